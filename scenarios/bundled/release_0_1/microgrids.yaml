format: 1
description: Ten solar microgrids with batteries for 90 days of half hours, after Zhu et al. (2022)
currency: ZAR
seed: 1
time: {start: 2022-01-03 00:00, days: 90, step_minutes: 30, timezone: Africa/Johannesburg}

# Sizes, prices and the network are the paper's. It does not give the tariff's hours, the shapes of load and
# sunshine, or the layout: those are assumed here or drawn from the seed.
grid:
  import_price:
    periods:
      - {price: 2.0019, hours: "7-10, 18-20"}
      - {price: 1.5072, hours: "6-22"}
    default: 1.1586
  export_limit_kw: 0
  charge_from_grid: false
  substation: {position_km: [0, 0], voltage_kv: 50, ohm_per_km: 0.2, transformer_loss: 0.02}

network: {links: complete, voltage_kv: 22, ohm_per_km: 0.2}

market:
  mechanism: lyapunov
  strategy: zhu  # under two-settlement it runs each battery around its plan
  matching: delivered-price  # the paper's own is `payoff`, and its baseline is `nearest`
  battery_to_battery: false

# Each microgrid is a group of one, so that the seed places it in the 50 km square.
groups:
  mg1:
    count: 1
    area_km2: 2500
    agent:
      levelized_cost_per_kwh: 0.4228
      load:
        generate: shape
        values: &homes  # the yearly mean of BDEW's standard household profile H25, by the hour
          [73, 63, 59, 58, 60, 67, 82, 92, 95, 98, 101, 110,
           112, 107, 104, 104, 113, 131, 147, 150, 142, 129, 114, 91]
        daily_kwh: 40160
        day_noise: 0.1
        slot_noise: 0.15
      pv:
        generate: shape
        values: &sun  # a half sine over Johannesburg's mean daylight on these dates
          [0, 0, 0, 0, 0, 0, 15, 39, 60, 77, 90, 98, 100, 96, 86, 71, 52, 30, 7, 0, 0, 0, 0, 0]
        daily_kwh: 37210
        day_noise: 0.05  # the paper has a similar amount every day
      battery: &battery
        capacity_kwh: 40000
        power_kw: 12000
        charge_efficiency: 0.8
        discharge_efficiency: 0.8
        min_soc: 0.1
        initial_soc: 0.5
        wear_per_kwh2: 0.00001
  mg2:
    count: 1
    area_km2: 2500
    agent:
      levelized_cost_per_kwh: 0.465
      load: {generate: shape, values: *homes, daily_kwh: 38200, day_noise: 0.1, slot_noise: 0.15}
      pv: {generate: shape, values: *sun, daily_kwh: 37310, day_noise: 0.05}
      battery: {<<: *battery, capacity_kwh: 35000, power_kw: 10500}
  mg3:
    count: 1
    area_km2: 2500
    agent:
      levelized_cost_per_kwh: 0.377
      load: {generate: shape, values: *homes, daily_kwh: 47660, day_noise: 0.1, slot_noise: 0.15}
      pv: {generate: shape, values: *sun, daily_kwh: 73290, day_noise: 0.05}
      battery: {<<: *battery, capacity_kwh: 85000, power_kw: 25500}
  mg4:
    count: 1
    area_km2: 2500
    agent:
      levelized_cost_per_kwh: 0.6322
      load: {generate: shape, values: *homes, daily_kwh: 32430, day_noise: 0.1, slot_noise: 0.15}
      pv: {generate: shape, values: *sun, daily_kwh: 21300, day_noise: 0.05}
      battery: {<<: *battery, capacity_kwh: 20000, power_kw: 6000}
  mg5:
    count: 1
    area_km2: 2500
    agent:
      levelized_cost_per_kwh: 0.3015
      load: {generate: shape, values: *homes, daily_kwh: 46820, day_noise: 0.1, slot_noise: 0.15}
      pv: {generate: shape, values: *sun, daily_kwh: 73390, day_noise: 0.05}
      battery: {<<: *battery, capacity_kwh: 75000, power_kw: 22500}
  mg6:
    count: 1
    area_km2: 2500
    agent:
      levelized_cost_per_kwh: 0.326
      load: {generate: shape, values: *homes, daily_kwh: 46350, day_noise: 0.1, slot_noise: 0.15}
      pv: {generate: shape, values: *sun, daily_kwh: 73570, day_noise: 0.05}
      battery: {<<: *battery, capacity_kwh: 90000, power_kw: 27000}
  mg7:
    count: 1
    area_km2: 2500
    agent:
      levelized_cost_per_kwh: 0.7072
      load: {generate: shape, values: *homes, daily_kwh: 31530, day_noise: 0.1, slot_noise: 0.15}
      pv: {generate: shape, values: *sun, daily_kwh: 21350, day_noise: 0.05}
      battery: {<<: *battery, capacity_kwh: 15000, power_kw: 4500}
  mg8:
    count: 1
    area_km2: 2500
    agent:
      levelized_cost_per_kwh: 0.597
      load: {generate: shape, values: *homes, daily_kwh: 31770, day_noise: 0.1, slot_noise: 0.15}
      pv: {generate: shape, values: *sun, daily_kwh: 21500, day_noise: 0.05}
      battery: {<<: *battery, capacity_kwh: 25000, power_kw: 7500}
  mg9:
    count: 1
    area_km2: 2500
    agent:
      levelized_cost_per_kwh: 0.3673
      load: {generate: shape, values: *homes, daily_kwh: 47760, day_noise: 0.1, slot_noise: 0.15}
      pv: {generate: shape, values: *sun, daily_kwh: 73390, day_noise: 0.05}
      battery: {<<: *battery, capacity_kwh: 85000, power_kw: 25500}
  mg10:
    count: 1
    area_km2: 2500
    agent:
      levelized_cost_per_kwh: 0.483
      load: {generate: shape, values: *homes, daily_kwh: 38940, day_noise: 0.1, slot_noise: 0.15}
      pv: {generate: shape, values: *sun, daily_kwh: 37000, day_noise: 0.05}
      battery: {<<: *battery, capacity_kwh: 35000, power_kw: 10500}
