"""The stays of an agent's vehicles: daily, listed, read from a file or drawn from the seed."""

from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from . import limits
from .arrays import Array, Indices
from .clock import Clock
from .errors import ScenarioError, within
from .paths import locate
from .profiles.calendar import noise, normal_by_date
from .randomness import stream
from .schema.ev import EvSpec, GeneratedStays, StaysFile, StaySpec, stay_hours
from .schema.scenario import Scenario
from .schema.series import PandasSource
from .schema.tariff import weekdays_in
from .schema.time import minute_of_day, zone

USUAL = {"home": ("18:00", "07:30", "mon-sun"), "work": ("08:30", "17:00", "mon-fri")}
SHORTEST_HOURS = 0.5  # of a generated stay


class Stays(NamedTuple):
    """Stays, with their times in seconds since 1970."""

    arrival: Array
    departure: Array
    energy_kwh: Array


def stays_of(spec: EvSpec, clock: Clock) -> Stays:
    """One vehicle's daily or listed stays. Any others have been made a list by `listed`."""
    local = clock.timeline.tz
    if spec.stays is None:
        assert spec.arrival is not None and spec.departure is not None and spec.energy_kwh is not None
        dates = _dates(clock)
        wall = 24.0 * dates[_on_days(dates, spec.days or "mon-sun")] + minute_of_day(spec.arrival) % 1440 / 60
        ends = wall + stay_hours(spec.arrival, spec.departure)
        return Stays(_seconds(wall, local), _seconds(ends, local), np.full(len(wall), spec.energy_kwh))
    assert isinstance(spec.stays, list)
    arrival = np.array([_instant(stay.arrival, local) for stay in spec.stays])
    departure = np.array([_instant(stay.departure, local) for stay in spec.stays])
    for number in np.flatnonzero(departure <= arrival)[:1]:
        stay = spec.stays[number]
        raise ScenarioError(
            f"ev.stays.{number}: it leaves at {stay.departure:%Y-%m-%d %H:%M}, which is not after "
            f"its arrival at {stay.arrival:%Y-%m-%d %H:%M}; check the dates"
        )
    return Stays(arrival, departure, np.array([stay.energy_kwh for stay in spec.stays]))


def check_drawn(fleets: list[EvSpec], clock: Clock) -> None:
    """Refuse more generated stays than the limit, before any is drawn."""
    vehicles = sum(spec.count for spec in fleets if isinstance(spec.stays, GeneratedStays))
    if vehicles and vehicles * (days := len(_dates(clock))) > limits.DRAWN_STAYS:
        raise ScenarioError(
            f"ev.stays: {vehicles:,} vehicles times {days:,} days, history included, pass the limit of "
            f"{limits.DRAWN_STAYS:,} generated stays; lower ev.count, or shorten time.days"
        )


def listed(spec: EvSpec, scenario: Scenario, clock: Clock, agent: str) -> EvSpec:
    """The same vehicles, with the stays of their file or generator as a list."""
    count = spec.count
    if isinstance(spec.stays, GeneratedStays):
        drawn = [
            _drawn(spec, spec.stays, clock, stream(scenario.seed, "stays", agent, k)) for k in range(count)
        ]
        rows, count = [row for stays in drawn for row in zip(*stays, strict=True)], 1
    elif isinstance(spec.stays, StaysFile):
        rows = list(zip(*_read(spec.stays, scenario), strict=True))
    else:
        return spec
    stays = [
        StaySpec.model_construct(
            arrival=datetime.fromtimestamp(arrival, UTC),
            departure=datetime.fromtimestamp(departure, UTC),
            energy_kwh=float(energy_kwh),
        )
        for arrival, departure, energy_kwh in rows
    ]
    return spec.model_copy(update={"stays": stays, "count": count, "days": None})


def _dates(clock: Clock) -> Indices:
    """The dates, as days since 1970, on which a stay of a day or so may arrive and meet the timeline."""
    return np.arange(clock.date_number[0] - 2, clock.date_number[-1] + 3)


def _on_days(dates: Indices, days: str) -> np.ndarray:
    return np.isin((dates + 3) % 7, list(weekdays_in(days)))  # 1970 began on a Thursday


def _seconds(wall_hours: Array, local: tzinfo) -> Array:
    """Instants from wall-clock hours since 1970. An hour that comes twice is taken as the first."""
    wall = pd.DatetimeIndex(np.round(wall_hours * 3600).astype(np.int64).astype("datetime64[s]"))
    moments = wall.tz_localize(local, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")
    return moments.as_unit("s").asi8.astype(float)


def _instant(moment: datetime, local: tzinfo) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=local)).timestamp()


def _within_power(arrival: Array, departure: Array, energy_kwh: Array | float, power_kw: float) -> Stays:
    return Stays(arrival, departure, np.minimum(energy_kwh, power_kw * (departure - arrival) / 3600))


def _drawn(spec: EvSpec, how: GeneratedStays, clock: Clock, rng: np.random.Generator) -> Stays:
    """A date's stay is the same in every run that holds it. A vehicle arrives only after it has left."""
    from scipy.special import ndtr

    usual_arrival, usual_departure, usual_days = USUAL[how.generate]
    arrival, departure, dates = how.arrival or usual_arrival, how.departure or usual_departure, _dates(clock)
    dates = np.append(dates[0] - 1, dates)
    early, late, need, comes = normal_by_date(rng, dates, 4).T
    mean = 24.0 * dates + minute_of_day(arrival) % 1440 / 60
    start = mean + how.spread_hours * early.clip(-3, 3)
    end = mean + stay_hours(arrival, departure) + how.spread_hours * late.clip(-3, 3)
    start[1:] = np.maximum(start[1:], np.maximum(end, start + SHORTEST_HOURS)[:-1])
    end = np.maximum(end, start + SHORTEST_HOURS)
    kept = _on_days(dates, spec.days or usual_days) & (ndtr(comes) < how.probability)
    hours = np.round(np.append(start[kept], end[kept]) * 60) / 60
    seconds = _seconds(hours, clock.timeline.tz).reshape(2, -1)
    energy_kwh = how.energy_kwh * noise(need[kept], how.energy_deviation)
    stays = _within_power(seconds[0], seconds[1], energy_kwh, spec.power_kw)
    return Stays._make(part[stays.departure > stays.arrival] for part in stays)


def _read(keys: StaysFile, scenario: Scenario) -> Stays:
    from .files.formats.stays import read_stays

    source = keys.file if isinstance(keys.file, PandasSource) else locate(scenario, keys.file)
    with within(keys.file):
        wall_hours, offset_hours, energy_kwh, rows = read_stays(source, keys)
        local = zone(keys.timezone or scenario.time.timezone)
        arrival, departure = (
            np.where(np.isnan(offset), _seconds(wall, local), np.round((wall - offset) * 3600))
            for wall, offset in zip(wall_hours, offset_hours, strict=True)
        )
        for row in rows[departure <= arrival][:1]:
            raise ScenarioError(f"row {row}: its departure is not after its arrival; mend or remove the row")
    return Stays(arrival, departure, energy_kwh)
