"""The periods of a bill, and those of its rules that both the supplier and the member work out."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Indices
from .clock import Clock
from .months import Months
from .schema.bill import BillTerms, TiersSpec


@dataclass(frozen=True)
class BillCalendar:
    """The run's local days. Every period that a bill sums over is made of them."""

    clock: Clock
    months: Months
    edges: Indices  # each day's first slot, and then the run's end
    period: dict[str, Indices]  # by day: the place of its `day`, `month` and `year`

    @classmethod
    def of(cls, clock: Clock) -> "BillCalendar":
        months, edges = Months.of(clock), np.array([0, *(day.stop for day in clock.days)])
        month = months.of_slot[edges[:-1]]
        period = {"day": np.arange(len(month)), "month": month, "year": (months.year - months.year[0])[month]}
        return cls(clock, months, edges, period)

    def days_in(self, span: slice) -> slice:
        """The days that some slots reach."""
        first, stop = self.edges.searchsorted([span.start + 1, span.stop]).tolist()
        return slice(first - 1, stop)

    def by_day(self, values: Array, span: slice) -> Array:
        """The sums for each day of values whose first axis is these slots. They must begin with a day."""
        return np.add.reduceat(values, self.edges[self.days_in(span)] - span.start)

    def netting_period(self, terms: BillTerms) -> Indices:
        """By day, a label for the period in which it is netted; or -1."""
        if terms.netting == "slot":
            return np.full(len(self.edges) - 1, -1)
        lasts = self.months.before(terms.netting_ends)[self.period["month"]]
        return np.where(lasts, self.period[terms.netting], -1)

    def peak_price(self, terms: BillTerms) -> Array:
        """By month, with VAT: the capacity charge on one more kWh in each slot of the highest period."""
        return (1 + terms.vat) * terms.per_kw_month * self.months.share_run / self.clock.hours

    def peak_periods(self, terms: BillTerms, span: slice) -> Indices:
        """The edges of the clock periods whose mean may be the peak, counted from the span's start."""
        clock, entries = self.clock, self.clock.on_timeline(span)
        slots = max((terms.period_minutes or 0) // clock.step_minutes, 1)
        place, date = clock.slot_of_day[entries], clock.date_number[entries]
        begins = (np.diff(place // slots) != 0) | (np.diff(date) != 0) | (place[1:] % slots == 0)
        return np.flatnonzero(np.concatenate([[True], begins, [True]]))


def tier_charges(import_kwh: Array, tiers: TiersSpec, calendar: BillCalendar) -> Array:
    """What the tiers add on each day, without VAT, for these imports by day from the run's first."""
    period = calendar.period[tiers.period][: len(import_kwh)]
    before = np.cumsum(import_kwh) - import_kwh
    before -= before[period.searchsorted(period)]
    above = (step.add * np.clip(before + import_kwh - step.above_kwh, 0, import_kwh) for step in tiers.steps)
    return sum(above, start=np.zeros(len(import_kwh)))


def netted_share(own_kwh: Array, other_kwh: Array) -> Array:
    """The share of a period's import that its export cancels, or the other way round."""
    netted = np.minimum(own_kwh, other_kwh)
    return np.divide(netted, own_kwh, out=np.array(1.0 * (other_kwh > 0)), where=own_kwh > 0)


def drawn_kwh(import_kwh: Array, export_kwh: Array, from_peers_kwh: Array) -> Array:
    """What a capacity charge counts: all that comes in through the meter, from the grid and from peers."""
    return np.maximum(import_kwh - export_kwh + from_peers_kwh, 0) + np.minimum(import_kwh, export_kwh)
