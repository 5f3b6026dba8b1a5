"""A run on workers gives every table and figure of the run in one process."""

import numpy as np
import peerwatt
import pytest
from mixtures import mixture
from peerwatt.simulation.workers.crew import Crew
from replays import congested, street
from spreading import homes, same_on


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm"])
def test_homes_in_any_number_of_patches(client, mechanism):
    result = same_on(client, homes(16, mechanism, days=1), *{"admm": (1, 4)}.get(mechanism, (3,)))
    assert result.summary["traded_kwh"] > 1 and result.summary["cost_without_trade"]


def test_lost_and_late_messages_with_outages(client):
    faults = {
        "message_loss": 0.2,
        "message_delay_rounds": 2,
        "link_outages": [{"links": [["home-01", "home-02"]], "start": "2025-05-12 08:00", "hours": 8}],
        "silences": [{"agents": ["home-03"], "start": "2025-05-12 12:00", "hours": 4}],
        "links": "complete",
    }
    keys = {f"network.{key}": value for key, value in faults.items()} | {"market.trace": True}
    result = same_on(client, homes(6, days=1, **keys), 3)
    assert result.summary["messages_lost"] > 100 and len(result.tables["outages"]) == 2


def test_every_kind_of_device_through_a_snapshot_each_day(client, monkeypatch):
    snapshot = Crew.snapshot
    monkeypatch.setattr(Crew, "snapshot", lambda *at: (snapshot(*at), at[0]._restored.remove(at[1])))
    result = same_on(client, street("two-settlement"), 2)
    assert {"capacity_kwh", "indoor_c"} <= set(result.slots)


@pytest.mark.parametrize("seed", range(6))
def test_mixtures_of_stores_and_bills_under_each_market(client, seed):
    scenario = mixture(seed, step_minutes=360)
    if seed % 2:
        scenario["grid"]["imbalance"] = {"short_per_kwh": 0.1, "long_per_kwh": 0.05, "party": "community"}
    same_on(client, scenario, 2)


def test_a_forecast_and_an_inverter_that_only_one_patch_has(client):
    barn = {"name": "barn", "position_km": [0, 0], "load": 1, "pv": {"generate": "pv", "peak_kw": 9}}
    scenario = homes(4, "lyapunov", agents=[barn | {"inverter_kw": 3, "forecast": {"pv": "noisy"}}])
    assert "noisy" in set(same_on(client, scenario, 2).tables["forecasts"]["forecast"])


def test_a_learner_in_one_patch_hears_the_past_forecasts_of_all(client):
    battery = {"capacity_kwh": 20, "power_kw": 5}
    barn = {"name": "barn", "position_km": [0, 0], "battery": battery, "strategy": "learned"}
    keys = {"market.strategy": "lyapunov", "market.forecast": "calendar", "market.memory_days": 4}
    same_on(client, homes(4, "lyapunov", days=1, agents=[barn], **keys), 2)


@pytest.mark.parametrize("keys", [{"market.settlement": "shapley"}, {"market.central_gap": True}])
def test_benchmarks_that_see_every_problem(client, keys):
    same_on(client, homes(4, "admm", days=1, **keys), 2)


def test_a_suppliers_own_prices_with_more_patches_than_agents(client):
    same_on(client, homes(3, days=1, dynamic_pricing={}), 9)


class Haggler(peerwatt.Prosumer):
    """It keeps a state, drops messages, and may leave."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.draws, self.heard = np.random.default_rng(self.unique_id), 0

    def bid(self):
        super().bid()
        self.asks = [(kwh, price * (1 + self.heard % 7 / 50)) for kwh, price in self.asks]

    def step(self):
        super().step()
        if self.name == "home-02" and self.model.slot == 3:
            self.remove()

    def receive(self, message):
        self.heard += message.round + (self.cost > 0)
        super().receive(message)

    def send(self, message):
        if message.kind == "proposal" and self.draws.random() < 0.1:
            return None
        return message


def test_subclassed_agents_among_stock_ones(client):
    classes = dict.fromkeys(["home-01", "home-02", "home-05"], Haggler)
    result = same_on(client, scenario := homes(6, days=1), 2, agent_class=classes)
    assert result.summary["total_cost"] != peerwatt.run(scenario).summary["total_cost"]


def test_subclassed_agents_under_a_feeders_operator(client, tmp_path):
    result = same_on(client, congested(tmp_path, "two-settlement"), 2, agent_class=Haggler)
    assert result.summary["feeder_slots_relieved"] or result.summary["messages_to_parties"]
