"""A store's steps of value in one slot, and the blocks that it bids with."""

from collections.abc import Iterable

from ..boundary.orders import Kind
from ..boundary.signals import Prices
from ..dispatch.blocks import Block
from ..valuation.bid_curve import BANDS
from ..valuation.marginal_value import Step, ValueSteps

TIE_BREAK = 1e-4  # share of the price scale that decides between equal prices
STEPS = BANDS  # of a bid, each way


def urgent_price(prices: Prices) -> float:
    """The bid for what cannot wait: above a battery's, and below that of load which is here now."""
    lost = float(prices.lost_load_price[0])
    return lost - max(lost - prices.scale, 0.01 * lost) / 4


def held_steps(
    move_kwh: float, least_kwh: float, most_kwh: float, prices: Prices, gain: float = 1.0
) -> ValueSteps:
    """Steps that hold a store to a move within a range, at any price short of shedding load."""
    firm = (0.75 * prices.scale + 0.25 * max(float(prices.lost_load_price[0]), 1.01 * prices.scale)) / gain
    rest_kwh, move_kwh = (min(max(kwh, least_kwh), most_kwh) for kwh in (0.0, move_kwh))
    up = [(move_kwh - rest_kwh, firm), (most_kwh - max(move_kwh, rest_kwh), -firm)]
    down = [(rest_kwh - move_kwh, -firm), (min(move_kwh, rest_kwh) - least_kwh, firm)]
    return ValueSteps(*([step for step in side if step[0] > 0] for side in (up, down)))


def as_blocks(kind: Kind, steps: Iterable[Step], prices: Prices) -> list[Block]:
    """Steps in their order of use as at most `STEPS` blocks."""
    merged = [step for step in steps if step[0] > 0]
    while len(merged) > STEPS:
        errors = [abs(a[1] - b[1]) * min(a[0], b[0]) for a, b in zip(merged, merged[1:], strict=False)]  # noqa: RUF007
        place = errors.index(min(errors))
        (first_kwh, first), (kwh, value) = merged[place], merged.pop(place + 1)
        merged[place] = first_kwh + kwh, first + (value - first) * kwh / (first_kwh + kwh)
    urgent = urgent_price(prices) if merged else 0.0
    return [Block(kind, kwh, price := max(min(value, urgent), -urgent), price) for kwh, value in merged]
