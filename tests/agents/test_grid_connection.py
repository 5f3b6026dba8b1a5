"""Substation losses, and the switches for export and for charging from the grid."""

import cvxpy as cp
import numpy as np
import peerwatt
import pytest
from communities import column, community, random_community, run
from peerwatt.simulation.audit import AuditError
from scipy.optimize import brentq

MECHANISMS = ["two-settlement", "admm", "lyapunov", "none", "central"]
BATTERY = {"capacity_kwh": 10, "power_kw": 5, "initial_soc": 0}
SUBSTATION = {"voltage_kv": 0.4, "ohm_per_km": 0.32, "transformer_loss": 0.02}
AT_5_KM = {"position_km": [3, 4]}  # where the line loses 0.01 g^2 of g kWh in an hour


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_the_grid_bills_what_passes_the_substation(mechanism):
    agents = {"home": {"load": [6, 0], "pv": [0, 5], **AT_5_KM}}
    result = run(agents, mechanism, slots=2, grid={"substation": SUBSTATION})
    drawn = brentq(lambda g: g - 0.01 * g**2 - 0.02 * g - 6, 0, 49)
    assert result.slots["import_kwh"].tolist() == pytest.approx([6, 0])
    assert result.slots["substation_loss_kwh"].tolist() == pytest.approx([drawn - 6, 0.25 + 0.1])
    assert result.summary["total_cost"] == pytest.approx(0.3 * drawn - 0.1 * 4.65)
    assert result.summary["substation_loss_kwh"] == pytest.approx(drawn - 6 + 0.35)


def test_load_past_what_the_line_can_carry_is_unserved():
    slot = run({"home": {"load": 100, **AT_5_KM}}, "none", grid={"substation": SUBSTATION}).slots.iloc[0]
    assert slot["import_kwh"] == pytest.approx(0.75 * 0.98**2 / 0.04)
    assert slot["unserved_kwh"] == pytest.approx(100 - slot["import_kwh"])


@pytest.mark.parametrize("mechanism", ["admm", "central"])
@pytest.mark.parametrize("charge_from_grid", [True, False])
def test_plans_match_an_independent_model_of_the_exact_losses(mechanism, charge_from_grid):
    load, pv, price = np.array([[1, 0, 2, 9, 1, 8], [0, 4, 0, 0, 3, 0], [0.2, 0.3, 0.3, 0.4, 0.3, 0.4]])
    drawn, imports, exports, charge, discharge = (cp.Variable(6, nonneg=True) for _ in range(5))
    stored = cp.cumsum(0.95 * charge - discharge / 0.95)
    rules = [
        imports <= 0.98 * drawn - 0.01 * drawn**2,
        pv + imports + discharge >= load + charge + exports,
        *(stored >= 0, stored <= 10, charge <= 5, discharge <= 5),
        *([] if charge_from_grid else [imports <= np.maximum(load - pv, 0)]),
    ]
    best = cp.Problem(cp.Minimize(price @ drawn - 0.1 * cp.sum(0.98 * exports - 0.01 * exports**2)), rules)
    home = {"load": load.tolist(), "pv": pv.tolist(), "battery": BATTERY, **AT_5_KM}
    grid = {"import_price": price.tolist(), "substation": SUBSTATION, "charge_from_grid": charge_from_grid}
    cost = run({"home": home}, mechanism, slots=6, grid=grid).summary["total_cost"]
    assert cost == pytest.approx(best.solve(), rel=1e-4)


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "lyapunov", "central"])
def test_a_barred_battery_charges_from_peers_but_not_from_the_grid(mechanism):
    def charged(charge_from_grid):
        agents = {"home": {"load": [1, 9], "battery": BATTERY}, "roof": {"pv": [2, 0]}, "idle": {}}
        grid = {"import_price": [0.1, 0.9], "export_price": 0, "charge_from_grid": charge_from_grid}
        return column(run(agents, mechanism, slots=2, grid=grid), "charge_kwh").loc[0, "home"]

    assert charged(True) == pytest.approx(5, abs=1e-3)
    assert charged(False) == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_no_load_is_shed_for_a_final_charge_that_is_out_of_reach(mechanism):
    home = {"load": 2, "battery": BATTERY | {"final_soc": 1}, "grid": {"charge_from_grid": False}}
    summary = run({"home": home}, mechanism, slots=3).summary
    assert (summary["unserved_kwh"], summary["import_kwh"]) == pytest.approx((0, 6), abs=1e-5)


def test_a_seller_whose_contract_fails_does_not_import_it_into_its_battery():
    battery = BATTERY | {"capacity_kwh": 20, "power_kw": 1}
    seller = {"pv": [3, 0, 0, 0], "load": [0, 9, 0, 9], "battery": battery}
    agents = {"seller": seller, "buyer": {"load": [2, 0, 2, 0]}}
    grid = {"import_price": [0.2, 0.9], "export_price": 0, "charge_from_grid": False}
    scenario = community(agents, "admm", 4, 720, grid, market={"forecast": "history"})
    model = peerwatt.MarketModel(peerwatt.load(scenario))
    model.step(), model.step()
    model.conditions.link_in[:] = False
    model.conditions.expected = lambda day: np.ones((1, 2), dtype=bool)
    model.run_model()
    result = model.result()
    assert result.summary["cut_back_kwh"] == pytest.approx(24, rel=1e-2)
    assert column(result, "charge_kwh").loc[2, "seller"] == 0


@pytest.mark.parametrize(
    ("agent", "keys", "words"),
    [
        ({"load": 1}, {"grid": {"substation": SUBSTATION}}, "'home' has no position_km"),
        (
            AT_5_KM,
            {"grid": {"substation": SUBSTATION}, "retailer": {"strategy": "swarm"}},
            "no meaning with a retailer",
        ),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(agent, keys, words):
    with pytest.raises(peerwatt.ScenarioError, match=words):
        run({"home": agent}, **keys)


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("seed", range(8))
def test_random_communities_keep_every_switch(seed, mechanism):
    scenario = random_community(seed, mechanism, awkward=seed % 2)
    scenario["grid"] |= {"charge_from_grid": False, "substation": SUBSTATION | {"ohm_per_km": seed % 3 / 10}}
    scenario["market"] |= {
        "forecast": "noisy",
        "battery_to_battery": seed % 4 == 0,
        "strategy": ["zhu", "lyapunov", "zhu-running-cost"][seed % 3],
        "matching": ["payoff", "nearest", "delivered-price"][seed // 3 % 3],
    }
    for agent in scenario["agents"]:
        if "battery" in agent:
            agent.pop("elastic_load", None)
    slots = peerwatt.run(scenario).slots
    assert (slots.eval("charge_kwh - generation_kwh - received_kwh - unserved_kwh") < 1e-9).all()
    assert ((slots["substation_loss_kwh"] > 0) == (slots.eval("import_kwh + export_kwh") > 0)).mean() > 0.95


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"substation_loss_kwh": 0.5}, "its line loses"),
        ({"export_kwh": 1, "generation_kwh": 1}, "exports keep to their limit"),
        ({"load_kwh": -1, "charge_kwh": 1, "stored_kwh": 0.95}, "no import charges the battery"),
    ],
)
def test_the_audit_notices_false_records(changes, rule):
    grid = {"import_price": 0, "export_price": 0, "export_limit_kw": 0, "charge_from_grid": False}
    home = {"load": 3, "battery": BATTERY, **AT_5_KM}
    scenario = community({"home": home}, "none", grid=grid | {"substation": SUBSTATION})
    model = peerwatt.MarketModel(peerwatt.load(scenario))
    model.run_model()
    for name, change in changes.items():
        model.columns[name] += change
    with pytest.raises(AuditError, match=rule):
        model.result()
