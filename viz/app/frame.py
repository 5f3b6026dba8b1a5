"""What the page draws from. Nothing in a frame changes once it is made, so the model may run on meanwhile."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...network.links import Links
from ...scenarios.arrays import Array, Mask
from ...scenarios.clock import Clock
from ...scenarios.schema.agent import AgentSpec
from ...scenarios.schema.scenario import Scenario
from ..wording import Baseline, baseline_of
from .game import Scoreboard
from .readings import DayReading, Followed, MatchingRecord, Transfers


@dataclass(frozen=True)
class Setting:
    """What stays the same through a run."""

    scenario: Scenario
    clock: Clock
    links: Links
    places: Array  # on the map
    has_battery: Mask
    values_charge: Mask  # whether its controller puts a worth on its charge
    specs: list[AgentSpec]
    series: list[dict[str, Array]]  # by agent, as the scenario states them

    @cached_property
    def has(self) -> dict[str, Mask]:
        """By a device's name on the page: the agents that have it."""
        return {
            "battery": self.has_battery,
            "heat pump": np.array([bool(spec.building and spec.building.heat_pump) for spec in self.specs]),
            "vehicle": np.array([bool(spec.ev) for spec in self.specs]),
        }

    @cached_property
    def is_plant(self) -> Mask:
        """Whether the community owns it."""
        return np.array([spec.owner == "community" for spec in self.specs])

    @property
    def baseline(self) -> Baseline:
        """What its savings are measured against."""
        return baseline_of(self.scenario)


class Saving(NamedTuple):
    """Against no market. While a run goes on, charge that has been paid for but not used counts too."""

    on_bills: float
    in_store: float  # the worth of the charge that batteries hold, less that with no market
    total: float
    by_trade: float  # against the same controllers with no links

    @property
    def by_control(self) -> float:
        return self.total - self.by_trade


@dataclass(frozen=True)
class Frame:
    """A run after `slot` slots. Of arrays by slot, only the rows before `slot` may be read."""

    setting: Setting
    slot: int
    day: DayReading | None
    columns: dict[str, Array]  # slots by agents
    history: dict[str, Array]  # the community's figures, by slot
    figures: dict[str, Any]  # so far, named as in summary.json
    without_market: dict[str, Any]
    saving: Saving
    accounts: dict[str, Array]  # so far, named as in agents.csv if they are in it
    trades: dict[str, Transfers]  # the last slot's, by stage
    clearings: list[MatchingRecord]  # of the last slot
    matching: list[MatchingRecord]  # of the last slot in which the book led to a trade
    messages_by_end: Array
    capacity_kwh: Array
    agent_in: Mask
    link_in: Mask
    talking: Mask  # by link
    grid_up: Mask
    largest: dict[str, float]  # so far; they set the map's scales
    notices: list[str]
    mail: Followed | None  # of the last slot
    scoreboard: Scoreboard | None  # where a student plays a home

    @property
    def finished(self) -> bool:
        return self.slot == self.setting.clock.slots

    @property
    def today(self) -> DayReading:
        """`day`, once a slot has run."""
        assert self.day
        return self.day

    def now(self, column: str) -> Array:
        """Each agent's value in the last slot."""
        return self.columns[column][self.slot - 1]
