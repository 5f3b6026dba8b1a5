"""Sets up a local worker process. It is run as a file, since Peerwatt may not be installed."""

import importlib.util
import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil


def _end_with(study: int) -> None:
    """When the study is killed, so is this process, even in mid-run."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(study)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            threading.Event().wait(0.5)
    os._exit(0)


def _import_package() -> None:
    """The very copy of Peerwatt that started this process."""
    spec = importlib.util.spec_from_file_location("peerwatt", Path(__file__).parents[2] / "__init__.py")
    assert spec and spec.loader
    sys.modules["peerwatt"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)


def set_up(study: int) -> None:
    """Make this a worker of the process `study`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the study, which then ends its workers
    threading.Thread(target=_end_with, args=(study,), daemon=True).start()
    os.dup2(2, 1)  # what a user's strategy prints is no part of the command's output
    _import_package()
