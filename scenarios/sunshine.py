"""Whose weather a run's computed series follow, and what its PV yields, for the reports."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

NEARLY_A_YEAR_DAYS = 358  # a week short of one: every season is in it
SITES = {
    "greensboro": "a typical year of Greensboro, North Carolina (36° N)",
    "sand-point": "a typical year of Sand Point, Alaska (55° N)",
}
FOREIGN = "which may be far from your site's"
CURE = "Set `weather` to a file for your site, or let a new roof follow a member's with `like`."
_MOST_ARRAYS = 8


@dataclass
class WeatherUse:
    """What follows one source."""

    things: dict[str, None] = field(default_factory=dict)
    yields: dict[Hashable, float | None] = field(default_factory=dict)  # kWh per kW in a year, by array
    run_yields: dict[Hashable, float] = field(default_factory=dict)  # and in the run


class WeatherUses:
    """Gathered as the series are read."""

    def __init__(self) -> None:
        self._by_source: dict[str, WeatherUse] = {}

    def add(self, source: str, thing: str) -> WeatherUse:
        """Note that a kind of series follows a source."""
        use = self._by_source.setdefault(source, WeatherUse())
        use.things[thing] = None
        return use

    def add_pv(
        self, source: str, array: Hashable, in_run: float, in_year: Callable[[], float | None]
    ) -> None:
        """Note an array with its kWh per kW. Only the first few that differ are worked out."""
        use = self.add(source, "PV")
        if array not in use.yields and len(use.yields) < _MOST_ARRAYS:
            use.yields[array], use.run_yields[array] = in_year(), in_run

    def has_heard(self, source: str, array: Callable[[], Hashable]) -> bool:
        """Whether `add_pv` would change nothing."""
        yields = self._by_source[source].yields if source in self._by_source else {}
        return len(yields) == _MOST_ARRAYS or array() in yields

    def sentences(self) -> tuple[str, ...]:
        """One for each source."""
        return tuple(_sentence(source, use) for source, use in self._by_source.items())


def _sentence(source: str, use: WeatherUse) -> str:
    *others, last = use.things
    things = f"{', '.join(others)} and {last} follow" if others else f"{last} follows"
    said = f"Computed {things} {source}{f', {FOREIGN}' if source in SITES.values() else ''}."
    if not use.yields:
        return said
    yearly = [kwh for kwh in use.yields.values() if kwh is not None]
    figures, period = (yearly, "a year") if yearly else (list(use.run_yields.values()), "in this run")
    extremes = dict.fromkeys(
        f"{kwh:,.0f}" if kwh >= 10 else f"{kwh:.2f}" for kwh in (min(figures), max(figures))
    )
    return f"{said} The PV yields {' to '.join(extremes)} kWh per kW {period}."


def foreign_weather(sentences: tuple[str, ...]) -> list[str]:
    """Those that are about a bundled site, as warnings."""
    return [f"{text} {CURE}" for text in sentences if FOREIGN in text]
