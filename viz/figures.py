"""Figures of one run and of a comparison."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..scenarios.arrays import Array
from ..simulation.result import Result, only_members
from ..studies.compare import Comparison
from . import palette, wording
from .canvas import canvas, legend_beside, short, time_axis
from .periods import Periods

MOST_NAMED = 40
MOST_LINKS = 3000
_STAGES = {"day_ahead": ("Day-ahead", palette.DAY_AHEAD), "real_time": ("Real-time", palette.REAL_TIME)}


def energy(result: Result) -> Figure:
    """Where the community's power came from and went, and what its batteries held."""
    slots, periods = result.slots, Periods.of(result)
    sources = [
        ("generation_kwh", "Generation", palette.GENERATION),
        ("discharge_kwh", "Discharge", palette.BATTERY),
        ("import_kwh", "Grid import", palette.GRID),
        ("unserved_kwh", "Unserved", palette.UNSERVED),
        ("curtailed_kwh", "Curtailed", palette.CURTAILED),
    ]
    sinks = [("charge_kwh", "Charge", palette.BATTERY), ("export_kwh", "Grid export", palette.GRID)]
    stores = slots["stored_kwh"].max() > 0
    with canvas(5.2 if stores else 4.0) as figure:
        panels = figure.subplots(1 + stores, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + stores])
        power = panels[0, 0]
        _stack(power, periods, [(periods.power_kw(slots, column), *look) for column, *look in sources])
        _stack(power, periods, [(-periods.power_kw(slots, column), *look) for column, *look in sinks], 0.45)
        load_kw = periods.power_kw(slots, "load_kwh")
        power.stairs(load_kw, periods.x, baseline=None, color=palette.LOAD, linewidth=1.2, label="Load")
        power.set_ylabel(_power_label(periods))
        legend_beside(power)
        if stores:
            stored_kwh = periods.mean(slots, "stored_kwh") * len(result.agents)
            panels[1, 0].stairs(stored_kwh, periods.x, fill=True, color=palette.BATTERY, alpha=0.7)
            panels[1, 0].set_ylabel("Stored (kWh)")
        time_axis(panels[-1, 0], periods.edges)
    return figure


def trade(result: Result) -> Figure:
    """Power sent between peers in each stage, and the price of its energy beside the grid's two."""
    trades, periods = result.trades, Periods.of(result)
    priced = "energy_price" if "energy_price" in trades else "price"  # results of 0.1.0 have only the latter
    stages = [(trades["stage"] == stage, *look) for stage, look in _STAGES.items()]
    with canvas(5.2) as figure:
        volume, price = figure.subplots(2, sharex=True)
        _stack(
            volume, periods, [(periods.power_kw(trades, "sent_kwh", rows), *look) for rows, *look in stages]
        )
        volume.set_ylabel(_power_label(periods))
        for column, label, dashes in (
            ("import_price", "Grid import", "-"),
            ("export_price", "Grid export", "--"),
        ):
            tariff = periods.mean(result.slots, column)
            price.stairs(tariff, periods.x, baseline=None, color=palette.GRID, linestyle=dashes, label=label)
        middles = (periods.x[:-1] + periods.x[1:]) / 2
        for (rows, label, colour), marker in zip(stages, "o^", strict=True):
            if rows.any():
                paid = periods.mean(trades, priced, weight="sent_kwh", where=rows)
                price.plot(middles, paid, marker, markersize=3, color=colour, label=label)
        price.set_ylabel(wording.with_currency("Price", result.scenario, "per kWh"))
        tariffs = [result.slots[column].to_numpy() for column in ("import_price", "export_price")]
        _squeeze_above(price, max(max(each.max(), -each.min()) for each in tariffs))
        price.use_sticky_edges = False
        legend_beside(volume)
        legend_beside(price)
        time_axis(price, periods.edges)
    return figure


def _squeeze_above(axes: Axes, usual: float) -> None:
    """In a shortage peers pay many times the tariff, which on a linear scale would flatten all else."""
    if 0 < 3 * usual < axes.dataLim.ymax:
        knee = 10.0 ** np.ceil(np.log10(usual))
        axes.set_yscale("symlog", linthresh=knee, linscale=3)
        axes.set_yticks([*np.linspace(0, knee, 6), 10 * knee, 100 * knee, 1000 * knee])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(min(axes.dataLim.ymin, 0) - 0.05 * knee, 1.5 * axes.dataLim.ymax)
        axes.set_title(f"Logarithmic above {knee:g}", loc="right", fontsize="small")


def gains(result: Result, label: str = "Gain over no market", height: float = 3.8) -> Figure:
    """What each agent saved over having no market, largest first."""
    agents = only_members(result.agents).sort_values("gain", ascending=False, kind="stable")
    gain = agents["gain"].to_numpy()
    with canvas(height) as figure:
        axes = figure.subplots()
        if len(gain) <= MOST_NAMED:
            axes.bar(range(len(gain)), gain, color=np.where(gain < 0, palette.LOSS, palette.GAIN))
            names = [short(name) for name in agents["agent"]]
            axes.set_xticks(range(len(gain)), names)
            if max(len(gain), 6) * max(map(len, names)) > 80:
                axes.set_xticks(range(len(gain)), names, rotation=45, ha="right", rotation_mode="anchor")
            margin = 0.7 + max(0, 6 - len(gain)) / 2
            axes.set_xlim(-margin, len(gain) - 1 + margin)
        else:
            axes.stairs(gain.clip(min=0), fill=True, color=palette.GAIN)
            axes.stairs(gain.clip(max=0), fill=True, color=palette.LOSS)
            axes.set(xlabel="Agents, from the greatest gain to the least", xlim=(0, len(gain)))
        axes.axhline(0, color=palette.GREY, linewidth=0.8)
        axes.grid(visible=False, axis="x")
        axes.set_ylabel(wording.with_currency(label, result.scenario))
        axes.yaxis.set_major_formatter("{x:z,.10g}")
    return figure


def network(result: Result) -> Figure:
    """A map of the agents by what they sold or bought on balance, and of the links by what they carried."""
    places, on_map = _places(result)
    sold_kwh = _sold_kwh(result.slots).reindex(places.index).to_numpy()
    links = result.tables["links"].nlargest(MOST_LINKS, "sent_kwh")[::-1]
    ends = np.stack([places.loc[links[end].astype(str)].to_numpy() for end in "ab"], axis=1)
    busy = links["sent_kwh"].to_numpy() / max(links["sent_kwh"].max(), 1e-12)
    crowding = min(1.0, (MOST_NAMED / len(places)) ** 0.5)
    shades = LinearSegmentedColormap.from_list("balance", [palette.DEFICIT, "white", palette.SURPLUS])
    with canvas(6.0) as figure:
        axes = figure.subplots()
        widths = 0.4 + 5 * busy * crowding
        axes.add_collection(LineCollection(list(ends), linewidths=widths, colors=palette.GREY, alpha=0.6))
        reach = max(np.quantile(np.abs(sold_kwh), 0.99), 1e-9)
        east, north = places.to_numpy().T
        dots = axes.scatter(east, north, 170 * crowding**1.5, sold_kwh, cmap=shades, zorder=2)
        dots.set(clim=(-reach, reach), edgecolor=palette.INK, linewidth=0.6 * crowding)
        figure.colorbar(dots, label="Sent to peers less received (kWh)", shrink=0.8)
        axes.margins(0.08)
        axes.set_aspect("equal", adjustable="datalim")
        axes.grid(visible=False)
        if on_map:
            axes.set(xlabel="km", ylabel="km")
        else:
            axes.set_axis_off()
        if len(places) <= MOST_NAMED:
            _name_places(axes, places)
    return figure


def ranking(comparison: Comparison) -> Figure:
    """The mechanisms' savings, worst-off agents, peaks and messages."""
    table = comparison.table[comparison.table["refused"].isna()]
    money, scenario = wording.money_format(comparison.baseline), comparison.baseline.scenario
    panels = [
        ("share_of_attainable_saving", "Share of attainable saving", wording.percent)
        if comparison.attainable_saving
        else ("saving", wording.with_currency("Saving", scenario), money),
        ("worst_gain", wording.with_currency("Worst gain", scenario), money),
        ("peak_import_kw", "Peak import (kW)", wording.number),
        ("messages", "Messages", lambda messages: wording.number(messages, 0)),
    ]
    with canvas(0.8 + 0.42 * len(table)) as figure:
        row = figure.subplots(1, len(panels), sharey=True, width_ratios=[1.7, 1, 1, 1])
        for axes, (column, title, show) in zip(row, panels, strict=True):
            values = table[column].to_numpy(float)
            colours = np.where(values < 0, palette.LOSS, palette.GAIN if axes in row[:2] else palette.GREY)
            axes.barh(range(len(table)), values, 0.65, color=colours)
            for place, value in enumerate(values):
                axes.annotate(
                    show(value), (max(value, 0), place), (4, 0), textcoords="offset points", va="center"
                )
            low, high = min(values.min(), 0), max(values.max(), 0)
            axes.set(title=title, xticks=[], xlim=(low, high + 0.55 * (high - low) + 1e-6))
            axes.axvline(0, color=palette.GREY, linewidth=0.8)
            axes.spines[:].set_visible(False)
            axes.tick_params(length=0)
            axes.grid(visible=False)
        row[0].set_yticks(
            range(len(table)), [short(wording.label(comparison, name), 26) for name in table["mechanism"]]
        )
        row[0].invert_yaxis()
    return figure


def fairness(comparison: Comparison) -> Figure:
    """Every agent's gain under each mechanism."""
    names = [name for name in comparison.table["mechanism"] if name in comparison.results]
    with canvas(1.0 + 0.5 * len(names)) as figure:
        axes = figure.subplots()
        for place, name in enumerate(names):
            gain = comparison.against_baseline[name].agents["gain"].to_numpy()
            spread = np.linspace(-0.25, 0.25, len(gain) + 2)[1:-1]
            colours = np.where(gain < -1e-9, palette.LOSS, palette.GAIN)
            size = np.clip(1500 / len(gain), 2, 28)
            axes.scatter(gain, place + spread, size, colours, alpha=0.7, linewidths=0)
        axes.axvline(0, color=palette.GREY, linewidth=0.8)
        axes.set_yticks(range(len(names)), [short(wording.label(comparison, name), 26) for name in names])
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
        axes.set_xlabel(wording.with_currency("Gain over no market", comparison.baseline.scenario))
    return figure


def _power_label(periods: Periods) -> str:
    return "Power (kW)" if periods.name == "slot" else f"Mean power by {periods.name} (kW)"


def _stack(axes: Axes, periods: Periods, layers: Iterable[tuple], alpha: float = 1.0) -> None:
    """Pile up layers of (values, label, colour), leaving out empty ones."""
    base: Array = np.zeros(len(periods.edges) - 1)
    for values, label, colour in layers:
        if np.abs(values).max() > 1e-6:
            top = base + values
            axes.stairs(top, periods.x, baseline=base, fill=True, color=colour, alpha=alpha, label=label)
            base = top


def _sold_kwh(slots: pd.DataFrame) -> pd.Series:
    """What each agent sent less what it received. Unlike `groupby`, this copies no long column."""
    agent = pd.Categorical(slots["agent"])
    sold_kwh = np.zeros(len(agent.categories))
    np.add.at(sold_kwh, agent.codes, slots["sent_kwh"].to_numpy())
    np.subtract.at(sold_kwh, agent.codes, slots["received_kwh"].to_numpy())
    return pd.Series(sold_kwh, agent.categories)


def _places(result: Result) -> tuple[pd.DataFrame, bool]:
    """Each agent's position, and whether those are real; without real ones the agents stand in a ring."""
    names = pd.Index(result.agents["agent"].astype(str))
    positions = result.tables["positions"].astype({"agent": str}).set_index("agent").reindex(names)
    places = positions[["x_km", "y_km"]].astype(float)
    if places.notna().all(axis=None) and places.nunique().max() > 1:
        return places, True
    angles = 2 * np.pi * np.arange(len(names)) / len(names)
    return pd.DataFrame({"x": np.sin(angles), "y": np.cos(angles)}, names), False


def _name_places(axes: Axes, places: pd.DataFrame) -> None:
    """Write each name above its dot, or below where the nearest other dot is above."""
    points = places.to_numpy()
    for name, point in zip(places.index, points, strict=True):
        nearest = points[np.argsort(np.hypot(*((points - point) * [0.3, 1]).T))[:2][-1]]
        offset = (0, -13 if nearest[1] > point[1] else 12)
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        axes.annotate(
            short(name),
            point,
            offset,
            textcoords="offset points",
            ha="center",
            va="center",
            size=8,
            bbox=backing,
        )
