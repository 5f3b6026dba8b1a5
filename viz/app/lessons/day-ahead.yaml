format: 1
description: Three solar homes and two shops that pay for imbalance, for a week in April
currency: EUR
time: {start: 2025-04-04 00:00, slots: 158}
grid:
  import_price: 0.30
  export_price: 0.08
  imbalance: {short_per_kwh: 0.10, long_per_kwh: 0.05}
network: {fee_per_kwh: 0.01}
market: {mechanism: two-settlement, forecast: noisy, forecast_error: 0.2}
agents:
  - {name: bakery, position_km: [0.06, 0.00], load: {generate: shop, annual_kwh: 30000}}
  - {name: cafe, position_km: [0.18, 0.00], load: {generate: shop, annual_kwh: 20000}}
  - name: Ada
    position_km: [0.00, 0.08]
    load: &home {generate: household, annual_kwh: 4000}
    pv: &roof {generate: pv, peak_kw: 7, shift_days: 0}
  - {name: Ben, position_km: [0.12, 0.10], load: *home, pv: *roof}
  - {name: Cleo, position_km: [0.24, 0.08], load: *home, pv: *roof}
