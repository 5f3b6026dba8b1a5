"""Signals: what the market tells agents, and the stage that they are to run."""

from enum import Enum, auto
from itertools import pairwise, repeat
from typing import Any, NamedTuple

from ...scenarios.arrays import Array, Indices, Mask, Records, record_type, rows_of
from .imbalance import ImbalancePrices, SparedImbalance
from .parts import ByAgent, ByPort
from .sharing import PoolSignal
from .topics import MatchingRules

LOST_LOAD_FACTOR = 100  # the default lost-load price, over the day's dearest posted price
ACCOUNT = record_type("grid_bill p2p_paid fees operating_cost planned_gain")


class ControlRule(Enum):
    """What a mechanism has agents run their devices by."""

    STRATEGY = auto()
    SELF_CONSUMPTION = auto()
    FOLLOW_PLAN = auto()
    OBEY = auto()


class Stage(Enum):
    """The signals that carry nothing but their name."""

    OPEN_BARGAINING = auto()  # each values its drafted contracts
    OPEN_DELIVERY = auto()
    OPEN_SUPPLY_SUM = auto()
    OPEN_NET_LOAD_SUM = auto()  # of the `NetLoads` that it has just read
    CLOSE_SUM = auto()
    LOOK_AHEAD = auto()  # the day's first sums are over
    DECIDE = auto()
    CHECKPOINT = auto()  # `Caps` may void the trades that follow
    SETTLE = auto()


# As a day begins


class Prices(NamedTuple):
    """The prices that one agent decides by in each slot: as posted with VAT, or at its bill's margin."""

    import_price: Array
    export_value: Array  # the export price, but never so high that buying to resell pays
    lost_load_price: Array
    scale: Any  # a typical price, to which tolerances and penalties are scaled
    resale_value: Array | None = (
        None  # of an export of what it has bought, if an import may be under its price
    )

    def during(self, slots: slice | Indices) -> "Prices":
        """Some of these slots."""
        resale_value = None if self.resale_value is None else self.resale_value[slots]
        bought, sold, lost = self.import_price[slots], self.export_value[slots], self.lost_load_price[slots]
        return Prices(bought, sold, lost, self.scale, resale_value)

    def by_agent(self) -> list["Prices"]:
        """Where these have a row for each agent."""
        resale = [] if self.resale_value is None else [rows_of(self.resale_value)]
        return list(map(Prices, *map(rows_of, self[:3]), self.scale.tolist(), *resale))


class MarketSignal(NamedTuple):
    """What is posted to one agent for a day."""

    day: slice
    prices: Prices
    export_price: Array  # that bills use, without VAT
    has_grid: bool  # whether any agent within its reach can import
    grid_up: bool
    open_slots: Mask  # its ports by slots: where contracts can be made
    island_size: int  # the agents that links, or a feeder's operator, join it to, with itself
    import_price: Array  # that bills use, without VAT


class DayTariff(NamedTuple):
    """A retailer may try several before it posts one. Its fields are those of `MarketSignal` and `Prices`."""

    day: slice
    gross_import_price: ByAgent[Array]
    export_value: ByAgent[Array]
    lost_load_price: ByAgent[Array]
    scale: ByAgent[Array]
    resale_value: ByAgent[Array | None]
    export_price: ByAgent[Array]
    has_grid: ByAgent[Mask]
    grid_up: ByAgent[Mask]
    open_slots: ByPort[Mask]
    island_size: ByAgent[Indices]
    import_price: ByAgent[Array]

    def signals(self, first_port: Indices) -> list[MarketSignal]:
        """What each agent is told."""
        prices = Prices(*self[1:6]).by_agent()
        grid = rows_of(self.export_price), self.has_grid.tolist(), self.grid_up.tolist()
        open_slots = (self.open_slots[first:stop] for first, stop in pairwise(first_port.tolist()))
        rest = open_slots, self.island_size.tolist(), rows_of(self.import_price)
        return list(map(MarketSignal, repeat(self.day), prices, *grid, *rest))


class LaterPrices(NamedTuple):
    """The prices after today, with VAT, as known since `slot`. Today's stand in for unposted ones."""

    slot: int
    import_price: ByAgent[Array]
    export_value: ByAgent[Array]
    are_posted: ByAgent[Mask]


class Rehearsal(NamedTuple):
    """A negotiation under a tariff that is only being tried. Each agent keeps where it ended."""

    number: int  # from 0 on each day
    like: int | None  # the earlier one to set out from
    earlier_price: Array  # the import price in that one, by slot
    price: Array
    export_price: Array


REHEARSALS_KEPT = 50


class OpenAdmm(NamedTuple):
    """Each agent sets out from its forecast, and from where its last negotiation ended."""

    priced: bool = False  # whether a further neighbour prices its draw
    tolerance: float | None = None  # in place of `market.tolerance`
    rehearsal: Rehearsal | None = None
    rho: float | None = None  # a fixed penalty, in place of each link's own


class Allowance(NamedTuple):
    """In ADMM, by slot: the price of its draw. At the margin that is `offset + stiffness * draw_kwh`."""

    price: ByAgent[Array]
    offset: ByAgent[Array]
    stiffness: ByAgent[Array]


class CloseAdmm(NamedTuple):
    """The next negotiation may start from this one where it `agreed`, unless this one was only tried."""

    agreed: ByAgent[Mask]
    is_trial: bool


class SplitRules(NamedTuple):
    """A settlement's terms for the bargaining."""

    weight: ByAgent[Array]  # 0 leaves the agent its own
    due: ByAgent[Array]  # a gain that is kept for it
    pays: bool  # whether the payments are made


class OpenOutlines(NamedTuple):
    """The feeder's operator asks for `Outlines`; if `planned`, after each agent has planned alone."""

    planned: bool


class Advice(NamedTuple):
    """What the operator tells agents for a day, by slot."""

    price: ByAgent[Array]  # expected on each kWh drawn
    room_down_kwh: ByAgent[Array]  # how far its draw could fall, and rise, if all the others' did so too
    room_up_kwh: ByAgent[Array]
    negotiated: bool  # whether that is from the draw that it negotiated, or from its idle one


class StandingContracts(NamedTuple):
    """The contracts that the ledger has accepted, by slot, positive where the port sends."""

    flow_kwh: ByPort[Array]


class BeginDay(NamedTuple):
    """Each agent takes up its plan."""

    steered: ByAgent[Mask]  # whether its battery is to be run around the plan
    dictated: ByAgent[list[Any] | None]  # a benchmark's plan, in place of its own


# In a slot


class LinkStatus(NamedTuple):
    """Whether each link takes energy, and messages too."""

    carries: ByPort[Mask]
    talks: ByPort[Mask]


class Rebid(NamedTuple):
    """Bid again, for the slot's clearing of this number."""

    clearing: int


# With `battery_to_battery: false` the book is cleared in two passes, each of which holds only orders that may
# be paired: every ask against the bids that charge no battery, then asks that drain none against the rest.
FIRST_PASS, SECOND_PASS, BOTH_PASSES_OVER = range(3)


class KeepApart(NamedTuple):
    """Hold back the orders that would move stored energy into another battery."""

    stage: int


class PoolTrades(NamedTuple):
    """Those parts of a `Book` that a pool's trades have changed."""

    positions: ByAgent[Records]
    ports: ByPort[Records]


class Congestion(NamedTuple):
    """The operator asks for `Flexibility`."""

    feeder_draw_kw: float


class Offtake(NamedTuple):
    """From a sharing pool: the part of its `Spill` that it pays to export after all."""

    kwh: ByAgent[Array]


class Caps(NamedTuple):
    """The slot's trades are void, and each draw must keep within these bounds."""

    least_kw: ByAgent[Array]
    most_kw: ByAgent[Array]
    moved: ByAgent[Mask]  # whether its draw must change


class Balances(NamedTuple):
    """Each agent's `ACCOUNT` with the ledger."""

    accounts: ByAgent[Records]


Signal = (
    Stage | DayTariff | LaterPrices | OpenAdmm | Allowance | CloseAdmm | SplitRules | OpenOutlines | Advice
    | StandingContracts | BeginDay | LinkStatus | MatchingRules | Rebid | KeepApart | PoolTrades | Congestion
    | Caps | Offtake | PoolSignal | Balances | ImbalancePrices | SparedImbalance
)  # fmt: skip
