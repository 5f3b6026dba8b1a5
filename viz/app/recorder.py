"""Keep what the negotiations said, so that they can be replayed."""

from collections.abc import Callable

import numpy as np

from ...agents.boundary.orders import Kind, OrderSteps
from ...agents.boundary.reports import Book
from ...market.community import Observer
from ...market.settlement.ledger import Trades
from ...scenarios.arrays import Array
from .readings import Iteration, MatchingRecord, Quotes, Transfers

MOST_VALUES = 12_000_000  # kept of one day's ADMM; past this, later iterations are thinned out
ALWAYS_KEPT = 10


class Recorder(Observer):
    """Holds the latest day's iterations and the latest slot's clearings."""

    def __init__(self, on_iteration: Callable[[int], None]) -> None:
        self.on_iteration = on_iteration
        self.clearings: list[MatchingRecord] = []
        self._kept: list[Iteration] = []
        self._last: Iteration | None = None
        self._stride = 1

    def iterated(self, iteration: int, offer_kwh: Array, price: Array, flow_kwh: Array) -> None:
        self.on_iteration(iteration)
        if iteration == 1:
            self._kept, self._stride = [], 1
        self._last = Iteration(iteration, *(part.astype(np.float32) for part in (offer_kwh, price, flow_kwh)))
        if self._wanted(self._last):
            self._kept.append(self._last)
        if len(self._kept) > max(MOST_VALUES / (2.5 * price.size), 2 * ALWAYS_KEPT):
            self._stride *= 2
            self._kept = list(filter(self._wanted, self._kept))

    def _wanted(self, iteration: Iteration) -> bool:
        return iteration.number <= ALWAYS_KEPT or iteration.number % self._stride == 0

    def cleared(self, slot: int, book: Book, trades: Trades) -> None:
        asks = _quotes(OrderSteps.of(book.asks), [Kind.IMPORT])
        bids = _quotes(OrderSteps.of(book.bids), [Kind.EXPORT, Kind.RENEWABLE, Kind.MUST_RUN])
        self.clearings.append(MatchingRecord(slot, asks, bids, Transfers(*trades)))

    def take_iterations(self) -> list[Iteration]:
        """The negotiation that has just ended, always with its last iteration."""
        kept, last = self._kept, self._last
        self._kept, self._last = [], None
        return kept if last is None or kept[-1] is last else [*kept, last]

    def take_clearings(self) -> list[MatchingRecord]:
        """The clearings since the last call."""
        clearings, self.clearings = self.clearings, []
        return clearings


def _quotes(steps: OrderSteps, left_out: list[Kind]) -> Quotes:
    own = (steps.kwh > 0) & np.isfinite(steps.kwh) & ~np.isin(steps.kind, left_out)
    return Quotes(np.nonzero(own)[0], steps.price[own], steps.kwh[own], steps.kind[own])
