"""What forecasts are worth: their errors and the costs that follow, on the solar home and on 17 homes.

Run `python benchmarks/forecasts.py CASES [solar] [errors] [costs] [speed]`. CASES is a folder with
solar-home.yaml, homes-august.yaml, homes-february.yaml and electrified-homes.yaml.
"""

import sys
import time
from pathlib import Path
from typing import Any

import peerwatt
from peerwatt.extend import register_forecaster

KEYS = ("load", "pv")
METHODS = ("history", "calendar")


def run(source: Path | str, settings: dict[str, Any]) -> peerwatt.Result:
    model = peerwatt.MarketModel(peerwatt.load(source, settings))
    model.collects = False
    model.run_model()
    return model.result()


def solar(cases: Path) -> None:
    """A day's cost on the solar home, with forecasts from the truth to the absurd."""
    path = cases / "solar-home.yaml"
    home = peerwatt.load(path).agents[0]
    register_forecaster("yesterday", lambda past, times: past.iloc[-len(times) :])
    own = {
        "the truth": {"load": home.load, "pv": home.pv},
        "the truth, for PV alone": {"pv": home.pv},
        "the truth with 20% noise": dict.fromkeys(KEYS, "noisy"),
        "load and PV swapped": {"load": home.pv, "pv": home.load},
    }
    variants = {name: {"market.forecast": name} for name in (*METHODS, "yesterday", "perfect")}
    variants |= {name: {"agents.home.forecast": each} for name, each in own.items()}
    for name, settings in variants.items():
        results = [
            run(path, settings | {"market.mechanism": each}) for each in ("lyapunov", "two-settlement")
        ]
        costs = [f"{each.summary['total_cost'] / 30:.3f}" for each in results]
        table = results[0].tables.get("forecasts")
        print(name, *costs, "trust", None if table is None else table["trust"].round(2).tolist())


def errors(cases: Path) -> None:
    """February to July: the settings of `calendar` were chosen on the months before."""
    span = {"time.start": "2017-02-01 00:00", "time.days": 178, "market.mechanism": "none"}
    for method in METHODS:  # `history` is scored without a plan only where it is not the market's own
        settings = span | {"market.forecast": "calendar", "agents.*.forecast": dict.fromkeys(KEYS, method)}
        summary = run(cases / "homes-february.yaml", settings).summary
        print(method, {key: round(summary[f"{key}_forecast_rmse_kw"], 3) for key in KEYS})


def costs(cases: Path) -> None:
    for name in ("homes-august", "homes-february", "electrified-homes"):
        for mechanism in ("two-settlement", "admm", "lyapunov"):
            settings = [{"market.mechanism": mechanism, "market.forecast": each} for each in METHODS]
            totals = [run(cases / f"{name}.yaml", each).summary["total_cost"] for each in settings]
            print(name, mechanism, *(f"{total:.2f}" for total in totals), flush=True)


def speed(cases: Path) -> None:
    """Processor time for 100 homes and a week, as a multiple of that with `history`."""
    for mechanism in ("lyapunov", "two-settlement"):
        settings, seconds = {"groups.home.count": 100, "time.days": 7, "market.mechanism": mechanism}, {}
        for method in METHODS * 2:  # the first round loads the compiled code
            start = time.process_time()
            run("neighbourhood", settings | {"market.forecast": method})
            seconds[method] = time.process_time() - start
        print(
            mechanism, f"{seconds['history']:.2f} s; calendar {seconds['calendar'] / seconds['history']:.2f}"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (solar, errors, costs, speed)}
    for word in sys.argv[2:] or parts:
        parts[word](Path(sys.argv[1]))
