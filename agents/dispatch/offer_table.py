"""Many agents' offers for many slots, in arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...kernels.decorators import jitable
from ...scenarios.arrays import Array, Indices, Records
from ..boundary.orders import Kind, is_of
from .blocks import BLOCK, Block, Offer, block_cost


class OfferTable(NamedTuple):
    """Blocks are agents by places by slots. Unused places have no width."""

    kind: Indices  # with one slot that stands for all
    width_kwh: Array
    first_price: Array
    last_price: Array
    places: Indices  # by agent: how many it uses
    load_kwh: Array  # agents by slots, as is the next
    fixed_cost: Array

    @classmethod
    def of(cls, offers: Sequence[Offer], slots: int, owners: Sequence[Indices] | None = None) -> "OfferTable":
        """Each offer is one agent's, or has a row for each of its `owners`."""
        agents = sum(map(len, owners)) if owners else len(offers)
        places = max((len(offer.blocks) for offer in offers), default=0)
        kind, used = np.full((agents, places, 1), Kind.USE, dtype=np.int64), np.zeros(agents, dtype=np.int64)
        (width, first, last), (load, cost) = (
            np.zeros((3, agents, places, slots)),
            np.zeros((2, agents, slots)),
        )
        each: Sequence[Any] = owners or range(agents)
        for rows, offer in zip(each, offers, strict=True):
            used[rows], load[rows], cost[rows] = len(offer.blocks), offer.load_kwh, offer.cost
            for place, block in enumerate(offer.blocks):
                kind[rows, place], width[rows, place], first[rows, place], last[rows, place] = block
        return cls(kind, width, first, last, used, load, cost)

    def offer(self, rows: Indices, places: int) -> Offer:
        """The first blocks of some agents whose blocks are of the same kinds, with a row for each."""
        kinds, figures = (
            self.kind[rows[0], :places, 0].tolist(),
            (part[rows].swapaxes(0, 1) for part in self[1:4]),
        )
        return Offer(list(map(Block, map(Kind, kinds), *figures)), self.load_kwh[rows])

    def has(self, *kinds: Kind) -> Array:
        """Agents by places, with one slot: whether a block is of these kinds."""
        return is_of(self.kind, sum(1 << kind for kind in kinds))

    def total(self, figures: Array, *kinds: Kind) -> Array:
        """Agents by slots: the sum of a figure per block, over the blocks of these kinds."""
        return np.where(self.has(*kinds), figures, 0.0).sum(axis=1)

    def cost(self, used_kwh: Array) -> Array:
        """The cost of using each block so far; a value counts as a negative cost."""
        return block_cost(self, used_kwh)

    def blank_blocks(self) -> Records:
        """Room for `read_blocks`."""
        return np.zeros(self.kind.shape[1], BLOCK)


@jitable
def read_blocks(table: OfferTable, row: int, t: int, blocks: Records) -> None:
    """Fill in one agent's blocks for one slot."""
    for place in range(len(blocks)):
        block = blocks[place]
        block.kind, block.width_kwh = table.kind[row, place, 0], table.width_kwh[row, place, t]
        block.first_price, block.last_price = (
            table.first_price[row, place, t],
            table.last_price[row, place, t],
        )
