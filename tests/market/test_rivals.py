"""Cases worked out on paper. The grid sells at 0.3 and buys at 0.1."""

import numpy as np
import peerwatt
import pytest
from communities import column, community, random_community, run
from scipy.optimize import linprog

RULES = ["auction", "mid-market", "supply-demand-ratio"]
SHORT = {"sun": {"pv": 3}, "small": {"load": 2}, "large": {"load": 4}}
LONG = {"small": {"pv": 2}, "large": {"pv": 6}, "home": {"load": 4}}


def costs(result):
    return pytest.approx(result.agents["cost"].tolist(), abs=1e-9)


def seller(kw, price):
    return {"generator": {"max_kw": kw, "linear": price, "quadratic": 0}}


def buyer(kw, price):
    return {"elastic_load": {"max_kw": kw, "linear": price, "quadratic": 0}}


def test_auction_clears_midway_between_the_last_accepted_ask_and_bid():
    # Supply: 2 at 0.12, 2 at 0.18, 2 at 0.27. Demand: 3 at 0.26, 2 at 0.15. So 3 kWh trade, at 0.22.
    agents = {"s1": seller(2, 0.12), "s2": seller(2, 0.18), "s3": seller(2, 0.27)}
    agents |= {"b1": buyer(3, 0.26), "b2": buyer(2, 0.15)}
    result = run(agents, "auction", market={"strategy": "lyapunov"})
    assert result.trades["price"].tolist() == pytest.approx([0.22, 0.22])
    assert costs(result) == [-2 * 0.10, -1 * 0.04, 0, -3 * 0.04, 0]
    assert result.summary["messages"] == 2 * 4


def test_auction_serves_the_higher_bid_before_the_nearer_buyer():
    agents = {"sun": {"pv": 2}, "near": buyer(2, 0.2), "far": buyer(1, 0.28)}
    result = run(
        agents, "auction", network={"links": [["sun", "near"], ["near", "far"]], "fee_per_kwh": 0.01}
    )
    # The last bid is 0.19 after the fee, so the price is 0.145; the far buyer pays two fees.
    assert costs(result) == [-2 * 0.145, 0.155 - 0.2, 0.165 - 0.28]


@pytest.mark.parametrize("seed", range(10))
def test_auction_on_free_links_finds_the_welfare_of_a_linear_program(seed):
    random = np.random.default_rng(seed)
    kw, price = random.integers(1, 5, 12), random.integers(11, 30, 12) / 100
    sign = np.repeat([1, -1], 6)
    agents = {f"a{row}": (seller if row < 6 else buyer)(int(kw[row]), float(price[row])) for row in range(12)}
    result = run(agents, "auction")
    best = linprog(sign * price, A_eq=[sign], b_eq=[0], bounds=[(0, most) for most in kw])
    assert result.summary["total_cost"] == pytest.approx(best.fun, abs=1e-9)
    assert np.ptp(result.trades["price"]) < 1e-12
    assert result.summary["losers"] == 0


def test_mid_market_shares_the_short_side_in_proportion():
    # Buyers get half of their need at 0.2 and pay 0.25 on average; sellers place half, and earn 0.15.
    assert costs(run(SHORT, "mid-market")) == [-3 * 0.2, 2 * 0.25, 4 * 0.25]
    assert costs(run(LONG, "mid-market")) == [-2 * 0.15, -6 * 0.15, 4 * 0.2]


def test_ratio_price_falls_to_the_export_price_as_supply_meets_demand():
    # At a ratio of a half, sellers get 0.3 * 0.1 / (0.2 * 0.5 + 0.1) = 0.15, and buyers pay 0.225 on average.
    assert costs(run(SHORT, "supply-demand-ratio")) == [-3 * 0.15, 2 * 0.225, 4 * 0.225]
    assert costs(run(LONG, "supply-demand-ratio")) == [-2 * 0.1, -6 * 0.1, 4 * 0.1]


@pytest.mark.parametrize("export_price", [0, -0.05, -0.3])
def test_ratio_price_is_zero_where_exports_earn_nothing(export_price):
    assert costs(run(SHORT, "supply-demand-ratio", grid={"export_price": export_price})) == [0, 0.3, 0.6]


def test_rate_lies_between_the_members_own_tariffs():
    agents = {
        "sun": {"pv": 2, "grid": {"export_price": 0.14}},
        "home": {"load": 2, "grid": {"import_price": 0.2}},
    }
    assert costs(run(agents, "mid-market")) == [-2 * 0.17, 2 * 0.17]


@pytest.mark.parametrize(("rule", "price"), [*zip(RULES, [0.195, 0.2, 0.03 / 0.14], strict=True)])
def test_buyer_bears_the_fees_and_losses_of_the_path(rule, price):
    # Each link loses 0.01 s^2: 2 kWh become 1.96, and those 1.921584.
    links = [{"between": pair, "resistance_ohm": 1.6} for pair in (["sun", "between"], ["home", "between"])]
    agents = {"sun": {"pv": 2}, "between": {}, "home": {"load": 10}}
    result = run(agents, rule, network={"links": links, "fee_per_kwh": 0.01})
    assert costs(result) == [-2 * price, 0, 2 * price + 0.01 * 3.96 + 0.3 * (10 - 1.921584)]


def test_buyer_stops_where_the_next_kwh_would_cost_more_than_the_grid_s():
    # With a loss of 0.05 s^2, the last kWh costs 0.2 / (1 - 0.1 s), which is 0.3 at s = 10 / 3.
    links = [{"between": ["sun", "home"], "resistance_ohm": 8}]
    result = run({"sun": {"pv": 9}, "home": {"load": 9}}, "mid-market", network={"links": links})
    assert result.summary["traded_kwh"] == pytest.approx(10 / 3)


@pytest.mark.parametrize("rule", RULES)
def test_energy_goes_round_a_full_link(rule):
    agents = {"sun": {"pv": 5}, "between": {}, "home": {"load": 4}}
    result = run(agents, rule, network={"capacity_kw": 1.5, "fee_per_kwh": 0.001})
    assert column(result, "received_kwh").loc[0].to_dict() == pytest.approx(
        {"sun": 0, "between": 1.5, "home": 3}
    )


def test_groups_that_no_link_joins_have_their_own_prices():
    agents = {"a": {"pv": 1}, "b": {"load": 2}, "c": {"pv": 3}, "d": {"load": 2}}
    result = run(agents, "supply-demand-ratio", network={"links": [["a", "b"], ["c", "d"]]})
    assert result.trades["price"].tolist() == pytest.approx([0.15, 0.1])
    assert result.summary["messages"] == 4


@pytest.mark.parametrize("rule", RULES[1:])
@pytest.mark.parametrize("seed", range(12))
def test_sharing_rules_leave_nobody_worse_off_than_no_market(rule, seed):
    result = peerwatt.run(random_community(seed, rule))
    assert result.summary["losers"] == 0
    assert result.summary["saving"] >= 0


def test_fairness_names_the_worst_off_agent_and_the_spread_of_gains():
    summary = run(SHORT, "mid-market").summary  # gains of 0.3, 0.1 and 0.2
    assert (summary["worst_off_agent"], summary["losers"]) == ("small", 0)
    assert (summary["worst_gain"], summary["gain_spread"]) == pytest.approx((0.1, 0.2))


def test_compare_ranks_the_rules_among_the_other_mechanisms():
    # Only bids reach the generator: it saves 0.1 on each of 3 kWh, beside 0.2 on each of the sun's 3.
    scenario = community(SHORT | {"engine": seller(5, 0.2)}, market={"strategy": "lyapunov"})
    table = peerwatt.compare(scenario).table.set_index("mechanism")
    shares = table["share_of_attainable_saving"]
    assert shares[[*RULES, "central", "none"]].tolist() == pytest.approx([1, 2 / 3, 2 / 3, 1, 0], abs=1e-4)
    assert shares.is_monotonic_decreasing
    assert table["messages"][RULES].tolist() == [6, 6, 6]


def test_no_mechanism_climbs_the_ranking_by_shedding_load():
    # With no grid, 6 kWh are shed at 10 each. Sharing saves 30; running the generator too saves 60 - 0.6.
    grid = {"import_limit_kw": 0, "export_limit_kw": 0, "lost_load_price": 10}
    comparison = peerwatt.compare(
        community(SHORT | {"engine": seller(5, 0.2)}, grid=grid), "none,mid-market,auction"
    )
    assert comparison.table["mechanism"].tolist() == ["auction", "mid-market", "none"]
    assert comparison.table["share_of_attainable_saving"].tolist() == pytest.approx(
        [1, 30 / 59.4, 0], abs=1e-5
    )


def test_under_the_bar_an_agent_that_passes_energy_on_still_charges_from_its_own_surplus():
    battery = {"capacity_kwh": 10, "power_kw": 1, "initial_soc": 0}
    agents = {"seller": {"pv": 2}, "between": {"pv": 1, "battery": battery}, "buyer": {"load": 2}}
    network = {"links": [["seller", "between"], ["between", "buyer"]]}
    market = {"battery_to_battery": False, "strategy": "lyapunov"}
    result = run(agents, "auction", network=network, market=market)
    assert result.slots["charge_kwh"].tolist() == pytest.approx([0, 1, 0])
    assert result.slots["export_kwh"].sum() == pytest.approx(0)


def test_a_last_pair_with_less_margin_than_loss_does_not_spoil_the_auction():
    # At a price next to the buyer's 0.30, the loss would make it decline the sun's energy too.
    agents = {"sun": {"pv": 2}, "engine": seller(5, 0.29999), "home": {"load": 3}}
    links = [{"between": [name, "home"], "resistance_ohm": 0.1} for name in ("sun", "engine")]
    result = run(agents, "auction", network={"links": links})
    assert result.slots["sent_kwh"].tolist() == pytest.approx([2, 0, 0])
