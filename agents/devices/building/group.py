"""A day of a group's buildings, in compiled loops."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....kernels.decorators import inline, typed_once
from ....scenarios.arrays import Array, Indices, Records, record_type
from ...valuation.marginal_value import MarginalValues, Scenarios
from ..bids import BID
from ..device_group import DeviceGroup, Owners, as_record
from .bids import CHOICE, MOST_USES, OwnBuilding, ask_values, make_offer, use_won
from .heat_pump import COP
from .heat_value import HeatScenarios
from .part import PLANNED, READINGS, PlantSlot
from .plant import BALANCE_COLUMNS, GAS_COLUMNS, GAS_LOAD, GAS_PRICE, PARTS, Plant
from .room import HIGHEST, LOWEST, OUTDOOR
from .running import PLANT, WHOLE

_KEYS = ("building.heat_load", GAS_LOAD, GAS_PRICE, COP, OUTDOOR, LOWEST, HIGHEST)  # of the `READINGS`
_NAMES = (
    *dict.fromkeys(name for kind in PARTS.values() for name in kind.columns),
    *BALANCE_COLUMNS,
    *GAS_COLUMNS,
)
_COLUMNS = record_type(" ".join(_NAMES))
_ABSENT = {name: np.zeros(1, kind.RECORD).item() for name, kind in PARTS.items()}


class _BuildingArrays(NamedTuple):
    rows: Indices
    plants: Records
    read: Records
    plans: Records  # by slot
    columns: Records
    choices: Records
    uses: Records
    bids: Records
    first_store: Indices
    queries: Records  # by store
    answers: Array
    now: Records  # by agent
    offers: Records
    blocks: Records


@inline
def _own(arrays: _BuildingArrays, place: int, t: int) -> OwnBuilding:
    row, first, stop = arrays.rows[place], arrays.first_store[place], arrays.first_store[place + 1]
    return OwnBuilding(
        arrays.plants[place],
        PlantSlot(arrays.now[row], arrays.read[place], arrays.plans[place, t], arrays.columns[place]),
        arrays.choices[place],
        arrays.queries[first:stop],
        arrays.answers[first:stop],
        arrays.uses[place],
        arrays.bids[place],
        arrays.offers[row],
        arrays.blocks[row],
    )


@typed_once
def _ask_each(arrays: _BuildingArrays, which: Indices, t: int) -> None:
    for place in which:
        ask_values(_own(arrays, place, t))


@typed_once
def _offer_each(arrays: _BuildingArrays, which: Indices, t: int) -> None:
    for place in which:
        make_offer(_own(arrays, place, t))


@typed_once
def _advance_each(arrays: _BuildingArrays, which: Indices, t: int) -> None:
    for place in which:
        use_won(_own(arrays, place, t))


def _as_record(plant: Plant) -> tuple:
    """As a day begins."""
    for part in plant.parts:
        part.begin_day()
    parts = (
        as_record(part, part.RECORD) if (part := getattr(plant, name)) else _ABSENT[name] for name in PARTS
    )
    return as_record(plant, WHOLE), *parts


class Buildings(DeviceGroup):
    """Holds the state of their plant through the day."""

    def __init__(self, devices: Sequence[Any], rows: Indices, owners: Owners) -> None:
        super().__init__(devices, rows, owners)
        count, expectation = len(devices), devices[0].expectation
        self.names, self.columns, self._start = _NAMES, np.zeros((count, len(_NAMES))), expectation.day.start
        self._series, self._read = self.places_of(_KEYS), np.zeros((count, len(_KEYS)))
        self._stores = [
            (place, find)
            for place, plant in enumerate(each.plant for each in devices)
            for part, find in ((plant.store, HeatScenarios.of_tank), (plant.room, HeatScenarios.of_room))
            if part
        ]
        self._values = values = MarginalValues(len(self._stores), expectation.stop - self._start)
        self._arrays = _BuildingArrays(
            rows,
            np.array([_as_record(each.plant) for each in devices], PLANT),
            self._read.view(READINGS)[:, 0],
            self.planned(PLANNED),
            self.columns.view(_COLUMNS)[:, 0],
            np.zeros(count, CHOICE),
            np.zeros((count, MOST_USES), BID),
            np.zeros((count, MOST_USES), BID),
            np.searchsorted([place for place, _ in self._stores], np.arange(count + 1)),
            values.queries,
            values.answers,
            *owners[:3],
        )

    def offer(self, which: Indices, slot: int, readings: Array) -> None:
        self._read[which] = np.append(readings, 0.0)[self._series[which]]
        _ask_each(self._arrays, which, slot - self._start)
        self._values.answer(slot, self._scenarios)
        _offer_each(self._arrays, which, slot - self._start)

    def _scenarios(self, store: int) -> Scenarios:
        place, find = self._stores[store]
        building, now = self.devices[place], self.owners.now_of(int(self.rows[place]))
        return find(HeatScenarios(building.plant, building.expectation, building.storage_kwh(), now))

    def advance(self, which: Indices, slot: int) -> None:
        _advance_each(self._arrays, which, slot - self._start)

    def hand_back(self, which: Indices) -> None:
        plants = [self.devices[place].plant for place in which.tolist()]
        for name, kind in PARTS.items():
            for field in kind.STATE:
                for plant, value in zip(
                    plants, self._arrays.plants[name][field][which].tolist(), strict=True
                ):
                    if part := getattr(plant, name):
                        setattr(part, field, value)
