format: 1
description: Three buildings with CCHP, heat, cooling, carbon capture and EVs on a spring day (Wang et al. 2023)
currency: RMB
seed: 1
time: {start: 2023-04-18 00:00, days: 1, step_minutes: 60, timezone: Asia/Shanghai}

# The paper gives the kinds of building and device. Every size, price and profile here is assumed.
grid:
  import_price:  # by the hour from midnight: valley, flat and peak, within the paper's 0.4 to 1.1
    generate: shape
    values: [0.40, 0.40, 0.40, 0.40, 0.40, 0.40, 0.40, 0.75, 1.10, 1.10, 1.10, 0.75,
             0.75, 0.75, 0.75, 0.75, 0.75, 0.75, 1.10, 1.10, 1.10, 1.10, 0.75, 0.40]
  export_price: 0.25
  export_limit_kw: 400

network:
  ohm_per_km: 0  # the paper's links lose nothing
  capacity_kw: 600
  fee_per_kwh_km: 0.01

market:
  mechanism: admm
  forecast: perfect
  settlement: contribution
  strategy: lyapunov

agents:
  - name: residential
    position_km: [0, 0]
    load: {generate: household, annual_kwh: 3000000, variety: 0}
    shiftable_load: {share: 0.1}
    pv: {generate: pv, peak_kw: 2000, shift_days: 0}
    pv_cost_per_kwh: 0.02
    pv_curtailment_cost_per_kwh: 0.1
    battery: {capacity_kwh: 600, power_kw: 200, min_soc: 0.1, wear_per_kwh: 0.05, max_switches: 4}
    ev: {count: 60, arrival: "18:30", departure: "07:00", energy_kwh: 12, power_kw: 7}
    building:
      gas_price: 0.3
      carbon_price_per_kg: 0.25
      heat_load:  # hot water
        generate: shape
        values: [3, 2, 2, 2, 2, 4, 8, 10, 8, 6, 5, 5, 6, 5, 4, 4, 5, 7, 9, 10, 10, 9, 7, 4]
        daily_kwh: 6000
        slot_noise: 0.05
      shiftable_heat_share: 0.1
      gas_load:  # cooking
        generate: shape
        values: [0, 0, 0, 0, 0, 1, 4, 5, 2, 1, 3, 8, 6, 1, 1, 1, 3, 9, 10, 4, 1, 1, 0, 0]
        daily_kwh: 1500
      cchp: {max_kw: 400, min_kw: 120, ramp_kw_per_hour: 200, max_starts: 2, cost_per_kwh: 0.02}
      boiler: {max_kw: 900}
      heat_storage: {capacity_kwh: 800, power_kw: 250, wear_per_kwh: 0.01, self_discharge_per_hour: 0.01}
      indoor:
        outdoor_c: {generate: temperature, shift_days: 0}
        min_c: 20
        max_c: 25
        initial_c: 21
        capacity_kwh_per_c: 500
        loss_kw_per_c: 35
        heating_kw: 600
        cooling_kw: 500
      carbon_capture: {flue_share: 0.6, cost_per_kg: 0.08, kwh_per_kg: 0.2, disposal_kg_per_hour: 70}
      carbon_storage: {capacity_kg: 300}

  - name: industrial
    position_km: [2.4, 0.7]
    load: {generate: industry, annual_kwh: 6000000, variety: 0.3}
    shiftable_load: {share: 0.15}
    pv: {generate: pv, peak_kw: 600, tilt: 10, shift_days: 0}
    pv_cost_per_kwh: 0.02
    pv_curtailment_cost_per_kwh: 0.1
    battery: {capacity_kwh: 800, power_kw: 250, min_soc: 0.1, wear_per_kwh: 0.05, max_switches: 4}
    ev: {count: 20, arrival: "07:30", departure: "17:00", energy_kwh: 15, power_kw: 7}
    building:
      gas_price: 0.3
      carbon_price_per_kg: 0.25
      heat_load:  # process heat, in two shifts
        generate: shape
        values: [4, 4, 4, 4, 4, 5, 8, 10, 10, 10, 10, 9, 8, 10, 10, 10, 10, 9, 9, 9, 9, 8, 5, 4]
        daily_kwh: 20000
        slot_noise: 0.05
      shiftable_heat_share: 0.1
      gas_load: 60
      cchp: {max_kw: 1000, min_kw: 300, ramp_kw_per_hour: 400, max_starts: 1, cost_per_kwh: 0.02}
      boiler: {max_kw: 1600}
      heat_storage: {capacity_kwh: 1500, power_kw: 400, wear_per_kwh: 0.01, self_discharge_per_hour: 0.01}
      indoor:
        outdoor_c: {generate: temperature, shift_days: 0}
        min_c: 16
        max_c: 28
        initial_c: 18
        capacity_kwh_per_c: 300
        loss_kw_per_c: 30
        heating_kw: 400
        cooling_kw: 300
      carbon_capture: {flue_share: 0.6, cost_per_kg: 0.08, kwh_per_kg: 0.2, disposal_kg_per_hour: 160}
      carbon_storage: {capacity_kg: 800}

  - name: commercial
    position_km: [0.9, 1.2]
    load: {generate: shop, annual_kwh: 5500000, variety: 0.3}
    shiftable_load: {share: 0.05}
    pv: {generate: pv, peak_kw: 400, tilt: 10, shift_days: 0}
    pv_cost_per_kwh: 0.02
    pv_curtailment_cost_per_kwh: 0.1
    battery: {capacity_kwh: 500, power_kw: 200, min_soc: 0.1, wear_per_kwh: 0.05, max_switches: 4}
    ev: {count: 40, arrival: "09:00", departure: "18:00", energy_kwh: 12, power_kw: 7}
    building:
      gas_price: 0.3
      carbon_price_per_kg: 0.25
      heat_load:
        generate: shape
        values: [1, 1, 1, 1, 1, 1, 2, 4, 7, 9, 10, 10, 10, 9, 8, 8, 9, 10, 10, 9, 7, 4, 2, 1]
        daily_kwh: 4000
        slot_noise: 0.05
      shiftable_heat_share: 0.1
      gas_load:  # kitchens
        generate: shape
        values: [0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 7, 10, 9, 4, 2, 2, 5, 9, 10, 7, 3, 1, 0, 0]
        daily_kwh: 1200
      cchp: {max_kw: 500, min_kw: 150, ramp_kw_per_hour: 250, max_starts: 2, cost_per_kwh: 0.02}
      boiler: {max_kw: 800}
      heat_storage: {capacity_kwh: 600, power_kw: 200, wear_per_kwh: 0.01, self_discharge_per_hour: 0.01}
      indoor:
        outdoor_c: {generate: temperature, shift_days: 0}
        min_c: {generate: shape, values: [16, 16, 16, 16, 20, 20, 20, 20, 20, 20, 20, 16]}  # open 8:00 to 22:00
        max_c: {generate: shape, values: [28, 28, 28, 28, 23, 23, 23, 23, 23, 23, 23, 28]}
        initial_c: 20
        capacity_kwh_per_c: 300
        loss_kw_per_c: 45
        heating_kw: 700
        cooling_kw: 500
        chiller_kw: 300
      carbon_capture: {flue_share: 0.6, cost_per_kg: 0.08, kwh_per_kg: 0.2, disposal_kg_per_hour: 70}
      carbon_storage: {capacity_kg: 300}
