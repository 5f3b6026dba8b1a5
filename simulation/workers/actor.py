"""What runs on a worker: a Dask actor, with its own agents' data and a patch for each model of the run."""

import asyncio
import pickle
import tempfile
import traceback
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import cloudpickle
import mesa
import numpy as np

from ...agents.boundary.group import MarketRules
from ...agents.boundary.parts import ByAgent
from ...agents.planning.problem import Problem
from ...agents.prosumer import Prosumer
from ...network.channel import Channel
from ...network.exchange import ExchangeBroken, PatchExchange
from ...network.messages import Topic
from ...network.partition import Subgraph
from ...scenarios.arrays import Array, Indices, Mask
from ...scenarios.errors import ScenarioError
from ...scenarios.inputs import AgentInputs, Inputs, drawn
from ...scenarios.schema.agent import AgentSpec
from ..copying import pickled, read_snapshot, write_snapshot
from ..memory import Spool, free_finished_models, release_memory, spooled, trim_heap
from ..mesa_parts import classes_of
from ..patch import Patch
from .rounds import PatchRounds
from .shipping import PackedFunction, install

CHUNK_BYTES = 2**24  # of a snapshot, that travel at once


class PostedProblem(NamedTuple):
    """What a benchmark reads of a site."""

    problem: Problem
    has_forecast: bool


class Disclosed(NamedTuple):
    sites: ByAgent[list[PostedProblem]]


class WorkerModel:
    """What an agent on a worker has as its `model`. Anything more would depend on where the agent is."""

    def __init__(self, inputs: Inputs, rows: Indices) -> None:
        self.clock, self.slot = inputs.clock, 0
        self._numbers = (rows[::-1] + 1).tolist()
        self._specs = {own.spec.name: own.spec for own in inputs.agents}

    def spec_of(self, agent: Prosumer) -> AgentSpec:
        return self._specs[agent.name]

    def register_agent(self, agent: mesa.Agent) -> None:
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = self._numbers.pop()

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """The roll call finds who has left."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        is_random = name in ("random", "rng")
        cure = (
            "give each agent a generator of its own, seeded by its name" if is_random else "use one process"
        )
        raise ScenarioError(f"an agent reads model.{name}, which is not on the workers; {cure}")


class WorkerPatch(Patch):
    """A patch, and the further things that the market asks of it from afar."""

    exchange: PatchExchange
    _checksum = 0

    def __init__(
        self,
        inputs: Inputs,
        rows: Indices,
        rules: MarketRules,
        graph: Subgraph,
        classes: list[type[Prosumer]],
        spool: Spool | None,
    ) -> None:
        self.model, self.graph = WorkerModel(inputs, rows), graph
        channel = Channel(graph.links, inputs.scenario.network, inputs.scenario.seed)
        super().__init__(self.model, inputs, rules, channel, classes, False, spool=spool)
        self._rounds: dict[Topic, PatchRounds] = {}

    def is_repeatable(self) -> bool:
        return self.population.is_repeatable

    def begin_conversation(self, topic: Topic, slots: int) -> None:
        self._rounds[topic] = PatchRounds(self.population, self.channel, self.graph, topic, slots)

    def open_conversation(self, topic: Topic, *terms: Any) -> None:
        self._rounds[topic].open(*terms)

    def hold(self, topic: Topic, *terms: Any) -> None:
        self._rounds[topic].hold(self.exchange, *terms)

    def end_conversation(self, topic: Topic) -> None:
        del self._rounds[topic]

    def set_meters(self, contract_kwh: Array, grid_up: Mask) -> None:
        super().set_meters(contract_kwh, grid_up)
        trim_heap()  # the day's negotiation is over

    def end_slot(self, slot: int, checksum: int) -> tuple[Any, dict[str, tuple[int, int]], int]:
        """Its measurements, the order of their columns, and a `checksum` of all so far to be given back."""
        if checksum != self._checksum:
            raise ScenarioError(
                "after the loss of a worker, agents did not repeat what they had done; "
                "seed every draw in an agent's own code, and let it read no clock or file"
            )
        measurements = self.measure(slot)
        self.model.slot, self._checksum = slot + 1, zlib.crc32(measurements[0].data, checksum)
        return measurements, self.meters.first_with, self._checksum

    def disclose(self) -> bytes:
        return pickled(
            Disclosed([PostedProblem(site.problem, site.has_forecast) for site in self.world.sites])
        )


class PatchActor:
    """It works in a thread of its own, so that no patch waits for another to get a turn."""

    def __init__(self) -> None:
        from distributed import get_worker
        from distributed.comm import get_address_host

        address = get_worker().address
        self._exchange = PatchExchange(
            "127.0.0.1" if address.startswith("inproc") else get_address_host(address)
        )
        self._thread = ThreadPoolExecutor(1, "peerwatt-patch")
        self._data: dict[int, list[AgentInputs]] = {}
        self._agent_class: Any = None
        self._spool: Spool | None = None  # in a very large run
        self._patches: dict[int, WorkerPatch] = {}  # by model
        self._snapshot_file = tempfile.TemporaryFile(prefix="peerwatt-")  # noqa: SIM115

    async def call(self, model: int | None, calls: list[bytes]) -> tuple[bool, bytes]:
        """Whether all went well, and the last answer or the error."""
        return await asyncio.wrap_future(self._thread.submit(self._run, model, calls))

    async def stop(self) -> None:
        self._exchange.hang_up()
        self._thread.submit(self._exchange.close)
        self._thread.submit(self._snapshot_file.close)
        self._thread.shutdown(wait=False)

    def _run(self, model: int | None, calls: list[bytes]) -> tuple[bool, bytes]:
        """A name that starts with an underscore is the actor's own, and any other is the patch's."""
        try:
            answer = None
            for call in calls:
                name, arguments = pickle.loads(call)
                answer = attrgetter(name)(self if name[0] == "_" else self._patches[model])(*arguments)  # type: ignore[index]
            return True, pickle.dumps(answer, pickle.HIGHEST_PROTOCOL)
        except (Exception, SystemExit) as error:
            self._exchange.hang_up()
            if not isinstance(error, ScenarioError | ExchangeBroken):
                error.add_note(f"On a worker:\n{traceback.format_exc()}")
            try:
                pickle.loads(data := cloudpickle.dumps(error))
            except Exception:
                data = pickle.dumps(
                    RuntimeError(f"on a worker:\n{''.join(traceback.format_exception(error))}")
                )
            return False, data

    def _address(self) -> tuple[str, int]:
        return self._exchange.address

    def _install(self, parts: list[PackedFunction]) -> None:
        self._agent_class = install(parts)

    def _load(self, data: int, inputs: Inputs, is_very_large: bool) -> None:
        inputs = drawn(inputs)
        if is_very_large:
            self._spool = self._spool or Spool()
            inputs = spooled(inputs, self._spool)
            release_memory()
        self._data[data] = inputs.agents

    def _build(self, model: int, data: int, inputs: Inputs, is_stock: bool, *terms: Any) -> None:
        names, chosen = [own.spec.name for own in self._data[data]], {} if is_stock else self._agent_class
        by_name = {name: chosen.get(name, Prosumer) if isinstance(chosen, dict) else chosen for name in names}
        inputs = replace(inputs, agents=self._data[data])
        patch = WorkerPatch(inputs, *terms, classes_of(by_name, names), self._spool)  # type: ignore[call-arg]
        patch.exchange, self._patches[model] = self._exchange, patch

    def _constants(self, data: int) -> list[object]:
        """What a snapshot leaves out, since an actor that takes over is given it anew."""
        agents = self._data[data]
        series = [values for own in agents for values in own.series.values()]
        tables = [values.base for values in series if self._spool and isinstance(values.base, np.ndarray)]
        return [
            self._exchange,
            *([self._spool] if self._spool else []),
            *tables,
            agents,
            *(spec for own in agents for spec in (own.spec, own.settings)),
            *(own.series for own in agents),
            *series,
        ]

    def _snapshot(self, model: int, data: int) -> None:
        self._snapshot_file.seek(self._snapshot_file.truncate(0))
        write_snapshot(self._patches[model], self._snapshot_file, self._constants(data))
        self._snapshot_file.seek(0)

    def _restore(self, model: int, data: int) -> None:
        self._snapshot_file.seek(0)
        self._patches[model] = read_snapshot(self._snapshot_file, self._constants(data))

    def _give_chunk(self) -> bytes:
        return self._snapshot_file.read(CHUNK_BYTES)

    def _take_chunk(self, number: int, chunk: bytes) -> None:
        self._snapshot_file.seek(number * CHUNK_BYTES)
        self._snapshot_file.write(chunk)

    def _drop(self, model: int, agents: int, slots: int) -> None:
        self._patches.pop(model, None)
        free_finished_models(agents, slots)
