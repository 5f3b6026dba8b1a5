"""What the page can add to a scenario. The sizes and prices are examples."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...scenarios.inputs import Inputs, resolve
from ...scenarios.loading import load
from ...scenarios.schema.scenario import Scenario
from ...simulation.runner import with_mechanism

HEAT_PUMP = {
    "heat_load": {"generate": "heat", "annual_kwh": 12000},
    "heat_pump": {"max_kw": 9},
    "heat_storage": {"capacity_kwh": 15, "power_kw": 8},
}
VEHICLE = {"stays": {"generate": "home"}, "power_kw": 11}
IMBALANCE = {"short_per_kwh": 0.1, "long_per_kwh": 0.05}
SHARED_BATTERY = "shared-battery"
BATTERY_HOURS = 2  # in which it fills


def battery_key(scenario: Scenario) -> str:
    """The key that holds it. A further group would widen the others' area, but `agents` may be taken."""
    is_free = all(agent.name == SHARED_BATTERY for agent in scenario.agents)
    return "agents" if is_free and scenario.feeder is None else f"groups.{SHARED_BATTERY}"


def battery_kwh(scenario: Scenario) -> float:
    """The capacity of the shared battery that the page has added, or 0."""
    if (group := scenario.groups.get(SHARED_BATTERY)) and group.count:
        return group.agent.get("battery", {}).get("capacity_kwh", 0)
    listed = [agent.battery for agent in scenario.agents if agent.name == SHARED_BATTERY]
    return listed[0].capacity_kwh if listed and listed[0] else 0


def battery_value(scenario: Scenario, kwh: float) -> Any:
    """The value of `battery_key`. The battery stands amid the others, and starts empty."""
    places = [agent.position_km for agent in scenario.agents if agent.position_km]
    places += [group.centre_km for group in scenario.groups.values()]
    centre_km = np.mean(places or [(0, 0)], axis=0).round(4).tolist()
    battery = {"capacity_kwh": kwh, "power_kw": kwh / BATTERY_HOURS, "initial_soc": 0}
    agent = {"owner": "community", "serves": "community", "battery": battery}
    if battery_key(scenario) == "agents":
        return [{"name": SHARED_BATTERY, "position_km": centre_km, **agent}] * bool(kwh)
    return {"count": int(bool(kwh)), "area_km2": 0, "centre_km": centre_km, "agent": agent}


def without_plant(inputs: Inputs) -> Inputs:
    """The same market without what the community owns. Plant that links or keys may name stays, as an
    agent with no devices."""
    scenario, sharing = inputs.scenario, inputs.scenario.market.sharing
    may_be_named = isinstance(scenario.network.links, list) or (sharing and (sharing.keys or sharing.sources))
    if battery_kwh(scenario) and not may_be_named:
        inputs = resolve(load(scenario, {battery_key(scenario): battery_value(scenario, 0)}))
    return replace(inputs, agents=with_mechanism(inputs, "none").agents)
