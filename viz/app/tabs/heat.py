"""The Heat tab: one building's heat, gas and indoor temperature."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from ... import palette
from ...wording import number
from ..charts import NOT_STARTED, Recent
from ..flexibility import draws
from ..frame import Frame
from ..markup import act, blank, card, join, select, table, tag
from ..plot import Plot
from ..state import State

Layers = Sequence[tuple[str, str, str]]  # column, label, colour
SUPPLIED = [
    ("cchp_heat_kwh", "CCHP", palette.ORANGE),
    ("heat_pump_heat_kwh", "Heat pump", palette.SKY),
    ("boiler_heat_kwh", "Boiler", palette.PURPLE),
    ("heat_discharge_kwh", "From the tank", palette.BATTERY),
    ("heat_unserved_kwh", "Unserved", palette.UNSERVED),
]
USED = [
    ("heat_load_kwh", "Heat load", palette.GRID),
    ("heating_kwh", "Room heating", palette.ORANGE),
    ("chiller_heat_kwh", "Chiller", palette.SKY),
    ("heat_charge_kwh", "Into the tank", palette.BATTERY),
    ("heat_vented_kwh", "Vented", palette.CURTAILED),
]
GAS = [
    ("gas_load_kwh", "Gas load", palette.GRID),
    ("cchp_gas_kwh", "CCHP", palette.ORANGE),
    ("boiler_gas_kwh", "Boiler", palette.PURPLE),
]
TOTALS = {
    "heat_load_kwh": "Heat load (kWh)",
    "heat_pump_kwh": "Heat pump's electricity (kWh)",
    "heating_kwh": "Room heating (kWh)",
    "cooling_kwh": "Cooling (kWh)",
    "discomfort_degree_hours": "Outside comfort (°C h)",
}
GAS_TOTALS = {
    "gas_kwh": "Gas burnt (kWh)",
    "gas_cost": "Cost of gas",
    "emissions_kg": "CO₂ emitted on site (kg)",
    "captured_kg": "CO₂ captured (kg)",
}


def applies(frame: Frame) -> bool:
    return any(agent.building for agent in frame.setting.specs)


def draw(state: State, frame: Frame) -> Markup:
    buildings = {row: agent.name for row, agent in enumerate(frame.setting.specs) if agent.building}
    if not frame.slot or not buildings:
        return tag("section.card.fill", blank(NOT_STARTED))
    row = state.view.agent if state.view.agent in buildings else next(iter(buildings))
    building = frame.setting.specs[row].building
    assert building
    is_electric = building.heat_pump and not (building.cchp or building.boiler or building.gas_load)
    totals = [
        [label, number(frame.columns[name][: frame.slot, row].sum())]
        for name, label in (TOTALS if is_electric else TOTALS | GAS_TOTALS).items()
        if name in frame.columns
    ]
    cards = [
        card("Heat made", _stacked(frame, row, SUPPLIED, "It has made no heat yet."), unit="kW"),
        card("Heat used", _stacked(frame, row, USED, "It has used no heat yet."), unit="kW"),
        card("Gas burnt", _stacked(frame, row, GAS, "It has burnt no gas."), unit="kW"),
        card("Indoor temperature", _temperature(frame, row), unit="°C"),
        card("Heat in the tank", _tank(frame, row), unit="kWh"),
        card("Totals", table(["", ""], totals), unit="so far"),
    ]
    if is_electric:
        cards[2] = card("Electricity drawn", draws(frame, row), unit="kW")
    chooser = select(buildings, row, act("agent"), aria_label="Building")
    return join([tag("div.toolbar.narrow", chooser), tag("div.gallery", *cards)])


def _stacked(frame: Frame, row: int, layers: Layers, nothing: str) -> Markup:
    recent = Recent(frame)
    plot, base = Plot(recent.axis), np.zeros(2 * (frame.slot - recent.start))
    for name, label, colour in layers:
        if name in frame.columns:
            x, height = recent.stairs(frame.columns[name][recent.done, row] / frame.setting.clock.hours)
            plot.band(x, base, base + height, colour, label)
            base = base + height
    return plot.html() if base.any() else blank(nothing)


def _temperature(frame: Frame, row: int) -> Markup:
    if "indoor_c" not in frame.columns or np.isnan(frame.now("indoor_c")[row]):
        return blank("Its indoor temperature is not modelled.")
    recent, series = Recent(frame), frame.setting.series[row]
    plot, span = Plot(recent.axis, from_zero=False), frame.setting.clock.on_timeline(recent.posted)
    (x, low), (_, high) = (recent.stairs(series[f"building.indoor.{end}_c"][span]) for end in ("min", "max"))
    plot.band(x, low, high, palette.BATTERY + "33")
    plot.key("Comfortable", palette.BATTERY + "33")
    plot.line(*recent.at_ends(frame.columns["indoor_c"][recent.done, row]), palette.VERMILION, "Indoors")
    plot.line(*recent.stairs(frame.columns["outdoor_c"][recent.done, row]), palette.GRID, "Outdoors", "thin")
    plot.tell(x, low, palette.BATTERY, "Comfortable from")
    plot.tell(x, high, palette.BATTERY, "Comfortable to")
    return plot.html()


def _tank(frame: Frame, row: int) -> Markup:
    building = frame.setting.specs[row].building
    if not building or not building.heat_storage:
        return blank("It has no heat tank.")
    recent = Recent(frame)
    plot = Plot(recent.axis)
    plot.level(building.heat_storage.capacity_kwh, palette.GRID, "Capacity")
    plot.line(*recent.at_ends(frame.columns["heat_stored_kwh"][recent.done, row]), palette.BATTERY, "Stored")
    return plot.html()
