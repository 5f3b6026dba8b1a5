currency: EUR
time: {start: 2024-06-03 00:00, days: 2}
grid:
  import_price: {periods: [{hours: "17:00-21:00", price: 0.42}], default: 0.28}
  export_price: 0.07
network: {fee_per_kwh: 0.01}
market: {history_days: 2}
uncertainty: {load: {deviation: 0.1}}
agents:
  - name: roof
    position_km: [0, 0]
    load: {generate: household, annual_kwh: 4000}
    pv: {generate: pv, peak_kw: 9}
    battery: {capacity_kwh: 8, power_kw: 3, wear_per_kwh: 0.01}
  - {name: flat, position_km: [0.2, 0], load: {file: flat.csv}}
  - name: "007"
    position_km: [0.1, 0.3]
    load: {file: shop.csv}
    generator: {max_kw: 1, linear: 0.3, quadratic: 0.05}
