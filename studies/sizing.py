"""The search for an option's best size. Its rounds are the same on any number of cores."""

import math
from itertools import pairwise

import numpy as np

FIRST_ROUND, LATER_ROUNDS, MOST_SIZES = 7, 4, 19  # with the scenario as it is, 20 runs
CLOSE_ENOUGH = 1e-4  # of the spread of the NPVs


def next_sizes(npv: dict[float, float], low: float, high: float, whole: bool) -> list[float]:
    """The sizes to try next, given the NPV of those tried; none when the search is over.

    It begins evenly, and then closes in on the best. Each further unit mostly earns less than the last, so
    the curve has one peak, which is often a corner: that is where the lines from its two sides meet.
    """

    def rounded(size: float) -> float:
        digits = 0 if whole else 2 - math.floor(math.log10(max(size, (high - low) / 100)))
        return float(min(max(round(size, digits), low), high))

    if not npv:
        return sorted({low, high, *map(rounded, np.linspace(low, high, FIRST_ROUND)[1:-1])})
    sizes, count = sorted(npv), min(LATER_ROUNDS, MOST_SIZES - len(npv))
    best = sizes.index(best_size(npv))
    room = max(_most_between(sizes, at, npv) for at in (best - 1, best) if 0 <= at < len(sizes) - 1)
    if len(npv) > FIRST_ROUND and room - npv[sizes[best]] <= CLOSE_ENOUGH * np.ptp(list(npv.values())):
        return []
    corners = (_corner(sizes[at - 1 : at + 3], npv) for at in (best - 1, best) if 1 <= at < len(sizes) - 2)
    chosen = {rounded(size) for size in corners if size is not None} - set(sizes)
    while len(chosen) < count:
        around = sorted({*sizes[max(best - 1, 0) : best + 2], *chosen})
        gaps = [(b - a, middle) for a, b in pairwise(around) if a < (middle := rounded((a + b) / 2)) < b]
        if not gaps:
            break
        chosen.add(max(gaps)[1])
    return sorted(chosen)[:count]


def best_size(npv: dict[float, float]) -> float:
    """Of equals, the smallest."""
    least = max(npv.values()) - 1e-9 * max(map(abs, npv.values()))
    return min(size for size, value in npv.items() if value >= least)


def _most_between(sizes: list[float], at: int, npv: dict[float, float]) -> float:
    """What a concave curve could reach between a size and the next, by the lines from either side."""
    bounds = [
        npv[sizes[near]]
        + max((npv[sizes[near]] - npv[sizes[far]]) / abs(sizes[near] - sizes[far]), 0)
        * (sizes[at + 1] - sizes[at])
        for near, far in ((at, at - 1), (at + 1, at + 2))
        if 0 <= far < len(sizes)
    ]
    return min(bounds, default=math.inf)


def _corner(sizes: list[float], npv: dict[float, float]) -> float | None:
    """Where the line through the first two sizes meets that through the last two, if it is between them."""
    a, b, c, d = sizes
    rising, falling = (npv[b] - npv[a]) / (b - a), (npv[d] - npv[c]) / (d - c)
    if rising <= falling:
        return None
    size = b + (npv[c] - npv[b] - falling * (c - b)) / (rising - falling)
    return size if b < size < c else None
