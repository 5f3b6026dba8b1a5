"""A battery's marginal prices from its last answer, where it is still full and empty in the same slots.

Between two such slots the value of charge is one number, which Newton's method finds. The answer stands only
if it meets every condition of optimality; any other is left to `plan_storage`. It serves the commonest curve:
a fixed net load, between the grid's two prices.
"""

from typing import NamedTuple

import numpy as np

from ....kernels.decorators import jitable, typed_once, unsigned
from ....scenarios.arrays import Array, Indices, Mask, Record, Records, record_type
from .storage import Curves

NEWTON_STEPS = 4
ROUNDING = 1e-12  # share of the battery's size by which it may miss a bound
_MOVED, _SETTLED, _STUCK = range(3)  # the last: these stretches lead to no optimum

STRETCH = record_type(floats="value end_kwh", ints="stop")
"""Slots with one value of charge. It ends with the battery empty or full, or with the day."""


class SlotFigures(NamedTuple):
    """Room for one agent's figures, by slot."""

    spare_kwh: Array  # at a price of zero
    idle: Array  # the marginal price with the battery at rest,
    charging: Array  # and at full power
    discharging: Array
    least_kwh: Array  # the change in store at the present value; where the battery is indifferent, a range
    most_kwh: Array
    rise: Array  # of that change, with the value


@jitable
def _clip(number: float, low: float, high: float) -> float:
    number = number if number > low else low
    return number if number < high else high


@jitable
def _note_prices(
    curves: Curves, row: int, target: Array, slope: Array, power: float, own: SlotFigures
) -> bool:
    """Returns whether peers answer to price in every slot. Otherwise the marginal price is not unique."""
    prices, nets, closed = curves.prices[row], curves.nets[row], 0
    for t in range(len(target)):  # apart, so that the next loop runs in vector registers
        own.spare_kwh[t], own.discharging[t], own.charging[t] = (
            nets[t, 0] + target[t],
            prices[t, 0],
            prices[t, 1],
        )
    for t in range(len(target)):
        spare, per_kwh, low, high = own.spare_kwh[t], 1 / slope[t], own.discharging[t], own.charging[t]
        own.idle[t] = _clip(-spare * per_kwh, low, high)
        own.charging[t] = _clip((power - spare) * per_kwh, low, high)
        own.discharging[t] = _clip((-power - spare) * per_kwh, low, high)
        closed += slope[t] <= 0
    return closed == 0


@jitable
def _note_changes(battery: Record, slope: Array, value: Array, own: SlotFigures) -> None:
    """What the battery would do in each slot, at its value there."""
    power, wear = battery.power_kwh, battery.wear_per_kwh
    stored, per_stored = battery.charge_efficiency, battery.inverse_charge_efficiency
    given, per_given = battery.discharge_efficiency, battery.inverse_discharge_efficiency
    for t in range(len(value)):
        worth, spare, per_price = value[t], own.spare_kwh[t], slope[t]
        starts, fills = (own.idle[t] + wear) * per_stored, (own.charging[t] + wear) * per_stored
        stops, drains = (own.idle[t] - wear) * given, (own.discharging[t] - wear) * given
        up = _clip(spare + per_price * (worth * stored - wear), 0.0, power)
        down = _clip(spare + per_price * (worth * per_given + wear), -power, 0.0)
        least_up, most_up = power if worth > fills else up, power if worth >= fills else up
        least_down, most_down = -power if worth <= drains else down, -power if worth < drains else down
        least_up, most_up = least_up if worth > starts else 0.0, most_up if worth >= starts else 0.0
        least_down, most_down = least_down if worth <= stops else 0.0, most_down if worth < stops else 0.0
        own.least_kwh[t] = least_up * stored + least_down * per_given
        own.most_kwh[t] = most_up * stored + most_down * per_given
        rise = stored * stored if (starts <= worth) & (worth <= fills) & (starts < fills) else 0.0
        rise = per_given * per_given if (drains <= worth) & (worth <= stops) & (drains < stops) else rise
        own.rise[t] = per_price * rise


@jitable
def _list_stretches(battery: Record, value: Array, stretches: Records) -> int:
    """The value falls after a slot that ends empty, and rises after one that ends full."""
    count, usable_kwh = 0, battery.usable_kwh
    for t in range(len(value) - 1):
        stretch = stretches[unsigned(count)]
        stretch.value, stretch.stop, stretch.end_kwh = value[t], t + 1, usable_kwh * (value[t] < value[t + 1])
        count += value[t] != value[t + 1]
    last = stretches[count]
    last.value, last.stop, last.end_kwh = value[-1], len(value), _clip(battery.final_kwh, 0.0, usable_kwh)
    return count + 1


@jitable
def _step(battery: Record, stretches: Records, own: SlotFigures, value: Array) -> int:
    """Move each stretch's value toward that which brings the battery to its end. Returns the outcome."""
    start, level, noise = 0, battery.opening_kwh, ROUNDING * battery.usable_kwh
    moved = breaks = False
    for stretch in stretches:
        least = most = low = high = level
        rise = 0.0
        for t in range(unsigned(start), unsigned(stretch.stop)):
            least, most, rise = least + own.least_kwh[t], most + own.most_kwh[t], rise + own.rise[t]
            low, high = max(low + own.least_kwh[t], 0.0), min(high + own.most_kwh[t], battery.usable_kwh)
            breaks |= low > high + noise
        lacking_kwh = stretch.end_kwh - _clip(stretch.end_kwh, least, most)
        breaks |= (stretch.end_kwh < low - noise) | (stretch.end_kwh > high + noise)
        if abs(lacking_kwh) > noise:
            if rise == 0:
                return _STUCK
            stretch.value, moved = stretch.value + lacking_kwh / rise, True
            for t in range(unsigned(start), unsigned(stretch.stop)):
                value[t] = stretch.value
        start, level = stretch.stop, stretch.end_kwh
    return _MOVED if moved else _STUCK if breaks else _SETTLED


@jitable
def _are_in_order(battery: Record, stretches: Records) -> bool:
    """Whether the values still fall where it is empty, and rise where it is full."""
    holds = 0 <= stretches[-1].value <= battery.shortfall_price
    for k in range(len(stretches) - 1):
        fall = stretches[k].value - stretches[k + 1].value
        holds &= (fall if stretches[k].end_kwh == 0 else -fall) >= 0
    return holds


@jitable
def _adjust(battery: Record, slope: Array, value: Array, own: SlotFigures, room: Records) -> bool:
    """Returns whether `value` has become the optimum's."""
    stretches = room[: _list_stretches(battery, value, room)]
    for _ in range(NEWTON_STEPS + 1):
        _note_changes(battery, slope, value, own)
        outcome = _step(battery, stretches, own, value)
        if outcome != _MOVED:
            return outcome == _SETTLED and _are_in_order(battery, stretches)
    return False


@jitable
def _meet(battery: Record, value: Array, own: SlotFigures, price: Array) -> None:
    """The battery moves the marginal price toward its own bid or ask, as far as its power goes."""
    stored, per_given = battery.charge_efficiency, battery.inverse_discharge_efficiency
    wear = battery.wear_per_kwh
    for t in range(len(price)):
        met = _clip(own.idle[t], value[t] * stored - wear, value[t] * per_given + wear)
        price[t] = _clip(met, own.discharging[t], own.charging[t])


@typed_once
def _adjust_each(
    rows: Indices,
    fits: Mask,
    curves: Curves,
    batteries: Records,
    terms: tuple[Array, Array],
    answers: tuple[Array, Array],
    room: tuple[Array, Records],
) -> int:
    """Move to the front the rows that it cannot answer, and count them."""
    figures, left = room[0], 0
    own = SlotFigures(figures[0], figures[1], figures[2], figures[3], figures[4], figures[5], figures[6])
    for row in rows:
        battery, slope, value = batteries[row], terms[1][row], answers[1][row]
        power = battery.power_kwh * (battery.usable_kwh > 0)
        holds = fits[row] and _note_prices(curves, row, terms[0][row], slope, power, own)
        if holds and (power == 0 or _adjust(battery, slope, value, own, room[1])):
            _meet(battery, value, own, answers[0][row])
        else:
            rows[left], left = row, left + 1
    return left


class ActiveSets:
    """Those of a group's batteries. Each is held in its agent's row of `value`, from answer to answer."""

    def __init__(self, curves: Curves, batteries: Records, is_alone: Mask) -> None:
        """`is_alone` says whose battery is its only store."""
        self.curves, self.batteries = curves, batteries
        is_flat = (curves.corners == 2) & (curves.prices[:, :, 0] >= 0)
        is_flat &= (curves.nets[:, :, :2] == curves.nets[:, :, :1]).all(axis=2)
        is_linear = (batteries["retention"] == 1) & (batteries["wear_per_kwh2"] == 0)
        self.fits = is_flat.all(axis=1) & is_linear & is_alone

    def adjust(self, rows: Indices, target: Array, slope: Array, price: Array, value: Array) -> Indices:
        """As `plan_storage`, setting out from `value`. Returns the rows that are left to that."""
        rows, slots = rows.astype(np.int64), target.shape[1]
        terms = np.ascontiguousarray(target, dtype=float), np.ascontiguousarray(slope, dtype=float)
        room = np.empty((len(SlotFigures._fields), slots)), np.empty(slots, STRETCH)
        return rows[: _adjust_each(rows, self.fits, self.curves, self.batteries, terms, (price, value), room)]
