"""How much each remembered day counts: the more recent it is, and the more like today, the more."""

import math

import numpy as np

from ....network.compiled import local
from ....scenarios.arrays import Array
from .layout import RESIDUAL, Learner

RECENCY = 0.9  # a day counts this much less than the next, since the seasons move
FADE = 0.6  # of a difference from today, in an hour
SEVERITY = 2.0  # how hard a distance as large as the median counts against a past
_NEGLIGIBLE = math.log(0.01)  # a past that counts so much less than the best is left out


@local
def _distances(own: Learner, place: int, distance: Array, counted: Array) -> None:
    """Each past's mean squared difference from the last 24 hours, over the slots that both hold, or NaN."""
    residual, nothing = own.memory[RESIDUAL], np.float32(0)
    per_slot, weight = np.float32(FADE ** (24 / len(residual))), np.float32(1)
    for past in range(len(distance)):
        distance[past] = counted[past] = 0
    for back in range(len(residual)):
        at, first = (place - back, 1) if back <= place else (place - back + len(residual), 0)
        now, then = residual[at, own.today - 1 + first], residual[at, first:]
        for past in range(len(distance)):
            gap = then[past] - now
            distance[past] += weight * gap * gap if gap == gap else nothing
            counted[past] += weight if gap == gap else nothing
        weight *= per_slot
    for past in range(len(distance)):
        distance[past] = distance[past] / counted[past] if own.complete[past] else np.nan


@local
def _median(values: Array) -> float:
    """The upper middle one of those that are not NaN, or 0."""
    count = 0
    for k in range(len(values)):
        count += values[k] == values[k]
    for value in values:
        below = up_to = 0
        for k in range(len(values)):
            below += values[k] < value
            up_to += values[k] <= value
        if below <= count // 2 < up_to:
            return value
    return 0.0


@local
def weigh(own: Learner, place: int, spare: Array) -> None:
    """Set the pasts' weights, which sum to 1, at this time of day. Forecasts all weigh the same."""
    weights, distance, median, total, most = own.weights, spare[0], 0.0, 0.0, -np.inf
    if own.today:
        _distances(own, place, distance, spare[1])
        median = max(_median(distance), 1e-30)
    for past in range(len(weights)):
        weights[past] = 0.0 if own.complete[past] else -np.inf
        if own.today:
            unlike = min(distance[past] / median, 20.0) if distance[past] == distance[past] else 1.0
            weights[past] -= SEVERITY * unlike + past * math.log(RECENCY)
        most = max(most, weights[past])
    for past in range(len(weights)):
        weights[past] = math.exp(weights[past] - most) if weights[past] - most > _NEGLIGIBLE else 0.0
        total += weights[past]
    for past in range(len(weights)):
        weights[past] /= total
    own.store.is_weighed = True
