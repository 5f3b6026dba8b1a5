"""Sharing periods: the runs of slots to whose sums a rule applies."""

from dataclasses import dataclass

import numpy as np

from ...scenarios.arrays import Array, Indices
from ...scenarios.clock import Clock


@dataclass(frozen=True)
class SharingPeriods:
    """Consecutive runs of slots. Values are slots, or periods, by anything."""

    edges: Indices  # the first slot of each, and the end of the last

    @classmethod
    def of(cls, clock: Clock, minutes: int | None) -> "SharingPeriods":
        """Periods by the wall clock; those at the run's ends may be partial."""
        slots_each = (minutes or clock.step_minutes) // clock.step_minutes
        if slots_each == 1:
            return cls(np.arange(clock.slots + 1))
        number, place = np.divmod(clock.slot_of_day[clock.past :], slots_each)
        begins = (np.diff(number) != 0) | (np.diff(clock.date_number[clock.past :]) != 0)
        if slots_each * clock.step_minutes <= 60:  # the hour that repeats as clocks go back is two hours
            begins |= place[1:] == 0
        return cls(np.flatnonzero(np.r_[True, begins, True]))

    @property
    def are_slots(self) -> bool:
        return len(self.edges) - 1 == self.edges[-1]

    def total(self, values: Array) -> Array:
        """The sum over each period."""
        return values if self.are_slots else np.add.reduceat(values, self.edges[:-1], axis=0)

    def mean(self, values: Array) -> Array:
        """The mean over each period."""
        return values if self.are_slots else (self.total(values).T / np.diff(self.edges)).T

    def by_slot(self, values: Array) -> Array:
        """Each period's value in each of its slots."""
        return values if self.are_slots else np.repeat(values, np.diff(self.edges), axis=0)
