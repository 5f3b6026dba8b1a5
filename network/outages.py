"""The slots in which links, agents and grid connections are out, as stated or as drawn from the seed."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from ..scenarios.arrays import Indices, Mask
from ..scenarios.clock import Clock
from ..scenarios.errors import ScenarioError, within
from ..scenarios.inputs import Inputs
from ..scenarios.randomness import stream
from ..scenarios.schema.outages import GridOutageSpec, LinkOutageSpec, OutageSpec, SilenceSpec
from ..scenarios.text import suggestion
from .links import Links

Spell = tuple[int, int, int]  # a link's or an agent's row, the first slot, and the slot after the last


class Spells:
    """Stretches of slots in which rows are out. A row's spells are merged where they meet."""

    def __init__(self, rows: int, spells: Sequence[Spell], slots: int) -> None:
        merged: list[list[int]] = []
        for row, start, stop in sorted(spells):
            start, stop = max(start, 0), min(stop, slots)
            if start >= stop:
                continue
            if merged and merged[-1][0] == row and start <= merged[-1][2]:
                merged[-1][2] = max(merged[-1][2], stop)
            else:
                merged.append([row, start, stop])
        merged.sort(key=lambda spell: spell[1])
        self.rows = rows
        self.row, self.start, self.stop = np.array(merged, dtype=np.int64).reshape(-1, 3).T.copy()
        self._longest = int((self.stop - self.start).max(initial=0))

    def __len__(self) -> int:
        return len(self.row)

    def _touching(self, start: int, stop: int) -> Indices:
        first, last = np.searchsorted(self.start, [start - self._longest, stop])
        return first + np.flatnonzero(self.stop[first:last] > start)

    def clear_in(self, slot: int) -> Mask:
        """The rows that are not out in a slot."""
        clear = np.ones(self.rows, dtype=bool)
        if len(self):
            clear[self.row[self._touching(slot, slot + 1)]] = False
        return clear

    def clear_during(self, slots: slice) -> Mask:
        """Rows by slots: where there is no spell."""
        clear = np.ones((self.rows, slots.stop - slots.start), dtype=bool)
        for spell in self._touching(slots.start, slots.stop):
            first, stop = max(self.start[spell] - slots.start, 0), self.stop[spell] - slots.start
            clear[self.row[spell], first:stop] = False
        return clear


def slots_until(moment: datetime, clock: Clock) -> float:
    """Slots from the run's start to a moment. One with no offset is read as `time.start` is."""
    start = clock.times[0].to_pydatetime()
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=start.tzinfo)
    return (moment.timestamp() - start.timestamp()) / (60 * clock.step_minutes)


class Timetable:
    """Every absence and outage of a run. Draws are keyed by name, so every mechanism meets the same."""

    def __init__(self, inputs: Inputs, links: Links) -> None:
        self.clock, self.seed, self.links = inputs.clock, inputs.scenario.seed, links
        self.notices: list[str] = []
        network, agents = inputs.scenario.network, len(links.names)
        with within(inputs.scenario._label):
            self.absences = Spells(agents, list(self._absences(inputs)), self.clock.slots)
            self.link_outages = self._spells("link_outages", network.link_outages, len(links))
            self.silences = self._spells("silences", network.silences, agents)
            self.grid_outages = self._spells("grid_outages", network.grid_outages, agents)

    def table(self, slots: int) -> pd.DataFrame:
        """The spells of the first `slots` slots, in order of time. `peer` is the other end of a link."""
        names, links = np.array(self.links.names, dtype=object), self.links
        kinds = {
            "absence": self.absences,
            "link_outage": self.link_outages,
            "silence": self.silences,
            "grid_outage": self.grid_outages,
        }
        parts = []
        for kind, spells in kinds.items():
            begun = spells.start < slots
            row, start, on_links = spells.row[begun], spells.start[begun], spells is self.link_outages
            columns = {
                "slot": start,
                "time": self.clock.times[start],
                "kind": np.full(len(row), kind, dtype=object),
                "agent": names[links.a[row] if on_links else row],
                "peer": names[links.b[row]] if on_links else np.full(len(row), None),
                "slots": np.minimum(spells.stop[begun], slots) - start,
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts).sort_values("slot", kind="stable", ignore_index=True)

    def _absences(self, inputs: Inputs) -> Iterator[Spell]:
        """An agent is in the market only for the whole slots of its membership."""
        slots, never = self.clock.slots, []
        for row, agent in enumerate(inputs.agents):
            spec = agent.spec
            joins = -math.inf if spec.joins is None else slots_until(spec.joins, self.clock)
            leaves = math.inf if spec.leaves is None else slots_until(spec.leaves, self.clock)
            if joins == leaves:
                raise ScenarioError(
                    f"agents: {spec.name!r} joins and leaves at once; change one of the times"
                )
            first, stop = math.ceil(min(max(joins, 0), slots)), math.floor(min(max(leaves, 0), slots))
            yield from [(row, stop, first)] if leaves < joins else [(row, 0, first), (row, stop, slots)]
            if (stop, first) == (0, slots) if leaves < joins else first >= stop:
                never.append(spec.name)
        if never:
            others = f" and {len(never) - 1} more" if len(never) > 1 else ""
            self.notices.append(f"By joins and leaves, {never[0]}{others} took no part in the market.")

    def _spells(
        self, key: str, outages: Sequence[LinkOutageSpec | SilenceSpec | GridOutageSpec], rows: int
    ) -> Spells:
        spells: list[Spell] = []
        for index, outage in enumerate(outages):
            place = f"network.{key}[{index}]"
            with within(place):
                hit = self._links(outage) if isinstance(outage, LinkOutageSpec) else self._agents(outage)
            if outage.start is not None:
                span = self._stated(outage.start, outage.hours, place)
                spells += [(row, *span) for row in hit]
            elif isinstance(outage, GridOutageSpec):
                spells += [(row, *span) for span in self._drawn(outage, place) for row in hit]
            else:
                spells += [(row, *span) for row in hit for span in self._drawn(outage, place, *hit[row])]
        return Spells(rows, spells, self.clock.slots)

    def _stated(self, start: datetime, hours: float, place: str) -> tuple[int, int]:
        begins = slots_until(start, self.clock)
        ends = begins + hours / self.clock.hours
        first = math.floor(begins)
        stop = max(math.ceil(round(ends, 6)), first + 1)
        if stop <= 0 or first >= self.clock.slots:
            self.notices.append(f"{place} lies outside the run, and has no effect.")
        elif not math.isclose(stop - first, ends - begins, abs_tol=1e-6):
            self.notices.append(
                f"{place} was widened to whole slots: {(stop - first) * self.clock.hours:g} h."
            )
        return first, stop

    def _drawn(self, outage: OutageSpec, *purpose: str) -> Iterator[tuple[int, int]]:
        """A Poisson process, drawn in order of time so that a longer run begins as a shorter one does."""
        if not outage.per_day:
            return
        length = max(math.ceil(round(outage.hours / self.clock.hours, 6)), 1)
        random, mean_gap = stream(self.seed, *purpose), 24 / self.clock.hours / outage.per_day
        begins = random.exponential(mean_gap)
        while begins < self.clock.skipped + self.clock.slots:
            first = int(begins) - self.clock.skipped
            yield first, first + length
            begins += random.exponential(mean_gap)

    def _agents(self, outage: SilenceSpec | GridOutageSpec) -> dict[int, list[str]]:
        """The rows that an outage hits, each with the names that key its draws."""
        names = outage.agents or self.links.names
        return {row: [name] for row, name in zip(self._rows(names), names, strict=True)}

    def _links(self, outage: LinkOutageSpec) -> dict[int, list[str]]:
        names = self.links.names
        pairs = [sorted((names[a], names[b])) for a, b in zip(self.links.a, self.links.b, strict=True)]
        if outage.links is None:
            return dict(enumerate(pairs))
        self._rows([name for pair in outage.links for name in pair])
        rows = {tuple(pair): row for row, pair in enumerate(pairs)}
        for a, b in outage.links:
            if tuple(sorted((a, b))) not in rows:
                raise ScenarioError(f"{a!r} and {b!r} are not linked; name a pair from network.links")
        return {rows[tuple(pair)]: pair for pair in map(sorted, outage.links)}

    def _rows(self, names: Sequence[str]) -> list[int]:
        rows = {name: row for row, name in enumerate(self.links.names)}
        for name in names:
            if name not in rows:
                raise ScenarioError(
                    f"no agent is named {name!r}; {suggestion(name, rows)}use an agent's name"
                )
        return [rows[name] for name in names]
