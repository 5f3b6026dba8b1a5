"""Series that are drawn from the seed."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Discriminator, Field, Tag, model_validator

from .base import Spec


class GeneratedSeries(Spec):
    """A series drawn from the seed. Each agent has its own draws, and all share the weather."""

    generate: str
    """What to draw."""


class GeneratedLoad(GeneratedSeries):
    """The power that one building draws: a German standard load profile (BDEW) with habits of its own."""

    generate: Literal["household", "shop", "office", "industry"]
    """The kind of building."""
    annual_kwh: float | None = Field(None, ge=0)
    """Expected use in a year. Default: 3,500 for a household, 20,000 for a shop, 30,000 for an office and
    200,000 for industry."""
    variety: float = Field(1.0, ge=0, le=2)
    """How far buildings and days stray from the standard profile; 0 gives the profile itself."""


class _FromWeather(GeneratedSeries):
    site: Literal["greensboro", "sand-point"] = "greensboro"
    """Whose typical year to use: Greensboro in North Carolina (36° N) or Sand Point in Alaska (55° N).
    The scenario's `weather` takes its place."""
    shift_days: int = Field(10, ge=0, le=182)
    """The seed moves the weather by up to this many days, so that seeds differ. Series with the same `site`
    and `shift_days` see the same weather."""


class GeneratedPv(_FromWeather):
    """The power of a solar array under recorded weather."""

    generate: Literal["pv"]
    """The kind of series."""
    peak_kw: float = Field(ge=0)
    """Rated power of the array and of its inverter."""
    tilt: float = Field(30.0, ge=0, le=90)
    """Degrees from the horizontal."""
    azimuth: float = Field(180.0, ge=0, le=360)
    """Degrees clockwise from north; 180 faces south."""
    losses: float = Field(0.14, ge=0, le=1)
    """Share lost to dirt, shade and wiring."""


class GeneratedWindSpeed(_FromWeather):
    """Recorded wind speed in m/s."""

    generate: Literal["wind-speed"]
    """The kind of series."""
    height_m: float = Field(10.0, gt=0)
    """Height above ground. The record is for 10 m, and speed grows with the seventh root of height."""
    scale: float = Field(1.0, ge=0)
    """Factor on every value, for a more or less windy place."""


class GeneratedTemperature(_FromWeather):
    """Recorded outdoor temperature in °C."""

    generate: Literal["temperature"]
    """The kind of series."""
    offset: float = 0.0
    """Degrees added to every value."""


class GeneratedHeat(_FromWeather):
    """The heat that a home draws under recorded weather: a German standard profile (BDEW), with noise."""

    generate: Literal["heat"]
    """The kind of series."""
    annual_kwh: float = Field(12_000.0, ge=0)
    """Expected heat in a year."""
    building: Literal["house", "flats"] = "house"
    """The kind of building."""
    use: Literal["all", "space", "water"] = "all"
    """Space heating, hot water, or both. Beside `indoor`, which heats the space, give `water`."""
    offset: float = Field(0.0, ge=-30, le=15)
    """Degrees added to the outdoor temperature. It moves heat between seasons, and keeps `annual_kwh`."""
    variety: float = Field(1.0, ge=0, le=2)
    """How far homes and days stray from the standard profile; 0 gives the profile itself."""


class GeneratedShape(GeneratedSeries):
    """A daily shape with noise, for power, prices or anything else. Noise keeps the mean and the sign."""

    generate: Literal["shape"]
    """The kind of series."""
    values: list[float] = Field(min_length=1, max_length=1440)
    """One value for each equal part of the day from midnight, such as 24 hourly ones, whatever the step."""
    scale: float = 1.0
    """Factor on every value."""
    daily_kwh: float | None = Field(None, ge=0)
    """Stretch the values so that a day holds this much energy before `scale` and noise."""
    day_noise: float = Field(0.0, ge=0, le=3)
    """Standard deviation of each day's level, as a share of the mean."""
    slot_noise: float = Field(0.0, ge=0, le=3)
    """Standard deviation of each of the day's values, as a share of the mean."""
    shared: str | None = None
    """Series that give the same word here have the same noise, as roofs under one sky do."""

    @model_validator(mode="after")
    def _can_be_stretched(self) -> Self:
        if self.daily_kwh is not None and sum(self.values) <= 0:
            raise ValueError("daily_kwh needs values whose sum is above 0; change them or leave it out")
        return self


_FORMS = {
    kind: f"<{form.__name__}>"
    for form in (
        GeneratedLoad,
        GeneratedPv,
        GeneratedWindSpeed,
        GeneratedTemperature,
        GeneratedHeat,
        GeneratedShape,
    )
    for kind in get_args(form.model_fields["generate"].annotation)
}


def _form(series: Any) -> str | None:
    kind = series.get("generate") if isinstance(series, dict) else getattr(series, "generate", None)
    return _FORMS.get(kind) if isinstance(kind, str) else None


AnyGenerated = Annotated[
    Annotated[GeneratedLoad, Tag("<GeneratedLoad>")]
    | Annotated[GeneratedPv, Tag("<GeneratedPv>")]
    | Annotated[GeneratedWindSpeed, Tag("<GeneratedWindSpeed>")]
    | Annotated[GeneratedTemperature, Tag("<GeneratedTemperature>")]
    | Annotated[GeneratedHeat, Tag("<GeneratedHeat>")]
    | Annotated[GeneratedShape, Tag("<GeneratedShape>")],
    Discriminator(
        _form,
        custom_error_type="unknown_generator",
        custom_error_message=f"set `generate` to one of {', '.join(_FORMS)}",
    ),
]
