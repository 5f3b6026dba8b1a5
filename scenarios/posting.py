"""Which of the grid's prices are known when, and what stands in for the rest."""

from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Array, Indices, Mask
from .clock import Clock
from .run_data import AgentInputs, Inputs
from .schema.generated import GeneratedShape
from .schema.tariff import TariffSeries
from .schema.time import minute_of_day

HORIZON_HOURS = 48  # from a day's start: how far agents look ahead


def horizon_steps(hours: float) -> int:
    return round(HORIZON_HOURS / hours)


class Posting:
    """The calendar of publication. Today's prices are known, and tomorrow's from `grid.next_day_posted`."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.clock = inputs, inputs.clock
        self.minute = minute_of_day(inputs.scenario.grid.next_day_posted)
        noise = inputs.scenario.uncertainty.price if inputs.scenario.uncertainty else None
        self._noisy = noise.applies_to if noise and noise.deviation else None
        self._with_own = {
            way: [row for row, own in enumerate(inputs.agents) if f"grid.{way}_price" in own.series]
            for way in ("import", "export")
        }

    def known_until(self, slot: int) -> int:
        """The first slot whose price is not yet posted as `slot` begins, or the run's end."""
        clock, entry = self.clock, self.clock.past + slot
        days = 2 if self._is_past_posting[entry] else 1
        return int(clock.date_number.searchsorted(clock.date_number[entry] + days)) - clock.past

    def slot_in(self, day: slice) -> int:
        """The slot of a day in which news of tomorrow's prices comes, or the day's end if none does."""
        if self.always_known.all():
            return day.stop
        return day.stop - int(self._is_past_posting[self.clock.on_timeline(day)].sum())

    @cached_property
    def _is_past_posting(self) -> Mask:
        """By entry of the timeline: whether it begins at or after the time of day of the posting."""
        began = self.clock.wall_times
        return np.asarray(60 * began.hour + began.minute >= self.minute)

    def ahead(self, slot: int, stop: int) -> tuple[Array, Array]:
        """The `prices` from `slot` to `stop`, as known when `slot` begins.

        A price that is not yet posted is taken to be that of the same time on the last posted day.
        """
        posted = self.clock.past + repeating(self.clock, slot, stop, self.known_until(slot))
        return self.prices(self.clock.on_timeline(slice(slot, stop)), posted)

    def prices(self, fixed: slice, others: slice | Indices) -> tuple[Array, Array]:
        """Import and export prices, agents by slots, or in one row where no agent has its own.

        Those that the calendar gives are read at the timeline's entries `fixed`, and the rest at `others`.
        """
        inputs = self.inputs

        def seen(way: str, grid: Any, series: dict[str, Array]) -> Array:
            return series[f"grid.{way}_price"][fixed if self._is_fixed(grid, way) else others]

        def prices(way: str) -> Array:
            rows = len(inputs.agents) if self._with_own[way] else 1
            table = np.tile(seen(way, inputs.scenario.grid, inputs.series), (rows, 1))
            for row in self._with_own[way]:
                table[row] = seen(way, inputs.agents[row].spec.grid, inputs.agents[row].series)
            return table

        return prices("import"), prices("export")

    @cached_property
    def always_known(self) -> Mask:
        """By agent: whether the calendar alone gives both of its prices."""
        common = self.inputs.scenario.grid

        def is_known(own: AgentInputs, way: str) -> bool:
            return self._is_fixed(own.spec.grid if f"grid.{way}_price" in own.series else common, way)

        return np.array([is_known(own, "import") and is_known(own, "export") for own in self.inputs.agents])

    def _is_fixed(self, grid: Any, way: str) -> bool:
        stated = getattr(grid, f"{way}_price")
        if self._noisy in (way, "both"):
            return False
        if isinstance(stated, list):
            return len(stated) * self.clock.step_minutes == 1440
        if isinstance(stated, GeneratedShape):
            return not (stated.day_noise or stated.slot_noise)
        return isinstance(stated, int | float | TariffSeries)


def repeating(clock: Clock, slot: int, stop: int, known_until: int) -> Indices:
    """For each slot up to `stop`: itself if it is before `known_until`, else the last that is, at its hour.

    A time of day that the run has not met by then takes the last known slot.
    """
    places = clock.slot_of_day[clock.past :]
    latest = np.full(1440 // clock.step_minutes, known_until - 1)
    recent = np.arange(max(known_until - 2 * len(latest), 0), known_until)
    met, last = np.unique(places[recent[::-1]], return_index=True)
    latest[met] = recent[::-1][last]
    slots = np.arange(slot, stop)
    return np.where(slots < known_until, slots, latest[places[slot:stop]])
