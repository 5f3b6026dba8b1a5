"""Electric vehicles."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from .. import limits
from .base import Spec
from .series import Source
from .tariff import weekdays_in
from .time import Moment, TimeOfDay, ZoneName, minute_of_day


def stay_hours(arrival: str, departure: str) -> float:
    """Hours by the wall clock from one time of day to the next such departure."""
    return ((minute_of_day(departure) - minute_of_day(arrival)) % 1440 or 1440) / 60


class StaySpec(Spec):
    """One stay of one vehicle. Stays that overlap have a charger each."""

    arrival: Moment
    """Local date and time at which it is plugged in, such as `2025-03-03 17:00`."""
    departure: Moment
    """Local date and time by which it must be charged."""
    energy_kwh: float = Field(ge=0)
    """What it needs in this stay. What its charger cannot give in the time is unserved."""


class StaysFile(Spec):
    """A table with a row for each stay, such as a charger's log."""

    file: Source
    """A CSV, xlsx or Parquet file. In Python it may be a DataFrame instead."""
    arrival_column: str = "arrival"
    """Header of the dates and times of arrival, or a unique part of it."""
    departure_column: str = "departure"
    """The same for departure."""
    energy_column: str = "energy"
    """The same for the need, in kWh unless the header says Wh or MWh."""
    sheet: str | None = None
    """Name of a workbook's sheet, or its number from 1."""
    timezone: ZoneName | None = None
    """Zone of times that have no offset. Default: the scenario's."""
    dayfirst: bool | None = None
    """Whether 01/02/2024 is 1 February. Needed where the file leaves it open."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file leaves it open."""
    encoding: str | None = None
    """Code page of a text file that is neither Unicode nor Windows-1252."""


class GeneratedStays(Spec):
    """Stays drawn from the seed, at most one a day for each vehicle. None needs more than it can be given."""

    generate: Literal["home", "work"]
    """Where the vehicle is charged, which sets the usual times."""
    arrival: TimeOfDay | None = None
    """Mean time of arrival. Default: 18:00 at home and 08:30 at work."""
    departure: TimeOfDay | None = None
    """Mean time of departure. Default: 07:30 at home and 17:00 at work."""
    spread_hours: float = Field(1.0, ge=0, le=6)
    """Standard deviation of both times."""
    energy_kwh: float = Field(9.0, ge=0)
    """Mean need of a stay."""
    energy_deviation: float = Field(0.5, ge=0, le=3)
    """Standard deviation of the need, as a share of its mean."""
    probability: float = Field(0.8, ge=0, le=1)
    """Chance that it is plugged in on any one of its `days`."""


def _form(stays: Any) -> str:
    if isinstance(stays, GeneratedStays) or (isinstance(stays, Mapping) and "generate" in stays):
        return "<generate>"
    return "<file>" if isinstance(stays, Mapping | StaysFile) else "<list>"


AnyStays = Annotated[
    Annotated[list[StaySpec], Tag("<list>")]
    | Annotated[StaysFile, Tag("<file>")]
    | Annotated[GeneratedStays, Tag("<generate>")],
    Discriminator(_form),
]


class EvSpec(Spec):
    """Electric vehicles. Give `arrival`, `departure` and `energy_kwh`, or `stays`."""

    arrival: TimeOfDay | None = None
    """Local time at which they are plugged in, such as `18:00`."""
    departure: TimeOfDay | None = None
    """Local time by which they must be charged. One that is not after `arrival` is on the next day."""
    energy_kwh: float | None = Field(None, ge=0)
    """What each vehicle draws in one stay, apart from recharging what it discharges."""
    days: str | None = None
    """Days of arrival, such as `[mon, tue]` or `mon-fri`. Default: every day, or `mon-fri` for stays
    generated at `work`."""
    stays: AnyStays | None = None
    """Charging sessions that differ from day to day. Each is known to its owner from its arrival."""
    power_kw: float = Field(ge=0)
    """Limit of each vehicle's charger."""
    min_power_kw: float = Field(0.0, ge=0)
    """The charger is off, or at least at this power, for a whole slot. A stay whose need no slots add up to
    is charged at the highest least power at which they do."""
    count: int = Field(1, ge=0, le=limits.VEHICLES)
    """Number of vehicles. Each has all the stays of a list or file, or draws its own generated ones; at most
    10,000 may do that."""
    discharge_kw: float = Field(0.0, ge=0)
    """Vehicle-to-grid: the most power that each vehicle discharges."""
    spare_kwh: float = Field(0.0, ge=0)
    """How far discharging may take a vehicle below its charge at arrival."""
    round_trip_efficiency: float = Field(0.85, gt=0, le=1)
    """Energy discharged, for each kWh drawn to recharge it."""
    wear_per_kwh: float = Field(0.0, ge=0)
    """Cost of each kWh discharged."""

    @field_validator("days", mode="before")
    @classmethod
    def _names_days(cls, days: Any) -> str | None:
        if days is None:
            return None
        text = ", ".join(map(str, days)) if isinstance(days, list | tuple) else str(days)
        weekdays_in(text)
        return text

    @field_validator("stays", mode="before")
    @classmethod
    def _table_as_file(cls, stays: Any) -> Any:
        return {"file": stays} if isinstance(stays, str) or hasattr(stays, "iloc") else stays

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        daily = {"arrival": self.arrival, "departure": self.departure, "energy_kwh": self.energy_kwh}
        if self.min_power_kw > self.power_kw:
            raise ValueError(
                f"min_power_kw {self.min_power_kw:g} is above power_kw {self.power_kw:g}; lower it"
            )
        if self.spare_kwh and not self.discharge_kw:
            raise ValueError("spare_kwh is for discharging, and discharge_kw is 0; give discharge_kw")
        if isinstance(self.stays, GeneratedStays) and self.count > limits.DRAWN_VEHICLES:
            raise ValueError(
                f"count: {self.count:,} vehicles with generated stays pass the limit of "
                f"{limits.DRAWN_VEHICLES:,}; use fewer, or give all one `arrival` and `departure`"
            )
        if self.stays is not None:
            if given := [key for key, value in daily.items() if value is not None]:
                raise ValueError(f"`stays` takes the place of {given[0]}; remove one of them")
            if self.days is not None and not isinstance(self.stays, GeneratedStays):
                raise ValueError("listed `stays` have their own dates; remove `days`")
        elif self.arrival is None or self.departure is None or self.energy_kwh is None:
            missing = [key for key, value in daily.items() if value is None]
            raise ValueError(f"give {' and '.join(missing)}, or `stays` in place of a daily stay")
        elif self.energy_kwh > (most := self.power_kw * stay_hours(self.arrival, self.departure)) * (
            1 + 1e-12
        ):
            raise ValueError(
                f"power_kw {self.power_kw:g} gives only {most:g} kWh between "
                f"{self.arrival} and {self.departure}; raise it, or lower energy_kwh {self.energy_kwh:g}"
            )
        return self
