"""Agents of a user's own class, in the same run as stock ones."""

from collections import Counter

import numpy as np
import pandas as pd
import peerwatt
import pytest
from communities import community, random_community
from peerwatt.extend import Action

MARKETS = ["two-settlement", "admm", "lyapunov", "auction", "mid-market", "none", "central"]
PAIR = {"roof": {"pv": 2}, "home": {"load": 2}}


class Counting(peerwatt.Prosumer):
    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.slots, self.senders = [], Counter()

    def step(self):
        self.slots.append(self.model.slot)
        super().step()

    def receive(self, message):
        assert isinstance(message, peerwatt.Message) and message.receiver == self.name
        self.senders[message.sender] += 1
        super().receive(message)


def finished(scenario, **keys):
    model = peerwatt.MarketModel(scenario, **keys)
    model.run_model()
    return model


def noisy(seed, mechanism, **network):
    scenario = random_community(seed, mechanism, awkward=seed % 2, slots=30)
    scenario["market"] |= {"forecast": "noisy", "battery_to_battery": seed != 2}
    scenario["network"] |= network
    return scenario


@pytest.mark.parametrize(
    ("seed", "network"), [(0, {}), (1, {"message_loss": 0.3, "message_delay_rounds": 2}), (2, {})]
)
@pytest.mark.parametrize("mechanism", MARKETS)
def test_a_subclass_is_called_for_each_slot_and_message_and_changes_nothing(mechanism, seed, network):
    scenario = noisy(seed, mechanism, **network)
    stock, model = finished(scenario).result(), finished(scenario, agent_class=Counting)
    result = model.result()
    for agent in model.prosumers:
        assert agent.slots == list(range(30))
        assert all(model.graph.has_edge(agent.name, sender) for sender in agent.senders)
    assert sum(agent.senders.total() for agent in model.prosumers) == result.summary["messages"]
    if not result.summary["messages"]:
        assert "own receive was never called" in result.summary["notices"].pop(0)
    assert result.summary == stock.summary
    for table in ("slots", "trades", "agents"):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(stock, table), check_exact=True)


def test_stock_agents_and_others_share_a_run():
    scenario = noisy(4, "two-settlement")
    model = finished(scenario, agent_class={"a1": Counting})
    assert [type(agent) is Counting for agent in model.prosumers][:3] == [False, True, False]
    assert model.result().summary == finished(scenario).result().summary


@pytest.mark.parametrize("mechanism", ["lyapunov", "auction"])
def test_a_seller_that_asks_more_is_paid_more(mechanism):
    class Greedy(peerwatt.Prosumer):
        def bid(self):
            super().bid()
            self.asks = [(kwh, price + 0.1) for kwh, price in self.asks]

    honest, greedy = (
        finished(community(PAIR, mechanism), agent_class={"roof": kind}).result().trades
        for kind in (peerwatt.Prosumer, Greedy)
    )
    # Midway between the ask and the home's bid of 0.3.
    assert honest[["sent_kwh", "price"]].to_numpy().tolist() == [pytest.approx([2, 0.2])]
    assert greedy[["sent_kwh", "price"]].to_numpy().tolist() == [pytest.approx([2, 0.25])]


@pytest.mark.parametrize("seed", range(4))
def test_the_audit_holds_whatever_an_agent_decides(seed):
    class Erratic(peerwatt.Prosumer):
        def step(self):
            charge, kwh, price = self.rng.uniform([-9, 0, -0.2], [9, 9, 0.6])
            side = "asks" if self.rng.random() < 0.5 else "bids"
            self.act(Action(charge_kwh=charge, **{side: [(kwh, price)]}))

    scenario = noisy(seed, "two-settlement")
    result = finished(scenario, agent_class={"a0": Erratic, "a2": Erratic}).result()
    assert result.summary["total_cost"] != finished(scenario).result().summary["total_cost"]
    assert result.agents["p2p_paid"].sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("mechanism", ["lyapunov", "admm"])
def test_an_agent_that_drops_its_mail_buys_nothing(mechanism):
    class Deaf(peerwatt.Prosumer):
        def receive(self, message):
            pass

    assert finished(community(PAIR, mechanism), agent_class={"home": Deaf}).result().trades.empty


def test_an_agent_shows_its_state_and_parts():
    agents = PAIR | {"store": {"battery": {"capacity_kwh": 4, "power_kw": 2, "initial_soc": 0.5}, "load": 1}}
    model = finished(community(agents, slots=2), agent_class=Counting)
    store, result = model.prosumers[2], model.result()
    assert store.stored_kwh == result.slots["stored_kwh"].iloc[-1]
    assert [agent.cost for agent in model.prosumers] == pytest.approx(result.agents["cost"].tolist())
    assert {message.slot for message in store.inbox} == {1}
    assert np.isfinite(store.solver.alone.cost) and list(store.controller.sites.values()) == [store.site]
    assert store.forecaster.expected("load", slice(0, 2)).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("agent_class", "words"), [(dict, "no subclass"), ({"nobody": Counting}, "no agent is named 'nobody'")]
)
def test_a_wrong_agent_class_is_named(agent_class, words):
    with pytest.raises(peerwatt.ScenarioError, match=words):
        peerwatt.MarketModel(community(PAIR), agent_class=agent_class)
