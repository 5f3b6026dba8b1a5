"""What every controller does."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from ...scenarios.arrays import Array, Indices
from ..boundary.readings import NetLoads
from ..dispatch.order_book import bid_each
from ..dispatch.slot import prepare_to_balance
from ..protocols.aggregator import SupplyShares
from ..site import Site
from ..state import GroupState


class Controller(ABC):
    """Runs the agents in `rows`, each from its own state. Any arrays that it keeps have a row an agent."""

    battery_blocks, sloping_blocks = 4, 2
    """The most blocks that it gives a battery, and of those, whose price slopes."""

    parts = 1
    """The most parts into which it splits another block."""

    is_repeatable = True
    """Whether running it in a second model leaves the first as it would have been."""

    hears_sums = False
    """Whether it uses the neighbourhood's sums. If any controller does, every agent takes part in them."""

    def __init__(self, state: GroupState, sites: Sequence[Site]) -> None:
        self.state, self.sites = state, {site.row: site for site in sites}
        self.rows = np.array(list(self.sites), dtype=np.int64)

    def of(self, rows: Indices) -> Self:
        """The controller of some of these agents, or of one. It shares this one's arrays."""
        own = copy(self)
        own.rows = rows
        return own

    def hear_fee(self, per_kwh: float) -> None:  # noqa: B027
        """As a day begins, from a sharing pool: what a kWh to or from another member costs."""

    def hear_supply(self, shares: SupplyShares) -> None:  # noqa: B027
        """As a day begins: each battery's share of what its neighbourhood can draw on."""

    def hear_net_load(self, own: NetLoads, share_kwh: Array) -> None:  # noqa: B027
        """Each agent's own net load in some slots, and its battery's share of its neighbourhood's."""

    def look_ahead(self) -> None:  # noqa: B027
        """The day's first sums are over."""

    def hear_later_prices(self) -> None:  # noqa: B027
        """Tomorrow's prices have been posted, within the day."""

    @abstractmethod
    def price(self) -> None:
        """Lay out the slot's blocks at the prices that will run them: `offer_devices`, then the battery's."""

    def bid(self) -> None:
        """Write bids and asks from where each agent now stands. It offers only what it can do."""
        prepare_to_balance(self.state, self.rows)
        bid_each(self.state.arrays, self.rows, self.state.market.price_steps, self.state.clearing)

    def release(self) -> None:  # noqa: B027
        """Let go of large arrays. The run is over, and nobody will look."""

    def learn(self) -> None:  # noqa: B027
        """Learn from the slot that has settled."""
