format: 1
description: Three solar roofs and three neighbours without, from a June morning until noon
currency: EUR
time: {start: 2025-06-10 07:00, slots: 6}
grid: {import_price: 0.30, export_price: 0.08}
network:
  links: [[Ada, Ben], [Ada, cafe], [Ben, Cleo], [Cleo, cafe], [Cleo, Dev], [Dev, Eva], [Eva, cafe]]
  fee_per_kwh: 0.01
market: {mechanism: lyapunov, forecast: perfect}
agents:
  - name: Ada
    position_km: [0.00, 0.10]
    load: &home {generate: household, annual_kwh: 5000}
    pv: &roof {generate: pv, peak_kw: 5, shift_days: 0}
  - {name: Ben, position_km: [0.00, 0.00], load: {generate: household, annual_kwh: 8000}}
  - {name: Cleo, position_km: [0.10, 0.00], load: *home, pv: *roof}
  - {name: cafe, position_km: [0.10, 0.10], load: {generate: shop, annual_kwh: 24000}}
  - {name: Dev, position_km: [0.20, 0.00], load: {generate: household, annual_kwh: 8000}}
  - {name: Eva, position_km: [0.20, 0.10], load: *home, pv: *roof}
