"""A local worker process: tasks come in on standard input, and outcomes leave on standard output.

It is run as a file, not through `multiprocessing`, so the user's script is never imported a second time and
needs no main guard.
"""

import importlib
import importlib.util
import os
import pickle
import queue
import sys
import threading
from pathlib import Path
from typing import Any, BinaryIO


def _listen(pipe: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    """The pipe closes when the study ends or is killed, and then so does this process, even in mid-run."""
    try:
        while True:
            inbox.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _import_package() -> None:
    """The very copy of Peerwatt that started this process, installed or not."""
    spec = importlib.util.spec_from_file_location("peerwatt", Path(__file__).parents[2] / "__init__.py")
    assert spec and spec.loader
    sys.modules["peerwatt"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)


def _serve() -> None:
    tasks, outcomes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a user's strategy prints must not enter the pipe
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks, inbox), daemon=True).start()
    sys.path[:], pickled_job = inbox.get()
    _import_package()
    module = importlib.import_module("peerwatt.studies.batch.runner")
    runner, answer = module.TaskRunner(pickle.loads(pickled_job)), "ready"
    while True:
        pickle.dump(answer, outcomes)
        outcomes.flush()
        answer = runner.run(module.Task(*inbox.get()))


if __name__ == "__main__":
    _serve()
