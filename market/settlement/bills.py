"""Each agent's bill, line by line for each month. docs/bills.md states every line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.bill import netted_share
from ...scenarios.months import Months
from ...scenarios.schema.bill import BillTerms


class Usage(NamedTuple):
    """What is billed, months by agents. Money is before netting and VAT."""

    import_kwh: Array
    export_kwh: Array
    from_peers_kwh: Array
    to_peers_kwh: Array
    peak_kw: Array
    charge: Array  # the import at its prices, with their tiers
    credit: Array  # the export at its prices
    tier_charge: Array  # the part of the charge that the tiers add
    imbalance: Array


class Payments(NamedTuple):
    """The lines that the ledger has from the market or the sharing pool, months by agents."""

    fees: Array
    p2p_paid: Array
    premium: Array
    dues: Array  # to the cooperative, with no VAT


class Bills(NamedTuple):
    """The lines, months by agents. What an agent pays is positive, so that they add up to its bill."""

    energy_charge: Array
    energy_credit: Array
    netting: Array
    credit_lost: Array
    standing: Array
    capacity: Array
    imbalance: Array
    fees: Array
    vat: Array
    p2p_paid: Array
    premium: Array
    dues: Array

    @property
    def total(self) -> Array:
        return np.sum(self, axis=0)

    @property
    def monthly_lines(self) -> Array:
        """What is added to the lines that the ledger books in each slot."""
        return self.netting + self.credit_lost + self.standing + self.capacity + self.vat


def draw_up(usage: Usage, paid: Payments, terms: Sequence[BillTerms], months: Months) -> Bills:
    """The bills of agents with these terms."""

    def term(name: str) -> Array:
        return np.array([getattr(own, name) for own in terms])

    lasting = np.column_stack([months.before(own.netting_ends) for own in terms])
    charged, credited = _left_after_netting(usage, np.where(lasting, term("netting"), "slot"), months)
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
        imbalance=usage.imbalance,
        fees=paid.fees,
        vat=term("vat") * (charge - granted * capped + standing + capacity + paid.fees + usage.imbalance),
        p2p_paid=paid.p2p_paid,
        premium=-paid.premium,
        dues=paid.dues,
    )


def _left_after_netting(usage: Usage, netting: Array, months: Months) -> tuple[Array, Array]:
    """The shares of each month's charge and credit that remain. `netting` is by month and agent."""
    same_year, yearly = (months.year[:, None] == months.year).astype(float), netting == "year"
    bought, sold = (
        np.where(yearly, same_year @ (kwh * yearly), kwh) for kwh in (usage.import_kwh, usage.export_kwh)
    )
    nets = netting != "slot"
    return 1 - netted_share(bought, sold) * nets, 1 - netted_share(sold, bought) * nets
