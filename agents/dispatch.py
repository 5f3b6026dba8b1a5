"""The cheapest way for an agent to meet a need from its own blocks, within one slot."""

import numpy as np

from ..network.compiled import kernel, local, row_loop
from ..scenarios.arrays import Array, Indices, Record, Records
from .blocks import RENEWABLE, USE, Table, sign_of


def dispatch(table: Table, need_kwh: Array) -> Array:
    """How much of each block to use so that supply less demand equals `need_kwh`, in merit order."""
    rows = np.ascontiguousarray(table.blocks).reshape(need_kwh.size, table.blocks.shape[-1])
    _dispatch_each(rows, need_kwh.ravel())
    return rows["used_kwh"].reshape(table.blocks.shape).copy()


@row_loop
def _dispatch_each(blocks: Records, need_kwh: Array) -> None:
    for row in range(len(blocks)):
        merit_order(blocks[row], need_kwh[row])


@local
def _used(block: Record, price: float, above: bool) -> float:
    """The use of one block just below, or just above, a price."""
    first, last = block.first_price, block.last_price
    if first != last:
        return block.width_kwh * min(max((price - first) / (last - first), 0.0), 1.0)
    past = price > first or (above and price == first)
    return block.width_kwh if past == (block.kind < USE) else 0.0


@local
def net_supply_kwh(blocks: Records, price: float, above: bool) -> float:
    """Supply less demand just below, or just above, a price."""
    net = 0.0
    for k in range(len(blocks)):
        net += sign_of(blocks[k]) * _used(blocks[k], price, above)
    return net


@local
def _share_ties(blocks: Records, price: float, need: float) -> None:
    """Use every block as `price` implies, and the blocks at exactly that price to meet what is left."""
    room, tied = 0.0, 0
    for block in blocks:
        if block.first_price == block.last_price == price:
            block.used_kwh, tied = 0.0, tied | 1 << block.kind
            room += block.width_kwh if block.kind >= USE else 0.0
        else:
            block.used_kwh = _used(block, price, True)
            need -= sign_of(block) * block.used_kwh
    kind = 0
    while tied >> kind:
        for k in range(len(blocks) if tied >> kind & 1 else 0):
            block = blocks[k]
            if block.kind == kind and block.first_price == block.last_price == price:
                # Free output is used as far as anything at the same price takes it, so it is curtailed last.
                wanted = need + room if kind <= RENEWABLE else sign_of(block) * need
                block.used_kwh = min(max(wanted, 0.0), block.width_kwh)
                need -= sign_of(block) * block.used_kwh
        kind += 1


@local
def merit_order(blocks: Records, need_kwh: float) -> None:
    """Set each block's use so that supply less demand, with all that is fixed, equals `need_kwh`."""
    for block in blocks:
        need_kwh -= sign_of(block) * block.fixed_kwh
    # Net supply rises with price and is linear between the blocks' end prices: find the two around the need.
    low, high, net_low = -np.inf, np.inf, 0.0
    for block in blocks:
        for price in (block.first_price, block.last_price):
            if block.width_kwh > 0 and low < price < high:
                net = net_supply_kwh(blocks, price, True)
                if net >= need_kwh:
                    high = price
                else:
                    low, net_low = price, net
    net_high = net_supply_kwh(blocks, high, False)
    if low == -np.inf or high == np.inf or net_high <= need_kwh:
        _share_ties(blocks, low if high == np.inf else high, need_kwh)
        return
    share = (need_kwh - net_low) / (net_high - net_low)
    for block in blocks:
        start = _used(block, low, True)
        block.used_kwh = start + share * (_used(block, high, False) - start)


@local
def _supply_curve(blocks: Records, load_kwh: float, prices: Array, nets: Array) -> int:
    price, count = -np.inf, 0
    while True:
        following = np.inf
        for block in blocks:
            for corner in (block.first_price, block.last_price):
                if block.width_kwh > 0 and price < corner < following:
                    following = corner
        if following == np.inf:
            break
        price = following
        for above in (False, True):
            net = net_supply_kwh(blocks, price, above) - load_kwh
            repeated = count > 0 and prices[count - 1] == price and nets[count - 1] == net
            if np.isfinite(net) and not repeated:
                prices[count], nets[count] = price, net
                count += 1
    for k in range(len(blocks) if count == 0 else 0):  # import and export, both without limit, at one price
        price = blocks[k].first_price
        below, over = net_supply_kwh(blocks, price, False), net_supply_kwh(blocks, price, True)
        if blocks[k].width_kwh == np.inf and below < 0 < over:
            prices[0], count = price, 1
    return count


@kernel
def supply_curves(blocks: Records, load_kwh: Array) -> tuple[Array, Array, Indices]:
    """Net supply after load against price, as corners: agents by slots by corners, and how many there are.

    Past its first and last corner a curve runs on without limit at that corner's price.
    """
    slots, agents, places = blocks.shape
    prices, nets = np.zeros((agents, slots, 2 * places)), np.zeros((agents, slots, 2 * places))
    counts = np.zeros((agents, slots), dtype=np.int64)
    for row in range(agents):
        for t in range(slots):
            counts[row, t] = _supply_curve(blocks[t, row], load_kwh[t, row], prices[row, t], nets[row, t])
    return prices, nets, counts
