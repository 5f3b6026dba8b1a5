"""A scenario with every series read or drawn: all that a model needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from .arrays import Array
from .clock import Clock
from .schema.agent import AgentSpec
from .schema.scenario import Scenario
from .settings import settings_of

if TYPE_CHECKING:
    from .feeder.circuit import Feeder

REACTIVE = "reactive_kvar"  # the further series of an agent that a feeder made
CO2 = "grid.co2_kg_per_kwh"


@dataclass(frozen=True)
class AgentInputs:
    """One agent's private data.

    `series` is keyed like the scenario (`load`, `grid.import_price`). Each array spans the clock's timeline,
    and is NaN only where the past is unknown.
    """

    spec: AgentSpec
    series: dict[str, Array]

    @cached_property
    def settings(self) -> AgentSpec:
        """What the agent itself may know of `spec`. A run and its baselines share them."""
        return settings_of(self.spec)


@dataclass(frozen=True)
class Inputs:
    """The data of a run. `series` holds those that belong to no one agent, such as `grid.import_price`."""

    scenario: Scenario
    clock: Clock
    series: dict[str, Array]
    agents: list[AgentInputs]
    notices: tuple[str, ...] = ()  # what the user should know about how the data were read
    feeder: "Feeder | None" = None
    weather: tuple[str, ...] = ()  # whose weather its computed series follow, and what its PV yields
    is_measured: bool = False  # whether any power comes from a file
    linked: bool = True  # if not, every link is out from the start
