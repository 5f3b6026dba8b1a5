"""Each agent's local solver, and all of them called as one."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Array, Indices
from ..problem import Plan, Problem
from ..site import Site
from .fast import FastPlanner
from .general import GeneralPlanner


class Planners:
    """Every agent's own solver for one day. Arrays are agents by slots; row i is agent i's alone."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = problems
        self.is_simple = np.array([problem.is_simple for problem in problems])
        self.fast = FastPlanner(problems) if self.is_simple.any() else None
        self.general = {
            row: GeneralPlanner(problems[row]) for row in np.flatnonzero(~self.is_simple).tolist()
        }
        # Each agent's last answer: its marginal price, and the worth of its stored energy.
        self.price, self.worth = np.zeros((2, len(problems), problems[0].outlook.slots))

    def _split(self, rows: Indices) -> tuple[Indices, list[int]]:
        if not self.general:
            return rows, []
        return rows[self.is_simple[rows]], rows[~self.is_simple[rows]].tolist()

    def respond(self, rows: Indices, target_kwh: Array, slope: Array) -> None:
        """These agents answer peers who supply `target_kwh + slope * price`."""
        simple, others = self._split(rows)
        if self.fast:
            self.fast.respond(simple, target_kwh, slope, self.price, self.worth)
        for row in others:
            self.price[row], self.worth[row] = self.general[row].respond(target_kwh[row], slope[row])

    def commit(self, rows: Indices, target_kwh: Array, slope: Array) -> list[int]:
        """These agents fix their on/off decisions. Returns those that had some."""
        choosing = [row for row in self._split(rows)[1] if self.general[row].has_choices and slope[row].any()]
        for row in choosing:
            self.general[row].commit(target_kwh[row], slope[row])
        return choosing

    def plan(self, rows: Indices, net_import_kwh: Array) -> dict[int, Plan]:
        """These agents' best plans around fixed contracts."""
        simple, others = self._split(rows)
        plans = self.fast.plan(simple, net_import_kwh) if self.fast and len(simple) else {}
        return plans | {row: self.general[row].plan(net_import_kwh[row]) for row in others}


class LocalSolver:
    """One agent's solver, and the plans that it has made for the posted day."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.alone: Plan | None = None  # with no contracts
        self.together: Plan | None = None  # around the contracts that it has negotiated

    def plan(self, net_import_kwh: Array | float = 0.0) -> Plan:
        """Its best plan for the posted day, if its peers supply so much in each slot."""
        problem = self.site.problem
        contracts = np.zeros((1, problem.outlook.slots)) + net_import_kwh
        return Planners([problem]).plan(np.zeros(1, dtype=np.int64), contracts)[0]

    def chosen(self, has_contracts: bool) -> Plan | None:
        """The plan that it keeps. With no day-ahead market, it plans only devices with ties across time."""
        if self.alone is None and self.site.scheduled:
            self.alone = self.plan()
        return self.together if has_contracts else self.alone
