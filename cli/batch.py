"""`peerwatt batch`."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..scenarios.bundled import DEFAULT
from ..scenarios.errors import ScenarioError
from . import options, terminal

if TYPE_CHECKING:
    from ..studies.batch.study import Study

_MOST_ROWS = 40
_MOST_AGENTS = 5
_SILENT_SECONDS = 3


def batch(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the results. A study that it holds is resumed.")
    ],
    source: options.Source = DEFAULT,
    runs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Replications of each variant, each with its own seed. With --design, 1 by default.",
        ),
    ] = None,
    sweeps: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep",
            metavar="KEY=A,B",
            help="Try each value of a key, as in market.mechanism=admm,lyapunov. Repeat it to cross keys.",
        ),
    ] = None,
    design: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="In place of sweeps: a table with a row for each case and a column for each key.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", help="Seed of the replications' seeds, in place of the scenario's."),
    ] = None,
    settings: options.Settings = None,
    no_report: options.NoReport = False,
) -> None:
    """Run a Monte Carlo study: replications crossed with sweeps, with intervals and paired differences."""
    from ..scenarios.loading import parse_override
    from ..studies.batch.plan import make_plan
    from ..studies.batch.sweeps import parse_sweeps

    if runs is None and design is None:
        raise ScenarioError("give --runs N, the number of replications")
    overrides = dict(map(parse_override, settings or [])) | ({} if seed is None else {"seed": seed})
    saved: list[int] = []

    def tell(notice: str) -> None:
        print(f"Note: {notice}", flush=True)  # the bar makes way for `print`, and not for another console

    try:
        with terminal.progress_bar("Loading the variants") as bar:
            update, clock = _also_in_logs(bar), _Forecast()
            plan = make_plan(source, runs, parse_sweeps(sweeps or []), overrides, update, design)

            from ..studies.batch.driver import Listener, conduct
            from ..viz.batch.files import report_on

            def progress(done: int, total: int) -> None:
                if not saved and done < total and scheduler is None:
                    terminal.warn_of_compiling()
                saved[:] = [done]
                bar(done, total, clock.words(done, total))

            listener, report = Listener(update, progress, tell, tell), None if no_report else report_on(plan)
            study = conduct(plan, out.expanduser(), listener, report, workers=workers, scheduler=scheduler)
    except KeyboardInterrupt:
        if saved:
            terminal.complain(f"Finished runs are saved in {out}. The same command resumes the study.")
        raise
    _show(study)
    terminal.show_saved(out)
    if not study.summary["finished"]:
        raise typer.Exit(1)


class _Forecast:
    """Words for the progress bar, with the time left at the pace since the first run ended."""

    def __init__(self) -> None:
        self.marks: list[tuple[int, float]] = []  # at the start, and at the end of the first run

    def words(self, done: int, total: int) -> str:
        if done == total:
            return "Saving"
        words = f"{done:,} of {total:,} runs"
        if len(self.marks) < 2:
            self.marks.append((done, time.monotonic()))
            return words
        first, began = self.marks[1]
        minutes = (time.monotonic() - began) / (done - first) * (total - done) / 60
        return f"{words}, about {minutes:,.0f} min left" if minutes >= 1 else words


def _also_in_logs(bar: Callable[[int, int, str], None]) -> Callable[[int, int, str], None]:
    """Where there is no terminal to show the bar, long checks leave a line now and then."""
    due = time.monotonic() + _SILENT_SECONDS

    def update(done: int, total: int, doing: str) -> None:
        nonlocal due
        bar(done, total, doing)
        if time.monotonic() > due and not sys.stderr.isatty():
            print(f"{doing}: {done:,} of {total:,}", file=sys.stderr, flush=True)
            due = time.monotonic() + _SILENT_SECONDS

    return update


def _show(study: "Study") -> None:
    from ..viz import wording
    from ..viz.batch import words

    title = f"{wording.name_of(study.scenario)}: {words.extent(study)}"
    with terminal.answer(title, study.summary["notices"]):
        if study.summary["finished"]:
            _show_tables(study)


def _show_tables(study: "Study") -> None:
    from ..viz.batch import words

    terminal.say("Means, ± half their 95% confidence intervals. Differences are between runs with one seed.")
    tables = (words.headline(study), (0,)), (words.feeder(study), (0,)), (words.differences(study), (0, 1))
    for (header, rows), left in tables:
        if rows:
            terminal.show_table(header, rows[:_MOST_ROWS], left)
        if len(rows) > _MOST_ROWS:
            terminal.say(f"The CSV files have the other {len(rows) - _MOST_ROWS:,} rows.")
    if study.losses["losses"].any():
        terminal.say(f"Most likely to pay more than with {words.baseline(study)}:")
        terminal.show_table(*words.most_exposed(study, _MOST_AGENTS), left=(0, 1))
    else:
        terminal.say(words.no_losses(study))
