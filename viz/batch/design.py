"""The part of a study's report that only a design has."""

from matplotlib.figure import Figure

from ...studies.batch.study import Study
from .. import palette
from ..canvas import canvas, short
from ..page import Chart, Section
from ..wording import with_currency
from . import words

MOST_KEYS, ACROSS = 12, 3


def scatter(study: Study) -> Figure:
    """Each case's mean saving against its value of each key."""
    table, keys = words.of_figure(study.statistics, "saving"), study.keys[:MOST_KEYS]
    down, across = -(-len(keys) // ACROSS), min(len(keys), ACROSS)
    with canvas(height=0.4 + 2.6 * down) as figure:
        panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        for axes, key in zip(panels, keys, strict=False):
            is_number = table[key].dtype.kind in "if"
            values = table[key] if is_number else table[key].map(short)
            axes.plot(values, table["mean"], "o", color=palette.BLUE, markersize=4, alpha=0.6)
            axes.set_xlabel(short(key, 40))
            if not is_number:
                axes.set_xticks(range(values.nunique()), values.unique(), rotation=30, ha="right")
        for axes in panels[len(keys) :]:
            axes.set_visible(False)
        for axes in panels[::across]:
            axes.set_ylabel(with_currency("Saving", study.scenario))
    return figure


def section(study: Study) -> Section | None:
    """How the saving varies over the cases."""
    if study._plan.design is None:
        return None
    caption = "A dot for each case: its mean saving against one key, while the others vary too."
    if len(study.keys) > MOST_KEYS:
        caption += f" Only the first {MOST_KEYS} keys are drawn."
    return Section("The design", [Chart("sweep-1", scatter(study), caption)])
