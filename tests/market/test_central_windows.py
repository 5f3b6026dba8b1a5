"""`central` in overlapping windows, against the same run solved whole."""

import numpy as np
import peerwatt
import pytest
from communities import community
from peerwatt.market.benchmarks import decomposition, windows
from peerwatt.market.benchmarks.peaks import level_kwh
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate

SMALL = {
    "time.days": 8,
    "groups.home.count": 6,
    "groups.shop.count": 1,
    "groups.home.agent.battery.final_soc": 0.5,
}
CASES = {
    "batteries": {},
    "vehicles": {
        "groups.home.agent.ev": {"arrival": "18:00", "departure": "07:00", "energy_kwh": 8, "power_kw": 7}
    },
    "a capacity charge": {"grid.capacity.per_kw_month": 4},
    "an outage": {"network.grid_outages": [{"start": "2025-05-15 18:00", "hours": 5}]},
}


def result(keys, mechanism="central"):
    return simulate(resolve(peerwatt.load("neighbourhood", SMALL | keys)), mechanism, baseline=False)


@pytest.mark.parametrize("keys", CASES.values(), ids=CASES)
def test_windows_miss_under_half_a_percent_of_the_attainable_saving_and_say_so(keys):
    runs = result(keys, "none"), result(keys), result(keys | {"market.central_window_days": 4})
    none, whole, windowed = (run.summary["total_cost"] + run.summary["unserved_value"] for run in runs)
    assert -1e-4 < (windowed - whole) / (none - whole) < 0.005
    said = [any("overlapping windows of 4 days" in each for each in run.summary["notices"]) for run in runs]
    assert said == [False, False, True]
    assert runs[2].summary["final_stored_kwh"] >= runs[1].summary["final_stored_kwh"] - 1e-2


LONG = {
    "seed": 3,
    "time.start": "2025-03-20 00:00",
    "time.days": 62,
    "groups.home.shares": {"pv": 0.75, "battery": 0.75},
    "groups.home.agent.battery.final_soc": 0,
}
CHARGED = {"grid.capacity.per_kw_month": 4}
LARGE = {"groups.home.agent.battery.capacity_kwh": 30, "groups.home.agent.battery.power_kw": 10}
LONG_CASES = {
    "large batteries": LARGE | {"seed": 5, "time.start": "2025-04-01 00:00", "groups.home.count": 8},
    "a capacity charge": CHARGED,
    "with VAT and a floor": CHARGED | {"grid.vat": 0.2, "grid.capacity.floor_kw": 0.8},
    "dearer than lost load": {"grid.capacity.per_kw_month": 40, "grid.lost_load_price": 2},
    "with no links": CHARGED | {"network.links": "none"},
    "with an outage": CHARGED | {"network.grid_outages": [{"start": "2025-04-03 16:00", "hours": 9}]},
}


@pytest.mark.parametrize("keys", LONG_CASES.values(), ids=LONG_CASES)
def test_the_windows_that_a_long_run_gets_miss_under_a_fifth_of_a_percent(keys, monkeypatch):
    runs = [result(LONG | keys, "none"), result(LONG | keys)]
    monkeypatch.setattr(windows, "WHOLE_FLOWS", 0)
    runs.append(result(LONG | keys))
    none, whole, windowed = (run.summary["total_cost"] + run.summary["unserved_value"] for run in runs)
    assert -1e-4 < (windowed - whole) / (none - whole) < 0.002
    assert runs[2].summary["converged"]
    assert any("overlapping windows" in each for each in runs[2].summary["notices"])


ELECTRIFIED = {
    "time.start": "2025-03-10 00:00",
    "time.days": 3,
    "groups.home.agent.building": {
        "heat_load": {"generate": "heat", "annual_kwh": 12000},
        "heat_pump": {"max_kw": 9},
        "heat_storage": {"capacity_kwh": 15, "power_kw": 8},
    },
    "groups.home.agent.ev": {
        "stays": {"generate": "home"},
        "power_kw": 11,
        "discharge_kw": 4,
        "spare_kwh": 8,
    },
}


def test_heat_pumps_and_vehicles_are_decomposed_and_else_solved_whole_after_all(monkeypatch):
    none, whole = (result(ELECTRIFIED, mechanism).summary["total_cost"] for mechanism in ("none", "central"))
    monkeypatch.setattr(windows, "SCHEDULED_FLOWS", 0)
    summary = result(ELECTRIFIED).summary
    assert any("by ADMM" in each for each in summary["notices"])
    assert summary["converged"]
    assert -1e-4 < (summary["total_cost"] - whole) / (none - whole) < 0.002
    assert summary["total_cost"] != whole

    solve = decomposition.Decomposition.solve
    monkeypatch.setattr(decomposition.Decomposition, "solve", lambda *terms: (*solve(*terms)[:2], False))
    assert result(ELECTRIFIED).summary["total_cost"] == whole


LEAKY_TANK = {"capacity_kwh": 1e-3, "power_kw": 20, "charge_efficiency": 0.5, "discharge_efficiency": 0.5}


@pytest.mark.parametrize(
    "building",
    [None, {"heat_pump": {"max_kw": 20, "cop": 1}, "heat_storage": LEAKY_TANK}],
    ids=["link", "tank"],
)
def test_a_whole_solve_wastes_nothing_where_export_costs_money(building):
    """The battery must keep its room for the second hour, so the first hour's output can only be exported."""
    battery = {"capacity_kwh": 4, "power_kw": 4, "initial_soc": 0, "charge_efficiency": 1}
    agents = {
        "mill": {"meter": {"export": [4, 4]}, "position_km": [0, 0]},
        "store": {"battery": battery, "building": building, "position_km": [0.01, 0]},
    }
    grid, network = {"export_price": [-0.1, -0.2]}, {"ohm_per_km": 0.4}
    summary = peerwatt.run(community(agents, "central", 2, grid=grid, network=network)).summary
    assert summary["total_cost"] == pytest.approx(4 * 0.1, abs=1e-3)


def test_windows_that_cut_a_charged_month_say_that_they_may_miss_more():
    notices = result(CHARGED | {"market.central_window_days": 4}).summary["notices"]
    assert any("several per cent" in each for each in notices)


def test_a_peak_is_the_level_that_the_draws_pass_by_the_given_amount():
    kwh = np.array([[1.0, 5, 4, 2], [1, 5, 4, 2], [3, 3, 3, 3]])
    assert level_kwh(kwh, np.array([2.0, 2, 8]), np.array([0, 4.5, 0])).tolist() == [3.5, 4.5, 1]
