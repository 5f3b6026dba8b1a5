"""An agent's forecast of its own series."""

from ...scenarios.arrays import Array
from ..boundary.group import MarketRules
from .history import MeterHistory
from .same_slot import same_slot_mean


class Forecaster:
    """Sees one agent's past, and the day's forecasts that the scenario has it receive."""

    def __init__(self, history: MeterHistory, rules: MarketRules) -> None:
        self._history, self._rules = history, rules

    def past(self, key: str) -> Array:
        """A series by slot, from `history_days` before the run up to the start of the day. A gap is NaN."""
        return self._history.past(key).copy()

    def expected(self, key: str, day: slice) -> Array | None:
        """A series in these slots of the run, or None where the agent has no past to forecast it from."""
        if self._history.is_told_ahead(key):
            return self._history.ahead(key).copy()
        return same_slot_mean(
            self._history.past(key), self._rules.clock, day, self._rules.market.history_days
        )
