"""The actors of a run as the market's process calls them, and how it gets over the loss of one.

Calls wait until an answer is needed, and then go together. Each model's calls since its last snapshot are
kept on disk. When a worker is lost, new actors restore the snapshot and repeat the calls. Agents do the same
again, so the market, the ledger and the record need not go back.
"""

import copyreg
import io
import pickle
import secrets
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import cycle, islice
from typing import Any

import numpy as np

from ...network.exchange import ExchangeBroken
from ...scenarios.errors import ScenarioError
from ...scenarios.schema.series import PandasSource
from ..memory import no_room
from .actor import PatchActor
from .cluster import Cluster, WorkerLost, cannot_import, on_worker

ATTEMPTS = 4  # at one step of the run
Batch = list[list[bytes]]  # by actor, its calls


def _of_array(array: np.ndarray) -> Any:
    if array.ndim > 1 and len(array) > 1 and not array.strides[0]:  # one row stands for all
        return np.broadcast_to, (array[0].copy(), array.shape)
    return array.__reduce__()  # as a copy, which may be written to


def packed(name: str, *arguments: Any) -> bytes:
    """A call. A table that an agent's series were read from stays behind: it may hold other agents' too."""
    pickler = pickle.Pickler(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = copyreg.dispatch_table | {
        np.ndarray: _of_array,
        PandasSource: lambda _: (str, ()),
    }
    pickler.dump((name, arguments))
    return stream.getvalue()


class CallLog:
    """Batches in a temporary file."""

    def __init__(self) -> None:
        self._file, self.count = tempfile.TemporaryFile(prefix="peerwatt-"), 0  # noqa: SIM115

    def add(self, batch: Batch) -> None:
        try:
            self._file.seek(0, io.SEEK_END)
            pickle.dump(batch, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise no_room(error) from None
        self.count += 1

    def __iter__(self) -> Iterator[Batch]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self.count))

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


class Crew:
    """So many actors, each on a worker of its own while there are enough."""

    def __init__(self, cluster: Cluster, size: int) -> None:
        self.cluster, self.size = cluster, size
        self._futures: list[Any] = []
        self._actors: list[Any] = []
        self._logs: dict[int | None, CallLog] = {}  # by model; under None, the calls that all models need
        self._waiting: dict[int | None, Batch] = {}
        self._restored: set[int | None] = set()  # the models that the present actors have

    def post(self, model: int | None, calls: Iterable[bytes]) -> None:
        """One for each actor, to be made when an answer is next needed."""
        for waiting, call in zip(self._batch(model), calls, strict=True):
            waiting.append(call)

    def post_to(self, model: int, actor: int, call: bytes) -> None:
        self._batch(model)[actor].append(call)

    def _batch(self, model: int | None) -> Batch:
        return self._waiting.setdefault(model, [[] for _ in range(self.size)])

    def answers(self, model: int | None, is_logged: bool = True) -> list[Any]:
        """Make the waiting calls. Returns each actor's answer to its last."""
        batch = self._batch(model)
        del self._waiting[model]
        answers = self._persist(model, lambda: self._call(model, batch))
        if is_logged:
            self._logs[model].add(batch)
        return answers

    def snapshot(self, model: int, data: int) -> None:
        """Between two slots: replace the model's log by calls that restore its patches as they are."""

        def to_all(*call: Any) -> Batch:
            return [[packed(*call)]] * self.size

        def fetch() -> None:
            with ExitStack() as discarded:
                discarded.callback((log := CallLog()).close)
                self._call(model, to_all("_snapshot", model, data))
                while any(chunks := self._call(model, to_all("_give_chunk"))):
                    log.add([[packed("_take_chunk", log.count, chunk)] for chunk in chunks])
                log.add(to_all("_restore", model, data))
                discarded.pop_all()
            self._logs[model].close()
            self._logs[model] = log

        self.answers(model)
        self._persist(model, fetch)

    def _persist(self, model: int | None, work: Callable[[], Any]) -> Any:
        """Do some work with the actors, and again with new ones if a worker is lost."""
        for attempt in range(ATTEMPTS):
            try:
                self._catch_up(model)
                return work()
            except (WorkerLost, ExchangeBroken) as error:
                cause = str(error)
            self._dismiss()
            if not attempt:
                self.cluster.warn("A worker was lost; the run goes on from the start of the present day.")
        raise ScenarioError(
            f"the run failed {ATTEMPTS} times at the same step ({cause}); if memory ran out, use more or "
            "larger machines, and otherwise see the workers' logs"
        )

    def drop(self, model: int, agents: int, slots: int) -> None:
        """Have the actors forget a model, and do not wait for them."""
        self._waiting.pop(model, None)
        if log := self._logs.pop(model, None):
            log.close()
        for actor in self._actors:
            with suppress(RuntimeError):  # the next call finds that it is lost
                actor.call(model, [packed("_drop", model, agents, slots)])

    def close(self) -> None:
        self._dismiss()
        for log in self._logs.values():
            log.close()

    def _catch_up(self, model: int | None) -> None:
        if not self._actors:
            self._hire()
        for each in dict.fromkeys((None, model)):
            if each not in self._logs:
                self._logs[each] = CallLog()
            for batch in () if each in self._restored else self._logs[each]:
                self._call(each, batch)
            self._restored.add(each)

    def _hire(self) -> None:
        from distributed import Actor, KilledWorker, wait

        workers, make = list(islice(cycle(self.cluster.workers()), self.size)), on_worker(PatchActor)
        client, name = self.cluster.client, f"peerwatt-patch-{uuid.uuid4().hex}"
        self._futures = [
            client.submit(make, key=f"{name}-{k}", workers=[worker], actor=True)
            for k, worker in enumerate(workers)
        ]
        while not all(future.done() for future in self._futures):
            with suppress(TimeoutError), client.as_current():
                wait(self._futures, timeout=1)
            if set(workers) - client.nthreads().keys():
                raise WorkerLost("a worker died as it started")
        for future in self._futures:
            if future.status == "error" and not isinstance(error := future.exception(), KilledWorker):
                raise cannot_import(error, "run") if isinstance(error, ImportError) else error
        with client.as_current():
            self._actors = [
                Actor(PatchActor, *at) for at in zip(workers, (f.key for f in self._futures), strict=True)
            ]
        addresses, token = self._call(None, [[packed("_address")]] * self.size), secrets.token_bytes(32)
        self._call(None, [[packed("_exchange.connect", k, addresses, token)] for k in range(self.size)])

    def _dismiss(self) -> None:
        for actor, future in zip(self._actors, self._futures, strict=False):
            if future.status == "finished":
                with suppress(Exception):
                    actor.stop().result(timeout=2)
        for future in self._futures:
            future.release()
        self._futures, self._actors, self._restored = [], [], set()

    def _call(self, model: int | None, batch: Batch) -> list[Any]:
        self._check_alive()
        try:
            pending = [actor.call(model, calls) for actor, calls in zip(self._actors, batch, strict=True)]
            replies = [self._reply(each) for each in pending]
        except (OSError, KeyError, RuntimeError) as error:  # Dask's; the actor returns those of its own
            raise WorkerLost(f"a worker did not answer: {error}") from None
        if errors := [pickle.loads(data) for is_done, data in replies if not is_done]:
            causes = [error for error in errors if not isinstance(error, ExchangeBroken)]
            raise (causes or errors)[0]
        return [pickle.loads(data) for _, data in replies]

    def _reply(self, pending: Any) -> tuple[bool, bytes]:
        while True:
            with suppress(TimeoutError):
                return pending.result(timeout=0.25)
            self._check_alive()

    def _check_alive(self) -> None:
        if any(future.status != "finished" for future in self._futures):
            raise WorkerLost("a worker died")
