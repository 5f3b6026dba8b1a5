"""The first and the last stage of each slot of a day: reading the meters, and running the devices."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...scenarios.arrays import Array, Indices, Mask
from ..boundary.readings import SlotReadings
from ..boundary.reports import COLUMNS, DeviceUse
from ..forecasting.forecast import Now
from ..planning.problem import Plan
from ..site import Site
from ..state import PLANNED_FIELDS, GroupState
from . import slot as compiled
from .blocks import Offer

_PLACES = {name: place for place, name in enumerate(COLUMNS)}


class Dispatcher:
    """Serves any of a group's agents."""

    def __init__(self, state: GroupState, sites: Sequence[Site], contract_kwh: Array, steered: Mask) -> None:
        """Contracts are ports by slots. The batteries of the `steered` agents are run around their plans."""
        self.state, self.sites, state.dispatcher = state, sites, self
        state.arrays.now[:], state.arrays.me["has_plan"] = 0, steered
        self._now = state.arrays.now.view(np.float64).reshape(len(sites), -1)
        plans = {site.row: site.plan for site in sites if site.plan and steered[site.row]}
        self._day = compiled.DayArrays(
            sites[0].signal.day.start, *self._tabled(plans), np.array(contract_kwh)
        )
        self.readings: SlotReadings  # the present slot's
        self.measured = np.zeros((len(sites), len(COLUMNS) + 1))  # in the last slot
        self._is_scheduled = np.array([bool(site.scheduled) for site in sites])
        self.scheduled_blocks = max(sum(each.most_blocks for each in site.scheduled) for site in sites)
        self._any_scheduled = bool(self._is_scheduled.any())
        self._offered: dict[int, tuple[Now, list[Offer]]] = {}  # by row: its scheduled devices in this slot
        self._columns: list[dict[str, float]] = [{}] * len(sites)  # of those, in the last slot

    def _tabled(self, plans: dict[int, Plan]) -> tuple[Array, Array]:
        agents, slots = len(self.sites) * bool(plans), self.sites[0].slots
        places = max((plan.used_kwh.shape[1] for plan in plans.values()), default=0)
        planned, used_kwh = np.zeros((len(PLANNED_FIELDS), agents, slots)), np.zeros((agents, places, slots))
        keeps_direction = np.isfinite(self.state.batteries.max_switches).tolist()
        for row, plan in plans.items():
            planned[:4, row] = plan.net_charge_kwh, plan.stored_kwh, plan.stored_value, plan.unserved_kwh
            used_kwh[row, : plan.used_kwh.shape[1]] = plan.used_kwh.T
            if keeps_direction[row]:
                planned[4, row] = _directions(plan.net_charge_kwh)
        return planned, used_kwh

    def read_meters(self, rows: Indices) -> None:
        slot, meter, blocks, *_ = self.readings
        compiled.read_meters(self.state.arrays, self._now, rows, slot, meter, blocks, self._day)
        for row in self._with_scheduled(rows):
            self._add_scheduled(self.sites[row], self.now(row))

    def now(self, row: int) -> Now:
        """The slot that has been read, as an agent's scheduled devices know it."""
        return self.sites[row].now(self.state.slot, bool(self.state.arrays.now["grid_up"][row]))

    def hold(self, row: int, moves_kwh: Mapping[str, float]) -> None:
        """Have an agent's devices offer again, with these stores held to a move, and the others free."""
        if row in self._offered and moves_kwh != (offered := self._offered[row])[0].held_kwh:
            self.state.arrays.now["load_kwh"][row] -= sum(offer.load_kwh for offer in offered[1])
            self._add_scheduled(self.sites[row], offered[0]._replace(held_kwh=moves_kwh))

    def _with_scheduled(self, rows: Indices) -> list[int]:
        return rows[self._is_scheduled[rows]].tolist() if self._any_scheduled else []

    def _add_scheduled(self, site: Site, now: Now) -> None:
        """Put what an agent's scheduled devices bring to this slot behind its other blocks."""
        arrays, row = self.state.arrays, site.row
        me, metered, reading = arrays.me[row], arrays.metered[row], arrays.now[row]
        offers = [device.offer(now) for device in site.scheduled]
        self._offered[row] = now, offers
        place = unserved = int(me["planned_blocks"]) - 1
        blocks = (each for offer in offers for each in offer.blocks)
        for place, (kind, *figures) in enumerate(blocks, unserved + 1):
            metered[place] = (*figures, 0.0, 0.0, kind, place)
        me["metered_blocks"] = place + 1
        reading["load_kwh"] = load_kwh = reading["load_kwh"] + sum(offer.load_kwh for offer in offers)
        metered[unserved]["width_kwh"] = max(load_kwh, 0)

    def urgent_kwh(self) -> Array:
        """By agent: the part of this slot's load that cannot be put off, but that an operator may cut."""
        kwh = np.zeros(len(self.sites))
        for row, (_, offers) in self._offered.items():
            owned = zip(self.sites[row].scheduled, offers, strict=True)
            kwh[row] = sum(offer.load_kwh for device, offer in owned if device.shedding_priority)
        return kwh

    def settle(self, rows: Indices) -> None:
        compiled.prepare_to_balance(self.state, rows)
        compiled.settle(self.state.arrays, rows, self.measured)
        for row in self._with_scheduled(rows):
            self._advance(self.sites[row], *self._offered.pop(row))
        self.state.bills.note(rows, self.measured)

    def _advance(self, site: Site, now: Now, offers: list[Offer]) -> None:
        """Move an agent's scheduled devices. They are in the order of their `shedding_priority`."""
        arrays, row = self.state.arrays, site.row
        used_kwh, place = arrays.metered["used_kwh"][row].tolist(), int(arrays.me["planned_blocks"][row])
        shed = float(self.measured[row, _PLACES["unserved_kwh"]])
        later_kwh = sum([float(offer.load_kwh) for offer in offers])
        own = self._columns[row] = {}
        for device, offer in zip(site.scheduled, offers, strict=True):
            stop = place + len(offer.blocks)
            later_kwh -= (load_kwh := float(offer.load_kwh))
            columns, cost = device.advance(
                now, used_kwh[place:stop], min(max(shed - later_kwh, 0.0), load_kwh)
            )
            self.measured[row, -1] += cost
            for name, value in columns.items():
                if name in _PLACES:
                    self.measured[row, _PLACES[name]] += value
                else:
                    own[name] = own.get(name, 0.0) + value
            place = stop

    def device_use(self) -> DeviceUse:
        """Once all have settled."""
        state = self.state
        return DeviceUse(
            state.arrays.metered["used_kwh"].copy(), state.batteries.capacity_kwh.copy(), self._columns[:]
        )


def _directions(net_charge_kwh: Array) -> Array:
    """The direction that a battery with few switches keeps in each slot: that of its last planned move."""
    moves = np.flatnonzero(net_charge_kwh)
    if not len(moves):
        return np.zeros_like(net_charge_kwh)
    last = np.maximum(np.searchsorted(moves, np.arange(len(net_charge_kwh)), side="right") - 1, 0)
    return np.sign(net_charge_kwh[moves[last]])
