"""A study of contracts in words and one figure."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..studies.contracts import ContractStudy
from . import page, palette, wording
from .canvas import canvas
from .wording import Table, number

FILES = (wording.REPORT, "figures/contracts.png")
MEANING = (
    "The saving is the cost of lyapunov less that of two-settlement, seed by seed, with its 95% interval. "
    "A charge at 100% has the prices of grid.imbalance."
)


def _charge(multiple: float) -> str:
    return f"Charge at {multiple:.0%}" if multiple else "No charge"


def savings(study: ContractStudy) -> Table:
    """A row for each forecast, and a column for each charge."""
    table = study.savings
    rows = [
        [
            "History" if forecast == "history" else f"Error of {error:.0%}",
            *(f"{number(row.mean, 1)} ± {number(row.ci_high - row.mean, 1)}" for row in own.itertuples()),
        ]
        for (forecast, error), own in table.groupby(["forecast", "forecast_error"], dropna=False, sort=False)
    ]
    return ["Forecast", *(_charge(charge) for charge in table["charge"].unique())], rows


def figure(study: ContractStudy) -> Figure:
    """The saving against the forecast's error, and beside it that with a forecast from the past alone."""
    table, charges = study.savings, study.savings["charge"].unique()
    with canvas(4.2) as drawing:
        noisy, past = drawing.subplots(1, 2, sharey=True, width_ratios=[5, 1], squeeze=False).flat
        colours = cycle([palette.GREY] * (0 in charges) + palette.CYCLE[:-1])
        for place, (charge, colour) in enumerate(zip(charges, colours, strict=False)):
            own = table[table["charge"] == charge]
            line, point = own[own["forecast"] != "history"], own[own["forecast"] == "history"]
            label = _charge(charge)
            for axes, x, part in ((noisy, line["forecast_error"], line), (past, np.array([place]), point)):
                half_width = part["ci_high"] - part["mean"]
                axes.errorbar(x, part["mean"], half_width, color=colour, marker="o", capsize=3, label=label)
        for axes in (noisy, past):
            axes.axhline(0, color=palette.INK, linewidth=0.8)
        noisy.set(title="What contracts save over real-time trade alone", xlabel="Error of the forecast")
        noisy.set(ylabel=wording.with_currency("Saving in a run", study.scenario))
        noisy.xaxis.set_major_formatter(PercentFormatter(1))
        past.set(xlabel="History forecast", xticks=[], xlim=(-1, len(charges)))
        past.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))
    return drawing


def write_report(study: ContractStudy, folder: Path) -> None:
    """Write the study's page."""
    parts: list[str | page.Chart] = [
        page.Chart("contracts", figure(study), MEANING),
        page.table(*savings(study)),
    ]
    title = f"{wording.name_of(study.scenario)}: what contracts save"
    subtitle = f"Over {study.runs['seed'].nunique()} seeds."
    page.write_page(folder, title, subtitle, [page.Section("Saving", parts)], study.notices)
