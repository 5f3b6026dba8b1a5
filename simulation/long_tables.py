"""The two tables with a row for each agent or trade in each slot. A long run has millions of rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..market.settlement.journal import Journal
from ..market.settlement.ledger import STAGES
from ..scenarios.arrays import Array, Indices
from .result import Result


class LongTables(NamedTuple):
    """All that they are made from, so that the model and its inputs can be let go first."""

    times: pd.DatetimeIndex
    names: list[str]
    owner: Indices  # of each end of a link
    columns: dict[str, Array]  # slots by agents
    entries: Journal
    stage: Array  # of each trade

    def add_to(self, result: Result) -> None:
        """The tables share the columns' memory."""
        codes = np.arange(len(self.names), dtype=np.min_scalar_type(-len(self.names)))
        result.trades = self._trades(codes)
        result.slots = self._slots(codes)

    def _slots(self, codes: Array) -> pd.DataFrame:
        keys = {
            "slot": np.repeat(np.arange(len(self.times), dtype=np.int32), len(codes)),
            "time": self.times.repeat(len(codes)),
            "agent": pd.Categorical.from_codes(np.tile(codes, len(self.times)), self.names),
        }
        figures = {name: values.ravel() for name, values in self.columns.items()}
        return pd.DataFrame(keys | figures, copy=False)

    def _trades(self, codes: Array) -> pd.DataFrame:
        counts, slots = np.diff(self.entries.starts), np.array(self.entries.slots, dtype=np.int32)
        figures, seller = self.entries.lines()._asdict(), codes[self.owner]
        end, buyer = figures.pop("end"), seller[np.arange(len(seller)) ^ 1]
        keys = {
            "slot": np.repeat(slots, counts),
            "time": self.times[slots].repeat(counts),
            "stage": pd.Categorical.from_codes(self.stage, STAGES),
            "seller": pd.Categorical.from_codes(seller[end], self.names),
            "buyer": pd.Categorical.from_codes(buyer[end], self.names),
        }
        return pd.DataFrame(keys | figures, copy=False)
