"""What the page draws from. Nothing in a frame changes once it is made, so the model may run on meanwhile."""

from dataclasses import dataclass
from typing import Any

from ...network.links import Links
from ...scenarios.arrays import Array, Mask
from ...scenarios.clock import Clock
from ...scenarios.schema.scenario import Scenario
from .readings import DayReading, Matching, Transfers


@dataclass(frozen=True)
class Setting:
    """What stays the same through a run."""

    scenario: Scenario
    clock: Clock
    links: Links
    places: Array  # on the map
    has_battery: Mask
    has_queue: Mask  # whether Lyapunov control runs its battery

    @property
    def price_unit(self) -> str:
        currency = self.scenario.currency
        return f"{currency}/kWh" if currency else "per kWh"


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
    accounts: dict[str, Array]  # so far, named as in agents.csv
    trades: dict[str, Transfers]  # the last slot's, by stage
    clearings: list[Matching]  # of the last slot
    matching: list[Matching]  # of the last slot in which the book led to a trade
    messages_by_end: Array
    capacity_kwh: Array
    agent_in: Mask
    link_in: Mask
    talking: Mask  # by link
    grid_up: Mask
    largest: dict[str, float]  # so far; they set the map's scales
    notices: list[str]

    @property
    def finished(self) -> bool:
        return self.slot == self.setting.clock.slots

    def now(self, column: str) -> Array:
        """Each agent's value in the last slot."""
        return self.columns[column][self.slot - 1]
