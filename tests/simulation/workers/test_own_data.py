"""A worker is sent only its own agents' data, and the long tables stay out of memory."""

import mmap
import pickle
import struct

import numpy as np
import pandas as pd
import peerwatt
import pytest
from peerwatt.simulation import memory
from peerwatt.simulation.workers import crew, remote, spread
from spreading import assert_same, homes

NAMES = "abcd"


@pytest.fixture
def scenario():
    """A chain whose loads come from one table. No two figures are alike, so each can be traced."""
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        random.uniform(1, 2, (4, 4)), pd.date_range("2024-06-03", periods=4, freq="6h"), list(NAMES)
    )
    agents = [
        {
            "name": name,
            "load": {"file": table, "column": name, "unit": "kW"},
            "pv": random.uniform(0, 4, 4).tolist(),
            "battery": {"capacity_kwh": random.uniform(5, 9), "power_kw": 3},
        }
        for name in NAMES
    ]
    keys = {name: random.uniform(0, 0.25) for name in NAMES}
    return peerwatt.load(
        {
            "time": {"start": "2024-06-03 00:00", "slots": 4, "step_minutes": 360},
            "grid": {"import_price": 0.3, "export_price": 0.1},
            "network": {"links": [["a", "b"], ["b", "c"], ["c", "d"]]},
            "market": {"forecast": "perfect", "sharing": {"rule": "fixed", "keys": keys}},
            "agents": agents,
        }
    ), table


def known_to_each_worker(client, scenario, monkeypatch):
    """The agents of which any figure is in what Dask brought a worker, or in a snapshot of what it holds."""
    (scenario, table), held, call, release = scenario, [b"", b""], crew.Crew._call, remote.RemotePatch.release

    def tapped(self, model, batch):
        held[:] = (before + b"".join(calls) for before, calls in zip(held, batch, strict=True))
        return call(self, model, batch)

    monkeypatch.setattr(crew.Crew, "_call", tapped)
    # A snapshot comes back to its worker's place in `held` when it is restored.
    monkeypatch.setattr(remote.RemotePatch, "release", lambda self: (restore(self), release(self)))

    def restore(patch):
        patch.snapshot()
        patch._crew._restored.remove(patch._model)
        patch.status()

    peerwatt.run(scenario, scheduler=client, workers=2)

    def is_known(agent, data):
        figures = [*table[agent.name], *agent.pv, agent.battery.capacity_kwh]
        figures.append(scenario.market.sharing.keys[agent.name])
        return any(struct.pack(order, figure) in data for figure in figures for order in ("<d", ">d"))

    return sorted("".join(agent.name for agent in scenario.agents if is_known(agent, data)) for data in held)


def test_a_worker_holds_only_its_own_agents_data(client, scenario, monkeypatch):
    assert known_to_each_worker(client, scenario, monkeypatch) == ["ab", "cd"]


@pytest.mark.parametrize("cheat", ["the whole scenario", "the table of all loads"])
def test_a_planted_leak_is_found(client, scenario, monkeypatch, cheat):
    if cheat == "the whole scenario":
        honest = remote.common_part
        leaky = lambda inputs: honest(inputs).__class__(inputs.scenario, inputs.clock, {}, [])  # noqa: E731
        monkeypatch.setattr(remote, "common_part", leaky)
    else:
        monkeypatch.setattr(spread, "packed", lambda name, *arguments: pickle.dumps((name, arguments)))
    assert known_to_each_worker(client, scenario, monkeypatch) == [NAMES, NAMES]


def is_in_a_file(values):
    while isinstance(values, np.ndarray):
        values = values.base
    return isinstance(values, mmap.mmap)


def test_long_tables_are_in_files_and_save_as_in_one_process(client, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "LEAST_IN_A_FILE", 1)
    scenario = homes(6, days=1)
    alone, result = peerwatt.run(scenario), peerwatt.run(scenario, scheduler=client)
    assert_same(result, alone)
    for table in (result.slots, result.trades):
        in_memory = {name for name in table if not is_in_a_file(table[name].values)}
        assert in_memory == set(table.select_dtypes("category"))
    alone.save(tmp_path / "alone")
    result.save(tmp_path / "spread")
    for path in (tmp_path / "alone").iterdir():
        assert path.read_bytes() == (tmp_path / "spread" / path.name).read_bytes()
