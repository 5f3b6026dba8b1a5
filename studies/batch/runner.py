"""Run a job's tasks, inside a worker."""

import os
import pickle
import tempfile
import threading
import traceback
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from ...scenarios.errors import ScenarioError
from ...scenarios.inputs import Inputs, resolve
from ...simulation.baselines import Baselines
from ...simulation.result import Result
from ...simulation.runner import BENCHMARKS, simulate
from ...simulation.workers.shipping import install
from .job import Job, VariantJob, check_unchanged
from .plan import Task

Outcome = dict[str, Any]  # plain values: `error`, or `figures`, `notices` and `agents`
ATTEMPTS = 2  # a run fails once its worker has died this often
ONE_THREAD = dict.fromkeys(
    (
        "PEERWATT_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS", "RAYON_NUM_THREADS",
    ),
    "1",
)  # fmt: skip
_LOCAL = "local"
_turn = threading.Lock()
_unpacked: dict[str, "TaskRunner"] = {}  # the job of this worker's last task, by its name


class TaskRunner:
    """Keeps the data of the last task and the latest baselines, which the next may share."""

    def __init__(self, job: Job, scratch: str | None = None) -> None:
        self.works = job.works
        self._last: tuple[int, int] | None = None
        self._inputs: Inputs | None = None
        self._none: Result | None = None
        self._with_none = {work.family for work in self.works if work.scenario.market.mechanism == "none"}
        self._baselines = Baselines()
        if job.files:
            self._copies = tempfile.TemporaryDirectory(prefix="peerwatt-", dir=scratch)
            for name, content in job.files.items():
                Path(self._copies.name, name).write_bytes(content)
            for work in self.works:
                work.scenario._folder = Path(self._copies.name)

    def run(self, task: Task) -> Outcome:
        """The figures of a run, or the cause of its failure."""
        try:
            result = self._simulate(self.works[task.variant], task.seed)
        except ScenarioError as error:
            return {"error": str(error)}
        except (Exception, SystemExit) as error:
            cause = " ".join(line.strip() for line in traceback.format_exception_only(error))
            return {"error": cause, "traceback": traceback.format_exc()}
        figures = {
            name: value.item() if hasattr(value, "item") else value
            for name, value in result.summary.items()
            if not isinstance(value, dict | list) and name not in ("format", "seed")
        }
        agents = {name: result.agents[name].tolist() for name in ("agent", "cost", "cost_without_market")}
        if "undelivered_value" in result.agents:
            agents["undelivered_value"] = result.agents["undelivered_value"].tolist()
        return {"figures": figures, "notices": result.summary["notices"], "agents": agents}

    def _simulate(self, work: VariantJob, seed: int) -> Result:
        agent_class, mechanism = install(work.parts), work.scenario.market.mechanism
        if mechanism in BENCHMARKS:
            agent_class = None
        if self._inputs is None or self._last != (work.family, seed):
            self._inputs = self._none = None
            try:
                inputs = resolve(work.scenario.model_copy(update={"seed": seed}))
            finally:
                check_unchanged(work)
            self._inputs, self._last = replace(inputs, notices=()), (work.family, seed)
        if self._none is None and work.family in self._with_none:  # it is the others' baseline too
            self._none = simulate(self._inputs, "none", baseline=self._baselines)
            self._none.slots = self._none.slots.iloc[:0].copy()
        if self._none and mechanism == "none":
            return self._none
        return simulate(self._inputs, mechanism, baseline=self._baselines, agent_class=agent_class)


def take_job(pickled_job: bytes) -> None:
    """Make a local worker ready, while the study still checks its data."""
    _unpacked[_LOCAL] = TaskRunner(pickle.loads(pickled_job))
    _one_thread_for_highs()
    import_module("...simulation.model", __package__)


def run_locally(task: Task) -> Outcome:
    """One task on a local worker."""
    return _unpacked[_LOCAL].run(task)


def run_on_cluster(name: str, pickled_job: bytes, variant: int, seed: int) -> Outcome:
    """One task on a Dask worker, which unpacks a job once.

    Its threads take turns: they share the registries, and two that import Numba at once can deadlock.
    Dask blames a death on every task that the worker held, so a run marks its own start on the scheduler.
    A mark that is still there is a death in this very run.
    """
    from distributed import Event, get_worker
    from threadpoolctl import threadpool_limits

    with _turn:
        marks = [Event(f"{name}-{variant}-{seed}-{attempt}") for attempt in range(ATTEMPTS)]
        deaths = next((attempt for attempt, mark in enumerate(marks) if not mark.is_set()), ATTEMPTS)
        try:
            if deaths == ATTEMPTS:
                cause = f"its Dask worker died each of {ATTEMPTS} times"
                return {"error": f"{cause}; if memory ran out, give the workers more"}
            marks[deaths].set()
            os.environ["PEERWATT_THREADS"] = "1"
            _one_thread_for_highs()
            if name not in _unpacked:
                _unpacked.clear()
                import_module("...simulation.model", __package__)
                threadpool_limits(1)
                _unpacked[name] = TaskRunner(pickle.loads(pickled_job), get_worker().local_directory)
            return _unpacked[name].run(Task(variant, seed))
        finally:
            for mark in marks[: deaths + 1]:
                mark.clear()


def _one_thread_for_highs() -> None:
    """HiGHS heeds no variable. It keeps the threads of the first solve on the calling thread."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.run()
