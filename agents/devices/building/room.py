"""Indoor temperature (Wang et al. 2023, eq. 4)."""

import numpy as np

from ....kernels.decorators import jitable
from ....scenarios.arrays import Array, Indices, Record, record_type
from ....scenarios.clock import Clock
from ....scenarios.errors import ScenarioError
from ....scenarios.schema.building import IndoorSpec
from ...forecasting.forecast import Forecast
from ..ranges import expect_within
from ..store import Branch, BranchFlow, Store, add_store
from .part import BuildingProgram, Columns, Part, PlantSlot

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

    RECORD = record_type(
        "retention rise most_heating_kwh most_cooling_kwh chiller_kw cooling_cop chiller_cop indoor_c",
        flags="is_there",
    )
    STATE = ("indoor_c",)
    columns = (
        "heating_kwh", "chiller_heat_kwh", "cooling_kwh", "air_conditioner_kwh", "indoor_c", "outdoor_c",
        "discomfort_degree_hours",
    )  # fmt: skip

    def __init__(self, spec: IndoorSpec) -> None:
        self.spec, self.is_branch = spec, not (spec.cooling_kw or spec.chiller_kw)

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
        self.most_heating_kwh = self.spec.heating_kw * clock.hours
        self.most_cooling_kwh = self.spec.cooling_kw * clock.hours
        return {}

    def climate(self, forecast: Forecast) -> Array:
        """By slot: the outdoor temperature, and the lower and upper edge of the band."""
        return np.column_stack([forecast.series(key) for key in (OUTDOOR, LOWEST, HIGHEST)])

    def _stated(self, forecast: Forecast) -> tuple[Store, float]:
        """Its store over a forecast, and what outlasts the first slot."""
        store = self.store(forecast, np.arange(forecast.slots), np.zeros(forecast.slots))
        return store, float(self.retention * (self.indoor_c - forecast.series(LOWEST)[0]) / self.rise)

    def on(self, pump: Branch, forecast: Forecast) -> Branch:
        """The heat pump's branch with this as its store. The heat load is served first."""
        store, kept_kwh = self._stated(forecast)
        names = {
            "heating_kwh": BranchFlow.UP,
            "cooling_kwh": BranchFlow.NOTHING,
            "chiller_cooling_kwh": BranchFlow.NOTHING,
            "warmth_kwh": BranchFlow.LEVEL,
        }
        return pump._replace(
            store=store._replace(most_kwh=np.clip(pump.feed_kwh - pump.demand_kwh, 0, store.most_kwh)),
            kept_kwh=kept_kwh,
            outside_price=float(forecast.prices.lost_load_price.min()),
            decisions={**pump.decisions, **names},
        )

    def add_constraints(self, building: BuildingProgram) -> None:
        spec, program, forecast = self.spec, building.program, building.forecast
        slots, hours, prices = forecast.slots, forecast.hours, forecast.prices
        store, kept_kwh = self._stated(forecast)
        heating, cooling, within, rows = add_store(program, store, slots, kept_kwh)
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
        least_kwh, most_kwh = -self.most_cooling_kwh, self.most_heating_kwh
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


@jitable
def _drifted_c(room: Record, outdoor_c: float) -> float:
    return outdoor_c + room.retention * (room.indoor_c - outdoor_c)


@jitable
def room_state(
    room: Record, climate: tuple[float, float, float], chilled_kwh: float
) -> tuple[float, float, float]:
    """Its level with the chiller alone, and the least and most net heating that end nearest the band."""
    outdoor_c, lowest_c, highest_c = climate
    idle_kwh = (_drifted_c(room, outdoor_c) - lowest_c) / room.rise - chilled_kwh
    least_kwh, most_kwh = -room.most_cooling_kwh, room.most_heating_kwh
    return (
        idle_kwh,
        min(max(-idle_kwh, least_kwh), most_kwh),
        min(max((highest_c - lowest_c) / room.rise - idle_kwh, least_kwh), most_kwh),
    )


@jitable
def thermostat(room: Record, spare_heat_kwh: float, slot: PlantSlot) -> tuple[float, float, float]:
    """Its heating, cooling and chilling, with at most `spare_heat_kwh` of heat."""
    plan, rise, drifted_c = slot.plan, room.rise, _drifted_c(room, slot.read.outdoor_c)
    lowest_c, highest_c, held_kwh = slot.read.lowest_c, slot.read.highest_c, slot.now.held_room_kwh
    planned_c = min(lowest_c + plan.warmth_kwh * rise, highest_c)
    planned_rise_c = (plan.heating_kwh - plan.cooling_kwh - plan.chiller_cooling_kwh) * rise
    if held_kwh == held_kwh:
        planned_c = min(max(drifted_c + held_kwh * rise, lowest_c), highest_c)
        planned_rise_c = planned_c - drifted_c
    too_cold_c = (planned_c if planned_rise_c > TOLERANCE_C else lowest_c) - drifted_c
    too_warm_c = drifted_c - (planned_c if planned_rise_c < -TOLERANCE_C else highest_c)
    heating_kwh = min(max(too_cold_c / rise, 0.0), room.most_heating_kwh, spare_heat_kwh)

    # The air conditioner keeps to its plan as far as it can, since contracts rest on it.
    wanted_kwh = max(too_warm_c / rise, 0.0)
    most_chilled_kwh = min(room.chiller_kw * slot.now.hours, spare_heat_kwh * room.chiller_cop)
    chilled_kwh = max(min(plan.chiller_cooling_kwh, wanted_kwh), wanted_kwh - room.most_cooling_kwh, 0.0)
    chilled_kwh = min(chilled_kwh, most_chilled_kwh)
    return heating_kwh, min(wanted_kwh - chilled_kwh, room.most_cooling_kwh), chilled_kwh


@jitable
def run_room(room: Record, moves: Record, slot: PlantSlot) -> float:
    """Note a slot's heating and cooling. Returns the heat that they take."""
    read, columns, net_kwh = slot.read, slot.columns, moves.heating_kwh - moves.cooled_kwh - moves.chilled_kwh
    indoor_c = _drifted_c(room, read.outdoor_c) + room.rise * net_kwh
    columns.heating_kwh, columns.chiller_heat_kwh = moves.heating_kwh, moves.chilled_kwh / room.chiller_cop
    columns.cooling_kwh = moves.cooled_kwh + moves.chilled_kwh
    columns.air_conditioner_kwh = moves.cooled_kwh / room.cooling_cop
    columns.indoor_c, columns.outdoor_c = indoor_c, read.outdoor_c
    outside_c = max(read.lowest_c - indoor_c, indoor_c - read.highest_c)
    columns.discomfort_degree_hours = outside_c * slot.now.hours if outside_c > TOLERANCE_C else 0.0
    return moves.heating_kwh + columns.chiller_heat_kwh
