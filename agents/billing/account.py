"""What agents have run up on their bills so far, by their own meters."""

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.bill import BillCalendar
from ...scenarios.marginal_bill import DOUBT, TOTALS, MarginalBill, marginal_bill, totals_of
from ...scenarios.schema.bill import BillTerms


class BillLog:
    """A group's records, a row for each agent."""

    def __init__(self, agents: int, calendar: BillCalendar) -> None:
        self.calendar = calendar
        # The `TOTALS` of each day: at the grid, and as they would have been with no trade or curtailment.
        self.billed, self.untraded = np.zeros((2, agents, len(calendar.edges) - 1, len(TOTALS)))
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
            seen = self._log.untraded[self._row, : within.start].sum(axis=0) + days[within].sum(axis=0)
            to_come = np.diff(calendar.edges[within.stop :])[:, None] * seen / span.stop
        days[within.stop :] = to_come
        return days

    def marginal(
        self, span: slice, posted: Array, flows_kwh: Array, to_come: Array | None = None
    ) -> MarginalBill:
        """Its bill in these slots, around these flows."""
        days, doubt = self.days(span, posted, flows_kwh, to_come), DOUBT if to_come is None else 0.0
        return marginal_bill(self.terms, self.calendar, span, posted, flows_kwh, days, doubt)
