"""The multi-unit double auction of Huang, Scheller-Wolf and Sycara (2002), written as a user's mechanism is.

The last ask and the last bid that cross set the two prices, and do not trade. So no order that trades has any
say in its own price. Nothing else here depends on a stated price: not ties, rations, pairs or routes.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...agents.boundary.orders import LARGEST
from ...scenarios.arrays import Array
from .custom import Order, OrderBook, Trade

SAMPLED_ROUTES = 16  # from which the allowance for carriage is taken
RESOLUTION = 1e-9  # share of a quantity or a price that is rounding


class Award(NamedTuple):
    """The two prices, and the energy that each agent may trade at them."""

    seller_price: float
    buyer_price: float
    sell_kwh: dict[str, float]
    buy_kwh: dict[str, float]


def rationed_kwh(kwh: Array, total_kwh: float) -> Array:
    """Each gives up the same amount, or all that it has, until only the total is left."""
    largest_first = np.sort(kwh)[::-1]
    cuts = (np.cumsum(largest_first) - total_kwh) / np.arange(1, len(kwh) + 1)
    return np.maximum(kwh - cuts.max(initial=0.0), 0.0)


def award(asks: Sequence[Order], bids: Sequence[Order], allowance: float = 0.0) -> Award | None:
    """Orders come best first. A bid crosses an ask if it lies at least `allowance` above it."""
    ask_kwh, bid_kwh = (np.array([order.kwh for order in side]) for side in (asks, bids))
    supply_kwh, demand_kwh = np.cumsum(ask_kwh), np.cumsum(bid_kwh)
    ask = bid = last_ask = last_bid = 0
    while ask < len(asks) and bid < len(bids) and bids[bid].price >= asks[ask].price + allowance:
        last_ask, last_bid = ask, bid
        lead = supply_kwh[ask] / demand_kwh[bid] - 1
        ask, bid = ask + (lead <= RESOLUTION), bid + (lead >= -RESOLUTION)
    if not (last_ask and last_bid):
        return None
    volume_kwh = min(supply_kwh[last_ask - 1], demand_kwh[last_bid - 1])
    won = Award(asks[last_ask].price, bids[last_bid].price, defaultdict(float), defaultdict(float))
    for orders, kwh, by_agent in (
        (asks, ask_kwh[:last_ask], won.sell_kwh),
        (bids, bid_kwh[:last_bid], won.buy_kwh),
    ):
        for order, own_kwh in zip(orders, rationed_kwh(kwh, volume_kwh).tolist(), strict=False):
            by_agent[order.agent] += own_kwh
    return won


def truthful_auction(book: OrderBook) -> Iterator[Trade]:
    """Each group of agents that working links join holds an auction of its own."""
    # An offer to trade with the grid on a peer's behalf has no quantity that could be rationed.
    asks, bids = ([order for order in side if order.kwh < LARGEST] for side in (book.asks, book.bids))
    names = sorted({order.agent for order in (*asks, *bids)})
    draw = dict(zip(names, book.random.random(len(names)).tolist(), strict=True))
    asks.sort(key=lambda order: (order.price, draw[order.agent]))
    bids.sort(key=lambda order: (-order.price, draw[order.agent]))
    left = set(names)
    for name in names:
        if name in left and len(pool := left.intersection([name, *book.nearest(name)])) > 1:
            left -= pool
            sides = ([order for order in side if order.agent in pool] for side in (asks, bids))
            members = sorted(pool, key=draw.__getitem__)
            if won := award(next(sides), next(sides), _allowance(book, members)):
                yield from _deliveries(book, won, members)


def _allowance(book: OrderBook, members: list[str]) -> float:
    """What it costs to carry a kWh between two members: the mean of some pairs drawn at random."""
    pairs = list(zip(members, [*members[1:], members[0]], strict=True))[:SAMPLED_ROUTES]
    routes = [route for pair in pairs if (route := book.route(*pair, 1.0))]
    costs = [route.delivered_price(book.price_scale) - book.price_scale for route in routes]
    return max(float(np.mean(costs)), 0.0) if costs else 0.0


def _deliveries(book: OrderBook, won: Award, members: list[str]) -> Iterator[Trade]:
    """Buyers take turns, each from its nearest sellers. The gap between the prices pays for loss and fees."""
    seller_price, buyer_price, sell_kwh, buy_kwh = won
    least_kwh = RESOLUTION * sum(buy_kwh.values())
    for buyer in (member for member in members if buy_kwh[member] > least_kwh):
        for seller in filter(sell_kwh.__contains__, book.nearest(buyer)):
            if buy_kwh[buyer] <= least_kwh:
                break
            while min(sell_kwh[seller], buy_kwh[buyer]) > least_kwh:
                route = book.route(seller, buyer, min(sell_kwh[seller], buy_kwh[buyer]))
                if not route or route.sent_kwh <= least_kwh:
                    break
                price = (buyer_price * route.received_kwh - route.fee) / route.sent_kwh
                if price < seller_price - RESOLUTION * abs(seller_price):
                    break
                yield Trade(
                    seller, buyer, route.sent_kwh, seller_price, max(price, seller_price), routed=True
                )
                sell_kwh[seller] -= route.sent_kwh
                buy_kwh[buyer] -= route.sent_kwh
