"""What the parts of a building share, in a plan and in a slot."""

from collections import defaultdict
from dataclasses import dataclass, field

from ....scenarios.arrays import Array, Indices, Mask
from ....scenarios.clock import Clock
from ...forecasting.forecast import Forecast
from ...planning.solvers.program import Program, Term
from ..base import Schedule

Columns = dict[str, Array]
"""Figures by slot, named as in slots.csv."""

Decided = dict[str, float]
"""What the plan says for one slot."""

Slot = defaultdict[str, float]
"""One slot's columns, as the parts fill them in."""

PLAN_TOLERANCE = 1e-6  # share of a device's size by which a solver's plan may miss a limit


@dataclass
class BuildingProgram:
    """A building in a program."""

    program: Program
    forecast: Forecast
    heat: Indices  # rows in which heat supplied, less heat taken, equals the heat load
    fuel_price: Array  # of a kWh of gas, with the price of its CO2
    may_waste: Mask  # slots in which a heat pump would be paid to make heat that is not needed
    best_cop: float  # of its heat pump, or 1
    lasting: float  # slots over which a kWh of heat keeps its room warmer
    burnt: list[Term] = field(default_factory=list)  # gas whose flue may be led through capture
    schedule: Schedule = field(default_factory=Schedule)


class Part:
    """One piece of a building's plant. Only `advance` changes its state."""

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        """Check its owner's series, before the run. Returns further ones that are to be forecast."""
        return {}

    def add_constraints(self, building: BuildingProgram) -> None:
        """Add its variables, constraints and costs."""

    def advance(self, plan: Decided, slot: Slot, hours: float) -> None:
        """Move its state by the slot that has been lived."""

    def audit(self, columns: Columns, forecast: Forecast) -> Columns:
        """Its rules, each with an error by slot that must be zero. The forecast spans the recorded slots."""
        return {}
