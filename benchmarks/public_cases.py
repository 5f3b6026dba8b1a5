"""Build a case from public data that you have downloaded, run it, and print our figures beside any published.

Run `python benchmarks/public_cases.py CASE DOWNLOAD`. docs/validation.md says where each download comes from.
The scenario files stay in `--out`, for `peerwatt run` and `peerwatt compare`.
"""

import argparse
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import peerwatt
import yaml
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate

CITYLEARN = "citylearn/data/citylearn_challenge_2022_phase_all/"
MARKETS = ("two-settlement", "lyapunov", "admm")


def written(path: Path, scenario: dict[str, Any]) -> Path:
    path.write_text(yaml.safe_dump(scenario, sort_keys=False, default_flow_style=None), encoding="utf-8")
    return path


def run(path: Path, mechanism: str) -> peerwatt.Result:
    return simulate(resolve(peerwatt.load(path)), mechanism, baseline=False)


def homes_keys(wheel: Path, out: Path, mixed: bool = True) -> dict[str, Any]:
    """CityLearn's homes. If `mixed`, of every three one keeps its PV and battery, one its PV, one neither."""
    with zipfile.ZipFile(wheel) as archive:
        buildings = json.loads(archive.read(CITYLEARN + "schema.json"))["buildings"]
        tables = {
            name: pd.read_csv(archive.open(f"{CITYLEARN}{name}.csv")) for name in [*buildings, "pricing"]
        }
    series = {"price": tables["pricing"].iloc[:, 0]}
    places_km = np.random.default_rng(0).uniform(0, 0.05 * len(buildings) ** 0.5, (len(buildings), 2))
    agents = []
    for number, (name, building) in enumerate(buildings.items()):
        peak_kw = building["pv"]["attributes"]["nominal_power"]
        series[f"{name} load"] = tables[name]["Equipment Electric Power [kWh]"]
        series[f"{name} pv"] = tables[name]["Solar Generation [W/kW]"] * peak_kw / 1000
        devices: dict[str, Any] = {
            key: {"file": "homes.csv", "column": f"{name} {key}", "unit": "kW"} for key in ("load", "pv")
        }
        devices["battery"] = {"capacity_kwh": 6.4, "power_kw": 5, "wear_per_kwh": 0.01}
        devices["battery"] |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
        devices["battery"] |= {"min_soc": 0, "initial_soc": 0.2, "final_soc": 0}
        kept = dict(list(devices.items())[: 3 - number % 3 * mixed])
        agents.append({"name": name, "position_km": places_km[number].round(4).tolist(), **kept})
    table = pd.DataFrame(series).round(3)
    # The source has no years. Its first row is the last hour of July, and 1 August is a Monday.
    table.index = pd.date_range("2016-07-31 23:00", periods=len(table), freq="h", name="time")
    table.iloc[1:].to_csv(out / "homes.csv")
    return {
        "currency": "USD",
        "grid": {"import_price": {"file": "homes.csv", "column": "price"}, "export_price": 0.05},
        "network": {"links": {"nearest": 4}, "voltage_kv": 0.4, "ohm_per_km": 0.4, "fee_per_kwh": 0.01},
        "agents": agents,
    }


def homes(wheel: Path, out: Path) -> pd.DataFrame:
    """Four weeks of summer and of winter."""
    keys, rows = homes_keys(wheel, out), []
    for month, start in (("august", "2016-08-08 00:00"), ("february", "2017-02-07 00:00")):
        scenario = {"time": {"start": start, "days": 28, "step_minutes": 60}, **keys}
        path = written(out / f"homes-{month}.yaml", scenario)
        none, central, *costs = (
            run(path, name).summary["total_cost"] for name in ("none", "central", *MARKETS)
        )
        rows += [
            (f"{month}, {name}: cost", None, cost) for name, cost in (("none", none), ("central", central))
        ]
        for name, cost in zip(MARKETS, costs, strict=True):
            rows.append(
                (f"{month}, {name}: share of the attainable saving", None, (none - cost) / (none - central))
            )
    return comparison(rows)


def solar_home(data: Path, out: Path) -> pd.DataFrame:
    """P. Haessig's bench: one home in Sydney, its PV scaled from 1.04 to 4 kW, and a lossless battery."""
    home = {
        "name": "home",
        "load": {"file": str(data.resolve()), "column": "GC", "unit": "kW"},
        "pv": {"file": str(data.resolve()), "column": "GG", "unit": "kW", "scale": 4 / 1.04},
        "battery": {"capacity_kwh": 8, "power_kw": 100, "initial_soc": 0.5},
    }
    home["battery"] |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    tariff = {"periods": [{"hours": "0-6", "price": 0.1}], "default": 0.2}
    scenario = {
        "time": {"start": "2011-11-29 00:00", "days": 30, "step_minutes": 30},
        "grid": {"import_price": tariff, "import_limit_kw": 3, "export_limit_kw": 0},
        "agents": [home],
    }
    path = written(out / "solar-home.yaml", scenario)
    published = {"central": 0.3537, "two-settlement": 0.5086, "none": 0.5633}
    return comparison(
        [
            (f"{name}: EUR a day", cost, run(path, name).summary["total_cost"] / 30)
            for name, cost in published.items()
        ]
    )


def baroche(assets: Path, out: Path) -> pd.DataFrame:
    """Baroche, Moret and Pinson's market: one hour, no grid and no losses."""
    agents: list[dict[str, Any]] = []
    for name, own in pd.read_csv(assets).groupby("Name", sort=False):
        agents.append({"name": name})
        for asset in own.to_dict("records"):
            least, most = sorted([abs(asset["Pmin"]), abs(asset["Pmax"])])
            curve = {
                "min_kw": least,
                "max_kw": most,
                "linear": asset["b"] / 100,
                "quadratic": asset["a"] / 100,
            }
            key = "elastic_load" if asset["Type"] == "Consumer" else "pv" if least == most else "generator"
            if key in agents[-1]:
                agents.append({"name": f"{name}, second unit"})
            agents[-1][key] = most if key == "pv" else curve
    rows = []
    for fee, welfare, consumed_kwh in ((0, 125, 1440), (0.02, 102, 1152)):
        scenario = {
            "currency": "USD",
            "time": {"start": "2019-01-01 00:00", "slots": 1, "step_minutes": 60},
            "grid": {"import_price": 0, "export_price": 0, "import_limit_kw": 0, "export_limit_kw": 0},
            "network": {"links": "complete", "ohm_per_km": 0, "fee_per_kwh": fee},
            "market": {"forecast": "perfect", "settlement": "marginal"},
            "agents": agents,
        }
        path = written(out / ("baroche-fee.yaml" if fee else "baroche.yaml"), scenario)
        for name in ("central", "admm"):
            result, case = run(path, name), f"fee of {fee:g}, {name}"
            rows.append((f"{case}: welfare, USD", welfare, -result.summary["total_cost"]))
            rows.append((f"{case}: consumed, kWh", consumed_kwh, result.summary["load_kwh"]))
            if not fee:
                price = np.average(result.trades["price"], weights=result.trades["sent_kwh"])
                rows.append((f"{case}: price, cents per kWh", 15.22, 100 * price))
    return comparison(rows)


def comparison(rows: list[tuple[str, Any, float]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["figure", "published", "ours"]).astype({"published": float})


CASES = {"homes": homes, "solar-home": solar_home, "baroche": baroche}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("download", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results/cases"))
    options = parser.parse_args()
    if not options.download.is_file():
        parser.error(f"there is no file {options.download}; docs/validation.md says what to download")
    options.out.mkdir(parents=True, exist_ok=True)
    figures = CASES[options.case](options.download, options.out)
    print(figures.to_string(index=False, na_rep="-", float_format="{:.4f}".format))
