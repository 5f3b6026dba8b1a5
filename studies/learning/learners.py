"""The controller of the learners: it does in each slot what their actions say."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...agents.control.base import Controller
from ...agents.control.custom import ManualControl
from ...agents.control.markup import mark_up
from ...agents.dispatch.order_book import bid_truthfully
from ...agents.dispatch.slot import firm_price, hold_battery, offer_devices, prepare_to_balance
from ...agents.site import Site
from ...agents.state import AgentArrays, GroupState, own_rows
from ...kernels.decorators import jitable, typed_once
from ...scenarios.arrays import Array, Indices
from .observations import Scales, Sensors, note_prices

BATTERY, BID, ASK, FIRST_STORE = range(4)  # columns of the table of actions


@jitable
def move_kwh(action: float, least_kwh: float, most_kwh: float) -> float:
    """-1 is the least move, 1 the most, and 0 the nearest to rest."""
    rest_kwh = min(max(0.0, least_kwh), most_kwh)
    return rest_kwh + action * (most_kwh - rest_kwh if action > 0 else rest_kwh - least_kwh)


@typed_once
def _hold_each(arrays: AgentArrays, rows: Indices, actions: Array) -> None:
    for row in rows:
        own = own_rows(arrays, row)
        offer_devices(own)
        charge_kwh = move_kwh(actions[row, BATTERY], -own.me.discharge_room_kwh, own.me.charge_room_kwh)
        hold_battery(own, charge_kwh, firm_price(own.now))


@typed_once
def _bid_each(arrays: AgentArrays, rows: Indices, actions: Array, steps: int, clearing: int) -> None:
    for row in rows:
        own = own_rows(arrays, row)
        if bid_truthfully(own, steps, clearing):
            mark_up(own, (1 + actions[row, ASK]) / 2, (1 - actions[row, BID]) / 2)


class LearnerControl(Controller):
    """Holds each one's stores to its moves, and offers what is then left over or lacking at its prices."""

    is_repeatable = False

    def __init__(
        self, names: list[str], ahead: int, scales: Scales | None, state: GroupState, sites: Sequence[Site]
    ) -> None:
        super().__init__(state, sites)
        by_name = {site.name: site for site in sites}
        self._in_order, self._terms = [by_name[name] for name in names], (ahead, scales)
        self._hands = {site.row: ManualControl(state, site) for site in sites if site.scheduled}
        self._actions = np.zeros((state.size, FIRST_STORE + max(len(site.scheduled) for site in sites) * 2))
        self._last_prices = np.zeros((state.size, 2))

    @cached_property
    def sensors(self) -> Sensors:
        """Once the first slot's meters have been read."""
        return Sensors(self.state, self._in_order, self._hands, self._last_prices, *self._terms)

    def _columns(self, site: Site) -> dict[str, int]:
        stores = {name: FIRST_STORE + place for place, name in enumerate(self.sensors.stores[site.row])}
        return ({"battery": BATTERY} if site.spec.battery else {}) | stores | {"bid": BID, "ask": ASK}

    def action_names(self) -> list[list[str]]:
        return [list(self._columns(site)) for site in self._in_order]

    @cached_property
    def _places(self) -> Indices:
        width = self._actions.shape[1]
        return np.array(
            [site.row * width + at for site in self._in_order for at in self._columns(site).values()]
        )

    def take(self, actions: Array) -> None:
        """Every learner's action for this slot, end to end."""
        self._actions.put(self._places, actions)

    def price(self) -> None:
        for row in filter(self._hands.__contains__, self.rows.tolist()) if self._hands else ():
            stores = zip(
                self._hands[row].stores().items(), self._actions[row, FIRST_STORE:].tolist(), strict=False
            )
            moves = {name: move_kwh(action, own.least_kwh, own.most_kwh) for (name, own), action in stores}
            self.state.dispatcher.hold(row, moves)
        _hold_each(self.state.arrays, self.rows, self._actions)

    def bid(self) -> None:
        state = self.state
        prepare_to_balance(state, self.rows)
        _bid_each(state.arrays, self.rows, self._actions, state.market.price_steps, state.clearing)

    def learn(self) -> None:
        note_prices(self.state.arrays, self.rows, self._last_prices)
