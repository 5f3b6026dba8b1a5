format: 1
description: A shared solar roof and three members who paid for it equally, from morning to afternoon
currency: EUR
time: {start: 2025-06-10 08:00, slots: 6}
grid: {import_price: 0.30, export_price: 0.08}
market:
  mechanism: sharing
  sharing: {rule: fixed, price: 0.08}
agents:
  - {name: roof, position_km: [0.00, 0.04], pv: [6, 9, 12, 12, 12, 12]}
  - {name: bakery, position_km: [0.11, 0.08], load: [20, 20, 18, 16, 16, 14]}
  - {name: family, position_km: [0.13, 0.04], load: [2, 2, 3, 4, 4, 3]}
  - {name: commuter, position_km: [0.11, 0.00], load: [1, 1, 0.5, 0.5, 0.5, 1]}
