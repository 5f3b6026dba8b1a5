"""What an agent does in each stage of a slot. Stock agents and subclasses run these same methods."""

from ..scenarios.arrays import Indices
from .control.base import Controller
from .dispatch.dispatcher import Dispatcher
from .dispatch.order_book import keep_apart
from .misreport import Liars
from .protocols.base import Protocol
from .state import GroupState


class Stages:
    """In their order, for the agents in `_rows`: one `Prosumer`, or all stock agents with one controller."""

    _state: GroupState
    _rows: Indices
    _control: Controller
    _liars: Liars

    def read_meters(self, day: Dispatcher) -> None:
        """Find the slot's load and output. It then delivers its contracts, or cuts them back."""
        day.read_meters(self._rows)

    def answer(self, protocol: Protocol) -> None:
        """Answer one round of a negotiation: read the inbox, and write the outbox."""
        protocol.answer(self._rows)

    def step(self) -> None:
        """Decide the slot from its readings: the controller prices its battery, and it makes its bids."""
        self._control.price()
        if self._state.rules.orders_are_read:
            self.bid()

    def bid(self) -> None:
        """Write its bids and asks, from where it stands. It does so again before each further clearing."""
        self._control.bid()
        self._liars.misreport()

    def keep_apart(self, stage: int) -> None:
        """Hold back the orders that would move stored energy into another battery."""
        keep_apart(self._state.arrays, self._rows, stage)

    def settle(self, day: Dispatcher) -> None:
        """Run its devices around its trades, leave the rest to the grid, and learn from the slot."""
        day.settle(self._rows)
        self._control.learn()


class StockAgents(Stages):
    """Many agents at once, each stage in one compiled loop."""

    def __init__(self, controller: Controller) -> None:
        self._state, self._rows, self._control = controller.state, controller.rows, controller
        self._liars = Liars(self._state, (controller.sites[row] for row in self._rows.tolist()))
