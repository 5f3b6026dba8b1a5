"""Two baselines from the literature: the truthful auction, and zero-intelligence traders."""

import numpy as np
import pandas as pd
import peerwatt
import pytest
from batches import register_for_one_test
from communities import column, community, random_community, run
from peerwatt.extend import Action, Order, register_mechanism, register_strategy
from peerwatt.market.real_time.truthful import award, rationed_kwh
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:pymarket")


def random_book(seed, most=7):
    """One order for each agent: its name, its kWh and its true price, to pymarket's five decimals."""
    random = np.random.default_rng(seed)
    return [
        [
            Order(f"{side}{k}", float(random.uniform(0.2, 4)), round(random.uniform(*prices), 5))
            for k in range(random.integers(3, most))
        ]
        for side, prices in (("s", (0.1, 0.24)), ("b", (0.16, 0.3)))
    ]


def awarded(asks, bids):
    return award(sorted(asks, key=lambda own: own.price), sorted(bids, key=lambda own: -own.price))


def auctioned(asks, bids, monkeypatch, network=()):
    """The book in a run of one slot. Returns each agent's net purchase in kWh, and its net payment."""
    register_for_one_test(monkeypatch)
    actions = {name: Action(asks=[(kwh, price)]) for name, kwh, price in asks}
    actions |= {name: Action(bids=[(kwh, price)]) for name, kwh, price in bids}
    register_strategy("mine", lambda me: actions[me.name])
    agents = {name: {"pv" if name[0] == "s" else "load": kwh} for name, kwh, _ in (*asks, *bids)}
    for place, name in enumerate(agents):
        agents[name]["position_km"] = [place % 3, place // 3]
    model = peerwatt.MarketModel(
        community(agents, "truthful-auction", market={"strategy": "mine"}, network=network)
    )
    model.step()
    kwh = model.columns["received_kwh"][0] - model.columns["sent_kwh"][0]
    return pd.DataFrame({"kwh": kwh, "paid": model.ledger.p2p_paid + model.ledger.fees}, list(agents))


def test_the_last_pair_sets_both_prices_and_the_long_side_gives_up_equal_amounts(monkeypatch):
    asks = [Order("s0", 4, 0.10), Order("s1", 2, 0.12), Order("s2", 3, 0.15), Order("s3", 5, 0.28)]
    bids = [Order("b0", 3, 0.30), Order("b1", 1, 0.26), Order("b2", 4, 0.22), Order("b3", 5, 0.11)]
    outcome = auctioned(asks, bids, monkeypatch)
    assert outcome["kwh"].tolist() == pytest.approx([-3, -1, 0, 0, 3, 1, 0, 0])
    assert outcome["paid"].tolist() == pytest.approx([-0.45, -0.15, 0, 0, 0.66, 0.22, 0, 0])


BY_HAND = {  # asks and bids as (kWh, price), best first; what each trades; the sellers' and the buyers' price
    "buyers are long, and give up 1.5 kWh each": (
        [(2, 0.11), (9, 0.14), (1, 0.29)], [(3, 0.28), (2, 0.25), (4, 0.2)],
        [2, 0, 0, 1.5, 0.5, 0], (0.14, 0.2),
    ),
    "a buyer with less than its cut drops out": (
        [(4, 0.11), (9, 0.14)], [(5, 0.28), (0.5, 0.27), (3, 0.25), (2, 0.2), (9, 0.12)],
        [4, 0, 3, 0, 1, 0, 0], (0.14, 0.2),
    ),
    "supply runs out, so a dear bid sets the price": (
        [(1, 0.11), (2, 0.13)], [(2, 0.29), (2, 0.26), (2, 0.22)], [1, 0, 1, 0, 0], (0.13, 0.26),
    ),
    "the only ask that crosses sets the price, so nobody trades": (
        [(9, 0.12), (1, 0.29)], [(1, 0.28), (1, 0.26), (1, 0.2)], [0] * 5, (0, 0),
    ),
    "nothing crosses": ([(1, 0.25), (1, 0.27)], [(1, 0.2), (1, 0.15)], [0] * 4, (0, 0)),
}  # fmt: skip


@pytest.mark.parametrize("book", BY_HAND)
def test_a_book_worked_by_hand(book, monkeypatch):
    *sides, kwh, (seller_price, buyer_price) = BY_HAND[book]
    asks, bids = (
        [Order(f"{name}{k}", *order) for k, order in enumerate(side)]
        for name, side in zip("sb", sides, strict=True)
    )
    outcome = auctioned(asks, bids, monkeypatch)
    assert outcome["kwh"].abs().tolist() == pytest.approx(kwh)
    prices = [-seller_price] * len(asks) + [buyer_price] * len(bids)
    assert outcome["paid"].tolist() == pytest.approx(np.multiply(kwh, prices).tolist())


def test_one_that_has_less_than_its_share_of_the_cut_drops_out():
    assert rationed_kwh(np.array([5, 0.5, 3]), 4).tolist() == [3, 0, 1]


def test_it_agrees_with_pymarket_on_the_same_books(monkeypatch):
    pymarket, trading = pytest.importorskip("pymarket"), 0
    for seed in range(200):
        asks, bids = random_book(seed)
        market = pymarket.Market()
        for user, (name, kwh, price) in enumerate((*asks, *bids)):
            market.accept_bid(kwh, price, user, name[0] == "b")
        theirs = market.run("huang")[0].get_df()
        theirs = theirs.set_index("bid").reindex(range(len(asks) + len(bids))).astype(float).fillna(0)
        won, trading = awarded(asks, bids), trading + theirs["quantity"].any()
        kwh = [(won.sell_kwh | won.buy_kwh).get(name, 0) if won else 0 for name, *_ in (*asks, *bids)]
        assert kwh == pytest.approx(theirs["quantity"].tolist(), abs=1e-12)
        if won:
            assert {won.seller_price, won.buyer_price} == set(theirs["price"]) - {0}
        if seed < 20:
            paid = auctioned(asks, bids, monkeypatch)["paid"].abs()
            assert paid.tolist() == pytest.approx((theirs["quantity"] * theirs["price"]).tolist(), abs=1e-6)
    assert trading > 150


def lies(asks, bids, prices):
    """Each agent's true order, with the book in which it states each of the prices."""
    for own in (*asks, *bids):
        for price in prices:
            told = own._replace(price=price)
            yield own, [[told if each is own else each for each in side] for side in (asks, bids)]


def test_no_price_is_better_than_the_true_one():
    def gain(own, won):
        if not won:
            return 0
        sold = won.sell_kwh[own.agent] * (won.seller_price - own.price)
        return sold + won.buy_kwh[own.agent] * (own.price - won.buyer_price)

    for seed in range(60):
        asks, bids = random_book(seed)
        honest = awarded(asks, bids)
        beside_each = [own.price + step for own in (*asks, *bids) for step in (-1e-6, 1e-6)]
        for own, book in lies(asks, bids, beside_each):
            assert gain(own, awarded(*book)) <= gain(own, honest) + 1e-12


def test_nor_is_one_better_over_links_with_fees_and_losses_while_under_auction_one_is(monkeypatch):
    network = {"links": {"nearest": 2}, "fee_per_kwh": 0.01, "ohm_per_km": 0.2}
    asks, bids = random_book(3, most=5)

    def best_extra_gain():
        def gain(own, outcome):
            return own.price * outcome["kwh"][own.agent] - outcome["paid"][own.agent]

        honest = auctioned(asks, bids, monkeypatch, network)
        assert honest["kwh"].any() and all(gain(own, honest) >= -1e-12 for own in (*asks, *bids))
        tried = lies(asks, bids, (0.11, 0.17, 0.21, 0.29))
        return max(
            gain(own, auctioned(*book, monkeypatch, network)) - gain(own, honest) for own, book in tried
        )

    assert best_extra_gain() < 1e-9
    mechanisms = peerwatt.market.mechanisms.MECHANISMS
    monkeypatch.setitem(mechanisms, "truthful-auction", mechanisms["auction"])
    assert best_extra_gain() > 0.01


def test_groups_that_no_link_joins_hold_their_own_auctions(monkeypatch):
    asks = [Order(f"s{k}", 1, price) for k, price in enumerate((0.1, 0.12, 0.2, 0.22))]
    bids = [Order(f"b{k}", 1, price) for k, price in enumerate((0.18, 0.16, 0.3, 0.28))]
    links = [["s0", "s1"], ["s1", "b0"], ["b0", "b1"], ["s2", "s3"], ["s3", "b2"], ["b2", "b3"]]
    paid = auctioned(asks, bids, monkeypatch, {"links": links})["paid"]
    assert paid.tolist() == pytest.approx([-0.12, 0, -0.22, 0, 0.16, 0, 0.28, 0])


def test_zero_intelligence_prices_are_uniform_between_the_grid_s_and_independent(monkeypatch):
    register_for_one_test(monkeypatch)
    prices = []
    register_mechanism("mine", lambda book: prices.append((book.asks[0].price, book.bids[0].price)) or [])
    agents = {"roof": {"pv": 2}, "flat": {"load": 1}}
    run(agents, "mine", slots=400, market={"strategy": "zero-intelligence"})
    for side in np.transpose(prices):
        assert stats.kstest(side, stats.uniform(0.1, 0.2).cdf).pvalue > 0.01
    assert abs(np.corrcoef(np.transpose(prices))[0, 1]) < 0.15


@pytest.mark.parametrize("mechanism", ["lyapunov", "auction", "truthful-auction"])
def test_zero_intelligence_never_makes_a_loss(mechanism):
    traded_kwh = 0
    for seed in range(5):
        scenario = peerwatt.load(random_community(seed, mechanism), {"market.strategy": "zero-intelligence"})
        result = peerwatt.run(scenario)
        traded_kwh += column(result, "sent_kwh").to_numpy().sum()
        assert result.agents["gain"].min() > -1e-6
    assert traded_kwh > 0
