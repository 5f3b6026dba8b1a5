"""What a plan takes from the grid."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Array
from ..boundary.orders import Kind
from ..boundary.signals import ControlRule
from ..devices.battery import Batteries, self_consume
from ..parts import is_stock
from ..site import Site
from .cohort import Problems
from .planners import LocalSolver, Planners
from .problem import Plan, Problem


def planned_import_kwh(problem: Problem, plan: Plan) -> Array:
    """Net, by slot."""
    return _net_import_kwh(problem, plan.used_kwh)


def expected_imports_kwh(sites: Sequence[Site], batteries: Batteries) -> Array:
    """Agents by slots: the same for the plans that they keep. One that keeps none plans alone for this."""
    problems = Problems.expected(sites, batteries)
    plans = {site.row: site.plan for site in sites if site.plan}
    for site in sites:
        if not (site.plan or is_stock(site.solver, LocalSolver)):
            plans[site.row] = site.solve()
    if unplanned := [site.row for site in sites if site.row not in plans]:
        plans |= Planners(problems).plan(np.array(unplanned), np.zeros((len(sites), problems.slots)))
    net_kwh = np.empty((len(sites), problems.slots))
    for rows, problem in problems.cohorts():
        used_kwh = np.array([plans[row].used_kwh for row in rows.tolist()])  # a planner's may be infinite
        width_kwh = problems.table.width_kwh[rows, : used_kwh.shape[2]].swapaxes(1, 2)
        net_kwh[rows] = _net_import_kwh(problem, np.minimum(used_kwh, width_kwh))
    is_ruled = [site.rules.control is ControlRule.SELF_CONSUMPTION for site in sites] & batteries.present
    if is_ruled.any():  # such a battery will follow its rule, and no plan
        idle_kwh = net_kwh - [plans[site.row].net_charge_kwh for site in sites]
        table = problems.table
        least, most = (table.total(table.width_kwh, kind) for kind in (Kind.EXPORT, Kind.IMPORT))
        least[problems.by_slot(lambda problem: problem.forecast.prices.export_value) < 0] = 0  # it curtails
        self_consume(batteries.records.copy(), np.flatnonzero(is_ruled), idle_kwh)
        ruled_kwh = np.clip(idle_kwh, np.minimum(-least, net_kwh), most)
        net_kwh[is_ruled] = ruled_kwh[is_ruled]
    return net_kwh


def _net_import_kwh(problem: Problem, used_kwh: Array) -> Array:
    """The use is slots by blocks, or for a cohort's problem agents by those."""
    kinds = np.array([block.kind for block in problem.offer.blocks])
    net_kwh = used_kwh @ ((kinds == Kind.IMPORT) * 1.0 - (kinds == Kind.EXPORT))
    return net_kwh - _idle_output_kwh(problem, used_kwh)


def _idle_output_kwh(problem: Problem, used_kwh: Array) -> Array:
    """Output that a plan curtails though exporting it would be just as good. In real time it is exported."""
    prices = problem.forecast.prices
    idle_kwh, room_kwh = np.zeros((2, *used_kwh.shape[:-1]))
    for block, own_kwh in zip(problem.offer.blocks, np.moveaxis(used_kwh, -1, 0), strict=True):
        left_kwh = np.maximum(block.width_kwh - own_kwh, 0)
        if block.kind == Kind.EXPORT:
            room_kwh += left_kwh
        elif block.kind in (Kind.MUST_RUN, Kind.RENEWABLE):
            idle_kwh += left_kwh * (block.last_price == prices.export_value)
    return np.minimum(idle_kwh, room_kwh)
