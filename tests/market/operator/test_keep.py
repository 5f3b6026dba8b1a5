"""Whole runs under `feeder.limits: keep`, judged by pandapower."""

import numpy as np
import peerwatt
import pytest
from feeders import pp, scenario, street
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.audit import AuditError
from peerwatt.simulation.runner import simulate

KEEP = {"customers": "none", "limits": "keep"}
TAN_PHI = np.tan(np.arccos(0.95))
MECHANISMS = ["two-settlement", "admm", "lyapunov", "auction", "mid-market", "none", "central"]
PRICES = [0.1, 0.12, 0.3, 0.3, 0.3, 0.3, 0.5, 0.5]


def run(net, folder, agents, mechanism, slots=1, feeder=(), **keys):
    stated = scenario(net, folder, KEEP | dict(feeder), slots, 60, mechanism, agents=agents, **keys)
    return simulate(resolve(stated), baseline=False)


def draws_kw(result):
    slots = result.slots
    drawn = slots["import_kwh"] + slots["received_kwh"] - slots["export_kwh"] - slots["sent_kwh"]
    return drawn.to_numpy().reshape(result.summary["slots"], -1)


def by_pandapower(result, net):
    """The highest loading, and the lowest and highest voltage, in each slot."""
    served = (
        (result.slots["load_kwh"] - result.slots["unserved_kwh"]).to_numpy().reshape(draws_kw(result).shape)
    )
    found = []
    for kw, load_kw in zip(draws_kw(result), served, strict=True):
        net.load.drop(net.load.index, inplace=True)
        pp.create_loads(net, result.tables["positions"]["bus"], kw / 1000, TAN_PHI * load_kw / 1000)
        pp.runpp(net, numba=False)
        found.append([net.res_line["loading_percent"].max(), *net.res_bus["vm_pu"][1:].agg(["min", "max"])])
    return np.array(found).T


def busy_street(seed=0):
    """Two large batteries that like the same cheap hour, and more PV at noon than the first cable carries."""
    random = np.random.default_rng(seed)
    sun = np.array([0, 0, 0.3, 1, 1, 0.3, 0, 0])
    battery = {"capacity_kwh": 70, "power_kw": 60, "initial_soc": 0, "final_soc": 0}
    loads = (random.uniform(3, 12, (3, 8)) * [1, 1, 1, 1, 1, 1, 2, 2]).round(2).tolist()
    return [
        {"name": "farm", "bus": 3, "load": loads[0], "pv": (130 * sun).tolist()},
        {"name": "shop", "bus": 2, "load": loads[1], "battery": battery, "pv": (50 * sun).tolist()},
        {"name": "mill", "bus": 4, "load": loads[2], "battery": battery},
    ]


def busy_run(folder, mechanism, seed=0, feeder=(), **grid):
    grid = {"import_price": PRICES, "export_price": 0.05, **grid}
    return run(street(), folder, busy_street(seed), mechanism, 8, feeder, grid=grid)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_no_mechanism_overloads_a_cable(tmp_path, mechanism):
    assert busy_run(tmp_path, mechanism, feeder={"limits": "report"}).summary["feeder_slots_overloaded"]
    result = busy_run(tmp_path, mechanism)
    assert 99 < by_pandapower(result, street())[0].max() <= 100
    assert result.summary["feeder_slots_overloaded"] == 0
    assert result.summary["unserved_kwh"] < 1e-6
    assert result.agents["congestion_paid"].sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "lyapunov", "none", "central"])
def test_voltages_stay_in_a_narrow_band(tmp_path, mechanism):
    result = busy_run(tmp_path, mechanism, 1, {"voltage_band_pu": [0.975, 1.005]})
    _, lowest, highest = by_pandapower(result, street())
    assert lowest.min() >= 0.975
    assert 1.004 < highest.max() <= 1.005


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "lyapunov", "auction"])
def test_limits_hold_where_only_peers_take_a_surplus(tmp_path, mechanism, seed):
    net = street()
    net.line.loc[1, "max_i_ka"] = 0.04
    grid = {"import_price": PRICES, "export_price": 0.05, "export_limit_kw": 0}
    summary = run(net, tmp_path, busy_street(seed), mechanism, 8, grid=grid).summary
    # The surplus is worth the same in any slot, so only plain matching is sure to fill the cable.
    assert (99 if mechanism == "lyapunov" else 70) < summary["feeder_line_loading_percent"] <= 100
    assert summary["unserved_kwh"] < 1e-6


def test_the_market_comes_close_to_central_within_the_same_limits(tmp_path):
    none, ours, admm, best = (
        busy_run(tmp_path, name).summary["total_cost"]
        for name in ("none", "two-settlement", "admm", "central")
    )
    free = busy_run(tmp_path, "central", feeder={"limits": "report"}).summary["total_cost"]
    assert free < best <= min(ours, admm) + 0.01
    assert (none - ours) / (none - best) > 0.9
    assert (none - admm) / (none - best) > 0.98


def optimal_flow(net, loads_kw, generators, band):
    """pandapower's answer. Costs are counted from the tariff, so its bus prices are those of congestion."""
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = band
    net.bus.loc[0, ["min_vm_pu", "max_vm_pu"]] = 1.02
    net.line["max_loading_percent"] = 100.0
    pp.create_loads(net, [2, 3, 4], np.divide(loads_kw, 1000), TAN_PHI * np.divide(loads_kw, 1000))
    for bus, (max_kw, cost) in generators.items():
        limits = {"min_p_mw": 0, "max_p_mw": max_kw / 1000, "min_q_mvar": 0, "max_q_mvar": 0}
        unit = pp.create_sgen(net, bus, 0, controllable=True, **limits)
        pp.create_poly_cost(net, unit, "sgen", 1000 * (cost - 0.3))
    finely = {f"PDIPM_{name}TOL": 1e-9 for name in ("COST", "COMP", "FEAS")}
    pp.runopp(
        net, numba=False, init="pf", calculate_voltage_angles=False, **finely
    )  # a radial net needs none
    return 1000 * net.res_sgen["p_mw"].to_numpy(), net.res_bus["lam_p"].to_numpy() / 1000


@pytest.mark.parametrize("mechanism", ["central", "admm", "lyapunov"])
@pytest.mark.parametrize(("rating_ka", "band"), [(0.1, [0.9, 1.1]), (1.0, [0.965, 1.1])])
def test_dispatch_and_prices_are_those_of_the_optimal_power_flow(tmp_path, mechanism, rating_ka, band):
    net, loads_kw, generators = street(), [25, 45, 30], {3: (60, 0.5), 4: (10, 0.34)}
    net.line["max_i_ka"] = rating_ka
    agents = [
        {"name": f"at-{bus}", "bus": bus, "load": kw} for bus, kw in zip((2, 3, 4), loads_kw, strict=True)
    ]
    for own, (max_kw, cost) in zip(agents[1:], generators.values(), strict=True):
        own["generator"] = {"max_kw": max_kw, "linear": cost}
    result = run(net, tmp_path, agents, mechanism, feeder={"voltage_band_pu": band})
    output_kw, price = optimal_flow(net, loads_kw, generators, band)
    assert 1 < output_kw[0] < 59
    assert result.slots["generation_kwh"][1:].to_numpy() == pytest.approx(output_kw, abs=0.15)
    assert result.tables["feeder_voltages"]["congestion_price"].to_numpy() == pytest.approx(price, abs=2e-3)


@pytest.mark.parametrize("mechanism", ["two-settlement", "none", "central"])
def test_fixed_load_is_never_shed_and_the_element_is_named(tmp_path, mechanism):
    net = street()
    net.line["name"] = ["Main Street", "Mill Lane", "Church Lane"]
    agents = [{"name": "works", "bus": 2, "load": [40, 80]}, {"name": "home", "bus": 3, "load": 2}]
    summary = run(net, tmp_path, agents, mechanism, 2).summary
    assert (summary["unserved_kwh"], summary["feeder_slots_overloaded"]) == (pytest.approx(0, abs=1e-6), 1)
    said = "Fixed load alone breaks the rating of Main Street in 1 slot, first at 2016-06-01 01:00"
    assert any(said in notice for notice in summary["notices"])


def test_with_no_market_pv_is_curtailed_pro_rata_and_nothing_is_paid(tmp_path):
    agents = [{"name": "small", "bus": 3, "pv": 40}, {"name": "large", "bus": 4, "pv": 60}]
    result = run(street(), tmp_path, agents, "none")
    small, large = result.slots["curtailed_kwh"]
    assert small > 5
    assert large / small == pytest.approx(1.5)
    assert not result.agents["congestion_paid"].any()


def vehicles(energy_kwh):
    ev = {"arrival": "00:00", "departure": "06:00", "energy_kwh": energy_kwh, "power_kw": 50}
    return [{"name": f"at-{bus}", "bus": bus, "load": 3, "ev": ev} for bus in (2, 3, 4)]


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "lyapunov", "none", "central"])
def test_vehicles_take_turns_and_leave_full(tmp_path, mechanism):
    grid = {"import_price": [0.3, 0.3, 0.1, 0.1, 0.3, 0.3], "export_price": 0.05}
    result = run(street(), tmp_path, vehicles(60), mechanism, 6, grid=grid)
    assert result.slots["ev_charge_kwh"].sum() == pytest.approx(180)
    assert by_pandapower(result, street())[0].max() <= 100


@pytest.mark.parametrize("mechanism", ["two-settlement", "none", "central"])
def test_vehicles_that_ask_too_much_go_short_and_homes_do_not(tmp_path, mechanism):
    summary = run(street(), tmp_path, vehicles(200), mechanism, 6).summary
    assert summary["feeder_slots_overloaded"] == 0
    assert summary["unserved_kwh"] == pytest.approx(summary["ev_short_kwh"])
    assert summary["ev_charge_kwh"] > 0.97 * 6 * (0.95 * 0.97 * 69.3 - 9)


def test_the_rent_goes_back_by_the_energy_at_each_meter(tmp_path):
    agents = [
        {"name": "before", "bus": 1, "load": 30},
        {"name": "behind", "bus": 2, "load": 80, "generator": {"max_kw": 40, "linear": 0.4}},
    ]
    result = run(street(), tmp_path, agents, "lyapunov")
    behind_kw = draws_kw(result)[0, 1]
    refund = 0.1 * behind_kw * 30 / (30 + behind_kw)
    assert result.summary["feeder_congestion_rent"] == pytest.approx(0.1 * behind_kw, rel=0.01)
    assert result.agents["congestion_paid"].tolist() == pytest.approx([-refund, refund], rel=0.02)
    assert result.agents["fees"].tolist() == result.agents["congestion_paid"].tolist()


def model_of(folder, mechanism="two-settlement", **keys):
    grid = {"import_price": PRICES, "export_price": 0.05}
    stated = scenario(street(), folder, KEEP, 8, 60, mechanism, agents=busy_street(), grid=grid)
    return peerwatt.MarketModel(stated, **keys)


def test_the_audit_finds_an_operator_that_keeps_money(tmp_path):
    model = model_of(tmp_path)
    for _ in range(5):
        model.step()
    assert model.result().agents["congestion_paid"].any()
    model.ledger.pay_congestion(np.array([0.01, 0, 0]))
    with pytest.raises(AuditError, match="the operator keeps no money"):
        model.result()


def test_a_subclass_hears_the_operator_and_steps_once_a_slot(tmp_path):
    heard, steps = [], []

    class Listener(peerwatt.Prosumer):
        def step(self):
            steps.append(self.name)
            super().step()

        def receive(self, message):
            heard.append(message)
            super().receive(message)

    stock, followed = model_of(tmp_path), model_of(tmp_path, agent_class=Listener)
    stock.run_model()
    followed.run_model()
    assert followed.total_cost == pytest.approx(stock.total_cost, abs=1e-9)
    assert (len(steps), len(heard)) == (24, followed.result().summary["messages"])
    kinds = {message.kind for message in heard if message.sender == "operator"}
    assert kinds == {"allowance", "envelope", "congestion", "cap"}


@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov", "none"])
def test_heat_pumps_go_short_before_a_cable_is_overloaded(tmp_path, mechanism):
    building = {"heat_load": 90, "heat_pump": {"max_kw": 100, "cop": 3}}
    agents = [{"name": f"at-{bus}", "bus": bus, "load": 3, "building": building} for bus in (2, 3, 4)]
    result = run(street(), tmp_path, agents, mechanism, 2)
    assert 99 < by_pandapower(result, street())[0].max() <= 100
    assert (draws_kw(result) > 3).all() and result.summary["iterations"] < 1000
    assert result.summary["unserved_kwh"] == pytest.approx(2 * 99 - draws_kw(result).sum())
