"""The heat that one home draws, from the BDEW standard profiles that demandlib ships."""

from functools import cache

import numpy as np
import pandas as pd

from ..arrays import Array
from ..clock import Clock
from ..schema.generated import GeneratedHeat
from .calendar import Calendar, noise
from .weather import days_of_record, typical_year

PROFILES = {"house": "EFH", "flats": "MFH"}
MEAN_AGE_CLASS = 11  # of BDEW's classes of building, the one for Germany as a whole
SHIFT_HOURS, DAY_DEVIATION, HOUR_DEVIATION = 0.8, 0.08, 0.15  # of one home against the standard profile


def heat_kw(spec: GeneratedHeat, clock: Clock, seed: int, rng: np.random.Generator) -> Array:
    """One home's heat under the weather that `generate: temperature` gives. Noise keeps the mean."""
    calendar = Calendar.of(clock, 24)
    year = _standard_year(spec.site, spec.offset, spec.building, spec.use)
    return _one_home_kw(spec, year[days_of_record(spec.shift_days, seed, calendar)], calendar, rng)


def own_heat_kw(
    spec: GeneratedHeat, clock: Clock, rng: np.random.Generator, year_c: Array, days_c: Array, known: dict
) -> Array:
    """The same under hourly temperatures for the run's dates, and for the year that has `annual_kwh`.

    Standard profiles are kept in `known`, for the next home.
    """
    if (kind := (spec.offset, spec.building, spec.use)) not in known:
        # A day's heat goes by the three before it too, and the first has only itself to go by.
        power = _standard_days(np.concatenate([year_c, np.tile(days_c[:24], 3), days_c]), *kind)
        known[kind] = power[365 + 3 :] / power[:365].sum()
    return _one_home_kw(spec, known[kind], Calendar.of(clock, 24), rng)


def _one_home_kw(spec: GeneratedHeat, standard: Array, calendar: Calendar, rng: np.random.Generator) -> Array:
    variety = spec.variety
    usual = np.roll(standard, round(SHIFT_HOURS * variety * rng.standard_normal()), axis=1)
    normal = calendar.normal(rng, 1 + 24)
    factors = noise(normal[:, :1], DAY_DEVIATION * variety) * noise(normal[:, 1:], HOUR_DEVIATION * variety)
    return spec.annual_kwh * calendar.slot_means(usual * factors)


@cache
def _standard_year(site: str, offset: float, building: str, use: str) -> Array:
    """kW for each kWh a year, by day of the record and hour."""
    power = _standard_days(typical_year(site).temp_air, offset, building, use)
    return power / power.sum()


def _standard_days(hourly_c: Array, offset: float, building: str, use: str) -> Array:
    """Heat in no unit, by day and hour."""
    from demandlib.bdew import HeatBuilding

    hours = pd.date_range("1990-01-01", periods=len(hourly_c), freq="h")
    outdoor_c = np.clip(hourly_c + offset, -20, 39)  # the range of BDEW's tables
    home = HeatBuilding(
        hours,
        temperature=pd.Series(outdoor_c, hours),
        shlp_type=PROFILES[building],
        building_class=MEAN_AGE_CLASS,
        wind_class=0,
        ww_incl=use != "space",
        ww_only=use == "water",
    )
    return np.asarray(home.get_normalized_bdew_profile(), dtype=float).reshape(-1, 24)
