"""Decisions answer each part of the bill, against hand calculations."""

import pickle

import numpy as np
import peerwatt
import pytest
import yaml
from communities import CASES, community, finished, shared_case
from peerwatt.agents.planning.solvers import diving
from peerwatt.simulation.audit import AuditError

MARKETS = ["central", "two-settlement", "lyapunov", "admm", "auction"]
EMPTY = {"capacity_kwh": 12, "power_kw": 4, "initial_soc": 0, "final_soc": 0}
IDEAL = EMPTY | {"charge_efficiency": 1, "discharge_efficiency": 1}


def hours(kw, first, stop, each=1):
    return [kw * (first <= slot // each < stop) for slot in range(24 * each)]


def run(agents, mechanism, days=2, minutes=60, start="2025-06-10 00:00", keys=(), **grid):
    time = {"start": start, "days": days, "step_minutes": minutes}
    return finished(community(agents, mechanism, grid=grid, time=time, **dict(keys)))


def cost(*arguments, **keys):
    return run(*arguments, **keys).summary["total_cost"]


def tiers(period, *steps):
    return {"period": period, "steps": [{"above_kwh": kwh, "add": add} for kwh, add in steps]}


@pytest.mark.parametrize("mechanism", [*MARKETS, "none"])
def test_a_vehicle_spreads_its_charge_under_each_month_s_peak(mechanism):
    home = {"load": 0.5, "ev": {"arrival": "09:00", "departure": "17:00", "energy_kwh": 20, "power_kw": 11}}
    result = run({"home": home}, mechanism, 2, 15, "2025-06-30 00:00", capacity={"per_kw_month": 9})
    assert list(result.tables["bills"]["peak_kw"]) == pytest.approx([3, 3], abs=1e-3)


@pytest.mark.parametrize("mechanism", ["two-settlement", "none"])
def test_a_vehicle_that_comes_unplanned_raises_the_peak_only_as_far_as_it_must(mechanism):
    stays = [{"arrival": "2025-06-10 18:00", "departure": "2025-06-11 06:00", "energy_kwh": 24}]
    home, history = {"load": 1, "ev": {"stays": stays, "power_kw": 11}}, {"market": {"forecast": "history"}}
    result = run({"home": home}, mechanism, keys=history, capacity={"per_kw_month": 9})
    assert result.tables["bills"]["peak_kw"][0] == pytest.approx(3, abs=0.02)
    assert result.summary["unserved_kwh"] < 1e-6


@pytest.mark.parametrize("mechanism", [*MARKETS, "none"])
def test_a_tank_flattens_its_heat_pump_s_draw(mechanism):
    tank = {"capacity_kwh": 60, "power_kw": 24, "charge_efficiency": 1, "discharge_efficiency": 1}
    building = {"heat_load": hours(24, 11, 13), "heat_pump": {"max_kw": 24, "cop": 4}, "heat_storage": tank}
    result = run({"home": {"load": 1, "building": building}}, mechanism, 3, capacity={"per_kw_month": 30})
    assert result.tables["bills"]["peak_kw"][0] == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize("mechanism", MARKETS)
def test_a_peak_by_the_hour_lets_a_battery_rest_through_a_short_spike(mechanism):
    load = np.ones(96)
    load[[40, 70]], load[60:64] = 9, 5  # a mean of 3 kW in two hours, and one of 5 kW
    home = {"load": load.tolist(), "battery": IDEAL | {"capacity_kwh": 2, "wear_per_kwh": 0.01}}
    result = run({"home": home}, mechanism, 1, 15, capacity={"per_kw_month": 30, "period_minutes": 60})
    assert result.tables["bills"]["peak_kw"][0] == pytest.approx(3, abs=0.03)
    assert result.slots["discharge_kwh"].sum() < 3.5  # to hold each slot to that peak would take 5


@pytest.mark.parametrize("mechanism", MARKETS)
def test_vat_makes_a_cycle_pay(mechanism):
    home = {"pv": hours(3, 11, 13), "load": hours(3, 19, 21), "battery": IDEAL | {"charge_efficiency": 0.8}}
    assert cost({"home": home}, mechanism, export_price=0.26, vat=0.2) == pytest.approx(2.4 * 0.36, abs=1e-3)


@pytest.mark.parametrize("mechanism", MARKETS)
@pytest.mark.parametrize(("fee", "traded_kwh"), [(0.07, 24), (0.09, 0)])
def test_a_trade_must_pay_for_its_fee_with_vat(mechanism, fee, traded_kwh):
    # An import costs 0.36 and an export earns 0.26, so the fee may be 0.1 with VAT.
    agents, network = {"roof": {"pv": 1}, "flat": {"load": 1}}, {"network": {"fee_per_kwh": fee}}
    result = run(agents, mechanism, 1, keys=network, export_price=0.26, vat=0.2)
    assert result.summary["traded_kwh"] == pytest.approx(traded_kwh, abs=0.05)
    assert result.summary["fees"] == pytest.approx(fee * traded_kwh, abs=0.01)


@pytest.mark.parametrize("mechanism", MARKETS)
def test_a_battery_rests_while_netting_lasts_and_works_once_it_has_ended(mechanism):
    home = {"load": 1, "pv": hours(4, 10, 14), "battery": EMPTY}
    result = run(
        {"home": home}, mechanism, start="2025-06-30 00:00", netting="year", netting_ends="2025-07-01"
    )
    by_day = result.slots["charge_kwh"].to_numpy().reshape(2, 24).sum(axis=1)
    assert by_day == pytest.approx([0, 10 / 0.95**2], abs=0.02)


@pytest.mark.parametrize("mechanism", [*MARKETS, "none"])
def test_under_netting_only_the_surplus_is_curtailed_at_a_negative_price(mechanism):
    result = run(
        {"home": {"load": 1, "pv": hours(8, 10, 14)}}, mechanism, 3, netting="month", export_price=-0.04
    )
    assert result.summary["total_cost"] == pytest.approx(0, abs=1e-3)
    assert result.summary["curtailed_kwh"] == pytest.approx(3 * 8, abs=0.01)


@pytest.mark.parametrize("mechanism", MARKETS)
def test_a_net_exporter_sells_its_surplus_and_no_more(mechanism):
    # The roof has 8 kWh a day to spare. Beyond those, what it sells would cost it the import price.
    agents = {"roof": {"load": 1, "pv": hours(8, 10, 14)}, "shop": {"load": 5}}
    result = run(agents, mechanism, keys={"network": {"fee_per_kwh": 0.01}}, netting="month")
    assert result.summary["total_cost"] == pytest.approx(2 * (112 * 0.3 + 8 * 0.01), abs=0.02)


@pytest.mark.parametrize("mechanism", MARKETS)
def test_credit_that_would_be_lost_is_spent_on_a_load_that_is_worth_little(mechanism):
    home = {"load": hours(1, 0, 4), "pv": hours(10, 10, 14), "elastic_load": {"max_kw": 1, "linear": 0.05}}
    result = run({"home": home}, mechanism, 1, credit_cap="month")
    # Of a credit of 4, the fixed load takes 1.2, four kWh at noon 0.4, and the rest buys 8 kWh.
    assert result.summary["total_cost"] == pytest.approx(-12 * 0.05, abs=2e-3)


@pytest.mark.parametrize("mechanism", [*MARKETS, "none"])
def test_a_generator_runs_only_for_the_kwh_of_the_upper_tier(mechanism):
    home = {"load": 1, "generator": {"max_kw": 1, "linear": 0.4}}
    total = cost({"home": home}, mechanism, tiers=tiers("day", (10, 0.2)))
    assert total == pytest.approx(2 * (10 * 0.3 + 14 * 0.4), abs=2e-3)


@pytest.mark.parametrize(
    ("period", "added"), [("day", [0.4 + 1.4, 0.4 + 1.4]), ("month", [6.6, 6.6]), ("year", [6.6, 14.4])]
)
def test_tiers_count_each_period_s_import_and_bear_vat(period, added):
    steps = tiers(period, (20, 0.1), (10 if period == "day" else 29, 0.2 if period != "day" else 0.1))
    agents = {"home": {"load": 1}, "free": {"load": 1, "grid": {"tiers": tiers("day")}}}
    bills = run(agents, "none", 4, start="2025-06-29 00:00", tiers=steps, vat=0.5).tables["bills"]
    added = np.array(added) * (2 if period == "day" else 1)
    assert bills["tier_charge"].to_numpy().reshape(2, 2).T.ravel() == pytest.approx([*added, 0, 0])
    assert list(bills["total"][::2]) == pytest.approx(1.5 * (48 * 0.3 + added))


@pytest.mark.parametrize("mechanism", [*MARKETS, "none"])
@pytest.mark.parametrize(
    "use",
    [
        {"ev": {"arrival": "01:00", "departure": "05:00", "energy_kwh": 8, "power_kw": 4}},
        {"flexible_demand": {"ideal": hours(2, 1, 5), "discomfort": 1e4}},
    ],
    ids=["vehicle", "flexible"],
)
def test_other_uses_import_while_a_solar_only_battery_does_not(mechanism, use):
    home = {"load": hours(2, 18, 22), "pv": hours(3, 12, 13), "battery": IDEAL, **use}
    price = [0.1] * 6 + [0.4] * 18
    result = run({"home": home}, mechanism, import_price=price, export_price=0, charge_from_grid=False)
    assert result.agents["grid_bill"][0] == pytest.approx(2 * (8 * 0.1 + 5 * 0.4), abs=0.01)


def test_a_retailer_s_customers_pay_and_answer_the_whole_bill():
    home = {"load": 0.5, "ev": {"arrival": "09:00", "departure": "17:00", "energy_kwh": 20, "power_kw": 11}}
    retailer = {"retailer": {"strategy": "swarm", "swarm": {"particles": 2, "iterations": 1, "finalists": 1}}}
    terms = {"vat": 0.2, "capacity": {"per_kw_month": 30}, "tiers": tiers("day", (10, 0.1))}
    bills = run({"home": home}, "two-settlement", 1, keys=retailer, **terms).tables["bills"]
    assert (bills["peak_kw"][0], bills["tier_charge"][0]) == pytest.approx((3, 2.2), abs=1e-3)


def test_a_copy_goes_on_with_the_bill_so_far():
    home = {"load": hours(3, 17, 20), "pv": hours(2, 10, 14), "battery": EMPTY}
    grid = {"capacity": {"per_kw_month": 9, "period_minutes": 120}, "tiers": tiers("month", (2, 0.1))}
    model = peerwatt.MarketModel(community({"home": home}, slots=72, grid=grid | {"netting": "month"}))
    for _ in range(43):
        model.step()
    models = [model.fork(), pickle.loads(pickle.dumps(model)), model]
    for each in models:
        each.run_model()
    assert len({each.total_cost for each in models}) == 1


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"netting": "month"}, None),
        ({"credit_cap": "month", "import_price": [0.2] * 12 + [0.3] * 12, "vat": 0.1}, None),
        ({"tiers": tiers("day", (3, 0.1))}, None),
        ({"netting": "month", "import_price": [0.2] * 12 + [0.3] * 12}, "not convex (netting under changing"),
        ({"tiers": tiers("day", (3, -0.1))}, "not convex (a tier that lowers"),
        ({"tiers": tiers("day", (3, 0.1)), "credit_cap": "month"}, "not convex (tiers beside"),
        ({"tiers": tiers("month", (3, 0.1))}, "only a part of a month"),
        ({"capacity": {"per_kw_month": 1, "period_minutes": 15}}, "shorter than a slot"),
    ],
)
def test_a_notice_says_what_was_approximated(grid, words):
    notices = run({"home": {"load": 1}}, "lyapunov", 1, **grid).summary["notices"]
    assert [words in each for each in notices] == [True] if words else not notices


@pytest.mark.parametrize(("minutes", "words"), [(90, "slots of 60 minutes"), (7, "whole number of periods")])
def test_a_period_that_slots_cannot_make_up_is_refused(minutes, words):
    with pytest.raises(peerwatt.ScenarioError, match=words):
        run({"home": {"load": 1}}, "none", capacity={"per_kw_month": 1, "period_minutes": minutes})


# Negative prices and connections


def paid_to_import(mechanism, **connection):
    fuse = {"connection": connection} if connection else {}
    agents = {
        "a": {"load": 1, "position_km": [0, 0], "grid": {"import_price": -0.2}, **fuse},
        "b": {"load": 6, "position_km": [0.1, 0], **fuse},
    }
    return community(agents, mechanism, 2, grid={"export_price": -0.2}, network={"ohm_per_km": 0.5})


@pytest.mark.parametrize("mechanism", MARKETS)
def test_no_market_burns_energy_in_a_link(mechanism):
    summary = finished(paid_to_import(mechanism)).summary
    assert summary["total_cost"] == pytest.approx(-0.2 * 14, abs=0.02) and summary["loss_kwh"] < 0.05


@pytest.mark.parametrize("mechanism", MARKETS)
@pytest.mark.parametrize(("import_kw", "export_kw", "sold_kwh"), [(6, 9, 5), (9, 2, 2)])
def test_what_is_imported_for_a_peer_passes_the_connection_both_ways(
    mechanism, import_kw, export_kw, sold_kwh
):
    slots = finished(paid_to_import(mechanism, import_kw=import_kw, export_kw=export_kw)).slots
    assert list(slots["sent_kwh"][::2]) == pytest.approx([sold_kwh] * 2, abs=0.02)


@pytest.mark.parametrize(("limit", "words"), [({"most_kwh": 5.0}, "imports"), ({"least_kwh": -3.0}, "trade")])
def test_the_audit_finds_a_flow_past_the_connection_where_the_net_draw_is_within_it(limit, words):
    model = peerwatt.MarketModel(paid_to_import("lyapunov", import_kw=9, export_kw=9))
    model.run_model()
    connection = model.world.sites[0].connection
    connection.limits = connection.limits._replace(**limit)
    with pytest.raises(AuditError, match=f"a: its {words} keeps? to its connection"):
        model.result()


def test_vat_on_a_negative_price_leaves_central_bounded():
    agents = {"a": {"load": 1}, "b": {"load": 2}}
    total = cost(agents, "central", 1, import_price=[-0.05] * 2 + [0.2] * 22, export_price=0, vat=0.25)
    assert total == pytest.approx(1.25 * 3 * (22 * 0.2 - 2 * 0.05), abs=1e-5)


def test_a_dive_ends_near_the_optimum_and_its_bound_is_below_it(monkeypatch):
    home = {"load": 0.5, "battery": EMPTY | {"capacity_kwh": 5, "charge_efficiency": 0.8}}
    grid = {"import_price": [0.3] * 9 + [-0.1] * 6 + [0.3] * 9, "export_limit_kw": 1, "export_price": -0.1}
    best = cost({"home": home}, "central", 1, **grid)
    monkeypatch.setattr(diving, "SEARCHABLE", 0)
    summary = run({"home": home}, "central", 1, **grid).summary
    gaps = [
        float(each.split("about ")[1].split()[0]) for each in summary["notices"] if "stopped short" in each
    ]
    assert best - 1e-6 <= summary["total_cost"] <= min(best + 0.02, best + 1.01 * sum(gaps) + 1e-3)


@pytest.mark.parametrize("mechanism", MARKETS[:3])
def test_the_shared_cases_of_bills(mechanism):
    shared_case("bills/price-tiers")
    for name, expected in yaml.safe_load((CASES / "bills/expected.yaml").read_text()).items():
        if not name.startswith(("vehicle", "line")):
            total = finished(shared_case(f"bills/{name}", market__mechanism=mechanism)).summary["total_cost"]
            assert total == pytest.approx(
                expected["total_cost"], abs=1e-4 if mechanism == "central" else 0.02
            )
