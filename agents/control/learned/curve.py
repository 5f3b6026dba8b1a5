"""From the pasts' worths of charge to the battery's bids and asks in one slot."""

from typing import NamedTuple

from ....network.compiled import local
from ....scenarios.arrays import Array, Record
from .layout import LANES, Learner, Scratch
from .replay import growth, restore

BINS = 24  # into which each side's reach is cut; the falls of worth within a bin are joined at their centre
BANDS = 8  # of price; a side offers one block in each, at the band's mean price
CHARGING, DISCHARGING = range(2)
KWH, PRICE = range(2)
_PATIENCE = 1e-4  # prices move this share of the way to the middle of the tariff, so that in a tie it waits


class Moment(NamedTuple):
    """The slot as one battery meets it."""

    step: int  # of the horizon
    kept_kwh: float  # above the floor, if it stays idle
    charge_room_kwh: float
    discharge_room_kwh: float
    net_load_kwh: float
    import_price: float
    export_price: float


@local
def _gather(own: Learner, now: Moment, scratch: Scratch) -> float:
    """Sort each fall of the weighted worth into the bins of the side on which it lies, counted outward.

    A bin holds the sum of its falls, and that sum times their mean place. Returns the worth of idle charge.
    """
    store, bins, weights = own.store, scratch.bins, own.weights
    for place in range(BINS + 1):
        bins[CHARGING, place, 0] = bins[CHARGING, place, 1] = bins[DISCHARGING, place, 0] = bins[
            DISCHARGING, place, 1
        ] = 0
    up = BINS / max(now.charge_room_kwh * store.charge_efficiency, 1e-300)
    down = BINS * store.discharge_efficiency / max(now.discharge_room_kwh, 1e-300)
    factor = growth(store, now.step)
    worth = factor * own.levels[0]
    for block in range(own.tables.shape[1]):
        restore(own, block, now.step, scratch)
        for lane in range(LANES):
            weight = factor * weights[block * LANES + lane]
            if weight == 0:
                continue
            # Neighbouring levels often end at the same charge, and then make one fall.
            level = 0
            while level < store.levels - 1:
                kwh, first = scratch.above_kwh[level, lane], level
                level += 1
                while level < store.levels - 1 and scratch.above_kwh[level, lane] == kwh:
                    level += 1
                fall, beyond = weight * (own.levels[level] - own.levels[first]), kwh - now.kept_kwh
                side, where = (CHARGING, beyond * up) if beyond > 0 else (DISCHARGING, -beyond * down)
                where = min(where, BINS)
                bins[side, int(where), 0] += fall
                bins[side, int(where), 1] += fall * where
                worth += fall * (beyond > 0)
    return worth


@local
def _band(store: Record, now: Moment, price: float) -> int:
    """Bands part at the grid's prices and at zero, so pooling changes no choice against grid or sun."""
    dear, cheap = now.import_price, max(now.export_price, 0.0)
    if price >= dear:
        return BANDS - 1
    if price < cheap:
        return int(price >= min(now.export_price, 0.0))
    margin = min(max(store.fee, 0.05 * (dear - cheap)), 0.2 * (dear - cheap))
    inner = (price - cheap - margin) / (dear - cheap - 2 * margin)
    return 2 if inner < 0 else min(3 + int(inner * (BANDS - 5)), BANDS - 2)


@local
def _offer(
    store: Record, now: Moment, side: int, start: float, end: float, worth: float, offers: Array
) -> None:
    """Offer the stretch of a move from `start` to `end` kWh at the grid side, for charge of this worth."""
    sign, factor = (-1, store.charge_efficiency) if side == CHARGING else (1, 1 / store.discharge_efficiency)
    price = worth * factor + sign * (store.wear_per_kwh + store.wear_per_kwh2 * factor**2 * (start + end))
    price += _PATIENCE * ((now.import_price + max(now.export_price, 0.0)) / 2 - price)
    # The part of the move during which the meter is past the peak bears the capacity charge, or saves it.
    edge = min(max(sign * (now.net_load_kwh - store.peak_kwh), start), end)
    past_peak = end - edge if side == CHARGING else edge - start
    for kwh, net in ((end - start - past_peak, price), (past_peak, price - store.peak_price)):
        if kwh > 0:
            band = _band(store, now, net)
            offers[side, band, KWH] += kwh
            offers[side, band, PRICE] += kwh * net


@local
def price_moves(own: Learner, now: Moment, scratch: Scratch) -> float:
    """Fill the scratch's offers, by side and band of price. Returns the worth of a kWh if it stays idle."""
    store, offers, idle_worth = own.store, scratch.offers, _gather(own, now, scratch)
    for side in range(2):
        for band in range(BANDS):
            offers[side, band, KWH] = offers[side, band, PRICE] = 0
        room = now.charge_room_kwh if side == CHARGING else now.discharge_room_kwh
        worth, start = idle_worth, 0.0
        for place in range(BINS):
            fall = scratch.bins[side, place, 0]
            if fall > 0 or store.wear_per_kwh2 > 0:
                end = room / BINS * (scratch.bins[side, place, 1] / fall if fall > 0 else place + 0.5)
                end = min(max(end, start), room)
                _offer(store, now, side, start, end, worth, offers)
                worth, start = worth - fall if side == CHARGING else worth + fall, end
        _offer(store, now, side, start, room, worth, offers)
        for band in range(BANDS):
            if offers[side, band, KWH] > 0:
                offers[side, band, PRICE] /= offers[side, band, KWH]
    return idle_worth
