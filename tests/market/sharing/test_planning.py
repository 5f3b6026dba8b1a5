"""The community's own plant, the cooperative's books, CO2, and the prices that are fair."""

from itertools import combinations

import numpy as np
import peerwatt
import pytest
from communities import community, run
from peerwatt.market.sharing import coalitions
from peerwatt.scenarios.inputs import resolve
from peerwatt.viz.app.live import LiveRun

PAIR = {"roof": {"meter": {"export": [4, 0]}}, "flat": {"meter": {"import": [3, 1]}}}


def shared(agents, sharing=(), slots=2, **keys):
    return run(agents, "sharing", slots=slots, market={"sharing": dict(sharing)}, **keys)


def test_the_baseline_has_neither_the_communitys_plant_nor_its_bill():
    agents = PAIR | {"roof": PAIR["roof"] | {"owner": "community"}}
    grid = {"standing_per_day": 1.2, "co2_kg_per_kwh": [0.2, 0.5]}
    result = shared(agents, {"price": 0.15}, grid=grid)
    summary = result.summary
    assert list(result.agents["cost_without_market"]) == pytest.approx([0, 4 * 0.3 + 0.1])
    assert summary["saving"] == pytest.approx(3 * 0.3 + 0.1 - 0.1)
    assert summary["community_balance"] == pytest.approx(3 * 0.15 + 0.1 - 0.1)
    assert summary["fairness"]["break_even_price"] == pytest.approx(0)
    assert list(result.slots["grid_emissions_kg"]) == pytest.approx([0, 0, 0, 0.5])
    assert summary["without_market"]["grid_emissions_kg"] == pytest.approx(3 * 0.2 + 0.5)
    alone = run(agents, "none", slots=2, grid=grid).summary
    assert alone["total_cost"] == pytest.approx(1.3) and "'roof' has no effect" in alone["notices"][0]


def test_co2_in_grams_is_refused():
    with pytest.raises(peerwatt.ScenarioError, match=r"reaches 250.*scale: 0\.001"):
        shared(PAIR, grid={"co2_kg_per_kwh": 250})


@pytest.mark.parametrize("prices", [(0.2, 0.12), (0.12, 0.2)])
def test_the_cooperative_keeps_its_margin_and_fees_and_says_what_fee_breaks_even(prices):
    def books(fee):
        sharing = dict(zip(("buy_price", "sell_price"), prices, strict=True))
        yearly = {"costs_per_year": 4380, "member_fee_per_year": fee}  # the run is a 4,380th of a year
        return shared(PAIR, sharing, grid={"vat": 0.2}, community=yearly)

    result = books(438)
    agents, summary = result.agents, result.summary
    assert list(agents["cost"]) == pytest.approx([-3 * 0.12 - 0.1 + 0.1, 3 * 0.2 + 0.36 + 0.1])
    assert agents["p2p_paid"].sum() == pytest.approx(0)
    assert list(result.tables["bills"]["total"]) == pytest.approx(list(agents["cost"]))
    assert summary["community_balance"] == pytest.approx(3 * 0.08 + 0.2 - 1)
    assert books(summary["break_even_member_fee_per_year"]).summary["community_balance"] == pytest.approx(0)
    assert any("cooperative's side" in text for text in summary["notices"]) == (prices[0] < prices[1])


def test_a_cooperative_that_pays_more_than_it_charges_is_told_so():
    summary = shared(PAIR, {"price": 0.2, "buy_price": 0.15}).summary
    assert summary["community_balance"] == pytest.approx(-3 * 0.05)
    assert any("loses 0.05 on a shared kWh" in text for text in summary["notices"])


def test_the_defaults_that_a_saved_scenario_spells_out_get_no_notice(tmp_path):
    result = shared(PAIR)
    result.save(tmp_path)
    assert peerwatt.run(tmp_path / "scenario.yaml").summary["notices"] == result.summary["notices"]


@pytest.mark.parametrize("settlement", ["shapley", "nash"])
def test_a_setting_that_sharing_does_not_read_is_named(settlement):
    result = run(PAIR, "sharing", slots=2, market={"settlement": settlement})
    assert any("market.settlement" in text and "no effect" in text for text in result.summary["notices"])


def test_an_idle_setting_is_named_once():
    notices = run(PAIR, "sharing", slots=2, market={"rho": 2}).summary["notices"]
    assert sum("market.rho" in text for text in notices) == 1


def village(seed, count, slots=12):
    random = np.random.default_rng(seed)

    def kw(chance):
        return (random.uniform(0, 4, slots) * (random.random(slots) < chance)).tolist()

    return {
        f"m{number}": {
            "meter": {"import": kw(0.7), "export": kw(random.choice([0, 0.6]) if number else 0.8)},
            "grid": {"import_price": random.uniform(0.25, 0.35), "vat": float(random.choice([0, 0.2]))},
        }
        for number in range(count)
    }


def gains(agents, price, **sharing):
    keys = community(agents, "sharing", 12, network={"fee_per_kwh": 0.03})
    result = peerwatt.run(peerwatt.load(keys, {"market.sharing": {"price": price, **sharing}}))
    return result.agents.set_index("agent")["gain"], result.summary.get("fairness")


def test_at_each_end_of_the_fair_range_one_member_gains_nothing_and_none_loses():
    agents = village(1, 5)
    fair = gains(agents, 0.2)[1]
    for end in ("low", "high"):
        gain = gains(agents, fair[f"price_{end}"])[0]
        assert gain.min() == pytest.approx(0, abs=1e-9) and gain.idxmin() == fair[f"{end}_set_by"]


TIERS = {"period": "day", "steps": [{"above_kwh": 6, "add": 0.2}]}


@pytest.mark.parametrize(
    ("sharing", "bills"),
    [
        ({}, []),
        ({"period_minutes": 120, "premium_per_kwh": 0.05}, []),
        (
            {},
            [
                {"netting": "month"},
                {"tiers": TIERS, "capacity": {"per_kw_month": 90}},
                {"credit_cap": "month"},
            ],
        ),
    ],
)
def test_the_group_that_would_leave_is_that_of_running_every_group_on_its_own(sharing, bills):
    agents = village(2, 4)
    for agent, bill in zip(agents.values(), bills, strict=False):
        agent["grid"] |= bill
    gain, fair = gains(agents, 0.11, **sharing)
    excess = {
        group: gains({name: agents[name] for name in group}, 0.11, **sharing)[0].sum()
        - gain[list(group)].sum()
        for size in (2, 3)
        for group in combinations(agents, size)
    }
    best = max(excess, key=excess.get)
    assert (fair["leaving_group"], fair["leaving_gain"]) == (list(best), pytest.approx(excess[best]))
    assert fair["groups_checked"] == len(excess) and fair["every_group"] and not fair["left_out"]


def test_where_export_is_scarce_only_the_importers_price_keeps_every_group():
    flat = {"meter": {"import": 2}}
    fair = shared({"roof": {"meter": {"export": 1}}, "a": flat, "b": flat}, {"price": 0.2}).summary[
        "fairness"
    ]
    assert [fair["price_low"], fair["price_high"]] == pytest.approx([0.1, 0.3])
    assert [fair["stable_price_low"], fair["stable_price_high"]] == pytest.approx([0.3, 0.3])
    assert fair["leaving_gain"] == pytest.approx(0.1) and fair["can_be_stable"]
    assert [fair["steadiest_price"], fair["steadiest_leaving_gain"]] == pytest.approx([0.3, 0], abs=1e-9)


def test_the_search_comes_near_the_best_of_all_groups():
    shares = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        wanted, spare = random.exponential(1, (2, 12, 60)) * (random.random((2, 12, 1)) < [[[0.9]], [[0.5]]])
        game = coalitions.SharingGame(wanted, spare, 0.3 * wanted, -0.1 * spare)
        both = np.minimum(wanted.sum(0), spare.sum(0))
        held = 0.1 * (wanted @ (both / wanted.sum(0)) + spare @ (both / spare.sum(0)))
        found, best = (
            (worth - groups @ held).max()
            for groups, worth in (coalitions.searched_groups(game, [held]), coalitions.every_group(game))
        )
        shares.append(found / best)
    assert min(shares) > 0.8 and np.mean(shares) > 0.97, shares


def test_a_comparison_says_that_its_costs_include_dues():
    for fee in (0, 50):
        scenario = community(PAIR, "sharing", 2, community={"member_fee_per_year": fee})
        notices = peerwatt.compare(scenario, ["sharing", "mid-market"]).notices
        assert any("members' dues" in text for text in notices) == bool(fee)


def test_the_app_warns_of_example_prices_first_and_leaves_the_plant_out_of_its_baseline():
    agents = PAIR | {"roof": PAIR["roof"] | {"owner": "community"}}
    scenario = peerwatt.load(community(agents, "sharing", 2, examples={"grid.import_price": 0.3}))
    live = LiveRun(resolve(scenario))
    assert live.frame().notices[0].startswith("Example prices are still in use")
    live.step(), live.step()
    assert live.result().summary["saving"] == pytest.approx(3 * 0.3 + 0.1)
