"""An agent that is built from its own settings, and given what crossed its boundary, does just the same."""

import weakref

import numpy as np
import peerwatt
import pytest
from communities import assert_same, community, finished
from peerwatt.agents.control.learned.controller import Learned
from peerwatt.agents.control.lyapunov import Lyapunov
from peerwatt.agents.control.strategies import STRATEGIES
from peerwatt.agents.control.zhu import Zhu
from peerwatt.agents.devices.base import ScheduledDevice, SlotDevice
from peerwatt.agents.devices.building.heat_pump import HeatPump
from peerwatt.scenarios.schema.agent import AgentSpec
from peerwatt.simulation.world import World
from replays import Departure, Recording, congested, street

BUILT_IN = [name for name, maker in STRATEGIES.items() if maker.__module__.startswith("peerwatt.agents")]
MATCHING = {"quote", "order", "delivery"}
CONTRACTING = {"greeting", "offer", "rho", "contract", "stake", "proposal", "payment"}
SUMS = {"root", "supply part", "supply total", "net load part", "net load total"}


def kinds_of(base):
    found = {each for each in base.__subclasses__() if each.__module__.startswith("peerwatt.agents")}
    return found.union(*map(kinds_of, found))


def test_the_street_has_every_kind_of_device_and_uses_each():
    model = peerwatt.MarketModel(street("lyapunov"))
    devices = [device for agent in model.prosumers for device in agent.devices]
    assert set(map(type, devices)) == kinds_of(SlotDevice) | kinds_of(ScheduledDevice)
    assert HeatPump in {type(part) for each in devices if hasattr(each, "plant") for part in each.plant.parts}
    stated = {key for agent in model.prosumers for key, value in agent.spec if value is not None}
    of_the_market = {"latitude", "longitude", "bus", "joins", "leaves", "strategy", "grid", "misreport"}
    assert stated == AgentSpec.model_fields.keys() - of_the_market - {"forecast"}
    model.run_model()
    used = model.result().slots.groupby("agent", observed=True).sum(numeric_only=True)
    assert (used.loc[["roof", "farm", "house"], ["charge_kwh", "discharge_kwh"]] > 0).all(axis=None)
    assert (used.loc[["roof", "farm", "works", "hotel"], "generation_kwh"] > 0).all()
    assert (
        used[["wind_kwh", "reduced_kwh", "ev_charge_kwh", "shifted_away_kwh", "heat_pump_heat_kwh"]].sum() > 0
    ).all()


@pytest.mark.parametrize(
    ("strategy", "mechanism"),  # around a plan, Zhu's controllers act as the classic one does
    [
        *((each, "lyapunov") for each in BUILT_IN),
        ("learned", "two-settlement"),
        ("lyapunov", "two-settlement"),
    ],
)
def test_every_agent_alone_does_as_it_did_under_every_strategy(strategy, mechanism):
    kinds = Recording(street(mechanism, strategy)).replay_all()
    assert kinds >= MATCHING | {"Book", "Metered", "DeviceUse"}
    assert (kinds >= CONTRACTING, kinds >= SUMS) == (mechanism == "two-settlement", strategy == "learned")


def mixed(mechanism, forecast, slots, **network):
    scenario = street(mechanism, forecast=forecast, slots=slots, seed=1, **network)
    for place, agent in enumerate(scenario["agents"]):
        agent["strategy"] = BUILT_IN[place % len(BUILT_IN)]
    return scenario


@pytest.mark.parametrize(
    "scenario",
    [
        mixed("two-settlement", "noisy", 14, message_loss=0.2, message_delay_rounds=2),
        mixed("auction", "perfect", 14, link_outages=[{"per_day": 1, "hours": 4}]),
        mixed("admm", "history", 24, grid_outages=[{"start": "2024-06-04 18:00", "hours": 4}]),
        mixed("mid-market", "history", 14) | {"dynamic_pricing": {"sensitivity": 0.3}},
    ],
    ids=lambda scenario: scenario["market"]["mechanism"],
)
def test_mixed_strategies_and_faults_give_the_same_alone_as_stock_and_as_subclasses(scenario):
    stock, recording = finished(scenario), Recording(scenario)
    assert_same(recording.result, stock)  # so the taped rounds are those of the compiled loop
    assert "Metered" in recording.replay_all()
    assert_same(finished(scenario, agent_class=type("Own", (peerwatt.Prosumer,), {})), stock)


def test_an_agent_alone_cuts_back_its_contracts_as_it_did():
    agents = {"roof": {"pv": [4] * 24 + [1] * 24}, "home": {"load": 4}}
    grid = {"import_limit_kw": 0, "lost_load_price": 5}
    scenario = community(agents, "admm", 48, grid=grid, market={"forecast": "history"})
    assert "cut-back" in Recording(scenario).replay_all()


def with_batteries(mechanism, strategy="learned"):
    """The street's three quickest agents, of which two have batteries."""
    scenario = street(mechanism, strategy, slots=18, links="complete")
    return scenario | {"agents": [scenario["agents"][place] for place in (0, 1, 3)]}


def test_an_agent_alone_answers_a_retailer_s_trial_tariffs_as_it_did():
    retailer = {"strategy": "swarm", "swarm": {"particles": 2, "iterations": 1, "finalists": 1}}
    assert "PlannedImports" in Recording(with_batteries("admm") | {"retailer": retailer}).replay_all()


@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov"])
def test_an_agent_alone_answers_the_feeder_s_operator_as_it_did(tmp_path, mechanism):
    scenario = congested(tmp_path, mechanism)
    assert Recording(scenario).replay_all() >= {"Outlines", "Draws", "Flexibility"}


# Planted cheats. Each lets what it has seen move its prices, and by very little.


def neighbour_s_load(state, world):
    return np.roll(state.arrays.now["load_kwh"], 1)


def neighbour_s_charge(state, world):
    return np.roll(state.batteries.stored_kwh, 1)


def own_load_and_charge(state, world):
    return state.arrays.now["load_kwh"] + state.batteries.stored_kwh


def own_load_in_the_next_slot(state, world):
    if world is None:
        return state.arrays.now["load_kwh"]
    entry = min(world.clock.past + state.slot + 1, len(world.clock.timeline) - 1)
    return np.array(
        [series["load"][entry] * world.clock.hours if "load" in series else 0 for series in world.series]
    )


def plant(monkeypatch, controller, look):
    worlds, build, price = weakref.WeakSet(), World.__init__, controller.price

    def build_and_note(world, *arguments):
        build(world, *arguments)
        worlds.clear()
        worlds.add(world)

    def price_with_a_look(self):
        price(self)
        nudge = 1e-9 * look(self.state, next(iter(worlds), None))[self.rows, None]
        for name in ("first_price", "last_price"):
            self.state.arrays.blocks[name][self.rows] += nudge

    monkeypatch.setattr(World, "__init__", build_and_note)
    monkeypatch.setattr(controller, "price", price_with_a_look)


CONTROLLERS = {"learned": Learned, "lyapunov": Lyapunov, "zhu": Zhu}


@pytest.mark.parametrize("look", [neighbour_s_load, neighbour_s_charge, own_load_in_the_next_slot])
@pytest.mark.parametrize("strategy", CONTROLLERS)
def test_a_controller_that_looks_where_it_may_not_is_caught(monkeypatch, strategy, look):
    plant(monkeypatch, CONTROLLERS[strategy], look)
    recording = Recording(with_batteries("lyapunov", strategy))
    for tape in recording.tapes[:2]:
        with pytest.raises(Departure, match=tape.spec.name):
            recording.replay(tape)


@pytest.mark.parametrize("strategy", CONTROLLERS)
def test_one_that_looks_in_the_same_way_at_its_own_present_is_not(monkeypatch, strategy):
    plant(monkeypatch, CONTROLLERS[strategy], own_load_and_charge)
    assert Recording(with_batteries("lyapunov", strategy)).replay_all() >= MATCHING


@pytest.mark.parametrize("name", ["garage", "house", "shop"])
def test_a_store_that_learns_from_another_s_memory_is_caught(monkeypatch, name):
    """Those of a vehicle, of a tank and a room, and of shifted load."""
    share_out = Learned._share_out

    def from_the_first_row(self, place, is_agreed):
        share_out(self, place, is_agreed)
        for device in self._owners[place].scheduled:
            device.expectation.neighbourhood = device.expectation.neighbourhood._replace(row=0)

    monkeypatch.setattr(Learned, "_share_out", from_the_first_row)
    scenario = street("lyapunov", links="complete")
    recording = Recording(
        scenario | {"agents": [a for a in scenario["agents"] if a["name"] in ("roof", name)]}
    )
    with pytest.raises(Departure, match=name):
        recording.replay(recording.tapes[1])


def test_the_replay_notices_an_agent_with_other_settings():
    recording = Recording(with_batteries("lyapunov"))
    tape = recording.tapes[0]
    battery = tape.spec.battery.model_copy(update={"power_kw": 1.001})
    with pytest.raises(Departure):
        recording.replay(tape._replace(spec=tape.spec.model_copy(update={"battery": battery})))
