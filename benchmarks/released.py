"""The present code beside the first release, each with its own default controller, in one run.

Run `python benchmarks/released.py [WORK ...]` in a clone: the release is taken from git. Each measurement has
its own process. The sides take turns, and each keeps its best, since a shared machine's pace drifts.
"""

import gc
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
import peerwatt
from common import cpu_seconds, homes, in_child, report

RELEASE = "799608a"
TURNS = 3
DAYS = 28
TARGETS = {
    "first": "1",
    "two-settlement": "4",
    "lyapunov": "3",
    "mid-market": "6",
    "classic": "1",
    "wang": "4",
}


def reproduce_wang() -> dict[str, float]:
    """The whole command, once its kernels are compiled, and the mean profit at its sensitivity points."""
    peerwatt.run("buildings")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "peerwatt", "reproduce", "wang", "--out", f"{folder}/wang"]
        began, before = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run(command, check=True, capture_output=True)
        clocks = {"cpu": sum(os.times()[2:4]) - before, "wall": time.perf_counter() - began}
        return clocks | {"saving": pd.read_csv(f"{folder}/wang/sensitivity.csv")["retailer_profit"].mean()}


def measure(mechanism: str, days: int) -> dict[str, float]:
    """All of `peerwatt.run`, with the runs that it compares with."""
    scenario: Any = "neighbourhood"
    if mechanism != "first":
        market = {"mechanism": mechanism}
        if mechanism == "classic":  # the same controller on both sides
            market = {"mechanism": "lyapunov", "strategy": "lyapunov"}
        peerwatt.run(homes(5, days=2, **market))  # load the kernels
        scenario = homes(100, days=days, step_minutes=15, **market)
        gc.collect()  # or the collection that the imports have earned falls on one side or the other
    began = time.perf_counter()
    seconds, result = cpu_seconds(lambda: peerwatt.run(scenario))
    return {"cpu": seconds, "wall": time.perf_counter() - began, "saving": result.summary["saving"]}


def compare(work: str, target: str, turns: list[list[dict[str, float]]]) -> None:
    """Each turn has our figures, and then the release's."""
    for clock in ("cpu", "wall"):
        ours, theirs = (min(run[clock] for run in side) for side in zip(*turns, strict=True))
        report(f"{work}, {clock}", ours, theirs, target)


def main(works: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        clone = Path(__file__).resolve().parents[1]
        subprocess.run(
            ["git", "archive", "--prefix=peerwatt/", "-o", archive, RELEASE], cwd=clone, check=True
        )
        with tarfile.open(archive) as release:
            release.extractall(folder, filter="data")

        def turn(work: str, cache: int) -> list[dict[str, float]]:
            present = dict(os.environ, NUMBA_CACHE_DIR=f"{folder}/compiled-{cache}")
            sides = present, present | {"PYTHONPATH": folder}
            return [in_child(__file__, work, DAYS, environment=side) for side in sides]

        for work in works:  # each `first` run compiles into an empty cache
            turns = [turn(work, (k + 1) * (work == "first")) for k in range(1 if work == "wang" else TURNS)]
            compare(work, TARGETS[work], turns)
            print("  it gains {:.0f} against {:.0f}".format(*(side["saving"] for side in turns[0])))


if __name__ == "__main__":
    if len(sys.argv) == 3 and sys.argv[2].isdecimal():
        work = sys.argv[1]
        print(json.dumps(reproduce_wang() if work == "wang" else measure(work, int(sys.argv[2]))))
    else:
        main(sys.argv[1:] or list(TARGETS))
