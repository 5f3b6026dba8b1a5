"""What members add to the community's sums under `sharing`, where the pool adds them up."""

from collections.abc import Sequence

import numpy as np

from ...kernels.decorators import typed_once
from ...scenarios.arrays import Array, Indices, Mask, Records
from ..boundary.readings import NetLoads
from ..devices.battery import move, room_kwh
from ..site import Site
from ..state import GroupState
from .aggregation import NetLoadSum
from .aggregator import Aggregator


@typed_once
def _even_out(batteries: Records, rows: Indices, net_kwh: Array) -> None:
    """Have each battery store its own meter's surplus and serve its deficit, slot by slot."""
    for row in rows:
        for t in range(net_kwh.shape[1]):
            if np.isfinite(net_kwh[row, t]):
                charge_kwh, discharge_kwh = room_kwh(batteries[row])
                move_kwh = min(max(-np.float64(net_kwh[row, t]), -discharge_kwh), charge_kwh)
                move(batteries[row], move_kwh)
                net_kwh[row, t] += move_kwh


class PoolAggregator(Aggregator):
    """Only stores that serve the community share its net load. Others tell what their batteries leave."""

    def __init__(self, state: GroupState, sites: Sequence[Site], is_serving: Mask) -> None:
        super().__init__(state, sites)
        self._own_use = np.flatnonzero(self._has_battery & ~is_serving)
        self._has_battery = self._has_battery & is_serving
        self._scheduled = [site for site in self._scheduled if is_serving[site.row]]
        self._replayed = self._batteries()  # as each would stand, had it run through all that it has told

    def _batteries(self) -> Records:
        records = self._state.batteries.records.copy()
        records["max_switches"] = np.inf
        return records

    def open_net_load(self, own: NetLoads) -> NetLoadSum:
        if len(self._own_use):
            own = own._replace(kwh=own.kwh.astype(np.float64, order="C"))
            _even_out(self._replayed if own.draw is None else self._batteries(), self._own_use, own.kwh)
        return super().open_net_load(own)
