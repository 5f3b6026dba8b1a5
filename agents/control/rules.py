"""Controllers with no strategy of their own: self-consumption, keeping to a plan, and obeying a planner."""

import numpy as np

from ...kernels.decorators import jitable, typed_once
from ...scenarios.arrays import Indices
from ..boundary.orders import EXPORT, GENERATION, GRID, IMPORT, OUTPUT, USE, is_of
from ..dispatch.blocks import sign_of, total_used
from ..dispatch.slot import add_block, firm_price, hold_battery, offer_devices, own_use_kwh
from ..state import AgentArrays, Own, own_rows
from .base import Controller

SPILLED = "planned_spill_kwh"  # among a scheduled device's decisions: output that nothing is to take


@typed_once
def _consume_own_output(arrays: AgentArrays, rows: Indices) -> None:
    for row in rows:
        own = own_rows(arrays, row)
        offer_devices(own)
        hold_battery(own, own_use_kwh(own), 2 * max(own.now.lost_load_price, own.now.price_scale))


class SelfConsumption(Controller):
    """Stores the agent's own surplus and serves its own deficit at once."""

    sloping_blocks = 0

    def price(self) -> None:
        _consume_own_output(self.state.arrays, self.rows)


@jitable
def _share_on_both_meters(own: Own, kind: int) -> float:
    """The share of the planned import, or export, that is matched by a flow the other way."""
    me, metered, charge_kwh = own.me, own.metered, own.now.planned_charge_kwh
    imported, exported = total_used(metered, 1 << IMPORT), total_used(metered, 1 << EXPORT)
    # Whatever the forecast was, it sells no more than it makes and buys no more than it uses.
    made = total_used(metered, OUTPUT) + min(max(-charge_kwh, 0.0), me.discharge_room_kwh)
    used = own.now.load_kwh + total_used(metered, 1 << USE) + min(max(charge_kwh, 0.0), me.charge_room_kwh)
    whole = imported if kind == IMPORT else exported
    return min(imported, exported, made, used) / whole if whole > 0 else 0.0


@jitable
def _follow_plan(own: Own, obeys: bool) -> None:
    me, now = own.me, own.now
    offer_devices(own)
    sheds = now.planned_unserved_kwh > 1e-6 * now.load_kwh
    firm = 1.5 * now.lost_load_price if sheds else firm_price(now)
    move_kwh = now.planned_charge_kwh if me.has_plan else own_use_kwh(own)
    held = OUTPUT | GRID | 1 << USE if obeys else 1 << GENERATION | 1 << USE
    for planned in own.metered:
        planned.used_kwh = min(planned.used_kwh, planned.width_kwh)
    # Each held block is split into its planned part, which is used first, and the rest, which is used last.
    for block in own.blocks[: me.blocks * me.has_plan]:
        if is_of(block.kind, held) and (obeys or block.origin < me.planned_blocks):
            held_kwh, keen = own.metered[block.origin].used_kwh, -sign_of(block) * firm
            if is_of(block.kind, GRID):
                held_kwh *= _share_on_both_meters(own, block.kind)
            else:
                block.first_price = block.last_price = -1.001 * keen
            block.width_kwh -= held_kwh
            add_block(own, block.kind, held_kwh, keen, keen, block.origin)
    hold_battery(own, move_kwh, firm)


@typed_once
def _follow_plans(arrays: AgentArrays, rows: Indices, obeys: bool) -> None:
    for row in rows:
        _follow_plan(own_rows(arrays, row), obeys)


class FollowPlan(Controller):
    """Keeps battery, generators and elastic loads to the plan as far as they can; the grid takes the rest.

    They depart from it to avoid shedding load, unless the plan itself sheds. An agent with no plan
    falls to self-consumption.
    """

    parts = 2

    def price(self) -> None:
        _follow_plans(self.state.arrays, self.rows, False)


class Obey(FollowPlan):
    """Also curtails as planned, and sells its output while it buys for its load where the plan says so."""

    def price(self) -> None:
        arrays = self.state.arrays
        for site in (self.sites[row] for row in self.rows.tolist()):
            if site.scheduled and site.plan:  # no plan has these devices' blocks; they lose only the spill
                t, me = self.state.slot - site.signal.day.start, arrays.me[site.row]
                spilled_kwh = sum(each[SPILLED][t] for each in site.plan.decisions if SPILLED in each)
                blocks = arrays.metered[site.row, me["planned_blocks"] : me["metered_blocks"]]
                width_kwh = blocks["width_kwh"]
                supplies = blocks["kind"] < USE
                kept_kwh = np.clip(np.cumsum(width_kwh * supplies) - spilled_kwh, 0, width_kwh)
                blocks["used_kwh"] = np.where(supplies, kept_kwh, width_kwh)
        _follow_plans(arrays, self.rows, True)
