format: 1
description: A hundred homes in Tehran whose retailer plans prices and trades (Masoumi and Kheirkhah 2024)
currency: US cents
seed: 1
time: {start: 2023-09-06 00:00, days: 1, step_minutes: 60, timezone: Asia/Tehran}

# Figures marked "assumed" are not in the paper; docs/papers/masoumi.md gives the reason for each.
grid:
  import_price: 0.671  # the base price

retailer:
  strategy: planner
  wholesale_buy_price:  # assumed
    periods:
      - {hours: "0-7", price: 0.2}
      - {hours: "11-17, 19-23", price: 0.4}
    default: 0.3
  wholesale_sell_price: 5.465
  distribution_charge_per_kwh: 0.134  # assumed: 20% of the base price
  local_charge_per_kwh: 0.034         # assumed: 5% of it
  planner:
    objective: compromise
    price_cap: 5.465  # assumed: the wholesale price of green power
    elasticity: -0.1  # assumed
    reward_per_kwh:
      periods:
        - {hours: "0-7", price: 0.119}
        - {hours: "11-17, 19-23", price: 0}
      default: 0.0465
    penalty_per_kwh:
      periods:
        - {hours: "11-17, 19-23", price: 0.238}
      default: 0

network:
  links: {nearest: 12}  # assumed
  ohm_per_km: 0         # the paper has no losses
  fee_per_kwh_km: 0.5   # assumed

market:
  mechanism: planner
  forecast: perfect
  strategy: lyapunov

groups:
  home:
    count: 100
    shares: {pv: 0.4, pv_cost_per_kwh: 0.4, battery: 0.2}
    agent:
      load:  # assumed: a summer day with air conditioning
        generate: shape
        values: [6, 5, 4, 4, 4, 4, 5, 6, 6, 6, 7, 8, 10, 11, 11, 10, 9, 8, 9, 11, 12, 12, 10, 8]
        daily_kwh: {between: [8, 20], step: 0.5}
        slot_noise: 0.25
      pv:  # 24 to 32 panels of 320 W; assumed: a cloudless day
        generate: shape
        values: [0, 0, 0, 0, 0, 0, 0.08, 0.28, 0.48, 0.64, 0.75, 0.8,
                 0.8, 0.75, 0.64, 0.48, 0.28, 0.08, 0, 0, 0, 0, 0, 0]
        scale: {between: [7.68, 10.24], step: 0.32}
      pv_cost_per_kwh: 1.9
      battery:  # 10 to 16 units of 1.2 kWh
        capacity_kwh: {between: [12, 19.2], step: 1.2}
        power_kw: 3       # assumed
        min_soc: 0.2      # assumed
        initial_soc: 0.2  # assumed
        wear_per_kwh: 3.34
