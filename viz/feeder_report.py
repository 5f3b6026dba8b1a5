"""The feeder's part of the reports."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from ..scenarios.arrays import Array
from ..simulation.feeder import TRANSFORMERS, WITHOUT
from ..simulation.result import Result
from ..studies.compare import Comparison
from . import feeder, page, palette, wording
from .canvas import canvas, legend_beside, short, time_axis
from .page import Chart, Section
from .periods import Periods

_MOST_BRANCHES = 10
_MOST_BUSES = 15  # that are named beside the prices


def section(result: Result) -> Section | None:
    """Voltages, loading and losses, where the run has a feeder."""
    spec = result.scenario.feeder
    if spec is None:
        return None
    each = Periods.of(result).name
    strain = f"The extremes over all buses and branches in each {each}, from an AC power flow."
    if result.summary["feeder_slots_not_converged"]:
        strain += " Shading marks slots that did not converge."
    parts: list[str | Chart] = [
        " ".join(feeder.sentences(result)),
        page.table(*feeder.headline(result)),
        Chart("feeder-limits", limits(result), strain),
    ]
    if result.tables["feeder_buses"]["x_km"].notna().all():
        caption = "The highest loading of each line and transformer (square); red is past its limit."
        parts.append(Chart("feeder-map", loading_map(result), caption))
    if result.tables["feeder_buses"].filter(like="congestion_price").to_numpy().any():
        caption = (
            "What a kWh drawn costs on top of the tariff, and a kWh fed in earns: positive where drawing "
            "strains a limit, and negative where feeding in does."
        )
        parts.append(Chart("feeder-prices", prices(result), caption))
    charged = (
        "The market charges each trade as if it had its path to itself. The feeder carries all trades at "
        "once, and the grid's supply and reactive power besides."
    )
    parts += [
        page.folded("The most loaded branches", page.table(*_most_loaded(result))),
        Chart("feeder-losses", losses(result), charged),
        page.table(*feeder.losses(result)),
    ]
    return Section("Feeder", [*parts, feeder.CREDIT] if spec.simbench else parts)


def compared(comparison: Comparison) -> Section | None:
    """What each mechanism did to the feeder."""
    spec = comparison.baseline.scenario.feeder
    if spec is None:
        return None
    seen = (
        "An operator keeps the limits under each" if spec.limits == "keep" else "No mechanism sees the limits"
    )
    parts = [
        f"The extremes of an AC power flow on every slot. {seen}.",
        page.table(*feeder.ranking(comparison)),
    ]
    return Section("Feeder", [*parts, feeder.CREDIT] if spec.simbench else parts)


def _cases(result: Result) -> Iterator[tuple[str, str, str]]:
    """The label, the ending of its columns and the colour of each case."""
    labels = list(feeder.cases(result))
    if len(labels) > 1:
        yield labels[0], WITHOUT, palette.GREY
    yield labels[-1], "", palette.BLUE


def _most_loaded(result: Result) -> wording.Table:
    branches = result.tables["feeder_branches"].nlargest(_MOST_BRANCHES, "max_loading_percent")
    cases = list(_cases(result))
    rows = [
        [str(row["name"]), *(wording.number(row["max_loading_percent" + ending]) for _, ending, _ in cases)]
        for row in branches.to_dict("records")
    ]
    return ["Highest loading (%)", *(label for label, _, _ in cases)], rows


def _extreme(periods: Periods, values: pd.Series, lowest: bool = False) -> Array:
    return values.groupby(periods.of_slot).agg("min" if lowest else "max").to_numpy(float)


def _limit(axes: Axes, level: float, label: str | None = None) -> None:
    axes.axhline(level, color=palette.LOSS, linestyle="--", linewidth=1, label=label)


def limits(result: Result) -> Figure:
    """The range of voltages, and the loading of the worst line and transformer."""
    slots, buses, periods = result.tables["feeder_slots"], result.tables["feeder_buses"], Periods.of(result)
    panels = {
        "Voltage (pu)": ["min_voltage_pu", "max_voltage_pu"],
        "Line loading (%)": ["line_loading_percent"],
        "Transformer loading (%)": ["transformer_loading_percent"],
    }
    if not result.tables["feeder_branches"]["kind"].isin(TRANSFORMERS).any():
        panels.popitem()
    unsolved = _extreme(periods, ~slots["converged"]) > 0
    with canvas(0.6 + 2 * len(panels)) as figure:
        voltage, *loadings = stack = figure.subplots(len(panels), sharex=True)
        for axes, (title, columns) in zip(stack, panels.items(), strict=True):
            for label, ending, colour in _cases(result):
                for column in columns:
                    values = _extreme(periods, slots[column + ending], lowest=column.startswith("min"))
                    named = label if column == columns[0] else None
                    axes.stairs(values, periods.x, baseline=None, color=colour, label=named)
            spans = np.column_stack([periods.x[:-1], np.diff(periods.x)])[unsolved]
            axes.broken_barh(
                spans, (0, 1), transform=axes.get_xaxis_transform(), color=palette.LOSS, alpha=0.2, lw=0
            )
            axes.set_ylabel(title)
        fed = buses[~buses["source"]]
        _limit(voltage, fed["min_allowed_pu"].min(), "Limit")
        _limit(voltage, fed["max_allowed_pu"].max())
        for axes in loadings:
            _limit(axes, 100)
            axes.set_ylim(0, max(axes.get_ylim()[1], 110))
        legend_beside(voltage)
        time_axis(stack[-1], periods.edges)
    return figure


def loading_map(result: Result) -> Figure:
    """The feeder as its coordinates draw it, coloured by the highest loading."""
    buses, branches = result.tables["feeder_buses"], result.tables["feeder_branches"]
    places = buses.set_index("bus")[["x_km", "y_km"]]
    ends = np.stack([places.reindex(branches[end]).to_numpy() for end in ("from_bus", "to_bus")], axis=1)
    transformer, cases = branches["kind"].isin(TRANSFORMERS).to_numpy(), list(_cases(result))
    shades = LinearSegmentedColormap.from_list(
        "loading", [palette.LIGHT_GREY, palette.SKY, palette.BLUE, palette.INK]
    )
    look: dict[str, Any] = {
        "cmap": shades.with_extremes(over=palette.LOSS, bad=palette.LIGHT_GREY),
        "norm": Normalize(0, 100),
    }
    crowding = min(1.0, (150 / len(places)) ** 0.5)
    with canvas(4.4) as figure:
        panels = figure.subplots(1, len(cases), sharex=True, sharey=True, squeeze=False)[0]
        for axes, (label, ending, _) in zip(panels, cases, strict=True):
            loading = branches["max_loading_percent" + ending].to_numpy()
            loading = loading * 100 / np.asarray(branches.get("allowed_loading_percent", 100))
            lines = LineCollection(
                list(ends[~transformer]), array=loading[~transformer], lw=0.5 + 3 * crowding, **look
            )
            axes.add_collection(lines)
            axes.scatter(
                *ends[~transformer].reshape(-1, 2).T, 5 * crowding, palette.INK, linewidths=0, zorder=3
            )
            squares = axes.scatter(*ends[transformer, 1].T, 110 * crowding, loading[transformer], "s", **look)
            squares.set(zorder=4, edgecolor="white")
            axes.set_title(label)
            axes.set_axis_off()
        figure.colorbar(lines, ax=panels, label="Highest loading (% of its limit)", extend="max", shrink=0.8)
    return figure


def prices(result: Result) -> Figure:
    """The range of congestion prices, and where the result holds them, the largest at each bus."""
    slots, buses, periods = result.tables["feeder_slots"], result.tables["feeder_buses"], Periods.of(result)
    cells, label = (
        result.tables.get("feeder_voltages"),
        wording.with_currency("Price per kWh", result.scenario),
    )
    with canvas(2.6 if cells is None else 5.8) as figure:
        top, *below = figure.subplots(1 + (cells is not None), sharex=True, squeeze=False)[:, 0]
        for column, colour in (
            ("max_congestion_price", palette.DEFICIT),
            ("min_congestion_price", palette.SURPLUS),
        ):
            values = _extreme(periods, slots[column], lowest=column.startswith("min"))
            top.stairs(values, periods.x, color=colour, fill=True)
        top.set(title="Highest and lowest congestion price", ylabel=label)
        if cells is not None:
            by_bus = pd.DataFrame(cells["congestion_price"].to_numpy().reshape(len(slots), -1))
            low, high = (by_bus.groupby(periods.of_slot).agg(end).to_numpy().T for end in ("min", "max"))
            largest = np.where(high >= -low, high, low)
            order, reach = np.argsort(np.abs(largest).sum(axis=1), kind="stable"), np.abs(largest).max()
            shades = LinearSegmentedColormap.from_list("price", [palette.SURPLUS, "white", palette.DEFICIT])
            mesh = below[0].pcolormesh(
                periods.x, np.arange(len(buses) + 1), largest[order], cmap=shades, vmin=-reach, vmax=reach
            )
            named = np.arange(len(buses) - 1, -1, -max(-(-len(buses) // _MOST_BUSES), 1))
            below[0].set_yticks(
                named + 0.5, [short(name) for name in buses["name"].iloc[order[named]]], size=8
            )
            below[0].set_title("By bus, the most congested first")
            figure.colorbar(mesh, ax=below[0], label=label)
        time_axis([top, *below][-1], periods.edges)
    return figure


def losses(result: Result) -> Figure:
    """The power lost in the feeder, and the part of it that the market charged."""
    slots, periods = result.tables["feeder_slots"], Periods.of(result)
    lines = [
        (
            f"Feeder, {label.lower()}",
            slots["line_loss_kwh" + ending] + slots["transformer_loss_kwh" + ending],
            colour,
        )
        for label, ending, colour in _cases(result)
    ]
    if result.summary["traded_kwh"]:
        lines.append(("Charged by the market", slots["charged_loss_kwh"], palette.ORANGE))
    with canvas(3.2) as figure:
        axes = figure.subplots()
        for label, kwh, colour in lines:
            power_kw = kwh.groupby(periods.of_slot).mean() * 60 / result.scenario.time.step_minutes
            axes.stairs(power_kw, periods.x, baseline=None, color=colour, label=label)
        axes.set_ylabel("Losses (kW)")
        time_axis(axes, periods.edges)
        legend_beside(axes)
    return figure
