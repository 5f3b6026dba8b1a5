"""What the market and the world can do with agents."""

from typing import NamedTuple, Protocol, TypeVar

from ...network.mail import Mail
from ...scenarios.arrays import Indices
from ...scenarios.clock import Clock
from ...scenarios.schema.market import MarketSpec
from .readings import Readings
from .signals import ControlRule, Signal

Report = TypeVar("Report", bound=tuple)


class MarketRules(NamedTuple):
    """What every agent knows from the start."""

    clock: Clock
    market: MarketSpec
    seed: int
    control: ControlRule
    bidding: bool  # whether the mechanism clears bids in real time
    orders_are_read: bool  # they are not where no link is ever in
    is_watched: bool  # whether a user may look at agents between steps
    late_messages: bool  # whether messages may arrive late
    kvar_per_kw: float | None  # of a load, where an operator keeps a feeder's limits
    announces: bool  # whether the supplier asks for announcements
    shares_on_paper: bool  # whether a pool adds up the sums, and clears the stores that serve it
    patches: int = 1  # among which workers divide the agents, and the room for their tables


class AgentGroup(Protocol):
    """Agents that run together: stock agents in one compiled loop, one agent of a subclass, or all of them.

    Rows and ports count within the group.
    """

    def observe(self, readings: Readings) -> None:
        """Each agent takes its own readings from the world."""

    def notify(self, signal: Signal) -> None:
        """Each agent hears its part of a signal, and does what that calls for."""

    def report(self, kind: type[Report]) -> Report:
        """Each agent fills in its part of one of the `reports`."""

    def run(self, mail: Mail, rows: Indices, round_number: int) -> None:
        """A round of the open conversation: those of these agents that are awake answer their inboxes."""

    def converse(self, mail: Mail, rows: Indices) -> bool:
        """All the rounds in one loop, with the carrying between them. Returns whether it was able to."""
