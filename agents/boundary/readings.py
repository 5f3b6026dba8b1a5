"""Readings: what the world shows an agent of its own premises, as it happens."""

from typing import NamedTuple

from ...scenarios.arrays import Array, Indices
from .parts import ByAgent, BySeries

METER_FIELDS = (
    "load_kwh", "fixed_cost", "register_import_kwh", "register_export_kwh", "grid_up",
    "least_draw_kwh", "most_draw_kwh",  # its fuse
    "billed_import_price", "export_price",  # as the tariff states them
    "import_price", "export_value", "lost_load_price", "price_scale",  # the first two at its bill's margin
    "highest_price", "lowest_price",  # the day's highest import price and lowest export value
)  # fmt: skip


class Stay(NamedTuple):
    """One stay of a vehicle. Its level is the kWh drawn so far, less those lent and their loss."""

    number: int
    lane: int  # stays that share a slot have different lanes
    first: int  # slot
    stop: int
    hours: Array  # plugged in, by slot from its first
    due_kwh: float  # the level at which it must leave
    beyond_kwh: float  # further need, which its charger cannot give in the time


class DayReadings(NamedTuple):
    """As a day begins."""

    day: slice
    past: BySeries[Array]  # by entry of the timeline: all that has happened since the last such readings
    present: BySeries[Array]  # in the day's first slot
    ahead: BySeries[list[Array | None]]  # the day's values of a setting, or of a forecast that it receives
    arrivals: ByAgent[list[list[Stay]] | None]  # or stays that are known ahead


class SlotReadings(NamedTuple):
    """As a slot begins."""

    slot: int
    meter: ByAgent[Array]  # by `METER_FIELDS`
    blocks: ByAgent[Array]  # of its slot devices and the grid, by place: kind, width, first and last price
    places: ByAgent[Indices]  # how many blocks it has
    sloping: ByAgent[Indices]  # and how many of those have a price that slopes
    present: BySeries[Array]
    arrivals: ByAgent[list[list[Stay]] | None]


class NetLoads(NamedTuple):
    """What its meter would show with no control, in some slots that have begun; or one forecast of that."""

    entries: slice  # of the clock's timeline
    kwh: ByAgent[Array]  # a gap is NaN
    pv_kwh: ByAgent[Array | None]  # behind an inverter
    usual_kwh: ByAgent[Array | None]  # the parts of `kwh` that its heat pump, and then its vehicles, draw
    draw: int | None = None  # the number of the forecast
    is_conditioned: bool = False  # whether it is a past day, as that would have been under today's forecasts


NOISY_DRAWS = 6  # forecasts of net load under `noisy`

Readings = DayReadings | SlotReadings | NetLoads
