"""What every way of clearing a slot's bids has in common."""

from abc import ABC, abstractmethod

import numpy as np

from ...agents.boundary.reports import Book, LodgedTrades
from ...agents.boundary.signals import BOTH_PASSES_OVER, FIRST_PASS, SECOND_PASS, KeepApart
from ...scenarios.arrays import Array, Indices
from ..community import Community
from ..settlement.ledger import Trades

MOST_CLEARINGS = 64  # in a slot


class Clearing(ABC):
    """Turns the agents' bids and asks into sales, which they lodge at their ports."""

    takes_prices = False
    """Whether the feeder's operator sets prices in it. Otherwise it caps pro rata."""

    def __init__(self, community: Community) -> None:
        self.community, self.agents, self.links = community, community.agents, community.links
        self.market, self.seed = community.scenario.market, community.scenario.seed
        self.slot, self._occasion = 0, -1
        self.is_idle = False  # whether it knows that the slot has had no trade
        self.markup: Array | None = None  # by agent: what it pays in this slot beyond what its sellers get

    def run(self, slot: int) -> None:
        """Clear the slot that has begun."""
        self.slot, self.markup = slot, None
        if self.market.battery_to_battery:
            self.clear_freely()
            return
        # Stored energy could reach a battery by being passed on, so nobody bids again.
        for stage in (FIRST_PASS, SECOND_PASS):
            self.agents.notify(KeepApart(stage))
            self.clear_once(self.community.rows, 0)
        self.agents.notify(KeepApart(BOTH_PASSES_OVER))

    def clear_freely(self) -> None:
        """Clear a slot in which any ask may meet any bid."""
        self.clear_once(self.community.rows, 0)

    @abstractmethod
    def clear(self, rows: Indices, number: int, occasion: int) -> None:
        """The slot's clearing `number`, among whole islands. No other clearing has this `occasion`."""

    def clear_once(self, rows: Indices, number: int) -> None:
        """One clearing, shown to any observer."""
        self._occasion = max(self._occasion + 1, self.slot * MOST_CLEARINGS)
        observer, ends = self.community.observer, self.links.port_of_end
        if not observer:
            self.clear(rows, number, self._occasion)
            return
        book = self.agents.report(Book)
        self.clear(rows, number, self._occasion)
        before, after = book.ports[ends], self.agents.report(LodgedTrades).ports[ends]
        sent, received, money = (
            after[name] - before[name] for name in ("sold_kwh", "delivered_kwh", "earned")
        )
        end = np.flatnonzero(sent)
        trades = Trades(end, sent[end], received[end], money[end] / sent[end], after["round"][end])
        observer.cleared(self.slot, book, trades)
