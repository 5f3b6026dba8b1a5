"""One market on workers against one thread: wall time, memory, and what a round costs.

Run `python benchmarks/workers.py [homes [workers [days]]]` on an idle machine with a core for each worker.
The defaults are 50,000 homes, 2 workers and a day. Each side has its own process, and its start-up counts.
"""

import hashlib
import json
import os
import resource
import sys
import threading
import time
from typing import Any

import numpy as np
import pandas as pd
import peerwatt
import psutil
from common import homes, in_child, report

SWAPS = 2000


def usage() -> dict[str, float]:
    """This process's CPU time and peak memory."""
    used = resource.getrusage(resource.RUSAGE_SELF)
    return {
        "cpu": used.ru_utime + used.ru_stime,
        "mib": used.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10),
    }


def of_worker(dask_worker: Any) -> dict[str, float]:
    (exchange,) = (actor._exchange for actor in dask_worker.state.actors.values())
    return usage() | {"rounds": exchange.rounds, "bytes": exchange.sent_bytes, "swapping": exchange.seconds}


def watch_workers(figures: dict[str, Any]) -> None:
    """As the run ends: ask the workers for their figures, and time rounds of the mean size with no agents."""
    from peerwatt.simulation.workers.crew import Crew, packed

    close = Crew.close

    def measure_and_close(crew: Crew) -> None:
        began = time.perf_counter()
        figures["workers"] = each = list(crew.cluster.client.run(of_worker).values())
        size = each[0]["bytes"] // (8 * max(each[0]["rounds"] * (crew.size - 1), 1))
        for _ in range(SWAPS):
            crew.post(
                None, [packed("_exchange.swap", dict.fromkeys(range(crew.size), np.zeros(size)))] * crew.size
            )
        crew.answers(None)
        after = next(iter(crew.cluster.client.run(of_worker).values()))
        figures["swap_seconds"] = (after["swapping"] - each[0]["swapping"]) / SWAPS
        figures["apart"] += time.perf_counter() - began
        close(crew)

    Crew.close = measure_and_close  # type: ignore[method-assign, assignment]


def watch_own_memory(figures: dict[str, Any]) -> None:
    """The peak of what is no page of a file. The system can drop those pages whenever it needs room."""
    while True:
        memory = psutil.Process().memory_info()
        figures["own_mib"] = max(figures["own_mib"], (memory.rss - getattr(memory, "shared", 0)) / 2**20)
        time.sleep(0.1)


def measure(count: int, workers: int, days: int) -> dict[str, Any]:
    figures: dict[str, Any] = {"own_mib": 0, "apart": 0}  # `apart` is the time that measuring takes
    threading.Thread(target=watch_own_memory, args=(figures,), daemon=True).start()

    def progress(done: int, total: int) -> None:  # not before, so that the run makes its own imports
        if workers and done == total:
            watch_workers(figures)

    result = peerwatt.run(homes(count, days=days), workers=workers or None, progress=progress)
    found, began, digest = (
        figures | usage(),
        time.perf_counter(),
        hashlib.sha256(json.dumps(result.summary).encode()),
    )
    for table in (result.slots, result.trades, result.agents):
        digest.update(pd.util.hash_pandas_object(table).to_numpy().tobytes())
    return found | {"digest": digest.hexdigest(), "apart": found["apart"] + time.perf_counter() - began}


def main(count: int = 50_000, workers: int = 2, days: int = 1) -> None:
    one_thread = os.environ | dict.fromkeys(
        ("PEERWATT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"
    )
    in_child(__file__, "--measure", 20, 2, 1, environment=one_thread)  # compiles whatever is not yet compiled
    spread: Any
    spread, alone = (
        in_child(__file__, "--measure", count, each, days, environment=one_thread) for each in (workers, 0)
    )
    assert spread["digest"] == alone["digest"], "the results differ"
    walls = (run["process_wall"] - run["apart"] for run in (spread, alone))
    report(f"{count:,} homes on {workers} workers, wall time", *walls, "1.4 for 50,000 homes on 2")
    print(f"one process: {alone['cpu']:.1f} s of CPU, {alone['mib']:,.0f} MiB")
    print(
        f"the market's process: {spread['cpu']:.1f} s of CPU, {spread['own_mib']:,.0f} MiB, "
        f"or {spread['mib']:,.0f} MiB with the pages of files"
    )
    for each in spread["workers"]:
        rounds, share = each["rounds"], each["mib"] / alone["mib"]
        print(
            f"a worker: {each['cpu']:.1f} s of CPU, {each['mib']:,.0f} MiB or {share:.0%} (target 60%); "
            f"in each of {rounds:,} rounds it sent {each['bytes'] / rounds:,.0f} bytes, "
            f"and swapped or waited for {1e6 * each['swapping'] / rounds:.0f} µs"
        )
    print(f"a round of that size with no agents: {1e6 * spread['swap_seconds']:.0f} µs")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(*map(int, sys.argv[2:]))))
    else:
        main(*map(int, sys.argv[1:]))
