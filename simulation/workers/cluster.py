"""A Dask cluster: one that the user names, or one that is started on this machine for a run."""

import logging
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from numbers import Integral
from pathlib import Path
from typing import Any

import psutil

from ... import __version__
from ...kernels.threads import cores
from ...scenarios.errors import ScenarioError

_CONNECT_SECONDS = 10
_WORKER_MIB = 300
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
PROCESS = str(Path(__file__).with_name("process.py"))


def _needs_dask(what: str) -> ScenarioError:
    return ScenarioError(f"{what} needs Dask; in Peerwatt's folder, run: pip install '.[cluster]'")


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
        raise _needs_dask("a scheduler") from None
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


def on_worker(function: Callable[..., Any]) -> Callable[..., Any]:
    """A stand-in for one of ours. It travels by value, so the scheduler itself needs no Peerwatt."""
    module, name, version = function.__module__, function.__name__, __version__

    def peerwatt_run(*arguments: Any) -> Any:
        from importlib import import_module

        if (found := import_module("peerwatt").__version__) != version:
            raise ImportError(f"it has Peerwatt {found}")
        return getattr(import_module(module), name)(*arguments)

    return peerwatt_run


def cannot_import(error: ImportError, work: str) -> ScenarioError:
    return ScenarioError(
        f"a Dask worker cannot run the {work} ({error}); install Peerwatt {__version__} on every worker, "
        "with its `cluster` extra"
    )


def check_pythons(client: Any) -> None:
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


class Cluster:
    """The workers of a scheduler."""

    def __init__(self, client: Any, warn: Callable[[str], None]) -> None:
        self.client, self.warn = client, warn

    def workers(self) -> list[str]:
        """Their addresses. With none, it waits for one."""
        try:
            if not self.client.nthreads():
                self.warn("The scheduler has no workers; the run goes on when one joins.")
                self.client.wait_for_workers(1)
            check_pythons(self.client)
            return sorted(self.client.nthreads())
        except (OSError, RuntimeError) as error:
            raise ScenarioError(
                f"the Dask scheduler no longer answers ({error}); start the run again"
            ) from None


class OwnCluster(Cluster):
    """Processes of this machine, which listen only to it. They start while the run reads its data."""

    def __init__(self, count: int, warn: Callable[[str], None], stack: ExitStack) -> None:
        if count * _WORKER_MIB * 2**20 > psutil.virtual_memory().total:
            raise ScenarioError(
                f"workers: {count:,} would not fit in this machine's memory, at {_WORKER_MIB} MiB each "
                f"before any agent; it has {cores()} cores"
            )
        self.warn, self._stack, self._address = warn, stack, ""
        self._folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="peerwatt-"))
        self._threads = str(max(cores() // count, 1))
        self.processes: list[subprocess.Popen[bytes]] = []
        stack.callback(self._end_processes)
        self.processes.extend(self._start() for _ in range(count))

    def _start(self) -> subprocess.Popen[bytes]:
        names = ("PEERWATT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
        environment = dict.fromkeys(names, self._threads) | dict(os.environ) | {"PYTHONSAFEPATH": "1"}
        code = "import runpy, sys; runpy.run_path(sys.argv[1])['serve'](int(sys.argv[2]), *sys.argv[3:])"
        command = [sys.executable, "-c", code, PROCESS, str(os.getpid()), self._folder, uuid.uuid4().hex]
        return subprocess.Popen(command, stdin=subprocess.PIPE, env=environment)

    def _start_scheduler(self) -> None:
        import dask
        from distributed import Client, LocalCluster

        quiet = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}
        self._stack.enter_context(dask.config.set(quiet | {"temporary-directory": self._folder}))
        local = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        scheduler = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=local,
            silence_logs=logging.CRITICAL,
        )
        self._address = self._stack.enter_context(scheduler).scheduler_address
        self.client = self._stack.enter_context(
            Client(scheduler, set_as_default=False, direct_to_workers=True)
        )
        self._stack.callback(self._end_processes)  # first, so that nothing waits for them

    def workers(self) -> list[str]:
        """It replaces those that have died."""
        if not self._address:
            self._start_scheduler()
        self._end_processes(only_dead=True)
        self.processes = [each if each.poll() is None else self._start() for each in self.processes]
        for process in self.processes:
            if process.stdin and not process.stdin.closed:
                with suppress(OSError), process.stdin:
                    process.stdin.write(self._address.encode())
        names = [each.args[-1] for each in self.processes]  # type: ignore[index]
        while True:
            known = self.client.scheduler_info(n_workers=-1)["workers"]
            addresses = {worker["name"]: address for address, worker in known.items()}
            if addresses.keys() >= set(names):
                return [addresses[name] for name in names]
            for process in (each for each in self.processes if each.poll() is not None):
                raise WorkerLost(f"a worker process ended with code {process.returncode} as it started")
            time.sleep(0.05)

    def _end_processes(self, only_dead: bool = False) -> None:
        for process in self.processes:
            if not (only_dead and process.poll() is None):
                with suppress(OSError), process:
                    process.kill()


class WorkerLost(Exception):
    """One has died, or cannot be reached."""


@contextmanager
def cluster_of(workers: int | None, scheduler: Any, warn: Callable[[str], None]) -> Iterator[Cluster]:
    """The scheduler's, or else so many processes, which end with the block."""
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
    ):
        raise ScenarioError(f"workers is {workers!r}; give a whole number from 1")
    with ExitStack() as stack:
        if scheduler is None:
            if not find_spec("distributed"):
                raise _needs_dask("a run on workers")
            yield OwnCluster(workers or 1, warn, stack)
            return
        client = stack.enter_context(connected(scheduler))
        if client.scheduler.address.startswith(("tls", "wss")):
            raise ScenarioError(
                "this scheduler uses TLS, but the agents' messages would cross between its workers "
                "unencrypted; use a tcp:// cluster on a network that you trust"
            )
        yield Cluster(client, warn)
