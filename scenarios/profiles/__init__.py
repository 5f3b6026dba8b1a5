"""Generated series.

Each is drawn by calendar date on a grid of its own and then averaged into slots, so its values do not depend
on the run's start, length or step.
"""

from ..arrays import Array
from ..clock import Clock
from ..randomness import stream
from ..schema.generated import (
    GeneratedHeat,
    GeneratedLoad,
    GeneratedPv,
    GeneratedSeries,
    GeneratedShape,
    GeneratedTemperature,
    GeneratedWindSpeed,
)
from .demand import load_kw
from .shape import noisy_shape


def draw(spec: GeneratedSeries, clock: Clock, seed: int, key: str, agent: str | None) -> Array:
    """The series under `key` of one agent, or of none, over the clock's whole timeline."""
    if isinstance(spec, GeneratedLoad):
        return load_kw(spec, clock, stream(seed, "series", key, agent or ""))
    if isinstance(spec, GeneratedShape):
        purpose = ("series", key, agent or "") if spec.shared is None else ("shared series", spec.shared)
        return noisy_shape(spec, clock, stream(seed, *purpose))

    from . import heat, weather  # pvlib takes a second to import

    if isinstance(spec, GeneratedHeat):
        return heat.heat_kw(spec, clock, seed, stream(seed, "series", key, agent or ""))
    if isinstance(spec, GeneratedPv):
        return weather.pv_kw(spec, clock, seed)
    if isinstance(spec, GeneratedWindSpeed):
        return weather.wind_speed(spec, clock, seed)
    if isinstance(spec, GeneratedTemperature):
        return weather.temperature(spec, clock, seed)
    raise TypeError(f"nothing draws {spec.generate!r}")
