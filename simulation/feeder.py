"""What a run did to its feeder: a power flow for each slot, as tables and summary figures."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..scenarios.arrays import Array
from ..scenarios.feeder.circuit import Feeder, Phasors
from ..scenarios.inputs import REACTIVE, Inputs
from ..scenarios.schema.feeder import FeederSpec
from .result import Result

if TYPE_CHECKING:
    from ..network.power_flow import Flow

WITHOUT = "_without_market"
# The columns of each table that depend on the market.
COMPARED = {
    "feeder_slots": (
        "converged", "min_voltage_pu", "max_voltage_pu", "line_loading_percent",
        "transformer_loading_percent", "buses_outside_band", "branches_overloaded", "supply_kw",
        "line_loss_kwh", "transformer_loss_kwh",
    ),
    "feeder_buses": ("min_voltage_pu", "max_voltage_pu", "slots_outside_band"),
    "feeder_branches": ("max_loading_percent", "slots_overloaded", "loss_kwh"),
    "feeder_voltages": ("voltage_pu",),
    "feeder_flows": ("loading_percent", "power_kw"),
}  # fmt: skip
TRANSFORMERS = ("transformer", "winding")
_CELLS_AT_ONCE = 200_000
_ROUNDING_PU = 1e-9


def add_power_flow(result: Result, inputs: Inputs, columns: dict[str, Array]) -> None:
    """Add the feeder's tables and figures to a result, if it has one. Columns are slots by agents."""
    feeder, spec = inputs.feeder, inputs.scenario.feeder
    if feeder is None or spec is None:
        return
    record = _Record(feeder, spec, inputs.clock.hours)
    for flow, trade_loss_kw in _flows(inputs, feeder, spec, columns):
        record.add(flow, trade_loss_kw)
    tables = record.tables(inputs.clock.times[: len(columns["load_kwh"])])
    slots = tables["feeder_slots"]
    slots["charged_loss_kwh"] = columns["sent_kwh"].sum(axis=1) - columns["received_kwh"].sum(axis=1)
    result.tables |= tables
    result.tables["positions"]["bus"] = feeder.agent_buses
    result.summary |= _figures(slots)
    result.summary["notices"] += _unsolved_notice(slots, "converged", "")
    if inputs.scenario.network.grid_outages:
        result.summary["notices"].append(
            "In a grid outage the power flow still has the external grid hold the voltage and cover losses."
        )


def _flows(
    inputs: Inputs, feeder: Feeder, spec: FeederSpec, columns: dict[str, Array]
) -> Iterator[tuple["Flow", Array]]:
    """For a stretch of slots at a time: the flow, and what the trades would lose if they were alone."""
    from ..network.power_flow import PowerFlow

    solver, hours = PowerFlow(feeder.circuit, spec.source_voltage_pu), inputs.clock.hours
    nodes, seats, slots = len(feeder.circuit.idle_voltage), feeder.agent_nodes, len(columns["load_kwh"])

    def by_node(by_agent: Array | Phasors) -> Phasors:
        total = np.zeros((nodes, len(by_agent)), dtype=complex)
        np.add.at(total, seats, by_agent.T)
        return total

    idle_loss_kw = solver.solve(np.zeros((nodes, 1), dtype=complex)).loss_kw.sum()
    stretch = max(_CELLS_AT_ONCE // max(nodes, len(seats)), 1)
    for first in range(0, slots, stretch):
        span = slice(first, min(first + stretch, slots))
        part = {name: values[span] for name, values in columns.items()}
        traded_kw = (part["received_kwh"] - part["sent_kwh"]) / hours
        drawn_kw = traded_kw + (part["import_kwh"] - part["export_kwh"]) / hours
        drawn_kva = by_node(drawn_kw + 1j * _reactive_kvar(inputs, spec, part, span))
        flow = solver.solve(drawn_kva + feeder.background_kva @ feeder.background_factors[:, span])
        trading, trade_loss_kw = traded_kw.any(axis=1), np.zeros(len(traded_kw))
        if trading.any():
            alone = solver.solve(by_node(traded_kw[trading]))
            trade_loss_kw[trading] = alone.loss_kw.sum(axis=0) - idle_loss_kw
        yield flow, trade_loss_kw


def _reactive_kvar(inputs: Inputs, spec: FeederSpec, part: dict[str, Array], span: slice) -> Array:
    """What each agent's load draws; load that goes unserved draws none."""
    load_kwh = part["load_kwh"]
    kvar = load_kwh / inputs.clock.hours * spec.kvar_per_kw
    for row, own in enumerate(inputs.agents):
        if REACTIVE in own.series:
            kvar[:, row] = own.series[REACTIVE][inputs.clock.on_timeline(span)]
    return kvar * (1 - np.divide(part["unserved_kwh"], load_kwh, out=np.zeros_like(kvar), where=load_kwh > 0))


def _most(values: Array, axis: int) -> Array:
    """The largest of the values that are known; NaN where none is."""
    return np.fmax.reduce(values, axis=axis, initial=np.nan)


class _Record:
    """Gathers flows by slot, by bus and by branch."""

    def __init__(self, feeder: Feeder, spec: FeederSpec, hours: float) -> None:
        circuit = feeder.circuit
        self.hours, self.details = hours, spec.details
        self.nodes = circuit.buses["node"].to_numpy()
        self.fed = ~np.isin(self.nodes, circuit.sources)
        self.buses = circuit.buses.drop(columns="node").assign(
            source=~self.fed, min_voltage_pu=np.nan, max_voltage_pu=np.nan, slots_outside_band=0
        )
        if spec.voltage_band_pu:
            self.buses["min_allowed_pu"], self.buses["max_allowed_pu"] = spec.voltage_band_pu
        self.branches = circuit.branches[
            ["kind", "number", "name", "from_bus", "to_bus", "length_km", "allowed_loading_percent"]
        ].assign(max_loading_percent=np.nan, slots_overloaded=0, loss_kwh=0.0)
        self.branches.insert(0, "branch", np.arange(len(self.branches)))
        self.slots: list[pd.DataFrame] = []
        self.cells: dict[str, list[Array]] = {"voltage_pu": [], "loading_percent": [], "power_kw": []}

    def add(self, flow: "Flow", trade_loss_kw: Array) -> None:
        buses, branches = self.buses, self.branches
        voltage, loading, loss_kwh = (
            flow.voltage_pu[self.nodes],
            flow.loading_percent,
            flow.loss_kw * self.hours,
        )
        low, high = (buses[[key]].to_numpy() for key in ("min_allowed_pu", "max_allowed_pu"))
        outside = ((voltage < low - _ROUNDING_PU) | (voltage > high + _ROUNDING_PU)) & self.fed[:, None]
        overloaded = loading > branches[["allowed_loading_percent"]].to_numpy()
        transformer = branches["kind"].isin(TRANSFORMERS).to_numpy()
        solved = np.isfinite(flow.supply_kw)
        by_slot = {
            "converged": solved,
            "min_voltage_pu": -_most(-voltage[self.fed], 0),
            "max_voltage_pu": _most(voltage[self.fed], 0),
            "line_loading_percent": _most(loading[~transformer], 0),
            "transformer_loading_percent": _most(loading[transformer], 0),
            "buses_outside_band": outside.sum(axis=0),
            "branches_overloaded": overloaded.sum(axis=0),
            "supply_kw": flow.supply_kw,
            "line_loss_kwh": np.where(solved, loss_kwh[~transformer].sum(axis=0), np.nan),
            "transformer_loss_kwh": np.where(solved, loss_kwh[transformer].sum(axis=0), np.nan),
            "trade_loss_kwh": trade_loss_kw * self.hours,
        }
        self.slots.append(pd.DataFrame(by_slot))
        buses["min_voltage_pu"] = np.fmin(buses["min_voltage_pu"], -_most(-voltage, 1))
        buses["max_voltage_pu"] = np.fmax(buses["max_voltage_pu"], _most(voltage, 1))
        buses["slots_outside_band"] += outside.sum(axis=1)
        branches["max_loading_percent"] = np.fmax(branches["max_loading_percent"], _most(loading, 1))
        branches["slots_overloaded"] += overloaded.sum(axis=1)
        branches["loss_kwh"] += np.nansum(loss_kwh, axis=1)
        if self.details:
            for kept, values in zip(self.cells.values(), (voltage, loading, flow.power_kw), strict=True):
                kept.append(values.T.ravel())

    def tables(self, times: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
        def when(each: int) -> dict[str, Any]:
            return {"slot": np.arange(len(times), dtype=np.int32).repeat(each), "time": times.repeat(each)}

        def listed(table: pd.DataFrame, key: str) -> dict[str, Any]:
            return when(len(table)) | {key: np.tile(table[key].to_numpy(np.int32), len(times))}

        slots = pd.DataFrame(when(1)).join(pd.concat(self.slots, ignore_index=True))
        tables = {"feeder_slots": slots, "feeder_buses": self.buses, "feeder_branches": self.branches}
        if self.details:
            for name, keys in (
                ("feeder_voltages", listed(self.buses, "bus")),
                ("feeder_flows", listed(self.branches, "branch")),
            ):
                cells = {column: np.concatenate(self.cells[column]) for column in COMPARED[name]}
                tables[name] = pd.DataFrame(keys | cells, copy=False)
        return tables


def _figures(slots: pd.DataFrame) -> dict[str, float | int | None]:
    """Summary figures over the slots that converged."""
    solved = slots[slots["converged"]]
    line_kwh, transformer_kwh = (
        solved[f"{kind}_loss_kwh"].sum(min_count=1) for kind in ("line", "transformer")
    )
    figures = {
        "min_voltage_pu": solved["min_voltage_pu"].min(),
        "max_voltage_pu": solved["max_voltage_pu"].max(),
        "line_loading_percent": solved["line_loading_percent"].max(),
        "transformer_loading_percent": solved["transformer_loading_percent"].max(),
        "peak_supply_kw": solved["supply_kw"].max(),
        "peak_backfeed_kw": (-solved["supply_kw"]).clip(lower=0).max(),
        "loss_kwh": line_kwh + transformer_kwh,
        "line_loss_kwh": line_kwh,
        "transformer_loss_kwh": transformer_kwh,
        "charged_loss_kwh": solved["charged_loss_kwh"].sum(min_count=1),
        "trade_loss_kwh": solved["trade_loss_kwh"].sum(skipna=False, min_count=1),
    }
    counts = {
        "slots_outside_band": (slots["buses_outside_band"] > 0).sum(),
        "slots_overloaded": (slots["branches_overloaded"] > 0).sum(),
        "slots_not_converged": len(slots) - len(solved),
    }
    return {f"feeder_{key}": None if pd.isna(value) else float(value) for key, value in figures.items()} | {
        f"feeder_{key}": int(value) for key, value in counts.items()
    }


def _unsolved_notice(slots: pd.DataFrame, column: str, case: str) -> list[str]:
    times = slots["time"][~slots[column]]
    if times.empty:
        return []
    return [
        f"The power flow{case} did not converge in {len(times):,} of {len(slots):,} slots, first at "
        f"{times.iloc[0]:%Y-%m-%d %H:%M}: most likely the feeder cannot carry that power. "
        "The feeder's figures leave those slots out; feeder_slots.csv marks them."
    ]


def add_feeder_baseline(result: Result, baseline: Result) -> None:
    """Set the feeder's tables and figures beside those of the same run with no market."""
    if "feeder_slots" not in result.tables:
        return
    for name in COMPARED.keys() & result.tables.keys():
        for column in COMPARED[name]:
            result.tables[name][column + WITHOUT] = baseline.tables[name][column].to_numpy()
    figures = {key: value for key, value in baseline.summary.items() if key.startswith("feeder_")}
    result.summary["without_market"] |= figures
    slots = result.tables["feeder_slots"]
    if not slots["converged"].equals(slots["converged" + WITHOUT]):
        result.summary["notices"] += _unsolved_notice(slots, "converged" + WITHOUT, " with no market")
