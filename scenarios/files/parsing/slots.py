"""Bring a file's series to the slots of a run, and deal with what is missing."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from ...arrays import Array, Indices, Mask
from ...clock import Clock
from ...errors import ScenarioError
from ...schema.series import FileSeries
from .dates import DAY, HOUR, MINUTE
from .intervals import Pieces
from .signals import Fault, Signal, duration
from .zones import show, wall_time

_CURES = "set `gaps` to zero, interpolate or hold"


@dataclass(frozen=True)
class Window:
    """The slots to be filled. Those before `run_start` are the past, which may be unknown."""

    edges: Indices
    run_start: int
    zone: tzinfo

    @classmethod
    def of(cls, clock: Clock) -> "Window":
        starts = clock.timeline.as_unit("ms").asi8
        edges = np.append(starts, starts[-1] + clock.step_minutes * MINUTE)
        return cls(edges, int(edges[clock.past]), clock.timeline.tz)

    def show(self, start: int, end: int) -> str:
        return f"from {show(start, self.zone)} to {show(end, self.zone)}"


def scaled(signal: Signal, keys: FileSeries, kind: str) -> None:
    """Apply `scale`, and deal with power below zero row by row, before a mean can hide it."""
    signal.values = signal.values * keys.scale
    below = np.flatnonzero((signal.values < -max(keys.add, 0)) & (kind == "power"))
    if keys.negative == "zero":
        signal.values[below] = -max(keys.add, 0)
        return
    for at in below:
        problem = (
            f"row {signal.row_numbers[at]}: {signal.header!r} is {signal.values[at]:.6g} kW, below zero; "
            "set `negative: zero` to drop such values, or `scale: -1` if the sign is reversed"
        )
        signal.faults.append(Fault(signal.spans.starts[at], signal.spans.ends[at], problem))
    signal.values[below] = np.nan


def _check_cover(signal: Signal, window: Window, gaps: str) -> None:
    first, last = signal.spans.starts[0], signal.spans.ends[-1]
    lacking = max(first - window.run_start, window.edges[-1] - last)
    if lacking <= 0 or (gaps == "zero" and lacking < DAY):  # an inverter writes no rows before dawn
        return
    cure = "change time.start or time.days"
    late = first - window.run_start == signal.spans.step
    if late and not signal.layout.stated_ends and signal.fell is None:
        cure = "set `stamps: end` if its times are the ends of intervals, or " + cure
    elif lacking < DAY:
        cure += f", set `timezone` if its clock is not {signal.zone}, or `gaps: zero` if nothing flowed then"
    elif first >= window.edges[-1] or last <= window.run_start:
        cure += ", or set `align: calendar` to take the like days of another year"
    raise ScenarioError(
        f"it runs {window.show(first, last)}, which does not cover the run "
        f"{window.show(window.run_start, window.edges[-1])}; {cure}"
    )


def _gap_error(signal: Signal, pieces: Pieces, gap: Mask, window: Window, cure: str) -> ScenarioError:
    first = int(gap.argmax())
    last = first + int(np.append(gap[first:], False).argmin()) - 1
    span, covered = pieces.span[first], pieces.covered[first]
    row, when = signal.row_numbers[max(span, 0)], window.show(pieces.starts[first], pieces.ends[last])
    problem = f"{signal.header!r} has no value {when} ({'row' if covered else 'next to row'} {row})"
    if covered and signal.fell is not None and signal.fell[span]:
        problem = f"the counter {signal.header!r} falls or leaps {when} (row {row})"
    around = np.array([pieces.starts[first] - 1, pieces.ends[last]])
    if np.ptp(wall_time(around, signal.zone) - around) and np.ptp(around) <= 2 * HOUR:
        cure += ", or `timezone` to a fixed offset such as UTC+1 if the file ignores this clock change"
    others = int((np.diff(gap[last:].astype(np.int8)) == 1).sum())
    problem += f", nor in {others:,} later gap{'s' * (others > 1)}" if others else ""
    return ScenarioError(f"{problem}; {cure}")


def _filling(signal: Signal, pieces: Pieces, gap: Mask, gaps: str) -> Array | float:
    known = np.isfinite(signal.values)
    if gaps == "zero" or not known.any():
        return 0.0 if gaps == "zero" else np.nan
    starts, values = signal.spans.starts[known], signal.values[known]
    if gaps == "hold":
        before = np.searchsorted(starts, pieces.starts[gap], side="right") - 1
        return np.where(before >= 0, values[before], np.nan)
    middles = (starts + signal.spans.ends[known]) / 2
    return np.interp((pieces.starts[gap] + pieces.ends[gap]) / 2, middles, values, left=np.nan, right=np.nan)


def on_slots(signal: Signal, window: Window, gaps: str) -> Array:
    """The mean of each slot. Before the run, a gap or a bad row is NaN. Remarks go to `signal.notes`."""
    for fault in signal.faults:
        if fault.end > window.run_start and fault.start < window.edges[-1]:
            raise ScenarioError(fault.message)
    _check_cover(signal, window, gaps)
    pieces = signal.layout.pieces(signal.spans, window.edges)
    values = pieces.values(signal.values)
    gap = np.isnan(values)
    spread = pieces.covered & signal.spread[pieces.span] if signal.spread is not None else np.zeros_like(gap)
    if not (gap | spread).any():
        return pieces.means(values)
    begun = np.isfinite(signal.values) | (gaps == "zero")
    reached = pieces.starts >= min(signal.spans.starts[begun.argmax()], window.run_start)
    gap &= reached
    needed = pieces.starts >= window.run_start
    if gaps == "error":
        if (wanted := (gap | spread) & needed).any():
            counter = "set `gaps: interpolate` to spread what was counted evenly"
            raise _gap_error(signal, pieces, wanted, window, counter if (spread & needed).any() else _CURES)
        return pieces.means(np.where(spread, np.nan, values))
    values[gap] = _filling(signal, pieces, gap, gaps)
    if (unfilled := np.isnan(values) & needed).any():
        cure = f"`gaps: {gaps}` has no neighbour to go by there; set it to zero, or move the run"
        raise _gap_error(signal, pieces, unfilled, window, cure)
    if filled := int((pieces.ends - pieces.starts)[(gap | spread) & needed].sum()):
        how = "what the counter shows" if spread.any() else f"`gaps: {gaps}`"
        signal.notes.append(f"{duration(filled)} of the run had no value, and took {how}")
    return pieces.means(values)
