"""The workers' patches as one, with the methods of a `Patch` and of its population."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...agents.boundary.group import MarketRules, Report
from ...agents.boundary.parts import Share, join, take
from ...agents.boundary.reports import Metered
from ...agents.boundary.signals import Signal
from ...network.channel import Channel
from ...network.messages import Message, Topic
from ...network.partition import Cut
from ...scenarios.arrays import Array, Indices, Mask
from ...scenarios.inputs import Inputs
from ...scenarios.schema.network import NetworkSpec
from ..copying import unpickled
from ..meters import absent
from ..patch import AgentStatus, Registration, Roll
from ..world import Equipment
from .actor import PostedProblem
from .crew import Crew, packed

CELLS_AT_ONCE = 1_000_000  # of the record, that a worker is sent to check


def common_part(inputs: Inputs) -> Inputs:
    """What every worker may know. It says nothing of any agent."""
    scenario = inputs.scenario
    faults = scenario.network.model_dump(include={"message_loss", "message_delay_rounds"})
    hidden = dict.fromkeys(("feeder", "appraisal", "uncertainty", "community"))
    market = scenario.market.model_copy(update={"sharing": None})  # it has each member's key
    common = hidden | {"agents": [], "groups": {}, "network": NetworkSpec(**faults), "market": market}
    return Inputs(scenario.model_copy(update=common), inputs.clock, {}, [])


class RemotePatch:
    """It stands for the model's patch, its population and its world."""

    agents = ()  # none is in this process

    def __init__(
        self, crew: Crew, numbers: tuple[int, int], inputs: Inputs, rules: MarketRules, channel: Channel,
        patch_of: Indices, is_stock: bool,
    ) -> None:  # fmt: skip
        """`numbers` are those of the model, and of the agents' data that the workers hold."""
        self._crew, (self._model, self._data), self._slots = crew, numbers, inputs.clock.slots
        self.channel, self.is_stock, self.cut = channel, is_stock, Cut(channel.links, patch_of)
        self.population = self.world = self
        self._checksums = (0,) * crew.size
        self.shares, self._ports, calls, common = [], [], [], common_part(inputs)
        rules = rules._replace(market=common.scenario.market, patches=crew.size)
        for patch in range(crew.size):
            rows, graph = np.flatnonzero(patch_of == patch), self.cut.subgraph(patch)
            calls.append(packed("_build", *numbers, common, is_stock, rows, rules, graph))
            self._ports.append(ports := self.cut.ports(patch, graph))
            self.shares.append(Share(rows, ports[: graph.links.first_port[len(rows)]], rows[:0]))
        crew.post(self._model, calls)
        self.tell("set_equipment", Equipment(*map(any, zip(*self._ask("equipment"), strict=True))))
        self.is_repeatable, self._has_called_roll = all(self._ask("is_repeatable")), False

    def tell(self, name: str, *arguments: Any) -> None:
        self._crew.post(self._model, [packed(name, *arguments)] * self._crew.size)

    def tell_each(self, name: str, arguments: Iterable[tuple]) -> None:
        self._crew.post(self._model, (packed(name, *own) for own in arguments))

    def _ask(self, name: str, *arguments: Any) -> list[Any]:
        self.tell(name, *arguments)
        return self._crew.answers(self._model)

    # As a population

    def notify(self, signal: Signal) -> None:
        self.tell_each("population.notify", ((take(signal, share),) for share in self.shares))

    def report(self, kind: type[Report]) -> Report:
        return join(self._ask("population.report", kind), self.shares)

    def call_the_roll(self) -> bool:
        """Stock agents stay as they are."""
        is_due, self._has_called_roll = not (self.is_stock and self._has_called_roll), True
        return is_due and any(self._ask("population.call_the_roll"))

    # As a world

    @property
    def sites(self) -> list[PostedProblem]:
        """For the benchmarks that see every agent's problem: Shapley's values, and the gap to the optimum."""
        return join([unpickled(each) for each in self._ask("disclose")], self.shares).sites

    # As a patch

    def registration(self) -> Registration:
        return join(self._ask("registration"), self.shares)

    def roll(self) -> Roll:
        return join(self._ask("roll"), self.shares)

    def status(self) -> AgentStatus:
        return join(self._ask("status"), self.shares)

    def conversation(self, topic: Topic, slots: int) -> "RemoteConversation":
        return RemoteConversation(self, topic, slots)

    def hear_party(self, row: int, message: Message) -> None:
        self._tell_agent("hear_party", row, message)

    def note_sent(self, row: int, message: Message, reliable: bool) -> bool:
        patch = self._tell_agent("note_sent", row, message, reliable)
        return self._crew.answers(self._model)[patch]

    def _tell_agent(self, name: str, row: int, *arguments: Any) -> int:
        patch = int(self.cut.patch_of[row])
        place = int(self.shares[patch].agents.searchsorted(row))
        self._crew.post_to(self._model, patch, packed(name, place, *arguments))
        return patch

    def read_day(self, day: slice) -> None:
        self.tell("read_day", day)

    def set_meters(self, contract_kwh: Array, grid_up: Mask) -> None:
        each = zip(self.cut.links_of, self.shares, strict=True)
        self.tell_each("set_meters", ((contract_kwh[own], grid_up[share.agents]) for own, share in each))

    def read_first_net_loads(self, day: slice) -> int:
        return self._ask("read_first_net_loads", day)[0]

    def read_net_loads(self, day: slice, slot: int) -> int:
        return self._ask("read_net_loads", day, slot)[0]

    def read_meters(self, slot: int) -> None:
        self.tell("read_meters", slot)

    def measure(self, slot: int) -> tuple[Array, Array, dict[str, Array]]:
        self.tell_each("end_slot", ((slot, checksum) for checksum in self._checksums))
        parts, orders, self._checksums = zip(*self._crew.answers(self._model), strict=True)
        ranked = sorted(
            (order[name][0], share.agents[order[name][1]], place, name)
            for (*_, own), order, share in zip(parts, orders, self.shares, strict=True)
            for place, name in enumerate(own)
        )
        columns = {name: absent(name, len(self.cut.patch_of)) for *_, name in ranked}
        for (*_, own), share in zip(parts, self.shares, strict=True):
            for name, values in own.items():
                columns[name][share.agents] = values
        measured, price = (join([Metered(part[k]) for part in parts], self.shares)[0] for k in range(2))
        return measured, price, columns

    def _with_columns(self, name: str, columns: dict[str, Array], *terms: Any) -> Iterator[tuple[Share, Any]]:
        """Ask each patch about its own agents' columns, some agents at a time."""
        self._crew.answers(self._model)
        count = max(CELLS_AT_ONCE // (len(columns) * len(columns["load_kwh"])), 1)
        for first in range(0, max(len(share.agents) for share in self.shares), count):
            rows = (share.agents[first : first + count] for share in self.shares)
            parts = ({key: values.take(own, 1) for key, values in columns.items()} for own in rows)
            self.tell_each(name, ((own, *terms, first) for own in parts))
            yield from zip(self.shares, self._crew.answers(self._model, is_logged=False), strict=True)

    def broken_rules(self, columns: dict[str, Array], allowed: float) -> list[tuple[str, Any]]:
        return [each for _, broken in self._with_columns("broken_rules", columns, allowed) for each in broken]

    def remarks(self, columns: dict[str, Array]) -> dict[int, list[str]]:
        return _by_row(self._with_columns("remarks", columns))

    def forecast_errors(self, slot: int) -> tuple[pd.DataFrame, dict[int, list[str]]]:
        tables, remarks = zip(*self._ask("forecast_errors", slot), strict=True)
        table, names = (
            pd.concat([each for each in tables if len(each)] or tables[:1]),
            self.channel.links.names,
        )
        order = pd.Index(names).get_indexer(table["agent"]).argsort(kind="stable")
        return table.take(order).reset_index(drop=True), _by_row(zip(self.shares, remarks, strict=True))

    def release(self) -> None:
        self._crew.drop(self._model, len(self.cut.patch_of), self._slots)

    # Of its own

    def snapshot(self) -> None:
        self._crew.snapshot(self._model, self._data)

    def count_messages(self) -> None:
        """Once the run is over."""
        for ports, counts in zip(self._ports, self._ask("channel.counts"), strict=True):
            self.channel.add_counts(ports, *counts)


def _by_row(remarks: Iterable[tuple[Share, dict[int, list[str]]]]) -> dict[int, list[str]]:
    return {int(share.agents[place]): said for share, own in remarks for place, said in own.items()}


class RemoteConversation:
    """The market's end of a `Conversation` that the workers hold."""

    def __init__(self, patch: RemotePatch, topic: Topic, slots: int) -> None:
        self._patch, self._topic, self.slots = patch, topic, slots
        patch.tell("begin_conversation", topic, slots)

    def open(self, opening: Signal, stage: str, occasion: int, group: Indices | None = None) -> None:
        patch, topic = self._patch, self._topic
        patch.channel.totals_of(stage)  # stages are listed in the order in which they first came
        group = patch.channel.links.island if group is None else group
        terms, shared = (stage, occasion), patch.cut.shared(group)
        each = ((topic, take(opening, own), *terms, group[own.agents], shared) for own in patch.shares)
        patch.tell_each("open_conversation", each)

    def round(self, rows: Indices, phase: int) -> None:
        self._wake(rows, phase, False)

    def hold(self, rows: Indices, phase: int = 0) -> None:
        self._wake(rows, phase, True)

    def _wake(self, rows: Indices, *terms: Any) -> None:
        if len(rows):
            is_woken = np.zeros(len(self._patch.cut.patch_of), dtype=bool)
            is_woken[rows] = True
            self._patch.tell_each(
                "hold", ((self._topic, is_woken[own.agents], *terms) for own in self._patch.shares)
            )

    def close(self) -> None:
        self._patch.tell("end_conversation", self._topic)
