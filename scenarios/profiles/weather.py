"""Sun, wind and temperature from the typical meteorological years (NREL's TMY3) that pvlib ships.

The site's standard time is read as the scenario's, so the sun is up by day in any zone.
"""

from functools import cache, lru_cache
from importlib.resources import as_file, files

import numpy as np
import pandas as pd
import pvlib

from ..arrays import Array, Indices
from ..clock import Clock
from ..randomness import stream
from ..schema.generated import GeneratedPv, GeneratedTemperature, GeneratedWindSpeed
from .calendar import Calendar
from .solar import Sky

_FILES = {"greensboro": "723170TYA.CSV", "sand-point": "703165TY.csv"}


def pv_kw(spec: GeneratedPv, clock: Clock, seed: int) -> Array:
    """An array's power. Within an hour it follows the ramp between hours, and keeps the hour's energy."""
    calendar = Calendar.of(clock, summer_time=False)
    sky = _sky(spec.site, spec.shift_days, seed, calendar)
    return spec.peak_kw * _unit_array_kw(sky, calendar, spec.tilt, spec.azimuth, spec.losses)


def wind_speed(spec: GeneratedWindSpeed, clock: Clock, seed: int) -> Array:
    """Wind speed in m/s at the given height."""
    calendar = Calendar.of(clock, 24, summer_time=False)
    at_ten_metres = calendar.slot_means(_sky(spec.site, spec.shift_days, seed, calendar).wind_speed)
    return at_height(spec, at_ten_metres)


def at_height(spec: GeneratedWindSpeed, at_ten_metres: Array) -> Array:
    """Wind speed by the seventh-root law."""
    return spec.scale * (spec.height_m / 10) ** (1 / 7) * at_ten_metres


def temperature(spec: GeneratedTemperature, clock: Clock, seed: int) -> Array:
    """Outdoor temperature in °C."""
    calendar = Calendar.of(clock, 24, summer_time=False)
    return spec.offset + calendar.slot_means(_sky(spec.site, spec.shift_days, seed, calendar).temp_air)


@cache
def typical_year(site: str) -> Sky:
    """The hours of a site's record."""
    with as_file(files("pvlib") / "data" / _FILES[site]) as path:
        weather, place = pvlib.iotools.read_tmy3(path, coerce_year=1990, map_variables=True)
    weather.index -= pd.Timedelta(minutes=30)  # stamps mark the end of each hour
    return Sky.of(weather, place["latitude"], place["longitude"])


@lru_cache(maxsize=256)
def yearly_kwh_per_kw(site: str, tilt: float, azimuth: float, losses: float) -> float:
    """What an array yields in a site's typical year."""
    return float(typical_year(site).kw_per_peak_kw(tilt, azimuth, losses).clip(0, 1).sum())


@lru_cache(maxsize=8)
def days_of_record(shift_days: int, seed: int, calendar: Calendar) -> Indices:
    """The day of the record for each date. The record has no 29 February, so that day repeats 1 March."""
    shift = int(stream(seed, "weather").integers(-shift_days, shift_days + 1))
    dates = pd.to_datetime(calendar.dates + shift, unit="D")
    return dates.day_of_year.to_numpy() - 1 - (dates.is_leap_year & (dates.month > 2))


@lru_cache(maxsize=8)
def _sky(site: str, shift_days: int, seed: int, calendar: Calendar) -> Sky:
    """The hours of the calendar's dates."""
    hours = (24 * days_of_record(shift_days, seed, calendar)[:, None] + np.arange(24)).ravel()
    return Sky(**{name: values[hours] for name, values in vars(typical_year(site)).items()})


@lru_cache(maxsize=256)
def _unit_array_kw(sky: Sky, calendar: Calendar, tilt: float, azimuth: float, losses: float) -> Array:
    hourly = sky.kw_per_peak_kw(tilt, azimuth, losses)
    # The slope is limited so that no quarter falls below nothing or rises above the rating.
    room = np.minimum(hourly, 1 - hourly) * 8 / 3
    slope = np.clip(np.gradient(hourly), -room, room)
    quarters = hourly[:, None] + slope[:, None] * np.array([-3, -1, 1, 3]) / 8
    return calendar.slot_means(quarters.clip(0, 1))
