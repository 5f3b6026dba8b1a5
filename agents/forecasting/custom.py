"""Forecasters that users register, and the checks on what they return."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...scenarios.arrays import Array
from ...scenarios.clock import Clock
from ...scenarios.errors import ScenarioError
from ..boundary.orders import LARGEST

ForecastFunction = Callable[[pd.Series, pd.DatetimeIndex], Any]

FORECASTERS: dict[str, ForecastFunction] = {}


def by_function(function: ForecastFunction, key: str, past: Array, clock: Clock, day: slice) -> Array:
    """A function's forecast of a day. It gets a copy of the past, from the first value that is known."""
    is_known, times = ~np.isnan(past), clock.timeline[clock.on_timeline(day)]
    first = int(is_known.argmax()) if is_known.any() else len(past)
    try:
        returned = function(
            pd.Series(past[first:].copy(), clock.timeline[first : len(past)], name=key), times
        )
    except Exception as error:
        raise ScenarioError(f"raised {type(error).__name__}: {error}") from error
    if isinstance(returned, pd.Series) and len(returned) == len(times) and times.isin(returned.index).all():
        returned = returned.reindex(times)  # its labels say more than its order
    cure = f"return {len(times)} numbers, one for each of `times`"
    try:
        values = np.array(returned, dtype=float)
    except (TypeError, ValueError):
        raise ScenarioError(f"returned {returned!r:.60}; {cure}") from None
    if values.shape != (len(times),):
        got = {0: f"{returned!r:.60}", 1: f"{values.size} values"}.get(
            values.ndim, f"the shape {values.shape}"
        )
        raise ScenarioError(f"returned {got}; {cure}")
    if (wrong := ~(np.abs(values) < LARGEST)).any():
        value = f"{values[wrong][0]:g}".replace("nan", "NaN")
        gaps = "" if is_known[first:].all() else ". Its past has gaps, which are NaN"
        raise ScenarioError(f"returned {value} for {times[wrong][0]:%H:%M}; {cure}{gaps}")
    return values
