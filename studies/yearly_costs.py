"""What one case of an appraisal costs in each year of its life. Years differ only where netting ends."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ..scenarios.arrays import Array
from ..scenarios.months import Months
from ..scenarios.netting import nets, netting_notices, unstated_end
from ..scenarios.run_data import Inputs
from ..scenarios.schema.appraisal import AppraisalSpec
from ..simulation.baselines import Baselines, with_mechanism
from ..simulation.shortfalls import undelivered_value

Progress = Callable[[int, int], None]
COOPERATIVE = "(the cooperative)"  # among the agents: its dues less its running costs


@dataclass(frozen=True)
class Year:
    """One run, scaled to a year."""

    cost: pd.Series  # by agent
    cost_alone: pd.Series  # with no market, of the members that only one of two cases has
    summary: dict[str, Any]
    days: float
    scale: float
    agents: pd.DataFrame  # as in agents.csv
    stored_value_change: float  # of the batteries' charge, at the mean import price

    @classmethod
    def of(cls, inputs: Inputs, movers: list[str], baselines: Baselines, progress: Progress) -> Self:
        """Run a case. `movers` are the members that a case beside it lacks."""
        from ..simulation.runner import simulate

        def yearly(agents: pd.DataFrame) -> pd.Series:
            return pd.Series(agents["cost"].to_numpy() * scale, agents["agent"].astype(str))

        inputs = with_mechanism(inputs, inputs.scenario.market.mechanism)
        days = round(float(Months.of(inputs.clock).days_run.sum()), 9)
        scale = 1.0 if 365 <= days <= 366 else 365 / days
        result = simulate(inputs, baseline=False, progress=progress)
        agents, cost, summary = result.agents, yearly(result.agents), result.summary
        batteries = [own.spec.battery for own in inputs.agents if own.spec.battery]
        stored_kwh = summary["final_stored_kwh"] - sum(
            each.capacity_kwh * each.initial_soc for each in batteries
        )
        stored_value = stored_kwh * float(result.slots["import_price"].mean()) * scale
        del result
        account = summary.get("community_account", {})
        if own := [amount for key, amount in account.items() if key != "plant" and amount]:
            cost[COOPERATIVE] = -sum(own) * scale
        alone = cost
        if movers and inputs.scenario.market.mechanism != "none":
            run = partial(simulate, inputs, "none", baseline=False)
            alone = yearly(baselines.without_market(inputs, run).agents)
        return cls(cost, alone[movers], summary, days, scale, agents, stored_value)

    def saving_against(self, reference: "Year") -> pd.Series:
        """By agent. A consumer pays a bill outside the community too; a plant outside it does not exist.

        Energy that only the reference delivered counts as bought.
        """
        names = reference.cost.index.union(self.cost.index, sort=False)
        before = reference.cost.combine_first(self.cost_alone).reindex(names, fill_value=0.0)
        after = self.cost.combine_first(reference.cost_alone).reindex(names, fill_value=0.0)
        both = self.agents[self.agents["agent"].isin(reference.agents["agent"])]
        lacking = pd.Series(undelivered_value(both, reference.agents), both["agent"].astype(str))
        return before - after - self.scale * lacking.reindex(names, fill_value=0.0)


@dataclass(frozen=True)
class Life:
    """A case's year before netting ends and after, and the share of each year of its life that is before."""

    before: Year
    after: Year
    shares: Array

    @classmethod
    def of(
        cls, inputs: Inputs, terms: AppraisalSpec, movers: list[str], baselines: Baselines, progress: Progress
    ) -> Self:
        """Run a case: once, or twice if netting ends within its life. The data's own dates do not count."""
        shares = _netted_shares(inputs, terms)
        ends = [None] * int(shares.any()) + [date.min] * int((shares < 1).any())
        years = []
        for turn, end in enumerate(ends):

            def report(done: int, total: int, turn: int = turn) -> None:
                progress(turn * total + done, len(ends) * total)

            years.append(Year.of(_with_end(inputs, end), movers, baselines, report))
        return cls(years[0], years[-1], shares)

    def year(self, number: int) -> Year:
        """A year, counted from 0. The one in which netting ends is a mix of the two runs."""
        before, after, share = self.before, self.after, self.shares[number]
        return replace(
            before,
            cost=share * before.cost + (1 - share) * after.cost,
            cost_alone=share * before.cost_alone + (1 - share) * after.cost_alone,
        )

    def savings_against(self, reference: "Life") -> list[pd.Series]:
        """For each year, what each agent saves."""
        kinds = list(zip(self.shares, reference.shares, strict=True))
        examples = {kind: number for number, kind in enumerate(kinds)}
        savings = {kind: self.year(at).saving_against(reference.year(at)) for kind, at in examples.items()}
        return [savings[kind] for kind in kinds]


def life_notices(inputs: Inputs, terms: AppraisalSpec) -> list[str]:
    """What the user should know of netting over the years that are weighed."""
    start, ends = _start(inputs, terms), inputs.scenario.grid.netting_ends
    if ends is None:
        return unstated_end(inputs, np.datetime64(start, "M") + np.timedelta64(12 * terms.years - 1, "M"))
    if not nets(inputs):
        return netting_notices(inputs)
    if (netted := _netted_shares(inputs, terms).sum()) == terms.years:
        return []
    assumed = "" if terms.start else " That is the run's first day; set appraisal.start to the investment's."
    return [
        f"Netting ends on {ends} (grid.netting_ends), so it counts in {netted:.3g} "
        f"of the {terms.years} years from {start}.{assumed}"
    ]


def _start(inputs: Inputs, terms: AppraisalSpec) -> date:
    return terms.start or inputs.clock.times[0].date()


def _netted_shares(inputs: Inputs, terms: AppraisalSpec) -> Array:
    """The share of each year's days that lie before the end of netting; 1 where nothing ends."""
    start, ends = _start(inputs, terms), inputs.scenario.grid.netting_ends
    if ends is None or not nets(inputs):
        return np.ones(terms.years)
    months = np.datetime64(start, "M") + np.arange(terms.years + 1) * np.timedelta64(12, "M")
    edges = months.astype("datetime64[D]") + np.timedelta64(start.day - 1, "D")
    return np.clip((np.datetime64(ends) - edges[:-1]) / np.diff(edges), 0, 1)


def _with_end(inputs: Inputs, ends: date | None) -> Inputs:
    """The data with another end of netting, and without the notices on its own."""
    scenario, outdated = inputs.scenario, netting_notices(inputs)
    grid = scenario.grid.model_copy(update={"netting_ends": ends})
    notices = tuple(text for text in inputs.notices if text not in outdated)
    return replace(inputs, scenario=scenario.model_copy(update={"grid": grid}), notices=notices)
