"""The controllers that an agent may choose with `strategy`."""

from ...scenarios.schema.choices import offer
from .base import Controller
from .learned.controller import Learned
from .lyapunov import Lyapunov
from .zhu import Zhu, ZhuRunningCost

STRATEGIES: dict[str, type[Controller]] = {
    "learned": Learned,
    "lyapunov": Lyapunov,
    "zhu": Zhu,
    "zhu-running-cost": ZhuRunningCost,
}


def register_controller(name: str, controller: type[Controller]) -> None:
    """Make a controller available to scenarios as `strategy: name`."""
    STRATEGIES[name] = controller
    offer("strategy", name)
