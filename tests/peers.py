"""The same problems written again in CVXPY from a scenario mapping, sharing no code with Peerwatt."""

import itertools

import cvxpy as cp
import numpy as np


def _series(value, slots):
    return np.broadcast_to(np.asarray(value, dtype=float), slots)


def agent_model(agent, scenario, net_import):
    """An agent's cost and constraints, when its peers supply `net_import` kWh in each slot."""
    slots, hours, grid = scenario["time"]["slots"], scenario["time"]["step_minutes"] / 60, scenario["grid"]
    bought, sold, solar = (cp.Variable(slots, nonneg=True) for _ in range(3))
    import_price = _series(grid["import_price"], slots)
    export_value = np.minimum(_series(grid["export_price"], slots), import_price)
    cost = import_price @ bought - export_value @ sold
    rules = [solar <= _series(agent.get("pv", 0), slots) * hours]
    for flow, key in ((bought, "import_limit_kw"), (sold, "export_limit_kw")):
        if grid.get(key) is not None:
            rules.append(flow <= grid[key] * hours)
    load = _series(agent.get("load", 0), slots) * hours
    supply = net_import + bought - sold + solar - load
    for device, sign in (("generator", 1), ("elastic_load", -1)):
        if spec := agent.get(device):
            power = cp.Variable(slots)
            rules += [power >= spec["min_kw"], power <= spec["max_kw"]]
            cost += hours * (
                sign * spec["linear"] * cp.sum(power) + spec["quadratic"] / 2 * cp.sum_squares(power)
            )
            supply += sign * hours * power
    drawn = 0  # by its heat pump and its vehicles
    if spec := agent.get("building"):
        own_cost, own_rules, drawn = _building_model(spec, slots, hours, grid["lost_load_price"])
        cost, rules, supply = cost + own_cost, rules + own_rules, supply - drawn
    for stay in agent.get("ev", {}).get("stays", []):
        own_cost, own_rules, charge, lent = _stay_model(stay, agent["ev"], scenario["time"])
        cost, rules, supply, drawn = (
            cost + own_cost,
            rules + own_rules,
            supply + lent - charge,
            drawn + charge,
        )
    if grid.get("lost_load_price"):
        shed, spilled = cp.Variable(slots, nonneg=True), cp.Variable(slots, nonneg=True)
        least = {
            device: agent.get(device, {}).get("min_kw", 0) * hours for device in ("generator", "elastic_load")
        }
        rules += [shed <= load + least["elastic_load"] + drawn, spilled <= least["generator"]]
        cost += grid["lost_load_price"] * cp.sum(shed)
        supply += shed - spilled
    if spec := agent.get("battery"):
        own_cost, own_rules, given = _store_model(spec, slots, hours)
        cost, rules, supply = cost + own_cost, rules + own_rules, supply + given
    if fuse := agent.get("connection"):
        least, most = -fuse["export_kw"] * hours, fuse["import_kw"] * hours
        rules += [sold <= -least, bought <= most]
        for flow in (net_import + bought - sold, net_import + 0 * bought):
            rules += [flow >= least, flow <= most]
    return cost, [*rules, supply == 0]


def _store_model(spec, slots, hours):
    """The cost, constraints and net discharge of a battery or a tank."""
    charge, discharge = cp.Variable(slots, nonneg=True), cp.Variable(slots, nonneg=True)
    stored, capacity = cp.Variable(slots + 1), spec["capacity_kwh"]
    floor, kept = spec.get("min_soc", 0) * capacity, (1 - spec.get("self_discharge_per_hour", 0)) ** hours
    change = spec["charge_efficiency"] * charge - discharge / spec["discharge_efficiency"]
    rules = [
        stored[0] == spec["initial_soc"] * capacity,
        stored[1:] - floor == kept * (stored[:-1] - floor) + change,
        stored >= floor,
        stored <= capacity,
        stored[-1] >= spec["final_soc"] * capacity,
        charge <= spec["power_kw"] * hours,
        discharge <= spec["power_kw"] * hours,
    ]
    cost = spec["wear_per_kwh"] * cp.sum(charge + discharge)
    if spec.get("wear_per_kwh2"):
        cost += spec["wear_per_kwh2"] * cp.sum_squares(change)
    return cost, rules, discharge - charge


def _building_model(spec, slots, hours, lost_load_price):
    """The cost, constraints and draw of a heat pump, with a tank or with a room that it can keep warm."""
    pumped, cold = cp.Variable(slots, nonneg=True), cp.Variable(slots, nonneg=True)
    demand = _series(spec["heat_load"], slots) * hours
    cost, heat = lost_load_price * cp.sum(cold), pumped + cold - demand
    rules = [pumped <= spec["heat_pump"]["max_kw"] * hours, cold <= demand]
    if tank := spec.get("heat_storage"):
        own_cost, own_rules, given = _store_model(tank, slots, hours)
        cost, rules, heat = cost + own_cost, rules + own_rules, heat + given
    if room := spec.get("indoor"):
        heating, indoor = cp.Variable(slots, nonneg=True), cp.Variable(slots + 1)
        kept = np.exp(-room["loss_kw_per_c"] * hours / room["capacity_kwh_per_c"])
        steady = _series(room["outdoor_c"], slots) + heating / hours / room["loss_kw_per_c"]
        rules += [indoor[0] == room["initial_c"], indoor[1:] == kept * indoor[:-1] + (1 - kept) * steady]
        rules += [indoor >= room["min_c"], indoor <= room["max_c"], heating <= room["heating_kw"] * hours]
        heat -= heating
    return cost, [*rules, heat == 0], cp.multiply(pumped, 1 / _series(spec["heat_pump"]["cop"], slots))


def _stay_model(stay, spec, time):
    """The cost, constraints, charge and loan of a stay of whole slots."""
    hours = time["step_minutes"] / 60
    starts = np.datetime64(time["start"]) + np.arange(time["slots"]) * np.timedelta64(
        time["step_minutes"], "m"
    )
    here = hours * ((starts >= np.datetime64(stay["arrival"])) & (starts < np.datetime64(stay["departure"])))
    charge, lent = cp.Variable(len(here), nonneg=True), cp.Variable(len(here), nonneg=True)
    level = cp.cumsum(charge - lent / spec.get("round_trip_efficiency", 0.85))
    rules = [charge <= spec["power_kw"] * here, lent <= spec.get("discharge_kw", 0) * here]
    rules += [
        level >= -spec.get("spare_kwh", 0),
        level <= stay["energy_kwh"],
        level[-1] == stay["energy_kwh"],
    ]
    return spec.get("wear_per_kwh", 0) * cp.sum(lent), rules, charge, lent


def minimum(cost, rules):
    problem = cp.Problem(cp.Minimize(cost), rules)
    problem.solve(solver=cp.CLARABEL)
    assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    return problem.value


def cost_alone(scenario):
    return sum(minimum(*agent_model(agent, scenario, 0)) for agent in scenario["agents"])


def cost_together(scenario):
    """The central optimum on a complete graph."""
    slots, hours = scenario["time"]["slots"], scenario["time"]["step_minutes"] / 60
    agents, network = scenario["agents"], scenario["network"]
    imports, cost, rules = [0] * len(agents), 0, []
    for seller, buyer in itertools.permutations(range(len(agents)), 2):
        distance = np.linalg.norm(np.subtract(agents[seller]["position_km"], agents[buyer]["position_km"]))
        loss = network["ohm_per_km"] * distance / (1000 * 0.4**2 * hours)
        sent, received = cp.Variable(slots, nonneg=True), cp.Variable(slots, nonneg=True)
        rules.append(received <= sent - loss * cp.square(sent))
        if network.get("capacity_kw"):
            rules.append(sent <= network["capacity_kw"] * hours)
        imports[seller], imports[buyer] = imports[seller] - sent, imports[buyer] + received
        cost += network["fee_per_kwh"] * cp.sum(sent)
    for agent, net_import in zip(agents, imports, strict=True):
        own_cost, own_rules = agent_model(agent, scenario, net_import)
        cost, rules = cost + own_cost, rules + own_rules
    return minimum(cost, rules)
