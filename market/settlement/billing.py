"""From the slots that have run to each month's bills, and from the bills to the ledger."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...network.substation import SubstationLine
from ...scenarios.arrays import Array
from ...scenarios.bill import BillCalendar, drawn_kwh, tier_charges
from ...scenarios.errors import ScenarioError
from ...scenarios.months import Months
from ...scenarios.run_data import Inputs
from ...scenarios.schema.bill import BillTerms
from .bills import Bills, Payments, Usage, draw_up
from .imbalance import IMBALANCE_COST
from .ledger import Ledger

Columns = Mapping[str, Array]


class Readings(NamedTuple):
    """Columns of slots.csv, slots by agents. They differ only where energy is shared on paper."""

    reported: Columns
    metered: Columns  # before sharing
    billed: Columns  # whose import and export the supplier prices

    @classmethod
    def of(cls, columns: Columns) -> "Readings":
        return cls(columns, columns, columns)


class Statements(NamedTuple):
    """Every agent's bills so far."""

    months: Months
    usage: Usage
    bills: Bills
    has_tiers: bool

    def table(self, names: list[str]) -> pd.DataFrame:
        """bills.csv: a row for each month and agent."""
        months, agents = len(self.months), len(names)
        keys = {
            "month": pd.Categorical.from_codes(np.repeat(np.arange(months), agents), self.months.names),
            "agent": pd.Categorical.from_codes(np.tile(np.arange(agents), months), names),
            "days": np.repeat(self.months.days_run, agents),
        }
        energy = {name: values for name, values in self.usage._asdict().items() if "_kw" in name}
        figures = energy | self.bills._asdict() | {"total": self.bills.total}
        figures |= {"tier_charge": self.usage.tier_charge} if self.has_tiers else {}
        return pd.DataFrame(keys | {name: values.ravel() + 0.0 for name, values in figures.items()})


def _check_peak_periods(terms: list[BillTerms], inputs: Inputs) -> None:
    step = inputs.clock.step_minutes
    for minutes in {own.period_minutes or step for own in terms}:
        if minutes % step and step % minutes:
            raise ScenarioError(
                f"{inputs.scenario._label}: grid.capacity.period_minutes is {minutes}, which slots of {step} "
                "minutes cannot make up; give a multiple of time.step_minutes, or change that"
            )


class Billing:
    """The ledger books energy and imbalance in each slot. A bill's other lines follow as each month ends."""

    def __init__(self, inputs: Inputs, ledger: Ledger, line: SubstationLine | None) -> None:
        self.clock, self.ledger, self.line = inputs.clock, ledger, line
        self.terms = BillTerms.of_each(inputs.scenario.grid, [own.spec.grid for own in inputs.agents])
        _check_peak_periods(self.terms, inputs)
        self.calendar = BillCalendar.of(self.clock)
        self._months, self._has_tiers = self.calendar.months, any(own.tiers for own in self.terms)
        self.month_ends = {span.stop for span in self._months.spans}
        shape = len(self._months), len(self.terms)
        self._usage = np.zeros((len(Usage._fields), *shape))
        self._paid = np.zeros((len(Payments._fields), *shape))  # from the run's start to each month's end

    def close(self, readings: Readings, slots: int) -> Statements:
        """Bill the month that holds the last of so many slots. A part month is billed again as it grows."""
        months = self._months if slots == self.clock.slots else Months.of(self.clock, slots)
        last, ledger = len(months) - 1, self.ledger
        self._usage[:, last] = self._measure(readings, months.spans[last])
        self._paid[:, last] = ledger.fees - ledger.dues, ledger.p2p_paid, ledger.premium, ledger.dues
        usage = Usage(*self._usage[:, : last + 1].copy())
        paid = Payments(*np.diff(self._paid[:, : last + 1], axis=1, prepend=0))
        bills = draw_up(usage, paid, self.terms, months)
        ledger.bill_monthly((bills.monthly_lines + usage.tier_charge).sum(axis=0))
        return Statements(months, usage, bills, self._has_tiers)

    def unshared(self, metered: Columns) -> Statements:
        """The whole run's bills for these flows, with nothing paid to peers."""
        readings, months = Readings.of(metered), self._months
        usage = Usage(*np.stack([self._measure(readings, span) for span in months.spans], axis=1))
        nothing = Payments(*np.zeros((len(Payments._fields), *usage.charge.shape)))
        return Statements(months, usage, draw_up(usage, nothing, self.terms, months), self._has_tiers)

    def _measure(self, readings: Readings, month: slice) -> Usage:
        reported, metered, billed = readings
        (bought, sold), tier_charge = self._billed_kwh(billed, month), self._tier_charge(billed, month)
        # A market's peers count on balance, since what an agent only passes on is not its own.
        traded = metered["received_kwh"][month] - metered["sent_kwh"][month]
        received, sent = np.maximum(traded, 0), np.maximum(-traded, 0)
        if reported is not metered:
            received, sent = reported["received_kwh"][month], reported["sent_kwh"][month]
        drawn = drawn_kwh(metered["import_kwh"][month], metered["export_kwh"][month], traded)
        return Usage(
            import_kwh=bought.sum(axis=0),
            export_kwh=sold.sum(axis=0),
            from_peers_kwh=received.sum(axis=0),
            to_peers_kwh=sent.sum(axis=0),
            peak_kw=self._peak_kwh(drawn, month) / self.clock.hours,
            charge=np.einsum("ta,ta->a", bought, billed["import_price"][month]) + tier_charge,
            credit=np.einsum("ta,ta->a", sold, billed["export_price"][month]),
            tier_charge=tier_charge,
            imbalance=metered.get(IMBALANCE_COST, np.zeros((0, len(self.terms))))[month].sum(axis=0),
        )

    def _billed_kwh(self, billed: Columns, slots: slice) -> tuple[Array, Array]:
        bought, sold = billed["import_kwh"][slots], billed["export_kwh"][slots]
        return self.line.billed_kwh(bought, sold) if self.line else (bought, sold)

    def _tier_charge(self, billed: Columns, month: slice) -> Array:
        calendar, charge, so_far = self.calendar, np.zeros(len(self.terms)), slice(0, month.stop)
        if self._has_tiers:
            by_day = calendar.by_day(self._billed_kwh(billed, so_far)[0], so_far)
            for row, own in enumerate(self.terms):
                if own.tiers:
                    charge[row] = tier_charges(by_day[:, row], own.tiers, calendar)[
                        calendar.days_in(month)
                    ].sum()
        return charge

    def _peak_kwh(self, drawn: Array, month: slice) -> Array:
        """Each agent's highest mean draw in a slot, over one of its periods."""
        peak_kwh, minutes = drawn.max(axis=0), np.array([own.period_minutes or 0 for own in self.terms])
        for length in np.unique(minutes[minutes > self.clock.step_minutes]):
            rows = np.flatnonzero(minutes == length)
            edges = self.calendar.peak_periods(self.terms[rows[0]], month)
            peak_kwh[rows] = (np.add.reduceat(drawn[:, rows], edges[:-1]) / np.diff(edges)[:, None]).max(
                axis=0
            )
        return peak_kwh
