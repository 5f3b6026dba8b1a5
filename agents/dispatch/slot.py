"""One agent's slot, compiled: read the meters, lay out the blocks, and settle."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.decorators import inline, jitable, typed_once, unsigned
from ...network.losses import delivered_kwh
from ...scenarios.arrays import Array, Indices, Record, Records
from ..boundary.orders import (
    CHARGE,
    DISCHARGE,
    EXPORT,
    FREE,
    GENERATION,
    IMPORT,
    OUTPUT,
    RENEWABLE,
    UNSERVED,
    USE,
    is_of,
)
from ..devices.battery import move, room_kwh, wear_cost
from ..state import PRICED, AgentArrays, GroupState, Own, own_rows
from .blocks import block_cost, total_used, total_width
from .limits import keep_limits, pv_kwh, received_kwh
from .merit_order import merit_order

BATTERY, RESERVE = -1, -2  # origins of a battery's blocks: its choice, and what it does only in need


class DayArrays(NamedTuple):
    """What agents have planned and contracted for the day, by slot."""

    start: int
    planned: Array  # `PLANNED_FIELDS` by agents
    used_kwh: Array  # agents by blocks
    contract_kwh: Array  # by port


@jitable
def firm_price(now: Record) -> float:
    """Dearer than any tariff or device, and cheaper than shedding load."""
    return (now.price_scale + max(now.lost_load_price, now.price_scale)) / 2


@jitable
def contract_kwh(ports: Records) -> tuple[float, float]:
    """What it sends, and what it receives, under this slot's contracts."""
    sent = received = 0.0
    for port in ports:
        sent += max(port.contract_kwh, 0.0)
        received += delivered_kwh(max(-port.contract_kwh, 0.0), port.loss)
    return sent, received


@jitable
def withdraw(orders: Records) -> None:
    for order in orders:
        order.kwh = order.left_kwh = 0.0


@typed_once
def read_meters(
    arrays: AgentArrays, now: Array, rows: Indices, slot: int, meter: Array, blocks: Array, day: DayArrays
) -> None:
    """Each agent takes its own row of the readings, and of its plan. `now` is `arrays.now` as numbers."""
    t, fields = slot - day.start, meter.shape[1]
    for row in rows:
        me, first = arrays.me[row], arrays.first_port[row]
        me.metered_blocks = me.planned_blocks
        own = own_rows(arrays, row)
        for field in range(fields):
            now[row, field] = meter[row, field]
        for field in range(len(day.planned) * me.has_plan):
            now[row, fields + field] = day.planned[field, row, t]
        for place, block in enumerate(own.metered):
            block.kind, block.width_kwh = blocks[row, place, 0], blocks[row, place, 1]
            block.first_price, block.last_price = blocks[row, place, 2], blocks[row, place, 3]
            block.used_kwh = day.used_kwh[row, place, t] if me.has_plan else 0.0
        me.least_traded_kwh, me.most_traded_kwh = own.now.least_draw_kwh, own.now.most_draw_kwh
        charge_room, discharge_room = room_kwh(own.battery)
        me.charge_room_kwh = charge_room * (own.now.planned_direction >= 0)
        me.discharge_room_kwh = discharge_room * (own.now.planned_direction <= 0)
        for place, port in enumerate(own.ports):
            port.contract_kwh = port.onward_kwh = day.contract_kwh[first + place, t] * port.carries
            port.sold_kwh = port.delivered_kwh = port.earned = 0.0
        sent, received = contract_kwh(own.ports)
        me.slot, me.contracted_kwh = slot, received - sent
        me.last_sold_kwh, me.last_bought_kwh = me.sold_kwh, me.bought_kwh
        me.sold_kwh = me.bought_kwh = me.paid = 0.0
        me.priced, me.by_hand, me.stale, me.fixed_load_kwh = 0, False, True, own.now.load_kwh
        withdraw(own.asks[: me.asks])
        withdraw(own.bids[: me.bids])
        me.asks = me.bids = 0


@jitable
def add_block(
    own: Own, kind: int, width_kwh: float, first_price: float, last_price: float, origin: int
) -> None:
    """Add to the blocks that will run the slot."""
    if width_kwh > 0:
        block = own.blocks[unsigned(own.me.blocks)]
        block.kind, block.width_kwh, block.origin = kind, width_kwh, origin
        block.first_price, block.last_price = first_price, last_price
        block.used_kwh = block.fixed_kwh = 0.0
        own.me.blocks += 1


@jitable
def _keep_to_deficit(own: Own) -> None:
    """An agent that may not charge from the grid imports for its other uses, and for the sales that stand."""
    me = own.me
    lacking_kwh = me.fixed_load_kwh - total_width(own.metered[: me.planned_blocks], FREE)
    scheduled_kwh = own.now.load_kwh - me.fixed_load_kwh
    me.importable_kwh = max(max(lacking_kwh + max(-me.contracted_kwh, 0.0), 0.0) + scheduled_kwh, 0.0)
    left_kwh = me.importable_kwh + total_width(own.metered, 1 << USE)
    for block in own.metered:
        if block.kind == IMPORT and block.width_kwh > 0:
            kept_kwh = min(block.width_kwh, left_kwh)
            block.last_price -= (block.last_price - block.first_price) * (1 - kept_kwh / block.width_kwh)
            block.width_kwh, left_kwh = kept_kwh, left_kwh - kept_kwh


@jitable
def offer_devices(own: Own) -> None:
    """Begin the slot's blocks afresh, with those of the devices and the grid at their true prices."""
    me = own.me
    if me.deficit_only:
        _keep_to_deficit(own)
    me.blocks, me.priced, me.by_hand, me.stale = 0, PRICED, False, True
    for place, block in enumerate(own.metered):
        add_block(own, block.kind, block.width_kwh, block.first_price, block.last_price, place)


@jitable
def find_surplus(own: Own) -> float:
    """After `offer_devices`: what is left, or lacking if negative, once they have answered the tariff."""
    blocks = own.blocks[: own.me.blocks]
    merit_order(blocks, own.now.load_kwh - own.me.contracted_kwh)
    spare_kwh = total_width(blocks, FREE) - total_used(blocks, FREE) + total_used(blocks, 1 << EXPORT)
    own.me.surplus_kwh = spare_kwh - total_used(blocks, 1 << IMPORT | 1 << UNSERVED)
    return own.me.surplus_kwh


@jitable
def own_use_kwh(own: Own) -> float:
    """After `offer_devices`: the net charge that evens out its own surplus or deficit, and clips no PV."""
    return max(find_surplus(own), pv_kwh(own) - own.me.inverter_kwh)


@jitable
def hold_battery(own: Own, net_charge_kwh: float, firm: float) -> None:
    """Add blocks that hold the battery to a move, and depart from it only at a price beyond `firm`."""
    me = own.me
    charge = min(max(net_charge_kwh, 0.0), me.charge_room_kwh)
    discharge = min(max(-net_charge_kwh, 0.0), me.discharge_room_kwh)
    add_block(own, CHARGE, charge, firm, firm, BATTERY)
    add_block(own, DISCHARGE, discharge, -firm, -firm, BATTERY)
    add_block(own, CHARGE, me.charge_room_kwh - charge, -1.002 * firm, -1.002 * firm, RESERVE)
    add_block(own, DISCHARGE, me.discharge_room_kwh - discharge, 1.002 * firm, 1.002 * firm, RESERVE)


@jitable
def balance(own: Own) -> None:
    """Run the priced blocks in merit order at the agent's present position."""
    merit_order(own.blocks[: own.me.blocks], own.now.load_kwh - received_kwh(own.me))


@typed_once
def rest_unpriced(arrays: AgentArrays, rows: Indices) -> None:
    """Where an agent's `step` has decided nothing, its battery rests and it makes no bids."""
    for row in rows:
        own = own_rows(arrays, row)
        if not own.me.priced:
            offer_devices(own)
            hold_battery(own, 0.0, firm_price(own.now))
            own.me.by_hand = True


@jitable
def unnetted_kwh(registers_kwh: tuple[Any, Any], drawn_kwh: Any, room_kwh: Any) -> Any:
    """What stands on both registers of a meter, as far as the connection has room both ways.

    A draw past the registers' own first lowers the export, and a supply the import.
    """
    imported, exported = registers_kwh
    more = drawn_kwh - imported + exported  # by the devices behind it
    both = np.minimum(imported + np.minimum(more, 0.0), exported - np.maximum(more, 0.0))
    return np.maximum(np.minimum(both, room_kwh), 0.0)


@jitable
def _devices_kwh(blocks: Records) -> float:
    """The net supply of all that is behind the meter."""
    return total_used(blocks, OUTPUT | 1 << DISCHARGE | 1 << UNSERVED) - total_used(
        blocks, 1 << USE | 1 << CHARGE
    )


@inline
def _settle(own: Own, out: Array) -> None:
    if own.me.stale:
        as_bid_kwh = _devices_kwh(own.blocks[: own.me.blocks]) if own.me.as_if_alone else 0.0
        balance(own)
        if own.me.as_if_alone:  # in merit order all move the same way, so none has moved if their sum has not
            moved_kwh = _devices_kwh(own.blocks[: own.me.blocks]) - as_bid_kwh
            own.me.as_if_alone = abs(moved_kwh) <= 1e-6 * own.me.tolerance_kwh
    me, metered, blocks = own.me, own.metered, own.blocks[: own.me.blocks]
    for block in metered:
        block.used_kwh = 0.0
    for block in blocks:
        if block.origin >= 0:
            metered[block.origin].used_kwh += block.used_kwh + block.fixed_kwh
    me.net_charge_kwh = charge = total_used(blocks, 1 << CHARGE) - total_used(blocks, 1 << DISCHARGE)
    cost = own.now.fixed_cost + wear_cost(own.battery, charge)
    for block in metered[: me.planned_blocks]:  # the other devices' prices are bids, not costs
        if is_of(block.kind, 1 << RENEWABLE | 1 << GENERATION | 1 << USE):
            cost += block_cost(block, block.used_kwh)
    move(own.battery, charge)
    sent, received = contract_kwh(own.ports)
    imported, exported = total_used(metered, 1 << IMPORT), total_used(metered, 1 << EXPORT)
    room = min(total_width(metered, 1 << IMPORT) - imported, total_width(metered, 1 << EXPORT) - exported)
    drawn = imported - exported + (me.contracted_kwh + me.bought_kwh - me.sold_kwh)
    both = unnetted_kwh((own.now.register_import_kwh, own.now.register_export_kwh), drawn, room)
    out[0], out[1] = own.now.load_kwh + total_used(metered, 1 << USE), total_used(metered, OUTPUT)
    out[2] = max(total_width(metered, FREE) - total_used(metered, FREE), 0.0)
    out[3], out[4], out[5] = max(charge, 0.0), max(0.0 - charge, 0.0), own.battery.stored_kwh
    out[6], out[7], out[8], out[9] = (
        sent + me.sold_kwh,
        received + me.bought_kwh,
        imported + both,
        exported + both,
    )
    out[10], out[11], out[12] = (
        total_used(metered, 1 << UNSERVED),
        own.now.billed_import_price,
        own.now.export_price,
    )
    out[13] = cost


@typed_once
def settle(arrays: AgentArrays, rows: Indices, measured: Array) -> None:
    """Each agent runs its blocks and its battery, and fills its own row of `measured` with `COLUMNS`."""
    for row in rows:
        _settle(own_rows(arrays, row), measured[row])


def prepare_to_balance(state: GroupState, rows: Indices) -> None:
    """To be called before these agents bid, tell their draws or settle."""
    if state.followed:
        rest_unpriced(state.arrays, rows)
    state.bills.answer(rows)
    if state.has_limits:
        keep_limits(state.arrays, rows)
