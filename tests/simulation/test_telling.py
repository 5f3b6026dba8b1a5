"""What an agent tells others: the saving that it reports, and the messages that it changes or drops."""

import math
from dataclasses import replace

import numpy as np
import peerwatt
import pytest
from communities import community, finished
from hooks import PAIR, notices, setting


def test_an_understated_saving_wins_half_of_what_it_hides():
    told = []

    def understate(true_saving):
        told.append(true_saving)
        return true_saving - 0.1

    honest = finished(community(PAIR, "admm"))
    sly = finished(community(PAIR, "admm"), setting("report_saving", understate), row=1)
    assert told == pytest.approx([2 * 0.3], abs=0.01)
    assert (sly.agents["cost"] - honest.agents["cost"]).tolist() == pytest.approx([0.05, -0.05], abs=1e-3)


def test_an_agent_that_hides_more_than_the_whole_gain_gets_no_contract():
    assert finished(community(PAIR, "admm"), setting("report_saving", lambda saving: saving - 1)).trades.empty


def changing(kind, **content):
    def send(message):
        return replace(message, content=message.content | content) if message.kind == kind else message

    return setting("send", send)


def test_a_changed_message_is_the_one_that_arrives():
    model = peerwatt.MarketModel(community(PAIR, "lyapunov"))
    roof, home = model.prosumers
    changing("order", kwh=0.5)(home), roof.follow()
    model.step()
    orders = [message for message in roof.inbox if message.kind == "order"]
    assert orders == [message for message in home.outbox if message.kind == "order"]
    assert {order.content["kwh"] for order in orders} == {0.5}
    assert model.result().trades["sent_kwh"].sum() == pytest.approx(0.5 * len(orders))


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "lyapunov", "auction", "mid-market"])
def test_an_agent_that_sends_nothing_buys_nothing(mechanism):
    assert len(finished(community(PAIR, mechanism)).trades)
    assert finished(community(PAIR, mechanism), setting("send", lambda message: None), row=1).trades.empty


def test_a_dropped_message_of_record_arrives_with_a_notice():
    drop = setting("send", lambda message: None if message.kind == "delivery" else message)
    result = finished(community(PAIR, "lyapunov"), drop)
    assert result.trades["sent_kwh"].tolist() == [2] and "arrived all the same (roof)" in notices(result)


@pytest.mark.parametrize(
    ("mechanism", "change", "words"),
    [
        ("lyapunov", changing("delivery", payment=9.0), "matter of record"),
        ("auction", changing("allotment", price=9.0), "matter of record"),
        ("lyapunov", setting("send", lambda message: replace(message, sender="home")), "only its content"),
        ("admm", changing("offer", kwh=[math.nan]), "'offer'"),
    ],
)
def test_a_change_that_cannot_travel_raises(mechanism, change, words):
    with pytest.raises(peerwatt.ScenarioError, match=f"roof in slot 0: send .*{words}"):
        finished(community(PAIR, mechanism), change)


def test_orders_for_a_pool_are_changed_in_bid_and_not_in_send():
    with pytest.raises(peerwatt.ScenarioError, match="set `asks` and `bids` in `bid`"):
        finished(community(PAIR, "auction"), changing("orders", bid_price=np.ones(1)), row=1)


@pytest.mark.parametrize("box", ["inbox", "outbox", "correspondence"])
def test_past_messages_cannot_be_edited(box):
    model = peerwatt.MarketModel(community(PAIR))
    (roof := model.prosumers[0]).follow()
    model.step()
    messages = getattr(roof, box)
    offer = next(message for message in messages if message.kind == "offer")
    for edit in (messages.clear, lambda: messages.append(offer), lambda: offer.content.update(kwh=0)):
        with pytest.raises(peerwatt.ScenarioError, match="override `send`"):
            edit()
    with pytest.raises(ValueError, match="read-only"):
        offer.content["kwh"][0] = 0
    with pytest.raises(AttributeError):
        setattr(roof, box, [])
