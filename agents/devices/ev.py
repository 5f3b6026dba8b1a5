"""Electric vehicles: charged between arrival and departure, and lending energy meanwhile."""

from collections.abc import Iterator

import numpy as np

from ...scenarios.arrays import Array, Indices
from ...scenarios.schema.agent import AgentSpec
from ...scenarios.schema.ev import EvSpec
from ..boundary.readings import Stay
from ..forecasting.forecast import Forecast, Now
from ..planning.solvers.program import Program
from . import least_power
from .base import Device, Schedule, ScheduledDevice
from .bids import STEPS
from .ev_group import Fleets
from .stays import StayTimetable, lane_as_store
from .store import LEAST_STORAGE_KWH, VEHICLE, Branch, BranchFlow, Store, StoreState, add_store
from .vehicle import Vehicle, range_kwh


class Vehicles(ScheduledDevice):
    """A stay's need is a store with a deadline. What cannot wait is load, and the rest is bid for."""

    totals = ("ev_charge_kwh", "ev_discharge_kwh", "ev_short_kwh")
    shedding_priority, group = 2, Fleets

    def __init__(self, spec: EvSpec) -> None:
        self.spec, self.inverse_discharge_efficiency = spec, 1 / spec.round_trip_efficiency
        self.most_blocks = STEPS + (STEPS if spec.discharge_kw else 0)
        self.has_branches = not spec.min_power_kw
        self.timetable = StayTimetable(is_daily=spec.stays is None)
        self.columns = ("ev_charge_kwh", "ev_short_kwh") + ("ev_discharge_kwh",) * bool(spec.discharge_kw)
        self.present: list[Vehicle] = []  # those that have come, and stay for a slot that has not settled
        self.next_change = 0  # the slot in which one comes or has gone, or a day begins
        each_kwh = (spec.energy_kwh or spec.power_kw) + spec.spare_kwh  # a daily need, or an hour's charge
        self.all_storage_kwh = max(spec.count * each_kwh, LEAST_STORAGE_KWH)

    def typical_kw(self, expected: Forecast) -> float:
        rates_kw = [stay.due_kwh / stay.hours.sum() for stay in self.timetable.known(expected)]
        return max([*rates_kw, self.spec.discharge_kw * self.spec.count / 4 * bool(rates_kw)])

    def storage_kwh(self) -> dict[str, float]:
        return {VEHICLE: self.all_storage_kwh}

    def _lanes(self, forecast: Forecast) -> Iterator[tuple[list[Stay], Store, Indices]]:
        """Each charger's stays, their store, and the forecast's slots that are like those past its end.

        What is left for after midnight is priced as if tomorrow's tariff were today's.
        """
        stays, clock = self.timetable.known(forecast), forecast.clock
        present = {each.stay.number: (each.store, each.level_kwh) for each in self.present}
        for lane in sorted({stay.lane for stay in stays}):
            own = [stay for stay in stays if stay.lane == lane]
            store = lane_as_store(own, present, self.spec, forecast)
            alike = np.zeros(0, dtype=np.int64)
            if own[-1].stop > forecast.span.stop:
                later = clock.on_timeline(slice(forecast.span.stop, own[-1].stop))
                alike = np.abs(forecast.hour_of_day - clock.slot_of_day[later, None] * clock.hours).argmin(
                    axis=1
                )
                np.asarray(store.up_cost)[forecast.slots :] += forecast.prices.import_price[alike]
            yield own, store, alike

    def branches(self, forecast: Forecast, spare_kwh: Array | None) -> list[Branch] | None:
        """Chargers that would have to share what is spare after midnight are more than branches."""
        branches, later_kwh, slots = [], [], forecast.slots
        for own, store, alike in self._lanes(forecast):
            lane = own[0].lane
            names = {f"charge_{lane}": BranchFlow.UP}
            names |= {f"lent_{lane}": BranchFlow.DOWN} if self.spec.discharge_kw else {}
            branch = Branch(store, slots + len(alike), decisions=names)
            if len(alike) and spare_kwh is not None:
                later_kwh.append((np.max(store.most_kwh), spare_kwh[alike].min()))
                lost_load_price = forecast.prices.lost_load_price[np.append(np.arange(slots), alike)]
                feed_kwh = np.append(np.full(slots, np.inf), spare_kwh[alike])
                branch = branch._replace(feed_kwh=feed_kwh, backup_price=lost_load_price)
            branches.append(branch)
        is_shared = len(later_kwh) > 1 and np.sum(later_kwh, axis=0)[0] > np.min(later_kwh, axis=0)[1]
        return None if is_shared else branches

    def add_constraints(self, program: Program, forecast: Forecast) -> Schedule:
        spec, slots, schedule = self.spec, forecast.slots, Schedule()
        for own, store, alike in self._lanes(forecast):
            lane = own[0].lane
            charge, lent, *_ = add_store(program, store, slots + len(alike), 0.0)
            schedule.load.append((charge[:slots], 1))
            schedule.later.append((charge[slots:], alike))
            schedule.decisions[f"charge_{lane}"] = charge[:slots]
            if spec.discharge_kw:
                is_here = np.asarray(store.most_kwh)[:slots] > 0
                wasteful = is_here & ((forecast.prices.export_value < 0) | bool(spec.min_power_kw))
                program.never_both(charge[:slots][wasteful], lent[:slots][wasteful])
                schedule.supply.append((lent[:slots], 1))
                schedule.decisions[f"lent_{lane}"] = lent[:slots]
            for stay in own if spec.min_power_kw else ():
                passed = max(forecast.span.start - stay.first, 0)
                at = slice(stay.first + passed - forecast.span.start, stay.stop - forecast.span.start)
                slack = least_power.SLACK * bool(passed)  # for what an earlier plan has left
                least_kwh = least_power.least_kwh(stay, spec)[passed:] * (1 - slack)
                program.idle_or_at_least([charge[at]], least_kwh, np.asarray(store.most_kwh)[at])
        return schedule

    def adopt(self, decisions: dict[str, Array], expected: Forecast) -> None:
        super().adopt(decisions, expected)
        self.next_change = 0
        self._planned = {stay.number for stay in self.timetable.known(expected)}
        for vehicle in self.present:
            vehicle.begin_day(self.expectation, vehicle.stay.number in self._planned)

    def expect(self, stays: list[Stay]) -> None:
        """Vehicles have come, or are known to be coming."""
        self.timetable.add(stays)
        self.next_change = min(self.next_change, stays[0].first)

    def plug_in(self, slot: int) -> list[Vehicle]:
        """Add those that arrive in a slot. Returns all that are here."""
        for stay in self.timetable.arriving(slot):
            self.present = [*self.present, Vehicle(stay, self.spec)]
            self.present[-1].begin_day(self.expectation, stay.number in self._planned)
        next_arrival = self.timetable.next_arrival(slot, self.expectation.day.stop)
        self.next_change = min([next_arrival, *(each.stay.stop for each in self.present)])
        return self.present

    def stores(self, now: Now | None) -> dict[str, StoreState]:
        """All that are plugged in, as one. The level is what they have drawn, and the capacity their need."""
        here, ranges_kwh = self.present, [(np.nan, np.nan)]
        level_kwh, due_kwh = sum(each.level_kwh for each in here), sum(each.due_kwh for each in here)
        if now:
            ranges_kwh = [(0.0, 0.0), *(range_kwh(each, each.in_slot(now.slot)) for each in here)]
        return {VEHICLE: StoreState(float(level_kwh), float(due_kwh), *np.sum(ranges_kwh, axis=0).tolist())}

    def _below_least_kwh(self, columns: dict[str, Array]) -> Array:
        """By slot: how far a charge lay from both nothing and the least that any vehicle there can draw."""
        drawn_kwh = columns["ev_charge_kwh"]
        on_kwh = np.full(len(drawn_kwh), np.inf)
        for stay in self.timetable.begun(0, len(drawn_kwh) - 1):
            here, least_kwh = on_kwh[stay.first : stay.stop], least_power.least_kwh(stay, self.spec)
            np.minimum(here, least_kwh[: len(here)] * (1 - 10 * least_power.SLACK), out=here)
        return np.clip(on_kwh - drawn_kwh - columns["ev_short_kwh"], 0, np.maximum(drawn_kwh, 0))

    def audit(self, columns: dict[str, Array], happened: Forecast) -> dict[str, Array]:
        spec, slots = self.spec, happened.slots
        drawn_kwh, short_kwh = columns["ev_charge_kwh"], columns["ev_short_kwh"]
        lent_kwh = columns["ev_discharge_kwh"] if spec.discharge_kw else np.zeros(slots)
        # By each slot's end, all stays that are over have had their due, and no stay more than that.
        hours, least_kwh, most_kwh = np.zeros((3, happened.clock.slots))
        for stay in self.timetable.begun(0, slots - 1):
            hours[stay.first : stay.stop] += stay.hours * spec.count
            most_kwh[stay.first] += stay.due_kwh
            most_kwh[stay.stop - 1] += stay.beyond_kwh
            least_kwh[stay.first] -= spec.spare_kwh * spec.count
            least_kwh[stay.stop - 1] += spec.spare_kwh * spec.count + stay.due_kwh + stay.beyond_kwh
        least_kwh, most_kwh, hours = np.cumsum(least_kwh[:slots]), np.cumsum(most_kwh[:slots]), hours[:slots]
        total_kwh = np.cumsum(drawn_kwh + short_kwh - self.inverse_discharge_efficiency * lent_kwh)
        return {
            "vehicles charge only while plugged in, within their power": drawn_kwh
            - np.clip(drawn_kwh, 0, hours * spec.power_kw),
            "a charger is off, or at its least power or more": self._below_least_kwh(columns)
            * (not spec.discharge_kw),  # a loan that is taken only in part can leave less to make up
            "vehicles lend only while plugged in, within their power": lent_kwh
            - np.clip(lent_kwh, 0, hours * spec.discharge_kw),
            "vehicles have their energy when they leave": total_kwh
            - np.clip(total_kwh, least_kwh - 1e-9 * most_kwh, most_kwh * (1 + 1e-9)),
            "what vehicles lack is unserved": np.maximum(short_kwh - columns["unserved_kwh"], 0),
        }

    def notices(self, columns: dict[str, Array]) -> list[str]:
        spec, stays = self.spec, self.timetable.begun(0, len(columns["load_kwh"]) - 1)
        troubles = {
            "Vehicles could not be filled before they left; what they lacked is in ev_short_kwh and counts "
            "as unserved": columns["ev_short_kwh"].sum() > 1e-6 * columns["load_kwh"].sum(),
            "Vehicles made up for what they had lent below ev.min_power_kw, since less was taken than "
            "planned": spec.min_power_kw and self._below_least_kwh(columns).max() > 1e-4,
            "Some stays were charged below ev.min_power_kw, since no slots at that power add up to their "
            "need": spec.min_power_kw
            and any(
                least_power.least_kwh(stay, spec).sum()
                < 0.9999 * spec.min_power_kw * spec.count * stay.hours.sum()
                for stay in stays
            ),
        }
        return [text for text, happened in troubles.items() if happened]


def vehicles(spec: AgentSpec) -> list[Device]:
    """An agent's vehicles, if it has any."""
    return [Vehicles(spec.ev)] if spec.ev else []
