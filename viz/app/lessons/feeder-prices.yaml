format: 1
description: Four vehicles behind one thin cable, on a night with two cheap hours
currency: EUR
time: {start: 2025-02-11 00:00, slots: 7}
grid:
  import_price:
    periods: [{hours: 02:00-04:00, price: 0.10}]
    default: 0.30
  export_price: 0.05
feeder: {file: feeder-prices.json, customers: none, power_factor: 1}
network: {fee_per_kwh: 0.01}
market: {mechanism: two-settlement, forecast: perfect}
agents:
  - name: Ada
    bus: Ada
    load: 0.5
    ev: {arrival: "00:00", departure: "04:00", energy_kwh: 28, power_kw: 7}
  - name: Ben
    bus: Ben
    load: 0.5
    ev: &commuter {arrival: "01:00", departure: "07:00", energy_kwh: 14, power_kw: 7}
  - {name: Cleo, bus: Cleo, load: 0.5, ev: *commuter}
  - {name: Dev, bus: Dev, load: 0.5, ev: *commuter}
