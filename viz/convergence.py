"""ADMM's residuals by iteration, in the report of a run with `market.trace`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..simulation.result import Result
from . import palette
from .canvas import canvas, legend_beside
from .page import Chart, Section
from .wording import with_currency

MOST_DAYS = len(palette.CYCLE)


def residuals(result: Result) -> Figure:
    """Both residuals on log axes, with a line for each day. Of many days, the first and the slowest."""
    table = result.tables["iterations"]
    lengths = table.groupby("day").size()
    days = sorted([lengths.index[0], *lengths.iloc[1:].nlargest(MOST_DAYS - 1).index])
    titles = {
        "primal_residual": "Primal residual (kWh)",
        "dual_residual": with_currency("Dual residual", result.scenario, "per kWh"),
    }
    with canvas(3.6) as figure:
        for axes, (column, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
            for day in days:
                own: pd.DataFrame = table[table["day"] == day]
                values = np.where(own[column] > 0, own[column], np.nan)
                axes.plot(own["iteration"], values, label=str(result.tables["days"]["date"][day])[:10])
            axes.set(title=title, xlabel="Iteration", yscale="log" if table[column].any() else "linear")
            if table[column].any():
                axes.yaxis.set_major_formatter("{x:g}")
                axes.yaxis.set_minor_formatter("")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        legend_beside(axes)
    return figure


def section(result: Result) -> Section | None:
    """How the day-ahead negotiations converged."""
    if "iterations" not in result.tables:
        return None
    rho = result.scenario.market.rho
    caption = (
        "The primal residual is how far the agents' requests lie from the agreed flows, and the dual one how "
        "fast those flows still move. "
        + ("Each link adapts its own rho." if rho is None else f"rho is fixed at {rho:g}.")
    )
    if result.tables["iterations"]["day"].nunique() > MOST_DAYS:
        caption += " These are the first day and the slowest; iterations.csv has all."
    return Section("Convergence of ADMM", [Chart("residuals", residuals(result), caption)])
