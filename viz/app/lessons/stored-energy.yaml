format: 1
description: One home with a lossless battery, from noon to the end of a dear evening
currency: EUR
time: {start: 2025-06-10 12:00, slots: 9}
grid:
  import_price:
    periods: [{hours: 17:00-21:00, price: 0.40}]
    default: 0.25
  export_price: 0.08
market: {mechanism: lyapunov, forecast: perfect}
agents:
  - name: Ada
    load: [0, 0, 0, 0, 0, 2.5, 2.5, 2.5, 2.5]
    grid: {charge_from_grid: false}
    battery:
      {capacity_kwh: 8, power_kw: 4, initial_soc: 0.25, final_soc: 0, charge_efficiency: 1, discharge_efficiency: 1}
