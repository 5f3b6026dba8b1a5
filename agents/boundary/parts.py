"""How a value that crosses the boundary is cut into each group's part, and how the parts are joined.

Such a value is a named tuple. Each field is the same for all, or is marked with what its first axis counts.
"""

from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Annotated, Any, NamedTuple, TypeVar, get_type_hints

import numpy as np

from ...scenarios.arrays import Indices

T = TypeVar("T")
ByAgent = Annotated[T, "agents"]
ByPort = Annotated[T, "ports"]
BySeries = Annotated[T, "series"]  # every agent's series, one agent after another


class Share(NamedTuple):
    """Where a group's agents, ports and series lie among everyone's."""

    agents: Indices
    ports: Indices
    series: Indices


@cache
def _axes(kind: type) -> list[str | None]:
    hints = get_type_hints(kind, include_extras=True)
    return [getattr(hint, "__metadata__", [None])[0] for hint in hints.values()]


def _detached(value: Any) -> Any:
    """With copies of its arrays. A row that is only a view would lead to the whole table."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_detached, value))
    return value.copy() if isinstance(value, np.ndarray) else value


def take(whole: Any, share: Share) -> Any:
    """A group's part. Its arrays are copies, so that none leads to another group's."""
    if not isinstance(whole, tuple):
        return whole

    def own(values: Any, axis: str | None) -> Any:
        if axis is None or values is None:
            return _detached(values)
        places = getattr(share, axis)
        if isinstance(values, list):
            return [_detached(values[place]) for place in places]
        if len(places) > 1 and not values.strides[0]:  # one row stands for all
            return np.broadcast_to(values[0].copy(), (len(places), *values.shape[1:]))
        return values.take(places, 0)

    kind: Any = type(whole)
    return kind(*map(own, whole, _axes(kind)))


def join(parts: Sequence[Any], shares: Sequence[Share]) -> Any:
    """The groups' reports as one. Where some have shorter rows than others, those end in zeros."""
    kind: Any = type(parts[0])
    fields: list[Any] = []
    for axis, values in zip(_axes(kind), zip(*parts, strict=True), strict=True):
        assert axis, "each field of a report is by agent, port or series"
        places = [getattr(share, axis) for share in shares]
        count, first = sum(map(len, places)), values[0]
        if isinstance(first, list):
            by_place = dict(zip(chain(*places), chain(*values), strict=True))
            fields.append([by_place[place] for place in range(count)])
            continue
        whole = np.zeros(
            (count, *map(max, zip(*(each.shape[1:] for each in values), strict=True))), first.dtype
        )
        for rows, each in zip(places, values, strict=True):
            if each.ndim == 1:
                whole.put(rows, each)  # for records, many times quicker
            else:
                whole[rows, *map(slice, each.shape[1:])] = each
        fields.append(whole)
    return kind(*fields)
