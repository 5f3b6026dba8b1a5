"""The draw that a battery tries not to pass under a capacity charge."""

from collections.abc import Sequence

import numpy as np

from ....kernels.decorators import jitable, kernel
from ....scenarios.arrays import Array, Indices
from ...site import Site
from ...state import GroupState
from ...valuation.arrays import OWN, Learner, Learners, Scratch, learner
from ...valuation.backward_pass import replayed_cost
from ...valuation.scenarios import HistoricalScenarios

_GOLDEN = 0.381966
_TRIALS = 12


@jitable
def _month_cost(own: Learner, peak_kwh: float, price: float, horizons: float, scratch: Scratch) -> float:
    own.store.peak_kwh = peak_kwh
    return price * peak_kwh + horizons * replayed_cost(own, scratch)


@jitable
def choose_peak(own: Learner, billed_kwh: float, price: float, horizons: float, scratch: Scratch) -> None:
    """Set the peak at which the rest of the month would cost least if it were like the scenarios.

    The month's bill already holds a slot of `billed_kwh`, and each kWh more costs `price`. The month lasts
    as long again as so many `horizons`. The cost is convex in the peak, so a golden section finds it.
    """
    low, high, net = billed_kwh, billed_kwh, own.memory[OWN]
    charge_kwh = min(own.steps[0].charge_kwh, own.store.usable_kwh / own.store.charge_efficiency)
    for place in range(net.shape[0]):
        for column in range(net.shape[1]):
            if net[place, column] + charge_kwh > high:
                high = net[place, column] + charge_kwh
    best = low + _GOLDEN * (high - low)
    least = _month_cost(own, best, price, horizons, scratch)
    for _ in range(_TRIALS):
        upper = high - best > best - low
        trial = best + _GOLDEN * ((high if upper else low) - best)
        cost = _month_cost(own, trial, price, horizons, scratch)
        if cost < least:
            low, high = (best, high) if upper else (low, best)
            best, least = trial, cost
        else:
            low, high = (low, trial) if upper else (trial, high)
    own.store.peak_kwh = billed_kwh if low == billed_kwh else high
    own.store.is_replayed = False


@kernel
def _choose_each(
    learners: Learners, places: Indices, prices: Array, slots_left: int, scratch: Scratch
) -> None:
    for place in places:
        own = learner(learners, place)
        choose_peak(own, own.store.peak_kwh, prices[place], slots_left / len(own.steps), scratch)


class PeakShaving:
    """Keeps these batteries' scenarios at the peak that their owners defend."""

    def __init__(self, state: GroupState, owners: Sequence[Site], scenarios: HistoricalScenarios) -> None:
        self._state, self._scenarios = state, scenarios
        self._rows = np.array([site.row for site in owners], dtype=np.int64)
        self._has_plans = np.array([bool(site.scheduled) for site in owners], dtype=bool)
        self._is_billed = any(site.bill_terms.per_kw_month for site in owners)

    def begin_day(self, day: slice) -> None:
        """A battery chooses the peak from its scenarios, unless a plan has devices to fit under it."""
        if not self._is_billed:
            return
        peaks, rows, stores = self._state.bills.peaks, self._rows, self._scenarios.arrays.stores
        stores["peak_price"] = peaks.price[rows].min(axis=1)
        is_billed, month = stores["peak_price"] > 0, self._state.bills.log.calendar.months.spans[peaks.month]
        np.copyto(stores["peak_kwh"], peaks.kwh[rows], where=is_billed)
        places, scratch = (
            np.flatnonzero(is_billed & stores["has_history"] & ~self._has_plans),
            self._scenarios.scratch(),
        )
        _choose_each(self._scenarios.arrays, places, peaks.charge[rows], month.stop - day.start, scratch)
        peaks.kwh[rows[places]], peaks.is_chosen[rows[places]] = stores["peak_kwh"][places], True
        peaks.choose()
        np.copyto(stores["peak_kwh"], peaks.kwh[rows], where=is_billed)
        stores["is_replayed"] &= ~is_billed

    def note_draws(self, rows: Indices) -> None:
        """Once these agents have settled, follow any rise of their peaks."""
        if self._is_billed:
            stores, peak_kwh = self._scenarios.arrays.stores, self._state.bills.peaks.kwh[self._rows]
            if (has_risen := (stores["peak_price"] > 0) & (peak_kwh > 1.001 * stores["peak_kwh"])).any():
                has_risen &= np.isin(self._rows, rows)
                stores["peak_kwh"][has_risen], stores["is_replayed"][has_risen] = peak_kwh[has_risen], False
