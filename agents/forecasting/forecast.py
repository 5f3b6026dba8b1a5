"""What one agent knows, or expects, about a stretch of slots."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Mask
from ...scenarios.clock import Clock
from ..boundary.signals import Prices


@dataclass(frozen=True)
class Forecast:
    """One day, or the whole run under `central`, as forecast or as it turned out.

    `series` takes a scenario key such as `load`, and gives a value for each slot (power is in kW).
    """

    clock: Clock
    span: slice
    series: Callable[[str], Array]
    prices: Prices
    grid_up: Mask
    foreseen: bool = False  # whether the series are the truth, as under `central` and `perfect`

    @property
    def slots(self) -> int:
        return self.span.stop - self.span.start

    @property
    def hours(self) -> float:
        """Length of a slot."""
        return self.clock.hours

    @property
    def hour_of_day(self) -> Array:
        """The wall-clock hour at which each slot starts."""
        return self.clock.slot_of_day[self.clock.on_timeline(self.span)] * self.hours

    @property
    def days(self) -> list[slice]:
        """The local days, counted from the first slot of this forecast."""
        start, stop = self.span.start, self.span.stop
        return [
            slice(day.start - start, day.stop - start) for day in self.clock.days if start <= day.start < stop
        ]

    def during(self, slots: slice) -> "Forecast":
        """Some slots of this forecast, counted from its first."""
        span = slice(self.span.start + slots.start, self.span.start + slots.stop)
        return Forecast(
            self.clock,
            span,
            lambda key: self.series(key)[slots],
            self.prices.during(slots),
            self.grid_up[slots],
            self.foreseen,
        )


class Now(NamedTuple):
    """What an agent knows as a slot arrives."""

    slot: int
    clock: Clock
    reading: Callable[[str], float]  # of a scenario key, in this slot only
    prices: Prices  # from this slot on, as far as they are posted
    grid_up: bool
    bids: bool  # whether its devices answer this slot's prices; if not, they keep to their plan
    held_kwh: Mapping[str, float] = {}  # by store: the move to which a user's `Action` holds it

    @property
    def hours(self) -> float:
        """Length of a slot."""
        return self.clock.hours

    @property
    def tariff(self) -> tuple[float, float]:
        """This slot's import price and export value."""
        return float(self.prices.import_price[0]), float(self.prices.export_value[0])

    def as_forecast(self) -> Forecast:
        """A forecast of this slot alone."""
        return Forecast(
            self.clock,
            slice(self.slot, self.slot + 1),
            lambda key: np.array([self.reading(key)]),
            self.prices.during(slice(1)),
            np.array([self.grid_up]),
        )
