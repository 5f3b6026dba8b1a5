"""Agents whose scheduled devices are all stores on the meter, as the compiled sweeps need them."""

from collections.abc import Iterator

import numpy as np

from ...scenarios.arrays import Array, Indices, Mask
from ..devices.plan_figures import PlannedUse, site_figures
from ..devices.store import Branch, BranchFlows
from ..forecasting.forecast import Forecast
from .cohort import Problems
from .problem import LAST_RESORTS, Plan
from .solvers.storage import SMOOTHING, Curves, workings
from .solvers.sweeps import (
    BRANCH,
    BRANCH_SLOT,
    METER,
    MOVE,
    Iterate,
    Stores,
    SweptPlans,
    read_flows,
    sweep_each,
)

MOST_BRANCHES = 8  # of one agent; more take so many sweeps that the general solver is quicker
SLACK = 0.5  # in ADMM a response may be out by this share of the change in terms that called for it
FLOW_ROWS = {name: row for row, name in enumerate(BranchFlows._fields)}


class Branches:
    """Every agent's for one day. A row reads only its own problem."""

    def __init__(self, problems: Problems) -> None:
        self.problems = problems
        self._own: dict[int, tuple[Forecast, list[list[Branch]]]] = {}  # by device, and last its battery
        for rows, problem in problems.cohorts():
            for row, (forecast, _), own in zip(
                rows.tolist(), problem.owners, problem.branches(), strict=False
            ):
                if own and sum(map(len, own)) <= MOST_BRANCHES:
                    self._own[row] = forecast, own
        self.fits: Mask = np.zeros(len(problems), dtype=bool)
        self.fits[list(self._own)] = True
        if self._own:
            self._pack()
            self._answers, self._plans = self._iterate(), self._iterate()

    def _each(self) -> Iterator[tuple[int, int, Branch]]:
        """After its row and its device, which for the battery is -1."""
        for row in sorted(self._own):
            *devices, battery = self._own[row][1]
            for device, branches in (*enumerate(devices), (-1, battery)):
                yield from ((row, device, branch) for branch in branches)

    def _pack(self) -> None:
        problems, listed = self.problems, list(self._each())
        edges = np.cumsum([0, *(branch.slots for _, _, branch in listed)]).tolist()
        figures, records = np.empty((len(BRANCH_SLOT.names or ()), edges[-1])), []
        for (_, device, branch), first, stop in zip(listed, edges, edges[1:], strict=False):
            store = branch.store
            for place, figure in enumerate((*store[:7], *branch[5:9])):
                figures[place, first:stop] = figure
            ends = branch.final_kwh, branch.shortfall_price
            records.append((branch.kept_kwh, *store[7:], *ends, device >= 0, 0.0, 0.0, device, first, stop))
        branches, slots = np.array(records, BRANCH), figures.T.copy().view(BRANCH_SLOT)[:, 0]
        owner = np.array([row for row, _, _ in listed], dtype=np.int64)
        scale = problems.each(lambda problem: 1.0 * problem.forecast.prices.scale)
        reach_kwh = np.maximum(slots["most_kwh"] + slots["demand_kwh"], -slots["least_kwh"])
        branches["size_kwh"] = size_kwh = np.maximum.reduceat(reach_kwh, branches["first"])
        branches["smoothing"] = SMOOTHING * scale[owner] / np.where(size_kwh > 0, size_kwh, 1)
        self.reach_kwh = np.bincount(owner, size_kwh, len(problems))  # the most that each agent's can draw
        self._longest = int(np.diff(edges).max(initial=problems.slots))
        lost_load_price = problems.by_slot(lambda problem: problem.forecast.prices.lost_load_price)
        first_branch = np.searchsorted(owner, np.arange(len(problems) + 1))
        self.stores = Stores(first_branch, branches, slots, lost_load_price, scale)

    def _iterate(self) -> Iterate:
        shape = self.stores.lost_load_price.shape
        return Iterate(np.zeros(len(self.stores.slots), MOVE), np.zeros(shape, METER), self.fits.copy())

    def solve(
        self, rows: Indices, curves: Curves, terms: tuple[Array, Array], is_plan: bool, *answers: Array
    ) -> None:
        """As `plan_storage`, with the draw of all of a row's stores in place of its battery's."""
        iterate, room = (
            self._plans if is_plan else self._answers,
            workings(self._longest, curves.prices.shape[2] + 8),
        )
        rows = rows if is_plan else rows[iterate.is_settled[rows]]
        sweep_each(rows, curves, self.stores, *terms, is_plan, SLACK, iterate, room, *answers)

    def unsettled(self, rows: Indices, is_plan: bool) -> list[int]:
        """Those for which the sweeps have not found the last plan, or one of the day's responses."""
        is_settled = (self._plans if is_plan else self._answers).is_settled
        return rows[self.fits[rows] & ~is_settled[rows]].tolist()

    def flows(self, rows: Indices) -> SweptPlans:
        """Of these rows' last plans. The last of the devices is the battery."""
        shape = (len(rows), self.problems.slots)
        devices = max(len(self._own[row][1]) for row in rows[self.fits[rows]].tolist())
        by_branch = np.zeros((len(FLOW_ROWS), len(self.stores.slots)))
        flows = SweptPlans(by_branch, np.zeros((devices, *shape)), np.zeros(shape), np.zeros(len(rows)))
        read_flows(rows, self.stores, self._plans.moves, flows)
        return flows

    def decide(
        self, rows: Indices, plans: list[Plan], flows: SweptPlans, used_kwh: Array, unserved_kwh: Array
    ) -> None:
        """Complete plans with their devices' decisions. The use is rows by blocks by slots."""
        problems, slots = self.problems, self.problems.slots
        firsts = self.stores.branches["first"]
        for places, problem in problems.among(rows, self.fits[rows]):
            blocks = problems.table.places[rows[places[0]]] - LAST_RESORTS
            draws_kwh = flows.draws_kwh[:, places]
            use = used_kwh[places, :blocks].swapaxes(1, 2), unserved_kwh[places], draws_kwh[-1]
            planned = PlannedUse(*use, list(draws_kwh[: len(problem.scheduled)]))
            offer = problems.table.offer(rows[places], blocks)
            figures = site_figures(offer, problem.limits, planned, problem.owners[0][0].foreseen)
            for k, (place, row) in enumerate(zip(places.tolist(), rows[places].tolist(), strict=True)):
                plan, number = plans[place], int(self.stores.first_branch[row])
                plan.expected, own = self._own[row]
                for branches, told in zip(own, figures, strict=False):
                    decisions: dict[str, Array] = {}
                    for branch in branches:
                        by_slot, number = (
                            flows.by_branch[:, firsts[number] : firsts[number] + slots],
                            number + 1,
                        )
                        decisions |= {
                            name: by_slot[FLOW_ROWS[flow]] for name, flow in branch.decisions.items()
                        }
                    plan.decisions.append(decisions | {name: values[k] for name, values in told.items()})
