"""The exact plan for one battery among devices with no other ties across time.

Call the shadow price of stored energy its marginal value. In each slot the best change in store is a rising,
piecewise-linear function of value. So is the charge at the slot's end: the sum of that function and the
charge before, clipped to the battery's bounds. We carry that function forward through the day, and then
read the marginal value back from the end; it changes only in slots where a bound was met.

A function is held as its corners, and is constant past its ends.
"""

from typing import NamedTuple

import numpy as np

from ....kernels.decorators import jitable, kernel, unsigned
from ....scenarios.arrays import Array, Indices, Record, Records, record_type

SMOOTHING = 1e-6  # share of the price scale added at full power, which makes a store's plan unique
NOISE = 1e-13  # share of a store's size by which rounding may take it past a bound

STORAGE = record_type(
    "usable_kwh opening_kwh final_kwh power_kwh "  # energy counts from the battery's floor
    "charge_efficiency discharge_efficiency wear_per_kwh wear_per_kwh2 retention "
    "inverse_charge_efficiency inverse_discharge_efficiency "  # one over each efficiency
    "smoothing "  # added to the price for each kWh of a move
    "shortfall_price"
)

CORNER = record_type(
    "value below above"
)  # the function's value just below that marginal value, and just above
SLOT_BOUNDS = record_type(floats="least most", ints="corners")
"""A slot: the marginal values between which its charge needs no holding, and the size of its response."""


class Curves(NamedTuple):
    """Agents by slots by corners, and how many corners each has."""

    prices: Array
    nets: Array
    corners: Indices


class Workings(NamedTuple):
    """Room for one agent's functions."""

    responses: Records  # slots by corners
    stages: Records
    held: Records  # two by corners: the charge before a slot and after it, in turns


class SlotCurve(NamedTuple):
    """One slot's curve, with peers who supply `target + slope * price` kWh."""

    prices: Array
    nets: Array
    corners: int
    target: float
    slope: float


@jitable
def spare_kwh(supply: SlotCurve, k: int) -> float:
    """The net charge at which the marginal price is that of a corner."""
    return supply.nets[unsigned(k)] + supply.target + supply.slope * supply.prices[unsigned(k)]


@jitable
def price_before(supply: SlotCurve, k: int, charge_kwh: float) -> float:
    """The marginal price of a net charge that lies between the corner `k` and the one before."""
    if k == 0 or k == supply.corners:
        return supply.prices[unsigned(max(k - 1, 0))]
    low, start = supply.prices[unsigned(k - 1)], spare_kwh(supply, k - 1)
    return low + (supply.prices[unsigned(k)] - low) * (charge_kwh - start) / (spare_kwh(supply, k) - start)


@jitable
def price_at(supply: SlotCurve, charge_kwh: float) -> float:
    """The marginal price of a net charge."""
    k = 0
    while k < supply.corners and spare_kwh(supply, k) < charge_kwh:
        k += 1
    return price_before(supply, k, charge_kwh)


@jitable
def add_corner(function: Records, count: int, value: float, kwh: float) -> int:
    if count and value <= function[unsigned(count - 1)].value:
        function[unsigned(count - 1)].above = kwh
        return count
    corner = function[unsigned(count)]
    corner.value, corner.below, corner.above = value, kwh, kwh
    return count + 1


@jitable
def _respond(supply: SlotCurve, battery: Record, smoothing: float, response: Records) -> int:
    """Fill in a slot's change in store against marginal value. Returns its corners."""
    k = count = 0
    for charging in range(2):
        low, high = (0.0, battery.power_kwh) if charging else (-battery.power_kwh, 0.0)
        stored = battery.charge_efficiency if charging else battery.inverse_discharge_efficiency
        drawn = battery.inverse_charge_efficiency if charging else battery.discharge_efficiency
        wear = battery.wear_per_kwh if charging else -battery.wear_per_kwh
        rise = smoothing * drawn + 2 * battery.wear_per_kwh2 * stored
        while k < supply.corners and spare_kwh(supply, k) <= low:
            k += 1
        value = (price_before(supply, k, low) + wear) * drawn + rise * low
        # At a price so negative that wasting energy pays, discharge is made dearer until it does not.
        excess = response[unsigned(count - 1)].value - value if charging else 0.0
        if excess > 0:
            for corner in response[:count]:
                corner.value = min(corner.value - excess, value)
        count = add_corner(response, count, value, low * stored)
        while k < supply.corners and spare_kwh(supply, k) < high:
            kwh, price = spare_kwh(supply, k), supply.prices[unsigned(k)]
            count = add_corner(response, count, (price + wear) * drawn + rise * kwh, kwh * stored)
            k += 1
        value = (price_before(supply, k, high) + wear) * drawn + rise * high
        count = add_corner(response, count, value, high * stored)
    return count


@jitable
def _between(low: Record, high: Record, value: float) -> float:
    return low.above + (high.below - low.above) * (value - low.value) / (high.value - low.value)


@jitable
def _reaching(low: Record, high: Record, kwh: float) -> float:
    """The marginal value between two corners at which the function has this value."""
    share = (kwh - low.above) / max(high.below - low.above, 1e-300)
    return low.value + (high.value - low.value) * min(max(share, 0.0), 1.0)


@jitable
def add_functions(
    held: Records, first: int, stop: int, response: Records, corners: int, total: Records
) -> int:
    """The sum of some corners of one function, and another. Returns its corners."""
    i, count, start, level = first, 0, 0.0, response[0].below
    for j in range(corners + 1):
        new = response[unsigned(min(j, corners - 1))]
        end = new.value if j < corners else np.inf
        rise = (new.below - level) / max(end - start, 1e-300) if j < corners else 0.0
        while i < stop and held[unsigned(i)].value < end:
            old, out = held[unsigned(i)], total[unsigned(count)]
            kwh = level + rise * (old.value - start)
            out.value, out.below, out.above = old.value, old.below + kwh, old.above + kwh
            i, count = i + 1, count + 1
        if j == corners:
            break
        if i == stop:
            below = above = held[unsigned(i - 1)].above
        elif held[unsigned(i)].value == end:
            below, above, i = held[unsigned(i)].below, held[unsigned(i)].above, i + 1
        else:
            after = held[unsigned(i)]
            below = above = after.below if i == first else _between(held[unsigned(i - 1)], after, end)
        out, count, start, level = total[unsigned(count)], count + 1, end, new.above
        out.value, out.below, out.above = end, below + new.below, above + level
    return count


@jitable
def clip_function(
    held: Records, count: int, empty: float, full: float, noise: float, stage: Record
) -> tuple[int, int]:
    """Hold a function between empty and full, and note where. Returns the range of its corners."""
    first, last = 0, count - 1
    stage.least, stage.most = -np.inf, np.inf
    if held[0].below < empty - noise:
        while first < last and held[first].above < empty - noise:
            first += 1
        if held[first].below > empty:
            first -= 1
            held[first].value, held[first].above = _reaching(held[first], held[first + 1], empty), empty
        stage.least, held[first].below = held[first].value, empty
        held[first].above = max(held[first].above, empty)
    if held[last].above > full + noise:
        while last > first and held[last].below > full + noise:
            last -= 1
        if held[last].above < full:
            last += 1
            held[last].value, held[last].below = _reaching(held[last - 1], held[last], full), full
        stage.most, held[last].above = held[last].value, full
        held[last].below = min(held[last].below, full)
    while first < last and held[first + 1].below <= empty + noise:
        first += 1
    while last > first and held[last - 1].above >= full - noise:
        last -= 1
    return first, last + 1


@jitable
def closing_value(battery: Record, held: Records) -> float:
    """The value of charge after the last slot: the least at which the battery ends with `final_kwh`."""
    if battery.final_kwh <= max(held[0].below, 0.0):
        return 0.0
    for k, corner in enumerate(held):
        if battery.final_kwh <= corner.above:
            jumps = battery.final_kwh > corner.below
            value = corner.value if jumps else _reaching(held[k - 1], corner, battery.final_kwh)
            return min(max(value, 0.0), battery.shortfall_price)
    return battery.shortfall_price


@jitable
def change_kwh(response: Records, corners: int, value: float) -> float:
    for k in range(corners):
        if value <= response[k].value:
            return _between(response[k - 1], response[k], value) if k else response[0].below
    return response[corners - 1].above


@kernel
def _plan_each(
    rows: Indices,
    curves: Curves,
    batteries: Records,
    target: Array,
    slope: Array,
    is_smoothed: bool,
    room: Workings,
    marginal_price: Array,
    stored_value: Array,
    net_charge: Array,
) -> None:
    slots = target.shape[1]
    for row in rows:
        battery, prices, nets, corners = (
            batteries[row],
            curves.prices[row],
            curves.nets[row],
            curves.corners[row],
        )
        present, retention = battery.usable_kwh > 0 and battery.power_kwh > 0, battery.retention
        held, total, first = room.held[0], room.held[1], 0
        stop = add_corner(held, 0, 0.0, battery.opening_kwh)
        for t in range(slots * present):
            supply, stage = (
                SlotCurve(prices[t], nets[t], corners[t], target[row, t], slope[row, t]),
                room.stages[t],
            )
            for k in range(first, stop if retention < 1 else 0):
                corner = held[k]
                corner.value, corner.below, corner.above = (
                    corner.value / retention,
                    corner.below * retention,
                    corner.above * retention,
                )
            stage.corners = _respond(supply, battery, battery.smoothing * is_smoothed, room.responses[t])
            count = add_functions(held, first, stop, room.responses[t], stage.corners, total)
            first, stop = clip_function(
                total, count, 0.0, battery.usable_kwh, NOISE * battery.usable_kwh, stage
            )
            held, total = total, held
        value = closing_value(battery, held[first:stop]) if present else 0.0
        for t in range(slots - 1, -1, -1):
            supply, stage = (
                SlotCurve(prices[t], nets[t], corners[t], target[row, t], slope[row, t]),
                room.stages[t],
            )
            charge = 0.0
            if present:
                value = min(max(value, stage.least), stage.most)
                change = change_kwh(room.responses[t], stage.corners, value)
                charge = change * (
                    battery.inverse_charge_efficiency if change > 0 else battery.discharge_efficiency
                )
            marginal_price[row, t] = price_at(supply, charge)
            stored_value[row, t] = value
            if is_smoothed:
                net_charge[row, t] = charge
            value *= retention


def plan_storage(
    rows: Indices,
    curves: Curves,
    batteries: Records,
    target: Array,
    slope: Array,
    price: Array,
    value: Array,
    charge: Array | None = None,
) -> None:
    """Plan each row's battery, given its supply curves, when its peers supply `target + slope * price` kWh.

    Fills in its marginal `price`, the `value` of its charge and, if that is asked for, its net `charge`. Only
    the last needs smoothing to be unique, and without it the functions have far fewer corners.
    """
    slots, width = curves.prices.shape[1:]
    answers = price, value, value if charge is None else charge
    _plan_each(
        rows, curves, batteries, target, slope, charge is not None, workings(slots, width + 4), *answers
    )


def workings(slots: int, corners: int) -> Workings:
    """For responses of at most so many corners."""
    held = np.empty((2, (slots + 1) * corners), CORNER)
    return Workings(np.empty((slots, corners), CORNER), np.empty(slots, SLOT_BOUNDS), held)
