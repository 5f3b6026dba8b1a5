"""The uniform-price double auction, the mid-market rate and the supply-demand ratio."""

from collections.abc import Callable

import numpy as np

from ...agents.blocks import Kind, is_of
from ...agents.control.book import Ladder
from ...agents.protocols.quoting import LEAST_MARGIN
from ...scenarios.arrays import Array
from .pools import Allotment, Orders

SURPLUS = 1 << Kind.EXPORT | 1 << Kind.RENEWABLE | 1 << Kind.MUST_RUN  # what would be exported or curtailed
DEFICIT = 1 << Kind.IMPORT | 1 << Kind.UNSERVED
MOST_LOSS = 0.01  # share that the auction's margin allows for; on a lossier link the buyer takes less


def mid_market(orders: Orders) -> Allotment | None:
    """Share a pool's surplus at the mid-market rate."""
    return _share(mid_market_rate, orders)


def supply_demand_ratio(orders: Orders) -> Allotment | None:
    """Share a pool's surplus at a price that falls as it grows."""
    return _share(ratio_price, orders)


def mid_market_rate(import_price: float, export_price: float, ratio: float) -> float:
    """Midway between the grid's two prices, whatever the ratio of supply to demand."""
    return (import_price + export_price) / 2


def ratio_price(import_price: float, export_price: float, ratio: float) -> float:
    """The import price with no supply, falling to the export price as supply meets demand.

    The formula tends to zero with the export price. Below zero it has a pole, so the export price stands.
    """
    if ratio >= 1 or export_price <= 0:
        return export_price
    return import_price * export_price / ((import_price - export_price) * ratio + export_price)


def _share(pricing: Callable[[float, float, float], float], orders: Orders) -> Allotment | None:
    """The short side trades all that it has, and each member of the long side the same share of its own."""
    asks, bids = orders.asks, orders.bids
    spare_kwh = np.where(is_of(asks.kind, SURPLUS), asks.kwh, 0)
    if not spare_kwh.any():
        return None
    surplus, deficit = spare_kwh.sum(axis=1), np.where(is_of(bids.kind, DEFICIT), bids.kwh, 0).sum(axis=1)
    if not deficit.any():
        return None
    # Where tariffs differ, the narrowest band keeps the price acceptable to everyone.
    lowest = max(orders.export_value[surplus > 0].max(), asks.price[spare_kwh > 0].max())
    highest = max(orders.import_price[deficit > 0].min(), lowest)
    ratio = surplus.sum() / deficit.sum()
    return Allotment(
        pricing(highest, lowest, ratio),
        np.array([surplus / max(ratio, 1), surplus]),
        np.array([deficit * min(ratio, 1), deficit]),
    )


def auction(orders: Orders) -> Allotment | None:
    """Accept the cheapest asks and dearest bids until they cross; the price is midway between the last two.

    A buyer pays the fee on top, so its bids enter net of the least fee that it could pay. It bears the loss
    too, so a pair needs a margin: a last pair with none would set a price at which every buyer declines.
    """
    asks, bids = orders.asks, orders.bids._replace(price=orders.bids.price - orders.least_fee[:, None])
    lost = 2 * orders.least_loss * np.where(np.isfinite(bids.kwh), bids.kwh, 0).sum(axis=1)
    margin = (LEAST_MARGIN + 2 * min(lost.max(), MOST_LOSS)) * orders.price_scale
    ask, supply_kwh = _merit_order(asks.price, asks.kwh)
    bid, demand_kwh = _merit_order(-bids.price, bids.kwh)
    bid = -bid
    # Each ask is paired with the last bid that it could gain from; the volume is the most that a pair allows.
    reached = np.searchsorted(-bid, -ask - margin)
    volume_kwh = np.minimum(supply_kwh, np.append(0, demand_kwh)[reached]).max(initial=0)
    if not volume_kwh > 0:
        return None
    last_ask, last_bid = (
        prices[np.searchsorted(total_kwh, volume_kwh * (1 - 1e-12))]
        for prices, total_kwh in ((ask, supply_kwh), (bid, demand_kwh))
    )
    return Allotment(
        (last_ask + last_bid) / 2,
        _accepted_kwh(asks, last_ask - asks.price, volume_kwh),
        _accepted_kwh(bids, bids.price - last_bid, volume_kwh),
    )


def _merit_order(price: Array, kwh: Array) -> tuple[Array, Array]:
    """Prices in rising order, and the energy on offer up to each."""
    price, kwh = price[kwh > 0], kwh[kwh > 0]
    order = np.argsort(price, kind="stable")
    return price[order], np.cumsum(kwh[order])


def _accepted_kwh(ladder: Ladder, margin: Array, volume_kwh: float) -> Array:
    """Where a side offers more than the volume, its steps at the last price wait for the better ones."""
    better, accepted = (np.where(within, ladder.kwh, 0).sum(axis=1) for within in (margin > 0, margin >= 0))
    rationed = accepted.sum() > volume_kwh * (1 + 1e-12)
    return np.minimum([better if rationed else accepted, accepted], 2 * volume_kwh)
