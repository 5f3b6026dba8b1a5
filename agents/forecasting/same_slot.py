"""The `history` forecast of a day of one series, from its own past, which ends as that day begins."""

import numpy as np

from ...kernels.decorators import kernel
from ...scenarios.arrays import Array, Indices
from ...scenarios.clock import Clock
from .history import first_entry


def same_slot_mean(past: Array, clock: Clock, day: slice, days: int) -> Array | None:
    """The mean of the same wall-clock slot over the last days; of all, for a slot never seen."""
    first, today = first_entry(clock, days, day.start), clock.on_timeline(day)
    mean, room = np.empty(day.stop - day.start), np.zeros((2, 1440 // clock.step_minutes))
    recent = past[len(past) - (today.start - first) :]
    return mean if _mean_by_place(recent, clock.slot_of_day[first : today.stop], room, mean) else None


@kernel
def _mean_by_place(past: Array, places: Indices, room: Array, mean: Array) -> bool:
    """`places` has the time of day of each entry, and last of each mean. Returns whether any is known."""
    seen, total, count, overall = room[0], room[1], 0, 0.0
    for entry, value in enumerate(past):
        if value == value:
            seen[places[entry]] += 1
            total[places[entry]] += value
            count, overall = count + 1, overall + value
    for t, place in enumerate(places[len(places) - len(mean) :]):
        mean[t] = total[place] / seen[place] if seen[place] else overall / count
    return count > 0
