"""The sky of a user's weather file, for PV."""

import io
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from ... import limits
from ...arrays import Array, Indices
from ...daylight import WELL_OFF_MINUTES, SolarSeries, off_by
from ...errors import ScenarioError
from ...paths import read_bytes
from ...profiles.solar import Sky
from ...schema.series import FileSeries, TableKeys, WeatherSeries
from ...sunshine import NEARLY_A_YEAR_DAYS
from ...text import decode, listing
from ..parsing.alignment import aligned
from ..parsing.dates import DAY, HOUR, MINUTE, SECOND
from ..parsing.intervals import Spans
from ..parsing.numbers import number_in
from ..parsing.reader import Reader
from ..parsing.signals import Signal, duration
from ..parsing.slots import Window, on_slots
from ..parsing.table import FileTable, words
from ..parsing.zones import fixed_zone
from .readings import damaged
from .sources import frame_table, open_table, weather_format

_HEADERS = {
    "ghi": r"\bghi\b|^g\(h\)|global.*(horiz|rad|irr|strahl)|^shortwave radiation"
    r"|allsky sfc sw dwn|^(solar )?irradiance",
    "dni": r"\bdni\b|^gb\(n\)|direct normal",
    "dhi": r"\bdhi\b|^gd\(h\)|diffus",
    "temp_air": r"^t2m|^(air |ambient )?temp|dry.?bulb",
    "wind_speed": r"^ws10m|^wind ?(speed|gesch)",
}
_MISSING_FROM = {"ghi": 9999, "dni": 9999, "dhi": 9999, "temp_air": 99.9, "wind_speed": 999}  # as in EPW
_HOURS_A_YEAR = 8760
_WATT_HOURS = {"kwh/m": 1000, "wh/m": 1, "mj/m": 1e6 / 3600, "j/cm": 1e4 / 3600, "j/m": 1 / 3600}
_TYPICAL = "a typical year"
_CHECK_CLOCK = "check `timezone`, `stamps`, `latitude` and `longitude` (west is negative)"


@dataclass(frozen=True)
class SkyRecord:
    """The sky over a run, at the weather file's own step."""

    sky: Sky
    known: Signal  # its values are NaN where the file lacks any weather
    latitude: float

    def kw_per_peak_kw(self, keys: WeatherSeries, window: Window) -> tuple[Array, list[str]]:
        """The power of an array in each slot, and remarks."""
        return self.on_slots(self._by_span(keys), keys, window)

    def on_slots(self, values: Array, keys: WeatherSeries, window: Window) -> tuple[Array, list[str]]:
        """Figures at the file's step as their mean in each slot, and remarks."""
        signal = replace(self.known, values=values + 0 * self.known.values, notes=list(self.known.notes))
        if keys.align:
            return aligned(signal, window, keys.gaps, by_wall_clock=False), signal.notes
        return on_slots(signal, window, keys.gaps), signal.notes

    def yearly_kwh_per_kw(self, keys: WeatherSeries) -> float | None:
        """What an array yields in the record's mean year, if it is as long."""
        spans, is_known = self.known.spans, np.isfinite(self.known.values)
        lengths = (spans.ends - spans.starts) * is_known
        if lengths.sum() < NEARLY_A_YEAR_DAYS * DAY:
            return None
        return float(np.average(self._by_span(keys), weights=lengths) * _HOURS_A_YEAR)

    def _by_span(self, keys: WeatherSeries) -> Array:
        azimuth = (180.0 if self.latitude >= 0 else 0.0) if keys.azimuth is None else keys.azimuth
        return np.nan_to_num(self.sky.kw_per_peak_kw(keys.tilt, azimuth, keys.losses)).clip(min=0)


def _stated(table: FileTable, name: str) -> float | None:
    """A figure above the table, written as `Latitude: 55.8`, or under or beside its name."""
    for row, below in zip(table.around, [*table.around[1:], []], strict=False):
        for at, cell in enumerate(row):
            if re.match(rf"#? ?{name}\b", words(cell)):
                for text in (re.split("[:=]", cell)[-1].strip(), *row[at + 1 : at + 2], *below[at : at + 1]):
                    if np.isfinite(value := number_in(text.replace(",", "."), ".")):
                        return value
    return None


def _is_pvgis(table: FileTable) -> bool:
    return any("PVGIS" in cell for row in table.around for cell in row)


def _weather_columns(table: FileTable, keys: WeatherSeries) -> dict[str, int]:
    found = {str(name): table.find(header, f"columns.{name}") for name, header in keys.columns.items()}
    if _is_pvgis(table) and _stated(table, "slope") == 0 and "G(i)" in table.headers:
        found.setdefault("ghi", table.headers.index("G(i)"))
    spelt = {at: f"{table.headers[at].lower()}\n{words(table.headers[at])}" for at in table.numeric}
    usable = {
        at: text for at, text in spelt.items() if not re.search("clear|tilt|inclin|uncert|source|flag", text)
    }
    for name, pattern in _HEADERS.items():
        fitting = [at for at, text in usable.items() if re.search(pattern, text, re.MULTILINE)]
        if name not in found and len(fitting) > 1:
            headers = listing(table.headers[column] for column in fitting)
            raise ScenarioError(f"several columns may be {name}; set `columns.{name}` to one of {headers}")
        if fitting:
            found.setdefault(name, fitting[0])
    if "ghi" not in found:
        cure = "set `columns: {ghi: HEADER}`"
        if "P" in table.headers:
            cure = "it already holds PV power, so use it as {file: NAME, column: P, unit: W, timezone: UTC}"
        elif _stated(table, "slope") is not None:
            cure = "its irradiance is for a tilted plane, so export a typical year (TMY) or a slope of 0"
        raise ScenarioError(f"none of {listing(table.headers)} is global horizontal irradiance; {cure}")
    return found


def _in_usual_units(name: str, signal: Signal) -> Array:
    header, values = signal.header, np.where(signal.values <= -99, np.nan, signal.values)
    if name == "temp_air":
        if re.search(r"° ?F|[(\[]F[)\]]", header):
            return (values - 32) / 1.8
        return np.where(values > 150, values - 273.15, values)
    if name == "wind_speed":
        return values / (3.6 if "km/h" in header else 2.237 if re.search("mp/?h", header) else 1)
    for unit, watt_hours in _WATT_HOURS.items():
        if re.search(rf"\b{unit}", header.lower()):
            return values * watt_hours * HOUR / (signal.layout.spans.ends - signal.layout.spans.starts)
    return values * (1000 if "kw/m" in header.lower() else 1)


def _typical_year(text: str, kind: str) -> FileTable:
    """EPW or TMY3. Each row is for the hour that ends at its time, on the site's standard time."""
    with damaged(kind):
        if kind == "EPW":
            frame, site = pvlib.iotools.read_epw(io.StringIO(text))
            frame.index += pd.Timedelta(hours=1)
        else:
            frame, site = pvlib.iotools.read_tmy3(io.StringIO(text), coerce_year=2001, map_variables=True)
        frame = frame[list(_MISSING_FROM)].astype(float).tz_localize(None)
    if len(frame) not in (_HOURS_A_YEAR, _HOURS_A_YEAR + 24):
        raise ScenarioError(f"it has {len(frame):,} rows; use a file with one for each hour of a year")
    table = frame_table(frame.where(frame < pd.Series(_MISSING_FROM)), _TYPICAL)
    table.around = [[f"{name}: {site[name]}"] for name in ("latitude", "longitude")]
    table.around += [[note] for note in re.findall(r"(?i)irradiance time offset[^,;\n]*", text[:5000])]
    # PVGIS writes its rows in UTC, whatever zone its header states.
    from_pvgis = len(table.around) > 2 or site.get("data_type") == "ECMWF/ERA"
    table.zone, table.marks_end = fixed_zone(0 if from_pvgis else round(site["TZ"] * HOUR)), True
    table.numbers += 8 if kind == "EPW" else 2
    return table


def _table_of(path: Path, keys: WeatherSeries) -> FileTable:
    if kind := weather_format(path):
        return _typical_year(decode(read_bytes(path, limits.DATA_BYTES), keys.encoding)[0], kind)
    table = open_table(path, keys.sheet, keys.encoding)
    for name, unit in (("time zone", HOUR), ("utc offset seconds", SECOND)):
        if (ahead := _stated(table, name)) is not None and abs(ahead * unit) <= 14 * HOUR:
            table.zone = fixed_zone(round(ahead * unit))
    return table


class WeatherFile:
    """An EPW, TMY3 or PVGIS file, or a plain table. `frame` has pvlib's names, and a row for each span."""

    def __init__(self, path: Path, keys: WeatherSeries, default_zone: str) -> None:
        self.table = table = _table_of(path, keys)
        reader, shared = Reader(table, default_zone), keys.model_dump(include=set(TableKeys.model_fields))
        series = FileSeries(file=keys.weather, **shared)
        signals = {
            name: reader.signals(series.model_copy(update={"column": table.headers[at]}), "level")[0]
            for name, at in _weather_columns(table, keys).items()
        }
        self.signal = signal = replace(signals["ghi"], spans=signals["ghi"].layout.spans)
        signal.faults = [fault for one in signals.values() for fault in one.faults]
        self.frame = pd.DataFrame({name: _in_usual_units(name, one) for name, one in signals.items()})
        spans = signal.spans
        if spans.step > 3 * HOUR:
            raise ScenarioError(f"its step is {duration(spans.step)}; PV needs weather for every hour or so")
        mixed = spans.ends[-1] - spans.starts[0] > 400 * DAY and len(self.frame) == _HOURS_A_YEAR
        self.typical = _TYPICAL in table.facts or (mixed and len(set(_hour_of_year(signal))) == _HOURS_A_YEAR)
        latitude = _stated(table, "lat(itude)?") if keys.latitude is None else keys.latitude
        longitude = _stated(table, "lon(gitude)?") if keys.longitude is None else keys.longitude
        if latitude is None or longitude is None or abs(latitude) > 90:
            raise ScenarioError(
                "it does not say where it was recorded; set `latitude` and `longitude` beside `weather`"
            )
        self.latitude, self.longitude = latitude, longitude
        self.sun_after = spans.step // 2  # from a span's start to the moment that its irradiance is for
        if (offset := _stated(table, "irradiance time offset")) is not None or _is_pvgis(table):
            self.sun_after = round((offset or 0) * HOUR) - spans.moved + spans.step * signal.layout.marks_end
        elif keys.stamps is None and not (
            signal.layout.marks_end or signal.layout.stated_ends or self.typical
        ):
            self._settle_stamps()
        if abs(late := self._minutes_late()) > WELL_OFF_MINUTES:
            self.signal.notes.append(f"the middle of its day lies {off_by(late)} solar noon; {_CHECK_CLOCK}")

    def _settle_stamps(self) -> None:
        """Move irradiance that is the mean of the step before its time, or is for that very instant."""
        signal, spans, name = self.signal, self.signal.spans, words(self.signal.header)
        if name.startswith("shortwave radiation"):  # Open-Meteo's
            lag = spans.step // 2 if "instant" in name else spans.step
        elif spans.step == HOUR and abs(self._minutes_late() - 60) < 15:
            lag = HOUR
            signal.notes.append("by the sun, its times mark the end of each hour; `stamps` overrules this")
        else:
            return
        rows = np.append(np.arange(len(self.frame)), -1)  # the last row holds to where the file's times end
        starts = np.append(spans.starts, spans.ends[-1]) - lag
        ends = np.append(spans.ends - lag, spans.ends[-1])
        self.frame = self.frame.iloc[rows]
        self.signal = replace(
            signal, spans=replace(spans, starts=starts, ends=ends), row_numbers=signal.row_numbers[rows]
        )
        self.signal.notes = [note for note in signal.notes if "read as starts" not in note]

    def _minutes_late(self) -> float:
        rows, signal = self._over(0, 365 * DAY)
        starts, step = signal.spans.starts, signal.spans.step
        if not signal.spans.regular or starts[-1] - starts[0] > 10 * step * len(rows):
            return 0.0
        ghi = np.full((starts[-1] - starts[0]) // step + 1, np.nan)
        ghi[(starts - starts[0]) // step] = self.frame["ghi"].to_numpy()[rows]
        first = (starts[0] + self.sun_after - step / 2) / MINUTE
        return SolarSeries(ghi, first, step / MINUTE, signal.zone).minutes_late(self.longitude) or 0.0

    def _over(self, first: int, last: int) -> tuple[Indices, Signal]:
        """The rows for a period, and their spans. A typical year is laid over its dates."""
        signal = self.signal
        if not self.typical:
            return np.arange(len(self.frame)), signal
        starts = np.arange(first - (first - signal.spans.starts[0]) % HOUR, last, HOUR)
        moved = replace(signal, spans=Spans(starts, starts + HOUR, HOUR), faults=[])
        row_of = np.zeros(13 * 32 * 24, np.int64)
        row_of[_hour_of_year(signal)[::-1]] = np.arange(len(self.frame))[::-1]
        rows = row_of[_hour_of_year(moved)]
        return rows, replace(moved, row_numbers=signal.row_numbers[rows])

    def sky_over(self, window: Window) -> SkyRecord:
        """The whole record. A typical year is laid over the window."""
        return self._sky(window.edges[0], window.edges[-1]) if self.typical else self.whole_sky

    @cached_property
    def whole_sky(self) -> SkyRecord:
        """The whole record, or a typical year once."""
        return self._sky(0, 365 * DAY)

    def _sky(self, first: int, last: int) -> SkyRecord:
        rows, signal = self._over(first, last)
        spans = signal.spans
        middles = (spans.starts + spans.ends - spans.step) // 2 + self.sun_after
        frame = self.frame.iloc[rows].set_axis(pd.to_datetime(middles, unit="ms", utc=True))
        sky = Sky.of(frame.fillna(0.0), self.latitude, self.longitude)
        if sky.ghi[sky.zenith > 100].sum() > 0.01 * sky.ghi.sum() > 0:
            place = f"{self.latitude:g}° N, {self.longitude:g}° E"
            raise ScenarioError(f"it has sunshine while the sun is down at {place}; {_CHECK_CLOCK}")
        known = np.where(frame.notna().all(axis="columns"), 0.0, np.nan)
        return SkyRecord(sky, replace(signal, values=known), self.latitude)


def _hour_of_year(signal: Signal) -> Indices:
    """A number for each span's date and hour, whatever its year. 29 February has that of the 28th."""
    local = pd.to_datetime(signal.spans.starts, unit="ms", utc=True).tz_convert(signal.zone)
    day = np.where((local.month == 2) & (local.day == 29), 28, local.day)
    return np.asarray((local.month * 32 + day) * 24 + local.hour, dtype=np.int64)
