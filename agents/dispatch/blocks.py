"""Blocks: the one form in which a device says what it can do within a slot, and at what price."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...kernels.decorators import jitable
from ...scenarios.arrays import Array, Records
from ..boundary.orders import USE, Kind, is_of


class Block(NamedTuple):
    """Up to `width_kwh` in each slot, at a marginal price that moves linearly from first to last kWh.

    The price is a cost that rises for a supply, and a value that falls for a demand. A block without limit
    has one price.
    """

    kind: Kind
    width_kwh: Array | float
    first_price: Array | float
    last_price: Array | float


def flat(kind: Kind, width_kwh: Array | float, price: Array | float) -> Block:
    """A block with one price."""
    return Block(kind, width_kwh, price, price)


class Submeter(NamedTuple):
    """Adds to one of an offer's columns for each kWh that is used of one of its blocks."""

    column: str
    place: int  # of the block
    per_kwh: Array | float


@dataclass
class Offer:
    """What a device, or a whole agent, brings to each slot."""

    blocks: list[Block] = field(default_factory=list)
    load_kwh: Array | float = 0.0  # demand that does not answer to price
    cost: Array | float = 0.0  # operating cost that is due whichever blocks are used
    columns: dict[str, Array] = field(default_factory=dict)  # further columns for slots.csv
    meters: list[Submeter] = field(default_factory=list)
    registers_kwh: tuple[Array | float, Array | float] | None = None  # import and export, never netted

    def width_kwh(self, *kinds: Kind) -> Any:
        """Of its blocks of these kinds, by slot."""
        return sum(block.width_kwh for block in self.blocks if block.kind in kinds)

    def __add__(self, other: "Offer") -> "Offer":
        shared = {key: self.columns[key] + other.columns[key] for key in self.columns if key in other.columns}
        columns = self.columns | other.columns | shared
        meters = self.meters + [
            meter._replace(place=meter.place + len(self.blocks)) for meter in other.meters
        ]
        return Offer(
            self.blocks + other.blocks,
            self.load_kwh + other.load_kwh,
            self.cost + other.cost,
            columns,
            meters,
            self.registers_kwh or other.registers_kwh,
        )


BLOCK = np.dtype(
    [
        *((name, np.float64) for name in ("width_kwh", "first_price", "last_price", "used_kwh")),
        ("fixed_kwh", np.float64),  # use that is settled already, apart from the width
        ("kind", np.int32),
        ("origin", np.int32),  # in a priced slot: the place of the device's block that it stands for
    ],
    align=True,
)
"""A block in one slot, as compiled code holds it."""


@jitable
def sign_of(block: Any) -> Any:
    """1 for a supply, and -1 for a demand."""
    return 1 - 2 * (block.kind >= USE)


@jitable
def block_cost(block: Any, used_kwh: Any) -> Any:
    """The cost of using so much of a block, or of each in a table."""
    share = used_kwh / (block.width_kwh + (block.width_kwh == 0))
    return (
        sign_of(block) * (block.first_price + (block.last_price - block.first_price) * share / 2) * used_kwh
    )


@jitable
def total_width(blocks: Records, kinds: int) -> float:
    total = 0.0
    for block in blocks:
        total += block.width_kwh if is_of(block.kind, kinds) else 0.0
    return total


@jitable
def total_used(blocks: Records, kinds: int) -> float:
    total = 0.0
    for block in blocks:
        total += block.used_kwh + block.fixed_kwh if is_of(block.kind, kinds) else 0.0
    return total
