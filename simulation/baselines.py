"""The runs that a market is set beside: no market, and the same controllers with no links."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..scenarios.arrays import Array
from ..scenarios.ownership import as_run
from ..scenarios.run_data import Inputs
from ..scenarios.sharing import PREFIX
from .indicators import add_gains, add_trade_gains
from .memory import Spool, free_finished_models, is_very_large
from .result import Result

if TYPE_CHECKING:
    from ..market.mechanisms import Mechanism
    from .mesa_parts import AgentClasses
    from .model import MarketModel
    from .record import RunRecord

ModelMaker = Callable[[Inputs, "AgentClasses | None"], "MarketModel"]
KEPT = 16  # the baselines that a study remembers

# Keys of a scenario that bear on trade alone. The links' terms reach a controller even if nobody trades.
_OF_TRADE = {
    "market": {"mechanism", "sharing", "settlement", "matching", "battery_to_battery", "rho", "trace"},
    "network": {"message_loss", "message_delay_rounds", "link_outages", "silences"},
}
_OF_MARKET = {
    "market": _OF_TRADE["market"]
    | {"strategy", "price_steps", "tolerance", "max_iterations", "central_gap", "central_window_days"},
    "network": _OF_TRADE["network"]
    | {"fee_per_kwh", "fee_per_kwh_km", "ohm_per_km", "voltage_kv", "capacity_kw"},
}


def local_model(
    inputs: Inputs, agent_class: "AgentClasses | None" = None, spool: Spool | None = None
) -> "MarketModel":
    """A model in this process. It uses the `spool` if its agents are very many."""
    from .headless import HeadlessModel  # Mesa and Numba load only once the scenario is known to be good

    return HeadlessModel(inputs, agent_class, spool if is_very_large(inputs) else None)


def with_mechanism(inputs: Inputs, mechanism: str) -> Inputs:
    """The same data under another mechanism. Under `none` there is no community, nor any plant of its."""
    market = inputs.scenario.market.model_copy()
    market.mechanism = mechanism
    return as_run(replace(inputs, scenario=inputs.scenario.model_copy(update={"market": market})))


def twin_of(model: "MarketModel", mechanism: str | None = None, *, linked: bool = True) -> "MarketModel":
    """A model of the same data, to be stepped after this one, at any prices that its retailer posts."""
    twin = local_model(_twin_inputs(model.inputs, mechanism, linked))
    twin.supplier.echo(model.supplier)
    return twin


def _twin_inputs(inputs: Inputs, mechanism: str | None, linked: bool) -> Inputs:
    mechanism = mechanism or inputs.scenario.market.mechanism
    # With no links a planner has no trades to dictate, and agents make their own plans at its prices.
    return replace(with_mechanism(inputs, "admm" if mechanism == "planner" else mechanism), linked=linked)


class Baselines:
    """A study's baselines, each filed under all that it depends on, so that it is run once."""

    def __init__(self) -> None:
        self._known: dict[tuple, Any] = {}

    def without_market(self, inputs: Inputs, run: Callable[[], Result]) -> Result:
        """The result of `none`, without its long tables."""
        key = (_digest(with_mechanism(inputs, "none"), _OF_MARKET),)
        return self._once(key, lambda: replace(run(), slots=pd.DataFrame(), trades=pd.DataFrame()))

    def without_trade(self, inputs: Inputs, mechanism: "Mechanism", run: Callable[[], Array]) -> Array:
        """Stock agents' costs with no links. Mechanisms that differ only in their clearing have the same."""
        clearing = mechanism.clearing if inputs.feeder else bool(mechanism.clearing)
        return self._once((_digest(inputs, _OF_TRADE), mechanism.scheduler, mechanism.control, clearing), run)

    def update(self, other: "Baselines") -> None:
        """Take over those of a copy that has been to another process."""
        self._known = dict(list((self._known | other._known).items())[-KEPT:])

    def _once(self, key: tuple, run: Callable[[], Any]) -> Any:
        self._known[key] = answer = self._known.pop(key) if key in self._known else run()
        if len(self._known) > KEPT:
            del self._known[next(iter(self._known))]
        return answer


def _digest(inputs: Inputs, idle: dict[str, set[str]]) -> bytes:
    """Of a run's data but for some `idle` keys. Those count where an operator or a supplier takes part."""
    scenario, digest = inputs.scenario, hashlib.sha1(usedforsecurity=False)
    if scenario.feeder or scenario.retailer or scenario.dynamic_pricing:
        idle = {"market": {"mechanism", "sharing", "settlement"}}
    left_out: Any = idle | dict.fromkeys(("agents", "groups", "appraisal", "description"), True)
    shared = {key: values for key, values in inputs.series.items() if not key.startswith(PREFIX)}
    stated = [(scenario.model_dump(exclude=left_out), shared)]
    for keys, series in stated + [(own.spec.model_dump(), own.series) for own in inputs.agents]:
        digest.update(repr((keys, list(series))).encode())
        for values in series.values():
            digest.update(values.tobytes())
    return digest.digest()


class Twins:
    """The two baselines of one model's run. Each is run only if no other run has its figures.

    It keeps hold of the model only under a retailer, whose prices they depend on.
    """

    def __init__(
        self,
        model: "MarketModel",
        known: Baselines | Result | None,
        agent_class: "AgentClasses | None",
        build: ModelMaker,
    ) -> None:
        """What is `known` does not hold at a retailer's prices, which the twins post after it."""
        from .tables import has_moved_nothing

        self._inputs, self._mechanism = model.inputs, model.mechanism
        self._agent_class, self._build = agent_class, build
        self._retailer = model.supplier if model.supplier.sets_prices else None
        self._known = None if self._retailer else known
        self._is_stock, self._is_repeatable = model.population.is_stock, model.population.is_repeatable
        self._is_none = self._is_stock and model.inputs.scenario.market.mechanism == "none"
        self._is_passive = self._is_stock and model.mechanism.keeps_to_self_consumption
        self._trades = bool(len(model.links) or model.pool)
        self._may_be_on_record = (
            self._is_passive and not isinstance(known, Result) and has_moved_nothing(model.record)
        )

    def run_ahead(self) -> None:
        """Run those that owe nothing to the market's run."""
        if not (self._retailer or self._is_none or self._may_be_on_record):
            _ = self._without_market
        if not (self._retailer or self._is_passive) and self._trades:
            _ = self._without_trade

    def read_off(self, record: "RunRecord", result: Result) -> None:
        """Take the run with no market from the market's own record, if that holds it."""
        from .tables import has_moved_nothing, without_market

        if self._may_be_on_record and has_moved_nothing(record):
            self._known = without_market(record, result)

    def add_to(self, result: Result) -> None:
        """Set the market's result beside them."""
        if self._is_none:
            baseline = result
            if isinstance(self._known, Baselines):
                self._known.without_market(self._inputs, lambda: result)
        else:
            baseline = self._without_market
        add_gains(result, baseline)
        if self._is_passive or not self._trades:
            add_trade_gains(result, (baseline if self._is_passive else result).agents["cost"].to_numpy())
        else:
            add_trade_gains(result, self._without_trade)

    @cached_property
    def _without_market(self) -> Result:
        from .tables import sum_up

        inputs = _twin_inputs(self._inputs, "none", linked=True)
        run = partial(self._run, inputs, None, lambda twin: sum_up(twin.record)[0])
        if isinstance(self._known, Baselines):
            return self._known.without_market(self._inputs, run)
        return self._known or run()

    @cached_property
    def _without_trade(self) -> Array | None:
        """A user's bidding function may keep a state of its own, so it is not called for a second run."""
        inputs = _twin_inputs(self._inputs, "none" if self._mechanism.shares_on_paper else None, linked=False)
        run = partial(self._run, inputs, self._agent_class, lambda twin: twin.ledger.cost)
        if self._is_repeatable and self._is_stock and isinstance(self._known, Baselines):
            return self._known.without_trade(self._inputs, self._mechanism, run)
        return run() if self._is_repeatable else None

    def _run(
        self, inputs: Inputs, agent_class: "AgentClasses | None", read: Callable[["MarketModel"], Any]
    ) -> Any:
        twin = self._build(inputs, agent_class)
        if self._retailer:
            twin.supplier.echo(self._retailer)
        twin.run_model()
        figures = read(twin)
        twin.record.release()
        del twin
        free_finished_models(len(inputs.agents), inputs.clock.slots)
        return figures
