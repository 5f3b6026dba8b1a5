"""Carry out a study: check it, run what its journal lacks, and save each run as it ends."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ... import __version__
from ...scenarios.errors import ScenarioError
from ...simulation.output import check_folder
from ...simulation.workers.cluster import connected
from . import cluster, local
from .earlier import EarlierStudy
from .identity import Identity
from .job import make_job
from .journal import JOURNAL, RunJournal, open_journal
from .plan import Checking, StudyPlan, Task, counted, unheard
from .preview import preview
from .runner import Outcome
from .study import FILES, Study

_REFRESH_SECONDS = 2.0
_REFRESH_SHARE = 0.02  # of the time, at most, goes to refreshing runs.csv


class Report(NamedTuple):
    """What is written beside the tables."""

    files: Sequence[str]  # all that it may write, its page first
    load: Callable[[], Callable[[Study, Path], None]]  # imports the writer, which is done while workers start


@dataclass(frozen=True)
class Listener:
    """Who hears how a study goes."""

    checking: Checking = unheard  # before the runs: the steps done, their total, and what is being done
    progress: Callable[[int, int], None] = unheard  # the runs done, and their total
    tell: Callable[[str], None] = unheard  # that saved runs are used
    warn: Callable[[str], None] = unheard  # why the wait may be in vain


def conduct(
    plan: StudyPlan,
    folder: Path | None,
    listener: Listener,
    report: Report | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
) -> Study:
    """Run a plan on `workers` local processes, or on a Dask `scheduler`."""
    if workers is not None and scheduler is not None:
        raise ScenarioError("give workers or a scheduler, not both; a scheduler uses all of its own workers")
    workers = local.usable_cores() if workers is None else counted("workers", workers)
    if folder:
        check_folder(folder, [*FILES, *(report.files if report else ())])
    job = make_job(plan, listener.checking)
    with ExitStack() as stack:
        record = _StudyFolder(plan, folder, Identity(plan, job)) if folder else None
        if record and (record.folder / JOURNAL).exists():  # else no folder is made until all is checked
            journal = record.open(stack)
            if journal.header.get("version", __version__) != __version__:
                return _opened(EarlierStudy(journal, plan, record.identity), listener, report)
        outcomes = record.finished(listener.checking) if record else {}
        bundles = [left for bundle in plan.bundles() if (left := [t for t in bundle if t not in outcomes])]
        with ExitStack() as running:
            if scheduler is None:
                pool = running.enter_context(
                    closing(local.WorkerPool(job, min(workers, plan.size - len(outcomes))))
                )
            doubts, remarks = preview(plan, listener.checking)
            if scheduler is None:
                ending = pool.run(bundles)
            else:
                client = running.enter_context(connected(scheduler))
                ending = cluster.run_on(client, job, bundles, listener.warn)
            running.enter_context(closing(ending))
            if record and not record.journal and record.open(stack).header:
                raise ScenarioError(f"{folder}: a study has just been saved there; choose another folder")
            for doubt in doubts:
                listener.warn(doubt)
            if outcomes:
                listener.tell(f"Resuming: {len(outcomes):,} of {plan.size:,} runs are already saved.")
            listener.progress(len(outcomes), plan.size)
            if report:
                report.load()
            study = Study(plan, outcomes, [*doubts, *remarks])
            if bundles:
                _collect(ending, study, record, listener)
        if folder:
            _save(study, folder, report)
    return study


@dataclass
class _StudyFolder:
    """Where a study is kept, and its journal once that is open."""

    plan: StudyPlan
    folder: Path
    identity: Identity
    journal: RunJournal | None = None

    def open(self, stack: ExitStack) -> RunJournal:
        self.journal = stack.enter_context(open_journal(self.folder))
        return self.journal

    def finished(self, checking: Checking) -> dict[Task, Outcome]:
        return self.journal.finished(self.plan, self.identity, checking) if self.journal else {}

    def add(self, task: Task, outcome: Outcome) -> None:
        assert self.journal
        self.journal.add(self.plan, self.identity, task, outcome)


def _opened(earlier: EarlierStudy, listener: Listener, report: Report | None) -> Study:
    """The study of another version. Its folder is written only if it lacks what was asked for."""
    study, is_saved = earlier.open(listener.warn)
    listener.tell(f"Peerwatt {earlier.version} ran this study. To run it anew, give another folder.")
    listener.progress(earlier.plan.size, earlier.plan.size)
    folder, wanted = earlier.journal.folder, [*FILES, *(report.files[:1] if report else ())]
    if not is_saved or not all((folder / name).exists() for name in wanted):
        notices = dict.fromkeys([*study._notices, f"Peerwatt {earlier.version} made these runs."])
        _save(study := replace(study, _notices=list(notices)), folder, report)
    return study


def _save(study: Study, folder: Path, report: Report | None) -> None:
    try:
        study.save(folder, (lambda draft: report.load()(study, draft)) if report else None)
    except ScenarioError as error:
        raise ScenarioError(
            f"{error}\nEvery run is kept in {folder / JOURNAL}; the same command will write the tables."
        ) from error


def _collect(
    ending: Iterable[tuple[Task, Outcome]], study: Study, record: _StudyFolder | None, listener: Listener
) -> None:
    """Take the runs into the study as they end. The journal gets each at once, and `runs.csv` follows it."""
    outcomes, size = study._outcomes, study._plan.size
    due, shown = 0.0, len(outcomes)

    def refresh() -> None:
        nonlocal due, shown
        if record and shown < len(outcomes) < size:
            began = time.monotonic()
            with suppress(ScenarioError):  # a spreadsheet may hold the file; the journal has the runs
                replace(study)._write(record.folder, ("runs",))  # a copy, since a study keeps its tables
            due = began + max(_REFRESH_SECONDS, (time.monotonic() - began) / _REFRESH_SHARE)
            shown = len(outcomes)

    try:
        for task, outcome in ending:
            if record:
                record.add(task, outcome)
            outcomes[task] = outcome
            if time.monotonic() >= due:
                refresh()
            listener.progress(len(outcomes), size)
    finally:
        refresh()
