"""Demand for heat, part of which may move within the day (Wang et al. 2023, eq. 7)."""

import numpy as np

from ....scenarios.arrays import Array
from ...forecasting.forecast import Forecast
from .part import BuildingProgram, Columns, Decided, Part, Slot


class HeatLoad(Part):
    """A move for which the true load has no room is made as soon as it has, after midnight if need be."""

    def __init__(self, stated: bool, shiftable_share: float) -> None:
        self.stated, self.share = stated, shiftable_share
        self.ahead_kwh = 0.0  # heat served so far, less heat demanded
        self.lag_kwh = 0.0  # moves that today's plan has asked for, less those made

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

    def run(self, plan: Decided, demand_kwh: float, slot: Slot) -> float:
        """Move load as planned, as far as the actual demand allows. Returns the load after the move."""
        moved_kwh = 0.0
        if self.share:
            wanted_kwh, room_kwh = plan["heat_shifted_kwh"] + self.lag_kwh, self.share * demand_kwh
            slot["heat_shifted_kwh"] = moved_kwh = min(max(wanted_kwh, -room_kwh), room_kwh)
        slot["heat_load_kwh"] = demand_kwh + moved_kwh
        return demand_kwh + moved_kwh

    def advance(self, plan: Decided, slot: Slot, hours: float) -> None:
        if self.share:
            self.lag_kwh += plan["heat_shifted_kwh"] - slot["heat_shifted_kwh"]
            self.ahead_kwh += slot["heat_shifted_kwh"]

    def begin_day(self) -> None:
        """The new plan has taken over whatever was still to be made up."""
        self.lag_kwh = 0.0

    def audit(self, columns: Columns, forecast: Forecast) -> Columns:
        demand_kwh, load_kwh = self.demand_kwh(forecast), columns["heat_load_kwh"]
        moved_kwh = columns["heat_shifted_kwh"] if self.share else np.zeros(forecast.slots)
        return {
            "the heat load is the demand, moved": load_kwh - demand_kwh - moved_kwh,
            "heat moves within its share": np.maximum(np.abs(moved_kwh) - self.share * demand_kwh, 0),
            "unserved heat is within the heat load": np.maximum(columns["heat_unserved_kwh"] - load_kwh, 0),
        }
