"""The agents' side of a day's ADMM: each one's rounds, with its own solver between hearing and offering."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.decorators import inline, typed_once
from ...kernels.threads import in_chunks
from ...network.mail import Mail, is_awake, mailbox
from ...scenarios.arrays import Array, Indices, Mask, Records
from ..boundary.reports import AdmmFlags, AdmmOffers
from ..boundary.signals import Allowance, OpenAdmm
from ..boundary.topics import ADMM, COMMIT, OPEN, RELAXATION, RESUME, START
from ..dispatch.connection import OUTSIDE, CongestionPrice
from ..planning.cohort import Problems
from ..planning.planners import Planners
from ..planning.problem import Plan
from ..site import Site
from ..state import GroupState
from .admm_round import (
    FAR_END_PRICE,
    FEE,
    FLOW,
    INVERSE_RHO,
    IS_OPEN,
    LINK_STATE,
    NEGOTIATOR,
    OWN_END_PRICE,
    PAST_FLOW,
    STRAGGLING,
    TARGET,
    Negotiator,
    admm_round,
    send_offers,
)
from .base import Protocol

SHORTAGE_PRECISION = 250  # an agent that may run short works this much finer
# Sizes of an island, and its tolerance at each in units of `market.tolerance`. The errors of many agents
# average out; those of a few do not, but a few can afford more iterations.
FIRM = (5, 25, 200), (0.2, 1, 1.75)
ROUGH = (5, 25, 100), (0.2, 20, 50)  # where real time will trade the forecasts' far larger errors anyway
LEAST_FOR_A_THREAD = 6000  # agents times slots
AT_ONCE = 6000  # the same: so many fit in the processor's cache from hearing to offering


class Terms(NamedTuple):
    """Where each agent's negotiation ended, by port and slot. A later one may start from there."""

    flow_kwh: Array
    price: Array
    usable: Mask  # by agent


class Negotiators(NamedTuple):
    """Every agent's `Negotiator`."""

    first_port: Indices
    me: Records
    ports: Records
    link_states: Records
    link_series: Array
    spread: Array
    target: Array
    slope: Array
    net_kwh: Array


@inline
def _negotiator(everyone: Negotiators, row: int) -> Negotiator:
    first, stop = everyone.first_port[row], everyone.first_port[row + 1]
    return Negotiator(
        everyone.me[row],
        everyone.ports[first:stop],
        everyone.link_states[first:stop],
        everyone.link_series[first:stop],
        everyone.spread[row],
        everyone.target[row],
        everyone.slope[row],
        everyone.net_kwh[row],
    )


@typed_once
def _answer_each(everyone: Negotiators, mail: Mail, rows: Indices) -> None:
    for row in rows:
        if is_awake(mail, row):
            admm_round(_negotiator(everyone, row), mailbox(mail, row))


@typed_once
def _offer_each(everyone: Negotiators, mail: Mail, rows: Indices, price: Array) -> None:
    for row in rows:
        send_offers(_negotiator(everyone, row), mailbox(mail, row), price[row])


def announced_size_kwh(problems: Problems) -> Array:
    """The order of magnitude of each agent's energy in a slot: a power of two."""
    table = problems.table
    size = np.where(table.has(*OUTSIDE)[:, :, 0], 0.0, table.width_kwh.mean(axis=2)).max(axis=1)
    size = np.maximum(size, problems.each(lambda problem: problem.typical_kwh))
    return 2 ** np.round(np.log2(np.where(size > 0, size, 1.0))) * (size > 0)


class Negotiation(Protocol):
    """Each agent sets out from its own forecast, and from where its last negotiation ended."""

    topic = ADMM

    def __init__(
        self, state: GroupState, sites: Sequence[Site], opening: OpenAdmm, start: Terms | None
    ) -> None:
        ports, priced, tolerance = state.arrays.ports, opening.priced, opening.tolerance
        self.state, self.sites, self._rho = state, sites, opening.rho
        self.slots = slots = sites[0].slots
        self.planners = Planners(Problems.expected(sites, state.batteries), priced)
        self.allowance: Allowance | None = None  # the last terms for each draw
        self.committed = np.zeros(len(sites), dtype=bool)  # who has fixed on/off decisions
        self.has_responded = np.ones(len(sites), dtype=bool)  # whose stock solver has, if any solver did
        self._unbound = np.zeros(len(sites), dtype=bool)  # whose plan need not keep near its allowed draw
        for row in state.followed:
            sites[row].negotiating, self.has_responded[row] = _OwnPlanner(self, row), False
        me, link_states = np.zeros(len(sites), NEGOTIATOR), np.zeros(len(ports), LINK_STATE)
        link_series, by_agent = (
            np.zeros((len(ports), FAR_END_PRICE + 1, slots)),
            np.zeros((4, len(sites), slots)),
        )
        self.everyone = Negotiators(state.first_port, me, ports, link_states, link_series, *by_agent)
        me["relaxation"], me["residual"] = 1.0 if state.rules.late_messages else RELAXATION, np.inf
        sizes = [site.signal.island_size for site in sites]
        crowded, is_rough = (
            np.interp(sizes, *FIRM),
            state.rules.bidding and state.market.forecast != "perfect",
        )
        own = np.interp(sizes, *ROUGH) if is_rough and not tolerance else crowded
        me["tolerance"] = (tolerance or state.market.tolerance) * own
        self._prepare(sites, crowded, start if start is not None and start.price.shape[1] == slots else None)

    def _prepare(self, sites: Sequence[Site], crowded: Array, start: Terms | None) -> None:
        problems, me, link_series = self.planners.problems, self.everyone.me, self.everyone.link_series
        holder, has_grid = self.state.holder, np.array([site.signal.has_grid for site in sites])
        ready = np.array([site.has_forecast for site in sites])
        open_slots = np.concatenate([site.signal.open_slots for site in sites]) & ready[holder, None]
        is_open = open_slots.any(axis=1)
        self.everyone.link_states["open"], me["degree"] = is_open, np.bincount(holder, is_open, len(sites))
        talks = me["degree"] > 0
        if not talks.any():
            return
        link_series[:, IS_OPEN] = open_slots
        bought = problems.by_slot(lambda own: own.forecast.prices.import_price)
        sold = problems.by_slot(lambda own: own.forecast.prices.export_value)
        scale = np.array([site.prices.scale for site in sites])
        spread = np.maximum(bought.max(axis=1) - sold.min(axis=1), 0.1 * scale)
        me["size_kwh"], me["price_range"] = announced_size_kwh(problems), np.where(has_grid, spread, scale)
        me["precision"] = np.where(
            problems.each(lambda own: own.may_run_short), SHORTAGE_PRECISION * crowded, 1
        )
        self.everyone.spread[:] = (bought - sold) * has_grid[:, None]
        link_series[:, OWN_END_PRICE] = (np.where(has_grid[:, None], bought + sold, scale[:, None]) / 2)[
            holder
        ]
        if start is not None:
            goes_on = (start.usable & talks)[holder]
            link_series[goes_on, PAST_FLOW], link_series[goes_on, OWN_END_PRICE] = (
                start.flow_kwh[goes_on],
                start.price[goes_on],
            )

    def answer(self, rows: Indices) -> None:
        size = max(AT_ONCE // self.slots, 25)

        def answer(stretch: slice) -> None:
            for start in range(stretch.start, stretch.stop, size):
                self._answer(rows[start : min(start + size, stretch.stop)])

        if self.planners.general:
            self._answer(rows)
        else:
            in_chunks(answer, len(rows), LEAST_FOR_A_THREAD // self.slots)

    def _answer(self, rows: Indices) -> None:
        everyone, phase = self.everyone, self.mail.headers[rows[0]]["phase"]
        _answer_each(everyone, self.mail, rows)
        if OPEN <= phase <= RESUME:
            if (row := int(rows[0])) in self.state.followed:  # and so is called alone
                terms = everyone.target[row].copy(), everyone.slope[row].copy()
                self.planners.price[row] = self.sites[row].respond(*terms)
            else:
                self.planners.respond(rows, everyone.target, everyone.slope, self.congestion)
            _offer_each(everyone, self.mail, rows, self.planners.price)
        elif phase == START and self._rho:
            own = np.isin(self.state.holder, rows)
            everyone.link_series[own, INVERSE_RHO] = everyone.link_series[own, IS_OPEN] / self._rho
        elif phase == COMMIT:
            self.committed[self.planners.commit(rows, everyone.target, everyone.slope, self.congestion)] = (
                True
            )

    @property
    def congestion(self) -> CongestionPrice | None:
        return CongestionPrice(*self.allowance[1:]) if self.allowance else None

    def plan(self, rows: Indices, net_import_kwh: Array, unbound: Sequence[int] = ()) -> dict[int, Plan]:
        """These agents' plans around contracts. All but the `unbound` keep near their allowed draws."""
        self._unbound[:], followed = False, [row for row in self.state.followed if row in rows]
        self._unbound[list(unbound)] = True
        plans = self.stock_plans(np.setdiff1d(rows, followed) if followed else rows, net_import_kwh)
        return plans | {row: self.sites[row].solve(net_import_kwh[row]) for row in followed}

    def stock_plans(self, rows: Indices, net_import_kwh: Array) -> dict[int, Plan]:
        if self.allowance is None:
            return self.planners.plan(rows, net_import_kwh)
        (price, offset, stiffness), unbound = self.allowance, self._unbound[:, None]
        terms = CongestionPrice(np.where(unbound, price, offset), np.where(unbound, 0.0, stiffness))
        return self.planners.priced_plans(rows, net_import_kwh, terms, price)

    def stored_values(self, rows: Indices) -> Array:
        """By agent and slot. These agents' rows are the value of charge at their last terms."""
        planners, everyone = self.planners, self.everyone
        if planners.fast:
            planners.fast.revalue(
                rows[planners.is_plain[rows]], everyone.target, everyone.slope, planners.value
            )
        return planners.value

    def flags(self) -> AdmmFlags:
        me, has_choices = self.everyone.me, np.zeros_like(self.committed)
        has_choices[[row for row, planner in self.planners.general.items() if planner.has_choices]] = True
        unsettled, straggling = me["residual"] > 1, ~(me["residual"] <= STRAGGLING)
        return AdmmFlags(
            me["degree"] > 0, me["trading"].copy(), unsettled, straggling, has_choices, self.committed.copy()
        )

    def offers(self) -> AdmmOffers:
        series, price = self.everyone.link_series, self.planners.price
        asked_kwh = series[:, TARGET] + series[:, INVERSE_RHO] * price[self.state.holder]
        rows = (series[:, row].copy() for row in (FLOW, PAST_FLOW, INVERSE_RHO))
        return AdmmOffers(asked_kwh, price.copy(), *rows)

    @property
    def contract_kwh(self) -> Array:
        """Once signed, by port and slot: what it is to send, or if negative, the other end."""
        return self.everyone.link_series[:, FLOW]

    def drafts(self) -> tuple[Array, Array]:
        """Those contracts and their prices. It lets go of its other figures by port, which are large."""
        series, self.everyone = (
            self.everyone.link_series,
            self.everyone._replace(link_series=np.zeros((0, 0, 0))),
        )
        return series[:, FLOW].copy(), series[:, FEE].copy()

    def terms(self, agreed: Mask) -> Terms:
        """Where it ended. `agreed` is each agent's group's flag."""
        link_series = self.everyone.link_series
        return Terms(
            link_series[:, PAST_FLOW].copy(),
            link_series[:, OWN_END_PRICE].copy(),
            agreed & (self.everyone.me["degree"] > 0),
        )


class _OwnPlanner:
    """One agent's row of a negotiation's solvers."""

    def __init__(self, negotiation: Negotiation, row: int) -> None:
        self._negotiation, self._row, self._rows = negotiation, row, np.array([row])
        self._target_kwh, self._slope = np.zeros((2, *negotiation.planners.price.shape))

    def respond(self, target_kwh: Array, slope: Array) -> Array:
        negotiation, row = self._negotiation, self._row
        self._target_kwh[row], self._slope[row], negotiation.has_responded[row] = target_kwh, slope, True
        negotiation.planners.respond(self._rows, self._target_kwh, self._slope, negotiation.congestion)
        return negotiation.planners.price[row].copy()

    def plan(self, net_import_kwh: Array | float = 0.0) -> Plan:
        self._target_kwh[self._row] = net_import_kwh
        return self._negotiation.stock_plans(self._rows, self._target_kwh)[self._row]
