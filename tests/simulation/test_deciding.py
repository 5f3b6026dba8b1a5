"""When an agent may decide, what it then sees, and what should make no difference to that."""

import math

import numpy as np
import pandas as pd
import peerwatt
import pytest
from communities import assert_same, community, finished, random_community
from hooks import PAIR, mixed, setting
from peerwatt.agents.devices import registry
from peerwatt.extend import Action


@pytest.mark.parametrize("steps", [0, 1])
@pytest.mark.parametrize(
    "decide",
    [
        lambda agent: agent.act(Action()),
        setting("asks", []),
        setting("bids", []),
        peerwatt.Prosumer.step,
        peerwatt.Prosumer.bid,
    ],
    ids=["act", "asks", "bids", "step", "bid"],
)
def test_a_decision_between_steps_raises(decide, steps):
    model = peerwatt.MarketModel(community(PAIR, slots=2))
    for _ in range(steps):
        model.step()
    with pytest.raises(peerwatt.ScenarioError, match=r"roof: .* can take effect only"):
        decide(model.prosumers[0])


def test_a_decision_on_receiving_raises():
    class Late(peerwatt.Prosumer):
        def receive(self, message):
            self.act(Action())

    with pytest.raises(peerwatt.ScenarioError, match="can take effect only"):
        finished(community(PAIR, "lyapunov"), agent_class=Late)


@pytest.mark.parametrize("mechanism", ["two-settlement", "auction"])
def test_between_steps_the_view_is_of_the_coming_slot(mechanism):
    class Looking(peerwatt.Prosumer):
        def step(self):
            self.seen = self.view
            super().step()

    scenario = mixed(mechanism)
    row = next(row for row, agent in enumerate(scenario["agents"]) if "battery" in agent)
    model = peerwatt.MarketModel(scenario, agent_class=Looking)
    agent, posted = model.prosumers[row], ("import_price", "export_price", "planned_charge_kwh")
    known = ("slot", "hour", "stored_kwh", "charge_room_kwh", "discharge_room_kwh", "last_sold_kwh")
    while model.running:
        before = agent.view
        assert before.slot == model.slot and math.isnan(before.load_kwh) and math.isnan(before.surplus_kwh)
        model.step()
        is_posted = before.hour > 0
        assert math.isnan(before.import_price) != is_posted
        for name in (*known, *posted * is_posted):
            assert getattr(before, name) == pytest.approx(getattr(agent.seen, name)), (name, before.slot)
    assert_same(model.result(), finished(scenario))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov", "auction", "mid-market"])
def test_setting_its_own_orders_again_changes_nothing(mechanism, seed):
    class Idle(peerwatt.Prosumer):
        def bid(self):
            super().bid()
            self.asks, self.bids = self.asks, self.bids

    scenario = random_community(seed, mechanism, awkward=seed == 1, slots=8, step_minutes=180)
    assert_same(finished(scenario, agent_class=Idle), finished(scenario))


def test_an_unlimited_bid_stays_unlimited_in_the_default_auction():
    class Idle(peerwatt.Prosumer):
        def bid(self):
            super().bid()
            self.asks, self.bids = self.asks, self.bids

    keys = {"market.mechanism": "auction", "time.days": 1}
    assert_same(finished("neighbourhood", agent_class=Idle, **keys), finished("neighbourhood", **keys))


# What should make no difference


@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov", "auction"])
def test_the_strategy_of_agents_with_no_battery_changes_nothing(mechanism):
    def home(row, **keys):
        battery = {"battery": {"capacity_kwh": 8, "power_kw": 3}} if row < 2 else keys
        pv = {"pv": {"generate": "pv", "peak_kw": 6}} if row % 2 else {}
        return {"load": {"generate": "household"}, **pv, **battery}

    def run(**keys):
        agents = {f"home-{row}": home(row, **keys) for row in range(6)}
        return finished(community(agents, mechanism, 48, market={"forecast": "history"}))

    assert_same(run(strategy="lyapunov"), run())


@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov", "none", "central"])
def test_no_rule_depends_on_the_order_of_the_builders(mechanism, monkeypatch):
    """The fuse and the inverter are too small, so some device has to give way."""
    everything = {
        "load": 2,
        "pv": [0, 0, 9, 9, 0, 0],
        "inverter_kw": 7,
        "wind_turbine": {"wind_speed": [0, 0, 12, 12, 3, 0], "swept_area_m2": 7},
        "generator": {"max_kw": 0.5, "linear": 0.3},
        "flexible_demand": {"ideal": 1, "discomfort": 0.1, "daily_min_share": 0.9},
        "shiftable_load": {"share": 0.2},
        "reducible_load": {"share": 0.2, "cost_per_kwh": 0.3},
        "building": {"heat_load": 4, "heat_pump": {"max_kw": 6}},
        "ev": {"arrival": "16:00", "departure": "08:00", "energy_kwh": 9, "power_kw": 3},
        "connection": {"import_kw": 3, "export_kw": 1},
    }
    scenario = community({"all": everything, "other": {"load": 1}}, mechanism, 6, 240)
    expected, builders = finished(scenario), registry.BUILDERS
    for order in (builders[::-1], np.random.default_rng(0).permutation(builders)):
        monkeypatch.setattr(registry, "BUILDERS", list(order))
        slots = finished(scenario).slots  # alike to the solvers' tolerance, since sums round differently
        pd.testing.assert_frame_equal(slots, expected.slots, check_like=True, rtol=0, atol=1e-3)
