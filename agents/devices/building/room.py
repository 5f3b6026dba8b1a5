"""Indoor temperature (Wang et al. 2023, eq. 4)."""

import numpy as np

from ....scenarios.arrays import Array, Indices
from ....scenarios.clock import Clock
from ....scenarios.errors import ScenarioError
from ....scenarios.schema.building import IndoorSpec
from ...forecasting.forecast import Forecast, Now
from ..ranges import expect_within
from ..store import ROOM, Store, add_store
from .part import BuildingProgram, Columns, Decided, Part, Slot

OUTDOOR, LOWEST, HIGHEST = (f"building.indoor.{key}" for key in ("outdoor_c", "min_c", "max_c"))
TOLERANCE_C = 1e-6


def thermal_step(spec: IndoorSpec, hours: float) -> tuple[float, float]:
    """Over a slot: the share of its lead on the outdoors that a room keeps, and its rise per kWh of heat.

    This solves C dT/dt = Q - U (T - T_outdoor) exactly, so it is stable at any step.
    """
    lost = -np.expm1(-spec.loss_kw_per_c * hours / spec.capacity_kwh_per_c)
    return 1 - lost, lost / (spec.loss_kw_per_c * hours)


def outside_band_c(indoor_c: Array | float, lowest_c: Array | float, highest_c: Array | float) -> Array:
    """How far a temperature lies outside the comfort band."""
    outside = np.abs(indoor_c - np.clip(indoor_c, lowest_c, highest_c))
    return np.where(outside > TOLERANCE_C, outside, 0.0)


class Room(Part):
    """Where it does not bid, a thermostat set to the plan while that heats or cools, and else to the band."""

    def __init__(self, spec: IndoorSpec) -> None:
        self.spec = spec

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        expect_within(series, OUTDOOR, clock, -90, 70)
        lowest_c, highest_c = series[LOWEST][clock.past :], series[HIGHEST][clock.past :]
        for t in np.flatnonzero(lowest_c > highest_c)[:1]:
            raise ScenarioError(
                f"{LOWEST} is {lowest_c[t]:g}, above max_c {highest_c[t]:g}, "
                f"at {clock.times[t]:%Y-%m-%d %H:%M}; lower it"
            )
        stated_c = self.spec.initial_c
        self.initial_c = float(lowest_c[0] + highest_c[0]) / 2 if stated_c is None else stated_c
        self.indoor_c = self.initial_c  # at the last slot's end
        self.retention, self.rise = thermal_step(self.spec, clock.hours)
        return {}

    def climate(self, forecast: Forecast) -> Array:
        """By slot: the outdoor temperature, and the lower and upper edge of the band."""
        return np.column_stack([forecast.series(key) for key in (OUTDOOR, LOWEST, HIGHEST)])

    def add_constraints(self, building: BuildingProgram) -> None:
        spec, program, forecast = self.spec, building.program, building.forecast
        slots, hours, prices = forecast.slots, forecast.hours, forecast.prices
        store = self.store(forecast, np.arange(slots), np.zeros(slots))
        kept_kwh = self.retention * (self.indoor_c - forecast.series(LOWEST)[0]) / self.rise
        heating, cooling, within, rows = add_store(program, store, slots, float(kept_kwh))
        # A trace of cost sends spare heat to the vent, rather than to heating and chilling at once.
        chilling = program.variables(slots, 0, spec.chiller_kw * hours, 1e-5 * prices.scale)
        program.add(building.heat, heating, -1)
        program.add(building.heat, chilling, -1 / spec.chiller_cop)
        building.schedule.load.append((cooling, 1 / spec.cooling_cop))

        program.add(rows, chilling, -1)
        for sign in (1, -1):  # leaving the band, above or below, costs as lost load
            outside = program.last_resort(slots, prices.lost_load_price)
            program.add(rows, outside, -sign)
            program.add(rows[1:], outside[:-1], sign * self.retention)
        if spec.heating_kw and spec.cooling_kw:
            program.never_both(heating, cooling)  # else they would burn power that costs to get rid of
        building.schedule.decisions |= {
            "heating_kwh": heating,
            "cooling_kwh": cooling,
            "chiller_cooling_kwh": chilling,
            "warmth_kwh": within,
        }

    def store(self, forecast: Forecast, places: Indices, chilled_kwh: Array) -> Store:
        """The room as a store of heat above its band's lower edge, in some slots of a forecast."""
        outdoor_kwh, lowest_kwh, highest_kwh = self.climate(forecast)[places].T / self.rise
        least_kwh, most_kwh = -self.spec.cooling_kw * forecast.hours, self.spec.heating_kw * forecast.hours
        before_kwh = np.append(lowest_kwh[0], lowest_kwh[:-1])
        drift_kwh = outdoor_kwh + self.retention * (before_kwh - outdoor_kwh) - lowest_kwh - chilled_kwh
        return Store(least_kwh, most_kwh, 0.0, highest_kwh - lowest_kwh, drift_kwh, retention=self.retention)

    def usual_kw(self, outdoor_c: Array, lowest_c: Array, highest_c: Array) -> tuple[Array, Array]:
        """The heating and the cooling that would hold it at the edge of its band."""
        spec = self.spec
        return (
            np.clip(spec.loss_kw_per_c * (lowest_c - outdoor_c), 0, spec.heating_kw),
            np.clip(spec.loss_kw_per_c * (outdoor_c - highest_c), 0, spec.cooling_kw),
        )

    def _drifted_c(self, now: Now) -> float:
        outdoor_c = now.reading(OUTDOOR)
        return outdoor_c + self.retention * (self.indoor_c - outdoor_c)

    def range_kwh(self, now: Now, chilled_kwh: float) -> tuple[float, float, float]:
        """Its level with the chiller alone, and the least and most net heating that end nearest the band."""
        lowest_c = now.reading(LOWEST)
        idle_kwh = (self._drifted_c(now) - lowest_c) / self.rise - chilled_kwh
        least_kwh, most_kwh = -self.spec.cooling_kw * now.hours, self.spec.heating_kw * now.hours
        return (
            idle_kwh,
            min(max(-idle_kwh, least_kwh), most_kwh),
            min(max((now.reading(HIGHEST) - lowest_c) / self.rise - idle_kwh, least_kwh), most_kwh),
        )

    def follow(self, plan: Decided, now: Now, spare_heat_kwh: float) -> tuple[float, float, float]:
        """Its heating, cooling and chilling by the thermostat, with at most `spare_heat_kwh` of heat."""
        spec, hours, rise, drifted_c = self.spec, now.hours, self.rise, self._drifted_c(now)
        lowest_c, highest_c = now.reading(LOWEST), now.reading(HIGHEST)
        planned_c = min(lowest_c + plan["warmth_kwh"] * rise, highest_c)
        planned_rise_c = (plan["heating_kwh"] - plan["cooling_kwh"] - plan["chiller_cooling_kwh"]) * rise
        if ROOM in now.held_kwh:
            planned_c = min(max(drifted_c + now.held_kwh[ROOM] * rise, lowest_c), highest_c)
            planned_rise_c = planned_c - drifted_c
        too_cold_c = (planned_c if planned_rise_c > TOLERANCE_C else lowest_c) - drifted_c
        too_warm_c = drifted_c - (planned_c if planned_rise_c < -TOLERANCE_C else highest_c)
        heating_kwh = min(max(too_cold_c / rise, 0.0), spec.heating_kw * hours, spare_heat_kwh)

        # The air conditioner keeps to its plan as far as it can, since contracts rest on it.
        wanted_kwh = max(too_warm_c / rise, 0.0)
        most_chilled_kwh = min(spec.chiller_kw * hours, spare_heat_kwh * spec.chiller_cop)
        beyond_kwh = wanted_kwh - spec.cooling_kw * hours
        chilled_kwh = max(min(plan["chiller_cooling_kwh"], wanted_kwh), beyond_kwh, 0.0)
        chilled_kwh = min(chilled_kwh, most_chilled_kwh)
        cooled_kwh = min(wanted_kwh - chilled_kwh, spec.cooling_kw * hours)
        return heating_kwh, cooled_kwh, chilled_kwh

    def record(
        self, now: Now, heating_kwh: float, cooled_kwh: float, chilled_kwh: float, slot: Slot
    ) -> float:
        """Note a slot's heating and cooling. Returns the heat that they take."""
        spec = self.spec
        indoor_c = self._drifted_c(now) + self.rise * (heating_kwh - cooled_kwh - chilled_kwh)
        slot["heating_kwh"], slot["chiller_heat_kwh"] = heating_kwh, chilled_kwh / spec.chiller_cop
        slot["cooling_kwh"] = cooled_kwh + chilled_kwh
        slot["air_conditioner_kwh"] = cooled_kwh / spec.cooling_cop
        slot["indoor_c"], slot["outdoor_c"] = indoor_c, now.reading(OUTDOOR)
        outside_c = max(now.reading(LOWEST) - indoor_c, indoor_c - now.reading(HIGHEST))
        slot["discomfort_degree_hours"] = outside_c * now.hours if outside_c > TOLERANCE_C else 0.0
        return heating_kwh + slot["chiller_heat_kwh"]

    def advance(self, plan: Decided, slot: Slot, hours: float) -> None:
        self.indoor_c = slot["indoor_c"]

    def audit(self, columns: Columns, forecast: Forecast) -> Columns:
        spec, hours, indoor_c = self.spec, forecast.hours, columns["indoor_c"]
        retention, rise = thermal_step(spec, hours)
        outdoor_c, lowest_c, highest_c = self.climate(forecast).T
        drifted_c = outdoor_c + retention * (np.append(self.initial_c, indoor_c[:-1]) - outdoor_c)
        heating, cooling = columns["heating_kwh"], columns["cooling_kwh"]
        cooled = columns["air_conditioner_kwh"] * spec.cooling_cop
        chilled = columns["chiller_heat_kwh"] * spec.chiller_cop
        limits_kwh = np.array([[spec.heating_kw], [spec.cooling_kw], [spec.chiller_kw]]) * hours
        return {
            "the temperature follows heating, cooling and weather": indoor_c
            - drifted_c
            - rise * (heating - cooling),
            "cooling comes from the air conditioner and the chiller": cooling - cooled - chilled,
            "heating and cooling keep to their power": np.maximum([heating, cooled, chilled] - limits_kwh, 0),
            "no room is heated and cooled at once": np.minimum(heating, cooling),
            "all time outside the comfort band is recorded": columns["discomfort_degree_hours"]
            - outside_band_c(indoor_c, lowest_c, highest_c) * hours,
        }
