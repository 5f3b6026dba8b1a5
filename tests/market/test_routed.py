"""A user's mechanism on fair ground: routed trades, a buyer's price, and what a route costs."""

import networkx as nx
import peerwatt
import pytest
from batches import register_for_one_test
from communities import random_community, run
from peerwatt.extend import Trade, register_mechanism

LINE = {"a": {"pv": 5}, "b": {}, "c": {"load": 2}}
CHAIN = {"links": [["a", "b"], ["b", "c"]], "fee_per_kwh": 0.01}


@pytest.fixture(autouse=True)
def forget_the_name(monkeypatch):
    register_for_one_test(monkeypatch)


def cleared(choose, agents=LINE, network=CHAIN, **keys):
    register_mechanism("mine", choose)
    return run(agents, "mine", network=network, **keys)


def test_a_routed_trade_crosses_an_agent_at_no_cost_to_it_and_the_markup_counts_in_fees():
    result = cleared(lambda book: [Trade("a", "c", 2, 0.15, buyer_price=0.2, routed=True)])
    agents = result.agents.set_index("agent")
    assert result.trades["price"].tolist() == pytest.approx([0.15, 0.16])
    assert agents["cost"].tolist() == pytest.approx([-2 * 0.15 - 3 * 0.1, 0, 2 * (0.2 + 0.02)])
    assert agents["markup_paid"].tolist() == pytest.approx([0, 0, 0.1])
    assert result.summary["fees"] == pytest.approx(0.1 + 0.04)
    assert result.tables["bills"]["fees"].sum() == pytest.approx(0.14)


def test_a_markup_is_due_only_on_what_is_sent_and_includes_its_vat():
    agents, trade = (
        {"a": {"pv": 5}, "c": {"load": 2, "grid": {"export_limit_kw": 0}}},
        Trade("a", "c", 9, 0.15, 0.27),
    )
    result = cleared(lambda book: [trade] if book.slot else [], agents, {}, slots=2, grid={"vat": 0.2})
    assert result.agents["cost"][1] == pytest.approx(2 * 0.3 * 1.2 + 2 * 0.27)


def test_what_a_full_link_cannot_take_goes_the_next_cheapest_way():
    links = [{"between": ["a", "c"], "capacity_kw": 0.5}, ["a", "b"], ["b", "c"]]
    quoted = []

    def choose(book):
        quoted.append(book.route("a", "c", 2))
        yield Trade("a", "c", 2, 0.15, routed=True)
        quoted.append(book.route("a", "c", 2))

    result = cleared(choose, network=CHAIN | {"links": links})
    assert result.tables["links"]["sent_kwh"].tolist() == pytest.approx([0.5, 1.5, 1.5])
    assert quoted[0] == (["a", "c"], 0.5, 0.5, pytest.approx(0.005))
    assert quoted[1].agents == ["a", "b", "c"]


def test_the_buyer_pays_what_the_route_quoted_with_losses():
    agents = {name: keys | {"position_km": [3 * k, 0]} for k, (name, keys) in enumerate(LINE.items())}
    quoted = []

    def choose(book):
        quoted.append(book.route("a", "c", 1.5))
        return [Trade("a", "c", 1.5, 0.15, routed=True)]

    result = cleared(choose, agents, CHAIN | {"ohm_per_km": 0.4, "voltage_kv": 0.4})
    loss = 1.2 / 160
    halfway = 1.5 - loss * 1.5**2
    assert quoted[0].received_kwh == pytest.approx(halfway - loss * halfway**2)
    paid = result.agents[["p2p_paid", "fees"]].iloc[2].sum()
    assert paid == pytest.approx(quoted[0].delivered_price(0.15) * quoted[0].received_kwh)


@pytest.mark.parametrize("seed", range(3))
def test_routes_cost_what_networkx_finds(seed):
    graph = nx.connected_watts_strogatz_graph(12, 4, 0.4, seed=seed)
    links = [{"between": [str(a), str(b)], "fee_per_kwh": (a * 7 + b * 3) % 11 / 100} for a, b in graph.edges]
    weighed = nx.Graph((*link["between"], {"weight": link["fee_per_kwh"]}) for link in links)
    fees = nx.single_source_dijkstra_path_length(weighed, "0")
    seen = {}

    def choose(book):
        seen.update({name: book.route("0", name).fee for name in book.nearest("0")})
        return []

    cleared(choose, {str(k): {"load": 1} for k in graph}, {"links": links})
    assert seen == pytest.approx({name: fee for name, fee in fees.items() if name != "0"})
    assert list(seen.values()) == pytest.approx(sorted(seen.values()))


@pytest.mark.parametrize(
    ("trade", "words"),
    [
        (Trade("a", "c", 1, 0.2), "no working link.*routed=True"),
        (Trade("a", "far", 1, 0.2, routed=True), "no working links lead from a to far"),
        (Trade("a", "a", 1, 0.2, routed=True), "a is both the seller and the buyer"),
        (Trade("a", "b", 1, 0.2, 0.1), "buyer_price is 0.1, under its price of 0.2"),
        (Trade("a", "b", 1, 0.2, float("nan")), "buyer_price is nan"),
        (Trade("a", "c", 1, 0.2, routed="yes"), "routed is 'yes'"),
        (Trade("a", "c", 1e12, 0.2, routed=True), "has no limit"),
    ],
)
def test_a_wrong_trade_is_named(trade, words):
    with pytest.raises(peerwatt.ScenarioError, match=f"'mine', in slot 0: .*{words}"):
        cleared(lambda book: [trade], LINE | {"far": {"load": 1}})


@pytest.mark.parametrize("seed", range(6))
def test_any_routed_trades_pass_the_audit(seed):
    def scatter(book):
        for _ in range(6 * bool(book.asks and book.bids)):
            ask, bid = (side[book.random.integers(len(side))] for side in (book.asks, book.bids))
            if bid.agent in book.nearest(ask.agent):
                yield Trade(ask.agent, bid.agent, 3 * book.random.random(), 0.1, 0.13, routed=True)

    register_mechanism("mine", scatter)
    result = peerwatt.run(random_community(seed, "mine", awkward=seed % 2))
    assert result.agents["markup_paid"].sum() > 0
    assert result.agents["cost"].sum() == pytest.approx(result.summary["total_cost"])
