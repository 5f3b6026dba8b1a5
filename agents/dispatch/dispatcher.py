"""The first and the last stage of each slot of a day: reading the meters, and running the devices."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...scenarios.arrays import Array, Indices, Mask
from ..boundary.readings import SlotReadings
from ..boundary.reports import COLUMNS, DeviceUse
from ..devices.store import StoreState
from ..planning.problem import Plan
from ..site import Site
from ..state import PLANNED_FIELDS, GroupState
from . import slot as compiled
from .scheduled import ScheduledDevices


class Dispatcher:
    """Serves any of a group's agents."""

    def __init__(self, state: GroupState, sites: Sequence[Site], contract_kwh: Array, steered: Mask) -> None:
        """Contracts are ports by slots. The batteries of the `steered` agents are run around their plans."""
        self.state, self.sites, state.dispatcher = state, sites, self
        state.arrays.now[:], state.arrays.me["has_plan"] = 0, steered
        self._now = state.arrays.now.view(np.float64).reshape(len(sites), -1)
        plans = {site.row: site.plan for site in sites if site.plan and steered[site.row]}
        self._day = compiled.DayArrays(
            sites[0].signal.day.start, *self._tabled(plans), np.ascontiguousarray(contract_kwh)
        )
        self.readings: SlotReadings  # the present slot's
        self.measured = np.zeros((len(sites), len(COLUMNS) + 1))  # in the last slot
        self.scheduled_blocks = max(sum(each.most_blocks for each in site.scheduled) for site in sites)
        self._devices = ScheduledDevices(state, sites) if any(site.scheduled for site in sites) else None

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
        if self._devices:
            self._devices.read(rows, self.readings)

    def stores(self, row: int) -> dict[str, StoreState]:
        """Those of an agent's scheduled devices."""
        if not (self._devices and self.sites[row].scheduled):
            return {}
        self._devices.hand_back(np.array([row]))
        is_open = self.state.is_metered and not self.state.is_settled
        return self.sites[row].stores(self._devices.now(row) if is_open else None)

    def hold(self, row: int, moves_kwh: Mapping[str, float]) -> None:
        """Have an agent's devices offer again, with these stores held to a move, and the others free."""
        if self._devices:
            self._devices.hold(row, moves_kwh, self.readings)

    def urgent_kwh(self) -> Array:
        """By agent: the part of this slot's load that cannot be put off, but that an operator may cut."""
        return self._devices.urgent_kwh() if self._devices else np.zeros(len(self.sites))

    def settle(self, rows: Indices) -> None:
        compiled.prepare_to_balance(self.state, rows)
        compiled.settle(self.state.arrays, rows, self.measured)
        if self._devices:
            self._devices.advance(rows, self.measured)
        self.state.bills.note(rows, self.measured)

    def device_use(self) -> DeviceUse:
        """Once all have settled."""
        state, columns = (
            self.state,
            self._devices.columns() if self._devices else np.zeros((len(self.sites), 0)),
        )
        return DeviceUse(
            state.arrays.metered["used_kwh"].copy(), state.batteries.capacity_kwh.copy(), columns
        )


def _directions(net_charge_kwh: Array) -> Array:
    """The direction that a battery with few switches keeps in each slot: that of its last planned move."""
    moves = np.flatnonzero(net_charge_kwh)
    if not len(moves):
        return np.zeros_like(net_charge_kwh)
    last = np.maximum(np.searchsorted(moves, np.arange(len(net_charge_kwh)), side="right") - 1, 0)
    return np.sign(net_charge_kwh[moves[last]])
