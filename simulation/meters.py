"""What the agents' meters will show through a day.

It is worked out a day at a time for speed, each slot's from that slot alone. An agent is handed only its own
row of the slot that has begun.
"""

from typing import Any

import numpy as np

from ..agents.boundary.orders import Kind
from ..agents.boundary.readings import METER_FIELDS, SlotReadings
from ..agents.boundary.reports import DeviceUse
from ..agents.dispatch.blocks import Offer, flat
from ..agents.planning.cohort import Cohort, cohorts
from ..network.links import Links
from ..scenarios.arrays import Array, Mask, stack
from .figure_table import FigureTable
from .world import World

_LOST_LOAD_PRICE, _NO_BLOCK = METER_FIELDS.index("lost_load_price"), flat(Kind.USE, 0.0, 0.0)


def _fields(cohort: Cohort, offer: Offer, grid_up: Mask) -> list[Any]:
    """The `METER_FIELDS` of a cohort's day."""
    (bought, sold, lost, scale, _), limits = cohort.prices, cohort.first.limits
    registers_kwh = offer.registers_kwh or (0.0, 0.0)
    figures = {
        "load_kwh": offer.load_kwh,
        "fixed_cost": offer.cost,
        "register_import_kwh": registers_kwh[0],
        "register_export_kwh": registers_kwh[1],
        "grid_up": 1.0 if (is_up := grid_up[cohort.rows]).all() else is_up,
        "least_draw_kwh": limits.least_kwh,
        "most_draw_kwh": limits.most_kwh,
        "billed_import_price": stack([site.signal.import_price for site in cohort.sites]),
        "export_price": stack([site.signal.export_price for site in cohort.sites]),
        "import_price": bought,
        "export_value": sold,
        "lost_load_price": lost,
        "price_scale": scale,
        "highest_price": bought.max(axis=1, keepdims=True),
        "lowest_price": sold.min(axis=1, keepdims=True),
    }
    return [figures[name] for name in METER_FIELDS]


class Meters:
    """For the day that has been posted."""

    lost_load_price: Array  # by agent, in the slot that was last read

    def __init__(self, world: World, links: Links, contract_kwh: Array, grid_up: Mask) -> None:
        """Contracts are links by slots, and `grid_up` is agents by slots."""
        sites = world.sites
        self.world, self.day, (agents, slots) = world, sites[0].signal.day, grid_up.shape
        alike = cohorts(sites)
        barred = any(not cohort.first.connection.charge_from_grid for cohort in alike)
        barred |= sites[0].prices.resale_value is not None
        contracted_kwh = links.net_import_kwh(contract_kwh) if barred else None  # only those bars read them
        offers = [self._offer(cohort, grid_up, contracted_kwh) for cohort in alike]
        rows, places = [cohort.rows for cohort in alike], max(len(offer.blocks) for offer in offers)
        self._places, self._sloping = np.zeros((2, agents), dtype=np.int64)
        padded = (offer.blocks + [_NO_BLOCK] * (places - len(offer.blocks)) for offer in offers)
        self._blocks = FigureTable(rows, [[each for block in blocks for each in block] for blocks in padded])
        self._meter = FigureTable(rows, [_fields(*own, grid_up) for own in zip(alike, offers, strict=True)])
        self._series = world.table(world.clock.on_timeline(self.day))
        self._columns = {name: absent(name, grid_up.shape) for offer in offers for name in offer.columns}
        self._per_kwh: dict[str, Array] = {
            each.column: np.zeros((agents, places, slots)) for offer in offers for each in offer.meters
        }
        self.first_with = {"capacity_kwh": (-1, 0)}  # the columns' order: by their kind, and first row
        for cohort, offer in zip(alike, offers, strict=True):
            self._note_cohort(cohort, offer)
        self._any_fades = world.equipment.fading_battery
        self._scheduled_names: dict[str, int] = {}
        scheduled = []
        for row, site in enumerate(sites):
            for name, place in site.columns.items():
                number = self._scheduled_names.setdefault(name, len(self._scheduled_names))
                scheduled.append((number, row, place))
                self.first_with.setdefault(name, (1, row))
        self._scheduled_places = np.array(scheduled).T.copy()
        self._none_scheduled = np.array([absent(name, agents) for name in self._scheduled_names])
        self.has_columns = self._any_fades or bool(self._columns or self._scheduled_names)

    def _offer(self, cohort: Cohort, grid_up: Mask, contracted_kwh: Array | None) -> Offer:
        world, rows = self.world, cohort.rows.tolist()
        true = cohort.forecast(lambda key: [world.values(row, self.day, key) for row in rows], grid_up[rows])
        return cohort.first.offer(true, 0.0 if contracted_kwh is None else contracted_kwh[rows])

    def _note_cohort(self, cohort: Cohort, offer: Offer) -> None:
        rows = cohort.rows
        self._places[rows] = len(offer.blocks)
        for _, _, first_price, last_price in offer.blocks:
            if first_price is not last_price:
                self._sloping[rows] += np.atleast_1d(first_price != last_price).any(axis=-1)
        for name, values in offer.columns.items():
            self._columns[name][rows] = values
            self.first_with.setdefault(name, (0, int(rows[0])))
        for name, place, per_kwh in offer.meters:
            self._per_kwh[name][rows, place] += per_kwh

    def readings(self, slot: int) -> SlotReadings:
        t = slot - self.day.start
        meter, blocks = self._meter.in_slot(t), self._blocks.in_slot(t).reshape(len(self._places), -1, 4)
        self.lost_load_price = meter[:, _LOST_LOAD_PRICE].copy()
        present, arrivals = self._series[:, t].copy(), self.world.arrivals(slot)
        return SlotReadings(slot, meter, blocks, self._places, self._sloping, present, arrivals)

    def columns(self, slot: int, use: DeviceUse) -> dict[str, Array]:
        """Once all have settled: the columns of slots.csv that only some devices have, by agent."""
        t, columns = slot - self.day.start, {"capacity_kwh": use.capacity_kwh} if self._any_fades else {}
        columns |= {name: values[:, t] for name, values in self._columns.items()}
        for name, rates in self._per_kwh.items():
            # One place after another, so that the sum does not depend on how many places others have
            columns[name] = columns[name] + sum((rates[:, :, t] * use.used_kwh[:, : rates.shape[1]]).T)
        if not self._scheduled_names:
            return columns
        scheduled, (number, row, place) = self._none_scheduled.copy(), self._scheduled_places
        scheduled[number, row] = use.columns[row, place]
        named = zip(self._scheduled_names, scheduled, strict=True)
        return columns | {name: values + columns.get(name, 0.0) for name, values in named}


def absent(name: str, shape: int | tuple[int, ...]) -> Array:
    """An agent without the device has none of an amount, but no temperature at all."""
    return np.full(shape, np.nan if name.endswith("_c") else 0.0)
