"""Run a scenario from start to end."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..scenarios.errors import ScenarioError
from ..scenarios.inputs import Inputs, resolve
from ..scenarios.loading import load
from ..scenarios.schema.scenario import Scenario
from .baselines import Baselines, ModelMaker, Twins, local_model, with_mechanism
from .memory import (
    Spool,
    free_finished_models,
    is_very_large,
    models_outweigh_tables,
    release_memory,
    spooled,
)
from .result import Result

if TYPE_CHECKING:
    from .long_tables import LongTables
    from .mesa_parts import AgentClasses
    from .model import MarketModel

Progress = Callable[[int, int], None]
BENCHMARKS = ("none", "central")  # in a comparison or a study, these keep stock agents


def run(
    scenario: Scenario | str | Path | Mapping[str, Any] = "neighbourhood",
    *,
    progress: Progress | None = None,
    agent_class: "AgentClasses | None" = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Result:
    """Run a scenario, and beside it the same one with no market.

    `progress` is called with the slots done and their total. `agent_class` is a subclass of `Prosumer`, or a
    dict of them by agent name; the run with no market has stock agents. `workers` spreads the agents over so
    many processes of this machine, and `scheduler`, a Dask address or client, over a cluster.
    """
    with placed(load(scenario), workers, scheduler, agent_class) as (read, build):
        return simulate(read(), progress=progress, agent_class=agent_class, build=build)


@contextmanager
def placed(
    scenario: Scenario,
    workers: int | None,
    scheduler: Any,
    agent_class: "AgentClasses | None" = None,
    warn: Callable[[str], None] = warnings.warn,
) -> Iterator[tuple[Callable[[], Inputs], ModelMaker]]:
    """How to read a run's data, and to build its models: in this process, or with their agents on workers."""
    if workers is None and scheduler is None:
        spool = Spool()
        yield partial(_read, scenario, spool), partial(local_model, spool=spool)
        return
    from .workers.cluster import cluster_of

    with cluster_of(workers, scheduler, warn) as cluster:
        from .workers.spread import Placement

        with closing(Placement(cluster, workers, scenario, agent_class)) as placement:
            yield partial(resolve, scenario, defer=True), placement.build


def _read(scenario: Scenario, spool: Spool) -> Inputs:
    inputs = resolve(scenario)
    if is_very_large(inputs):
        inputs = spooled(inputs, spool)
        release_memory()
    return inputs


def check_classes(agent_class: "AgentClasses", inputs: Inputs, mechanisms: list[str]) -> None:
    """Refuse, before a comparison or a study begins, an `agent_class` that is wrong or would go unused."""
    from .mesa_parts import classes_of

    classes_of(agent_class, [agent.spec.name for agent in inputs.agents])
    if set(mechanisms) <= set(BENCHMARKS):
        raise ScenarioError("agent_class: `none` and `central` keep stock agents; name another mechanism")


def simulate(
    inputs: Inputs,
    mechanism: str | None = None,
    *,
    baseline: Baselines | Result | bool = True,
    progress: Progress | None = None,
    agent_class: "AgentClasses | None" = None,
    build: ModelMaker = local_model,
) -> Result:
    """Run data that have been read. `build` makes each model, those of the baselines too.

    `baseline` is whether to compare the run with any; or a study's baselines; or a run of `none`.
    A retailer's run is always compared with no market at the prices that it posted.
    """
    agents, slots = len(inputs.agents), inputs.clock.slots
    model = build(with_mechanism(inputs, mechanism or inputs.scenario.market.mechanism), agent_class)
    twins = Twins(model, None if baseline is True else baseline, agent_class, build) if baseline else None
    if twins and not models_outweigh_tables(agents, slots):  # so that the larger is never held twice
        twins.run_ahead()
    result, long_tables = _run_to_end(model, progress)
    if twins:
        twins.read_off(model.record, result)
    shared = model.record if model.pool else None  # its fairness is read from that
    if not shared:
        model.record.release()
    del model
    if models_outweigh_tables(agents, slots):
        release_memory()
    if twins:
        twins.add_to(result)
    if shared:
        if baseline is True:  # studies of many runs do without
            from .fairness import add_fairness

            add_fairness(result, shared)
        shared.release()
    del inputs, twins, shared
    free_finished_models(agents, slots)
    long_tables.add_to(result)
    return result


def _run_to_end(model: "MarketModel", progress: Progress | None) -> tuple[Result, "LongTables"]:
    from .tables import sum_up

    reached, total = 0, model.clock.slots

    def report(slots: int) -> None:
        nonlocal reached
        reached = max(reached, slots)  # a retailer's pricing covers a day's slots before they run
        if progress:
            progress(reached, total)

    model.supplier.progress = report
    while model.running:
        model.step()
        report(model.slot)
    return sum_up(model.record)
