import numpy as np
import peers
import peerwatt
import pytest
from communities import column, random_community, run


def complete(seed, mechanism):
    scenario = random_community(seed, mechanism)
    scenario["network"]["links"] = "complete"
    return scenario


@pytest.mark.parametrize("seed", range(8))
def test_admm_and_central_reach_the_optimum_that_cvxpy_finds(seed):
    alone, together = peers.cost_alone(complete(seed, "admm")), peers.cost_together(complete(seed, "admm"))
    assert peerwatt.run(complete(seed, "central")).summary["total_cost"] == pytest.approx(together, abs=1e-4)
    summary = peerwatt.run(complete(seed, "admm")).summary
    assert summary["converged"]
    assert summary["total_cost"] == pytest.approx(together, abs=1e-3 * (alone - together))
    assert summary["planned_gain"] == pytest.approx(alone - together, rel=1e-3)


def rescaled(scenario, money, power):
    def scale(block, factors):
        for key in factors.keys() & block.keys():
            if block[key] is not None:
                block[key] = (np.asarray(block[key]) * factors[key]).tolist()

    factors = dict.fromkeys(
        ["load", "pv", "capacity_kwh", "power_kw", "min_kw", "max_kw", "capacity_kw"], power
    )
    factors |= dict.fromkeys(["import_price", "export_price", "fee_per_kwh", "wear_per_kwh", "linear"], money)
    factors |= {"quadratic": money / power, "wear_per_kwh2": money / power, "ohm_per_km": 1 / power}
    devices = [part for agent in scenario["agents"] for part in agent.values() if isinstance(part, dict)]
    for block in [scenario["grid"], scenario["network"], *scenario["agents"], *devices]:
        scale(block, factors)
    return scenario


@pytest.mark.parametrize("mechanism", ["admm", "central", "two-settlement"])
@pytest.mark.parametrize(("money", "power"), [(100, 1), (15, 1000), (1e-3, 1e-3), (1e4, 1e5)])
def test_no_tuning_is_needed_in_other_money_and_power_scales(money, power, mechanism):
    alone, together = peers.cost_alone(complete(3, "admm")), peers.cost_together(complete(3, "admm"))
    summary = peerwatt.run(rescaled(complete(3, mechanism), money, power)).summary
    assert summary["converged"]
    assert summary["total_cost"] / (money * power) == pytest.approx(together, abs=1e-3 * (alone - together))


def test_the_gain_is_shared_by_weight():
    result = run({"seller": {"pv": 4, "bargaining_weight": 3}, "buyer": {"load": 4}}, "admm")
    assert result.agents["planned_gain"].tolist() == pytest.approx([0.6, 0.2], rel=1e-3)
    assert result.trades["price"].tolist() == pytest.approx([0.25], rel=1e-3)


def test_each_group_shares_its_own_gain_and_a_bystander_gets_none():
    agents = {"a": {"pv": 4}, "b": {"load": 4}, "c": {"pv": 1}, "d": {"load": 1}, "e": {}}
    links = [["a", "b"], ["c", "d"], ["d", "e"]]
    result = run(agents, "admm", network={"links": links})
    assert result.agents["planned_gain"].tolist() == pytest.approx([0.4, 0.4, 0.1, 0.1, 0], rel=1e-3)


@pytest.mark.parametrize("mechanism", ["admm", "central"])
def test_energy_is_passed_on_through_agents_with_nothing_of_their_own(mechanism):
    agents = {"a": {"pv": 4}, "b": {}, "c": {}, "d": {"load": 4}}
    result = run(
        agents, mechanism, network={"links": [["a", "b"], ["b", "c"], ["c", "d"]], "fee_per_kwh": 0.01}
    )
    assert result.summary["total_cost"] == pytest.approx(0.12, abs=5e-4)


def test_marginal_settlement_pays_the_scarce_side():
    result = run({"seller": {"pv": 2}, "buyer": {"load": 5}}, "admm", market={"settlement": "marginal"})
    assert result.trades["price"].tolist() == pytest.approx([0.3], abs=1e-3)


def test_no_contract_is_made_where_the_fee_eats_the_gain():
    result = run({"seller": {"pv": 2}, "buyer": {"load": 2}}, network={"fee_per_kwh": 0.21})
    assert result.trades.empty
    assert result.summary["planned_gain"] == 0


def test_a_group_whose_gain_is_negative_makes_no_contracts():
    for iterations in (1, 2, 3):
        scenario = random_community(5, "admm")
        scenario["market"]["max_iterations"] = iterations
        result = peerwatt.run(scenario)
        assert (result.agents["planned_gain"] >= 0).all()
        assert result.summary["total_cost"] <= peers.cost_alone(scenario) + 1e-4


def test_admm_that_stops_early_says_so_and_still_balances():
    scenario = random_community(2, "admm")
    scenario["market"]["max_iterations"] = 12
    result = peerwatt.run(scenario)
    assert result.summary["converged"] is False
    assert any("before it converged" in notice for notice in result.summary["notices"])
    sent, received = column(result, "sent_kwh").sum().sum(), column(result, "received_kwh").sum().sum()
    assert sent > 0
    assert sent - received == pytest.approx(result.summary["loss_kwh"])
    assert result.agents["p2p_paid"].sum() == pytest.approx(0, abs=1e-9)


def test_a_contract_that_cannot_be_delivered_is_cut_back_down_the_chain_and_refunded():
    agents = {"a": {"pv": [4] * 24 + [1] * 24}, "b": {}, "c": {"load": [3] * 48}}
    grid = {"import_limit_kw": 0, "export_limit_kw": 0}
    result = run(
        agents,
        "admm",
        slots=48,
        grid=grid,
        network={"links": [["a", "b"], ["b", "c"]]},
        market={"forecast": "history"},
    )
    assert result.trades["sent_kwh"].tolist() == pytest.approx([1] * 48)
    assert result.summary["cut_back_kwh"] == pytest.approx(2 * 2 * 24, rel=1e-3)
    assert column(result, "unserved_kwh")["c"][30] == pytest.approx(2)
    assert result.agents["p2p_paid"][2] == pytest.approx(result.trades.query("buyer == 'c'")["price"].sum())


@pytest.mark.parametrize("pv_kw", [2, 100, 1000])
def test_free_links_carry_nothing_that_is_only_exported_at_the_far_end(pv_kw):
    result = run({"farm": {"pv": pv_kw}, "a": {"load": 0.5}, "b": {"load": 1}}, "admm")
    assert result.summary["converged"]
    assert result.summary["traded_kwh"] == pytest.approx(1.5, rel=0.02)


@pytest.mark.parametrize("loss", [0, 0.3])
def test_a_bargaining_that_drags_on_is_evened_out_along_a_tree(loss):
    agents = {"a0": {"pv": 12, "bargaining_weight": 3}} | {f"a{k}": {"load": 1} for k in range(1, 12)}
    links = [[f"a{k}", f"a{k + 1}"] for k in range(11)]
    result = run(agents, "admm", network={"links": links, "message_loss": loss, "message_delay_rounds": 20})
    assert result.tables["days"]["bargaining_iterations"][0] >= 1000
    gains = result.agents["planned_gain"].to_numpy()
    assert gains.sum() == pytest.approx(11 * 0.2, rel=0.01)
    assert gains[1:] == pytest.approx(gains[0] / 3, rel=1e-9)
