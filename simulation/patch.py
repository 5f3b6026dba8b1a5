"""Agents together with their part of the world. A run in one process has one patch, and a worker has one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..agents.boundary.group import MarketRules
from ..agents.boundary.parts import ByAgent
from ..agents.boundary.readings import NetLoads
from ..agents.boundary.reports import DeviceUse, Metered
from ..agents.control.strategies import ControllerMaker
from ..agents.devices.base import Device
from ..agents.prosumer import Prosumer
from ..market.conversation import Conversation
from ..network.channel import Channel
from ..network.messages import Message, Topic
from ..network.substation import SubstationLine
from ..scenarios.arrays import Array, Mask, Records
from ..scenarios.inputs import Inputs
from .memory import Spool
from .meters import Meters
from .net_loads import NetLoadMeters
from .population import Population
from .world import Equipment, World


class Registration(NamedTuple):
    """What the market and the record know of each agent from the start."""

    is_connected: ByAgent[Mask]  # it can import from the grid
    line: ByAgent[list[SubstationLine | None]]
    totals: ByAgent[list[tuple[str, ...]]]  # the columns that its devices want added up
    lacks_stays: ByAgent[Mask]  # the listed stays of its vehicles all miss the run
    hears_sums: ByAgent[Mask]


class Roll(NamedTuple):
    has_left: ByAgent[Mask]
    is_followed: ByAgent[Mask]  # it is called through its methods, and sees each of its messages


class AgentStatus(NamedTuple):
    """For the notices and the results."""

    plans_exactly: ByAgent[Mask]
    dearest_price: ByAgent[Array]
    battery: ByAgent[Records]
    as_if_alone: ByAgent[Mask]  # no trade has moved its devices


class Patch:
    """All that the model does with agents and their meters. What it returns is by agent."""

    def __init__(
        self,
        model: Any,
        inputs: Inputs,
        rules: MarketRules,
        channel: Channel,
        classes: Sequence[type[Prosumer]],
        tells_stays_ahead: bool,
        controllers: Mapping[str, ControllerMaker] | None = None,
        spool: Spool | None = None,
    ) -> None:
        """The first agents of the channel's links are those of `inputs`."""
        self.world, self.channel = World(inputs, tells_stays_ahead), channel
        self.population = Population(model, rules, self.world, channel.links, classes, controllers, spool)
        self._net_loads: NetLoadMeters | None = None
        self._to_sum: Iterator[NetLoads] | None = None

    def registration(self) -> Registration:
        sites = self.world.sites
        return Registration(
            np.array([site.connection.import_limit_kw > 0 for site in sites]),
            [site.connection.line for site in sites],
            [tuple(name for device in site.devices for name in device.totals) for site in sites],
            np.isin(np.arange(len(sites)), self.world.without_stays),
            np.array([self.population.controller_of(site.name).hears_sums for site in sites]),
        )

    def equipment(self) -> Equipment:
        return self.world.equipment

    def set_equipment(self, equipment: Equipment) -> None:
        """That of the whole community, so that readings have the same form in every patch."""
        self.world.equipment = equipment

    def conversation(self, topic: Topic, slots: int = 0) -> Conversation:
        return Conversation(self.population, self.channel, topic, slots)

    def roll(self) -> Roll:
        agents = self.population.agents
        has_left = np.array([agent.has_left for agent in agents])
        return Roll(has_left, ~has_left & [agent.is_followed for agent in agents])

    def hear_party(self, row: int, message: Message) -> None:
        self.population.agents[row].hear_party(message)

    def note_sent(self, row: int, message: Message, reliable: bool) -> bool:
        return self.population.agents[row].note_sent(message, reliable)

    def release(self) -> None:
        """Once the model is finished with."""
        vars(self).pop("meters", None)

    # A day

    def read_day(self, day: slice) -> None:
        self.population.observe(self.world.day_readings(day))

    def set_meters(self, contract_kwh: Array, grid_up: Mask) -> None:
        """Once the day is planned. Contracts are links by slots, and `grid_up` is agents by slots."""
        self.meters = Meters(self.world, self.channel.links, contract_kwh, grid_up)

    def status(self) -> AgentStatus:
        sites = self.world.sites
        return AgentStatus(
            np.array([site.plan.exact if site.plan else True for site in sites]),
            np.array([site.dearest_price for site in sites]),
            self.population.batteries.records,
            self.population.records("me")["as_if_alone"],
        )

    def read_first_net_loads(self, day: slice) -> int:
        """The next of those that are summed as a day begins. Returns its slots, or 0 when none is left."""
        self._net_loads = self._net_loads or NetLoadMeters(self.world)
        self._to_sum = self._to_sum or self._net_loads.as_day_begins(day)
        if not (slots := self._read(next(self._to_sum, None))):
            self._to_sum = None
        return slots

    # A slot

    def read_net_loads(self, day: slice, slot: int) -> int:
        """Any that are due. Returns their slots."""
        assert self._net_loads
        return self._read(self._net_loads.in_slot(day, slot))

    def _read(self, readings: NetLoads | None) -> int:
        if readings is None:
            return 0
        self.population.observe(readings)
        return readings.kwh.shape[1]

    def read_meters(self, slot: int) -> None:
        self.population.observe(self.meters.readings(slot))

    def measure(self, slot: int) -> tuple[Array, Array, dict[str, Array]]:
        """Once all have settled: what each has `Metered`, its price of lost load, and any further columns."""
        agents, meters = self.population, self.meters
        columns = meters.columns(slot, agents.report(DeviceUse)) if meters.has_columns else {}
        return agents.report(Metered).measured, meters.lost_load_price, columns

    # The slots so far. Columns are slots by agents, from the row `first` on.

    def broken_rules(
        self, columns: dict[str, Array], allowed: float, first: int = 0
    ) -> list[tuple[str, Any]]:
        """Each rule of a device that the columns break by more than is `allowed`, with its errors."""
        broken, slots = [], slice(0, len(columns["load_kwh"]))
        for row in range(first, first + columns["load_kwh"].shape[1]):
            site, happened = self.world.sites[row], self.world.hindsight(row, slots)
            own = {name: values[:, row - first] for name, values in columns.items()}
            for device in (*site.devices, site.connection):
                for rule, error in device.audit(own, happened).items():
                    if not np.abs(error).max(initial=0) <= allowed:
                        broken.append((f"{site.name}: {rule}", error))
        return broken

    def remarks(self, columns: dict[str, Array], first: int = 0) -> dict[int, list[str]]:
        """By row, what any agent's hooks and devices have to say."""
        remarks = {}
        for row in range(first, first + columns["load_kwh"].shape[1]):
            agent = self.population.agents[row]
            said = agent.idle_hooks() if agent.is_followed else []
            for device in agent.site.devices:
                if type(device).notices is not Device.notices:
                    said += device.notices({name: values[:, row - first] for name, values in columns.items()})
            if said:
                remarks[row] = said
        return remarks

    def forecast_errors(self, slot: int) -> tuple[pd.DataFrame, dict[int, list[str]]]:
        """forecasts.csv, and by row what the user should know about forecasts."""
        return self.world.forecast_errors.table(slot), self.world.forecast_errors.remarks()
