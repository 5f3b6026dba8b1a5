format: 1
description: ''
currency: ''
seed: 1
time: {start: '2025-03-12 00:00:00', days: 1, step_minutes: 60, timezone: Europe/Paris}
grid:
  import_price:
    periods:
    - {price: 0.18, hours: '00:00-06:00', days: mon-sun, months: jan-dec}
    default: 0.32
    holidays: []
  export_price: 0.05
  charge_from_grid: true
  lost_load_price: 5.0
network:
  links:
  - [mill, hall]
  - between: [hall, depot]
    capacity_kw: 6.0
  voltage_kv: 0.4
  ohm_per_km: 0.4
  fee_per_kwh: 0.005
  fee_per_kwh_km: 0.0
  message_loss: 0.0
  message_delay_rounds: 0
  link_outages:
  - hours: 2.0
    start: '2025-03-12 20:00:00'
    links:
    - [hall, depot]
  silences: []
  grid_outages: []
market: {mechanism: two-settlement, forecast: perfect, history_days: 7, forecast_error: 0.2, settlement: nash, strategy: lyapunov,
  matching: delivered-price, battery_to_battery: true, price_steps: 6, tolerance: 0.0005, max_iterations: 5000}
agents:
- name: mill
  position_km: [0.0, 0.0]
  bargaining_weight: 1.0
  levelized_cost_per_kwh: 0.0
  pv_cost_per_kwh: 0.0
  pv_curtailment_cost_per_kwh: 0.0
  battery: {capacity_kwh: 10.0, power_kw: 4.0, charge_efficiency: 0.95, discharge_efficiency: 0.95, min_soc: 0.1,
    initial_soc: 0.5, wear_per_kwh: 0.0, self_discharge_per_hour: 0.001, wear_per_kwh2: 0.0, fade_per_kwh: 0.0,
    fade_cost_per_kwh: 0.0}
  wind_turbine:
    wind_speed:
      generate: shape
      values: [5.0, 6.0, 9.0, 7.0]
      scale: 1.0
      day_noise: 0.0
      slot_noise: 0.0
    swept_area_m2: 80.0
    air_density: 1.225
    power_coefficient: 0.4
    cut_in_speed: 3.0
    rated_speed: 12.0
    cut_out_speed: 25.0
  flexible_demand:
    ideal: {generate: household, annual_kwh: 9000.0, variety: 1.0}
    discomfort: 0.5
    utility: 0.4
    min_share: 0.5
    max_share: 2.0
    daily_min_kwh: 0.0
    daily_min_share: 0.0
- name: hall
  position_km: [0.3, 0.0]
  bargaining_weight: 1.0
  levelized_cost_per_kwh: 0.0
  load: {generate: office, annual_kwh: 20000.0, variety: 1.0}
  pv_cost_per_kwh: 0.0
  pv_curtailment_cost_per_kwh: 0.0
  shiftable_load: {share: 0.1, cost_per_kwh: 0.0, reward_per_kwh: 0.0}
  building:
    heat_load:
      generate: shape
      values: [3.0, 6.0, 4.0, 5.0]
      scale: 1.0
      day_noise: 0.0
      slot_noise: 0.0
    shiftable_heat_share: 0.0
    gas_price: 0.09
    gas_co2_kg_per_kwh: 0.2
    carbon_price_per_kg: 0.0
    boiler: {max_kw: 10.0, efficiency: 0.9}
    heat_storage: {capacity_kwh: 8.0, power_kw: 3.0, charge_efficiency: 0.98, discharge_efficiency: 0.98, min_soc: 0.0,
      initial_soc: 0.5, wear_per_kwh: 0.0, self_discharge_per_hour: 0.0}
- name: depot
  position_km: [0.3, 0.2]
  bargaining_weight: 1.0
  levelized_cost_per_kwh: 0.0
  pv: {generate: pv, site: greensboro, shift_days: 10, peak_kw: 10.0, tilt: 30.0, azimuth: 180.0, losses: 0.14}
  pv_cost_per_kwh: 0.0
  pv_curtailment_cost_per_kwh: 0.0
  elastic_load: {min_kw: 0.0, max_kw: 2.0, linear: 0.35, quadratic: 0.1}
  ev: {arrival: '07:30', departure: '17:00', energy_kwh: 12.0, power_kw: 7.0, count: 2}
groups: {}
