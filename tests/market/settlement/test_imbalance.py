"""Schedules, the charge on deviations from them, and how decisions answer it."""

import numpy as np
import peerwatt
import pytest
import yaml
from communities import CASES, column, community, random_agent, shared_case
from peerwatt.agents.billing.schedules import cheapest_quantile
from peerwatt.market.mechanisms import MECHANISMS
from peerwatt.market.settlement import imbalance
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.audit import AuditError
from peerwatt.simulation.runner import simulate
from peerwatt.viz.wording import headline

CHARGES = {"short_per_kwh": 0.1, "long_per_kwh": 0.04}
IDEAL = {"capacity_kwh": 10, "power_kw": 5, "charge_efficiency": 1, "discharge_efficiency": 1}


def scenario(agents, mechanism="none", charges=(), grid=(), slots=2, **keys):
    grid = {"imbalance": CHARGES | dict(charges), **dict(grid)}
    return peerwatt.load(community(agents, mechanism, slots, grid=grid, **keys))


def run(*arguments, **keys):
    return simulate(resolve(scenario(*arguments, **keys)), baseline=False)


def erring(load, expected):
    return {"load": load, "forecast": {"load": expected}}


def said(result, words):
    return any(words in notice for notice in result.summary["notices"])


@pytest.mark.parametrize(
    "name", ["alone", "errors-cancel-by-trade", "errors-cancel-in-the-community", "contracts-pay"]
)
def test_cases_with_known_answers(name):
    inputs = resolve(shared_case(f"imbalance/{name}"))
    for mechanism, cost in yaml.safe_load((CASES / "imbalance/expected.yaml").read_text())[name].items():
        assert simulate(inputs, mechanism, baseline=False).summary["total_cost"] == pytest.approx(cost, 1e-3)


def test_each_deviation_is_a_line_of_the_bill_and_bears_vat():
    result = run({"a": erring([3, 1], 2)}, charges={"short_per_kwh": [0.2, 9]}, grid={"vat": 0.25})
    assert list(result.slots["scheduled_kwh"]) == pytest.approx([2, 2])
    assert list(result.slots["imbalance_kwh"]) == pytest.approx([1, -1])
    bill, agent = result.tables["bills"].iloc[0], result.agents.iloc[0]
    charged = bill["imbalance"], agent["imbalance_cost"], result.summary["imbalance_cost"]
    assert charged == pytest.approx([0.24] * 3)
    assert (agent["grid_bill"], bill["total"]) == pytest.approx([1.25 * (1.2 + 0.24)] * 2)


def test_the_community_s_sum_is_shared_by_those_who_deviated_that_way():
    agents = {"a": erring(5, 2), "b": erring(3, 2), "c": erring(0, 2)}
    result = run(agents, charges={"party": "community"}, slots=1)
    assert list(result.agents["imbalance_cost"]) == pytest.approx([0.15, 0.05, 0])


@pytest.mark.parametrize(
    ("mechanism", "cost"), [("lyapunov", 0.14), ("auction", 0.14), ("two-settlement", 0), ("central", 0)]
)
def test_a_trade_without_a_contract_puts_both_out_of_balance(mechanism, cost):
    summary = run({"roof": {"pv": 1}, "shop": {"load": 1}}, mechanism, slots=1).summary
    assert summary["total_cost"] == pytest.approx(cost, abs=1e-3)


def test_no_trade_is_made_that_costs_more_in_imbalance_than_it_gains():
    result = run({"roof": {"pv": 1}, "shop": {"load": 1}}, "lyapunov", {"short_per_kwh": 0.17})
    assert (result.summary["traded_kwh"], result.summary["imbalance_cost"]) == pytest.approx((0, 0))


@pytest.mark.parametrize(("party", "curtailed_kwh"), [("agent", 24), ("community", 0)])
def test_a_member_that_the_community_has_spared_minds_its_schedule_less(party, curtailed_kwh):
    agents = {"roof": {"pv": [1, 3], "forecast": {"pv": [2, 3]}}, "shop": erring([1, 2], 2)}
    charges = {"long_per_kwh": 0.15, "party": party}
    result = run(agents, charges=charges, step_minutes=1440)
    # On the first day their errors cancel. On the second the roof schedules 1 kW less than it has.
    assert result.summary["curtailed_kwh"] == pytest.approx(curtailed_kwh)


@pytest.mark.parametrize("strategy", ["learned", "lyapunov"])
def test_a_battery_covers_its_owner_s_errors(strategy):
    agent = erring([3, 1, 3, 1], 2) | {"battery": IDEAL | {"initial_soc": 0.5}, "strategy": strategy}
    result = run({"a": agent}, "lyapunov", {"short_per_kwh": 0.5, "long_per_kwh": 0.5}, slots=4)
    assert result.summary["imbalance_cost"] == pytest.approx(0, abs=1e-6)


def test_output_past_the_schedule_is_curtailed_where_it_costs_more_than_it_earns():
    result = run({"a": {"pv": 3, "forecast": {"pv": 2}}}, charges={"long_per_kwh": 0.15}, slots=1)
    assert (result.summary["export_kwh"], result.summary["curtailed_kwh"]) == pytest.approx((2, 1))


def test_no_load_is_shed_to_keep_a_schedule():
    result = run({"a": erring(3, 2)}, "lyapunov", {"short_per_kwh": 1e4})
    assert (result.summary["unserved_kwh"], result.summary["imbalance_cost"]) == pytest.approx((0, 2e4))


def test_the_schedule_learns_the_quantile_of_past_deviations_at_that_time_of_day():
    load = [3, 2, 6, 2, 4, 2, 5, 2, 0, 2]
    result = run({"a": erring(load, 2)}, slots=10, step_minutes=720)
    # 0.1 / 0.14 of the deviations, rounded up, lie at or under it
    assert list(result.slots["scheduled_kwh"] / 12) == pytest.approx([2, 2, 3, 2, 6, 2, 6, 2, 5, 2])


def test_no_other_addition_would_have_cost_less():
    random = np.random.default_rng(0)
    past = np.where(random.random((200, 9)) < 0.4, np.nan, random.normal(size=(200, 9)))
    short, long = random.choice([0, 0.1, 0.2], (2, 200))

    def cost(added):
        off = past - np.reshape(added, (-1, 1))
        return np.nansum(np.maximum(short[:, None] * off, -long[:, None] * off), axis=1)

    least = np.min([cost(added) for added in np.linspace(-4, 4, 401)], axis=0)
    assert (cost(cheapest_quantile(past, short, long)) <= least + 1e-12).all()


@pytest.mark.parametrize("export_price", [0.05, -0.05])
def test_a_battery_that_follows_a_rule_is_scheduled_by_that_rule(export_price):
    agent = {"load": [0, 1, 2, 3], "pv": [4, 0, 0, 0], "battery": {"capacity_kwh": 3, "power_kw": 2.5}}
    result = run(
        {"a": agent}, slots=4, grid={"import_price": [0.1, 0.1, 0.1, 0.9], "export_price": export_price}
    )
    assert list(result.slots["imbalance_kwh"]) == pytest.approx([0] * 4, abs=1e-9)


def test_single_pricing_pays_for_a_deviation_that_helps_and_says_what_is_not_planned():
    charges = {"short_per_kwh": [0.1, -0.2], "long_per_kwh": [-0.1, 0.2]}
    result = run({"a": erring([1, 3], 2)}, "lyapunov", charges)
    assert result.summary["imbalance_cost"] == pytest.approx(-0.3)
    assert said(result, "negative in 2 of 2 slots")
    assert not said(result, "not convex")


@pytest.mark.parametrize(("short", "long"), [(-0.5, 0.1), (0.1, -0.5), (2, -2), (-2, 2)])
def test_negative_prices_let_nobody_import_for_another_to_export(short, long):
    agents = {"a": erring(1, 2) | {"grid": {"vat": 0.5}}, "b": erring(2, 1)}
    result = run(agents, "lyapunov", {"short_per_kwh": short, "long_per_kwh": long})
    assert (result.summary["import_kwh"], result.summary["export_kwh"]) == pytest.approx((6, 0))
    assert said(result, "not convex") == (short + long < 0)


BILLS = {
    "prices": {},
    "the whole bill": {"netting": "month", "vat": 0.2, "capacity": {"per_kw_month": 30}},
}


def mixed(slots, step_minutes):
    random = np.random.default_rng(3)
    return {name: random_agent(random, slots, step_minutes) for name in "abcd"}


def check_charge(result, party="agent"):
    off = column(result, "imbalance_kwh").to_numpy()
    off = off.sum(axis=1) if party == "community" else off
    assert result.summary["imbalance_cost"] == pytest.approx(np.maximum(0.1 * off, -0.04 * off).sum())


@pytest.mark.parametrize("mechanism", [name for name in MECHANISMS if name != "planner"])
@pytest.mark.parametrize(("bill", "party"), [("prices", "community"), ("the whole bill", "agent")])
def test_every_mechanism_settles_it_beside_the_rest_of_the_bill(mechanism, bill, party):
    keys = {"slots": 8, "step_minutes": 240, "market": {"forecast": "noisy", "max_iterations": 30}}
    result = run(mixed(8, 240), mechanism, {"party": party}, BILLS[bill], **keys)
    check_charge(result, party)
    assert (result.summary["imbalance_cost"] == 0) == (mechanism == "central")


def test_a_retailer_s_customers_pay_it_too():
    changes = {"grid.imbalance": CHARGES, "market.forecast": "noisy", "time.slots": 2}
    check_charge(simulate(resolve(peerwatt.load("tehran", changes)), baseline=False))


def test_a_schedule_stands_through_an_outage():
    network = {"grid_outages": [{"start": "2024-06-03 00:15", "hours": 0.25}]}
    result = run({"a": {"load": 4}}, slots=3, step_minutes=15, network=network)
    assert list(result.slots["imbalance_kwh"]) == pytest.approx([0, -1, 0])


def test_sharing_on_paper_leaves_it_as_with_no_market():
    agents = {"roof": {"pv": 3, "forecast": {"pv": 2}}, "shop": erring(3, 1)}
    result = peerwatt.run(scenario(agents, "sharing"))
    assert result.summary["imbalance_cost"] == pytest.approx(2 * (0.04 + 0.2))
    assert result.summary["cost_without_market"] == pytest.approx(run(agents).summary["total_cost"])
    assert said(result, "before anything is shared")


def test_the_audit_finds_a_wrong_share(monkeypatch):
    monkeypatch.setattr(imbalance, "community_shares_kwh", lambda kwh: np.full(len(kwh), kwh.mean()))
    with pytest.raises(AuditError, match="imbalance is charged at its prices"):
        run({"a": erring(5, 2), "b": erring(1, 2)}, charges={"party": "community"})


def test_the_headline_tells_the_charge_with_and_without_the_market():
    result = peerwatt.run(scenario({"a": erring(3, 2), "b": erring(1, 2)}, "lyapunov", slots=1))
    assert ["Of that, for imbalance", "0.140", "0.000"] in headline(result)[1]
