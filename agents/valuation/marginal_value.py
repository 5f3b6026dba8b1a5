"""What a kWh in a device's store is worth, by the backward pass that values a battery's charge too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.decorators import jitable, typed_once
from ...kernels.simd import LANES
from ...scenarios.arrays import Array, Indices, Mask, Record, Records, record_type
from ..planning.solvers.program import Figure
from .arrays import (
    CHARGING,
    CONVERSION,
    LEVELS,
    RESIDUAL,
    SPARE_COLUMNS,
    STEP,
    STORE,
    Learner,
    Learners,
    Scratch,
)
from .backward_pass import NEAR_STEPS, replay
from .bid_curve import BANDS, KWH, PRICE, Moment, price_moves
from .scenarios import scratch_for
from .similarity import weigh

LEAST_KEPT = 0.9  # once so little of a store's charge would be left, its levels of value are chosen anew
CHECKPOINTS = 4  # tables that a store keeps through a day, at the most levels

QUERY = record_type(
    floats="idle_kwh least_kwh most_kwh "  # the level that no move would leave, and the range of its move
    "import_price export_price "  # no step spans either
    "gain "  # the slot's true one, or 0. Weather lasts, so later gains differ from their forecast alike
    "basis",  # it changes when scenarios must be drawn up anew, as when further prices are posted
    flags="is_open",
)
"""What a store asks in one slot."""

_KEPT = record_type(floats="basis", ints="first span source row")


class Conversion(NamedTuple):
    """How electricity becomes a store's charge. Figures are by slot, or hold in all slots."""

    gain: Figure = 1.0  # charge for each kWh drawn, such as a COP; negative where drawing takes charge out
    least_kwh: Figure = -np.inf  # drawn
    most_kwh: Figure = np.inf
    usual_kwh: Figure = 0.0  # what it is expected to draw with no control
    others_kwh: Figure = 0.0  # what the rest of its device is planned to draw
    taken_kwh: Figure = 0.0  # charge that others take before the store gets any
    free_kwh: Figure = 0.0  # charge that needs no electricity: at no cost,
    fuel_kwh: Figure = 0.0  # and at the next price
    fuel_price: Figure = 0.0


class Scenarios(NamedTuple):
    """What one store is valued against, from a slot on."""

    first: int  # slot
    slots_today: int
    store: Records  # of one
    steps: Records
    conversions: Records
    heard: tuple[Learners, int] | None  # its owner's row of a controller's memory
    net_kwh: Array | None = None  # or else its own forecasts: channels by steps by scenarios


class _Memory(NamedTuple):
    days: Array
    today: int
    complete: Mask


@jitable
def _begin_at(store: Record, steps: Records, conversions: Records, past: int) -> None:
    store.steps -= past
    store.is_replayed = False
    for at in range(store.steps):
        steps[at] = steps[at + past]
        for side in range(2):
            conversions[at, side] = conversions[at + past, side]


@jitable
def _answer(own: Learner, query: Record, step: int, scratch: Scratch, answer: Array) -> None:
    store, rest_kwh = own.store, min(max(query.least_kwh, 0.0), query.most_kwh)
    kept_kwh = query.idle_kwh + rest_kwh * (
        store.charge_efficiency if rest_kwh > 0 else 1 / store.discharge_efficiency
    )
    up_kwh, down_kwh = query.most_kwh - rest_kwh, rest_kwh - query.least_kwh
    if not store.is_replayed:
        replay(own, step, scratch)
    weigh(own, own.steps[step].place, scratch.by_scenario[: len(own.complete)])
    price_moves(
        own, Moment(step, kept_kwh, up_kwh, down_kwh, query.import_price, query.export_price), scratch
    )
    for side in range(2):
        gain = own.conversions[step, side].gain
        gain = query.gain if query.gain and gain > 0 else gain
        for band in range(BANDS):
            place = BANDS - 1 - band if side == CHARGING or gain <= 0 else band
            answer[side, place, KWH] = scratch.offers[side, band, KWH]
            answer[side, place, PRICE] = scratch.offers[side, band, PRICE] / gain


@typed_once
def _answer_each(
    stores: Learners,
    memory: _Memory,
    kept: Records,
    queries: Records,
    places: Indices,
    slot: int,
    scratch: Scratch,
    answers: Array,
) -> None:
    scenarios = memory.complete.shape[1]
    for place in places:
        store, its, query = stores.stores[place], kept[place], queries[place]
        if query.most_kwh <= query.least_kwh:
            continue
        if store.retention ** float(slot - its.first) < LEAST_KEPT:
            _begin_at(store, stores.steps[place], stores.conversions[place], slot - its.first)
            its.first = slot
        own = Learner(
            store,
            stores.steps[place, : store.steps],
            stores.conversions[place],
            memory.days[its.row],
            memory.today,
            memory.complete[its.row],
            stores.weights[place, :scenarios],
            stores.levels[place],
            stores.regimes[place],
            stores.tables[place, : scenarios // LANES],
            its.span,
        )
        _answer(own, query, slot - its.first, scratch, answers[place])


@typed_once
def _copy_row(stores: Learners, place: int, store: Records, steps: Records, conversions: Records) -> None:
    stores.stores[place] = store[0]
    for at, step in enumerate(steps):
        stores.steps[place, at] = step
        for side in range(2):
            stores.conversions[place, at, side] = conversions[at, side]


def enlarged(array: Array, *least: int) -> Array:
    """The array, or a copy with zeros behind it, so that its first axes are at least so long."""
    shape = (*map(max, array.shape, least), *array.shape[len(least) :])
    if shape == array.shape:
        return array
    larger = np.zeros(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger


class MarginalValues:
    """Many stores' scenarios, a row each, and the steps of value that follow from them in each slot.

    A store's answer is sides by steps by `KWH` and `PRICE`: each way from its smallest move, in the order of
    use. Up, the value falls, and down, the cost rises. Any step may be empty.
    """

    def __init__(self, count: int, steps: int = 0) -> None:
        self.queries, self.answers = np.zeros(count, QUERY), np.zeros((count, 2, BANDS, 2))
        self._kept = np.zeros(count, _KEPT)
        self._stores = Learners(
            np.zeros(count, STORE),
            np.zeros((count, steps), STEP),
            np.zeros((count, steps, 2), CONVERSION),
            np.zeros((count, RESIDUAL + 1, 0, LANES + SPARE_COLUMNS), dtype=np.float32),
            0,
            np.zeros((count, LANES), dtype=bool),
            np.zeros((count, LANES)),
            np.zeros((count, LEVELS)),
            np.zeros((count, LEVELS), dtype=np.int64),
            np.zeros((count, 1, CHECKPOINTS * LEVELS, LANES), dtype=np.float32),
            0,
        )
        self._heard: list[Learners] = []  # the controllers' memories; source 0 is the stores' own
        self._scratch: Scratch | None = None

    def make_room(self, count: int) -> None:
        """For at least so many stores."""
        self.queries, self.answers = enlarged(self.queries, count), enlarged(self.answers, count)
        self._kept = enlarged(self._kept, count)
        self._stores = Learners._make(
            enlarged(each, count) if isinstance(each, np.ndarray) else each for each in self._stores
        )

    def forget(self, places: slice) -> None:
        """These rows go to other stores."""
        self._kept["basis"][places] = 0

    def answer(self, slot: int, scenarios_of: Callable[[int], Scenarios]) -> None:
        """Answer the open queries, and close them."""
        if not len(places := self.queries["is_open"].nonzero()[0]):
            return
        for place in places[self.queries["basis"][places] != self._kept["basis"][places]].tolist():
            self._prepare(place, scenarios_of(place))
        stores, kept, queries = self._stores, self._kept, self.queries
        self._scratch = self._scratch or scratch_for(stores)
        for source, learners in enumerate((stores, *self._heard)):
            if len(asking := places[kept["source"][places] == source]):
                memory = _Memory(learners.memory, learners.today, learners.complete)
                _answer_each(stores, memory, kept, queries, asking, slot, self._scratch, self.answers)
        queries["is_open"] = False

    def _prepare(self, place: int, scenarios: Scenarios) -> None:
        steps, source, row = len(scenarios.steps), 0, place
        if scenarios.heard:
            learners, row = scenarios.heard
            if not any(each is learners for each in self._heard):
                self._heard.append(learners)
            source = 1 + [each is learners for each in self._heard].index(True)
        stores = self._fitted(steps, scenarios)
        _copy_row(stores, place, scenarios.store, scenarios.steps, scenarios.conversions)
        if (net_kwh := scenarios.net_kwh) is not None:
            stores.memory[place, :, :steps, 1 : 1 + net_kwh.shape[2]] = net_kwh
            stores.complete[place, : net_kwh.shape[2]] = True
        span = scenarios.slots_today + NEAR_STEPS
        self._kept[place] = self.queries["basis"][place], scenarios.first, span, source, row

    def _fitted(self, steps: int, scenarios: Scenarios) -> Learners:
        stores, count = self._stores, scenarios.heard[0].complete.shape[1] if scenarios.heard else LANES
        if steps > stores.steps.shape[1] or count > stores.weights.shape[1]:
            stores, self._scratch = (
                stores._replace(
                    steps=enlarged(stores.steps, 0, steps),
                    conversions=enlarged(stores.conversions, 0, steps),
                    weights=enlarged(stores.weights, 0, count),
                    tables=enlarged(stores.tables, 0, count // LANES),
                ),
                None,
            )
        if not scenarios.heard and steps > stores.memory.shape[2]:
            stores = stores._replace(memory=enlarged(stores.memory, 0, 0, stores.steps.shape[1]))
        self._stores = stores
        return stores
