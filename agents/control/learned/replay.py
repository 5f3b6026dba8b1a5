"""The backward pass: what stored energy would be worth if a remembered day came again.

For each level of worth, the pass holds how much of the charge is worth more than that level. A slot earlier,
that amount is larger by what the battery would discharge in the slot if its charge had just that worth, and
smaller by what it would charge, within its size. The pass is exact, and needs no grid over the charge.
"""

import numpy as np

from ....network.compiled import local
from ....scenarios.arrays import Array, Record, Records
from .layout import LANES, LEVELS, OWN, RESIDUAL, SOLAR, UNLIMITED, Learner, Scratch

PERSISTENCE = 0.85  # the share of today's difference from a past that is left after an hour
NEAR_STEPS = 6  # for which that counts, in slots of half an hour or more; a shorter slot says too little

_NET, _SHARE, _ROOM, _DRAIN, _GAIN = (LANES * row for row in range(5))  # rows of the scratch
SCRATCH_LANES = 5 * LANES
WORTHS_PER_STEP = 14  # the most that `_choose_levels` notes
_IMPORTS, _BUYS, _SELLS, _EXPORTS, _CURTAILS, _BACKUP, _PEAKS = (1 << bit for bit in range(7))
_ZERO = np.float32(0)


@local
def _least(a: np.float32, b: np.float32) -> np.float32:
    return a if a < b else b


@local
def _most(a: np.float32, b: np.float32) -> np.float32:
    return a if a > b else b


@local
def _add_level(found: Array, count: int, worth: float) -> int:
    """Insert into a sorted list, unless it is there."""
    at = count
    while at > 0 and found[at - 1] > worth:
        at -= 1
    if at > 0 and found[at - 1] == worth:
        return count
    for place in range(count, at, -1):
        found[place] = found[place - 1]
    found[at] = worth
    return count + 1


@local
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


@local
def _final_worth(store: Record, steps: Records) -> float:
    """The worth of charge that `final_soc` asks for: more than it can cost, and less than lost load."""
    dearest = max(store.backup_price, 1e-6 * store.shortage_price)
    for at in range(len(steps)):
        dearest = max(dearest, abs(steps[at].import_price))
    return 1.5 * (dearest + store.wear + store.fee) / store.charge_efficiency


@local
def _choose_levels(store: Record, steps: Records, found: Array, levels: Array) -> int:
    """Fill `levels` with the worths at which a decision changes, as of the first step. Returns how many."""
    final = _final_worth(store, steps)
    count = _add_level(found, 0, 0.0)
    count = _add_level(found, count, (store.shortage_price - store.wear) * store.discharge_efficiency)
    count = _add_level(found, count, final * store.retention ** (len(steps) - 1))
    bought, sold, kept, noted = np.nan, np.nan, 1.0, 1.0
    for at in range(len(steps)):
        step = steps[at]
        if step.import_price != bought or step.export_price != sold or kept < 0.995 * noted:
            bought, sold, noted = step.import_price, step.export_price, kept
            surplus = max(sold, 0.0) if store.export_kwh > 0 else 0.0
            peak = bought + store.peak_price
            for price in (
                bought,
                bought - store.fee,
                surplus + store.fee,
                sold,
                0.0,
                store.backup_price,
                peak,
            ):
                count = _add_level(found, count, kept * (price - store.wear) * store.discharge_efficiency)
                count = _add_level(found, count, kept * (price + store.wear) / store.charge_efficiency)
        kept *= store.retention
    gap = 1e-9 * final
    while _thinned(found, count, gap, levels) > LEVELS:
        gap = max(1.3 * gap, 1e-3 * final, 1e-12)
    return _thinned(found, count, gap, levels)


@local
def _regime(store: Record, step: Record, price: float) -> int:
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
    )


@local
def _moves(store: Record, step: Record, regime: int, charging: bool, scratch: Array) -> None:
    """Each past's change of charge in a regime: its share of the balance, after the sources and outlets."""
    imports = regime & _IMPORTS != 0 and step.grid_up and (store.charges_from_grid or not charging)
    exports = regime & _EXPORTS != 0 and step.grid_up
    others = np.float32(
        store.export_kwh * exports - store.import_kwh * imports - store.backup_kwh * (regime & _BACKUP != 0)
    )
    far = np.float32(UNLIMITED)
    # Where the fee eats the gain, it sells no more, or buys no more, than keeps its own meter at rest.
    below_own = far if regime & _SELLS == 0 else _ZERO
    above_own = far if regime & _BUYS == 0 else _ZERO
    stored_surplus = _ZERO if regime & _CURTAILS != 0 and not imports else -far
    clipped = _ZERO if regime & _CURTAILS != 0 else -far
    draw = np.float32(store.draw_kwh if regime & _PEAKS else min(store.draw_kwh, store.peak_kwh))
    if charging:
        row, least, most, factor = _GAIN, -step.charge_kwh, _ZERO, np.float32(store.charge_efficiency)
    else:
        row, least, most, factor = (
            _DRAIN,
            _ZERO,
            step.discharge_kwh,
            np.float32(1 / store.discharge_efficiency),
        )
    for lane in range(LANES):
        own = scratch[_NET + lane]
        kwh = _most(_least(scratch[_SHARE + lane], own + below_own), own - above_own) + others
        kwh = _least(_most(_most(kwh, stored_surplus), own - draw), _most(scratch[_ROOM + lane], clipped))
        scratch[row + lane] = factor * _least(_most(kwh, least), most)


@local
def _recall(days: Array, column: int, day: int, scratch: Array, row: int) -> None:
    """One time of day of each past. Where a later day is unknown, the day before it stands in."""
    later, before, first = days[column + day :], days[column + max(day - 1, 0) :], days[column:]
    for lane in range(LANES):
        a, b, c = later[lane], before[lane], first[lane]
        scratch[row + lane] = a if a == a else b if b == b else c


@local
def _recall_step(store: Record, step: Record, memory: Array, column: int, scratch: Array) -> None:
    """Put into the scratch what each past holds for this step."""
    _recall(memory[OWN, step.place], column, step.day, scratch, _NET)
    _recall(memory[RESIDUAL, step.place], column, step.day, scratch, _SHARE)
    _recall(memory[min(SOLAR, len(memory) - 1), step.place], column, step.day, scratch, _ROOM)
    inverter, feed = np.float32(store.inverter_kwh), np.float32(store.feed_kwh)
    for lane in range(LANES):
        scratch[_ROOM + lane] = _least(inverter - scratch[_ROOM + lane], scratch[_NET + lane] + feed)


@local
def _step_back(
    store: Record, step: Record, levels: Array, growth: float, scratch: Array, above_kwh: Array
) -> None:
    """Move `above_kwh`, by level and past, from a recalled step's end to the end of the step before.

    Charge that leaks must be worth more later to be worth keeping: `growth` is that factor on the levels.
    """
    size, loss = np.float32(store.usable_kwh), np.float32(1 / store.retention)
    drain = 1 / store.discharge_efficiency
    selling, buying = -1, -1
    for level in range(len(levels) - 1):
        worth = growth * (levels[level] + levels[level + 1]) / 2
        regime = _regime(store, step, worth * drain + store.wear)
        if regime != selling:
            selling = regime
            _moves(store, step, regime, False, scratch)
        regime = _regime(store, step, worth * store.charge_efficiency - store.wear)
        if regime != buying:
            buying = regime
            _moves(store, step, regime, True, scratch)
        for lane in range(LANES):
            kwh = (above_kwh[level, lane] + scratch[_DRAIN + lane] + scratch[_GAIN + lane]) * loss
            above_kwh[level, lane] = _least(_most(kwh, _ZERO), size)


@local
def _close_horizon(store: Record, steps: Records, levels: Array, above_kwh: Array) -> None:
    """The worth after the last step. While the run goes on, it falls from the cheapest import to export."""
    empty, full = UNLIMITED, UNLIMITED
    for at in range(len(steps)):
        empty, full = min(empty, steps[at].import_price), min(full, steps[at].export_price)
    full = max(full, 0.0) * store.discharge_efficiency
    empty = max(empty * store.discharge_efficiency, full + 1e-12)
    kept, final = store.retention ** (len(steps) - 1), _final_worth(store, steps)
    for level in range(len(levels) - 1):
        worth = (levels[level] + levels[level + 1]) / 2 / kept
        if store.ends_run:
            kwh = store.usable_kwh if worth < 0 else store.final_kwh if worth < final else 0.0
        else:
            kwh = store.usable_kwh * min(max((empty - worth) / (empty - full), 0.0), 1.0)
        for lane in range(LANES):
            above_kwh[level, lane] = kwh


@local
def _copy(source: Array, target: Array, levels: int) -> None:
    for level in range(levels - 1):
        for lane in range(LANES):
            target[level, lane] = source[level, lane]


@local
def _carry_on_today(own: Learner, block: int, place: int, share: float, lanes: Array) -> None:
    """Add to the recalled pasts a share of how today differs from each at this time of day."""
    for channel, row in ((OWN, _NET), (RESIDUAL, _SHARE)):
        days = own.memory[channel, place]
        then = days[1 + block * LANES :]
        for lane in range(LANES):
            lanes[row + lane] += np.float32(share) * (days[own.today] - then[lane])


@local
def _walk_back(own: Learner, block: int, start: int, end: int, near: int, scratch: Scratch) -> None:
    """Move the scratch's table from the end of step `start` to the end of step `end`.

    In the `near` steps after `end`, the pasts are moved toward what that step has brought.
    """
    store, levels = own.store, own.levels[: own.store.levels]
    for at in range(start, end, -1):
        _recall_step(store, own.steps[at], own.memory, 1 + block * LANES, scratch.lanes)
        if at <= end + near:
            share = PERSISTENCE ** ((at - end) * 24 / own.memory.shape[1])
            _carry_on_today(own, block, own.steps[end].place, share, scratch.lanes)
        _step_back(store, own.steps[at], levels, growth(store, at), scratch.lanes, scratch.above_kwh)


@local
def growth(store: Record, step: int) -> float:
    """What a kWh must be worth at a step for each unit of worth at the first, since charge leaks."""
    return 1.0 if store.retention == 1 else store.retention ** -float(step)


@local
def _checkpoint(own: Learner, number: int) -> int:
    """The step at whose end a table is kept."""
    return min((number + 1) * own.stride, len(own.steps)) - 1


@local
def replay(own: Learner, now: int, scratch: Scratch) -> None:
    """Run every past backward from the horizon's end to the step `now`, and keep the checkpoints."""
    store = own.store
    store.levels = _choose_levels(store, own.steps, scratch.worths, own.levels)
    for block in range(own.tables.shape[1]):
        _close_horizon(store, own.steps, own.levels[: store.levels], scratch.above_kwh)
        reached = len(own.steps) - 1
        for number in range(len(own.tables) - 1, now // own.stride - 1, -1):
            _walk_back(own, block, reached, _checkpoint(own, number), 0, scratch)
            reached = _checkpoint(own, number)
            _copy(scratch.above_kwh, own.tables[number, block], store.levels)
    store.is_replayed = True


@local
def restore(own: Learner, block: int, now: int, scratch: Scratch) -> None:
    """Put into the scratch a block's table for the end of the step `now`, from the next checkpoint."""
    near = NEAR_STEPS if own.today and own.memory.shape[1] <= 48 else 0
    number = (now + near) // own.stride
    _copy(own.tables[number, block], scratch.above_kwh, own.store.levels)
    _walk_back(own, block, _checkpoint(own, number), now, near, scratch)


@local
def replayed_cost(own: Learner, scratch: Scratch) -> float:
    """The mean cost of the pasts for a battery that begins empty, apart from what no `peak_kwh` changes.

    An empty battery gains, in each step, the worth of what it charges less its price. That is the area under
    the lesser of two amounts by level: what it would charge, and what is worth more than the level.
    """
    store, lanes, total = own.store, scratch.lanes, 0.0
    store.levels = _choose_levels(store, own.steps, scratch.worths, own.levels)
    levels = own.levels[: store.levels]
    for block in range(own.tables.shape[1]):
        complete = own.complete[block * LANES :]
        _close_horizon(store, own.steps, levels, scratch.above_kwh)
        for at in range(len(own.steps) - 1, -1, -1):
            step, factor, buying = own.steps[at], growth(store, at), -1
            _recall_step(store, step, own.memory, 1 + block * LANES, lanes)
            for lane in range(LANES):
                if complete[lane]:
                    total += store.peak_price * max(lanes[_NET + lane] - store.peak_kwh, 0.0)
            for level in range(len(levels) - 1):
                worth = factor * (levels[level] + levels[level + 1]) / 2
                regime = _regime(store, step, worth * store.charge_efficiency - store.wear)
                if regime != buying:
                    buying = regime
                    _moves(store, step, regime, True, lanes)
                gained = _ZERO
                for lane in range(LANES):
                    kwh = _least(scratch.above_kwh[level, lane], -lanes[_GAIN + lane])
                    gained += kwh if complete[lane] else _ZERO
                total -= factor * (levels[level + 1] - levels[level]) * gained
            _step_back(store, step, levels, factor, lanes, scratch.above_kwh)
    pasts = 0.0
    for weight in own.complete:
        pasts += weight
    return total / pasts
