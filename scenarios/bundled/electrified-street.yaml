format: 1
description: Homes with heat pumps and vehicles on a SimBench feeder, for three days in January (needs the grid extra)
currency: EUR
seed: 1
time: {start: 2016-01-18 00:00, days: 3, step_minutes: 60, timezone: Europe/Berlin}

feeder:  # SimBench (simbench.de) is under the Open Database License
  simbench: 1-LV-rural1--0-sw  # 13 buses behind a transformer of 160 kVA
  customers: none  # the homes below take their place, four at each bus
  limits: keep

grid:
  import_price:  # by the hour from midnight: cheap at night, dear from 17:00 to 21:00
    generate: shape
    values: [0.24, 0.24, 0.24, 0.24, 0.24, 0.24, 0.30, 0.30, 0.30, 0.30, 0.30, 0.30,
             0.30, 0.30, 0.30, 0.30, 0.30, 0.40, 0.40, 0.40, 0.40, 0.30, 0.24, 0.24]
  export_price: 0.08

network:
  links: {nearest: 4}
  fee_per_kwh: 0.01

market:
  mechanism: two-settlement
  forecast: history

groups:
  home:
    count: 52
    shares: {building: 0.6, ev: 0.6, pv: 0.5, battery: 0.25}  # `peerwatt hosting` sweeps the first two
    agent:
      load: {generate: household, annual_kwh: {between: [2500, 5500], step: 100}}
      pv: {generate: pv, peak_kw: {between: [4, 9], step: 0.5}}
      battery:
        capacity_kwh: {between: [5, 13], step: 1}
        power_kw: {between: [3, 5], step: 0.5}
        initial_soc: 0.2
        final_soc: 0
        wear_per_kwh: 0.01
      building:
        heat_load: {generate: heat, annual_kwh: {between: [9000, 16000], step: 500}}
        heat_pump: {max_kw: 12}
        heat_storage: {capacity_kwh: 15, power_kw: 8}
      ev:
        power_kw: 11
        stays: {generate: home, energy_kwh: 12}
