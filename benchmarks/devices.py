"""What heat pumps and vehicles cost in time. Run `python benchmarks/devices.py [mechanism ...]`."""

import sys
from functools import partial
from typing import Any

import peerwatt
from common import cpu_seconds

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


def main(mechanisms: list[str]) -> None:
    for mechanism in mechanisms:
        seconds = []
        for electrified in (False, True):
            peerwatt.run(homes(5, mechanism, electrified, days=1))  # load the kernels
            seconds.append(cpu_seconds(partial(peerwatt.run, homes(100, mechanism, electrified)))[0])
        print(
            f"{mechanism}: {seconds[0]:.2f} s with batteries, {seconds[1]:.2f} s with heat pumps and "
            f"vehicles too: {seconds[1] / seconds[0]:.1f} times (target 5 at most)"
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["two-settlement", "lyapunov"])
