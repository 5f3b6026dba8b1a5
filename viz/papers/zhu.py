"""Figures 2 to 7 of Zhu, Ouahada and Abu-Mahfouz (2022), their Table 1, and the comparison of mechanisms."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...studies.papers.common import Reproduction
from .. import palette
from ..canvas import canvas, legend_beside, time_axis

LAYOUTS = ["layout 1", "layout 2", "layout 3"]
KWH_TO_MW = 2 / 1000  # in a half hour


def figures(reproduction: Reproduction) -> dict[str, Figure]:
    """The figures by name."""
    tables = reproduction.tables
    microgrids, last_days = tables["microgrids"], tables["last_days"]
    by_rules = pd.concat([tables["totals"].query("case == 'alone'"), tables["rules"]])
    return {
        "figure-2-layouts": _layouts(microgrids),
        "figure-3-net-demand": _net_demand(tables["net_demand"]),
        "figure-4-trading": _trading(last_days),
        "figure-5-storage": _storage(last_days),
        "figure-6-by-layout": _energy(microgrids, [*LAYOUTS, "alone"]),
        "figure-7-by-matching": _energy(microgrids, ["layout 2", "layout 2, nearest"]),
        "table-1": _table_1(tables["table_1"]),
        "mechanisms": _costs(tables["mechanisms"], "The same days under each mechanism"),
        "rules": _costs(by_rules, "Which of the paper's own rules are in force"),
    }


def _layouts(microgrids: pd.DataFrame) -> Figure:
    with canvas(4.4, 11.5) as figure:
        panels = figure.subplots(1, len(LAYOUTS), sharex=True, sharey=True)
        for axes, layout in zip(panels, LAYOUTS, strict=True):
            own = microgrids[microgrids["case"] == layout]
            ratio = own["solar_mwh"] / own["load_mwh"]
            dots = axes.scatter(own["x_km"], own["y_km"], 70, ratio, cmap="cividis", edgecolors=palette.INK)
            places = own[["x_km", "y_km"]].to_numpy()
            for name, place in zip(own["microgrid"], places, strict=True):
                neighbour = places[np.hypot(*(places - place).T).argsort()[1]]
                away = (0, 7 if place[1] >= neighbour[1] else -13)
                axes.annotate(name, place, away, textcoords="offset points", ha="center", size=8)
            axes.plot(0, 0, "s", color=palette.VERMILION, label="Substation")
            axes.set(title=layout.capitalize(), xlabel="km", xlim=(-29, 29), ylim=(-29, 29), aspect="equal")
        panels[0].set_ylabel("km")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower left")
        figure.colorbar(dots, ax=panels, label="Solar energy over load", shrink=0.8)
    return figure


def _net_demand(net_demand: pd.DataFrame) -> Figure:
    with canvas() as figure:
        axes = figure.subplots()
        for name, kind in (("MG4", "I"), ("MG1", "II"), ("MG3", "III")):
            own = net_demand[net_demand["microgrid"] == name]
            power = own["net_demand_kwh"] * KWH_TO_MW
            axes.step(own["time"], power, where="post", label=f"Type {kind} ({name})")
        axes.set(title="Load less solar power", ylabel="MW")
        _finish([axes], net_demand)
    return figure


def _trading(days: pd.DataFrame) -> Figure:
    with canvas(7.5) as figure:
        sold, bought, prices = panels = figure.subplots(3, sharex=True)
        for axes, title, colour, parts in (
            (sold, "Sold", palette.SURPLUS, {"sold_surplus_kwh": "Surplus", "sold_stored_kwh": "From store"}),
            (
                bought,
                "Bought",
                palette.DEFICIT,
                {"bought_for_load_kwh": "For load", "bought_to_store_kwh": "To store"},
            ),
        ):
            power = days[list(parts)].T * KWH_TO_MW
            axes.stackplot(
                days["time"], power, labels=parts.values(), colors=[colour, palette.BATTERY], step="post"
            )
            axes.set(title=title, ylabel="MW")
        prices.step(days["time"], days["grid_price"], where="post", color=palette.GRID, label="Grid")
        middle = days["time"] + pd.Timedelta(minutes=15)
        prices.vlines(middle, days["min_price"], days["max_price"], palette.REAL_TIME, label="Peers, range")
        prices.plot(middle, days["mean_price"], "*", color=palette.INK, markersize=4, label="Peers, mean")
        prices.set(title="Prices", ylabel="R/kWh", ylim=(0, None))
        _finish(list(panels), days)
    return figure


def _storage(days: pd.DataFrame) -> Figure:
    with canvas(5.5) as figure:
        stored, imported = figure.subplots(2, sharex=True)
        for prefix, label, colour in (("", "Trading", palette.BLUE), ("alone_", "Alone", palette.GREY)):
            stored.plot(days["time"], days[f"{prefix}stored_kwh"] / 1000, color=colour, label=label)
            power = days[f"{prefix}import_kwh"] * KWH_TO_MW
            imported.step(days["time"], power, where="post", color=colour, label=label)
        stored.set(title="In all batteries", ylabel="MWh")
        imported.set(title="From the grid", ylabel="MW")
        _finish([stored, imported], days)
    return figure


def _finish(panels: list[Axes], table: pd.DataFrame) -> None:
    for axes in panels:
        legend_beside(axes)
    time_axis(panels[-1], pd.DatetimeIndex(table["time"]))


def _bars(axes: Axes, names: list[str], heights: dict[str, pd.Series]) -> None:
    width, places = 0.8 / len(heights), np.arange(len(names))
    for index, (label, values) in enumerate(heights.items()):
        axes.bar(places + (index + 0.5) * width - 0.4, values, width, label=label)
    axes.set_xticks(places, names)
    axes.grid(axis="x", visible=False)


def _energy(microgrids: pd.DataFrame, cases: list[str]) -> Figure:
    titles = {"sent_mwh": "Sold to peers", "received_mwh": "Bought from peers", "import_mwh": "From the grid"}
    by_case = {case.capitalize(): microgrids[microgrids["case"] == case] for case in cases}
    with canvas(7.5) as figure:
        for axes, (key, title) in zip(figure.subplots(3), titles.items(), strict=True):
            _bars(
                axes,
                list(microgrids["microgrid"].unique()),
                {case: own[key] for case, own in by_case.items()},
            )
            axes.set(title=title, ylabel="MWh a day")
        legend_beside(figure.axes[0])
    return figure


def _table_1(table: pd.DataFrame) -> Figure:
    rows = {"cost": "Cost, R a day", "curtailed_percent": "Solar curtailed, %"}
    with canvas(6.0, 11.5) as figure:
        for panels, (key, label) in zip(figure.subplots(2, 2, sharey="row"), rows.items(), strict=True):
            for axes, case, title in zip(panels, ("alone", "layout 2"), ("Alone", "Trading"), strict=True):
                own = table[(table["case"] == case) & (table["figure"] == key)]
                _bars(axes, list(own["microgrid"]), {"Paper": own["paper"], "Ours": own["ours"]})
                axes.set(title=title, xlabel="Microgrid")
            panels[0].set_ylabel(label)
        legend_beside(figure.axes[1])
    return figure


def _costs(table: pd.DataFrame, title: str) -> Figure:
    with canvas(3.2) as figure:
        axes = figure.subplots()
        bills = table["cost"] - table["operating_cost"]
        axes.barh(table["case"], bills, color=palette.GRID, label="Grid bills")
        wear = axes.barh(
            table["case"], table["operating_cost"], left=bills, color=palette.BATTERY, label="Wear"
        )
        axes.bar_label(wear, [f"{cost:,.0f}" for cost in table["cost"]], padding=4)
        axes.set(title=title, xlabel="R a day", xlim=(0, 1.2 * table["cost"].max()))
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        legend_beside(axes)
    return figure
