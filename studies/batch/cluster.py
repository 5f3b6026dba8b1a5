"""Run tasks on Dask distributed."""

import itertools
import pickle
import uuid
import warnings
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


def run_on(
    client: Any, job: Job, bundles: list[list[Task]], warn: Callable[[str], None]
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task with its outcome, as it finishes. Dask gives a lost worker's tasks to the others."""
    from distributed import as_completed

    if not (threads := client.nthreads()):
        warn("The scheduler has no workers yet; the study starts when one joins.")
    elif max(threads.values()) > 1:
        warn(
            "A Dask worker does one run at a time, however many threads it has. "
            "To use every core, start workers with --nworkers N --nthreads 1."
        )
    name, remote = f"peerwatt-{uuid.uuid4().hex}", _remote(__version__)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # A task, not scattered data: the scheduler can then make it again when its holders are lost.
        shipped = client.submit(
            bytes, pickle.dumps(self_contained(job)), key=f"job-{name}", priority=1, retries=2
        )
    waiting = enumerate(itertools.chain.from_iterable(bundles))
    running: dict[Any, Task] = {}
    finishing = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for place, task in itertools.islice(waiting, count):
            future = client.submit(remote, name, shipped, *task, key=(name, place), priority=-place)
            running[future] = task
            finishing.add(future)

    try:
        submit(_QUEUED_TASKS)
        for future in finishing:
            yield running.pop(future), _outcome(future)
            future.release()
            submit(1)
    finally:
        for future in (*running, shipped):
            future.release()


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return {"error": "every Dask worker that tried it died; if memory ran out, give the workers more"}
    except ImportError as error:
        raise ScenarioError(
            f"a Dask worker cannot run the study ({error}); install Peerwatt {__version__} on every worker"
        ) from None
    except (CancelledError, OSError) as error:
        raise ScenarioError(
            f"the cluster gave up the study ({' '.join(str(error).split())}); check the scheduler and its "
            "workers, then resume with the same command"
        ) from None
    except Exception as error:
        return {"error": f"{type(error).__name__} on a Dask worker: {error}"}
