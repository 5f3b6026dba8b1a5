"""Where a group's state lives: in rows of arrays, so that one compiled loop can serve all its agents.

A compiled function of one agent is handed `Own`, which holds that agent's rows and nothing else.
"""

from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np

from ..kernels.decorators import inline, unsigned
from ..scenarios.arrays import Indices, Record, Records, record_type
from .boundary.group import MarketRules
from .boundary.orders import ORDER
from .boundary.readings import METER_FIELDS
from .boundary.signals import ACCOUNT, LaterPrices
from .devices.battery import Batteries
from .dispatch.blocks import BLOCK

PLANNED_FIELDS = (
    "planned_charge_kwh", "planned_stored_kwh", "planned_value", "planned_unserved_kwh",
    "planned_direction",  # that a battery with few switches keeps
)  # fmt: skip

SLOT = record_type(" ".join(METER_FIELDS + PLANNED_FIELDS))
"""The present slot as an agent finds it. A feeder's operator may narrow the bounds on its draw."""

PRICED, STEPPED = 1, 2

AGENT = record_type(
    floats="charge_room_kwh discharge_room_kwh "
    "inverter_kwh "
    "least_traded_kwh most_traded_kwh "  # net receipts from peers, by its connection
    "fixed_load_kwh "  # before that of its scheduled devices
    "importable_kwh "  # besides what its blocks take, if it may not charge from the grid
    "contracted_kwh "  # net receipts under day-ahead contracts
    "surplus_kwh "  # after load and contracts, before the battery
    "sold_kwh bought_kwh paid last_sold_kwh last_bought_kwh "  # in real time
    "first_pass_kwh "  # bought less sold, when a slot's stored energy is cleared apart
    "net_charge_kwh "
    "tolerance_kwh "  # less than this is not worth a trade
    "queue_kwh stored_value",  # its controller's virtual queue, and the value that it gives a stored kWh
    ints="slot planned_blocks metered_blocks blocks asks bids "  # all but the first count places in use
    "priced",  # how far this slot's blocks are: 0, `PRICED` by its controller, or `STEPPED` by its bill too
    flags="has_plan deficit_only "
    "has_pv "  # behind its inverter
    "stale "  # its position has changed since it last bid
    "as_if_alone "  # its devices have so far run just as they would with no market
    "by_hand",  # its orders were given as an `Action`, and hold for one clearing
)


class AgentArrays(NamedTuple):
    """Every agent's rows."""

    me: Records
    now: Records
    batteries: Records
    metered: Records  # agents by places: the blocks of devices and grid, at their true prices
    blocks: Records  # the same and the battery's, as the controller priced them
    asks: Records
    bids: Records
    ports: Records
    first_port: Indices


class Own(NamedTuple):
    """One agent's rows."""

    me: Record
    now: Record
    battery: Record
    metered: Records  # until the slot settles, their `used_kwh` is the plan's
    blocks: Records
    asks: Records
    bids: Records
    ports: Records


@inline
def own_rows(arrays: AgentArrays, row: int) -> Own:
    at = unsigned(row)
    me = arrays.me[at]
    return Own(
        me,
        arrays.now[at],
        arrays.batteries[at],
        arrays.metered[at, : me.metered_blocks],
        arrays.blocks[at],
        arrays.asks[at],
        arrays.bids[at],
        arrays.ports[arrays.first_port[at] : arrays.first_port[unsigned(row + 1)]],
    )


class GroupState:
    """The arrays of a group's agents, and what they have all been told."""

    def __init__(self, rules: MarketRules, batteries: Batteries, ports: Records, first_port: Indices) -> None:
        self.rules, self.market, self.clock = rules, rules.market, rules.clock
        self.batteries, self.first_port, self.size = batteries, first_port, len(first_port) - 1
        self.holder = np.repeat(np.arange(self.size), np.diff(first_port))  # by port
        self._spans = list(starmap(slice, pairwise(first_port.tolist())))
        self.accounts = np.zeros(self.size, ACCOUNT)  # as the ledger last stated them
        metered, blocks, asks, bids = (
            np.zeros((self.size, 1), kind) for kind in (BLOCK, BLOCK, ORDER, ORDER)
        )
        me, now = np.zeros(self.size, AGENT), np.zeros(self.size, SLOT)
        self.arrays = AgentArrays(me, now, batteries.records, metered, blocks, asks, bids, ports, first_port)
        self.has_limits = False  # whether any agent's blocks may have to be cut
        self.slot = 0  # that has begun, or that begins the day being planned
        self.is_metered = self.is_settled = False  # that slot
        self.is_deciding = False  # whether decisions and orders can still take effect
        self.later: LaterPrices  # as last posted, at the margin of each agent's bill
        self.bills: Any  # the group's `BillKeeper`
        self.dispatcher: Any = None  # today's
        self.clearing = 0  # of the slot, from 0
        self.protocol: Any = None  # of the latest conversation
        self.conversation = self.round = 0  # its number, and its round where agents see their messages
        self.followed: dict[int, Any] = {}  # by row: the agents that are called through their methods
        self.roll_changed = False  # whether an agent has left, or is to be called another way

    def ports_of(self, row: int) -> slice:
        return self._spans[row]

    def make_room(self, **places: int) -> None:
        """Give each agent at least so many places in the named arrays."""
        for name, wanted in places.items():
            wanted += -wanted % 8 * (name in ("asks", "bids"))  # so NumPy sums a row alike in any group
            held: Records = getattr(self.arrays, name)
            if wanted > held.shape[1]:
                larger = np.zeros((len(held), wanted), held.dtype)
                larger[:, : held.shape[1]] = held
                self.arrays = self.arrays._replace(**{name: larger})
