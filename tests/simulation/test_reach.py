"""From an agent of a subclass, no reference leads to another agent's state or to what has not happened.

`agent.model` is left out: Mesa gives it to every agent. So are classes and modules.
"""

import copy
import gc
import re
from collections import deque
from enum import Enum
from types import BuiltinFunctionType, FunctionType, ModuleType

import numpy as np
import pandas as pd
import peerwatt
import pytest
from peerwatt.agents.group import LocalGroup
from peerwatt.agents.site import Site
from peerwatt.scenarios.inputs import Inputs
from peerwatt.scenarios.schema.scenario import Scenario
from peerwatt.simulation.meters import Meters
from peerwatt.simulation.world import World
from replays import DAY, SLOTS, street

PLAIN = str, bytes, int, float, type(None), np.number, np.bool_, Enum, slice
CODE = type, ModuleType, BuiltinFunctionType, np.dtype, np.ufunc, pd.DatetimeIndex


class Own(peerwatt.Prosumer):
    pass


def parts_of(value):
    if isinstance(value, np.ndarray):
        return [(".base", value.base), *((".flat", each) for each in value.flat if value.dtype == object)]
    if isinstance(value, np.void):
        return [(".base", value.base)]
    if isinstance(value, dict):
        return [(f"[{key!r}]" if isinstance(key, PLAIN) else "[...]", each) for key, each in value.items()]
    if isinstance(value, list | tuple):
        names = [f".{name}" for name in getattr(value, "_fields", ())] or map(
            "[{}]".format, range(len(value))
        )
        return zip(names, value, strict=True)
    if isinstance(value, set | frozenset):
        return [("{}", each) for each in sorted(value, key=repr)]
    if isinstance(value, FunctionType):
        return [(".closure", value.__closure__), (".defaults", value.__defaults__)]
    named = getattr(value, "__dict__", {})
    unnamed = [each for each in gc.get_referents(value) if each is not named]
    is_agent = isinstance(value, peerwatt.Prosumer)
    return [
        *((f".{name}", each) for name, each in named.items() if not (is_agent and name == "model")),
        *((".?", each) for each in unnamed if not any(each is other for other in named.values())),
    ]


def within_reach(model, name):
    """All that the agent and its group lead to, each with the shortest path there."""
    row = model.population.row_of[name]
    (group,) = (group for group in model.population.groups if group.sites[0].name == name)
    queue, seen = deque([("agent", model.prosumers[row]), ("group", group)]), {}
    while queue:
        path, value = queue.popleft()
        if isinstance(value, PLAIN):
            yield path, value
        elif id(value) not in seen and not isinstance(value, CODE):
            seen[id(value)] = value
            yield path, value
            queue.extend((path + step, each) for step, each in parts_of(value))


def strangers(model, name):
    """The paths to the world, the market, the whole scenario, and any other agent."""
    found = []
    for path, value in within_reach(model, name):
        layer = type(value).__module__.removeprefix("peerwatt.").split(".")[0]
        owner = value.sites[0] if isinstance(value, LocalGroup) else value
        is_another = isinstance(owner, Site | peerwatt.Prosumer) and owner.name != name
        if is_another or layer in ("simulation", "market") or isinstance(value, Inputs | Scenario):
            found.append(path)
    return found


def figures(model, name):
    def text(value):
        if not isinstance(value, np.ndarray):
            return repr(value)
        # Field by field, at every depth: the padding between them holds whatever was in memory.
        return [text(value[field]) for field in value.dtype.names] if value.dtype.names else value.tobytes()

    reached = within_reach(model, name)
    return {path: text(value) for path, value in reached if isinstance(value, (*PLAIN, np.ndarray))}


def differences(models, name):
    one, two = (figures(model, name) for model in models)
    return [path for path in one | two if one.get(path) != two.get(path)]


def shared_arrays(model):
    """The paths to those that several agents hold, apart from the calendar's."""
    holders = {}
    for agent in model.prosumers:
        for path, value in within_reach(model, agent.name):
            if isinstance(value, np.ndarray) and value.size and ".clock." not in path:
                holders.setdefault(id(value), []).append(path)
    return [paths[0] for paths in holders.values() if len(paths) > 1]


def after(slots, scenario):
    model = peerwatt.MarketModel(scenario, agent_class=Own)
    for _ in range(slots):
        model.step()
    return model


def names_in(scenario):
    return [agent["name"] for agent in scenario["agents"]]


def changed(value, first):
    """With other figures in each series, from this slot on."""
    if isinstance(value, dict):
        return {key: changed(each, first) for key, each in value.items()}
    if isinstance(value, list) and len(value) == SLOTS:
        return [*value[:first], *(0.9 * each + 0.01 for each in value[first:])]
    return copy.deepcopy(value)


def with_another_future(scenario, slot):
    """For a slot in the second morning: the third day's prices are not posted, nor has the vehicle come."""
    agents = [changed(agent, slot) for agent in scenario["agents"]]
    agents[4]["ev"]["stays"][1]["energy_kwh"] += 1
    return scenario | {"agents": agents, "grid": changed(scenario["grid"], 2 * DAY)}


MARKETS = ["two-settlement", "auction"]


@pytest.mark.parametrize("mechanism", MARKETS)
def test_an_agent_holds_nothing_of_the_world_or_the_others_or_the_future(mechanism):
    scenario, slot = street(mechanism), DAY + 3
    models = after(slot, scenario), after(slot, with_another_future(scenario, slot))
    for name in names_in(scenario):
        assert strangers(models[0], name) == []
        assert differences(models, name) == []
    assert shared_arrays(models[0]) == []
    for model in models:
        model.step()
    assert all(differences(models, name) for name in names_in(scenario))


def with_an_island(mechanism, load, import_price, hours_down):
    scenario = street(mechanism, links=[["roof", "farm"], ["x", "y"]])
    scenario["network"]["link_outages"] = [
        {"links": [["x", "y"]], "start": "2024-06-03 00:00", "hours": hours_down}
    ]
    battery, grid = {"capacity_kwh": 3 * load, "power_kw": load}, {"import_price": import_price}
    far = [{"name": "x", "load": load, "battery": battery, "grid": grid}, {"name": "y", "pv": 2 * load}]
    return scenario | {"agents": [far[0], *scenario["agents"][:2], far[1]]}


@pytest.mark.parametrize("mechanism", MARKETS)
def test_no_figure_that_an_agent_holds_depends_on_another_island(mechanism):
    models = [after(DAY + 3, with_an_island(mechanism, *far)) for far in ((1, 0.3, 2), (7, 0.6, 26))]
    # All islands share one clock, so each agent can count the conversations that were opened anywhere.
    counts = re.compile(r"conversation$|\._arrived\[\d+\]\[0\]\[0\]$|\._cutters$")
    for name in ("roof", "farm"):
        assert [path for path in differences(models, name) if not counts.search(path)] == []
    assert differences(models, "y")


def test_the_walk_finds_a_planted_reference_behind_a_closure():
    model = after(1, street("lyapunov"))
    roof, farm, *_ = model.prosumers
    world = model.world
    roof.notes, farm.site.notes = {"peer": [lambda: farm.site]}, lambda: world
    assert "agent.notes['peer'][0].closure[0].?" in strangers(model, "roof")
    assert isinstance(dict(within_reach(model, "farm"))[strangers(model, "farm")[0]], World)


def test_the_walk_finds_a_planted_view_of_a_neighbour_s_row():
    model = after(1, street("none"))
    roof, farm, *_ = model.prosumers
    roof.notes = farm.battery.stored_kwh[:1]
    assert shared_arrays(model) == ["agent.notes.base"]


def test_the_walk_finds_a_later_slot_that_is_planted_among_the_readings(monkeypatch):
    honest = Meters.readings

    def readings(self, slot):
        return honest(self, slot)._replace(present=honest(self, slot + 1).present)

    monkeypatch.setattr(Meters, "readings", readings)
    scenario = street("none")
    models = after(3, scenario), after(3, with_another_future(scenario, 3))
    assert any("present" in path for path in differences(models, "roof"))
