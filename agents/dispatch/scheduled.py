"""Between a group's agents and their scheduled devices, in each slot of a day."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...kernels.decorators import typed_once
from ...scenarios.arrays import Array, Indices, Records
from ..boundary.readings import METER_FIELDS, SlotReadings
from ..boundary.reports import COLUMNS
from ..devices.device_group import NOW, OFFER, POSTED, DeviceGroup, Owners
from ..devices.store import STORES
from ..forecasting.forecast import Now
from ..site import Site
from ..state import AgentArrays, GroupState
from .blocks import BLOCK

_LOAD, _UNSERVED = COLUMNS.index("load_kwh"), COLUMNS.index("unserved_kwh")
_POSTED = [METER_FIELDS.index(name) for name in POSTED]


@typed_once
def _add_offers(arrays: AgentArrays, rows: Indices, offers: Records, blocks: Records) -> None:
    """Put what each agent's devices bring to this slot behind its other blocks."""
    for row in rows:
        me, metered, load_kwh = arrays.me[row], arrays.metered[row], 0.0
        me.metered_blocks = me.planned_blocks
        for device, offer in enumerate(offers[:, row]):
            load_kwh += offer.load_kwh
            for place in range(offer.blocks):
                metered[me.metered_blocks] = blocks[device, row, place]
                metered[me.metered_blocks].origin, metered[me.metered_blocks].used_kwh = (
                    me.metered_blocks,
                    0.0,
                )
                me.metered_blocks += 1
        arrays.now[row].load_kwh = load_kwh = me.fixed_load_kwh + load_kwh
        metered[me.planned_blocks - 1].width_kwh = max(load_kwh, 0.0)  # of its unserved load


@typed_once
def _share_out(arrays: AgentArrays, rows: Indices, measured: Array, offers: Records, blocks: Records) -> None:
    """Tell each device what it got. The last are the first to go without."""
    for row in rows:
        first, later_kwh = arrays.me[row].planned_blocks, 0.0
        for offer in offers[:, row]:
            later_kwh += offer.load_kwh
        for device, offer in enumerate(offers[:, row]):
            later_kwh -= offer.load_kwh
            offer.unserved_kwh = min(max(measured[row, _UNSERVED] - later_kwh, 0.0), offer.load_kwh)
            for place in range(offer.blocks):
                blocks[device, row, place].used_kwh = arrays.metered[row, first + place].used_kwh
            first += offer.blocks


@typed_once
def _note_costs(rows: Indices, measured: Array, offers: Records) -> None:
    for row in rows:
        for offer in offers[:, row]:
            measured[row, -1] += offer.cost
            measured[row, _LOAD] += offer.lacking_kwh
            measured[row, _UNSERVED] += offer.lacking_kwh


class ScheduledDevices:
    """They run class by class, in the order of their `shedding_priority`."""

    def __init__(self, state: GroupState, sites: Sequence[Site]) -> None:
        self._state, self._sites = state, sites
        owned = [(site.row, device) for site in sites for device in site.scheduled]
        kinds = sorted(
            {type(each) for _, each in owned}, key=lambda kind: (kind.shedding_priority, kind.__name__)
        )
        self._is_owner = np.array([bool(site.scheduled) for site in sites])
        self._is_urgent = np.array([kind.shedding_priority > 0 for kind in kinds])
        self._now, self._offers = np.zeros(len(sites), NOW), np.zeros((len(kinds), len(sites)), OFFER)
        self._blocks = np.zeros((*self._offers.shape, max(each.most_blocks for _, each in owned)), BLOCK)
        self._figures = self._now.view(np.float64).reshape(len(sites), -1)
        self._now["hours"] = state.clock.hours
        self._now["bids"] = [site.bids for site in sites]
        self._now["may_be_capped"] = [site.may_be_capped for site in sites]
        self._held_kwh: dict[int, Mapping[str, float]] = {}  # by row, in this slot
        self._places = np.full(self._offers.shape, -1)  # of each agent's device in its group
        self._groups: list[DeviceGroup] = []
        series = [site.history.rows for site in sites]
        for number, kind in enumerate(kinds):
            rows, devices = zip(*(each for each in owned if type(each[1]) is kind), strict=True)
            owners = Owners(self._now, self._offers[number], self._blocks[number], series, self.now)
            self._groups.append(kind.group(devices, np.array(rows), owners))
            self._places[number, list(rows)] = range(len(rows))
        self._column_places = [self._places_of_columns(group) for group in self._groups]
        self._most_columns = max(len(site.columns) for site in sites)

    def _places_of_columns(self, group: DeviceGroup) -> tuple[Array, Array]:
        """Where a group's columns go among the agents', and where it holds them."""
        source = {name: place for place, name in enumerate(group.names)}
        places = [
            (row, self._sites[row].columns[name], place, source[name])
            for place, (row, device) in enumerate(zip(group.rows.tolist(), group.devices, strict=True))
            for name in device.columns
        ]
        table = np.array(places).T.copy()
        return table[:2], table[2:]

    def _each(self, rows: Indices) -> list[tuple[DeviceGroup, Indices]]:
        """The groups in which these agents have devices, and the places of those."""
        each = zip(self._groups, self._places[:, rows], strict=True)
        return [(group, owned) for group, places in each if len(owned := places[places >= 0])]

    def now(self, row: int) -> Now:
        """The slot that has been read, as an agent's devices know it."""
        return self._sites[row].now(
            self._state.slot, bool(self._now["grid_up"][row]), self._held_kwh.get(row, {})
        )

    def read(self, rows: Indices, readings: SlotReadings) -> None:
        """Once these agents have read their meters."""
        rows = rows[self._is_owner[rows]]
        self._figures[rows, : len(_POSTED)] = readings.meter[rows[:, None], _POSTED]
        self._figures[rows, -len(STORES) :] = np.nan
        self._now["later_slots"][rows] = [self._sites[row].later_slots for row in rows.tolist()]
        for row in self._held_kwh.keys() & rows.tolist() if self._held_kwh else ():
            del self._held_kwh[row]
        self._offer(rows, readings)

    def hold(self, row: int, moves_kwh: Mapping[str, float], readings: SlotReadings) -> None:
        """Have an agent's devices offer again, with these stores held to a move, and the others free."""
        if self._is_owner[row] and moves_kwh != self._held_kwh.get(row, {}):
            self._held_kwh[row] = moves_kwh
            self._figures[row, -len(STORES) :] = [moves_kwh.get(name, np.nan) for name in STORES]
            self._offer(np.array([row]), readings)

    def _offer(self, rows: Indices, readings: SlotReadings) -> None:
        for group, places in self._each(rows):
            group.offer(places, readings.slot, readings.present)
        _add_offers(self._state.arrays, rows, self._offers, self._blocks)

    def urgent_kwh(self) -> Array:
        """By agent: the part of this slot's load that cannot be put off, but that an operator may cut."""
        return self._offers["load_kwh"][self._is_urgent].sum(axis=0)

    def advance(self, rows: Indices, measured: Array) -> None:
        """Once these agents have settled. At the day's end their devices take their states back."""
        rows, slot = rows[self._is_owner[rows]], self._state.slot
        _share_out(self._state.arrays, rows, measured, self._offers, self._blocks)
        for group, places in self._each(rows):
            group.advance(places, slot)
        _note_costs(rows, measured, self._offers)
        if slot + 1 == self._sites[0].signal.day.stop:
            self.hand_back(rows)

    def hand_back(self, rows: Indices) -> None:
        """Bring the attributes of these agents' devices up to date."""
        for group, places in self._each(rows):
            group.hand_back(places)

    def columns(self) -> Array:
        """By agent, as its `Site.columns` has them."""
        columns = np.zeros((len(self._sites), self._most_columns))
        for group, (target, source) in zip(self._groups, self._column_places, strict=True):
            columns[*target] = group.columns[*source]
        return columns
