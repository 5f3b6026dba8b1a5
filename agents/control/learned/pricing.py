"""One agent's slot under the `learned` strategy, compiled."""

import numpy as np

from ....kernels.decorators import inline, jitable, typed_once
from ....scenarios.arrays import Array, Indices
from ...boundary.orders import CHARGE, DISCHARGE
from ...devices.battery import kept_kwh
from ...dispatch.slot import BATTERY, add_block, firm_price, offer_devices
from ...state import AgentArrays, Own, own_rows
from ...valuation.arrays import CHARGING, DISCHARGING, Learner, Learners, Scratch, learner
from ...valuation.backward_pass import fetch_for, replay
from ...valuation.bid_curve import BANDS, KWH, PRICE, Moment, price_moves
from ...valuation.similarity import weigh
from ..lyapunov import offer_battery, weigh_queue


@jitable
def _offer_moves(own: Own, offers: Array) -> None:
    """Load that is here now comes before any later use, and no ask lies under a bid."""
    firm, highest_bid = firm_price(own.now), -np.inf
    for band in range(BANDS):
        kwh, price = offers[CHARGING, band, KWH], min(offers[CHARGING, band, PRICE], firm)
        add_block(own, CHARGE, kwh, price, price, BATTERY)
        highest_bid = max(highest_bid, price) if kwh > 0 else highest_bid
    for band in range(BANDS):
        price = min(max(offers[DISCHARGING, band, PRICE], highest_bid), firm)
        add_block(own, DISCHARGE, offers[DISCHARGING, band, KWH], price, price, BATTERY)


@inline
def offer_learned(own: Own, scenarios: Learner, step: int, scratch: Scratch) -> None:
    """Add the battery's blocks, at what its scenarios say that its charge is worth."""
    me, now, store = own.me, own.now, scenarios.store
    if store.grid_up != (now.grid_up > 0):  # it expects the grid to stay as it is until midnight
        store.grid_up, store.is_replayed = now.grid_up > 0, False
        for ahead in scenarios.steps[step : store.steps_today]:
            ahead.grid_up = store.grid_up
    if not store.is_replayed:
        replay(scenarios, step, scratch)
    if not store.is_weighed:
        weigh(scenarios, scenarios.steps[step].place, scratch.by_scenario)
    me.queue_kwh = max(kept_kwh(own.battery) - own.battery.floor_kwh, 0.0)
    moment = Moment(
        step,
        me.queue_kwh,
        me.charge_room_kwh,
        me.discharge_room_kwh,
        now.import_price,
        now.export_value,
    )
    me.stored_value = price_moves(scenarios, moment, scratch)
    _offer_moves(own, scratch.offers)


@typed_once
def price_each(
    arrays: AgentArrays, rows: Indices, learners: Learners, places: Indices, step: int, scratch: Scratch
) -> None:
    """`places` has each agent's row among the learners, or -1 where the classic controller runs it."""
    for k, row in enumerate(rows):
        own = own_rows(arrays, row)
        if k + 1 < len(rows) and places[rows[k + 1]] >= 0:
            fetch_for(learner(learners, places[rows[k + 1]]), step)
        offer_devices(own)
        if places[row] >= 0:
            offer_learned(own, learner(learners, places[row]), step, scratch)
        else:
            offer_battery(own, weigh_queue(own))
