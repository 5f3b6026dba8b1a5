"""Pools: groups of linked agents that send their orders to one place, and trade at one price.

Orders go up a spanning tree, bundled, and the answer comes down it: one message each way on each of its
links. Where a bundle never arrives, the two sides clear apart.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from ...agents.boundary.orders import OrderSteps
from ...agents.boundary.reports import Book
from ...agents.boundary.signals import PoolTrades
from ...network.links import Links
from ...network.messages import Content
from ...scenarios.arrays import Array, Indices, Mask, Records
from ..community import Community
from .clearing import Clearing
from .paths import Wiring
from .routing import RouteScratch, route


class Orders(NamedTuple):
    """What a pool's clerk is told, by member."""

    asks: Records  # by steps, as are the bids
    bids: Records
    import_price: Array
    export_value: Array
    least_fee: Array  # of the member's links
    least_loss: Array
    price_scale: float


class Allotment(NamedTuple):
    """A rule's answer: the price of a kWh that a seller sends, and who may trade how much.

    Energy has two rows by member. The first is served first; the second is the most in all, and takes up
    what is left where losses, full links or refusals have kept the first from matching.
    """

    price: float
    sell_kwh: Array
    buy_kwh: Array


PoolRule = Callable[[Orders], Allotment | None]


class Forest:
    """A spanning tree of each group that the `usable` links join. Its first member is its clerk."""

    def __init__(self, links: Links, usable: Mask) -> None:
        agents, label = len(links.names), links.groups(usable)
        by_label = np.argsort(label, kind="stable")
        groups = np.split(by_label, np.flatnonzero(np.diff(label[by_label])) + 1)
        self.pools = [rows for rows in groups if len(rows) > 1]
        # One further node, joined to every clerk, lets one search find all the trees.
        clerks = np.array([rows[0] for rows in self.pools], dtype=np.int64)
        a, b = np.append(links.a[usable], np.full(len(clerks), agents)), np.append(links.b[usable], clerks)
        joined = coo_array((np.ones(len(a)), (a, b)), shape=(agents + 1, agents + 1)).tocsr()
        parent = breadth_first_order(joined, agents, directed=False)[1]
        ends = np.arange(2 * len(links))
        self.up = ends[(parent[links.owner] == links.owner[ends ^ 1]) & usable[ends // 2]]
        self.down = self.up ^ 1
        self.both_ways = np.bincount(np.append(self.up, self.down), minlength=len(ends))  # bundles, by end
        self.least_fee, self.least_loss = least = np.full((2, agents), np.inf)
        for by_agent, by_link in zip(least, (links.gross_fee_per_kwh, links.loss), strict=True):
            np.minimum.at(by_agent, links.owner, np.repeat(np.where(usable, by_link, np.inf), 2))


class Pool(Clearing):
    """Gathers each pool's orders, applies a rule, and delivers what that allots."""

    def __init__(self, rule: PoolRule, community: Community) -> None:
        super().__init__(community)
        self.rule, self.wiring = rule, Wiring.of(self.links)
        self.scratch = RouteScratch.blank(len(self.links.names), 2 * len(self.links))
        self._price = np.empty(len(self.links.names))  # of each agent's pool
        self._stamp: bytes | None = None  # of the links that talked as the forest was grown
        self._forest: Forest

    def run(self, slot: int) -> None:
        self.is_idle = True
        super().run(slot)

    def clear(self, rows: Indices, number: int, occasion: int) -> None:
        links, channel, book = self.links, self.community.channel, self.agents.report(Book)
        forest, price = self._current_forest(book.ports["talks"]), self._price
        pools, down, price[:], has_traded = forest.pools, forest.down, np.nan, False
        if is_plain := channel.is_plain:
            channel.count_bundles(forest.both_ways)
        else:
            arrived = channel.along_links("orders", self.slot, forest.up, partial(self._bundle, book, forest))
            if not arrived.all():
                down = down[arrived]
                pools = Forest(links, np.isin(np.arange(len(links)), down // 2)).pools
        for members in pools:
            own = members if len(members) < len(rows) else slice(None)
            positions = book.positions[own]
            orders = Orders(
                book.asks[own],
                book.bids[own],
                positions["import_price"],
                positions["export_value"],
                forest.least_fee[own],
                forest.least_loss[own],
                positions["price_scale"][0],
            )
            if allotment := self.rule(orders):
                price[own], has_traded = allotment.price, True
                route(book, self.wiring, self.scratch, members, *allotment, self.seed % 2**62, occasion)
        if has_traded:
            self.is_idle = False
            self.agents.notify(PoolTrades(book.positions, book.ports))
        if not is_plain:
            channel.along_links(
                "allotment", self.slot, down, partial(self._answer, book, price), reliable=True
            )

    def _current_forest(self, talks: Mask) -> Forest:
        if (stamp := talks.tobytes()) != self._stamp:
            self._stamp, links = stamp, self.links
            self._forest = Forest(links, talks[links.port_of_end[::2]] & (links.capacity_kwh > 0))
        return self._forest

    def _bundle(self, book: Book, forest: Forest, end: int) -> Content:
        """The sender's own orders, and the number of bundles that it passes on with them."""
        row = self.links.owner[end]
        asks, bids = OrderSteps.of(book.asks[row]), OrderSteps.of(book.bids[row])
        sides = {"ask_price": asks.price, "ask_kwh": asks.kwh, "bid_price": bids.price, "bid_kwh": bids.kwh}
        bundles = int((self.links.owner[forest.up ^ 1] == row).sum())
        return {name: values.copy() for name, values in sides.items()} | {"bundles": bundles}

    def _answer(self, book: Book, price: Array, end: int) -> Content:
        row = self.links.owner[end ^ 1]
        sent_kwh, received_kwh = book.positions[["sold_kwh", "bought_kwh"]][row].item()
        return {"price": float(price[row]), "sent_kwh": sent_kwh, "received_kwh": received_kwh}
