"""Who sets the day's tariff and bills for it."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ...scenarios.arrays import Array
from ..community import Community
from ..day_ahead.schedule import Scheduler
from .tariff import Tariff


class Supplier:
    """The grid, at the scenario's tariff. A retailer is a supplier that sets prices of its own."""

    name = "grid"
    """Its account in the ledger, which takes the agents' grid bills."""

    sets_prices = False
    """Whether the run with no market must `echo` this one, so that gains come from trade alone."""

    def __init__(self, community: Community, scheduler: Scheduler) -> None:
        self.community = community
        self.scheduler = scheduler
        self.notices: list[str] = []
        self.progress: Callable[[int], None] | None = None  # told how many slots slow pricing has covered

    def post(self, day: slice) -> Tariff:
        """The tariff for a day that is about to begin."""
        return self.community.tariffs.stated(day)

    def echo(self, other: "Supplier") -> None:
        """In a run with no market, post what the supplier of the run with one has posted for each day."""

    def supplied(self, slot: int, import_kwh: Array, export_kwh: Array) -> None:
        """Learn what each agent's meter showed in a slot."""

    def audit(self, columns: dict[str, Array]) -> dict[str, float]:
        """Its own rules, each with an error as a share of its turnover, from columns of slots by agents."""
        return {}

    def summary(self) -> dict[str, Any]:
        """Further figures for summary.json."""
        return {}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Further result tables."""
        return {}
