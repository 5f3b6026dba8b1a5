"""The controllers that a mechanism may impose, and those that an agent may choose with `strategy`."""

from collections.abc import Callable, Sequence

from ...scenarios.schema.choices import offer
from ..boundary.signals import ControlRule
from ..site import Site
from ..state import GroupState
from .base import Controller
from .learned.controller import Learned
from .lyapunov import Lyapunov
from .rules import FollowPlan, Obey, SelfConsumption
from .zero_intelligence import ZeroIntelligence
from .zhu import Zhu, ZhuRunningCost

ControllerMaker = Callable[[GroupState, Sequence[Site]], Controller]

IMPOSED: dict[ControlRule, ControllerMaker] = {
    ControlRule.SELF_CONSUMPTION: SelfConsumption,
    ControlRule.FOLLOW_PLAN: FollowPlan,
    ControlRule.OBEY: Obey,
}

STRATEGIES: dict[str, ControllerMaker] = {
    "learned": Learned,
    "lyapunov": Lyapunov,
    "zhu": Zhu,
    "zhu-running-cost": ZhuRunningCost,
    "zero-intelligence": ZeroIntelligence,
}


def register_controller(name: str, controller: ControllerMaker) -> None:
    """Make a controller available to scenarios as `strategy: name`."""
    STRATEGIES[name] = controller
    offer("strategy", name)
