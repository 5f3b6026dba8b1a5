format: 1
description: ''
currency: EUR
seed: 1
time: {start: '2024-06-03 00:00:00', days: 1, step_minutes: 60, timezone: UTC}
grid:
  import_price:
    periods:
    - {price: 0.42, hours: '17:00-21:00', days: mon-sun, months: jan-dec}
    default: 0.28
    holidays: []
  export_price: 0.07
  charge_from_grid: true
network:
  links: complete
  voltage_kv: 0.4
  ohm_per_km: 0.4
  fee_per_kwh: 0.01
  fee_per_kwh_km: 0.0
  message_loss: 0.0
  message_delay_rounds: 0
  link_outages: []
  silences: []
  grid_outages: []
market: {mechanism: two-settlement, forecast: history, history_days: 2, forecast_error: 0.2, settlement: nash, strategy: lyapunov,
  matching: delivered-price, battery_to_battery: true, price_steps: 6, tolerance: 0.0005, max_iterations: 5000}
retailer:
  strategy: swarm
  wholesale_discount: 0.0
  distribution_charge_per_kwh: 0.0
  local_charge_per_kwh: 0.0
  swarm: {particles: 3, iterations: 1, finalists: 5, mean_cap: 1.0, peak_valley_price_per_kw: 0.0}
  planner: {objective: compromise, retailer_weight: 0.5, metric: euclidean, real_time_pricing: true, buy_back_floor: 0.0,
    peer_discount_per_kwh: 0.0, reward_per_kwh: 0.0, penalty_per_kwh: 0.0, connection_charge_per_km: 0.0, pareto_points: 0,
    effort: 1.0}
agents:
- name: roof
  position_km: [0.0, 0.0]
  bargaining_weight: 1.0
  levelized_cost_per_kwh: 0.0
  load: {generate: household, annual_kwh: 4000.0, variety: 1.0}
  pv: {generate: pv, site: greensboro, shift_days: 10, peak_kw: 9.0, tilt: 30.0, azimuth: 180.0, losses: 0.14}
  pv_cost_per_kwh: 0.0
  pv_curtailment_cost_per_kwh: 0.0
  battery: {capacity_kwh: 8.0, power_kw: 3.0, charge_efficiency: 0.95, discharge_efficiency: 0.95, min_soc: 0.0,
    initial_soc: 0.5, wear_per_kwh: 0.01, self_discharge_per_hour: 0.0, wear_per_kwh2: 0.0, fade_per_kwh: 0.0, fade_cost_per_kwh: 0.0}
- name: flat
  position_km: [0.2, 0.0]
  bargaining_weight: 1.0
  levelized_cost_per_kwh: 0.0
  load:
    gaps: error
    file: ../../scenarios/flat.csv
    scale: 1.0
    add: 0.0
    where: {}
    negative: error
  pv_cost_per_kwh: 0.0
  pv_curtailment_cost_per_kwh: 0.0
- name: '007'
  position_km: [0.1, 0.3]
  bargaining_weight: 1.0
  levelized_cost_per_kwh: 0.0
  load:
    gaps: error
    file: ../../scenarios/shop.csv
    scale: 1.0
    add: 0.0
    where: {}
    negative: error
  pv_cost_per_kwh: 0.0
  pv_curtailment_cost_per_kwh: 0.0
  generator: {min_kw: 0.0, max_kw: 1.0, linear: 0.3, quadratic: 0.05}
groups: {}
uncertainty:
  load: {deviation: 0.1, memory_hours: 4.0, correlation: 0.5}
