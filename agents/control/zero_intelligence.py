"""The budget-constrained zero-intelligence trader of Gode and Sunder (1993)."""

from collections.abc import Sequence

import numpy as np

from ...kernels.decorators import typed_once
from ...network.mail import random_draw
from ...scenarios.arrays import Indices
from ...scenarios.randomness import stream
from ..dispatch.order_book import bid_truthfully
from ..dispatch.slot import prepare_to_balance
from ..site import Site
from ..state import AgentArrays, GroupState, own_rows
from .markup import mark_up
from .rules import FollowPlan


@typed_once
def _bid_at_random(
    arrays: AgentArrays, rows: Indices, seeds: Indices, slot: int, steps: int, clearing: int
) -> None:
    for row in rows:
        own = own_rows(arrays, row)
        own.me.stale = True
        if bid_truthfully(own, steps, clearing):
            seed = seeds[row]
            mark_up(own, random_draw(seed, slot, 2 * clearing), random_draw(seed, slot, 2 * clearing + 1))


class ZeroIntelligence(FollowPlan):
    """Draws its prices anew for each clearing. Its battery keeps to its plan, or else serves its own home."""

    def __init__(self, state: GroupState, sites: Sequence[Site]) -> None:
        super().__init__(state, sites)
        self._seeds = np.zeros(state.size, dtype=np.int64)
        for site in sites:
            self._seeds[site.row] = stream(state.rules.seed, "zero-intelligence", site.name).integers(2**62)

    def bid(self) -> None:
        state, slot = self.state, self.state.clock.skipped + self.state.slot
        prepare_to_balance(state, self.rows)
        _bid_at_random(state.arrays, self.rows, self._seeds, slot, state.market.price_steps, state.clearing)
