"""The present code beside the first release, each with its own default controller, in one run.

Run `python benchmarks/released.py [DAYS]` in a clone: the release is taken from git. Each measurement has its
own process, and the first of each side starts with no compiled code.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import peerwatt
from common import cpu_seconds, homes, in_child, report

RELEASE = "799608a"
TARGETS = {"two-settlement": "4", "lyapunov": "3", "mid-market": "6", "classic": "1"}


def measure(mechanism: str, days: int) -> dict[str, float]:
    """All of `peerwatt.run`, with the runs that it compares with."""
    if mechanism == "first":
        return {"cpu": cpu_seconds(peerwatt.run)[0]}
    market = {"mechanism": mechanism}
    if mechanism == "classic":  # the same controller on both sides
        market = {"mechanism": "lyapunov", "strategy": "lyapunov"}
    peerwatt.run(homes(5, days=2, **market))  # load the kernels
    scenario = homes(100, days=days, step_minutes=15, **market)
    seconds, result = cpu_seconds(lambda: peerwatt.run(scenario))
    return {"cpu": seconds, "saving": result.summary["saving"]}


def main(days: int = 28) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        clone = Path(__file__).resolve().parents[1]
        subprocess.run(
            ["git", "archive", "--prefix=peerwatt/", "-o", archive, RELEASE], cwd=clone, check=True
        )
        with tarfile.open(archive) as release:
            release.extractall(folder, filter="data")
        present = dict(os.environ, NUMBA_CACHE_DIR=f"{folder}/compiled")
        sides = present, present | {"PYTHONPATH": folder}

        ours, theirs = (in_child(__file__, "first", 0, environment=side) for side in sides)
        report("The first run, with compiling", ours["cpu"], theirs["cpu"], "1")
        for mechanism, target in TARGETS.items():
            ours, theirs = (in_child(__file__, mechanism, days, environment=side) for side in sides)
            report(f"{mechanism}, 100 homes, {days} days", ours["cpu"], theirs["cpu"], target)
            print(f"  it saves {ours['saving']:.0f} against {theirs['saving']:.0f}")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
    else:
        main(*map(int, sys.argv[1:]))
