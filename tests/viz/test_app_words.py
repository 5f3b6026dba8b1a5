"""What the page says is what the run does."""

import re
import threading
import time
from pathlib import Path

import numpy as np
import peerwatt
import pytest
from apps import SMALL, after, live, opened, refusal, settled, small, words
from communities import community
from peerwatt.scenarios.inputs import resolve
from peerwatt.viz.app import controls, runner, session
from peerwatt.viz.app.choice import Choice
from peerwatt.viz.app.deals import below_ask, outcomes
from peerwatt.viz.app.effects import without_effect
from peerwatt.viz.app.entries import number_in
from peerwatt.viz.app.letters import Voice, exchanges
from peerwatt.viz.app.live import LiveRun
from peerwatt.viz.app.moves import MoveDraft
from peerwatt.viz.app.papers import GUIDES
from peerwatt.viz.app.script import Script

RETAILER = {"strategy": "planner", "wholesale_discount": 0.3}
NOON = {"time.start": "2025-05-12 11:00", "time.days": None, "time.slots": 3}
RETAILED = {"retailer": RETAILER, "groups.home.count": 2, "market.forecast": "perfect", **NOON}
VOICE = Voice(0.3, 0, "noon")


def test_a_retailers_run_names_its_own_baseline_and_a_comparison_the_other():
    start = Choice("neighbourhood", SMALL | RETAILED | {"market.mechanism": "planner"})
    expected = peerwatt.run(start.scenario()).summary
    with opened("slot=3", start) as bench:
        said = {tab: words(after(bench, "tab", tab)) for tab in ("market", "charts", "agent", "results")}
        assert [tab for tab, text in said.items() if "retailer only" not in text.lower()] == []
        assert not re.search("No market: |[Ww]ith no market|over no market", "".join(said.values()))
        profit = f"{expected['retailer_profit']:.2f}"
        assert f"Retailer's profit {profit}" in said["market"] and "A retailer sells" in said["market"]
        assert f"Profit {profit}" in words(after(bench, "tab", "retailer"))
        after(bench, "subject", "delay")
        swept = after(bench, "compare").comparisons["delay"]
    alone = peerwatt.run(start.changed({"market.mechanism": "none"}).scenario()).summary["total_cost"]
    assert swept.summaries["up to 0 late"]["saving"] == pytest.approx(alone - expected["total_cost"])


@pytest.mark.parametrize("step_minutes", [60, 30])
def test_the_tiles_value_the_charge_as_results_do_in_every_slot(step_minutes):
    ending = {"groups.home.agent.battery.final_soc": 0.5, "market.mechanism": "lyapunov"}
    run = live(peerwatt.load(small(time__step_minutes=step_minutes), ending))
    for slots in (3, 10, 17, 18):
        for _ in range(slots):
            run.step()
        assert run.frame().saving.in_store == pytest.approx(run.result().summary["stored_value_change"])
    assert abs(run.frame().saving.in_store) > 0.01


def test_a_stored_kwh_is_worth_what_a_little_more_charge_saves_with_losses_and_at_full_power():
    prices = [0.1, 0.1, 0.3, 0.5, 0.4]

    def home(soc, first):
        battery = {"capacity_kwh": 10, "power_kw": 2, "initial_soc": soc, "final_soc": 0, "min_soc": 0}
        agents = {"a": {"load": [0, 0, 3, 3, 1.5][first:], "battery": battery | {"wear_per_kwh": 0.01}}}
        grid = {"import_price": prices[first:], "export_price": 0.02}
        return peerwatt.load(community(agents, "lyapunov", 5 - first, grid=grid))

    frame = live(home(0.19, 0), 5).frame()
    socs = np.r_[0.19, frame.columns["stored_kwh"][:, 0] / 10]
    for slot in range(5):
        best = [
            peerwatt.load(home(socs[slot] + more, slot), {"market.mechanism": "central"})
            for more in (0, 0.002)
        ]
        cost, less = (peerwatt.run(each).summary["total_cost"] for each in best)
        assert frame.columns["stored_value"][slot, 0] == pytest.approx((cost - less) / 0.02, abs=2e-3)


def board(**grid):
    agents = {"home": {"load": 1, "pv": 1}, "other": {"load": 2, "pv": 1}}
    scenario = community(agents, "lyapunov", 1, grid={"import_price": 0.3, "export_price": 0.1} | grid)
    return LiveRun(resolve(peerwatt.load(scenario)), script=Script(player="home")).frame().scoreboard


@pytest.mark.parametrize(
    ("typed", "warning"),
    [
        ({"ask_kwh": "2"}, "from the grid at 0.300, and could be sold at a loss"),
        (
            {"bid_kwh": "2,5", "bid_price": "24"},
            "pay up to 60.0 for what the grid sells for 0.750. Did you mean 0.24?",
        ),
        ({"bid_kwh": "1", "bid_price": "0.2"}, "go to the grid at 0.100, at a loss"),
        ({"ask_kwh": "2", "ask_price": "0.31"}, None),
        ({"bid_kwh": "2", "bid_price": "0.05"}, None),
    ],
)
def test_a_move_that_can_lose_against_the_grid_is_warned_of(typed, warning):
    draft = MoveDraft(typed, board())
    assert "in balance" not in draft.meaning and "in balance" in MoveDraft({}, board()).meaning
    assert [warning in each for each in draft.warnings] == [True] * bool(warning)


def test_with_no_grid_a_move_does_not_count_on_it():
    draft = MoveDraft({"bid_kwh": "1", "bid_price": "2"}, board(import_limit_kw=0, export_limit_kw=0))
    assert draft.warnings == [] and "grid" not in draft.meaning


def test_a_warned_move_needs_its_own_click_and_a_slot_is_played_once():
    with opened("market.mechanism=auction&player=home-02&slot=12&tab=play&bid_kwh=2&bid_price=24") as bench:
        state = after(bench, "move", 12, False)
        assert state.frame.slot == 12 and "Play it anyway" in words(state)
        assert "All trade at one price" in words(state) and "midway between their" not in words(state)
        bench.handle("move", 12, True)
        assert after(bench, "move", 12, True).frame.slot == 13


def test_leaving_a_slot_to_the_controller_after_going_back_drops_the_old_move():
    with opened("market.mechanism=lyapunov&player=home-02&move=1_3_0_0_0_0&slot=3&tab=play") as bench:
        assert "You have played this slot" in words(after(bench, "time", 1))
        state = after(bench, "leave", 1)
    scores = state.frame.scoreboard.scores
    assert (state.frame.slot, state.script.moves) == (2, ())
    assert scores["you"].total == pytest.approx(scores["controller"].total, abs=1e-9)


def test_compare_and_the_command_say_what_they_leave_out():
    with opened("out=link_0_1&slot=3&tab=results") as bench:
        assert "The run without your take-outs, on the command line" in words(settled(bench))
        assert "without your take-outs" in words(after(bench, "tab", "compare"))
        assert "without" not in words(after(bench, "reset"))


def test_an_overload_shows_on_every_tab():
    pytest.importorskip("pandapower")
    with opened("lesson=feeder-prices&slot=3&tab=market") as bench:
        assert "Feeder overloaded: 137%" in words(settled(bench))
        for tab in ("charts", "agent", "results", "compare"):
            assert "overloaded in 1 of 3 slots" in words(after(bench, "tab", tab), "messages")
        assert "overloaded" not in words(
            after(bench, "open", "lesson=feeder-prices&try=2&tab=market"), "messages"
        )


@pytest.mark.parametrize("mechanism", ["two-settlement", "auction", "sharing"])
def test_follow_sums_up_the_trades_and_explains_each_delivery_under_its_quote(mechanism):
    run, explained = live(small(market__mechanism=mechanism), 9), 0
    name = run.setting.links.names[0]
    for _ in range(10):
        run.step(followed=0)
        frame, rounds, asks = run.frame(), exchanges(run.mail.messages, name), {}
        deals = list(outcomes(frame, 0, rounds, VOICE))
        assert bool(deals) == bool(frame.now("sent_kwh")[0] + frame.now("received_kwh")[0])
        for place, each in enumerate(rounds):
            for message in (*each.inbox, *each.outbox):
                way, said = (message.sender, message.receiver), message.content
                if message.kind == "quote":
                    asks[way] = min(said["ask"], said["price"])
                elif message.kind == "delivery":
                    assert place in [deal.place for deal in deals]
                    if (gap := asks[way] - said["payment"] / said["sent_kwh"]) > 1e-3:
                        # The reason given is the fee of 0.01 on energy that was going the other way.
                        assert "gets back the fee" in below_ask(message, rounds[: place + 1], VOICE)
                        assert gap <= 0.01 + 1e-9
                        explained += 1
    assert bool(explained) == (mechanism == "two-settlement")


@pytest.mark.parametrize("name", GUIDES)
def test_each_papers_scenario_opens_on_trade_with_two_true_sentences(name):
    with opened() as bench:
        state = after(bench, "scenario", name)
        frame, guide = state.frame, GUIDES[name].words
        shared = frame.history["shared_kwh"][frame.slot - 1]
        assert guide in words(state) and len(re.findall(r"\.(?: |$)", guide)) == 2
        assert shared > 0.3 * frame.now("load_kwh").sum()
        sold = frame.now("sent_kwh") - frame.now("received_kwh")
        made = frame.now("generation_kwh")
        if name == "wind-community":
            assert (sold[3:] < 0).all() and sold[:3].sum() > 0
            assert np.ptp(frame.accounts["planned_gain"]) < 0.01 < frame.accounts["planned_gain"].min()
        elif name == "buildings":
            assert np.sign(sold).tolist() == [1, -1, -1]
        elif name == "microgrids":
            spare = made - frame.now("load_kwh")
            assert spare[sold > 0].min() > spare[sold < 0].max() and frame.now("charge_kwh")[sold < 0].all()
        else:
            assert made[sold > 1e-6].all() and sold[made == 0].sum() < -0.9 * shared


@pytest.mark.parametrize(
    ("typed", "whole", "value"),
    [
        ("0,25", False, 0.25),
        (" \N{MINUS SIGN}1,5 ", False, -1.5),
        ("1,025", False, 1.025),
        ("1,000", True, 1000),
    ],
)
def test_a_decimal_comma_is_read(typed, whole, value):
    assert number_in(typed, whole) == value


def test_what_could_be_misread_is_no_number():
    assert np.isnan(
        [number_in(text) for text in ("1,234.5", "1.234,5", "1,2,3", "inf", "nan", "9" * 400)]
    ).all()


@pytest.mark.parametrize(
    ("link", "key", "typed", "start"),
    [
        ("slot=0", "network.grid_outages", "99", "Grid outages: got 99;"),
        ("slot=0", "time.days", "1e9", "Days: "),
        ("slot=0&groups.home.count=12", "market.settlement", "shapley", "Settlement: “By what each adds"),
        ("slot=0&groups.home.count=0", "groups.shop.count", "0", "Agents: there are none"),
        ("lesson=distance", "network.ohm_per_km", "-1", "Resistance: got -1;"),
        ("lesson=distance", "time.days", "2", "school's load: its data end after 6 slots"),
    ],
)
def test_a_refusal_is_in_the_pages_words_and_goes_when_the_box_is_right(link, key, typed, start):
    with opened(link) as bench:
        before, message = settled(bench), refusal(bench, key, typed)
        assert message.startswith(start) and not re.search(r"[a-z][._][a-z]|--|\(line|override", message)
        assert str(Path(peerwatt.__file__).parent) not in message
        assert (settled(bench).link, settled(bench).problem) == (before.link, "")
        right = controls.find(before.frame.setting.scenario, key).typed
        assert after(bench, "set", key, right).entries == {}


OWN_TARIFF = {"import_price": 0.33, "export_price": 0.07}
OTHERWISE = {
    "market.sharing.premium_per_kwh": "0.07",
    "grid.import_price": "0.9",
    "market.strategy": "zhu",
    "market.settlement": "marginal",
    "market.forecast": "perfect",
    "market.forecast_error": "50",
    "market.sharing.rule": "fixed",
    "market.sharing.price": "0.29",
    "grid.export_price": "0.01",
    "network.fee_per_kwh": "0.05",
    "network.ohm_per_km": "9",
    "network.message_loss": "40",
    "network.message_delay_rounds": "2",
    "network.link_outages": "20",
    "network.silences": "20",
}


@pytest.mark.parametrize(
    "changes",
    [
        *({"market.mechanism": name} for name in small().mechanisms()),
        {"market.mechanism": "auction", "market.strategy": "lyapunov"},
        {"market.mechanism": "none", "dynamic_pricing": {}},
        {"market.mechanism": "lyapunov", "groups.home.shares.battery": 0},
        {"market.mechanism": "two-settlement", "network.links": "none"},
        {"market.mechanism": "lyapunov"}
        | {f"groups.{name}.agent.grid": OWN_TARIFF for name in ("home", "shop")},
        {"market.mechanism": "planner", **RETAILED},
        {"market.mechanism": "planner", **RETAILED, "retailer.wholesale_sell_price": 0.07},
    ],
    ids=lambda changes: changes["market.mechanism"],
)
def test_the_settings_that_are_disabled_change_no_bill(changes):
    def outcome(choice):
        result = peerwatt.run(choice.scenario())
        others = result.summary["messages"], result.summary.get("retailer_profit", 0)
        return [*result.agents["cost"], *result.agents["gain"], *others]

    choice = Choice("neighbourhood", SMALL | {"time.days": 1} | changes)
    idle = without_effect(LiveRun(choice.read()).setting)
    idle.pop(controls.BATTERY_KEY, None)  # it adds a bill, and so has a test of its own
    assert outcome(controls.entered(choice, {key: OTHERWISE[key] for key in idle})) == pytest.approx(
        outcome(choice)
    )
    if changes == {"market.mechanism": "two-settlement"}:
        assert idle.keys() == {"market.sharing.rule", "market.sharing.price", controls.PREMIUM_KEY}


def test_a_negotiation_that_is_stopped_leaves_the_run_whole(monkeypatch):
    monkeypatch.setattr(runner, "GRACE_SECONDS", 0)
    announce, lingering = runner.Runner._announce, threading.Event()

    def linger(self, doing, *rest):
        """Once, on the second day, an iteration lasts until it is stopped."""
        announce(self, doing, *rest)
        if "iteration" in doing and self.frame.slot == 24 and not lingering.is_set():
            lingering.set()
            while True:
                time.sleep(0.01)
                announce(self, doing, *rest)

    monkeypatch.setattr(runner.Runner, "_announce", linger)
    with opened("slot=24&tab=results") as bench:
        before = words(settled(bench))
        bench.handle("step")
        assert lingering.wait(240)
        state = after(bench, "stop")
        assert (state.frame.slot, state.problem, words(state)) == (24, "", before)
        assert after(bench, "time", 5).frame.slot == 5
        assert after(bench, "finish").result.summary == peerwatt.run(small()).summary


def test_a_comparison_can_be_stopped_within_a_negotiation(monkeypatch):
    begun, released = threading.Event(), threading.Event()
    monkeypatch.setattr(session, "compare_on", lambda *_, **__: (begun.set(), released.wait(240)))
    with opened("slot=0&tab=compare") as bench:
        bench.handle("compare")
        assert begun.wait(240)
        assert after(bench, "stop").comparisons == {} and after(bench, "step").frame.slot == 1
    released.set()


@pytest.mark.parametrize(("mechanism", "is_idle"), [("none", False), ("lyapunov", False), ("central", True)])
def test_schedules_give_the_forecast_an_effect(mechanism, is_idle):
    grid = {"imbalance": {"short_per_kwh": 0.1, "long_per_kwh": 0.1}}
    run = live(community({"home": {"load": 1}}, mechanism, 1, grid=grid))
    assert ("market.forecast" in without_effect(run.setting)) is is_idle
