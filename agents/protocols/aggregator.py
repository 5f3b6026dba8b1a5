"""What every agent adds to its neighbourhood's sums, whatever its strategy, and its stores' share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array
from ..boundary.readings import NetLoads
from ..devices.store import VEHICLE
from ..site import Site
from ..state import GroupState
from ..valuation.arrays import UNLIMITED
from ..valuation.neighbourhood import Capacities
from .aggregation import IDLE, TO_ADD, TO_GROW, NetLoadSum, SupplySum, Tree
from .spanning_tree import BRANCH, NODE

MOST_UNKNOWN = 0.25  # slots count as a gap where a larger share of the agents heard has no record of them
_STORAGE, _MEMBERS, _UNKNOWN, _NET_LOAD = range(4)


def _own_supply(site: Site) -> tuple[float, ...]:
    """The figures of a `supply` message, from the grid's limits on."""
    hours, generator, grid = site.clock.hours, site.spec.generator, site.connection
    limits = min(grid.import_limit_kw * hours, UNLIMITED), min(grid.export_limit_kw * hours, UNLIMITED)
    if not generator:
        return *limits, 0.0, 0.0
    kwh = (generator.max_kw - generator.min_kw) * hours
    return (
        *limits,
        kwh,
        kwh * (generator.linear + generator.quadratic * (generator.min_kw + generator.max_kw) / 2),
    )


class SupplyShares(NamedTuple):
    """By agent, for a slot: its stores' share of the grid's limits and of the generators."""

    import_kwh: Array
    export_kwh: Array
    backup_kwh: Array
    backup_price: Array
    capacities: Capacities


class Aggregator:
    """Every array has a row an agent, and no row reads another."""

    def __init__(self, state: GroupState, sites: Sequence[Site]) -> None:
        self._state, self._has_battery = state, state.batteries.present
        self._scheduled = [site for site in sites if site.scheduled]
        self._supply = np.array([_own_supply(site) for site in sites])
        self._told = np.zeros((len(sites), _NET_LOAD))  # before the net load, where there is no gap
        self._told[:, _MEMBERS] = 1
        nodes, branches = np.zeros(len(sites), NODE), np.zeros(len(state.arrays.ports), BRANCH)
        nodes["key"] = [site.key for site in sites]
        self._tree = Tree(nodes, branches, np.zeros(len(sites), dtype=np.int64))
        self._stage = np.full(len(sites), IDLE)  # in which each begins a sum of net load
        self._talks = state.arrays.ports["talks"]

    def open_supply(self) -> SupplySum:
        """They grow the day's tree as they go."""
        self._told[:, _STORAGE] = np.maximum(self._state.batteries.usable_kwh, 1e-9) * self._has_battery
        vehicle_kwh = np.zeros((len(self._told), 1))
        for site in self._scheduled:
            for device in site.scheduled:
                for name, kwh in device.storage_kwh().items():
                    self._told[site.row, _STORAGE] += kwh
                    vehicle_kwh[site.row] += kwh * (name == VEHICLE)
        figures = np.hstack([self._told[:, :_UNKNOWN], vehicle_kwh, self._supply])
        return SupplySum(self._tree, figures, TO_GROW, self._talks)

    def supply_shares(self, heard: Array) -> SupplyShares:
        """A tree with no store, or with one member, has no use for further sums."""
        self._stage = np.where((heard[:, : _MEMBERS + 1] > (0, 1)).all(axis=1), TO_ADD, IDLE)
        storage_kwh, _, vehicle_kwh, *amounts, cost = heard.T
        own_kwh, storage_kwh = self._told[:, _STORAGE], np.maximum(storage_kwh, 1e-9)
        imported, exported, backup = (np.clip(kwh * own_kwh / storage_kwh, 0, UNLIMITED) for kwh in amounts)
        capacities = Capacities(np.maximum(own_kwh, 1e-9), storage_kwh, vehicle_kwh)
        return SupplyShares(imported, exported, backup, cost / np.maximum(amounts[-1], 1e-300), capacities)

    def open_net_load(self, own: NetLoads) -> NetLoadSum:
        """An agent tells its mean in place of a gap."""
        held, gaps = np.concatenate([self._told, own.kwh], axis=1), np.isnan(own.kwh)
        if gaps.any():
            mean_kwh = np.nansum(own.kwh, axis=1) / np.maximum((~gaps).sum(axis=1), 1)
            held[:, _UNKNOWN], held[:, _NET_LOAD:] = (
                gaps.mean(axis=1),
                np.where(gaps, mean_kwh[:, None], own.kwh),
            )
        protocol = NetLoadSum(self._tree, held, self._stage, self._talks)
        protocol.slots = own.kwh.shape[1]
        return protocol

    def net_load_share_kwh(self, own: NetLoads, heard: Array) -> Array:
        """Agents by slots, with NaN where too little is known."""
        share = self._told[:, _STORAGE] / np.maximum(heard[:, _STORAGE], 1e-9)
        is_unknown = heard[:, _UNKNOWN] > MOST_UNKNOWN * heard[:, _MEMBERS]
        return np.where(
            np.isnan(own.kwh) | is_unknown[:, None], np.nan, heard[:, _NET_LOAD:] * share[:, None]
        )
