"""One agent's limits within a slot, compiled: its fuse, its inverter and its battery's least power.

Each bounds the net supply of some blocks, and the sets are nested: the battery, then with it the PV, then all
behind the meter. So, from the inside out, the blocks are cut to what merit order would use within each bound.
Whatever is then bid, traded or run keeps the limits, under any controller.
"""

import numpy as np

from ...kernels.decorators import inline, jitable, typed_once
from ...scenarios.arrays import Indices, Record, Records
from ..boundary.orders import CHARGE, DISCHARGE, EXPORT, GRID, IMPORT, OUTPUT, USE, is_of
from ..state import AgentArrays, Own, own_rows
from .blocks import sign_of, total_used, total_width
from .connection import PV_PLACE
from .merit_order import merit_order

BATTERY_ALONE, INVERTER, METER, IMPORT_AND_USE = range(4)
BATTERY_BLOCKS = 1 << CHARGE | 1 << DISCHARGE


@jitable
def pv_kwh(own: Own) -> float:
    """What the PV behind its inverter offers."""
    return own.metered[PV_PLACE].width_kwh if own.me.has_pv else 0.0


@jitable
def _is_behind(own: Own, block: Record, bound: int) -> bool:
    if bound == METER:
        return not is_of(block.kind, GRID)
    if bound == IMPORT_AND_USE:
        return is_of(block.kind, 1 << IMPORT | 1 << USE)
    is_pv = bound == INVERTER and own.me.has_pv and block.origin == PV_PLACE
    return is_pv or is_of(block.kind, BATTERY_BLOCKS)


@jitable
def _swap(first: Record, second: Record) -> None:
    first.width_kwh, second.width_kwh = second.width_kwh, first.width_kwh
    first.first_price, second.first_price = second.first_price, first.first_price
    first.last_price, second.last_price = second.last_price, first.last_price
    first.fixed_kwh, second.fixed_kwh = second.fixed_kwh, first.fixed_kwh
    first.kind, second.kind = second.kind, first.kind
    first.origin, second.origin = second.origin, first.origin


@jitable
def gather(own: Own, bound: int) -> int:
    """Move the blocks behind a bound to the front, in their order, and count them."""
    count = 0
    for place in range(own.me.blocks):
        if _is_behind(own, own.blocks[place], bound):
            _swap(own.blocks[count], own.blocks[place])
            count += 1
    return count


@jitable
def _cut(own: Own, bound: int, net_kwh: float, sign: int) -> None:
    """Leave the blocks behind a bound no way to supply more than `net_kwh`, or with a sign of -1, less."""
    blocks = own.blocks[: gather(own, bound)]
    merit_order(blocks, net_kwh)
    for block in blocks:
        if block.width_kwh > 0:
            rise = (block.last_price - block.first_price) * block.used_kwh / block.width_kwh
            if sign_of(block) == sign:
                block.width_kwh, block.last_price = block.used_kwh, block.first_price + rise
            else:
                block.fixed_kwh += block.used_kwh
                block.width_kwh -= block.used_kwh
                block.first_price = block.first_price + rise if block.width_kwh > 0 else block.last_price


@jitable
def _confine(own: Own, bound: int, least_kwh: float, most_kwh: float) -> None:
    """Keep the net supply of the blocks behind a bound within a range. Doing so again changes nothing."""
    lowest = highest = size = 0.0
    for block in own.blocks[: own.me.blocks]:
        if _is_behind(own, block, bound):
            sign = sign_of(block)
            lowest += sign * block.fixed_kwh - block.width_kwh * (sign < 0)
            highest += sign * block.fixed_kwh + block.width_kwh * (sign > 0)
            size += block.fixed_kwh + block.width_kwh
    for sign in (1, -1):  # in a loop, so that the cut is compiled once
        if highest > most_kwh + 1e-14 * size if sign > 0 else lowest < least_kwh - 1e-14 * size:
            _cut(own, bound, most_kwh if sign > 0 else least_kwh, sign)


@jitable
def import_range_kwh(own: Own, charge_kwh: float, discharge_kwh: float) -> tuple[float, float]:
    """The least and most that it can take from peers, net, with so much room in its battery.

    It sheds no unplanned load to sell.
    """
    me, now, metered = own.me, own.now, own.metered
    output = total_width(metered, OUTPUT) + discharge_kwh
    output -= max(pv_kwh(own) + discharge_kwh - me.inverter_kwh, 0.0)
    imports = total_width(metered, 1 << IMPORT)
    least = max(min(now.load_kwh - output - imports, 0.0) - now.planned_unserved_kwh, -output - imports)
    most = now.load_kwh + total_width(metered, 1 << USE) + min(charge_kwh, me.inverter_kwh)
    return (
        max(least, now.least_draw_kwh - imports, me.least_traded_kwh),
        min(min(most, now.most_draw_kwh) + total_width(metered, 1 << EXPORT), me.most_traded_kwh),
    )


@jitable
def charge_range_kwh(own: Own, received_kwh: float, shed_kwh: float) -> tuple[float, float]:
    """The least and most net charge with which it balances, given what peers supply and what it may shed."""
    me, now, metered, pv = own.me, own.now, own.metered, pv_kwh(own)
    least_draw = max(received_kwh - total_width(metered, 1 << EXPORT), now.least_draw_kwh)
    most_draw = min(received_kwh + total_width(metered, 1 << IMPORT), now.most_draw_kwh)
    taken = now.load_kwh + total_width(metered, 1 << USE) - least_draw
    spare = most_draw + total_width(metered, OUTPUT) - pv + shed_kwh - now.load_kwh
    return (
        -min(taken, me.inverter_kwh, me.discharge_room_kwh),
        min(pv + min(spare, me.inverter_kwh), me.charge_room_kwh),
    )


@jitable
def _commit_battery(own: Own, received_kwh: float) -> None:
    """Before it bids, it settles on a direction or on rest. A smaller move is made only where it must be."""
    blocks, least_kwh = own.blocks[: own.me.blocks], own.battery.least_kwh
    for block in blocks:
        if is_of(block.kind, BATTERY_BLOCKS) and block.fixed_kwh > 0:
            return
    merit_order(blocks, own.now.load_kwh - received_kwh)
    wanted_kwh = total_used(blocks, 1 << CHARGE) - total_used(blocks, 1 << DISCHARGE)
    lowest, highest = charge_range_kwh(own, received_kwh, own.now.planned_unserved_kwh)
    wanted_kwh, noise = max(min(wanted_kwh, highest), lowest), 1e-12 * least_kwh
    if wanted_kwh >= least_kwh or (lowest > noise and own.me.charge_room_kwh >= least_kwh):
        _confine(own, BATTERY_ALONE, -np.inf, -least_kwh)
    elif lowest <= -least_kwh and (wanted_kwh <= -least_kwh or max(wanted_kwh, highest) < -noise):
        _confine(own, BATTERY_ALONE, least_kwh, np.inf)
    else:
        for block in blocks:
            block.width_kwh *= not is_of(block.kind, BATTERY_BLOCKS)


@jitable
def received_kwh(me: Record) -> float:
    """What its peers supply so far, net."""
    return me.contracted_kwh - me.sold_kwh + me.bought_kwh


@inline
def _keep_limits(own: Own) -> None:
    me, now = own.me, own.now
    if own.battery.least_kwh > 0 and total_width(own.blocks[: me.blocks], BATTERY_BLOCKS) > 0:
        _commit_battery(own, received_kwh(me))
    if me.inverter_kwh < np.inf:
        _confine(own, INVERTER, -me.inverter_kwh, me.inverter_kwh)
    if min(now.most_draw_kwh, -now.least_draw_kwh) < np.inf:
        _confine(own, METER, now.load_kwh - now.most_draw_kwh, now.load_kwh - now.least_draw_kwh)
    if me.deficit_only and own.battery.capacity_kwh > 0:  # no import beyond its uses reaches the battery
        _confine(own, IMPORT_AND_USE, -np.inf, me.importable_kwh)


@typed_once
def keep_limits(arrays: AgentArrays, rows: Indices) -> None:
    """Cut the priced blocks of those about to balance. A run with no limits never compiles this."""
    for row in rows:
        if arrays.me[row].stale:
            _keep_limits(own_rows(arrays, row))


@jitable
def _cut_orders(orders: Records, room_kwh: float) -> None:
    for order in orders:
        if order.left_kwh > room_kwh:
            traded_kwh = order.kwh - order.left_kwh if order.kwh < np.inf else 0.0
            order.kwh, order.left_kwh = traded_kwh + room_kwh, room_kwh
        room_kwh -= order.left_kwh if room_kwh < np.inf else 0.0


@typed_once
def keep_trades_to_connections(arrays: AgentArrays) -> None:
    """Cut each agent's worst orders. What it buys to export, or imports to sell, passes its connection."""
    for row in range(len(arrays.me)):
        own = own_rows(arrays, row)
        me, received = own.me, received_kwh(own.me)
        _cut_orders(own.asks[: me.asks], max(received - me.least_traded_kwh, 0.0))
        _cut_orders(own.bids[: me.bids], max(me.most_traded_kwh - received, 0.0))
