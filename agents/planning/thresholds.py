"""The thresholds of a bill, as a part of a plan."""

from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Indices
from ...scenarios.marginal_bill import SIDES, MarginalBill, Threshold
from ..boundary.orders import Kind
from ..dispatch.blocks import Offer
from .solvers.program import Program, Solution


class Thresholds(NamedTuple):
    """The grid's blocks have the `bill`'s marginal prices. A plan states the thresholds within reach."""

    bill: MarginalBill
    near: list[int]

    @classmethod
    def within(cls, bill: MarginalBill, reach_kwh: Array | None) -> "Thresholds":
        """Those that a net import could pass by falling or rising so much in each slot; with None, all."""

        def is_near(each: Threshold) -> bool:
            height = np.abs(each.step).max(axis=0)
            if reach_kwh is None:
                return bool(height.any())
            return bool(abs(each.excess) < height @ reach_kwh[int(each.excess <= 0), each.slots])

        return cls(bill, [place for place, each in enumerate(bill.thresholds) if is_near(each)])

    def add_constraints(self, program: Program, offer: Offer, blocks: list[Indices]) -> list[Indices]:
        """Each gets a row that splits its excess, in kWh at its highest step, into what is over and under."""
        kinds, rows = [block.kind for block in offer.blocks], []
        # A second block of export is for resale, at a price that counts on no threshold.
        sides = [(0, blocks[place]) for place, kind in enumerate(kinds) if kind == Kind.IMPORT]
        sides.append((1, blocks[kinds.index(Kind.EXPORT)]))
        for place in self.near:
            each = self.bill.thresholds[place]
            height = np.abs(each.step).max()
            parts = program.variables(2, cost=height * np.array([1 - each.weight, each.weight]))
            terms = [(flow[each.slots], (SIDES * each.step)[side] / height) for side, flow in sides]
            idle_kwh = each.moved(-self.bill.flows_kwh).excess / height
            rows.append(program.total([*terms, (parts, np.array([-1.0, 1.0]))], -idle_kwh, -idle_kwh))
        return rows

    def weights(self, rows: list[Indices], solution: Solution) -> dict[int, float]:
        """By the prices of their rows."""
        near = (self.bill.thresholds[place] for place in self.near)
        return {
            place: float(np.clip(each.weight - solution.row_prices[row[0]] / np.abs(each.step).max(), 0, 1))
            for place, each, row in zip(self.near, near, rows, strict=True)
        }

    def cost(self, flows_kwh: Array) -> float:
        """What a plan with these flows counts for them."""
        moved = self.bill.planned(flows_kwh, {}).thresholds
        beyond = (
            max(moved[place].excess, 0) - moved[place].weight * moved[place].excess for place in self.near
        )
        return float((SIDES * self.bill.prices * flows_kwh).sum() + sum(beyond))
