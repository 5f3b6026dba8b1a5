"""Homes with several stores, by sweeps of the one-store solver, against CVXPY and the general solver."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import peers
import peerwatt
import pytest
from communities import assert_same, community, finished, random_agent
from peerwatt.agents.dispatch.connection import CongestionPrice
from peerwatt.agents.planning.general_planner import GeneralPlanner
from peerwatt.agents.planning.planners import Planners

FIRST = np.array([0])
LOST_LOAD_PRICE = 8.0


def random_stays(random, slots, hours, last):
    """Up to two that follow each other, and perhaps one beside them. All end by the slot `last`."""
    edges = np.sort(random.choice(slots + 1, 4, replace=False))
    spans = [edges[:2], edges[2:], np.sort(random.choice(slots + 1, 2, replace=False))]
    spans[1][1] = max(spans[1][1], last)
    start, step = pd.Timestamp("2024-06-03"), pd.Timedelta(hours=hours)
    return [
        {
            "arrival": f"{start + first * step:%Y-%m-%d %H:%M}",
            "departure": f"{start + stop * step:%Y-%m-%d %H:%M}",
            "energy_kwh": random.uniform(0, min(3.5 * (stop - first) * hours, 20)),
        }
        for first, stop in spans[: random.integers(1, 4)]
    ]


def random_building(random, slots):
    building = {
        "heat_load": random.uniform(0, 4, slots).tolist(),
        "heat_pump": {"max_kw": random.choice([3.5, 9]), "cop": random.uniform(1.5, 4.5, slots).tolist()},
    }
    if (draw := random.random()) < 0.65:
        building["heat_storage"] = {
            "capacity_kwh": random.uniform(3, 25),
            "power_kw": random.uniform(1, 9),
            "charge_efficiency": random.choice([0.98, 1]),
            "discharge_efficiency": 0.98,
            "initial_soc": random.uniform(0, 1),
            "final_soc": random.choice([0, 0.1]),
            "wear_per_kwh": random.choice([0, 0.002]),
            "self_discharge_per_hour": random.choice([0, 0.01]),
        }
    elif draw < 0.9:
        building["heat_pump"]["max_kw"] = 12
        room = {"capacity_kwh_per_c": random.uniform(2, 9), "loss_kw_per_c": 0.15, "heating_kw": 6}
        band = {"min_c": 20, "max_c": 23, "initial_c": 21}
        building["indoor"] = room | band | {"outdoor_c": random.uniform(-5, 10, slots).tolist()}
    return building


def random_home(seed, overnight=False):
    """By turns: a flat tariff, a random one, negative export prices, a grid's limits, and a fuse."""
    random = np.random.default_rng(seed)
    slots, step = (48, 30) if seed % 4 == 3 else (24, 60)
    home = random_agent(random, slots, step) | {"building": random_building(random, slots)}
    home["ev"] = {"stays": random_stays(random, slots, step / 60, overnight * (slots + 6)), "power_kw": 7}
    if random.random() < 0.5:
        home["ev"] |= {"discharge_kw": 4, "spare_kwh": random.uniform(0, 9), "wear_per_kwh": 0.01}
    grid = {"lost_load_price": LOST_LOAD_PRICE}
    if seed % 5:
        least = -0.1 if seed % 5 == 2 else 0.0
        grid["import_price"] = random.uniform(0.1, 0.5, slots).tolist()
        grid["export_price"] = random.uniform(least, 0.1, slots).tolist()
    if seed % 5 == 3:
        grid |= {"import_limit_kw": 4.0, "export_limit_kw": 2.0}
    if seed % 5 == 4:
        home["connection"] = {"import_kw": 5.0, "export_kw": 2.0}
    if seed % 5 >= 3:
        home.get("battery", {})["final_soc"] = home["building"].get("heat_storage", {})["final_soc"] = 0.0
    if seed % 5 == 2:  # the peer spills output that must run for nothing
        home.pop("generator", None)
    scenario = community({"home": home}, "admm", slots, step, grid)
    if overnight:  # a second day like the first
        scenario["time"]["slots"] = 2 * slots
        scenario = twice(scenario, slots)
    return random, scenario


def twice(keys, slots):
    if isinstance(keys, dict):
        return {key: twice(value, slots) for key, value in keys.items()}
    if isinstance(keys, list):
        return keys * 2 if len(keys) == slots else [twice(each, slots) for each in keys]
    return keys


def problem_of(scenario):
    model = peerwatt.MarketModel(peerwatt.load(scenario))
    model.open_slot()
    return model.world.sites[0].problem


def swept_plan(problem, contracts, may_give_up=False):
    planners = Planners([problem])
    plan = planners.plan(FIRST, contracts[None])[0]
    assert planners.branches and (may_give_up or not planners.branches.unsettled(FIRST, True))
    return plan


def within_a_ten_thousandth(cost):
    return pytest.approx(cost, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_plans_and_responses_are_those_of_cvxpy(seed):
    random, scenario = random_home(seed)
    problem, (home,) = problem_of(scenario), scenario["agents"]
    slots = problem.forecast.slots
    for contracts in (np.zeros(slots), random.uniform(-0.1, 0.3, slots)):
        expected = peers.minimum(*peers.agent_model(home, scenario, contracts))
        plan = swept_plan(problem, contracts, may_give_up=seed == 3)  # as about one such plan in 400 does
        assert plan.cost == within_a_ten_thousandth(expected)

    slope, net_import = random.uniform(1, 20, slots), cp.Variable(slots)
    target = random.uniform(-2, 2, slots) - 0.25 * slope
    cost, rules = peers.agent_model(home, scenario, net_import)
    peers.minimum(cost + cp.sum(cp.square(net_import - target) / (2 * slope)), rules)
    expected, planners = (net_import.value - target) / slope, Planners([problem])
    planners.respond(FIRST, target[None], slope[None])
    assert not planners.branches.unsettled(FIRST, False)
    assert np.abs(planners.price[0] - expected).max() < 2e-4


@pytest.mark.parametrize("seed", [*range(100, 115), 283])
def test_a_night_to_come_and_a_priced_draw_cost_what_they_do_in_the_general_solver(seed):
    random, scenario = random_home(seed, overnight=True)
    problem = problem_of(scenario)
    slots = problem.forecast.slots
    nothing = np.zeros((1, slots))
    for contracts in (random.uniform(-0.1, 0.3, slots), random.normal(0, 1.5, slots)):
        ours, theirs = swept_plan(problem, contracts, seed == 103), GeneralPlanner(problem).plan(contracts)
        assert ours.cost == within_a_ten_thousandth(theirs.cost)
    assert [list(each) for each in ours.decisions] == [list(each) for each in theirs.decisions]

    terms = CongestionPrice(random.uniform(0, 0.1, (1, slots)), nothing + 0.02)
    planners = Planners([problem], priced=True)
    plan = planners.priced_plans(FIRST, contracts[None], terms, nothing)[0]
    plans = [
        (plan, planners.draw_kwh[0]),
        GeneralPlanner(problem, True).priced_plan(contracts, terms.take(0)),
    ]
    ours, theirs = (plan.cost + (terms.offset[0] + 0.01 * kwh) @ kwh for plan, kwh in plans)
    assert ours == within_a_ten_thousandth(theirs)


PUMP = {"heat_load": 2, "heat_pump": {"max_kw": 6, "cop": 3}}
TANK = PUMP | {"heat_storage": {"capacity_kwh": 10, "power_kw": 5}}
ROOM = {"outdoor_c": 0, "capacity_kwh_per_c": 3, "loss_kw_per_c": 0.3, "heating_kw": 2}
BEYOND_THE_SWEEPS = {
    "being paid to waste": (TANK, {"import_price": -0.1, "export_price": -0.2}),
    "a room that cannot be kept warm": (PUMP | {"indoor": ROOM}, {}),
}


@pytest.mark.parametrize(("building", "grid"), BEYOND_THE_SWEEPS.values(), ids=BEYOND_THE_SWEEPS)
def test_the_general_solver_takes_over_where_the_sweeps_prove_nothing(building, grid):
    problem = problem_of(community({"home": {"building": building}}, "admm", 8, grid=grid))
    planners = Planners([problem])
    plan = planners.plan(FIRST, np.zeros((1, 8)))[0]
    assert planners.branches.unsettled(FIRST, True) == [0]
    assert plan.cost == GeneralPlanner(problem).plan(np.zeros(8)).cost


def test_a_power_without_practical_limit_loosens_no_tolerance():
    _, scenario = random_home(1)
    home = scenario["agents"][0]
    home["building"] = copy.deepcopy(TANK)
    home["battery"] = {"capacity_kwh": 8}

    def cost(kw):
        home["building"]["heat_pump"]["max_kw"] = home["building"]["heat_storage"]["power_kw"] = kw
        home["battery"]["power_kw"] = home["ev"]["power_kw"] = kw
        return swept_plan(problem_of(scenario), np.zeros(24)).cost

    assert cost(1e7) == within_a_ten_thousandth(cost(100))


def test_a_home_with_nothing_to_plan_today_has_a_plan():
    stay = {"arrival": "2024-06-04 02:00", "departure": "2024-06-04 06:00", "energy_kwh": 5}
    scenario = community({"home": {"load": 1, "ev": {"stays": [stay], "power_kw": 7}}}, "admm", 48)
    assert swept_plan(problem_of(scenario), np.zeros(24)).cost == pytest.approx(24 * 0.3)


def test_a_street_gives_the_same_digits_agent_by_agent_and_from_a_copy():
    homes = {f"home {seed}": random_home(seed)[1]["agents"][0] for seed in (0, 1, 2, 4, 5)}
    homes = {name: {key: home[key] for key in home if key != "name"} for name, home in homes.items()}
    homes["with a battery"] = {"pv": 2, "battery": {"capacity_kwh": 5, "power_kw": 3}, "position_km": [0, 0]}
    scenario = community(homes, slots=24)

    class Own(peerwatt.Prosumer):
        pass

    together = finished(scenario)
    assert together.summary["planned_gain"] > 0
    assert_same(finished(scenario, agent_class=Own), together)
    model = peerwatt.MarketModel(scenario)
    model.step()
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        twin.run_model()
        assert_same(twin.result(), together)
