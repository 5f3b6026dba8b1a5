"""The market designs. A mechanism is a choice for each stage; a new one is one line here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..agents.boundary.signals import ControlRule
from ..scenarios.schema.choices import offer
from .benchmarks.central import Central
from .benchmarks.planner.follow import FollowPlanner
from .community import Community
from .day_ahead.contracting import DayAhead
from .day_ahead.schedule import Scheduler
from .real_time.bilateral import Bilateral
from .real_time.clearing import Clearing
from .real_time.custom import FunctionClearing
from .real_time.pool_rules import auction, mid_market, supply_demand_ratio
from .real_time.pools import Pool
from .real_time.truthful import truthful_auction

_OWN_USE = ControlRule.SELF_CONSUMPTION


@dataclass(frozen=True)
class Mechanism:
    """What happens as a day begins, how devices are run, and how the real-time book is cleared."""

    scheduler: type[Scheduler] = Scheduler
    control: ControlRule = ControlRule.STRATEGY
    clearing: Callable[[Community], Clearing] | None = None
    shares_on_paper: bool = False  # by `market.sharing`, once the meters are read

    @property
    def keeps_to_self_consumption(self) -> bool:
        """Whether, with no links, it would be no market at all."""
        return self.control is _OWN_USE

    @property
    def negotiates(self) -> bool:
        """Whether agents make contracts by ADMM, and bargain over the gain."""
        return issubclass(self.scheduler, DayAhead)

    @property
    def misreports(self) -> list[str]:
        """The keys of `misreport` that can have an effect."""
        in_orders = ["price_shade", "withheld_share"] if self.clearing else []
        return in_orders + ["hidden_saving_per_day"] * self.negotiates


MECHANISMS: dict[str, Mechanism] = {
    "two-settlement": Mechanism(DayAhead, clearing=Bilateral),
    "admm": Mechanism(DayAhead, ControlRule.FOLLOW_PLAN),
    "lyapunov": Mechanism(clearing=Bilateral),
    "auction": Mechanism(clearing=partial(Pool, auction)),
    "truthful-auction": Mechanism(clearing=partial(FunctionClearing, "truthful-auction", truthful_auction)),
    "mid-market": Mechanism(control=_OWN_USE, clearing=partial(Pool, mid_market)),
    "supply-demand-ratio": Mechanism(control=_OWN_USE, clearing=partial(Pool, supply_demand_ratio)),
    "sharing": Mechanism(control=_OWN_USE, shares_on_paper=True),
    "none": Mechanism(control=_OWN_USE),
    "central": Mechanism(Central, ControlRule.FOLLOW_PLAN),
    "planner": Mechanism(FollowPlanner, ControlRule.OBEY),
}


def register_mechanism(name: str, mechanism: Mechanism) -> None:
    """Make a mechanism available to scenarios as `market.mechanism`."""
    MECHANISMS[name] = mechanism
    offer("mechanism", name)
