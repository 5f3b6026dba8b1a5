"""One vehicle that is plugged in: its stay, its plan, and what it expects of the slots ahead."""

import numpy as np

from ...kernels.decorators import jitable
from ...scenarios.arrays import Array, Indices, Record
from ...scenarios.schema.ev import EvSpec
from ..boundary.readings import Stay
from ..forecasting.forecast import Now
from ..valuation.marginal_value import Conversion, Scenarios
from . import least_power
from .bids import TIE_BREAK
from .expectation import Expectation, Place, urgent_now
from .plan_figures import MOST_DRAW, SURCHARGE
from .stays import as_store, rest_of
from .store import Store

MOVE_TOLERANCE = 1e-7  # share of a slot's full charge, below which a planned move is none
LEAST, MOST, LOWEST, PLANNED = range(4)  # its figures in a slot: its store's, and its planned level or NaN


@jitable
def range_kwh(vehicle: Record, figures: Array) -> tuple[float, float]:
    """Its least and its most net charge in a slot."""
    most_kwh = max(min(figures[MOST], vehicle.due_kwh - vehicle.level_kwh), 0.0)
    lacking_kwh = figures[LOWEST] - vehicle.level_kwh
    if lacking_kwh > 0:
        return min(lacking_kwh, most_kwh), most_kwh
    return max(figures[LEAST], lacking_kwh / vehicle.inverse_discharge_efficiency), most_kwh


@jitable
def as_planned_kwh(vehicle: Record, figures: Array) -> float:
    """The net charge that brings it to its plan."""
    kwh = figures[PLANNED] - vehicle.level_kwh
    if abs(kwh) <= MOVE_TOLERANCE * figures[MOST]:
        return 0.0
    return kwh if kwh > 0 else kwh / vehicle.inverse_discharge_efficiency


class Vehicle:
    """A stay that is under way."""

    expectation: Expectation  # today's
    figures: Array  # by slot of that day

    def __init__(self, stay: Stay, spec: EvSpec) -> None:
        self.stay, self.spec, self.store = stay, spec, as_store(stay, spec)
        self.due_kwh, self.inverse_discharge_efficiency = (
            stay.due_kwh,
            self.store.inverse_discharge_efficiency,
        )
        self.level_kwh = 0.0  # energy that went unserved counts as drawn

    def begin_day(self, expectation: Expectation, is_planned: bool) -> None:
        """Or take up the day as it arrives."""
        self.expectation, plan, day, stay = expectation, expectation.decisions, expectation.day, self.stay
        first, stop = max(stay.first, day.start), min(stay.stop, day.stop)
        self.figures = np.full((day.stop - day.start, PLANNED + 1), np.nan)
        here = slice(first - day.start, stop - day.start)
        for place, kwh in enumerate(self.store[:PLANNED]):
            self.figures[here, place] = np.asarray(kwh)[first - stay.first : stop - stay.first]
        if is_planned:
            lent_kwh = self.inverse_discharge_efficiency * plan.get(f"lent_{stay.lane}", 0.0)
            self.figures[here, PLANNED] = (
                self.level_kwh + (plan[f"charge_{stay.lane}"] - lent_kwh)[here].cumsum()
            )

    @property
    def need_kwh(self) -> float:
        return self.due_kwh - self.level_kwh

    def in_slot(self, slot: int) -> Array:
        """Its figures."""
        return self.figures[slot - self.expectation.day.start]

    def scenarios(self, now: Now, place: Place) -> Scenarios:
        """For the rest of its stay."""
        return self.expectation.scenarios(now, *self._rest(now), (Conversion(),) * 2, place)

    def _rest(self, now: Now) -> tuple[Indices, Store]:
        """Of its stay: the places in today's plan that stand for it, and the store."""
        alike = self.expectation.alike(slice(now.slot, self.stay.stop))
        store = rest_of(self.store, now.slot - self.stay.first, 3 * TIE_BREAK * now.prices.scale)
        if (surcharge := self.expectation.decisions.get(SURCHARGE)) is not None:
            # Congestion lifts a cheap slot's price to that of the others. It is no reserve, and must be used.
            store = store._replace(up_cost=store.up_cost * (surcharge[alike] < TIE_BREAK * now.prices.scale))
        return alike, store

    def on_or_off_kwh(self, now: Now, held_kwh: float | None, place: Place) -> float:
        """Its net charge with a least power. It lends only by its plan, and waits out an outage."""
        t, expectation, is_held = now.slot - self.stay.first, self.expectation, held_kwh is not None
        least_kwh, most_kwh = (
            least_power.least_kwh(self.stay, self.spec)[t:],
            np.asarray(self.store.most_kwh)[t:],
        )
        is_planned = np.isfinite(self.in_slot(now.slot)[PLANNED])
        if held_kwh is None and is_planned and (self.spec.discharge_kw or not now.bids):
            held_kwh = as_planned_kwh(self, self.in_slot(now.slot))
            if held_kwh <= 0 and self.spec.discharge_kw:
                return held_kwh
        elif held_kwh is None:
            alike, store = self._rest(now)
            prices, room_kwh = expectation.prices(now, alike), expectation.decisions[MOST_DRAW][alike]
            prices[1] = np.minimum(np.maximum(prices[1], 0), prices[0])
            # A slot in which a limit may leave too little room is taken last, and the tightest last of all.
            short_kwh = np.maximum(least_kwh * (1 - 1e-4) - room_kwh * place.share, 0)
            prices += store.up_cost + urgent_now(now) * short_kwh / np.maximum(least_kwh, 1e-12)
            within_kwh = np.clip(room_kwh * place.share, least_kwh, most_kwh)
            cheap_kwh = expectation.cheap_kwh(now, alike, place)
            held_kwh = least_power.cheapest_kwh(self.need_kwh, least_kwh, within_kwh, cheap_kwh, prices)
        return least_power.allowed_kwh(
            held_kwh if now.grid_up or is_held else 0.0, self.need_kwh, least_kwh, most_kwh
        )
