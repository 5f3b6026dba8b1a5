"""What happens as a day begins, and the simplest way to do it: every agent on its own."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...scenarios.arrays import Array, Mask
from ..community import Community
from ..retail.tariff import Tariff
from ..settlement.ledger import Contracts
from .residuals import Residuals


@dataclass
class DayPlan:
    """A day's contracts. Agents keep their own plans, unless a planner has `dictated` some."""

    contracts: Contracts
    steers_battery: Mask  # by agent: whether its battery is to be run around its plan
    planned_gain: Array
    dictated: list[Any] | None = None
    converged: bool = True
    figures: dict[str, float] = field(default_factory=dict)  # for days.csv
    notices: list[str] = field(default_factory=list)
    residuals: list[Residuals] = field(default_factory=list)  # by iteration, with `market.trace`


class Scheduler:
    """Makes no contracts. Agents then plan only their devices with ties across time, against the tariff."""

    sees_ahead = False
    """Whether it plans with hindsight. Agents are then told of their vehicles' stays in advance."""

    def __init__(self, community: Community) -> None:
        self.community = community
        self.notices: list[str] = []  # about the whole run
        self.tariff_for = community.tariffs.stated  # any day's tariff; only `central` may ask ahead

    def schedule(self, day: slice, tariff: Tariff) -> DayPlan:
        """Post a tariff and plan its day. This moves no money and no energy, so several may be tried."""
        self.community.post(day, tariff)
        agents, contracts = (
            len(self.community.rows),
            Contracts.none(len(self.community.links), day.stop - day.start),
        )
        return DayPlan(contracts, np.zeros(agents, dtype=bool), np.zeros(agents))
