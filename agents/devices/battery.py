"""Batteries: their limits in a slot, how they move, and their statement in a program."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...kernels.decorators import jitable, kernel, typed_once
from ...scenarios.arrays import Array, Indices, Mask, Record, Records, record_type
from ...scenarios.schema.devices import BatterySpec
from ..forecasting.forecast import Forecast
from ..planning.solvers.program import Program
from .store import Branch, Store, add_store

_NO_BATTERY = BatterySpec(capacity_kwh=0, power_kw=0)
LEAST_SLACK = 1e-6  # share by which a solver's plan may miss the least power


BATTERY_STATE = record_type(
    "capacity_kwh "  # after fade
    "floor_kwh stored_kwh final_soc max_soc power_kwh charge_efficiency discharge_efficiency "
    "least_kwh "  # of a move
    "wear_per_kwh "  # with the cost of fade
    "wear_per_kwh2 "
    "retention "  # share of the charge above the floor that outlasts a slot
    "fade_per_kwh max_switches "
    "switches "  # so far today
    "direction"  # of today's last move: 1 for charge, -1 for discharge, 0 before the first
)
"""One battery. Energy is per slot, at the grid side. The formulas below take one, or `Batteries`."""


@jitable
def kept_kwh(battery: Any) -> Any:
    """The charge that an idle slot would leave."""
    return battery.floor_kwh + (battery.stored_kwh - battery.floor_kwh) * battery.retention


@jitable
def room_kwh(battery: Any) -> tuple[Any, Any]:
    """The most that it can charge, and discharge, in the coming slot."""
    kept, ceiling = kept_kwh(battery), battery.max_soc * battery.capacity_kwh
    charge = (ceiling - kept) / (battery.charge_efficiency + battery.max_soc * battery.fade_per_kwh)
    discharge = (kept - battery.floor_kwh) * battery.discharge_efficiency
    held = battery.direction * (battery.switches >= battery.max_switches)
    least = battery.least_kwh
    return (
        np.minimum(np.maximum(charge, 0.0), battery.power_kwh * ((held >= 0) & (charge >= least))),
        np.minimum(np.maximum(discharge, 0.0), battery.power_kwh * ((held <= 0) & (discharge >= least))),
    )


@jitable
def stored_change_kwh(battery: Any, net_charge_kwh: Any) -> Any:
    """The change in store from a net charge; a negative one is a discharge."""
    charge, discharge = np.maximum(net_charge_kwh, 0.0), np.minimum(net_charge_kwh, 0.0)
    return charge * battery.charge_efficiency + discharge / battery.discharge_efficiency


@jitable
def wear_cost(battery: Any, net_charge_kwh: Any) -> Any:
    """The cost of a slot's use."""
    charge_efficiency = stored_change_kwh(battery, net_charge_kwh)
    return battery.wear_per_kwh * np.abs(net_charge_kwh) + battery.wear_per_kwh2 * (
        charge_efficiency * charge_efficiency
    )


@jitable
def move(battery: Record, net_charge_kwh: float) -> None:
    """Live one slot. The move must lie within `room_kwh`."""
    battery.stored_kwh = kept_kwh(battery) + stored_change_kwh(battery, net_charge_kwh)
    battery.capacity_kwh -= battery.fade_per_kwh * abs(net_charge_kwh)
    if net_charge_kwh != 0:
        battery.switches += net_charge_kwh * battery.direction < 0
        battery.direction = np.sign(net_charge_kwh)


@kernel
def _move_each(batteries: Records, net_charge_kwh: Array) -> None:
    for row in range(len(batteries)):
        move(batteries[row], net_charge_kwh[row])


@typed_once
def self_consume(batteries: Records, rows: Indices, net_kwh: Array) -> None:
    """Have each battery store its meter's surplus and serve its deficit. `net_kwh` becomes what is left."""
    for row in rows:
        for t in range(net_kwh.shape[1]):
            if np.isfinite(net_kwh[row, t]):
                charge_kwh, discharge_kwh = room_kwh(batteries[row])
                move_kwh = min(max(-np.float64(net_kwh[row, t]), -discharge_kwh), charge_kwh)
                move(batteries[row], move_kwh)
                net_kwh[row, t] += move_kwh


class Batteries:
    """One row an agent, with each field of `BATTERY_STATE` as an array. No battery is one of no size."""

    def __init__(self, records: Records) -> None:
        self.records = records

    def __getattr__(self, name: str) -> Array:
        if name not in (BATTERY_STATE.names or ()):
            raise AttributeError(name)
        return self.records[name]

    @classmethod
    def of(cls, specs: Sequence[BatterySpec | None], hours: float) -> "Batteries":
        rows = [
            (
                spec.capacity_kwh,
                spec.capacity_kwh * spec.min_soc,
                spec.capacity_kwh * spec.initial_soc,
                spec.initial_soc if spec.final_soc is None else spec.final_soc,
                spec.max_soc,
                spec.power_kw * hours,
                spec.charge_efficiency,
                spec.discharge_efficiency,
                spec.min_power_kw * hours * (1 - LEAST_SLACK),
                spec.wear_per_kwh + spec.fade_per_kwh * spec.fade_cost_per_kwh,
                spec.wear_per_kwh2,
                (1 - spec.self_discharge_per_hour) ** hours,
                spec.fade_per_kwh,
                np.inf if spec.max_switches is None else spec.max_switches,
                0.0,
                0.0,
            )
            for spec in (spec or _NO_BATTERY for spec in specs)
        ]
        return cls(np.array(rows, dtype=BATTERY_STATE))

    def take(self, rows: Indices | slice) -> "Batteries":
        """Some agents' batteries. With a slice they stay in step with these."""
        return Batteries(self.records[rows])

    @property
    def usable_kwh(self) -> Array:
        """Between its floor and its ceiling."""
        return np.maximum(self.max_soc * self.capacity_kwh - self.floor_kwh, 0)

    @property
    def present(self) -> Mask:
        return (self.usable_kwh > 0) & (self.power_kwh > 0)

    def stores(self) -> list[Store]:
        """Each level is counted above the floor."""
        power_kwh, wear, nothing = self.power_kwh, self.wear_per_kwh, np.zeros(len(self.records))
        losses = self.retention, self.charge_efficiency, 1 / self.discharge_efficiency, self.wear_per_kwh2
        figures = np.array([-power_kwh, power_kwh, nothing, self.usable_kwh, nothing, wear, wear, *losses])
        return list(map(Store._make, figures.T.tolist()))

    def store(self) -> Store:
        """Its one battery."""
        return self.stores()[0]

    def branches(self, slots: int, shortfall_price: Array) -> list[list[Branch]]:
        """One for each row that has a battery."""
        ends = self.kept_kwh - self.floor_kwh, self.final_soc * self.capacity_kwh - self.floor_kwh
        figures = np.array([*ends, shortfall_price + 0 * self.floor_kwh]).T.tolist()
        each = zip(self.stores(), figures, self.present.tolist(), strict=True)
        return [[Branch(store, slots, *own)] * is_present for store, own, is_present in each]

    kept_kwh = property(kept_kwh)
    room_kwh, wear = room_kwh, wear_cost

    def move(self, net_charge_kwh: Array) -> None:
        _move_each(self.records, net_charge_kwh)

    def begin_day(self) -> None:
        self.switches[:] = self.direction[:] = 0


class BatteryVariables(NamedTuple):
    """Where a battery stands in a program."""

    charge: Indices
    discharge: Indices
    above_floor: Indices  # at each slot's end
    storage_rows: Indices  # their prices are the value of stored energy


def add_battery(
    program: Program, battery: Batteries, forecast: Forecast, may_waste: Mask, shortfall_price: float
) -> BatteryVariables:
    """State one battery (a `Batteries` of one row) over a forecast."""
    slots, power, usable = forecast.slots, battery.power_kwh, battery.usable_kwh
    kept = float((battery.kept_kwh - battery.floor_kwh)[0])
    charge, discharge, above_floor, rows = add_store(program, battery.store(), slots, kept)

    shortfall = program.last_resort(1, shortfall_price)
    final_kwh = battery.final_soc * battery.capacity_kwh - battery.floor_kwh
    final = program.between([(above_floor[-1:], 1), (shortfall, 1)], lower=final_kwh)

    if battery.fade_per_kwh[0]:
        faded = program.variables(slots)
        growth = program.equal(
            [(faded, -1), (charge, battery.fade_per_kwh), (discharge, battery.fade_per_kwh)], 0
        )
        program.add(growth[1:], faded[:-1], 1)
        program.between([(above_floor, 1), (faded, battery.max_soc)], upper=usable)
        program.add(final, faded[-1:], battery.final_soc)

    if least_kwh := float(battery.least_kwh[0]):
        program.idle_or_at_least([charge, discharge], least_kwh / (1 - LEAST_SLACK), float(power[0]))
    if np.isfinite(battery.max_switches[0]):
        charging = program.one_of(charge, discharge, power)
        for day in forecast.days:
            program.limit_changes(charging[day], battery.max_switches[0])
    elif not least_kwh:
        # Charging and discharging at once only wastes energy, so elsewhere no rule against it is needed.
        program.never_both(charge[may_waste], discharge[may_waste])
    return BatteryVariables(charge, discharge, above_floor, rows)
