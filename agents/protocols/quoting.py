"""The first phase of matching: what an agent remembers of its neighbours' quotes, and its own."""

from typing import NamedTuple

import numpy as np

from ...kernels.decorators import jitable, unsigned
from ...network.mail import Mailbox, random_draw, send
from ...scenarios.arrays import Array, Record, Records, record_type
from ..boundary.topics import BY_PAYOFF, LEAST_MARGIN, MatchingRules
from ..state import Own

QUOTE_MESSAGE, ORDER_MESSAGE, DELIVERY_MESSAGE = 1, 2, 3  # kinds of message
RELAY_MARGIN = 1e-3  # share of the price scale that each link of a chain must be worth
RELAY_TURNS = 24  # most orders of one buyer in a relayed clearing
MOST_REFUSALS, MOST_RELAY_REFUSALS = 300, 4  # unanswered orders after which a buyer turns from a quote
MOST_QUOTES = 100  # of one agent in one phase

TRADER = record_type(
    floats="tolerance_kwh "  # its own or a neighbour's, whichever is larger
    "least runner_up "  # no delivered price is under the first; the second cheapest
    "wanted_kwh ordered_kwh "  # for itself, and in all
    "told_ask told_kwh told_price",
    ints="slot clearing phase ask bid "  # the last two are its best steps with energy left
    "source "  # the port with the cheapest kWh, or -1
    "cheapest "  # the source as last chosen
    "orders quotes_sent told_links told_source",
    flags="relaying served is_chosen",  # the last: whether `cheapest` and `runner_up` still hold
)

QUOTE = record_type(
    floats="ask kwh price told_price "  # the neighbour's quote, and the price last told to it
    "order_kwh order_price order_fall order_least",  # the neighbour's order
    ints="links order_links refusals queue",  # the first `orders` of `queue` list the ports with an order
    flags="is_queued",
)


class TraderState(NamedTuple):
    """One agent's state in matching. The last two have a row for each port."""

    trader: Record
    quotes: Records
    delivered_price: Array  # of one more kWh; infinite where there is none


@jitable
def marginal_fee(port: Record, tolerance_kwh: float) -> float:
    """The fee on one more kWh towards this agent. One that lessens the link's net flow saves the fee."""
    return -port.fee_per_kwh if port.onward_kwh > tolerance_kwh else port.fee_per_kwh


@jitable
def marginal_share(port: Record) -> float:
    """The share that arrives of one more kWh towards this agent."""
    return 1 + 2 * port.loss * port.onward_kwh


@jitable
def best_step(orders: Records, step: int, tolerance_kwh: float) -> int:
    while step < len(orders) and orders[unsigned(step)].left_kwh <= tolerance_kwh:
        step += 1
    return step


@jitable
def draws_lower(rules: MatchingRules, port: Record, other: Record) -> bool:
    """Break a tie by a random draw. Both ends of a link draw the same."""
    return random_draw(rules.seed, port.key, rules.clearing) < random_draw(
        rules.seed, other.key, rules.clearing
    )


@jitable
def appraise(own: Own, state: TraderState, rules: MatchingRules, place: int) -> None:
    """Work out what the next kWh from one neighbour would cost on arrival."""
    at = unsigned(place)
    port, quote, tolerance_kwh = own.ports[at], state.quotes[at], state.trader.tolerance_kwh
    fee, share = marginal_fee(port, tolerance_kwh), marginal_share(port)
    if port.capacity_kwh + port.onward_kwh <= tolerance_kwh or port.capacity_kwh == 0 or share <= 0:
        price = np.inf
    elif rules.most_links == 1:
        price = quote.ask + fee if quote.refusals < MOST_REFUSALS else np.inf
        price = price / share if price > 0 or share > 1 else price  # at a negative price a loss is no gain
    elif quote.refusals < MOST_RELAY_REFUSALS:
        price = quote.price + max(fee, 0.0)  # no saving is counted on, so prices only rise along a chain
        price = max(price / min(share, 1.0), price)
    else:
        price = np.inf
    trader, before = state.trader, state.delivered_price[at]
    stands = (price == before) | (min(price, before) > trader.runner_up)  # too often either way for a branch
    trader.least, trader.is_chosen = min(trader.least, np.inf if stands else price), trader.is_chosen & stands
    state.delivered_price[at] = price


@jitable
def _choose_source(own: Own, state: TraderState, rules: MatchingRules) -> None:
    """The cheapest neighbour; of equals the nearer, and then by a random draw."""
    best, runner_up, source = np.inf, np.inf, -1
    for place, price in enumerate(state.delivered_price):
        source = place if price < best else source
        best, runner_up = min(best, price), min(runner_up, max(best, price))
    for place in range(source + 1, len(state.delivered_price) if runner_up == best < np.inf else 0):
        port, other = own.ports[unsigned(place)], own.ports[unsigned(source)]
        is_equal = state.delivered_price[unsigned(place)] == best
        if is_equal & (port.loss == other.loss):
            source = place if draws_lower(rules, port, other) else source
        else:
            source = place if is_equal & (port.loss < other.loss) else source
    trader = state.trader
    trader.cheapest, trader.least, trader.runner_up, trader.is_chosen = source, best, runner_up, True


@jitable
def gains(own: Own, state: TraderState, rules: MatchingRules, place: int, bid: float) -> bool:
    """Whether a kWh through this port is worth its price."""
    margin = (bid - state.delivered_price[place]) * marginal_share(own.ports[place])
    return margin > own.now.price_scale * (LEAST_MARGIN if rules.most_links == 1 else RELAY_MARGIN)


@jitable
def is_buying(own: Own, state: TraderState, rules: MatchingRules) -> bool:
    bid, source = state.trader.bid, state.trader.source
    return source >= 0 and bid < own.me.bids and gains(own, state, rules, source, own.bids[bid].price)


@jitable
def _open_clearing(own: Own, state: TraderState, rules: MatchingRules) -> None:
    """Begin a clearing. Quotes last for the slot."""
    trader = state.trader
    if trader.slot != own.me.slot:
        trader.slot, trader.tolerance_kwh, trader.told_ask = own.me.slot, own.me.tolerance_kwh, np.nan
        for quote in state.quotes:
            quote.ask, quote.price, quote.told_price = np.inf, np.inf, np.nan
    trader.clearing, trader.ask, trader.bid = rules.clearing, 0, 0
    trader.least, trader.is_chosen = -np.inf, False
    for place in range(len(state.quotes)):
        state.quotes[place].refusals = 0
        appraise(own, state, rules, place)


@jitable
def _close_orders(own: Own, state: TraderState, rules: MatchingRules) -> None:
    """Orders last for one turn."""
    trader = state.trader
    for quote in state.quotes[: trader.orders]:
        state.quotes[quote.queue].order_kwh, state.quotes[quote.queue].is_queued = 0.0, False
        appraise(own, state, rules, quote.queue)
    if trader.ordered_kwh > 0:
        quote = state.quotes[trader.source]
        quote.refusals = 0 if trader.served else quote.refusals + 1
        appraise(own, state, rules, trader.source)
    trader.orders, trader.quotes_sent, trader.served = 0, 0, False
    trader.ordered_kwh = trader.wanted_kwh = 0.0


@jitable
def _tell(own: Own, state: TraderState, box: Mailbox, rules: MatchingRules) -> None:
    """Send its quote to each neighbour for which it has changed."""
    trader, source = state.trader, state.trader.source
    selling = trader.ask < own.me.asks
    ask, kwh = (own.asks[trader.ask].price, own.asks[trader.ask].left_kwh) if selling else (np.inf, 0.0)
    price, links, trader.relaying = ask, 1, False
    if source >= 0 and state.quotes[source].links < rules.most_links:
        relayed = state.delivered_price[source] + RELAY_MARGIN * own.now.price_scale
        if relayed < ask:
            price, links, trader.relaying = relayed, state.quotes[source].links + 1, True
    source = source if trader.relaying else -1
    news = ask != trader.told_ask or (rules.ranking == BY_PAYOFF and kwh != trader.told_kwh)
    further = links != trader.told_links
    changed = further or price != trader.told_price or source != trader.told_source
    if trader.quotes_sent >= MOST_QUOTES or not (news or (changed and rules.most_links > 1)):
        return
    trader.told_ask, trader.told_kwh, trader.told_price = ask, kwh, price
    trader.told_links, trader.told_source, trader.quotes_sent = links, source, trader.quotes_sent + 1
    for place in range(len(own.ports)):
        told = np.inf if place == source else price  # nobody is offered its own energy back
        quote = state.quotes[place]
        if own.ports[place].talks and (news or told != quote.told_price or (further and told < np.inf)):
            quote.told_price, message = told, send(box, place, QUOTE_MESSAGE)
            message[0], message[1], message[2], message[3], message[4] = (
                ask,
                kwh,
                told,
                links,
                own.me.tolerance_kwh,
            )


@jitable
def exchange_quotes(own: Own, state: TraderState, box: Mailbox, rules: MatchingRules, begins: bool) -> bool:
    """Hear quotes, and pass on its own. Returns whether it means to order."""
    me, trader = own.me, state.trader
    if begins:
        _close_orders(own, state, rules)
        if trader.clearing != rules.clearing:
            _open_clearing(own, state, rules)
    for envelope in box.envelopes[: box.header.arrived]:
        at = unsigned(envelope.arrived_port)
        quote, message = state.quotes[at], box.inbox[at]
        if box.envelopes[at].kind != QUOTE_MESSAGE:
            continue
        quote.ask, quote.kwh, quote.price = message[0], message[1], message[2]
        quote.links, quote.refusals = int(message[3]), 0
        trader.tolerance_kwh = max(trader.tolerance_kwh, message[4])
        appraise(own, state, rules, envelope.arrived_port)
    trader.ask = best_step(own.asks[: me.asks], trader.ask, trader.tolerance_kwh)
    trader.bid = best_step(own.bids[: me.bids], trader.bid, trader.tolerance_kwh)
    trader.source = -1
    if rules.most_links > 1 or (trader.bid < me.bids and own.bids[trader.bid].price > trader.least):
        if not trader.is_chosen:
            _choose_source(own, state, rules)
        trader.source = trader.cheapest
    _tell(own, state, box, rules)
    return is_buying(own, state, rules) and (rules.most_links == 1 or box.header.phase < 3 * RELAY_TURNS)
