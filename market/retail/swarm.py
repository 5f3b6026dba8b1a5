"""The `swarm` strategy: try tariffs on the agents, and post the best (Wang et al. 2023, eqs. 15 to 19)."""

from typing import Any

import numpy as np
import pandas as pd

from ...scenarios.arrays import Array
from ...scenarios.errors import ScenarioError
from ...scenarios.randomness import stream
from ..community import Community
from ..day_ahead.contracting import DayAhead
from ..day_ahead.schedule import Scheduler
from .strategy import Quote, Report, Strategy
from .swarm_poll import Demand, Poll
from .swarm_search import Allowed, scatter, search
from .terms import Wholesale

FINAL_WORK = 8  # a finalist takes about as long as this many rehearsals


def peak_to_valley_kw(net_kwh: Array, hours: float) -> float:
    """Eq. 17: a day's highest less its lowest net demand."""
    return float(np.ptp(net_kwh)) / hours


class Swarm(Strategy):
    """Knows the tariffs that it tries and the total demand that answers them, and nothing of any agent."""

    def __init__(self, community: Community, scheduler: Scheduler) -> None:
        super().__init__(community, scheduler)
        assert community.scenario.retailer is not None
        self.spec = community.scenario.retailer.swarm
        self.limit_kw = self.spec.peak_valley_limit_kw or 0.0  # today's
        self.tried: list[dict[str, Any]] = []
        for day in community.clock.days:  # now, rather than after days of work
            self.allowed(day)

    def _series(self, key: str, day: slice, default: Array | None = None) -> Array:
        series = self.community.tariffs.inputs.series
        return (
            series[key][self.community.clock.on_timeline(day)]
            if key in series or default is None
            else default
        )

    def allowed(self, day: slice) -> Allowed:
        """Eq. 15 for one day. Raises `ScenarioError` if it leaves no tariff."""
        grid_price, times = self._series("grid.import_price", day), self.community.clock.times[day]
        lowest = self._series("retailer.swarm.min_price", day, np.full(len(times), grid_price.min()))
        highest = self._series("retailer.swarm.max_price", day, np.full(len(times), grid_price.max()))
        cap = self.spec.mean_cap * float(grid_price.mean())
        place = f"{self.community.scenario._label}: retailer.swarm: no tariff is allowed"
        for t in np.flatnonzero(lowest > highest)[:1]:
            raise ScenarioError(
                f"{place} at {times[t]:%Y-%m-%d %H:%M}, since min_price {lowest[t]:g} is above max_price "
                f"{highest[t]:g}; give both, the lower first"
            )
        if lowest.mean() > cap + 1e-12 * abs(cap):
            raise ScenarioError(
                f"{place} on {times[0]:%Y-%m-%d}, since min_price averages {lowest.mean():g} and "
                f"mean_cap allows a mean of only {cap:g}; lower min_price or raise mean_cap"
            )
        return Allowed(lowest, highest, max(cap, float(lowest.mean())))

    def poll(self, day: slice) -> Poll:
        """The way to ask the agents about a day."""
        market = self.scheduler if isinstance(self.scheduler, DayAhead) else DayAhead(self.community)
        export_price = self._series(
            "retailer.swarm.buy_back_price", day, self._series("grid.export_price", day)
        )
        return Poll(market, day, export_price)

    def set_limit(self, usual: Demand) -> None:
        """Measure today's reward from the usual demand, unless the scenario states a limit."""
        if self.spec.peak_valley_limit_kw is None:
            self.limit_kw = peak_to_valley_kw(usual.net_kwh, self.community.clock.hours)

    def reward(self, day: slice, net_kwh: Array) -> float:
        spread_kw = peak_to_valley_kw(net_kwh, self.community.clock.hours)
        return self.spec.peak_valley_price_per_kw * (self.limit_kw - spread_kw)

    def profit(self, poll: Poll, wholesale: Wholesale, price: Array, demand: Demand) -> float:
        """Eq. 19, with the network's charges."""
        sales = demand.import_kwh @ price - demand.export_kwh @ poll.export_price
        charges = wholesale.charges(demand.import_kwh + demand.export_kwh, demand.sent_kwh)
        return float(sales - (wholesale.bill(demand.net_kwh) + charges).sum()) + self.reward(
            poll.day, demand.net_kwh
        )

    def quote(self, day: slice, wholesale: Wholesale, report: Report) -> Quote:
        spec, clock, allowed, poll = self.spec, self.community.clock, self.allowed(day), self.poll(day)
        grid_price = self._series("grid.import_price", day)
        first = allowed.nearest(grid_price)
        answers = [(first, poll.ask(first))]
        self.set_limit(answers[0][1])
        tried: list[dict[str, Any]] = []
        work, done = spec.particles * spec.iterations + FINAL_WORK * spec.finalists, 0

        def note(stage: str, price: Array, demand: Demand) -> float:
            nonlocal done
            profit = self.profit(poll, wholesale, price, demand)
            iteration, particle = divmod(len(tried), spec.particles) if stage == "search" else (-1, -1)
            tried.append(
                {
                    "date": f"{clock.times[day.start]:%Y-%m-%d}",
                    "stage": stage,
                    "iteration": iteration + 1,
                    "particle": particle + 1,
                    "profit": profit,
                    "lowest_price": price.min(),
                    "mean_price": price.mean(),
                    "highest_price": price.max(),
                    "peak_to_valley_kw": peak_to_valley_kw(demand.net_kwh, clock.hours),
                    "admm_iterations": demand.iterations,
                    "converged": demand.converged,
                }
            )
            done += 1 if stage == "search" else FINAL_WORK
            report(min(done / work, 1.0))
            return profit

        # The swarm only nominates. Its finalists meet the grid's tariff in the market as it will really run.
        has_choice = (
            bool((allowed.lowest < allowed.highest).any()) and allowed.lowest.mean() < allowed.mean_price
        )
        random = stream(self.community.scenario.seed, "swarm", day.start)
        start = scatter(allowed, first, spec.particles, random)
        ranked = start[:0]
        if has_choice:
            ranked = search(
                lambda price: note("search", price, poll.rehearse(price)),
                allowed,
                start,
                spec.iterations,
                random,
            )
        profits = [note("grid", *answers[0])]
        for price in ranked:
            if len(answers) <= spec.finalists and not any(
                np.array_equal(price, other) for other, _ in answers
            ):
                answers.append((price, poll.ask(price)))
                profits.append(note("final", *answers[-1]))
        self.tried += tried

        price, demand = answers[int(np.argmax(profits))]
        figures = {
            "planned_profit": max(profits),
            "planned_profit_at_grid_tariff": profits[0] if allowed.holds(grid_price) else np.nan,
            "peak_valley_limit_kw": self.limit_kw,
            "tariffs_tried": len(tried),
        }
        troubles = {
            "ADMM stopped at market.max_iterations for some tariffs that the swarm tried": not all(
                row["converged"] for row in tried
            ),
            "This mechanism has no day-ahead market, so the swarm priced the demand that one would "
            "have brought": not isinstance(self.scheduler, DayAhead),
            "The swarm had only one tariff to choose; widen its min_price and max_price": not has_choice,
        }
        notices = [text for text, happened in troubles.items() if happened]
        return Quote(price, poll.export_price, figures, {"planned_net_kwh": demand.net_kwh}, notices)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"swarm": pd.DataFrame(self.tried)}
