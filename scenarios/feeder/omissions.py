"""Notices of what a `pandapowerNet` states and a run does not take as stated."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .customers import BY_PHASE

# Every other column that begins with `min_` or `max_` is a limit that is left out.
_KEPT_LIMITS = {
    "bus": ("min_vm_pu", "max_vm_pu"),
    "line": ("max_i_ka", "max_loading_percent"),
    "trafo": ("max_loading_percent",),
    "trafo3w": ("max_loading_percent",),
    "storage": ("min_e_mwh", "max_e_mwh", "min_p_mw", "max_p_mw"),
}
_NO_LIMITS = ("max_step", "max_ik_ka")  # a shunt's size, and a figure for short circuits
_OTHER_LIMITS = ("in_ka", "reactive_capability_curve")
_CONSTANT = ("motor", "ward", "xward", "dcline")
_DIRECT_CURRENT = ("bus_dc", "load_dc", "source_dc")


def omissions(net: Any) -> list[str]:
    """The notices of a network's own tables."""
    notices = []
    if phased := _counted(net, BY_PHASE):
        notices.append(
            f"The feeder's {phased} are customers with the sum of their phases. The power flow is balanced, "
            "so it understates the voltage drop and the current on the most loaded phase."
        )
    if _in_service(net, "load").filter(like="const_").fillna(0).to_numpy().any():
        notices.append(
            "The feeder's loads draw constant power here; their dependence on voltage is not read."
        )
    if constant := _counted(net, _CONSTANT):
        notices.append(
            f"These keep their saved power at all times, whatever feeder.customers says, and are no agents: "
            f"{constant}. Make a `load` or an `sgen` of any that should vary or trade."
        )
    if direct := _counted(net, _DIRECT_CURRENT):
        notices.append(f"The feeder's direct-current elements are left out: {direct}.")
    if limits := list(_limits_left_out(net)):
        notices.append(
            f"These limits of the feeder are neither judged nor kept: {', '.join(limits)}. "
            "Only each bus's voltage band and the loading of each line and transformer are."
        )
    power_mw = _in_service(net, "storage").reindex(columns=["min_p_mw", "max_p_mw"]).astype(float).dropna()
    if uneven := np.count_nonzero(~np.isclose(-power_mw["min_p_mw"], power_mw["max_p_mw"])):
        notices.append(
            f"min_p_mw and max_p_mw differ in size for {uneven:,} of the feeder's storage. A battery has one "
            "power limit, and takes the larger; feeder.battery.power_kw sets another."
        )
    return notices


def _in_service(net: Any, name: str) -> pd.DataFrame:
    table = net.get(name, pd.DataFrame())
    return table[table["in_service"].astype(bool)] if "in_service" in table else table


def _counted(net: Any, names: Iterable[str]) -> str:
    counts = {name: len(_in_service(net, name)) for name in names}
    return " and ".join(f"{count:,} `{name}`" for name, count in counts.items() if count)


def _limits_left_out(net: Any) -> Iterator[str]:
    """Each as `table.column`, with the number of elements that state it."""
    for name, table in net.items():
        if not isinstance(table, pd.DataFrame) or name.startswith(("res_", "_")):
            continue
        for column, cells in _in_service(net, name).items():
            is_limit = str(column).startswith(("min_", "max_")) or column in _OTHER_LIMITS
            if not is_limit or column in (*_NO_LIMITS, *_KEPT_LIMITS.get(name, ())):
                continue
            values = pd.to_numeric(cells, errors="coerce").astype(float)
            stated = np.isfinite(values) & ~values.isin(_harmless(str(column)))
            if stated.any():
                yield f"{name}.{column} ({stated.sum():,})"


def _harmless(column: str) -> tuple[float, ...]:
    """The values by which pandapower says that there is no limit."""
    by_column = {
        "min_vm_pu": (0,),
        "max_vm_pu": (2,),
        "reactive_capability_curve": (0,),
    }
    return by_column.get(column, ())
