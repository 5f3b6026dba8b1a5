"""Each lesson's answer is held against its runs."""

import re

import numpy as np
import pytest
from apps import after, live, opened, settled, words
from peerwatt.viz.app.choice import Choice
from peerwatt.viz.app.lessons import LESSONS
from peerwatt.viz.app.panes import panes
from peerwatt.viz.app.script import Switch


def figures(name):
    """The lesson's table, by what was tried."""
    lesson = LESSONS[name]
    found = {each.short: lesson.study(Choice(lesson.source, each.changes).read()) for each in lesson.tries}
    return {
        short: [float(text.strip("%").replace(",", "")) for text in each.figures if text != "-"]
        for short, each in found.items()
    }


def answer(name):
    prediction = LESSONS[name].prediction
    return prediction.options[prediction.right]


def test_a_shared_kwh_saves_the_gap_between_the_grids_prices_less_the_fee():
    trade = figures("why-trade")
    shared, saving = trade["Trading"]
    assert saving == pytest.approx(shared * (0.30 - 0.08 - 0.01), abs=0.05)
    assert f"{saving / shared:.2f}" in answer("why-trade")
    assert trade["No market"] == [0, 0] and trade["High export price"][1] < saving / 5


def test_lost_messages_delay_the_best_deal():
    talks = figures("agreement")
    assert talks["Opening"][1] < talks["Cut off"][1] < 99.9 <= min(talks["Agreed"][1], talks["30% lost"][1])
    assert talks["30% lost"][0] > talks["Agreed"][0] and "later" in answer("agreement")


def test_market_prices_leave_the_barn_nothing_and_rules_only_move_the_gain():
    shares = figures("fair-shares")
    assert shares.pop("No market") == [0, 0, 0, 0]
    assert (
        np.ptp(shares["Nash"]) <= 0.01
        and shares["Prices"][0] < 0.1
        and answer("fair-shares") == "Almost none"
    )
    assert np.ptp([sum(gains) for gains in shares.values()]) <= 0.03


def test_the_queue_beats_a_poor_plan():
    battery = figures("no-forecast")
    assert battery["Poor plan"] < battery["Queue only"] < battery["Plan and queue"] < battery["Perfect plan"]
    assert battery["Own home only"] < battery["Queue only"] and answer("no-forecast") == "The queue"


def test_resistance_splits_the_schools_purchase():
    sold = figures("distance")
    far_kwh = [row[0] for row in sold.values()]
    assert far_kwh[2] < far_kwh[1] < far_kwh[0] == 240 <= far_kwh[3]
    assert min(sold["0.4 Ω/km"][:2]) > 10 and answer("distance") == "Some from each"


def test_a_stored_kwh_is_worth_what_it_changes_and_the_controller_knows():
    worth = figures("stored-energy")
    by_hand = {"No sun": 0.40, "Sunny": 0.08, "Hazy": 0.40, "From the grid": 0.25}
    assert worth == {tried: pytest.approx([each, each], abs=0.011) for tried, each in by_hand.items()}
    assert answer("stored-energy").startswith("0.08")


def test_the_cables_price_cancels_the_discount_and_serves_all():
    pytest.importorskip("pandapower")
    night = figures("feeder-prices")
    assert (
        night["Ignored"][0] > 130 and max(row[0] for tried, row in night.items() if tried != "Ignored") <= 100
    )
    assert night["Priced"][1:] == pytest.approx([0.30 - 0.10, 0], abs=0.02) and "0.20" in answer(
        "feeder-prices"
    )
    assert night["Priced, 0.25"][1] == pytest.approx(0.30 - 0.25, abs=0.02) and night["Capped"][1:] == [0, 0]


def test_sharing_by_use_favours_the_largest_user_and_passing_on_harms_nobody():
    gains = {tried: np.array(row) for tried, row in figures("sharing-keys").items()}
    # A third of the roof is 21 kWh. The family can use 18 of it and the commuter 4.5, at 0.22 each.
    assert gains["Thirds"] == pytest.approx(0.22 * np.array([21, 18, 4.5]), abs=0.01)
    assert (gains["By use"] > gains["Thirds"]).tolist() == [True, False, False]
    assert answer("sharing-keys") == "Only the bakery" and (gains["Passed on"] >= gains["Thirds"]).all()
    assert [gains[tried].sum() for tried in ("By use", "Passed on")] == pytest.approx(
        [0.22 * 63] * 2, abs=0.02
    )


def test_contracts_save_by_imbalance_alone_and_less_on_real_forecasts_or_on_the_sum():
    week = figures("day-ahead")
    (cost, charged), (_, left, saved) = week["Real time"], week["Contracts"]
    assert saved == pytest.approx(cost - week["Contracts"][0], abs=0.011)
    assert saved == pytest.approx(charged - left, rel=0.05) and "schedules come true" in answer("day-ahead")
    assert -0.01 * saved < week["No charge"][2] <= 0 == week["No charge"][1]
    assert 0 < week["On the sum"][2] < saved / 4 < week["Past days"][2] < saved / 2
    lesson = LESSONS["day-ahead"]
    worse = lesson.study(Choice(lesson.source, {"market.forecast_error": 0.6}).read())
    assert float(worse.figures[2]) == pytest.approx(saved, rel=0.15)


def test_a_lie_pays_as_worked_by_hand_until_it_ends_the_trade():
    lies = figures("lying")
    # The bakery buys 38 kWh, at a price midway. Nash gives each of five a fifth of what it hides.
    assert lies["Truth"] == pytest.approx([38 * 0.21 / 2, 0, 0], abs=0.02)
    assert lies["0.10 less"][1:] == pytest.approx([38 * 0.05, -38 * 0.05], abs=0.02)
    assert lies["0.25 less"][:2] == [0, -lies["Truth"][0]] and "others lose as much" in answer("lying")
    assert lies["Hides 6"][1:] == pytest.approx([6 * 4 / 5, -6 * 4 / 5], abs=0.02)
    assert lies["Truthful"][:2] == [0, 0] and lies["Truthful"][2] < lies["Truth"][0] / 2
    lesson = LESSONS["lying"]
    assert "operator keeps" in lesson.study(Choice.of_lesson(lesson, 4).read()).sentence


def test_a_row_is_named_for_what_it_ran_and_every_tab_owns_up_to_a_lie():
    shade = "agents.bakery.misreport.price_shade"
    with opened(f"lesson=lying&guess=1&try=1&{shade}=0.2&tab=follow&agent=bakery") as bench:
        assert list(settled(bench).findings) == ["Price shade 0.2"] and "It lies" in words(settled(bench))
        after(bench, "set", shade, "")
        for attempt in (0, 4):  # the truth, and a lie in the truthful auction
            after(bench, "try", attempt)
            said = words(after(bench, "tab", "follow"))
            assert ("It lies" in said) == ("What it sends to an operator" in said) == bool(attempt)
        after(bench, "tab", "compare")
        said = words(after(bench, "compare"))
        assert "the lies of 'bakery'" in said and "price shade has no effect" in said
    with opened("lesson=day-ahead&guess=1&try=2&market.forecast_error=40&slot=0") as bench:
        assert list(settled(bench).findings) == ["Contracts, Forecast error 40%"]


def test_near_plant_steps_in_when_the_long_link_is_taken_out():
    run = live(LESSONS["distance"].source, 3)
    assert np.isnan(run.history["real_time_price"]).all()
    run.amend(Switch(3, "link", 0))
    run.step()
    assert run.history["import_kwh"][3] == pytest.approx(0, abs=1e-6)
    assert 0.16 < run.history["real_time_price"][3] < 0.30


def test_a_lesson_asks_first_gives_one_answer_and_a_row_for_each_setting():
    lesson = LESSONS["why-trade"]
    with opened("lesson=why-trade") as bench:
        side = panes(settled(bench))["side"]
        assert lesson.prediction.question in side and "<table" not in side and "avoids" not in side
        page = panes(after(bench, "guess", 0))
        assert "In fact: About 0.21" in page["side"]
        tile = re.search(r'data-figure="saving"[^>]*>([\d.]+)<', page["main"])[1]
        assert f"save {tile} EUR" in page["side"]
        assert f"save {tile} EUR" not in panes(after(bench, "time", 3))["side"]
        for fee in ("0.21", "0.23"):
            state = after(bench, "set", "network.fee_per_kwh", fee)
        shared = {label: float(finding.figures[0]) for label, finding in state.findings.items()}
        assert list(shared) == ["No market", "Trading", "Trading, Fee 0.21", "Trading, Fee 0.23"]
        assert shared["Trading, Fee 0.21"] > 0 == shared["Trading, Fee 0.23"]


def why_trade_as_told(state, frame):
    surplus = frame.now("generation_kwh") - frame.now("load_kwh")
    return (
        {"At noon": hour(frame) == "12:00", "three roofs make more": (surplus > 0).sum() == 3}
        | {"sells at 0.30": (frame.now("import_price") == 0.30).all() and not frame.trades}
        | {"buys at 0.08": (frame.now("export_price") == 0.08).all()}
        | {"fee of 0.01": (frame.setting.links.fee_per_kwh == 0.01).all()}
    )


def agreement_as_told(state, frame):
    return {"their opening offers": "Iteration 1 of 1" in words(state)}


def fair_shares_as_told(state, frame):
    made, used = frame.now("generation_kwh"), frame.now("load_kwh")
    return {"more than its three buyers need": made[0] > used.sum() and (used > 0).sum() == 3}


def no_forecast_as_told(state, frame):
    charge, worth = (frame.columns[name][:, 0] for name in ("stored_kwh", "stored_value"))
    book = frame.clearings[0]
    return {
        "The emptier, the more it bids": np.corrcoef(charge, worth)[0, 1] < -0.9,
        "The Bids chart has its orders": 0 in book.bids.agent and "Bids to buy" in words(state),
        "the less it asks": 0 in book.asks.agent and "Asks to sell" in words(state),
    }


def distance_as_told(state, frame):
    return {"the lines are perfect": frame.figures["loss_kwh"] == 0 < frame.now("sent_kwh")[0]}


def stored_energy_as_told(state, frame):
    return {
        "It is noon": "At 12:00 it put one more stored kWh at 0.400" in words(state),
        "holds 2 of its 8 kWh": (frame.now("stored_kwh")[0], frame.capacity_kwh[0]) == (2, 8),
        "needs 10 kWh at 0.40": frame.setting.series[0]["load"][-9:] @ frame.day.import_price
        == pytest.approx(4),
        "Tonight she needs": "Load, forecast" in panes(state)["main"],
        "there is no sun": not frame.now("generation_kwh").any(),
    }


def feeder_prices_as_told(state, frame):
    return {
        "0.10 EUR from 02:00 to 04:00": frame.day.import_price.tolist()
        == [0.3, 0.3, 0.1, 0.1, 0.3, 0.3, 0.3],
        "four vehicles charge at once": (frame.columns["import_kwh"][2] > 7).all(),
        "overload the cable": "overloaded in 2 of 7 slots" in words(state),
        "Ada must charge all night": (frame.columns["import_kwh"][:4, 0] > 7).all(),
    }


def sharing_keys_as_told(state, frame):
    third, got = frame.now("generation_kwh")[0] / 3, frame.now("received_kwh")
    return {"offered a third": got[1] == pytest.approx(third), "most of that third goes": got[3] < third / 2}


def day_ahead_as_told(state, frame):
    apart = frame.columns["imbalance_kwh"]
    charged = np.where(apart > 0, 0.10, -0.05) * apart
    return {
        "error of 20%": frame.setting.scenario.market.forecast_error == 0.2,
        "costs 0.10 EUR extra, and one below it 0.05": np.allclose(frame.columns["imbalance_cost"], charged),
        "only in real time": list(frame.trades) == ["real_time"] and not frame.day.contracted_kwh.any(),
        "the bakery cannot count on": "bakery: schedule" in words(state)
        and np.corrcoef(apart[:, 0], frame.columns["received_kwh"][:, 0])[0, 1] < -0.5,
    }


def lying_as_told(state, frame):
    made, used, book = frame.now("generation_kwh"), frame.now("load_kwh"), frame.clearings[0]
    return {
        "Two roofs make more than three buyers need": made.sum() > used.sum()
        and ((made > 0).sum(), (used > 0).sum()) == (2, 3),
        "ask the 0.08 EUR": np.allclose(book.asks.price, 0.08),
        "it bids just that": book.bids.price[book.bids.agent == 0] == pytest.approx([0.30]),
        "priced midway": frame.trades["real_time"].price == pytest.approx((0.29 + 0.08) / 2, abs=0.002),
    }


def hour(frame):
    return f"{frame.setting.clock.times[frame.slot - 1]:%H:%M}"


@pytest.mark.parametrize("name", LESSONS)
def test_each_lessons_story_is_true_of_the_picture_beside_it(name):
    if name == "feeder-prices":
        pytest.importorskip("pandapower")
    with opened(f"lesson={name}") as bench:
        state = settled(bench)
    side, claims = words(state, "side"), globals()[f"{name.replace('-', '_')}_as_told"](state, state.frame)
    assert [claim for claim, holds in claims.items() if not (holds and claim in side)] == []
    assert "Go there" not in side


def test_the_worth_on_the_card_is_the_lessons_at_noon_and_that_worked_by_hand_in_every_hour():
    by_hand = [[0.40] * 9, [0.08] * 5 + [0.40] * 4, [0.40] * 9, [0.25] * 5 + [0.40] * 4]
    with opened("lesson=stored-energy&guess=3") as bench:
        for place, worth in enumerate(by_hand):
            state = after(bench, "try", place)
            assert f"At 12:00 it put one more stored kWh at {worth[0]:.3f}" in words(state)
            assert f"that kWh is worth {worth[0]:.2f}" in words(state, "side")
            state = after(bench, "time", 9)
            assert state.frame.columns["stored_value"][:, 0] == pytest.approx(worth, abs=1e-3)
            assert "The lesson is about 12:00" in words(state, "side")
        assert after(bench, "lesson_slot").frame.slot == 1


def test_the_answer_on_forecasts_comes_with_both_of_its_rows():
    with opened("lesson=no-forecast") as bench:
        state = after(bench, "guess", 0)
    assert list(state.findings) == ["Queue only", "Poor plan"] and "The table has both" in words(
        state, "side"
    )


def test_a_congestion_ring_leaves_its_agents_name_clear():
    pytest.importorskip("pandapower")
    with opened("lesson=feeder-prices") as bench:
        for action in (("guess", 0), ("time", 3), ("tab", "market")):
            page = panes(after(bench, *action))["main"]
    rings = re.findall(r'class="congestion[^>]*><circle r="([\d.]+)" stroke-width="([\d.]+)"', page)
    drops = re.findall(r'class="name" y="-?(\d+)"', page)
    assert len(rings) == len(drops) == 4
    assert min(map(float, drops)) >= max(float(radius) + float(width) / 2 for radius, width in rings) - 0.5
