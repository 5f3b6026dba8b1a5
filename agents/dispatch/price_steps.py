"""The steps of one agent's bill within a slot, compiled. They change the prices of the slot's blocks.

Whatever is then bid, traded or run answers the bill, under any controller.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.decorators import inline, jitable, typed_once
from ...scenarios.arrays import Indices, Record, Records, record_type
from ..boundary.orders import EXPORT, IMPORT, MUST_RUN, UNSERVED, USE, is_of
from ..devices.bids import TIE_BREAK
from ..state import PRICED, STEPPED, AgentArrays, Own, own_rows
from .blocks import sign_of
from .limits import BATTERY_BLOCKS, METER, gather
from .merit_order import merit_order

EAGERNESS = 1.5 * TIE_BREAK  # room under a peak does not keep, so at equal prices a store fills now

STEP = record_type("on_import on_export excess weight shift", flags="counts_resale")
"""A `Threshold` in one slot, or the schedule. Its excess is that with no flow in this slot.

The grid's prices move by `shift` on both of its sides.
"""

PEAK = record_type("allowed_kwh price battery_price")
"""The draw in one slot past which the capacity charge grows, and what a kWh past it costs."""


class PriceSteps(NamedTuple):
    """Every agent's, in the present slot."""

    steps: Records  # agents by thresholds
    resale_places: Indices  # of the block of export that a threshold does not count, or -1
    peaks: Records


@jitable
def _split(own: Own, place: int, first_kwh: float) -> None:
    """Make two blocks of one. The second follows the first."""
    blocks = own.blocks
    for later in range(own.me.blocks, place, -1):
        blocks[later] = blocks[later - 1]
    own.me.blocks += 1
    first, second = blocks[place], blocks[place + 1]
    if first.first_price != first.last_price:
        rise = (first.last_price - first.first_price) * first_kwh / first.width_kwh
        first.last_price = second.first_price = first.first_price + rise
    first.width_kwh, second.width_kwh, second.fixed_kwh = first_kwh, second.width_kwh - first_kwh, 0.0


@jitable
def _shift(block: Record, amount: float) -> None:
    block.first_price += amount
    block.last_price += amount


@jitable
def _step_grid(own: Own, step: Record, kind: int, resale_place: int) -> None:
    """The grid's blocks bear the step's `weight`. Give them all of it past the threshold, and none before."""
    height = step.on_import if kind == IMPORT else step.on_export
    if height == 0 and step.shift == 0:
        return
    is_past, place = step.excess > 0, 0
    growth = height if kind == IMPORT else -height
    left_kwh = abs(step.excess / height) if height != 0 and (growth > 0) != is_past else np.inf
    while place < own.me.blocks:
        block = own.blocks[place]
        if block.kind == kind and (step.counts_resale or block.origin != resale_place):
            if 0 < left_kwh < block.width_kwh:
                _split(own, place, left_kwh)
            _shift(block, height * ((is_past == (left_kwh > 0)) - step.weight) + step.shift)
            left_kwh -= block.width_kwh if left_kwh < np.inf else 0.0
        place += 1


@jitable
def _defend_peak(own: Own, peak: Record) -> None:
    """What the blocks behind the meter must do to keep the draw to the peak is worth the charge too."""
    imported, exported = own.now.register_import_kwh, own.now.register_export_kwh
    count = gather(own, METER)
    merit_order(own.blocks[:count], own.now.load_kwh - peak.allowed_kwh + exported * (imported > exported))
    for place in range(count - 1, -1, -1):
        block = own.blocks[place]
        price = peak.battery_price if is_of(block.kind, BATTERY_BLOCKS) else peak.price
        if block.kind == USE and block.origin >= own.me.planned_blocks:
            _shift(block, EAGERNESS * own.now.price_scale)
        used_kwh, supplies = block.used_kwh, sign_of(block) > 0
        if block.kind == UNSERVED or (used_kwh <= 0 if supplies else used_kwh >= block.width_kwh):
            continue
        is_split = 0 < used_kwh < block.width_kwh
        if is_split:
            _split(own, place, used_kwh)
        _shift(own.blocks[place + (is_split and not supplies)], -price)


@inline
def _take_steps(own: Own, steps: Records, resale_place: int, peak: Record) -> None:
    own.me.priced, own.me.stale = STEPPED, True
    for step in steps:
        for kind in (IMPORT, EXPORT):
            _step_grid(own, step, kind, resale_place)
    lowest = 0.0
    for block in own.blocks[: own.me.blocks * (len(steps) > 0)]:
        if block.kind == EXPORT and block.origin != resale_place:
            lowest = min(lowest, block.last_price)
    for block in own.blocks[: own.me.blocks * (lowest < 0)]:
        if block.kind == MUST_RUN:  # it runs past any step
            block.first_price = block.last_price = min(block.first_price, lowest)
    if peak.price > 0:
        _defend_peak(own, peak)


@typed_once
def take_steps(arrays: AgentArrays, rows: Indices, bills: PriceSteps) -> None:
    """For those that have priced their blocks since. A run with no such bill never compiles this."""
    for row in rows:
        if arrays.me[row].priced == PRICED:
            _take_steps(own_rows(arrays, row), bills.steps[row], bills.resale_places[row], bills.peaks[row])


def spare_places(thresholds: int, sloping: int) -> int:
    """The most blocks that the steps add to those of an agent with so many sloping ones."""
    return 2 * thresholds + sloping + 2
