"""Agents that lie, the notices about settings and hooks with no effect, and ADMM's trace."""

import numpy as np
import pandas as pd
import peerwatt
import pytest
from communities import community, random_community, run
from peerwatt.extend import Action
from peerwatt.viz.report import write_run_report

PAIR = {"seller": {"pv": 4}, "buyer": {"load": 4}}
THREE = {"seller": {"pv": 10}, "buyer": {"load": 6}, "other": {"load": 4}}


def lying(agents, name, **lie):
    return agents | {name: agents[name] | {"misreport": lie}}


def said(result, words):
    return [notice for notice in result.summary["notices"] if words in notice]


@pytest.mark.parametrize("mechanism", ["lyapunov", "auction"])
@pytest.mark.parametrize(("liar", "price"), [("seller", 0.23), ("buyer", 0.17)])
def test_a_shade_moves_the_midway_price_by_half_of_it(mechanism, liar, price):
    result = run(lying(PAIR, liar, price_shade=0.06), mechanism)
    assert result.trades[["sent_kwh", "price"]].to_numpy() == pytest.approx(np.array([[4, price]]))
    assert result.summary["notices"] == []


@pytest.mark.parametrize("mechanism", ["lyapunov", "auction", "mid-market"])
@pytest.mark.parametrize(("liar", "share"), [("seller", 0.25), ("buyer", 0.5), ("seller", 1)])
def test_what_is_withheld_stays_back_through_every_clearing(mechanism, liar, share):
    result = run(lying(PAIR, liar, withheld_share=share), mechanism, slots=2)
    assert result.summary["traded_kwh"] == pytest.approx(8 * (1 - share))


def test_a_hidden_saving_is_taken_from_all_in_equal_parts_until_no_deal_is_left():
    gains = run(lying(THREE, "buyer", hidden_saving_per_day=0.9), "admm").agents["gain"]
    assert gains.tolist() == pytest.approx([1.1 / 3, 1.1 / 3 + 0.9, 1.1 / 3], abs=2e-3)
    assert run(lying(THREE, "buyer", hidden_saving_per_day=2.1), "admm").summary["traded_kwh"] == 0


class Shading(peerwatt.Prosumer):
    def bid(self):
        super().bid()
        self.asks = [(kwh, price + 0.03) for kwh, price in self.asks]
        self.bids = [(kwh, price - 0.03) for kwh, price in self.bids]

    def report_saving(self, true_saving):
        return true_saving - 0.05


@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov", "auction"])
def test_it_is_what_a_subclass_does_through_the_public_hooks(mechanism):
    honest = peerwatt.load(random_community(2, mechanism), {"market.forecast": "noisy"})
    stated = peerwatt.load(
        honest, {"agents.a1.misreport": {"price_shade": 0.03, "hidden_saving_per_day": 0.05}}
    )
    costs = peerwatt.run(stated).agents["cost"]
    assert costs.tolist() == pytest.approx(
        peerwatt.run(honest, agent_class={"a1": Shading}).agents["cost"].tolist()
    )
    assert costs.tolist() != pytest.approx(peerwatt.run(honest).agents["cost"].tolist())
    plain = type("Plain", (peerwatt.Prosumer,), {})
    pd.testing.assert_series_equal(peerwatt.run(stated, agent_class=plain).agents["cost"], costs)


def test_orders_given_by_hand_are_shaded_once_and_only_if_they_pass_through_bid():
    class Twice(peerwatt.Prosumer):
        def step(self):
            self.act(Action(asks=[(4, 0.12)]))
            for _ in range(times):
                self.bid()

    scenario = community(lying(PAIR, "seller", price_shade=0.06), "auction")
    for times, price in ((2, 0.24), (0, 0.21)):
        result = peerwatt.run(scenario, agent_class={"seller": Twice})
        assert result.trades["price"].tolist() == pytest.approx([price])
        assert bool(said(result, "misreport changed no order (seller)")) == (not times)


def test_a_share_of_a_group_can_lie():
    keys = {"time.days": 1, "market.mechanism": "auction", "groups.shop.agent.misreport.withheld_share": 1}
    slots = peerwatt.run(peerwatt.load("neighbourhood", keys | {"groups.shop.shares.misreport": 0.67})).slots
    net_kwh = (slots["received_kwh"] - slots["sent_kwh"]).abs().groupby(slots["agent"], observed=True).sum()
    assert (net_kwh.filter(like="shop") < 1e-9).sum() == 2


@pytest.mark.parametrize(
    ("mechanism", "keys", "words"),
    [
        ("admm", {"agents.buyer.misreport.price_shade": 0.1}, "nobody bids, so misreport.price_shade has no"),
        ("sharing", {"agents.buyer.misreport.withheld_share": 0.1}, "withheld_share has no effect (buyer)"),
        ("auction", {"agents.buyer.misreport.hidden_saving_per_day": 1}, "Under auction nobody bargains"),
        ("auction", {"agents.buyer.misreport.price_shade": 1, "network.links": "none"}, "With no links"),
        (
            "admm",
            {"agents.buyer.misreport.hidden_saving_per_day": 0.1, "market.settlement": "marginal"},
            "no effect",
        ),
        ("lyapunov", {"market.trace": True}, "market.trace has no effect"),
        ("central", {"market.rho": 0.1}, "market.rho has no effect"),
        ("admm", {"market.rho": 0.1, "network.links": "none"}, "With no links"),
    ],
)
def test_a_setting_with_no_effect_says_so(mechanism, keys, words):
    assert said(peerwatt.run(peerwatt.load(community(PAIR, mechanism), keys)), words)


@pytest.mark.parametrize(
    ("mechanism", "idle"),
    [("two-settlement", ""), ("admm", "bid"), ("none", "bid send receive"), ("central", "bid send receive")],
)
def test_a_hook_that_the_mechanism_never_calls_says_so(mechanism, idle):
    class Own(peerwatt.Prosumer):
        def bid(self):
            super().bid()

        def send(self, message):
            return message

        def receive(self, message):
            super().receive(message)

    result = peerwatt.run(community(PAIR, mechanism), agent_class=Own)
    assert [notice.split()[3] for notice in said(result, "was never called")] == idle.split()


@pytest.mark.parametrize("settlement", ["nash", "contribution", "marginal", "shapley"])
def test_only_the_equal_split_pays_a_watt_like_a_house_and_says_so(settlement):
    result = run(
        THREE | {"seller": {"pv": 11}, "watt": {"load": 0.001}},
        "admm",
        market={"settlement": settlement, "tolerance": 1e-5},
    )
    gain, notices = result.agents["gain"].iloc[-1], said(result, "'watt' over 10 times")
    if settlement == "nash":
        assert gain == pytest.approx(2 / 4, abs=0.01) and "contribution, marginal or shapley" in notices[0]
    else:
        assert gain < 0.001 * 0.3 and not notices


def test_the_trace_of_two_agents_follows_from_their_messages():
    rho, bounds = 0.1, {"min_kw": 0, "max_kw": 100, "quadratic": 0.04}
    agents = {"a": {"generator": bounds | {"linear": 0.1}}, "b": {"elastic_load": bounds | {"linear": 0.3}}}
    heard = []

    class Listening(peerwatt.Prosumer):
        def send(self, message):
            if message.kind == "offer":
                heard.append(float(message.content["kwh"][0]))
            assert message.kind != "rho"
            return message

    scenario = community(agents, "admm", network={"fee_per_kwh": 0.01}, market={"rho": rho, "trace": True})
    result = peerwatt.run(scenario, agent_class=Listening)
    trace, count = result.tables["iterations"], result.summary["iterations"]
    assert trace[["day", "iteration"]].to_numpy().tolist() == [[0, k + 1] for k in range(count)]
    offers = np.reshape(heard[: 2 * count], (-1, 2))
    flow = np.maximum(offers[:, 1] - offers[:, 0] - 0.01 / rho, 0) / 2
    assert trace["dual_residual"].tolist() == pytest.approx(
        rho * 2**0.5 * abs(np.diff(flow, prepend=0)), abs=1e-9
    )
    # An offer is the target plus twice the price over rho; the target then moves by 1.6 times the gap.
    agreed, target = np.column_stack([-flow, flow]), -0.2 / rho  # midway between the grid's prices
    for k, offer in enumerate(offers):
        gap = agreed[k] - (offer + target) / 2
        assert trace["primal_residual"][k] == pytest.approx(np.linalg.norm(gap), abs=1e-9)
        target = target + 1.6 * gap
    assert trace["primal_residual"].iloc[-1] < 1e-3 * trace["primal_residual"].max()


def test_a_trace_changes_nothing_and_is_saved_and_plotted(tmp_path):
    scenario = peerwatt.load(random_community(1, "two-settlement", slots=48), {"network.message_loss": 0.1})
    plain, traced = peerwatt.run(scenario), peerwatt.run(peerwatt.load(scenario, {"market.trace": True}))
    assert plain.summary == traced.summary and "iterations" not in plain.tables
    traced.save(tmp_path)
    table = peerwatt.Result.read(tmp_path).tables["iterations"]
    assert list(table) == ["day", "iteration", "primal_residual", "dual_residual"]
    assert table.groupby("day").size().tolist() == traced.tables["days"]["iterations"].tolist()
    write_run_report(traced, tmp_path)
    assert (tmp_path / "figures" / "residuals.png").exists()


def test_any_fixed_rho_reaches_the_same_gain_at_its_own_pace():
    scenario = random_community(4, "admm")
    runs = [peerwatt.run(peerwatt.load(scenario, {"market.rho": rho})).summary for rho in (None, 0.03, 0.3)]
    assert [each["planned_gain"] for each in runs] == pytest.approx([runs[0]["planned_gain"]] * 3, rel=2e-3)
    assert all(each["converged"] for each in runs) and len({each["iterations"] for each in runs}) == 3
