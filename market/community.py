"""The parties and the network that every stage works with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..agents.boundary.group import AgentGroup, MarketRules
from ..agents.boundary.reports import Book
from ..agents.boundary.signals import DayTariff, MarketSignal
from ..network.channel import Channel
from ..network.conditions import Conditions
from ..network.links import Links
from ..network.messages import Topic
from ..scenarios.arrays import Array, Indices, Mask
from ..scenarios.clock import Clock
from ..scenarios.schema.scenario import Scenario
from .conversation import Conversation
from .operator.operator import Operator
from .retail.tariff import Tariff, TariffBoard
from .settlement.ledger import Ledger, Trades


class Observer:
    """Watches negotiations, as the browser app does. It changes nothing, and copies what it wants to keep."""

    def iterated(self, iteration: int, offer_kwh: Array, price: Array, flow_kwh: Array) -> None:
        """An ADMM iteration: each end's import asked for and price, and each link's flow, by slot."""

    def cleared(self, slot: int, book: Book, trades: Trades) -> None:
        """A real-time clearing; a slot may have several."""


@dataclass
class Community:
    """Agents are in the order of the links' rows."""

    scenario: Scenario
    clock: Clock
    rules: MarketRules
    agents: AgentGroup
    disclosure: object  # all that is true of every agent; only the `benchmarks` know what to make of it
    links: Links
    channel: Channel
    conversation: Callable[[Topic, int], Conversation]  # a new one, with so many slots in a message
    conditions: Conditions
    tariffs: TariffBoard
    ledger: Ledger
    operator: Operator | None = None  # of the feeder, where its limits are kept
    observer: Observer | None = None

    @cached_property
    def rows(self) -> Indices:
        """Of all the agents."""
        return np.arange(len(self.links.names))

    def open_slots(self, day: slice) -> Mask:
        """Links by slots: where contracts can be made as the day begins."""
        return self.conditions.expected(day) & (self.links.capacity_kwh > 0)[:, None]

    def post(self, day: slice, tariff: Tariff) -> None:
        """Tell each agent a day's tariff, and the state of its own links and connection."""
        if self.operator:
            self.operator.begin_day(day, float(np.max(tariff.scale)), float(tariff.lost_load_price.min()))
        self.agents.notify(self._day_tariff(day, tariff))

    def signals(self, day: slice, tariff: Tariff) -> list[MarketSignal]:
        """What each agent would be told."""
        return self._day_tariff(day, tariff).signals(self.links.first_port)

    def _day_tariff(self, day: slice, tariff: Tariff) -> DayTariff:
        links, sizes = self.links, np.bincount(self.links.island)[self.links.island]
        return DayTariff(
            day,
            tariff.gross_import_price,
            tariff.export_value,
            tariff.lost_load_price,
            tariff.scale,
            tariff.resale_value,
            tariff.export_price,
            self.tariffs.has_grid,
            self.conditions.grid_up(slice(day.start, day.start + 1))[:, 0],
            self.open_slots(day)[links.link_of_port],
            np.full_like(sizes, len(sizes)) if self.operator else sizes,
            tariff.import_price,
        )
