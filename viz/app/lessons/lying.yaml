format: 1
description: Two solar roofs and three buyers around noon, of whom the bakery may lie
currency: EUR
time: {start: 2025-06-10 09:00, slots: 4}
grid: {import_price: 0.30, export_price: 0.08}
network: {fee_per_kwh: 0.01}
market: {mechanism: lyapunov, forecast: perfect}
agents:
  - {name: bakery, position_km: [0.12, 0.10], load: [10, 10, 9, 9], misreport: {price_shade: 0}}
  - {name: house, position_km: [0.16, 0.05], load: [2, 2, 3, 4]}
  - {name: flat, position_km: [0.12, 0.00], load: [1, 1, 1, 1]}
  - {name: barn, position_km: [0.00, 0.08], pv: [9, 10, 11, 12]}
  - {name: school, position_km: [0.00, 0.02], pv: [5, 6, 6, 7]}
