"""`align: calendar`: a file of another year, laid over a run by the nearest date with the same weekday."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from ...arrays import Array, Indices
from ...errors import ScenarioError
from .dates import DAY, HOUR
from .signals import Signal
from .slots import Window, on_slots
from .zones import readings, wall_time

_EPOCH = date(1970, 1, 1)


def aligned(signal: Signal, window: Window, gaps: str, by_wall_clock: bool = True) -> Array:
    """As `on_slots`, from the file's like days. People keep to the wall clock, and the sun does not."""
    starts, step = window.edges[:-1], window.edges[1] - window.edges[0]
    wall, is_run = wall_time(starts, window.zone), starts >= window.run_start
    begins, ends = wall_time(np.array([signal.spans.starts[0], signal.spans.ends[-1]]), window.zone)
    held = range(-(-begins // DAY), ends // DAY)  # its whole days
    days, which = np.unique(wall // DAY, return_inverse=True)
    if signal.spans.starts[0] <= window.run_start and window.edges[-1] <= signal.spans.ends[-1]:
        return on_slots(signal, window, gaps)
    moves = np.array([_days_to_like_day(day, held) for day in days.tolist()])[which]
    if (lacking := np.isnan(moves) & is_run).any():
        raise ScenarioError(
            f"it runs {window.show(signal.spans.starts[0], signal.spans.ends[-1])}, and has no "
            f"{_date(wall[lacking][0] // DAY):%A within a week of %d %B} in any year; "
            "give a file with that season"
        )
    values, notes = np.full(len(starts), np.nan), dict.fromkeys(signal.notes)
    cuts = np.flatnonzero((np.diff(np.nan_to_num(moves, nan=0.5)) != 0) | np.diff(is_run)) + 1
    for first, stop in pairwise([0, *cuts.tolist(), len(starts)]):
        if np.isnan(moves[first]):
            continue
        move = int(moves[first]) * DAY
        there = _at(wall[first:stop] + move, window) if by_wall_clock and move else starts[first:stop] + move
        there = there.clip(signal.spans.starts[0], signal.spans.ends[-1] - step)
        edges = np.arange(there.min(), there.max() + 2 * step, step)[: np.ptp(there) // step + 2]
        part = replace(signal, notes=[])
        read = on_slots(part, Window(edges, edges[0] if is_run[first] else edges[-1], window.zone), gaps)
        values[first:stop], notes = read[(there - edges[0]) // step], notes | dict.fromkeys(part.notes)
    day, move = int(wall[is_run][0] // DAY), int(moves[is_run][0])
    signal.notes = [*notes, f"its days are aligned by weekday, so {_date(day)} is its {_date(day + move)}"]
    return values


def _date(day: int) -> date:
    return _EPOCH + timedelta(days=int(day))


def _days_to_like_day(day: int, held: range) -> float:
    """A whole number of weeks; NaN if no like day is held. Of several years, the nearest is taken."""
    own = _date(day)
    years = range(_date(held.start).year - 1, _date(held.stop).year + 2)
    for reach in (3, 7):  # the second serves the days at the file's two ends
        for year in sorted(years, key=lambda year: abs(year - own.year)):
            to_anniversary = (date(year, own.month, 1) - own.replace(day=1)).days
            near = range(to_anniversary - reach, to_anniversary + reach + 1)
            if moves := [move for move in near if move % 7 == 0 and day + move in held]:
                return min(moves, key=lambda move: abs(move - to_anniversary))
    return np.nan


def _at(wall: Indices, window: Window) -> Indices:
    """The instants at which the clock shows these times. A time that it skips takes the hour before."""
    (exact, _), (earlier, _) = readings(wall, window.zone), readings(wall - HOUR, window.zone)
    return np.where(np.abs(exact.astype(float) - wall) < DAY, exact, earlier)
