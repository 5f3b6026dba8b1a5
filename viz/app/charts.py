"""The community's charts. Each shows at most two days, so drawing one never slows as the run grows."""

from collections.abc import Callable
from functools import wraps

import numpy as np
from markupsafe import Markup

from ...scenarios.arrays import Array, Indices
from .. import palette
from .frame import Frame
from .markup import act, blank, card, hint, join
from .plot import Axis, Plot, number_axis, stairs, time_axis
from .readings import MatchingRecord, Quotes
from .rounding import money_format, price_unit, short

Chart = Callable[[Frame], Markup]
CHARTS: dict[str, Chart] = {}
BETWEEN_PRICES = "#EEF2F6"
MOST_BARS, MOST_BAR_NAMES, MOST_STEPS = 300, 6, 400
NOT_STARTED = "Press Step or Play."


def chart(title: str, unit: Callable[[Frame], str]) -> Callable[[Chart], Chart]:
    """Put a drawing in a card, and list it in `CHARTS` under its function's name."""

    def listed(draw: Chart) -> Chart:
        @wraps(draw)
        def framed(frame: Frame) -> Markup:
            body = draw(frame) if frame.slot else blank(NOT_STARTED)
            return card(title, body, unit=unit(frame), data_chart=draw.__name__)

        CHARTS[draw.__name__] = framed
        return framed

    return listed


class Recent:
    """Today and yesterday, or at first today and tomorrow."""

    def __init__(self, frame: Frame) -> None:
        assert frame.day
        clock, first = frame.setting.clock, max(frame.day.number - 1, 0)
        days = clock.days[first : first + 2]
        self.frame, self.start = frame, days[0].start
        self.done = slice(self.start, frame.slot)
        self.posted = slice(self.start, frame.day.slots.stop)
        self.axis = time_axis(clock, slice(self.start, days[-1].stop))

    def stairs(self, values: Array) -> tuple[Array, Array]:
        return stairs(self.start, values)

    def power_kw(self, name: str) -> Array:
        return self.frame.history[name][self.done] / self.frame.setting.clock.hours

    def at_ends(self, values: Array) -> tuple[Array, Array]:
        """Points for values that hold as each slot ends."""
        return self.start + 1.0 + np.arange(len(values)), values


@chart("Prices", lambda frame: price_unit(frame.setting.scenario))
def prices(frame: Frame) -> Markup:
    recent, history = Recent(frame), frame.history
    plot = Plot(recent.axis)
    x, bought = recent.stairs(history["import_price"][recent.posted])
    _, sold = recent.stairs(history["export_price"][recent.posted])
    plot.band(x, sold, bought, BETWEEN_PRICES)
    retailed = frame.setting.scenario.retailer is not None
    plot.line(x, bought, palette.INK, "Retail" if retailed else "Import", "thin")
    plot.line(x, sold, palette.GRID, "Buy-back" if retailed else "Export", "dashed")
    # In a shortage peers pay many times the tariff, which would flatten all else.
    assert frame.day
    reach, peak = 3 * max(frame.day.price_scale, bought.max()), -np.inf
    for stage, label, colour in (
        ("day_ahead", "Day ahead", palette.DAY_AHEAD),
        ("real_time", "Real time", palette.REAL_TIME),
    ):
        paid = history[f"{stage}_price"][recent.done]
        peak = paid[~np.isnan(paid)].max(initial=peak)
        plot.line(*recent.stairs(np.minimum(paid, reach)), colour, label)
        plot.tell(*recent.stairs(paid), colour, label)
    cut = hint(f"Cut off at {short(reach)}; the peak is {short(peak)}.") if peak > reach else None
    paid, done = history["real_time_price"][recent.done], recent.done
    beyond = (paid > history["import_price"][done]) | (paid < history["export_price"][done])
    charged = frame.setting.scenario.grid.imbalance and beyond.any()
    why = "To avoid imbalance charges, agents may trade beyond the grid's prices."
    return join([cut, hint(why) if charged else None, plot.html()])


@chart("What meets the load", lambda _: "kW")
def mix(frame: Frame) -> Markup:
    recent = Recent(frame)
    plot = Plot(recent.axis)
    above = [
        ("from_own_kwh", "Own", palette.GENERATION),
        ("from_battery_kwh", "Battery", palette.BATTERY),
        ("from_peers_kwh", "Peers", palette.BLUE),
        ("from_grid_kwh", "Grid", palette.GRID),
        ("unserved_kwh", "Unserved", palette.UNSERVED),
    ]
    below = [
        ("charge_kwh", "Charging", palette.BATTERY + "66"),
        ("export_kwh", "Export", palette.LIGHT_GREY),
        ("curtailed_kwh", "Curtailed", palette.CURTAILED),
    ]
    for sign, layers in ((1, above), (-1, below)):
        base = np.zeros(2 * (frame.slot - recent.start))
        for name, label, colour in layers:
            x, height = recent.stairs(sign * recent.power_kw(name))
            plot.band(x, base, base + height, colour, label)
            base = base + height
    return plot.html()


@chart("Charge against plan", lambda _: "kWh, all batteries")
def charge(frame: Frame) -> Markup:
    if not frame.setting.has_battery.any():
        return blank("No agent has a battery.")
    recent = Recent(frame)
    plot = Plot(recent.axis)
    plot.level(frame.capacity_kwh.sum(), palette.LIGHT_GREY, "Capacity")
    plot.line(*recent.at_ends(frame.history["planned_kwh"][recent.posted]), palette.INK, "Plan", "dashed")
    plot.line(*recent.at_ends(frame.history["stored_kwh"][recent.done]), palette.BATTERY, "Stored")
    return plot.html()


@chart("Import from the grid", lambda _: "kW")
def grid(frame: Frame) -> Markup:
    recent = Recent(frame)
    plot = Plot(recent.axis)
    x, alone = recent.stairs(recent.power_kw("alone_import_kwh"))
    plot.band(x, np.zeros_like(alone), alone, palette.LIGHT_GREY, frame.setting.baseline.label)
    plot.line(*recent.stairs(recent.power_kw("import_kwh")), palette.BLUE, "This market")
    return plot.html()


@chart("Order book", lambda frame: price_unit(frame.setting.scenario))
def book(frame: Frame) -> Markup:
    if not frame.clearings:
        return blank("No bids were collected in this slot.")
    return order_book(frame, frame.clearings[0])


def _gain_unit(frame: Frame) -> str:
    return f"{frame.setting.scenario.currency} over {frame.setting.baseline.phrase}".strip()


@chart("Each agent's gain", _gain_unit)
def gains(frame: Frame) -> Markup:
    gain = frame.accounts["gain"] + (0 if frame.finished else frame.accounts["in_store"])
    return gain_bars(frame, gain, np.arange(len(gain)))


def gain_bars(frame: Frame, gain: Array, agents: Indices) -> Markup:
    """A bar for each of some agents; `gain` is that of all."""
    if not len(agents):
        return blank("There are none.")
    names, money, few = frame.setting.links.names, money_format(frame), len(agents) <= MOST_BAR_NAMES
    order = agents if few else agents[np.argsort(-gain[agents], kind="stable")]
    rows = order[np.linspace(0, len(order) - 1, min(len(order), MOST_BARS)).round().astype(int)].tolist()
    ticks = [(at + 0.5, names[row][:12]) for at, row in enumerate(rows)] if few else []
    plot = Plot(Axis(0, len(rows), ticks, stops=[(at + 0.5, names[row]) for at, row in enumerate(rows)]))
    plot.bars(
        gain[rows],
        [palette.GAIN if gain[row] >= 0 else palette.LOSS for row in rows],
        [act("agent", row) for row in rows],
        "Gain",
    )
    best, worst = agents[gain[agents].argmax()], agents[gain[agents].argmin()]
    ends = f"Most: {names[best]}, {money(gain[best])}. Least: {names[worst]}, {money(gain[worst])}."
    if money(gain[best]) == money(gain[worst]):
        ends = f"All gain {money(gain[best])}."
    return join([hint(ends), plot.html()])


def order_book(frame: Frame, clearing: MatchingRecord, agent: int | None = None) -> Markup:
    """Bids from the highest down and asks from the lowest up.

    Left out are offers to trade with the grid for a peer, and bids that would displace free output.
    """
    assert frame.day
    asks, bids = _curve(clearing.asks, agent, 1), _curve(clearing.bids, agent, -1)
    if not len(asks[0]) and not len(bids[0]):
        return blank("Nothing was bid or asked in this slot.")
    tariff = [frame.history[name][clearing.slot] for name in ("import_price", "export_price")]
    # Prices of load that would go unserved are far above all others, and leave the chart at the top.
    offered, reach = np.r_[asks[1], bids[1], tariff, 0.0], 3 * max(frame.day.price_scale, *np.abs(tariff))
    usual = offered[np.abs(offered) <= reach]
    most_kwh = max(asks[0][asks[1] <= reach].max(initial=0), bids[0].max(initial=0))
    if not most_kwh:
        least = short(asks[1].min())
        return blank(f"Nothing was bid, and the lowest ask is {least}, far above the grid's price.")
    amount = number_axis(0, 1.03 * most_kwh, "kWh on offer")
    plot = Plot(amount, number_axis(1.1 * usual.min(), 1.1 * usual.max()))
    plot.line(*bids, palette.DEFICIT, "Bids to buy")
    plot.line(*asks, palette.SURPLUS, "Asks to sell")
    plot.level(tariff[0], palette.INK, "Import")
    plot.level(tariff[1], palette.GRID, "Export")
    return plot.html()


def _curve(quotes: Quotes, agent: int | None, rising: int) -> tuple[Array, Array]:
    price, kwh = quotes.price, quotes.kwh
    own = slice(None) if agent is None else quotes.agent == agent
    order = np.argsort(rising * price[own], kind="stable")
    steps = np.linspace(0, len(order) - 1, min(len(order), MOST_STEPS)).round().astype(int)
    edges = np.r_[0.0, kwh[own][order].cumsum()[steps]]
    return np.repeat(edges, 2)[1:-1], np.repeat(price[own][order][steps], 2)
