"""The scenario's `weather`: the file that stands in for the bundled typical years in generated series."""

from functools import cached_property

import numpy as np
import pandas as pd

from .arrays import Array
from .clock import Clock
from .errors import ScenarioError
from .files.formats.weather import SkyRecord, WeatherFile
from .files.parsing.slots import Window
from .profiles.calendar import Calendar
from .profiles.heat import own_heat_kw
from .profiles.weather import at_height
from .schema.generated import GeneratedHeat, GeneratedTemperature, GeneratedWindSpeed
from .schema.series import WeatherSeries
from .sunshine import NEARLY_A_YEAR_DAYS

_WORDS = {"temp_air": "air temperature", "wind_speed": "wind speed"}


class SiteWeather:
    """Temperature, wind and heat over a run, from one weather file."""

    def __init__(self, file: WeatherFile, sky: SkyRecord, keys: WeatherSeries, clock: Clock) -> None:
        self.file, self.sky, self.keys, self.clock = file, sky, keys, clock
        self.remarks: dict[str, None] = {}
        self._columns: dict[str, Array] = {}
        self._profiles: dict[tuple, Array] = {}

    def temperature(self, spec: GeneratedTemperature) -> Array:
        """In °C."""
        return spec.offset + self._column("temp_air")

    def wind_speed(self, spec: GeneratedWindSpeed) -> Array:
        """In m/s. The file's is taken to be for 10 m."""
        return at_height(spec, self._column("wind_speed"))

    def heat_kw(self, spec: GeneratedHeat, rng: np.random.Generator) -> Array:
        """One home's heat. `annual_kwh` is what it needs in the file's mean year."""
        return own_heat_kw(spec, self.clock, rng, self._year_c, self._days_c, self._profiles)

    def _column(self, name: str) -> Array:
        if name not in self.file.frame:
            raise ScenarioError(
                f"it has no {_WORDS[name]}; name that column, as in `columns: {{{name}: HEADER}}`"
            )
        if name not in self._columns:
            values = getattr(self.sky.sky, name)
            self._columns[name], remarks = self.sky.on_slots(values, self.keys, Window.of(self.clock))
            self.remarks |= dict.fromkeys(remarks)
        return self._columns[name]

    @cached_property
    def _days_c(self) -> Array:
        """By the hours of the run's dates."""
        calendar, outdoor_c = Calendar.of(self.clock, 24), self._column("temp_air")
        by_piece = np.repeat(outdoor_c, np.diff(calendar.first_pieces, append=len(calendar.cells)))
        return _filled(calendar.cells, by_piece, 24 * len(calendar.dates))

    @cached_property
    def _year_c(self) -> Array:
        """By the hours of a year: the mean of the file's years."""
        self._column("temp_air")
        signal = self.file.signal
        times = pd.to_datetime(signal.spans.starts, unit="ms", utc=True).tz_convert(signal.zone)
        days = np.minimum(times.day_of_year.to_numpy() - 1, 364)
        if (count := len(set(days))) < NEARLY_A_YEAR_DAYS:
            raise ScenarioError(
                f"it has {count} days; generated heat needs a year, to spread `annual_kwh` over"
            )
        return _filled(24 * days + times.hour.to_numpy(), self.file.frame["temp_air"].to_numpy(), 24 * 365)


def _filled(hours: np.ndarray, values: Array, count: int) -> Array:
    """The mean in each of so many hours, and a straight line over those that have no value."""
    means = pd.Series(values).groupby(hours).mean().dropna()
    return np.interp(np.arange(count), means.index, means)
