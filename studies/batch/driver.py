"""Carry out a study: check it, run what its journal lacks, and save each run as it ends."""

import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import __version__
from ...scenarios.errors import ScenarioError
from ...simulation.output import check_folder
from . import cluster, local
from .earlier import EarlierStudy
from .identity import Identity
from .job import make_job
from .journal import JOURNAL, Journal, open_journal
from .plan import Plan, Task, counted
from .preview import preview
from .runner import Outcome
from .study import FILES, Study

Progress = Callable[[int, int], None]
_REFRESH_SECONDS = 2.0
_REFRESH_SHARE = 0.02  # of the time, at most, goes to refreshing runs.csv


def conduct(
    plan: Plan,
    folder: Path | None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    extras: Callable[[Study, Path], None] | None = None,
    extra_files: Iterable[str] = (),
    progress: Progress = lambda done, total: None,
    tell: Callable[[str], None] = lambda notice: None,
    warn: Callable[[str], None] = lambda notice: None,
) -> Study:
    """Run a plan. `extras` adds files at the end.

    Before the wait, `warn` hears why it may be in vain, and `tell` hears that the study resumes.
    """
    if workers is not None and scheduler is not None:
        raise ScenarioError("give workers or a scheduler, not both; a scheduler uses all of its own workers")
    workers = local.usable_cores() if workers is None else counted("workers", workers)
    files = [*FILES, *extra_files]
    if folder:
        check_folder(folder, files)
    job = make_job(plan)

    def save(study: Study) -> Study:
        if folder:
            study.save(folder, (lambda draft: extras(study, draft)) if extras else None)
        return study

    with ExitStack() as stack:
        # A new folder is made only once the study has passed every check.
        journal = (
            stack.enter_context(open_journal(folder)) if folder and (folder / JOURNAL).exists() else None
        )
        identity = Identity(plan, job) if folder else None
        if journal and identity and journal.header.get("version", __version__) != __version__:
            earlier = EarlierStudy(journal, plan, identity)
            study, is_saved = earlier.open(warn)
            tell(f"Peerwatt {earlier.version} ran this study. To run it anew, give another folder.")
            progress(plan.size, plan.size)
            if is_saved and all((journal.folder / name).exists() for name in files[: len(FILES) + 1]):
                return study
            return save(
                replace(study, _notices=[*study._notices, f"Peerwatt {earlier.version} made these runs."])
            )
        doubts, remarks = preview(plan)
        notices = [*doubts, *remarks]
        client = None if scheduler is None else stack.enter_context(cluster.connected(scheduler))
        journal = journal or (stack.enter_context(open_journal(folder)) if folder else None)
        outcomes = journal.finished(plan, identity) if journal and identity else {}
        for doubt in doubts:
            warn(doubt)
        if outcomes:
            tell(f"Resuming: {len(outcomes):,} of {plan.size:,} runs are already saved.")
        progress(len(outcomes), plan.size)
        bundles = [left for bundle in plan.bundles() if (left := [t for t in bundle if t not in outcomes])]
        if bundles:
            ending = (
                cluster.run_on(client, job, bundles, warn)
                if client
                else local.run_locally(job, bundles, workers)
            )
            with closing(ending):
                _collect(
                    ending,
                    outcomes,
                    journal,
                    lambda: Study(plan, outcomes, notices),
                    progress,
                    plan,
                    identity,
                )
        return save(Study(plan, outcomes, notices))


def _collect(
    ending: Iterable[tuple[Task, Outcome]],
    outcomes: dict[Task, Outcome],
    journal: Journal | None,
    so_far: Callable[[], Study],
    progress: Progress,
    plan: Plan,
    identity: Identity | None,
) -> None:
    """Take in the runs as they end. The journal gets each at once, and `runs.csv` follows it."""
    due, shown, size = 0.0, len(outcomes), plan.size

    def refresh() -> None:
        nonlocal due, shown
        if journal and shown < len(outcomes) < size:
            began = time.monotonic()
            with suppress(ScenarioError):  # a spreadsheet may hold the file; the journal has the runs
                so_far()._write(journal.path.parent, ("runs",))
            due = began + max(_REFRESH_SECONDS, (time.monotonic() - began) / _REFRESH_SHARE)
            shown = len(outcomes)

    try:
        for task, outcome in ending:
            if journal and identity:
                journal.add(plan, identity, task, outcome)
            outcomes[task] = outcome
            if time.monotonic() >= due:
                refresh()
            progress(len(outcomes), size)
    finally:
        refresh()
