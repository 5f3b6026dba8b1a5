"""The forecasts that a scenario states as series, and the past that its forecasters need."""

from collections.abc import Sequence

from .arrays import Array
from .schema.agent import AgentSpec
from .schema.forecast import series_keys
from .schema.market import MarketSpec
from .series import SeriesResolver

FORECAST = "forecast."  # before a series' key, among an agent's series


def forecast_series(resolver: SeriesResolver, spec: AgentSpec) -> dict[str, Array]:
    """An agent's forecasts that are series. Each is read as the series that it forecasts would be."""
    return {
        FORECAST + key: resolver.one(forecast, series_keys(AgentSpec)[key], FORECAST + key, spec.name)
        for key, forecast in (spec.forecast or {}).items()
        if not isinstance(forecast, str)
    }


def is_remembering(market: MarketSpec, specs: Sequence[AgentSpec]) -> bool:
    """Whether any controller replays past days."""
    return not market.foresees and "learned" in (market.strategy, *(spec.strategy for spec in specs))


def days_before_run(market: MarketSpec, specs: Sequence[AgentSpec]) -> int:
    """How far back controllers and forecasters read. A forecaster is tried on each remembered day too."""
    stated = (each for spec in specs for each in (spec.forecast or {}).values() if isinstance(each, str))
    if {market.forecast, *stated} - {"history", "perfect", "noisy"}:
        return market.memory_days + market.history_days
    return market.memory_days if is_remembering(market, specs) else 0
