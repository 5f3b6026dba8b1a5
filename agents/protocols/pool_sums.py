"""What members add to the community's sums under `sharing`, where the pool adds them up."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Mask, Records
from ..boundary.readings import NetLoads
from ..devices.battery import self_consume
from ..site import Site
from ..state import GroupState
from .aggregation import NetLoadSum
from .aggregator import Aggregator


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
            self_consume(self._replayed if own.draw is None else self._batteries(), self._own_use, own.kwh)
        return super().open_net_load(own)
