"""Trade along a path, as a pool arranges it.

A path is a run of sending ports. An agent on the way passes on all that it receives and is paid exactly what
it spent, so the buyer bears every fee and loss.
"""

from typing import NamedTuple

import numpy as np

from ...agents.boundary.orders import note_purchase, note_sale
from ...agents.boundary.reports import Book
from ...kernels.decorators import jitable, kernel
from ...network.links import Links
from ...network.losses import delivered_kwh, needed_kwh
from ...scenarios.arrays import Indices, Records


class Wiring(NamedTuple):
    """By port."""

    holder: Indices
    far: Indices
    peer: Indices  # who holds the far one
    first_port: Indices  # by agent

    @classmethod
    def of(cls, links: Links) -> "Wiring":
        return cls(links.holder, links.far_port, links.peer, links.first_port)


@jitable
def _marginal_price(ports: Records, path: Indices, price: float, sent_kwh: float) -> float:
    """What the last kWh costs at the end of a path that is sent `sent_kwh` at `price`."""
    for place in path:
        port = ports[place]
        kept = 1 - 2 * port.loss * (port.onward_kwh + sent_kwh)
        if kept <= 0:
            return np.inf
        # Energy that runs against a link's flow lessens its loss and fee, but that is not counted on.
        price += port.fee_per_kwh
        price = max(price / min(kept, 1.0), price)  # nor is the loss a gain at a negative price
        sent_kwh = delivered_kwh(sent_kwh, port.loss, port.onward_kwh)
    return price


@jitable
def sendable_kwh(
    ports: Records, path: Indices, offered: float, wanted: float, price: float, bid: float
) -> float:
    """The most to send: until the offer is spent, a link is full, `wanted` arrives, or a kWh costs `bid`."""
    if _marginal_price(ports, path, price, 0.0) > bid:
        return 0.0
    for hop in range(len(path) - 1, -1, -1):
        port = ports[path[hop]]
        wanted = min(needed_kwh(wanted, port.loss, port.onward_kwh), port.capacity_kwh - port.onward_kwh)
    low, high = 0.0, min(offered, wanted)
    if _marginal_price(ports, path, price, high) <= bid:
        return high
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _marginal_price(ports, path, price, middle) <= bid else (low, middle)
    return low


@jitable
def _sell(
    book: Book, wiring: Wiring, place: int, sent_kwh: float, money: float, turn: int
) -> tuple[float, float]:
    """Lodge one sale at both ends of its link. Returns what arrives, and its cost with the fee."""
    port, far = book.ports[place], wiring.far[place]
    received_kwh = delivered_kwh(sent_kwh, port.loss, port.onward_kwh)
    note_sale(book.positions[wiring.holder[place]], port, sent_kwh, received_kwh, money, turn)
    buyer = book.positions[wiring.peer[place]]
    return received_kwh, note_purchase(buyer, book.ports[far], sent_kwh, received_kwh, money)


@kernel
def sell(
    book: Book, wiring: Wiring, place: int, sent_kwh: float, money: float, turn: int
) -> tuple[float, float]:
    """The same, for Python."""
    return _sell(book, wiring, place, sent_kwh, money, turn)


@jitable
def sell_along(book: Book, wiring: Wiring, path: Indices, sent_kwh: float, price: float, turn: int) -> float:
    """Send down a path. Returns what arrives. A fee that a sender saves is taken off what it is paid."""
    money = price * sent_kwh
    for place in path:
        port = book.ports[place]
        money -= port.fee_per_kwh * min(sent_kwh, max(-port.onward_kwh, 0.0))
        sent_kwh, money = _sell(book, wiring, place, sent_kwh, money, turn)
    return sent_kwh
