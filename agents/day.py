"""A day in arrays: the agents' plans and contracts, and the readings that their meters will show.

The readings stand for the world. They are worked out a day at a time for speed, each slot's from that slot
alone, and an agent is handed only its own row of the slot that has begun.
"""

from collections.abc import Sequence

import numpy as np

from ..network.losses import delivered_kwh
from ..scenarios.arrays import Array, Indices, Mask
from . import slot as compiled
from .blocks import Offer, Table
from .outlook import Now
from .problem import Plan
from .site import Site
from .state import SLOT, SharedState

_PLACES = {name: place for place, name in enumerate(compiled.COLUMNS)}


class Day:
    """The first and last stage of each slot, for any of its agents."""

    def __init__(
        self, state: SharedState, sites: Sequence[Site], contract_kwh: Array, steered: Mask, grid_up: Mask
    ) -> None:
        """Contracts are ports by slots. The batteries of the `steered` agents are run around their plans."""
        self.state, self.sites, self.contract_kwh = state, sites, np.ascontiguousarray(contract_kwh)
        self.span, slots = sites[0].posting.day, contract_kwh.shape[1]
        offers = [
            site.offer(site.hindsight(self.span, site.prices, up), self._contracted_kwh(site))
            for site, up in zip(sites, grid_up, strict=True)
        ]
        self._table, self._readings = Table.of(offers, slots), np.zeros((len(sites), slots), SLOT)
        self._note_readings(offers, grid_up)
        for site in sites:
            if site.plan and steered[site.row]:
                self._note_plan(site, site.plan)
        me = state.arrays.me
        me["inverter_kwh"], me["has_pv"] = zip(*(site.limits[2:] for site in sites), strict=True)
        me["has_plan"], me["planned_blocks"] = steered, [len(offer.blocks) for offer in offers]
        self.measured = np.zeros((len(sites), len(compiled.COLUMNS) + 1))  # in the last slot
        self.scheduled = np.array([bool(site.scheduled) for site in sites])
        self._any_scheduled = bool(self.scheduled.any())
        self._offered: dict[int, tuple[Now, list[Offer]]] = {}  # by row: its scheduled devices in this slot
        self._lived: dict[str, Array] = {}

    def _contracted_kwh(self, site: Site) -> Array | float:
        if site.connection.charge_from_grid:
            return 0.0  # only the bar on charging from the grid reads this
        ports = self.state.ports_of(site.row)
        flow_kwh, loss = self.contract_kwh[ports], self.state.arrays.ports["loss"][ports, None]
        return (delivered_kwh(np.maximum(-flow_kwh, 0), loss) - np.maximum(flow_kwh, 0)).sum(axis=0)

    def _note_readings(self, offers: list[Offer], grid_up: Mask) -> None:
        readings, shape = self._readings, self._readings.shape
        for place, name in enumerate(("import_price", "export_value", "lost_load_price")):
            readings[name] = [site.prices[place] for site in self.sites]
        readings["export_price"] = [site.posting.export_price for site in self.sites]
        readings["price_scale"], readings["grid_up"] = [[site.prices.scale] for site in self.sites], grid_up
        readings["least_draw_kwh"] = [[site.limits.least_kwh] for site in self.sites]
        readings["most_draw_kwh"] = [[site.limits.most_kwh] for site in self.sites]
        readings["highest_price"] = readings["import_price"].max(axis=1, keepdims=True)
        readings["lowest_price"] = readings["export_value"].min(axis=1, keepdims=True)
        names = dict.fromkeys(name for offer in offers for name in offer.columns)
        self._columns = {name: _absent(name, shape) for name in names}
        metered = {meter.column for offer in offers for meter in offer.meters}
        self._per_kwh = {name: np.zeros(self._table.kind.shape) for name in metered}
        load_kwh, fixed_cost = readings["load_kwh"], readings["fixed_cost"]
        for row, offer in enumerate(offers):
            load_kwh[row], fixed_cost[row] = offer.load_kwh, offer.cost
            if offer.registers_kwh:
                readings["register_import_kwh"][row], readings["register_export_kwh"][row] = (
                    offer.registers_kwh
                )
            for name, values in offer.columns.items():
                self._columns[name][row] = values
            for name, place, per_kwh in offer.meters:
                self._per_kwh[name][:, row, place] += per_kwh

    def _note_plan(self, site: Site, plan: Plan) -> None:
        own = self._readings[site.row]
        own["planned_charge_kwh"], own["planned_stored_kwh"] = plan.net_charge_kwh, plan.stored_kwh
        own["planned_value"], own["planned_unserved_kwh"] = plan.stored_value, plan.unserved_kwh
        self._table.blocks["used_kwh"][:, site.row, : plan.used_kwh.shape[1]] = plan.used_kwh
        if np.isfinite(site.battery.max_switches[0]):
            own["planned_direction"] = _directions(plan.net_charge_kwh)

    @property
    def most_blocks(self) -> tuple[int, int]:
        """The most blocks that any agent's devices and grid may have in a slot, and of those, that slope."""
        table = self._table
        scheduled = max(sum(device.most_blocks for device in site.scheduled) for site in self.sites)
        sloping = int((table.first_price != table.last_price).any(axis=0).sum(axis=1).max())
        return table.kind.shape[2] + scheduled, sloping + scheduled

    def read_meters(self, rows: Indices) -> None:
        state, t = self.state, self.state.slot - self.span.start
        compiled.read_meters(
            state.arrays, rows, state.slot, t, self._readings, self._table.blocks, self.contract_kwh
        )
        for row in self._with_scheduled(rows):
            self._add_scheduled(self.sites[row])

    def _with_scheduled(self, rows: Indices) -> list[int]:
        return rows[self.scheduled[rows]].tolist() if self._any_scheduled else []

    def _add_scheduled(self, site: Site) -> None:
        """Put what an agent's scheduled devices bring to this slot behind its other blocks."""
        arrays, row, now = self.state.arrays, site.row, site.now()
        offers = [device.offer(now) for device in site.scheduled]
        self._offered[row] = now, offers
        me, metered, reading = arrays.me[row], arrays.metered[row], arrays.now[row]
        place = unserved = int(me["planned_blocks"]) - 1
        for place, (kind, *figures) in enumerate(
            (each for offer in offers for each in offer.blocks), unserved + 1
        ):
            metered[place] = (*figures, 0.0, 0.0, kind, place)
        me["metered_blocks"] = place + 1
        reading["load_kwh"] = load_kwh = reading["load_kwh"] + sum(offer.load_kwh for offer in offers)
        metered[unserved]["width_kwh"] = max(load_kwh, 0)

    def urgent_kwh(self) -> Array:
        """By agent: the part of this slot's load that its vehicles and its building cannot put off."""
        kwh = np.zeros(len(self.sites))
        for row, (_, offers) in self._offered.items():
            spec = self.sites[row].spec  # they are the last devices, and so the first to go without
            kwh[row] = sum(each.load_kwh for each in offers[::-1][: bool(spec.ev) + bool(spec.building)])
        return kwh

    def settle(self, rows: Indices) -> None:
        compiled.settle(self.state.arrays, rows, self.measured)
        for row in self._with_scheduled(rows):
            self._live(self.sites[row], *self._offered.pop(row))

    def _live(self, site: Site, now: Now, offers: list[Offer]) -> None:
        """Move an agent's scheduled devices. Where load is shed, the last of them goes without first."""
        arrays, row = self.state.arrays, site.row
        used_kwh, place = arrays.metered["used_kwh"][row].tolist(), int(arrays.me["planned_blocks"][row])
        shed = float(self.measured[row, _PLACES["unserved_kwh"]])
        later_kwh = sum([float(offer.load_kwh) for offer in offers])
        for device, offer in zip(site.scheduled, offers, strict=True):
            stop = place + len(offer.blocks)
            later_kwh -= (load_kwh := float(offer.load_kwh))
            columns, cost = device.live(now, used_kwh[place:stop], min(max(shed - later_kwh, 0.0), load_kwh))
            self.measured[row, -1] += cost
            for name, value in columns.items():
                if name in _PLACES:
                    self.measured[row, _PLACES[name]] += value
                    continue
                if name not in self._lived:
                    self._lived[name] = _absent(name, len(self.sites))
                self._lived[name][row] = value if name.endswith("_c") else self._lived[name][row] + value
            place = stop

    def take_device_columns(self) -> dict[str, Array]:
        """Once all have settled: the columns of slots.csv that only some devices have, by agent."""
        t, batteries = self.state.slot - self.span.start, self.state.batteries
        columns = {"capacity_kwh": batteries.capacity_kwh} if batteries.fade_per_kwh.any() else {}
        columns |= {name: values[:, t] for name, values in self._columns.items()}
        for name, per_kwh in self._per_kwh.items():
            used_kwh: Array = self.state.arrays.metered["used_kwh"]
            columns[name] = columns[name] + (per_kwh[t] * used_kwh[:, : len(per_kwh[t, 0])]).sum(axis=1)
        lived, self._lived = self._lived, {}
        return columns | {name: values + columns.get(name, 0.0) for name, values in lived.items()}


def _absent(name: str, shape: int | tuple[int, ...]) -> Array:
    """An agent without the device has none of an amount, but no temperature at all."""
    return np.full(shape, np.nan if name.endswith("_c") else 0.0)


def _directions(net_charge_kwh: Array) -> Array:
    """The direction that a battery with few switches keeps in each slot: that of its last planned move."""
    moves = np.flatnonzero(net_charge_kwh)
    if not len(moves):
        return np.zeros_like(net_charge_kwh)
    last = np.maximum(np.searchsorted(moves, np.arange(len(net_charge_kwh)), side="right") - 1, 0)
    return np.sign(net_charge_kwh[moves[last]])
