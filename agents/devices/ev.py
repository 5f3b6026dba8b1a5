"""Electric vehicles: charged between arrival and departure, and lending energy meanwhile."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.schema.agent import AgentSpec
from ...scenarios.schema.ev import EvSpec
from ..boundary.orders import Kind
from ..boundary.readings import Stay
from ..dispatch.blocks import Offer, flat
from ..forecasting.forecast import Forecast, Now
from ..planning.solvers.program import Program
from ..valuation.arrays import USUAL_CHARGING
from ..valuation.marginal_value import Conversion, MarginalValue, Step, ValueSteps
from . import least_power
from .base import Device, Schedule, ScheduledDevice
from .bids import STEPS, TIE_BREAK, as_blocks, held_steps, urgent_price
from .expectation import Place
from .plan_figures import CHEAP, MOST_DRAW, SHEDS
from .stays import StayTimetable, as_store, lane_as_store
from .store import LEAST_STORAGE_KWH, VEHICLE, StoreState, add_store

MOVE_TOLERANCE = 1e-7  # share of a slot's full charge, below which a planned move is none


@dataclass
class Vehicle:
    """A stay that is under way."""

    stay: Stay
    room_kwh: list[float]  # by slot of the stay: its most charge,
    lendable_kwh: list[float]  # its most discharge,
    lowest_kwh: list[float]  # and its least level at the slot's end
    level_kwh: float = 0.0  # energy that went unserved counts as drawn
    planned_kwh: Array | None = None  # its level at the end of each of today's slots, if the plan has it
    value: MarginalValue | None = None
    value_for: tuple = ()  # what `value` was worked out from

    def range_kwh(self, slot: int, inverse_discharge_efficiency: float) -> tuple[float, float]:
        """Its least and its most net charge in a slot."""
        t = slot - self.stay.first
        most_kwh = max(min(self.room_kwh[t], self.stay.due_kwh - self.level_kwh), 0.0)
        if (lacking_kwh := self.lowest_kwh[t] - self.level_kwh) > 0:
            return min(lacking_kwh, most_kwh), most_kwh
        return max(-self.lendable_kwh[t], lacking_kwh / inverse_discharge_efficiency), most_kwh


class Moves(NamedTuple):
    """What the vehicles could do in a slot, each by its place among those present, in the order of use."""

    firm_kwh: list[float]
    charge: list[tuple[Step, int]]
    lend: list[tuple[Step, int]]


class Vehicles(ScheduledDevice):
    """A stay's need is a store with a deadline. What cannot wait is load, and the rest is bid for."""

    totals = ("ev_charge_kwh", "ev_discharge_kwh", "ev_short_kwh")
    shedding_priority = 2

    def __init__(self, spec: EvSpec) -> None:
        self.spec, self.inverse_discharge_efficiency = spec, 1 / spec.round_trip_efficiency
        self.most_blocks = STEPS + (STEPS if spec.discharge_kw else 0)
        self.timetable = StayTimetable(is_daily=spec.stays is None)
        self.present: list[Vehicle] = []  # those that came before the coming slot
        self._offered: tuple[int, list[Vehicle], Moves, int] | None = None

    def typical_kw(self, expected: Forecast) -> float:
        rates_kw = [stay.due_kwh / stay.hours.sum() for stay in self.timetable.known(expected)]
        return max([*rates_kw, self.spec.discharge_kw * self.spec.count / 4 * bool(rates_kw)])

    def storage_kwh(self) -> dict[str, float]:
        """A daily stay's need, or else an hour's charge; and what it may lend."""
        spec = self.spec
        return {
            VEHICLE: max(
                spec.count * ((spec.energy_kwh or spec.power_kw) + spec.spare_kwh), LEAST_STORAGE_KWH
            )
        }

    def add_constraints(self, program: Program, forecast: Forecast) -> Schedule:
        """What is left for after midnight is priced as if tomorrow's tariff were today's."""
        stays, spec, clock, slots = self.timetable.known(forecast), self.spec, forecast.clock, forecast.slots
        levels_kwh = {vehicle.stay.number: vehicle.level_kwh for vehicle in self.present}
        schedule = Schedule()
        for lane in sorted({stay.lane for stay in stays}):
            own = [stay for stay in stays if stay.lane == lane]
            store = lane_as_store(own, [levels_kwh.get(stay.number, 0.0) for stay in own], spec, forecast)
            hour = clock.slot_of_day[clock.on_timeline(slice(forecast.span.stop, own[-1].stop))] * clock.hours
            alike = np.abs(forecast.hour_of_day - hour[:, None]).argmin(axis=1)
            cost = store.up_cost + np.append(np.zeros(slots), forecast.prices.import_price[alike])
            charge, lent, *_ = add_store(program, store._replace(up_cost=cost), len(cost), 0.0)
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
                least_kwh = least_power.least_kwh(stay, spec)[passed:] * (
                    1 - least_power.SLACK * bool(passed)
                )
                program.idle_or_at_least([charge[at]], least_kwh, np.asarray(store.most_kwh)[at])
        return schedule

    def adopt(self, decisions: dict[str, Array], expected: Forecast) -> None:
        super().adopt(decisions, expected)
        self._offered = None
        self._planned = {stay.number for stay in self.timetable.known(expected)}
        for vehicle in self.present:
            self._take_plan(vehicle)

    def _take_plan(self, vehicle: Vehicle) -> None:
        stay, plan = vehicle.stay, self.decisions
        if stay.number in self._planned:
            moves_kwh = plan[f"charge_{stay.lane}"] - self.inverse_discharge_efficiency * plan.get(
                f"lent_{stay.lane}", 0.0
            )
            within = np.arange(len(moves_kwh)) >= stay.first - self.expected.span.start
            vehicle.planned_kwh = vehicle.level_kwh + np.cumsum(moves_kwh * within)

    def _plugged_in(self, slot: int) -> list[Vehicle]:
        vehicles = list(self.present)
        for stay in self.timetable.arriving(slot):
            least_kwh, most_kwh, lowest_kwh = (
                np.asarray(part) for part in as_store(stay, self.spec, slot)[:3]
            )
            vehicles.append(Vehicle(stay, most_kwh.tolist(), (-least_kwh).tolist(), lowest_kwh.tolist()))
            self._take_plan(vehicles[-1])
        return vehicles

    def stores(self, now: Now | None) -> dict[str, StoreState]:
        """All that are plugged in, as one. The level is what they have drawn, and the capacity their need."""
        here = self._plugged_in(now.slot) if now else self.present
        level_kwh, due_kwh = sum(each.level_kwh for each in here), sum(each.stay.due_kwh for each in here)
        ranges_kwh = (
            [each.range_kwh(now.slot, self.inverse_discharge_efficiency) for each in here] if now else []
        )
        moves_kwh = np.sum([(0.0, 0.0) if now else (np.nan, np.nan), *ranges_kwh], axis=0).tolist()
        return {VEHICLE: StoreState(float(level_kwh), float(due_kwh), *moves_kwh)}

    def _place(self, vehicle: Vehicle, vehicles: list[Vehicle], slot: int) -> Place:
        """Vehicles that are here together share the site in proportion to the power that each needs."""
        own, *rates = (
            (each.stay.due_kwh - each.level_kwh) / (each.stay.stop - slot) + 1e-9
            for each in (vehicle, *vehicles)
        )
        return Place(self.storage_kwh()[VEHICLE], USUAL_CHARGING, is_stationary=False, share=own / sum(rates))

    def _value(self, vehicle: Vehicle, vehicles: list[Vehicle], now: Now) -> MarginalValue:
        basis = (*self.expectation.basis(now), *(each.stay.number for each in vehicles))
        if vehicle.value is None or basis != vehicle.value_for:
            alike = self.expectation.alike(slice(now.slot, vehicle.stay.stop))
            store = as_store(vehicle.stay, self.spec, now.slot, 3 * TIE_BREAK * now.prices.scale)
            place, sides = self._place(vehicle, vehicles, now.slot), (Conversion(), Conversion())
            vehicle.value, vehicle.value_for = self.expectation.value(now, alike, store, sides, place), basis
        return vehicle.value

    def _wanted_kwh(self, vehicle: Vehicle, now: Now) -> float:
        """The net charge that brings it to its plan."""
        assert vehicle.planned_kwh is not None
        wanted_kwh = float(vehicle.planned_kwh[now.slot - self.expectation.day.start]) - vehicle.level_kwh
        if abs(wanted_kwh) <= MOVE_TOLERANCE * vehicle.room_kwh[now.slot - vehicle.stay.first]:
            return 0.0
        return wanted_kwh if wanted_kwh > 0 else wanted_kwh / self.inverse_discharge_efficiency

    def _on_or_off_kwh(
        self, vehicle: Vehicle, vehicles: list[Vehicle], now: Now, held_kwh: float | None
    ) -> float:
        """The net charge of a vehicle with a least power. It lends only by its plan, or when held to."""
        t, need_kwh = now.slot - vehicle.stay.first, vehicle.stay.due_kwh - vehicle.level_kwh
        least_kwh, most_kwh = (
            least_power.least_kwh(vehicle.stay, self.spec)[t:],
            np.array(vehicle.room_kwh[t:]),
        )
        if held_kwh is not None:
            wanted_kwh = held_kwh
        elif vehicle.planned_kwh is not None and (self.spec.discharge_kw or not now.bids):
            return self._wanted_kwh(vehicle, now)
        else:
            alike = self.expectation.alike(slice(now.slot, vehicle.stay.stop))
            place = self._place(vehicle, vehicles, now.slot)
            prices = self.expectation.prices(now, alike)
            prices[1] = np.minimum(np.maximum(prices[1], 0), prices[0])
            prices += as_store(vehicle.stay, self.spec, now.slot, 3 * TIE_BREAK * now.prices.scale).up_cost
            within_kwh = np.clip(self.decisions[MOST_DRAW][alike] * place.share, least_kwh, most_kwh)
            cheap_kwh = self.expectation.cheap_kwh(now, alike, place)
            wanted_kwh = least_power.cheapest_kwh(need_kwh, least_kwh, within_kwh, cheap_kwh, prices)
        return least_power.allowed_kwh(wanted_kwh, need_kwh, least_kwh, most_kwh)

    def _steps(
        self, vehicle: Vehicle, vehicles: list[Vehicle], now: Now, held_kwh: float | None
    ) -> tuple[float, ValueSteps]:
        """What cannot wait, and its steps beyond that. Where it does not bid, they are its move."""
        least_kwh, most_kwh = moves_kwh = vehicle.range_kwh(now.slot, self.inverse_discharge_efficiency)
        firm_kwh = max(least_kwh, 0.0)
        if self.spec.min_power_kw:
            kwh = min(max(self._on_or_off_kwh(vehicle, vehicles, now, held_kwh), least_kwh), most_kwh)
            return max(kwh, 0.0), ValueSteps([], [(-kwh, -urgent_price(now.prices))])
        if held_kwh is not None:
            return firm_kwh, held_steps(held_kwh, least_kwh, most_kwh, now.prices)
        if vehicle.planned_kwh is not None and not now.bids:
            kwh = min(max(self._wanted_kwh(vehicle, now), least_kwh), most_kwh)
            return firm_kwh, ValueSteps([(kwh - firm_kwh, 0.0)], [(-kwh, 0.0)])
        if most_kwh <= least_kwh:
            return firm_kwh, ValueSteps([], [])
        value, (dear, cheap) = self._value(vehicle, vehicles, now), now.tariff
        if now.bids:
            return firm_kwh, value.steps(now.slot, vehicle.level_kwh, moves_kwh, (dear, cheap))
        tariff = dear - 2 * TIE_BREAK * now.prices.scale, cheap
        return firm_kwh, self._against_tariff(
            value.steps(now.slot, vehicle.level_kwh, moves_kwh, tariff), firm_kwh, now
        )

    def _shared_kwh(self, vehicles: list[Vehicle], now: Now) -> list[float | None]:
        """A user's move for all, by vehicle. The first to leave is charged first."""
        if VEHICLE not in now.held_kwh:
            return [None] * len(vehicles)
        ranges_kwh = [each.range_kwh(now.slot, self.inverse_discharge_efficiency) for each in vehicles]
        moves_kwh = [max(least_kwh, 0.0) for least_kwh, _ in ranges_kwh]
        left_kwh = now.held_kwh[VEHICLE] - sum(moves_kwh)
        for place in sorted(range(len(vehicles)), key=lambda k: vehicles[k].stay.stop, reverse=left_kwh < 0):
            kwh = min(max(moves_kwh[place] + left_kwh, ranges_kwh[place][0]), ranges_kwh[place][1])
            left_kwh, moves_kwh[place] = left_kwh - kwh + moves_kwh[place], kwh
        return [*moves_kwh]

    def _moves(self, vehicles: list[Vehicle], now: Now) -> Moves:
        moves = Moves([], [], [])
        for place, held_kwh in enumerate(self._shared_kwh(vehicles, now)):
            firm_kwh, (charge, lend) = self._steps(vehicles[place], vehicles, now, held_kwh)
            moves.firm_kwh.append(firm_kwh)
            moves.charge.extend((step, place) for step in charge if step[0] > 0)
            moves.lend.extend((step, place) for step in lend if step[0] > 0)
        if len(vehicles) > 1:
            moves.charge.sort(key=lambda move: -move[0][1])
            moves.lend.sort(key=lambda move: move[0][1])
        return moves

    def _against_tariff(self, steps: ValueSteps, firm_kwh: float, now: Now) -> ValueSteps:
        """The move of a vehicle that the plan lacks, on its owner's forecast. At a tie it charges."""
        t, prices = now.slot - self.expectation.day.start, now.prices
        cheap_kwh, most_kwh = (float(self.decisions[key][t]) for key in (CHEAP, MOST_DRAW))
        (charge, lend), tie_break = steps, TIE_BREAK * prices.scale

        def gained(steps: list[Step], price: float, sign: int) -> float:
            return sum(kwh for kwh, value in steps if sign * (value - price) + sign * tie_break > 0)

        dear, cheap = now.tariff
        drawn_kwh = max(gained(charge, dear, 1), min(gained(charge, cheap, 1), cheap_kwh - firm_kwh))
        lent_kwh = max(gained(lend, cheap, -1), min(gained(lend, dear, -1), -cheap_kwh))
        return ValueSteps(
            [(min(drawn_kwh, most_kwh - firm_kwh), 0.0)], [(0.0 if drawn_kwh else lent_kwh, 0.0)]
        )

    def offer(self, now: Now) -> Offer:
        vehicles = self._plugged_in(now.slot)
        moves = self._moves(vehicles, now)
        load_kwh = sum(moves.firm_kwh)
        charge, lend = ([step for step, _ in side] for side in (moves.charge, moves.lend))
        if now.bids or VEHICLE in now.held_kwh:
            takes = as_blocks(Kind.USE, charge, now.prices)
            gives = as_blocks(Kind.GENERATION, lend, now.prices)
        else:
            planned_kwh = sum(kwh for kwh, _ in charge)
            may_wait = now.may_be_capped and not self.decisions[SHEDS][now.slot - self.expectation.day.start]
            takes = [flat(Kind.USE, planned_kwh, urgent_price(now.prices))] if may_wait else []
            load_kwh += 0.0 if takes else planned_kwh
            price = min(float(now.prices.export_value[0]), 0.0) - TIE_BREAK * now.prices.scale
            gives = [flat(Kind.MUST_RUN, sum(kwh for kwh, _ in lend), price)] if lend else []
        self._offered = now.slot, vehicles, moves, len(takes)
        return Offer(takes + gives, load_kwh)

    def advance(
        self, now: Now, used_kwh: Sequence[float], unserved_kwh: float
    ) -> tuple[dict[str, float], float]:
        if self._offered is None or self._offered[0] != now.slot:
            self.offer(now)
        assert self._offered is not None
        _, vehicles, moves, takes = self._offered
        for vehicle, firm_kwh in zip(vehicles, moves.firm_kwh, strict=True):
            vehicle.level_kwh += firm_kwh
        charged_kwh = sum(used_kwh[:takes]) if takes else sum(step[0] for step, _ in moves.charge)
        lent_kwh = sum(used_kwh[takes:])
        for left_kwh, side, factor in (
            (charged_kwh, moves.charge, 1.0),
            (lent_kwh, moves.lend, -self.inverse_discharge_efficiency),
        ):
            for (kwh, _), place in side:
                vehicles[place].level_kwh += factor * min(kwh, left_kwh)
                left_kwh = max(left_kwh - kwh, 0.0)
        self.present = [vehicle for vehicle in vehicles if vehicle.stay.stop > now.slot + 1]
        beyond_kwh = sum(each.stay.beyond_kwh for each in vehicles if each.stay.stop == now.slot + 1)
        columns = {
            "ev_charge_kwh": sum(moves.firm_kwh) + charged_kwh - unserved_kwh,
            "ev_short_kwh": unserved_kwh + beyond_kwh,
        }
        if self.spec.discharge_kw:
            columns["ev_discharge_kwh"] = lent_kwh
        if beyond_kwh:
            columns["load_kwh"] = columns["unserved_kwh"] = beyond_kwh
        return columns, self.spec.wear_per_kwh * lent_kwh

    def audit(self, columns: dict[str, Array], happened: Forecast) -> dict[str, Array]:
        spec, slots = self.spec, happened.slots
        drawn_kwh, short_kwh = columns["ev_charge_kwh"], columns["ev_short_kwh"]
        lent_kwh = columns["ev_discharge_kwh"] if spec.discharge_kw else np.zeros(slots)
        # By each slot's end, all stays that are over have had their due, and no stay more than that.
        hours, least_kwh, most_kwh = np.zeros((3, happened.clock.slots))
        on_kwh = np.full(happened.clock.slots, np.inf)  # the least that any vehicle there can draw
        for stay in self.timetable.begun(0, slots - 1):
            hours[stay.first : stay.stop] += stay.hours * spec.count
            here = on_kwh[stay.first : stay.stop]
            np.minimum(here, least_power.least_kwh(stay, spec) * (1 - 10 * least_power.SLACK), out=here)
            most_kwh[stay.first] += stay.due_kwh
            most_kwh[stay.stop - 1] += stay.beyond_kwh
            least_kwh[stay.first] -= spec.spare_kwh * spec.count
            least_kwh[stay.stop - 1] += spec.spare_kwh * spec.count + stay.due_kwh + stay.beyond_kwh
        least_kwh, most_kwh, hours = np.cumsum(least_kwh[:slots]), np.cumsum(most_kwh[:slots]), hours[:slots]
        total_kwh = np.cumsum(drawn_kwh + short_kwh - self.inverse_discharge_efficiency * lent_kwh)
        return {
            "vehicles charge only while plugged in, within their power": drawn_kwh
            - np.clip(drawn_kwh, 0, hours * spec.power_kw),
            "a charger is off, or at its least power or more": np.clip(
                on_kwh[:slots] - drawn_kwh - short_kwh, 0, np.maximum(drawn_kwh, 0)
            ),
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
