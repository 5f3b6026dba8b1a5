"""The `calendar` forecast: a profile for the kind of day, or PV's clear-sky shape, at a recent level."""

import numpy as np

from ...scenarios.arrays import Array, Mask
from ...scenarios.clock import Clock
from .history import first_entry

SOLAR_KEYS = ("pv", "meter.export")
AGEING = 0.9  # a day counts this much less than the next
CARRY_OVER = 0.45  # the share of yesterday's departure from the usual level that today keeps
CLEAR_SKY_DAYS, CLEAREST = 10, 3  # the shape is the mean of so many highest values among so many days


def by_calendar(key: str, past: Array, clock: Clock, day: slice, days: int) -> Array | None:
    """A day of a series from the last `days` of its past, or None if all of those are unknown."""
    first, today = first_entry(clock, days, day.start), clock.on_timeline(day)
    recent, date = past[first:], clock.date_number[today.start]
    if np.isnan(recent).all():
        return None
    dates, places = clock.date_number[first : today.start], clock.slot_of_day[first : today.start]
    table = np.full((dates[-1] - dates[0] + 1, 1440 // clock.step_minutes), np.nan)  # days by times of day
    table[dates - dates[0], places] = recent
    is_seen = ~np.isnan(table).all(axis=1)
    table, dates = table[is_seen], np.arange(dates[0], dates[-1] + 1)[is_seen]
    weights = AGEING ** (dates[-1] - dates)
    if key in SOLAR_KEYS:
        shape = _clear_sky(table[-CLEAR_SKY_DAYS:])
        clearness = _levels(table, shape)
        profile = shape * _carried_over(np.average(clearness, weights=weights), clearness[-1])
    else:
        is_weekend = _is_weekend(dates)
        profiles = _by_kind_of_day(table, weights, is_weekend)
        profile, yesterdays = profiles[int(_is_weekend(date))], profiles[int(is_weekend[-1])]
        if key.endswith("_c") or np.nanmin(recent) < 0:  # ratios mean nothing where a series has a sign
            profile = profile + _carried_over(0.0, np.nanmean(table[-1] - yesterdays))
        else:
            profile = profile * _carried_over(1.0, _levels(table[-1:], yesterdays)[0])
    profile = np.where(np.isnan(profile), np.nanmean(recent), profile)
    return np.clip(profile[clock.slot_of_day[today]], np.nanmin(recent), np.nanmax(recent))


def _is_weekend(date_number: np.ndarray) -> Mask:
    return (date_number + 3) % 7 >= 5  # 1970 began on a Thursday


def _carried_over(usual: float, yesterday: float) -> float:
    return usual + CARRY_OVER * (yesterday - usual)


def _mean(table: Array, weights: Array) -> Array:
    """By time of day; NaN where no day has a value."""
    total = weights @ ~np.isnan(table)
    return weights @ np.nan_to_num(table) / np.where(total > 0, total, np.nan)


def _levels(table: Array, shape: Array) -> Array:
    """Each day's sum as a multiple of a shape's, over the slots that both have."""
    is_known = ~np.isnan(table + shape)
    actual, usual = (np.where(is_known, each, 0).sum(axis=1) for each in (table, shape))
    return np.divide(actual, usual, out=np.ones(len(table)), where=usual > 0)


def _clear_sky(table: Array) -> Array:
    """From the array's own output, so it has the roof's direction and shade, and needs no place on a map."""
    highest = -np.sort(-table, axis=0)[:CLEAREST]
    return _mean(highest, np.ones(len(highest)))


def _by_kind_of_day(table: Array, weights: Array, is_weekend: Mask) -> Array:
    """A weekday's profile and a weekend day's, shrunk together as far as chance explains the difference."""
    common = _mean(table, weights)
    kinds = np.array([weights * ~is_weekend, weights * is_weekend])
    profiles = np.array([_mean(table, each) for each in kinds])
    profiles = np.where(np.isnan(profiles), common, profiles)
    difference = np.nanmean((profiles[0] - profiles[1]) ** 2)
    if difference == 0:
        return profiles
    variance = np.nanmean((table - profiles[is_weekend.astype(int)]) ** 2)
    by_chance = variance * ((kinds**2).sum(axis=1) / kinds.sum(axis=1) ** 2).sum()
    return common + max(1 - by_chance / difference, 0) * (profiles - common)
