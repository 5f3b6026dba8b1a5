"""Each agent's local solver, and all of them called as one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...scenarios.arrays import Array, Indices
from ...scenarios.errors import ScenarioError
from ..boundary.orders import LARGEST
from ..devices.battery import Batteries
from ..dispatch.connection import CongestionPrice
from ..parts import by_slot
from ..site import Site
from .branches import Branches
from .cohort import Problems
from .fast_planner import FastPlanner
from .general_planner import GeneralPlanner
from .metered_planner import MeteredPlanner
from .problem import Plan, Problem


class Planners:
    """Every agent's own solver for one day. Arrays are agents by slots; row i is agent i's alone."""

    def __init__(self, problems: Sequence[Problem], priced: bool = False) -> None:
        """If `priced`, each answer may bear a price of congestion, and gives the agent's draw."""
        self.problems = problems = problems if isinstance(problems, Problems) else Problems.of(problems)
        self.priced = priced
        # Each agent's last answer: its marginal price, the marginal value of its stored energy, and its draw.
        self.price, self.value, self.draw_kwh = np.zeros((3, len(problems), problems.slots))
        self.is_simple = problems.each(lambda problem: problem.is_simple)
        self.branches: Branches | None = None
        if not self.is_simple.all() and (branches := Branches(problems)).fits.any():
            self.branches, self.is_simple = branches, self.is_simple | branches.fits
        self.is_metered = self.is_simple & problems.each(lambda problem: priced or problem.limits.any)
        self.is_plain = self.is_simple & ~self.is_metered
        self.fast = FastPlanner(problems, self.branches) if self.is_plain.any() else None
        self.metered = (
            MeteredPlanner(problems, self.draw_kwh, self.branches) if self.is_metered.any() else None
        )
        self.general = {
            row: GeneralPlanner(problems[row], priced) for row in np.flatnonzero(~self.is_simple).tolist()
        }
        self._stand_ins: dict[int, GeneralPlanner] = {}

    def _general(self, rows: Indices, is_plan: bool) -> Iterator[tuple[int, GeneralPlanner]]:
        """Those that need the general solver, or whose sweeps have just failed to settle."""
        for row in rows[~self.is_simple[rows]].tolist() if self.general else []:
            yield row, self.general[row]
        for row in self.branches.unsettled(rows, is_plan) if self.branches else []:
            if row not in self._stand_ins:
                self._stand_ins[row] = GeneralPlanner(self.problems[row], self.priced)
            yield row, self._stand_ins[row]

    def respond(
        self, rows: Indices, target_kwh: Array, slope: Array, congestion: CongestionPrice | None = None
    ) -> None:
        """These agents answer peers who supply `target_kwh + slope * price`."""
        if self.fast:
            self.fast.respond(rows[self.is_plain[rows]], target_kwh, slope, self.price, self.value)
        if self.metered:
            self.metered.respond(
                rows[self.is_metered[rows]], target_kwh, slope, self.price, self.value, congestion
            )
        for row, planner in self._general(rows, False):
            own = congestion.take(row) if congestion else None
            self.price[row], self.value[row] = planner.respond(target_kwh[row], slope[row], own)
            if self.priced:
                self.draw_kwh[row] = planner.draw_kwh

    def commit(
        self, rows: Indices, target_kwh: Array, slope: Array, congestion: CongestionPrice | None = None
    ) -> list[int]:
        """These agents fix their on/off decisions. Returns those that had some."""
        choosing = [row for row, each in self._general(rows, False) if each.has_choices and slope[row].any()]
        for row in choosing:
            self.general[row].commit(
                target_kwh[row], slope[row], congestion.take(row) if congestion else None
            )
        return choosing

    def plan(self, rows: Indices, net_import_kwh: Array) -> dict[int, Plan]:
        """These agents' best plans around fixed contracts."""
        plans: dict[int, Plan] = {}
        for planner, is_its in ((self.fast, self.is_plain), (self.metered, self.is_metered)):
            if planner and is_its[rows].any():
                plans |= planner.plan(rows[is_its[rows]], net_import_kwh)
        return plans | {row: each.plan(net_import_kwh[row]) for row, each in self._general(rows, True)}

    def priced_plans(
        self, rows: Indices, net_import_kwh: Array, congestion: CongestionPrice, price: Array
    ) -> dict[int, Plan]:
        """The same under the operator's terms. Each cost counts the draw at `price` alone."""
        simple = rows[self.is_simple[rows]]
        plans = self.metered.plan(simple, net_import_kwh, congestion) if self.metered and len(simple) else {}
        for row, planner in self._general(rows, True):
            plans[row], self.draw_kwh[row] = planner.priced_plan(net_import_kwh[row], congestion.take(row))
        return {
            row: replace(plan, cost=plan.cost + price[row] @ self.draw_kwh[row])
            for row, plan in plans.items()
        }


def plan_alone(sites: Sequence[Site], batteries: Batteries) -> None:
    """Have stock agents make at once the plans that each would make as it takes up the day."""
    if sites := [site for site in sites if site.scheduled and site.alone is None]:
        problems = Problems.expected(sites, batteries.take(np.array([site.row for site in sites])))
        plans = Planners(problems).plan(np.arange(len(sites)), np.zeros((len(sites), problems.slots)))
        for place, plan in plans.items():
            sites[place].alone = plan


class LocalSolver:
    """One agent's solver. Within a negotiation it goes on from its last answer, on the operator's terms."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def respond(self, target_kwh: Array, slope: Array) -> Array:
        """Its marginal price in each slot, if its peers supply `target_kwh + slope * price`."""
        target_kwh, slope = self._checked(target_kwh, "target_kwh"), self._checked(slope, "slope", 0.0)
        if self._site.negotiating:
            return self._site.negotiating.respond(target_kwh, slope)
        planners = Planners([self._site.problem])
        planners.respond(np.zeros(1, dtype=np.int64), target_kwh[None], slope[None])
        return planners.price[0]

    def plan(self, net_import_kwh: Array | float = 0.0) -> Plan:
        """Its best plan for the posted day, if its peers supply so much in each slot."""
        net_import_kwh = self._checked(net_import_kwh, "net_import_kwh")
        if self._site.negotiating:
            return self._site.negotiating.plan(net_import_kwh)
        return Planners([self._site.problem]).plan(np.zeros(1, dtype=np.int64), net_import_kwh[None])[0]

    @property
    def alone(self) -> Plan | None:
        """Today's plan with no contracts, if it has made one."""
        return self._site.alone

    @property
    def together(self) -> Plan | None:
        """Today's plan around the contracts that it has negotiated, if any."""
        return self._site.together

    def chosen(self, has_contracts: bool) -> Plan | None:
        """The one of these that it keeps."""
        return self._site.chosen(has_contracts)

    def _checked(self, values: Array | float, name: str, least: float = -LARGEST) -> Array:
        site = self._site
        if not hasattr(site, "signal"):
            raise ScenarioError(f"{site.name}: its solver has no day to plan until the model's first step")
        values = np.full(site.slots, values) if np.isscalar(values) else values
        return by_slot(values, site.slots, f"{site.name}: the {name} given to its solver", least)
