"""What a model writes down as it runs. The audit checks it, and the result's tables are made from it."""

from collections import Counter
from typing import Any

import numpy as np

from ..agents.boundary.reports import COLUMNS
from ..kernels.decorators import typed_once
from ..market.community import Community
from ..market.retail.supplier import Supplier
from ..market.settlement.billing import Billing, Readings
from ..market.sharing.pool import SharingPool
from ..scenarios.arrays import Allocator, Array
from ..scenarios.run_data import Inputs
from .patch import Patch, Registration

SENT_COLUMN, RECEIVED_COLUMN, UNSERVED_COLUMN = map(
    COLUMNS.index, ("sent_kwh", "received_kwh", "unserved_kwh")
)


@typed_once
def _write(
    measured: Array, lost_load_price: Array, table: Array, slot: int, totals: Array
) -> tuple[float, float]:
    """Returns what agents took from peers on balance, and the value of the load that they shed."""
    shared_kwh = unserved_value = 0.0
    for column in range(len(table)):
        written, first = table[column, slot], 0
        while first < len(measured) and measured[first, column] == 0:
            first += 1
        for row in range(len(measured) * (first < len(measured))):  # a column that stays zero takes no memory
            written[row] = measured[row, column]
    for row in range(len(measured)):
        for column in range(len(COLUMNS)):
            totals[column] += measured[row, column]
        shared_kwh += max(measured[row, RECEIVED_COLUMN] - measured[row, SENT_COLUMN], 0.0)
        unserved_value += measured[row, UNSERVED_COLUMN] * lost_load_price[row]
    return shared_kwh, unserved_value


class RunRecord:
    """A run so far."""

    def __init__(
        self,
        inputs: Inputs,
        patch: Patch,
        registration: Registration,
        community: Community,
        supplier: Supplier,
        billing: Billing,
        pool: SharingPool | None,
        notices: list[str],
        allocate: Allocator,
    ) -> None:
        self.inputs, self.patch, self.registration = inputs, patch, registration
        self.community, self.supplier, self.notices = community, supplier, notices
        self.billing, self.pool, self.allocate = billing, pool, allocate
        self.slot = 0  # the next to run
        self._table = allocate((len(COLUMNS), inputs.clock.slots, len(inputs.agents)))
        self.columns = dict(zip(COLUMNS, self._table, strict=True))  # of slots.csv, slots by agents
        self._totals = np.zeros(len(COLUMNS))
        self.shared_kwh = 0.0
        self.unserved_value = 0.0  # at the lost-load price; it is no part of any bill
        self.days: list[dict[str, Any]] = []  # a row of days.csv for each day begun
        self.iterations: list[dict[str, float]] = []  # the rows of iterations.csv, with `market.trace`
        self.daily_notices: Counter[str] = Counter()

    def add_slot(self, measured: Array, lost_load_price: Array, further: dict[str, Array]) -> None:
        """Note what the agents have measured, and any `further` columns."""
        shared_kwh, unserved_value = _write(measured, lost_load_price, self._table, self.slot, self._totals)
        self.shared_kwh, self.unserved_value = (
            self.shared_kwh + shared_kwh,
            self.unserved_value + unserved_value,
        )
        for name, values in further.items():
            if name not in self.columns:
                self.columns[name] = self.allocate(self._table.shape[1:])
            if values.any():
                self.columns[name][self.slot] = values
        self.slot += 1

    def revise(self, slots: slice, columns: dict[str, Array]) -> None:
        """Replace some columns in slots that have run with no trade, as sharing on paper does."""
        for name, values in columns.items():
            self._totals[COLUMNS.index(name)] += (values - self.columns[name][slots]).sum()
            self.columns[name][slots] = values
        self.shared_kwh += float(np.maximum(columns["received_kwh"] - columns["sent_kwh"], 0).sum())

    def readings(self) -> Readings:
        """The columns so far."""
        columns = {name: values[: self.slot] for name, values in self.columns.items()}
        return self.pool.readings(columns) if self.pool else Readings.of(columns)

    def total(self, column: str) -> float:
        """The sum so far of a column that every agent has."""
        return float(self._totals[COLUMNS.index(column)])

    def release(self) -> None:
        """Let go of the long columns. A finished model lingers until its cycles are collected."""
        self._table, self.columns = np.zeros((0, 0, 0)), {}
        self.patch.release()
        if self.pool:
            self.pool.release()
