"""The curve that a battery faces behind a fuse, a congestion price and an inverter.

A curve is a list of corners, each a price and the net supply at that price, and both rise along it. Parts
that stand side by side add their supplies, a limit clips the supply, and a price on the draw shifts the
price. Each corner also carries the draw that goes with it, so that the draw can be read off the answer.
"""

from typing import NamedTuple

import numpy as np

from ....kernels.decorators import allocating_kernel, inline
from ....scenarios.arrays import Array, Indices
from .storage import Curves

CORNER_PRICE, CORNER_NET, CORNER_DRAW = range(3)


class CurveLimits(NamedTuple):
    """The first two are agents by slots, and the others by agent."""

    least_kwh: Array  # of the draw
    most_kwh: Array
    sold_kwh: Array  # the most that its connection lets it send to its peers, net,
    bought_kwh: Array  # and take from them
    inverter_kwh: Array
    wall: Array  # a price beyond any worth of charge


class MeterTerms(NamedTuple):
    """Peers supply `target_kwh + slope * price`, and the draw costs `offset + stiffness * draw` more."""

    target_kwh: Array
    slope: Array
    offset: Array
    stiffness: Array


@inline
def _place(curve: Array, at: int, price: float, net: float, draw: float) -> None:
    curve[at, CORNER_PRICE], curve[at, CORNER_NET], curve[at, CORNER_DRAW] = price, net, draw


@inline
def _corner_at(curve: Array, count: int, after: int, net: float, out: Array, at: int) -> None:
    """The point with this net supply, which lies before the corner `after`. Past its ends a curve is flat."""
    low, high = max(after - 1, 0), min(after, count - 1)
    share = (
        (net - curve[low, CORNER_NET]) / (curve[high, CORNER_NET] - curve[low, CORNER_NET])
        if low < high
        else 0.0
    )
    price = curve[low, CORNER_PRICE] + share * (curve[high, CORNER_PRICE] - curve[low, CORNER_PRICE])
    _place(
        out,
        at,
        price,
        net,
        curve[low, CORNER_DRAW] + share * (curve[high, CORNER_DRAW] - curve[low, CORNER_DRAW]),
    )


@inline
def _clip(curve: Array, count: int, least: float, most: float, out: Array) -> int:
    """The part of a curve between two net supplies."""
    k = 0
    while k < count and curve[k, CORNER_NET] <= least:
        k += 1
    _corner_at(curve, count, k, least, out, 0)
    size = 1
    while k < count and curve[k, CORNER_NET] < most:
        _place(out, size, curve[k, CORNER_PRICE], curve[k, CORNER_NET], curve[k, CORNER_DRAW])
        size, k = size + 1, k + 1
    _corner_at(curve, count, k, most, out, size)
    return size + 1


@inline
def _beside(curve: Array, count: int, own: Curves, row: int, t: int, out: Array) -> int:
    """The sum of a curve and one of the agent's own. Past their ends neither supply changes."""
    i = j = 0
    others = own.corners[row, t]
    for k in range(count + others):
        if j == others or (i < count and curve[i, CORNER_PRICE] <= own.prices[row, t, j]):
            price, net = curve[i, CORNER_PRICE], own.nets[row, t, max(j - 1, 0)]
            if 0 < j < others and own.nets[row, t, j] != net:
                span = max(own.prices[row, t, j] - own.prices[row, t, j - 1], 1e-300)
                net += (own.nets[row, t, j] - net) * (price - own.prices[row, t, j - 1]) / span
            _place(out, k, price, curve[i, CORNER_NET] + net, curve[i, CORNER_DRAW])
            i += 1
        else:
            price, low, high = own.prices[row, t, j], max(i - 1, 0), min(i, count - 1)
            share = (
                (price - curve[low, CORNER_PRICE]) / (curve[high, CORNER_PRICE] - curve[low, CORNER_PRICE])
                if low < high
                else 0.0
            )
            net = curve[low, CORNER_NET] + share * (curve[high, CORNER_NET] - curve[low, CORNER_NET])
            draw = curve[low, CORNER_DRAW] + share * (curve[high, CORNER_DRAW] - curve[low, CORNER_DRAW])
            _place(out, k, price, net + own.nets[row, t, j], draw)
            j += 1
    return count + others


@inline
def _trading_prices(limits: CurveLimits, terms: MeterTerms, row: int, t: int) -> tuple[float, float]:
    """The prices between which what its peers supply fits through its connection."""
    target_kwh, slope = terms.target_kwh[row, t], terms.slope[row, t]
    if not slope > 0:
        return -np.inf, np.inf
    return (-limits.sold_kwh[row] - target_kwh) / slope, (limits.bought_kwh[row] - target_kwh) / slope


@allocating_kernel
def compose(
    rows: Indices,
    sides: tuple[Curves, Curves, Curves],
    limits: CurveLimits,
    terms: MeterTerms,
    faced: Curves,
    draws: Array,
) -> None:
    """Fill in the curve that each battery has `faced` in each slot, and the `draws` at its corners.

    `sides` are the curves of the grid, of the devices less the load, and of the PV behind an inverter.
    """
    grid, devices, pv = sides
    work = np.empty((2, draws.shape[2], 3))
    first, second = work[0], work[1]
    for row in rows:
        inverter, wall = limits.inverter_kwh[row], limits.wall[row]
        for t in range(draws.shape[1]):
            count, (low, high) = grid.corners[row, t], _trading_prices(limits, terms, row, t)
            target_kwh, slope = terms.target_kwh[row, t], terms.slope[row, t]
            lowest, highest = grid.prices[row, t, 0], grid.prices[row, t, count - 1]
            if low > lowest or high < highest:
                for k, corner in enumerate((lowest, low, high, highest)):
                    price = min(max(corner, lowest), highest)
                    _place(second, k, price, target_kwh + slope * min(max(price, low), high), 0.0)
                count = _beside(second, 4, grid, row, t, first)
            else:
                for k in range(count):
                    price = grid.prices[row, t, k]
                    _place(first, k, price, grid.nets[row, t, k] + target_kwh + slope * price, 0.0)
            count = _clip(first, count, limits.least_kwh[row, t], limits.most_kwh[row, t], second)
            for k in range(count):
                second[k, CORNER_DRAW] = second[k, CORNER_NET]
                second[k, CORNER_PRICE] += (
                    terms.offset[row, t] + terms.stiffness[row, t] * second[k, CORNER_NET]
                )
            count = _beside(second, count, devices, row, t, first)
            if inverter < np.inf:
                least, most = (
                    max(first[0, CORNER_NET], -inverter),
                    min(first[count - 1, CORNER_NET], inverter),
                )
                count = _beside(
                    second, _clip(first, count, least, max(most, least), second), pv, row, t, first
                )
            # The battery cannot go past either end, so there the price leaps beyond any worth of charge.
            for k in range(count + 2):
                own = min(max(k - 1, 0), count - 1)
                faced.prices[row, t, k] = first[own, CORNER_PRICE] + wall * (k - 1 - own)
                faced.nets[row, t, k], draws[row, t, k] = first[own, CORNER_NET], first[own, CORNER_DRAW]
            faced.corners[row, t] = count + 2


@inline
def _between(x: Array, y: Array, row: int, t: int, count: int, at: float) -> float:
    k = 0
    while k < count and x[row, t, k] < at:
        k += 1
    if k == 0 or k == count:
        return y[row, t, min(k, count - 1)]
    share = (at - x[row, t, k - 1]) / (x[row, t, k] - x[row, t, k - 1])
    return y[row, t, k - 1] + share * (y[row, t, k] - y[row, t, k - 1])


@allocating_kernel
def read_draws(
    rows: Indices,
    grid: Curves,
    limits: CurveLimits,
    terms: MeterTerms,
    faced: Curves,
    draws: Array,
    charge: Array,
    draw_kwh: Array,
    price: Array,
) -> None:
    """From each battery's net charge, fill in its `draw_kwh`, and the marginal `price` outside the meter."""
    supplied = np.empty((1, 1, grid.nets.shape[2]))
    prices = np.empty_like(supplied)
    for row in rows:
        for t in range(draws.shape[1]):
            draw = _between(faced.nets, draws, row, t, faced.corners[row, t], charge[row, t])
            for k in range(grid.corners[row, t]):
                prices[0, 0, k] = grid.prices[row, t, k]
                supplied[0, 0, k] = (
                    grid.nets[row, t, k] + terms.target_kwh[row, t] + terms.slope[row, t] * prices[0, 0, k]
                )
            draw_kwh[row, t] = draw
            low, high = _trading_prices(limits, terms, row, t)
            price[row, t] = min(max(_between(supplied, prices, 0, 0, grid.corners[row, t], draw), low), high)
