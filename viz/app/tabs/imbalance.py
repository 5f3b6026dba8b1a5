"""The Imbalance tab: schedules against meters, and the charge on the difference."""

import numpy as np
from markupsafe import Markup

from ... import palette
from ...wording import number, with_currency
from ..charts import NOT_STARTED, Recent
from ..frame import Frame
from ..markup import Part, blank, card, hint, join, table, tag
from ..plot import Plot
from ..rounding import money_format
from ..state import State
from .agent import chooser

RULE = (
    "Each agent schedules its net import from the grid a day ahead. On top of the tariff, a kWh above the "
    "schedule (short) or below it (long) is charged."
)
POOLED = "Only the sum of all deviations is charged, and those who deviated that way share it."


def applies(frame: Frame) -> bool:
    return frame.setting.scenario.grid.imbalance is not None


def draw(state: State, frame: Frame) -> Markup:
    if not frame.slot:
        return tag("section.card.fill", blank(NOT_STARTED))
    row, scenario = state.view.agent, frame.setting.scenario
    cards = []
    for name, rows in ((frame.setting.links.names[row], slice(row, row + 1)), ("All agents", slice(None))):
        cards += [
            card(f"{name}: schedule and meter", _schedule(frame, rows), unit="kW of net import"),
            card("Imbalance charge", _charge(frame, rows), unit=f"{scenario.currency} a slot".strip()),
            card("So far", _totals(frame, rows)),
        ]
    toolbar = tag("div.toolbar.narrow", chooser(frame, row), hint(RULE, f" {POOLED}" * is_pooled(frame)))
    return join([toolbar, tag("div.gallery.by-rows", *cards)])


def is_pooled(frame: Frame) -> bool:
    """Whether only the sum of all deviations is charged."""
    terms = frame.setting.scenario.grid.imbalance
    return terms is not None and terms.party == "community"


def _schedule(frame: Frame, rows: slice) -> Markup:
    recent = Recent(frame)
    plot = Plot(recent.axis)
    (x, scheduled), (_, apart) = (
        recent.stairs(frame.columns[name][recent.done, rows].sum(axis=1) / frame.setting.clock.hours)
        for name in ("scheduled_kwh", "imbalance_kwh")
    )
    plot.band(x, scheduled, scheduled + np.maximum(apart, 0), palette.DEFICIT + "55", "Short")
    plot.band(x, scheduled + np.minimum(apart, 0), scheduled, palette.SURPLUS + "88", "Long")
    plot.line(x, scheduled + apart, palette.INK, "Meter", "thin")
    plot.line(x, scheduled, palette.DAY_AHEAD, "Schedule", "dashed")
    return plot.html()


def _charge(frame: Frame, rows: slice) -> Markup:
    recent = Recent(frame)
    plot = Plot(recent.axis)
    cost = frame.columns["imbalance_cost"][recent.done, rows].sum(axis=1)
    plot.line(*recent.stairs(cost), palette.LOSS, "Paid")
    return plot.html()


def _totals(frame: Frame, rows: slice) -> Markup:
    money, setting = money_format(frame), frame.setting
    so_far = {name: values[rows].sum() for name, values in frame.accounts.items()}
    lines: list[list[Part]] = [
        ["Short (kWh)", number(so_far["short_kwh"])],
        ["Long (kWh)", number(so_far["long_kwh"])],
        [tag("b", with_currency("Paid", setting.scenario)), tag("b", money(so_far["imbalance_cost"]))],
        [f"With {setting.baseline.phrase}", money(so_far["imbalance_cost_without_market"])],
    ]
    apart = "Short and long add up each agent's own deviations. In the chart they partly cancel"
    apart += ", and only what is left is charged." if is_pooled(frame) else "."
    return join([table(["", ""], lines), hint(apart) if rows == slice(None) else None])
