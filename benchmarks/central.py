"""`central` for homes with heat pumps and vehicles: by decomposition, against one program in Clarabel.

Run `python benchmarks/central.py [homes]` for a week of both; one program for 100 homes takes minutes.
`python benchmarks/central.py 100 365` runs so many days by decomposition alone, and gives its memory too.
"""

import json
import sys
from functools import partial

import peerwatt
from common import cpu_seconds, in_child, report
from devices import homes
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate

WEEK = 7


def timed(count: int, days: int, mechanism: str = "central", whole: bool = False) -> dict[str, float]:
    keys = {"market.central_window_days": days} if whole else {}
    inputs = resolve(peerwatt.load(homes(count, mechanism, True, days), keys))
    seconds, result = cpu_seconds(partial(simulate, inputs, baseline=False))
    return {
        "seconds": seconds,
        "cost": result.summary["total_cost"],
        "converged": result.summary["converged"],
    }


def week(count: int = 100) -> None:
    timed(20, WEEK)  # load the kernels
    none, ours, peer = timed(count, WEEK, "none"), timed(count, WEEK), timed(count, WEEK, whole=True)
    report(f"A week of {count} homes", ours["seconds"], peer["seconds"], "10")
    print(f"  It misses {(ours['cost'] - peer['cost']) / (none['cost'] - peer['cost']):.3%} of the saving")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(timed(int(sys.argv[2]), int(sys.argv[3]))))
    elif len(sys.argv) > 2:
        print(in_child(__file__, "--child", *sys.argv[1:3]))
    else:
        week(*map(int, sys.argv[1:]))
