"""The planner as a retailer's strategy: state the day, search, and post the answer."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ....agents.boundary.orders import Kind
from ....agents.control.rules import SPILLED
from ....agents.planning.planners import Planners
from ....agents.planning.problem import Plan
from ....agents.planning.solvers.program import Solution
from ....scenarios.arrays import Array, Mask
from ....scenarios.errors import ScenarioError, within
from ....scenarios.randomness import stream
from ...community import Community
from ...day_ahead.schedule import DayPlan, Scheduler
from ...retail.strategy import Quote, Report, Strategy
from ...retail.terms import Wholesale
from ...settlement.journal import Entry
from ...settlement.ledger import Contracts
from ..disclosure import problems_of
from .feasibility import admit_last_resorts, check_cap, check_prices
from .follow import FollowPlanner
from .goals import Goal, lp_metric, single, undominated
from .linear import LinearPlanner
from .rules import Rules
from .search import SEARCH_TOLERANCE, Search
from .statement import Member, Statement

OBJECTIVES = ("retailer-profit", "prosumer-cost")
MOST_ROUTES = 500_000
SAME = 1e-6  # share of the costs within which two points are one


class Planner(Strategy):
    """Knows every agent's devices and forecast. Under other mechanisms only its prices count."""

    def __init__(self, community: Community, scheduler: Scheduler) -> None:
        super().__init__(community, scheduler)
        assert community.scenario.retailer is not None
        self.spec = community.scenario.retailer.planner
        self.front: list[pd.DataFrame] = []
        self.is_prosumer = np.zeros(len(community.rows), dtype=bool)
        self.label = f"{community.scenario._label}: retailer.planner"
        clock, inputs = community.clock, community.tariffs.inputs
        routes = (2 * len(community.links) + len(community.rows)) * max(d.stop - d.start for d in clock.days)
        if routes > MOST_ROUTES:
            raise ScenarioError(
                f"{self.label}: it would plan {routes:,} flows a day, past its limit of {MOST_ROUTES:,}; "
                "use fewer links or longer slots"
            )
        for day in clock.days:  # now, rather than after days of work
            with within(f"{self.label}, on {clock.times[day.start]:%Y-%m-%d}"):
                rules = Rules.of(inputs, day, Wholesale.of(inputs, day))
                check_prices(rules, clock.times[day])
                check_cap(rules, community.scenario.grid.lost_load_price, clock.times[day])

    def quote(self, day: slice, wholesale: Wholesale, report: Report) -> Quote:
        community, links, times = self.community, self.community.links, self.community.clock.times[day]
        rules = Rules.of(community.tariffs.inputs, day, wholesale)
        dearest = np.abs([rules.cap + rules.surcharge, wholesale.buy_price, wholesale.sell_price]).max(axis=0)
        community.post(day, community.tariffs.complete(dearest, np.zeros_like(dearest)))
        problems, ready = problems_of(community, billed=False)
        open_slots = community.conditions.expected(day) & (ready[links.a] & ready[links.b])[:, None]
        statement = Statement(problems, links, open_slots, rules)
        lp = LinearPlanner(statement)
        with within(f"{self.label}, on {times[0]:%Y-%m-%d}"):
            forced = admit_last_resorts(statement, lp, times)
            search = Search(statement, lp, stream(community.scenario.seed, "planner", day.start))
            goal = self._search(search, report)
        if self.spec.pareto_points:
            self.front.append(_front(search, goal).assign(date=f"{times[0]:%Y-%m-%d}"))
        figures = _end_figures(search) if self._needs_both_ends else {}
        x, unfinished = search.exact(goal, search.best(goal)), not search.has_converged(goal)

        retail_price, (loss, cost) = statement.retail_price(x), statement.costs(x) * statement.scale
        followed = isinstance(self.scheduler, FollowPlanner)
        troubles = {
            "The grid's limits left the planner no way to serve every load or fill every store": forced,
            "The planner's best descent stopped at its limit of steps; its plan is feasible": unfinished,
            "The planner set the prices, but under this mechanism agents make their own trades": not followed,
            "Agents with no past to forecast from made no contracts": followed and not ready.all(),
        }
        exports = [x[variables].sum() for member in statement.members for variables, _ in member.exports]
        figures["planned_bought_kwh"] = float(sum(exports))
        quote = Quote(
            retail_price + rules.surcharge,
            np.full(statement.slots, statement.buy_back_price(x)),
            {"planned_profit": -loss, "planned_prosumer_cost": cost, **figures},
            {"retail_price": retail_price, "peer_price": retail_price + rules.peer_offset},
            [text for text, happened in troubles.items() if happened],
        )
        self.is_prosumer = statement.is_prosumer
        if isinstance(self.scheduler, FollowPlanner):
            self.scheduler.plan = replace(
                self._day_plan(day, statement, x, quote, ready), converged=not unfinished
            )
        return quote

    def traded(self, entry: Entry) -> None:
        """The seller pays for each connection (eq. 4), as a cost of its own."""
        if isinstance(self.scheduler, FollowPlanner) and self.spec.connection_charge_per_km:
            links = self.community.links
            km = np.bincount(links.owner[entry.end], links.length_km[entry.end // 2], len(links.names))
            self.community.ledger.operating_cost += self.spec.connection_charge_per_km * km

    def explain(self, planned: Mapping[str, float], books: Mapping[str, float]) -> str:
        if isinstance(self.scheduler, FollowPlanner):
            return super().explain(planned, books)
        return (
            "The plan dictates flows, even at their owners' loss. Left to answer the prices, agents sold it "
            f"{books['bought_kwh']:,.0f} kWh of the {planned['planned_bought_kwh']:,.0f} that it had "
            "planned to buy; `strategy: swarm` prices for what they will do."
        )

    def summary(self) -> dict[str, float]:
        cost = self.community.ledger.cost
        return {
            "prosumer_cost": float(cost[self.is_prosumer].sum()),
            "consumer_cost": float(cost[~self.is_prosumer].sum()),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self.front:
            return {}
        front = pd.concat(self.front, ignore_index=True)
        return {"pareto_front": front[["date", *front.columns[:-1]]]}

    @property
    def _needs_both_ends(self) -> bool:
        return self.spec.objective == "compromise" or self.spec.pareto_points > 0

    def _search(self, search: Search, report: Report) -> Goal:
        """Seek the front's ends, the compromise and further points, as needed. Returns the run's goal."""
        spec, compromise = self.spec, self.spec.objective == "compromise"
        sides = [0, 1] if self._needs_both_ends else [OBJECTIVES.index(spec.objective)]
        done, searches = 0, len(sides) + spec.pareto_points + compromise

        def minimise(goal: Goal, effort: float) -> None:
            nonlocal done
            search.minimise(
                goal, lambda share: report((done + share) / searches), effort, warm=done >= len(sides)
            )
            done += 1

        for side in sides:
            minimise(single(side), spec.effort)
            if not search.found:
                raise ScenarioError(
                    "no feasible point was found: the on/off limits of the devices (eq. 17) cannot hold "
                    "with the cap on imports (eqs. 32 and 33); bring elasticity nearer to 0, or widen a limit"
                )
        if compromise and not _ends_meet(search):
            minimise(lp_metric(_ends(search), spec.retailer_weight, spec.metric), spec.effort)
        # The greater of two shortfalls also reaches the hollows of a front, which no weighted sum does.
        for weight in np.linspace(1, 0, spec.pareto_points + 2)[1:-1]:
            if not _ends_meet(search):
                minimise(lp_metric(_ends(search), weight, "max"), spec.effort / spec.pareto_points)
        if compromise and not _ends_meet(search):  # later searches may have moved the ends
            return lp_metric(_ends(search), spec.retailer_weight, spec.metric)
        return single(0 if compromise else OBJECTIVES.index(spec.objective))

    def _day_plan(self, day: slice, statement: Statement, x: Array, quote: Quote, ready: Mask) -> DayPlan:
        """The answer as plans and contracts. Price and fee come to the peer price of what arrives."""
        community, links = self.community, self.community.links
        flow = statement.flows.flow_kwh(x)
        arriving = 1 - links.loss[:, None] * np.abs(flow)
        contracts = Contracts.at(flow, quote.columns["peer_price"] * arriving - links.fee_per_kwh[:, None])
        own_cost = statement.own_cost(x)
        answer = Solution(x, np.zeros(statement.program.row_count), 0.0, exact=True)
        plans = [_plan(member, answer, own_cost, quote) for member in statement.members]
        tariff = community.tariffs.complete(quote.import_price, quote.export_price)
        community.post(day, tariff)
        by_row = Planners(problems_of(community, billed=False)[0]).plan(
            community.rows, np.zeros(tariff.import_price.shape)
        )
        alone = [by_row[row] for row in sorted(by_row)]
        used_km = (links.by_end(flow)[0] > 0).sum(axis=1) * np.repeat(links.length_km, 2)
        gain = np.array([before.cost - plan.cost for before, plan in zip(alone, plans, strict=True)])
        gain -= contracts.bills(links)
        gain -= self.spec.connection_charge_per_km * (links.incidence @ used_km)
        figures = {"cost_alone": sum(plan.cost for plan in alone), "planned_gain": gain.sum()}
        return DayPlan(contracts, ready, gain, plans, figures=figures)


def _plan(member: Member, answer: Solution, own_cost: Array, quote: Quote) -> Plan:
    """One agent's part of the answer. Output that is to be used in full has no limit, in case more comes."""
    problem, x = member.problem, answer.x
    cost = member.fixed_cost + own_cost[member.variables].sum()
    cost += (1 + problem.vat) * sum(x[variables] @ quote.import_price for variables, _ in member.imports)
    cost -= sum(x[variables] @ quote.export_price for variables, _ in member.exports)
    plan = problem.read(member.stated, answer)
    used_kwh = plan.used_kwh.copy()
    for used, block in zip(used_kwh.T, problem.offer.blocks, strict=True):
        if block.kind in (Kind.MUST_RUN, Kind.RENEWABLE):
            used[used >= block.width_kwh * (1 - 1e-9)] = np.inf
    for decisions, schedule in zip(plan.decisions, member.stated.schedules, strict=True):
        if schedule.supply:
            spills = [np.maximum(-share * x[variables], 0) for variables, share in schedule.supply]
            decisions[SPILLED] = np.sum(spills, axis=0)
    return replace(plan, cost=float(cost), used_kwh=used_kwh)


def _ends(search: Search) -> Array:
    """The two costs at each side's best point."""
    return np.array([search.statement.costs(search.best(single(side))) for side in (0, 1)])


def _ends_meet(search: Search) -> bool:
    ends = _ends(search)
    return bool(np.ptp(ends, axis=0).min() <= SAME * np.abs(ends).max())


def _end_figures(search: Search) -> dict[str, float]:
    (best_loss, worst_cost), (worst_loss, best_cost) = _ends(search) * search.statement.scale
    return {
        "best_profit": -best_loss,
        "worst_profit": -worst_loss,
        "best_prosumer_cost": best_cost,
        "worst_prosumer_cost": worst_cost,
    }


def _front(search: Search, goal: Goal) -> pd.DataFrame:
    """The points found that no other beats."""
    costs, statement, chosen = search.costs, search.statement, search.best(goal)
    rows = undominated(costs, SEARCH_TOLERANCE * np.ptp(costs[:, 1]))
    points = [search.found[row] for row in rows]
    table = {
        "retailer_profit": -costs[rows, 0] * statement.scale,
        "prosumer_cost": costs[rows, 1] * statement.scale,
        "mean_retail_price": [statement.retail_price(x).mean() for x in points],
        "buy_back_price": [statement.buy_back_price(x) for x in points],
        "chosen": np.arange(len(rows)) == np.abs(costs[rows] - statement.costs(chosen)).sum(axis=1).argmin(),
    }
    return pd.DataFrame(table)
