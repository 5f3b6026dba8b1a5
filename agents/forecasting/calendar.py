"""The `calendar` forecast: a profile for the kind of day, or PV's clear-sky shape, at a recent level."""

import numpy as np

from ...kernels.decorators import allocating_kernel, jitable
from ...scenarios.arrays import Array, Indices
from ...scenarios.clock import Clock
from .history import first_entry

SOLAR_KEYS = ("pv", "meter.export")
AGEING = 0.9  # a day counts this much less than the next
CARRY_OVER = 0.45  # the share of yesterday's departure from the usual level that today keeps
CLEAR_SKY_DAYS, CLEAREST = 10, 3  # the shape is the mean of so many highest values among so many days
_WEEKDAY, _WEEKEND, _ANY = range(3)


def by_calendar(key: str, past: Array, clock: Clock, day: slice, days: int) -> Array | None:
    """A day of a series from the last `days` of its past, or None if all of those are unknown."""
    first, today = first_entry(clock, days, day.start), clock.on_timeline(day)
    known = first + np.flatnonzero(~np.isnan(past[first:]))
    if not len(known):
        return None
    values, dates = past[known], clock.date_number[known]
    table = np.full((dates[-1] - dates[0] + 1, 1440 // clock.step_minutes), np.nan)  # days by times of day
    table[dates - dates[0], clock.slot_of_day[known]] = values
    lowest, highest, profile = values.min(), values.max(), np.empty(table.shape[1])
    if key in SOLAR_KEYS:
        _by_clear_sky(table, profile)
    else:
        kinds = _kind(np.arange(dates[0], dates[-1] + 1))
        has_sign = bool(key.endswith("_c") or lowest < 0)
        _by_kind_of_day(table, kinds, int(_kind(clock.date_number[today.start])), has_sign, profile)
    profile[np.isnan(profile)] = values.mean()
    return profile[clock.slot_of_day[today]].clip(lowest, highest)


def _kind(date_number: Indices) -> Indices:
    return ((date_number + 3) % 7 >= 5).astype(np.int64)  # 1970 began on a Thursday


@jitable
def _totals(day: Array, shape: Array) -> tuple[float, float, int]:
    """The sum of each over the slots that both have, and how many those are."""
    actual, usual, slots = 0.0, 0.0, 0
    for place, value in enumerate(day):
        if value == value and shape[place] == shape[place]:
            actual, usual, slots = actual + value, usual + shape[place], slots + 1
    return actual, usual, slots


@allocating_kernel
def _by_clear_sky(table: Array, profile: Array) -> None:
    """The shape comes from the array's own output, so it has the roof's direction and shade."""
    highest = np.empty(CLEAREST)  # falling
    for place in range(len(profile)):
        seen = 0
        highest[:] = 0.0
        for value in table[-CLEAR_SKY_DAYS:, place]:
            if value == value:
                seen += 1
                for rank in range(CLEAREST):
                    highest[rank], value = max(highest[rank], value), min(highest[rank], value)
        profile[place] = highest.sum() / min(seen, CLEAREST) if seen else np.nan
    clearness, total, weight = 1.0, 0.0, 0.0
    for day in table:
        actual, clear, _ = _totals(day, profile)
        total, weight = AGEING * total, AGEING * weight
        if clear > 0:
            clearness = actual / clear
            total, weight = total + clearness, weight + 1
    profile *= CARRY_OVER * clearness + (1 - CARRY_OVER) * (total / weight if weight else 1.0)


@jitable
def _find_profiles(table: Array, kinds: Indices, means: Array, weights: Array) -> None:
    """Weighted means by kind of day and time of day. A kind that was never seen is like any day."""
    for day, own in enumerate(kinds):
        weight = AGEING ** (len(kinds) - 1 - day)
        for place, value in enumerate(table[day]):
            for kind in (own, _ANY):
                if value == value:
                    means[kind, place] += weight * value
                    weights[kind, place] += weight
    for place in range(table.shape[1]):
        for kind in (_ANY, _WEEKDAY, _WEEKEND):
            unseen = np.nan if kind == _ANY else means[_ANY, place]
            means[kind, place] = means[kind, place] / weights[kind, place] if weights[kind, place] else unseen


@jitable
def _beyond_chance(table: Array, kinds: Indices, means: Array) -> float:
    """The share of the difference between the two profiles that chance does not explain (James-Stein)."""
    difference, places, variance, values = 0.0, 0, 0.0, 0
    for place in range(table.shape[1]):
        gap = means[_WEEKDAY, place] - means[_WEEKEND, place]
        if gap == gap:
            difference, places = difference + gap**2, places + 1
    if difference == 0:
        return 0.0
    of_means = 0.0  # the variance of a difference of weighted means, for each unit of a day's
    for kind in (_WEEKDAY, _WEEKEND):
        total = squares = 0.0
        for day in range(len(kinds)):
            weight = AGEING ** (len(kinds) - 1 - day) * (kinds[day] == kind)
            total, squares = total + weight, squares + weight**2
        of_means += squares / total**2 if total else 0.0
    for day, kind in enumerate(kinds):
        for place, value in enumerate(table[day]):
            if value == value:
                variance, values = variance + (value - means[kind, place]) ** 2, values + 1
    return max(1 - variance / values * of_means / (difference / places), 0.0)


@allocating_kernel
def _by_kind_of_day(table: Array, kinds: Indices, today: int, has_sign: bool, profile: Array) -> None:
    """Yesterday's level carries over as a ratio, or as a difference where a series `has_sign`."""
    means = np.zeros((3, len(profile)))
    _find_profiles(table, kinds, means, np.zeros((3, len(profile))))
    share = _beyond_chance(table, kinds, means)
    for place in range(len(profile)):
        for kind in (_WEEKDAY, _WEEKEND):
            means[kind, place] += (1 - share) * (means[_ANY, place] - means[kind, place])
    actual, usual, slots = _totals(table[-1], means[kinds[-1]])
    for place, mean in enumerate(means[today]):
        weight = 1 / slots if has_sign else mean / usual if usual > 0 else 0.0
        profile[place] = mean + CARRY_OVER * (actual - usual) * weight
