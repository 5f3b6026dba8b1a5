"""The exact plan for one battery among devices with no other ties across time.

Call the shadow price of stored energy its worth. In each slot the best change in store is a rising,
piecewise-linear function of worth. So is the charge at the slot's end: the sum of that function and the
charge before, clipped to the battery's bounds. We carry that function forward through the day, and then
read the worth back from the end; it changes only in slots where a bound was met.

A function is held as its corners: arrays `x` and `y`, and their count.
"""

import numpy as np

from ...network.compiled import inline, kernel
from ...scenarios.arrays import Array, Indices

# Columns of the battery figures. Energy counts from the battery's floor.
USABLE, OPENING, FINAL, POWER, GAIN, YIELD, WEAR, WEAR2, RETENTION, SMOOTHING, SHORTFALL = range(11)


@inline
def _value_at(x: Array, y: Array, count: int, at: float, from_above: bool) -> float:
    """The function's value, held constant past its ends. At a jump, `from_above` picks the side."""
    k = 0
    while k < count and (x[k] < at or (from_above and x[k] == at)):
        k += 1
    if k == 0 or k == count:
        return y[0] if k == 0 else y[count - 1]
    return y[k - 1] + (y[k] - y[k - 1]) * (at - x[k - 1]) / (x[k] - x[k - 1])


@inline
def _slot_response(
    spare: Array, price: Array, corners: int, battery: Array, worth: Array, change: Array
) -> int:
    """Change in store against worth, given the marginal `price` of each net charge in `spare`."""
    count = 0
    for charging in (False, True):
        low, high = (0.0, battery[POWER]) if charging else (-battery[POWER], 0.0)
        start = count
        change[count], worth[count] = low, _value_at(spare, price, corners, low, True)
        count += 1
        for k in range(corners):
            if low < spare[k] < high:
                change[count], worth[count] = spare[k], price[k]
                count += 1
        change[count], worth[count] = high, _value_at(spare, price, corners, high, False)
        count += 1
        stored = battery[GAIN] if charging else 1 / battery[YIELD]
        drawn = 1 / battery[GAIN] if charging else battery[YIELD]
        wear = battery[WEAR] if charging else -battery[WEAR]
        for k in range(start, count):
            worth[k] = (worth[k] + wear + battery[SMOOTHING] * change[k]) * drawn
            change[k] *= stored
            worth[k] += 2 * battery[WEAR2] * change[k]
        if charging and worth[start - 1] > worth[start]:
            # At a price so negative that wasting energy pays, discharge is made dearer until it does not.
            excess = worth[start - 1] - worth[start]
            for k in range(start):
                worth[k] = min(worth[k] - excess, worth[start])
    return count


@inline
def _add(x1: Array, y1: Array, n1: int, x2: Array, y2: Array, n2: int, x: Array, y: Array) -> int:
    """The sum of two functions."""
    i, start, level, rise = 0, x2[0], y2[0], 0.0
    for j in range(n2):
        at = x2[j]
        if j:
            rise = (y2[j] - level) / max(at - start, 1e-300)
        while i < n1 and x1[i] <= at:
            x[i + j], y[i + j] = x1[i], y1[i] + (level + rise * (x1[i] - start))
            i += 1
        if i == 0 or i == n1:
            other = y1[0] if i == 0 else y1[n1 - 1]
        else:
            other = y1[i - 1] + (y1[i] - y1[i - 1]) * (at - x1[i - 1]) / max(x1[i] - x1[i - 1], 1e-300)
        start, level = at, y2[j]
        x[i + j], y[i + j] = at, level + other
    for k in range(i, n1):
        x[k + n2], y[k + n2] = x1[k], y1[k] + level
    return n1 + n2


@inline
def _clip(
    x: Array, y: Array, count: int, usable: float, out_x: Array, out_y: Array
) -> tuple[int, float, float]:
    """The function held between empty and full, and the least and most worth at which it needs no holding."""
    noise = 1e-13 * usable
    first, last, size = 0, count - 1, 0
    while first < last and y[first] < -noise:
        first += 1
    while last >= first and last > 0 and y[last] > usable + noise:
        last -= 1
    least, most = -np.inf, np.inf
    if first > 0:
        least = x[first - 1] + (x[first] - x[first - 1]) * min(-y[first - 1] / (y[first] - y[first - 1]), 1.0)
        out_x[0], out_y[0], size = least, 0.0, 1
    for k in range(first, last + 1):
        level = min(max(y[k], 0.0), usable)
        if size > 1 and level - out_y[size - 2] <= noise:
            size -= 1  # the corner before lies inside a flat stretch
        out_x[size], out_y[size] = x[k], level
        size += 1
    if last < count - 1:
        most = x[last] + (x[last + 1] - x[last]) * max((usable - y[last]) / (y[last + 1] - y[last]), 0.0)
        out_x[size], out_y[size] = most, usable
        size += 1
    return size, least, most


@kernel
def plan_storage(
    rows: Indices,
    prices: Array,
    nets: Array,
    corners: Indices,
    batteries: Array,
    target: Array,
    slope: Array,
    marginal_price: Array,
    net_charge: Array,
    stored_worth: Array,
) -> None:
    """Plan each row's battery when its peers supply `target + slope * price` kWh in each slot.

    `prices`, `nets` and `corners` are the rows' own supply curves. Fills their rows of the last three
    arrays. A row reads no other row.
    """
    slots, width = prices.shape[1:]
    spares = np.empty((slots, width))
    worths, changes = np.empty((slots, width + 4)), np.empty((slots, width + 4))
    sizes, least, most = np.empty(slots, dtype=np.int64), np.empty(slots), np.empty(slots)
    work = np.empty((4, (slots + 1) * (width + 6)))
    x, y, sum_x, sum_y = work[0], work[1], work[2], work[3]
    for row in rows:
        battery = batteries[row]
        for t in range(slots):
            for k in range(corners[row, t]):
                spares[t, k] = nets[row, t, k] + target[row, t] + slope[row, t] * prices[row, t, k]
        worth, present = 0.0, battery[USABLE] > 0 and battery[POWER] > 0
        if present:
            x[0], y[0], count = 0.0, battery[OPENING], 1
            for t in range(slots):
                if battery[RETENTION] < 1:
                    for k in range(count):
                        x[k], y[k] = x[k] / battery[RETENTION], y[k] * battery[RETENTION]
                sizes[t] = _slot_response(
                    spares[t], prices[row, t], corners[row, t], battery, worths[t], changes[t]
                )
                count = _add(x, y, count, worths[t], changes[t], sizes[t], sum_x, sum_y)
                count, least[t], most[t] = _clip(sum_x, sum_y, count, battery[USABLE], x, y)
            if battery[FINAL] > y[count - 1]:
                worth = battery[SHORTFALL]
            elif battery[FINAL] > y[0]:
                worth = min(max(_value_at(y, x, count, battery[FINAL], False), 0.0), battery[SHORTFALL])
        for t in range(slots - 1, -1, -1):
            charge = 0.0
            if present:
                worth = min(max(worth, least[t]), most[t])
                change = _value_at(worths[t], changes[t], sizes[t], worth, False)
                charge = change / battery[GAIN] if change > 0 else change * battery[YIELD]
            marginal_price[row, t] = _value_at(spares[t], prices[row, t], corners[row, t], charge, False)
            net_charge[row, t], stored_worth[row, t] = charge, worth
            worth *= battery[RETENTION]
