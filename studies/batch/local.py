"""Run tasks on processes of this machine."""

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...scenarios.errors import ScenarioError
from .job import Job
from .plan import Task
from .runner import Outcome

ONE_THREAD = dict.fromkeys(
    (
        "PEERWATT_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS", "RAYON_NUM_THREADS",
    ),
    "1",
)  # fmt: skip
_ATTEMPTS = 2


def usable_cores() -> int:
    """The cores that this process may use, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


class _Worker:
    """A process, and a thread that passes on its answers. The last answer is None."""

    def __init__(self, pickled_job: bytes, answers: "queue.SimpleQueue[tuple[_Worker, Any]]") -> None:
        self.waiting: deque[Task] = deque()  # the rest of its bundle
        self.task: Task | None = None
        self.ready = False
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-u", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the study, which then ends its workers
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._listener = threading.Thread(target=self._listen, args=(pickled_job, answers), daemon=True)
        self._listener.start()

    def _listen(self, pickled_job: bytes, answers: "queue.SimpleQueue[tuple[_Worker, Any]]") -> None:
        assert self.process.stdout
        self.send((sys.path, pickled_job))
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                answers.put((self, pickle.load(self.process.stdout)))
        answers.put((self, None))

    def send(self, message: Any) -> None:
        assert self.process.stdin
        with suppress(OSError):  # it has died, which its listener will report
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()

    def end(self) -> str:
        """End the process if it still runs, and say how it ended."""
        self.process.kill()
        code = self.process.wait()
        self._listener.join(5)
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()
        return f"signal {-code}" if code < 0 else f"exit code {code}"


class _Pool:
    def __init__(self, job: Job, bundles: list[list[Task]]) -> None:
        self.pickled_job = pickle.dumps(job)
        self.bundles = deque(map(deque, bundles))
        self.answers: queue.SimpleQueue[tuple[_Worker, Any]] = queue.SimpleQueue()
        self.workers: list[_Worker] = []
        self.deaths: dict[Task, int] = {}
        self.false_starts = 0

    def hire(self) -> None:
        try:
            self.workers.append(_Worker(self.pickled_job, self.answers))
        except OSError as error:
            raise ScenarioError(f"a worker process cannot be started ({error}); use fewer workers") from None

    def next_answer(self) -> tuple[_Worker, Any]:
        while True:
            with suppress(queue.Empty):  # Windows hears Ctrl-C only between waits
                return self.answers.get(timeout=0.5)

    def occupy(self, worker: _Worker) -> None:
        """Give it the next of its bundle, else a new bundle, else a task that another has yet to begin."""
        if not worker.waiting and self.bundles:
            worker.waiting = self.bundles.popleft()
        waiting = worker.waiting or max((other.waiting for other in self.workers), key=len)
        worker.task = waiting.popleft() if waiting else None
        if worker.task:
            worker.send(tuple(worker.task))

    def bury(self, worker: _Worker) -> Outcome | None:
        """Replace a dead worker. Its task is tried again, or else its failure is returned."""
        self.workers.remove(worker)
        ending, failure = worker.end(), None
        if not worker.ready:
            self.false_starts += 1
            if self.false_starts > _ATTEMPTS + len(self.workers):
                raise ScenarioError(
                    f"worker processes end as they start ({ending}); see any message above, or use fewer"
                )
        if task := worker.task:
            self.deaths[task] = self.deaths.get(task, 0) + 1
            if self.deaths[task] < _ATTEMPTS:
                worker.waiting.appendleft(task)
            else:
                failure = {
                    "error": f"its worker process died each of {_ATTEMPTS} times ({ending}); "
                    "if memory ran out, use fewer workers"
                }
        if worker.waiting:
            self.bundles.appendleft(worker.waiting)
        if self.bundles or not self.workers:
            self.hire()
        return failure


def run_locally(
    job: Job, bundles: list[list[Task]], workers: int
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task with its outcome, as it finishes. Closing the generator ends the processes."""
    pool, left = _Pool(job, bundles), sum(map(len, bundles))
    try:
        for _ in range(min(workers, left)):
            pool.hire()
        while left:
            worker, answer = pool.next_answer()
            task = worker.task
            if answer is None:
                answer = pool.bury(worker)
            else:
                worker.ready, pool.false_starts = True, 0
                pool.occupy(worker)
            if task and answer:
                left -= 1
                yield task, answer
    finally:
        for worker in pool.workers:
            worker.end()
