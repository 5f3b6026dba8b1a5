"""What heat pumps and vehicles cost in time, beside batteries alone and beside release 0.2.

Run `python benchmarks/devices.py [mechanism ...]` in a clone. Each side has its own process, and keeps the
best of three turns.
"""

import gc
import json
import os
import sys
from functools import partial
from typing import Any

import peerwatt
from common import checked_out, cpu_seconds, in_child, report
from released import RELEASES, TURNS

FURTHER_DEVICES = {
    "building": {
        "heat_load": {"generate": "heat", "annual_kwh": {"between": [8000, 16000], "step": 500}},
        "heat_pump": {"max_kw": 9},
        "heat_storage": {"capacity_kwh": 15, "power_kw": 8},
    },
    "ev": {"stays": {"generate": "home"}, "power_kw": 11},
}


def homes(count: int, mechanism: str, electrified: bool, days: int = 7) -> Any:
    """The homes of `neighbourhood` in March, each with PV and a battery."""
    keys = {
        "groups.home.count": count,
        "groups.home.shares": {"pv": 1, "battery": 1},
        "groups.shop.count": 0,
        "time.start": "2025-03-10 00:00",
        "time.days": days,
        "market.mechanism": mechanism,
    }
    further = {f"groups.home.agent.{key}": value for key, value in FURTHER_DEVICES.items()}
    return peerwatt.load("neighbourhood", keys | (further if electrified else {}))


def measure(mechanism: str) -> dict[str, float]:
    """All of `peerwatt.run`, with the runs that it compares with."""
    seconds = {}
    for name, electrified in (("batteries", False), ("electrified", True)):
        peerwatt.run(homes(5, mechanism, electrified, days=2))  # load the kernels
        gc.collect()
        seconds[name] = cpu_seconds(partial(peerwatt.run, homes(100, mechanism, electrified)), TURNS)[0]
    return seconds


def main(mechanisms: list[str]) -> None:
    release = os.environ | {"PYTHONPATH": str(checked_out(RELEASES["0.2"]))}
    for mechanism in mechanisms:
        ours, theirs = (in_child(__file__, "--one", mechanism, environment=side) for side in (None, release))
        alone, electrified = ours["batteries"], ours["electrified"]
        print(
            f"{mechanism}: {alone:.2f} s with batteries, {electrified:.2f} s with heat pumps and vehicles "
            f"too: {electrified / alone:.1f} times (target 8 at most, and 4 wanted)"
        )
        report("  against 0.2", electrified, theirs["electrified"], "3")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(measure(sys.argv[2])))
    else:
        main(sys.argv[1:] or ["two-settlement", "lyapunov"])
