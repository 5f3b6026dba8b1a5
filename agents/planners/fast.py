"""The fast exact local solver."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...scenarios.arrays import Array, Indices
from ..blocks import Kind, Table
from ..devices.battery import Batteries
from ..dispatch import dispatch, supply_curves
from ..problem import Plan, Problem, default_on_contracts
from ..solvers.storage import plan_storage

SMOOTHING = 1e-6  # share of the price scale added at full power, which makes a battery's plan unique


class FastPlanner:
    """Dynamic programming for simple agents, many in one compiled call. A row reads only its own problem."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = problems
        slots = problems[0].outlook.slots
        offers = [problem.offer + default_on_contracts(problem.outlook.prices) for problem in problems]
        self.table = Table.of(offers, slots)
        self.load_kwh, self.fixed_cost = np.empty((2, slots, len(problems)))
        for row, offer in enumerate(offers):
            self.load_kwh[:, row], self.fixed_cost[:, row] = offer.load_kwh, offer.cost
        self.curves = supply_curves(self.table.blocks, self.load_kwh)
        self.batteries = batteries = Batteries.join([problem.battery for problem in problems])
        scale = np.array([problem.outlook.prices.scale for problem in problems])
        self.final_kwh = batteries.final_soc * batteries.capacity_kwh
        self.shortfall_price = np.array([problem.shortfall_price for problem in problems]) * batteries.present
        # No slot can use more power than fills the battery, and a tighter limit keeps the smoothing in scale.
        usable_kwh = batteries.usable_kwh
        power_kwh = np.minimum(batteries.power_kwh, 2 * usable_kwh / batteries.charge_efficiency)
        self.figures = np.column_stack(
            [
                usable_kwh,
                batteries.stored_kwh - batteries.floor_kwh,
                self.final_kwh - batteries.floor_kwh,
                power_kwh,
                batteries.charge_efficiency,
                batteries.discharge_efficiency,
                batteries.wear_per_kwh,
                batteries.wear_per_kwh2,
                batteries.retention,
                SMOOTHING * scale / np.where(power_kwh > 0, power_kwh, 1),
                self.shortfall_price,
            ]
        )
        self._charge = np.empty((len(problems), slots))

    def respond(self, rows: Indices, target_kwh: Array, slope: Array, price: Array, worth: Array) -> None:
        """Fill in marginal prices and the worth of charge, if peers supply `target + slope * price`."""
        plan_storage(rows, *self.curves, self.figures, target_kwh, slope, price, self._charge, worth)

    def _dispatch(self, rows: Indices, table: Table, net_charge_kwh: Array, from_peers_kwh: Array) -> Array:
        """The use of these rows' blocks at their last answer. All is slots by rows."""
        return dispatch(table, self.load_kwh[:, rows] + net_charge_kwh - from_peers_kwh)

    def plan(self, rows: Indices, net_import_kwh: Array, *terms: Any) -> dict[int, Plan]:
        """The best plans around fixed contracts. Further `terms` go to `respond`, and count in no cost."""
        slope, price, worth = np.zeros((3, *net_import_kwh.shape))
        self.respond(rows, net_import_kwh, slope, price, worth, *terms)
        charge, batteries = self._charge[rows].T, self.batteries.take(rows)
        stored, level = batteries.gain_kwh(charge), batteries.stored_kwh - batteries.floor_kwh
        retention, table = batteries.retention, Table(self.table.blocks.take(rows, axis=1))
        for slot in stored:
            slot[:] = level = level * retention + slot
        stored += batteries.floor_kwh
        used = self._dispatch(rows, table, charge, net_import_kwh[rows].T)
        # Sums are taken in order, so that no agent's figures depend on the size of the table.
        by_slot = (
            np.cumsum(table.cost(used), axis=2)[..., -1] + self.fixed_cost[:, rows] + batteries.wear(charge)
        )
        short_kwh = self.final_kwh[rows] - stored[-1]
        cost = np.cumsum(by_slot, axis=0)[-1]
        cost += self.shortfall_price[rows] * np.where(short_kwh > 1e-7 * batteries.capacity_kwh, short_kwh, 0)
        unserved = table.total(used, Kind.UNSERVED)
        return {
            row: Plan(
                cost[k],
                charge[:, k],
                stored[:, k],
                worth[row],
                used[:, k, : len(self.problems[row].offer.blocks)],
                unserved[:, k],
            )
            for k, row in enumerate(rows.tolist())
        }
