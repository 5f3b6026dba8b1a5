"""The series that are computed from weather or drawn from the seed, and whose weather they follow."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .arrays import Array
from .clock import Clock
from .errors import ScenarioError, within
from .paths import locate
from .profiles import draw
from .randomness import stream
from .schema.base import Spec
from .schema.generated import (
    GeneratedHeat,
    GeneratedPv,
    GeneratedSeries,
    GeneratedTemperature,
    GeneratedWindSpeed,
)
from .schema.scenario import Scenario
from .schema.series import Quantity, WeatherSeries
from .sunshine import SITES, WeatherUses

if TYPE_CHECKING:
    from .files.formats.weather import SkyRecord, WeatherFile
    from .files.parsing.slots import Window
    from .site_weather import SiteWeather

_ARRAY_KEYS = {"peak_kw", "tilt", "azimuth", "losses"}
_UNDER_WEATHER = {"pv": "PV", "heat": "heat", "temperature": "temperature", "wind-speed": "wind"}


class WeatherResolver:
    """For one scenario. Each weather file is read once. `remark` takes a file's name and remarks on it."""

    def __init__(self, scenario: Scenario, clock: Clock, remark: Callable[[object, list[str]], None]) -> None:
        self.scenario, self.clock, self._remark, self.uses = scenario, clock, remark, WeatherUses()
        self._skies: dict[str, tuple[WeatherFile, SkyRecord]] = {}

    @cached_property
    def _window(self) -> "Window":
        from .files.parsing.slots import Window

        return Window.of(self.clock)

    def pv_kw(self, series: WeatherSeries, quantity: Quantity) -> Array:
        """An array's power under a weather file."""
        if quantity.kind != "power":
            raise ScenarioError(
                "`weather` gives the power of a PV array; for a column of the file use `file`"
            )
        file, sky = self._sky(series)
        with within(series.weather):
            power, remarks = sky.kw_per_peak_kw(series, self._window)
        self._remark(series.weather, remarks)
        self.note_pv(
            _weather_of(series, file), series, power, lambda: file.whole_sky.yearly_kwh_per_kw(series)
        )
        return series.peak_kw * power

    def _sky(self, series: WeatherSeries) -> tuple["WeatherFile", "SkyRecord"]:
        from .files.formats.weather import WeatherFile

        if (place := series.model_dump_json(exclude=_ARRAY_KEYS)) not in self._skies:
            path = locate(self.scenario, series.weather)
            with within(series.weather):
                file = WeatherFile(path, series, self.scenario.time.timezone)
                self._skies[place] = file, file.sky_over(self._window)
        return self._skies[place]

    def note_pv(self, source: str, array: Spec, unit_kw: Array, in_year: Callable[[], float | None]) -> None:
        """Note whose sun an array has, and what a kW of it yields."""
        in_run = float(unit_kw[self.clock.past :].sum() * self.clock.hours)
        self.uses.add_pv(source, _array_of(array), in_run, in_year)

    def generated(self, series: GeneratedSeries, key: str, agent: str | None) -> Array:
        """The series under `key` of one agent, or of none."""
        if series.generate in _UNDER_WEATHER and self.scenario.weather:
            return self._under_site_weather(series, key, agent)
        values = draw(series, self.clock, self.scenario.seed, key, agent)
        if isinstance(series, GeneratedPv) and series.peak_kw:
            from .profiles.weather import yearly_kwh_per_kw

            in_year = partial(yearly_kwh_per_kw, series.site, series.tilt, series.azimuth, series.losses)
            self.note_pv(SITES[series.site], series, values / series.peak_kw, in_year)
        elif isinstance(series, GeneratedHeat | GeneratedTemperature | GeneratedWindSpeed):
            self.uses.add(SITES[series.site], _UNDER_WEATHER[series.generate])
        return values

    def can_wait(self, series: Any) -> bool:
        """Whether it is drawn from the seed alone, and would add nothing to what is said of the weather."""
        if isinstance(series, GeneratedPv) and not self.scenario.weather:
            return self.uses.has_heard(SITES[series.site], lambda: _array_of(series))
        return isinstance(series, GeneratedSeries) and series.generate not in _UNDER_WEATHER

    @cached_property
    def _site(self) -> "SiteWeather":
        from .site_weather import SiteWeather

        assert self.scenario.weather
        stated = self.scenario.weather.model_dump()
        keys = WeatherSeries(weather=stated.pop("file"), peak_kw=1, **stated)
        with within("weather"):
            return SiteWeather(*self._sky(keys), keys, self.clock)

    def check_site_weather(self) -> None:
        """Once all series are read: note a `weather` that none of them follows."""
        if self.scenario.weather and "_site" not in vars(self):
            with within(self.scenario._label):
                name = self._site.keys.weather
            self._remark(
                name, ["`weather` has no effect, since no PV, heat, temperature or wind is generated"]
            )

    def _under_site_weather(self, series: Any, key: str, agent: str | None) -> Array:
        site, name = self._site, self._site.keys.weather
        if series.site != type(series).model_fields["site"].default:
            self._remark(name, [f"`site: {series.site}` has no effect, since `weather` takes its place"])
        if isinstance(series, GeneratedPv):
            if site.file.latitude < 0 and series.azimuth == 180:
                self._remark(name, ["generated PV faces south, away from the sun here; set `azimuth: 0`"])
            array = site.keys.model_copy(update=series.model_dump(include=_ARRAY_KEYS))
            return self.pv_kw(array, Quantity("power"))
        self.uses.add(_weather_of(site.keys, site.file), _UNDER_WEATHER[series.generate])
        with within(name):
            if isinstance(series, GeneratedHeat):
                values = site.heat_kw(series, stream(self.scenario.seed, "series", key, agent or ""))
            else:
                is_wind = isinstance(series, GeneratedWindSpeed)
                values = site.wind_speed(series) if is_wind else site.temperature(series)
        self._remark(name, list(site.remarks))
        return values


def _array_of(keys: Spec) -> str:
    return keys.model_dump_json(exclude={"peak_kw"})


def _weather_of(keys: WeatherSeries, file: "WeatherFile") -> str:
    north = f"{abs(file.latitude):.4g}° {'S' if file.latitude < 0 else 'N'}"
    east = f"{abs(file.longitude):.4g}° {'W' if file.longitude < 0 else 'E'}"
    return (
        f"the {'typical year' if file.typical else 'weather'} in {Path(keys.weather).name} ({north}, {east})"
    )
