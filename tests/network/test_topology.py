import networkx as nx
import peerwatt
import pytest
from communities import community, run
from peerwatt.network.topology import build_links
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.baselines import with_mechanism

ROW = {name: {"position_km": [x, 0], "load": 1} for name, x in zip("abcd", [0, 1, 3, 7], strict=True)}


def model(agents=ROW, **network):
    return peerwatt.MarketModel(peerwatt.load(community(agents, network=network)))


def test_nearest_links_each_agent_to_its_closest():
    assert sorted(model(links={"nearest": 1}).graph.edges) == [("a", "b"), ("b", "c"), ("c", "d")]


def test_agents_at_one_place_are_not_linked_to_themselves():
    graph = model({name: {"position_km": [0, 0]} for name in "abcdef"}, links={"nearest": 2}).graph
    assert nx.number_of_selfloops(graph) == 0
    assert min(degree for _, degree in graph.degree) >= 2


def test_resistance_and_fee_follow_length_unless_the_link_states_its_own():
    links = [
        ["a", "c"],
        {"between": ["a", "b"], "length_km": 10},
        {"between": ["c", "d"], "resistance_ohm": 9},
    ]
    built = model(links=links, ohm_per_km=0.5, fee_per_kwh=0.01, fee_per_kwh_km=0.002).links
    assert built.resistance_ohm.tolist() == pytest.approx([1.5, 5, 9])
    assert built.fee_per_kwh.tolist() == pytest.approx([0.016, 0.03, 0.018])
    assert built.loss[0] == pytest.approx(1.5 / 160)


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ([["a", "e"]], r"links\[0\].*'e'"),
        ([["a", "a"]], "itself"),
        ([["a", "b"], ["b", "a"]], r"links\[1\].*twice"),
    ],
)
def test_a_bad_link_is_named(links, words):
    with pytest.raises(peerwatt.ScenarioError, match=words):
        model(links=links)


def test_missing_positions_are_refused_or_reported():
    with pytest.raises(peerwatt.ScenarioError, match="position_km"):
        model({"a": {}, "b": {}, "c": {}}, links={"nearest": 1})
    assert "lose no energy" in model({"a": {}, "b": {}}, ohm_per_km=0.4).notices[0]


@pytest.mark.parametrize("mechanism", ["lyapunov", "admm", "central"])
def test_a_link_carries_no_more_than_its_capacity(mechanism):
    result = run({"a": {"pv": 9}, "b": {"load": 9}}, mechanism, step_minutes=30, network={"capacity_kw": 4})
    assert result.summary["traded_kwh"] == pytest.approx(2, rel=1e-4)


def test_messages_travel_only_along_links_and_are_counted():
    agents = {"a": {"pv": 2}, "b": {"load": 2}, "c": {"load": 2}}
    linked = model(agents, links=[["a", "b"]])
    linked.run_model()
    summary = linked.result().summary
    assert summary["messages"] == linked.channel.by_end.sum()
    assert 2 * summary["iterations"] <= summary["messages_by_stage"]["admm"] < 3 * summary["iterations"]
    assert run(agents, network={"links": "none"}).summary["messages"] == 0


@pytest.mark.parametrize(
    ("agents", "days", "words"),
    [(1400, 1, "979,300 links times the 24 slots of a day"), (400, 120, "2,880 slots of the run")],
)
def test_too_many_links_times_slots_are_refused_unless_the_market_is_a_pool(agents, days, words):
    keys = {
        "groups": {"home": {"count": agents, "agent": {}}},
        "network.links": "complete",
        "time.days": days,
    }
    inputs = resolve(peerwatt.load("neighbourhood", keys))
    with pytest.raises(peerwatt.ScenarioError, match=f"network.links: .*{words} pass the limit.*nearest"):
        build_links(inputs)
    assert len(build_links(with_mechanism(inputs, "auction"))[0].a) == agents * (agents - 1) // 2
