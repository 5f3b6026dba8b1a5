"""Names for the array types that every layer shares."""

import math
import mmap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of floats; NumPy's own hints often lose the type
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

Records = np.ndarray[Any, np.dtype[Any]]
"""A structured array. Compiled code reads the fields of one `Record` as attributes."""

Record = Any
Allocator = Callable[..., np.ndarray]  # like `np.zeros`


def record_type(floats: str = "", ints: str = "", flags: str = "") -> np.dtype:
    """A structured type from the names of its fields, which spaces set apart."""
    kinds = ((floats, np.float64), (ints, np.int64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def copied(records: Records) -> Records:
    """A copy of contiguous records. NumPy's own goes field by field, and takes many times as long."""
    return np.ndarray(records.shape, records.dtype, _bytes(records).copy())


def copy_into(target: Records, source: Records) -> None:
    """The same, in place."""
    _bytes(target)[:] = _bytes(source)


def _bytes(records: Records) -> Array:
    return np.ndarray(records.nbytes, np.uint8, records)


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> Array:
    """Zeros that begin on a page, so that no vector of them straddles two lines of the processor's cache."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, mmap.mmap(-1, max(size, 1), access=mmap.ACCESS_COPY))


def rows_of(table: Array) -> list[Array]:
    """Its rows. Where it is one row broadcast, they are one object, and `stack` need not copy them."""
    return [table[0]] * len(table) if len(table) and not table.strides[0] else list(table)


def stack(rows: Sequence[Array]) -> Array:
    """These rows as a table, to be read only."""
    first = rows[0]
    if rows[-1] is first and all(row is first for row in rows):
        return np.broadcast_to(first, (len(rows), len(first)))
    return np.array(rows)
