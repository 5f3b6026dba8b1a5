"""From the slots that have run to each month's bills, and from the bills to the ledger."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...network.substation import SubstationLine
from ...scenarios.arrays import Array
from ...scenarios.months import Months
from ...scenarios.run_data import Inputs
from ...scenarios.schema.bill import BillTerms
from .bills import Bills, Payments, Usage, draw_up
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
        return pd.DataFrame(keys | {name: values.ravel() + 0.0 for name, values in figures.items()})


class Billing:
    """The ledger books energy at each slot's prices. The other lines of a bill follow as each month ends."""

    def __init__(self, inputs: Inputs, ledger: Ledger, line: SubstationLine | None) -> None:
        self.clock, self.ledger, self.line = inputs.clock, ledger, line
        self.terms = BillTerms.of_each(inputs.scenario.grid, [own.spec.grid for own in inputs.agents])
        self._months = Months.of(self.clock)
        self.month_ends = {span.stop for span in self._months.spans}
        shape = len(self._months), len(self.terms)
        self._usage = np.zeros((len(Usage._fields), *shape))
        self._paid = np.zeros((len(Payments._fields), *shape))  # from the run's start to each month's end

    @property
    def goes_by_sums(self) -> bool:
        """Whether any bill has netting or a cap, so that a slot's prices are not what a kWh is worth."""
        return any(
            (own.netting != "slot" and self._months.before(own.netting_ends).any())
            or own.credit_cap != "none"
            for own in self.terms
        )

    def close(self, readings: Readings, slots: int) -> Statements:
        """Bill the month that holds the last of so many slots. A part month is billed again as it grows."""
        months = self._months if slots == self.clock.slots else Months.of(self.clock, slots)
        last, ledger = len(months) - 1, self.ledger
        self._usage[:, last] = self._measure(readings, months.spans[last])
        self._paid[:, last] = ledger.fees - ledger.dues, ledger.p2p_paid, ledger.premium, ledger.dues
        usage = Usage(*self._usage[:, : last + 1].copy())
        paid = Payments(*np.diff(self._paid[:, : last + 1], axis=1, prepend=0))
        bills = draw_up(usage, paid, self.terms, months)
        ledger.bill_monthly(bills.monthly_lines.sum(axis=0))
        return Statements(months, usage, bills)

    def unshared(self, metered: Columns, statements: Statements) -> Statements:
        """The bills if nothing had been shared."""
        readings, months = Readings.of(metered), statements.months
        usage = Usage(*np.stack([self._measure(readings, span) for span in months.spans], axis=1))
        nothing = Payments(*np.zeros((len(Payments._fields), *usage.charge.shape)))
        return Statements(months, usage, draw_up(usage, nothing, self.terms, months))

    def _measure(self, readings: Readings, month: slice) -> Usage:
        reported, metered, billed = readings
        bought, sold = billed["import_kwh"][month], billed["export_kwh"][month]
        if self.line:
            bought, sold = self.line.billed_kwh(bought, sold)
        # A market's peers count on balance, since what an agent only passes on is not its own.
        traded = metered["received_kwh"][month] - metered["sent_kwh"][month]
        received, sent = np.maximum(traded, 0), np.maximum(-traded, 0)
        if reported is not metered:
            received, sent = reported["received_kwh"][month], reported["sent_kwh"][month]
        imported, exported = metered["import_kwh"][month], metered["export_kwh"][month]
        drawn = np.maximum(imported - exported + traded, 0) + np.minimum(imported, exported)
        return Usage(
            import_kwh=bought.sum(axis=0),
            export_kwh=sold.sum(axis=0),
            from_peers_kwh=received.sum(axis=0),
            to_peers_kwh=sent.sum(axis=0),
            peak_kw=drawn.max(axis=0) / self.clock.hours,
            charge=np.einsum("ta,ta->a", bought, billed["import_price"][month]),
            credit=np.einsum("ta,ta->a", sold, billed["export_price"][month]),
        )
