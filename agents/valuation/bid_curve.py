"""From the scenarios' marginal values of charge to a store's bids and asks in one slot."""

from typing import NamedTuple

import numpy as np

from ...kernels.decorators import jitable
from ...kernels.simd import LANES, bits, load, lowest_bit, spread, total, where, widen
from ...scenarios.arrays import Array, Record
from .arrays import CHARGING, Learner, Scratch
from .backward_pass import growth, restore, terms

BINS = 24  # into which each side's reach is cut; the falls of value within a bin are joined at their centre
BANDS = 9  # of price; a side offers one block in each, at the band's mean price
KWH, PRICE = range(2)
_WITHIN = 1 - 1e-6  # a fall at the very end of the reach, as at empty or full, changes no offer
_TIE_BREAK_SHARE = (
    1e-4  # prices move this share of the way to the middle of the tariff, so that in a tie it waits
)


class Moment(NamedTuple):
    """The slot as one store meets it."""

    step: int  # of the horizon
    kept_kwh: float  # above the floor, if it stays idle
    charge_room_kwh: float
    discharge_room_kwh: float
    import_price: float
    export_price: float


@jitable
def _gather(own: Learner, now: Moment, scratch: Scratch) -> tuple[float, int]:
    """Sort each fall of the weighted value that a move could reach into its side's bins, counted outward.

    A bin holds the sum of its falls, and that sum times their mean place. Returns the value of idle charge,
    and a bit for each bin that is in use.
    """
    store, bins, table, kept = own.store, scratch.bins, scratch.above_kwh, now.kept_kwh
    up, down = (
        now.charge_room_kwh * store.charge_efficiency,
        now.discharge_room_kwh / store.discharge_efficiency,
    )
    highest, lowest = kept + up * _WITHIN, kept - down * _WITHIN
    up, down = BINS / max(up, 1e-300), BINS / max(down, 1e-300)
    factor, value, used = growth(store, now.step), spread(0.0), 0
    for block in range(len(own.tables)):
        restore(own, block, now.step, scratch)
        weights, first = load(own.weights, block * LANES), 0
        counted = bits(weights > 0)
        for level in range(1, store.levels):
            row = load(table, first * LANES)
            if level < store.levels - 1 and bits(row == load(table, level * LANES)) & counted == counted:
                continue  # neighbouring levels often end at the same charge, and then make one fall
            rise, kwh = factor * (own.levels[level] - own.levels[first]), widen(row)
            value = where(kwh > kept, value + rise * weights, value)
            near = bits(kwh > lowest) & ~bits(kwh > highest) & counted
            while near:
                lane, near = lowest_bit(near), near & (near - 1)
                beyond, fall = np.float64(table[first, lane]) - kept, rise * own.weights[block * LANES + lane]
                place = max(beyond * up, -beyond * down)
                number = min(int(place), BINS - 1) + (0 if beyond > 0 else BINS)
                bins[number, 0] += fall
                bins[number, 1] += fall * place
                used |= 1 << number
            first = level
    return factor * own.levels[0] + total(value), used


@jitable
def _band(store: Record, now: Moment, price: float) -> int:
    """Bands part at the grid's prices and at zero, so pooling changes no choice against grid or sun."""
    dear, cheap = now.import_price, max(now.export_price, 0.0)
    if price >= dear:
        return BANDS - 2 + (0 < store.peak_price < price - dear)  # the last is worth a higher peak
    if price < cheap:
        return int(price >= min(now.export_price, 0.0))
    margin = min(max(store.fee, 0.05 * (dear - cheap)), 0.2 * (dear - cheap))
    inner = (price - cheap - margin) / (dear - cheap - 2 * margin)
    return 2 if inner < 0 else min(3 + int(inner * (BANDS - 6)), BANDS - 3)


@jitable
def _offer(
    own: Learner, now: Moment, side: int, start: float, end: float, value: float, offers: Array
) -> None:
    """Offer the stretch of a move from `start` to `end` kWh, at the meter's price for this value."""
    store, (gain, cost, _) = own.store, terms(own, now.step, side)
    sign, factor = (-1, store.charge_efficiency) if side == CHARGING else (1, 1 / store.discharge_efficiency)
    wear = store.wear_per_kwh + cost + store.wear_per_kwh2 * factor * factor * (start + end)
    price = gain * (value * factor + sign * wear)
    price += _TIE_BREAK_SHARE * ((now.import_price + max(now.export_price, 0.0)) / 2 - price)
    if end > start:
        band = _band(store, now, price)
        offers[side, band, KWH] += end - start
        offers[side, band, PRICE] += (end - start) * price


@jitable
def price_moves(own: Learner, now: Moment, scratch: Scratch) -> float:
    """Fill the scratch's offers, by side and band of price. Returns the value of a kWh if it stays idle."""
    store, offers, bins = own.store, scratch.offers, scratch.bins
    idle_value, used = _gather(own, now, scratch)
    for side in range(2):
        for band in range(BANDS):
            offers[side, band, KWH] = offers[side, band, PRICE] = 0
        room = now.charge_room_kwh if side == CHARGING else now.discharge_room_kwh
        value, start = idle_value, 0.0
        ahead = (-1 if store.wear_per_kwh2 > 0 else used >> BINS * side) & ((1 << BINS) - 1)
        while start < room:
            end, fall = room, 0.0
            if ahead:
                place, ahead = lowest_bit(ahead), ahead & (ahead - 1)
                fall, moment = bins[BINS * side + place, 0], bins[BINS * side + place, 1]
                end = min(max(room / BINS * (moment / fall if fall > 0 else place + 0.5), start), room)
            _offer(own, now, side, start, end, value, offers)
            value, start = value - fall if side == CHARGING else value + fall, end
        for band in range(BANDS):
            if offers[side, band, KWH] > 0:
                offers[side, band, PRICE] /= offers[side, band, KWH]
    for number in range(2 * BINS):
        bins[number, 0] = bins[number, 1] = 0.0
    return idle_value
