"""A building's parts together."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from ....scenarios.arrays import Array
from ....scenarios.schema.building import BuildingSpec
from .boiler import Boiler
from .capture import Capture
from .cchp import Cchp
from .heat_load import HeatLoad
from .heat_pump import COP, LEAST_COP, HeatPump
from .heat_store import HeatStore
from .part import Part
from .room import HIGHEST, LOWEST, OUTDOOR, Room

GAS_PRICE, GAS_LOAD = "building.gas_price", "building.gas_load"
GAS_DEMAND = ("gas_load_kwh", "cchp_gas_kwh", "boiler_gas_kwh")

PARTS: dict[str, type[Part]] = {
    "load": HeatLoad, "cchp": Cchp, "room": Room, "store": HeatStore, "boiler": Boiler, "pump": HeatPump,
    "capture": Capture,
}  # fmt: skip
"""By a plant's attribute, in the order of their columns."""

BALANCE_COLUMNS = ("heat_vented_kwh", "heat_unserved_kwh")
GAS_COLUMNS = ("gas_load_kwh", "gas_kwh", "emissions_kg", "gas_cost", "carbon_cost")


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
        # Beside capture a heat pump does not bid, since capture's load would move with the boiler's gas.
        self.pump_bids = self.pump is not None and self.capture is None
        self.cooling_bids = self.room is not None and self.room.spec.cooling_kw > 0
        *heat, captured = (part.columns if (part := getattr(self, name)) else () for name in PARTS)
        self.columns = tuple(dict.fromkeys(chain(*heat, BALANCE_COLUMNS, captured, GAS_COLUMNS)))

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
