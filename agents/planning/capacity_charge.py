"""The capacity charge, as a part of a plan."""

from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Indices
from ..billing.account import Account
from ..dispatch.blocks import Offer
from ..forecasting.forecast import Forecast
from .solvers.program import Program, Term


class CapacityCharge(NamedTuple):
    """What one agent pays for the highest mean draw of a period, in each month that a plan reaches."""

    month: Indices  # of each slot, counted from the plan's first
    price: Array  # by month, with VAT, for a kWh in each slot of the highest period
    billed_kwh: Array  # by month: the peak that is due whatever the plan
    unnetted_kwh: Array | float  # by slot: what the import register shows beyond the draw
    edges: Indices  # of the periods

    @classmethod
    def of(cls, account: Account, forecast: Forecast, offer: Offer, recurs: bool) -> "CapacityCharge":
        """If the plan `recurs`, the rest of the month gains as much from a higher peak, and shares it."""
        months, span = account.calendar.months, forecast.span
        within, month = np.unique(months.of_slot[span], return_inverse=True)
        price = account.calendar.peak_price(account.terms)[within]
        if recurs:
            price = price * forecast.slots / (months.spans[within[-1]].stop - span.start)
        # The register is not convex in the draw. This is exact where a net importer lowers its draw, and
        # where a net exporter takes more than its export; otherwise it is off by the lesser register at most.
        imported, exported = offer.registers_kwh or (0.0, 0.0)
        unnetted_kwh = np.where(np.greater(imported, exported), exported, 0.0)
        edges = account.calendar.peak_periods(account.terms, span)
        return cls(month, price, account.peak_kwh[within], unnetted_kwh, edges)

    @property
    def is_by_slot(self) -> bool:
        return len(self.edges) > len(self.month)

    def add_constraints(self, program: Program, drawn: list[Term]) -> Indices:
        """Charge for the sum of the `drawn` terms. Returns the peak that holds in each slot."""
        peak = program.variables(len(self.price), self.billed_kwh, cost=self.price)[self.month]
        if self.is_by_slot:
            program.between([*drawn, (peak, -1)], upper=-self.unnetted_kwh)
            return peak
        register, slots = program.variables(len(peak)), np.diff(self.edges)  # an export lowers no mean
        program.between([*drawn, (register, -1)], upper=-self.unnetted_kwh)
        rows = program.between([(peak[self.edges[:-1]], -slots.astype(float))], upper=0)
        program.add(np.repeat(rows, slots), register, 1)
        return peak

    def allowed_kwh(self, peak_kwh: Array, draw_kwh: Array) -> Array:
        """By slot: a plan's draw, and an even share of what it leaves of the peak in that period."""
        register_kwh, slots = np.maximum(draw_kwh + self.unnetted_kwh, 0), np.diff(self.edges)
        mean_kwh = np.repeat(np.add.reduceat(register_kwh, self.edges[:-1]) / slots, slots)
        return register_kwh + np.maximum(peak_kwh - mean_kwh, 0) - self.unnetted_kwh
