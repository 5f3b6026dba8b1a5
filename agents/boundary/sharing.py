"""What crosses between a sharing pool and its members, where some have stores that serve the community."""

from typing import NamedTuple

from ...scenarios.arrays import Array
from .parts import ByAgent

# Signals


class SharingFee(NamedTuple):
    """As a day begins: by how much a shared kWh falls short of saving the whole spread of the tariff."""

    per_kwh: float


class SumTotal(NamedTuple):
    """The community's total of the open sum. An agent that has no use for it gets its own part back."""

    figures: ByAgent[Array]


class TrialPrices(NamedTuple):
    """The pool asks for `DrawsAtPrices`: pairs of what a kWh drawn, and one fed in, would be worth to all."""

    drawn: Array
    fed: Array


class SharedDraw(NamedTuple):
    """So much of its draw, or if negative of its feed, will be shared, and has these prices."""

    kwh: ByAgent[Array]
    drawn_price: float
    fed_price: float


PoolSignal = SharingFee | SumTotal | TrialPrices | SharedDraw

# Reports


class SumPart(NamedTuple):
    """Its own figures in the open sum."""

    figures: ByAgent[Array]


class DrawsAtPrices(NamedTuple):
    """Its net draw at each of the `TrialPrices`. That of one who serves only its meter is the same at all."""

    kwh: ByAgent[Array]
