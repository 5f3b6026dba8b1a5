"""A day of all the scheduled devices of one class that a group of agents owns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Indices, Records, record_type
from ..forecasting.forecast import Now
from .store import STORES

POSTED = ("import_price", "export_value", "lost_load_price", "price_scale", "grid_up")
NOW = record_type(
    " ".join(
        (*POSTED, "later_slots hours bids may_be_capped", *(f"held_{name}_kwh" for name in STORES)),
    )
)
"""`Now`, as compiled code holds it. `later_slots` have prices after today, and a free store is held to NaN.

`may_be_capped` says whether a fuse or the feeder's operator may make a planned draw wait.
"""

OFFER = record_type(
    floats="load_kwh unserved_kwh "  # the second is the part that was shed, once the slot has settled
    "cost lacking_kwh",  # after it has run: its operating cost, and load that it could not even ask for
    ints="blocks",
)


class Owners(NamedTuple):
    """What one class of device shares with its owners, by agent."""

    now: Records
    offers: Records
    blocks: Records  # by place; their `used_kwh` is filled in as the slot settles
    series: Sequence[Mapping[str, int]]  # where the readings hold each of its keys
    now_of: Callable[[int], Now]


def as_record(source: Any, kind: np.dtype) -> tuple:
    """A record's fields, from the attributes of those names, or else from those of its `spec`."""
    return tuple(
        [getattr(source if hasattr(source, name) else source.spec, name) for name in kind.names or ()]
    )


class DeviceGroup:
    """Runs its devices one at a time in Python. A class that must be fast has a compiled group instead."""

    names: tuple[str, ...]  # of the columns

    def __init__(self, devices: Sequence[Any], rows: Indices, owners: Owners) -> None:
        """Once they have adopted their plans. `rows` are their owners'."""
        self.devices, self.rows, self.owners = devices, rows, owners
        self.names = devices[0].columns
        self.columns = np.zeros((len(devices), len(self.names)))  # in the last slot

    def offer(self, which: Indices, slot: int, readings: Array) -> None:
        """Fill in the offers of these devices. This moves no state, and may be done again."""
        for place, row in zip(which.tolist(), self.rows[which].tolist(), strict=True):
            offer = self.devices[place].offer(self.owners.now_of(row))
            self.owners.offers[row] = offer.load_kwh, 0.0, 0.0, 0.0, len(offer.blocks)
            for at, (kind, *figures) in enumerate(offer.blocks):
                self.owners.blocks[row, at] = (*figures, 0.0, 0.0, kind, 0)

    def advance(self, which: Indices, slot: int) -> None:
        """Move their states by what they got, and fill in their columns and costs."""
        for place, row in zip(which.tolist(), self.rows[which].tolist(), strict=True):
            offer = self.owners.offers[row]
            used_kwh = self.owners.blocks["used_kwh"][row, : offer["blocks"]].tolist()
            columns, offer["cost"] = self.devices[place].advance(
                self.owners.now_of(row), used_kwh, float(offer["unserved_kwh"])
            )
            self.columns[place] = [columns[name] for name in self.names]

    def places_of(self, keys: Sequence[str]) -> Indices:
        """Devices by keys: where the readings hold their owners' series, or -1."""
        series = [self.owners.series[row] for row in self.rows.tolist()]
        return np.array([[own.get(key, -1) for key in keys] for own in series])

    def planned(self, kind: np.dtype) -> Records:
        """Devices by slots: the decisions that have the names of these fields, or 0."""
        plans = np.zeros((len(self.devices), self.devices[0].expected.slots), kind)
        for name in kind.names or ():
            places = [place for place, each in enumerate(self.devices) if name in each.decisions]
            if places:
                plans[name][places] = [self.devices[place].decisions[name] for place in places]
        return plans

    def hand_back(self, which: Indices) -> None:
        """Bring these devices' own attributes up to date, from any state that the group keeps for them."""
