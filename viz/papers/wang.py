"""Figures 3 to 9 of Wang et al. 2023, numbered as in the paper, with its Table 2 and its balances."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...studies.papers.common import Reproduction
from .. import palette
from ..canvas import canvas, legend_beside

EDGES = np.arange(25)
MODELS = {"alone": "1: alone", "sharing": "2: sharing", "retailer": "3: with a retailer"}
ACCOUNTS = {
    "buildings_cost": "Buildings' total cost",
    "electricity_bills": "Their electricity bills",
    "grid_income": "Grid's income",
    "retailer_profit": "Retailer's profit",
    "reward": "Of that, the reward",
}
STUDIES = {
    "max_price": ("fig7-highest-price", "Fig. 7: the highest price allowed", "Highest price (RMB per kWh)"),
    "mean_cap": (
        "fig8-cap-on-the-mean",
        "Fig. 8: the cap on the mean price",
        "Cap, over the grid's mean price",
    ),
    "purchase_factor": (
        "fig9-purchase-price",
        "Fig. 9: the retailer's purchase price",
        "Purchase price, over the grid's tariff",
    ),
}

# Each is a column, its label, its colour, and 1 for a supply or -1 for a use.
ELECTRICITY = (
    ("pv_kwh", "PV", palette.GENERATION, 1),
    ("cchp_kwh", "CCHP", palette.VERMILION, 1),
    ("from_battery_kwh", "Battery", palette.BATTERY, 1),
    ("from_peers_kwh", "Peers", palette.DAY_AHEAD, 1),
    ("from_grid_kwh", "Retailer", palette.GRID, 1),
    ("load_kwh", "Load", palette.LIGHT_GREY, -1),
)
HEAT = (
    ("cchp_heat_kwh", "CCHP", palette.VERMILION, 1),
    ("boiler_heat_kwh", "Boiler", palette.PURPLE, 1),
    ("from_store_kwh", "Store", palette.BATTERY, 1),
    ("heat_load_kwh", "Load", palette.LIGHT_GREY, -1),
    ("room_kwh", "Rooms", palette.SKY, -1),
    ("heat_vented_kwh", "Vented", palette.CURTAILED, -1),
)
GAS = (
    ("gas_kwh", "Bought", palette.GRID, 1),
    ("cchp_gas_kwh", "CCHP", palette.VERMILION, -1),
    ("boiler_gas_kwh", "Boiler", palette.PURPLE, -1),
    ("gas_load_kwh", "Load", palette.LIGHT_GREY, -1),
)


def figures(reproduction: Reproduction) -> dict[str, Figure]:
    """Each figure, by the name of its file."""
    tables = reproduction.tables
    flows, points = _flows(tables["balances"]), tables["sensitivity"]
    return {
        "fig3-profiles": _profiles(flows),
        "fig4-swarm": _swarm(tables["swarm"]),
        "fig5-sharing": _sharing(tables["sharing"]),
        "fig6-tariff": _tariff(tables["tariffs"]),
        **{name: _study(points[points["study"] == key], *texts) for key, (name, *texts) in STUDIES.items()},
        "grid-income": _grid_income(tables["assumptions"]),
        "table2-redistribution": _redistribution(tables["redistribution"]),
        "balances": _balances(flows),
    }


def _flows(slots: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each building's slots, with the net flows that are drawn."""
    slots = slots.assign(
        pv_kwh=slots["generation_kwh"] - slots["cchp_kwh"],
        from_battery_kwh=slots["discharge_kwh"] - slots["charge_kwh"],
        from_peers_kwh=slots["received_kwh"] - slots["sent_kwh"],
        from_grid_kwh=slots["import_kwh"] - slots["export_kwh"],
        from_store_kwh=slots["heat_discharge_kwh"] - slots["heat_charge_kwh"],
        room_kwh=slots["heating_kwh"] + slots["chiller_heat_kwh"],
    )
    return {str(name): own for name, own in slots.groupby("agent", observed=True, sort=False)}


def _by_hour(axes: Axes, **texts: str) -> None:
    axes.set(xlim=(0, 24), xticks=EDGES[::6], **texts)


def _line(axes: Axes, values: pd.Series, label: str, colour: str) -> None:
    axes.stairs(values, EDGES, baseline=None, color=colour, linewidth=1.6, label=label)


def _stack(axes: Axes, layers: list[tuple[pd.Series, str, str]]) -> None:
    """Bars by hour, with what is positive above the axis and what is negative below."""
    above, below = np.zeros((2, 24))
    for series, label, colour in layers:
        values = series.to_numpy()
        bottom = np.where(values > 0, above, below)
        axes.bar(EDGES[:-1] + 0.5, values, 0.9, bottom, color=colour, label=label)
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    axes.set_ylim(1.05 * below.min() - 1, 1.05 * above.max() + 1)


def _profiles(flows: dict[str, pd.DataFrame]) -> Figure:
    with canvas(3.6, 11) as figure:
        row = figure.subplots(1, len(flows), sharey=True)
        for axes, (name, own) in zip(row, flows.items(), strict=True):
            planned_kwh = own[["shifted_kwh", "ev_charge_kwh", "air_conditioner_kwh", "capture_kwh"]].sum(
                axis=1
            )
            _line(axes, own["pv_kwh"] + own["curtailed_kwh"], "PV", palette.GENERATION)
            _line(axes, own["load_kwh"] - planned_kwh, "Electric load", palette.LOAD)
            _line(axes, own["heat_load_kwh"] - own["heat_shifted_kwh"], "Heat load", palette.VERMILION)
            _line(axes, own["gas_load_kwh"], "Gas load", palette.SKY)
            _by_hour(axes, title=name, xlabel="Hour")
        row[0].set_ylabel("Power (kW)")
        legend_beside(row[-1])
        figure.suptitle("Fig. 3: the day's PV and loads", x=0.01, ha="left")
    return figure


def _swarm(swarm: pd.DataFrame) -> Figure:
    tried = swarm[swarm["stage"] == "search"]
    best = tried.groupby("iteration")["profit"].max().cummax()
    with canvas() as figure:
        axes = figure.subplots()
        axes.scatter(tried["iteration"], tried["profit"], 9, palette.LIGHT_GREY, label="Tariffs tried")
        axes.plot(best.index, best, marker="o", markersize=4, label="Best so far")
        posted, at_grid = (
            swarm["profit"][swarm["stage"] != "search"],
            swarm["profit"][swarm["stage"] == "grid"],
        )
        axes.axhline(posted.max(), color=palette.GREEN, linestyle="--", linewidth=1, label="Posted")
        axes.axhline(at_grid.max(), color=palette.INK, linestyle="--", linewidth=1, label="Grid's tariff")
        axes.set(title="Fig. 4: the retailer's profit", xlabel="Iteration", ylabel="RMB", xticks=best.index)
        legend_beside(axes)
    return figure


def _sharing(sharing: pd.DataFrame) -> Figure:
    with canvas(3.8, 11) as figure:
        row = figure.subplots(1, 2)
        for axes, (model, slots) in zip(row, sharing.groupby("model", sort=False), strict=True):
            groups = slots.groupby("agent", observed=True, sort=False)["net_received_kwh"]
            _stack(
                axes, [(kwh, str(name), hue) for (name, kwh), hue in zip(groups, palette.CYCLE, strict=False)]
            )
            _by_hour(axes, title=f"Model {MODELS[str(model)]}", xlabel="Hour")
        reach = np.abs([axes.get_ylim() for axes in row]).max()
        for axes in row:
            axes.set_ylim(-reach, reach)
        row[0].set_ylabel("Received (+) and sent (-), kW")
        legend_beside(row[-1])
        figure.suptitle("Fig. 5: power shared between the buildings", x=0.01, ha="left")
    return figure


def _tariff(tariffs: pd.DataFrame) -> Figure:
    with canvas(6.0) as figure:
        price, demand = figure.subplots(2)
        _line(price, tariffs["grid_price"], "Grid", palette.GRID)
        _line(price, tariffs["retail_price"], "Retailer", palette.GREEN)
        _by_hour(price, title="Fig. 6: the retailer's tariff beside the grid's", ylabel="RMB per kWh")
        for (model, label), colour in zip(
            MODELS.items(), (palette.ORANGE, palette.GRID, palette.GREEN), strict=True
        ):
            _line(demand, tariffs[f"net_kwh_{model}"], f"Model {label}", colour)
        _by_hour(demand, title="The cluster's net demand", xlabel="Hour", ylabel="Power (kW)")
        legend_beside(price)
        legend_beside(demand)
    return figure


def _study(points: pd.DataFrame, title: str, label: str) -> Figure:
    with canvas(3.2, 13.5) as figure:
        row = figure.subplots(1, len(ACCOUNTS))
        for axes, (column, name), colour in zip(row, ACCOUNTS.items(), palette.CYCLE, strict=False):
            axes.plot(points["value"], points[column], marker="o", color=colour)
            # A least span, so that the solvers' noise on a flat line does not look like a step.
            middle = points[column].mean()
            axes.update_datalim([(points["value"].iloc[0], share * middle) for share in (0.98, 1.02)])
            axes.set(title=name, xticks=points["value"], xticklabels=[f"{x:g}" for x in points["value"]])
        row[0].set_ylabel("RMB")
        figure.suptitle(title, x=0.01, ha="left")
        figure.supxlabel(label, fontsize="medium")
    return figure


def _grid_income(table: pd.DataFrame) -> Figure:
    stages = {
        "grid_income_without_retailer": "No retailer",
        "grid_sales": "With one, before the reward",
        "grid_income": "After the reward",
    }
    names = [f"Gas at {row.gas_price:g}\nReward of {row.reward_per_kw:g}" for row in table.itertuples()]
    return _side_by_side(table, stages, names, title="The grid's income under our assumptions", ylabel="RMB")


def _redistribution(table: pd.DataFrame) -> Figure:
    stages = {
        "cost_alone": "Alone",
        "cost_before_payments": "Sharing, before payments",
        "cost": "After payments",
    }
    names = [f"{row.agent}\n{row.share:.0%} of the gain" for row in table.itertuples()]
    return _side_by_side(
        table, stages, names, title="Table 2: the gain, split by contribution", ylabel="Cost (RMB)"
    )


def _side_by_side(table: pd.DataFrame, stages: dict[str, str], names: list[str], **texts: str) -> Figure:
    with canvas(4.0, 10) as figure:
        axes, places = figure.subplots(), np.arange(len(table))
        for offset, (column, label) in enumerate(stages.items(), -1):
            bars = axes.bar(places + 0.27 * offset, table[column], 0.25, label=label)
            axes.bar_label(bars, fmt="{:,.0f}", fontsize="small")
        axes.set_xticks(places, names)
        axes.set(**texts)
        legend_beside(axes)
    return figure


def _balances(flows: dict[str, pd.DataFrame]) -> Figure:
    with canvas(10, 12) as figure:
        *rows, temperatures = figure.subplots(4, len(flows), sharex=True)
        carriers = {"Electricity": ELECTRICITY, "Heat": HEAT, "Gas": GAS}
        for row, (carrier, layers) in zip(rows, carriers.items(), strict=True):
            for axes, own in zip(row, flows.values(), strict=True):
                _stack(axes, [(sign * own[column], label, colour) for column, label, colour, sign in layers])
            row[0].set_ylabel(f"{carrier} (kW)")
            legend_beside(row[-1])
        for top, axes, (name, own) in zip(rows[0], temperatures, flows.items(), strict=True):
            top.set_title(name)
            axes.plot(EDGES[1:], own["indoor_c"], color=palette.VERMILION, label="Indoors")
            _line(axes, own["outdoor_c"], "Outdoors", palette.SKY)
            _by_hour(axes, xlabel="Hour")
        temperatures[0].set_ylabel("Temperature (°C)")
        legend_beside(temperatures[-1])
        figure.suptitle("Model 3: what each building is supplied (+) and uses (-)", x=0.01, ha="left")
    return figure
