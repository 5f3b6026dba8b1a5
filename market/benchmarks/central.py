"""The benchmark: the least total cost, with everyone's data and the whole run known."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...agents.planning.problem import Plan, Problem
from ...agents.planning.solvers import integer
from ...agents.planning.solvers.program import InfeasibleError, Program
from ...network.links import Links
from ...scenarios.arrays import Array, Mask
from ...scenarios.errors import ScenarioError
from ..community import Community
from ..day_ahead.schedule import DayPlan, Scheduler
from ..retail.tariff import Tariff
from ..settlement.ledger import Contracts
from .decomposition import Decomposition
from .disclosure import disclosed
from .hindsight_bills import HindsightBills, are_alike
from .optimal_flow import MOST_SOLVES, OptimalFlow
from .windows import MOST_FLOWS, WHOLE_FLOWS, Windows, choose_windows, flows_in

LEAST_FEE = 1e-6  # share of the price scale; it keeps energy from circling on free links
TANGENTS = 5
RESTATEMENTS = 6


class Optimum(NamedTuple):
    """The best joint plan. Contracts are priced at the seller's marginal price."""

    plans: list[Plan]
    contracts: Contracts
    cost: float  # as planned: with fees, and unserved load at its price
    bound: float  # no joint plan costs less
    exact: bool


def joint_optimum(
    problems: Sequence[Problem], links: Links, open_slots: Mask, feeder: OptimalFlow | None = None
) -> Optimum:
    """Solve the agents' problems, one for each row of `links`, as one, trading over the `open_slots`.

    A loss that is bounded only from below would be used to waste energy that is dear to be rid of.
    In slots where that could pay, the loss is instead its tangent at the last answer's flow, until it
    settles; and where energy had no positive price in that answer, the loss at that flow, so that more of it
    is no gain. The limits of a `feeder` are made linear at the last answer in the same way.
    """
    wasteful = np.sum([problem.may_waste for problem in problems], axis=0) > 0
    flow_kwh, price = np.zeros((2, *open_slots.shape))
    for _ in range(MOST_SOLVES if feeder else TANGENTS):
        optimum = _solve_together(problems, links, open_slots, wasteful, (flow_kwh, price), feeder)
        moved_kwh = np.abs(optimum.contracts.flow_kwh - flow_kwh)
        error_kwh = (
            links.loss[:, None] * moved_kwh * (moved_kwh + 2 * np.abs(flow_kwh) * (price <= 0)) * wasteful
        )
        flow_kwh, price = optimum.contracts[:2]
        holds = feeder.holds(problems, optimum.plans) if feeder else True
        if holds and error_kwh.sum() <= 1e-6 * np.abs(flow_kwh).sum():
            break
    return optimum._replace(exact=optimum.exact and holds)


def _solve_together(
    problems: Sequence[Problem],
    links: Links,
    open_slots: Mask,
    on_tangent: Mask,
    last: tuple[Array, Array],  # the flows and prices of the last answer
    feeder: OptimalFlow | None,
) -> Optimum:
    program = Program()
    stated = [
        problem.add_constraints(program, may_default=False, priced=bool(feeder)) for problem in problems
    ]
    if feeder:
        feeder.add_constraints(program, np.array([each.draw for each in stated]).T)
    balance = np.array([each.balance for each in stated])
    scale = max(problem.forecast.prices.scale for problem in problems)

    end, slot = np.nonzero(np.repeat(open_slots, 2, axis=0))
    link, seller, buyer = end // 2, balance[links.owner[end], slot], balance[links.owner[end ^ 1], slot]
    loss, tangent = links.loss[link], on_tangent[slot]
    around = links.by_end(last[0])[0][end, slot] * tangent
    straying = scale * loss * tangent  # the cost of each square kWh away from the tangent's point
    vat = np.array([problem.vat for problem in problems])[links.owner[end ^ 1]]
    fee = np.maximum(links.fee_per_kwh[link] * (1 + vat), LEAST_FEE * scale)
    sent = program.variables(len(end), 0, links.capacity_kwh[link], fee - 2 * straying * around, straying)
    program.constant += float(straying @ around**2)
    program.add(seller, sent, -1)
    slope = 2 * loss * around * (last[1][link, slot] > 0)
    program.add(buyer, sent, 1 - slope)
    program.add(
        buyer[around > 0],
        np.repeat(program.variables(1, 1, 1), (around > 0).sum()),
        ((slope - loss * around) * around)[around > 0],
    )
    lossy = (loss > 0) & ~tangent
    rows, place = np.unique(buyer[lossy], return_inverse=True)
    lost = program.variables(len(rows), -np.inf)
    program.add(rows, lost, -1)
    program.add_squares(lost[place], sent[lossy], loss[lossy])

    solution = integer.solve(program.matrices(), scale)
    if feeder:
        feeder.solution = solution
    by_end = np.zeros((2 * len(links), balance.shape[1]))
    by_end[end, slot] = solution.x[sent]
    flow = by_end[::2] - by_end[1::2]
    plans = [problem.read(each, solution) for problem, each in zip(problems, stated, strict=True)]
    size_kwh = max(max(plan.used_kwh.max(), np.abs(plan.net_charge_kwh).max()) for plan in plans)
    tolerance = np.where([problem.may_run_short for problem in problems], 1e-10, 1e-7) * size_kwh
    flow[np.abs(flow) < np.minimum(tolerance[links.a], tolerance[links.b])[:, None]] = 0
    price = solution.row_prices[balance]
    contracts = Contracts.at(flow, np.where(flow >= 0, price[links.a], price[links.b]))
    return Optimum(plans, contracts, solution.objective, solution.bound, solution.exact)


class Central(Scheduler):
    """Solves the whole run, or one window of it after another, and hands out the answer a day at a time."""

    sees_ahead = True

    def __init__(self, community: Community) -> None:
        super().__init__(community)
        self.span, self.kept_until = slice(0, 0), 0  # the slots solved for, and the end of those used
        self.answer: DayPlan
        self.feeder: OptimalFlow | None = None
        days, decomposes = community.clock.days, Decomposition.suits(community)
        windows = choose_windows(community, decomposes)
        self.windows = windows or Windows([0, len(days)], 0, [])
        self.notices = self.windows.notices
        flows = flows_in(community, slice(0, days[self.windows.days_from(0)[1] - 1].stop))
        self.decomposition = Decomposition(community) if windows and decomposes else None
        if not self.decomposition and flows > MOST_FLOWS:
            raise ScenarioError(
                f"{community.scenario._label}: central would solve for {flows:,} flows at once, past its "
                f"limit of {MOST_FLOWS:,}; shorten market.central_window_days or time.days, "
                "or use fewer links"
            )

    def schedule(self, day: slice, tariff: Tariff) -> DayPlan:
        if day.start >= self.kept_until:
            self._solve_from(day)
            self._show(day)
        self.community.post(day, tariff)
        if self.feeder:
            self.feeder.post(day)
        own = slice(day.start - self.span.start, day.stop - self.span.start)
        return replace(
            self.answer,
            contracts=Contracts._make(part[:, own] for part in self.answer.contracts),
            dictated=[plan.during(own) for plan in self.answer.dictated or ()],
        )

    def _show(self, day: slice) -> None:
        """A dynamic price follows what agents announce, so they are shown each day's readings beforehand."""
        if self.community.scenario.dynamic_pricing:
            self.community.agents.observe(disclosed(self.community).day_readings(day))

    def _tariff(self, day: slice) -> Tariff:
        self._show(day)
        return self.tariff_for(day)

    def _solve_from(self, day: slice) -> None:
        """Solve the window that begins with this day, from the state that the devices are in."""
        days = self.community.clock.days
        first = days.index(day)
        kept, solved = self.windows.days_from(first)
        self.span, self.kept_until = slice(day.start, days[solved - 1].stop), days[kept - 1].stop
        tariff = Tariff.join([self._tariff(each) for each in days[first:solved]])
        bills = HindsightBills(self.community, self._problems(self.span, tariff), not self.decomposition)
        plans, contracts, cost, bound, exact = self._solve_billed(bills, tariff)
        shortfall = "The central solver stopped short of its tolerance"
        shortfall += "" if self.decomposition else f", about {cost - bound:.3g} from the optimum"
        everyone = np.ones(len(plans), dtype=bool)
        notices = [shortfall] * (not exact)
        self.answer = DayPlan(contracts, everyone, np.zeros(len(plans)), plans, exact, notices=notices)

    def _solve_billed(self, bills: HindsightBills, tariff: Tariff) -> Optimum:
        """A bill that is not convex is stated again around each answer. The truly cheapest stands."""
        problems, least, best = bills.problems(), np.inf, None
        for _ in range(1 if self.decomposition else RESTATEMENTS):
            if self.decomposition:
                plans, contracts, exact = self.decomposition.solve(self.span, tariff, problems)
                optimum = Optimum(plans, contracts, 0.0, 0.0, exact)
                if not exact and flows_in(self.community, self.span) <= WHOLE_FLOWS:
                    optimum = self._solve(self.span, problems)
            else:
                optimum = self._solve(self.span, problems)
            bills.hand_out(problems, optimum.plans)
            flows_kwh = bills.flows_kwh(optimum.plans)
            cost = optimum.cost + bills.miscounted(problems, flows_kwh)
            if best and cost > least - 1e-6 * abs(least):
                break
            least, best, before = cost, (optimum, self.feeder), problems
            if not flows_kwh or are_alike(problems := bills.problems(flows_kwh), before):
                break
        assert best is not None
        optimum, self.feeder = best
        return optimum

    def _problems(self, span: slice, tariff: Tariff) -> list[Problem]:
        """At the posted prices."""
        community, world = self.community, disclosed(self.community)
        grid_up, has_grid = community.conditions.grid_up(span), community.tariffs.has_grid
        return [
            world.true_problem(row, span, prices, has_grid[row], grid_up[row])
            for row, prices in enumerate(tariff.by_agent())
        ]

    def _solve(self, span: slice, problems: list[Problem]) -> Optimum:
        community, sites = self.community, disclosed(self.community).sites
        if operator := community.operator:
            self.feeder = OptimalFlow(operator, span, problems, [site.states_kvar for site in sites])
        try:
            return joint_optimum(problems, community.links, community.conditions.actual(span), self.feeder)
        except InfeasibleError:
            raise ScenarioError(
                f"{community.scenario._label}: no plan keeps every device within its limits; "
                "widen a limit or enlarge a device"
            ) from None
