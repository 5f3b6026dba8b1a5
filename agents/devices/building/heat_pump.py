"""An electric heat pump."""

import numpy as np

from ....scenarios.arrays import Array, record_type
from ....scenarios.clock import Clock
from ....scenarios.schema.building import HeatPumpSpec
from ...forecasting.forecast import Forecast
from ..ranges import expect_within
from .part import BuildingProgram, Columns, Part

COP, SOURCE = "building.heat_pump.cop", "building.heat_pump.outdoor_c"
LEAST_COP, MOST_COP = 0.5, 20.0
LEAST_LIFT_C = 15.0  # heat exchangers need some difference of temperature, however mild the weather


def carnot_cop(outdoor_c: Array, flow_c: float, share: float) -> Array:
    """A share of the ideal COP, T_flow / (T_flow - T_outdoor) in kelvin, but never less than 1."""
    return np.maximum(share * (flow_c + 273.15) / np.maximum(flow_c - outdoor_c, LEAST_LIFT_C), 1.0)


class HeatPump(Part):
    """Turns each kWh of electricity into the slot's COP in heat."""

    RECORD = record_type("max_kw", flags="is_there")
    columns = ("heat_pump_heat_kwh", "heat_pump_kwh")

    def __init__(self, spec: HeatPumpSpec) -> None:
        self.spec = spec

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        if self.spec.cop is not None:
            expect_within(series, COP, clock, LEAST_COP, MOST_COP)
            return {}
        expect_within(series, SOURCE, clock, -90, 70)
        return {COP: carnot_cop(series[SOURCE], self.spec.flow_c, self.spec.carnot_share)}

    def cop(self, forecast: Forecast) -> Array:
        """By slot. A noisy forecast may have strayed below what any heat pump has."""
        return np.maximum(forecast.series(COP), LEAST_COP)

    def add_constraints(self, building: BuildingProgram) -> None:
        forecast = building.forecast
        heat = building.program.variables(forecast.slots, 0, self.spec.max_kw * forecast.hours)
        building.program.add(building.heat, heat, 1)
        building.schedule.load.append((heat, 1 / self.cop(forecast)))
        building.schedule.decisions["heat_pump_heat_kwh"] = heat

    def audit(self, columns: Columns, forecast: Forecast) -> Columns:
        heat_kwh = columns["heat_pump_heat_kwh"]
        return {
            "the heat pump keeps to its power": np.maximum(heat_kwh - self.spec.max_kw * forecast.hours, 0),
            "the heat pump's heat follows its COP": heat_kwh - columns["heat_pump_kwh"] * self.cop(forecast),
        }
