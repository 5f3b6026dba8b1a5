"""The ledger's record of every trade, kept compactly: a long run has millions."""

from collections.abc import Sequence
from typing import NamedTuple, overload

import numpy as np

from ...scenarios.arrays import Allocator, Array

LONG_RUN_ROWS = 2**23  # reserved at once, since the memory of smaller columns is kept when they are outgrown


class Entry(NamedTuple):
    """The trades of one slot and stage, one for each link and direction."""

    slot: int
    stage: int
    end: np.ndarray
    sent_kwh: Array
    received_kwh: Array
    price: Array
    fee: Array
    energy_price: Array


class Lines(NamedTuple):
    """The columns of the journal, with a row for each trade."""

    end: np.ndarray  # the seller's end of the link
    sent_kwh: Array
    received_kwh: Array
    price: Array
    fee: Array
    energy_price: Array  # the price without any bargained payment


class Journal(Sequence[Entry]):
    """Entries in order, held as long columns that the result's table shares."""

    def __init__(self, allocate: Allocator = np.zeros) -> None:
        self._allocate = allocate
        self.slots: list[int] = []
        self.stages: list[int] = []
        self.starts = [0]  # the first row of each entry, and then the number of rows
        self._lines = Lines(np.empty(0, np.int32), *np.empty((5, 0)))

    def with_room(self, rows: int) -> Lines:
        """The columns, with so many free rows after the last entry. Those take no memory until written."""
        used = self.starts[-1]
        if used + rows > len(self._lines.end):
            size = max(2 * (used + rows), LONG_RUN_ROWS * (used > LONG_RUN_ROWS // 64))
            for name in Lines._fields:  # one at a time, so that only one is ever held twice
                larger = self._allocate(size, getattr(self._lines, name).dtype)
                larger[:used] = getattr(self._lines, name)[:used]
                self._lines = self._lines._replace(**{name: larger})
        return self._lines

    def close_entry(self, slot: int, stage: int, stop: int) -> None:
        """Make an entry of the rows that have been written up to `stop`, if there are any."""
        if stop > self.starts[-1]:
            self.slots.append(slot)
            self.stages.append(stage)
            self.starts.append(stop)

    def lines(self) -> Lines:
        """Every trade."""
        return Lines._make(column[: self.starts[-1]] for column in self._lines)

    def __getstate__(self) -> dict[str, object]:
        """A copy takes no spare room along."""
        return vars(self) | {"_lines": Lines._make(column.copy() for column in self.lines())}

    def __len__(self) -> int:
        return len(self.slots)

    @overload
    def __getitem__(self, index: int) -> Entry: ...
    @overload
    def __getitem__(self, index: slice) -> list[Entry]: ...
    def __getitem__(self, index: int | slice) -> Entry | list[Entry]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        index = range(len(self))[index]
        rows = slice(self.starts[index], self.starts[index + 1])
        return Entry(self.slots[index], self.stages[index], *(column[rows] for column in self._lines))
