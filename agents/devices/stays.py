"""When an agent's vehicles are plugged in, and each stay as a store."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...scenarios.schema.ev import EvSpec
from ..boundary.readings import Stay
from ..forecasting.forecast import Forecast
from .store import Store

RESERVE_SHARE = 1 / 3  # of a stay: at equal prices a vehicle waits, but uses so much of the end last


def as_store(stay: Stay, spec: EvSpec) -> Store:
    """Below its lowest level it cannot be filled. Its cost of charging is 1 in its reserve, and else 0."""
    hours, later_kwh, passed = stay.hours * spec.count, np.zeros(len(stay.hours)), stay.hours.cumsum()
    room_kwh = hours * spec.power_kw
    later_kwh[:-1] = room_kwh[:0:-1].cumsum()[::-1]
    return Store(
        hours * -spec.discharge_kw,
        room_kwh,
        np.maximum(stay.due_kwh - later_kwh, -spec.spare_kwh * spec.count),
        stay.due_kwh,
        down_cost=spec.wear_per_kwh,
        up_cost=passed > (1 - RESERVE_SHARE) * passed[-1] * (1 + 1e-9),
        inverse_discharge_efficiency=1 / spec.round_trip_efficiency,
    )


def rest_of(whole: Any, passed: int, trace: float) -> Store:
    """A stay's store once so many of its slots have passed. Its reserve costs `trace`."""
    least_kwh, most_kwh, lowest_kwh, highest_kwh, drift_kwh, down_cost, is_reserve, *losses = whole
    moves_kwh, costs = (least_kwh[passed:], most_kwh[passed:]), (down_cost, trace * is_reserve[passed:])
    return Store(*moves_kwh, lowest_kwh[passed:], highest_kwh, drift_kwh, *costs, *losses)


def lane_as_store(
    stays: Sequence[Stay], present: Mapping[int, tuple[Store, float]], spec: EvSpec, forecast: Forecast
) -> Store:
    """One charger's stays, from a forecast's start to its end or that of the last stay.

    `present` has the store and the level of those that have begun, by number. Each stay's level is drifted in
    as it begins, and out after it. A stay lends only within the forecast.
    """
    start, trace = forecast.span.start, 1e-5 * forecast.prices.scale
    least, most, drift, cost, lowest, highest = np.zeros((6, max(stays[-1].stop - start, forecast.slots) + 1))
    if not spec.discharge_kw:  # then the level cannot pass a bound, and still end at its due
        lowest[:-2], highest[:-2] = -np.inf, np.inf
    for stay in stays:
        whole, level_kwh = present.get(stay.number) or (as_store(stay, spec), 0.0)
        own = rest_of(whole, max(start - stay.first, 0), trace)
        at = slice(max(stay.first - start, 0), stay.stop - start)
        least[at], most[at], cost[at] = own.least_kwh, own.most_kwh, own.up_cost
        if spec.discharge_kw:
            lowest[at], highest[at] = -spec.spare_kwh * spec.count, stay.due_kwh
        lowest[at.stop - 1] = highest[at.stop - 1] = stay.due_kwh
        drift[at.start] += min(max(level_kwh, stay.due_kwh - most[at].sum()), stay.due_kwh)
        drift[at.stop] -= stay.due_kwh
    least[forecast.slots :] = 0
    lending_cost = spec.wear_per_kwh + trace  # which keeps it from lending for no gain
    return own._replace(
        least_kwh=least[:-1],
        most_kwh=most[:-1],
        lowest_kwh=lowest[:-1],
        highest_kwh=highest[:-1],
        drift_kwh=drift[:-1],
        down_cost=lending_cost,
        up_cost=cost[:-1],
    )


class StayTimetable:
    """The stays that an agent has heard of: a daily one in advance, and any other from its arrival."""

    def __init__(self, is_daily: bool) -> None:
        self.is_daily, self._longest = is_daily, 0
        self._stays: list[Stay] = []
        self._firsts: list[int] = []

    def add(self, stays: list[Stay]) -> None:
        """In the order of their arrival."""
        self._stays += stays
        self._firsts += [stay.first for stay in stays]
        self._longest = max([self._longest, *(stay.stop - stay.first for stay in stays)])

    def begun(self, start: int, by: int) -> list[Stay]:
        """The stays that last into slot `start` or later, and have arrived by the end of slot `by`."""
        near = slice(bisect_left(self._firsts, start - self._longest), bisect_right(self._firsts, by))
        return [stay for stay in self._stays[near] if stay.stop > start]

    def known(self, forecast: Forecast) -> list[Stay]:
        """The stays within a forecast that are known as it begins."""
        span = forecast.span
        return self.begun(span.start, span.stop - 1 if self.is_daily or forecast.foreseen else span.start)

    def arriving(self, slot: int) -> list[Stay]:
        """The stays that begin in a slot."""
        return self._stays[bisect_left(self._firsts, slot) : bisect_right(self._firsts, slot)]

    def next_arrival(self, slot: int, otherwise: int) -> int:
        """The first slot after this one in which a stay is known to begin."""
        place = bisect_right(self._firsts, slot)
        return self._firsts[place] if place < len(self._firsts) else otherwise
