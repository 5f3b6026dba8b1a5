"""`peerwatt.batch`. It stands here because it joins a study to its report."""

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .studies.batch.driver import Listener, conduct
from .studies.batch.plan import Source, make_plan, unheard
from .studies.batch.study import Study
from .viz.batch.files import report_on

if TYPE_CHECKING:
    from .simulation.mesa_parts import AgentClasses

_SILENT_SECONDS = 3


def batch(
    scenario: Source = "neighbourhood",
    *,
    runs: int | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    design: Any = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | Path | None = None,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
    agent_class: "AgentClasses | None" = None,
) -> Study:
    """Run `runs` replications of every combination of the values in `sweep`, which is keyed by dotted key.

    In place of a sweep, a `design` has a row for each case and a column for each dotted key: a DataFrame,
    a file, or SALib's sampled `ProblemSpec`. `runs` is then 1 by default.

    They run on `workers` local processes, by default one for each core, or on the Dask `scheduler`, an
    address or a client. With `out`, each run is saved as it ends, and the same call resumes. `progress` is
    called with the runs done and their total, and with 0 every few seconds while a large sweep is checked.
    `agent_class` is as for `run`. Its code is part of the study: runs of another class are not resumed.
    """
    spoke, size = time.monotonic(), 0

    def checking(done: int, total: int, doing: str) -> None:
        nonlocal spoke, size
        size = size or total * (runs or 1)  # the first step counts the variants
        if progress and time.monotonic() > spoke + _SILENT_SECONDS:
            progress(0, size)
            spoke = time.monotonic()

    plan = replace(make_plan(scenario, runs, sweep, None, checking, design), agent_class=agent_class)
    listener = Listener(
        checking, progress or unheard, warn=lambda notice: warnings.warn(notice, stacklevel=4)
    )
    folder = None if out is None else Path(out).expanduser()
    written = report_on(plan) if report and folder else None
    study = conduct(plan, folder, listener, written, workers=workers, scheduler=scheduler)
    if study.summary["failed"]:
        warnings.warn(study.summary["notices"][0], stacklevel=2)
    return study
