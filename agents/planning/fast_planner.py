"""The fast exact local solver."""

from typing import Any

import numpy as np

from ...kernels.decorators import kernel
from ...scenarios.arrays import Array, Indices, Records
from ..boundary.orders import UNSERVED
from ..devices.battery import Batteries, stored_change_kwh, wear_cost
from ..dispatch.blocks import block_cost
from ..dispatch.merit_order import dispatch, supply_curves
from ..dispatch.offer_table import OfferTable, read_blocks
from .branches import Branches
from .cohort import Problems
from .problem import LAST_RESORTS, Plan
from .solvers.active_set import ActiveSets
from .solvers.storage import SMOOTHING, STORAGE, Curves, plan_storage


@kernel
def _follow_through(
    table: OfferTable,
    batteries: Records,
    rows: Indices,
    charge: Array,
    used: Array,
    room: Records,
    out: Array,
) -> None:
    """Fill `out` with these rows' charge held, unserved load and cost so far, each by slot."""
    for k, row in enumerate(rows):
        battery, blocks = batteries[row], room[: table.places[row]]
        level, cost = battery.stored_kwh - battery.floor_kwh, 0.0
        for t in range(charge.shape[1]):
            read_blocks(table, row, t, blocks)
            spent = unserved = 0.0
            for place, block in enumerate(blocks):
                spent += block_cost(block, used[k, place, t])
                unserved += used[k, place, t] * (block.kind == UNSERVED)
            level = level * battery.retention + stored_change_kwh(battery, charge[k, t])
            cost += spent + table.fixed_cost[row, t] + wear_cost(battery, charge[k, t])
            out[0, k, t], out[1, k, t], out[2, k, t] = level + battery.floor_kwh, unserved, cost


class FastPlanner:
    """Dynamic programming for simple agents, many in one compiled call. A row reads only its own problem."""

    def __init__(self, problems: Problems, branches: Branches | None = None) -> None:
        """It serves the agents that the `branches` fit too, by sweeps over their stores."""
        self.table, self.branches = problems.table, branches
        self.batteries = batteries = Batteries(problems.each(lambda problem: problem.battery.records))
        scale = problems.each(lambda problem: 1.0 * problem.forecast.prices.scale)
        self.final_kwh = batteries.final_soc * batteries.capacity_kwh
        self.shortfall_price = problems.each(lambda problem: problem.shortfall_price) * batteries.present
        # No slot can use more power than fills the battery, and a tighter limit keeps the smoothing in scale.
        usable_kwh = batteries.usable_kwh
        power_kwh = np.minimum(batteries.power_kwh, 2 * usable_kwh / batteries.charge_efficiency)
        self.figures = figures = np.zeros(len(problems), STORAGE)
        figures["usable_kwh"], figures["power_kwh"] = usable_kwh, power_kwh
        figures["opening_kwh"] = batteries.stored_kwh - batteries.floor_kwh
        figures["final_kwh"] = self.final_kwh - batteries.floor_kwh
        for name in (
            "charge_efficiency",
            "discharge_efficiency",
            "wear_per_kwh",
            "wear_per_kwh2",
            "retention",
        ):
            figures[name] = batteries.records[name]
        figures["inverse_charge_efficiency"] = 1 / batteries.charge_efficiency
        figures["inverse_discharge_efficiency"] = 1 / batteries.discharge_efficiency
        figures["smoothing"] = SMOOTHING * scale / np.where(power_kwh > 0, power_kwh, 1)
        figures["shortfall_price"] = self.shortfall_price
        self._charge = np.empty((len(problems), problems.slots))
        self._trace_curves(problems)

    def _trace_curves(self, problems: Problems) -> None:
        self.curves = Curves(*supply_curves(self.table))
        is_alone = ~self.branches.fits if self.branches else np.ones(len(problems), dtype=bool)
        self.active_sets = ActiveSets(self.curves, self.figures, is_alone)

    def respond(self, rows: Indices, target_kwh: Array, slope: Array, price: Array, value: Array) -> None:
        """Fill in marginal prices and the value of charge, if peers supply `target + slope * price`."""
        rows = self.active_sets.adjust(rows, target_kwh, slope, price, value)
        self._plan_stores(rows, self.curves, (target_kwh, slope), False, price, value, None)

    def revalue(self, rows: Indices, target_kwh: Array, slope: Array, value: Array) -> None:
        """Where a range of values of charge fits these terms, take the one that owes nothing to the past."""
        rows, price = rows[self.active_sets.fits[rows]], np.empty_like(value)
        self._plan_stores(rows, self.curves, (target_kwh, slope), False, price, value, None)

    def _solve(self, rows: Indices, target_kwh: Array, slope: Array, price: Array, value: Array) -> None:
        """The same for a plan, and note the net charge of each agent's stores."""
        self._plan_stores(rows, self.curves, (target_kwh, slope), True, price, value, self._charge)

    def _plan_stores(
        self,
        rows: Indices,
        curves: Curves,
        terms: tuple[Array, Array],
        is_plan: bool,
        price: Array,
        value: Array,
        charge: Array | None,
    ) -> None:
        if self.branches:
            has_several = self.branches.fits[rows]
            self.branches.solve(rows[has_several], curves, terms, is_plan, price, value, self._charge)
            rows = rows[~has_several]
        if len(rows):
            plan_storage(rows, curves, self.figures, *terms, price, value, charge)

    def _dispatch(self, rows: Indices, net_charge_kwh: Array, from_peers_kwh: Array) -> Array:
        """The use of these rows' blocks at their last answer."""
        return dispatch(self.table, self.table.load_kwh[rows] + net_charge_kwh - from_peers_kwh, rows)

    def plan(self, rows: Indices, net_import_kwh: Array, *terms: Any) -> dict[int, Plan]:
        """The best plans around fixed contracts. Further `terms` go to the solve, and count in no cost."""
        slope, price, value = np.zeros((3, *net_import_kwh.shape))
        self._solve(rows, net_import_kwh, slope, price, value, *terms)
        table, batteries, charge = self.table, self.batteries, self._charge[rows]
        used, out = self._dispatch(rows, charge, net_import_kwh[rows]), np.empty((3, *charge.shape))
        swept = self.branches.add_up(rows) if self.branches and self.branches.fits[rows].any() else None
        if self.branches and swept:
            charge = np.where(self.branches.fits[rows, None], swept.draws_kwh[-1], charge)
        _follow_through(table, batteries.records, rows, charge, used, table.blank_blocks(), out)
        stored, unserved, cost = out[0], out[1], out[2, :, -1]
        short_kwh = self.final_kwh[rows] - stored[:, -1]
        cost += self.shortfall_price[rows] * short_kwh * (short_kwh > 1e-7 * batteries.capacity_kwh[rows])
        if swept:
            cost, unserved = cost + swept.cost, unserved + swept.shed_kwh
        places = (table.places[rows] - LAST_RESORTS).tolist()
        own = [blocks[:, :count] for blocks, count in zip(used.transpose(0, 2, 1), places, strict=True)]
        plans = list(map(Plan, cost, charge, stored, value[rows], own, unserved))
        if self.branches and swept:
            self.branches.decide(rows, plans, swept, used, unserved)
        return dict(zip(rows.tolist(), plans, strict=True))
