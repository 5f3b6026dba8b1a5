"""A day's posted prices. They follow from the tariffs within an agent's reach, and no device."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...agents.boundary.signals import LOST_LOAD_FACTOR, LaterPrices, Prices
from ...scenarios.arrays import Array, Indices, Mask
from ...scenarios.inputs import Inputs
from ...scenarios.posting import Posting, horizon_steps, repeating
from ...scenarios.schema.bill import BillTerms

RESALE_MARGIN = 0.01  # share by which an export is valued under a negative import price


@dataclass(frozen=True)
class Tariff:
    """Prices by agent and slot. Bills use the first two, and decisions the others, which include VAT."""

    import_price: Array
    export_price: Array
    gross_import_price: Array
    export_value: Array
    lost_load_price: Array
    scale: Array  # by agent: the dearest of the grid's prices within its reach
    resale_value: Array | None  # where any bill may make an import cheaper than its price
    is_undervalued: bool  # whether `export_value` is anywhere less than the export earns

    def by_agent(self) -> list[Prices]:
        """What each agent is told."""
        by_slot = self.gross_import_price, self.export_value, self.lost_load_price
        return Prices(*by_slot, self.scale, self.resale_value).by_agent()

    @classmethod
    def join(cls, days: Sequence["Tariff"]) -> "Tariff":
        """Several days as one."""
        keys = ("import_price", "export_price", "gross_import_price", "export_value", "lost_load_price")
        bought, sold, gross, valued, lost = (np.hstack([getattr(day, key) for day in days]) for key in keys)
        resale = [day.resale_value for day in days if day.resale_value is not None]
        scale, is_undervalued = (
            np.max([day.scale for day in days], axis=0),
            any(day.is_undervalued for day in days),
        )
        return cls(
            bought, sold, gross, valued, lost, scale, np.hstack(resale) if resale else None, is_undervalued
        )


class TariffBoard:
    """Posts the scenario's tariff, or completes one that somebody else has set."""

    def __init__(self, inputs: Inputs, island: Indices, connected: Mask) -> None:
        self.inputs, self.island, self.posting = inputs, island, Posting(inputs)
        self._by_island = np.argsort(island, kind="stable")
        self._firsts = np.flatnonzero(np.diff(island[self._by_island], prepend=-1))
        self.has_grid: Mask = self._within_reach(np.logical_or, connected)
        terms = BillTerms.of_each(inputs.scenario.grid, (own.spec.grid for own in inputs.agents))
        factors = np.array([own.vat_factors for own in terms]).T[:, :, None]
        self._vat_factors = factors[:, :1] if (factors == factors[:, :1]).all() else factors
        self._may_undercut = any(own.may_undercut for own in terms)
        self._most_discount = max(
            -(1 + own.vat) * sum(min(step.add, 0) for step in own.tiers.steps) if own.tiers else 0.0
            for own in terms
        )

    def _within_reach(self, combine: np.ufunc, by_agent: np.ndarray) -> np.ndarray:
        """For each agent, the values of all on its island, combined. One row may stand for all."""
        if len(by_agent) == 1:
            return by_agent
        return combine.reduceat(by_agent[self._by_island], self._firsts)[self.island]

    def stated(self, day: slice) -> Tariff:
        """The scenario's own tariff."""
        span = self.inputs.clock.on_timeline(day)
        return self.complete(*self.posting.prices(span, span))

    def after(self, day: slice, slot: int, own_tariff: Tariff | None) -> LaterPrices:
        """The prices after a day, as known in one of its slots. A supplier's own tariff is repeated."""
        clock = self.inputs.clock
        stop = max(min(day.start + horizon_steps(clock.hours), clock.slots), day.stop)
        if own_tariff:
            alike = repeating(clock, day.stop, stop, day.stop) - day.start
            bought, sold = own_tariff.import_price[:, alike], own_tariff.export_price[:, alike]
            are_posted = np.zeros(len(self.island), dtype=bool)
        else:
            ahead = self.posting.ahead(slot, stop)
            bought, sold = (prices[:, day.stop - slot :] for prices in ahead)
            are_posted = self.posting.always_known | (self.posting.known_until(slot) > day.stop)
        tariff = self.complete(bought, sold)
        return LaterPrices(slot, tariff.gross_import_price, tariff.export_value, are_posted)

    def complete(self, import_price: Array, export_price: Array) -> Tariff:
        """The tariff with these prices, given by slot or by agent and slot."""
        shape = (len(self.island), import_price.shape[-1])
        import_price, export_price = np.atleast_2d(import_price, export_price)
        # An export is worth no more than the cheapest import within reach, or agents would buy to resell.
        gross, earned = import_price * self._vat_factors[0], export_price * self._vat_factors[1]
        cheapest = self._within_reach(np.minimum, gross)
        # Where an import is paid for, a tie would let agents pass energy round for the sake of its loss.
        export_value, resale_value = np.minimum(earned, cheapest * (1 + RESALE_MARGIN * (cheapest < 0))), None
        if self._may_undercut:  # a neighbour's margin is its own affair, but is no lower than this
            lowest = self._within_reach(np.minimum, export_value.min(axis=1, initial=0, keepdims=True))
            resale_value = np.broadcast_to(np.minimum(lowest, cheapest - self._most_discount), shape)
        dearest = self._within_reach(np.maximum, np.maximum(abs(gross), abs(earned)).max(axis=1, initial=0))
        lost = self.inputs.scenario.grid.lost_load_price or LOST_LOAD_FACTOR * np.where(dearest, dearest, 1.0)
        lost_load_price = np.reshape(lost, (-1, 1)) * np.ones(shape[1])
        by_slot = import_price, export_price, gross, export_value, lost_load_price
        bought, sold, gross, valued, lost = (np.broadcast_to(each, shape) for each in by_slot)
        scale, is_undervalued = np.resize(dearest, shape[0]), bool((cheapest < earned).any())
        return Tariff(bought, sold, gross, valued, lost, scale, resale_value, is_undervalued)
