"""How far the findings on `tehran` rest on what it assumes: the base and case 6 under other assumptions."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...scenarios.errors import ScenarioError
from ...simulation.result import Result
from .common import Row

BASE_PRICE = 0.671
_CAP, _WHOLESALE = "retailer.planner.price_cap", {"retailer.wholesale_buy_price": BASE_PRICE}
_MORE_LINKS = {"network.links": {"nearest": 24}}
VARIANTS: dict[str, dict[str, Any]] = {
    "as bundled": {},
    "cap at the base price": {_CAP: BASE_PRICE},
    "cap at 2 base prices": {_CAP: 2 * BASE_PRICE},
    "cap at 4 base prices": {_CAP: 4 * BASE_PRICE},
    "6 links": {"network.links": {"nearest": 6}},
    "24 links": _MORE_LINKS,
    "wholesale at the base price": _WHOLESALE,
    "wholesale at the base price, 24 links": _WHOLESALE | _MORE_LINKS,
    "connection charge": {"retailer.planner.connection_charge_per_km": 0.5, "network.fee_per_kwh_km": 0},
}
FIGURES = ("retailer_profit", "prosumer_cost", "consumer_cost", "peak_import_kw")

Pair = tuple[Result, Result] | ScenarioError
"""The runs of the base and of case 6, or why one of them has no feasible point."""


def sensitivity(pairs: Mapping[str, Pair]) -> pd.DataFrame:
    """A row for each variant, with each figure before and after demand response."""
    rows = []
    for variant, pair in pairs.items():
        if isinstance(pair, ScenarioError):
            rows.append({"variant": variant, "refused": str(pair)})
            continue
        base, case = (result.summary for result in pair)
        ends = pair[1].tables["retailer_days"].iloc[0]
        row: dict[str, Any] = {"variant": variant, "refused": ""}
        for figure in FIGURES:
            row |= {f"base_{figure}": base[figure], figure: case[figure]}
        # Consumers gain nothing at a Pareto optimum, so Cprofit adds nothing to F1 - F2.
        before, after = (each["retailer_profit"] - each["prosumer_cost"] for each in (base, case))
        row["profit_rise_percent"] = 100 * (case["retailer_profit"] / base["retailer_profit"] - 1)
        row["joint_rise_percent"] = 100 * (after / before - 1)
        row["compromise_between"] = bool(
            ends["worst_profit"] < case["retailer_profit"] < ends["best_profit"]
            and ends["best_prosumer_cost"] < case["prosumer_cost"] < ends["worst_prosumer_cost"]
        )
        rows.append(row)
    table = pd.DataFrame(rows)
    return table[[*table.columns.drop("refused"), "refused"]]


def sensitivity_rows(table: pd.DataFrame) -> Iterator[Row]:
    """The paper's rise in profit under each variant, and how many variants bear out each finding."""
    for variant, rise, refused in table[["variant", "profit_rise_percent", "refused"]].to_numpy()[1:]:
        note = "no feasible point: see sensitivity.csv" if refused else ""
        yield Row(f"Sensitivity, {variant}: rise in F1 (%)", 10.3, None if refused else rise, note)
    solved = table[table["refused"] == ""]
    findings = {
        "the compromise lies between the single objectives": solved["compromise_between"],
        "case 6 raises F1": solved["profit_rise_percent"] > 0,
        "case 6 raises F1 - F2 + Cprofit": solved["joint_rise_percent"] > 0,
        "case 6 lowers F2": solved["prosumer_cost"] < solved["base_prosumer_cost"],
        "case 6 lowers the consumers' cost": solved["consumer_cost"] < solved["base_consumer_cost"],
        "case 6 lowers the peak": solved["peak_import_kw"] < (1 - 1e-4) * solved["base_peak_import_kw"],
    }
    for finding, holds in findings.items():
        yield Row(f"Variants in which {finding}", None, int(holds.sum()), f"of {len(solved)}")
