"""The fuse, the inverter, a battery's ceiling and least power, and a price on the draw."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import peerwatt
import pytest
from communities import column, community, random_community, run
from peerwatt.agents.devices.battery import Batteries
from peerwatt.agents.dispatch.connection import CongestionPrice
from peerwatt.agents.planning.general_planner import GeneralPlanner
from peerwatt.agents.planning.planners import Planners

SLOTS, LOST = 12, 5.0


def random_home(seed):
    random = np.random.default_rng(seed)
    home = {
        "load": random.uniform(0, 4, SLOTS).tolist(),
        "pv": (random.uniform(0, 8, SLOTS) * (random.random(SLOTS) < 0.6)).tolist(),
        "connection": {"import_kw": [99, 2.5][seed % 2], "export_kw": [99, 1.5, 0][seed % 3]},
        "inverter_kw": [99, 3, 1, 3][seed % 4],
        "battery": {"capacity_kwh": 8 * (seed % 5 > 0), "power_kw": 3, "final_soc": 0, "wear_per_kwh": 0.01},
    }
    home["battery"]["max_soc"] = 0.8
    grid = {"import_price": random.uniform(0.2, 0.5, SLOTS).tolist(), "lost_load_price": LOST}
    return random, community({"home": home}, "admm", SLOTS, grid=grid)


def stated_in_cvxpy(scenario, from_peers):
    """The home's cost, its rules and its draw."""
    home = scenario["agents"][0]
    size = home["battery"]["capacity_kwh"]
    pv, charge, discharge, bought, sold, shed, dumped = (cp.Variable(SLOTS, nonneg=True) for _ in range(7))
    stored, draw = size / 2 + cp.cumsum(0.95 * charge - discharge / 0.95), bought - sold + from_peers - dumped
    rules = [pv <= home["pv"], shed <= home["load"], stored >= 0, stored <= 0.8 * size]
    rules += [charge <= min(size, 3), discharge <= min(size, 3)]
    rules += [draw <= home["connection"]["import_kw"], -draw <= home["connection"]["export_kw"]]
    rules += [bought <= home["connection"]["import_kw"], sold <= home["connection"]["export_kw"]]
    rules += [cp.abs(pv + discharge - charge) <= home["inverter_kw"]]
    rules += [pv + discharge + draw + shed == home["load"] + charge]
    cost = scenario["grid"]["import_price"] @ bought + cp.sum(
        LOST * shed
        + 2 * max(scenario["grid"]["import_price"]) * dumped
        - 0.1 * sold
        + 0.01 * (charge + discharge)
    )
    return cost, rules, draw


@pytest.mark.parametrize("seed", range(15))
def test_both_solvers_plan_behind_a_meter_as_cvxpy_does(seed):
    random, scenario = random_home(seed)
    model = peerwatt.MarketModel(peerwatt.load(scenario))
    model.step()
    site, row = model.prosumers[0].site, np.zeros(1, dtype=np.int64)
    problem = replace(site.problem, battery=Batteries.of([site.spec.battery], 1.0))
    contracts = random.uniform(-1, 1, SLOTS)
    cost, rules, _ = stated_in_cvxpy(scenario, contracts)
    expected = cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
    assert Planners([problem]).plan(row, contracts[None])[0].cost == pytest.approx(expected, abs=1e-4)
    assert GeneralPlanner(problem).plan(contracts).cost == pytest.approx(expected, abs=1e-4)

    slope, from_peers = random.uniform(1, 20, SLOTS), cp.Variable(SLOTS)
    target = random.uniform(-2, 2, SLOTS) - 0.2 * slope
    price = CongestionPrice(random.uniform(0, 0.1, (1, SLOTS)), random.uniform(0.005, 0.02, (1, SLOTS)))
    cost, rules, draw = stated_in_cvxpy(scenario, from_peers)
    fuse = scenario["agents"][0]["connection"]
    rules += [from_peers <= fuse["import_kw"], -from_peers <= fuse["export_kw"]]
    cost += price.offset[0] @ draw + price.stiffness[0] / 2 @ cp.square(draw)
    cp.Problem(cp.Minimize(cost + cp.sum(cp.square(from_peers - target) / (2 * slope))), rules).solve(
        cp.CLARABEL
    )
    fast, general = Planners([problem], priced=True), GeneralPlanner(problem, priced=True)
    fast.respond(row, target[None], slope[None], price)
    prices = fast.price[0], general.respond(target, slope, price.take(0))[0]
    for own_price, own_draw in zip(prices, (fast.draw_kwh[0], general.draw_kwh), strict=True):
        assert own_price == pytest.approx((from_peers.value - target) / slope, abs=2e-4)
        assert own_draw == pytest.approx(draw.value, abs=5e-3)


MECHANISMS = ["central", "two-settlement", "lyapunov", "admm", "none", "mid-market", "auction"]
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 0, "final_soc": 0}


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_fuse_limits_what_comes_from_peers_and_grid_together(mechanism):
    result = run({"home": {"load": 5, "connection": {"import_kw": 3}}, "roof": {"pv": 2}}, mechanism)
    assert column(result, "unserved_kwh")["home"][0] == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_fuse_limits_what_goes_to_peers_and_grid_together(mechanism):
    result = run({"home": {"load": 1}, "roof": {"pv": 6, "connection": {"export_kw": 2}}}, mechanism)
    assert column(result, "curtailed_kwh")["roof"][0] == pytest.approx(4, abs=1e-5)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_battery_catches_what_the_inverter_would_clip(mechanism):
    battery = {"capacity_kwh": 9, "power_kw": 5, **LOSSLESS}
    result = run(
        {"home": {"load": 4, "pv": [7, 0], "inverter_kw": 3, "battery": battery}}, mechanism, slots=2
    )
    assert result.slots["import_kwh"].tolist() == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_battery_rests_rather_than_move_under_its_least_power(mechanism):
    battery = {"capacity_kwh": 9, "power_kw": 5, "min_power_kw": 2, **LOSSLESS, "initial_soc": 1}
    home = {"load": [0.5, 3], "battery": battery | {"wear_per_kwh": 0.2}}
    result = run({"home": home}, mechanism, slots=2, grid={"import_price": 0.5, "export_price": 0})
    assert result.slots["discharge_kwh"].tolist() == pytest.approx([0, 3], abs=1e-4)


@pytest.mark.parametrize("mechanism", ["none", "admm", "lyapunov"])
def test_a_vehicle_goes_without_before_the_household_does(mechanism):
    ev = {"arrival": "00:00", "departure": "04:00", "energy_kwh": 12, "power_kw": 7}
    result = run({"home": {"load": 1, "ev": ev, "connection": {"import_kw": 3}}}, mechanism, slots=4)
    assert [result.summary[key] for key in ("ev_short_kwh", "unserved_kwh")] == pytest.approx(
        [4, 4], abs=1e-4
    )


@pytest.mark.parametrize(
    "device",
    [
        {"ev": {"arrival": "00:00", "departure": "06:00", "energy_kwh": 4, "power_kw": 7}},
        {
            "building": {
                "heat_load": [0, 0, 0, 6, 6, 0] + [0] * 18,
                "heat_pump": {"max_kw": 12, "cop": 3},
                "heat_storage": {"capacity_kwh": 12, "power_kw": 12, **LOSSLESS},
            }
        },
    ],
)
def test_a_planned_draw_waits_where_unforeseen_load_fills_the_fuse(device):
    home = {"load": [0] * 24 + [3] + [0] * 23, "connection": {"import_kw": 4}, **device}
    keys = {"grid": {"import_price": [0.1] + [0.3] * 23}, "market": {"forecast": "history"}}
    result = run({"home": home}, "none", slots=48, **keys)
    assert result.slots["import_kwh"][24] == pytest.approx(4, abs=1e-4)
    assert result.slots["import_kwh"][25:].sum() == pytest.approx(3, abs=1e-4)
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)


def limited_community(seed, mechanism):
    scenario, random = (
        random_community(seed, mechanism, awkward=seed % 2, slots=12),
        np.random.default_rng(seed),
    )
    scenario["market"]["forecast"] = ["perfect", "noisy"][seed // 2 % 2]
    for agent in scenario["agents"]:
        agent["connection"] = {
            key: [None, 0, 1, 2.5][random.integers(4)] for key in ("import_kw", "export_kw")
        }
        agent["inverter_kw"] = [None, 0.4, 1, 3][random.integers(4)]
        if battery := agent.get("battery"):
            battery["max_soc"] = max(battery["initial_soc"], 0.7)
            battery["min_power_kw"] = [0, 0, 0.8][random.integers(3)]
        if random.random() < 0.3:
            agent["ev"] = {"arrival": "02:00", "departure": "09:30", "energy_kwh": 6, "power_kw": 4}
            agent["ev"] |= {"discharge_kw": 3, "spare_kwh": 4} if random.random() < 0.5 else {}
    return scenario


@pytest.mark.parametrize("seed", range(14))
def test_any_community_keeps_its_limits(seed):
    scenario = limited_community(seed, MECHANISMS[seed % 7])
    slots = peerwatt.run(scenario).slots
    for agent in scenario["agents"]:
        own, fuse = slots[slots["agent"] == agent["name"]], agent["connection"]
        draw = own.eval("load_kwh + charge_kwh - generation_kwh - discharge_kwh - unserved_kwh")
        assert fuse["import_kw"] is None or draw.max() <= fuse["import_kw"] + 1e-8
        assert fuse["export_kw"] is None or draw.min() >= -fuse["export_kw"] - 1e-8
        if battery := agent.get("battery"):
            moved = own["charge_kwh"] + own["discharge_kwh"]
            assert (moved[moved > 1e-9] >= battery["min_power_kw"] - 1e-5).all()
            assert own["stored_kwh"].max() <= battery["max_soc"] * battery["capacity_kwh"] + 1e-8
            assert agent["inverter_kw"] is None or own["discharge_kwh"].max() <= agent["inverter_kw"] + 1e-8
