"""From a `pandapowerNet` to a `Circuit`. pandapower models the lines, transformers and switches."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..arrays import Array
from ..errors import ScenarioError
from .circuit import Circuit
from .customers import BY_PHASE, SIGNS, customer_table, profile_table
from .omissions import omissions

USUAL_BAND_PU = (0.9, 1.1)
_UNSUPPORTED = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_KM_PER_DEGREE = 111.195


def to_circuit(net: Any, notices: list[str]) -> Circuit:
    """The circuit of a network, which is changed on the way."""
    import pandapower
    from pandapower.pypower.idx_bus import PD

    for name in _UNSUPPORTED:
        if name in net and net[name]["in_service"].any():
            raise ScenarioError(f"the power flow has no model of a `{name}`; take it out of service")
    if not (net.ext_grid["in_service"].any() or (net.gen["slack"] & net.gen["in_service"]).any()):
        raise ScenarioError("the network has no external grid; add one with pandapower.create_ext_grid")
    customers = customer_table(net)
    notices = [*notices, *omissions(net)]
    for kind in (*SIGNS, *BY_PHASE):
        net[kind]["scaling"] = 0.0
    pandapower.runpp(net, numba=False, lightsim2grid=False, voltage_depend_loads=False)
    case = net._ppc["internal"]
    if "Yf" not in case:
        raise ScenarioError("no line or transformer is connected to the external grid; check the switches")
    base_kva = 1000 * case["baseMVA"]
    fixed_kva = case["Sbus"] * base_kva
    fixed_kva[case["ref"]] = -1000 * case["bus"][case["ref"], PD]  # without pandapower's guess at the supply
    buses = _buses(net, len(case["V"]))
    live = customers["bus"].isin(buses["bus"])
    if dead := net.bus["in_service"].sum() - len(buses):
        notices.append(
            f"{dead:,} of the feeder's buses are cut off from the grid, and left out with their lines."
        )
    if not live.all():
        notices.append(f"{(~live).sum():,} of the feeder's customers are cut off from the grid and left out.")
    customers = customers[live].reset_index(drop=True)
    return Circuit(
        buses=buses,
        branches=_branches(net, base_kva),
        customers=customers,
        profiles=profile_table(net, customers),
        admittance=csr_array(case["Ybus"]) * base_kva,
        from_admittance=csr_array(case["Yf"]) * base_kva,
        to_admittance=csr_array(case["Yt"]) * base_kva,
        idle_voltage=case["V"],
        fixed_kva=fixed_kva,
        sources=case["ref"].astype(np.int64),
        regulated=case["pv"].astype(np.int64),
        notices=tuple(notices),
    )


def _names(table: pd.DataFrame, kind: str) -> list[str]:
    return [f"{kind} {index}" if pd.isna(name) else str(name) for index, name in table["name"].items()]


def _buses(net: Any, nodes: int) -> pd.DataFrame:
    limits = net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"]).astype(float)
    limits = limits.where((limits > 0) & (limits < 2))  # pandapower writes 0 and 2 for no limit
    x_km, y_km = _places_km(net).T
    table = pd.DataFrame(
        {
            "bus": net.bus.index.to_numpy(np.int64),
            "name": _names(net.bus, "bus"),
            "node": net._pd2ppc_lookups["bus"][net.bus.index],
            "nominal_kv": net.bus["vn_kv"].to_numpy(float),
            "x_km": x_km,
            "y_km": y_km,
            "min_allowed_pu": limits["min_vm_pu"].fillna(USUAL_BAND_PU[0]).to_numpy(),
            "max_allowed_pu": limits["max_vm_pu"].fillna(USUAL_BAND_PU[1]).to_numpy(),
        }
    )
    return table[table["node"].between(0, nodes - 1)].sort_values("bus", ignore_index=True)


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y = json.loads(geo)["coordinates"][:2]
        return float(x), float(y)
    except (ValueError, KeyError, TypeError):
        return np.nan, np.nan


def _places_km(net: Any) -> Array:
    """Coordinates as degrees where the lines' lengths agree; else as a drawing, scaled to those lengths."""
    points = np.array([_point(geo) for geo in net.bus.reindex(columns=["geo"])["geo"]])
    first, second = (net.bus.index.get_indexer(net.line[end]) for end in ("from_bus", "to_bus"))

    def stretch(places: Array) -> float:
        straight = np.hypot(*(places[first] - places[second]).T)
        ratios = net.line["length_km"].to_numpy()[straight > 0] / straight[straight > 0]
        return float(np.median(ratios)) if len(ratios) else np.nan

    if not np.isfinite(stretch(points)):
        return np.full_like(points, np.nan)
    centre = np.nanmean(points, axis=0)
    on_globe = (points - centre) * _KM_PER_DEGREE * [np.cos(np.radians(centre[1])), 1]
    if abs(centre[1]) < 90 and 1 / 3 < stretch(on_globe) < 3:
        return on_globe
    return (points - centre) * stretch(points)


def _branches(net: Any, base_kva: float) -> pd.DataFrame:
    from pandapower.pypower.idx_brch import BR_R, F_BUS, T_BUS

    case = net._ppc["internal"]
    spans = sorted(net._pd2ppc_lookups["branch"].items(), key=lambda item: item[1])
    table = pd.concat([part for kind, _ in spans for part in _described(net, kind)], ignore_index=True)
    table = table[case["branch_is"]].reset_index(drop=True)
    rows = case["branch"].real
    return table.assign(
        from_node=rows[:, F_BUS].astype(np.int64),
        to_node=rows[:, T_BUS].astype(np.int64),
        resistance_pu=rows[:, BR_R] / base_kva,
    )


def _described(net: Any, kind: str) -> list[pd.DataFrame]:
    """The branches that pandapower makes of one table, in its order. Ratings hold at nominal voltage."""
    table = net[kind]

    def kv(end: str) -> Array:
        return net.bus["vn_kv"].loc[table[end]].to_numpy()

    def part(
        label: str, first: str, second: str, ratings: tuple[Any, Any] = (np.nan, np.nan)
    ) -> pd.DataFrame:
        allowed = pd.to_numeric(table.reindex(columns=["max_loading_percent"]).iloc[:, 0], errors="coerce")
        columns = {
            "kind": label,
            "number": table.index.to_numpy(np.int64),
            "name": _names(table, kind),
            "from_bus": table[first].astype(np.int64),
            "to_bus": table[second].astype(np.int64),
            "length_km": table["length_km"] if kind == "line" else 0.0,
            "from_rated_kva": ratings[0],
            "to_rated_kva": ratings[1],
            "allowed_loading_percent": allowed.astype(float).where(allowed > 0, 100.0),  # 0 states none
        }
        return pd.DataFrame(columns)

    def winding_kva(side: str, rated_mva: pd.Series) -> pd.Series:
        return 1000 * rated_mva * kv(f"{side}_bus") / table[f"vn_{side}_kv"]

    if kind == "line":
        per_kv = 1000 * np.sqrt(3) * table["max_i_ka"] * table["df"] * table["parallel"]
        return [part("line", "from_bus", "to_bus", (per_kv * kv("from_bus"), per_kv * kv("to_bus")))]
    if kind == "trafo":
        mva = table["sn_mva"] * table["df"] * table["parallel"]
        return [part("transformer", "hv_bus", "lv_bus", (winding_kva("hv", mva), winding_kva("lv", mva)))]
    if kind == "trafo3w":  # a star: from the high side to its centre, and from there to the other two
        high, middle, low = (winding_kva(side, table[f"sn_{side}_mva"]) for side in ("hv", "mv", "lv"))
        return [
            part("winding", "hv_bus", "hv_bus", (high, np.nan)),
            part("winding", "hv_bus", "mv_bus", (np.nan, middle)),
            part("winding", "hv_bus", "lv_bus", (np.nan, low)),
        ]
    if kind == "switch":
        table = table[net._impedance_bb_switches]
    ends = {"switch": ("bus", "element"), "xward": ("bus", "bus")}.get(kind, ("from_bus", "to_bus"))
    return [part(kind, *ends)]
