"""What an agent has been shown of its own series. It holds no value that has not happened."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Allocator, Array
from ...scenarios.clock import Clock
from ..boundary.readings import DayReadings


def first_entry(clock: Clock, history_days: int, slot: int = 0) -> int:
    """The earliest entry of the timeline that a forecast from this slot on may read."""
    return int(clock.date_number.searchsorted(clock.date_number[clock.past + slot] - history_days))


class MeterLog:
    """The readings of a group's series, a row each."""

    def __init__(self, series: int, clock: Clock, history_days: int, allocate: Allocator = np.zeros) -> None:
        self.clock, self.first = clock, first_entry(clock, history_days)
        self.past, self.present = allocate((series, len(clock.timeline) - self.first)), np.zeros(series)
        self.ahead: list[Array | None] = []
        self.today = self._filled = 0  # columns of `past`: before the day being planned, and so far

    def begin_day(self, readings: DayReadings) -> None:
        start, self._filled = self._filled, self._filled + readings.past.shape[1]
        self.past[:, start : self._filled], self.present[:] = readings.past, readings.present
        self.ahead, self.today = readings.ahead, self.clock.past + readings.day.start - self.first


class MeterHistory:
    """One agent's rows of a log, by the key of the series."""

    def __init__(self, log: MeterLog, keys: Sequence[str], first_row: int) -> None:
        self._log, self.rows = log, {key: first_row + place for place, key in enumerate(keys)}

    def past(self, key: str) -> Array:
        """Its values by slot, up to the start of the day, with NaN where nothing was recorded."""
        return self._log.past[self.rows[key], : self._log.today]

    def reading(self, key: str) -> float:
        """The present slot's value."""
        return float(self._log.present[self.rows[key]])

    def is_told_ahead(self, key: str) -> bool:
        """Whether it has been given the day's values, or a forecast of them."""
        return self._log.ahead[self.rows[key]] is not None

    def ahead(self, key: str) -> Array:
        """The day's values of one of its owner's settings, or of a forecast that it has received."""
        values = self._log.ahead[self.rows[key]]
        assert values is not None
        return values
