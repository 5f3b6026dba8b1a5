"""Carbon capture and storage (Wang et al. 2023, eqs. 2 and 3)."""

import numpy as np

from ....kernels.decorators import jitable
from ....scenarios.arrays import Array, Record, record_type
from ....scenarios.schema.building import BuildingSpec, CarbonCaptureSpec, CarbonStorageSpec
from ...forecasting.forecast import Forecast
from .part import PLAN_TOLERANCE, BuildingProgram, Columns, Part, PlantSlot


class Capture(Part):
    """Captures the planned share of the flue's CO2, as far as disposal and the tank can take it."""

    RECORD = record_type(
        "most_kg_per_kwh disposal_kg_per_hour capacity_kg kwh_per_kg cost_per_kg stored_kg", flags="is_there"
    )
    STATE = ("stored_kg",)
    columns = (
        "cchp_gas_kwh",
        "boiler_gas_kwh",
        "captured_kg",
        "co2_disposed_kg",
        "co2_stored_kg",
        "capture_kwh",
    )

    def __init__(self, spec: CarbonCaptureSpec, building: BuildingSpec) -> None:
        self.spec = spec
        self.tank = building.carbon_storage or CarbonStorageSpec(capacity_kg=0)
        self.carbon_price = building.carbon_price_per_kg
        self.most_kg_per_kwh = spec.flue_share * spec.efficiency * building.gas_co2_kg_per_kwh  # of gas burnt
        self.disposal_kg_per_hour = np.inf if spec.disposal_kg_per_hour is None else spec.disposal_kg_per_hour
        self.stored_kg, self.capacity_kg = self.tank.initial_kg, self.tank.capacity_kg

    def add_constraints(self, building: BuildingProgram) -> None:
        spec, program, slots = self.spec, building.program, building.forecast.slots
        disposal_kg = self.disposal_kg_per_hour * building.forecast.hours
        price = spec.cost_per_kg - self.carbon_price
        captured = program.variables(slots, 0, disposal_kg + self.tank.capacity_kg, price)
        flue = [(variables, -share * self.most_kg_per_kwh) for variables, share in building.burnt]
        program.between([(captured, 1), *flue], upper=0)
        if spec.kwh_per_kg:
            building.schedule.load.append((captured, spec.kwh_per_kg))
        building.schedule.decisions["captured_kg"] = captured
        if self.tank.capacity_kg:
            most_kg, taken_kg = np.full(slots, self.tank.capacity_kg), np.full(slots, disposal_kg)
            most_kg[-1] = max(self.tank.initial_kg, self.stored_kg - disposal_kg * slots)
            taken_kg[0] -= self.stored_kg
            stored = program.variables(slots, 0, most_kg)
            rows = program.between([(captured, 1), (stored, -1)], upper=taken_kg)
            program.add(rows[1:], stored[:-1], 1)

    def audit(self, columns: Columns, forecast: Forecast) -> Columns:
        captured, disposed, stored = (
            columns[f"{name}_kg"] for name in ("captured", "co2_disposed", "co2_stored")
        )
        gas_kwh: Array | float = columns.get("cchp_gas_kwh", 0.0) + columns.get("boiler_gas_kwh", 0.0)
        return {
            "capture is within the flue's CO2": np.maximum(captured - self.most_kg_per_kwh * gas_kwh, 0),
            "capture draws its electricity": columns["capture_kwh"] - captured * self.spec.kwh_per_kg,
            "captured CO2 is stored or disposed of": np.diff(stored, prepend=self.tank.initial_kg)
            - captured
            + disposed,
            "the CO2 tank stays within its bounds": np.maximum(stored - self.tank.capacity_kg, 0),
            "disposal keeps to its rate": np.maximum(
                disposed - self.disposal_kg_per_hour * forecast.hours, 0
            ),
        }


@jitable
def run_capture(capture: Record, planned_gas_kwh: float, slot: PlantSlot) -> float:
    """Capture from the gas that the slot has burnt. Returns the cost."""
    columns, most_kg_per_kwh = slot.columns, capture.most_kg_per_kwh
    gas_kwh = columns.cchp_gas_kwh + columns.boiler_gas_kwh
    disposal_kg = capture.disposal_kg_per_hour * slot.now.hours
    is_planned = planned_gas_kwh > PLAN_TOLERANCE * gas_kwh
    kg_per_kwh = min(slot.plan.captured_kg / planned_gas_kwh, most_kg_per_kwh) if is_planned else 0.0
    kg_per_kwh *= kg_per_kwh > PLAN_TOLERANCE * most_kg_per_kwh
    captured_kg = min(kg_per_kwh * gas_kwh, disposal_kg + max(capture.capacity_kg - capture.stored_kg, 0.0))
    columns.captured_kg, columns.capture_kwh = captured_kg, captured_kg * capture.kwh_per_kg
    columns.co2_disposed_kg = min(disposal_kg, capture.stored_kg + captured_kg)
    columns.co2_stored_kg = capture.stored_kg + captured_kg - columns.co2_disposed_kg
    return captured_kg * capture.cost_per_kg
