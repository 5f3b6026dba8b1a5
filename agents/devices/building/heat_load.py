"""Demand for heat, part of which may move within the day (Wang et al. 2023, eq. 7)."""

import numpy as np

from ....kernels.decorators import jitable
from ....scenarios.arrays import Array, Record, record_type
from ...forecasting.forecast import Forecast
from .part import BuildingProgram, Columns, Part, PlantSlot


class HeatLoad(Part):
    """A move for which the true load has no room is made as soon as it has, after midnight if need be."""

    RECORD, STATE = record_type("share ahead_kwh lag_kwh"), ("ahead_kwh",)
    columns: tuple[str, ...] = ("heat_shifted_kwh", "heat_load_kwh")
    lag_kwh = 0.0  # moves that today's plan has asked for, less those made. A new plan takes them over

    def __init__(self, stated: bool, shiftable_share: float) -> None:
        self.stated, self.share = stated, shiftable_share
        self.ahead_kwh = 0.0  # heat served so far, less heat demanded
        self.columns = self.columns[not shiftable_share :]

    def demand_kwh(self, forecast: Forecast) -> Array:
        """The load before any move."""
        return (
            forecast.series("building.heat_load") * forecast.hours
            if self.stated
            else np.zeros(forecast.slots)
        )

    def add_constraints(self, building: BuildingProgram) -> None:
        program, forecast = building.program, building.forecast
        demand_kwh = self.demand_kwh(forecast)
        room_kwh = self.share * demand_kwh
        # The room goes without first, though a kWh would spare it discomfort in many slots.
        price = forecast.prices.lost_load_price * building.lasting
        unserved = program.last_resort(forecast.slots, price, demand_kwh + room_kwh)
        program.add(building.heat, unserved, 1)
        building.schedule.decisions["heat_unserved_kwh"] = unserved
        if self.share:
            building.schedule.decisions["heat_shifted_kwh"] = moved = program.variables(
                forecast.slots, -room_kwh, room_kwh
            )
            program.add(building.heat, moved, -1)
            program.between([(unserved, 1), (moved, -1)], upper=demand_kwh)
            for day in forecast.days:
                most_kwh = room_kwh[day].sum()
                net_kwh = 0.0 if day.start else float(np.clip(-self.ahead_kwh, -most_kwh, most_kwh))
                program.total([(moved[day], 1)], net_kwh, net_kwh)

    def audit(self, columns: Columns, forecast: Forecast) -> Columns:
        demand_kwh, load_kwh = self.demand_kwh(forecast), columns["heat_load_kwh"]
        moved_kwh = columns["heat_shifted_kwh"] if self.share else np.zeros(forecast.slots)
        return {
            "the heat load is the demand, moved": load_kwh - demand_kwh - moved_kwh,
            "heat moves within its share": np.maximum(np.abs(moved_kwh) - self.share * demand_kwh, 0),
            "unserved heat is within the heat load": np.maximum(columns["heat_unserved_kwh"] - load_kwh, 0),
        }


@jitable
def move_load(load: Record, slot: PlantSlot) -> None:
    """As planned, as far as the actual demand allows."""
    demand_kwh, moved_kwh = slot.read.heat_load_kw * slot.now.hours, 0.0
    if load.share:
        wanted_kwh, room_kwh = slot.plan.heat_shifted_kwh + load.lag_kwh, load.share * demand_kwh
        moved_kwh = min(max(wanted_kwh, -room_kwh), room_kwh)
    slot.columns.heat_shifted_kwh, slot.columns.heat_load_kwh = moved_kwh, demand_kwh + moved_kwh


@jitable
def advance_load(load: Record, slot: PlantSlot) -> None:
    load.lag_kwh += slot.plan.heat_shifted_kwh - slot.columns.heat_shifted_kwh
    load.ahead_kwh += slot.columns.heat_shifted_kwh
