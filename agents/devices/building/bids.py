"""A building's bids for electricity: each use of heat or cold in order of its value, times the COP."""

from collections.abc import Sequence
from dataclasses import replace

from ...boundary.orders import Kind
from ...dispatch.blocks import Block, flat
from ...forecasting.forecast import Now
from ...valuation.marginal_value import Step
from ..bids import as_blocks, urgent_price
from ..plan_figures import SHEDS
from ..store import ROOM, TANK
from .heat_pump import COP
from .heat_value import HeatValue
from .part import Decided, Slot
from .plant import HeatMoves, Plant

OTHER = "other"  # who takes a step of heat, if no store does: the boiler, by making less, or the vent


def pump_bids(plant: Plant) -> bool:
    """Whether a heat pump bids. Beside capture it does not, whose load would move with the boiler's gas."""
    return plant.pump is not None and plant.capture is None


def cooling_bids(plant: Plant) -> bool:
    """Whether an air conditioner bids."""
    return plant.room is not None and plant.room.spec.cooling_kw > 0


class PlannedHeat:
    """One slot as planned. Under a cap, pumped heat that the store or the room can do without may wait."""

    def __init__(self, plant: Plant, plan: Decided, now: Now, slot: Slot) -> None:
        self.least = least = plant.follow(plan, now, slot)
        self.blocks: list[Block] = []
        if plan[SHEDS] or not (now.may_be_capped and pump_bids(plant) and least.pumped_kwh):
            return
        store, room, self.cop = plant.store, plant.room, now.reading(COP)
        stored_kwh = least.stored_kwh + store.room_kwh()[1] if store and not store.has_choices else 0.0
        ahead_kwh = least.heating_kwh - max(room.range_kwh(now, least.chilled_kwh)[1], 0.0) if room else 0.0
        ahead_kwh = min(max(ahead_kwh, 0.0), least.pumped_kwh)
        self.has_room = room is not None
        self.stored_kwh = min(stored_kwh, least.pumped_kwh - ahead_kwh)
        least.pumped_kwh -= ahead_kwh + self.stored_kwh
        least.heating_kwh -= ahead_kwh
        least.stored_kwh -= self.stored_kwh
        self.blocks = [flat(Kind.USE, (ahead_kwh + self.stored_kwh) / self.cop, urgent_price(now.prices))]

    def moves(self, used_kwh: Sequence[float]) -> HeatMoves:
        """What the building does with the electricity that it got for its `blocks`."""
        if not self.blocks:
            return self.least
        moves, pumped_kwh = replace(self.least), used_kwh[0] * self.cop
        moves.pumped_kwh += pumped_kwh
        moves.stored_kwh += min(pumped_kwh, self.stored_kwh)
        moves.heating_kwh += max(pumped_kwh - self.stored_kwh, 0.0) * self.has_room
        return moves


class HeatBids:
    """One slot's bids. `least` is what the building does if it gets none of them, and is its load."""

    def __init__(self, plant: Plant, heat_value: HeatValue, plan: Decided, now: Now, slot: Slot) -> None:
        self.plant, self.now = plant, now
        room, store, pumps = plant.room, plant.store, pump_bids(plant)
        follows = not pumps or (room and room.spec.chiller_kw) or (store and store.has_choices)
        self.least = plant.follow(plan, now, slot) if follows else HeatMoves()
        self.heat_steps: list[tuple[float, float, str]] = []  # worth, kWh and taker
        self.cooling: list[Block] = []
        self.pumping: list[Block] = []
        if room and (pumps or not self.least.heating_kwh):
            self._bid_for_room(heat_value, pumps)
        if pumps:
            self._bid_for_heat(heat_value, slot)
        self.blocks = self.pumping + self.cooling

    def _bid_for_room(self, heat_value: HeatValue, heats: bool) -> None:
        """What keeps it in the band is load. Within the band it bids to cool where warmth is a cost."""
        room, least, now = self.plant.room, self.least, self.now
        assert room is not None
        idle_kwh, least_kwh, most_kwh = room.range_kwh(now, least.chilled_kwh)
        if not heats or least.chilled_kwh:
            least_kwh, most_kwh = min(least_kwh, 0.0), min(most_kwh, 0.0)
        least.heating_kwh, least.cooled_kwh = max(least_kwh, 0.0), max(-most_kwh, 0.0)
        cop = room.spec.cooling_cop
        warmer, colder = heat_value.steps(ROOM, now, idle_kwh, least_kwh, most_kwh)
        if colder and (most_kwh <= 0 or colder[0][1] < 0):
            steps = [(kwh / cop, -cost * cop) for kwh, cost in colder]
            self.cooling = as_blocks(Kind.USE, steps, now.prices)
        else:
            self.heat_steps += [(value, kwh, ROOM) for kwh, value in warmer]

    def _bid_for_heat(self, heat_value: HeatValue, slot: Slot) -> None:
        """Begin with every other source at its most. Each further kWh then goes to the best step left."""
        plant, least, now, steps = self.plant, self.least, self.now, self.heat_steps
        if plant.store and not plant.store.has_choices:
            (charge_kwh, discharge_kwh), idle_kwh = plant.store.room_kwh(), plant.store.idle_kwh
            up, down = heat_value.steps(TANK, now, idle_kwh, -discharge_kwh, charge_kwh)
            steps += [(value, kwh, TANK) for kwh, value in down + up]
            least.stored_kwh = -discharge_kwh
        boiler_kwh, made_kwh = plant.boiler_kw * now.hours, slot.get("cchp_heat_kwh", 0.0)
        if boiler_kwh:
            steps.append((plant.boiler_price(now), boiler_kwh, OTHER))
        if made_kwh:
            steps.append((0.0, made_kwh, OTHER))
        steps.sort(key=lambda step: -step[0])
        chiller_kwh = least.chilled_kwh / plant.room.spec.chiller_cop if plant.room else 0.0
        taken_kwh = slot["heat_load_kwh"] + chiller_kwh + least.heating_kwh + least.stored_kwh
        spare_kwh, most_kwh = made_kwh + boiler_kwh - taken_kwh, plant.pump_kw * now.hours
        least.pumped_kwh = min(max(-spare_kwh, 0.0), most_kwh)
        self.spare_kwh = spare_kwh = spare_kwh + least.pumped_kwh
        if spare_kwh < 0:  # the room goes without before the heat load does
            least.heating_kwh = max(least.heating_kwh + spare_kwh, 0.0)
        self.cop, left_kwh = now.reading(COP), most_kwh - least.pumped_kwh
        bids: list[Step] = []
        for value, kwh, _ in steps:
            pumped_kwh = min(kwh - max(spare_kwh, 0.0), left_kwh)
            spare_kwh -= kwh
            if pumped_kwh > 1e-12 * most_kwh:
                bids.append((pumped_kwh / self.cop, value * self.cop))
                left_kwh -= pumped_kwh
        self.pumping = as_blocks(Kind.USE, bids, now.prices)

    def moves(self, used_kwh: Sequence[float]) -> HeatMoves:
        """What the building does with the electricity that its `pumping` and then its `cooling` have won."""
        moves, pumping = replace(self.least), len(self.pumping)
        if self.plant.room and self.cooling:
            moves.cooled_kwh += sum(used_kwh[pumping:]) * self.plant.room.spec.cooling_cop
        if self.heat_steps:
            pumped_kwh = sum(used_kwh[:pumping]) * self.cop
            moves.pumped_kwh += pumped_kwh
            left_kwh = self.spare_kwh + pumped_kwh
            for _, kwh, taker in self.heat_steps:
                if left_kwh <= 0:
                    break
                moves.heating_kwh += min(kwh, left_kwh) * (taker == ROOM)
                moves.stored_kwh += min(kwh, left_kwh) * (taker == TANK)
                left_kwh -= kwh
        return moves
