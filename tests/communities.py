"""Small communities for tests, written by hand or drawn from a seed."""

from pathlib import Path

import numpy as np
import pandas as pd
import peerwatt
import pytest

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"


def shared_case(name, **overrides):
    """A case with a known answer; `market__forecast` stands for the key `market.forecast`."""
    path = CASES / f"{name}.yaml"
    if not path.exists():
        pytest.skip("the cases on real data are not beside this checkout")
    return peerwatt.load(
        CASES / f"{name}.yaml", {key.replace("__", "."): value for key, value in overrides.items()}
    )


def community(
    agents, mechanism="two-settlement", slots=1, step_minutes=60, grid=(), network=(), market=(), **rest
):
    """A scenario mapping. Agents are given by name; forecasts are perfect, links free and lossless."""
    return {
        "time": {"start": "2024-06-03 00:00", "slots": slots, "step_minutes": step_minutes},
        "grid": {"import_price": 0.3, "export_price": 0.1, **dict(grid)},
        "network": {"ohm_per_km": 0, **dict(network)},
        "market": {"mechanism": mechanism, "forecast": "perfect", **dict(market)},
        "agents": [{"name": name, **keys} for name, keys in agents.items()],
        **rest,
    }


def run(agents, mechanism="two-settlement", **keys):
    return peerwatt.run(community(agents, mechanism, **keys))


def finished(scenario, change=lambda agent: None, row=0, **keys):
    """One model's result, with no run to compare with. `change` gets the agent in `row` first."""
    model = peerwatt.MarketModel(scenario, **keys)
    change(model.prosumers[row])
    model.run_model()
    return model.result()


def assert_same(ours, theirs):
    assert ours.summary == theirs.summary
    for table in ("slots", "trades", "agents"):
        pd.testing.assert_frame_equal(getattr(ours, table), getattr(theirs, table), check_exact=True)


def column(result, name):
    """A column of slots.csv as a table of slots by agents."""
    return result.slots.pivot(index="slot", columns="agent", values=name)


def random_agent(random, slots, step_minutes=60):
    sun = np.maximum(np.sin((np.arange(slots) * step_minutes / 60 % 24 - 6) * np.pi / 12), 0)
    agent = {"position_km": random.uniform(0, 10, 2).tolist()}
    if random.random() < 0.85:
        agent["load"] = random.uniform(0, 3, slots).tolist()
    if random.random() < 0.6:
        agent["pv"] = (random.uniform(2, 9) * sun * random.uniform(0.3, 1, slots)).tolist()
    if random.random() < 0.6:
        floor = random.choice([0, 0.1])
        agent["battery"] = {
            "capacity_kwh": random.uniform(2, 12),
            "power_kw": random.uniform(1, 6),
            "charge_efficiency": random.choice([0.85, 0.95, 1]),
            "discharge_efficiency": random.choice([0.9, 1]),
            "min_soc": floor,
            "initial_soc": random.uniform(floor, 1),
            "final_soc": random.choice([0, 0.3]),
            "wear_per_kwh": random.choice([0, 0.01]),
            "wear_per_kwh2": random.choice([0, 0.002]),
            "self_discharge_per_hour": random.choice([0, 0.01]),
        }
        agent["battery"] = {key: float(value) for key, value in agent["battery"].items()}
    for device, price in (("generator", (0.1, 0.35)), ("elastic_load", (0.15, 0.5))):
        if random.random() < 0.25:
            least = float(random.choice([0, 0.5]))
            curve = {"linear": random.uniform(*price), "quadratic": float(random.choice([0, 0.04]))}
            agent[device] = {"min_kw": least, "max_kw": least + random.uniform(0.5, 4), **curve}
    return agent


def random_community(seed, mechanism, awkward=False, slots=24, step_minutes=60):
    """A few agents with all the basic devices. An `awkward` one may have grid limits and odd prices."""
    random = np.random.default_rng(seed)
    agents = {
        f"a{index}": random_agent(random, slots, step_minutes) for index in range(random.integers(3, 7))
    }
    grid = {"import_price": random.uniform(0.15, 0.45, slots).tolist(), "export_price": 0.05}
    network = {
        "links": ["complete", {"nearest": 2}][random.integers(2)],
        "ohm_per_km": float(random.choice([0, 0.02, 0.4])),
        "fee_per_kwh": float(random.choice([0, 0.01])),
        "capacity_kw": [None, 1.5][random.integers(2)],
    }
    if awkward:
        grid["import_limit_kw"] = [None, 0, 1][random.integers(3)]
        grid["export_limit_kw"] = [None, 0, 1][random.integers(3)]
        if random.random() < 0.5:
            grid["import_price"] = random.uniform(-0.15, 0.45, slots).tolist()
            grid["export_price"] = random.uniform(-0.1, 0.2, slots).tolist()
    return community(agents, mechanism, slots, step_minutes, grid, network, seed=seed)


def first_day_problems(scenario):
    model = peerwatt.MarketModel(peerwatt.load(scenario))
    day = model.clock.days[0]
    model.community.post(day, model.supplier.post(day))
    return [site.problem for site in model.world.sites]
