"""What one more kWh adds to a bill: the one form of it that plans, bids and `central` work with.

Near some expected flows, a bill for energy is a price on each import and export, plus `max(0, excess)` for
each of some thresholds. An excess is linear in the flows. docs/bills.md derives this from the bill's lines.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .arrays import Array, Indices
from .bill import BillCalendar, netted_share, tier_charges
from .schema.bill import BillTerms

TOTALS = IMPORTED, EXPORTED, CHARGE, CREDIT = range(4)  # of a day; money is at the posted prices, with VAT
SIDES = np.array([[1.0], [-1.0]])  # an import adds to a bill, and an export takes from it
LEEWAY = 0.5  # of a day's turnover, by which a trader's day may stray beyond its share of a period's slack
LEAST_SHARE = 1e-3  # of its prices that a bill under its cap still feels, so that nothing is wasted for free


class Rates(NamedTuple):
    """A price for imports and one for exports: a share of the posted one, plus a fixed amount."""

    import_share: float = 0.0
    import_fixed: float = 0.0
    export_share: float = 0.0
    export_fixed: float = 0.0

    def at(self, posted: Array) -> Array:
        """For posted import and export prices, in two rows by slot."""
        shares, fixed = np.array([self[::2], self[1::2]])[:, :, None]
        return shares * posted + fixed

    def total(self, totals: Array) -> Array:
        """What they make of the `TOTALS`: on the import, and on the export."""
        return np.array(self[::2]) * totals[CHARGE:] + np.array(self[1::2]) * totals[:CHARGE]

    def times(self, factor: float) -> "Rates":
        return Rates(*(factor * each for each in self))


class Threshold(NamedTuple):
    """A point past which the prices step up: a tier's bound, or where export no longer outweighs import."""

    slots: slice
    rates: Rates
    step: Array  # in the import price and in the export's value, in two rows by its slots
    excess: float  # in money, at the expected flows
    weight: float  # the share of the step that the margin bears: 0 before it, 1 past it, and between at it

    def moved(self, change_kwh: Array) -> "Threshold":
        """After a change of the flows."""
        return self._replace(
            excess=self.excess + float((SIDES * self.step * change_kwh[:, self.slots]).sum())
        )


@dataclass(frozen=True)
class MarginalBill:
    """For some whole days. Prices and flows are in two rows by slot: the import's and the export's."""

    base: Array  # the prices before every threshold
    thresholds: list[Threshold]
    flows_kwh: Array  # as expected
    last_rates: Rates  # of the base on the last day

    @property
    def prices(self) -> Array:
        """At the margin."""
        prices = self.base.copy()
        for each in self.thresholds:
            prices[:, each.slots] += each.weight * each.step
        return prices

    @property
    def lowest(self) -> Array:
        """The least that each price may turn out to be."""
        prices = self.base.copy()
        for each in self.thresholds:
            prices[:, each.slots] += np.minimum(each.step, 0)
        return prices

    def later(self, posted: Array) -> Array:
        """The marginal prices after its last day, if the margin stays as it is then."""
        prices, slots = self.last_rates.at(posted), self.base.shape[1]
        for each in self.thresholds:
            prices += each.weight * each.rates.at(posted) * (each.slots.stop == slots)
        return _convex(prices, np.resize(np.diff(self.flows_kwh, axis=0)[0] > 0, posted.shape[1]))

    def planned(self, flows_kwh: Array, weights: dict[int, float]) -> "MarginalBill":
        """With a plan's flows as the expected ones, and its weights for the thresholds at these places."""
        moved = [each.moved(flows_kwh - self.flows_kwh) for each in self.thresholds]
        thresholds = [
            each._replace(weight=weights.get(place, each.weight)) for place, each in enumerate(moved)
        ]
        return replace(self, thresholds=thresholds, flows_kwh=flows_kwh)

    def during(self, day: slice) -> "MarginalBill":
        """One of its days."""
        thresholds = [
            each._replace(
                slots=slice(0, day.stop - day.start),
                step=each.step[:, day.start - each.slots.start : day.stop - each.slots.start],
            )
            for each in self.thresholds
            if each.slots.start <= day.start < each.slots.stop
        ]
        return MarginalBill(self.base[:, day], thresholds, self.flows_kwh[:, day], self.last_rates)


def totals_of(flows_kwh: Array, posted: Array) -> Array:
    """Slots by `TOTALS`."""
    return np.vstack([flows_kwh, flows_kwh * posted]).T


def _convex(prices: Array, exports: np.ndarray) -> Array:
    """No export is worth more than an import costs. The price of the flow that is expected stays true."""
    bought, sold = prices
    return np.where(exports, [np.maximum(bought, sold), sold], [bought, np.minimum(bought, sold)])


class ExpectedRun(NamedTuple):
    """What a member expects of the whole run."""

    days: Array  # the `TOTALS` of each: as billed before the span, and as expected from there on
    doubt: float = (
        0.0  # the days after the span may move an excess either way by this share of their turnover
    )
    trades: bool = False


def marginal_bill(
    terms: BillTerms,
    calendar: BillCalendar,
    span: slice,
    posted: Array,
    flows_kwh: Array,
    expected: ExpectedRun,
) -> MarginalBill:
    """For the whole days in `span`, with these posted prices and expected flows."""
    return _Derivation(terms, calendar, span, posted, expected).around(flows_kwh)


class _Derivation:
    """Each line of the bill adds its prices and thresholds."""

    def __init__(
        self, terms: BillTerms, calendar: BillCalendar, span: slice, posted: Array, expected: ExpectedRun
    ) -> None:
        self.terms, self.calendar, self.posted, self.expected = terms, calendar, posted, expected
        self.days = days = expected.days
        self.within, self.edges = (
            calendar.days_in(span),
            np.clip(calendar.edges, span.start, span.stop) - span.start,
        )
        self.base, self.last = np.zeros_like(posted), np.zeros(4)
        self.thresholds: list[Threshold] = []
        self.charged = np.ones(len(days))  # by day: the share of a rise in its charge that is paid
        self.tiers = np.zeros(len(days))
        if terms.tiers:
            self.tiers = (1 + terms.vat) * tier_charges(days[:, IMPORTED], terms.tiers, calendar)

    def around(self, flows_kwh: Array) -> MarginalBill:
        terms, netted = self.terms, self.calendar.netting_period(self.terms)
        for days in self._periods(np.where(netted >= 0, netted, -1 - self.calendar.period["month"])):
            if netted[days.start] >= 0:
                self._net(days)
            elif terms.credit_cap == "month":
                self._cap(days)
            else:
                self._add(days, Rates(import_share=1, export_share=1))
        for days in self._periods(self.calendar.period[terms.tiers.period]) if terms.tiers else ():
            self._add_tiers(days)
        # A step that widens the gap between the two prices keeps them in order; so do those of one price.
        base = _convex(self.base, flows_kwh[1] > flows_kwh[0])
        return MarginalBill(base, self.thresholds, flows_kwh, Rates(*self.last))

    def _periods(self, label: Indices) -> Iterator[slice]:
        """The days of each period that the span reaches."""
        for own in dict.fromkeys(label[self.within].tolist()):
            days = np.flatnonzero(label == own)
            yield slice(int(days[0]), int(days[-1]) + 1)

    def _slots(self, days: slice) -> slice:
        return slice(int(self.edges[days.start]), int(self.edges[days.stop]))

    def _add(self, days: slice, rates: Rates) -> None:
        slots = self._slots(days)
        self.base[:, slots] += rates.at(self.posted[:, slots])
        self.last += np.array(rates) * (days.stop >= self.within.stop)

    def _add_threshold(self, days: slice, rates: Rates, excess: float) -> None:
        """While days are to come, the end may lie anywhere within an error of the expected excess.

        The margin then bears the chance of passing the threshold, and the step is split to both ends.
        """
        slots, to_come = self._slots(days), self.days[self.within.stop : days.stop].sum(axis=0)
        error = self.expected.doubt * float(np.abs(rates.total(to_come)).sum())
        parts = [(1.0, excess)]
        if abs(excess) < error:
            chance = (1 + excess / error) / 2
            parts = [(chance, excess + error), (1 - chance, excess - error)]
        if error and self.expected.trades:  # neighbours would take in a day what is to last for the period
            today = float(np.abs(rates.total(self.days[self.within].sum(axis=0))).sum())
            pace = (self.within.stop - self.within.start) / (days.stop - self.within.start)
            parts = [
                (share, np.sign(own) * min(abs(own), pace * abs(own) + LEEWAY * today))
                for share, own in parts
            ]
        for share, own in parts:
            part = rates.times(share)
            step = part.at(self.posted[:, slots])
            self.thresholds.append(Threshold(slots, part, step, share * own, float(own > 0)))

    def _add_step(self, days: slice, rates: Rates, height: float, excess_kwh: float) -> None:
        """A step of this height in the `rates`. One that goes down is not convex, and counts as expected."""
        if height > 0:
            self._add_threshold(days, rates.times(height), height * excess_kwh)
        elif excess_kwh > 0:
            self._add(days, rates.times(height))

    def _net(self, days: slice) -> None:
        """The balance goes at the mean import price, or if it is a surplus at the mean export price.

        A slot's own price counts only for the share of its side that is not netted.
        """
        imported, exported, charge, credit = self.days[days].sum(axis=0)
        dear, cheap = self.posted[:, self._slots(days)].mean(axis=1)
        dear = (charge + self.tiers[days].sum()) / imported if imported > 0 else dear
        cheap = credit / exported if exported > 0 else cheap
        charged, credited = 1 - netted_share(np.array([imported, exported]), np.array([exported, imported]))
        mean = cheap
        if self.terms.credit_cap == "month" and cheap > 0:  # a surplus leaves no charge to set it against
            cheap, credited = LEAST_SHARE * cheap, LEAST_SHARE * credited
        self._add(days, Rates(charged, cheap - charged * dear, credited, cheap - credited * mean))
        self._add_step(days, Rates(import_fixed=1, export_fixed=1), dear - cheap, imported - exported)
        self.charged[days] = charged

    def _cap(self, days: slice) -> None:
        """The month costs its charge less its credit, or nothing."""
        totals, rates = self.days[days].sum(axis=0), Rates(import_share=1, export_share=1)
        excess = totals[CHARGE] + self.tiers[days].sum() - totals[CREDIT]
        self._add(days, rates.times(LEAST_SHARE))
        self._add_threshold(days, rates.times(1 - LEAST_SHARE), (1 - LEAST_SHARE) * excess)
        self.charged[days] = 1.0 if excess > 0 else LEAST_SHARE

    def _add_tiers(self, days: slice) -> None:
        assert self.terms.tiers is not None
        share = (1 + self.terms.vat) * self.charged[min(days.stop, self.within.stop) - 1]
        imported = float(self.days[days, IMPORTED].sum())
        for step in self.terms.tiers.steps:
            self._add_step(days, Rates(import_fixed=1), share * step.add, imported - step.above_kwh)
