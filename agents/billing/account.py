"""What agents have run up on their bills so far, by their own meters."""

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.bill import BillCalendar
from ...scenarios.marginal_bill import TOTALS, ExpectedRun, MarginalBill, marginal_bill, totals_of
from ...scenarios.schema.bill import BillTerms

DOUBT = 0.15  # share of the turnover to come by which it may mistake a period's balance


class BillLog:
    """A group's records, a row for each agent."""

    def __init__(self, agents: int, calendar: BillCalendar) -> None:
        self.calendar = calendar
        self.billed = np.zeros((agents, len(calendar.edges) - 1, len(TOTALS)))  # by day
        self.peak_kwh = np.zeros((agents, len(calendar.months)))  # a slot's share of the highest period


class Account:
    """One agent's row of a log."""

    def __init__(self, terms: BillTerms, log: BillLog, row: int) -> None:
        self.terms, self.calendar, self._log, self._row = terms, log.calendar, log, row

    @property
    def peak_kwh(self) -> Array:
        """By month: the peak that is due already."""
        return np.maximum(self._log.peak_kwh[self._row], self.terms.floor_kw * self.calendar.clock.hours)

    def days(self, span: slice, posted: Array, flows_kwh: Array, to_come: Array | None = None) -> Array:
        """The `TOTALS` of each day of the run, with these flows in `span`.

        Unless the days `to_come` are given, they are expected to be like the mean of all up to then.
        """
        calendar, days = self.calendar, self._log.billed[self._row].copy()
        within = calendar.days_in(span)
        days[within] = calendar.by_day(totals_of(flows_kwh, posted), span)
        if to_come is None:
            mean = days[: within.stop].sum(axis=0) / span.stop
            to_come = np.diff(calendar.edges[within.stop :])[:, None] * mean
        days[within.stop :] = to_come
        return days

    def expected(self, span: slice, posted: Array, flows_kwh: Array, trades: bool) -> MarginalBill:
        """Its bill in these slots, around these flows, by its own past."""
        expected = ExpectedRun(self.days(span, posted, flows_kwh), DOUBT, trades)
        return marginal_bill(self.terms, self.calendar, span, posted, flows_kwh, expected)

    def foreseen(self, span: slice, posted: Array, flows_kwh: Array, to_come: Array) -> MarginalBill:
        """The same for a benchmark, which knows the days `to_come`."""
        expected = ExpectedRun(self.days(span, posted, flows_kwh, to_come))
        return marginal_bill(self.terms, self.calendar, span, posted, flows_kwh, expected)
