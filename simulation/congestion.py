"""The operator's prices in a result's tables, and the audit of its money."""

import numpy as np

from ..market.operator.operator import Operator
from ..scenarios.arrays import Array
from ..scenarios.clock import Clock
from .result import Result


def add_congestion(result: Result, operator: Operator) -> None:
    """Add prices by bus and slot to the feeder's tables."""
    tables, slots = result.tables, result.summary["slots"]
    nodes = operator.limits.circuit.buses["node"].to_numpy()
    price, relieved_kwh = operator.price[:slots], operator.relieved_kwh[:slots]
    for name, extreme in (("min_congestion_price", np.min), ("max_congestion_price", np.max)):
        tables["feeder_slots"][name] = extreme(price, axis=1) + 0.0
        tables["feeder_buses"][name] = extreme(price, axis=0)[nodes] + 0.0
    tables["feeder_slots"]["relieved_kwh"] = relieved_kwh.copy()
    if (cells := tables.get("feeder_voltages")) is not None:
        cells["congestion_price"] = price[:, nodes].ravel() + 0.0
        cells["day_ahead_congestion_price"] = operator.day_ahead_price[:slots, nodes].ravel() + 0.0
    result.summary |= {
        "feeder_slots_relieved": int((relieved_kwh > 0).sum()),
        "feeder_relieved_kwh": float(relieved_kwh.sum()),
        "feeder_congestion_rent": operator.rent,
    }
    result.summary["notices"] += operator.notices


def congestion_due(columns: dict[str, Array], clock: Clock) -> tuple[Array, float]:
    """Each agent's `congestion_paid` as the recorded columns imply it, and the money that moved."""
    due, turnover = np.zeros(columns["load_kwh"].shape[1]), 0.0
    for day in clock.days if "congestion_price" in columns else ():
        draw_kwh = columns["import_kwh"][day] + columns["received_kwh"][day]
        draw_kwh -= columns["export_kwh"][day] + columns["sent_kwh"][day]
        if (paid := columns["congestion_price"][day] * draw_kwh).any():
            due += paid.sum(axis=0) - paid.sum() * np.abs(draw_kwh).sum(axis=0) / np.abs(draw_kwh).sum()
            turnover += float(np.abs(paid).sum())
    return due, turnover
