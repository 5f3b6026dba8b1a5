"""How `two-settlement` grows with homes and with days. Each run has its own process.

Run `python benchmarks/scaling.py [homes] [days] [central]`. Each takes several minutes.
"""

import json
import sys
from functools import cache, partial

import peerwatt
from common import cpu_seconds, homes, in_child

STUDIES = {  # homes, days, minutes in a slot, and any other mechanism
    "homes": ((10_000, 1, 60), (100_000, 1, 60), "at most 12 times; at most 3,715 MiB"),
    "days": ((100, 36, 15), (100, 365, 15), "about 10 times; under 1 GB"),
    "central": ((100, 365, 15), (100, 365, 15, "central"), "at most 3 times; under 2 GB"),
}


def measure(count: int, days: int, step_minutes: int, mechanism: str = "two-settlement") -> dict[str, float]:
    peerwatt.run(homes(5))  # load the kernels, so that start-up does not flatter the ratio
    scenario = homes(count, days=days, step_minutes=step_minutes, mechanism=mechanism)
    seconds, result = cpu_seconds(lambda: peerwatt.run(scenario))
    assert result.summary["converged"]
    return {"cpu": seconds, "iterations": result.summary["iterations"] / days}


def main(names: list[str]) -> None:
    measured = cache(partial(in_child, __file__, "--measure"))
    for name in names:
        *sizes, target = STUDIES[name]
        runs = [measured(*size) for size in sizes]
        for size, run in zip(sizes, runs, strict=True):
            print(
                f"{size[0]} homes, {size[1]} days: {run['cpu']:.1f} s of CPU, "
                f"{run['process_wall']:.1f} s in all, "
                f"{run['iterations']:.0f} iterations a day, {run['megabytes']:.0f} MiB"
            )
        print(f"  {runs[1]['cpu'] / runs[0]['cpu']:.1f} times the CPU (target {target})")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(*map(int, sys.argv[2:5]), *sys.argv[5:])))
    else:
        main(sys.argv[1:] or list(STUDIES))
