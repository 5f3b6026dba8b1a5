"""Each agent's bill, line by line for each month. docs/communities.md states every line."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.months import Months
from ...scenarios.schema.bill import BillTerms


class Usage(NamedTuple):
    """What is billed, months by agents. Money is before netting and VAT."""

    import_kwh: Array
    export_kwh: Array
    charge: Array  # the import at its prices
    credit: Array  # the export at its prices
    peak_kw: Array
    fees: Array
    p2p_paid: Array
    premium: Array


class Bills(NamedTuple):
    """The lines, months by agents. What an agent pays is positive, so that they add up to its bill."""

    energy_charge: Array
    energy_credit: Array
    netting: Array
    credit_lost: Array
    standing: Array
    capacity: Array
    fees: Array
    vat: Array
    p2p_paid: Array
    premium: Array

    @property
    def total(self) -> Array:
        return np.sum(self, axis=0)

    @property
    def grid_bill(self) -> Array:
        """All but fees and payments between peers."""
        return self.total - self.fees - self.p2p_paid


def monthly(months: Months, values: Array, price: Array | None = None) -> Array:
    """Each month's sum of a column of slots by agents, at prices by slot, or by slot and agent."""
    if price is None:
        return np.array([values[span].sum(axis=0) for span in months.spans])
    product = "ta,t->a" if price.ndim == 1 else "ta,ta->a"
    return np.array([np.einsum(product, values[span], price[span]) for span in months.spans])


def peak_kw(months: Months, columns: Mapping[str, Array], hours: float) -> Array:
    """Each month's highest import through the meter, whether the grid or a peer is paid for it."""

    def highest(span: slice) -> Array:
        bought, sold = columns["import_kwh"][span], columns["export_kwh"][span]
        drawn = bought - sold + columns["received_kwh"][span] - columns["sent_kwh"][span]
        return (np.maximum(drawn, 0) + np.minimum(bought, sold)).max(axis=0)  # two registers are not netted

    return np.array([highest(span) for span in months.spans]) / hours


def draw_up(usage: Usage, terms: Sequence[BillTerms], months: Months) -> Bills:
    """The bills of agents with these terms."""

    def term(name: str) -> Array:
        return np.array([getattr(own, name) for own in terms])

    charged, credited = _left_after_netting(usage, term("netting"), months)
    charge, credit = usage.charge * charged, usage.credit * credited
    capped = term("credit_cap") == "month"
    granted = np.where(capped, np.minimum(credit, np.maximum(charge, 0)), credit)
    standing = term("standing_per_day") * months.days_run[:, None]
    capacity = term("per_kw_month") * np.maximum(term("floor_kw"), usage.peak_kw) * months.share_run[:, None]
    return Bills(
        energy_charge=usage.charge,
        energy_credit=-usage.credit,
        netting=(charge - usage.charge) - (credit - usage.credit),
        credit_lost=credit - granted,
        standing=standing,
        capacity=capacity,
        fees=usage.fees,
        vat=term("vat") * (charge - granted * capped + standing + capacity + usage.fees),
        p2p_paid=usage.p2p_paid,
        premium=-usage.premium,
    )


def _left_after_netting(usage: Usage, netting: Array, months: Months) -> tuple[Array, Array]:
    """The shares of each month's charge and credit that remain."""
    same_year = (months.year[:, None] == months.year).astype(float)
    bought, sold = (
        np.where(netting == "year", same_year @ kwh, kwh) for kwh in (usage.import_kwh, usage.export_kwh)
    )
    netted = np.minimum(bought, sold) * (netting != "slot")
    charged, credited = (
        1 - np.divide(netted, kwh, out=np.zeros_like(kwh), where=kwh > 0) for kwh in (bought, sold)
    )
    return charged, credited
