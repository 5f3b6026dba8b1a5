"""An agent's heat pump and vehicles, and what stands behind its orders."""

from datetime import datetime

import numpy as np
from markupsafe import Markup

from ...agents.boundary.orders import Kind
from ...scenarios.stays import stays_of
from .. import palette
from ..wording import count
from .charts import Recent
from .frame import Frame
from .markup import blank, hint, join, table
from .plot import Plot
from .rounding import energy, price_unit, short

DRAWS = {"heat pump": ("heat_pump_kwh", palette.VERMILION), "vehicle": ("ev_charge_kwh", palette.PURPLE)}
BIDS = {
    Kind.UNSERVED: "Load would go unserved",
    Kind.IMPORT: "In place of the grid's energy",
    Kind.USE: "For its {loads}, sooner than later",
    Kind.CHARGE: "To charge its battery",
    Kind.DISCHARGE: "To spare its battery",
    Kind.GENERATION: "To spare its {source}",
}
ASKS = {
    Kind.MUST_RUN: "Output that would be spilled",
    Kind.RENEWABLE: "Output that would be curtailed",
    Kind.EXPORT: "In place of exporting",
    Kind.USE: "Its {loads} can wait",
    Kind.CHARGE: "Its battery would charge less",
    Kind.DISCHARGE: "From its battery",
    Kind.GENERATION: "From its {source}",
    Kind.UNSERVED: "It would shed load",
}


def flexible_loads(frame: Frame, row: int) -> list[str]:
    """Which of `DRAWS` an agent has."""
    return [name for name in DRAWS if frame.setting.has[name][row]]


def draws(frame: Frame, row: int) -> Markup:
    """What they draw, on top of the other load."""
    recent, hours = Recent(frame), frame.setting.clock.hours
    layers = {
        name.capitalize(): (frame.columns[column][recent.done, row], colour)
        for name, (column, colour) in DRAWS.items()
        if frame.setting.has[name][row]
    }
    base = frame.columns["load_kwh"][recent.done, row] - sum(kwh for kwh, _ in layers.values())
    plot = Plot(recent.axis)
    x, low = recent.stairs(base / hours)
    plot.band(x, 0 * low, low, palette.LIGHT_GREY, "Other load")
    for label, (kwh, colour) in layers.items():
        high = low + recent.stairs(kwh / hours)[1]
        plot.band(x, low, high, colour, label)
        low = high
    return plot.html()


def needs(frame: Frame, row: int) -> Markup:
    """Where they stand as the slot ends, and the orders that came of that."""
    said = []
    if frame.setting.has["vehicle"][row]:
        said.append(_stay(frame, row))
    if frame.setting.has["heat pump"][row]:
        said.append(_heat(frame, row))
    if frame.clearings:
        said.append(
            "What cannot wait is load. For the rest it bids what it expects that energy to cost later."
        )
    return join([hint(" ".join(said)), _orders(frame, row) if frame.clearings else None])


def _plugged_in(frame: Frame, row: int) -> list[list[float]]:
    """The arrival, departure and need of each stay that touches the slot."""
    ev, clock = frame.setting.specs[row].ev, frame.setting.clock
    if not (ev and ev.count):
        return []
    stays, began = stays_of(ev, clock), clock.times[frame.slot - 1].timestamp()
    here = (stays.arrival < began + 3600 * clock.hours) & (stays.departure > began)
    return np.column_stack(stays)[here].tolist()


def _stay(frame: Frame, row: int) -> str:
    ev, clock, here = frame.setting.specs[row].ev, frame.setting.clock, _plugged_in(frame, row)
    assert ev
    start, seconds = clock.times[0].timestamp(), 3600 * clock.hours
    charged = frame.columns["ev_charge_kwh"][: frame.slot, row]
    if not here:
        return "No vehicle is plugged in."
    if len(here) * ev.count > 1:
        return (
            f"{count(len(here) * ev.count, 'vehicle')} drew {energy(round(charged[-1], 6), 2)} in this slot."
        )
    arrival, departure, need_kwh = here[0]
    came, leaves = (f"{datetime.fromtimestamp(each, clock.times.tz):%H:%M}" for each in (arrival, departure))
    stay = f"Its vehicle is plugged in from {came} to {leaves}"
    drawn = energy(round(charged[max(int((arrival - start) // seconds), 0) :].sum(), 6), 2)
    if arrival < start or departure > start + clock.slots * seconds:
        return f"{stay}, and has drawn {drawn}. The run holds only a part of that stay, and of its need."
    return f"{stay}. It needs {energy(need_kwh, 2)}, and has drawn {drawn}."


def _heat(frame: Frame, row: int) -> str:
    drawn, made = (round(frame.now(name)[row], 6) for name in ("heat_pump_kwh", "heat_pump_heat_kwh"))
    said = f"Its heat pump made {energy(made, 2)} of heat from {energy(drawn, 2)}."
    building = frame.setting.specs[row].building
    if not drawn:
        said = "Its heat pump is off."
    if building and (tank := building.heat_storage):
        held = short(round(frame.now("heat_stored_kwh")[row], 3), digits=2)
        said += f" The tank holds {held} of {energy(tank.capacity_kwh, 2)} of heat."
    return said


def _bidders(frame: Frame, row: int) -> dict[str, str]:
    """The `loads` and the `source` that can stand behind its orders in this slot. An order names neither."""
    spec, is_here = frame.setting.specs[row], bool(_plugged_in(frame, row))
    cools = spec.building and spec.building.indoor and spec.building.indoor.cooling_kw
    others = spec.elastic_load or spec.flexible_demand or spec.shiftable_load or spec.reducible_load or cools
    loads = [name for name in flexible_loads(frame, row) if is_here or name != "vehicle"]
    lends = bool(is_here and spec.ev and spec.ev.discharge_kw)
    sources = ["generator"] * bool(spec.generator or not lends) + ["vehicle"] * lends
    return {
        "loads": "flexible load" if others or not loads else " or ".join(loads),
        "source": " or ".join(sources),
    }


def _orders(frame: Frame, row: int) -> Markup:
    """The orders of the slot's first clearing, by what they stand for."""
    book, lines = frame.clearings[0], []
    devices = _bidders(frame, row)
    for verb, quotes, why in (("Buy", book.bids, BIDS), ("Sell", book.asks, ASKS)):
        for kind in dict.fromkeys(quotes.kind[quotes.agent == row].tolist()):
            own = (quotes.agent == row) & (quotes.kind == kind)
            if (kwh := round(quotes.kwh[own].sum(), 3)) and kind in why:
                prices = dict.fromkeys(
                    short(each, frame.today.price_scale) for each in quotes.price[own][[0, -1]]
                )
                reason = why[kind].format_map(devices)
                lines.append([reason, f"{verb} {short(kwh, digits=2)}", " to ".join(prices)])
    return (
        table(["Why", "kWh", price_unit(frame.setting.scenario)], lines)
        if lines
        else blank("Nothing was bid or asked in this slot.")
    )
