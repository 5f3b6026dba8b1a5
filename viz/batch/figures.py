"""The figures of a study's report."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...studies.batch import statistics
from ...studies.batch.study import Study
from .. import palette
from ..canvas import canvas, legend_beside, short
from ..wording import with_currency
from . import words

MOST_ROWS = 40
MOST_COLUMNS = 12
MOST_LINES = len(palette.CYCLE)


def _rows(axes: Axes, labels: list[str], letters: int = 36) -> None:
    axes.set_yticks(range(len(labels)), [short(label, letters) for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)


def _means(axes: Axes, table: pd.DataFrame, places: np.ndarray) -> None:
    axes.hlines(places, table["ci_low"], table["ci_high"], color=palette.INK, linewidth=1.6, zorder=3)
    axes.plot(table["mean"], places, "o", color=palette.INK, markersize=4.5, zorder=4)


def distributions(study: Study) -> Figure:
    """The quantiles and the mean of the main figures, in each variant."""
    shown = list(words.figures(study).items())[:6]
    variants = list(dict.fromkeys(words.names(study, study.statistics)))[:MOST_ROWS]
    with canvas(height=2 * (0.9 + 0.3 * len(variants))) as figure:
        panels = figure.subplots(2, 3, sharey=True).ravel()
        for axes, (name, (label, _)) in zip(panels, shown, strict=False):
            table = words.of_figure(study.statistics, name)
            table = table.set_axis(words.names(study, table)).reindex(variants)
            places = np.arange(len(table))
            axes.use_sticky_edges = False
            for low, high, colour in (("q05", "q95", "#CDE6F5"), ("q25", "q75", palette.SKY)):
                axes.barh(places, table[high] - table[low], left=table[low], height=0.55, color=colour)
            _means(axes, table, places)
            axes.set_title(label)
            axes.xaxis.set_major_locator(MaxNLocator(4))
            if name == "self_sufficiency":
                axes.xaxis.set_major_formatter(PercentFormatter(1))
            _rows(axes, variants)
        for axes in panels[len(shown) :]:
            axes.set_visible(False)
    return figure


def differences(study: Study) -> Figure:
    """The paired differences in total cost."""
    table = words.against_first(study).head(MOST_ROWS)
    pairs = zip(words.names(study, table), words.references(study, table), strict=True)
    with canvas(height=1.0 + 0.3 * len(table)) as figure:
        axes = figure.subplots()
        axes.axvline(0, color=palette.GREY)
        _means(axes, table, np.arange(len(table)))
        _rows(axes, [f"{short(name, 32)} against {short(other, 28)}" for name, other in pairs], letters=70)
        axes.set_xlabel(with_currency("Change in total cost", study.scenario))
    return figure


def response(study: Study, key: str) -> Figure:
    """The mean saving against a swept number, with a line for each combination of the other keys."""
    table, others = (
        words.of_figure(study.statistics, "saving"),
        [other for other in study.keys if other != key],
    )
    lines = list(table.groupby(others, sort=False)) if others else [((), table)]
    with canvas(height=3.6) as figure:
        axes = figure.subplots()
        for (values, line), colour in zip(lines, palette.CYCLE, strict=False):
            line = line.sort_values(key)
            label = short(", ".join(map(str, values)), 30)
            axes.plot(line[key], line["mean"], "o-", color=colour, markersize=4, label=label)
            axes.fill_between(
                line[key], line["ci_low"], line["ci_high"], color=colour, alpha=0.15, linewidth=0
            )
        axes.set(xlabel=key, ylabel=with_currency("Saving", study.scenario))
        legend_beside(axes)
    return figure


def chance_of_loss(study: Study) -> Figure:
    """The agents that ever lost, the most exposed first, by variants, shaded by the chance of a loss."""
    table = study.losses.assign(variant=words.names(study, study.losses))
    grid = table.pivot(index="agent", columns="variant", values="chance")[table["variant"].unique()]
    grid = grid.loc[grid.mean(axis=1).sort_values(ascending=False, kind="stable").index]
    grid = grid[grid.max(axis=1) > 0].iloc[:MOST_ROWS, :MOST_COLUMNS]
    shades = LinearSegmentedColormap.from_list("loss", ["#F7F9FB", palette.LOSS])
    with canvas(height=1.3 + 0.22 * len(grid)) as figure:
        axes = figure.subplots()
        axes.imshow(grid.to_numpy(), cmap=shades, vmin=0, vmax=1, aspect="auto")
        for (row, column), chance in np.ndenumerate(grid.to_numpy()):
            if chance > 0:
                text = "<1%" if chance < 0.005 else f"{chance:.0%}"
                axes.text(column, row, text, ha="center", va="center", fontsize=8, color=palette.INK)
        slant: dict[str, Any] = {"rotation": 30, "ha": "left"} if len(grid.columns) > 4 else {}
        axes.xaxis.tick_top()
        axes.set_xticks(range(len(grid.columns)), [short(name, 26) for name in grid.columns], **slant)
        _rows(axes, list(grid.index))
        axes.grid(visible=False)
    return figure


def settling(study: Study) -> Figure:
    """The mean saving and its interval as replications are added."""
    runs = study.runs[study.runs["error"].isna()].drop_duplicates(["run", *study.keys])
    variants = runs.assign(variant=words.names(study, runs)).groupby("variant", sort=False)["saving"]
    with canvas(height=3.6) as figure:
        axes = figure.subplots()
        for (name, savings), colour in zip(variants, palette.CYCLE, strict=False):
            # The first intervals are so wide that they would flatten the rest.
            counts = np.unique(np.linspace(min(4, len(savings)), len(savings), 60).astype(int))
            table = statistics.means(pd.DataFrame({count: savings.iloc[:count] for count in counts}))
            axes.plot(counts, table["mean"], color=colour, label=short(name, 30))
            axes.fill_between(
                counts, table["ci_low"], table["ci_high"], color=colour, alpha=0.15, linewidth=0
            )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="Replications", ylabel=with_currency("Mean saving", study.scenario))
        legend_beside(axes)
    return figure
