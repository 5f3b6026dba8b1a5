"""Figs. 4 to 13 of Masoumi and Kheirkhah 2024, numbered as in the paper, and the Pareto front."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...studies.papers.common import Reproduction
from .. import palette
from ..canvas import canvas, legend_beside

Parts = Mapping[str, tuple[str, str]]
"""Columns, each with its label and colour. A column whose name begins with `-` is drawn below zero."""

_EDGES = np.arange(25)
_SUPPLY: Parts = {
    "load_from_retailer_kwh": ("Retailer", palette.GRID),
    "load_from_peer_pv_kwh": ("Peers' PV", palette.BLUE),
    "load_from_peer_battery_kwh": ("Peers' batteries", palette.SKY),
    "load_from_own_pv_kwh": ("Own PV", palette.GENERATION),
    "load_from_own_battery_kwh": ("Own battery", palette.BATTERY),
}
_RETAILER_MONEY: Parts = {
    "sales": ("Sales to homes", palette.BLUE),
    "wholesale_sales": ("Wholesale sales", palette.SKY),
    "-wholesale_purchases": ("Wholesale purchases", palette.GRID),
    "-buy_back": ("Buy-back", palette.ORANGE),
    "-network_charges": ("DUoS and LUoS", palette.PURPLE),
}
_PROSUMER_MONEY: Parts = {
    "sales_to_consumers": ("Sales to consumers", palette.BLUE),
    "buy_back": ("Buy-back", palette.ORANGE),
    "-prosumer_purchases": ("From the retailer", palette.GRID),
    "-device_costs": ("PV and batteries", palette.GREEN),
    "-distance_charges": ("Distance charges", palette.PURPLE),
}
_BATTERY: Parts = {
    "charge_from_own_pv_kwh": ("Charged from own PV", palette.GENERATION),
    "charge_from_retailer_kwh": ("Charged from the retailer", palette.GRID),
    "charge_from_peers_kwh": ("Charged from peers", palette.BLUE),
    "-load_from_own_battery_kwh": ("Own use", palette.BATTERY),
    "-sent_from_battery_kwh": ("Sold to peers", palette.SKY),
    "-export_from_battery_kwh": ("Sold to the retailer", palette.LIGHT_GREY),
}
_WHOLESALE: Parts = {
    "wholesale_bought_kwh": ("Bought", palette.DEFICIT),
    "-wholesale_sold_kwh": ("Sold", palette.SURPLUS),
}


def figures(reproduction: Reproduction) -> dict[str, Figure]:
    """Each figure, by the name of its file."""
    tables = reproduction.tables
    money, hours = tables["objectives"].set_index("run"), tables["hours"]
    hours = hours.assign(load_from_peers_kwh=hours.filter(like="load_from_peer").sum(axis=1))
    objectives, cases = (
        {run: hours[hours["run"] == run] for run in tables[name]["run"]} for name in ("objectives", "table4")
    )
    accounts = {"Fig. 4: the retailer's income and costs": _RETAILER_MONEY, "The prosumers'": _PROSUMER_MONEY}
    return {
        "fig4-income-and-costs": _totals(money, accounts, "Cents"),
        "fig5a-hourly-supply": _hourly(objectives, _SUPPLY, "Fig. 5a: what meets the load"),
        "fig5b-supply-mix": _mix(objectives, "Fig. 5b: what meets the day's load"),
        "fig6-retailer-exchange": _exchange(objectives, "Fig. 6", "export", "retailer", "the retailer"),
        "fig7-peer-exchange": _exchange(objectives, "Fig. 7", "sent", "peers", "peers"),
        "fig8-batteries": _hourly(objectives, _BATTERY, "Fig. 8: charging (+) and discharging (-)"),
        "fig9-prices": _prices(objectives, "Fig. 9: prices under each objective"),
        "fig10-wholesale": _hourly(objectives, _WHOLESALE, "Fig. 10: the retailer's wholesale trade"),
        "fig11-supply-mix-by-case": _mix(cases, "Fig. 11: what meets the day's load in each case of Table 4"),
        "fig12-prices-by-case": _prices(cases, "Fig. 12: prices in each case of Table 4"),
        "fig13-wholesale-purchases": _purchases(cases),
        "pareto-front": _front(tables["pareto_front"]),
        "sensitivity": _sensitivity(tables["sensitivity"]),
    }


def _stack(axes: Axes, x: Sequence | np.ndarray, table: pd.DataFrame, parts: Parts, width: float) -> None:
    tops = {1: np.zeros(len(table)), -1: np.zeros(len(table))}
    for column, (label, colour) in parts.items():
        sign = -1 if column.startswith("-") else 1
        values = sign * table[column.lstrip("-")].to_numpy()
        bars = axes.bar(x, values, width, tops[sign], color=colour, label=label)
        for bar in bars:
            bar.sticky_edges.y[:] = [0]
        tops[sign] = tops[sign] + values


def _days(runs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame({run: hours.filter(like="_kwh").sum() for run, hours in runs.items()}).T


def _totals(table: pd.DataFrame, panels: Mapping[str, Parts], unit: str) -> Figure:
    """A panel for each set of parts, with a bar for each run."""
    with canvas(4.0, 5.5 + 3.5 * len(panels)) as figure:
        for axes, (title, parts) in zip(
            figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
        ):
            _stack(axes, list(table.index), table, parts, 0.6)
            axes.set(title=title, ylabel=unit)
            legend_beside(axes)
    return figure


def _mix(runs: Mapping[str, pd.DataFrame], title: str) -> Figure:
    load_kwh = _days(runs)[list(_SUPPLY)]
    return _totals(
        100 * load_kwh.div(load_kwh.sum(axis=1), axis=0), {title: _SUPPLY}, "Share of the load (%)"
    )


def _exchange(runs: Mapping[str, pd.DataFrame], number: str, sale: str, source: str, party: str) -> Figure:
    sold = {
        f"{sale}_from_pv_kwh": ("From PV", palette.GENERATION),
        f"{sale}_from_battery_kwh": ("From batteries", palette.BATTERY),
    }
    bought = {
        f"load_from_{source}_kwh": ("For load", palette.BLUE),
        f"charge_from_{source}_kwh": ("For charging", palette.BATTERY),
    }
    return _totals(_days(runs), {f"{number}: sold to {party}": sold, f"Bought from {party}": bought}, "kWh")


def _panels(figure: Figure, runs: Mapping[str, pd.DataFrame], title: str, unit: str) -> list[Axes]:
    """A panel of a day's hours for each run, on one scale."""
    rows = -(-len(runs) // 4)
    grid = figure.subplots(rows, -(-len(runs) // rows), sharey=True, squeeze=False)
    for axes, run in zip(grid.flat, runs, strict=False):
        axes.set(title=run, xlabel="Hour", xlim=(0, 24), xticks=_EDGES[::6])
    for axes in grid.flat[len(runs) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel(unit)
    figure.suptitle(title, x=0.01, ha="left")
    return list(grid.flat[: len(runs)])


def _legend_below(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))


def _hourly(runs: Mapping[str, pd.DataFrame], parts: Parts, title: str) -> Figure:
    with canvas(4.0, 12) as figure:
        for axes, hours in zip(_panels(figure, runs, title, "Power (kW)"), runs.values(), strict=True):
            _stack(axes, _EDGES[:-1] + 0.5, hours, parts, 0.9)
            if not any(hours[column.lstrip("-")].any() for column in parts):
                axes.set_title(f"{axes.get_title('left')}: none")
        _legend_below(figure)
    return figure


def _prices(runs: Mapping[str, pd.DataFrame], title: str) -> Figure:
    lines = {
        "import_price": ("Retail, as billed", palette.LIGHT_GREY, 4.0),
        "peer_price": ("Between peers", palette.BLUE, 1.3),
        "export_price": ("Buy-back", palette.ORANGE, 1.3),
    }
    with canvas(4.0 if len(runs) <= 4 else 6.0, 12) as figure:
        for axes, hours in zip(_panels(figure, runs, title, "Cents per kWh"), runs.values(), strict=True):
            for column, (label, colour, width) in lines.items():
                axes.stairs(hours[column], _EDGES, baseline=None, color=colour, linewidth=width, label=label)
        _legend_below(figure)
    return figure


def _purchases(runs: Mapping[str, pd.DataFrame]) -> Figure:
    with canvas() as figure:
        axes = figure.subplots()
        for run, label, colour, width in (
            ("base", "Base: no demand response", palette.LIGHT_GREY, 4.0),
            ("case 6", "Case 6: all of it", palette.BLUE, 1.5),
        ):
            bought_kwh = runs[run]["wholesale_bought_kwh"]
            axes.stairs(bought_kwh, _EDGES, baseline=None, color=colour, linewidth=width, label=label)
        axes.set(title="Fig. 13: wholesale purchases", xlabel="Hour", ylabel="Power (kW)")
        axes.set(xlim=(0, 24), xticks=_EDGES[::3])
        legend_beside(axes)
    return figure


def _front(front: pd.DataFrame) -> Figure:
    with canvas(4.5) as figure:
        axes = figure.subplots()
        for points, label, colour, size in (
            (front, "Points that no other beats", palette.BLUE, 25),
            (front[front["chosen"]], "Compromise", palette.VERMILION, 80),
        ):
            axes.scatter(points["prosumer_cost"], points["retailer_profit"], size, colour, label=label)
        axes.set(
            title="The Pareto front", xlabel="Prosumers' cost (cents)", ylabel="Retailer's profit (cents)"
        )
        legend_beside(axes)
    return figure


def _sensitivity(table: pd.DataFrame) -> Figure:
    panels = {
        "retailer_profit": "Retailer's profit, cents",
        "prosumer_cost": "Prosumers' cost, cents",
        "consumer_cost": "Consumers' cost, cents",
        "peak_import_kw": "Peak import, kW",
    }
    places = np.arange(len(table))
    with canvas(4.2, 12) as figure:
        row = figure.subplots(1, len(panels), sharey=True)
        for axes, (key, title) in zip(row, panels.items(), strict=True):
            axes.barh(places - 0.2, table[f"base_{key}"], 0.4, color=palette.GRID, label="Base")
            axes.barh(places + 0.2, table[key], 0.4, color=palette.BLUE, label="Case 6")
            axes.set_title(title)
            axes.grid(axis="y", visible=False)
        for place in places[table["refused"] != ""]:
            row[0].text(0, place, " no feasible point", va="center", fontsize="small")
        row[0].set_yticks(places, table["variant"])
        row[0].invert_yaxis()
        legend_beside(row[-1])
    return figure
