"""The benchmarks' way past the agents' boundary. Nothing else in `market/` may take it."""

from typing import Protocol, cast

import numpy as np

from ...agents.boundary.readings import DayReadings
from ...agents.boundary.signals import Prices
from ...agents.forecasting.forecast import Forecast
from ...agents.planning.problem import Problem
from ...agents.site import Site
from ...scenarios.arrays import Mask
from ..community import Community


class Disclosure(Protocol):
    """The simulation's world: every agent's site, and how the whole run will turn out."""

    sites: list[Site]

    def hindsight(
        self, row: int, span: slice, prices: Prices | None = None, grid_up: Mask | None = None
    ) -> Forecast:
        """Some slots of one agent, as they turn out."""

    def true_problem(self, row: int, span: slice, posted: Prices, has_grid: bool, grid_up: Mask) -> Problem:
        """Its planning problem for those."""

    def day_readings(self, day: slice) -> DayReadings:
        """What agents are shown as any day begins."""


def disclosed(community: Community) -> Disclosure:
    return cast(Disclosure, community.disclosure)


def problems_of(community: Community, billed: bool = True) -> tuple[list[Problem], Mask]:
    """Every agent's problem for the posted day, as it forecasts it; and who had a past to forecast from.

    Unless `billed`, they are at the posted prices alone.
    """
    sites = disclosed(community).sites
    problems = [site.problem if billed else site.posted_problem() for site in sites]
    return problems, np.array([site.has_forecast for site in sites])
