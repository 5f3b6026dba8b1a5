"""Run tasks on Dask distributed."""

import itertools
import pickle
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from typing import Any

from ...scenarios.errors import ScenarioError
from ...simulation.workers.cluster import cannot_import, check_pythons, on_worker
from .job import Job, self_contained
from .plan import Task
from .runner import Outcome, run_on_cluster

_QUEUED_TASKS = 4096
_MOST_SUBMISSIONS = 20  # of a task whose workers die before it starts


def run_on(
    client: Any, job: Job, bundles: list[list[Task]], warn: Callable[[str], None]
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task with its outcome, as it finishes. Dask gives a lost worker's tasks to the others."""
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        warn("The scheduler has no workers yet; the study starts when one joins.")
        client.wait_for_workers(1)
    check_pythons(client)
    if max(client.nthreads().values(), default=1) > 1:
        warn(
            "A Dask worker does one run at a time, however many threads it has. "
            "To use every core, start workers with --nworkers N --nthreads 1."
        )
    name, remote = f"peerwatt-{uuid.uuid4().hex}", on_worker(run_on_cluster)
    pickled_job = pickle.dumps(self_contained(job))
    waiting = enumerate(itertools.chain.from_iterable(bundles))
    running: dict[Any, tuple[int, Task]] = {}
    submissions: Counter[int] = Counter()
    shipped: list[Any] = []
    finishing = as_completed(loop=client.loop)

    def submit(place: int, task: Task) -> None:
        if not shipped or shipped[-1].status == "error":
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # A task, not scattered data: the scheduler can then make it again when its holders are lost.
                label = f"job-{name}-{len(shipped)}"
                shipped.append(client.submit(bytes, pickled_job, key=label, priority=1, retries=2))
        submissions[place] += 1
        key = (name, place, submissions[place])
        future = client.submit(remote, name, shipped[-1], *task, key=key, priority=-place)
        running[future] = place, task
        finishing.add(future)

    try:
        for first in itertools.islice(waiting, _QUEUED_TASKS):
            submit(*first)
        for future in finishing:
            place, task = running.pop(future)
            try:
                outcome = _outcome(future, client)
            except KilledWorker:  # it may only have waited behind the culprit; its own marks tell
                check_pythons(client)
                if submissions[place] < _MOST_SUBMISSIONS:
                    submit(place, task)
                    continue
                outcome = {"error": "every Dask worker that held it died; see the workers' logs"}
            finally:
                future.release()
            yield task, outcome
            if following := next(waiting, None):
                submit(*following)
    finally:
        for future in (*running, *shipped):
            future.release()


def _outcome(future: Any, client: Any) -> Outcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise
    except ImportError as error:
        raise cannot_import(error, "study") from None
    except (CancelledError, OSError) as error:
        raise ScenarioError(
            f"the cluster gave up the study ({' '.join(str(error).split())}); check the scheduler and its "
            "workers, then resume with the same command"
        ) from None
    except Exception as error:
        check_pythons(client)  # of those that joined late
        return {"error": f"{type(error).__name__} on a Dask worker: {error}"}
