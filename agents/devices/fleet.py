"""How the vehicles that are plugged in together share a slot, compiled."""

from typing import NamedTuple

import numpy as np

from ...kernels.decorators import jitable
from ...scenarios.arrays import Array, Record, Records, record_type
from ..boundary.orders import GENERATION, MUST_RUN, USE
from ..valuation.arrays import CHARGING, DISCHARGING
from ..valuation.bid_curve import KWH, PRICE
from .bids import (
    STEPS,
    TIE_BREAK,
    add_bid,
    add_block,
    add_blocks,
    add_steps,
    ask,
    one_step,
    sort_bids,
    urgent_price,
    used_kwh,
)
from .vehicle import PLANNED, as_planned_kwh, range_kwh

BIDS_EACH = STEPS + 1  # the most that a vehicle has on one side

FLEET = record_type(
    floats="wear_per_kwh peak_price "
    "past_peak_kwh",  # this slot's draw, where their needs do not fit under the peak
    ints="first count "  # where its vehicles are, in the order of their arrival
    "charges lends takes "  # how many bids they have on each side, and how many blocks to charge
    "next_slot",  # that has not settled
    flags="has_least_power",
)
VEHICLE = record_type(
    floats="due_kwh beyond_kwh inverse_discharge_efficiency level_kwh "
    "share "  # of what its device may draw
    "least_kwh most_kwh firm_kwh "  # of this slot's move; the last cannot wait
    "held_kwh "  # by a user, or NaN
    "chosen_kwh "  # under a least power
    "urgent_kwh highest_price",  # under a capacity charge: what must pass the peak, and the most for the rest
    ints="stop leaving",  # the k-th vehicle's `leaving` is the place of the k-th to leave
    flags="is_valued",
)
SITE_FIGURES = record_type("cheap_kwh most_draw_kwh sheds")
PLUGS = record_type("ev_charge_kwh ev_short_kwh ev_discharge_kwh")


class OwnFleet(NamedTuple):
    """One agent's rows."""

    fleet: Record
    now: Record
    site: Record  # this slot's figures of its plan
    vehicles: Records
    figures: Array  # by vehicle, in this slot
    queries: Records
    answers: Array
    charge: Records  # its bids, in the order of use
    lend: Records
    merged: Records  # to work in
    offer: Record
    blocks: Records
    columns: Record


@jitable
def _hold(vehicles: Records, held_kwh: float) -> None:
    """Share out a user's move for all. The first to leave is charged first, and lends last."""
    firm_kwh = 0.0
    for vehicle in vehicles:
        vehicle.held_kwh = vehicle.firm_kwh
        firm_kwh += vehicle.firm_kwh
    left_kwh = held_kwh - firm_kwh
    charges = left_kwh > 0
    for rank in range(len(vehicles)):
        vehicle = vehicles[vehicles[rank if charges else -1 - rank].leaving]
        kwh = min(max(vehicle.held_kwh + left_kwh, vehicle.least_kwh), vehicle.most_kwh)
        left_kwh, vehicle.held_kwh = left_kwh - kwh + vehicle.held_kwh, kwh


@jitable
def ask_values(own: OwnFleet, slot: int) -> None:
    """Those that are here together share the site in proportion to the power that each needs."""
    now, all_rates = own.now, 0.0
    for place, vehicle in enumerate(own.vehicles):
        vehicle.share = (vehicle.due_kwh - vehicle.level_kwh) / (vehicle.stop - slot) + 1e-9
        vehicle.least_kwh, vehicle.most_kwh = range_kwh(vehicle, own.figures[place])
        vehicle.firm_kwh, vehicle.held_kwh = max(vehicle.least_kwh, 0.0), np.nan
        all_rates += vehicle.share
    if now.held_vehicle_kwh == now.held_vehicle_kwh:
        _hold(own.vehicles, now.held_vehicle_kwh)
    for place, vehicle in enumerate(own.vehicles):
        vehicle.share /= all_rates
        query, state = own.queries[place], (vehicle.level_kwh, vehicle.least_kwh, vehicle.most_kwh)
        ask(query, own.answers[place], now, vehicle.held_kwh, state, 0.0)
        if query.is_open and now.bids == 0 and np.isfinite(own.figures[place, PLANNED]):
            kwh = min(max(as_planned_kwh(vehicle, own.figures[place]), vehicle.least_kwh), vehicle.most_kwh)
            one_step(own.answers[place, CHARGING], kwh - vehicle.firm_kwh, 0.0)
            one_step(own.answers[place, DISCHARGING], -kwh, 0.0)
            query.is_open = False
        query.is_open &= vehicle.most_kwh > vehicle.least_kwh and not own.fleet.has_least_power
        query.import_price -= 0.0 if now.bids else 2 * TIE_BREAK * now.price_scale
        vehicle.is_valued = query.is_open


@jitable
def _gained_kwh(steps: Array, price: float, sign: int, now: Record) -> float:
    """Of the steps that gain at a price. At a tie it charges."""
    kwh = 0.0
    for place in range(STEPS):
        if (
            steps[place, KWH] > 0
            and sign * (steps[place, PRICE] - price) + sign * TIE_BREAK * now.price_scale > 0
        ):
            kwh += steps[place, KWH]
    return kwh


@jitable
def _against_tariff(vehicle: Record, answer: Array, site: Record, now: Record) -> None:
    """The move of a vehicle that the plan lacks and that does not bid, on its owner's forecast."""
    cheap_kwh, most_kwh = site.cheap_kwh * vehicle.share, site.most_draw_kwh * vehicle.share
    charge, lend, dear, cheap = answer[CHARGING], answer[DISCHARGING], now.import_price, now.export_value
    drawn_kwh = min(_gained_kwh(charge, cheap, 1, now), cheap_kwh - vehicle.firm_kwh)
    drawn_kwh = max(_gained_kwh(charge, dear, 1, now), drawn_kwh)
    lent_kwh = max(_gained_kwh(lend, cheap, -1, now), min(_gained_kwh(lend, dear, -1, now), -cheap_kwh))
    one_step(charge, min(drawn_kwh, most_kwh - vehicle.firm_kwh), 0.0)
    one_step(lend, 0.0 if drawn_kwh else lent_kwh, 0.0)


@jitable
def _keep_to_peak(own: OwnFleet, firm_kwh: float) -> None:
    """A peak is paid once and not by the kWh, so only what must pass it bids above its price."""
    fleet, vehicles, left_kwh = own.fleet, own.vehicles, own.fleet.past_peak_kwh - firm_kwh
    for rank in range(len(vehicles)):
        vehicle = vehicles[vehicles[rank].leaving]
        vehicle.urgent_kwh = max(min(left_kwh, vehicle.most_kwh - vehicle.firm_kwh), 0.0)
        vehicle.highest_price = own.now.import_price + (1 - rank / len(vehicles)) * fleet.peak_price / 2
        left_kwh -= vehicle.urgent_kwh
    for place, vehicle in enumerate(vehicles):
        if vehicle.urgent_kwh:
            urgent = urgent_price(own.now.lost_load_price, own.now.price_scale)
            fleet.charges = add_bid(own.charge, fleet.charges, vehicle.urgent_kwh, urgent, place)
            one_step(own.answers[place, DISCHARGING], 0.0, 0.0)
        steps = own.answers[place, CHARGING]
        for at in range(STEPS):
            cut_kwh = min(max(steps[at, KWH], 0.0), vehicle.urgent_kwh)
            vehicle.urgent_kwh -= cut_kwh
            steps[at, KWH], steps[at, PRICE] = (
                steps[at, KWH] - cut_kwh,
                min(steps[at, PRICE], vehicle.highest_price),
            )


@jitable
def _gather_bids(own: OwnFleet) -> float:
    """Put all vehicles' steps in order. Returns what cannot wait."""
    fleet, now, firm_kwh = own.fleet, own.now, 0.0
    for place, vehicle in enumerate(own.vehicles):
        if fleet.has_least_power:
            kwh = min(max(vehicle.chosen_kwh, vehicle.least_kwh), vehicle.most_kwh)
            vehicle.firm_kwh = max(kwh, 0.0)
            one_step(own.answers[place, CHARGING], 0.0, 0.0)
            one_step(
                own.answers[place, DISCHARGING], -kwh, -urgent_price(now.lost_load_price, now.price_scale)
            )
        elif vehicle.is_valued and now.bids == 0:
            _against_tariff(vehicle, own.answers[place], own.site, now)
        firm_kwh += vehicle.firm_kwh
    fleet.charges = fleet.lends = 0
    is_free = now.held_vehicle_kwh != now.held_vehicle_kwh and not fleet.has_least_power
    if fleet.peak_price and now.bids and now.grid_up and is_free:
        _keep_to_peak(own, firm_kwh)
    for place in range(fleet.count):
        fleet.charges = add_steps(own.charge, fleet.charges, own.answers[place, CHARGING], place)
        fleet.lends = add_steps(own.lend, fleet.lends, own.answers[place, DISCHARGING], place)
    if fleet.count > 1:
        sort_bids(own.charge[: fleet.charges], -1)
        sort_bids(own.lend[: fleet.lends], 1)
    return firm_kwh


@jitable
def _total_kwh(bids: Records) -> float:
    kwh = 0.0
    for bid in bids:
        kwh += bid.kwh
    return kwh


@jitable
def _add_side(own: OwnFleet, kind: int, bids: Records) -> None:
    for place, bid in enumerate(bids):
        own.merged[place] = bid
    add_blocks(own.offer, own.blocks, kind, own.merged[: len(bids)], own.now)


@jitable
def make_offer(own: OwnFleet) -> None:
    """Once its vehicles have their answers. What cannot wait is load."""
    fleet, now, offer = own.fleet, own.now, own.offer
    offer.load_kwh, offer.blocks = _gather_bids(own), 0
    charge, lend = own.charge[: fleet.charges], own.lend[: fleet.lends]
    if now.bids or now.held_vehicle_kwh == now.held_vehicle_kwh:
        _add_side(own, USE, charge)
        fleet.takes = offer.blocks
        _add_side(own, GENERATION, lend)
        return
    if now.grid_up == 0 or (now.may_be_capped > 0 and own.site.sheds == 0):  # then a planned charge may wait
        add_block(
            offer, own.blocks, USE, _total_kwh(charge), urgent_price(now.lost_load_price, now.price_scale)
        )
    else:
        offer.load_kwh += _total_kwh(charge)
    fleet.takes = offer.blocks
    if fleet.lends:
        price = min(now.export_value, 0.0) - TIE_BREAK * now.price_scale
        add_block(offer, own.blocks, MUST_RUN, _total_kwh(lend), price)


@jitable
def _move(vehicles: Records, bids: Records, left_kwh: float, lends: bool) -> None:
    for bid in bids:
        vehicle = vehicles[bid.taker]
        vehicle.level_kwh += (-vehicle.inverse_discharge_efficiency if lends else 1.0) * min(
            bid.kwh, left_kwh
        )
        left_kwh = max(left_kwh - bid.kwh, 0.0)


@jitable
def use_won(own: OwnFleet, slot: int) -> None:
    """Share out what its blocks have won, in the order of the bids."""
    fleet, offer, firm_kwh, beyond_kwh = own.fleet, own.offer, 0.0, 0.0
    for vehicle in own.vehicles:
        vehicle.level_kwh += vehicle.firm_kwh
        firm_kwh += vehicle.firm_kwh
        beyond_kwh += vehicle.beyond_kwh if vehicle.stop == slot + 1 else 0.0
    charge, lent_kwh = own.charge[: fleet.charges], used_kwh(own.blocks[fleet.takes : offer.blocks])
    charged_kwh = used_kwh(own.blocks[: fleet.takes]) if fleet.takes else _total_kwh(charge)
    _move(own.vehicles, charge, charged_kwh, False)
    _move(own.vehicles, own.lend[: fleet.lends], lent_kwh, True)
    own.columns.ev_charge_kwh = firm_kwh + charged_kwh - offer.unserved_kwh
    own.columns.ev_short_kwh, own.columns.ev_discharge_kwh = offer.unserved_kwh + beyond_kwh, lent_kwh
    offer.cost, offer.lacking_kwh, fleet.next_slot = fleet.wear_per_kwh * lent_kwh, beyond_kwh, slot + 1
