"""A run on workers gives every table and figure of the run in one process."""

from dataclasses import replace

import numpy as np
import peerwatt
import pytest
from mixtures import mixture
from replays import congested, street
from spreading import homes, same_on


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "lyapunov"])
def test_homes_in_any_number_of_patches(client, mechanism):
    result = same_on(client, homes(24, mechanism), *{"two-settlement": (1, 2, 5)}.get(mechanism, (3,)))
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


def test_every_kind_of_device_each_on_a_worker_of_its_own(client):
    result = same_on(client, street("two-settlement"), 20)
    assert {"capacity_kwh", "indoor_c"} <= set(result.slots)


@pytest.mark.parametrize("seed", range(6))
def test_mixtures_of_stores_and_bills_under_each_market(client, seed):
    scenario = mixture(seed, step_minutes=360)
    if seed % 2:
        scenario["grid"]["imbalance"] = {"short_per_kwh": 0.1, "long_per_kwh": 0.05, "party": "community"}
    same_on(client, scenario, 2)


def test_a_forecast_and_an_inverter_that_only_one_patch_has(client):
    scenario = peerwatt.load(homes(6), {"agents": [{"name": "barn", "position_km": [0, 0], "load": 1}]})
    barn = {
        "pv": {"generate": "pv", "peak_kw": 9},
        "inverter_kw": 3,
        "forecast": {"pv": "noisy", "ev": "noisy"},
    }
    del barn["forecast"]["ev"]
    scenario.agents = [scenario.agents[0].model_dump(exclude_unset=True) | barn]
    assert "noisy" in set(same_on(client, scenario, 3).tables["forecasts"]["forecast"])


@pytest.mark.parametrize("keys", [{"market.settlement": "shapley"}, {"market.central_gap": True}])
def test_benchmarks_that_see_every_problem(client, keys):
    same_on(client, homes(4, "admm", days=1, **keys), 2)


def test_a_retailer_and_its_twins(client):
    same_on(client, homes(4, days=1, dynamic_pricing={}), 2)


class Haggler(peerwatt.Prosumer):
    """It keeps a state, drops and changes messages, and may leave."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.draws, self.heard = np.random.default_rng(self.unique_id), 0

    def bid(self):
        super().bid()
        self.asks = [(kwh, price * (1 + self.heard % 7 / 50)) for kwh, price in self.asks]

    def step(self):
        super().step()
        if self.name == "home-02" and self.model.slot == 8:
            self.remove()

    def receive(self, message):
        self.heard += message.round + (self.cost > 0)
        super().receive(message)

    def send(self, message):
        if message.kind == "proposal" and self.draws.random() < 0.1:
            return None
        return replace(message) if message.kind == "offer" else message


def test_subclassed_agents_among_stock_ones(client):
    classes = dict.fromkeys(["home-01", "home-02", "home-05"], Haggler)
    result = same_on(client, homes(6), 3, agent_class=classes)
    assert result.summary["total_cost"] != peerwatt.run(homes(6)).summary["total_cost"]


def test_subclassed_agents_under_a_feeders_operator(client, tmp_path):
    result = same_on(client, congested(tmp_path, "two-settlement"), 2, agent_class=Haggler)
    assert result.summary["feeder_slots_relieved"] or result.summary["messages_to_parties"]
