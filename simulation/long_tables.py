"""The two tables with a row for each agent or trade in each slot. A long run has millions of rows."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..market.settlement.journal import Journal
from ..market.settlement.ledger import STAGES
from ..scenarios.arrays import Allocator, Array, Indices
from .result import Result


class LongTables(NamedTuple):
    """All that they are made from, so that the model and its inputs can be let go first."""

    times: pd.DatetimeIndex
    names: list[str]
    owner: Indices  # of each end of a link
    columns: dict[str, Array]  # slots by agents
    entries: Journal
    stage: Array  # of each trade
    allocate: Allocator

    def add_to(self, result: Result) -> None:
        """The tables share the columns' memory."""
        codes = np.arange(len(self.names), dtype=np.min_scalar_type(-len(self.names)))
        result.trades = self._trades(codes)
        result.slots = self._slots(codes)

    def _when(self, slots: Indices, counts: Indices) -> dict[str, Any]:
        """The first two columns, with so many rows for each of these slots."""
        slot, time = self.allocate(counts.sum(), np.int32), self.allocate(counts.sum(), np.int64)
        stamps = self.times.asi8
        for each, (start, stop) in zip(slots.tolist(), pairwise([0, *counts.cumsum().tolist()]), strict=True):
            slot[start:stop], time[start:stop] = each, stamps[each]
        return {"slot": slot, "time": pd.DatetimeIndex(time, dtype=self.times.dtype, copy=False)}

    def _slots(self, codes: Array) -> pd.DataFrame:
        slots = len(self.times)
        keys = self._when(np.arange(slots), np.full(slots, len(codes)))
        keys["agent"] = pd.Categorical.from_codes(np.tile(codes, slots), self.names)
        figures = {name: values.ravel() for name, values in self.columns.items()}
        return pd.DataFrame(keys | figures, copy=False)

    def _trades(self, codes: Array) -> pd.DataFrame:
        counts, slots = np.diff(self.entries.starts), np.array(self.entries.slots, dtype=np.int64)
        figures, seller = self.entries.lines()._asdict(), codes[self.owner]
        end, buyer = figures.pop("end"), seller[np.arange(len(seller)) ^ 1]
        keys = {
            **self._when(slots, counts),
            "stage": pd.Categorical.from_codes(self.stage, STAGES),
            "seller": pd.Categorical.from_codes(seller[end], self.names),
            "buyer": pd.Categorical.from_codes(buyer[end], self.names),
        }
        return pd.DataFrame(keys | figures, copy=False)
