"""The figures that sum up a run."""

from typing import Any

import numpy as np

from ..scenarios.arrays import Array
from .feeder import add_feeder_baseline
from .result import Result, only_members
from .shortfalls import undelivered_value, worse_service

TOTALS = ("load_kwh", "generation_kwh", "curtailed_kwh", "import_kwh", "export_kwh", "unserved_kwh")
EMISSIONS, DISPLACED = "grid_emissions_kg", "displaced_emissions_kg"  # by imports, and by exports
COMPARED = (
    "total_cost", *TOTALS, "self_sufficiency", "peak_import_kw", "retailer_profit", EMISSIONS, DISPLACED,
    "imbalance_cost",
)  # fmt: skip
WORSE_SERVICE = "Against no market, this run leaves "
BETTER_SERVICE = (
    "Trading changed how much load went unserved. Savings and gains put no value on load that is served "
    "only with it, so an agent that paid to keep its supply may show a loss."
)


def physical_indicators(columns: dict[str, Array], hours: float) -> dict[str, float | None]:
    """Energy totals, self-sufficiency and peak import, from columns that are slots by agents."""
    totals = {name: float(columns[name].sum()) for name in TOTALS}
    for name in ("substation_loss_kwh", EMISSIONS, DISPLACED):
        if name in columns:
            totals[name] = float(columns[name].sum())
    load_kwh, outside_kwh = totals["load_kwh"], totals["import_kwh"] + totals["unserved_kwh"]
    # Imports that only charge batteries or go back out can exceed the load, hence the floor.
    self_sufficiency = max(1 - outside_kwh / load_kwh, 0.0) if load_kwh > 0 else None
    peak_kw = float(columns["import_kwh"].sum(axis=1).max() / hours)
    return {**totals, "self_sufficiency": self_sufficiency, "peak_import_kw": peak_kw}


def add_gains(result: Result, baseline: Result) -> None:
    """Set a result beside the same run with no market: the saving, and who gained.

    Energy that only the baseline delivered is taken off both, at what it would have cost.
    """
    agents = result.agents
    agents["cost_without_market"] = baseline.agents["cost"].to_numpy()
    undelivered = undelivered_value(agents, baseline.agents)
    agents["gain"] = agents["cost_without_market"] - agents["cost"] - undelivered
    if undelivered.any() or "undelivered_value" in agents:
        agents["undelivered_value"] = undelivered
    result.tables["bills"]["total_without_market"] = baseline.tables["bills"]["total"].to_numpy()
    gain = only_members(agents)["gain"]
    noise = 1e-9 * np.abs(agents["cost_without_market"]).max()
    figures: dict[str, Any] = {
        "cost_without_market": baseline.summary["total_cost"],
        "saving": baseline.summary["total_cost"] - result.summary["total_cost"] - float(undelivered.sum()),
        "undelivered_value": float(undelivered.sum()),
        "stored_value_change": result.summary["stored_value"] - baseline.summary["stored_value"],
        "worst_off_agent": str(agents["agent"][gain.idxmin()]),
        "worst_gain": float(gain.min()),
        "gain_spread": float(gain.max() - gain.min()),
        "losers": int((gain < -noise).sum()),
        "without_market": {key: baseline.summary[key] for key in COMPARED if key in baseline.summary},
    }
    result.summary |= figures
    add_feeder_baseline(result, baseline)
    _note_service(result, baseline)


def _note_service(result: Result, baseline: Result) -> None:
    agents, summary = result.agents, result.summary
    said = [text for text in summary["notices"] if not text.startswith((WORSE_SERVICE, BETTER_SERVICE))]
    if worse := worse_service(agents, baseline.agents):
        said.append(
            f"{WORSE_SERVICE}{worse}. Energy that was not delivered is no gain, so the saving and the gains "
            f"are lowered by what it would have cost, {summary['undelivered_value']:,.2f}."
        )
    spared_kwh = baseline.agents["unserved_kwh"].to_numpy() - agents["unserved_kwh"].to_numpy()
    if np.abs(spared_kwh).max() > (noise_kwh := 1e-6 * baseline.summary["load_kwh"]):
        agents["unserved_without_market_kwh"] = baseline.agents["unserved_kwh"].to_numpy()
    summary["notices"] = said + [BETTER_SERVICE] * bool(spared_kwh.max() > noise_kwh)


def add_trade_gains(result: Result, cost_without_trade: Array | None) -> None:
    """Set a result beside the same controllers with no links, to part the saving by control and trade."""
    result.summary["cost_without_trade"] = (
        None if cost_without_trade is None else float(cost_without_trade.sum())
    )
    if cost_without_trade is not None:
        result.agents["cost_without_trade"] = cost_without_trade
