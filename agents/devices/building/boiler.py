"""A gas boiler."""

import numpy as np

from ....kernels.decorators import jitable
from ....scenarios.arrays import Record, record_type
from ....scenarios.schema.building import BoilerSpec
from ...forecasting.forecast import Forecast
from .part import BuildingProgram, Columns, Part, PlantSlot


class Boiler(Part):
    """Has no ties across time, so it is the first to take up any error in a forecast of heat."""

    RECORD = record_type("max_kw efficiency", flags="is_there")
    columns = ("boiler_heat_kwh", "boiler_gas_kwh")

    def __init__(self, spec: BoilerSpec) -> None:
        self.spec = spec

    def add_constraints(self, building: BuildingProgram) -> None:
        spec, forecast = self.spec, building.forecast
        price = building.fuel_price / spec.efficiency
        heat = building.program.variables(forecast.slots, 0, spec.max_kw * forecast.hours, price)
        building.program.add(building.heat, heat, 1)
        building.burnt.append((heat, 1 / spec.efficiency))
        building.schedule.decisions["boiler_heat_kwh"] = heat

    def audit(self, columns: Columns, forecast: Forecast) -> Columns:
        spec, heat_kwh = self.spec, columns["boiler_heat_kwh"]
        return {
            "the boiler keeps to its power": np.maximum(heat_kwh - spec.max_kw * forecast.hours, 0),
            "the boiler's heat comes from its gas": heat_kwh - columns["boiler_gas_kwh"] * spec.efficiency,
        }


@jitable
def run_boiler(boiler: Record, wanted_kwh: float, slot: PlantSlot) -> float:
    """Make as much of the heat wanted as it can. Returns that heat."""
    slot.columns.boiler_heat_kwh = heat_kwh = min(max(0.0, wanted_kwh), boiler.max_kw * slot.now.hours)
    slot.columns.boiler_gas_kwh = heat_kwh / boiler.efficiency
    return heat_kwh
