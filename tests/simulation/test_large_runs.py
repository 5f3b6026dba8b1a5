import mmap

import numpy as np
import pandas as pd
import peerwatt
import pytest
from peerwatt.agents.valuation import scenarios
from peerwatt.simulation import memory, net_loads
from peerwatt.simulation.figure_table import FigureTable

SMALL = {"time.days": 2, "groups.home.count": 6, "groups.shop.count": 1}
HEATED = {
    "groups.shop.agent.building": {"heat_load": 2, "heat_pump": {"max_kw": 9}},
    "groups.shop.agent.elastic_load": {"max_kw": 2, "linear": 0.5, "quadratic": 0.2},
}


def is_on_disk(values):
    while isinstance(values, np.ndarray):
        values = values.base
    return isinstance(values, mmap.mmap)


@pytest.mark.parametrize(
    "keys", [{}, {"time.step_minutes": 15, "market.mechanism": "lyapunov"}, HEATED], ids=str
)
def test_all_that_spares_a_very_large_run_memory_moves_no_digit(monkeypatch, keys):
    scenario = peerwatt.load("neighbourhood", SMALL | keys)
    usual = peerwatt.run(scenario)
    monkeypatch.setattr(memory, "MANY_AGENTS", 1)
    monkeypatch.setattr(memory, "LEAST_IN_A_FILE", 1)
    monkeypatch.setattr(memory, "WORTH_COLLECTING", 1)
    monkeypatch.setattr(memory.gc, "collect", lambda: 0)  # it is slow
    monkeypatch.setattr(scenarios, "_TABLE_BYTES", 0)
    monkeypatch.setattr(net_loads, "AT_ONCE", 1)
    frugal = peerwatt.run(scenario)
    assert is_on_disk(frugal.slots["load_kwh"].to_numpy()) and not is_on_disk(
        usual.slots["load_kwh"].to_numpy()
    )
    assert frugal.summary == usual.summary
    for name in ("slots", "trades", "agents"):
        pd.testing.assert_frame_equal(getattr(frugal, name), getattr(usual, name), check_exact=True)


def test_a_very_large_run_opens_no_file_for_each_subclassed_agent(monkeypatch):
    class Own(peerwatt.Prosumer):
        pass

    monkeypatch.setattr(memory, "MANY_AGENTS", 1)
    monkeypatch.setattr(memory, "tempfile", None)  # so that opening one fails
    keys = SMALL | {"time.days": 1, "time.step_minutes": 360, "market.mechanism": "mid-market"}
    peerwatt.run(peerwatt.load("neighbourhood", keys), agent_class=Own)


def test_a_figure_table_gives_each_agent_its_own_figure_in_each_slot():
    both = np.arange(6.0).reshape(2, 3)
    first = [7, np.array([1.0, 2, 3]), np.array([[10.0], [20]]), both]
    second = [8, np.broadcast_to([4.0, 5, 6], (1, 3)), 30.0, np.array([[True, False, True]])]
    table = FigureTable([np.array([0, 2]), np.array([1])], [first, second])
    assert table.in_slot(1).tolist() == [[7, 2, 10, 1], [8, 5, 30, 0], [7, 2, 20, 4]]
