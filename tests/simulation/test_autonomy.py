"""Agents see neither the future nor each other."""

import copy
import itertools

import numpy as np
import pandas as pd
import peerwatt
import pytest
from communities import community, random_community
from peerwatt.market.community import Observer


def three_days(mechanism, seed=4):
    scenario = random_community(seed, mechanism, slots=72)
    scenario["market"]["forecast"] = "history"
    return scenario


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "lyapunov", "none"])
@pytest.mark.parametrize("first_changed", [7, 37, 48])
def test_changing_the_future_changes_no_earlier_decision(first_changed, mechanism):
    scenario = three_days(mechanism)
    other = copy.deepcopy(scenario)
    for agent in other["agents"]:
        for key in {"load", "pv"} & agent.keys():
            agent[key][first_changed:] = [50 * kw + 1 for kw in agent[key][first_changed:]]
    unposted = 24 * ((first_changed - 1 + 11) // 24 + 1)  # a day's tariff is posted at 13:00 the day before
    other["grid"]["import_price"][unposted:] = [9.0] * (72 - unposted)
    one, two = peerwatt.run(scenario), peerwatt.run(other)
    assert one.summary["total_cost"] != two.summary["total_cost"]
    for table in ("slots", "trades"):
        before = [
            getattr(result, table).query("slot < @first_changed", local_dict={"first_changed": first_changed})
            for result in (one, two)
        ]
        pd.testing.assert_frame_equal(*before, check_exact=True)


class Offers(Observer):
    def __init__(self):
        self.seen = []

    def iterated(self, iteration, offer_kwh, price, flow_kwh):
        self.seen.append(offer_kwh.copy())


def offers(agents, **network):
    model = peerwatt.MarketModel(peerwatt.load(community(agents, "admm", slots=2, network=network)))
    model.community.observer = watcher = Offers()
    model.run_model()
    return np.array(watcher.seen)


def test_a_change_in_private_data_spreads_one_link_an_iteration():
    names = "abcdef"
    links = [[a, b] for a, b in itertools.pairwise(names)]
    agents = {name: {"load": [2, 2], "pv": [2, 2]} for name in names}
    one = offers(agents, links=links)
    two = offers(agents | {"a": {"load": [2, 2], "pv": [2.1, 2.1]}}, links=links)
    owner = np.array([[link, link + 1] for link in range(5)]).ravel()
    for iteration in range(5):
        changed = np.abs(one[iteration] - two[iteration]).max(axis=1) > 0
        assert owner[changed].max() == iteration


def test_messages_do_not_tell_load_from_generation():
    buyer = {"load": [1, 3]}
    one = offers({"a": {"load": [1, 1], "pv": [4, 4]}, "b": buyer})
    two = offers({"a": {"load": [1.5, 0.5], "pv": [4.5, 3.5]}, "b": buyer})
    assert np.allclose(one, two)


def test_an_unlinked_agent_changes_nothing_for_the_others():
    scenario = three_days("lyapunov")
    scenario["network"]["links"] = [["a0", "a1"], ["a1", "a2"]]
    scenario["agents"] = [*scenario["agents"][:3], {"name": "apart", "load": 1}]
    one = peerwatt.run(scenario)
    scenario["agents"][-1] = {"name": "apart", "load": 900, "pv": 70}
    pd.testing.assert_frame_equal(one.agents[:3], peerwatt.run(scenario).agents[:3], check_exact=True)


def test_the_same_seed_gives_the_same_files(tmp_path):
    scenario = three_days("two-settlement")
    scenario["market"]["forecast"] = "noisy"
    scenario["network"]["message_loss"] = 0.1
    for name, seed in (("one", 1), ("two", 1), ("other", 2)):
        peerwatt.run(scenario | {"seed": seed}).save(tmp_path / name)
    for file in (tmp_path / "one").glob("*.*"):
        assert file.read_bytes() == (tmp_path / "two" / file.name).read_bytes()
    assert (tmp_path / "one/trades.csv").read_bytes() != (tmp_path / "other/trades.csv").read_bytes()


def test_stepping_the_model_equals_a_run():
    scenario = three_days("two-settlement")
    model = peerwatt.MarketModel(peerwatt.load(scenario))
    for _ in range(30):
        model.step()
    assert len(model.result().slots) == 30 * len(model.agents)
    model.run_model()
    pd.testing.assert_frame_equal(model.result().slots, peerwatt.run(scenario).slots)
