format: 1
description: One battery among four neighbours, for five days of changing weather
currency: EUR
time: {start: 2025-05-12 00:00, slots: 114}
grid:
  import_price:
    periods: [{hours: 17:00-22:00, price: 0.40}]
    default: 0.28
  export_price: 0.08
network: {fee_per_kwh: 0.01}
market: {mechanism: lyapunov, strategy: lyapunov}
agents:
  - name: Ada
    position_km: [0.00, 0.07]
    load: {generate: household, annual_kwh: 3000}
    pv: {generate: pv, peak_kw: 4, shift_days: 0}
    battery: {capacity_kwh: 20, power_kw: 6, initial_soc: 0, wear_per_kwh: 0.01}
  - name: Ben
    position_km: [0.09, 0.07]
    load: {generate: household, annual_kwh: 4000}
    pv: {generate: pv, peak_kw: 8, shift_days: 0}
  - {name: Cleo, position_km: [0.00, 0.00], load: {generate: household, annual_kwh: 6000}}
  - {name: Dev, position_km: [0.09, 0.00], load: {generate: household, annual_kwh: 5000}}
