"""Run tasks on Dask distributed."""

import itertools
import pickle
import sys
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from ... import __version__
from ...scenarios.errors import ScenarioError
from .job import Job, self_contained
from .plan import Task
from .runner import Outcome

_CONNECT_SECONDS = 10
_QUEUED_TASKS = 4096
_MOST_SUBMISSIONS = 20  # of a task whose workers die before it starts
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client of the scheduler at an address. A client that the caller made is used, and left open."""
    if hasattr(scheduler, "submit"):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise ScenarioError(f"scheduler is {scheduler!r}; give an address such as tcp://127.0.0.1:8786")
    try:
        from distributed import Client
    except ImportError:
        raise ScenarioError(
            "a scheduler needs Dask; in Peerwatt's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ScenarioError(
            f"no Dask scheduler answers at {scheduler} ({error}); "
            "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError, TimeoutError):
            client.close(timeout=5)


def _remote(version: str) -> Callable[..., Outcome]:
    """The function that workers call. It travels by value, so the scheduler itself needs no Peerwatt."""

    def peerwatt_run(*arguments: Any) -> Outcome:
        from importlib import import_module

        if (found := import_module("peerwatt").__version__) != version:
            raise ImportError(f"it has Peerwatt {found}")
        return import_module("peerwatt.studies.batch.runner").run_on_cluster(*arguments)

    return peerwatt_run


def _check_pythons(client: Any) -> None:
    """Code travels as bytecode, which may crash another Python. The workers are asked without any."""
    workers = client.scheduler_info(n_workers=-1)["workers"]
    for address, versions in client.get_versions()["workers"].items():
        theirs = ".".join(versions["host"]["python"].split(".")[:2])
        if theirs != _PYTHON:
            name = workers.get(address, {}).get("name", address)
            which = address if name == address else f"{name} at {address}"
            raise ScenarioError(
                f"the Dask worker {which} has Python {theirs}, and this is Python {_PYTHON}; "
                f"start every worker with Python {_PYTHON}"
            )


def run_on(
    client: Any, job: Job, bundles: list[list[Task]], warn: Callable[[str], None]
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task with its outcome, as it finishes. Dask gives a lost worker's tasks to the others."""
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        warn("The scheduler has no workers yet; the study starts when one joins.")
        client.wait_for_workers(1)
    _check_pythons(client)
    if max(client.nthreads().values(), default=1) > 1:
        warn(
            "A Dask worker does one run at a time, however many threads it has. "
            "To use every core, start workers with --nworkers N --nthreads 1."
        )
    name, remote = f"peerwatt-{uuid.uuid4().hex}", _remote(__version__)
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
                _check_pythons(client)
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
        raise ScenarioError(
            f"a Dask worker cannot run the study ({error}); install Peerwatt {__version__} on every worker, "
            "with its `cluster` extra"
        ) from None
    except (CancelledError, OSError) as error:
        raise ScenarioError(
            f"the cluster gave up the study ({' '.join(str(error).split())}); check the scheduler and its "
            "workers, then resume with the same command"
        ) from None
    except Exception as error:
        _check_pythons(client)  # of those that joined late
        return {"error": f"{type(error).__name__} on a Dask worker: {error}"}
