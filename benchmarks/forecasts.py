"""What forecasts are worth: their errors and the costs that follow, on the solar home and on 17 homes.

Run `python benchmarks/forecasts.py CASES [solar] [solar_year] [errors] [costs] [speed]`. CASES is the folder
in which public_cases.py has left its scenarios `solar-home` and `homes`.
"""

import sys
import time
from pathlib import Path
from typing import Any

import peerwatt
from devices import FURTHER_DEVICES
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
    inputs = peerwatt.MarketModel(path).inputs
    own = {
        "the truth": {"load": home.load, "pv": home.pv},
        "the truth, from the run's first day": {
            key: inputs.agents[0].series[key][inputs.clock.past :].tolist() for key in KEYS
        },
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


def solar_year(cases: Path) -> None:
    """The same home from August to June."""
    span = {"time.start": "2011-08-10 00:00", "time.days": 320, "market.mechanism": "lyapunov"}
    for method in METHODS:
        total = run(cases / "solar-home.yaml", span | {"market.forecast": method}).summary["total_cost"]
        print(method, f"{total / 320:.3f}")


def errors(cases: Path) -> None:
    """February to July: the settings of `calendar` were chosen on the months before."""
    span = {"time.start": "2017-02-01 00:00", "time.days": 178, "market.mechanism": "none"}
    for method in METHODS:  # `history` is scored without a plan only where it is not the market's own
        settings = span | {"market.forecast": "calendar", "agents.*.forecast": dict.fromkeys(KEYS, method)}
        summary = run(cases / "homes-february.yaml", settings).summary
        print(method, {key: round(summary[f"{key}_forecast_rmse_kw"], 3) for key in KEYS})


def costs(cases: Path) -> None:
    """With `history`, with `calendar`, and with true forecasts of load and PV for each day."""
    electrified = {f"groups.home.agent.{key}": value for key, value in FURTHER_DEVICES.items()}
    electrified |= {"groups.home.count": 12, "groups.shop.count": 0, "time.start": "2025-03-10 00:00"}
    for source, keys, agents in (
        (cases / "homes-august.yaml", {}, "agents.*"),
        (cases / "homes-february.yaml", {}, "agents.*"),
        ("neighbourhood", electrified, "groups.home.agent"),
    ):
        variants: list[dict[str, Any]] = [{"market.forecast": each} for each in METHODS]
        variants.append({f"{agents}.forecast": dict.fromkeys(KEYS, "perfect")})
        for mechanism in ("two-settlement", "admm"):
            results = [run(source, keys | each | {"market.mechanism": mechanism}) for each in variants]
            totals = (f"{each.summary['total_cost']:.1f}" for each in results)
            print(Path(source).stem, mechanism, *totals, flush=True)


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
    parts = {part.__name__: part for part in (solar, solar_year, errors, costs, speed)}
    for word in sys.argv[2:] or parts:
        parts[word](Path(sys.argv[1]))
