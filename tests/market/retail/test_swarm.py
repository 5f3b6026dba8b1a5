import numpy as np
import peerwatt
import pytest
from buildings import random_buildings
from communities import column, community
from peerwatt.agents.protocols import contracting
from peerwatt.market.retail.swarm_poll import Poll
from peerwatt.market.retail.swarm_search import Allowed
from peerwatt.scenarios.errors import ScenarioError
from scipy.optimize import minimize

BATTERY = {"capacity_kwh": 6, "power_kw": 1, "initial_soc": 0.2, "wear_per_kwh": 0.01}
HOMES = {"roof": {"pv": [0, 1.5, 2, 0], "load": 0.5, "battery": BATTERY}, "home": {"load": [0.5, 1, 1, 3]}}
GRID = {"import_price": [0.2, 0.3, 0.3, 0.4], "export_price": 0.05}


def priced(agents=HOMES, mechanism="admm", slots=4, retailer=(), market=(), **swarm):
    swarm = {"particles": 6, "iterations": 4, "finalists": 2} | swarm
    retailer = {"strategy": "swarm", "swarm": swarm, **dict(retailer)}
    return community(agents, mechanism, slots, 360, GRID, market=market, retailer=retailer)


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_allowed_tariff_is_scipys(seed):
    random = np.random.default_rng(seed)
    allowed, wanted = (
        Allowed(random.uniform(0, 0.3, 6), random.uniform(0.6, 1, 6), 0.4),
        random.normal(0.7, 0.5, 6),
    )
    cap = {"type": "ineq", "fun": lambda price: 0.4 - price.mean()}
    bounds = np.column_stack(allowed[:2])
    best = minimize(
        lambda price: ((price - wanted) ** 2).sum(), allowed.lowest, bounds=bounds, constraints=cap, tol=1e-12
    )
    assert allowed.holds(allowed.nearest(wanted)) and allowed.nearest(wanted) == pytest.approx(
        best.x, abs=1e-5
    )


def test_a_netted_bill_may_have_a_step_under_one_tariff_and_none_under_the_next():
    homes = {"roof": {"pv": [0, 1.5, 1, 0], "load": 0.5}, "home": HOMES["home"]}
    scenario = priced(homes, particles=4, iterations=3, min_price=0.1, max_price=0.5)
    scenario["grid"] |= {"export_price": 0.3, "netting": "month"}
    assert peerwatt.run(scenario).slots["import_price"].between(0.1 - 1e-9, 0.5 + 1e-9).all()


def test_against_fixed_demand_it_finds_the_tariff_that_a_hand_calculation_does():
    scenario = priced(
        {"home": {"load": [1, 2, 4, 3]}}, particles=15, iterations=15, min_price=0.1, max_price=0.5
    )
    result = peerwatt.run(scenario)
    assert result.slots["import_price"].tolist() == pytest.approx([0.1, 0.1, 0.5, 0.5], abs=0.01)
    assert result.summary["retailer_profit"] == pytest.approx(6 * (3.8 - 3.2), rel=0.02)


def test_every_tariff_tried_is_allowed_and_each_starts_from_an_earlier_one(monkeypatch):
    tried, starts = [], []
    for name in ("ask", "rehearse"):
        method = getattr(Poll, name)
        monkeypatch.setattr(
            Poll,
            name,
            lambda poll, price, method=method: (tried.append(price.copy()), method(poll, price))[1],
        )
    carry = contracting._carried_over
    monkeypatch.setattr(contracting, "_carried_over", lambda *given: (starts.append(1), carry(*given))[1])
    result = peerwatt.run(priced(min_price=[0.1, 0.1, 0.25, 0.1], max_price=0.35, mean_cap=0.8))
    prices = np.array(tried)
    assert len(prices) == 6 * 4 + 3 == len(result.tables["swarm"]) and len(starts) == 6 * 4 - 1
    assert (
        (prices >= [0.1, 0.1, 0.25, 0.1]).all()
        and prices.max() <= 0.35
        and prices.mean(axis=1).max() <= 0.8 * 0.3 + 1e-12
    )
    assert result.tables["retailer_days"]["planned_profit_at_grid_tariff"].isna().all()


def test_it_earns_what_it_planned_and_no_less_than_at_the_grids_tariff():
    scenario = random_buildings(0, "admm", slots=6, step_minutes=240)
    grid_price = scenario["grid"]["import_price"]
    terms = {"strategy": "swarm", "wholesale_discount": 0.1, "local_charge_per_kwh": 0.01}
    swarm = {
        "particles": 3,
        "iterations": 2,
        "finalists": 1,
        "peak_valley_price_per_kw": 0.2,
        "peak_valley_limit_kw": 3,
    }
    free, pinned = (
        peerwatt.run(scenario | {"retailer": terms | {"swarm": swarm | bounds}})
        for bounds in ({}, {"min_price": grid_price, "max_price": grid_price})
    )
    day = free.tables["retailer_days"].iloc[0]
    assert free.summary["retailer_profit"] == pytest.approx(day["planned_profit"], abs=1e-4)
    assert pinned.summary["retailer_profit"] == pytest.approx(day["planned_profit_at_grid_tariff"], abs=1e-4)
    assert free.summary["retailer_profit"] >= pinned.summary["retailer_profit"] - 1e-4


def test_the_discount_and_the_reward_are_paid_as_stated():
    keys = {"peak_valley_price_per_kw": 2, "peak_valley_limit_kw": 5, "min_price": 0.3, "max_price": 0.3}
    scenario = priced({"home": {"load": [1, 2, 4, 3]}}, retailer={"wholesale_discount": 0.25}, **keys)
    assert peerwatt.run(scenario).summary["retailer_profit"] == pytest.approx(
        6 * (3 - 0.75 * 3.2) + 2 * (5 - 3)
    )


def test_a_reward_makes_it_flatten_demand():
    def spread_kw(reward):
        agents = {"home": {"load": [3, 1, 1, 1], "battery": BATTERY | {"initial_soc": 0.5}}}
        scenario = priced(agents, particles=10, iterations=6, peak_valley_price_per_kw=reward, max_price=0.4)
        return np.ptp(column(peerwatt.run(scenario), "import_kwh").to_numpy()) / 6

    assert spread_kw(50) < 2  # what the load alone gives


@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov"])
def test_it_prices_several_days_from_forecasts_with_progress_and_the_same_each_time(mechanism):
    scenario, steps = priced(mechanism=mechanism, slots=12, market={"forecast": "history"}), []
    result = peerwatt.run(scenario, progress=lambda done, total: steps.append(done))
    days = result.tables["retailer_days"]
    assert len(days) == 3 and (days["planned_profit"] >= days["planned_profit_at_grid_tariff"]).all()
    assert result.summary["retailer_profit"] > 0 and len(steps) > 3 * 24
    assert result.slots.equals(peerwatt.run(scenario).slots)


@pytest.mark.parametrize(
    ("keys", "message"), [({"min_price": 0.5}, "above max_price"), ({"mean_cap": 0.5}, "raise mean_cap")]
)
def test_limits_that_leave_no_tariff_are_refused(keys, message):
    with pytest.raises(ScenarioError, match=message):
        peerwatt.run(priced(**keys))


@pytest.mark.parametrize("export_limit_kw", [None, 4])
def test_exports_that_earn_nothing_count_in_the_planned_demand(export_limit_kw):
    battery = {"capacity_kwh": 1, "power_kw": 1, "max_switches": 1}
    agents = {"roof": {"pv": [9, 0], "load": 1, "battery": battery}, "flat": {"load": 1}}
    swarm = {"particles": 2, "iterations": 1, "min_price": 0.2, "max_price": 0.4}
    retailer = {"strategy": "swarm", "wholesale_sell_price": 0.1, "swarm": swarm}
    grid = {"export_price": 0, "export_limit_kw": export_limit_kw}
    result = peerwatt.run(community(agents, "admm", 2, grid=grid, retailer=retailer))
    slots, day = result.tables["retailer_slots"], result.tables["retailer_days"].iloc[0]
    net_kwh = slots["sold_kwh"] - slots["bought_kwh"]
    assert slots["planned_net_kwh"].tolist() == pytest.approx(net_kwh.tolist(), abs=1e-3)
    assert day.planned_profit == pytest.approx(day.profit, abs=1e-3)
