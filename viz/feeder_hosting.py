"""A hosting study in words and figures."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..studies.hosting import BREACHES, CASES, Hosting
from . import feeder, page, palette, wording
from .canvas import canvas
from .wording import Table, number

_COLOURS = dict(zip(CASES, (palette.GREY, palette.GREEN, palette.ORANGE, palette.BLUE), strict=True))
FILES = (wording.REPORT, "figures/hosting.png")
MEANING = (
    "A share is hosted if no slot breaks a rating or the voltage band, and no load or vehicle goes short."
)


def capacity(study: Hosting) -> Table:
    """The most that each case hosts, and what that run costs."""
    rows = [
        [row.case.capitalize(), "none", "", "", ""]
        if pd.isna(row.share)
        else [row.case.capitalize(), f"{row.share:.0%}", *(number(each, 0) for each in row[3:])]
        for row in study.capacity.itertuples()
    ]
    return [
        "Case",
        "Share hosted",
        "Heat pumps",
        "Vehicles",
        wording.with_currency("Cost", study.scenario),
    ], rows


def runs(study: Hosting) -> Table:
    """Every run."""
    header = ["Case", "Share", "Hosted", wording.with_currency("Cost", study.scenario), "Unserved (kWh)"]
    header += ["Loading (%)", "Lowest voltage (pu)", "Slots overloaded", "Slots out of band"]
    rows = [
        [
            row["case"].capitalize(),
            f"{row['share']:.0%}",
            "yes" if row["hosted"] else "no",
            *(number(row[key]) for key in ("total_cost", "unserved_kwh", "loading")),
            number(row["feeder_min_voltage_pu"], 3),
            *(number(row[key], 0) for key in BREACHES[:2]),
        ]
        for row in _with_loading(study).to_dict("records")
    ]
    return header, rows


def _with_loading(study: Hosting) -> pd.DataFrame:
    kinds = ["feeder_line_loading_percent", "feeder_transformer_loading_percent"]
    return study.runs.assign(loading=study.runs[kinds].astype(float).max(axis=1))


def _bars(axes: Axes, study: Hosting) -> None:
    hosted = study.capacity.fillna(0)
    bars = axes.barh(hosted["case"].str.capitalize(), hosted["share"], color=list(_COLOURS.values()))
    labels = [f"{row.heat_pumps:.0f} heat pumps, {row.vehicles:.0f} vehicles" for row in hosted.itertuples()]
    axes.bar_label(bars, labels, padding=4)
    axes.set(title="Most that the feeder hosts", xlim=(0, 1.4), xticks=study.runs["share"].unique())
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.invert_yaxis()
    axes.grid(False, axis="y")


def figure(study: Hosting) -> Figure:
    """What each case hosts, and its loading and cost against the share of homes."""
    table = _with_loading(study)
    first = table[table["case"] == next(iter(CASES))].set_index("share")["total_cost"]
    table["extra"] = table["total_cost"] - table["share"].map(first)
    panels = {
        "loading": "Highest loading (%)",
        "total_cost": wording.with_currency("Cost", study.scenario),
        "extra": wording.with_currency("Cost over no market", study.scenario),
    }
    with canvas(6.2) as drawing:
        top, bottom = drawing.subfigures(2, height_ratios=[2, 3.6], squeeze=False).flat
        _bars(top.subplots(), study)
        for axes, (column, title) in zip(bottom.subplots(1, 3), panels.items(), strict=True):
            for (case, colour), width in zip(_COLOURS.items(), (4, 3, 2.2, 1.4), strict=True):
                own = table[table["case"] == case]
                axes.plot(own["share"], own[column], color=colour, linewidth=width)
                fill = [colour if hosted else "white" for hosted in own["hosted"]]
                axes.scatter(own["share"], own[column], 22 * width, fill, edgecolors=colour, zorder=3)
            if column == "loading":
                axes.axhline(100, color=palette.LOSS, linestyle="--", linewidth=1)
            axes.set(title=title, xlabel="Share of homes")
            axes.xaxis.set_major_formatter(PercentFormatter(1))
    return drawing


def write_report(study: Hosting, folder: Path) -> None:
    """Write the study's page."""
    caption = "Hollow points are not hosted. Costs leave out load that goes unserved."
    parts: list[str | page.Chart] = [
        MEANING,
        page.table(*capacity(study)),
        page.Chart("hosting", figure(study), caption),
        page.folded("Every run", page.table(*runs(study))),
    ]
    if study.scenario.feeder and study.scenario.feeder.simbench:
        parts.append(feeder.CREDIT)
    subtitle = f"The market is {study.scenario.market.mechanism}."
    title = f"{wording.name_of(study.scenario)}: hosting capacity"
    page.write_page(folder, title, subtitle, [page.Section("Heat pumps and vehicles", parts)], study.notices)
