"""What heat in a building's store and in its rooms is worth, given what heat will cost in the slots ahead."""

import numpy as np

from ....scenarios.arrays import Array, Indices
from ...outlook import Now
from ..site import Site
from ..store import Supply, Worth, urgent_price
from .plant import GAS_PRICE, Plant


class HeatWorth:
    """The store and the room each expect the other, and every other part, to do as the day's plan has it."""

    def __init__(self, plant: Plant, site: Site, now: Now) -> None:
        self.plant, self.site, self.posted = plant, site, site.posted(now)
        self.alike: Indices = site.alike(slice(now.slot, site.stop))
        self.today, self.penalty = slice(now.slot, site.day.stop), urgent_price(now.prices)
        self.electricity = site.supply(now, self.alike)
        self._room: Worth | None = None
        self._store: Worth | None = None

    def _planned(self, key: str) -> Array:
        values = self.site.decisions.get(key)
        return np.zeros(len(self.alike)) if values is None else values[self.alike]

    def _electricity_kwh(self, others_kwh: Array) -> Array:
        """The cheap amount and the most, by case and slot, that the building's other draws leave."""
        plant, edges_kwh = self.plant, self.electricity.edges_kwh[:, :, 1:]
        if plant.capture:
            others_kwh = others_kwh + self._planned("captured_kg") * plant.capture.spec.kwh_per_kg
        return np.maximum(edges_kwh + (self._planned("cchp_kwh") - others_kwh)[:, None], 0)

    def _heat(self, taken_kwh: Array, cooling_kwh: Array) -> Supply:
        """The plant's heat in merit order, past what others have `taken_kwh`. Last comes shed load."""
        plant, expected, hours = self.plant, self.site.expected, self.site.expected.hours
        cases, slots = self.electricity.edges_kwh.shape[:2]
        widths, prices = np.zeros((cases, slots, 4)), np.zeros((slots, 4))
        if plant.pump:
            cop = plant.pump.cop(expected)[self.alike, None]
            heat_kwh = np.minimum(self._electricity_kwh(cooling_kwh) * cop, plant.pump_kw * hours)
            widths[:, :, 0], widths[:, :, 1] = heat_kwh[:, :, 0], heat_kwh[:, :, 1] - heat_kwh[:, :, 0]
            prices[:, :2] = self.electricity.prices / cop
        if plant.cchp:
            widths[:, :, 2] = self._planned("cchp_kwh") * plant.cchp.heat_ratio
        if plant.boiler:
            widths[:, :, 3] = plant.boiler_kw * hours
            fuel_price = expected.series(GAS_PRICE)[self.alike] + plant.carbon_price
            prices[:, 3] = fuel_price / plant.boiler.spec.efficiency
        steps = 4 if plant.cchp or plant.boiler else 2
        if steps == 4:
            order = prices.argsort(axis=1, kind="stable")
            widths, prices = np.take_along_axis(widths, order[None], 2), np.take_along_axis(prices, order, 1)
        edges = np.zeros((cases, slots, steps + 2))
        edges[:, :, 1:-1], edges[:, :, -1] = np.cumsum(widths[:, :, :steps], axis=2), np.inf
        return Supply(
            edges - taken_kwh[:, None], np.column_stack([prices[:, :steps], np.full(slots, self.penalty)])
        )

    def _load_kwh(self) -> Array:
        plant = self.plant
        load_kwh = plant.load.demand_kwh(self.site.expected)[self.alike] + self._planned("heat_shifted_kwh")
        if plant.room and plant.room.spec.chiller_kw:
            load_kwh += self._planned("chiller_cooling_kwh") / plant.room.spec.chiller_cop
        return load_kwh

    @property
    def store(self) -> Worth:
        """At the run's end, heat up to `final_soc` is worth more than any source charges for it."""
        if self._store is None:
            tank, room = self.plant.store, self.plant.room
            assert tank is not None
            cooling_kwh = self._planned("cooling_kwh") / (room.spec.cooling_cop if room else 1.0)
            supply = self._heat(self._load_kwh() + self._planned("heating_kwh"), cooling_kwh)
            dearest = 1.1 * (np.abs(supply.prices[:, :-1]).max() + tank.store.up_cost) / tank.store.gain
            ends = self.site.stop == self.site.expected.clock.slots
            self._store = Worth(
                tank.store, supply, self.today, self.penalty, (tank.final_kwh * ends, dearest)
            )
        return self._store

    @property
    def room(self) -> Worth:
        """Its move is heating less cooling, so the price of cooling comes in with its sign turned."""
        if self._room is None:
            plant, room, expected = self.plant, self.plant.room, self.site.expected
            assert room is not None
            stored_kwh = self._planned("heat_charge_kwh") - self._planned("heat_discharge_kwh")
            edges, prices = self._heat(np.maximum(self._load_kwh() + stored_kwh, 0), 0 * stored_kwh)
            edges = np.maximum(edges, 0)
            if room.spec.cooling_kw:
                pumped_kwh = self._planned("heat_pump_heat_kwh")
                drawn_kwh = pumped_kwh / plant.pump.cop(expected)[self.alike] if plant.pump else pumped_kwh
                cop = room.spec.cooling_cop
                edges = np.concatenate([-cop * self._electricity_kwh(drawn_kwh)[:, :, ::-1], edges], axis=2)
                prices = np.column_stack([-self.electricity.prices[:, ::-1] / cop, prices])
            store = room.store(expected, self.alike, self._planned("chiller_cooling_kwh"))
            self._room = Worth(store, Supply(edges, prices), self.today, self.penalty)
        return self._room
