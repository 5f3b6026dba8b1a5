"""`peerwatt.batch`. It stands here because it joins a study to its report."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from .studies.batch.driver import conduct
from .studies.batch.plan import Source, make_plan
from .studies.batch.study import Study
from .viz import file_names


def batch(
    scenario: Source = "neighbourhood",
    *,
    runs: int,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | Path | None = None,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Run `runs` replications of every combination of the values in `sweep`, which is keyed by dotted key.

    They run on `workers` local processes, by default one for each core, or on the Dask `scheduler`, an
    address or a client. With `out`, each run is saved as it ends, and the same call resumes. `progress` is
    called with the runs done and their total.
    """

    def write_report(study: Study, folder: Path) -> None:
        from .viz.batch.report import write_study_report

        write_study_report(study, folder)

    plan = make_plan(scenario, runs, sweep, None)
    study = conduct(
        plan,
        None if out is None else Path(out).expanduser(),
        workers=workers,
        scheduler=scheduler,
        extras=write_report if report else None,
        extra_files=file_names.of_report(plan.keys) if report else [],
        progress=progress or (lambda done, total: None),
        warn=lambda notice: warnings.warn(notice, stacklevel=4),
    )
    if study.summary["failed"]:
        warnings.warn(study.summary["notices"][0], stacklevel=2)
    return study
