"""Bids and asks: what an agent would take or give beyond its present position."""

import numpy as np

from ...kernels.decorators import inline, jitable, typed_once
from ...scenarios.arrays import Indices, Record, Records, copied, copy_into
from ..boundary.orders import CHARGE, DISCHARGE, GRID, POSITION, UNSERVED, USE, is_of
from ..boundary.reports import Book
from ..boundary.signals import FIRST_PASS, SECOND_PASS, PoolTrades
from ..state import AgentArrays, Own, own_rows
from .blocks import total_used
from .slot import balance, withdraw

TRADE_TOLERANCE = 1e-7  # share of an agent's size below which a quantity counts as nothing
_EXPONENT = 0x7FF << 52  # of a float's bits


@jitable
def insert(orders: Records, count: int, price: float, kwh: float, kind: int, sign: int) -> int:
    """Put a step among the first `count`, with the lowest `sign * price` first. Returns the new count."""
    place = count
    while place > 0 and sign * orders[place - 1].price > sign * price:
        orders[place] = orders[place - 1]
        place -= 1
    order = orders[place]
    order.price, order.kwh, order.left_kwh, order.kind = price, kwh, kwh, kind
    return count + 1


@inline
def clear_book(own: Own) -> None:
    """Withdraw all orders, and balance the agent where it stands."""
    balance(own)
    me, blocks, size = own.me, own.blocks[: own.me.blocks], 1e-300
    withdraw(own.asks[: me.asks])
    withdraw(own.bids[: me.bids])
    for block in blocks:
        size = size if is_of(block.kind, GRID) else max(size, block.width_kwh)
    # Rounded up to a power of two, it tells little.
    me.tolerance_kwh = (
        2 * TRADE_TOLERANCE * np.int64(np.float64(size).view(np.int64) & _EXPONENT).view(np.float64)
    )
    me.asks = me.bids = 0
    me.stale = False


@jitable
def _offer(block: Record, orders: Records, count: int, sign: int, tolerance_kwh: float, steps: int) -> int:
    # To sell (a sign of 1), an agent uses more of a supply or less of a demand; to buy, the reverse.
    onward = (block.kind < USE) == (sign > 0)
    kwh = block.width_kwh - block.used_kwh if onward else block.used_kwh
    if kwh <= tolerance_kwh or (sign > 0 and block.kind == UNSERVED):
        return count
    start, end, parts = block.first_price, block.last_price, 1
    if start != end:
        here = start + (end - start) * block.used_kwh / block.width_kwh
        start, end = here, end if onward else start
        parts = steps if kwh > steps * tolerance_kwh else 1
    for part in range(parts):
        count = insert(
            orders, count, start + (end - start) * (part + 0.5) / parts, kwh / parts, block.kind, sign
        )
    return count


@inline
def bid_truthfully(own: Own, steps: int, clearing: int) -> bool:
    """Offer each block's unused part, and the use that could be given up, at its own marginal price.

    Returns whether it wrote new orders. Those given by hand stand for the slot's first clearing.
    """
    me = own.me
    if not (clearing > 0 if me.by_hand else me.stale):
        return False
    clear_book(own)
    for block in own.blocks[: me.blocks]:
        if not me.by_hand:
            me.asks = _offer(block, own.asks, me.asks, 1, me.tolerance_kwh, steps)
            me.bids = _offer(block, own.bids, me.bids, -1, me.tolerance_kwh, steps)
    return not me.by_hand


@typed_once
def bid_each(arrays: AgentArrays, rows: Indices, steps: int, clearing: int) -> None:
    for row in rows:
        bid_truthfully(own_rows(arrays, row), steps, clearing)


@jitable
def _open_steps(orders: Records, traded_kwh: float, barred_kind: int, allowed: bool) -> None:
    """Leave what follows the first `traded_kwh`, up to the first step of a barred kind."""
    for order in orders:
        allowed = allowed and order.kind != barred_kind
        order.left_kwh = max(order.kwh - traded_kwh, 0.0) if allowed else 0.0
        traded_kwh = max(traded_kwh - order.kwh, 0.0)


@jitable
def _hold(blocks: Records, kind: int, most_kwh: float) -> None:
    for block in blocks:
        if block.kind == kind:
            block.width_kwh = min(block.width_kwh, most_kwh)
            most_kwh -= block.width_kwh


@jitable
def _keep_apart(own: Own, stage: int) -> None:
    me, blocks = own.me, own.blocks[: own.me.blocks]
    asks, bids = own.asks[: me.asks], own.bids[: me.bids]
    charge_kwh = total_used(blocks, 1 << CHARGE) - total_used(blocks, 1 << DISCHARGE)
    net_kwh, noise = me.bought_kwh - me.sold_kwh, 1e-9 * min(me.bought_kwh, me.sold_kwh)
    if stage == FIRST_PASS:
        _open_steps(bids, 0.0, CHARGE, charge_kwh <= 0)
    elif stage == SECOND_PASS:
        me.first_pass_kwh = net_kwh if abs(net_kwh) > noise else 0.0  # on a pool's path it only passed on
        _open_steps(asks, max(-me.first_pass_kwh, 0.0), DISCHARGE, charge_kwh >= 0 and me.first_pass_kwh <= 0)
        _open_steps(bids, max(me.first_pass_kwh, 0.0), -1, True)
    else:  # a step stands for a stretch of a curve at one price, so near a tie it might yet use its battery
        second_kwh, me.stale = net_kwh - me.first_pass_kwh, True
        if me.first_pass_kwh > 0:
            _hold(blocks, CHARGE, max(second_kwh, 0.0))
        if second_kwh < -noise:
            _hold(blocks, DISCHARGE, 0.0)


@typed_once
def keep_apart(arrays: AgentArrays, rows: Indices, stage: int) -> None:
    """Each agent keeps stored energy from reaching another battery."""
    for row in rows:
        _keep_apart(own_rows(arrays, row), stage)


@typed_once
def _tell_positions(agents: Records, readings: Records, positions: Records) -> None:
    for row, told in enumerate(positions):
        me, now = agents[row], readings[row]
        told.sold_kwh, told.bought_kwh, told.paid = me.sold_kwh, me.bought_kwh, me.paid
        told.tolerance_kwh, told.price_scale = me.tolerance_kwh, now.price_scale
        told.import_price, told.export_value = now.import_price, now.export_value


def book_of(arrays: AgentArrays) -> Book:
    """Every agent's orders, and where it stands."""
    positions = np.zeros(len(arrays.me), POSITION)
    _tell_positions(arrays.me, arrays.now, positions)
    return Book(copied(arrays.asks), copied(arrays.bids), positions, copied(arrays.ports))


@typed_once
def _hear_positions(agents: Records, positions: Records) -> None:
    for row, told in enumerate(positions):
        me = agents[row]
        me.sold_kwh, me.bought_kwh, me.paid = told.sold_kwh, told.bought_kwh, told.paid
        me.stale |= told.stale


def take_pool_trades(arrays: AgentArrays, trades: PoolTrades) -> None:
    """Each agent notes what a pool has bought and sold for it."""
    _hear_positions(arrays.me, trades.positions)
    copy_into(arrays.ports, trades.ports)
