"""Where contracts pay with no charge for imbalance, and the time that imbalance adds to a run.

python benchmarks/contracts.py shares [SEEDS]
python benchmarks/contracts.py speed
"""

import sys
import time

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
            inputs = resolve(peerwatt.load(name, {"seed": seed, "time.days": 3, "market.forecast": "history"}))
            cost = {
                mechanism: simulate(inputs, mechanism, baseline=False).summary["total_cost"]
                for mechanism in ("none", "central", *MARKETS)
            }
            possible = cost["none"] - cost["central"]
            rows.append({each: 100 * (cost["none"] - cost[each]) / possible for each in MARKETS})
        table = pd.DataFrame(rows)
        table["difference"] = table[MARKETS[0]] - table[MARKETS[1]]
        ahead = (table["difference"] > 0).sum()
        print(f"{name}: contracts are ahead with {ahead} of {seeds} seeds\n{means(table).round(1)}", flush=True)


def speed() -> None:
    """The least CPU time of five runs of 100 homes for a week, in turns with and without imbalance."""
    homes = {"groups.home.count": 100, "time.days": 7, "market.forecast": "history"}
    both = [resolve(peerwatt.load("balancing", homes | more)) for more in ({"grid.imbalance": None}, {})]
    for mechanism in (*MARKETS, "none"):
        seconds: list[list[float]] = [[], []]
        for _ in range(5):
            for inputs, taken in zip(both, seconds, strict=True):
                start = time.process_time()
                simulate(inputs, mechanism, baseline=False)
                taken.append(time.process_time() - start)
        without, charged = map(min, seconds)
        print(f"{mechanism}: {without:.3f} s, and {charged:.3f} s with imbalance: {charged / without:.2f}")


if __name__ == "__main__":
    if sys.argv[1:] == ["speed"]:
        speed()
    elif sys.argv[1:2] == ["shares"]:
        shares(*map(int, sys.argv[2:3]))
    else:
        sys.exit(__doc__)
