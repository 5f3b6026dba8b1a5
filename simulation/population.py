"""All the agents of a model, as one `AgentGroup`: it hands each group its own part of all that crosses."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import mesa
import numpy as np

from ..agents.boundary.group import MarketRules, Report
from ..agents.boundary.orders import ports_of
from ..agents.boundary.parts import Share, join, take
from ..agents.boundary.readings import Readings
from ..agents.boundary.signals import Signal
from ..agents.control.base import Controller
from ..agents.control.strategies import ControllerMaker
from ..agents.devices.battery import Batteries
from ..agents.group import LocalGroup
from ..agents.prosumer import Prosumer
from ..network.links import Links
from ..network.mail import BUSY, Mail, part_of, take_back
from ..scenarios.arrays import Array, Indices, Records, copied
from .memory import Spool
from .world import World


def _spans(first: Indices, rows: Indices) -> Indices:
    """The places from `first[row]` up to `first[row + 1]`, for each of the rows."""
    counts = first[rows + 1] - first[rows]
    return np.repeat(first[rows] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


class Population:
    """The stock agents are one group. Each agent of a subclass is a group of its own."""

    def __init__(
        self,
        model: mesa.Model,
        rules: MarketRules,
        world: World,
        links: Links,
        classes: Sequence[type[Prosumer]],
        controllers: Mapping[str, ControllerMaker] | None = None,
        spool: Spool | None = None,
    ) -> None:
        self._spool, allocate = spool, spool.zeros if spool else np.zeros
        is_stock, ports = np.array([each is Prosumer for each in classes]), ports_of(links)
        members = [np.flatnonzero(is_stock)] * bool(is_stock.any()) + list(np.flatnonzero(~is_stock)[:, None])
        self.shares = [
            Share(rows, _spans(links.first_port, rows), _spans(world.first_series, rows)) for rows in members
        ]
        self.groups: list[LocalGroup] = []
        self._group_of, self._row_in_group = np.zeros((2, len(classes)), dtype=np.int64)
        for number, (rows, own_ports, _) in enumerate(self.shares):
            first_port = np.append(0, np.cumsum(np.diff(links.first_port)[rows]))
            self.groups.append(
                LocalGroup(
                    rules,
                    [world.sites[row] for row in rows],
                    ports[own_ports],
                    first_port,
                    controllers,
                    allocate,
                )
            )
            self._group_of[rows], self._row_in_group[rows] = number, np.arange(len(rows))
        self._whole = self.groups[0] if is_stock.all() else None  # nothing need then be cut or joined
        self.row_of = {name: row for row, name in enumerate(links.names[: len(classes)])}
        peers = [links.names[peer] for peer in links.peer.tolist()]
        spans = pairwise(links.first_port[: len(classes) + 1].tolist())
        self.agents = [
            agent_class(model, site, self.groups[group].controller_of[site.row], peers[first:stop])
            for agent_class, site, group, (first, stop) in zip(
                classes, world.sites, self._group_of.tolist(), spans, strict=True
            )
        ]
        self.groups[0].state.roll_changed = True

    def call_the_roll(self) -> bool:
        """Note which agents are called through their methods. Returns whether that may have changed.

        The home of an agent that has left runs as stock.
        """
        if not any(group.state.roll_changed for group in self.groups):
            return False
        followed = {
            row: agent for row, agent in enumerate(self.agents) if agent.is_followed and not agent.has_left
        }
        for group, share in zip(self.groups, self.shares, strict=True):
            group.follow(
                {place: followed[row] for place, row in enumerate(share.agents.tolist()) if row in followed}
            )
        return True

    def controller_of(self, name: str) -> Controller:
        """The one that runs this agent, and any others of its group with the same strategy."""
        row = self.row_of[name]
        return self.groups[self._group_of[row]].controller_of[self._row_in_group[row]]

    @property
    def is_stock(self) -> bool:
        """Whether no agent is of a subclass."""
        return self._whole is not None

    @property
    def is_repeatable(self) -> bool:
        """Whether a second model may run the same controllers."""
        return all(each.is_repeatable for group in self.groups for each in group.controllers)

    @property
    def stored_kwh(self) -> Array:
        """Each agent's charge."""
        return (self._whole.state.batteries if self._whole else self.batteries).stored_kwh

    @property
    def batteries(self) -> Batteries:
        """Every agent's, as they stand."""
        return Batteries(self._in_order([group.state.batteries.records for group in self.groups]))

    def records(self, name: str) -> Records:
        """For an onlooker, a copy of every agent's row of one of the groups' arrays."""
        return self._in_order([getattr(group.state.arrays, name) for group in self.groups])

    def _in_order(self, by_group: list[Records]) -> Records:
        if self._whole:
            return copied(by_group[0])
        return np.concatenate(by_group)[np.argsort(np.concatenate([share.agents for share in self.shares]))]

    def observe(self, readings: Readings) -> None:
        for group, share in zip(self.groups, self.shares, strict=True):
            group.observe(readings if self._whole else take(readings, share))

    def notify(self, signal: Signal) -> None:
        if self._whole:
            self._whole.notify(signal)
        else:
            for group, share in zip(self.groups, self.shares, strict=True):
                group.notify(take(signal, share))
        if self._spool:
            self._spool.let_go()

    def report(self, kind: type[Report]) -> Report:
        if self._whole:
            return self._whole.report(kind)
        return join([group.report(kind) for group in self.groups], self.shares)

    def converse(self, mail: Mail, rows: Indices) -> bool:
        return self._whole.converse(mail, rows) if self._whole else False

    def run(self, mail: Mail, rows: Indices, round_number: int) -> None:
        if self._whole:
            self._whole.run(mail, rows, round_number)
            return
        awake = rows[(mail.headers["arrived"][rows] > 0) | (mail.headers["flag"][rows] >= BUSY)]
        groups = self._group_of[awake]
        for number in np.unique(groups).tolist():
            group, (agents, ports, _) = self.groups[number], self.shares[number]
            own = part_of(mail, group.state.first_port, agents, ports)
            group.run(own, self._row_in_group[awake[groups == number]], round_number)
            take_back(mail, own, agents, ports)
