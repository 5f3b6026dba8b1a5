"""The Agent tab: what one participant expects, plans, bids, says and pays."""

import numpy as np
from markupsafe import Markup

from ... import palette
from ...wording import bill, count
from .. import flexibility
from ..charts import NOT_STARTED, Recent, order_book
from ..frame import Frame
from ..markup import act, blank, card, hint, join, select, table, tag
from ..network_map import NetworkMap
from ..plot import Plot, stairs, time_axis
from ..readings import STAGES, DayReading, Outturn
from ..rounding import money_format, price_unit, short
from ..state import State
from .market import link_card, switch_button

MOST_NEIGHBOURS = 40


def draw(state: State, frame: Frame) -> Markup:
    row, link, setting = state.view.agent, state.view.link, frame.setting
    network = tag(
        "section.card.network",
        tag("div.toolbar", chooser(frame, row), switch_button(frame, "agent", row, "agent")),
        NetworkMap(frame, row, link).last_slot(with_legend=False),
        None if frame.agent_in[row] else hint("It is out of the market, and deals with the grid alone."),
        None if link is None else link_card(frame, link),
    )
    views = [
        ("Forecast", "kW; dashed is forecast", _forecast),
        ("Plan", "kWh", _plan),
        ("Marginal value", f"of charge, {price_unit(setting.scenario)}", marginal_value),
        ("Bids", price_unit(setting.scenario), bids),
    ]
    cards = [
        card(title, body(frame, row) if frame.day else blank(NOT_STARTED), unit=unit)
        for title, unit, body in views
    ]
    if flexible := flexibility.flexible_loads(frame, row) * bool(frame.slot):
        cards += [
            card(" and ".join(flexible).capitalize(), flexibility.draws(frame, row), unit="kW"),
            card("What it needs, and why it bids", flexibility.needs(frame, row), kind="double"),
        ]
    return tag(
        "div.dossier" + ".flexible" * bool(flexible),
        network,
        *cards,
        _bill(frame, row),
        _messages(frame, row),
    )


def chooser(frame: Frame, row: int) -> Markup:
    """A list of the agents."""
    labels = {}
    for at, name in enumerate(frame.setting.links.names):
        devices = ", ".join(device for device, owners in frame.setting.has.items() if owners[at])
        labels[at] = f"{name} ({devices})" if devices else name
    return select(labels, row, act("agent"), aria_label="Agent")


def _forecast(frame: Frame, row: int) -> Markup:
    day = frame.today
    clock, done = frame.setting.clock, slice(day.slots.start, frame.slot)
    plot, forecast = Plot(time_axis(clock, day.slots)), day.forecasts[row] or _foreseen(frame, day, row)
    output = frame.columns["generation_kwh"][done, row] + frame.columns["curtailed_kwh"][done, row]
    lines = [
        ("Output", "output", output, palette.GENERATION),
        ("Load", "load", frame.columns["load_kwh"][done, row], palette.LOAD),
    ]
    for label, key, actual_kwh, colour in lines:
        if key in forecast:
            plot.line(*stairs(done.start, forecast[key].expected_kw), colour, style="dashed")
            plot.tell(*stairs(done.start, forecast[key].expected_kw), colour, f"{label}, forecast")
            plot.line(*stairs(done.start, forecast[key].actual_kw[: len(actual_kwh)]), colour, label)
        elif actual_kwh.any():
            plot.line(*stairs(done.start, actual_kwh / clock.hours), colour, label)
    if not forecast and not any(kwh.any() for _, _, kwh, _ in lines):
        return blank("It has had no load or output today.")
    return join([None if forecast else hint("It made no day-ahead forecast of these."), plot.html()])


def _foreseen(frame: Frame, day: DayReading, row: int) -> dict[str, Outturn]:
    """With no day-ahead stage the learned controller still looks ahead, here to the truth itself."""
    setting, market = frame.setting, frame.setting.scenario.market
    learns = setting.values_charge[row] and (setting.specs[row].strategy or market.strategy) == "learned"
    if not learns or market.forecast != "perfect":
        return {}
    series, today = setting.series[row], setting.clock.on_timeline(day.slots)
    known = {name: series[key][today] for name, key in (("load", "load"), ("output", "pv")) if key in series}
    return {name: Outturn(kw, kw) for name, kw in known.items()}


def _plan(frame: Frame, row: int) -> Markup:
    setting, day, start = frame.setting, frame.today, frame.today.slots.start
    plot = Plot(time_axis(setting.clock, day.slots))
    ends = _ends(frame, row)
    flow = day.contracted_kwh[ends // 2] * np.where(ends % 2, 1, -1)[:, None]
    x, bought = stairs(start, flow.sum(axis=0))
    plot.band(x, 0 * x, np.maximum(bought, 0), palette.DEFICIT + "55", "Buys")
    plot.band(x, np.minimum(bought, 0), 0 * x, palette.SURPLUS + "88", "Sells")
    if setting.has_battery[row]:
        slot_ends = np.arange(start, day.slots.stop) + 1.0
        stored = frame.columns["stored_kwh"][start : frame.slot, row]
        plot.line(slot_ends, day.planned_kwh[:, row], palette.INK, "Plan", "dashed")
        plot.line(slot_ends[: len(stored)], stored, palette.BATTERY, "Stored")
        plot.dot(frame.slot, stored[-1], palette.BATTERY)
    elif not bought.any():
        return blank("It has no battery to plan, and no contract today.")
    planned = bought.any() or not np.isnan(day.planned_kwh[0, row])
    return join([None if planned else hint("It follows no plan today."), plot.html()])


def marginal_value(frame: Frame, row: int) -> Markup:
    """What one more stored kWh was worth to it as each slot began."""
    setting = frame.setting
    if not setting.has_battery[row]:
        return blank("It has no battery.")
    if not setting.values_charge[row]:
        return blank("Here its battery follows a plan or a rule, and puts no price on its charge.")
    recent, values = Recent(frame), frame.columns["stored_value"]
    plot = Plot(recent.axis)
    plot.line(*recent.stairs(frame.columns["import_price"][recent.done, row]), palette.INK, "Import", "thin")
    plot.line(
        *recent.stairs(frame.columns["export_price"][recent.done, row]), palette.GRID, "Export", "dashed"
    )
    plot.line(*recent.stairs(values[recent.done, row]), palette.BATTERY, "Value")
    if np.isnan(value := frame.now("stored_value")[row]):
        return join([hint("A student moved its battery in this slot."), plot.html()])
    figure = short(value, frame.today.price_scale)
    began = setting.clock.timeline[setting.clock.past + frame.slot - 1]
    words = f"At {began:%H:%M} it put one more stored kWh at {figure}."
    return join([hint(words), plot.html()])


def bids(frame: Frame, row: int) -> Markup:
    if not len(_ends(frame, row)):
        return blank("It has no neighbour to bid to.")
    if not frame.clearings:
        return blank("No bids were collected in this slot.")
    lie, is_played = frame.setting.specs[row].misreport, frame.scoreboard and frame.scoreboard.row == row
    lies = lie and lie.in_orders and not is_played  # a player's own orders go out as they were typed
    said = hint("It lies: these are not its true values.") if lies else None
    return join([said, order_book(frame, frame.clearings[0], row)])


def _bill(frame: Frame, row: int) -> Markup:
    money = money_format(frame)
    rows = [
        [
            tag("b", text) if key in ("cost", "gain") else text
            for text in (label, money(frame.accounts[key][row]))
        ]
        for key, label in bill(frame.setting.scenario).items()
    ]
    if "imbalance_cost" in frame.accounts:
        rows.insert(1, ["… for imbalance", money(frame.accounts["imbalance_cost"][row])])
    if frame.setting.has_battery[row]:
        rows.append(["Value of extra charge", money(frame.accounts["in_store"][row])])
    unit = f"{frame.setting.scenario.currency} so far".strip()
    return card("Bill", table(["", ""], rows), unit=unit, kind="bill")


def _messages(frame: Frame, row: int) -> Markup:
    links, ends, counts = frame.setting.links, _ends(frame, row), frame.messages_by_end
    scale = frame.day.price_scale if frame.day else None

    def deal(end: int, stage: str) -> str:
        deals = []
        if (entry := frame.trades.get(stage)) is not None:
            for verb, seller in (("sold", end), ("bought", end ^ 1)):
                for at in np.flatnonzero(entry.end == seller):
                    deals.append(
                        f"{verb} {short(entry.sent_kwh[at], digits=2)} at {short(entry.price[at], scale)}"
                    )
        return ", ".join(deals) or "-"

    rows = [
        [
            links.names[links.owner[end ^ 1]],
            f"{counts[end]:,}",
            f"{counts[end ^ 1]:,}",
            *(deal(end, stage) for stage in STAGES),
            switch_button(frame, "link", end // 2),
        ]
        for end in ends[:MOST_NEIGHBOURS].tolist()
    ]
    header = ["Neighbour", "To it", "From it", "Day ahead (kWh)", "Real time (kWh)", "Link"]
    body = table(header, rows, left=(0, 3, 4)) if rows else blank("It has no links.")
    more = hint(f"And {count(len(ends) - len(rows), 'more link')}.") if len(ends) > len(rows) else None
    unit = f"{counts[ends].sum():,} sent so far, and this slot's deals"
    return card("Messages", body, more, unit=unit, kind="talk")


def _ends(frame: Frame, row: int) -> np.ndarray:
    return np.flatnonzero(frame.setting.links.owner == row)
