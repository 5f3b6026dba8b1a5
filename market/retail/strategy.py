"""What every pricing strategy does."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from ...scenarios.arrays import Array
from ..community import Community
from ..day_ahead.schedule import Scheduler
from ..settlement.journal import Entry
from .terms import Wholesale

Report = Callable[[float], None]
"""Takes the share of a day's pricing that is done, from 0 to 1."""


@dataclass
class Quote:
    """A day's prices by slot, the same for every agent."""

    import_price: Array
    export_price: Array
    figures: dict[str, float] = field(default_factory=dict)  # further columns of retailer_days.csv
    columns: dict[str, Array] = field(default_factory=dict)  # further columns of retailer_slots.csv
    notices: list[str] = field(default_factory=list)


class Strategy(ABC):
    """Sets a retailer's prices. `scheduler` is the market's own, which answers any tariff that is tried."""

    def __init__(self, community: Community, scheduler: Scheduler) -> None:
        self.community = community
        self.scheduler = scheduler

    @abstractmethod
    def quote(self, day: slice, wholesale: Wholesale, report: Report) -> Quote:
        """The prices for a day that is about to begin."""

    def reward(self, day: slice, net_kwh: Array) -> float:
        """What the distributor pays for the shape of a finished day's net demand; a penalty is negative."""
        return 0.0

    def traded(self, entry: Entry) -> None:  # noqa: B027
        """Learn of trades between peers that the ledger has booked."""

    def explain(self, planned: Mapping[str, float], books: Mapping[str, float]) -> str:
        """Why a run's totals can differ from the sums of its quotes' `figures`."""
        return "The plan rests on forecasts, and counts no trade in real time."

    def summary(self) -> dict[str, float]:
        """Further figures for summary.json."""
        return {}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Further result tables, such as the course of a search."""
        return {}
