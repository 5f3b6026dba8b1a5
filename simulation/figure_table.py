"""A day's figures for many agents, held once however many agents or slots share them."""

from collections.abc import Sequence

import numpy as np

from ..kernels.decorators import typed_once, unsigned
from ..scenarios.arrays import Array, Indices


@typed_once
def _gather(values: Array, layout: Indices, rows: Indices, first: Indices, t: int, out: Array) -> None:
    for cohort, columns in enumerate(layout):
        own = rows[first[cohort] : first[cohort + 1]]
        for column, place in enumerate(columns):
            start, step = place[0] + t * place[1], place[2]
            for k, row in enumerate(own):
                out[unsigned(row), unsigned(column)] = values[unsigned(start + k * step)]


class FigureTable:
    """Each cohort has its `rows`, and for each column one figure, one a slot, one an agent, or both."""

    def __init__(self, rows: Sequence[Indices], columns: Sequence[Sequence[Array | float]]) -> None:
        self._rows, self._first = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
        parts, layout, size = [], [], 0
        for figures in (np.asarray(each, dtype=float) for own in columns for each in own):
            table = figures if figures.ndim == 2 else figures.reshape(1, -1)
            table = table[: None if table.strides[0] else 1, : None if table.strides[1] else 1]
            agents, slots = table.shape
            layout.append(
                (size, agents * (slots > 1), agents > 1)
            )  # its start, and its steps by slot and row
            parts.append(table.T)
            size += table.size
        self._values = np.concatenate(parts, axis=None)
        self._layout = np.array(layout, dtype=np.int64).reshape(len(rows), -1, 3)

    def in_slot(self, t: int) -> Array:
        """A new array of agents by columns."""
        out = np.empty((len(self._rows), self._layout.shape[1]))
        _gather(self._values, self._layout, self._rows, self._first, t, out)
        return out
