"""What the owners of stores remember, and the horizon over which their batteries replay it."""

import math

import numpy as np

from ...kernels.simd import LANES
from ...scenarios.arrays import Array, Indices, Records, aligned_zeros
from ...scenarios.posting import horizon_steps
from .arrays import CONVERSION, LEVELS, RESIDUAL, SPARE_COLUMNS, STEP, Learners, Scratch
from .backward_pass import NEAR_STEPS, VALUES_PER_STEP
from .bid_curve import BANDS, BINS

_LONGEST_DAY_HOURS = 25
# For a whole run. Past this, checkpoints lie further apart, which costs time and changes no result.
_TABLE_BYTES = 2**28


def scratch_for(learners: Learners) -> Scratch:
    """Room for the arithmetic of these, one at a time."""
    return Scratch(
        aligned_zeros((learners.levels.shape[1], LANES), np.float32),
        np.zeros(VALUES_PER_STEP * learners.steps.shape[1] + 4),
        np.zeros(learners.weights.shape[1], dtype=np.float32),
        np.zeros((2 * BINS, 2)),
        np.zeros((2, BANDS, 2)),
    )


def mean_recalled(learners: Learners, row: int, channel: int, places: Indices) -> Array:
    """One owner's mean scenario at these places."""
    complete = learners.complete[row]
    return learners.memory[row, channel, places, 1 : 1 + len(complete)][:, complete].mean(axis=1)


class HistoricalScenarios:
    """A row for each owner: `count` days that it has seen or, with `are_forecasts`, foresees."""

    def __init__(
        self, stores: Records, hours: float, count: int, channels: int, are_forecasts: bool, patches: int = 1
    ) -> None:
        rows, blocks, steps = len(stores), math.ceil(count / LANES), horizon_steps(hours)
        self.count, self.today = count, 0 if are_forecasts else count + 1  # today's column
        self.channels, self._is_untouched = channels, True
        places, span = (
            steps if are_forecasts else round(24 / hours),
            math.ceil(_LONGEST_DAY_HOURS / hours) + NEAR_STEPS,
        )
        checkpoints = min(_TABLE_BYTES // (4 * patches * max(rows, 1) * blocks * LEVELS * LANES), 18)
        self.arrays = Learners(
            stores,
            np.zeros((rows, steps), STEP),
            np.zeros((rows, 0, 2), CONVERSION),
            np.zeros((rows, channels, places, blocks * LANES + SPARE_COLUMNS), dtype=np.float32),
            self.today,
            np.zeros((rows, blocks * LANES), dtype=bool),
            np.zeros((rows, blocks * LANES)),
            np.zeros((rows, LEVELS)),
            np.zeros((rows, LEVELS), dtype=np.int64),
            aligned_zeros((rows, blocks, checkpoints * LEVELS, LANES), np.float32),
            span,
        )

    @property
    def _memory(self) -> Array:
        """Until it is first used it takes no room, which the first day's negotiation needs."""
        if self._is_untouched:
            self.arrays.memory[:], self._is_untouched = np.nan, False
        return self.arrays.memory

    def scratch(self) -> Scratch:
        """Room for one thread's arithmetic."""
        return scratch_for(self.arrays)

    def remember(self, channels: list[Array], places: Indices, days_ago: int) -> None:
        """Note slots of one day that have happened. Each channel is rows by slots."""
        memory = self._memory
        for channel in range(memory.shape[1]):
            memory[:, channel, places, self.today - days_ago] = channels[channel % self.channels]
        self.arrays.stores["is_weighed"] = False

    def condition(self, channels: list[Array], places: Indices, days_ago: int) -> None:
        """Note a past day as it would have been under today's forecasts. Later days replay it as it was."""
        if self._memory.shape[1] == self.channels:
            self.arrays = self.arrays._replace(memory=np.tile(self.arrays.memory, (1, 2, 1, 1)))
            self.arrays.stores["as_happened"] = self.channels
        for channel, values in enumerate(channels):
            self.arrays.memory[:, channel, places, self.today - days_ago] = values

    def foresee(self, draw: int, channels: list[Array]) -> None:
        """Note one forecast of the horizon."""
        for channel, values in enumerate(channels):
            self._memory[:, channel, : values.shape[1], 1 + draw] = values

    def pass_midnight(self) -> None:
        """Every remembered day grows a day older."""
        in_one_row = self._memory.reshape(-1)
        in_one_row[:-1] = in_one_row[1:]
        self.arrays.memory[..., -1] = np.nan  # the columns after today's are empty too

    def look_ahead(self, places: Indices, days: Indices, power_kwh: Array) -> None:
        """Begin a horizon whose steps have these times of day and dates. No scenario may have a gap."""
        arrays, stores, length = self.arrays, self.arrays.stores, len(places)
        steps = arrays.steps[:, :length]
        steps["place"] = places if self.today else np.arange(length)
        steps["day"] = np.minimum(days, SPARE_COLUMNS - 1) if self.today else 0
        steps["charge_kwh"] = steps["discharge_kwh"] = power_kwh[:, None]
        steps["grid_up"] = stores["grid_up"] = True
        steps["shift_kwh"] = 0
        known = self._memory[:, RESIDUAL, : None if self.today else length]
        arrays.complete[:, : self.count] = np.isfinite(np.einsum("rpc->rc", known)[:, 1 : 1 + self.count])
        stores["steps"], stores["has_history"] = length, arrays.complete.any(axis=1)
        stores["is_replayed"] = stores["is_weighed"] = False

    def narrow(self, row: int, charge_kwh: Array, discharge_kwh: Array) -> None:
        """Count on no larger moves than a feeder has room for today, and at the same times tomorrow."""
        steps = self.arrays.steps[row]
        for name, kwh in (("charge_kwh", charge_kwh), ("discharge_kwh", discharge_kwh)):
            steps[name] = np.minimum(steps[name], np.resize(kwh, len(steps)))

    def post(self, import_price: Array, export_price: Array) -> None:
        """Note the prices from the horizon's start, by row and step. New ones call for a new replay."""
        length = min(import_price.shape[1], self.arrays.steps.shape[1])
        steps = self.arrays.steps[:, :length]
        for name, price in (("import_price", import_price), ("export_price", export_price)):
            self.arrays.stores["is_replayed"] &= (steps[name] == price[:, :length]).all(axis=1)
            steps[name] = price[:, :length]
