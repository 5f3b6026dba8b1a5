"""The forms that a SERIES may take."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike, fspath
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    field_validator,
)

from ..files.parsing.units import parse_unit
from .base import DataPath, NamesFile, Spec
from .generated import AnyGenerated, GeneratedSeries
from .tariff import TariffSeries
from .time import ZoneName


class PandasSource:
    """A pandas table that stands in for a file. It is shared, not copied, and equal only to itself."""

    def __init__(self, data: Any) -> None:
        self.data = data

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PandasSource) and other.data is self.data

    def __hash__(self) -> int:
        return id(self.data)

    def __deepcopy__(self, memo: Any) -> "PandasSource":
        return self

    def __repr__(self) -> str:
        return f"the {type(self.data).__name__}"


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc")


def _source(file: Any) -> str | PandasSource:
    if _is_pandas(file):
        return PandasSource(file)
    if isinstance(file, PandasSource):
        return file
    if isinstance(file, PathLike):
        return str(fspath(file))
    if isinstance(file, str | int | float) and str(file):
        return str(file)
    raise ValueError("give the path of a data file")


Source = Annotated[
    str | PandasSource,
    PlainValidator(_source, json_schema_input_type=str),
    PlainSerializer(lambda file, info: str(file) if info.mode == "json" else file, return_type=Any),
    NamesFile(),
]


Columns = Annotated[
    Annotated[str, Tag("<one>")] | Annotated[list[str], Field(min_length=1), Tag("<several>")],
    Discriminator(lambda column: "<several>" if isinstance(column, list | tuple) else "<one>"),
]
Counting = Annotated[
    Annotated[bool, Tag("<whether>")] | Annotated[Literal["net"], Tag("<net>")],
    Discriminator(lambda value: "<net>" if value == "net" else "<whether>"),
]


class TableKeys(Spec):
    """How to find the times and numbers in a data file."""

    sheet: str | None = None
    """Name of a workbook's sheet, or its number from 1. Needed where several hold data."""
    time_column: str | None = None
    """Header of the times, or a unique part of it. Needed where several columns of times disagree."""
    timezone: ZoneName | None = None
    """Zone of times that have no offset. Default: the one that the file names, else the scenario's."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a time marks. Default: what the file shows, else `start`."""
    dayfirst: bool | None = None
    """Whether 01/02/2024 is 1 February. Needed where the file leaves it open."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed where the file leaves it open, as when every number looks like `1,234`."""
    encoding: str | None = None
    """Code page of a text file that is neither Unicode nor Windows-1252, such as `cp1250`."""
    gaps: Literal["error", "zero", "interpolate", "hold"] = "error"
    """What to do about missing values. `hold` keeps the last value. Those before the run are no error."""


class FileSeries(TableKeys):
    """A column of a data file, brought to the scenario's step with its energy kept."""

    file: Source
    """Path, relative to the scenario file. In Python it may be a DataFrame or Series instead."""
    table: int | None = Field(None, ge=1)
    """Which table, from 1, where the file holds several for the same times."""
    column: Columns | None = None
    """Header, or a unique part of it. Optional where only one column fits. Power from a list is summed."""
    unit: str | None = None
    """W, kW, MW, Wh, kWh, MWh, or a price such as `EUR/MWh`, `per kWh` or `ct/kWh`. Default: what the file
    states. If it states none, prices are per kWh, and hourly values and DataFrames are in kW."""
    scale: float = 1.0
    """Factor on every value."""
    add: float = 0.0
    """Added after `scale`, in kW or money per kWh: for example the charges on top of a spot price."""
    where: dict[str, list[str]] = Field(default_factory=dict)
    """Keep the rows with these values, as in `{Register: [Day, Night]}`. Power from several is summed."""
    cumulative: Counting | None = None
    """Whether the values are readings of a counter. Needed where they only ever rise. `net` is a counter
    that runs backwards on export."""
    negative: Literal["error", "zero"] = "error"
    """What to do about power below zero, as from an inverter at night or a net meter."""
    align: Literal["calendar"] | None = None
    """`calendar` takes a file of another year: each day reads the nearest date with the same weekday."""

    @field_validator("where", mode="before")
    @classmethod
    def _lists_of_text(cls, where: Any) -> Any:
        if not isinstance(where, Mapping):
            return where
        return {
            str(column): [str(one) for one in (kept if isinstance(kept, list | tuple) else [kept])]
            for column, kept in where.items()
        }

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is not None and parse_unit(unit) is None:
            raise ValueError(
                f"unknown unit {unit!r}; use W, kW, MW, Wh, kWh, MWh, per kWh, per MWh or ct/kWh"
            )
        return unit


class JoinedSeries(Spec):
    """One series whose periods lie in several files, such as a file for each month."""

    join: list[FileSeries] = Field(min_length=1)
    """The files. Where two have a value for the same time, the later in the list holds."""
    gaps: Literal["error", "zero", "interpolate", "hold"] = "error"
    """What to do about missing values, within the files and between them."""
    align: Literal["calendar"] | None = None
    """`calendar` takes a file of another year: each day reads the nearest date with the same weekday."""

    @field_validator("join")
    @classmethod
    def _gaps_are_shared(cls, parts: list[FileSeries]) -> list[FileSeries]:
        if any(part.gaps != "error" for part in parts):
            raise ValueError("`gaps` holds for all the files; put it beside `join`")
        if any(part.align for part in parts):
            raise ValueError("`align` holds for all the files; put it beside `join`")
        return parts


def _part_form(part: Any) -> str:
    joined = isinstance(part, JoinedSeries) or (isinstance(part, Mapping) and "join" in part)
    return "<join>" if joined else "<file>"


class SummedSeries(Spec):
    """The sum of series from several files, such as a file for each register of a meter."""

    sum: list[
        Annotated[
            Annotated[FileSeries, Tag("<file>")] | Annotated[JoinedSeries, Tag("<join>")],
            Discriminator(_part_form),
        ]
    ] = Field(min_length=1)
    """The parts, each of which must cover the run."""


class WeatherKeys(TableKeys):
    """How to read a weather file."""

    latitude: float | None = Field(None, ge=-90, le=90)
    """Degrees north. Default: what the file states."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """Degrees east. Default: what the file states."""
    columns: dict[Literal["ghi", "dni", "dhi", "temp_air", "wind_speed"], str] = Field(default_factory=dict)
    """Headers in a plain table, where they are not the usual ones, as in `{ghi: Strahlung}`."""
    align: Literal["calendar"] | None = None
    """`calendar` takes a file of another year: each day reads the nearest date with the same weekday."""


class SiteWeatherSpec(WeatherKeys):
    """The site's weather, for all generated PV, heat, temperature, wind and COP. A path alone will do."""

    file: DataPath
    """An EPW, TMY3 or PVGIS file, or a table with a column of global horizontal irradiance in W/m2."""


class LikeSeries(Spec):
    """A new roof that follows a member's measured PV, scaled to a stated yield."""

    like: str = Field(min_length=1)
    """The member, from `agents`. Its `pv` is followed, or else its `meter.export`."""
    peak_kw: float = Field(ge=0)
    """Rated power of the new array."""
    kwh_per_kw: float = Field(gt=0, le=3000)
    """What each kW of it yields in a year. The member's data must span a year, though the run need not."""


class WeatherSeries(WeatherKeys):
    """PV power computed by pvlib from the array's size and direction and a weather file."""

    weather: DataPath
    """An EPW, TMY3 or PVGIS file, or a table with a column of global horizontal irradiance in W/m2."""
    peak_kw: float = Field(ge=0)
    """Rated power of the array."""
    tilt: float = Field(30.0, ge=0, le=90)
    """Degrees from the horizontal."""
    azimuth: float | None = Field(None, ge=0, le=360)
    """Degrees clockwise from north; 180 faces south. Default: towards the equator."""
    losses: float = Field(0.14, ge=0, le=1)
    """Share lost to dirt, shade and wiring."""


class AgentsTable(Spec):
    """A table that stands in for the list of agents: a row for each, and a column for each dotted key."""

    file: Source
    """A CSV or xlsx file. In Python it may be a DataFrame instead."""
    sheet: str | None = None
    """Name of a workbook's sheet, or its number from 1."""
    ignore: list[str] = Field(default_factory=list)
    """Headers of columns that are no keys, such as `address`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file leaves it open."""
    encoding: str | None = None
    """Code page of a text file that is neither Unicode nor Windows-1252."""


@dataclass(frozen=True)
class Quantity:
    """Marks a field as a SERIES and says what it measures.

    Power is read in kW and is never negative, a price is per kWh, and a level (a temperature, a wind speed,
    a weight) is taken as it stands.
    """

    kind: Literal["power", "price", "level"]


_FORMS: dict[str, type[Spec]] = {
    "generate": GeneratedSeries,
    "weather": WeatherSeries,
    "like": LikeSeries,
    "periods": TariffSeries,
    "join": JoinedSeries,
    "sum": SummedSeries,
    "file": FileSeries,
}


def _plain(series: Any) -> Any:
    """Turn what Python users pass into one of the forms, and refuse what is none."""
    if _is_pandas(series) and (series.ndim == 2 or series.index.dtype.kind not in "iu"):
        return {"file": series}
    if hasattr(series, "tolist"):
        return series.tolist()
    if isinstance(series, bool | str | PathLike) or series is None:
        try:
            return float(str(series))
        except ValueError:
            raise ValueError(
                f"{str(series)[:60]!r} is no series; give a number such as 0.25, a list, "
                "{file: NAME}, {generate: NAME}, {periods: [...]} or {weather: NAME, peak_kw: N}"
            ) from None
    return series


def _form(series: Any) -> str:
    for key, spec in _FORMS.items():
        if isinstance(series, spec) or (isinstance(series, Mapping) and key in series):
            return f"<{key}>"
    if isinstance(series, Mapping):  # the leading key is missing or misspelt: judge by the others

        def likeness(key: str) -> int:
            known = _FORMS[key].model_fields
            return sum(bool(get_close_matches(str(given), known, cutoff=0.7)) for given in list(series)[:20])

        return f"<{max(reversed(_FORMS), key=likeness)}>"
    return "<list>" if isinstance(series, list | tuple) else "<number>"


Series = Annotated[
    Annotated[float, Tag("<number>")]
    | Annotated[list[float], Tag("<list>")]
    | Annotated[FileSeries, Tag("<file>")]
    | Annotated[JoinedSeries, Tag("<join>")]
    | Annotated[SummedSeries, Tag("<sum>")]
    | Annotated[AnyGenerated, Tag("<generate>")]
    | Annotated[TariffSeries, Tag("<periods>")]
    | Annotated[WeatherSeries, Tag("<weather>")]
    | Annotated[LikeSeries, Tag("<like>")],
    Discriminator(_form),
    BeforeValidator(_plain),
]
PowerSeries = Annotated[Series, Quantity("power")]
PriceSeries = Annotated[Series, Quantity("price")]
LevelSeries = Annotated[Series, Quantity("level")]
