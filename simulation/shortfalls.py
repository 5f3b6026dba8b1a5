"""Energy that was wanted and not delivered. It lowers a bill, so no saving may count it as a gain."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..scenarios.arrays import Array
from ..scenarios.text import listing

if TYPE_CHECKING:
    from .record import RunRecord

PRICE, ROOM = "replacement_price", "room_short_kwh"
APART_FROM_LOAD = ("heat_unserved_kwh", "flexible_short_kwh", ROOM)
SHORTFALLS = ("unserved_kwh", *APART_FROM_LOAD)
_WORDS = {
    "unserved_kwh": "{} kWh more of load unserved",
    "ev_short_kwh": "vehicles {} kWh shorter of their charge",
    "heat_unserved_kwh": "{} kWh more of heat unserved",
    "flexible_short_kwh": "flexible demand {} kWh shorter of its daily minimum",
    "discomfort_degree_hours": "rooms {} degree hours more outside their band",
}
_NOISE = 1e-6  # kWh or degree hours


def shortfall_columns(record: "RunRecord", columns: dict[str, Array]) -> dict[str, Array]:
    """For agents.csv, if anything fell short: the heat that rooms lacked, and the price of a missing kWh.

    That is the most that the agent could have paid for it: its highest import price or its dearest device.
    """
    room_kwh, hours = np.zeros(len(record.inputs.agents)), record.inputs.clock.hours
    for row, own in enumerate(record.inputs.agents):
        if room := own.spec.building and own.spec.building.indoor:
            outside = columns["discomfort_degree_hours"][:, row]
            room_kwh[row] = room.loss_kw_per_c * outside.sum() + room.capacity_kwh_per_c * outside[-1] / hours
    if not room_kwh.any() and not any(columns[name].any() for name in SHORTFALLS if name in columns):
        return {}
    highest = columns["import_price"].max(axis=0) * (1 + record.community.ledger.vat)
    price = np.maximum(highest, record.patch.status().dearest_price)
    return {PRICE: price, ROOM: room_kwh} if room_kwh.any() else {PRICE: price}


def _more(agents: pd.DataFrame, reference: pd.DataFrame | None, column: str) -> Array:
    """By agent, what it has of a column beyond the reference. An absent column or agent has none."""
    if column not in agents:
        return np.zeros(len(agents))
    more = agents[column].to_numpy()
    if reference is not None and column in reference:
        before = pd.Series(reference[column].to_numpy(), reference["agent"].astype(str))
        more = more - before.reindex(agents["agent"].astype(str), fill_value=0.0).to_numpy()
    return np.where(more > _NOISE, more, 0.0)


def undelivered_value(
    agents: pd.DataFrame, reference: pd.DataFrame | None, kinds: Iterable[str] = SHORTFALLS
) -> Array:
    """By agent, what it would have paid for the energy that it got in the reference run and not in this."""
    if PRICE not in agents:
        return np.zeros(len(agents))
    return agents[PRICE].to_numpy() * sum(_more(agents, reference, kind) for kind in kinds)


def undelivered_so_far(record: "RunRecord", reference: "RunRecord") -> Array:
    """The same between two runs that are under way."""

    def so_far(run: "RunRecord") -> pd.DataFrame:
        columns = {name: values[: run.slot] for name, values in run.columns.items()}
        totals = {name: columns[name].sum(axis=0) for name in SHORTFALLS if name in columns}
        priced = shortfall_columns(run, columns) if run.slot else {}
        return pd.DataFrame({"agent": run.community.links.names, **totals, **priced})

    may_lack = record.total("unserved_kwh") or record.columns.keys() & APART_FROM_LOAD
    return (
        undelivered_value(so_far(record), so_far(reference))
        if may_lack
        else np.zeros(len(record.inputs.agents))
    )


def worse_service(agents: pd.DataFrame, reference: pd.DataFrame) -> str:
    """What this run leaves unserved and the reference serves, in words that follow "leaves"."""
    said = []
    for column, words in _WORDS.items():
        if (more := _more(agents, reference, column)).any():
            amount = f"{more.sum():,.0f}" if more.sum() >= 100 else f"{more.sum():.3g}"
            said.append(f"{words.format(amount)} ({listing(agents['agent'][more > 0], 3)})")
    return "; ".join(said)
