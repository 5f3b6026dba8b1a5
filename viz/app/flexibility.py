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
    Kind.USE: "For its {}, sooner than later",
    Kind.CHARGE: "To charge its battery",
    Kind.DISCHARGE: "To spare its battery",
    Kind.GENERATION: "In place of its own output",
}
ASKS = {
    Kind.MUST_RUN: "Output that would be spilled",
    Kind.RENEWABLE: "Output that would be curtailed",
    Kind.EXPORT: "In place of exporting",
    Kind.USE: "Its {} can wait",
    Kind.CHARGE: "Its battery would charge less",
    Kind.DISCHARGE: "From its battery",
    Kind.GENERATION: "From more output",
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


def _stay(frame: Frame, row: int) -> str:
    ev, clock = frame.setting.specs[row].ev, frame.setting.clock
    assert ev
    stays, start, seconds = stays_of(ev, clock), clock.times[0].timestamp(), 3600 * clock.hours
    end = start + frame.slot * seconds
    here = np.flatnonzero((stays.arrival < end) & (stays.departure > end - seconds))
    charged = frame.columns["ev_charge_kwh"][: frame.slot, row]
    if not len(here) or not ev.count:
        return "No vehicle is plugged in."
    if len(here) * ev.count > 1:
        return (
            f"{count(len(here) * ev.count, 'vehicle')} drew {energy(round(charged[-1], 6), 2)} in this slot."
        )
    arrival, departure, need_kwh = (float(part[here[0]]) for part in stays)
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


def _orders(frame: Frame, row: int) -> Markup:
    """The orders of the slot's first clearing, by what they stand for."""
    book, lines = frame.clearings[0], []
    spec = frame.setting.specs[row]
    flexible = flexible_loads(frame, row)
    others = spec.elastic_load or spec.flexible_demand or spec.shiftable_load or spec.reducible_load
    loads = "flexible load" if others or not flexible else " or ".join(flexible)
    for verb, quotes, why in (("Buy", book.bids, BIDS), ("Sell", book.asks, ASKS)):
        for kind in dict.fromkeys(quotes.kind[quotes.agent == row].tolist()):
            own = (quotes.agent == row) & (quotes.kind == kind)
            if (kwh := round(quotes.kwh[own].sum(), 3)) and kind in why:
                prices = dict.fromkeys(
                    short(each, frame.today.price_scale) for each in quotes.price[own][[0, -1]]
                )
                lines.append([why[kind].format(loads), f"{verb} {short(kwh, digits=2)}", " to ".join(prices)])
    return (
        table(["Why", "kWh", price_unit(frame.setting.scenario)], lines)
        if lines
        else blank("Nothing was bid or asked in this slot.")
    )
