import numpy as np
import peerwatt
import pytest
from communities import community, random_community, run, shared_case

MARKETS = ["two-settlement", "admm", "lyapunov", "auction", "mid-market", "supply-demand-ratio"]
TWO_GROUPS = {"a": {"pv": 2}, "b": {}, "c": {"load": 2}, "d": {"pv": 1}, "e": {"load": 1}}
LINKS = {"links": [["a", "b"], ["b", "c"], ["d", "e"]]}


def sent(result):
    return sum(result.summary[key] for key in ("messages", "messages_lost", "messages_to_parties"))


def faulty(seed, mechanism, awkward=False, **network):
    scenario = random_community(seed, mechanism, awkward)
    scenario["network"] |= network
    return peerwatt.run(scenario)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_admm_finds_the_gain_of_real_homes_with_three_messages_in_ten_lost(seed):
    keys = {"market__mechanism": "admm", "market__forecast": "perfect", "network__message_loss": 0.3}
    result = peerwatt.run(shared_case("homes-day", seed=seed, **keys))
    assert result.summary["converged"]
    assert 44.5667 - result.summary["total_cost"] == pytest.approx(44.5667 - 22.1984, rel=0.01)


@pytest.mark.parametrize(("loss", "delay"), [(0.3, 0), (0.8, 0), (0, 4), (0.3, 4)])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_lost_and_late_messages_cost_messages_but_not_gain_or_fairness(seed, loss, delay):
    clean, result = faulty(seed, "admm"), faulty(seed, "admm", message_loss=loss, message_delay_rounds=delay)
    gains = result.agents["planned_gain"][lambda gain: gain != 0]
    assert result.summary["converged"]
    assert gains.sum() == pytest.approx(clean.summary["planned_gain"], rel=0.005)
    assert np.ptp(gains) < 1e-5 * gains.sum()
    assert sent(result) > sent(clean)


@pytest.mark.parametrize("mechanism", ["lyapunov", "auction", "mid-market"])
@pytest.mark.parametrize("network", [{"message_loss": 0.85}, {"message_delay_rounds": 10}])
def test_real_time_peers_retry_until_they_have_traded(mechanism, network):
    agents = {"sun": {"pv": 2}, "home": {"load": 2}}
    clean, result = run(agents, mechanism, slots=24), run(agents, mechanism, slots=24, network=network)
    assert result.summary["traded_kwh"] == pytest.approx(48)
    assert sent(result) > 3 * sent(clean)


@pytest.mark.parametrize("mechanism", MARKETS)
def test_with_every_message_lost_agents_fare_as_with_no_links(mechanism):
    result, alone = faulty(1, mechanism, message_loss=1), faulty(1, mechanism, links=[])
    assert result.trades.empty
    assert result.agents["cost"].tolist() == pytest.approx(alone.agents["cost"].tolist())
    assert "Every message was lost, so nobody traded." in result.summary["notices"]


@pytest.mark.parametrize("mechanism", [*MARKETS, "central"])
@pytest.mark.parametrize("seed", range(6))
def test_energy_and_money_balance_whatever_fails(mechanism, seed):
    failures = {kind: [{"per_day": 2, "hours": 2}] for kind in ("link_outages", "silences", "grid_outages")}
    loss = [0.3, 0.7, 0.96][seed % 3]
    result = faulty(seed, mechanism, seed > 2, message_loss=loss, message_delay_rounds=seed % 2, **failures)
    balance = result.slots.eval(
        "generation_kwh + discharge_kwh + received_kwh + import_kwh + unserved_kwh"
        " - load_kwh - charge_kwh - sent_kwh - export_kwh"
    )
    assert balance.abs().max() < 1e-8
    assert result.agents["p2p_paid"].sum() == pytest.approx(0, abs=1e-8)
    assert result.agents["planned_gain"].min() >= 0
    for spell in result.tables["outages"].query("kind == 'link_outage'").itertuples():
        during = result.trades[result.trades["slot"].between(spell.slot, spell.slot + spell.slots - 1)]
        assert not during[["seller", "buyer"]].isin([spell.agent, spell.peer]).all(axis=1).any()


@pytest.mark.parametrize(
    ("flow", "price", "expected"),
    [
        (1, 0.2, [True] * 3),
        (1.001, 0.2, [False, False, True]),
        (1, 0.21, [False, False, True]),
        (0, 0.2, [False, False, True]),
    ],
)
def test_ledger_holds_a_group_s_contracts_only_if_both_ends_of_each_lodge_the_same(flow, price, expected):
    ledger = peerwatt.MarketModel(community(TWO_GROUPS, network=LINKS)).ledger
    flows, prices = np.tile([[1.0], [-1.0]], (3, 2)), np.full((6, 2), 0.2)
    flows[3, 1], prices[3, 1] = -flow, price
    assert ledger.matched(flows, prices).tolist() == expected


def test_terms_that_never_reach_the_other_end_make_no_contract():
    class Forgetful(peerwatt.Prosumer):
        def receive(self, message):
            if message.kind != "payment":
                super().receive(message)

    forgetful = dict.fromkeys("abc", Forgetful)
    model = peerwatt.MarketModel(community(TWO_GROUPS, "admm", network=LINKS), agent_class=forgetful)
    model.run_model()
    result = model.result()
    assert result.trades[["seller", "buyer"]].to_numpy().tolist() == [["d", "e"]]
    assert result.agents["planned_gain"].tolist() == pytest.approx([0, 0, 0, 0.1, 0.1], abs=1e-3)
    assert any("did not lodge the same terms" in notice for notice in result.summary["notices"])
