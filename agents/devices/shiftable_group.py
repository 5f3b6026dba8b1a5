"""A day of a group's shiftable loads, in compiled loops."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...kernels.decorators import jitable, typed_once
from ...scenarios.arrays import Array, Indices, Record, Records, record_type
from ..boundary.orders import USE
from ..valuation.arrays import CHARGING, DISCHARGING
from ..valuation.marginal_value import MarginalValues, Scenarios
from .bids import BID, STEPS, add_blocks, add_steps, ask, sort_bids, used_kwh
from .device_group import DeviceGroup, Owners, as_record

SHIFT_REWARD = "shiftable_load.reward_per_kwh"
_SHIFTABLE = record_type("cost_per_kwh owed_kwh")
_LIMIT, _REWARD, _LEAST = range(3)


class _ShiftableArrays(NamedTuple):
    rows: Indices
    loads: Records
    present: Array  # this slot's limit, reward and least move
    planned_owed_kwh: Array  # by slot
    columns: Array
    queries: Records
    answers: Array
    bids: Records  # to work in
    now: Records  # by agent
    offers: Records
    blocks: Records


@jitable
def range_kwh(load: Record, limit_kwh: float, planned_owed_kwh: float, is_free: bool) -> tuple[float, float]:
    """Its least and most move in a slot."""
    planned_kwh = min(max(load.owed_kwh - planned_owed_kwh, -limit_kwh), limit_kwh)
    return (-limit_kwh, limit_kwh) if is_free else (planned_kwh, planned_kwh)


@typed_once
def _ask_each(arrays: _ShiftableArrays, which: Indices, t: int) -> None:
    """The day's last slot settles what it can."""
    for place in which:
        load, present, now = arrays.loads[place], arrays.present[place], arrays.now[arrays.rows[place]]
        # Where the reward exceeds the cost, its value would rise with the move, which no bid can state.
        bids, held_kwh = now.bids > 0 and present[_REWARD] <= load.cost_per_kwh, now.held_shifted_load_kwh
        is_free = (bids or held_kwh == held_kwh) and t + 1 < arrays.planned_owed_kwh.shape[1]
        present[_LEAST], most_kwh = range_kwh(
            load, present[_LIMIT], arrays.planned_owed_kwh[place, t], is_free
        )
        state = -load.owed_kwh, present[_LEAST], most_kwh
        ask(arrays.queries[place], arrays.answers[place], now, held_kwh, state, 0.0)
        arrays.queries[place].is_open &= most_kwh > present[_LEAST]


@typed_once
def _offer_each(arrays: _ShiftableArrays, which: Indices) -> None:
    """From its least move upward."""
    for place in which:
        row, bids = arrays.rows[place], arrays.bids[place]
        offer, present = arrays.offers[row], arrays.present[place]
        offer.load_kwh, offer.blocks = present[_LIMIT] + present[_LEAST], 0
        for side in (DISCHARGING, CHARGING):
            steps = bids[: add_steps(bids, 0, arrays.answers[place, side], 0)]
            sort_bids(steps, -1)
            add_blocks(offer, arrays.blocks[row], USE, steps, arrays.now[row])


@typed_once
def _advance_each(arrays: _ShiftableArrays, which: Indices) -> None:
    for place in which:
        load, present, offer = arrays.loads[place], arrays.present[place], arrays.offers[arrays.rows[place]]
        shifted_kwh = present[_LEAST] + used_kwh(arrays.blocks[arrays.rows[place], : offer.blocks])
        load.owed_kwh -= shifted_kwh
        away_kwh, columns = max(-shifted_kwh, 0.0), arrays.columns[place]
        columns[0], columns[1], columns[2] = shifted_kwh, away_kwh, present[_REWARD] * away_kwh
        offer.cost = load.cost_per_kwh * away_kwh - columns[2]


class ShiftableLoads(DeviceGroup):
    """Holds what they owe through the day."""

    def __init__(self, devices: Sequence[Any], rows: Indices, owners: Owners) -> None:
        super().__init__(devices, rows, owners)
        count, self._start = len(devices), devices[0].expectation.day.start
        self._series, self._values = self.places_of(("load", SHIFT_REWARD)), MarginalValues(count)
        self._arrays = _ShiftableArrays(
            rows,
            np.array([as_record(each, _SHIFTABLE) for each in devices], _SHIFTABLE),
            np.zeros((count, _LEAST + 1)),
            np.array([each.planned_owed_kwh for each in devices]),
            self.columns,
            self._values.queries,
            self._values.answers,
            np.zeros((count, STEPS), BID),
            *owners[:3],
        )

    def offer(self, which: Indices, slot: int, readings: Array) -> None:
        load_kw, self._arrays.present[which, _REWARD] = readings[self._series[which]].T
        each = zip(which.tolist(), load_kw, strict=True)
        self._arrays.present[which, _LIMIT] = [self.devices[place].limit_kwh(kw) for place, kw in each]
        _ask_each(self._arrays, which, slot - self._start)
        self._values.answer(slot, self._scenarios)
        _offer_each(self._arrays, which)

    def _scenarios(self, place: int) -> Scenarios:
        self.hand_back(np.array([place]))
        return self.devices[place].scenarios(self.owners.now_of(int(self.rows[place])))

    def advance(self, which: Indices, slot: int) -> None:
        _advance_each(self._arrays, which)

    def hand_back(self, which: Indices) -> None:
        for place, kwh in zip(which.tolist(), self._arrays.loads["owed_kwh"][which].tolist(), strict=True):
            self.devices[place].owed_kwh = kwh
