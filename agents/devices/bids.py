"""A store's steps of value in one slot, and the blocks that it bids with."""

from ...kernels.decorators import jitable
from ...scenarios.arrays import Array, Record, Records, record_type
from ..valuation.arrays import CHARGING, DISCHARGING
from ..valuation.bid_curve import BANDS, KWH, PRICE

TIE_BREAK = 1e-4  # share of the price scale that decides between equal prices
STEPS = BANDS  # of a bid, each way

BID = record_type(floats="kwh value", ints="taker")
"""An amount, what each kWh of it is worth, and which of a device's stores would take it."""


@jitable
def urgent_price(lost_load_price: float, scale: float) -> float:
    """The bid for what cannot wait: above a battery's, and below that of load which is here now."""
    return lost_load_price - max(lost_load_price - scale, 0.01 * lost_load_price) / 4


@jitable
def one_step(steps: Array, kwh: float, value: float) -> None:
    """Make this the only step of one side."""
    for place in range(STEPS):
        steps[place, KWH] = steps[place, PRICE] = 0.0
    steps[0, KWH], steps[0, PRICE] = kwh, value


@jitable
def ask(
    query: Record, answer: Array, now: Record, held_kwh: float, state: tuple[float, float, float], gain: float
) -> None:
    """Ask what a store's moves are worth, given its idle level and its least and most move.

    One that is held to a move, which is otherwise NaN, makes it at any price short of shedding load.
    """
    query.idle_kwh, query.least_kwh, query.most_kwh = state
    query.import_price, query.export_price, query.gain = now.import_price, now.export_value, gain
    query.basis, query.is_open = 1 + now.grid_up + 2 * now.later_slots, held_kwh != held_kwh
    for side in range(2):
        one_step(answer[side], 0.0, 0.0)
    if query.is_open:
        return
    scale, (_, least_kwh, most_kwh) = now.price_scale, state
    firm = (0.75 * scale + 0.25 * max(now.lost_load_price, 1.01 * scale)) / (gain if gain else 1.0)
    rest_kwh, move_kwh = min(max(0.0, least_kwh), most_kwh), min(max(held_kwh, least_kwh), most_kwh)
    up, down = answer[CHARGING], answer[DISCHARGING]
    up[0, KWH], up[1, KWH] = move_kwh - rest_kwh, most_kwh - max(move_kwh, rest_kwh)
    down[0, KWH], down[1, KWH] = rest_kwh - move_kwh, min(move_kwh, rest_kwh) - least_kwh
    up[0, PRICE] = down[1, PRICE] = firm
    up[1, PRICE] = down[0, PRICE] = -firm


@jitable
def add_bid(bids: Records, count: int, kwh: float, value: float, taker: int) -> int:
    """Put a bid behind the first `count`. Returns how many there are then."""
    bids[count].kwh, bids[count].value, bids[count].taker = kwh, value, taker
    return count + 1


@jitable
def add_steps(bids: Records, count: int, steps: Array, taker: int) -> int:
    """Likewise those steps of one side that are not empty."""
    for place in range(STEPS):
        if steps[place, KWH] > 0:
            count = add_bid(bids, count, steps[place, KWH], steps[place, PRICE], taker)
    return count


@jitable
def sort_bids(bids: Records, sign: int) -> None:
    """By rising value times `sign`. Equal ones keep their order."""
    for last in range(1, len(bids)):
        kwh, value, taker, place = bids[last].kwh, bids[last].value, bids[last].taker, last
        while place and sign * bids[place - 1].value > sign * value:
            bids[place] = bids[place - 1]
            place -= 1
        add_bid(bids, place, kwh, value, taker)


@jitable
def add_block(offer: Record, blocks: Records, kind: int, kwh: float, price: float) -> None:
    """Add a block with one price to an offer."""
    block = blocks[offer.blocks]
    block.kind, block.width_kwh, block.first_price, block.last_price = kind, kwh, price, price
    offer.blocks += 1


@jitable
def _merged(bids: Records) -> int:
    """Join the neighbours that differ least, until `STEPS` are left. Returns how many there are."""
    count = len(bids)
    while count > STEPS:
        place, least = 0, 0.0
        for at in range(count - 1):
            error = abs(bids[at].value - bids[at + 1].value) * min(bids[at].kwh, bids[at + 1].kwh)
            if at == 0 or error < least:
                place, least = at, error
        first, second = bids[place], bids[place + 1]
        first.value += (second.value - first.value) * second.kwh / (first.kwh + second.kwh)
        first.kwh += second.kwh
        count -= 1
        for at in range(place + 1, count):
            bids[at] = bids[at + 1]
    return count


@jitable
def add_blocks(offer: Record, blocks: Records, kind: int, bids: Records, now: Record) -> None:
    """Add bids, in their order of use, as at most `STEPS` blocks. They are merged in place."""
    urgent = urgent_price(now.lost_load_price, now.price_scale)
    for place in range(_merged(bids)):
        add_block(offer, blocks, kind, bids[place].kwh, max(min(bids[place].value, urgent), -urgent))


@jitable
def used_kwh(blocks: Records) -> float:
    """What these blocks have won."""
    kwh = 0.0
    for block in blocks:
        kwh += block.used_kwh
    return kwh
