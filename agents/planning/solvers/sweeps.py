"""The plan for several stores behind one meter, by the exact solver for one.

In a sweep each store in turn makes its best plan against the meter's curve, less what the others draw. That
alone would stall at a kink, such as the one between import and export, where no store can gain unless
another gives way. So the meter lends and borrows energy around its last price, and after each sweep takes
the price at which it then stands. What is lent is the penalty of an augmented Lagrangian, and falls to
nothing as the price settles. The split into devices follows Kraning, Chu, Lavaei and Boyd (2014).
"""

from typing import NamedTuple

import numpy as np

from ....kernels.decorators import inline, jitable, typed_once, unsigned
from ....scenarios.arrays import Array, Indices, Mask, Record, Records, record_type
from .storage import (
    NOISE,
    Curves,
    SlotCurve,
    Workings,
    add_corner,
    add_functions,
    change_kwh,
    clip_function,
    closing_value,
    price_at,
    price_before,
    spare_kwh,
)

GAP = 2e-6  # duality gap at which a plan is settled, as a share of the money that its stores move
PRICE_TOLERANCE = 3e-5  # of a response, in units of the price scale
LEVEL_TOLERANCE = 1e-7  # share of its largest move by which rounding may take a store past a bound
MOST_SWEEPS = 400  # past this, the general solver is quicker

FIRST_LENDING = 0.1  # for a change in price of one price scale, as a share of the largest move
LEAST_LENDING, MOST_LENDING, MOST_IN_RESPONSE = 1e-3, 1e4, 10.0  # in units of the first
LOPSIDED = 3.0  # a slot lends half or twice as much where one of its two errors is this many times the other

BRANCH = record_type(
    floats="kept_kwh retention charge_efficiency inverse_discharge_efficiency wear_per_kwh2 "
    "final_kwh shortfall_price outside_price "
    "is_load "  # 1 if what it draws may be shed
    "size_kwh "  # of its largest move
    "smoothing",  # added to the price for each kWh by which a move differs from the last sweep's
    ints="device "  # its place among its owner's scheduled devices; the battery comes last
    "first stop",  # of its slots
)
BRANCH_SLOT = record_type(
    "least_kwh most_kwh lowest_kwh highest_kwh drift_kwh down_cost up_cost "
    "demand_kwh draw_per_kwh feed_kwh backup_price"
)
MOVE = record_type("move_kwh draw_kwh shed_kwh level_kwh price value")
METER = record_type("price draw_kwh inverse_rho target_kwh")


class Stores(NamedTuple):
    """Every agent's branches, end to end."""

    first_branch: Indices  # by agent, and one more
    branches: Records
    slots: Records
    lost_load_price: Array  # agents by slots
    scale: Array  # of each agent's prices


class Iterate(NamedTuple):
    """Where the sweeps stand."""

    moves: Records  # one for each slot of each branch
    meters: Records  # agents by slots
    is_settled: Mask  # by agent


class Meter(NamedTuple):
    """One agent's curves, its peers' terms, and its row of the sweeps' meters."""

    prices: Array
    nets: Array
    corners: Indices
    target: Array
    slope: Array
    lost_load_price: Array
    slots: Records


@jitable
def _supply(meter: Meter, t: int, taken_kwh: float, lends: float) -> SlotCurve:
    """What is left of a slot's curve. If the meter `lends`, it acts as one more peer."""
    at = unsigned(t)
    inverse_rho = lends * meter.slots[at].inverse_rho
    target = meter.target[at] - inverse_rho * meter.slots[at].price - taken_kwh
    return SlotCurve(
        meter.prices[at], meter.nets[at], meter.corners[at], target, meter.slope[at] + inverse_rho
    )


@jitable
def _served_kwh(supply: SlotCurve, price: float) -> float:
    """The most that can be drawn at a price."""
    k = supply.corners
    while k > 0 and supply.prices[unsigned(k - 1)] > price:
        k -= 1
    if k == supply.corners or k == 0:
        return np.inf if k else 0.0
    low, start = supply.prices[k - 1], spare_kwh(supply, k - 1)
    return max(start + (spare_kwh(supply, k) - start) * (price - low) / (supply.prices[k] - low), 0.0)


@jitable
def _respond(
    supply: SlotCurve, branch: Record, slot: Record, last_kwh: float, shed_price: float, response: Records
) -> int:
    """Fill in a slot's change in store against marginal value. Returns its corners.

    Its moves fall into pieces, which end where it turns from giving to taking, where its draw begins to be
    shed, and where its feed is full.
    """
    full, per_kwh = slot.feed_kwh - slot.demand_kwh, slot.draw_per_kwh
    shed_from = _served_kwh(supply, shed_price) / per_kwh - slot.demand_kwh if shed_price else -np.inf
    low, k, count = slot.least_kwh, 0, 0
    while True:
        high = min(slot.most_kwh, 0.0 if low < 0 else np.inf, full if low < full else np.inf)
        high = min(high, shed_from if low < shed_from else np.inf)
        stored = branch.inverse_discharge_efficiency if low < 0 else branch.charge_efficiency
        moved, cost = 1 / stored, (-slot.down_cost if low < 0 else slot.up_cost) - branch.smoothing * last_kwh
        rise = branch.smoothing * moved + 2 * branch.wear_per_kwh2 * stored
        is_drawn, draw = low < min(full, shed_from), per_kwh * (slot.demand_kwh + low)
        dearest = shed_price if draw >= 0 else np.inf  # rounding must not take it past the last kWh served
        while is_drawn and k < supply.corners and spare_kwh(supply, k) <= draw:
            k += 1
        if is_drawn:
            price = per_kwh * min(price_before(supply, k, draw), dearest)
        else:
            price = slot.backup_price if low >= full else per_kwh * shed_price
        value = (price + cost) * moved + rise * low
        # Where it would pay to give and take at once, as at a negative price, giving counts for less.
        for corner in response[: count if count and response[unsigned(count - 1)].value > value else 0]:
            corner.value = min(corner.value, value + branch.smoothing * (corner.above - low * stored))
        count = add_corner(response, count, value, low * stored)
        if is_drawn:
            draw, inverse = per_kwh * (slot.demand_kwh + high), 1 / per_kwh
            while k < supply.corners and spare_kwh(supply, k) < draw:
                kwh = spare_kwh(supply, k) * inverse - slot.demand_kwh
                value = (per_kwh * min(supply.prices[unsigned(k)], dearest) + cost) * moved + rise * kwh
                count, k = add_corner(response, count, value, kwh * stored), k + 1
            price = per_kwh * min(price_before(supply, k, draw), dearest)
        count = add_corner(response, count, (price + cost) * moved + rise * high, high * stored)
        if not high < slot.most_kwh:
            return count
        low = high


@inline
def _plan_branch(
    branch: Record, slots: Records, moves: Records, meter: Meter, lends: float, room: Workings
) -> None:
    """Make its best plan against the others' draws, and put its own on the meter."""
    held, total, first, last = room.held[0], room.held[1], 0, len(meter.slots) - 1
    stop = add_corner(held, 0, 0.0, branch.kept_kwh)
    retention, noise = branch.retention, NOISE * branch.size_kwh
    for t in range(len(slots)):
        slot, stage, at = slots[t], room.stages[t], min(t, last)
        kept = retention if t else 1.0
        if kept < 1 or slot.drift_kwh:
            growth = 1 / kept
            for corner in held[first:stop]:
                corner.value *= growth
                corner.below = corner.below * kept + slot.drift_kwh
                corner.above = corner.above * kept + slot.drift_kwh
        stage.corners, stage.least, stage.most = 0, -np.inf, np.inf
        if slot.least_kwh < slot.most_kwh:
            supply = _supply(meter, at, meter.slots[at].draw_kwh - moves[t].draw_kwh, lends)
            shed_price = 0.0 if t > last else meter.lost_load_price[t] if branch.is_load else np.inf
            stage.corners = _respond(supply, branch, slot, moves[t].move_kwh, shed_price, room.responses[t])
            count = add_functions(held, first, stop, room.responses[t], stage.corners, total)
            first, stop = clip_function(total, count, slot.lowest_kwh, slot.highest_kwh, noise, stage)
            held, total = total, held
        elif held[first].below < held[stop - 1].above:
            low, high = clip_function(
                held[first:], stop - first, slot.lowest_kwh, slot.highest_kwh, noise, stage
            )
            first, stop = first + low, first + high
    value = closing_value(branch, held[first:stop])
    for t in range(len(slots) - 1, -1, -1):
        slot, stage, own = slots[t], room.stages[t], moves[t]
        value = min(max(value, stage.least), stage.most)
        change = change_kwh(room.responses[t], stage.corners, value) if stage.corners else 0.0
        stored = branch.charge_efficiency if change > 0 else branch.inverse_discharge_efficiency
        own.move_kwh, own.value, value = change / stored, value, value * retention
        if t <= last and (stage.corners or slot.demand_kwh):
            others_kwh = meter.slots[t].draw_kwh - own.draw_kwh
            supply = _supply(meter, t, others_kwh, lends)
            wanted_kwh = slot.draw_per_kwh * min(slot.demand_kwh + own.move_kwh, slot.feed_kwh)
            served_kwh = _served_kwh(supply, meter.lost_load_price[t]) if branch.is_load else np.inf
            own.draw_kwh = min(wanted_kwh, served_kwh)
            own.shed_kwh, own.price = wanted_kwh - own.draw_kwh, price_at(supply, own.draw_kwh)
            meter.slots[t].draw_kwh = others_kwh + own.draw_kwh


@jitable
def _keeps_bounds(branch: Record, slots: Records, moves: Records) -> bool:
    """Note its levels. They fail where no plan keeps to the bounds, or where it would pay to pass one."""
    level, worst = branch.kept_kwh, 0.0
    for t, own in enumerate(moves):
        stored = branch.charge_efficiency if own.move_kwh > 0 else branch.inverse_discharge_efficiency
        level += slots[t].drift_kwh + own.move_kwh * stored
        own.level_kwh = min(max(level, slots[t].lowest_kwh), slots[t].highest_kwh)
        later_value = moves[t + 1].value * branch.retention if t + 1 < len(moves) else 0.0
        worst = np.inf if abs(own.value - later_value) > branch.outside_price else worst
        level, worst = level * branch.retention, max(worst, abs(level - own.level_kwh))
    return worst <= LEVEL_TOLERANCE * branch.size_kwh


@jitable
def _regret(branch: Record, slot: Record, own: Record, price: float, shed_price: float) -> float:
    """The most that another move would gain in a slot, at the meter's price and the store's own value."""
    move, full, regret = own.move_kwh, slot.feed_kwh - slot.demand_kwh, 0.0
    paid = price
    if branch.is_load:
        paid = min(price, shed_price)
        regret = own.shed_kwh * (shed_price - paid) + max(own.draw_kwh, 0.0) * (price - paid)
    low = slot.least_kwh
    while low < slot.most_kwh:
        high = min(slot.most_kwh, 0.0 if low < 0 else np.inf, full if low < full else np.inf)
        stored = branch.inverse_discharge_efficiency if low < 0 else branch.charge_efficiency
        used = min(max(move, low), high)
        loss = slot.draw_per_kwh * (price if low < -slot.demand_kwh else paid)
        loss = slot.backup_price if low >= full else loss
        loss += -slot.down_cost if low < 0 else slot.up_cost
        loss += (2 * branch.wear_per_kwh2 * stored * used - own.value) * stored
        regret += loss * (used - (low if loss > 0 else high))
        low = high
    return regret


@inline
def _reprice(
    branches: Records,
    stores: Stores,
    moves: Records,
    meter: Meter,
    scale: float,
    first_inverse_rho: float,
    most: float,
) -> tuple[float, float]:
    """Move the meter's prices. Returns their largest error, and the duality gap as a share of the money.

    Where the price travels and the stores agree on it, the meter lends less, so that it travels faster. Where
    they disagree, it lends more, so that they can swap more energy in a sweep.
    """
    error, gap, noise, money = 0.0, 0.0, 1e-7 * scale, scale * scale * first_inverse_rho
    for t in range(len(meter.slots)):
        slot, spread = meter.slots[t], 0.0
        price = price_at(_supply(meter, t, 0.0, 1.0), slot.draw_kwh)
        step = abs(price - slot.price)
        lent_kwh = step * slot.inverse_rho
        gap += lent_kwh * abs(price_at(_supply(meter, t, 0.0, 0.0), slot.draw_kwh) - price)
        for branch in branches:
            figures, own = stores.slots[branch.first + t], moves[branch.first + t]
            if figures.least_kwh < figures.most_kwh or figures.demand_kwh:
                gap += _regret(branch, figures, own, price, meter.lost_load_price[t])
                spread = max(spread, abs(own.price - price))
                money += abs(own.draw_kwh) * max(abs(price), scale)
        error = max(error, spread, lent_kwh / (meter.slope[t] + first_inverse_rho))
        if not slot.inverse_rho:
            slot.inverse_rho = first_inverse_rho
        elif step > LOPSIDED * spread + noise:
            slot.inverse_rho = max(slot.inverse_rho / 2, first_inverse_rho * LEAST_LENDING)
        elif spread > LOPSIDED * step + noise:
            slot.inverse_rho = min(slot.inverse_rho * 2, first_inverse_rho * most)
        slot.price = price
    return error / scale, gap / money


@jitable
def _begin(branches: Records, moves: Records, meter: Meter, is_plan: bool) -> float:
    """Returns the most by which the peers' new terms could move a price."""
    change = 0.0
    for branch in branches[: len(branches) * is_plan]:
        for own in moves[branch.first : branch.stop]:
            own.move_kwh = own.draw_kwh = 0.0
    for t, slot in enumerate(meter.slots):
        if is_plan:
            slot.draw_kwh = slot.inverse_rho = 0.0
        if slot.inverse_rho and meter.slope[t]:
            change = max(change, abs(meter.target[t] - slot.target_kwh) / meter.slope[t])
        slot.target_kwh = meter.target[t]
    return change


@typed_once
def sweep_each(
    rows: Indices,
    curves: Curves,
    stores: Stores,
    target: Array,
    slope: Array,
    is_plan: bool,
    slack: float,
    iterate: Iterate,
    room: Workings,
    marginal_price: Array,
    stored_value: Array,
    draw_kwh: Array,
) -> None:
    """Plan each row's stores when its peers supply `target + slope * price`, and note if they have settled.

    A plan starts from nothing, and ends with a sweep in which nothing is lent. Otherwise the sweeps go on
    from the last answer, and the prices may be out by the share `slack` of the change in the terms.
    """
    moves, most = iterate.moves, MOST_LENDING if is_plan else MOST_IN_RESPONSE
    for row in rows:
        prices, nets, corners = curves.prices[row], curves.nets[row], curves.corners[row]
        meter = Meter(
            prices, nets, corners, target[row], slope[row], stores.lost_load_price[row], iterate.meters[row]
        )
        branches = stores.branches[stores.first_branch[row] : stores.first_branch[row + 1]]
        size_kwh, scale = 1e-9, stores.scale[row]
        for branch in branches:
            size_kwh = max(size_kwh, branch.size_kwh)
        tolerance = PRICE_TOLERANCE + slack * min(_begin(branches, moves, meter, is_plan) / scale, 1.0)
        is_settled, is_kept = False, True
        for _ in range(MOST_SWEEPS):
            for branch in branches:
                own = slice(branch.first, branch.stop)
                _plan_branch(branch, stores.slots[own], moves[own], meter, 1.0 - is_settled, room)
                is_kept &= _keeps_bounds(branch, stores.slots[own], moves[own])
            if is_settled or not is_kept:
                break
            was_cold = not meter.slots[0].inverse_rho
            error, gap = _reprice(
                branches, stores, moves, meter, scale, FIRST_LENDING * size_kwh / scale, most
            )
            is_settled = gap <= GAP if is_plan else error <= tolerance and not was_cold
            for t in range(len(meter.slots) * is_settled):
                marginal_price[row, t], stored_value[row, t] = meter.slots[t].price, 0.0
                if len(branches) and not branches[-1].is_load:
                    stored_value[row, t] = moves[branches[-1].first + t].value
            if is_settled and not is_plan:
                break
        iterate.is_settled[row] = is_settled and is_kept
        for t, slot in enumerate(meter.slots):
            draw_kwh[row, t] = slot.draw_kwh
