"""Agents with the same slot devices and connection, whose offers are worked out in one call.

Their series and prices are stacked, a row each. A slot device's arithmetic is element by element, so each row
is what its agent would have found alone.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, overload

import numpy as np

from ...scenarios.arrays import Array, Indices, Mask, stack
from ..boundary.signals import Prices
from ..devices.battery import Batteries
from ..dispatch.offer_table import OfferTable
from ..forecasting.forecast import Forecast
from ..site import Site
from .problem import Problem, default_on_contracts


class Cohort:
    """Some like agents, on the posted day. `rows` are their places among the sites that were grouped."""

    def __init__(self, sites: list[Site], rows: Indices) -> None:
        self.sites, self.rows, self.first = sites, rows, sites[0]
        bought, sold, lost, scale, resale = zip(*[site.prices for site in sites], strict=True)
        resale_value = None if resale[0] is None else stack(resale)
        self.prices = Prices(stack(bought), stack(sold), stack(lost), np.array(scale)[:, None], resale_value)

    def forecast(self, series: Callable[[str], list[Array]], grid_up: Mask) -> Forecast:
        """`series` gives each site's values for a key."""
        stacked = cache(lambda key: np.array(series(key)))
        return Forecast(self.first.clock, self.first.signal.day, stacked, self.prices, grid_up)

    def problem(self, batteries: Batteries) -> Problem:
        """Their planning problems as one, for the fast solver. `batteries` are those of all the sites."""
        if len(self.sites) == 1:
            return self.first.problem
        for site in self.sites:
            site.look_ahead()
        up = np.array([[site.signal.grid_up] for site in self.sites]).repeat(self.prices[0].shape[1], axis=1)
        expected = self.forecast(lambda key: [site.expected[key] for site in self.sites], up)
        problem = self.first.stated(expected, batteries.take(self.rows))
        owners = [(site.posted_forecast(), site.scheduled) for site in self.sites if site.scheduled]
        return replace(problem, members=owners)


def cohorts(sites: Sequence[Site], to_plan: bool = False) -> list[Cohort]:
    """`to_plan`, an agent whose bill so far bears on its plan is like no other."""
    places: defaultdict[object, list[int]] = defaultdict(list)
    for place, site in enumerate(sites):
        if to_plan and site.account and (site.weighs_thresholds or site.shaves_peak):
            places[place].append(place)
        elif site.posted.resale_value is None:
            places[site.cohort_key].append(place)
        else:
            places[site.cohort_key, site.connection.feed_kwh].append(place)
    return [Cohort([sites[place] for place in rows], np.array(rows)) for rows in places.values()]


class Problems(Sequence[Problem]):
    """Many agents' problems, and their figures side by side. One agent's is stated when it is asked for."""

    def __init__(
        self, joint: Sequence[Problem], owners: Sequence[Indices], of: Callable[[int], Problem]
    ) -> None:
        """Each `joint` problem has a row for each of its `owners`."""
        self._joint, self._owners, self._of, self.slots = joint, owners, of, joint[0].forecast.slots
        offers = [each.offer + default_on_contracts(each.forecast.prices) for each in joint]
        self.table = OfferTable.of(offers, self.slots, owners)

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "Problems":
        return cls(problems, list(np.arange(len(problems))[:, None]), problems.__getitem__)

    @classmethod
    def expected(cls, sites: Sequence[Site], batteries: Batteries) -> "Problems":
        """For the posted day, as each of these agents forecasts it."""
        alike = cohorts(sites, to_plan=True)
        return cls(
            [each.problem(batteries) for each in alike],
            [each.rows for each in alike],
            lambda k: sites[k].problem,
        )

    def cohorts(self) -> Iterator[tuple[Indices, Problem]]:
        """Each joint problem, after the rows of its owners."""
        return zip(self._owners, self._joint, strict=True)

    def among(self, rows: Indices, counts: Mask) -> Iterator[tuple[Indices, Problem]]:
        """Each joint problem that any of the `rows` that count has, after their places among them."""
        numbers = self._cohort_of[rows]
        order = np.flatnonzero(counts)[np.argsort(numbers[counts], kind="stable")]
        for places in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            yield places, self._joint[numbers[places[0]]]

    @cached_property
    def _cohort_of(self) -> Indices:
        numbers = np.empty(len(self), dtype=np.int64)
        numbers[np.concatenate(self._owners)] = np.repeat(
            np.arange(len(self._owners)), list(map(len, self._owners))
        )
        return numbers

    def each(self, figure: Callable[[Problem], Any]) -> Array:
        """One figure for each agent."""
        found = [np.ravel(figure(problem)) for problem in self._joint]
        figures = np.empty(len(self), found[0].dtype)
        for rows, values in zip(self._owners, found, strict=True):
            figures[rows] = values
        return figures

    def by_slot(self, figures: Callable[[Problem], Array | float]) -> Array:
        """Agents by slots."""
        table = np.empty((len(self), self.slots))
        for rows, problem in zip(self._owners, self._joint, strict=True):
            table[rows] = figures(problem)
        return table

    def __len__(self) -> int:
        return len(self.table.places)

    def __iter__(self) -> Iterator[Problem]:
        return map(self._of, range(len(self)))

    @overload
    def __getitem__(self, row: int) -> Problem: ...
    @overload
    def __getitem__(self, row: slice) -> list[Problem]: ...
    def __getitem__(self, row: int | slice) -> Problem | list[Problem]:
        return list(self)[row] if isinstance(row, slice) else self._of(row)
