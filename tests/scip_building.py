"""The central MILP of `buildings` for one hourly day, written for SCIP straight from the equations."""

import numpy as np
from peerwatt.scenarios.schema.ev import stay_hours
from peerwatt.scenarios.schema.time import minute_of_day
from pyscipopt import Model, quicksum

HOURS = range(24)


def _variables(model, most=None, least=0, kind="C"):
    least, most = (np.broadcast_to(np.array(bound, dtype=object), 24) for bound in (least, most))
    return np.array([model.addVar(lb=least[t], ub=most[t], vtype=kind) for t in HOURS])


def _store(model, spec):
    """Net discharge and wear."""
    charge, discharge = _variables(model, spec.power_kw), _variables(model, spec.power_kw)
    floor = spec.min_soc * spec.capacity_kwh
    stored = _variables(model, spec.capacity_kwh, floor)
    for t in HOURS:
        before = stored[t - 1] if t else spec.initial_soc * spec.capacity_kwh
        moved = spec.charge_efficiency * charge[t] - discharge[t] / spec.discharge_efficiency
        model.addCons(stored[t] == floor + (before - floor) * (1 - spec.self_discharge_per_hour) + moved)
    model.addCons(stored[-1] >= spec.initial_soc * spec.capacity_kwh)
    if spec.max_switches is not None:
        charging, switched = _variables(model, kind="B"), _variables(model)
        for t in HOURS:
            model.addCons(charge[t] <= spec.power_kw * charging[t])
            model.addCons(discharge[t] <= spec.power_kw * (1 - charging[t]))
            model.addCons(switched[t] >= charging[t] - charging[max(t - 1, 0)])
            model.addCons(switched[t] >= charging[max(t - 1, 0)] - charging[t])
        model.addCons(quicksum(switched) <= spec.max_switches)
    return discharge - charge, spec.wear_per_kwh * quicksum(charge + discharge)


def _shifted(model, load, share):
    moved = _variables(model, share * load, -share * load)
    model.addCons(quicksum(moved) == 0)
    return moved + load


def _cchp(model, spec):
    output, on, started = _variables(model), _variables(model, kind="B"), _variables(model)
    for t in HOURS:
        before, was_on = (output[t - 1], on[t - 1]) if t else (0, 0)
        model.addCons(output[t] <= spec.max_kw * on[t])
        model.addCons(output[t] >= spec.min_kw * on[t])
        model.addCons(output[t] - before <= spec.ramp_kw_per_hour)
        model.addCons(before - output[t] <= spec.ramp_kw_per_hour)
        model.addCons(started[t] >= on[t] - was_on)
    model.addCons(quicksum(started) <= spec.max_starts)
    return output


def _room(model, spec, series):
    """Heat and electricity taken."""
    heating, cooling, chilling = (
        _variables(model, kw) for kw in (spec.heating_kw, spec.cooling_kw, spec.chiller_kw)
    )
    indoor = _variables(model, series["building.indoor.max_c"], series["building.indoor.min_c"])
    decay = np.exp(-spec.loss_kw_per_c / spec.capacity_kwh_per_c)
    for t in HOURS:
        net = heating[t] - cooling[t] - chilling[t]
        steady = series["building.indoor.outdoor_c"][t] + net / spec.loss_kw_per_c
        model.addCons(indoor[t] == steady + decay * ((indoor[t - 1] if t else spec.initial_c) - steady))
    return heating + chilling / spec.chiller_cop, cooling / spec.cooling_cop


def _vehicles(model, spec):
    """The day holds the end of one overnight stay and the start of the next, each with its share."""
    minutes = np.arange(1440) / 60
    arrival_hour, hours_there = minute_of_day(spec.arrival) / 60, stay_hours(spec.arrival, spec.departure)
    plugged = (minutes - arrival_hour) % 24 < hours_there - 1e-9
    total = 0
    for part in (minutes < arrival_hour, minutes >= arrival_hour):
        hours = (plugged & part).reshape(24, 60).mean(axis=1)
        charge = _variables(model, spec.count * spec.power_kw * hours)
        model.addCons(quicksum(charge) == spec.count * spec.energy_kwh * hours.sum() / hours_there)
        total = total + charge
    return total


def _building(model, agent, series):
    """Net electric demand and operating cost."""
    plant, capture = agent.building, agent.building.carbon_capture
    output, boiler = _cchp(model, plant.cchp), _variables(model, plant.boiler.max_kw)
    from_tank, tank_wear = _store(model, plant.heat_storage)
    from_battery, battery_wear = _store(model, agent.battery)
    room_heat, room_power = _room(model, plant.indoor, series)
    heat_load = _shifted(model, series["building.heat_load"], plant.shiftable_heat_share)
    cchp_gas = output / plant.cchp.electric_efficiency
    burnt = cchp_gas + boiler / plant.boiler.efficiency
    captured, disposed = _variables(model), _variables(model, capture.disposal_kg_per_hour)
    for t in HOURS:
        made = cchp_gas[t] * plant.cchp.heat_efficiency + boiler[t] + from_tank[t]
        model.addCons(made >= heat_load[t] + room_heat[t])
        model.addCons(
            captured[t] <= capture.flue_share * capture.efficiency * plant.gas_co2_kg_per_kwh * burnt[t]
        )
        held = quicksum(captured[: t + 1] - disposed[: t + 1])
        model.addCons(held >= 0)
        model.addCons(held <= (plant.carbon_storage.capacity_kg if t < 23 else 0))
    gas, pv = burnt + series["building.gas_load"], _variables(model, series["pv"])
    cost = quicksum(gas * series["building.gas_price"]) + tank_wear + battery_wear
    cost += plant.carbon_price_per_kg * quicksum(gas * plant.gas_co2_kg_per_kwh - captured)
    cost += capture.cost_per_kg * quicksum(captured) + plant.cchp.cost_per_kwh * quicksum(output)
    cost += agent.pv_cost_per_kwh * quicksum(pv) - agent.pv_curtailment_cost_per_kwh * quicksum(
        pv - series["pv"]
    )
    load = _shifted(model, series["load"], agent.shiftable_load.share) + _vehicles(model, agent.ev)
    return load + room_power + captured * capture.kwh_per_kg - pv - output - from_battery, cost


def least_cost(inputs):
    """The best total cost found, and a bound below it."""
    model, scenario, past = Model(), inputs.scenario, inputs.clock.past
    model.hideOutput()
    model.setParam("limits/gap", 1e-4)
    needs, total = [], 0
    for own in inputs.agents:
        need, cost = _building(model, own.spec, {key: values[past:] for key, values in own.series.items()})
        bought, sold = _variables(model), _variables(model, scenario.grid.export_limit_kw)
        total += cost + quicksum(bought * inputs.series["grid.import_price"][past:])
        total -= quicksum(sold * inputs.series["grid.export_price"][past:])
        needs.append(need - bought + sold)
    for a, seller in enumerate(scenario.agents):
        for b, buyer in enumerate(scenario.agents):
            if a != b:
                sent = _variables(model, scenario.network.capacity_kw)
                km = float(np.hypot(*np.subtract(seller.position_km, buyer.position_km)))
                total += scenario.network.fee_per_kwh_km * km * quicksum(sent)
                needs[a], needs[b] = needs[a] + sent, needs[b] - sent
    for need in np.concatenate(needs):
        model.addCons(need == 0)
    model.setObjective(total)
    model.optimize()
    return model.getObjVal(), model.getDualbound()
