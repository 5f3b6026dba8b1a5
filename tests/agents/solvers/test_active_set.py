import cvxpy as cp
import numpy as np
import peers
import pytest
from communities import community, first_day_problems
from peerwatt.agents.planning.planners import Planners
from peerwatt.agents.planning.solvers.storage import plan_storage

HOMES = 12


def street(random, slots):
    """Homes with a fixed load. Flat tariffs and lossless batteries make ties, in price and in value."""

    def pick(*options):
        return options[random.integers(len(options))]

    def battery():
        return {
            "capacity_kwh": pick(0.5, 6, 40),
            "power_kw": pick(0.2, 3, 50),
            "charge_efficiency": pick(1, 0.9),
            "discharge_efficiency": pick(1, 0.8),
            "wear_per_kwh": pick(0, 0, 0.02),
            "initial_soc": pick(0, 0.5, 1),
            "final_soc": pick(0, 0, 0.002),
        }

    sun = np.maximum(np.sin(np.linspace(-1.5, 4.5, slots)), 0)
    homes = {
        f"home{k}": {
            "load": random.uniform(0, 2, slots).tolist(),
            "pv": (pick(0, 6) * sun).tolist(),
            "battery": battery() if k else None,
        }
        for k in range(HOMES)
    }
    grid = {
        "import_price": pick(0.3, random.uniform(0.2, 0.5, slots).tolist()),
        "export_price": pick(0, 0.08),
    }
    return community(homes, "admm", slots, 1440 // slots, grid)


@pytest.mark.parametrize("seed", range(8))
def test_answers_that_go_on_from_the_last_are_the_exact_solvers(seed):
    random, slots, rows = np.random.default_rng(seed), (24, 96, 4, 1)[seed % 4], np.arange(HOMES)
    planners = Planners(first_day_problems(street(random, slots)))
    fast, slope = planners.fast, 10 ** random.uniform(-0.5, 2.5, (HOMES, slots))
    target, adjusted = random.uniform(-2, 2, slope.shape) - 0.2 * slope, 0
    for step in range(150):  # the terms move by large steps and by small
        target = target + slope * random.normal(0, 10 ** random.uniform(-6, -1), slope.shape)
        slope[0, 0] = 0.0 if step % 10 == 0 else 1.0
        left = fast.active_sets.adjust(rows, target, slope, planners.price, planners.value)
        plan_storage(left, fast.curves, fast.figures, target, slope, planners.price, planners.value)
        expected, value = np.zeros((2, HOMES, slots))
        plan_storage(rows, fast.curves, fast.figures, target, slope, expected, value)
        assert np.abs(planners.price - expected).max() < 1e-9
        adjusted += HOMES - len(left)
    assert 0.3 * 150 * HOMES < adjusted < 150 * HOMES
    fast.revalue(rows, target, slope, planners.value)
    assert np.array_equal(planners.value, value)


def test_such_an_answer_is_that_of_cvxpy():
    random, rows = np.random.default_rng(3), np.arange(HOMES)
    scenario, slope = street(random, 24), random.uniform(1, 20, (HOMES, 24))
    planners, target = (
        Planners(first_day_problems(scenario)),
        random.uniform(-2, 2, slope.shape) - 0.2 * slope,
    )
    planners.respond(rows, target, slope)
    target += random.normal(0, 0.02, slope.shape)
    left = planners.fast.active_sets.adjust(rows, target, slope, planners.price, planners.value)
    assert len(left) < HOMES / 2
    for row in np.setdiff1d(rows, left):
        net_import = cp.Variable(24)
        cost, rules = peers.agent_model(scenario["agents"][row], scenario, net_import)
        peers.minimum(cost + cp.sum(cp.square(net_import - target[row]) / (2 * slope[row])), rules)
        assert planners.price[row] == pytest.approx((net_import.value - target[row]) / slope[row], abs=2e-4)
