"""Run a scenario from start to end."""

import ctypes
import gc
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..scenarios.arrays import Array
from ..scenarios.errors import ScenarioError
from ..scenarios.inputs import Inputs, resolve
from ..scenarios.loading import load
from ..scenarios.ownership import as_run, has_community_plant
from ..scenarios.schema.scenario import Scenario
from .indicators import add_gains, add_trade_gains
from .result import Result

if TYPE_CHECKING:
    from .long_tables import LongTables
    from .mesa_parts import AgentClasses
    from .model import MarketModel

Progress = Callable[[int, int], None]
BENCHMARKS = ("none", "central")  # in a comparison or a study, these keep stock agents
WORTH_COLLECTING = 400_000  # agent-slots; an agent itself takes the room of about 200


def run(
    scenario: Scenario | str | Path | Mapping[str, Any] = "neighbourhood",
    *,
    progress: Progress | None = None,
    agent_class: "AgentClasses | None" = None,
) -> Result:
    """Run a scenario, and beside it the same one with no market.

    `progress` is called with the slots done and their total. `agent_class` is a subclass of `Prosumer`, or a
    dict of them by agent name; the run with no market has stock agents.
    """
    return simulate(resolve(load(scenario)), progress=progress, agent_class=agent_class)


def check_classes(agent_class: "AgentClasses", inputs: Inputs, mechanisms: list[str]) -> None:
    """Refuse, before a comparison or a study begins, an `agent_class` that is wrong or would go unused."""
    from .mesa_parts import classes_of

    classes_of(agent_class, [agent.spec.name for agent in inputs.agents])
    if set(mechanisms) <= set(BENCHMARKS):
        raise ScenarioError("agent_class: `none` and `central` keep stock agents; name another mechanism")


def with_mechanism(inputs: Inputs, mechanism: str) -> Inputs:
    """The same data under another mechanism. Under `none` there is no community, nor any plant of its."""
    market = inputs.scenario.market.model_copy()
    market.mechanism = mechanism
    return as_run(replace(inputs, scenario=inputs.scenario.model_copy(update={"market": market})))


def simulate(
    inputs: Inputs,
    mechanism: str | None = None,
    *,
    baseline: Result | bool = True,
    progress: Progress | None = None,
    agent_class: "AgentClasses | None" = None,
) -> Result:
    """Run data that have been read. `baseline` is a run of `none` to compare with, or whether to make one.

    A retailer's run is always compared with no market at the prices that it posted.
    """
    size = len(inputs.agents) * (inputs.clock.slots + 200)
    result, long_tables = _simulate(inputs, mechanism, baseline, progress, size, agent_class)
    del inputs
    _free_finished_models(size)
    long_tables.add_to(result)
    return result


def _free_finished_models(size: int) -> None:
    """They linger until their cycles are collected, and glibc keeps their memory until it is asked for it."""
    if size >= WORTH_COLLECTING:
        gc.collect()
        if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)


def _simulate(
    inputs: Inputs,
    mechanism: str | None,
    baseline: Result | bool,
    progress: Progress | None,
    size: int,
    agent_class: "AgentClasses | None" = None,
) -> tuple[Result, "LongTables"]:
    from .fairness import add_fairness
    from .model import MarketModel  # Mesa and Numba load only once the scenario is known to be good
    from .tables import sum_up, without_sharing

    inputs = with_mechanism(inputs, mechanism or inputs.scenario.market.mechanism)
    model = MarketModel(inputs, **_own(agent_class))
    model.collects = False
    is_stock, echoes = model.population.is_stock, model.supplier.sets_prices
    is_none = is_stock and model.inputs.scenario.market.mechanism == "none"
    # Runs to compare with go first where they can, so that two sets of long tables are never in memory.
    weighs_fairness = baseline is True and model.pool is not None  # studies of many runs do without
    is_on_paper = model.pool and not model.pool.stores and is_stock and not has_community_plant(inputs)
    if baseline is True and not (is_none or echoes or is_on_paper):
        baseline = _simulate(inputs, "none", False, None, size)[0]
        _free_finished_models(size)
    alone = _costs_without_trade(model, agent_class) if baseline is not False and not echoes else None
    if alone is not None:
        _free_finished_models(size)
    reached = 0

    def report(slots: int) -> None:
        nonlocal reached
        reached = max(reached, slots)  # a retailer's pricing covers a day's slots before they run
        if progress:
            progress(reached, model.clock.slots)

    model.supplier.progress = report
    while model.running:
        model.step()
        report(model.slot)
    result, long_tables = sum_up(model.record)
    if baseline is True and model.pool:
        baseline = (
            _simulate(inputs, "none", False, None, size)[0]
            if model.pool.has_called_output
            else without_sharing(model.record, result)
        )
    if not weighs_fairness:
        model.record.release()
    if baseline is False:
        return result, long_tables
    if echoes:
        twin = twin_of(model, "none")
        twin.run_model()
        baseline, alone = sum_up(twin.record)[0], _costs_without_trade(model, agent_class)
    baseline = result if baseline is True else baseline
    add_gains(result, baseline)
    if weighs_fairness:
        add_fairness(result, model.record)
        model.record.release()
    if model.mechanism.keeps_to_self_consumption and is_stock:
        alone = baseline.agents["cost"].to_numpy()
    elif not len(model.links) and not model.pool:
        alone = result.agents["cost"].to_numpy()
    add_trade_gains(result, alone)
    return result, long_tables


def _own(agent_class: "AgentClasses | None") -> dict[str, Any]:
    return {} if agent_class is None else {"agent_class": agent_class}


def twin_of(
    model: "MarketModel",
    mechanism: str | None = None,
    *,
    linked: bool = True,
    agent_class: "AgentClasses | None" = None,
) -> "MarketModel":
    """A model of the same data, to be stepped after this one, at any prices that its retailer posts."""
    from .model import MarketModel

    mechanism = mechanism or model.inputs.scenario.market.mechanism
    # With no links a planner has no trades to dictate, and agents make their own plans at its prices.
    inputs = with_mechanism(model.inputs, "admm" if mechanism == "planner" else mechanism)
    twin = MarketModel(inputs, **_own(agent_class))
    twin.supplier.echo(model.supplier)
    twin.conditions.link_in[:], twin.collects = linked, False
    return twin


def _costs_without_trade(model: "MarketModel", agent_class: "AgentClasses | None") -> Array | None:
    """Each agent's cost with the same controller and no links, unless another run has that already.

    A user's bidding function may keep a state of its own, so it is not called for a second run.
    """
    repeatable = all(each.is_repeatable for group in model.population.groups for each in group.controllers)
    is_stock, is_passive = model.population.is_stock, model.mechanism.keeps_to_self_consumption
    if (is_passive and is_stock) or not (len(model.links) or model.pool) or not repeatable:
        return None
    twin = twin_of(model, "none" if model.pool else None, linked=False, agent_class=agent_class)
    if is_stock and not twin.operator:  # nobody would read their orders
        state = twin.population.groups[0].state
        state.rules = state.rules._replace(bidding=False)
    twin.run_model()
    twin.record.release()
    return twin.ledger.cost
