time: {start: 2025-03-12 00:00, days: 1, timezone: Europe/Paris}
grid:
  import_price: {periods: [{hours: "00:00-06:00", price: 0.18}], default: 0.32}
  export_price: 0.05
  lost_load_price: 5
network:
  links: [[mill, hall], {between: [hall, depot], capacity_kw: 6}]
  fee_per_kwh: 0.005
  link_outages: [{links: [[hall, depot]], start: 2025-03-12 20:00, hours: 2}]
market: {forecast: perfect}
agents:
  - name: mill
    position_km: [0, 0]
    wind_turbine: {wind_speed: {generate: shape, values: [5, 6, 9, 7]}, swept_area_m2: 80}
    flexible_demand: {ideal: {generate: household, annual_kwh: 9000}, utility: 0.4, discomfort: 0.5}
    battery: {capacity_kwh: 10, power_kw: 4, min_soc: 0.1, self_discharge_per_hour: 0.001}
  - name: hall
    position_km: [0.3, 0]
    load: {generate: office, annual_kwh: 20000}
    shiftable_load: {share: 0.1}
    building:
      gas_price: 0.09
      heat_load: {generate: shape, values: [3, 6, 4, 5]}
      boiler: {max_kw: 10}
      heat_storage: {capacity_kwh: 8, power_kw: 3}
  - name: depot
    position_km: [0.3, 0.2]
    pv: {generate: pv, peak_kw: 10}
    elastic_load: {max_kw: 2, linear: 0.35, quadratic: 0.1}
    ev: {count: 2, arrival: "07:30", departure: "17:00", energy_kwh: 12, power_kw: 7}
