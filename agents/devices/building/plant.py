"""A building's parts within one slot: how they keep to the plan, and what their meters then show."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....scenarios.arrays import Array
from ....scenarios.schema.building import BuildingSpec
from ...forecasting.forecast import Now
from .boiler import Boiler
from .capture import Capture
from .cchp import Cchp
from .heat_load import HeatLoad
from .heat_pump import COP, LEAST_COP, HeatPump
from .heat_store import HeatStore
from .part import Decided, Part, Slot
from .room import HIGHEST, LOWEST, OUTDOOR, Room

GAS_PRICE, GAS_LOAD = "building.gas_price", "building.gas_load"
GAS_DEMAND = ("gas_load_kwh", "cchp_gas_kwh", "boiler_gas_kwh")


@dataclass
class HeatMoves:
    """What is open to decide in a slot, in kWh of heat. The boiler makes up what then lacks."""

    pumped_kwh: float = 0.0
    stored_kwh: float = 0.0  # net
    heating_kwh: float = 0.0
    cooled_kwh: float = 0.0  # by the air conditioner
    chilled_kwh: float = 0.0


class Plant:
    """The parts that a building has."""

    def __init__(self, spec: BuildingSpec) -> None:
        self.spec = spec
        self.load = HeatLoad(spec.heat_load is not None, spec.shiftable_heat_share)
        self.cchp = Cchp(spec.cchp) if spec.cchp else None
        self.boiler = Boiler(spec.boiler) if spec.boiler else None
        self.pump = HeatPump(spec.heat_pump) if spec.heat_pump else None
        self.store = HeatStore(spec.heat_storage) if spec.heat_storage else None
        self.room = Room(spec.indoor) if spec.indoor else None
        self.capture = Capture(spec.carbon_capture, spec) if spec.carbon_capture else None
        # Capture comes last, since it needs the gas that the others burn.
        every = (self.load, self.cchp, self.boiler, self.pump, self.store, self.room, self.capture)
        self.parts: list[Part] = [part for part in every if part]
        self.carbon_price = spec.carbon_price_per_kg * spec.gas_co2_kg_per_kwh  # of a kWh of gas
        self.boiler_kw = spec.boiler.max_kw if spec.boiler else 0.0
        self.pump_kw = spec.heat_pump.max_kw if spec.heat_pump else 0.0

    def usual_kw(self, series: Callable[[str], Array], slots: int) -> tuple[Array, Array]:
        """What the heat pump and the air conditioner would draw to hold the room at the edge of its band."""
        nothing = np.zeros(slots)
        heat_kw, cooling_kw = series("building.heat_load") if self.load.stated else nothing, nothing
        if self.room:
            heating_kw, cooled_kw = self.room.usual_kw(*map(series, (OUTDOOR, LOWEST, HIGHEST)))
            heat_kw, cooling_kw = heat_kw + heating_kw, cooled_kw / self.room.spec.cooling_cop
        if not self.pump:
            return nothing, cooling_kw
        return np.minimum(heat_kw, self.pump_kw) / np.maximum(series(COP), LEAST_COP), cooling_kw

    def begin(self, plan: Decided, now: Now) -> tuple[Slot, float]:
        """The columns of the CCHP and the heat load, which never bid, and their cost apart from gas."""
        slot: Slot = defaultdict(float)
        self.load.run(plan, now.reading("building.heat_load") * now.hours if self.load.stated else 0.0, slot)
        return slot, self.cchp.run(plan, now.hours, slot) if self.cchp else 0.0

    def boiler_price(self, now: Now) -> float:
        """Of a kWh of heat."""
        assert self.boiler is not None
        return (now.reading(GAS_PRICE) + self.carbon_price) / self.boiler.spec.efficiency

    def follow(self, plan: Decided, now: Now, slot: Slot) -> HeatMoves:
        """Heat pump and boiler take up any difference from the plan, and then the store.

        Past that, the room goes without heat before the heat load does.
        """
        moves, hours, load_kwh = HeatMoves(), now.hours, slot["heat_load_kwh"]
        spare_kwh = slot.get("cchp_heat_kwh", 0.0) - load_kwh
        # Load that the plan sheds, for the sake of the room or a later slot, may be shed.
        reserve_kwh = (self.boiler_kw + self.pump_kw) * hours + min(plan["heat_unserved_kwh"], load_kwh)
        if self.room:
            stored_kwh = self.store.room_kwh()[1] if self.store else 0.0
            most_kwh = max(spare_kwh + reserve_kwh + stored_kwh, 0.0)
            moves.heating_kwh, moves.cooled_kwh, moves.chilled_kwh = self.room.follow(plan, now, most_kwh)
            spare_kwh -= moves.heating_kwh + moves.chilled_kwh / self.room.spec.chiller_cop
        if self.store:
            moves.stored_kwh = self.store.follow(plan, spare_kwh, reserve_kwh, now)
        if self.pump:
            moves.pumped_kwh = self._pumped_kwh(plan, now, moves.stored_kwh - spare_kwh)
        return moves

    def _pumped_kwh(self, plan: Decided, now: Now, wanted_kwh: float) -> float:
        """Beside a boiler, the cheaper of the two adds to its plan first, and the dearer cuts first."""
        pumped_kwh = wanted_kwh
        if self.boiler:
            pumped_kwh = plan["heat_pump_heat_kwh"]
            more_kwh = wanted_kwh - pumped_kwh - plan["boiler_heat_kwh"]
            is_cheaper = now.prices.import_price[0] / now.reading(COP) < self.boiler_price(now)
            pumped_kwh += more_kwh if (more_kwh > 0) == is_cheaper else 0.0
            pumped_kwh = min(max(pumped_kwh, wanted_kwh - self.boiler_kw * now.hours), wanted_kwh)
        return min(max(pumped_kwh, 0.0), self.pump_kw * now.hours)

    def electricity_kwh(self, moves: HeatMoves, plan: Decided, now: Now, slot: Slot) -> float:
        """What the building draws for these moves."""
        drawn_kwh = moves.pumped_kwh / now.reading(COP) if self.pump else 0.0
        if self.room:
            drawn_kwh += moves.cooled_kwh / self.room.spec.cooling_cop
        if self.capture:
            trial = slot.copy()
            self.record(moves, plan, now, trial)
            drawn_kwh += trial["capture_kwh"]
        return drawn_kwh

    def record(self, moves: HeatMoves, plan: Decided, now: Now, slot: Slot) -> float:
        """Fill in the rest of a slot's columns, and return their cost. A surplus of heat is vented."""
        spec, hours, cost = self.spec, now.hours, 0.0
        spare_kwh = (
            slot.get("cchp_heat_kwh", 0.0) - slot["heat_load_kwh"] + moves.pumped_kwh - moves.stored_kwh
        )
        if self.room:
            spare_kwh -= self.room.record(now, moves.heating_kwh, moves.cooled_kwh, moves.chilled_kwh, slot)
        if self.store:
            cost += self.store.record(moves.stored_kwh, slot)
        if self.boiler:
            spare_kwh += self.boiler.run(-spare_kwh, hours, slot)
        if self.pump:
            slot["heat_pump_heat_kwh"] = moves.pumped_kwh
            slot["heat_pump_kwh"] = moves.pumped_kwh / now.reading(COP)
            spare_kwh *= abs(spare_kwh) > 1e-12 * self.pump_kw * hours
        slot["heat_vented_kwh"], slot["heat_unserved_kwh"] = max(0.0, spare_kwh), max(0.0, -spare_kwh)
        if self.capture:
            cost += self.capture.run(plan, self._planned_gas_kwh(plan), hours, slot)
        slot["gas_load_kwh"] = 0.0 if spec.gas_load is None else now.reading(GAS_LOAD) * hours
        slot["gas_kwh"] = gas_kwh = sum([slot.get(name, 0.0) for name in GAS_DEMAND])
        slot["emissions_kg"] = gas_kwh * spec.gas_co2_kg_per_kwh - slot.get("captured_kg", 0.0)
        slot["gas_cost"] = 0.0 if spec.gas_price is None else gas_kwh * now.reading(GAS_PRICE)
        slot["carbon_cost"] = slot["emissions_kg"] * spec.carbon_price_per_kg
        return cost + slot["gas_cost"] + slot["carbon_cost"]

    def _planned_gas_kwh(self, plan: Decided) -> float:
        cchp_kwh = plan["cchp_kwh"] / self.cchp.spec.electric_efficiency if self.cchp else 0.0
        return cchp_kwh + (plan["boiler_heat_kwh"] / self.boiler.spec.efficiency if self.boiler else 0.0)
