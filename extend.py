"""Add a bidding strategy, a market mechanism or a forecaster from your own script."""

from collections.abc import Callable, Iterable
from functools import partial

from .agents.control.custom import Action, FunctionController, View
from .agents.control.strategies import register_controller
from .agents.forecasting.custom import FORECASTERS, ForecastFunction
from .market import mechanisms
from .market.day_ahead.contracting import DayAhead
from .market.day_ahead.schedule import Scheduler
from .market.real_time.custom import FunctionClearing, Order, OrderBook, Trade
from .market.real_time.routes import Route
from .scenarios.errors import ScenarioError
from .scenarios.schema.choices import BUILT_IN, offer
from .scenarios.schema.forecast import is_number

__all__ = [
    "Action",
    "Order",
    "OrderBook",
    "Route",
    "Trade",
    "View",
    "register_forecaster",
    "register_mechanism",
    "register_strategy",
]


def _check(kind: str, name: str, function: object) -> None:
    if not isinstance(name, str) or not callable(function):
        raise ScenarioError(f"give a name and then a function, as in register_{kind}('mine', my_function)")
    if not name.replace("-", "").replace("_", "").isalnum():
        raise ScenarioError(f"{name!r} cannot name a {kind}; use letters, digits, - and _")
    if name in BUILT_IN[kind]:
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


def register_forecaster(name: str, function: ForecastFunction) -> None:
    """Let scenarios say `forecast: {load: name}` for an agent, or `market.forecast: name` for all.

    As each day begins, `function(past, times)` returns a value for each of the day's `times`. `past` is one
    series of one agent until then, as a pandas Series that is named for its key; power is in kW.
    Registering a name again replaces its function.
    """
    _check("forecaster", name, function)
    if is_number(name):
        raise ScenarioError(f"{name!r} would be read as a number; choose another name")
    FORECASTERS[name] = function
    offer("forecaster", name)
