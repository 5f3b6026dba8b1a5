"""Where contracts pay with no charge for imbalance, and the time that imbalance adds to a run.

python benchmarks/contracts.py shares [SEEDS]
python benchmarks/contracts.py speed
"""

import sys
import time
from itertools import product

import pandas as pd
import peerwatt
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate
from peerwatt.studies.batch.statistics import means

MARKETS = ("two-settlement", "lyapunov")


def shares(seeds: int = 8) -> None:
    """Of what `central` saves against `none`, over three days with a `history` forecast."""
    for name in ("wind-community", "buildings"):
        rows = []
        for seed in range(1, seeds + 1):
            inputs = resolve(
                peerwatt.load(name, {"seed": seed, "time.days": 3, "market.forecast": "history"})
            )
            cost = {
                mechanism: simulate(inputs, mechanism, baseline=False).summary["total_cost"]
                for mechanism in ("none", "central", *MARKETS)
            }
            possible = cost["none"] - cost["central"]
            rows.append({each: 100 * (cost["none"] - cost[each]) / possible for each in MARKETS})
        table = pd.DataFrame(rows)
        table["difference"] = table[MARKETS[0]] - table[MARKETS[1]]
        ahead = (table["difference"] > 0).sum()
        print(
            f"{name}: contracts are ahead with {ahead} of {seeds} seeds\n{means(table).round(1)}", flush=True
        )


def speed() -> None:
    """The least CPU time of five runs of 100 homes for a week, in turns without imbalance and with it."""
    homes = {"groups.home.count": 100, "time.days": 7, "market.forecast": "history"}
    runs = {"peerwatt.run": peerwatt.run, "its model alone": lambda each: simulate(each, baseline=False)}
    for mechanism, (name, run) in product((*MARKETS, "none"), runs.items()):
        keys = homes | {"market.mechanism": mechanism}
        both = [peerwatt.load("balancing", keys | more) for more in ({"grid.imbalance": None}, {})]
        both = both if run is peerwatt.run else [resolve(each) for each in both]
        seconds: list[list[float]] = [[], []]
        for _ in range(5):
            for inputs, taken in zip(both, seconds, strict=True):
                start = time.process_time()
                run(inputs)
                taken.append(time.process_time() - start)
        without, charged = map(min, seconds)
        print(f"{mechanism}, {name}: {without:.3f} s, then {charged:.3f} s: {charged / without:.2f}")


if __name__ == "__main__":
    if sys.argv[1:] == ["speed"]:
        speed()
    elif sys.argv[1:2] == ["shares"]:
        shares(*map(int, sys.argv[2:3]))
    else:
        sys.exit(__doc__)
