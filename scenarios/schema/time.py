"""When a run takes place."""

import re
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from .. import limits
from ..text import suggestion
from .base import Spec

FIRST_YEAR, LAST_YEAR = 1900, 2200
_OFFSET = re.compile(r"(?:UTC|GMT) ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)


def zone(name: str) -> tzinfo:
    """The zone with an IANA name, or a fixed offset such as `UTC+1`."""
    if name == "UTC":
        return UTC
    if fixed := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    return zoneinfo.ZoneInfo(name)


def _known_zone(name: str) -> str:
    try:
        zone(name)
    except (KeyError, ValueError, OSError):
        known = sorted(zoneinfo.available_timezones())
        city = [full for full in known if full.lower().endswith("/" + name.lower().replace(" ", "_"))]
        hint = f"did you mean {city[0]!r}? " if city else suggestion(name, known)
        raise ValueError(f"unknown zone {name!r}; {hint}use a name like Europe/Paris, or UTC+1") from None
    return name


def _year_first(start: Any) -> Any:
    if not isinstance(start, str | int | float):
        return start.to_pydatetime() if hasattr(start, "to_pydatetime") else start
    text = re.sub(r"^(\d{4})[-/.](\d\d?)[-/.](\d\d?)", r"\1-\2-\3", str(start).strip())
    try:
        return datetime.fromisoformat(re.sub(r"(?<=[- ])(\d)(?=[-: T]|$)", r"0\1", text))
    except ValueError:
        raise ValueError(f"{str(start)!r} is no date; write it year first, like 2024-06-03 00:00") from None


def minute_of_day(text: str) -> int:
    """Minutes from midnight, up to 1,440, of a time such as `18:30`."""
    parts = re.fullmatch(r"(\d\d?)(?::([0-5]\d))?", text.strip())
    if not parts or (minute := 60 * int(parts[1]) + int(parts[2] or 0)) > 1440:
        raise ValueError(f"{text!r} is no time of day; write it like 18:30")
    return minute


def _time_of_day(text: str) -> str:
    minute_of_day(text)
    return text


TimeOfDay = Annotated[str, AfterValidator(_time_of_day)]
Moment = Annotated[datetime, BeforeValidator(_year_first)]
ZoneName = Annotated[str, AfterValidator(_known_zone)]


class TimeSpec(Spec):
    """The span of the run and the length of a slot."""

    start: Moment
    """Local time at which the first slot begins, such as `2024-06-03 00:00`."""
    days: int | None = Field(None, ge=1)
    """Length of the run in local days, which may have 23 or 25 hours. Give this or `slots`."""
    slots: int | None = Field(None, ge=1)
    """Length of the run in slots."""
    step_minutes: int = Field(60, ge=1)
    """Length of a slot; it must divide a day."""
    timezone: ZoneName = "UTC"
    """IANA zone, such as `Europe/Paris`, or a fixed offset, such as `UTC+1`."""

    @field_validator("step_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: int) -> int:
        if 1440 % minutes:
            raise ValueError(f"{minutes} does not divide a day; use a step such as 5, 15, 30 or 60")
        return minutes

    @model_validator(mode="after")
    def _one_length_within_limits(self) -> Self:
        if (self.days is None) == (self.slots is None):
            raise ValueError("give the length of the run as either days or slots")
        if self.usual_slots > limits.SLOTS:
            raise ValueError(
                f"{self.usual_slots:,} slots pass the limit of {limits.SLOTS:,}; "
                "shorten the run or raise step_minutes"
            )
        years = self.usual_slots * self.step_minutes / (1440 * 365)
        if not FIRST_YEAR <= self.start.year <= LAST_YEAR - years:
            raise ValueError(
                f"the run must lie between {FIRST_YEAR} and {LAST_YEAR}; change start or its length"
            )
        return self

    @property
    def usual_slots(self) -> int:
        """Slots in the run if no clock changes."""
        return self.slots or (self.days or 1) * 1440 // self.step_minutes
