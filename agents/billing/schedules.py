"""What a group's agents schedule with the grid, and what a deviation costs them. Row i is agent i's alone."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Array, Records
from ..boundary.imbalance import ImbalancePrices
from ..boundary.signals import ControlRule
from ..planning.planned_import import expected_imports_kwh
from ..site import Site
from ..state import GroupState

DEVIATION_DAYS = 28  # whose deviations an agent remembers
MOST_OF_LOST_LOAD = 0.9  # no load is shed to keep a schedule


def cheapest_quantile(deviations_kwh: Array, short: Array, long: Array) -> Array:
    """The addition to a schedule that would have cost least over the last axis, where NaN is no sample.

    It is the newsvendor's quantile, `short / (short + long)`; of equally good ones, that nearest to zero.
    A negative price rewards a false schedule without bound, so there nothing is added.
    """
    is_bounded = (short >= 0) & (long >= 0) & (short + long > 0)
    level = np.divide(short, short + long, out=np.zeros(np.shape(short)), where=is_bounded)
    rank = np.round(level * np.isfinite(deviations_kwh).sum(axis=-1), 9)[..., None]
    edge = np.full(rank.shape, np.nan)  # no bound; NaN sorts last
    ordered = np.concatenate([edge, np.sort(deviations_kwh), edge], axis=-1)
    least, most = (
        np.take_along_axis(ordered, place.astype(np.int64), axis=-1)[..., 0]
        for place in (np.ceil(rank), np.floor(rank) + 1)
    )
    return np.fmin(np.fmax(0.0, least), most) * is_bounded


class Schedules:
    """Under `grid.imbalance`, by the same rule under every mechanism."""

    prices: ImbalancePrices  # today's
    kwh: Array  # today's net import from the grid, by slot

    def __init__(self, state: GroupState, sites: Sequence[Site]) -> None:
        self.state, self.sites = state, sites
        places = 1440 // state.clock.step_minutes
        self.deviations_kwh = np.full((state.size, places, DEVIATION_DAYS), np.nan)  # from its plans
        self._off_kwh, self._spared_kwh = np.zeros((2, state.size))  # off its schedules; of that, not charged
        self._days = 0  # that have ended

    def begin_day(self) -> None:
        """Once the agents have taken up their plans."""
        clock, sites, (short, long) = self.state.clock, self.sites, self.prices
        self._places = clock.slot_of_day[clock.on_timeline(sites[0].signal.day)]
        self._planned_kwh = expected_imports_kwh(sites, self.state.batteries)
        past_kwh = self.deviations_kwh[:, self._places, : self._days]
        self.kwh = self._planned_kwh + cheapest_quantile(past_kwh, short, long)
        # A day with no forecast says nothing about the errors of one.
        self._planned_kwh[[not site.has_forecast for site in sites]] = np.nan
        self._above, self._below = self._marginal_prices()

    def _marginal_prices(self) -> Array:
        """What one more kWh of net import adds above the schedule, and below it. A concave bill has no step.

        The part that both sides have in common is the same for all agents. If it bore each one's VAT and
        share, one could import without end for another to export.
        """
        sites, (short, long) = self.sites, self.prices
        is_felt = (short + long >= 0) & (self.state.rules.control is not ControlRule.OBEY)
        common = np.clip(0.0, -long, short)
        share = 1 - self._spared_kwh / np.where(self._off_kwh > 0, self._off_kwh, 1)
        factor = share * [1 + site.bill_terms.vat for site in sites]
        room = np.array([site.prices.lost_load_price - site.prices.import_price for site in sites])
        most = MOST_OF_LOST_LOAD * np.maximum(room, 0)
        apart = (np.array([short, -long]) - common)[:, None] * factor[:, None]
        return (np.minimum(common, most) + np.clip(apart, -most, most - np.clip(common, 0, most))) * is_felt

    def fill_in(self, t: int, steps: Records) -> None:
        """Every agent's `STEP` at its schedule, in a slot of the day."""
        steps["on_import"] = steps["on_export"] = height = self._above[:, t] - self._below[:, t]
        steps["excess"], steps["shift"] = -height * self.kwh[:, t], self._below[:, t]
        steps["counts_resale"] = True

    def close_day(self, net_import_kwh: Array) -> None:
        """Learn from what the meters have shown in each slot."""
        oldest_kwh, self._days = self.deviations_kwh[:, :, self._days % DEVIATION_DAYS], self._days + 1
        oldest_kwh[:] = np.nan
        oldest_kwh[:, self._places] = net_import_kwh - self._planned_kwh
        self._off_kwh += np.abs(net_import_kwh - self.kwh).sum(axis=1)

    def hear_spared(self, kwh: Array) -> None:
        """Each expects to be charged for the same share of a deviation as so far."""
        self._spared_kwh += kwh
