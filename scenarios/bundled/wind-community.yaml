format: 1
description: Three wind prosumers and two consumers with flexible demand, for a day (Xie and Li 2025)
currency: CNY
seed: 1
# From the paper: the five members, the import tariff, the utility weights, the bounds on demand and four of
# the battery sizes. The rest is assumed; docs/papers/xie.md gives the reasons.
time: {start: 2025-03-12 00:00, days: 1, step_minutes: 60, timezone: Asia/Shanghai}

grid:
  import_price:
    periods:
      - {hours: "15:00-23:00", price: 2.98}
      - {hours: "02:00-10:00", price: 0.83}
    default: 1.91
  export_price: 0.4

network: {links: complete, ohm_per_km: 0}  # the paper has no losses and no fees

market: {mechanism: admm, forecast: perfect, settlement: nash, strategy: lyapunov}

agents:
  - name: prosumer-1
    wind_turbine:
      wind_speed: &wind  # as the paper's text has it: light at night, strong from 11:00 to 17:00
        generate: shape
        values: [5, 4.5, 4.5, 4.5, 4.5, 4.5, 5, 5.5, 6.5, 7, 8, 9,
                 9.5, 9.5, 9.5, 9.5, 9, 8.5, 7.5, 7, 7, 7, 6.5, 6]
        day_noise: 0.05
        slot_noise: 0.05
        shared: wind
      swept_area_m2: 120
    flexible_demand: &demand
      ideal: {generate: household, annual_kwh: 40000, variety: 0.5}
      utility: {periods: [{hours: "15:00-23:00", price: 1.5}, {hours: "02:00-10:00", price: 1.95}], default: 1.75}
      discomfort: 2
      min_share: 0.5
      max_share: 2
      daily_min_share: 0.9
    battery: &battery
      capacity_kwh: 12
      power_kw: 6
      min_soc: 0.1
      initial_soc: 0.5
      wear_per_kwh: 0.05
      self_discharge_per_hour: 0.001
      fade_per_kwh: 0.00002  # a fifth of the capacity in 5,000 full cycles
      fade_cost_per_kwh: 1500
  - name: prosumer-2
    wind_turbine: {wind_speed: *wind, swept_area_m2: 80}
    flexible_demand: *demand
    battery: {<<: *battery, capacity_kwh: 16, power_kw: 8}
  - name: prosumer-3
    wind_turbine: {wind_speed: *wind, swept_area_m2: 80, power_coefficient: 0.35}
    flexible_demand: *demand
    battery: {<<: *battery, capacity_kwh: 4, power_kw: 2}
  - name: consumer-1
    flexible_demand: {<<: *demand, ideal: {generate: shop, annual_kwh: 60000, variety: 0.5}}
    battery: {<<: *battery, capacity_kwh: 8, power_kw: 4}
  - name: consumer-2
    flexible_demand: *demand
    battery: {<<: *battery, capacity_kwh: 8, power_kw: 4}
