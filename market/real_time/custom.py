"""A user's plain function as a clearing rule: it names pairs and prices, and the physics is done here."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...agents.boundary.orders import LARGEST, OrderSteps, number
from ...agents.boundary.reports import Book
from ...agents.boundary.signals import PoolTrades
from ...network.links import Links
from ...scenarios.arrays import Indices, Mask
from ...scenarios.errors import ScenarioError
from ...scenarios.randomness import stream
from ..community import Community
from .clearing import Clearing
from .paths import Wiring, sell
from .routes import Route, Router


class Order(NamedTuple):
    """One step of an agent's asks, in kWh sent, or of its bids, in kWh received."""

    agent: str
    kwh: float
    price: float


class Trade(NamedTuple):
    """The seller sends `kwh`, and gets `price` for each kWh sent.

    The buyer pays that, or else `buyer_price`, of which the rest counts in its `fees`. A `routed` trade takes
    the cheapest path, and needs no link between the two.
    """

    seller: str
    buyer: str
    kwh: float
    price: float
    buyer_price: float | None = None
    routed: bool = False


@dataclass(frozen=True)
class OrderBook:
    """All that a clearing rule sees in one slot. Asks come cheapest first and bids dearest first."""

    slot: int
    asks: list[Order]
    bids: list[Order]
    random: np.random.Generator  # from the scenario's seed
    price_scale: float  # a typical price of the day, at which routes value their losses
    _floor: "TradingFloor" = field(repr=False)

    def linked(self, first: str, second: str) -> bool:
        """Whether these two agents share a link that works in this slot."""
        return self._floor.port_between(first, second) is not None

    def nearest(self, agent: str) -> list[str]:
        """The agents that it can reach over any number of links, the cheapest to reach first."""
        floor = self._floor
        return [floor.links.names[row] for row in floor.router.nearest(floor.row(agent))]

    def route(self, seller: str, buyer: str, kwh: float = 1.0) -> Route | None:
        """What it costs to send `kwh` on the cheapest path, or None if there is no path with room.

        It counts the contracts' flows, and the trades that the mechanism has yielded so far.
        """
        floor, first, last = self._floor, self._floor.row(seller), self._floor.row(buyer)
        if not (isinstance(kwh, int | float | np.number) and 0 < kwh <= LARGEST):
            raise ScenarioError(f"book.route: kwh is {kwh!r}; give a number above 0")
        if (path := floor.router.path(first, last, float(kwh))) is None:
            return None
        agents = [seller, *(floor.links.names[row] for row in floor.links.peer[path].tolist())]
        return Route(agents, *floor.router.carriage(path, kwh, np.inf))


def _orders(ladder: OrderSteps, names: list[str], dearest_first: bool) -> list[Order]:
    rows, steps = np.nonzero(ladder.kwh > 0)
    kwh, price = np.minimum(ladder.kwh[rows, steps], LARGEST).tolist(), ladder.price[rows, steps].tolist()
    orders = map(Order, (names[row] for row in rows.tolist()), kwh, price)
    return sorted(orders, key=lambda order: order.price, reverse=dearest_first)


class TradingFloor:
    """One clearing's trades. Each is cut to what is left of the asks, the bids and the links."""

    def __init__(self, links: Links, talking: Mask, router: Router) -> None:
        self.links, self.talking, self.router, self.book = links, talking, router, router.book
        self._rows = {name: row for row, name in enumerate(links.names)}
        self._to_sell, self._to_buy = (side["left_kwh"].sum(axis=1) for side in self.book[:2])
        self.markup = np.zeros(len(links.names))  # what each buyer pays beyond what its sellers get

    def row(self, agent: Any) -> int:
        if not isinstance(agent, str) or agent not in self._rows:
            raise ScenarioError(f"no agent is named {agent!r}; use an order's `agent`")
        return self._rows[agent]

    def port_between(self, seller: str, buyer: str) -> int | None:
        """The seller's, if their link works."""
        links, edge = self.links, self.links.graph.get_edge_data(seller, buyer)
        if edge is None or not self.talking[link := edge["link"]]:
            return None
        return int(links.port_of_end[2 * link + (links.names[links.a[link]] != seller)])

    def strike(self, trade: Any) -> None:
        """Raises `ValueError` or `ScenarioError` for a trade that makes no sense."""
        if not isinstance(trade, Trade):
            raise ValueError(f"it gave {trade!r}; give Trade(seller, buyer, kwh, price)")
        seller, buyer = self.row(trade.seller), self.row(trade.buyer)
        kwh, price = number(trade.kwh, "a trade's kwh", least=-1e-9), number(trade.price, "a trade's price")
        paid = price if trade.buyer_price is None else number(trade.buyer_price, "a trade's buyer_price")
        if paid < price - 1e-12 * abs(price):
            raise ValueError(
                f"a trade's buyer_price is {paid:g}, under its price of {price:g}; nobody would pay the rest"
            )
        if not isinstance(trade.routed, bool | np.bool_):
            raise ValueError(f"a trade's routed is {trade.routed!r}; give True or False")
        if trade.routed:
            sent_kwh = self._send_routed(seller, buyer, kwh, price)
        elif (place := self.port_between(trade.seller, trade.buyer)) is not None:
            sent_kwh = self._send(seller, buyer, np.array([place]), kwh, price, routed=False)
        else:
            raise ValueError(
                f"{trade.seller} and {trade.buyer} have no working link; ask book.linked(seller, buyer) "
                "first, or give routed=True"
            )
        markup = sent_kwh * max(paid - price, 0.0)
        self.markup[buyer] += markup
        self.book.positions["paid"][buyer] += markup

    def _send_routed(self, seller: int, buyer: int, kwh: float, price: float) -> float:
        """Where the cheapest path fills up, the rest takes the next."""
        names, total_kwh = self.links.names, 0.0
        if seller == buyer:
            raise ValueError(f"{names[seller]} is both the seller and the buyer of a trade")
        while (left_kwh := min(kwh - total_kwh, self._to_sell[seller], self._to_buy[buyer])) > 0:
            if (path := self.router.path(seller, buyer, float(left_kwh))) is None:
                if (group := self.links.groups(self.talking))[seller] != group[buyer]:
                    raise ValueError(
                        f"no working links lead from {names[seller]} to {names[buyer]}; "
                        "ask book.route(seller, buyer) first"
                    )
                break
            if not (sent_kwh := self._send(seller, buyer, path, kwh - total_kwh, price, routed=True)):
                break
            total_kwh += sent_kwh
        return total_kwh

    def _send(self, seller: int, buyer: int, path: Indices, kwh: float, price: float, routed: bool) -> float:
        router, tolerance_kwh = self.router, self.book.positions["tolerance_kwh"]
        sent_kwh = router.carriage(path, min(kwh, self._to_sell[seller]), self._to_buy[buyer])[0]
        if not sent_kwh > max(tolerance_kwh[seller], tolerance_kwh[buyer]):
            return 0.0
        if sent_kwh > 1e-3 * LARGEST:
            raise ValueError(
                f"it has {self.links.names[seller]} import without limit for {self.links.names[buyer]} to "
                "export; an order of 1e12 kWh has no limit, so give the trade one"
            )
        self._to_sell[seller] -= sent_kwh
        if routed:
            self._to_buy[buyer] -= router.sell(path, sent_kwh, price)
        else:
            self._to_buy[buyer] -= sell(self.book, router.wiring, path[0], sent_kwh, sent_kwh * price, 1)[0]
        return sent_kwh


class FunctionClearing(Clearing):
    """Shows a user's function the whole book, and makes the trades that it names."""

    def __init__(
        self, name: str, choose: Callable[[OrderBook], Iterable[Trade]], community: Community
    ) -> None:
        super().__init__(community)
        self.name, self.choose, self.wiring = name, choose, Wiring.of(self.links)

    def clear(self, rows: Indices, number: int, occasion: int) -> None:
        names, told = self.links.names, self.agents.report(Book)
        asks, bids = OrderSteps.of(told.asks), OrderSteps.of(told.bids)
        if not (self.market.battery_to_battery or (asks.kwh.any() and bids.kwh.any())):
            return
        router = Router(told, self.wiring, self.seed, occasion)
        floor = TradingFloor(self.links, self.community.conditions.talking(self.slot), router)
        book = OrderBook(
            self.slot,
            _orders(asks, names, dearest_first=False),
            _orders(bids, names, dearest_first=True),
            stream(self.seed, "clearing", occasion),
            float(told.positions["price_scale"].min()),
            floor,
        )
        for trade in self._trades(book):
            try:
                floor.strike(trade)
            except (ValueError, ScenarioError) as problem:
                raise ScenarioError(f"{self._where}: {problem}") from None
        self.markup = floor.markup if self.markup is None else self.markup + floor.markup
        self.agents.notify(PoolTrades(told.positions, told.ports))

    @property
    def _where(self) -> str:
        return f"mechanism {self.name!r}, in slot {self.slot}"

    def _trades(self, book: OrderBook) -> Iterator[Any]:
        """One at a time, so that a generator finds the links as its earlier trades have left them."""
        with self._noted():
            wanted = self.choose(book)
        if not isinstance(wanted, Iterable) or isinstance(wanted, Trade):
            raise ScenarioError(
                f"{self._where}: it returned {wanted!r}; return a list of Trade, which may be empty"
            )
        with self._noted():
            yield from wanted

    @contextmanager
    def _noted(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            error.add_note(f"This happened in {self._where}.")
            raise
