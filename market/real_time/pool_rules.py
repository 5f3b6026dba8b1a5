"""The uniform-price double auction, the mid-market rate and the supply-demand ratio."""

from collections.abc import Callable

import numpy as np

from ...agents.boundary.orders import EXPORT, FREE, IMPORT, UNSERVED, is_of
from ...agents.boundary.topics import LEAST_MARGIN
from ...kernels.decorators import allocating_kernel, inline, jitable, typed_once
from ...scenarios.arrays import Array, Records
from .pools import Allotment, Orders

SURPLUS = 1 << EXPORT | FREE  # what would be exported or curtailed
DEFICIT = 1 << IMPORT | 1 << UNSERVED
MOST_LOSS = 0.01  # share that the auction's margin allows for; on a lossier link the buyer takes less
RANK, KWH, MEMBER, TOTAL = range(4)  # columns of a merit order; the last sums the kWh up to each step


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


@typed_once
def _take_stock(orders: Orders, sell_kwh: Array, buy_kwh: Array) -> tuple[float, float, float]:
    """Fill in the lines of an allotment. Returns supply over demand, or 0, and the band of fair prices."""
    supply, demand, lowest, highest = 0.0, 0.0, -np.inf, np.inf
    for member in range(len(orders.asks)):
        surplus = deficit = 0.0
        for ask in orders.asks[member]:
            if ask.left_kwh > 0 and is_of(ask.kind, SURPLUS):
                surplus, lowest = surplus + ask.left_kwh, max(lowest, ask.price, orders.export_value[member])
        for bid in orders.bids[member]:
            if bid.left_kwh > 0 and is_of(bid.kind, DEFICIT):
                deficit, highest = deficit + bid.left_kwh, min(highest, orders.import_price[member])
        sell_kwh[1, member], buy_kwh[1, member] = surplus, deficit
        supply, demand = supply + surplus, demand + deficit
    ratio = supply / demand if demand > 0 else 0.0
    for member in range(len(orders.asks)):
        sell_kwh[0, member] = sell_kwh[1, member] / max(ratio, 1.0)
        buy_kwh[0, member] = buy_kwh[1, member] * min(ratio, 1.0)
    # Where tariffs differ, the narrowest band keeps the price acceptable to everyone.
    return ratio, lowest, max(highest, lowest)


def _share(pricing: Callable[[float, float, float], float], orders: Orders) -> Allotment | None:
    """The short side trades all that it has, and each member of the long side the same share of its own."""
    sell_kwh, buy_kwh = np.empty((2, len(orders.asks))), np.empty((2, len(orders.asks)))
    ratio, lowest, highest = _take_stock(orders, sell_kwh, buy_kwh)
    return Allotment(pricing(highest, lowest, ratio), sell_kwh, buy_kwh) if ratio else None


def auction(orders: Orders) -> Allotment | None:
    """Accept the cheapest asks and dearest bids until they cross; the price is midway between the last two.

    A buyer pays the fee on top, so its bids enter net of the least fee that it could pay. It bears the loss
    too, so a pair needs a margin: a last pair with none would set a price at which every buyer declines.
    """
    sell_kwh, buy_kwh = np.zeros((2, 2, len(orders.asks)))
    price = _cross(
        orders.asks, orders.bids, orders.least_fee, orders.least_loss, orders.price_scale, sell_kwh, buy_kwh
    )
    return None if np.isnan(price) else Allotment(price, sell_kwh, buy_kwh)


@allocating_kernel
def _cross(
    asks: Records, bids: Records, fee: Array, loss: Array, scale: float, sell_kwh: Array, buy_kwh: Array
) -> float:
    """Fill in the lines of the auction's allotment. Returns its price, or NaN if nothing crosses."""
    lost = 0.0
    for member in range(len(bids)):
        wanted_kwh = 0.0
        for bid in bids[member]:
            wanted_kwh += bid.left_kwh if bid.left_kwh < np.inf else 0.0
        lost = max(lost, 2 * loss[member] * wanted_kwh)
    margin = (LEAST_MARGIN + 2 * min(lost, MOST_LOSS)) * scale
    supply, demand = _merit_order(asks, 1.0, 0 * fee), _merit_order(bids, -1.0, fee)
    # Each ask is paired with the last bid that it could gain from; the volume is the most that a pair allows.
    volume_kwh, reached = 0.0, len(demand)
    for step in supply:
        while reached and demand[reached - 1, RANK] >= -step[RANK] - margin:
            reached -= 1
        if reached:
            volume_kwh = max(volume_kwh, min(step[TOTAL], demand[reached - 1, TOTAL]))
    if not volume_kwh > 0:
        return np.nan
    return (_accept(supply, volume_kwh, sell_kwh) - _accept(demand, volume_kwh, buy_kwh)) / 2


@inline
def _merit_order(orders: Records, sign: float, fee: Array) -> Array:
    """The steps with energy, best first. An ask ranks by its price, and a bid by minus its net price."""
    steps, count = np.empty((orders.size, 4)), 0
    for member in range(len(orders)):
        for order in orders[member]:
            if order.left_kwh > 0:
                steps[count, RANK], steps[count, KWH] = sign * (order.price - fee[member]), order.left_kwh
                steps[count, MEMBER], count = member, count + 1
    ranked, total_kwh = np.empty((count, 4)), 0.0
    for place, step in enumerate(np.argsort(steps[:count, RANK], kind="mergesort")):
        total_kwh += steps[step, KWH]
        for column in (RANK, KWH, MEMBER):
            ranked[place, column] = steps[step, column]
        ranked[place, TOTAL] = total_kwh
    return ranked


@jitable
def _accept(steps: Array, volume_kwh: float, lines_kwh: Array) -> float:
    """Returns the last rank. Where a side offers more than the volume, its steps of that rank wait."""
    last = 0
    while steps[last, TOTAL] < volume_kwh * (1 - 1e-12):
        last += 1
    rank = steps[last, RANK]
    while last + 1 < len(steps) and steps[last + 1, RANK] == rank:
        last += 1
    is_rationed = steps[last, TOTAL] > volume_kwh * (1 + 1e-12)
    for step in steps[: last + 1]:
        member = int(step[MEMBER])
        for line in range(1 if is_rationed and step[RANK] == rank else 0, 2):
            lines_kwh[line, member] = min(lines_kwh[line, member] + step[KWH], 2 * volume_kwh)
    return rank
