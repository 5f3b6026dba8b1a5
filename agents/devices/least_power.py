"""A charger that is off or above a least power. No bid can state that, so it chooses its slots itself."""

from itertools import product

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.schema.ev import EvSpec
from ..boundary.readings import Stay

SLACK = 1e-6  # share by which a sum of slots may miss a need


def least_kwh(stay: Stay, spec: EvSpec) -> Array:
    """The least charge in each slot of a stay, lowered where no slots would otherwise add up to its need."""
    hours = stay.hours * spec.count
    if not spec.min_power_kw:
        return 0 * hours
    ends = [0.0, hours[0], hours[-1], hours[0] + hours[-1] * (len(hours) > 1)]  # only these may be cut short
    sums = np.add.outer(ends, np.append(0.0, np.cumsum(hours[1:-1])))
    shortest = sums[sums * spec.power_kw >= stay.due_kwh * (1 - 1e-9)].min()
    return hours * (min(spec.min_power_kw, stay.due_kwh / shortest) if shortest else spec.min_power_kw)


def allowed_kwh(wanted_kwh: float, need_kwh: float, least: Array, most: Array) -> float:
    """The nearest charge in the first of these slots that leaves a need which the others add up to."""
    last_least, last_most = (
        np.array([0.0, least[-1] * (len(least) > 1)]),
        np.array([0.0, most[-1] * (len(most) > 1)]),
    )
    lows, highs = (
        np.add.outer(last, np.append(0.0, np.cumsum(kwh[1:-1]))).ravel()
        for last, kwh in ((last_least, least), (last_most, most))
    )
    lowest, highest = (need_kwh - highs)[:, None], (need_kwh - lows)[:, None]
    lowest, highest = np.maximum(lowest, [0.0, least[0]]), np.minimum(highest, [0.0, most[0]])
    is_possible = lowest <= highest + SLACK * need_kwh
    if not is_possible.any():
        return min(need_kwh, most[0])
    nearest_kwh = np.maximum(np.minimum(np.maximum(wanted_kwh, lowest), highest), 0)[is_possible]
    return float(nearest_kwh[np.abs(nearest_kwh - wanted_kwh).argmin()])


def cheapest_kwh(need_kwh: float, least: Array, most: Array, cheap_kwh: Array, prices: Array) -> float:
    """The charge in the first slot, if it takes those that are cheapest and as many as cost least.

    `prices` has a row for imports, and one for the `cheap_kwh` of each slot.
    """
    cheap_kwh = np.clip(cheap_kwh, 0, most)

    def cost(kwh: Array) -> Array:
        return prices[0] * kwh - (prices[0] - prices[1]) * np.minimum(cheap_kwh, kwh)

    first_kwh = np.maximum(np.maximum(least, cheap_kwh), 1e-12)
    order = np.argsort(cost(first_kwh) / first_kwh, kind="stable")
    ends = {0, len(least) - 1}
    best_cost, best_kwh = np.inf, float(most[0])
    for taken in product((False, True), repeat=len(ends)):
        is_on = np.zeros(len(least), dtype=bool)
        is_on[list(ends)] = taken
        for added in [None, *(t for t in order.tolist() if t not in ends)]:
            is_on[slice(0) if added is None else added] = True
            left_kwh = need_kwh - least @ is_on
            if left_kwh < -SLACK * need_kwh:
                break
            if most @ is_on >= (1 - SLACK) * need_kwh:
                kwh = _filled(left_kwh, least * is_on, most * is_on, cheap_kwh, prices)
                if (total := cost(kwh).sum()) < best_cost - 1e-12:
                    best_cost, best_kwh = total, float(kwh[0])
    return best_kwh


def _filled(left_kwh: float, least: Array, most: Array, cheap_kwh: Array, prices: Array) -> Array:
    """Each slot's least charge, and what is left in merit order."""
    edge_kwh = np.clip(cheap_kwh, least, most)
    widths_kwh, order = np.append(most - edge_kwh, edge_kwh - least), prices.ravel().argsort(kind="stable")
    widths_kwh[order] = np.diff(np.minimum(np.cumsum(widths_kwh[order]), max(left_kwh, 0.0)), prepend=0)
    return least + widths_kwh.reshape(2, -1).sum(axis=0)
