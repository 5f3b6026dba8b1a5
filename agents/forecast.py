"""An agent's forecast of its own series."""

import numpy as np

from ..scenarios.arrays import Array
from ..scenarios.randomness import stream
from .meter_log import MeterLog
from .state import SharedState

ERROR_MEMORY_HOURS = 4.0  # a noisy forecast's errors fade over this time


class Forecaster:
    """Sees one agent's series and nothing else."""

    def __init__(self, name: str, log: MeterLog, state: SharedState) -> None:
        self.name, self.log = name, log
        self.clock, self.market, self.seed = state.clock, state.market, state.seed

    def expected(self, key: str, day: slice) -> Array | None:
        """The forecast for a day, or None where the agent has no past to make it from."""
        if self.market.forecast == "perfect":
            return self.log.foreseen(key, day)
        if self.market.forecast == "noisy":
            return self.log.foreseen(key, day) * np.maximum(
                1 + self.market.forecast_error * self._noise(key, day), 0
            )
        return self._same_slot_mean(key, day)

    def _noise(self, key: str, day: slice) -> Array:
        from scipy.signal import lfilter

        draws = stream(self.seed, "forecast", self.name, key, day.start).standard_normal(day.stop - day.start)
        memory = np.exp(-self.clock.hours / ERROR_MEMORY_HOURS)
        draws[1:] *= np.sqrt(1 - memory**2)
        return lfilter([1], [1, -memory], draws)

    def _same_slot_mean(self, key: str, day: slice) -> Array | None:
        """The mean of the same wall-clock slot over the last days; of all the past, for a slot never seen."""
        clock, today = self.clock, self.clock.on_timeline(day)
        first = clock.date_number.searchsorted(clock.date_number[today.start] - self.market.history_days)
        past = self.log.past(key)[first:]
        known = ~np.isnan(past)
        past, places = past[known], clock.slot_of_day[first : today.start][known]
        if not len(past):
            return None
        per_day = 1440 // clock.step_minutes
        seen, total = np.bincount(places, minlength=per_day), np.bincount(places, past, minlength=per_day)
        mean = total / seen if seen.all() else np.where(seen, total / np.maximum(seen, 1), past.mean())
        return mean[clock.slot_of_day[today]]
