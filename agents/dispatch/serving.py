"""An agent's side of serving the community: it tells the pool what it would draw, and takes what it is given.

Its controller prices its stores as in a market. The pool's prices then stand in for the grid's.
"""

from collections.abc import Sequence

import numpy as np

from ...kernels.decorators import jitable, typed_once
from ...scenarios.arrays import Array, Indices, Mask
from ..boundary.group import MarketRules
from ..boundary.orders import EXPORT, GRID, IMPORT, is_of
from ..boundary.sharing import DrawsAtPrices, SharedDraw, TrialPrices
from ..boundary.signals import ControlRule
from ..site import Site
from ..state import AgentArrays, GroupState, Own, own_rows
from .blocks import total_used
from .slot import add_block, balance, prepare_to_balance

LEAST_SPREAD = 1e-6  # of the price scale; without it an agent would import in order to export


def serves(site: Site, rules: MarketRules) -> bool:
    """Whether its stores serve the community."""
    return site.spec.serves == "community" and rules.shares_on_paper


def rules_for(site: Site, rules: MarketRules) -> MarketRules:
    """One that serves runs its stores by its strategy, where the other members keep to their own meters."""
    return rules._replace(control=ControlRule.STRATEGY) if serves(site, rules) else rules


@jitable
def _shifts(own: Own, drawn_price: float, fed_price: float) -> tuple[float, float]:
    """How far the price of an import falls, and that of an export rises. Its bill's own steps stay."""
    cheapest, dearest = np.inf, -np.inf
    for block in own.blocks[: own.me.blocks]:
        cheapest = min(cheapest, block.first_price) if block.kind == IMPORT else cheapest
        dearest = max(dearest, block.first_price) if block.kind == EXPORT else dearest
    room = cheapest - dearest - LEAST_SPREAD * own.now.price_scale
    fall = max(min(own.now.import_price - drawn_price, room), 0.0)
    return fall, max(min(fed_price - own.now.export_value, room - fall), 0.0)


@jitable
def _net_draw_kwh(own: Own) -> float:
    balance(own)
    blocks = own.blocks[: own.me.blocks]
    return total_used(blocks, 1 << IMPORT) - total_used(blocks, 1 << EXPORT)


@jitable
def _draw_at(own: Own, drawn_price: float, fed_price: float, kept: Array) -> float:
    fall, rise = _shifts(own, drawn_price, fed_price)
    for place, block in enumerate(own.blocks[: own.me.blocks]):
        if is_of(block.kind, GRID):
            kept[place] = block.first_price
            block.first_price = block.last_price = kept[place] + (rise if block.kind == EXPORT else -fall)
    kwh = _net_draw_kwh(own)
    for place, block in enumerate(own.blocks[: own.me.blocks]):
        if is_of(block.kind, GRID):
            block.first_price = block.last_price = kept[place]
    return kwh


@typed_once
def _draws_at(arrays: AgentArrays, serving: Mask, prices: TrialPrices, kept: Array, kwh: Array) -> None:
    for row in range(len(kwh)):
        own = own_rows(arrays, row)
        for trial in range(kwh.shape[1]):
            if serving[row]:
                kwh[row, trial] = _draw_at(own, prices.drawn[trial], prices.fed[trial], kept)
            else:
                kwh[row, trial] = kwh[row, 0] if trial else _net_draw_kwh(own)
        own.me.stale = True


@typed_once
def _take_draws(arrays: AgentArrays, rows: Indices, given: SharedDraw) -> None:
    for row in rows:
        own, kind = own_rows(arrays, row), IMPORT if given.kwh[row] > 0 else EXPORT
        if kind == IMPORT:
            shift = -_shifts(own, given.drawn_price, -np.inf)[0]
        else:
            shift = _shifts(own, np.inf, given.fed_price)[1]
        left_kwh = abs(given.kwh[row])
        for block in own.blocks[: own.me.blocks]:
            if block.kind == kind and left_kwh > 0:
                price, whole_kwh = block.first_price, block.width_kwh
                block.first_price = block.last_price = price + shift
                block.width_kwh = min(left_kwh, whole_kwh)
                add_block(own, kind, whole_kwh - block.width_kwh, price, price, block.origin)
                left_kwh -= block.width_kwh
        own.me.stale = True


class Serving:
    """A group's answers to a sharing pool. Each agent reads only its own blocks."""

    def __init__(self, state: GroupState, sites: Sequence[Site]) -> None:
        self.state, self._everyone = state, np.arange(len(sites))
        self.is_serving = np.array([serves(site, state.rules) for site in sites])
        self._rows = np.flatnonzero(self.is_serving)
        self.prices: TrialPrices  # as last asked

    def draws(self) -> DrawsAtPrices:
        """Once the slot's blocks are priced."""
        prepare_to_balance(self.state, self._everyone)
        arrays, kwh = self.state.arrays, np.empty((len(self._everyone), len(self.prices.drawn)))
        _draws_at(arrays, self.is_serving, self.prices, np.empty(arrays.blocks.shape[1]), kwh)
        return DrawsAtPrices(kwh)

    def take(self, given: SharedDraw) -> None:
        """The first part of its import, or export, gets the pool's price."""
        _take_draws(self.state.arrays, self._rows, given)
