"""Agents that run together in this process, behind the boundary. The group itself decides nothing."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..network.mail import Mail
from ..scenarios.arrays import Allocator, Indices, Records, copied, copy_into
from .billing.keeper import BillKeeper
from .boundary import imbalance, reports, sharing
from .boundary import signals as told
from .boundary.group import MarketRules, Report
from .boundary.readings import DayReadings, NetLoads, Readings, SlotReadings, Stay
from .boundary.signals import Signal, Stage
from .boundary.topics import MatchingRules
from .control.strategies import IMPOSED, STRATEGIES, ControllerMaker
from .devices.battery import Batteries
from .dispatch.dispatcher import Dispatcher
from .dispatch.flexibility import DrawReporter
from .dispatch.limits import keep_trades_to_connections
from .dispatch.offtake import spill_of, take_offtake
from .dispatch.order_book import book_of, take_pool_trades
from .dispatch.serving import Serving, rules_for
from .forecasting.history import MeterHistory, MeterLog
from .planning.planned_import import planned_import_kwh
from .planning.planners import LocalSolver, plan_alone
from .protocols.aggregation import SupplySum
from .protocols.aggregator import Aggregator
from .protocols.base import Protocol
from .protocols.contracting import Contracting
from .protocols.delivery import Delivery
from .protocols.matching import Matching
from .protocols.pool_sums import PoolAggregator
from .site import Site
from .stages import Stages, StockAgents
from .state import GroupState


class LocalGroup:
    """An `AgentGroup`. It holds its own agents' sites and state, and nothing of the world or the market."""

    dispatcher: Dispatcher  # today's

    def __init__(
        self,
        rules: MarketRules,
        sites: Sequence[Site],
        ports: Records,
        first_port: Indices,
        controllers: Mapping[str, ControllerMaker] | None = None,
        allocate: Allocator = np.zeros,
    ) -> None:
        """`controllers` go by agent name, in place of its strategy and of the mechanism's own rule."""
        batteries = Batteries.of([site.spec.battery for site in sites], rules.clock.hours)
        self.state, self.sites = state, _ = GroupState(rules, batteries, ports, first_port), sites
        self.log, first = (
            MeterLog(sum(len(site.keys) for site in sites), rules.clock, rules.market.history_days, allocate),
            0,
        )
        for row, site in enumerate(sites):
            site.join(
                row,
                rules_for(site, rules),
                batteries.take(slice(row, row + 1)),
                MeterHistory(self.log, site.keys, first),
            )
            site.solver, first = LocalSolver(site), first + len(site.keys)
        state.bills = BillKeeper(state, sites)
        me, is_operated = state.arrays.me, rules.kvar_per_kw is not None
        me["deficit_only"] = [not site.connection.charge_from_grid for site in sites]
        me["inverter_kwh"], me["has_pv"] = zip(*(site.limits[2:] for site in sites), strict=True)
        state.has_limits = (
            is_operated or bool(batteries.least_kwh.any()) or any(site.limits.any for site in sites)
        )
        state.has_limits |= any(site.connection.imports_beside_battery for site in sites)
        if rules.control is told.ControlRule.SELF_CONSUMPTION and rules.orders_are_read:
            me["as_if_alone"] = [not (state.has_limits or site.keeps_account) for site in sites]

        makers = [
            (controllers or {}).get(site.name)
            or IMPOSED.get(site.rules.control)
            or STRATEGIES[site.spec.strategy or rules.market.strategy]
            for site in sites
        ]
        made = {
            maker: maker(state, [site for site in sites if makers[site.row] is maker])
            for maker in dict.fromkeys(makers)
        }
        self.controllers, self.controller_of = list(made.values()), [made[maker] for maker in makers]
        self.contracting, self.delivery, self.matching = (
            Contracting(state, sites),
            Delivery(state),
            Matching(state),
        )
        self.draws = DrawReporter(state, sites, rules.kvar_per_kw or 0.0)
        self.serving = Serving(state, sites)
        self._aggregator: Aggregator | None = None
        self._scheduled = [site for site in sites if site.scheduled]
        self._contract_kwh = np.zeros((len(ports), 0))
        self._outlines_planned = False
        self.follow({})

    def follow(self, agents: dict[int, Any]) -> None:
        """Call these `Prosumer`s, by row, through their methods, and the rest as stock agents."""
        self.state.followed, self.state.roll_changed = agents, False
        self._is_stock = ~np.isin(np.arange(self.state.size), list(agents))
        stock = [
            each.of(rows) for each in self.controllers if len(rows := each.rows[self._is_stock[each.rows]])
        ]
        self._members: list[Stages] = [*map(StockAgents, stock), *agents.values()]

    def _each(self) -> list[Any]:
        """For the stages of a day, which are Python for all: each followed agent, or else its site."""
        return [self.state.followed.get(site.row, site) for site in self.sites]

    # Readings

    def observe(self, readings: Readings) -> None:
        state = self.state
        match readings:
            case SlotReadings():
                state.slot, state.clearing, state.is_metered, state.is_settled = readings.slot, 0, True, False
                self.log.present[:], self.dispatcher.readings = readings.present, readings
                self._note_arrivals(readings.arrivals)
                if readings.slot == self.sites[0].signal.day.start:
                    self._make_room(readings)
                for member in self._members:
                    member.read_meters(self.dispatcher)
            case NetLoads():
                self._net_loads, slot = readings, readings.entries.stop - 1 - state.clock.past
                if readings.draw is None and slot > state.slot:  # the first reading of a slot
                    state.slot, state.is_metered, state.is_settled = slot, False, False
            case DayReadings():
                state.slot, state.is_metered, state.is_settled = readings.day.start, False, False
                state.batteries.begin_day()
                self.log.begin_day(readings)
                self._note_arrivals(readings.arrivals)

    def _note_arrivals(self, arrivals: list[list[Stay]] | None) -> None:
        for site in self._scheduled if arrivals else ():
            if arrivals and arrivals[site.row]:
                site.note_arrivals(arrivals[site.row])

    def _make_room(self, readings: SlotReadings) -> None:
        """For the day's blocks and orders. A `View` is worked out in spare places behind the blocks."""
        state, controllers, scheduled = self.state, self.controllers, self.dispatcher.scheduled_blocks
        state.arrays.me["planned_blocks"], metered = readings.places, readings.blocks.shape[1] + scheduled
        blocks = metered * max(each.parts for each in controllers) + max(
            each.battery_blocks for each in controllers
        )
        sloping = int(readings.sloping.max()) + scheduled + max(each.sloping_blocks for each in controllers)
        spare = state.bills.spare_places(sloping)
        blocks, sloping = blocks + spare, sloping + spare
        orders = (blocks + sloping * (state.market.price_steps - 1)) * state.rules.orders_are_read
        state.make_room(metered=metered, blocks=blocks + metered, asks=orders, bids=orders)

    # Signals

    def notify(self, signal: Signal) -> None:
        if isinstance(signal, Stage):
            self._run_stage(signal)
        else:
            self._hear_in_slot(signal)

    def _run_stage(self, stage: Stage) -> None:
        state = self.state
        match stage:
            case Stage.DECIDE:
                self._decide(lambda member: member.step())
            case Stage.SETTLE:
                for member in self._members:
                    member.settle(self.dispatcher)
                state.is_settled = True
                if state.slot + 1 == state.clock.slots and not state.rules.is_watched:
                    for controller in self.controllers:
                        controller.release()
            case Stage.OPEN_DELIVERY:
                self._open(self.delivery)
            case Stage.OPEN_NET_LOAD_SUM:
                self._open(self.aggregator.open_net_load(self._net_loads))
            case Stage.OPEN_SUPPLY_SUM:
                self._open(self.aggregator.open_supply())
            case Stage.CLOSE_SUM:
                self._close_sum()
            case Stage.LOOK_AHEAD:
                for controller in self.controllers:
                    controller.look_ahead()
            case Stage.CHECKPOINT:
                self.draws.remember()
            case Stage.OPEN_BARGAINING:
                self._open(self.contracting.bargain())

    def _hear_in_slot(self, signal: Signal) -> None:
        state = self.state
        match signal:
            case told.Balances():
                copy_into(state.accounts, signal.accounts)
            case MatchingRules():
                self.matching.rules = signal
                self._open(self.matching)
            case told.Rebid():
                state.clearing = signal.clearing
                self._decide(lambda member: member.bid())
            case told.PoolTrades():
                take_pool_trades(state.arrays, signal)
            case told.KeepApart():
                self._decide(lambda member: member.keep_apart(signal.stage))
            case told.LinkStatus():
                state.arrays.ports["carries"], state.arrays.ports["talks"] = signal
            case told.Congestion():
                self.draws.feeder_draw_kw = signal.feeder_draw_kw
            case told.Offtake():
                take_offtake(state.arrays, signal.kwh)
            case imbalance.SparedImbalance():
                state.bills.schedules.hear_spared(signal.kwh)
            case told.Caps():
                self.draws.start_again(signal)
            case sharing.SumTotal():
                state.protocol.held[:] = signal.figures
            case sharing.TrialPrices():
                self.serving.prices = signal
            case sharing.SharedDraw():
                self.serving.take(signal)
            case _:
                self._hear_of_day(signal)

    def _hear_of_day(self, signal: Signal) -> None:
        contracting = self.contracting
        match signal:
            case told.DayTariff():
                for agent, own in zip(self._each(), signal.signals(self.state.first_port), strict=True):
                    agent.expect(own)
            case told.LaterPrices():
                self._hear_later_prices(signal)
            case sharing.SharingFee():
                for controller in self.controllers:
                    controller.hear_fee(signal.per_kwh)
            case told.OpenAdmm():
                self._open(contracting.negotiate(signal))
            case told.Allowance():
                contracting.negotiation.allowance = signal
            case told.CloseAdmm():
                contracting.close(signal)
            case told.SplitRules():
                contracting.bargaining.hear(signal)
            case told.OpenOutlines():
                self._outlines_planned = signal.planned
            case told.Advice():
                for site, price, down_kwh, up_kwh in zip(self.sites, *signal[:3], strict=True):
                    site.advice = told.Advice(price, down_kwh, up_kwh, signal.negotiated)
            case told.StandingContracts():
                self._contract_kwh = signal.flow_kwh
            case imbalance.ImbalancePrices():
                self.state.bills.hear_imbalance_prices(signal)
            case told.BeginDay():
                contracting.begin_day()
                if not signal.dictated:
                    plan_alone(
                        [site for site in self._scheduled if self._is_stock[site.row]], self.state.batteries
                    )
                for row, (agent, has_contracts) in enumerate(
                    zip(self._each(), self._has_contracts(), strict=True)
                ):
                    agent.adopt(has_contracts, signal.dictated[row] if signal.dictated else None)
                self.state.bills.begin_day()
                self.dispatcher = Dispatcher(self.state, self.sites, self._contract_kwh, signal.steered)
            case _:
                raise TypeError(f"{signal!r} is no signal")

    def _decide(self, stage: Callable[[Stages], None]) -> None:
        self.state.is_deciding = True
        try:
            for member in self._members:
                stage(member)
            if self.state.has_limits and self.state.rules.orders_are_read:
                keep_trades_to_connections(self.state.arrays)
        finally:
            self.state.is_deciding = False

    def _open(self, protocol: Protocol) -> None:
        state = self.state
        state.protocol, state.conversation, state.round = protocol, state.conversation + 1, 0

    def _has_contracts(self) -> list[bool]:
        holders = self.state.holder[self._contract_kwh.any(axis=1)]
        return (np.bincount(holders, minlength=self.state.size) > 0).tolist()

    def _hear_later_prices(self, later: told.LaterPrices) -> None:
        self.state.bills.hear_later_prices(later)
        for site in self._scheduled:
            posted = later.import_price[site.row], later.export_value[site.row]
            site.hear_later_prices(posted if later.are_posted[site.row] else None)
        for controller in self.controllers if self.state.is_metered else ():
            controller.hear_later_prices()

    @property
    def aggregator(self) -> Aggregator:
        if not self._aggregator and self.state.rules.shares_on_paper:
            self._aggregator = PoolAggregator(self.state, self.sites, self.serving.is_serving)
        self._aggregator = self._aggregator or Aggregator(self.state, self.sites)
        return self._aggregator

    def _close_sum(self) -> None:
        protocol, listeners = self.state.protocol, [each for each in self.controllers if each.hears_sums]
        if isinstance(protocol, SupplySum):
            shares = self.aggregator.supply_shares(protocol.held)
            for controller in listeners:
                controller.hear_supply(shares)
        elif listeners:
            share_kwh = self.aggregator.net_load_share_kwh(self._net_loads, protocol.held)
            for controller in listeners:
                controller.hear_net_load(self._net_loads, share_kwh)

    # Messages

    def run(self, mail: Mail, rows: Indices, round_number: int) -> None:
        protocol, followed = self.state.protocol, self.state.followed
        protocol.mail, self.state.round = mail, round_number
        if not followed:
            protocol.answer(rows)
            return
        if (is_stock := self._is_stock[rows]).any():
            protocol.answer(rows[is_stock])
        for row in rows[~is_stock].tolist():
            followed[row].take_round(protocol)

    def converse(self, mail: Mail, rows: Indices) -> bool:
        self.state.protocol.mail = mail
        return not self.state.followed and self.state.protocol.converse(rows)

    # Reports

    def report(self, kind: type[Report]) -> Report:
        return _REPORTS[kind](self)

    def _by_site(self, kind: type[Report], own: Callable[[Any], tuple], agents: Sequence[Any]) -> Report:
        return kind(*map(np.array, zip(*map(own, agents), strict=True)))

    def _outlines(self) -> reports.Outlines:
        terms = self.draws.kvar_per_kw, self._outlines_planned
        return self._by_site(reports.Outlines, lambda agent: agent.outline(*terms), self._each())

    def _spill(self) -> reports.Spill:
        self.draws.tell()
        return spill_of(self.state.arrays)

    def _planned_imports(self) -> reports.PlannedImports:
        plans = map(Site.chosen, self.sites, self._has_contracts())
        each = zip(self.sites, plans, strict=True)
        return reports.PlannedImports(
            np.array([planned_import_kwh(site.problem, plan) for site, plan in each if plan])
        )


_REPORTS: dict[type, Callable[[LocalGroup], Any]] = {
    reports.Announcements: lambda own: own._by_site(reports.Announcements, Site.announcement, own.sites),
    reports.Outlines: LocalGroup._outlines,
    reports.AdmmFlags: lambda own: own.contracting.negotiation.flags(),
    reports.AdmmOffers: lambda own: own.contracting.negotiation.offers(),
    reports.PlannedDraws: lambda own: reports.PlannedDraws(
        own.contracting.negotiation.planners.draw_kwh.copy()
    ),
    reports.Drafts: lambda own: reports.Drafts(own.contracting.negotiation.contract_kwh.copy()),
    reports.Surpluses: lambda own: reports.Surpluses(
        own.contracting.bargaining.everyone.me["surplus"].copy()
    ),
    reports.LodgedContracts: lambda own: own.contracting.bargaining.lodged(),
    reports.PlannedImports: LocalGroup._planned_imports,
    imbalance.LodgedSchedules: lambda own: imbalance.LodgedSchedules(own.state.bills.schedules.kwh.copy()),
    reports.Book: lambda own: book_of(own.state.arrays),
    reports.Sales: lambda own: reports.Sales(own.state.arrays.me["sold_kwh"].copy()),
    reports.LodgedTrades: lambda own: reports.LodgedTrades(copied(own.state.arrays.ports)),
    reports.Spill: LocalGroup._spill,
    sharing.SumPart: lambda own: sharing.SumPart(own.state.protocol.held.copy()),
    sharing.DrawsAtPrices: lambda own: own.serving.draws(),
    reports.Draws: lambda own: own.draws.tell(),
    reports.Flexibility: lambda own: own.draws.offer(own.dispatcher.urgent_kwh()),
    reports.Metered: lambda own: reports.Metered(own.dispatcher.measured.copy()),
    reports.DeviceUse: lambda own: own.dispatcher.device_use(),
}
