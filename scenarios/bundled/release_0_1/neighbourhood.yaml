format: 1
description: Twenty homes and three shops for a week in May, with varied PV and batteries
currency: EUR
seed: 1
time: {start: 2025-05-12 00:00, days: 7, step_minutes: 60, timezone: Europe/Berlin}

grid:
  import_price:  # by the hour from midnight: cheap at night, dear from 17:00 to 21:00
    generate: shape
    values: [0.24, 0.24, 0.24, 0.24, 0.24, 0.24, 0.30, 0.30, 0.30, 0.30, 0.30, 0.30,
             0.30, 0.30, 0.30, 0.30, 0.30, 0.40, 0.40, 0.40, 0.40, 0.30, 0.24, 0.24]
  export_price: 0.08

network:
  links: {nearest: 4}
  voltage_kv: 0.4
  ohm_per_km: 0.4
  fee_per_kwh: 0.01

market:
  mechanism: two-settlement
  forecast: history

groups:
  home:
    count: 20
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
    count: 3
    shares: {pv: 0.33}
    agent:
      load: {generate: shop, annual_kwh: {between: [15000, 30000], step: 1000}}
      pv: {generate: pv, peak_kw: {between: [8, 15], step: 1}, tilt: 10}
