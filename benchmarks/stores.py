"""The share of the attainable saving with heat pumps and vehicles. Run `python benchmarks/stores.py`."""

import peerwatt
from devices import FURTHER_DEVICES
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate

MECHANISMS = ("two-settlement", "lyapunov", "admm")
FIRST_WEEKS = ("03-10", "05-12", "10-06")  # with seed 1, and under both forecasts
OTHER_WEEKS = ("03-13", "04-03", "04-24", "05-15", "09-11", "09-25", "10-09", "10-30")  # a seed each


def shares(name: str, keys: dict[str, object]) -> str:
    inputs = resolve(peerwatt.load(name, keys))
    none, central, *costs = (
        simulate(inputs, each, baseline=False).summary["total_cost"]
        for each in ("none", "central", *MECHANISMS)
    )
    return "  ".join(f"{(none - cost) / (none - central):.3f}" for cost in costs)


def main() -> None:
    print("case  " + "  ".join(MECHANISMS))
    homes = {f"groups.home.agent.{key}": value for key, value in FURTHER_DEVICES.items()}
    homes |= {"groups.home.count": 12, "groups.shop.count": 0}
    cases = [(start, 1, forecast) for forecast in ("history", "perfect") for start in FIRST_WEEKS]
    cases += [(start, seed, "history") for seed, start in enumerate(OTHER_WEEKS, 101)]
    for start, seed, forecast in cases:
        keys = {"time.start": f"2025-{start} 00:00", "seed": seed, "market.forecast": forecast}
        print(
            f"homes from {start}, seed {seed}, {forecast}  {shares('neighbourhood', homes | keys)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
