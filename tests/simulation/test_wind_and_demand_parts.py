"""Wind, flexible demand, demand response, ageing and dynamic prices, under every mechanism."""

import copy
from functools import cache

import numpy as np
import pandas as pd
import peerwatt
import pytest
from communities import community
from peerwatt.market.mechanisms import MECHANISMS
from peerwatt.simulation.audit import AuditError

WITHOUT_RETAILER = [name for name in MECHANISMS if name != "planner"]
RANDOM = np.random.default_rng(5)
SLOTS, STEP = 24, 180  # three days
BATTERY = {"capacity_kwh": 12, "power_kw": 3, "final_soc": 0}
FLEXIBLE = {"ideal": RANDOM.uniform(0.5, 2, SLOTS).tolist(), "utility": 0.2, "discomfort": 0.3}
PARTS = {
    "wind": {"wind_turbine": {"wind_speed": RANDOM.uniform(1, 13, SLOTS).tolist(), "swept_area_m2": 15}},
    "flexible": {"flexible_demand": FLEXIBLE},
    "daily minimum": {"flexible_demand": FLEXIBLE | {"daily_min_share": 1.1}},
    "shifting": {"shiftable_load": {"share": 0.3, "reward_per_kwh": 0.01, "cost_per_kwh": 0.02}},
    "reducing": {"reducible_load": {"share": 0.2, "cost_per_kwh": 0.2, "reward_per_kwh": 0.1}},
    "self-discharge": {"battery": BATTERY | {"self_discharge_per_hour": 0.01}},
    "fade": {"battery": BATTERY | {"fade_per_kwh": 0.01, "fade_cost_per_kwh": 1}},
}
AGENTS = {
    "a": {"load": RANDOM.uniform(1, 4, SLOTS).tolist(), "battery": BATTERY},
    "b": {"load": 0.5, "pv": RANDOM.uniform(0, 3, SLOTS).tolist()},
}


def scenario(mechanism, parts, forecast="perfect", **grid):
    own = AGENTS["a"] | {key: value for part in parts for key, value in PARTS.get(part, {}).items()}
    grid["import_price"] = [0.2, 0.21, 0.3, 0.31, 0.32, 0.5, 0.51, 0.33]
    keys = {"dynamic_pricing": {}} if "prices" in parts else {}
    market = {"forecast": forecast}
    return copy.deepcopy(community(AGENTS | {"a": own}, mechanism, SLOTS, STEP, grid, market=market, **keys))


@cache
def cost(mechanism, *parts):
    return peerwatt.run(scenario(mechanism, parts)).summary["total_cost"]


@pytest.mark.parametrize("mechanism", WITHOUT_RETAILER)
@pytest.mark.parametrize("part", [*PARTS, "prices"])
def test_each_part_changes_the_result_and_never_beats_central(part, mechanism):
    if (part, mechanism) == ("prices", "sharing"):
        with pytest.raises(peerwatt.ScenarioError, match="needs a stated tariff"):
            cost(mechanism, part)
        return
    without = ("flexible",) if part == "daily minimum" else ()
    assert abs(cost(mechanism, part) - cost(mechanism, *without)) > 0.01
    assert cost(mechanism, part) >= cost("central", part) - 1e-4


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "lyapunov", "none"])
@pytest.mark.parametrize(("first_changed", "left_out"), [(3, ""), (13, ""), (13, "daily minimum")])
def test_changing_the_future_changes_no_earlier_decision(first_changed, left_out, mechanism):
    one = scenario(mechanism, [part for part in [*PARTS, "prices"] if part != left_out], "history")
    two = copy.deepcopy(one)
    own = two["agents"][0]
    for series in (own["load"], own["wind_turbine"]["wind_speed"], own["flexible_demand"]["ideal"]):
        series[first_changed:] = [value / 3 for value in series[first_changed:]]
    results = peerwatt.run(one), peerwatt.run(two)
    assert results[0].summary["total_cost"] != results[1].summary["total_cost"]
    for table in ("slots", "trades"):
        frames = [getattr(result, table) for result in results]
        pd.testing.assert_frame_equal(
            *(frame[frame["slot"] < first_changed] for frame in frames), check_exact=True
        )


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "lyapunov", "none", "central"])
def test_all_parts_together_pass_the_audit_with_no_grid_and_noisy_forecasts(mechanism):
    keys = scenario(mechanism, [*PARTS, "prices"], "noisy", import_limit_kw=0, export_limit_kw=0)
    summary = peerwatt.run(keys).summary
    assert summary["converged"] and summary["import_kwh"] == 0 and summary["unserved_kwh"] > 0


@pytest.mark.parametrize(
    ("name", "change", "rule"),
    [
        ("wind_kwh", 1, "turbine's curve"),
        ("flexible_kwh", 99, "within its bounds"),
        ("flexible_short_kwh", 1, "daily minimum"),
        ("shifted_kwh", 99, "shifted within its limit"),
        ("reduced_kwh", 99, "reduced within its limit"),
    ],
)
def test_the_audit_catches_a_falsified_record(name, change, rule):
    model = peerwatt.MarketModel(peerwatt.load(scenario("none", PARTS)))
    model.run_model()
    model.columns[name][4, 0] += change
    with pytest.raises(AuditError, match=rule):
        model.result()


def test_the_audit_catches_prices_that_ignore_the_announcements():
    model = peerwatt.MarketModel(peerwatt.load(scenario("none", ["prices"])))
    model.run_model()
    model.supplier.supply_kwh[:] = model.supplier.demand_kwh
    with pytest.raises(AuditError, match="announced totals"):
        model.result()
