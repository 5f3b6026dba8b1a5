format: 1
description: A rural SimBench feeder with much PV for a week in May (needs the grid extra)
currency: EUR
seed: 1
time: {start: 2016-05-23 00:00, days: 7, step_minutes: 15, timezone: Europe/Berlin}

feeder:  # SimBench (simbench.de) is under the Open Database License; its profiles cover 2016
  simbench: 1-LV-rural1--2-sw
  battery: {wear_per_kwh: 0.01}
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
