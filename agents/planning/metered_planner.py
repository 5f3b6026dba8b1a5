"""The fast solver for agents whose draw is limited or priced, or whose PV and battery share an inverter."""

from functools import partialmethod

import numpy as np

from ...scenarios.arrays import Array, Indices, Mask
from ..dispatch.connection import OUTSIDE, PV_PLACE, CongestionPrice
from ..dispatch.merit_order import dispatch, supply_curves
from ..dispatch.offer_table import OfferTable
from .branches import Branches
from .cohort import Problems
from .fast_planner import FastPlanner
from .problem import LAST_RESORTS
from .solvers.curves import CurveLimits, MeterTerms, compose, read_draws
from .solvers.storage import Curves

WALL = 100  # no marginal value of charge is this many times an agent's dearest price


class MeteredPlanner(FastPlanner):
    """Splits each agent's blocks at its meter and its inverter, and joins their curves again."""

    def __init__(self, problems: Problems, draw_kwh: Array, branches: Branches | None = None) -> None:
        """Each answer fills its row of `draw_kwh`, which is agents by slots."""
        self.draw_kwh, self._nothing = draw_kwh, np.zeros_like(draw_kwh)
        super().__init__(problems, branches)

    def _trace_curves(self, problems: Problems) -> None:
        table, draw_kwh = self.table, self.draw_kwh
        self.outside, self.pv = table.has(*OUTSIDE), np.zeros(table.kind.shape, dtype=bool)
        self.pv[:, PV_PLACE, 0] = problems.each(lambda problem: problem.limits.has_pv)
        self.devices = ~self.outside & ~self.pv
        self.sides = (
            self._curves(self.outside, self._nothing),
            self._curves(self.devices, table.load_kwh),
            self._curves(self.pv, self._nothing),
        )
        widest_kwh = np.where(self.outside, 0.0, table.width_kwh).max(axis=1)
        reach_kwh = 1 + self.batteries.power_kwh[:, None] + np.abs(table.load_kwh)
        reach_kwh += widest_kwh * (table.places - LAST_RESORTS)[:, None]
        if self.branches:
            reach_kwh += self.branches.reach_kwh[:, None]
        least_kwh = np.maximum(problems.by_slot(lambda problem: problem.limits.least_kwh), -reach_kwh)
        most_kwh = np.minimum(problems.by_slot(lambda problem: problem.limits.most_kwh), reach_kwh)
        inverter_kwh = problems.each(lambda problem: float(problem.limits.inverter_kwh))
        sold_kwh = problems.each(lambda problem: -float(problem.limits.least_kwh))
        bought_kwh = problems.each(lambda problem: float(problem.limits.most_kwh))
        wall = WALL * np.abs(table.first_price).max(axis=(1, 2))
        self.limits = CurveLimits(least_kwh, most_kwh, sold_kwh, bought_kwh, inverter_kwh, wall)
        shape = (*draw_kwh.shape, sum(int(side.corners.max()) for side in self.sides) + 10)
        self.faced = Curves(np.zeros(shape), np.zeros(shape), np.zeros(shape[:2], dtype=np.int64))
        self._draws = np.zeros(shape)

    def _only(self, blocks: Mask) -> OfferTable:
        return self.table._replace(width_kwh=np.where(blocks, self.table.width_kwh, 0.0))

    def _curves(self, blocks: Mask, load_kwh: Array) -> Curves:
        prices, nets, corners = supply_curves(self._only(blocks)._replace(load_kwh=load_kwh))
        nets[:, :, 0] = np.where(corners > 0, nets[:, :, 0], -load_kwh)
        return Curves(prices, nets, np.maximum(corners, 1))

    def respond(
        self,
        rows: Indices,
        target_kwh: Array,
        slope: Array,
        price: Array,
        value: Array,
        congestion: CongestionPrice | None = None,
        is_plan: bool = False,
    ) -> None:
        """The `price` is the one outside the meter."""
        nothing = self._nothing
        terms = MeterTerms(target_kwh, slope, *(congestion or (nothing, nothing)))
        compose(rows, self.sides, self.limits, terms, self.faced, self._draws)
        self._plan_stores(rows, self.faced, (nothing, nothing), is_plan, price, value, self._charge)
        read_draws(
            rows,
            self.sides[0],
            self.limits,
            terms,
            self.faced,
            self._draws,
            self._charge,
            self.draw_kwh,
            price,
        )

    _solve = partialmethod(respond, is_plan=True)  # type: ignore[assignment]

    def _dispatch(self, rows: Indices, net_charge_kwh: Array, from_peers_kwh: Array) -> Array:
        draw_kwh, inverter_kwh = self.draw_kwh[rows], self.limits.inverter_kwh[rows, None]
        need_kwh, pv = self.table.load_kwh[rows] + net_charge_kwh - draw_kwh, self.pv[rows]
        pv_kwh = dispatch(self._only(~self.outside), need_kwh, rows)[:, PV_PLACE]
        pv_kwh = np.clip(pv_kwh, net_charge_kwh - inverter_kwh, net_charge_kwh + inverter_kwh)
        pv_kwh = np.clip(pv_kwh, 0, self.table.width_kwh[rows, PV_PLACE]) * pv[:, PV_PLACE]
        inside_kwh = dispatch(self._only(self.devices), need_kwh - pv_kwh, rows) + pv * pv_kwh[:, None]
        return inside_kwh + dispatch(self._only(self.outside), draw_kwh - from_peers_kwh, rows)
