"""An agent's premises: its devices, its connection and its meters, and what it expects of them."""

import hashlib
import math
import pickle
import zlib
from collections.abc import Mapping
from copy import copy, deepcopy
from dataclasses import replace

import numpy as np

from ..scenarios.arrays import Array
from ..scenarios.clock import Clock
from ..scenarios.marginal_bill import MarginalBill
from ..scenarios.run_data import REACTIVE
from ..scenarios.schema.agent import AgentSpec
from ..scenarios.schema.bill import BillTerms
from ..scenarios.schema.scenario import Scenario
from .billing.account import Account
from .billing.arrivals import make_room
from .billing.billed_problem import (
    idle_flows_kwh,
    marginal_prices,
    planned_flows_kwh,
    reach_kwh,
    with_thresholds,
)
from .boundary.group import MarketRules
from .boundary.orders import LARGEST, Kind
from .boundary.readings import Stay
from .boundary.reports import Announcements, Outlines
from .boundary.signals import LOST_LOAD_FACTOR, Advice, ControlRule, MarketSignal, Prices
from .devices.base import ScheduledDevice, SlotDevice
from .devices.battery import Batteries
from .devices.ev import Vehicles
from .devices.grid import Connection
from .devices.registry import build_devices
from .devices.store import StoreState
from .dispatch.blocks import Offer, flat
from .forecasting.forecast import Forecast, Now
from .forecasting.forecaster import Forecaster
from .forecasting.history import MeterHistory
from .parts import ForecasterPart, SolverPart, by_slot, checked_plan, is_stock
from .planning.announcement import announce
from .planning.capacity_charge import CapacityCharge
from .planning.congestion import OperatingEnvelope, outline, share_out
from .planning.general_planner import GeneralPlanner
from .planning.problem import Plan, Problem
from .planning.thresholds import Thresholds

OWN_LOST_LOAD_FACTOR = 10  # an agent holds its own load at least this much dearer than its own devices
_NOTHING: frozenset[str] = frozenset()


class Site:
    """One agent's private data, as a problem to plan and as blocks to run."""

    # Sites share their dictionaries' keys only while those are few, and all set as a site is made.
    __slots__ = (
        "__dict__", "__weakref__", "_as_it_began", "_has_looked_ahead", "_lost_load_is_stated", "battery",
        "bids", "cohort_key", "forecaster", "history", "key", "may_be_capped", "name", "posted", "row",
        "rules", "signal", "solver",
    )  # fmt: skip

    # From the group that it joins
    row: int
    rules: MarketRules
    battery: Batteries
    history: MeterHistory
    forecaster: ForecasterPart
    solver: SolverPart
    account: Account | None = None  # where its bill goes by more than each slot

    # Today's
    signal: MarketSignal
    posted: Prices  # with VAT, and scaled to its devices
    weighs_thresholds = shaves_peak = False  # whether these parts of its bill bear on anything that it does
    marginal_bill: MarginalBill | None = None  # once it has taken up its plan
    negotiating: SolverPart | None  # its place in the group's solvers, while they negotiate
    alone: Plan | None  # with no contracts
    together: Plan | None  # around the contracts that it has negotiated
    plan: Plan | None  # that it keeps
    advice: Advice | None  # from the feeder's operator
    operating_envelope: OperatingEnvelope | None  # its battery's part of that
    parts_called: frozenset[str] = frozenset()  # so far in the run
    _problem: Problem | None
    _prices: Prices | None
    _later: tuple[Array, Array] | None = None  # the prices after today, where they are posted
    later_slots = 0  # how many those are
    _ahead: Prices | None

    def __init__(self, spec: AgentSpec, scenario: Scenario, clock: Clock) -> None:
        """`spec` is without its series, as `settings_of` leaves it."""
        self.spec, self.name, self.clock = spec, spec.name, clock
        self.key = zlib.crc32(self.name.encode())  # of those who grow a tree, the lowest is its root
        self.devices = build_devices(self.spec)
        self.connection = Connection(scenario, self.spec, self.devices, clock.hours)
        self.limits, self.bill_terms = self.connection.limits, BillTerms.of(spec.grid, scenario.grid)
        self.keeps_account = self.bill_terms.has_thresholds or self.bill_terms.per_kw_month > 0
        self.slot_devices = [device for device in self.devices if isinstance(device, SlotDevice)]
        self.scheduled = [device for device in self.devices if isinstance(device, ScheduledDevice)]
        names = (name for device in self.scheduled for name in device.columns)
        self.columns = {name: place for place, name in enumerate(names)}  # that those devices report
        self.keys: list[str] = []  # of the series that its meters read
        self.known = frozenset(key for device in self.devices for key in device.known) or _NOTHING  # settings
        self.expected: dict[str, Array] = {}  # by key, once it has looked ahead
        self._lost_load_is_stated = scenario.grid.lost_load_price is not None
        self.cohort_key = self._cohort_key()
        self._problem = self._prices = self._ahead = self.advice = self.operating_envelope = None
        self.alone = self.together = self.plan = self.negotiating = None
        self.dearest_price, self.has_forecast = math.nan, False

    def join(self, row: int, rules: MarketRules, battery: Batteries, history: MeterHistory) -> None:
        """Take its place in a group."""
        self.row, self.rules, self.battery, self.history = row, rules, battery, history
        self.forecaster = Forecaster(history, rules)
        self.bids = rules.control is ControlRule.STRATEGY
        self.may_be_capped = bool(self.scheduled) and (self.limits.has_fuse or rules.kvar_per_kw is not None)
        self._as_it_began = deepcopy(self.scheduled, {id(self.clock): self.clock}) if rules.announces else []

    @property
    def slots(self) -> int:
        """Of the posted day."""
        return self.signal.day.stop - self.signal.day.start

    @property
    def states_kvar(self) -> bool:
        """Whether it has a series of reactive power, as a network's own customers do."""
        return REACTIVE in self.keys

    def _cohort_key(self) -> object:
        """The same for all agents of a `Cohort`."""
        devices = [(type(device).__name__, vars(device)) for device in self.slot_devices]
        terms = [devices, self.connection.terms, len(self.scheduled)]
        return hashlib.blake2b(pickle.dumps(terms), digest_size=16).digest()

    def note_arrivals(self, stays: list[Stay]) -> None:
        """Vehicles have come, or are known to be coming."""
        for device in (*self.scheduled, *self._as_it_began):
            if isinstance(device, Vehicles):
                device.expect(stays)
        if self.shaves_peak and self.plan and self.spec.ev:
            day, power_kw = self.signal.day, self.spec.ev.power_kw * self.spec.ev.count
            figures = self.plan.decisions[[type(device) for device in self.scheduled].index(Vehicles)]
            for stay in stays:
                if day.start < stay.first < day.stop:
                    make_room(self.plan, figures, stay, power_kw, day.start)

    def expect(self, signal: MarketSignal) -> None:
        """Take note of a day and its tariff."""
        self.signal, self.expected, self._has_looked_ahead = signal, {}, False
        self._problem = self._ahead = self.advice = self.alone = self.together = self.negotiating = None
        if self.known or math.isnan(self.dearest_price):  # otherwise it never changes
            up = np.ones(self.slots, dtype=bool)
            settings = Forecast(self.clock, signal.day, self.history.ahead, signal.prices, up)
            self.dearest_price = self.dearest_in(settings)
        self._prices = self.posted = self.own_prices(signal.prices, signal.has_grid, self.dearest_price)
        if self.account:
            self.weighs_thresholds, self.shaves_peak = (
                self._can_weigh(self.posted),
                self.can_shave(self.posted),
            )
            self.marginal_bill, self._prices = None, None if self.weighs_thresholds else self.posted

    def _steers(self, posted: Prices) -> bool:
        """Whether prices move anything behind its meter that could lower its draw."""
        is_ruled = self.rules.control is ControlRule.SELF_CONSUMPTION
        has_choice = self.connection.chooses_uses or self.spec.generator or posted.import_price.min() < 0
        return bool(has_choice or (self.connection.has_battery and not is_ruled))

    def can_shave(self, posted: Prices) -> bool:
        """Whether it pays for a peak that it could lower."""
        return self.bill_terms.per_kw_month > 0 and self._steers(posted)

    def _can_weigh(self, posted: Prices) -> bool:
        """Whether its bill has thresholds, and it trades, steers or curtails by its prices."""
        trades = self.rules.bidding or self.rules.control is not ControlRule.SELF_CONSUMPTION
        return self.bill_terms.has_thresholds and bool(
            trades or self._steers(posted) or self.dearest_price > 0 or posted.export_value.min() < 0
        )

    @property
    def prices(self) -> Prices:
        """Today's, at the margin of its bill."""
        return self._prices or self.problem.forecast.prices

    def dearest_in(self, settings: Forecast) -> float:
        """The highest marginal cost or value among its devices, from a forecast of its owner's settings."""
        return max([0.0, *(each.dearest_price(settings) for each in self.devices)])

    def own_prices(self, posted: Prices, has_grid: bool, dearest: float) -> Prices:
        """What is posted knows nothing of its devices, so it scales the prices to them itself."""
        lost_load_price = posted.lost_load_price
        if has_grid and posted.scale and not dearest:
            return posted
        if dearest and not self._lost_load_is_stated:
            lost_load_price = np.maximum(lost_load_price, OWN_LOST_LOAD_FACTOR * dearest)
        scale = posted.scale * has_grid or max(posted.scale, dearest) or lost_load_price[0] / LOST_LOAD_FACTOR
        return posted._replace(lost_load_price=lost_load_price, scale=float(scale))

    @property
    def problem(self) -> Problem:
        """Its planning problem for the posted day, under its whole bill."""
        if self._problem is None:
            problem = self.posted_problem()
            account = self.account if self.weighs_thresholds else None
            thresholds = self._thresholds(account, problem) if account else None
            self._problem = self.billed(problem, thresholds, self.shaves_peak, recurs=True)
        return self._problem

    def billed(self, problem: Problem, thresholds: Thresholds | None, shaves: bool, recurs: bool) -> Problem:
        """A problem at the posted prices, with its bill's thresholds, and its peak if it `shaves` that."""
        if thresholds:
            problem = with_thresholds(problem, thresholds, self.stated)
        if self.account and shaves:
            charge = CapacityCharge.of(self.account, problem.forecast, problem.offer, recurs)
            problem = replace(problem, capacity_charge=charge)
        return problem

    def posted_problem(self) -> Problem:
        """The same at the posted prices alone."""
        return self.stated(self.posted_forecast())

    def posted_forecast(self) -> Forecast:
        """It expects the grid to stay as it is."""
        self.look_ahead()
        grid_up = np.full(self.slots, self.signal.grid_up)
        series, foreseen = self.expected.__getitem__, self.rules.market.forecast == "perfect"
        return Forecast(self.clock, self.signal.day, series, self.posted, grid_up, foreseen)

    def _thresholds(self, account: Account, problem: Problem) -> Thresholds:
        """Around what it would do alone at the posted prices."""
        flows_kwh = idle_flows_kwh(problem)
        if self.connection.chooses_uses or self.spec.generator:
            flows_kwh = planned_flows_kwh(problem, GeneralPlanner(problem).plan(np.zeros(self.slots)))
        is_alone = self.rules.control is ControlRule.SELF_CONSUMPTION and not self.rules.bidding
        neighbours = 0 if is_alone else self.signal.island_size - 1
        bill = account.expected(self.signal.day, np.array(self.posted[:2]), flows_kwh, neighbours > 0)
        return Thresholds.within(bill, reach_kwh(problem, flows_kwh, neighbours))

    def look_ahead(self) -> None:
        """Forecast the day. With no past, it expects the day to stay as it begins, and makes no contracts."""
        if self._has_looked_ahead:
            return
        self._has_looked_ahead = self.has_forecast = True
        for key in self.keys:
            expected = self.history.ahead(key) if key in self.known else self._forecast(key)
            if expected is None:
                self.has_forecast, expected = False, np.full(self.slots, self.history.reading(key))
            self.expected[key] = expected

    def _forecast(self, key: str) -> Array | None:
        expected = self.forecaster.expected(key, self.signal.day)
        if is_stock(self.forecaster, Forecaster):
            return expected
        self.parts_called |= {"forecaster"}
        least = -LARGEST if key == REACTIVE or key.endswith("_c") else 0.0  # only a temperature has a sign
        return (
            None
            if expected is None
            else by_slot(expected, self.slots, self._its(f"forecast of {key}"), least)
        )

    def respond(self, target_kwh: Array, slope: Array) -> Array:
        """Ask its solver, whichever that is."""
        self.parts_called |= {"solver"}
        return by_slot(self.solver.respond(target_kwh, slope), self.slots, self._its("solver's response"))

    def solve(self, net_import_kwh: Array | float = 0.0) -> Plan:
        """Likewise."""
        self.parts_called |= {"solver"}
        plan = self.solver.plan(np.zeros(self.slots) + net_import_kwh)
        return checked_plan(plan, self.problem, self._its("solver's plan"))

    def _its(self, what: str) -> str:
        return f"{self.name}, for the day from slot {self.signal.day.start}: its {what}"

    def chosen(self, has_contracts: bool) -> Plan | None:
        """The plan that it keeps. With no day-ahead market, it plans only devices with ties across time."""
        if self.alone is None and (self.scheduled or self._steers_near_threshold()):
            self.alone = self.solve()
        return self.together if has_contracts else self.alone

    def _steers_near_threshold(self) -> bool:
        """If so, it takes a plan to tell how much of the step its prices bear."""
        thresholds = self.problem.thresholds if self.weighs_thresholds and self._steers(self.posted) else None
        return bool(thresholds and thresholds.near)

    def announcement(self) -> Announcements:
        """It rests on the forecast and the tariff alone, and not on what was traded or stored."""
        return announce(replace(self.posted_problem(), scheduled=self._as_it_began))

    def outline(self, kvar_per_kw: float, planned: bool) -> Outlines:
        """Tell the feeder's operator its idle draw and its reach; if `planned`, after planning alone."""
        return outline(self.problem, self.states_kvar, kvar_per_kw, self.chosen(False) if planned else None)

    def adopt(self, has_contracts: bool, dictated: Plan | None = None) -> None:
        """Begin the day with its own plan for the contracts that stand, or with a planner's."""
        self.negotiating = None
        self.plan = plan = dictated or self.chosen(has_contracts)
        self.alone = self.alone if self.rules.is_watched or plan is self.alone else None
        if self.account:
            self._take_margin(dictated)
        self.operating_envelope = share_out(self.advice, self.problem, plan) if self.advice else None
        if plan and self.scheduled:
            assert plan.expected is not None
            for device, decisions in zip(self.scheduled, plan.decisions, strict=True):
                device.adopt(decisions, plan.expected)

    def _take_margin(self, dictated: Plan | None) -> None:
        """Its plan says how much of each threshold its prices bear. A planner's replaces its own view."""
        plan, bill = self.plan, dictated.bill if dictated else None
        if dictated:
            self.shaves_peak = False
        elif self.weighs_thresholds and (thresholds := self.problem.thresholds):
            bill = thresholds.bill
            bill = bill.planned(planned_flows_kwh(self.problem, plan), plan.weights) if plan else bill
        self.marginal_bill, self._ahead = bill, None
        self._prices = marginal_prices(self.posted, bill) if bill else self.posted
        if bill and plan and plan.expected:
            plan.expected = replace(plan.expected, prices=self._prices)

    def later_prices(self, import_price: Array, export_value: Array) -> Array:
        """Those posted for after today, at the margin of its bill."""
        posted = np.array([import_price, export_value])
        return self.marginal_bill.later(posted) if self.marginal_bill else posted

    def hear_later_prices(self, later: tuple[Array, Array] | None) -> None:
        """The import price and export value after today, if they are posted."""
        self._later, self._ahead, self.later_slots = later, None, 0 if later is None else len(later[0])

    def now(self, slot: int, grid_up: bool, held_kwh: Mapping[str, float]) -> Now:
        """What its devices know as a slot arrives."""
        prices = self._posted_prices().during(slice(slot - self.signal.day.start, None))
        return Now(slot, self.clock, self.history.reading, prices, grid_up, self.bids, held_kwh)

    def stores(self, now: Now | None) -> dict[str, StoreState]:
        """Those of its scheduled devices."""
        return {name: store for device in self.scheduled for name, store in device.stores(now).items()}

    def _posted_prices(self) -> Prices:
        """From the day's start, as far as they are posted. The price of lost load is today's alone."""
        today = self.prices
        if self._later is None:
            return today
        if self._ahead is None:
            bought, sold = np.concatenate([today[:2], self.later_prices(*self._later)], axis=1)
            self._ahead = Prices(bought, sold, today.lost_load_price, today.scale)
        return self._ahead

    def with_problem(self, signal: MarketSignal, problem: Problem) -> "Site":
        """A stand-in that plans the posted slots by this problem, for `central`."""
        site = copy(self)
        site.signal, site._problem, site.keeps_account, site.account = signal, problem, False, None
        site._prices = site.posted = problem.forecast.prices
        site.has_forecast, site.cohort_key = True, self.name
        return site

    def stated(self, forecast: Forecast, batteries: Batteries | None = None) -> Problem:
        """Its problem for a forecast, or with their `batteries` that of its cohort."""
        offer, from_grid = self.offer(forecast, 0.0), self.connection.charge_from_grid
        parts = batteries or self.battery, self.scheduled, from_grid, self.limits
        return Problem(self.name, forecast, offer, *parts, vat=self.bill_terms.vat)

    def offer(self, forecast: Forecast, contracted_kwh: Array | float) -> Offer:
        """The blocks of its slot devices, then the grid's, and last its unserved load."""
        offer = sum((device.offer(forecast) for device in self.slot_devices), start=Offer())
        unserved = flat(Kind.UNSERVED, np.maximum(offer.load_kwh, 0), forecast.prices.lost_load_price)
        offer.blocks += [*self.connection.blocks(forecast, offer, contracted_kwh), unserved]
        return offer
