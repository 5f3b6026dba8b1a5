"""`misreport` in real time: what a subclass's `bid` could do to its orders, for many agents at once."""

from collections.abc import Iterable

import numpy as np

from ..kernels.decorators import jitable, typed_once
from ..scenarios.arrays import Array, Indices, Records, record_type
from .boundary.orders import Kind
from .site import Site
from .state import AgentArrays, GroupState, own_rows

LIAR = record_type(floats="price_shade withheld_share", ints="row slot")
"""`slot` is the last in which it has changed its orders."""


@jitable
def _withhold(orders: Records, share: float, held_kwh: Array, is_first: bool) -> None:
    """Offer a share less of each kind. The same kWh stay back all slot, or they would trickle out."""
    for kind in range(len(held_kwh)):
        kwh = 0.0
        for order in orders:
            kwh += order.kwh if order.kind == kind and order.kwh < np.inf else 0.0
        if is_first:
            held_kwh[kind] = share * kwh
        kept = 1 - share if is_first or not kwh > 0 else max(1 - held_kwh[kind] / kwh, 0.0)
        for order in orders:
            if order.kind == kind and (order.kwh < np.inf or share == 1):
                order.kwh = order.left_kwh = order.kwh * kept if share < 1 else 0.0


@typed_once
def _misreport_each(arrays: AgentArrays, liars: Records, held_kwh: Array, clearing: int) -> None:
    for place, liar in enumerate(liars):
        own = own_rows(arrays, liar.row)
        me, asks, bids = own.me, own.asks[: own.me.asks], own.bids[: own.me.bids]
        if me.by_hand and liar.slot == me.slot:  # such orders are not written again
            continue
        for ask in asks:
            ask.price += liar.price_shade
        for bid in bids:
            bid.price -= liar.price_shade
        if liar.withheld_share > 0:
            _withhold(asks, liar.withheld_share, held_kwh[place, 0], clearing == 0)
            _withhold(bids, liar.withheld_share, held_kwh[place, 1], clearing == 0)
        liar.slot, me.stale = me.slot, True  # so its next bid starts from the truth again


class Liars:
    """Those of some agents that misreport their orders."""

    def __init__(self, state: GroupState, sites: Iterable[Site]) -> None:
        stated = [(site.row, site.spec.misreport) for site in sites]
        lies = [
            (lie.price_shade, lie.withheld_share, row, -1) for row, lie in stated if lie and lie.in_orders
        ]
        self.state, self._liars = state, np.array(lies, LIAR)
        self._held_kwh = np.zeros((len(lies), 2, len(Kind)))

    @property
    def rows_unheard(self) -> Indices:
        """Of those that have not yet had an order to change."""
        return self._liars["row"][self._liars["slot"] < 0]

    def misreport(self) -> None:
        """Change the orders that each has just written."""
        if len(self._liars):
            _misreport_each(self.state.arrays, self._liars, self._held_kwh, self.state.clearing)
