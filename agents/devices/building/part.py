"""What the parts of a building share, in a plan and in a slot."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....scenarios.arrays import Array, Indices, Mask, Record, record_type
from ....scenarios.clock import Clock
from ...forecasting.forecast import Forecast
from ...planning.solvers.program import Program, Term
from ..base import Schedule

Columns = dict[str, Array]
"""Figures by slot, named as in slots.csv."""

PLANNED = record_type(
    "heat_shifted_kwh heat_unserved_kwh heat_vented_kwh cchp_kwh cchp_on boiler_heat_kwh heat_pump_heat_kwh "
    "heat_above_floor_kwh heat_charge_kwh heat_discharge_kwh warmth_kwh heating_kwh cooling_kwh "
    "chiller_cooling_kwh captured_kg sheds"
)
"""What a plan says for one slot. What it does not name is 0."""

READINGS = record_type("heat_load_kw gas_load_kw gas_price cop outdoor_c lowest_c highest_c")


class PlantSlot(NamedTuple):
    """One slot of one building, as compiled code holds it."""

    now: Record
    read: Record  # `READINGS`
    plan: Record  # `PLANNED`
    columns: Record  # as the parts fill them in


PLAN_TOLERANCE = 1e-6  # share of a device's size by which a solver's plan may miss a limit


@dataclass
class BuildingProgram:
    """A building in a program."""

    program: Program
    forecast: Forecast
    heat: Indices  # rows in which heat supplied, less heat taken, equals the heat load
    fuel_price: Array  # of a kWh of gas, with the price of its CO2
    may_waste: Mask  # slots in which it could pay to pump heat that is not needed
    best_cop: float  # of its heat pump, or 1
    lasting: float  # slots over which a kWh of heat keeps its room warmer
    burnt: list[Term] = field(default_factory=list)  # gas whose flue may be led through capture
    schedule: Schedule = field(default_factory=Schedule)


class Part:
    """One piece of a building's plant. Compiled functions beside it run its slots, on a record of it."""

    RECORD: np.dtype  # of some of its attributes, and of its spec's
    STATE: tuple[str, ...] = ()  # those of them that a slot moves
    is_there = True
    columns: tuple[str, ...]  # of slots.csv, that it fills in

    is_branch = False
    """Whether it is a store that can join a heat pump's branch."""

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        """Check its owner's series, before the run. Returns further ones that are to be forecast."""
        return {}

    def add_constraints(self, building: BuildingProgram) -> None:
        """Add its variables, constraints and costs."""

    def begin_day(self) -> None:
        """Forget what counts only within a day."""

    def audit(self, columns: Columns, forecast: Forecast) -> Columns:
        """Its rules, each with an error by slot that must be zero. The forecast spans the recorded slots."""
        return {}
