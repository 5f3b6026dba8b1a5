"""Sets up a local worker process. It is run as a file, since Peerwatt may not be installed."""

import asyncio
import gc
import importlib.util
import logging
import os
import shutil
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil


def _end_with(parent: int, folder: str | None) -> None:
    """When its parent is killed, so is this process, even in mid-run."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            threading.Event().wait(0.5)
    if folder:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _import_package() -> None:
    """The very copy of Peerwatt that started this process."""
    spec = importlib.util.spec_from_file_location("peerwatt", Path(__file__).parents[2] / "__init__.py")
    assert spec and spec.loader
    sys.modules["peerwatt"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)


def set_up(parent: int, folder: str | None = None) -> None:
    """Make this a worker of the process `parent`. It removes the `folder` if that process no longer can."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends its workers
    threading.Thread(target=_end_with, args=(parent, folder), daemon=True).start()
    os.dup2(2, 1)  # what a user's strategy prints is no part of the command's output
    _import_package()


def serve(parent: int, folder: str, name: str) -> None:
    """Be a Dask worker of the scheduler whose address comes on standard input."""
    set_up(parent, folder)
    importlib.import_module("peerwatt.simulation.workers.actor")
    import dask
    from distributed import Worker

    async def work(scheduler: str) -> None:
        local: dict = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": folder}
        local |= {"nthreads": 1, "memory_limit": 0, "death_timeout": 120}
        async with Worker(scheduler, name=name, **local) as worker:
            await worker.finished()

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    dask.config.set({"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"})
    gc.freeze()  # collections then pass over the libraries; and agents, which are many, leave few cycles
    gc.set_threshold(50_000, 20, 20)
    asyncio.run(work(sys.stdin.read()))
