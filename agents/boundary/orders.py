"""Orders and trades, in the form that agents, pools and the ledger share."""

from enum import IntEnum
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...kernels.decorators import jitable
from ...network.links import Links
from ...scenarios.arrays import Array, Indices, Record, Records, record_type


class Kind(IntEnum):
    """What a block of energy stands for. Kinds before `USE` supply energy and the rest take it.

    At equal prices the earlier kind is used first.
    """

    MUST_RUN = 0  # output that is made anyway, and spilled if nothing takes it
    RENEWABLE = 1  # output that counts as curtailed when it is not used
    DISCHARGE = 2
    GENERATION = 3
    IMPORT = 4
    UNSERVED = 5
    UNDELIVERED = 6  # in plans only: a sale that the agent cannot make good
    USE = 7
    CHARGE = 8
    EXPORT = 9
    UNABSORBED = 10  # in plans only: a purchase that the agent cannot take


# The kinds as compiled code names them.
MUST_RUN, RENEWABLE, DISCHARGE, GENERATION, IMPORT, UNSERVED = map(int, list(Kind)[:6])
USE, CHARGE, EXPORT = int(Kind.USE), int(Kind.CHARGE), int(Kind.EXPORT)

# Sets of kinds, as bits.
FREE = 1 << MUST_RUN | 1 << RENEWABLE
GRID = 1 << IMPORT | 1 << EXPORT
OUTPUT = FREE | 1 << GENERATION


@jitable
def is_of(kind: Any, kinds: int) -> Any:
    return kinds >> kind & 1 == 1


ORDER = record_type(floats="price kwh left_kwh", ints="kind")
"""A step of an agent's asks, in kWh sent, or of its bids, in kWh received. The best step comes first."""

POSITION = record_type(
    floats="sold_kwh bought_kwh paid "  # in real time, so far in this slot
    "tolerance_kwh "  # less than this is not worth a trade
    "import_price export_value price_scale",
    flags="stale",  # it has traded since it last bid
)
"""Where an agent stands, as it tells a pool."""

PORT = record_type(
    floats="loss capacity_kwh length_km "
    "fee_per_kwh net_fee_per_kwh "  # with VAT, as decisions count it; and without, as the ledger books it
    "contract_kwh onward_kwh "  # in this slot, positive where it sends: under contract, and in all
    "sold_kwh delivered_kwh earned",  # its real-time sales in this slot, as lodged with the ledger
    ints="key round",  # the link's number for random draws; the round of its last sale
    flags="leads "  # it is the link's first end
    "carries talks",  # posted: whether the link takes energy, and messages too
)
"""An agent's end of a link."""


def ports_of(links: Links) -> Records:
    """What each agent knows of its own links."""
    ports, link = np.zeros(2 * len(links), PORT), links.link_of_port
    for name in ("loss", "capacity_kwh", "length_km"):
        ports[name] = getattr(links, name)[link]
    ports["fee_per_kwh"], ports["net_fee_per_kwh"] = links.gross_fee_per_kwh[link], links.fee_per_kwh[link]
    ports["key"], ports["leads"] = links.keys[link], links.end_of_port % 2 == 0
    return ports


class OrderSteps(NamedTuple):
    """What is left of one side of a book, agents by steps. A step may have no energy."""

    price: Array
    kwh: Array
    kind: Indices  # of the block that the step comes from

    @classmethod
    def of(cls, orders: Records) -> "OrderSteps":
        return cls(orders["price"], orders["left_kwh"], orders["kind"])


@jitable
def note_sale(
    seller: Record, port: Record, sent_kwh: float, received_kwh: float, money: float, turn: int
) -> None:
    """Lodge a real-time sale. `seller` has the fields of a `POSITION` that change."""
    port.onward_kwh += sent_kwh
    port.sold_kwh += sent_kwh
    port.delivered_kwh += received_kwh
    port.earned += money
    port.round = turn
    seller.sold_kwh += sent_kwh
    seller.stale = True


@jitable
def note_purchase(buyer: Record, port: Record, sent_kwh: float, received_kwh: float, money: float) -> float:
    """Take delivery. Returns its cost with the fee, which is due only on what adds to the net flow."""
    money += port.fee_per_kwh * max(sent_kwh - max(port.onward_kwh, 0.0), 0.0)
    port.onward_kwh -= sent_kwh
    buyer.bought_kwh += received_kwh
    buyer.paid += money
    buyer.stale = True
    return money


LARGEST = 1e12  # past this, a quantity or price would drown the others in rounding


def number(value: Any, what: str, least: float = -LARGEST) -> float:
    """A figure that a user's function gave. Raises `ValueError` unless it can be used."""
    if not isinstance(value, Real) or not least <= float(value) <= LARGEST:
        raise ValueError(f"{what} is {value!r}; give a number from {least:g} to {LARGEST:g}")
    return float(value)
