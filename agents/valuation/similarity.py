"""How much each remembered day counts: the more recent it is, and the more like today, the more."""

import math

import numpy as np

from ...kernels.decorators import jitable
from ...kernels.simd import LANES, bits, count_bits, load, prefetch, save, spread, where
from ...scenarios.arrays import Array
from .arrays import RESIDUAL, Learner

RECENCY = 0.97  # a day counts this much less than the next, since the seasons move
FADE = 0.6  # of a difference from today, in an hour
SEVERITY = 1.5  # how hard a distance as large as the median counts against a scenario
_NEGLIGIBLE = math.log(0.01)  # a scenario that counts so much less than the best is left out
_AHEAD = 8  # places of the memory that are fetched before they are read


@jitable
def _distances(own: Learner, place: int, distance: Array) -> None:
    """Each scenario's mean squared difference from the last 24 hours, over the slots in both, or NaN."""
    residual = own.memory[RESIDUAL]
    per_slot = np.float32(FADE ** (24 / len(residual)))
    for start in range(0, len(distance), LANES):
        squares = counted = spread(np.float32(0))
        weight = np.float32(1)
        for back in range(len(residual)):
            at, first = (place - back, 1) if back <= place else (place - back + len(residual), 0)
            prefetch(residual, (at - _AHEAD + len(residual) * (at < _AHEAD)) * residual.shape[1] + start)
            gap = load(residual[at], start + first) - residual[at, own.today - 1 + first]
            squares = where(gap == gap, squares + weight * gap * gap, squares)
            counted = where(gap == gap, counted + weight, counted)
            weight *= per_slot
        save(distance, start, squares / where(counted > 0, counted, np.nan))
    for scenario in range(len(distance)):
        distance[scenario] = distance[scenario] if own.complete[scenario] else np.nan


@jitable
def _median(values: Array) -> float:
    """The upper middle one of those that are not NaN, or 0."""
    count, median = 0, 0.0
    for value in values:
        count += value == value
    for value in values:
        below = 0
        for start in range(0, len(values), LANES):
            below += count_bits(bits(load(values, start) < value))
        median = value if below <= count // 2 and value > median else median
    return median


@jitable
def weigh(own: Learner, place: int, distance: Array) -> None:
    """Set the scenarios' weights, which sum to 1, at this time of day. Forecasts all weigh the same."""
    weights, median, total, most = own.weights, 0.0, 0.0, -np.inf
    if own.today:
        _distances(own, place, distance)
        median = max(_median(distance), 1e-30)
    for scenario in range(len(weights)):
        weights[scenario] = 0.0 if own.complete[scenario] else -np.inf
        if own.today:
            unlike = (
                min(distance[scenario] / median, 20.0) if distance[scenario] == distance[scenario] else 1.0
            )
            weights[scenario] -= SEVERITY * unlike + scenario * math.log(RECENCY)
        most = max(most, weights[scenario])
    for scenario in range(len(weights)):
        weights[scenario] = (
            math.exp(weights[scenario] - most) if weights[scenario] - most > _NEGLIGIBLE else 0.0
        )
        total += weights[scenario]
    for scenario in range(len(weights)):
        weights[scenario] /= total
    own.store.is_weighed = True
