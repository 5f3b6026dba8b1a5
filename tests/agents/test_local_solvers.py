import cvxpy as cp
import numpy as np
import peers
import pytest
from communities import community, first_day_problems, random_agent, random_community
from peerwatt.agents.planning.general_planner import GeneralPlanner
from peerwatt.agents.planning.planners import Planners


def fast_plan(problem, contracts):
    planners = Planners([problem])
    assert planners.fast
    return planners.plan(np.array([0]), contracts[None])[0]


def fast_answers(problems, target, slope):
    """Each agent's marginal prices, and its marginal value of stored energy."""
    planners = Planners(problems)
    planners.fast.respond(np.arange(len(problems)), target, slope, planners.price, planners.value)
    return planners.price, planners.value


def random_problem(seed):
    random = np.random.default_rng(seed)
    slots, step = [(24, 60), (7, 30), (1, 60), (48, 15)][seed % 4]
    agent = random_agent(random, slots, step)
    if "battery" in agent and slots < 24:
        agent["battery"]["final_soc"] = 0.0
    grid = {
        "import_price": random.uniform(0.1, 0.5, slots).tolist(),
        "export_price": random.uniform(0, 0.15, slots).tolist(),
    }
    if seed % 3 == 0:
        grid |= {"import_limit_kw": 1.0, "export_limit_kw": 2.0, "lost_load_price": 5.0}
        agent.get("battery", {})["final_soc"] = 0.0
    return random, community({"home": agent}, "admm", slots, step, grid)


@pytest.mark.parametrize("seed", range(40))
def test_plans_around_contracts_cost_what_cvxpy_finds(seed):
    random, scenario = random_problem(seed)
    contracts = random.uniform(-0.2, 0.2, scenario["time"]["slots"])
    (problem,) = first_day_problems(scenario)
    expected = peers.minimum(*peers.agent_model(scenario["agents"][0], scenario, contracts))
    assert fast_plan(problem, contracts).cost == pytest.approx(expected, abs=2e-5)
    assert GeneralPlanner(problem).plan(contracts).cost == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("seed", range(40))
def test_answers_to_peers_are_those_of_cvxpy(seed):
    random, scenario = random_problem(seed)
    slots = scenario["time"]["slots"]
    slope = random.uniform(1, 20, slots)
    target = random.uniform(-2, 2, slots) - 0.2 * slope
    net_import = cp.Variable(slots)
    cost, rules = peers.agent_model(scenario["agents"][0], scenario, net_import)
    peers.minimum(cost + cp.sum(cp.square(net_import - target) / (2 * slope)), rules)
    expected = (net_import.value - target) / slope
    if expected.min() < 0:  # the peer may then charge and discharge at once, which Peerwatt forbids
        expected = np.where(expected < 0, np.nan, expected)
    (problem,) = first_day_problems(scenario)
    fast, general = (
        fast_answers([problem], target[None], slope[None])[0][0],
        GeneralPlanner(problem).respond(target, slope)[0],
    )
    for price in (fast, general):
        assert np.nanmax(np.abs(price - expected)) < 2e-4


def test_a_batch_equals_its_agents_one_by_one():
    problems = [
        problem for seed in range(4) for problem in first_day_problems(random_community(seed, "admm"))
    ]
    random = np.random.default_rng(0)
    target, slope = random.normal(size=(len(problems), 24)), random.uniform(0, 9, (len(problems), 24))
    together = fast_answers(problems, target, slope)
    for row, problem in enumerate(problems):
        alone = fast_answers([problem], target[row : row + 1], slope[row : row + 1])
        assert all(np.array_equal(own[0], batch[row]) for own, batch in zip(alone, together, strict=True))


def test_stored_energy_has_the_value_of_the_import_that_it_will_replace():
    battery = {
        "capacity_kwh": 10,
        "power_kw": 5,
        "initial_soc": 0.1,
        "final_soc": 0,
        "charge_efficiency": 0.5,
        "discharge_efficiency": 0.8,
    }
    scenario = community(
        {"home": {"load": [1, 2], "battery": battery}}, "admm", 2, grid={"import_price": [0.3, 0.5]}
    )
    (problem,) = first_day_problems(scenario)
    for plan in (fast_plan(problem, np.zeros(2)), GeneralPlanner(problem).plan(np.zeros(2))):
        assert plan.stored_value == pytest.approx([0.4, 0.4], abs=1e-5)
        assert plan.net_charge_kwh == pytest.approx([0, -0.8], abs=1e-6)
