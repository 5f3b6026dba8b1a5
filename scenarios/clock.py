"""The slots of a run, and the days before it that forecasts may use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .arrays import Indices
from .schema.time import TimeSpec, zone


@dataclass(frozen=True)
class Clock:
    """A regular timeline whose first `past` entries lie before the run. Slot 0 is entry `past`.

    The first `older` of them lie before the days that forecasts read, and a fault there is only a gap.
    A run that is cut from a longer one has `skipped` slots of that, and its draws go on from there.
    """

    timeline: pd.DatetimeIndex
    past: int
    step_minutes: int
    older: int = 0
    skipped: int = 0

    @classmethod
    def of(cls, time: TimeSpec, history_days: int, memory_days: int = 0) -> "Clock":
        """The clock of a run whose forecasts look back `history_days`, and its controllers `memory_days`."""

        def local(naive: pd.Timestamp) -> pd.Timestamp:
            return naive.tz_localize(zone(time.timezone), ambiguous=True, nonexistent="shift_forward")

        stated = pd.Timestamp(time.start)
        start = local(stated) if stated.tzinfo is None else stated.tz_convert(zone(time.timezone))
        wall = stated if stated.tzinfo is None else start.tz_localize(None)
        step = pd.Timedelta(minutes=time.step_minutes)
        slots = time.slots or -((start - local(wall + pd.Timedelta(days=time.days or 1))) // step)
        history, past = (
            (start - local(wall - pd.Timedelta(days=days))) // step
            for days in (history_days, max(history_days, memory_days))
        )
        timeline = pd.date_range(start - past * step, periods=past + slots, freq=step)
        return cls(timeline, past, time.step_minutes, past - history)

    @cached_property
    def slots(self) -> int:
        return len(self.timeline) - self.past

    @property
    def hours(self) -> float:
        """Length of a slot."""
        return self.step_minutes / 60

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """Start of each slot of the run."""
        return self.timeline[self.past :]

    @cached_property
    def slot_of_day(self) -> Indices:
        """For each entry of the timeline, its place in the day by the wall clock."""
        minutes = self.wall_times.hour * 60 + self.wall_times.minute
        return np.asarray(minutes // self.step_minutes, dtype=np.int64)

    @cached_property
    def wall_times(self) -> pd.DatetimeIndex:
        """The timeline as the local clock shows it."""
        return self.timeline.tz_localize(None)

    @cached_property
    def date_number(self) -> Indices:
        """For each entry of the timeline, its local date as days since 1970."""
        return self.wall_times.to_numpy().astype("datetime64[D]").astype(np.int64)

    @cached_property
    def days(self) -> list[slice]:
        """The slots of each local day of the run; the first and last may be partial."""
        starts = [0, *(np.flatnonzero(np.diff(self.date_number[self.past :])) + 1).tolist()]
        return [slice(a, b) for a, b in zip(starts, [*starts[1:], self.slots], strict=True)]

    def on_timeline(self, slots: slice) -> slice:
        """Where slots of the run lie on the timeline."""
        return slice(slots.start + self.past, slots.stop + self.past)
