"""Following one agent, and playing a home."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import peerwatt
import pytest
from apps import after, live, opened, refusal, settled, small
from communities import community
from peerwatt.scenarios.inputs import resolve
from peerwatt.scenarios.schema.choices import CHOICES
from peerwatt.viz.app.letters import PHRASES, Voice, exchanges, implied_flow, in_words
from peerwatt.viz.app.live import PLAYED, LiveRun
from peerwatt.viz.app.panes import panes
from peerwatt.viz.app.script import Move, Script

LOSSLESS = {"ohm_per_km": 0, "fee_per_kwh": 0}
BATTERY = {
    "capacity_kwh": 2,
    "power_kw": 2,
    "initial_soc": 0,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}
VOICE = Voice(0.3, 0, "noon")


def test_a_sale_reads_as_quote_order_and_delivery():
    agents = {"buyer": {"load": 2}, "seller": {"pv": 5}}
    grid = {"import_price": 0.3, "export_price": 0.1}
    run = live(community(agents, "lyapunov", 1, grid=grid, network=LOSSLESS))
    run.step(followed=0)
    said = [
        (each.sender, in_words(each, VOICE))
        for turn in exchanges(run.frame().mail.messages, "buyer")
        for each in (*turn.inbox, *turn.outbox)
    ]
    story = [
        ("seller", "I will sell 5.0 kWh for at least 0.100 a kWh."),
        ("buyer", "Send me 2.0 kWh. I pay up to 0.300 a kWh."),
        ("seller", "Here is 2.0 kWh, for 0.400: 0.200 a kWh."),
    ]
    assert [each for each in said if each in story] == story


def test_two_offers_come_to_the_contract():
    agents = {"buyer": {"load": 2}, "seller": {"pv": 2}}
    run = live(community(agents, "admm", 1, network=LOSSLESS))
    run.step(followed=0)
    rounds = exchanges(run.mail.messages, "buyer")
    meant = [implied_flow(each, earlier, VOICE) for earlier, now in pairwise(rounds) for each in now.inbox]
    assert list(filter(None, meant))[-1].startswith("So seller would send buyer 2.0 kWh")


@pytest.mark.parametrize("mechanism", [name for name in CHOICES["mechanism"] if name != "planner"])
def test_following_changes_nothing_and_every_message_has_words(mechanism):
    scenario = small(market__mechanism=mechanism, time__days=1)
    run = LiveRun(resolve(scenario))
    row = int(run.setting.has_battery.argmax())
    links, counted = run.setting.links, Counter()
    for _ in range(24):
        run.step(row)
        for message in run.mail.messages:
            assert message.kind in PHRASES
            assert not re.search(r"\bnan\b|\binf\b", in_words(message, VOICE))
            counted[message.sender, message.receiver] += 1
    frame = run.frame()
    assert frame.figures["total_cost"] == pytest.approx(
        peerwatt.run(scenario).summary["total_cost"], abs=1e-9
    )
    for end in np.flatnonzero(links.owner == row):
        peer = links.names[links.owner[end ^ 1]]
        assert counted[peer, links.names[row]] == frame.messages_by_end[end ^ 1]
        assert counted[links.names[row], peer] == frame.messages_by_end[end]


def test_an_earlier_slots_messages_are_fetched_for_whoever_is_chosen():
    with opened("slot=14&tab=follow&agent=home-02") as bench:
        first = panes(settled(bench))["main"]
        after(bench, "agent", 3)
        state = after(bench, "time", 1)
        assert state.frame.mail.agent == 3 and "Agreeing contracts" in panes(state)["main"]
        after(bench, "agent", 1)
        assert panes(after(bench, "time", 14))["main"] == first and "Inbox" in first


def played(*moves, **charges):
    """A home that needs 2 kWh in a dear second hour, beside a roof that shines only in the first."""
    agents = {"home": {"load": [0, 2], "battery": BATTERY}, "roof": {"pv": [5, 0]}}
    grid = {"import_price": [0.3, 0.5], "export_price": 0.1, "imbalance": charges or None}
    scenario = peerwatt.load(community(agents, "lyapunov", 2, grid=grid, network=LOSSLESS))
    run = LiveRun(resolve(scenario), script=Script(player="home", moves=moves))
    run.step()
    run.step()
    return run, {name: score.total for name, score in run.frame().scoreboard.scores.items()}, scenario


def test_scores_by_hand():
    # It bids 0.12 against an ask of 0.10, so it pays 0.11.
    run, scores, scenario = played(Move(0, 2, 0, 0, 2, 0.12), Move(1, -2, 0, 0, 0, 0))
    assert scores["you"] == pytest.approx(2 * 0.11) and PLAYED in run.result().summary["notices"]
    stock = peerwatt.run(scenario)
    left_kwh = stock.slots.query("agent == 'home'")["stored_kwh"].iloc[-1]
    assert scores["controller"] == pytest.approx(stock.agents["cost"][0] - 0.4 * left_kwh)
    assert scores["hindsight"] == pytest.approx(2 * 0.11, abs=1e-6)
    # A bid under the ask is not met, and the grid fills the battery.
    assert played(Move(0, 2, 0, 0, 2, 0.05), Move(1, -2, 0, 0, 0, 0))[1]["you"] == pytest.approx(2 * 0.3)
    assert played(Move(0, 0, 0, 0, 0, 0), Move(1, 0, 0, 0, 0, 0))[1]["you"] == pytest.approx(2 * 0.5)


def test_hindsight_pays_none_of_the_student_s_imbalance():
    # It had scheduled 2 kWh for the first hour, and takes them in the second.
    rest = Move(0, 0, 0, 0, 0, 0), Move(1, 0, 0, 0, 0, 0)
    scores = played(*rest, short_per_kwh=0.4, long_per_kwh=0.2)[1]
    assert scores["you"] == pytest.approx(2 * (0.5 + 0.4 + 0.2))
    assert scores["hindsight"] == pytest.approx(2 * 0.3, abs=1e-6) == scores["controller"]


@pytest.mark.parametrize("seed", range(3))
def test_hindsight_bounds_any_play_and_the_meters_shown_come_true(seed):
    random = np.random.default_rng(seed)
    outages = [{"per_day": 2, "hours": 3}] * (seed == 2)
    inputs = resolve(small(market__mechanism="lyapunov", seed=seed, network__grid_outages=outages))
    row = next(row for row, own in enumerate(inputs.agents) if own.spec.battery)
    run = LiveRun(inputs, script=Script(player=inputs.agents[row].spec.name))
    for slot in range(30):
        coming, (low, high) = run.frame().scoreboard.coming, np.sort(random.uniform(0, 0.45, 2))
        if slot % 5:
            run.amend(
                Move(slot, random.uniform(-4, 4), random.uniform(0, 3), high, random.uniform(0, 3), low)
            )
        run.step()
        frame = run.frame()
        assert frame.now("load_kwh")[row] == pytest.approx(coming.load_kwh)
        assert frame.now("charge_kwh")[row] <= coming.charge_room_kwh + 1e-9
    scores = {name: score.total for name, score in frame.scoreboard.scores.items()}
    assert scores["hindsight"] <= min(scores["you"], scores["controller"]) + 1e-6
    assert run.result().summary["slots"] == 30


def test_a_game_survives_a_bad_move_a_link_and_going_back():
    with opened("tab=play&slot=5") as bench:
        state = after(bench, "take_over")
        assert state.frame.slot == 0 and state.frame.setting.scenario.market.mechanism == "lyapunov"
        scores = after(bench, "step").frame.scoreboard.scores
        assert scores["you"].total == pytest.approx(scores["controller"].total, abs=1e-9)
        for name, text in (("ask_kwh", "1"), ("bid_kwh", "1"), ("ask_price", "0.1"), ("bid_price", "0.2")):
            bench.handle("type", name, text)
        state = after(bench, "move")
        assert "Bid no more than you ask" in panes(state)["main"]
        assert state.frame.slot == 1 and not state.broken
        bench.handle("type", "ask_kwh", "0")
        move = ("move", None, True)
        for action in (move, move, ("time", 2), ("type", "charge_kwh", "1.5"), move):
            state = after(bench, *action)
        assert [move.slot for move in state.script.moves] == [1, 2] and state.script.moves[
            1
        ].charge_kwh == 1.5
        assert "hand it back" in refusal(bench, "market.mechanism", "admm")
        with opened(state.link) as other:
            assert (
                settled(other).frame.scoreboard.scores["you"].total
                == state.frame.scoreboard.scores["you"].total
            )
        assert after(bench, "hand_back").frame.scoreboard is None
