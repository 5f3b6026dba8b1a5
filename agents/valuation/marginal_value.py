"""What a kWh in a device's store is worth, by the backward pass that values a battery's charge too."""

from typing import NamedTuple

import numpy as np

from ...kernels.decorators import typed_once
from ..planning.solvers.program import Figure
from .arrays import CHARGING, DISCHARGING, Learners, Scratch, learner
from .backward_pass import replay
from .bid_curve import KWH, PRICE, Moment, price_moves
from .scenarios import scratch_for
from .similarity import weigh

LEAST_KEPT = 0.9  # once so little of a store's charge would be left, its levels of value are chosen anew

Step = tuple[float, float]
"""An amount in kWh, and what each kWh of it is worth."""


class ValueSteps(NamedTuple):
    """Each way from the smallest move that a store may make, in the order of use."""

    up: list[Step]  # with a falling value
    down: list[Step]  # with a rising cost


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


@typed_once
def _price(learners: Learners, now: Moment, scratch: Scratch) -> None:
    own = learner(learners, 0)
    if not own.store.is_replayed:
        replay(own, now.step, scratch)
    weigh(own, own.steps[now.step].place, scratch.by_scenario)
    price_moves(own, now, scratch)


class MarginalValue:
    """One store's scenarios from a slot on, and the steps of value that follow from them in each slot."""

    def __init__(self, learners: Learners, first: int) -> None:
        self._learners, self._first, self._scratch = learners, first, scratch_for(learners)
        store, conversions = learners.stores[0], learners.conversions[0]
        self._retention = float(store["retention"])
        self._gains = conversions["gain"]
        self._factors = float(store["charge_efficiency"]), 1 / float(store["discharge_efficiency"])

    def steps(
        self,
        slot: int,
        idle_kwh: float,
        moves_kwh: tuple[float, float],
        tariff: tuple[float, float],
        gain: float | None = None,
    ) -> ValueSteps:
        """Between the least and the most move, from the level that no move would leave.

        No step spans the import or the export price of the `tariff`. `gain` is the slot's true one.
        Weather lasts, so later gains are taken to differ from their forecast as that does.
        """
        least_kwh, most_kwh = moves_kwh
        if most_kwh <= least_kwh:
            return ValueSteps([], [])
        if self._retention ** (slot - self._first) < LEAST_KEPT:
            self._begin_at(slot)
        step, rest_kwh = slot - self._first, min(max(least_kwh, 0.0), most_kwh)
        kept_kwh = idle_kwh + rest_kwh * self._factors[0 if rest_kwh > 0 else 1]
        moment = Moment(step, *map(float, (kept_kwh, most_kwh - rest_kwh, rest_kwh - least_kwh, *tariff)))
        _price(self._learners, moment, self._scratch)
        offers = self._scratch.offers.tolist()
        by_side = [gain if gain and each > 0 else each for each in self._gains[step].tolist()]
        up, down = (
            [(each[KWH], each[PRICE] / by_side[side]) for each in offers[side] if each[KWH] > 0]
            for side in (CHARGING, DISCHARGING)
        )
        return ValueSteps(up[::-1], down if by_side[DISCHARGING] > 0 else down[::-1])

    def _begin_at(self, slot: int) -> None:
        learners, past = self._learners, slot - self._first
        learners.stores["steps"] -= past
        learners.stores["is_replayed"] = False
        for by_step in (learners.steps[0], learners.conversions[0]):
            by_step[:-past] = by_step[past:].copy()
        self._first = slot
