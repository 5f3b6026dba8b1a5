"""Messages: the kinds in each conversation between neighbours, and the phases that the clock calls.

Compiled code numbers a topic's kinds from 1.
"""

from typing import NamedTuple

from ...network.messages import MessageKind, Service, Topic

# Day-ahead contracts

ADMM: Topic = (
    MessageKind(
        "greeting",
        ("size_kwh", "caution", "price_range", "neighbours"),
        positive=("caution", "price_range", "neighbours"),
    ),
    MessageKind("spread", ("price",), by_slot=True),
    MessageKind("prices", ("price",), by_slot=True),
    MessageKind("offer", ("kwh",), Service.ONCE, by_slot=True),
    MessageKind("rho", ("rho",), by_slot=True, positive=("rho",), unbounded=("rho",)),
    MessageKind("contract", ("sent_kwh",), by_slot=True),
    MessageKind("contract price", ("price",), by_slot=True),
)

# In the phases from OPEN to RESUME an agent goes on to solve, and sends its offers.
GREET, TELL_SPREAD, START, OPEN, ITERATE, RESUME = range(6)
LISTEN, REPORT, REVIEW, DRAFT, PRICE_DRAFT, SIGN, COMMIT = range(6, 13)

RELAXATION = 1.6  # of ADMM's steps, where no message is late

BARGAINING: Topic = (
    MessageKind("stake", ("traded_kwh", "weight", "turnover"), positive=("traded_kwh", "weight")),
    MessageKind("proposal", ("payment",), Service.ONCE),
    MessageKind("payment", ("payment",)),
    MessageKind("call to even out", ("key", "links", "is_parent")),
    MessageKind("branch", ("gain", "weight"), positive=("weight",)),
    MessageKind("fair gain", ("gain_per_weight",)),
)

# In a slot. A cut-back and a delivery are lodged with the ledger, so both ends of a link always know of them.

DELIVERY: Topic = (MessageKind("cut-back", ("kept_kwh",), Service.CONFIRMED),)

MATCHING: Topic = (
    MessageKind("quote", ("ask", "kwh", "price", "links", "least_kwh"), unbounded=("ask", "kwh", "price")),
    MessageKind(
        "order",
        ("kwh", "price", "price_fall_per_kwh", "least_price", "links"),
        unbounded=("least_price",),
        is_binding=True,
    ),
    MessageKind("delivery", ("sent_kwh", "received_kwh", "payment"), Service.CONFIRMED),
)

BY_DELIVERED_PRICE, BY_PAYOFF, NEAREST_FIRST = range(3)
LEAST_MARGIN = 1e-7  # share of the price scale under which a pair has nothing to gain


class MatchingRules(NamedTuple):
    """The signal that opens one clearing by matching."""

    clearing: int  # a number that no other has in this run
    most_links: int  # in a chain; 1 for direct trade
    ranking: int
    seed: int


def _sum_of(name: str, *fields: str, by_slot: bool = False) -> Topic:
    sums = (MessageKind(f"{name} {way}", fields, by_slot=by_slot) for way in ("part", "total"))
    return MessageKind("root", ("key", "links", "is_parent")), *sums


SUPPLY_SUM = _sum_of(
    "supply",
    *("storage_kwh", "members", "vehicle_kwh", "import_kwh", "export_kwh", "generator_kwh", "generator_cost"),
)
"""The stores' capacity, and the vehicles' part of that; what the grid and the generators can give or take in
a slot, and what all of the latter would cost."""

NET_LOAD_SUM = _sum_of("net load", "storage_kwh", "members", "unknown", "net_load_kwh", by_slot=True)
"""`unknown` counts the members that have no record of these slots."""
