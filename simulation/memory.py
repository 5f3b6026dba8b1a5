"""Keeping a large run's memory small."""

import ctypes
import gc
import math
import mmap
import os
import sys
import tempfile
from dataclasses import replace
from typing import Any
from weakref import WeakSet

import numpy as np

from ..scenarios.errors import ScenarioError
from ..scenarios.run_data import AgentInputs, Inputs
from ..scenarios.series import DEFERRED

WORTH_COLLECTING = 400_000  # agent-slots
MANY_AGENTS = 20_000
LEAST_IN_A_FILE = 2**20  # bytes; each file stays open, and a process may have few
AGENT_ROOM = 200  # an agent itself takes about the room of so many of its slots


def release_memory() -> None:
    """Models linger until their cycles are collected."""
    gc.collect()
    trim_heap()


def trim_heap() -> None:
    """glibc keeps freed memory until asked for it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def free_finished_models(agents: int, slots: int) -> None:
    if agents * (slots + AGENT_ROOM) >= WORTH_COLLECTING:
        release_memory()


def models_outweigh_tables(agents: int, slots: int) -> bool:
    """Whether a run is large, and so short that its agents take more room than its results."""
    return slots < AGENT_ROOM and agents * AGENT_ROOM >= WORTH_COLLECTING


def no_room(error: OSError) -> ScenarioError:
    return ScenarioError(
        f"{tempfile.gettempdir()} cannot take the run's records ({error.strerror or error}); "
        "make room there, or set TMPDIR to another folder"
    )


class Spool:
    """Makes arrays, all but small ones in temporary files. A file has no name, and goes with its array."""

    def __init__(self) -> None:
        self._maps: WeakSet[mmap.mmap] = WeakSet()

    def zeros(self, shape: Any, dtype: Any = float) -> np.ndarray:
        size = math.prod(np.atleast_1d(shape).tolist()) * np.dtype(dtype).itemsize
        if size < LEAST_IN_A_FILE:
            return np.zeros(shape, dtype)
        try:
            with tempfile.TemporaryFile(prefix="peerwatt-") as file:
                if hasattr(os, "posix_fallocate"):  # a full disk is then an error now, and no crash later
                    os.posix_fallocate(file.fileno(), 0, size)
                file.truncate(size)
                self._maps.add(mapped := mmap.mmap(file.fileno(), size))
        except OSError as error:
            raise no_room(error) from None
        return np.ndarray(shape, dtype, mapped)

    def let_go(self) -> None:
        """Leave to the files what has been written or read so far."""
        for mapped in self._maps if hasattr(mmap, "MADV_DONTNEED") else ():
            mapped.madvise(mmap.MADV_DONTNEED)


def is_very_large(inputs: Inputs) -> bool:
    """Whether a run in one process keeps on disk what it seldom reads."""
    return len(inputs.agents) >= MANY_AGENTS


def spooled(inputs: Inputs, spool: Spool) -> Inputs:
    """With the agents' load and PV on disk."""
    inputs = replace(inputs, agents=_on_disk(inputs.agents, len(inputs.clock.timeline), spool))
    spool.let_go()
    return inputs


def _on_disk(agents: list[AgentInputs], entries: int, spool: Spool) -> list[AgentInputs]:
    """Each series is a column, so that one day of them all lies together."""
    stated = [{key: own.series[key] for key in DEFERRED if key in own.series} for own in agents]
    distinct = list({id(values): values for own in stated for values in own.values()}.values())
    table = spool.zeros((entries, len(distinct)))
    for start in range(0, len(distinct), 512):
        table[:, start : start + 512] = np.transpose(distinct[start : start + 512])
    table.flags.writeable = False
    moved = dict(zip(map(id, distinct), table.T, strict=True))
    return [
        replace(own, series=own.series | {key: moved[id(values)] for key, values in series.items()})
        for own, series in zip(agents, stated, strict=True)
    ]
