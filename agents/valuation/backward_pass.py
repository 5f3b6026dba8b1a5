"""The backward pass: what stored energy would be worth if a remembered day came again.

For each level of value, the pass holds how much of the charge is worth more than that level. A slot earlier,
that amount is larger by what the store would discharge in the slot if its charge had just that value, and
smaller by what it would charge, within its bounds. The pass is exact, and needs no grid over the charge.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.decorators import inline, jitable
from ...kernels.simd import LANES, Lanes, least, load, most, prefetch, save, total, where, widen
from ...scenarios.arrays import Array, Record
from .arrays import CHARGING, DISCHARGING, OWN, RESIDUAL, SOLAR, UNLIMITED, Learner, Scratch

PERSISTENCE = 0.75  # the share of today's difference from a scenario that is left after an hour
NEAR_STEPS = 6  # for which that counts, in slots of half an hour or more; a shorter slot says too little
DAILY_PERSISTENCE = 0.15  # the share of yesterday's difference from a scenario's eve that today keeps

VALUES_PER_STEP = 16  # the most that `_choose_levels` notes
_IMPORTS, _BUYS, _SELLS, _EXPORTS, _CURTAILS, _BACKUP, _PEAKS, _BURNS = (1 << bit for bit in range(8))
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


class Recalled(NamedTuple):
    """What each scenario of a block holds for one step, in kWh."""

    net: Lanes
    share: Lanes  # of the neighbourhood's net load
    room: Lanes  # to discharge, through the inverter and the meter
    usual: Lanes  # the store's own draw within that net load


@jitable
def _add_level(found: Array, count: int, value: float) -> int:
    """Insert into a sorted list, unless it is there."""
    at = count
    while at > 0 and found[at - 1] > value:
        at -= 1
    if at > 0 and found[at - 1] == value:
        return count
    for place in range(count, at, -1):
        found[place] = found[place - 1]
    found[at] = value
    return count + 1


@jitable
def _thinned(found: Array, count: int, gap: float, levels: Array) -> int:
    """Keep levels that lie more than `gap` apart. Returns how many there are, or one more than fit."""
    kept = 1
    levels[0] = found[0]
    for at in range(1, count):
        if found[at] > levels[kept - 1] + gap:
            if kept == len(levels):
                return kept + 1
            levels[kept] = found[at]
            kept += 1
    return kept


@jitable
def terms(own: Learner, at: int, side: int) -> tuple[float, float, float]:
    """A side's gain and its cost for each kWh moved; and the price at the meter that fuel competes with."""
    if len(own.conversions):
        conversion = own.conversions[at, side]
        return conversion.gain, conversion.cost, conversion.fuel_price * conversion.gain
    return 1.0, 0.0, 0.0


@jitable
def _final_value(own: Learner) -> float:
    """The value of charge that `final_soc` asks for: more than it can cost, and less than lost load."""
    store, dearest = own.store, 1e-6 * own.store.shortage_price
    for at in range(len(own.steps)):
        gain, cost, fuel = terms(own, at, CHARGING)
        dearest = max(dearest, max(abs(own.steps[at].import_price), store.backup_price, fuel) / gain + cost)
    return 1.5 * (dearest + store.wear + store.fee) / store.charge_efficiency


@jitable
def _choose_levels(own: Learner, found: Array) -> int:
    """Fill its levels with the values at which a decision changes, as of the first step. Returns how many."""
    store, steps, levels = own.store, own.steps, own.levels
    final, store.noted_growth = _final_value(own), np.nan
    shortage = (store.shortage_price - store.wear) * store.discharge_efficiency
    last, count = final * store.retention ** (len(steps) - 1), 0
    for value in (0.0, shortage, last, -shortage if len(own.conversions) else 0.0):
        count = _add_level(found, count, value)
    noted, kept, noted_scale = (np.nan, np.nan, np.nan, np.nan), 1.0, 1.0
    for at in range(len(steps)):
        bought, sold = steps[at].import_price, steps[at].export_price
        up_gain, up_cost, fuel = terms(own, at, CHARGING)
        down_gain, down_cost, _ = terms(own, at, DISCHARGING)
        scale, prices = kept / up_gain, (bought, sold, up_cost + down_cost, fuel / up_gain)
        if prices != noted or min(scale / noted_scale, noted_scale / scale) < 0.995:
            noted, noted_scale = prices, scale
            surplus = max(sold, 0.0) if store.export_kwh > 0 else 0.0
            selling, buying, peak = bought - store.fee, surplus + store.fee, bought + store.peak_price
            for price in (bought, selling, buying, sold, 0.0, store.backup_price, peak, fuel):
                down, up = price / down_gain - store.wear - down_cost, price / up_gain + store.wear + up_cost
                count = _add_level(found, count, kept * down * store.discharge_efficiency)
                count = _add_level(found, count, kept * up / store.charge_efficiency)
        kept *= store.retention
    gap = 1e-9 * final
    while _thinned(found, count, gap, levels) > len(levels):
        gap = max(1.3 * gap, 1e-3 * final, 1e-12)
    return _thinned(found, count, gap, levels)


@jitable
def _regime(store: Record, step: Record, price: float, fuel_price: float) -> int:
    """Which sources and outlets the neighbourhood would use if energy at this meter had this price."""
    surplus = max(step.export_price, 0.0) if store.export_kwh > 0 else 0.0
    return (
        _IMPORTS * (price > step.import_price)
        + _BUYS * (price < surplus + store.fee)
        + _SELLS * (price > step.import_price - store.fee)
        + _EXPORTS * (price < step.export_price)
        + _CURTAILS * (price < 0)
        + _BACKUP * (price > store.backup_price)
        + _PEAKS * (price > step.import_price + store.peak_price)
        + _BURNS * (price > fuel_price)
    )


@jitable
def _find_regimes(own: Learner, at: int) -> None:
    """Note each level's regime for selling, and above it that for buying. Most steps have their last's."""
    store, step, factor = own.store, own.steps[at], growth(own.store, at)
    noted = store.noted_import, store.noted_export, store.noted_growth
    if (step.import_price, step.export_price, factor) == noted and not len(own.conversions):
        return
    store.noted_import, store.noted_export, store.noted_growth = step.import_price, step.export_price, factor
    up_gain, up_cost, fuel = terms(own, at, CHARGING)
    down_gain, down_cost, _ = terms(own, at, DISCHARGING)
    for level in range(store.levels - 1):
        value = factor * (own.levels[level] + own.levels[level + 1]) / 2
        ask = (value * (1 / store.discharge_efficiency) + store.wear + down_cost) * down_gain
        bid = (value * store.charge_efficiency - store.wear - up_cost) * up_gain
        own.regimes[level] = _regime(store, step, ask, fuel) | _regime(store, step, bid, fuel) << 8


@jitable
def _supplied(store: Record, step: Record, regime: int, charging: bool, scenarios: Recalled) -> Lanes:
    """What each scenario asks of a store in a regime: its share of the balance, after sources and outlets."""
    imports = regime & _IMPORTS != 0 and step.grid_up and (store.charges_from_grid or not charging)
    exports = regime & _EXPORTS != 0 and step.grid_up
    kwh = scenarios.share
    # Where the fee eats the gain, it sells no more, or buys no more, than keeps its own meter at rest.
    if regime & _SELLS and step.shift_kwh == 0:
        kwh = least(kwh, scenarios.net)
    if regime & _BUYS and step.shift_kwh == 0:
        kwh = most(kwh, scenarios.net)
    kwh = kwh + store.part * (
        store.export_kwh * exports - store.import_kwh * imports - store.backup_kwh * (regime & _BACKUP != 0)
    )
    if regime & _CURTAILS and not imports:
        kwh = most(kwh, 0.0)
    kwh = most(
        kwh, scenarios.net - (store.draw_kwh if regime & _PEAKS else min(store.draw_kwh, store.peak_kwh))
    )
    return least(kwh, most(scenarios.room, 0.0) if regime & _CURTAILS else scenarios.room)


@jitable
def _converted(conversion: Record, regime: int, supplied_kwh: Lanes, usual_kwh: Lanes) -> Lanes:
    """The net charge of a store that draws so much less than it usually does, as far as it can."""
    drawn_kwh = conversion.recalled * usual_kwh + conversion.usual_kwh - supplied_kwh
    wastes = regime & _CURTAILS != 0 and regime & _IMPORTS == 0
    most_kwh = min(conversion.most_kwh, max(conversion.least_kwh, 0.0)) if wastes else conversion.most_kwh
    other_kwh = conversion.free_kwh * (regime & _CURTAILS == 0) + conversion.fuel_kwh * (regime & _BURNS != 0)
    made_kwh = conversion.gain * least(most(drawn_kwh, conversion.least_kwh), most_kwh)
    return made_kwh - conversion.demanded * usual_kwh + (other_kwh - conversion.taken_kwh)


@jitable
def _moves(own: Learner, at: int, regime: int, side: int, scenarios: Recalled) -> Lanes:
    """Each scenario's fall of charge in a regime, on one side."""
    store, step = own.store, own.steps[at]
    kwh = _supplied(store, step, regime, side == CHARGING, scenarios)
    if len(own.conversions):
        kwh = 0.0 - _converted(own.conversions[at, side], regime, kwh, scenarios.usual)
    if side == CHARGING:
        return least(most(kwh, -step.charge_kwh), 0.0) * store.charge_efficiency
    return least(most(kwh, 0.0), step.discharge_kwh) * (1 / store.discharge_efficiency)


@jitable
def _bounds(own: Learner, at: int) -> tuple[float, float]:
    """The lowest and the highest level at a step's end."""
    if len(own.conversions):
        return own.conversions[at, 0].lowest_kwh, own.conversions[at, 0].highest_kwh
    return 0.0, own.store.usable_kwh


@jitable
def _recall(own: Learner, channel: int, step: Record, column: int, hidden: int) -> Lanes:
    """One time of day of each scenario. For a later day that is unknown or `hidden`, the one before."""
    days = own.memory[channel, step.place]
    kwh = load(days, column)
    if own.today and step.day == 0:
        more_kwh = DAILY_PERSISTENCE * (days[own.today - 1] - load(days, column - 1))
        return where(more_kwh == more_kwh, kwh + more_kwh, kwh)
    days = own.memory[channel + own.store.as_happened, step.place]
    for later in range(column + max(step.day - 1, 1), column + step.day + 1):
        known = where(load(_LANE_NUMBERS, 0) == hidden - later, kwh, load(days, later))
        kwh = where(known == known, known, kwh)
    return kwh


@jitable
def _recall_step(own: Learner, step: Record, column: int, as_replayed: bool) -> Recalled:
    """Today follows the latest scenario. `as_replayed` leaves out what it has brought since the replay."""
    store = own.store
    hidden = own.today if as_replayed and step.place >= store.places_replayed else -1
    net = _recall(own, OWN, step, column, hidden)
    room = net + store.feed_kwh
    if store.inverter_kwh < UNLIMITED:
        room = least(store.inverter_kwh - _recall(own, SOLAR, step, column, hidden), room)
    usual = most(_recall(own, store.usual, step, column, hidden), 0.0) if store.usual else net
    share = store.part * _recall(own, RESIDUAL, step, column, hidden) + step.shift_kwh
    return Recalled(net, share, room, usual)


@jitable
def _step_back(own: Learner, at: int, scenarios: Recalled, after_kwh: Array, above_kwh: Array) -> None:
    """From the table at a step's end, by level and scenario, fill in that at the end of the step before."""
    store, regimes = own.store, own.regimes
    _find_regimes(own, at)
    (lowest, highest), loss = _bounds(own, max(at - 1, 0)), np.float32(1 / store.retention)
    drift_kwh = own.conversions[at, 0].drift_kwh if len(own.conversions) else 0.0
    known, discharged, charged = -1, scenarios.net, scenarios.net
    for level in range(store.levels - 1):
        both = regimes[level]
        if both != known:
            if known < 0 or (both ^ known) & 255:
                discharged = _moves(own, at, both & 255, DISCHARGING, scenarios) - drift_kwh
            if both >> 8 != known >> 8:
                charged = _moves(own, at, both >> 8, CHARGING, scenarios)
            known = both
        kwh = (load(after_kwh, level * LANES) + discharged + charged) * loss
        save(above_kwh, level * LANES, least(most(kwh, lowest), highest))


@jitable
def _close_horizon(own: Learner, above_kwh: Array) -> None:
    """The value after the last step. While the run goes on, it falls from the cheapest import to export."""
    store, steps, levels, empty, full = own.store, own.steps, own.levels, UNLIMITED, UNLIMITED
    for at in range(len(steps)):
        gain = terms(own, at, CHARGING)[0]
        empty, full = min(empty, steps[at].import_price / gain), min(full, steps[at].export_price / gain)
    full = max(full, 0.0) * store.discharge_efficiency
    empty = max(empty * store.discharge_efficiency, full + 1e-12)
    kept, final = store.retention ** (len(steps) - 1), _final_value(own)
    lowest, highest = _bounds(own, len(steps) - 1)
    for level in range(store.levels - 1):
        value = (levels[level] + levels[level + 1]) / 2 / kept
        if store.ends_run:
            kwh = highest - lowest if value < 0 else store.final_kwh if value < final else 0.0
        else:
            kwh = (highest - lowest) * min(max((empty - value) / (empty - full), 0.0), 1.0)
        for lane in range(LANES):
            above_kwh[level, lane] = lowest + kwh


@jitable
def _carried_on(own: Learner, scenarios: Recalled, column: int, place: int, share: float) -> Recalled:
    """The scenarios with a share of how today differs from each at this time of day."""
    mine, ours, its = own.memory[OWN, place], own.memory[RESIDUAL, place], own.memory[own.store.usual, place]
    more_kwh = ours[own.today] - load(ours, column)
    if len(own.conversions):  # or it would put off taking a surplus for as long as that lasted
        more_kwh = most(more_kwh, 0.0)
    return Recalled(
        scenarios.net + share * (mine[own.today] - load(mine, column)),
        scenarios.share + share * own.store.part * more_kwh,
        scenarios.room,
        most(scenarios.usual + share * (its[own.today] - load(its, column)), 0.0),
    )


@jitable
def _walk_back(own: Learner, block: int, start: int, end: int, near: int, table: Array, out: Array) -> None:
    """From a table for the end of step `start`, put in `out` that for the end of step `end`.

    In the `near` steps after `end`, the scenarios are moved toward what that step has brought.
    """
    column = 1 + block * LANES
    for level in range(own.store.levels - 1 if start == end else 0):
        save(out, level * LANES, load(table, level * LANES))
    for at in range(start, end, -1):
        scenarios = _recall_step(own, own.steps[at], column, at > end + near)
        if at <= end + near:
            share = PERSISTENCE ** ((at - end) * 24 / own.memory.shape[1])
            scenarios = _carried_on(own, scenarios, column, own.steps[end].place, share)
        _step_back(own, at, scenarios, table if at == start else out, out)


@jitable
def growth(store: Record, step: int) -> float:
    """What a kWh must be worth at a step for each unit of marginal value at the first, since charge leaks."""
    return 1.0 if store.retention == 1 else store.retention ** -float(step)


@jitable
def _checkpoint(own: Learner, number: int) -> int:
    """The step at whose end a table is kept."""
    return min((number + 1) * own.store.stride, len(own.steps)) - 1


@inline
def _table(own: Learner, block: int, number: int) -> Array:
    return own.tables[block, number * (own.store.levels - 1) :]


@jitable
def replay(own: Learner, now: int, scratch: Scratch) -> None:
    """Run every scenario backward from the horizon's end to the step `now`, and keep the checkpoints."""
    store = own.store
    store.levels = _choose_levels(own, scratch.values)
    store.places_replayed = 0
    for place, days in enumerate(own.memory[OWN]):
        store.places_replayed = place + 1 if days[own.today] == days[own.today] else store.places_replayed
    fit = own.tables.shape[1] // max(store.levels - 1, 1)  # the fewer the levels, the more checkpoints
    store.stride = (own.span + fit - 1) // fit if fit else len(own.steps)
    for block in range(len(own.tables) if fit else 0):
        _close_horizon(own, scratch.above_kwh)
        reached, table = len(own.steps) - 1, scratch.above_kwh
        for number in range((own.span - 1) // store.stride, now // store.stride - 1, -1):
            kept = _table(own, block, number)
            _walk_back(own, block, reached, _checkpoint(own, number), 0, table, kept)
            reached, table = _checkpoint(own, number), kept
    store.is_replayed = True


@jitable
def restore(own: Learner, block: int, now: int, scratch: Scratch) -> None:
    """Put into the scratch a block's table for the end of the step `now`, from the next checkpoint."""
    near = NEAR_STEPS if own.today and own.memory.shape[1] <= 48 else 0
    number = (now + near) // own.store.stride
    table = _table(own, block, number) if own.tables.size else scratch.above_kwh
    if not own.tables.size:  # in a very large group none is kept
        _close_horizon(own, table)
    _walk_back(own, block, _checkpoint(own, number), now, near, table, scratch.above_kwh)


@jitable
def fetch_for(own: Learner, now: int) -> None:
    """Have the processor fetch what `restore` will read first."""
    first = now // max(own.store.stride, 1) * (own.store.levels - 1)
    for level in range(first, first + own.store.levels - 1):
        prefetch(own.tables, level * LANES)
    for channel in (OWN, RESIDUAL):
        prefetch(own.memory[channel, own.steps[min(now + 1, len(own.steps) - 1)].place], 0)


@jitable
def replayed_cost(own: Learner, scratch: Scratch) -> float:
    """The mean cost of the scenarios for a battery that begins empty, apart from what no `peak_kwh` changes.

    An empty battery gains, in each step, the value of what it charges less its price. That is the area under
    the lesser of two amounts by level: what it would charge, and what is worth more than the level.
    """
    store, above_kwh, cost, count = own.store, scratch.above_kwh, 0.0, 0
    store.levels = _choose_levels(own, scratch.values)
    levels = own.levels[: store.levels]
    for scenario, complete in enumerate(own.complete):
        scratch.by_scenario[scenario], count = complete, count + complete
    for block in range(len(own.tables)):
        counts = load(scratch.by_scenario, block * LANES) > 0
        _close_horizon(own, above_kwh)
        for at in range(len(own.steps) - 1, -1, -1):
            step, factor, buying = own.steps[at], growth(store, at), -1
            scenarios = _recall_step(own, step, 1 + block * LANES, False)
            _find_regimes(own, at)
            costs, charged = (
                store.peak_price * most(widen(scenarios.net) - store.peak_kwh, 0.0),
                scenarios.net,
            )
            for level in range(len(levels) - 1):
                regime = own.regimes[level] >> 8
                if regime != buying:
                    buying, charged = regime, 0.0 - _moves(own, at, regime, CHARGING, scenarios)
                kwh = widen(least(load(above_kwh, level * LANES), charged))
                costs = costs - factor * (levels[level + 1] - levels[level]) * kwh
            cost += total(where(counts, costs, 0.0))
            _step_back(own, at, scenarios, above_kwh, above_kwh)
    return cost / count
