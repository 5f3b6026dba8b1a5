"""A day of a group's vehicles: who is plugged in, and the compiled loops that run them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...kernels.decorators import inline, typed_once
from ...scenarios.arrays import Array, Indices, Records
from ..billing.arrivals import level_for
from ..valuation.arrays import USUAL_CHARGING
from ..valuation.marginal_value import MarginalValues, Scenarios, enlarged
from .bids import BID
from .device_group import DeviceGroup, Owners
from .expectation import Place
from .fleet import BIDS_EACH, FLEET, PLUGS, SITE_FIGURES, VEHICLE, OwnFleet, ask_values, make_offer, use_won
from .plan_figures import MOST_DRAW, PEAK_PRICE
from .vehicle import PLANNED, Vehicle

_UNDECIDED = (0.0,) * 8  # the fields of a `VEHICLE` that each slot fills in


class _FleetArrays(NamedTuple):
    rows: Indices
    fleets: Records
    site: Records  # by slot
    columns: Records
    now: Records  # by agent
    offers: Records
    blocks: Records
    vehicles: Records  # by place
    figures: Array  # slots by places
    queries: Records
    answers: Array
    bids: Records  # to charge, to lend and to work in: `BIDS_EACH` for a place


@inline
def _own(arrays: _FleetArrays, number: int, t: int) -> OwnFleet:
    fleet, row = arrays.fleets[number], arrays.rows[number]
    first, stop = fleet.first, fleet.first + fleet.count
    return OwnFleet(
        fleet,
        arrays.now[row],
        arrays.site[number, t],
        arrays.vehicles[first:stop],
        arrays.figures[t, first:stop],
        arrays.queries[first:stop],
        arrays.answers[first:stop],
        arrays.bids[0, first * BIDS_EACH : stop * BIDS_EACH],
        arrays.bids[1, first * BIDS_EACH : stop * BIDS_EACH],
        arrays.bids[2, first * BIDS_EACH : stop * BIDS_EACH],
        arrays.offers[row],
        arrays.blocks[row],
        arrays.columns[number],
    )


@typed_once
def _ask_each(arrays: _FleetArrays, which: Indices, slot: int, t: int) -> None:
    for number in which:
        ask_values(_own(arrays, number, t), slot)


@typed_once
def _offer_each(arrays: _FleetArrays, which: Indices, t: int) -> None:
    for number in which:
        make_offer(_own(arrays, number, t))


@typed_once
def _advance_each(arrays: _FleetArrays, which: Indices, slot: int, t: int) -> None:
    for number in which:
        use_won(_own(arrays, number, t), slot)


def _past_peak_kwh(vehicles: list[Vehicle], slot: int) -> float:
    """A slot's draw, where their needs do not fit under the peak and are spread evenly above it; or 0."""
    expectation, leaving = vehicles[0].expectation, sorted(vehicles, key=lambda each: each.stay.stop)
    room_kwh = expectation.decisions[MOST_DRAW][expectation.alike(slice(slot, leaving[-1].stay.stop))]
    power_kwh, need_kwh, drawn_kwh = np.zeros(len(room_kwh)), 0.0, 0.0
    for vehicle in leaving:
        own_kwh = np.asarray(vehicle.store.most_kwh)[slot - vehicle.stay.first :]
        power_kwh[: len(own_kwh)] += own_kwh
        need_kwh += vehicle.need_kwh
        if need_kwh > np.minimum(room_kwh, power_kwh).sum() * (1 + 1e-6):
            drawn_kwh = max(drawn_kwh, room_kwh[0] + level_for(need_kwh, power_kwh, -room_kwh))
    return drawn_kwh


class Fleets(DeviceGroup):
    """Each agent's vehicles have a stretch of places. When one comes or goes, all take theirs anew."""

    def __init__(self, devices: Sequence[Any], rows: Indices, owners: Owners) -> None:
        super().__init__(devices, rows, owners)
        count, expectation = len(devices), devices[0].expectation
        self.names, self._start = PLUGS.names or (), expectation.day.start
        self.columns = np.zeros((count, len(self.names)))
        self._values = values = MarginalValues(count, expectation.stop - self._start)
        self._placed: list[list[Vehicle]] = [[]] * count  # by device
        self._room = [1] * count  # its places
        self._device_at = list(range(count))  # by place
        fleets, slots = np.zeros(count, FLEET), expectation.expected.slots
        fleets["first"], fleets["next_slot"] = range(count), self._start
        fleets["wear_per_kwh"] = [each.spec.wear_per_kwh for each in devices]
        fleets["has_least_power"] = [bool(each.spec.min_power_kw) for each in devices]
        fleets["peak_price"] = [each.decisions.get(PEAK_PRICE, [0.0])[0] for each in devices]
        self._chooses = fleets["has_least_power"] | (fleets["peak_price"] != 0)  # in Python
        self._arrays = _FleetArrays(
            rows,
            fleets,
            self.planned(SITE_FIGURES),
            self.columns.view(PLUGS)[:, 0],
            *owners[:3],
            np.zeros(count, VEHICLE),
            np.zeros((slots, count, PLANNED + 1)),
            values.queries,
            values.answers,
            np.zeros((3, count * BIDS_EACH), BID),
        )

    def offer(self, which: Indices, slot: int, readings: Array) -> None:
        devices = self.devices
        if changed := [number for number in which.tolist() if devices[number].next_change <= slot]:
            self.hand_back(np.array(changed))
            for number in changed:
                self._place(number, devices[number].plug_in(slot))
        _ask_each(self._arrays, which, slot, slot - self._start)
        self._values.answer(slot, self._scenarios)
        for number in which[self._chooses[which]].tolist():
            self._choose(number)
        _offer_each(self._arrays, which, slot - self._start)

    def _place(self, number: int, vehicles: list[Vehicle]) -> None:
        self._placed[number], self._arrays.fleets["count"][number] = vehicles, len(vehicles)
        if not vehicles:
            return
        if len(vehicles) > self._room[number]:
            self._move(number, 2 * len(vehicles))
        arrays, first = self._arrays, int(self._arrays.fleets["first"][number])
        self._values.forget(slice(first, first + len(vehicles)))
        leaving = sorted(range(len(vehicles)), key=lambda place: vehicles[place].stay.stop)
        for place, (vehicle, order) in enumerate(zip(vehicles, leaving, strict=True), first):
            stay, state = vehicle.stay, (vehicle.inverse_discharge_efficiency, vehicle.level_kwh)
            arrays.vehicles[place] = (
                stay.due_kwh,
                stay.beyond_kwh,
                *state,
                *_UNDECIDED,
                stay.stop,
                order,
                False,
            )
            arrays.figures[:, place] = vehicle.figures
        if self._chooses[number]:  # an arrival may have raised the peak
            arrays.site[MOST_DRAW][number] = self.devices[number].decisions[MOST_DRAW]

    def _move(self, number: int, room: int) -> None:
        """Give a device so many places, behind all the others."""
        arrays, values = self._arrays, self._values
        arrays.fleets["first"][number], self._room[number] = len(self._device_at), room
        self._device_at += [number] * room
        if (count := len(self._device_at)) > len(arrays.vehicles):
            values.make_room(count := count + count // 4)
            self._arrays = arrays._replace(
                vehicles=enlarged(arrays.vehicles, count),
                figures=enlarged(arrays.figures, 0, count),
                queries=values.queries,
                answers=values.answers,
                bids=enlarged(arrays.bids, 0, count * BIDS_EACH),
            )

    def _among_others(self, number: int, place: int) -> Place:
        share = float(self._arrays.vehicles["share"][place])
        return Place(self.devices[number].all_storage_kwh, USUAL_CHARGING, is_stationary=False, share=share)

    def _scenarios(self, place: int) -> Scenarios:
        number = self._device_at[place]
        vehicle = self._placed[number][place - self._arrays.fleets["first"][number]]
        return vehicle.scenarios(
            self.owners.now_of(int(self.rows[number])), self._among_others(number, place)
        )

    def _choose(self, number: int) -> None:
        """What looks to the ends of the stays: a charge under a least power, or the draw past a peak."""
        if not (vehicles := self._placed[number]):
            return
        self.hand_back(np.array([number]))
        now, fleet = self.owners.now_of(int(self.rows[number])), self._arrays.fleets[number]
        if not fleet["has_least_power"]:
            fleet["past_peak_kwh"] = _past_peak_kwh(vehicles, now.slot) if now.bids else 0.0
            return
        for place, vehicle in enumerate(vehicles, int(fleet["first"])):
            own = self._arrays.vehicles[place]
            held_kwh = None if np.isnan(own["held_kwh"]) else float(own["held_kwh"])
            own["chosen_kwh"] = vehicle.on_or_off_kwh(now, held_kwh, self._among_others(number, place))

    def advance(self, which: Indices, slot: int) -> None:
        _advance_each(self._arrays, which, slot, slot - self._start)

    def hand_back(self, which: Indices) -> None:
        levels_kwh, fleets = self._arrays.vehicles["level_kwh"], self._arrays.fleets
        each = zip(
            which.tolist(), fleets["first"][which].tolist(), fleets["next_slot"][which].tolist(), strict=True
        )
        for number, first, next_slot in each:
            if vehicles := self._placed[number]:
                for place, vehicle in enumerate(vehicles, first):
                    vehicle.level_kwh = float(levels_kwh[place])
                self.devices[number].present = [each for each in vehicles if each.stay.stop > next_slot]
