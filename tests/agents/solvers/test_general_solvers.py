from dataclasses import replace
from itertools import product

import numpy as np
import peerwatt
import pytest
from buildings import random_buildings
from peerwatt.agents.planning.general_planner import GeneralPlanner
from peerwatt.agents.planning.solvers import integer, warm
from peerwatt.agents.planning.solvers.convex import Reduced, _solve_conic, solve_convex
from peerwatt.agents.planning.solvers.program import InfeasibleError, Program
from scipy.optimize import minimize


def building_planner(seed):
    model = peerwatt.MarketModel(peerwatt.load(random_buildings(seed, "admm", awkward=seed % 2)))
    day = model.clock.days[0]
    model.community.post(day, model.community.tariffs.stated(day))
    return GeneralPlanner(model.world.sites[0].problem)


def clarabel(matrices, scale):
    return _solve_conic(Reduced(matrices, scale))


def interior_point_prices(planner, target_kwh, slope, solve=clarabel):
    matrices = planner.matrices
    cost, quadratic = matrices.cost.copy(), matrices.quadratic.copy()
    cost[planner.net_import], quadratic[planner.net_import] = -target_kwh / slope, 0.5 / slope
    solution = solve(replace(matrices, cost=cost, quadratic=quadratic), planner.scale)
    return solution.row_prices[planner.stated.balance]


@pytest.mark.parametrize("seed", range(8))
def test_warm_responses_settle_on_the_interior_point_solvers(seed):
    planner, random = building_planner(seed), np.random.default_rng(seed)
    for _ in range(3):
        target_kwh, slope = random.normal(-5, 8, 12), random.uniform(5, 60, 12)
        planner.respond(target_kwh, slope)
        price = planner.respond(target_kwh, slope)[0]
        exact = interior_point_prices(planner, target_kwh, slope, solve_convex)  # Clarabel's can be 4e-5 off
        assert price == pytest.approx(exact, abs=2e-5)


def test_a_warm_solve_that_runs_out_of_steps_is_made_afresh(monkeypatch):
    monkeypatch.setattr(warm, "MOST_STEPS", 1)
    planner, target_kwh, slope = building_planner(0), np.linspace(-9, 3, 12), np.full(12, 20.0)
    price = planner.respond(target_kwh, slope)[0]
    assert price == pytest.approx(interior_point_prices(planner, target_kwh, slope, solve_convex), abs=1e-6)


@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1), (2, 1e4), (3, 1e-2)])
def test_units_with_square_costs_are_committed_as_trying_every_choice_finds(seed, unit):
    random = np.random.default_rng(seed)
    fixed, linear, bend = random.uniform(0.1, 1, (3, 5))
    program = Program()
    output, on = program.variables(5, 0, 3 * unit, linear, bend / unit), program.binaries(5, fixed * unit)
    program.between([(output, 1), (on, -3 * unit)], upper=0)
    program.between([(output, 1), (on, -unit)], lower=0)
    program.total([(output, 1)], 4.5 * unit, 4.5 * unit)

    def cost(running):
        bounds, demand = (
            [(each, 3 * each) for each in running],
            {"type": "eq", "fun": lambda x: x.sum() - 4.5},
        )
        return (
            fixed @ running
            + minimize(lambda x: linear @ x + bend @ x**2, running, bounds=bounds, constraints=demand).fun
        )

    best = unit * min(cost(np.array(each)) for each in product([0, 1], repeat=5) if 2 <= sum(each) <= 4)
    solution = integer.solve(program.matrices(), 1.0)
    assert solution.exact and solution.objective == pytest.approx(best, rel=2e-4)
    assert solution.bound <= best * (1 + 1e-6)


def test_choices_that_only_the_relaxation_admits_are_infeasible(capfd):
    program = Program()
    program.total([(program.binaries(3), 1)], 1.4, 1.6)
    with pytest.raises(InfeasibleError):
        integer.solve(program.matrices(), 1.0)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("mechanism", ["none", "two-settlement", "central"])
@pytest.mark.parametrize("load_kw", [1e-12, 1e-10, 1e-8])
def test_a_load_of_next_to_nothing_does_not_set_the_solvers_unit(load_kw, mechanism):
    vehicle = {"power_kw": 7, "arrival": "01:15", "departure": "05:00", "energy_kwh": 9}
    scenario = {
        "time": {"start": "2025-09-08 00:00", "days": 1},
        "grid": {"import_price": 0.2},
        "market": {"mechanism": mechanism},
        "agents": [{"name": "garage", "load": load_kw, "ev": vehicle}, {"name": "shed", "load": load_kw}],
    }
    assert peerwatt.run(scenario).summary["total_cost"] == pytest.approx(9 * 0.2, abs=1e-5)
