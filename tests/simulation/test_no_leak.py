"""Over random communities: nothing reaches an agent but along links, and nothing from the future."""

import copy

import numpy as np
import pandas as pd
import pytest
from communities import community, finished, random_agent, random_community

MARKETS = ["two-settlement", "admm", "lyapunov", "auction", "mid-market", "supply-demand-ratio", "none"]


def assert_same(one, two, **queries):
    for table, query in queries.items():
        parts = (getattr(result, table).query(query).reset_index(drop=True) for result in (one, two))
        pd.testing.assert_frame_equal(*parts, check_exact=True)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("mechanism", MARKETS)
def test_an_island_s_private_data_changes_nothing_on_another(mechanism, seed):
    scenario, random = (
        random_community(seed, mechanism, awkward=seed % 2, slots=48),
        np.random.default_rng(seed),
    )
    near = [agent["name"] for agent in scenario["agents"]]
    links = [[near[k], near[random.integers(k)]] for k in range(1, len(near))] + [["x", "y"], ["y", "z"]]
    scenario["network"] |= {"links": links, "message_loss": 0.2 * (seed == 2)}
    scenario["market"]["forecast"] = ["noisy", "history"][seed // 2]

    def with_an_island(fuel_price, import_price):
        far = [{"name": name, **random_agent(random, 48)} for name in "xyz"]
        far[0] |= {"generator": {"max_kw": 5, "linear": fuel_price}, "grid": {"import_price": import_price}}
        return finished(scenario | {"agents": [far[0], *scenario["agents"], *far[1:]]})

    one, two = with_an_island(0.1, 0.3), with_an_island(80, 7)
    assert one.summary["total_cost"] != two.summary["total_cost"]
    assert_same(one, two, slots=f"agent in {near}", agents=f"agent in {near}", trades=f"seller in {near}")


@pytest.mark.parametrize("mechanism", MARKETS[:4])
def test_a_stranger_s_fuel_price_is_in_no_bill_off_the_grid(mechanism):
    def bill(fuel_price):
        agents = {
            "home": {"load": 2},
            "roof": {"pv": 3},
            "far": {"generator": {"max_kw": 1, "linear": fuel_price}},
        }
        grid, network = {"import_limit_kw": 0, "export_limit_kw": 0}, {"links": [["home", "roof"]]}
        return finished(community(agents, mechanism, grid=grid, network=network)).agents["cost"][0]

    assert bill(2) == bill(6) > 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("mechanism", MARKETS[:5])
def test_what_has_not_happened_changes_nothing_before_it(mechanism, seed):
    scenario, random = (
        random_community(seed, mechanism, awkward=seed % 2, slots=60),
        np.random.default_rng(seed),
    )
    scenario["market"]["forecast"] = "history"
    other, moment = copy.deepcopy(scenario), int(random.integers(25, 59))
    for agent in other["agents"]:
        for key in {"load", "pv"} & agent.keys():
            agent[key][moment:] = random.uniform(0, 40, 60 - moment).tolist()
    start = f"{pd.Timestamp('2024-06-03') + pd.Timedelta(hours=moment):%Y-%m-%d %H:%M}"
    other["network"]["grid_outages"] = [{"start": start, "hours": 1}]
    one, two = finished(scenario), finished(other)
    assert one.summary["total_cost"] != two.summary["total_cost"]
    assert_same(one, two, slots=f"slot < {moment}", trades=f"slot < {moment}")


@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov"])
def test_a_gas_price_at_the_end_of_the_run_moves_no_earlier_payment(mechanism):
    def result(last_price):
        building = {"gas_price": [0.05] * 47 + [last_price], "cchp": {"max_kw": 1}}
        agents = {"home": {"load": 4}, "roof": {"pv": 2}, "plant": {"building": building}}
        return finished(community(agents, mechanism, 48, grid={"import_limit_kw": 0, "export_limit_kw": 0}))

    # A day's gas prices are posted as it begins, so its contracts may count on them.
    unmoved = "slot < 24" if mechanism == "two-settlement" else "slot < 47"
    assert_same(result(0.05), result(0.5), slots=unmoved, trades=unmoved)
