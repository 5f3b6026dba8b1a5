"""`peerwatt reproduce`."""

import math
from typing import Annotated

import typer

from ..studies import papers
from . import options, terminal
from .destination import choose_folder, save_results


def reproduce(
    paper: Annotated[str, typer.Argument(metavar="PAPER", help=f"One of: {', '.join(papers.PAPERS)}.")],
    out: options.Out = None,
    seed: options.Seed = None,
    full: Annotated[
        bool, typer.Option("--full", help="Run at the paper's own size, where the default is smaller.")
    ] = False,
) -> None:
    """Redraw a paper's figures, and set its numbers beside ours."""
    citation = papers.citation(paper)
    from ..studies.papers.common import COMPARISON, NOTES, Request
    from ..viz.papers import images

    folder = choose_folder(out, False, paper, [COMPARISON, NOTES])
    assert folder is not None
    terminal.warn_of_compiling()
    with terminal.progress_bar("Starting") as update:
        reproduction = papers.reproduce(paper, Request(seed, full, update))

    terminal.say(citation, "bold")
    rows = [(row.figure, _shown(row.paper), _shown(row.ours), row.note) for row in reproduction.rows]
    terminal.show_table(["Figure", "Paper", "Ours", "Note"], rows, left=(0, 3))
    terminal.show_notices(reproduction.notes)
    with terminal.progress_bar("Drawing the figures"):
        drawn = images(paper, reproduction)
    save_results(folder, lambda place, _: reproduction.save(place, drawn))


def _shown(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{round(value, 6) + 0.0:,.5g}"
