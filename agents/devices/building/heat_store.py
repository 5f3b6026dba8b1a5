"""Heat storage (Wang et al. 2023, eq. 3), which is a battery on the heat balance."""

import numpy as np

from ....scenarios.arrays import Array
from ....scenarios.clock import Clock
from ....scenarios.schema.building import HeatStorageSpec
from ....scenarios.schema.devices import BatterySpec
from ...outlook import Outlook
from ..battery import Batteries, state_battery
from .part import PLAN_TOLERANCE, Columns, Decided, Part, Slot, Statement


class HeatStore(Part):
    """Steers towards its planned charge, and leaves it only to serve load or to save heat from the vent."""

    def __init__(self, spec: HeatStorageSpec) -> None:
        self.spec = BatterySpec(**spec.model_dump())

    def prepare(self, series: dict[str, Array], clock: Clock) -> None:
        self.tank = Batteries.of([self.spec], clock.hours)

    def state(self, building: Statement) -> None:
        program, outlook = building.program, building.outlook
        never_wasted = np.zeros(outlook.slots, dtype=bool)  # the vent gets rid of heat for nothing
        shortfall_price = outlook.prices.lost_load_price[-1] / 2  # dear, but no reason to shed load
        stated = state_battery(program, self.tank, outlook, never_wasted, shortfall_price)
        program.add(building.heat, stated.discharge, 1)
        program.add(building.heat, stated.charge, -1)
        building.schedule.decisions |= {
            "heat_charge_kwh": stated.charge,
            "heat_discharge_kwh": stated.discharge,
            "heat_above_floor_kwh": stated.above_floor,
        }

    def most_discharge_kwh(self) -> float:
        return float(self.tank.room_kwh()[1][0])

    def run(self, plan: Decided, spare_kwh: float, boiler_kwh: float, hours: float, slot: Slot) -> float:
        """Returns its net charge. Heat is `spare_kwh` in surplus, and the boiler can add `boiler_kwh`."""
        tank, dust_kwh = self.tank, PLAN_TOLERANCE * self.spec.power_kw * hours
        most_charge, most_discharge = (float(room[0]) for room in tank.room_kwh())
        change_kwh = float(tank.floor_kwh[0] + plan["heat_above_floor_kwh"] - tank.kept_kwh[0])
        spec = self.spec
        move_kwh = (
            change_kwh / spec.charge_efficiency if change_kwh > 0 else change_kwh * spec.discharge_efficiency
        )
        surplus_kwh = spare_kwh - plan["heat_vented_kwh"]  # that the plan did not mean to vent
        move_kwh = max(
            move_kwh * (abs(move_kwh) > dust_kwh), surplus_kwh if surplus_kwh > dust_kwh else -np.inf
        )
        if spec.max_switches is not None:
            # A switch that the plan does not have would be missed later, so only unserved load is worth one.
            planned_kwh = plan["heat_charge_kwh"] - plan["heat_discharge_kwh"]
            direction = np.sign(planned_kwh) if abs(planned_kwh) > dust_kwh else tank.direction[0]
            move_kwh *= move_kwh * direction > 0
        available_kwh = spare_kwh + boiler_kwh
        move_kwh = min(move_kwh, available_kwh if available_kwh < -dust_kwh else max(available_kwh, 0.0))
        move_kwh = min(max(move_kwh, -most_discharge), most_charge)
        slot["heat_charge_kwh"], slot["heat_discharge_kwh"] = max(0.0, move_kwh), max(0.0, -move_kwh)
        return move_kwh

    def advance(self, plan: Decided, slot: Slot, hours: float) -> None:
        self.tank.move(np.array([slot["heat_charge_kwh"] - slot["heat_discharge_kwh"]]))
        slot["heat_stored_kwh"] = float(self.tank.stored_kwh[0])

    def audit(self, columns: Columns, outlook: Outlook) -> Columns:
        spec, start = self.spec, Batteries.of([self.spec], outlook.hours)
        charge, discharge, stored = (
            columns[f"heat_{name}_kwh"] for name in ("charge", "discharge", "stored")
        )
        kept = (
            start.floor_kwh + (np.append(start.stored_kwh, stored[:-1]) - start.floor_kwh) * start.retention
        )
        moved = charge * spec.charge_efficiency - discharge / spec.discharge_efficiency
        directions = [np.sign(moved[day][moved[day] != 0]) for day in outlook.days]
        switches = np.array([np.count_nonzero(np.diff(each)) for each in directions])
        return {
            "the heat store follows its efficiencies": stored - kept - moved,
            "the heat store stays within its bounds": stored
            - np.clip(stored, start.floor_kwh, spec.capacity_kwh),
            "the heat store keeps to its power": np.maximum(charge + discharge - start.power_kwh, 0),
            "the heat store never charges and discharges at once": np.minimum(charge, discharge),
            "the heat store keeps to its switches": np.maximum(switches - start.max_switches, 0),
        }
