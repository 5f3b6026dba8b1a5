"""The agents' bills in a window of `central`, which knows the whole run."""

from dataclasses import replace

import numpy as np

from ...agents.billing.billed_problem import idle_flows_kwh, planned_flows_kwh, reach_kwh
from ...agents.planning.problem import Plan, Problem
from ...agents.planning.thresholds import Thresholds
from ...scenarios.arrays import Array
from ...scenarios.bill import tier_charges
from ...scenarios.marginal_bill import totals_of
from ..community import Community
from ..settlement.bills import Payments, Usage, draw_up
from .disclosure import disclosed


class HindsightBills:
    """States each agent's problem under its bill, around its idle flows or those of an earlier answer."""

    def __init__(self, community: Community, problems: list[Problem], states_all: bool) -> None:
        """The `problems` are at the posted prices. It `states_all` thresholds, or those within reach."""
        self.community, self.sites, self.posted = community, disclosed(community).sites, problems
        self.span, self.states_all = problems[0].forecast.span, states_all
        self._to_come = {
            row: self._idle_days_to_come(row)
            for row, site in enumerate(self.sites)
            if site.bill_terms.has_thresholds
        }

    def _prices(self, row: int) -> Array:
        return np.array(self.posted[row].forecast.prices[:2])

    def _idle_days_to_come(self, row: int) -> Array:
        """The totals of the days after the window, at the window's prices."""
        site, rest = self.sites[row], slice(self.span.stop, self.community.clock.slots)
        if rest.start == rest.stop:
            return np.zeros((0, 4))
        assert site.account is not None
        prices = self.posted[row].forecast.prices.during(
            np.arange(rest.stop - rest.start) % (self.span.stop - self.span.start)
        )
        flows_kwh = idle_flows_kwh(site.stated(disclosed(self.community).hindsight(row, rest, prices)))
        return site.account.calendar.by_day(totals_of(flows_kwh, np.array(prices[:2])), rest)

    def problems(self, flows_kwh: dict[int, Array] | None = None) -> list[Problem]:
        stated = []
        for row, (site, problem) in enumerate(zip(self.sites, self.posted, strict=True)):
            thresholds = None
            if site.account and row in self._to_come:
                own_kwh = flows_kwh[row] if flows_kwh else idle_flows_kwh(problem)
                bill = site.account.foreseen(self.span, self._prices(row), own_kwh, self._to_come[row])
                reach = None if self.states_all else reach_kwh(problem, own_kwh, len(self.sites) - 1)
                thresholds = Thresholds.within(bill, reach)
            stated.append(
                site.billed(problem, thresholds, site.can_shave(problem.forecast.prices), recurs=False)
            )
        return stated

    def flows_kwh(self, plans: list[Plan]) -> dict[int, Array]:
        """Of the agents whose bills have thresholds."""
        return {row: planned_flows_kwh(self.posted[row], plans[row]) for row in self._to_come}

    def miscounted(self, problems: list[Problem], flows_kwh: dict[int, Array]) -> float:
        """By how much the true bills for these flows exceed what the problems count, but for a constant."""
        return sum(
            self._true_bill(row, own_kwh) - thresholds.cost(own_kwh)
            for row, own_kwh in flows_kwh.items()
            if (thresholds := problems[row].thresholds)
        )

    def _true_bill(self, row: int, flows_kwh: Array) -> float:
        """For energy in the whole run. The totals hold their VAT already."""
        account = self.sites[row].account
        assert account is not None
        calendar, terms = account.calendar, account.terms
        days = account.days(self.span, self._prices(row), flows_kwh, self._to_come[row])
        if terms.tiers:
            days[:, 2] += (1 + terms.vat) * tier_charges(days[:, 0], terms.tiers, calendar)
        bought, sold, charge, credit = (
            np.bincount(calendar.period["month"], each)[:, None] for each in days.T
        )
        nothing = 0 * bought
        usage = Usage(bought, sold, nothing, nothing, nothing, charge, credit, nothing, nothing)
        paid = Payments(*[nothing] * len(Payments._fields))
        return float(draw_up(usage, paid, [replace(terms, vat=0.0)], calendar.months).total.sum())

    def hand_out(self, problems: list[Problem], plans: list[Plan]) -> None:
        """Give each plan the margin that it ends with, by which its agent runs what no plan holds."""
        for row, own_kwh in self.flows_kwh(plans).items():
            if thresholds := problems[row].thresholds:
                plans[row].bill = thresholds.bill.planned(own_kwh, plans[row].weights)


def are_alike(problems: list[Problem], others: list[Problem]) -> bool:
    """Whether two statements of the agents' bills come to the same program."""

    def figures(problem: Problem) -> Array:
        if not problem.thresholds:
            return np.zeros(0)
        bill, near = problem.thresholds
        steps = [bill.thresholds[place].step.ravel() for place in near]
        fixed = bill.planned(bill.flows_kwh, dict.fromkeys(near, 0.0)).prices
        return np.concatenate([fixed.ravel(), *steps]) / problem.forecast.prices.scale

    pairs = zip(map(figures, problems), map(figures, others), strict=True)
    return all(one.shape == other.shape and np.allclose(one, other, atol=1e-4) for one, other in pairs)
