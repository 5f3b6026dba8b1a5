"""Kernels on several cores. They release the GIL, and their rows are independent."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from ..scenarios.errors import ScenarioError


def in_chunks(work: Callable[[slice], None], rows: int, least_rows: int) -> None:
    """Call `work` on chunks of independent rows, on several cores if each gets `least_rows`."""
    threads, pool = _threads(os.getpid())
    parts = min(threads, rows // max(least_rows, 1))
    if parts < 2:
        work(slice(0, rows))
        return
    chunks = [slice(rows * part // parts, rows * (part + 1) // parts) for part in range(parts)]
    others = [pool.submit(work, chunk) for chunk in chunks[1:]]
    work(chunks[0])
    for other in others:
        other.result()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _threads(process: int) -> tuple[int, ThreadPoolExecutor]:
    """As many as `PEERWATT_THREADS` says, or the cores at hand. A forked process needs a pool of its own."""
    stated = os.environ.get("PEERWATT_THREADS", "")
    if stated and not (stated.isdecimal() and int(stated) > 0):
        raise ScenarioError(f"PEERWATT_THREADS is {stated!r}; give a whole number from 1, or unset it")
    count = int(stated) if stated else min(cores(), 8)
    return count, ThreadPoolExecutor(count, "peerwatt")
