"""The models of a run whose agents are on workers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from ...agents.boundary.group import MarketRules
from ...agents.prosumer import Prosumer
from ...market.mechanisms import MECHANISMS
from ...network.partition import partition
from ...scenarios.arrays import Indices
from ...scenarios.errors import ScenarioError
from ...scenarios.inputs import AgentInputs, Inputs
from ...scenarios.schema.scenario import Scenario
from ..headless import HeadlessModel
from ..memory import Spool, is_very_large
from ..mesa_parts import AgentClasses
from ..model import MarketModel
from .cluster import Cluster
from .crew import Crew, packed
from .remote import RemotePatch, common_part
from .shipping import own_names, pack, pack_classes


def refuse_central_plans(scenario: Scenario) -> None:
    """Both need every agent's problem in one place."""
    name, retailer = scenario.market.mechanism, scenario.retailer
    if retailer and retailer.strategy == "planner":
        name = "retailer.strategy: planner"
    elif not (MECHANISMS[name].scheduler.sees_ahead or name == "planner"):
        return
    raise ScenarioError(
        f"{scenario._label}: {name} plans for all agents in one place, so it cannot run on workers; "
        "choose another, or leave out workers and scheduler"
    )


class Placement:
    """Builds each model of one run. Its workers are sent their agents' data once, for all of those."""

    def __init__(self, cluster: Cluster, patches: int | None, scenario: Scenario, agent_class: Any) -> None:
        refuse_central_plans(scenario)
        self._cluster, self._patches, self._numbers = cluster, patches, count()
        self._parts = [pack(kind, name) for kind, name in own_names(scenario) if kind != "mechanism"]
        self._agent_class = agent_class
        self._loaded: list[tuple[list[AgentInputs], Indices]] = []  # with each agent's patch
        self._crew: Crew | None = None

    def build(self, inputs: Inputs, agent_class: AgentClasses | None) -> MarketModel:
        return SpreadModel(self, inputs, agent_class)

    def place(self, model: MarketModel, rules: MarketRules, is_stock: bool) -> RemotePatch:
        inputs = model.inputs
        if not self._crew:
            size = min(self._patches or len(self._cluster.workers()), len(inputs.agents))
            self._crew = Crew(self._cluster, size)
            classes = [] if self._agent_class is None else [pack_classes(self._agent_class)]
            self._crew.post(None, [packed("_install", self._parts + classes)] * size)
        crew, known = self._crew, [agents is inputs.agents for agents, _ in self._loaded]
        data = known.index(True) if any(known) else len(known)  # with no market, a community's plant is empty
        if not any(known):
            self._loaded.append((inputs.agents, patch_of := partition(model.links, crew.size)))
            own = ([inputs.agents[row] for row in np.flatnonzero(patch_of == k)] for k in range(crew.size))
            parts = (replace(common_part(inputs), agents=each) for each in own)
            crew.post(None, (packed("_load", data, part, is_very_large(inputs)) for part in parts))
            crew.answers(None)
        numbers = next(self._numbers), data
        return RemotePatch(crew, numbers, inputs, rules, model.channel, self._loaded[data][1], is_stock)

    def close(self) -> None:
        if self._crew:
            self._crew.close()


class SpreadModel(HeadlessModel):
    """It keeps its long tables on disk, and has its workers take a snapshot before each day but the first."""

    _spool: Spool

    def __init__(self, placement: Placement, inputs: Inputs, agent_class: AgentClasses | None) -> None:
        self._placement = placement
        super().__init__(inputs, agent_class, Spool())

    def _place_agents(self, rules: MarketRules, classes: Sequence[type[Prosumer]]) -> Any:
        self._remote = self._placement.place(self, rules, all(each is Prosumer for each in classes))
        return self._remote

    def step(self) -> None:
        if self.slot and self.slot == self.real_time.day.stop:
            self._remote.snapshot()
        super().step()
        self._spool.let_go()
        if not self.running:
            self._remote.count_messages()
