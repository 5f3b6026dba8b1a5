"""The environments for reinforcement learning."""

import copy
import pickle
import warnings

import numpy as np
import peerwatt
import pytest
from communities import community, random_community
from peerwatt.extend import Action
from peerwatt.studies.learning.observations import Sensors
from replays import congested, street

pytest.importorskip("pettingzoo")
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

BATTERY = {"capacity_kwh": 10, "power_kw": 3, "charge_efficiency": 1, "discharge_efficiency": 1}
PAIR = {"roof": {"pv": 5, "battery": BATTERY | {"initial_soc": 0.5}}, "flat": {"load": 4}}
SMALL = {"groups.home.count": 3, "groups.shop.count": 1, "time.days": 6}


def pair(mechanism="lyapunov", **keys):
    return community(PAIR, mechanism, **{"slots": 2} | keys)


def played(env, seed=0, **options):
    """Under random actions: each slot's observations, and the learners' returns."""
    random, (observed, _) = np.random.default_rng(seed), env.reset(seed=seed, options=options)
    seen, returns = [observed], dict.fromkeys(env.agents, 0.0)
    while env.agents:
        actions = {name: random.uniform(-1, 1, env.action_space(name).shape) for name in env.agents}
        observed, rewards, *_ = env.step(actions)
        seen.append(observed)
        returns = {name: total + rewards[name] for name, total in returns.items()}
    return seen, returns


def test_each_library_s_own_tests_pass_without_a_warning():
    with warnings.catch_warnings(action="error"):
        for make in (
            lambda: peerwatt.parallel_env("neighbourhood", ["shop-01", "home-02"], episode_days=1, **SMALL),
            lambda: peerwatt.parallel_env(pair()),
        ):
            parallel_api_test(make(), num_cycles=50)
            parallel_seed_test(make, num_cycles=30)
        check_env(
            peerwatt.gym_env("neighbourhood", "home-01", episode_days=2, **SMALL), skip_render_check=True
        )


def test_an_action_moves_the_battery_and_prices_what_is_left():
    env = peerwatt.parallel_env(pair())
    assert env.action_names == {"roof": ["battery", "bid", "ask"], "flat": ["bid", "ask"]}
    env.reset()
    # It stores 2 kWh and asks 0.15 for the other 3; the flat bids 0.25; they meet at 0.2.
    observed, rewards, *_ = env.step({"roof": [2 / 3, 0, -0.5], "flat": [0.5, 0]})
    assert rewards == pytest.approx({"roof": 3 * 0.2, "flat": -3 * 0.2 - 0.3})
    roof = dict(zip(env.observation_names["roof"], observed["roof"], strict=True))
    wanted = {"battery_level": 0.7, "last_sold": 3 / 8, "last_sale_price": 0.2 / 0.5, "pv+3": 0.5, "load": 0}
    assert {name: roof[name] for name in wanted} == pytest.approx(wanted)
    _, rewards, ended, cut_short, _ = env.step({"roof": [-1, 0, 0.5], "flat": [-0.5, 0]})
    assert rewards == pytest.approx({"roof": 8 * 0.1, "flat": -4 * 0.3})
    assert not any(ended.values()) and all(cut_short.values()) and env.agents == []


def test_a_learner_does_what_a_subclass_does_through_the_public_hooks():
    moves = np.random.default_rng(0).uniform(-1, 1, (24, 3))

    class Scripted(peerwatt.Prosumer):
        def step(self):
            me = self.view
            move, bid, ask = moves[me.slot]
            charge_kwh = move * (me.charge_room_kwh if move > 0 else me.discharge_room_kwh)
            left_kwh, prices = me.surplus_kwh - charge_kwh, (me.export_price, me.import_price)
            side, price = ("asks", ask) if left_kwh > 0 else ("bids", bid)
            self.act(Action(charge_kwh, **{side: [(abs(left_kwh), np.interp(price, (-1, 1), prices))]}))

    agents = PAIR | {"roof": PAIR["roof"] | {"pv": list(range(12)) * 2, "load": 3}, "sun": {"pv": 5}}
    scenario = community(agents, "auction", slots=24)
    env = peerwatt.gym_env(scenario, "roof")
    env.reset()
    for move in moves:
        env.step(move)
    expected = peerwatt.run(scenario, agent_class={"roof": Scripted}).agents["cost"]
    assert env.result().agents["cost"].tolist() == pytest.approx(expected.tolist())


BILLED = {"grid.standing_per_day": 0.5, "grid.vat": 0.2, "grid.capacity": {"per_kw_month": 4}}


@pytest.mark.parametrize(
    "mechanism", ["two-settlement", "admm", "lyapunov", "truthful-auction", "mid-market", "sharing", "none"]
)
def test_rewards_sum_to_minus_the_cost_with_all_the_bill(mechanism):
    keys = BILLED | {"time.start": "2024-06-30 12:00", "agents.a1.misreport.price_shade": 0.01}
    env = peerwatt.parallel_env(random_community(3, mechanism), ["a2", "a0", "a1"], **keys)
    seen, returns = played(env)
    result = env.result()
    assert returns == pytest.approx((-result.agents.set_index("agent")["cost"])[list(returns)].to_dict())
    assert all(own in env.observation_space(name) for each in seen for name, own in each.items())
    idle = any("prices had no effect" in notice for notice in result.summary["notices"])
    assert idle == (mechanism in ("admm", "sharing", "none"))


@pytest.mark.parametrize("mechanism", ["lyapunov", "none"])
def test_it_steers_every_kind_of_store(mechanism):
    env = peerwatt.parallel_env(street(mechanism))
    stores = {store for names in env.action_names.values() for store in names} - {"bid", "ask"}
    assert stores == {"battery", "vehicle", "tank", "room", "shifted_load"}
    seen, _ = played(env)
    assert all(own in env.observation_space(name) for each in seen for name, own in each.items())

    def first_slots(store):
        env.reset()
        for _ in range(4):
            env.step(
                {name: [float(each == store) - 0.5 for each in own] for name, own in env.action_names.items()}
            )
        return env.result().slots.select_dtypes("number").to_numpy()

    resting = first_slots(None)
    assert [store for store in stores if np.array_equal(first_slots(store), resting)] == []


def test_a_feeder_s_limits_are_kept_among_learners(tmp_path):
    env = peerwatt.parallel_env(
        congested(tmp_path, "lyapunov"), **{"agents.farm.misreport.withheld_share": 0.5}
    )
    returns, result = played(env)[1], env.result()
    assert result.agents["congestion_paid"].any()
    assert list(returns.values()) == pytest.approx((-result.agents["cost"]).tolist())


def seen_until(slot, changes, mechanism="none"):
    """What the learner `a` sees up to a slot of the second day."""
    agents = {"a": {"load": [1.0, 2.0, 3.0] * 24, "battery": BATTERY}, "b": {"pv": [2.0, 0.0] * 36}}
    prices = {"import_price": np.linspace(0.2, 0.4, 72).tolist()}
    scenario = community(agents, mechanism, 72, grid=prices, market={"forecast": "history"})
    seen = played(peerwatt.parallel_env(scenario, ["a"], **changes))[0]
    return np.array([each["a"] for each in seen[: slot + 1]])


CHANGES = {
    "its own future": {f"agents.a.load.{slot}": 9.0 for slot in range(31, 72)},
    "prices that are not yet posted": {f"grid.import_price.{slot}": 0.9 for slot in range(48, 72)},
    "a neighbour's meter": {"agents.b.pv": 7.0},
}


@pytest.mark.parametrize("what", CHANGES)
def test_it_sees_nothing_of(what):
    assert np.array_equal(seen_until(30, {}), seen_until(30, CHANGES[what]))
    mechanism = "lyapunov" if "neighbour" in what else "none"  # it learns of it in time, or by trading
    assert not np.array_equal(seen_until(40, {}, mechanism), seen_until(40, CHANGES[what], mechanism))


def test_a_planted_look_at_a_neighbour_is_caught(monkeypatch):
    honest = Sensors.observe
    monkeypatch.setattr(
        Sensors,
        "observe",
        lambda own: [each + own.state.arrays.metered["width_kwh"][1, 0] for each in honest(own)],
    )
    assert not np.array_equal(seen_until(3, {}), seen_until(3, CHANGES["a neighbour's meter"]))


def test_an_episode_from_a_random_day_is_the_run_that_starts_there():
    env = peerwatt.parallel_env("neighbourhood", ["shop-01"], episode_days=2, **SMALL)
    days = {env.reset(seed=seed)[1]["shop-01"]["day"] for seed in range(12)}
    assert len(days) > 2 and (min(days), max(days)) == (0, 4)
    later = peerwatt.parallel_env(
        "neighbourhood", ["shop-01"], **SMALL | {"time.start": "2025-05-15 00:00", "time.days": 2}
    )
    assert played(env, day=3)[1] == pytest.approx(played(later)[1])
    assert env.result().slots["time"].equals(later.result().slots["time"])


def test_an_episode_meets_the_random_draws_of_its_own_days():
    """Were they the same in every episode, a learner could tell them from the clock."""
    outages = {"grid_outages": [{"per_day": 2, "hours": 5}]}
    agents = {"roof": {"pv": 5, "strategy": "zero-intelligence"}, "flat": {"load": 4}}
    scenario = community(agents, "auction", 72, network=outages)

    def seen(day, **keys):
        env = peerwatt.gym_env(scenario, "flat", **keys)
        steps = [env.reset(options={"day": day})[0]]
        steps += [env.step([1, 0])[0] for _ in range(24 * keys["episode_days"] - 1)]
        names = ("grid_up", "last_purchase_price")
        return np.array(steps)[:, [env.observation_names.index(name) for name in names]]

    whole = seen(0, episode_days=3).reshape(3, 24, -1)[:, 1:]
    assert (whole[0] != whole[2]).any(axis=0).all()
    assert seen(2, episode_days=1)[1:] == pytest.approx(whole[2])


def test_what_a_learner_ignores_says_so():
    env = peerwatt.gym_env(pair(), "roof", **{"agents.roof.strategy": "lyapunov"})
    with pytest.warns(UserWarning, match="'dya' has no effect"):
        env.reset(options={"dya": 1})
    env.step([0, 0, 0])
    assert any("strategy had no effect ('roof')" in each for each in env.result().summary["notices"])
    with pytest.raises(peerwatt.ScenarioError, match="give a dict"):
        env.reset(options=1)
    with pytest.raises(peerwatt.ScenarioError, match="use parallel_env"):
        peerwatt.gym_env(pair(), learners=["roof"])


def test_a_copy_in_mid_episode_goes_on_alike():
    env = peerwatt.gym_env("neighbourhood", "home-01", **SMALL | {"time.days": 2})
    env.reset()
    action = np.full(env.action_space.shape, 0.3)
    env.step(action)
    copies = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    steps = [[np.append(*each.step(action)[:2]) for _ in range(30)] for each in copies]
    assert np.array_equal(steps[0], steps[1]) and np.array_equal(steps[0], steps[2])


def test_the_model_stops_with_the_meters_read_and_goes_on_as_it_would_have():
    scenario = community(PAIR | {"flat": {"load": [1, 2, 3]}}, slots=3)
    stopping, plain = peerwatt.MarketModel(scenario), peerwatt.MarketModel(scenario)
    while stopping.running:
        stopping.open_slot()
        stopping.open_slot()
        load_kwh = stopping.prosumers[1].view.load_kwh
        stopping.step()
        assert load_kwh == stopping.slot
    plain.run_model()
    assert stopping.result().summary == plain.result().summary


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ({"roof": [0, 0, 0]}, "no action for 'flat'"),
        ({"roof": [0, 0, 0], "flat": [0, 0], "flot": [0]}, "'flot' is no learner; did you mean 'flat'"),
        ({"roof": [0, 0], "flat": [0, 0, 0]}, r"of roof in slot 0 has the shape \(2,\).*battery, bid, ask"),
        ({"roof": [0, 0, 0], "flat": [0, np.nan]}, "of flat in slot 0 has nan for ask"),
        ({"roof": [3, 0, 0], "flat": [0, 0]}, "has 3 for battery"),
        ({"roof": "charge", "flat": [0, 0]}, "is 'charge'"),
        ([[0, 0, 0], [0, 0]], "are a list; give a dict"),
    ],
)
def test_a_wrong_action_is_named_and_the_episode_can_go_on(actions, words):
    env = peerwatt.parallel_env(pair(slots=1))
    env.reset()
    with pytest.raises(peerwatt.ScenarioError, match=words):
        env.step(actions)
    env.step({"roof": [0, 0, 0], "flat": [0, 0]})
    with pytest.raises(peerwatt.ScenarioError, match="call reset"):
        env.step({})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"learners": ["rooof"]}, "no agent is named 'rooof'; did you mean 'roof'"),
        ({"learners": "roof"}, "give a list"),
        ({"learner": "roof"}, "use gym_env"),
        ({"learners": []}, "none are named"),
        ({"learners": ["roof", "roof"]}, "named 2 times"),
        ({"episode_days": 3}, "episode_days is 3, but the scenario has 1"),
        ({"slots_ahead": 0}, "slots_ahead is 0"),
        ({"episode_day": 3}, "episode_day"),
        ({"market.mechanism": "central"}, "a planner runs every device"),
        ({"agent_class": type("Own", (peerwatt.Prosumer,), {})}, "'roof' is a learner"),
    ],
)
def test_a_wrong_argument_is_named(keys, words):
    with pytest.raises(peerwatt.ScenarioError, match=words):
        peerwatt.parallel_env(pair(), **keys)


def test_a_learner_sees_its_schedule_and_the_prices_of_a_deviation():
    agents = {"other": {"load": 9}, "flat": {"load": 4, "forecast": {"load": [3, 1]}}}
    grid = {"import_price": 0.3, "imbalance": {"short_per_kwh": [0.1, 0.3], "long_per_kwh": -0.1}}
    env = peerwatt.parallel_env(community(agents, "lyapunov", 2, grid=grid), ["flat"])
    seen, returns = played(env)
    places = [
        env.observation_names["flat"].index(name) for name in ("scheduled", "short_price", "long_price")
    ]
    assert seen[0]["flat"][places] == pytest.approx([3 / 6, 0.1 / 0.4, -0.1 / 0.4])
    assert seen[1]["flat"][places] == pytest.approx([1 / 4, 0.3 / 0.6, -0.1 / 0.4])
    assert all(env.observation_space("flat").contains(each["flat"]) for each in seen)
    assert -returns["flat"] == pytest.approx(env.result().agents["cost"][1])
