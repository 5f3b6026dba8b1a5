"""Carry a pool's energy from sellers to buyers over the links, nearest first.

The seller gets the pool's price for each kWh that it sends, and the buyer bears the charges on the path.
A buyer takes no kWh that would cost it more than its bid.
"""

from typing import NamedTuple

import numpy as np

from ...agents.boundary.reports import Book
from ...kernels.decorators import jitable, typed_once
from ...network.mail import random_draw
from ...scenarios.arrays import Array, Indices, Records, record_type
from .paths import Wiring, sell_along, sendable_kwh

HOP = 1e-9  # share of the price scale that each link adds to a path, so that the shorter of equal paths wins
SWEEPS = 4  # most searches for paths, for each member

STOP = record_type(floats="distance sold_kwh bought_kwh tolerance_kwh", ints="fed_by member", flags="wants")
WAYPOINT = record_type(floats="distance", ints="agent")


class RouteScratch(NamedTuple):
    """Room to work in."""

    stops: Records  # by agent; `member` is its place in the pool, or -1
    weight: Array  # by port; infinite where it leaves the pool
    heap: Records
    order: Indices
    trail: Indices

    @classmethod
    def blank(cls, agents: int, ports: int) -> "RouteScratch":
        stops, heap = np.zeros(agents, STOP), np.zeros(agents + ports, WAYPOINT)
        stops["member"] = -1
        return cls(stops, np.zeros(ports), heap, *np.zeros((2, agents), dtype=np.int64))


@jitable
def _push(heap: Records, size: int, distance: float, agent: int) -> int:
    place = size
    while place > 0 and heap[(place - 1) // 2].distance > distance:
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place].distance, heap[place].agent = distance, agent
    return size + 1


@jitable
def _pop(heap: Records, size: int) -> int:
    """Drop the nearest. Returns the new size."""
    size, place = size - 1, 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap[child + 1].distance < heap[child].distance
        if heap[child].distance >= heap[size].distance:
            break
        heap[place], place = heap[child], child
    heap[place] = heap[size]
    return size


@jitable
def begin_at(scratch: RouteScratch, size: int, row: int) -> int:
    """Make an agent a source of the next search. Returns the size of the heap."""
    scratch.stops[row].distance = 0.0
    return _push(scratch.heap, size, 0.0, row)


@jitable
def _nearest_sellers(
    book: Book, wiring: Wiring, scratch: RouteScratch, rows: Indices, sell_kwh: Array, buy_kwh: Array
) -> int:
    """Search from all sellers at once. Lists the buyers that want more, nearest first, and counts them."""
    size, wanting, left_kwh, scale = 0, 0, 0.0, book.positions[rows[0]].price_scale
    for member, row in enumerate(rows):
        stop = scratch.stops[row]
        stop.distance, stop.fed_by, stop.wants = (
            np.inf,
            -1,
            buy_kwh[member] - stop.bought_kwh > stop.tolerance_kwh,
        )
        wanting += stop.wants
        if sell_kwh[member] - stop.sold_kwh > stop.tolerance_kwh:
            size, left_kwh = begin_at(scratch, size, row), left_kwh + sell_kwh[member] - stop.sold_kwh
    return spread(book, wiring, scratch, size, wanting, left_kwh / max(size, 1), scale)


@jitable
def spread(
    book: Book,
    wiring: Wiring,
    scratch: RouteScratch,
    size: int,
    wanting: int,
    typical_kwh: float,
    scale: float,
) -> int:
    """Dijkstra's search, until it has listed so many agents that want energy. Losses count at `scale`."""
    stops, heap, reached = scratch.stops, scratch.heap, 0
    while size and reached < wanting:
        so_far, row = heap[0].distance, heap[0].agent
        size = _pop(heap, size)
        if so_far > stops[row].distance:
            continue
        scratch.order[reached], reached = row, reached + stops[row].wants
        for place in range(wiring.first_port[row], wiring.first_port[row + 1]):
            port, peer = book.ports[place], wiring.peer[place]
            further = (
                so_far
                + scratch.weight[place]
                + scale * port.loss * (2 * max(port.onward_kwh, 0.0) + typical_kwh)
            )
            if (
                further < stops[peer].distance
                and port.capacity_kwh - port.onward_kwh > stops[row].tolerance_kwh
            ):
                stops[peer].distance, stops[peer].fed_by = further, place
                size = _push(heap, size, further, peer)
    return reached


@jitable
def _next_bid(bids: Records, bought_kwh: float, tolerance_kwh: float) -> tuple[float, float]:
    """The price of a buyer's first step that is not yet filled, and what is left of it."""
    for bid in bids:
        bought_kwh -= bid.left_kwh
        if -bought_kwh > tolerance_kwh:
            return bid.price, -bought_kwh
    return -np.inf, 0.0


@jitable
def survey(
    book: Book, wiring: Wiring, scratch: RouteScratch, rows: Indices, seed: int, occasion: int
) -> None:
    """Weigh the links among these agents."""
    for member, row in enumerate(rows):
        scratch.stops[row].member = member
    for row in rows:
        stop, hop = scratch.stops[row], HOP * book.positions[row].price_scale
        stop.sold_kwh, stop.bought_kwh, stop.tolerance_kwh = 0.0, 0.0, book.positions[row].tolerance_kwh
        for place in range(wiring.first_port[row], wiring.first_port[row + 1]):
            port, peer = book.ports[place], wiring.peer[place]
            scratch.weight[place] = np.inf
            if port.talks and port.capacity_kwh > 0 and scratch.stops[peer].member >= 0:
                scratch.weight[place] = port.fee_per_kwh + hop * (1 + random_draw(seed, port.key, occasion))
                stop.tolerance_kwh = max(stop.tolerance_kwh, book.positions[peer].tolerance_kwh)


@jitable
def _serve(
    book: Book,
    wiring: Wiring,
    scratch: RouteScratch,
    row: int,
    price: float,
    sell_kwh: Array,
    buy_kwh: Array,
    turn: int,
) -> bool:
    """Serve a buyer from its nearest seller. Returns whether anything was sold."""
    buyer, source, first, served = scratch.stops[row], row, len(scratch.trail), False
    if buyer.fed_by < 0:
        return False
    while scratch.stops[source].fed_by >= 0:
        first -= 1
        scratch.trail[first] = scratch.stops[source].fed_by
        source = wiring.holder[scratch.trail[first]]
    seller, path = scratch.stops[source], scratch.trail[first:]
    while sell_kwh[seller.member] - seller.sold_kwh > seller.tolerance_kwh:
        bid, wanted = _next_bid(book.bids[row], buyer.bought_kwh, buyer.tolerance_kwh)
        wanted = max(min(wanted, buy_kwh[buyer.member] - buyer.bought_kwh), 0.0)
        sent = sendable_kwh(book.ports, path, sell_kwh[seller.member] - seller.sold_kwh, wanted, price, bid)
        if sent <= min(seller.tolerance_kwh, buyer.tolerance_kwh):
            break
        seller.sold_kwh, served = seller.sold_kwh + sent, True
        buyer.bought_kwh += sell_along(book, wiring, path, sent, price, turn)
    return served


@typed_once
def route(
    book: Book,
    wiring: Wiring,
    scratch: RouteScratch,
    rows: Indices,
    price: float,
    sell_kwh: Array,
    buy_kwh: Array,
    seed: int,
    occasion: int,
) -> None:
    """Deliver one pool's allotments, a line of them at a time."""
    survey(book, wiring, scratch, rows, seed, occasion)
    line = 0
    # A sweep serves each buyer from its nearest seller; the next looks again, past those that have run out.
    for sweep in range(1, SWEEPS * len(rows) + 1):
        served, reached = (
            False,
            _nearest_sellers(book, wiring, scratch, rows, sell_kwh[line], buy_kwh[line]),
        )
        for row in scratch.order[:reached]:
            served = _serve(book, wiring, scratch, row, price, sell_kwh[line], buy_kwh[line], sweep) or served
        line += not served
        if line == len(sell_kwh):
            break
    for row in rows:
        scratch.stops[row].member = -1
