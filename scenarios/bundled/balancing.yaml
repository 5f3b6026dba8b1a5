format: 1
description: Twelve homes and two shops that schedule a day ahead and pay for imbalance, for two weeks in April
currency: EUR
seed: 1
# The prices are examples. docs/imbalance.md varies the forecast's error and the charges.
time: {start: 2025-04-07 00:00, days: 14, step_minutes: 60, timezone: Europe/Berlin}

grid:
  import_price:  # a day-ahead price with levies: a dip at noon, two peaks, and another level on each day
    generate: shape
    values: [0.26, 0.25, 0.25, 0.25, 0.25, 0.27, 0.31, 0.34, 0.32, 0.28, 0.25, 0.23,
             0.22, 0.22, 0.23, 0.25, 0.28, 0.33, 0.38, 0.40, 0.36, 0.32, 0.29, 0.27]
    day_noise: 0.1
    slot_noise: 0.04
  export_price: 0.07
  imbalance: {short_per_kwh: 0.1, long_per_kwh: 0.05, party: agent}

network:
  links: {nearest: 4}
  voltage_kv: 0.4
  ohm_per_km: 0.4
  fee_per_kwh: 0.01

market:
  mechanism: two-settlement
  forecast: noisy
  forecast_error: 0.2

groups:
  home:
    count: 12
    shares: {pv: 0.6, battery: 0.4}
    agent:
      load: {generate: household, annual_kwh: {between: [2500, 7000], step: 100}}
      pv:
        generate: pv
        peak_kw: {between: [3, 9], step: 0.5}
        tilt: {between: [20, 45], step: 5}
        azimuth: {between: [105, 255], step: 15}
      battery:
        capacity_kwh: {between: [5, 13], step: 1}
        power_kw: {between: [3, 5], step: 0.5}
        initial_soc: 0.2
        final_soc: 0
        wear_per_kwh: 0.01
  shop:
    count: 2
    agent:
      load: {generate: shop, annual_kwh: {between: [15000, 30000], step: 1000}}
