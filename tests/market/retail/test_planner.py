"""The `planner` strategy, against SCIP and hand calculations."""

import numpy as np
import peerwatt
import pytest
from communities import column, community, random_community
from peerwatt.scenarios.errors import ScenarioError
from scip_planner import OBJECTIVES, optimum, reached, small_case

PAIR = {"roof": {"pv": 4, "position_km": [0, 0]}, "flat": {"load": 4, "position_km": [0, 2]}}


def with_planner(scenario, **planner):
    retailer = {"strategy": "planner", **scenario.get("retailer", {})}
    return scenario | {"retailer": retailer | {"planner": retailer.get("planner", {}) | planner}}


def plan(agents, objective, slots=1, grid=(), network=(), retailer=(), **planner):
    retailer = {"wholesale_buy_price": 0.1, "wholesale_sell_price": 0.05, **dict(retailer)}
    scenario = community(agents, "planner", slots, grid=grid, network=network, retailer=retailer)
    return peerwatt.run(with_planner(scenario, objective=objective, **planner))


def outcome(result):
    return result.summary["retailer_profit"], result.summary["prosumer_cost"]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    ("seed", "keys"),
    [(0, {}), (2, {"slots": 2, "ohm_per_km": 1}), (1, {"slots": 2, "connection_charge": 0.1})],
)
def test_it_is_within_one_per_cent_of_the_global_optimum(seed, keys, objective):
    scenario = small_case(seed, **keys)
    result = peerwatt.run(with_planner(scenario, objective=objective))
    ours, ends = reached(result, objective)
    best, bound = optimum(scenario, objective, ends)
    assert ours == pytest.approx(best, rel=0.01)
    assert ours == pytest.approx(bound, rel=0.01)


def test_a_retailer_that_plans_for_itself_buys_for_nothing_and_sells_at_the_cap():
    result = plan(PAIR, "retailer-profit", retailer={"distribution_charge_per_kwh": 0.01})
    assert outcome(result) == pytest.approx((4 * (0.3 - 2 * 0.01), 0))
    assert result.trades.empty


def test_the_seller_bears_loss_and_fee_so_the_buyer_pays_the_peer_price_for_what_arrives():
    network = {"ohm_per_km": 0.8, "fee_per_kwh_km": 0.01}  # 4 kWh lose 0.16
    agents = PAIR | {"flat": PAIR["flat"] | {"load": 5}}
    result = plan(
        agents, "prosumer-cost", grid={"export_limit_kw": 0}, network=network, peer_discount_per_kwh=0.05
    )
    (trade,) = result.trades.itertuples()
    assert (trade.sent_kwh, trade.received_kwh) == pytest.approx((4, 3.84))
    assert trade.price * trade.sent_kwh + trade.fee == pytest.approx(0.25 * 3.84)
    assert result.agents["cost"].tolist() == pytest.approx([0.08 - 0.25 * 3.84, 0.25 * 3.84 + 0.3 * 1.16])
    assert result.agents[["gain", "planned_gain"]].iloc[1].tolist() == pytest.approx([0.05 * 3.84] * 2)


@pytest.mark.parametrize(("charge", "cost"), [(0.5, 1.0 - 1.2), (0.7, 0)])
def test_a_link_is_used_only_where_it_earns_its_connection_charge(charge, cost):
    result = plan(PAIR, "prosumer-cost", grid={"export_limit_kw": 0}, connection_charge_per_km=charge)
    assert result.summary["prosumer_cost"] == pytest.approx(cost)


def test_elasticity_holds_the_price_down_where_no_peer_can_help():
    keys = {"price_cap": 1, "penalty_per_kwh": [0.05, 0], "reward_per_kwh": [0, 0.02]}
    elastic = plan({"flat": {"load": 2}}, "retailer-profit", 2, elasticity=-0.2, **keys)
    assert elastic.slots["import_price"].tolist() == pytest.approx([0.25, 0.32])
    static = plan({"flat": {"load": 2}}, "retailer-profit", 2, **keys)
    assert static.slots["import_price"].tolist() == pytest.approx([1.05, 0.98])
    flat = plan({"flat": {"load": 2}}, "retailer-profit", 2, elasticity=-0.2, real_time_pricing=False, **keys)
    assert flat.slots["import_price"].tolist() == pytest.approx([0.25, 0.25])


def test_a_battery_is_not_used_to_resell_to_the_wholesale_market():
    agents = {"store": {"load": 1, "battery": {"capacity_kwh": 10, "power_kw": 5, "initial_soc": 0}}}
    result = plan(agents, "retailer-profit", 3, retailer={"wholesale_sell_price": 5})
    assert result.summary["retailer"]["wholesale_sold_kwh"] == pytest.approx(0, abs=1e-6)


def test_a_pure_transfer_is_split_by_the_weights():
    # Only the price moves, from 0.1 to 0.3; the shortfalls 3u and (1 - u) are equal at u = 1/4.
    agents = {"roof": {"load": 2, "pv": 0}}
    result = plan(agents, "compromise", metric="max", retailer_weight=0.75)
    assert result.slots["import_price"].tolist() == pytest.approx([0.25], abs=1e-3)


def test_the_front_runs_between_the_single_objectives():
    scenario = small_case(1)
    front = peerwatt.run(with_planner(scenario, pareto_points=5, effort=0.3)).tables["pareto_front"]
    points = front[["retailer_profit", "prosumer_cost"]].to_numpy()
    assert len(points) >= 7
    assert (np.diff(points, axis=0) < 0).all()
    assert points[0, 0] == pytest.approx(optimum(scenario, "retailer-profit")[0], rel=0.01)
    assert front["chosen"][1:-1].sum() == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"price_cap": [0.3, 0.05]}, r"eq\. 34.*0\.1 at 01:00.*price_cap, 0\.05"),
        (
            {
                "price_cap": [0.15, 0.3],
                "real_time_pricing": False,
                "retailer": {"wholesale_buy_price": [0.1, 0.2]},
            },
            r"eq\. 34.*real_time_pricing",
        ),
        ({"buy_back_floor": 0.4}, r"eq\. 35.*buy_back_floor"),
        (
            {"elasticity": -0.5, "penalty_per_kwh": [0, 0.35]},
            r"eqs\. 32 and 33.*01:00.*'flat' 1\.5 kWh.*needing 2;",
        ),
        ({"elasticity": -0.5, "grid": {"import_price": 0}}, "grid.import_price, which is 0"),
    ],
)
def test_no_feasible_point_names_the_constraint(keys, message):
    with pytest.raises(ScenarioError, match=f"retailer.planner, on 2024-06-03.*{message}"):
        plan(
            {"other": {"load": 1, "pv": 1}, "flat": {"load": 2}},
            "compromise",
            2,
            network={"links": "none"},
            **keys,
        )


def test_load_is_shed_only_as_far_as_the_grids_limit_forces():
    result = plan(PAIR | {"flat": {"load": 7}}, "retailer-profit", grid={"import_limit_kw": 1})
    assert result.summary["unserved_kwh"] == pytest.approx(2)
    assert any("no way to serve" in notice for notice in result.summary["notices"])


def test_a_cap_at_which_agents_would_shed_their_load_is_refused():
    keys = {"grid": {"lost_load_price": 1}, "price_cap": 0.9}
    assert plan({"flat": {"load": 2}}, "retailer-profit", **keys).summary["unserved_kwh"] == 0
    with pytest.raises(ScenarioError, match=r"billed at 1\.1 .*lost_load_price"):
        plan({"flat": {"load": 2}}, "retailer-profit", penalty_per_kwh=0.2, **keys)


def test_a_turbines_output_is_spilled_where_the_plan_would_not_sell_it():
    # The turbine must run for its heat, and the retailer would pay 0.1 to be rid of each kWh.
    turbine = {"max_kw": 7, "electric_efficiency": 0.35, "heat_efficiency": 0.45}
    agents = {"plant": {"load": 1, "building": {"gas_price": 0.06, "heat_load": [9, 4.5], "cchp": turbine}}}
    result = plan(agents, "retailer-profit", 2, retailer={"wholesale_sell_price": -0.1})
    assert result.slots["curtailed_kwh"].tolist() == pytest.approx([6, 2.5])
    assert result.summary["retailer_profit"] == pytest.approx(2 * 0.3)


def test_the_mechanism_needs_a_retailer_that_plans():
    with pytest.raises(ScenarioError, match="strategy: planner"):
        peerwatt.run(community(PAIR, "planner"))


@pytest.mark.parametrize("seed", range(6))
def test_any_community_lives_the_day_as_planned(seed):
    scenario = random_community(seed, "planner", awkward=seed % 2, slots=12, step_minutes=120)
    scenario["retailer"] = {"wholesale_buy_price": -0.2 if seed % 2 else 0.1, "wholesale_sell_price": 0.12}
    result = peerwatt.run(with_planner(scenario, objective=OBJECTIVES[seed % 3], price_cap=0.5, effort=0.05))
    day = result.tables["retailer_days"].iloc[0]
    assert outcome(result) == pytest.approx((day.planned_profit, day.planned_prosumer_cost), abs=1e-3)
    assert result.summary["cut_back_kwh"] < 1e-6


@pytest.mark.parametrize("mechanism", ["two-settlement", "planner"])
def test_its_prices_drive_several_days_of_imperfect_forecasts(mechanism):
    scenario = random_community(2, mechanism, slots=18, step_minutes=240)
    scenario["market"]["forecast"] = "history"
    result = peerwatt.run(with_planner(scenario | {"retailer": {"wholesale_discount": 0.4}}, effort=0.05))
    prices = result.tables["retailer_slots"]
    assert len(result.tables["retailer_days"]) == 3
    assert column(result, "import_price").iloc[:, 0].tolist() == prices["import_price"].tolist()
    assert (prices["import_price"] <= np.array(scenario["grid"]["import_price"]) + 1e-9).all()
    assert (prices["export_price"] <= prices["peer_price"] + 1e-9).all()
    assert result.summary["traded_kwh"] > 0
    slots = result.slots
    assert (
        slots["export_kwh"] <= slots["generation_kwh"] + slots["discharge_kwh"] + slots["received_kwh"] + 1e-9
    ).all()


@pytest.mark.parametrize("name", ["buildings", "wind-community"])
def test_scheduled_devices_live_the_day_as_planned(name):
    keys = {"market.mechanism": "planner", "time.step_minutes": 180, "dynamic_pricing": None}
    retailer = {"strategy": "planner", "wholesale_discount": 0.3, "planner": {"effort": 0.01}}
    result = peerwatt.run(peerwatt.load(name, keys | {"retailer": retailer, "market.forecast": "perfect"}))
    day = result.tables["retailer_days"].iloc[0]
    assert outcome(result) == pytest.approx((day.planned_profit, day.planned_prosumer_cost), rel=1e-4)


def test_a_run_that_misses_the_planned_profit_gives_both_figures_and_the_cause():
    """The planner takes 4 kWh for nothing and sells them at 0.5. A free owner would not make them at 0.2."""
    agents = {"roof": {"pv": 4, "pv_cost_per_kwh": 0.2}}
    retailer = {"wholesale_buy_price": 0.1, "wholesale_sell_price": 0.5}
    dictated, free = (
        peerwatt.run(
            with_planner(community(agents, mechanism, 1, retailer=retailer), objective="retailer-profit")
        ).summary
        for mechanism in ("planner", "two-settlement")
    )
    assert dictated["retailer_profit"] == pytest.approx(2) and not dictated["notices"]
    assert (free["retailer_planned_profit"], free["retailer_profit"]) == pytest.approx((2, 0))
    assert any(
        "profit of 2.00, and made 0.00" in text and "0 kWh of the 4" in text for text in free["notices"]
    )
