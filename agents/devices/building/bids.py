"""A building's bids for electricity: each use of heat or cold in order of its value, times the COP."""

from typing import NamedTuple

from ....kernels.decorators import jitable
from ....scenarios.arrays import Array, Record, Records, record_type
from ...boundary.orders import MUST_RUN, USE
from ...valuation.arrays import CHARGING, DISCHARGING
from ..bids import STEPS, add_bid, add_block, add_blocks, add_steps, ask, sort_bids, urgent_price, used_kwh
from .heat_store import tank_state
from .part import PlantSlot
from .room import room_state
from .running import MOVES, advance, begin, boiler_price, follow, run

TANK, ROOM, OTHER = range(3)  # who takes a step of heat; the last is the boiler, by making less, or the vent
MOST_USES = 3 * STEPS + 2

CHOICE = record_type(
    floats=MOVES + " "  # what it does if it gets none of its bids, which is its load
    "spare_kwh "  # heat that is then left for its uses
    "waiting_kwh "  # where it does not bid: the tank's part of the heat that may wait
    "cost",
    ints="uses pumping",  # how many uses it has, and how many of its blocks are for those
    flags="bids room_bids room_cools",
)


class OwnBuilding(NamedTuple):
    """One building's rows."""

    plant: Record
    slot: PlantSlot
    choice: Record
    queries: Records  # the tank's is the first, and the room's the last
    answers: Array
    uses: Records  # of heat, by falling worth
    bids: Records  # to work in
    offer: Record
    blocks: Records


@jitable
def _climate(slot: PlantSlot) -> tuple[float, float, float]:
    return slot.read.outdoor_c, slot.read.lowest_c, slot.read.highest_c


@jitable
def _tank_bids(plant: Record) -> bool:
    return plant.whole.pump_bids and plant.store.is_there and not plant.store.has_choices


@jitable
def ask_values(own: OwnBuilding) -> None:
    """Do what does not bid, and ask what the stores' moves are worth. What keeps the room's band is load."""
    plant, slot, choice, now = own.plant, own.slot, own.choice, own.slot.now
    choice.cost, pumps = begin(plant, slot), plant.whole.pump_bids
    choice.pumped_kwh = choice.stored_kwh = choice.heating_kwh = choice.cooled_kwh = choice.chilled_kwh = 0.0
    is_held = now.held_tank_kwh == now.held_tank_kwh or now.held_room_kwh == now.held_room_kwh
    choice.bids = (pumps or plant.whole.cooling_bids) and (now.bids > 0 or is_held)
    if not (choice.bids and pumps) or plant.room.chiller_kw > 0 or plant.store.has_choices:
        follow(plant, choice, slot)
    choice.room_bids = choice.bids and plant.room.is_there and (pumps or choice.heating_kwh == 0)
    if choice.room_bids:
        idle_kwh, least_kwh, most_kwh = room_state(plant.room, _climate(slot), choice.chilled_kwh)
        if not pumps or choice.chilled_kwh != 0:
            least_kwh, most_kwh = min(least_kwh, 0.0), min(most_kwh, 0.0)
        choice.heating_kwh, choice.cooled_kwh = max(least_kwh, 0.0), max(-most_kwh, 0.0)
        choice.room_cools = most_kwh <= 0
        ask(
            own.queries[-1],
            own.answers[-1],
            now,
            now.held_room_kwh,
            (idle_kwh, least_kwh, most_kwh),
            slot.read.cop,
        )
    if choice.bids and _tank_bids(plant):
        state = tank_state(plant.store)
        choice.stored_kwh = state[1]
        ask(own.queries[0], own.answers[0], now, now.held_tank_kwh, state, slot.read.cop)


@jitable
def _let_wait(own: OwnBuilding) -> None:
    """As planned, but under a cap, pumped heat that the store or the room can do without may wait."""
    plant, slot, choice, now = own.plant, own.slot, own.choice, own.slot.now
    if slot.plan.sheds > 0 or not (now.may_be_capped > 0 and plant.whole.pump_bids and choice.pumped_kwh > 0):
        return
    stored_kwh, ahead_kwh = choice.stored_kwh - tank_state(plant.store)[1] if _tank_bids(plant) else 0.0, 0.0
    if plant.room.is_there:
        ahead_kwh = choice.heating_kwh - max(
            room_state(plant.room, _climate(slot), choice.chilled_kwh)[1], 0.0
        )
    ahead_kwh = min(max(ahead_kwh, 0.0), choice.pumped_kwh)
    choice.waiting_kwh = stored_kwh = min(stored_kwh, choice.pumped_kwh - ahead_kwh)
    choice.pumped_kwh -= ahead_kwh + stored_kwh
    choice.heating_kwh -= ahead_kwh
    choice.stored_kwh -= stored_kwh
    urgent = urgent_price(now.lost_load_price, now.price_scale)
    add_block(own.offer, own.blocks, USE, (ahead_kwh + stored_kwh) / slot.read.cop, urgent)
    choice.pumping = 1


@jitable
def _bid_for_heat(own: OwnBuilding) -> None:
    """Begin with every other source at its most. Each further kWh then goes to the best use left."""
    plant, slot, choice, uses = own.plant, own.slot, own.choice, own.uses
    if _tank_bids(plant):
        choice.uses = add_steps(uses, choice.uses, own.answers[0, DISCHARGING], TANK)
        choice.uses = add_steps(uses, choice.uses, own.answers[0, CHARGING], TANK)
    boiler_kwh, made_kwh = plant.boiler.max_kw * slot.now.hours, slot.columns.cchp_heat_kwh
    if boiler_kwh:
        choice.uses = add_bid(uses, choice.uses, boiler_kwh, boiler_price(plant, slot), OTHER)
    if made_kwh:
        choice.uses = add_bid(uses, choice.uses, made_kwh, 0.0, OTHER)
    sort_bids(uses[: choice.uses], -1)
    chiller_kwh = choice.chilled_kwh / plant.room.chiller_cop if plant.room.is_there else 0.0
    taken_kwh = slot.columns.heat_load_kwh + chiller_kwh + choice.heating_kwh + choice.stored_kwh
    spare_kwh, most_kwh = made_kwh + boiler_kwh - taken_kwh, plant.pump.max_kw * slot.now.hours
    choice.pumped_kwh = min(max(-spare_kwh, 0.0), most_kwh)
    choice.spare_kwh = spare_kwh = spare_kwh + choice.pumped_kwh
    if spare_kwh < 0:  # the room goes without before the heat load does
        choice.heating_kwh = max(choice.heating_kwh + spare_kwh, 0.0)
    cop, left_kwh, count = slot.read.cop, most_kwh - choice.pumped_kwh, 0
    for use in uses[: choice.uses]:
        pumped_kwh = min(use.kwh - max(spare_kwh, 0.0), left_kwh)
        spare_kwh -= use.kwh
        if pumped_kwh > 1e-12 * most_kwh:
            count = add_bid(own.bids, count, pumped_kwh / cop, use.value * cop, use.taker)
            left_kwh -= pumped_kwh
    choice.pumping = min(count, STEPS)
    add_blocks(own.offer, own.blocks, USE, own.bids[:count], slot.now)


@jitable
def _bid(own: OwnBuilding) -> None:
    """Within its band, the room bids to cool where warmth is a cost, and otherwise for heat."""
    plant, choice, cools = own.plant, own.choice, False
    if choice.room_bids:
        cools = add_steps(own.bids, 0, own.answers[-1, DISCHARGING], ROOM) > 0
        cools = cools and (choice.room_cools or own.bids[0].value < 0)
        choice.uses = 0 if cools else add_steps(own.uses, 0, own.answers[-1, CHARGING], ROOM)
    if plant.whole.pump_bids:
        _bid_for_heat(own)
    if cools:
        colder, cop = (
            own.bids[: add_steps(own.bids, 0, own.answers[-1, DISCHARGING], ROOM)],
            plant.room.cooling_cop,
        )
        for bid in colder:
            bid.kwh, bid.value = bid.kwh / cop, -bid.value * cop
        add_blocks(own.offer, own.blocks, USE, colder, own.slot.now)


@jitable
def make_offer(own: OwnBuilding) -> None:
    """Once its stores have their answers. The blocks are the CCHP's, the heat pump's and those to cool."""
    plant, choice, columns = own.plant, own.choice, own.slot.columns
    own.offer.blocks = choice.uses = choice.pumping = 0
    if plant.cchp.is_there:
        add_block(own.offer, own.blocks, MUST_RUN, columns.cchp_kwh, min(own.slot.now.export_value, 0.0))
    if choice.bids:
        _bid(own)
    else:
        _let_wait(own)
    run(plant, choice, own.slot)
    own.offer.load_kwh = columns.heat_pump_kwh + columns.air_conditioner_kwh + columns.capture_kwh


@jitable
def use_won(own: OwnBuilding) -> None:
    """Run the slot with the electricity that its blocks have won, and move its state."""
    plant, choice, first = own.plant, own.choice, int(own.plant.cchp.is_there)
    pumped_kwh = used_kwh(own.blocks[first : first + choice.pumping]) * own.slot.read.cop
    choice.cooled_kwh += (
        used_kwh(own.blocks[first + choice.pumping : own.offer.blocks]) * plant.room.cooling_cop
    )
    choice.pumped_kwh += pumped_kwh
    if not choice.bids and choice.pumping:
        choice.stored_kwh += min(pumped_kwh, choice.waiting_kwh)
        choice.heating_kwh += max(pumped_kwh - choice.waiting_kwh, 0.0) * plant.room.is_there
    left_kwh = choice.spare_kwh + pumped_kwh
    for use in own.uses[: choice.uses]:
        if left_kwh <= 0:
            break
        choice.heating_kwh += min(use.kwh, left_kwh) * (use.taker == ROOM)
        choice.stored_kwh += min(use.kwh, left_kwh) * (use.taker == TANK)
        left_kwh -= use.kwh
    own.offer.cost = choice.cost + run(plant, choice, own.slot)
    advance(plant, own.slot)
