"""The fast solver for agents whose draw is limited or priced, or whose PV and battery share an inverter."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Array, Indices, Mask
from ..blocks import Table
from ..dispatch import dispatch, supply_curves
from ..draw import OUTSIDE, PV_PLACE, CongestionPrice
from ..problem import Problem
from ..solvers.curves import CurveLimits, Curves, MeterTerms, compose, read_draws
from ..solvers.storage import plan_storage
from .fast import FastPlanner

WALL = 100  # no worth of charge is this many times an agent's dearest price


class MeteredPlanner(FastPlanner):
    """Splits each agent's blocks at its meter and its inverter, and joins their curves again."""

    def __init__(self, problems: Sequence[Problem], draw_kwh: Array) -> None:
        """Each answer fills its row of `draw_kwh`, which is agents by slots."""
        super().__init__(problems)
        table, self.draw_kwh, self._nothing = self.table, draw_kwh, np.zeros_like(draw_kwh)
        self.outside, self.pv = np.isin(table.kind[0], OUTSIDE), np.zeros(table.kind.shape[1:], dtype=bool)
        self.pv[:, PV_PLACE] = [problem.limits.has_pv for problem in problems]
        self.devices, no_load = ~self.outside & ~self.pv, np.zeros_like(self.load_kwh)
        self.sides = (
            self._curves(self.outside, no_load),
            self._curves(self.devices, self.load_kwh),
            self._curves(self.pv, no_load),
        )
        widest_kwh = np.where(self.outside, 0.0, table.width_kwh).max(axis=2)
        reach_kwh = 1 + self.batteries.power_kwh + np.abs(self.load_kwh)
        reach_kwh += widest_kwh * [len(problem.offer.blocks) for problem in problems]
        least_kwh, most_kwh = np.empty((2, *draw_kwh.shape))
        for row, problem in enumerate(problems):
            least_kwh[row] = np.maximum(problem.limits.least_kwh, -reach_kwh[:, row])
            most_kwh[row] = np.minimum(problem.limits.most_kwh, reach_kwh[:, row])
        inverter_kwh = np.array([problem.limits.inverter_kwh for problem in problems])
        wall = WALL * np.abs(table.first_price).max(axis=(0, 2))
        self.limits = CurveLimits(least_kwh, most_kwh, inverter_kwh, wall)
        shape = (*draw_kwh.shape, sum(int(side.corners.max()) for side in self.sides) + 6)
        self.faced = Curves(np.zeros(shape), np.zeros(shape), np.zeros(shape[:2], dtype=np.int64))
        self._draws = np.zeros(shape)

    def _only(self, blocks: Mask, rows: Indices | slice = slice(None)) -> Table:
        table = Table(self.table.blocks[:, rows].copy())
        table.width_kwh[:, ~blocks[rows]] = 0
        return table

    def _curves(self, blocks: Mask, load_kwh: Array) -> Curves:
        prices, nets, corners = supply_curves(self._only(blocks).blocks, load_kwh)
        nets[:, :, 0] = np.where(corners > 0, nets[:, :, 0], -load_kwh.T)
        return Curves(prices, nets, np.maximum(corners, 1))

    def respond(
        self,
        rows: Indices,
        target_kwh: Array,
        slope: Array,
        price: Array,
        worth: Array,
        congestion: CongestionPrice | None = None,
    ) -> None:
        """The `price` is the one outside the meter."""
        nothing = self._nothing
        terms = MeterTerms(target_kwh, slope, *(congestion or (nothing, nothing)))
        compose(rows, self.sides, self.limits, terms, self.faced, self._draws)
        plan_storage(rows, *self.faced, self.figures, nothing, nothing, price, self._charge, worth)
        read_draws(rows, self.sides[0], terms, self.faced, self._draws, self._charge, self.draw_kwh, price)

    def _dispatch(self, rows: Indices, table: Table, net_charge_kwh: Array, from_peers_kwh: Array) -> Array:
        draw_kwh, inverter_kwh = self.draw_kwh[rows].T, self.limits.inverter_kwh[rows]
        need_kwh, pv = self.load_kwh[:, rows] + net_charge_kwh - draw_kwh, self.pv[rows]
        pv_kwh = dispatch(self._only(~self.outside, rows), need_kwh)[..., PV_PLACE]
        pv_kwh = np.clip(pv_kwh, net_charge_kwh - inverter_kwh, net_charge_kwh + inverter_kwh)
        pv_kwh = np.clip(pv_kwh, 0, table.width_kwh[..., PV_PLACE]) * pv[:, PV_PLACE]
        inside_kwh = dispatch(self._only(self.devices, rows), need_kwh - pv_kwh) + pv * pv_kwh[..., None]
        return inside_kwh + dispatch(self._only(self.outside, rows), draw_kwh - from_peers_kwh)
