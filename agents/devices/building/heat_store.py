"""Heat storage (Wang et al. 2023, eq. 3), which is a battery on the heat balance."""

import numpy as np

from ....kernels.decorators import jitable
from ....scenarios.arrays import Array, Record, record_type
from ....scenarios.clock import Clock
from ....scenarios.schema.building import HeatStorageSpec
from ....scenarios.schema.devices import BatterySpec
from ...forecasting.forecast import Forecast
from ..battery import Batteries, add_battery
from ..store import Branch, BranchFlow, Store
from .part import PLAN_TOLERANCE, BuildingProgram, Columns, Part, PlantSlot


class HeatStore(Part):
    """Where it does not bid, it steers to its planned charge, but for unserved load or vented heat."""

    RECORD = record_type(
        floats="floor_kwh usable_kwh power_kwh min_power_kw retention charge_efficiency "
        "inverse_discharge_efficiency wear_per_kwh most_switches level_kwh",
        ints="switches direction",
        flags="has_choices is_there",
    )
    STATE = ("level_kwh", "switches", "direction")
    columns = ("heat_charge_kwh", "heat_discharge_kwh", "heat_stored_kwh")

    def __init__(self, spec: HeatStorageSpec) -> None:
        self.spec = BatterySpec(**spec.model_dump())
        self.has_choices = spec.max_switches is not None or spec.min_power_kw > 0
        self.most_switches = np.inf if spec.max_switches is None else spec.max_switches
        self.is_branch = not self.has_choices
        self.floor_kwh = spec.capacity_kwh * spec.min_soc
        self.level_kwh = spec.capacity_kwh * spec.initial_soc - self.floor_kwh  # above the floor
        self.switches = self.direction = 0  # today's, and 1 or -1 for its last move

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        spec, tank = self.spec, Batteries.of([self.spec], clock.hours)
        self.power_kwh, self.usable_kwh = spec.power_kw * clock.hours, spec.capacity_kwh - self.floor_kwh
        self.final_kwh = max(float(tank.final_soc[0]) * spec.capacity_kwh - self.floor_kwh, 0.0)
        self.store = store = tank.store()
        self.retention, self.charge_efficiency = store.retention, store.charge_efficiency
        self.inverse_discharge_efficiency = store.inverse_discharge_efficiency
        return {}

    def on(self, pump: Branch, forecast: Forecast, best_cop: float) -> Branch:
        """The heat pump's branch with this as its store. It gives no more than the heat load takes."""
        least_kwh = np.maximum(-pump.demand_kwh, self.store.least_kwh)
        names = {
            "heat_charge_kwh": BranchFlow.UP,
            "heat_discharge_kwh": BranchFlow.DOWN,
            "heat_above_floor_kwh": BranchFlow.LEVEL,
        }
        return pump._replace(
            store=Store(least_kwh, np.minimum(pump.feed_kwh, self.store.most_kwh), *self.store[2:]),
            kept_kwh=self.level_kwh * self.retention,
            final_kwh=self.final_kwh,
            shortfall_price=self._shortfall_price(forecast, best_cop),
            decisions={**pump.decisions, **names},
        )

    def _shortfall_price(self, forecast: Forecast, best_cop: float) -> float:
        """Falling short of `final_soc` is dear, but no reason to shed heat, or the power that makes it."""
        lost_price = forecast.prices.lost_load_price.min() / best_cop
        return lost_price * min(0.5 * best_cop, 0.9 * self.spec.discharge_efficiency)

    def add_constraints(self, building: BuildingProgram) -> None:
        program, forecast = building.program, building.forecast
        tank = Batteries.of([self.spec], forecast.hours)
        tank.stored_kwh[0] = self.floor_kwh + self.level_kwh
        shortfall_price = self._shortfall_price(forecast, building.best_cop)
        stated = add_battery(program, tank, forecast, building.may_waste, shortfall_price)
        program.add(building.heat, stated.discharge, 1)
        program.add(building.heat, stated.charge, -1)
        building.schedule.decisions |= {
            "heat_charge_kwh": stated.charge,
            "heat_discharge_kwh": stated.discharge,
            "heat_above_floor_kwh": stated.above_floor,
        }

    def begin_day(self) -> None:
        self.switches = self.direction = 0

    def audit(self, columns: Columns, forecast: Forecast) -> Columns:
        spec, start = self.spec, Batteries.of([self.spec], forecast.hours)
        charge, discharge, stored = (
            columns[f"heat_{name}_kwh"] for name in ("charge", "discharge", "stored")
        )
        retention = (
            start.floor_kwh + (np.append(start.stored_kwh, stored[:-1]) - start.floor_kwh) * start.retention
        )
        moved = charge * spec.charge_efficiency - discharge / spec.discharge_efficiency
        least_kwh = (spec.min_power_kw - PLAN_TOLERANCE * spec.power_kw) * forecast.hours
        directions = [np.sign(moved[day][moved[day] != 0]) for day in forecast.days]
        switches = np.array([np.count_nonzero(np.diff(each)) for each in directions])
        return {
            "the heat store follows its efficiencies": stored - retention - moved,
            "the heat store stays within its bounds": stored
            - np.clip(stored, start.floor_kwh, spec.capacity_kwh),
            "the heat store keeps to its power": np.maximum(charge + discharge - start.power_kwh, 0),
            "the heat store keeps to its least power": np.minimum(
                charge + discharge, np.maximum(least_kwh - charge - discharge, 0)
            ),
            "the heat store never charges and discharges at once": np.minimum(charge, discharge),
            "the heat store keeps to its switches": np.maximum(switches - start.max_switches, 0),
        }


@jitable
def tank_state(tank: Record) -> tuple[float, float, float]:
    """The level that a slot with no move would leave, and its least and most net charge in that slot."""
    idle_kwh, held = tank.level_kwh * tank.retention, tank.direction * (tank.switches >= tank.most_switches)
    return (
        idle_kwh,
        -min(max(idle_kwh, 0.0) / tank.inverse_discharge_efficiency, tank.power_kwh * (held <= 0)),
        min(max(tank.usable_kwh - idle_kwh, 0.0) / tank.charge_efficiency, tank.power_kwh * (held >= 0)),
    )


@jitable
def _efficiency(tank: Record, kwh: float) -> float:
    return tank.charge_efficiency if kwh > 0 else tank.inverse_discharge_efficiency


@jitable
def steer_tank(tank: Record, spare_kwh: float, reserve_kwh: float, slot: PlantSlot) -> float:
    """Its net charge, where heat is `spare_kwh` in surplus and other sources can add `reserve_kwh`."""
    plan, tolerance_kwh, move_kwh = slot.plan, PLAN_TOLERANCE * tank.power_kwh, slot.now.held_tank_kwh
    (idle_kwh, lowest_kwh, highest_kwh), is_free = tank_state(tank), move_kwh != move_kwh
    if is_free:
        change_kwh = plan.heat_above_floor_kwh - idle_kwh
        move_kwh = change_kwh / _efficiency(tank, change_kwh)
        move_kwh *= abs(move_kwh) > tolerance_kwh
    # It takes a surplus that the plan did not mean to vent, and gives no heat that would be vented.
    surplus_kwh = spare_kwh - plan.heat_vented_kwh
    move_kwh = max(move_kwh, surplus_kwh if surplus_kwh > tolerance_kwh else min(surplus_kwh, 0.0))
    if tank.most_switches < np.inf and is_free:
        # A switch that the plan does not have would be missed later, so only unserved load is worth one.
        planned_kwh = plan.heat_charge_kwh - plan.heat_discharge_kwh
        move_kwh *= move_kwh * (planned_kwh if abs(planned_kwh) > tolerance_kwh else tank.direction) > 0
    available_kwh = spare_kwh + reserve_kwh
    move_kwh = min(move_kwh, available_kwh if available_kwh < -tolerance_kwh else max(available_kwh, 0.0))
    move_kwh = min(max(move_kwh, lowest_kwh), highest_kwh)
    least_kwh = tank.min_power_kw * slot.now.hours - tolerance_kwh
    if abs(move_kwh) >= least_kwh:
        return move_kwh
    # A move under its least power is dropped, unless load would go unserved without it.
    needed = available_kwh < -tolerance_kwh and -lowest_kwh >= least_kwh
    return max(-(least_kwh + tolerance_kwh), lowest_kwh) if needed else 0.0


@jitable
def run_tank(tank: Record, move_kwh: float, slot: PlantSlot) -> float:
    """Note a net charge. Returns its wear."""
    columns, level_kwh = (
        slot.columns,
        tank.level_kwh * tank.retention + move_kwh * _efficiency(tank, move_kwh),
    )
    columns.heat_charge_kwh, columns.heat_discharge_kwh = max(0.0, move_kwh), max(0.0, -move_kwh)
    columns.heat_stored_kwh = tank.floor_kwh + max(level_kwh, 0.0)
    return abs(move_kwh) * tank.wear_per_kwh


@jitable
def advance_tank(tank: Record, slot: PlantSlot) -> None:
    tank.level_kwh = slot.columns.heat_stored_kwh - tank.floor_kwh
    direction = int(slot.columns.heat_charge_kwh > 0) - int(slot.columns.heat_discharge_kwh > 0)
    if direction:
        tank.switches += direction * tank.direction < 0
        tank.direction = direction
