"""A user's own decisions: what one agent sees of a slot, what it may do, and a function as a controller."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...kernels.decorators import jitable, kernel
from ...scenarios.arrays import Array, Records
from ...scenarios.errors import ScenarioError
from ...scenarios.randomness import stream
from ..boundary.orders import CHARGE, DISCHARGE, IMPORT, LARGEST, RENEWABLE, UNSERVED, USE, number
from ..devices.store import StoreState
from ..dispatch.order_book import clear_book, insert
from ..dispatch.slot import RESERVE, find_surplus, firm_price, hold_battery, offer_devices, prepare_to_balance
from ..site import Site
from ..state import AgentArrays, GroupState, Own, own_rows
from .base import Controller

NO_LIMIT_KWH = 1e-3 * LARGEST  # an order of more than this has none

Offers = list[tuple[float, float]]


@dataclass(frozen=True)
class View:
    """All that a strategy sees: its own agent, in this slot."""

    name: str
    slot: int
    hour: float  # by the wall clock, as the slot starts
    load_kwh: float
    surplus_kwh: float  # after load and contracts, before the battery; negative is a deficit
    stored_kwh: float
    capacity_kwh: float
    charge_room_kwh: float
    discharge_room_kwh: float
    import_price: float
    export_price: float
    planned_charge_kwh: float | None  # None where there is no day-ahead plan
    last_sold_kwh: float  # in the slot before
    last_bought_kwh: float
    memory: dict[str, Any]  # the agent's own, kept for the whole run
    random: np.random.Generator  # the agent's own, from the scenario's seed
    stores: dict[str, StoreState] = field(default_factory=dict)  # besides the battery, by name


@dataclass(frozen=True)
class Action:
    """What a strategy does in a slot. A negative `charge_kwh` discharges; offers are `(kwh, price)` pairs.

    `stores` has a net move for any of the view's stores. One that is left out answers the price by itself.
    """

    charge_kwh: float = 0.0
    asks: Sequence[tuple[float, float]] = ()
    bids: Sequence[tuple[float, float]] = ()
    stores: Mapping[str, float] = field(default_factory=dict)


def _offers(offers: Any, side: str) -> Offers:
    """One side of an action, best price first."""
    try:
        pairs = [(kwh, price) for kwh, price in offers]
    except (TypeError, ValueError):
        raise ValueError(
            f"{side} is {offers!r}; give a list of (kwh, price) pairs, like [(2, 0.15)]"
        ) from None
    checked = [
        (number(kwh, f"a kWh figure in {side}", least=-1e-9), number(price, f"a price in {side}"))
        for kwh, price in pairs
    ]
    return sorted((pair for pair in checked if pair[0] > 0), key=lambda pair: pair[1], reverse=side == "bids")


def _checked(action: Any) -> tuple[float, Offers, Offers]:
    if not isinstance(action, Action):
        raise ValueError(f"it returned {action!r}; return an Action, or Action() to do nothing")
    asks, bids = _offers(action.asks, "asks"), _offers(action.bids, "bids")
    if asks and bids and bids[0][1] > asks[0][1]:
        raise ValueError(
            f"it bids {bids[0][1]:g} and asks only {asks[0][1]:g}, so it would buy dear to sell cheap; "
            "keep every bid at or under every ask"
        )
    return number(action.charge_kwh, "charge_kwh"), asks, bids


def _moves(stores: Any, owned: Mapping[str, StoreState]) -> dict[str, float]:
    if not isinstance(stores, Mapping):
        raise ValueError(f'stores is {stores!r}; give a move by name, like {{"vehicle": 3}}')
    for name in stores:
        if name not in owned:
            has = f"it has {', '.join(owned)}" if owned else "it has none"
            raise ValueError(f"stores names {name!r}, but {has}; a battery's move is charge_kwh")
    return {name: number(kwh, f"stores[{name!r}]") for name, kwh in stores.items()}


@kernel
def _find_surplus(arrays: AgentArrays, row: int) -> float:
    """It works on a spare copy of the blocks, so that looking changes no decision."""
    own = own_rows(arrays, row)
    me, spare = own.me, own.blocks[len(own.blocks) - len(own.metered) :]
    held = me.blocks, me.priced, me.by_hand, me.stale
    trial = Own(me, own.now, own.battery, own.metered, spare, own.asks, own.bids, own.ports)
    offer_devices(trial)
    find_surplus(trial)
    me.blocks, me.priced, me.by_hand, me.stale = held
    return me.surplus_kwh


@jitable
def _lodge(
    offers: Array, orders: Records, most_kwh: float, tolerance_kwh: float, kind: int, sign: int
) -> int:
    """Write the offers, cut off where the agent could do no more."""
    count = 0
    for place in range(len(offers)):
        kwh = min(offers[place, 0], most_kwh)
        if kwh > tolerance_kwh:
            count, most_kwh = insert(orders, count, offers[place, 1], kwh, kind, sign), most_kwh - kwh
    return count


@kernel
def _hold(arrays: AgentArrays, row: int, charge_kwh: float) -> None:
    own = own_rows(arrays, row)
    offer_devices(own)
    hold_battery(own, charge_kwh, firm_price(own.now))


@kernel
def _impose(arrays: AgentArrays, row: int, asks: Array, bids: Array) -> None:
    own = own_rows(arrays, row)
    clear_book(own)
    me, can_sell, can_buy, ask_kind, bid_kind = own.me, 0.0, 0.0, RENEWABLE, IMPORT
    # An offer may rest on devices, the grid and the chosen move, but not on another move or on lost load.
    for block in own.blocks[: me.blocks]:
        unused, used = block.width_kwh - block.used_kwh, block.used_kwh * (block.origin >= 0)
        if block.origin != RESERVE:
            can_sell += used if block.kind >= USE else 0.0 if block.kind == UNSERVED else unused
            can_buy += unused if block.kind >= USE else used
            ask_kind = DISCHARGE if block.kind == DISCHARGE else ask_kind
            bid_kind = CHARGE if block.kind == CHARGE else bid_kind
    me.asks = _lodge(asks, own.asks, can_sell, me.tolerance_kwh, ask_kind, 1)
    me.bids = _lodge(bids, own.bids, can_buy, me.tolerance_kwh, bid_kind, -1)
    me.by_hand = True


def reprice(state: GroupState, row: int, side: str, offers: Any) -> None:
    """Replace an agent's `asks` or `bids`, as far as the energy of those that it has written goes."""
    wanted, sign = _offers(offers, side), 1 if side == "asks" else -1
    state.make_room(**{side: len(wanted)})
    me, orders = state.arrays.me[row], getattr(state.arrays, side)[row]
    left = [list(step) for step in orders[: me[side]][["kwh", "kind"]].tolist()]  # the first is used first
    orders[:], me[side], me["stale"] = 0, 0, True
    for asked_kwh, price in wanted:
        if not left:
            break
        kwh, kind = 0.0, left[0][1]
        while left and asked_kwh > me["tolerance_kwh"] * (kwh > 0) and kwh < math.inf:
            is_whole = left[0][0] <= asked_kwh or (left[0][0] == math.inf and asked_kwh > NO_LIMIT_KWH)
            taken_kwh = left[0][0] if is_whole else asked_kwh
            left[:1] = [] if is_whole else [[left[0][0] - taken_kwh, left[0][1]]]
            kwh, asked_kwh = kwh + taken_kwh, asked_kwh - taken_kwh
        me[side] = insert(orders.view(np.recarray), me[side], price, kwh, kind, sign)


class ManualControl:
    """One agent's means to see its slot as a `View`, and to decide it by an `Action`."""

    def __init__(self, state: GroupState, site: Site) -> None:
        self.site, self.state, self._rows = site, state, np.array([site.row])
        self.memory: dict[str, Any] = {}
        self.random = stream(state.rules.seed, "strategy", site.name)

    def view(self) -> View:
        state, row, battery, clock = self.state, self.site.row, self.site.battery, self.state.clock
        slot = state.slot + state.is_settled
        place = clock.slot_of_day[clock.past + min(slot, clock.slots - 1)] + (slot == clock.slots)
        return View(
            name=self.site.name,
            slot=slot,
            hour=float(place * clock.hours % 24),
            stored_kwh=float(battery.kept_kwh[0]),
            capacity_kwh=float(battery.capacity_kwh[0]),
            memory=self.memory,
            random=self.random,
            stores=self.stores(),
            **(
                self._as_read(row)
                if state.is_metered and not state.is_settled
                else self._before_reading(slot)
            ),
        )

    def stores(self) -> dict[str, StoreState]:
        """Those of its scheduled devices."""
        dispatcher = self.state.dispatcher
        return dispatcher.stores(self.site.row) if dispatcher else self.site.stores(None)

    def _as_read(self, row: int) -> dict[str, Any]:
        me, now = self.state.arrays.me[row], self.state.arrays.now[row]
        own = ("charge_room_kwh", "discharge_room_kwh", "last_sold_kwh", "last_bought_kwh")
        return {name: float(me[name]) for name in own} | {
            "load_kwh": float(now["load_kwh"]),
            "surplus_kwh": _find_surplus(self.state.arrays, row),
            "import_price": float(now["import_price"]),
            "export_price": float(now["export_value"]),
            "planned_charge_kwh": float(now["planned_charge_kwh"]) if me["has_plan"] else None,
        }

    def _before_reading(self, slot: int) -> dict[str, Any]:
        """Between slots it sees the coming one. What has not been read or posted yet is NaN."""
        site, me = self.site, self.state.arrays.me[self.site.row]
        t = slot - site.signal.day.start if hasattr(site, "signal") and slot < site.signal.day.stop else None
        plan = site.plan if me["has_plan"] and self.state.is_settled else None
        charge_room_kwh, discharge_room_kwh = site.battery.room_kwh()
        return {
            "load_kwh": math.nan,
            "surplus_kwh": math.nan,
            "charge_room_kwh": float(charge_room_kwh[0]),
            "discharge_room_kwh": float(discharge_room_kwh[0]),
            "import_price": math.nan if t is None else float(site.prices.import_price[t]),
            "export_price": math.nan if t is None else float(site.prices.export_value[t]),
            "planned_charge_kwh": None if t is None or plan is None else float(plan.net_charge_kwh[t]),
            "last_sold_kwh": float(me["sold_kwh"]),
            "last_bought_kwh": float(me["bought_kwh"]),
        }

    def act(self, action: Action, where: str) -> None:
        """Hold the stores to the action's moves, and lodge its offers for the slot's first clearing."""
        try:
            charge_kwh, asks, bids = _checked(action)
            moves_kwh = _moves(action.stores, self.stores()) if action.stores != {} else {}
        except ValueError as problem:
            raise ScenarioError(f"{where}: {problem}") from None
        self.state.make_room(asks=len(asks), bids=len(bids))
        offers = (np.array(side, dtype=float).reshape(-1, 2) for side in (asks, bids))
        self.state.dispatcher.hold(self.site.row, moves_kwh)
        _hold(self.state.arrays, self.site.row, charge_kwh)
        prepare_to_balance(self.state, self._rows)
        _impose(self.state.arrays, self.site.row, next(offers), next(offers))


class FunctionController(Controller):
    """Calls a user's function for each of its agents."""

    is_repeatable = False

    def __init__(
        self, name: str, decide: Callable[[View], Action], state: GroupState, sites: Sequence[Site]
    ) -> None:
        super().__init__(state, sites)
        self.name, self.decide = name, decide
        self.hands = {site.row: ManualControl(state, site) for site in sites}

    def price(self) -> None:
        for hand in (self.hands[row] for row in self.rows.tolist()):
            where = f"strategy {self.name!r}, for {hand.site.name} in slot {self.state.slot}"
            try:
                action = self.decide(hand.view())
            except Exception as error:
                error.add_note(f"This happened in {where}.")
                raise
            hand.act(action, where)
