"""What crosses between agents and the settlement of imbalance."""

from typing import NamedTuple

from ...scenarios.arrays import Array
from .parts import ByAgent


class ImbalancePrices(NamedTuple):
    """A signal: a day's, without VAT. An agent that is told them schedules as it takes up its plan."""

    short_per_kwh: Array
    long_per_kwh: Array


class LodgedSchedules(NamedTuple):
    """A report: the net import from the grid to which it commits itself, by slot."""

    kwh: ByAgent[Array]


class SparedImbalance(NamedTuple):
    """A signal, where the community is the party: the part of its slot's deviation that was not charged."""

    kwh: ByAgent[Array]
