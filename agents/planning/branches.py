"""Agents whose scheduled devices are all stores on the meter, as the compiled sweeps need them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.decorators import typed_once
from ...scenarios.arrays import Array, Indices, Mask, Records
from ..devices.plan_figures import PlannedUse, site_figures
from ..devices.store import Branch, BranchFlow
from ..forecasting.forecast import Forecast
from .cohort import Problems
from .problem import LAST_RESORTS, Plan
from .solvers.storage import SMOOTHING, Curves, workings
from .solvers.sweeps import BRANCH, BRANCH_SLOT, METER, MOVE, Iterate, Stores, sweep_each

MOST_BRANCHES = 8  # of one agent; more take so many sweeps that the general solver is quicker
SLACK = 0.5  # in ADMM a response may be out by this share of the change in terms that called for it
UP, DOWN, LEVEL, FED, BACKUP, _ = map(int, BranchFlow)


class SweptPlans(NamedTuple):
    """What the plans of some rows come to."""

    flows: Array  # each `BranchFlow` by the slots of all branches
    draws_kwh: Array  # devices by rows by slots, before any is shed; the last device is the battery
    shed_kwh: Array  # rows by slots
    cost: Array  # of each row's branches but the battery's


@typed_once
def _add_up(rows: Indices, stores: Stores, moves: Records, plans: SweptPlans) -> None:
    for k, row in enumerate(rows):
        for branch in stores.branches[stores.first_branch[row] : stores.first_branch[row + 1]]:
            short_kwh = branch.final_kwh - moves[branch.stop - 1].level_kwh
            cost = branch.shortfall_price * short_kwh if short_kwh > 1e-7 * branch.size_kwh else 0.0
            for t, at in enumerate(range(branch.first, branch.stop)):
                slot, own, out = stores.slots[at], moves[at], plans.flows[:, at]
                out[UP], out[DOWN], out[LEVEL] = (
                    max(own.move_kwh, 0.0),
                    max(-own.move_kwh, 0.0),
                    own.level_kwh,
                )
                out[BACKUP] = max(slot.demand_kwh + own.move_kwh - slot.feed_kwh, 0.0)
                out[FED] = max(slot.demand_kwh + own.move_kwh - out[BACKUP], 0.0)
                change = out[UP] * branch.charge_efficiency - out[DOWN] * branch.inverse_discharge_efficiency
                cost += out[UP] * slot.up_cost + out[DOWN] * slot.down_cost + branch.wear_per_kwh2 * change**2
                cost += out[BACKUP] * slot.backup_price
                if t < plans.shed_kwh.shape[1]:
                    plans.draws_kwh[branch.device, k, t] += own.draw_kwh + own.shed_kwh
                    plans.shed_kwh[k, t] += own.shed_kwh
                    cost += own.shed_kwh * stores.lost_load_price[row, t]
            plans.cost[k] += cost * branch.is_load


class Branches:
    """Every agent's for one day. A row reads only its own problem."""

    def __init__(self, problems: Problems) -> None:
        self.problems = problems
        self._own: dict[int, tuple[Forecast, list[list[Branch]]]] = {}  # by device, and last its battery
        for rows, problem in problems.cohorts():
            each = zip(rows.tolist(), problem.owners, problem.branches(), strict=False)
            for row, (forecast, _), own in each:
                if own and sum(map(len, own)) <= MOST_BRANCHES:
                    self._own[row] = forecast, own
        self.fits: Mask = np.zeros(len(problems), dtype=bool)
        self.fits[list(self._own)] = True
        if self._own:
            self._pack()
            self._responses, self._plans = self._iterate(), self._iterate()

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
            store, _, kept_kwh, *ends, demand_kwh, per_kwh, feed_kwh, backup_price, _ = branch
            for place, figure in enumerate((*store[:7], demand_kwh, per_kwh, feed_kwh, backup_price)):
                figures[place, first:stop] = figure
            records.append((kept_kwh, *store[7:], *ends, device >= 0, 0.0, 0.0, device, first, stop))
        branches, slots = np.array(records, BRANCH), figures.T.copy().view(BRANCH_SLOT)[:, 0]
        owner = np.array([row for row, _, _ in listed], dtype=np.int64)
        scale = problems.each(lambda problem: 1.0 * problem.forecast.prices.scale)
        branches["size_kwh"] = size_kwh = _tighten(branches, slots)
        branches["smoothing"] = SMOOTHING * scale[owner] / np.where(size_kwh > 0, size_kwh, 1)
        self.reach_kwh = np.bincount(owner, size_kwh, len(problems))  # the most that each agent's can draw
        self._longest = int(np.diff(edges).max(initial=problems.slots))
        lost_load_price = problems.by_slot(lambda problem: problem.forecast.prices.lost_load_price)
        first_branch = np.searchsorted(owner, np.arange(len(problems) + 1))
        self._first_slot = np.array(edges)[first_branch]
        self.stores = Stores(first_branch, branches, slots, lost_load_price, scale)

    def _iterate(self) -> Iterate:
        shape = self.stores.lost_load_price.shape
        return Iterate(np.zeros(len(self.stores.slots), MOVE), np.zeros(shape, METER), self.fits.copy())

    def solve(
        self, rows: Indices, curves: Curves, terms: tuple[Array, Array], is_plan: bool, *answers: Array
    ) -> None:
        """As `plan_storage`, with the draw of all of a row's stores in place of its battery's."""
        iterate = self._plans if is_plan else self._responses
        rows = rows if is_plan else rows[iterate.is_settled[rows]]
        room = workings(self._longest, curves.prices.shape[2] + 8)
        sweep_each(rows, curves, self.stores, *terms, is_plan, SLACK, iterate, room, *answers)

    def unsettled(self, rows: Indices, is_plan: bool) -> list[int]:
        """Those for which the sweeps have not found the last plan, or one of the day's responses."""
        is_settled = (self._plans if is_plan else self._responses).is_settled
        return rows[self.fits[rows] & ~is_settled[rows]].tolist()

    def add_up(self, rows: Indices) -> SweptPlans:
        """These rows' last plans."""
        shape = (len(rows), self.problems.slots)
        devices = max(len(self._own[row][1]) for row in rows[self.fits[rows]].tolist())
        flows = np.zeros((len(BranchFlow), len(self.stores.slots)))
        plans = SweptPlans(flows, np.zeros((devices, *shape)), np.zeros(shape), np.zeros(len(rows)))
        _add_up(rows, self.stores, self._plans.moves, plans)
        return plans

    def decide(
        self, rows: Indices, plans: list[Plan], swept: SweptPlans, used_kwh: Array, unserved_kwh: Array
    ) -> None:
        """Complete plans with their devices' decisions. The use is rows by blocks by slots."""
        table = self.problems.table
        for places, problem in self.problems.among(rows, self.fits[rows]):
            blocks, draws_kwh = table.places[rows[places[0]]] - LAST_RESORTS, swept.draws_kwh[:, places]
            use = used_kwh[places, :blocks].swapaxes(1, 2), unserved_kwh[places], draws_kwh[-1]
            planned = PlannedUse(*use, list(draws_kwh[: len(problem.scheduled)]))
            offer, foreseen = table.offer(rows[places], blocks), problem.owners[0][0].foreseen
            figures = site_figures(offer, problem.limits, planned, foreseen)
            for k, (place, row) in enumerate(zip(places.tolist(), rows[places].tolist(), strict=True)):
                plans[place].expected = self._own[row][0]
                plans[place].decisions = [
                    decisions | {name: values[k] for name, values in told.items()}
                    for told, decisions in zip(figures, self._decisions(row, swept.flows), strict=False)
                ]

    def _decisions(self, row: int, flows: Array) -> Iterator[dict[str, Array]]:
        """Of each of an agent's devices."""
        first, slots = int(self._first_slot[row]), self.problems.slots
        for branches in self._own[row][1]:
            decisions: dict[str, Array] = {}
            for branch in branches:
                own, first = flows[:, first : first + slots].copy(), first + branch.slots
                decisions |= {name: own[flow] for name, flow in branch.decisions.items()}
            yield decisions


def _tighten(branches: Records, slots: Records) -> Array:
    """Cut back moves that no level allows, which keeps tolerances in scale. Returns each branch's largest."""
    firsts, counts = branches["first"], branches["stop"] - branches["first"]
    bounds_kwh = np.abs([slots["lowest_kwh"], slots["highest_kwh"], slots["drift_kwh"]])
    span_kwh = np.maximum.reduceat(np.where(bounds_kwh < np.inf, bounds_kwh, 0).max(axis=0), firsts)
    most_kwh = np.repeat(
        3 * np.maximum(span_kwh, np.abs(branches["kept_kwh"])) / branches["charge_efficiency"], counts
    )
    slots["least_kwh"] = np.maximum(slots["least_kwh"], -most_kwh)
    slots["most_kwh"] = np.minimum(slots["most_kwh"], most_kwh)
    return np.maximum.reduceat(
        np.maximum(slots["most_kwh"] + slots["demand_kwh"], -slots["least_kwh"]), firsts
    )
