"""Add a bidding strategy or a market mechanism from your own script."""

from collections.abc import Callable, Iterable
from functools import partial

from .agents.control.custom import Action, FunctionController, View
from .agents.control.strategies import STRATEGIES, register_controller
from .market import mechanisms
from .market.day_ahead.contracting import DayAhead
from .market.day_ahead.schedule import Scheduler
from .market.real_time.custom import FunctionClearing, Order, OrderBook, Trade
from .market.real_time.routes import Route
from .scenarios.errors import ScenarioError

__all__ = [
    "Action",
    "Order",
    "OrderBook",
    "Route",
    "Trade",
    "View",
    "register_mechanism",
    "register_strategy",
]

_BUILT_IN = {"strategy": frozenset(STRATEGIES), "mechanism": frozenset(mechanisms.MECHANISMS)}


def _check(kind: str, name: str, function: object) -> None:
    if not isinstance(name, str) or not callable(function):
        raise ScenarioError(f"give a name and then a function, as in register_{kind}('mine', my_function)")
    if not name.replace("-", "").replace("_", "").isalnum():
        raise ScenarioError(f"{name!r} cannot name a {kind}; use letters, digits, - and _")
    if name in _BUILT_IN[kind]:
        raise ScenarioError(f"{name!r} is a built-in {kind}; choose another name")


def register_strategy(name: str, decide: Callable[[View], Action]) -> None:
    """Let scenarios say `strategy: name`. `decide` is called for each such agent in each slot.

    Registering a name again replaces its function.
    """
    _check("strategy", name, decide)
    register_controller(name, partial(FunctionController, name, decide))


def register_mechanism(
    name: str, clear: Callable[[OrderBook], Iterable[Trade]], *, day_ahead: bool = False
) -> None:
    """Let scenarios say `mechanism: name`. `clear` turns each slot's bids and asks into trades.

    With `day_ahead`, agents first make contracts as under `two-settlement`. Registering a name again
    replaces its function.
    """
    _check("mechanism", name, clear)
    scheduler = DayAhead if day_ahead else Scheduler
    mechanisms.register_mechanism(
        name, mechanisms.Mechanism(scheduler, clearing=partial(FunctionClearing, name, clear))
    )
