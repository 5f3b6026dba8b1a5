"""One agent's planning problem, and the plan that answers it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Indices, Mask
from ...scenarios.marginal_bill import MarginalBill
from ..boundary.orders import Kind
from ..boundary.signals import Prices
from ..devices.base import Schedule, ScheduledDevice
from ..devices.battery import Batteries, BatteryVariables, add_battery
from ..devices.plan_figures import MOST_DRAW, PlannedUse, site_figures
from ..devices.store import Branch
from ..dispatch.blocks import Offer, flat
from ..dispatch.connection import OUTSIDE, PV_PLACE, DrawLimits
from ..forecasting.forecast import Forecast
from .capacity_charge import CapacityCharge
from .solvers.program import Program, Solution, Term
from .thresholds import Thresholds

SOURCES = (Kind.IMPORT, Kind.RENEWABLE)  # at a negative price, these pay whoever takes their energy
UNSHAVED_DRAW = "unshaved_draw_kwh"  # among a device's decisions: `MOST_DRAW` if no peak were billed
NO_LIMITS = DrawLimits()
LAST_RESORTS = 2  # blocks in `default_on_contracts`


@dataclass(slots=True)
class Plan:
    """What an agent means to do in each slot."""

    cost: float  # before fees and payments between peers; unserved load counts at its price
    net_charge_kwh: Array
    stored_kwh: Array  # at each slot's end
    stored_value: Array  # shadow price of a stored kWh
    used_kwh: Array  # slots by the blocks of the agent's offer
    unserved_kwh: Array
    decisions: list[dict[str, Array]] = field(default_factory=list)  # of each scheduled device
    exact: bool = True
    expected: Forecast | None = None  # on which its scheduled devices were planned
    weights: dict[int, float] = field(default_factory=dict)  # of the bill's thresholds that it stated
    peak_kwh: Array | None = None  # under a capacity charge: the peak that it pays for, by slot,
    draw_kwh: Array | None = None  # and its draw
    bill: MarginalBill | None = None  # of a plan that is dictated, in place of its agent's own

    def during(self, day: slice) -> "Plan":
        """Some slots of a longer plan."""
        decisions = [{name: values[day] for name, values in device.items()} for device in self.decisions]
        parts = (self.net_charge_kwh, self.stored_kwh, self.stored_value, self.used_kwh, self.unserved_kwh)
        charge, stored, value, used, unserved = (part[day] for part in parts)
        expected = self.expected and self.expected.during(day)
        bill = self.bill and self.bill.during(day)
        return Plan(np.nan, charge, stored, value, used, unserved, decisions, self.exact, expected, bill=bill)


def default_on_contracts(prices: Prices) -> Offer:
    """Dear last resorts that give a plan for any contracts, even ones that the agent cannot keep."""
    dumping_price = np.minimum(prices.export_value, 0) - 2 * prices.scale
    return Offer(
        [
            flat(Kind.UNDELIVERED, np.inf, 2 * np.maximum(prices.lost_load_price, prices.scale)),
            flat(Kind.UNABSORBED, np.inf, dumping_price),
        ]
    )


class Stated(NamedTuple):
    """Where an agent stands in a program. Whatever it gets from peers is added to the `balance` rows."""

    balance: Indices
    blocks: list[Indices]
    unserved: list[Indices]
    battery: BatteryVariables | None
    schedules: list[Schedule]
    draw: Indices | None  # across its meter, where that is limited or priced
    peak: Indices | None  # by slot
    threshold_rows: list[Indices]


@dataclass(frozen=True)
class Problem:
    """All that goes into one agent's plan. It is private to that agent. A cohort's has a row for each."""

    name: str
    forecast: Forecast
    offer: Offer  # its slot devices, grid connection and unserved load
    battery: Batteries
    scheduled: list[ScheduledDevice]
    charge_from_grid: bool = True
    limits: DrawLimits = NO_LIMITS
    capacity_charge: CapacityCharge | None = None
    thresholds: Thresholds | None = None
    vat: float = 0.0  # on the fees of what it buys from peers
    members: Sequence[tuple[Forecast, list[ScheduledDevice]]] = ()  # of a cohort with scheduled devices

    @property
    def owners(self) -> Sequence[tuple[Forecast, list[ScheduledDevice]]]:
        """Each row's own forecast and scheduled devices."""
        return self.members or [(self.forecast, self.scheduled)]

    @property
    def is_simple(self) -> Mask:
        """Whether the battery's charge is its only tie across time, so that the fast solver is exact."""
        return ~(self._has_further_ties | bool(self.scheduled))

    @property
    def _has_further_ties(self) -> Mask:
        """Beyond its battery's charge and its scheduled devices."""
        battery = self.battery
        has_ties = (battery.least_kwh > 0) | (battery.max_switches < np.inf) | (battery.fade_per_kwh > 0)
        is_billed = self.capacity_charge or (self.thresholds and self.thresholds.near)
        return has_ties | bool(is_billed or self._imports_beside_battery)

    def branches(self) -> Iterator[list[list[Branch]] | None]:
        """Each row's, by scheduled device and last for its battery; or None if they are not all its ties."""
        if not self.scheduled or self.limits.inverter_kwh < np.inf:
            return
        spare_kwh = np.atleast_2d(self._spare_kwh())
        limited = np.isfinite(spare_kwh).any(axis=1).tolist()
        batteries = self.battery.branches(self.forecast.slots, self.shortfall_price)
        for row, is_tied in enumerate(self._has_further_ties.tolist()):
            forecast, devices = self.owners[row]
            spare = spare_kwh[row] if limited[row] else None
            own = (each.branches(forecast, spare) for each in devices if each.has_branches and not is_tied)
            found = [branches for branches in own if branches is not None]
            yield None if len(found) < len(devices) else [*found, batteries[row]]

    @property
    def _imports_beside_battery(self) -> bool:
        """Whether it chooses uses that may take from the grid, while its battery may not."""
        has_uses = self.scheduled or any(block.kind == Kind.USE for block in self.offer.blocks)
        return bool(has_uses and not self.charge_from_grid and self.battery.present.any())

    @property
    def may_run_short(self) -> Mask:
        """Whether its import limit may bind, so that a missing kWh could cost it the lost-load price."""
        limit = sum(block.width_kwh for block in self.offer.blocks if block.kind == Kind.IMPORT)
        return np.asarray(np.less_equal(limit, self.offer.load_kwh).any(axis=-1))

    @property
    def shortfall_price(self) -> Array:
        """What a plan pays for each kWh short of `final_soc`: enough that it falls short only when it must.

        That is never worth shedding load for. A battery that may not charge from the grid often falls short,
        and pays no more than the tariff.
        """
        prices, battery = self.forecast.prices, self.battery
        price = 0.9 * prices.lost_load_price.min(axis=-1) * battery.discharge_efficiency
        if self.charge_from_grid:
            return price
        return np.minimum(price, np.maximum(prices.import_price.max(axis=-1), 0) / battery.charge_efficiency)

    @property
    def typical_kwh(self) -> Array:
        """The most that its battery, or any of its scheduled devices, usually moves in a slot."""
        battery, hours = self.battery, self.forecast.hours
        own_kw = [
            max((each.typical_kw(forecast) for each in own), default=0.0) for forecast, own in self.owners
        ]
        return np.maximum(
            np.minimum(battery.power_kwh, battery.capacity_kwh * hours / 4), np.multiply(own_kw, hours)
        )

    @property
    def may_waste(self) -> Mask:
        """Slots in which it could pay to get rid of energy, now or to make room for a negative price."""
        prices = self.forecast.prices
        limit = sum(block.width_kwh for block in self.offer.blocks if block.kind == Kind.EXPORT)
        paid_to_take = any(
            np.min(block.first_price) < 0 for block in self.offer.blocks if block.kind in SOURCES
        )
        export_value = self.thresholds.bill.lowest[1] if self.thresholds else prices.export_value
        return (export_value < 0) | ((np.isfinite(limit) | self.limits.any) & paid_to_take)

    def add_constraints(self, program: Program, may_default: bool, priced: bool = False) -> Stated:
        """State the agent in a program: its own, or the community's. A `priced` draw gets a variable."""
        forecast, slots = self.forecast, self.forecast.slots
        schedules = [device.add_constraints(program, forecast) for device in self.scheduled]
        scheduled_load = sum((schedule.fixed_load_kwh for schedule in schedules), start=np.zeros(slots))
        load_kwh = self.offer.load_kwh + scheduled_load
        balance = inside = program.rows(slots, load_kwh, load_kwh)
        draw = None
        if priced or self.limits.has_fuse or self.capacity_charge:
            draw = program.variables(slots, self.limits.least_kwh, self.limits.most_kwh)
            program.add(inside, draw, 1)
            balance = program.equal([(draw, -1)], 0)
        program.constant += float(np.broadcast_to(self.offer.cost, slots).sum())

        offer = self.offer + default_on_contracts(forecast.prices) if may_default else self.offer
        blocks, unserved = [], []
        for kind, width, first, last in offer.blocks:
            sign = 1 if kind < Kind.USE else -1
            bend = sign * (last - first) / (2 * np.where(np.greater(width, 0), width, 1))
            blocks.append(program.variables(slots, 0, width, sign * first, bend))
            program.add(balance if kind in OUTSIDE else inside, blocks[-1], sign)
            if kind == Kind.UNSERVED:
                unserved.append(blocks[-1])

        if draw is not None and self.limits.has_fuse and not may_default:  # else its planner bounds its trade
            signs = {Kind.IMPORT: -1.0, Kind.EXPORT: 1.0}
            grid = [
                (flow, signs[each.kind])
                for each, flow in zip(offer.blocks, blocks, strict=True)
                if each.kind in signs
            ]
            program.between([(draw, 1), *grid], *self.limits[:2])

        if schedules:
            loads = [(variables, -share) for schedule in schedules for variables, share in schedule.load]
            unserved.append(program.variables(slots, cost=forecast.prices.lost_load_price))
            program.between([(unserved[-1], 1), *loads], upper=scheduled_load)
            for term in [
                (unserved[-1], 1),
                *loads,
                *(term for schedule in schedules for term in schedule.supply),
            ]:
                program.add(inside, *term)
            self._limit_later(program, [term for schedule in schedules for term in schedule.later])

        peak = None
        if self.capacity_charge and draw is not None:  # shed load counts, so that none is shed for the charge
            peak = self.capacity_charge.add_constraints(program, [(each, 1) for each in (draw, *unserved)])
            self._keep_later_to_peak(program, schedules, peak)
        rows = self.thresholds.add_constraints(program, self.offer, blocks) if self.thresholds else []
        if self._imports_beside_battery:
            self._import_for_uses_only(program, blocks, schedules)

        battery = (
            add_battery(program, self.battery, forecast, self.may_waste, self.shortfall_price[0])
            if self.battery.present[0]
            else None
        )
        inverted: list[Term] = [(battery.discharge, 1), (battery.charge, -1)] if battery else []
        for term in inverted:
            program.add(inside, *term)
        inverted += [(blocks[PV_PLACE], 1)] * self.limits.has_pv
        if inverted and (inverter_kwh := self.limits.inverter_kwh) < np.inf:
            program.between(inverted, -inverter_kwh, inverter_kwh)
        return Stated(
            balance, blocks[: len(self.offer.blocks)], unserved, battery, schedules, draw, peak, rows
        )

    def lacking_kwh(self) -> Array:
        """What its fixed load lacks of free output."""
        free_kwh = self.offer.width_kwh(Kind.MUST_RUN, Kind.RENEWABLE)
        return np.zeros(self.forecast.slots) + self.offer.load_kwh - free_kwh

    def _import_for_uses_only(
        self, program: Program, blocks: list[Indices], schedules: list[Schedule]
    ) -> None:
        """Its own output goes to the fixed load first, and what is left may all go to the battery."""
        signs = {Kind.IMPORT: 1.0, Kind.USE: -1.0}
        pairs = zip(self.offer.blocks, blocks, strict=False)
        terms: list[Term] = [
            (variables, signs[block.kind]) for block, variables in pairs if block.kind in signs
        ]
        terms += [(variables, -np.maximum(share, 0)) for each in schedules for variables, share in each.load]
        fixed_kwh = sum(np.maximum(each.fixed_load_kwh, 0) for each in schedules)
        program.between(terms, upper=np.maximum(self.lacking_kwh(), 0) + fixed_kwh)

    def _keep_later_to_peak(self, program: Program, schedules: list[Schedule], peak: Indices) -> None:
        """Draws left for tomorrow must fit under the peak, beside the other loads of today's like slots."""
        later = [term for schedule in schedules for term in schedule.later]
        alike = max((alike for _, alike in later), key=len, default=np.zeros(0, dtype=np.int64))
        if not len(alike):
            return
        others, by_slot = [each for each in schedules if not each.later], np.zeros(self.forecast.slots)
        load_kwh = self.lacking_kwh() + sum(each.fixed_load_kwh for each in others)
        loads = [
            (variables[alike], (by_slot + share)[alike]) for each in others for variables, share in each.load
        ]
        # Where a battery keeps today's load under the peak, it is expected to do so again.
        shaved = program.variables(len(alike), 0, self.battery.power_kwh[0])
        program.total(
            [(shaved, 1)], upper=float(self.battery.usable_kwh[0] * self.battery.discharge_efficiency[0])
        )
        rows = program.between([*loads, (shaved, -1), (peak[alike], -1)], upper=-load_kwh[alike])
        for variables, _ in later:
            program.add(rows[: len(variables)], variables, 1)

    def _spare_kwh(self) -> Array:
        """What each slot could supply beyond the fixed load."""
        offer, limits = self.offer, self.limits
        own_kwh = offer.width_kwh(Kind.MUST_RUN, Kind.RENEWABLE, Kind.GENERATION)
        if limits.has_pv:
            own_kwh = own_kwh - np.maximum(offer.blocks[PV_PLACE].width_kwh - limits.inverter_kwh, 0)
        return np.maximum(
            own_kwh + np.minimum(offer.width_kwh(Kind.IMPORT), limits.most_kwh) - offer.load_kwh, 0
        )

    def _limit_later(self, program: Program, later: list[tuple[Indices, Indices]]) -> None:
        """Draws left for tomorrow get what today's like slots could supply. The rest goes unserved."""
        spare_kwh = self._spare_kwh()
        count = max((len(alike) for _, alike in later), default=0)
        if count and np.isfinite(spare_kwh).any():
            longest = next(alike for _, alike in later if len(alike) == count)
            unserved = program.last_resort(count, self.forecast.prices.lost_load_price[longest])
            rows = program.between([(unserved, -1)], upper=spare_kwh[longest])
            for variables, _ in later:
                program.add(rows[: len(variables)], variables, 1)

    def read(self, stated: Stated, solution: Solution) -> Plan:
        """The plan in a solved program."""
        x, battery = solution.x, self.battery
        net_charge = value = np.zeros(self.forecast.slots)
        stored = np.repeat(battery.stored_kwh, self.forecast.slots)
        if stated.battery:
            # A solver may charge and discharge at once where energy is worthless; the net change counts.
            change = x[stated.battery.charge] * battery.charge_efficiency
            change -= x[stated.battery.discharge] / battery.discharge_efficiency
            net_charge = np.where(
                change > 0, change / battery.charge_efficiency, change * battery.discharge_efficiency
            )
            net_charge[np.abs(net_charge) < 1e-8 * battery.power_kwh] = 0
            stored = battery.floor_kwh + x[stated.battery.above_floor]
            value = solution.row_prices[stated.battery.storage_rows]
        used = np.column_stack([x[block] for block in stated.blocks])
        unserved = np.sum([x[block] for block in stated.unserved], axis=0)
        draws_kwh = [each.draw_kwh(x, len(used)) for each in stated.schedules]
        planned = PlannedUse(used, unserved, net_charge, draws_kwh)
        figures = site_figures(self.offer, self.limits, planned, self.forecast.foreseen)
        peak_kwh = draw_kwh = None
        if self.capacity_charge and stated.peak is not None:
            peak_kwh, draw_kwh = x[stated.peak], x[stated.draw]
            # A peak may be passed at a price, so no margin is kept under it.
            limits = self.limits._replace(most_kwh=self.capacity_charge.allowed_kwh(peak_kwh, draw_kwh))
            for own, shaved in zip(figures, site_figures(self.offer, limits, planned, True), strict=True):
                own[UNSHAVED_DRAW], own[MOST_DRAW] = (
                    own[MOST_DRAW],
                    np.minimum(own[MOST_DRAW], shaved[MOST_DRAW]),
                )
        decisions = [
            {name: x[where] for name, where in each.decisions.items()} | own
            for each, own in zip(stated.schedules, figures, strict=True)
        ]
        return Plan(
            solution.objective,
            net_charge,
            stored,
            value,
            used,
            unserved,
            decisions,
            solution.exact,
            self.forecast,
            self.thresholds.weights(stated.threshold_rows, solution) if self.thresholds else {},
            peak_kwh,
            draw_kwh,
        )
