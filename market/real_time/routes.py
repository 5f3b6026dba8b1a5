"""The cheapest path between two agents, as the links are loaded, for a mechanism that names its own pairs."""

from typing import NamedTuple

import numpy as np

from ...agents.boundary.reports import Book
from ...kernels.decorators import typed_once
from ...network.losses import delivered_kwh, needed_kwh
from ...scenarios.arrays import Indices
from .paths import Wiring, sell_along
from .routing import RouteScratch, begin_at, spread, survey


class Route(NamedTuple):
    """What a routed trade would do. `sent_kwh` is less than was asked for where a link would be full."""

    agents: list[str]  # from the seller to the buyer
    sent_kwh: float
    received_kwh: float
    fee: float  # of all its links together

    def delivered_price(self, price: float) -> float:
        """What a kWh costs on arrival, if `price` is paid for each kWh sent."""
        return (price * self.sent_kwh + self.fee) / self.received_kwh


@typed_once
def _survey(
    book: Book, wiring: Wiring, scratch: RouteScratch, rows: Indices, seed: int, occasion: int
) -> None:
    survey(book, wiring, scratch, rows, seed, occasion)


@typed_once
def _search(book: Book, wiring: Wiring, scratch: RouteScratch, source: int, target: int, kwh: float) -> int:
    """From one agent until the target is reached, or with a negative one until all are. Counts those."""
    for row, stop in enumerate(scratch.stops):
        stop.distance, stop.fed_by, stop.wants = np.inf, -1, row != source and (row == target or target < 0)
    wanting = len(scratch.stops) if target < 0 else 1
    scale = book.positions[source].price_scale
    return spread(book, wiring, scratch, begin_at(scratch, 0, source), wanting, kwh, scale)


@typed_once
def _carriage(book: Book, path: Indices, offered_kwh: float, wanted_kwh: float) -> tuple[float, float, float]:
    """The most that can be sent, what arrives of it, and the fees that it adds."""
    for hop in range(len(path) - 1, -1, -1):
        port = book.ports[path[hop]]
        wanted_kwh = min(
            needed_kwh(wanted_kwh, port.loss, port.onward_kwh), port.capacity_kwh - port.onward_kwh
        )
    sent_kwh = kwh = min(offered_kwh, wanted_kwh)
    fee = 0.0
    for place in path:
        port = book.ports[place]
        fee += port.fee_per_kwh * (abs(port.onward_kwh + kwh) - abs(port.onward_kwh))
        kwh = delivered_kwh(kwh, port.loss, port.onward_kwh)
    return sent_kwh, kwh, fee


@typed_once
def _sell(book: Book, wiring: Wiring, path: Indices, sent_kwh: float, price: float) -> float:
    return sell_along(book, wiring, path, sent_kwh, price, 1)


class Router:
    """Finds paths as a pool does, over the links of one clearing's book."""

    def __init__(self, book: Book, wiring: Wiring, seed: int, occasion: int) -> None:
        self.book, self.wiring, self._occasion = book, wiring, (seed % 2**62, occasion)
        self._scratch: RouteScratch | None = None

    def _searched(self, source: int, target: int, kwh: float) -> tuple[RouteScratch, int]:
        if self._scratch is None:
            agents = len(self.book.positions)
            self._scratch = RouteScratch.blank(agents, len(self.book.ports))
            _survey(self.book, self.wiring, self._scratch, np.arange(agents), *self._occasion)
        return self._scratch, _search(self.book, self.wiring, self._scratch, source, target, kwh)

    def nearest(self, row: int) -> list[int]:
        """Those that it can reach, nearest first."""
        scratch, reached = self._searched(row, -1, 0.0)
        return scratch.order[:reached].tolist()

    def path(self, seller: int, buyer: int, kwh: float) -> Indices | None:
        """The sending ports, or None if every way is cut or full."""
        scratch, reached = self._searched(seller, buyer, kwh)
        if not reached:
            return None
        fed_by, ports = scratch.stops["fed_by"], []
        while buyer != seller:
            ports.append(fed_by[buyer])
            buyer = self.wiring.holder[ports[-1]]
        return np.array(ports[::-1], dtype=np.int64)

    def carriage(self, path: Indices, offered_kwh: float, wanted_kwh: float) -> tuple[float, float, float]:
        """The kWh sent and received, and the fees, until the offer is spent or `wanted_kwh` arrive."""
        return _carriage(self.book, path, float(offered_kwh), float(wanted_kwh))

    def sell(self, path: Indices, sent_kwh: float, price: float) -> float:
        """Returns what arrives."""
        return _sell(self.book, self.wiring, path, sent_kwh, price)
