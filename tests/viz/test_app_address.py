"""The address is the whole state: after any steps, it opens the same page."""

import dataclasses
import re

import numpy as np
import portals
import pytest
from apps import SMALL, after, dropped, opened, settled, words
from peerwatt.viz.app import address, controls
from peerwatt.viz.app.choice import Choice
from peerwatt.viz.app.panes import panes
from peerwatt.viz.app.state import Opening, Viewpoint
from peerwatt.viz.app.tabs import TABS

# The last key is one that the page does not offer.
START = Choice(
    "neighbourhood", SMALL | {"time.days": 1, "market.forecast": "perfect", "market.price_steps": 4}
)
TYPED = {
    "market.mechanism": ["sharing", "auction", "two-settlement", "none"],
    "market.sharing.rule": ["fixed"],
    "market.sharing.price": ["0,11", ""],
    "market.forecast": ["perfect", "history"],
    "market.forecast_error": ["35"],
    "network.silences": ["1.5", "0"],
    "network.fee_per_kwh": ["0.033", ""],
    "groups.home.shares.pv": ["80"],
    "groups.shop.count": ["", "1"],
}
ADDED = {
    "groups.home.shares.building": ["40", "0", ""],
    "groups.home.shares.ev": ["60", "0"],
    "community.battery_kwh": ["12,5", "0", ""],
    "grid.imbalance": ["on", "off"],
    "grid.imbalance.short_per_kwh": ["0,2", ""],
    "grid.imbalance.party": ["community"],
    "market.mechanism": ["sharing", "auction"],
}


def page(state):
    """Without what speaks of the last steps, and not of the view."""
    return panes(dataclasses.replace(state, put_aside=(), problem="", entries={}))


def assert_reopens(state, start=START):
    with opened(state.link, start) as other:
        again = settled(other)
    assert (again.problem, again.link, again.choice) == ("", state.link, state.choice)
    assert page(again) == page(state)


def any_action(random, state, typed):
    def pick(options):
        return options[random.integers(len(options))]

    key, slot = pick(list(typed)), state.frame.slot
    looks = [
        ("agent", random.integers(6).item()),
        ("link", pick([None, 1, 4])),
        ("subject", pick(["loss", "settlements"])),
        ("stage", pick(["admm", "matching"])),
        ("seek", random.integers(9).item()),
        ("slot_of_day", "13"),
        ("exchange", random.integers(9).item()),
        ("type", pick(["charge_kwh", "bid_price"]), pick(["0,2", "", "x"])),
        ("speed", "4"),
        ("side", pick(["settings", "lessons"])),
        ("fold",),
    ]
    return pick(
        [
            *[("set", key, pick(typed[key]))] * 2,
            *[("tab", pick(list(TABS)))] * 3,
            *[pick(looks)] * 4,
            *[("time", random.integers(state.reached + 1).item())] * 2,
            *[("step",), ("finish",), ("switch", pick(["agent", "link"]), 2)] * 2,
            *[pick([("move", slot, True), ("leave", slot)])] * 3,
            pick([("take_over",), ("take_over",), ("hand_back",), ("undo",), ("defaults",)]),
        ]
    )


@pytest.mark.parametrize("seed", range(6))
def test_after_any_steps_the_link_opens_the_same_page(seed):
    random, typed = np.random.default_rng(seed), ADDED if seed >= 4 else TYPED
    link = "slot=13" + "&market.mechanism=auction&player=home-02" * (seed % 2)
    link += "".join(f"&{key}={ADDED[key][0]}" for key in list(ADDED)[:4] if typed is ADDED)
    with opened(link, START) as bench:
        state = settled(bench)
        for step in range(1, 37 if typed is TYPED else 17):
            state = after(bench, *any_action(random, state, typed))
            if step % 4 == 0:
                assert_reopens(state)


def test_settings_entered_in_any_order_give_the_scenario_of_their_link():
    random, typed, choice = np.random.default_rng(0), TYPED | ADDED, START
    for key in random.choice([*typed, *ADDED], 120).tolist():
        choice = controls.entered(choice, {key: str(random.choice(typed[key]))})
        link = address.write(Opening(choice, view=Viewpoint()))
        assert address.read(link, {"neighbourhood": START}, START).choice == choice


def test_every_part_of_a_viewpoint_is_in_the_address():
    view = Viewpoint(
        "play", "lessons", False, 4, 0, 3, "matching", 7, 13, False, "loss", 5, {"bid_kwh": "1,5"}
    )
    same = {each.name for each in dataclasses.fields(view) if getattr(view, each.name) == each.default}
    assert same == {"agent", "replaying", "guess"}  # one goes by name, one is motion, and one is a lesson's
    sources = {"neighbourhood": START}
    assert address.read(address.write(Opening(START, view=view)), sources, START).view == view


def test_results_and_a_feeders_verdict_after_going_back():
    with opened("slot=24&tab=results", START) as bench:
        state = after(bench, "time", 9)
    assert "all 24 slots" in words(state)
    assert_reopens(state)
    pytest.importorskip("pandapower")
    with opened("lesson=feeder-prices", START) as bench:
        state = after(bench, "time", 1)
    assert "is overloaded" in words(state)
    assert_reopens(state)


def test_a_comparison_reopens_with_sharing_settings_that_are_still_in_force():
    with opened("market.mechanism=sharing&slot=0&tab=compare", START) as bench:
        for action in (("set", "market.sharing.rule", "fixed"), ("set", "market.mechanism", "auction")):
            after(bench, *action)
        state = after(bench, "compare")
    assert "sharing" in words(state) and "Fixed shares" in words(state, "side")
    assert state.comparisons["mechanisms"].results["sharing"].scenario.market.sharing.rule == "fixed"
    assert_reopens(state)


def test_a_lessons_table_reopens():
    with opened("lesson=why-trade", START) as bench:
        for action in (("guess", 0), ("set", "network.fee_per_kwh", "0,21"), ("try", 2), ("try", 1)):
            state = after(bench, *action)
    assert len(state.findings) == 4
    assert_reopens(state)


def test_own_data_reopens_with_its_corrections_and_prices_while_another_scenario_is_on_show():
    with opened("slot=0", START) as bench:
        dropped(bench, ("anna.csv", portals.table({"Consumption (kWh)": portals.OTHER})))
        for action in (
            ("column", 1, "home", "a_b & c"),
            ("data", "timezone", portals.ZONE),
            ("run_data",),
            ("set", "grid.import_price", "0.41"),
            ("scenario", "neighbourhood"),
            ("tab", "data"),
        ):
            state = after(bench, *action)
        assert "Import price: 0.41" in words(state) and "own-data" in state.sources.values()
        assert_reopens(state)


def test_the_link_follows_a_run_in_motion():
    with opened("slot=0&speed=4", START) as bench:
        bench.handle("play")
        while (state := bench.state()).frame.slot < 3:
            pass
    assert state.running and int(re.search(r"\bslot=(\d+)", state.link)[1]) in (
        state.frame.slot - 1,
        state.frame.slot,
    )


def test_links_of_release_0_2_open():
    link = (
        "scenario=neighbourhood&plain=1&market.mechanism=lyapunov&market.forecast=perfect"
        "&market.forecast_error=0&time.days=1&groups.home.count=4&out=agent_3_1&player=home-02"
        "&move=0_1.5_0_0.08_2_0.24&slot=3&tab=play&agent=home-02"
    )
    with opened(link, START) as bench:
        state = settled(bench)
        market = state.frame.setting.scenario.market
        assert (market.forecast, market.price_steps, state.problem) == ("perfect", 6, "")
        assert (
            state.frame.slot == 3 and not state.frame.agent_in[3] and state.script.moves[0].charge_kwh == 1.5
        )
        state = after(bench, "open", "lesson=stored-energy&guess=3&try=2&slot=9&tab=agent&agent=Ada")
        assert state.frame.finished and list(state.findings) == ["Sunny"]


def test_no_word_of_an_address_is_a_settings_key():
    keys = {each.key for each in controls.offered(START.scenario())}
    assert {key for key in keys if "." not in key} == {"seed"}
