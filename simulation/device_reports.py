"""What devices add to a run's results: totals of their own columns, and notices."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..agents.devices.base import Device
from ..agents.prosumer import Prosumer
from ..agents.site import Site
from ..scenarios.arrays import Array
from .world import World

MOST_NAMES = 3


def device_totals(agents: Sequence[Site], columns: dict[str, Array]) -> dict[str, Array]:
    """Each agent's sum of every column that some device wants added up. Columns are slots by agents."""
    names = dict.fromkeys(name for agent in agents for device in agent.devices for name in device.totals)
    return {name: columns[name].sum(axis=0) for name in names if name in columns}


def agent_notices(world: World, agents: Sequence[Prosumer], columns: dict[str, Array]) -> list[str]:
    """Each thing that devices and hooks have to say, once, with the agents that it concerns."""
    concerned = defaultdict(list)
    if world.without_stays:
        concerned["None of the vehicles' stays falls within the run"] = world.without_stays
    for row, agent in enumerate(agents):
        for text in agent.idle_hooks() if agent.is_followed else ():
            concerned[text].append(agent.name)
        for device in agent.devices:
            if type(device).notices is not Device.notices:
                for text in device.notices({name: values[:, row] for name, values in columns.items()}):
                    concerned[text].append(agent.name)
    return with_names(concerned)


def with_names(concerned: Mapping[str, list[str]]) -> list[str]:
    """Notices, each with the first of the agents that it concerns."""
    return [f"{text} ({_listed(names)})." for text, names in concerned.items()]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMES:,} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + more
