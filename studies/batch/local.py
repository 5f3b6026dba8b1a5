"""Run tasks on processes of this machine, which loky keeps."""

import multiprocessing
import os
import pickle
import re
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from ...scenarios.errors import ScenarioError
from ...simulation.workers.cluster import PROCESS
from . import runner
from .job import Job
from .plan import Task
from .runner import ATTEMPTS, ONE_THREAD, Outcome

# Keep the current folder off the path as a worker starts, and let a run take all the memory that it needs.
_ENVIRONMENT = ONE_THREAD | {"PYTHONSAFEPATH": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


def usable_cores() -> int:
    """The cores that this process may use, within a container's quota."""
    from loky import cpu_count

    return cpu_count()


def process_pool(workers: int) -> Any:
    """An executor whose processes have this very Peerwatt and one thread each, and end with this one."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(workers, initializer=_set_up(), env=_ENVIRONMENT)


class _Worker:
    """A process with an executor of its own, since a death fails every task of an executor."""

    def __init__(self, pickled_job: bytes) -> None:
        self.waiting: deque[Task] = deque()  # the rest of its bundle
        self.task: Task | None = None
        self.has_started = False
        try:
            self.executor = process_pool(1)
            with allowed_children():
                self.answer: Future | None = self.executor.submit(runner.take_job, pickled_job)
        except (OSError, NotImplementedError) as error:
            raise ScenarioError(f"a worker process cannot be started ({error}); use fewer workers") from None

    def begin(self, task: Task | None) -> None:
        """Start a task, or idle."""
        self.task, self.answer = task, None
        if task:
            try:
                self.answer = self.executor.submit(runner.run_locally, task)
            except BrokenExecutor as death:
                self.answer = Future()
                self.answer.set_exception(death)


def _set_up() -> Callable[[], None]:
    """The first thing that a worker calls. It travels by value, as the worker has no Peerwatt yet."""
    file, study = PROCESS, os.getpid()

    def set_up() -> None:
        import importlib.util

        spec: Any = importlib.util.spec_from_file_location("peerwatt_worker", file)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        module.set_up(study)

    return set_up


@contextmanager
def allowed_children() -> Iterator[None]:
    """A worker of the user's own pool may have none, lest they outlive it. Ours do not."""
    process = multiprocessing.current_process()
    was_daemon, process.daemon = process.daemon, False
    try:
        yield
    finally:
        process.daemon = was_daemon


class WorkerPool:
    """Worker processes, which begin to load their libraries at once."""

    def __init__(self, job: Job, workers: int) -> None:
        self.pickled_job = pickle.dumps(job)
        self.bundles: deque[deque[Task]] = deque()
        self.deaths: Counter[Task] = Counter()
        self.false_starts = 0
        self.workers: list[_Worker] = []
        try:
            self.workers.extend(_Worker(self.pickled_job) for _ in range(workers))
        except BaseException:
            self.close()
            raise

    def run(self, bundles: list[list[Task]]) -> Generator[tuple[Task, Outcome], None, None]:
        """Each task with its outcome, as it finishes."""
        self.bundles, left = deque(map(deque, bundles)), sum(map(len, bundles))
        while left:
            busy = {worker.answer: worker for worker in self.workers if worker.answer}
            for answer in wait(busy, 0.5, FIRST_COMPLETED).done:  # Windows hears Ctrl-C only between waits
                worker, outcome = busy[answer], None
                task = worker.task
                try:
                    outcome = answer.result()
                    self._occupy(worker)
                except BrokenExecutor as death:
                    outcome = self._replace(worker, death)
                if task and outcome:
                    left -= 1
                    yield task, outcome

    def close(self) -> None:
        """End the processes, even in mid-run."""
        for worker in self.workers:
            with suppress(OSError):
                worker.executor.shutdown(kill_workers=True)
        self.workers.clear()

    def _occupy(self, worker: _Worker) -> None:
        """Give it the next of its bundle, else a new bundle, else a task that another has yet to begin."""
        worker.has_started, self.false_starts = True, 0
        if not worker.waiting and self.bundles:
            worker.waiting = self.bundles.popleft()
        waiting = worker.waiting or max((other.waiting for other in self.workers), key=len)
        worker.begin(waiting.popleft() if waiting else None)

    def _replace(self, worker: _Worker, death: BrokenExecutor) -> Outcome | None:
        """Replace a dead worker. Its task is tried again, or else its failure is returned."""
        self.workers.remove(worker)
        worker.executor.shutdown()
        found = re.search(r"exit codes .*\((-?\d+)\)", str(death))
        ending = f"exit code {found[1]}".replace("exit code -", "signal ") if found else "no exit code"
        failure = None
        if not worker.has_started:
            self.false_starts += 1
            if self.false_starts > ATTEMPTS + len(self.workers):
                raise ScenarioError(
                    f"worker processes end as they start ({ending}); see any message above, or use fewer"
                )
        if task := worker.task:
            self.deaths[task] += 1
            if self.deaths[task] < ATTEMPTS:
                worker.waiting.appendleft(task)
            else:
                failure = {
                    "error": f"its worker process died each of {ATTEMPTS} times ({ending}); "
                    "if memory ran out, use fewer workers"
                }
        if worker.waiting:
            self.bundles.appendleft(worker.waiting)
        if self.bundles or not self.workers:
            self.workers.append(_Worker(self.pickled_job))
        return failure
