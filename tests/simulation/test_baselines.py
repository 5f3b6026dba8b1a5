from collections import Counter

import pandas as pd
import peerwatt
import pytest
from communities import random_community
from mixtures import mixture
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.baselines import Baselines
from peerwatt.simulation.runner import simulate
from peerwatt.studies.batch.job import make_job
from peerwatt.studies.batch.plan import make_plan
from peerwatt.studies.batch.runner import TaskRunner

SMALL = {"time.days": 1, "groups.home.count": 4, "groups.shop.count": 1}


@pytest.fixture
def built(monkeypatch):
    """How many models there have been, by mechanism and by whether they had links."""
    counts, make = Counter(), peerwatt.MarketModel.__init__

    def counted(model, inputs, **options):
        counts[inputs.scenario.market.mechanism, inputs.linked] += 1
        make(model, inputs, **options)

    monkeypatch.setattr(peerwatt.MarketModel, "__init__", counted)
    return counts


def unlinked(built):
    return {mechanism: count for (mechanism, linked), count in built.items() if not linked}


@pytest.mark.parametrize(
    ("mechanism", "keys", "models"),
    [
        ("none", {}, 1),
        ("sharing", {}, 1),
        ("mid-market", {}, 1),
        ("mid-market", {"grid.export_limit_kw": 0.2}, 2),
        ("lyapunov", {"network.links": "none"}, 2),
        ("lyapunov", {}, 3),
    ],
)
def test_a_run_makes_no_twin_whose_figures_it_has(built, mechanism, keys, models):
    result = peerwatt.run(peerwatt.load("neighbourhood", SMALL | keys | {"market.mechanism": mechanism}))
    assert built.total() == models
    assert result.summary["cost_without_trade"] is not None


def test_a_comparison_runs_each_baseline_once(built):
    names = ["lyapunov", "auction", "truthful-auction", "mid-market", "two-settlement", "sharing-pro-rata"]
    comparison = peerwatt.compare(peerwatt.load("neighbourhood", SMALL), names)
    assert built["none", True] == 1
    assert unlinked(built) == {"lyapunov": 1, "two-settlement": 1}
    alone = peerwatt.run(peerwatt.load("neighbourhood", SMALL | {"market.mechanism": "auction"}))
    pd.testing.assert_frame_equal(comparison.results["auction"].agents, alone.agents, check_exact=True)


def test_a_study_runs_each_baseline_once_for_each_seed(built):
    sweep = {"network.message_loss": [0, 0.2], "market.mechanism": ["lyapunov", "auction"]}
    plan = make_plan("neighbourhood", 2, sweep | {"market.strategy": ["lyapunov", "zhu"]}, SMALL)
    runner = TaskRunner(make_job(plan))
    outcomes = [runner.run(task) for bundle in plan.bundles() for task in bundle]
    assert len(outcomes) == 16 and not any("error" in outcome for outcome in outcomes)
    assert built["none", True] == 2
    assert unlinked(built) == {"lyapunov": 4}


def test_an_appraisal_runs_the_applicants_alone_once_for_all_options_that_leave_them_so(built):
    def option(peak_kw):
        park = {"owner": "community", "pv": peak_kw}
        return {"name": f"{peak_kw} kW", "outlay": 1, "set": {"agents.park": park, "agents.new": {"load": 1}}}

    scenario = {
        "time": {"start": "2025-06-02", "days": 1},
        "grid": {"import_price": 0.3, "export_price": 0.1},
        "market": {"mechanism": "mid-market"},
        "agents": [{"name": "flat", "load": 2}],
        "appraisal": {"years": 5, "options": [option(1), option(2), option(3)]},
    }
    peerwatt.appraise(scenario, workers=1)
    assert built == {("mid-market", True): 4, ("none", True): 1}


@pytest.mark.parametrize(
    "keys",
    [
        {"network.fee_per_kwh": 0.05, "network.ohm_per_km": 2, "network.capacity_kw": 1},
        {"network.message_loss": 0.5, "network.message_delay_rounds": 2, "market.rho": 3},
        {"network.silences": [{"per_day": 9, "hours": 4}], "market.battery_to_battery": False},
        {"network.grid_outages": [{"per_day": 9, "hours": 4}]},
        {"grid.import_price": 0.5},
        {"market.strategy": "zhu", "market.price_steps": 2, "network.voltage_kv": 0.23},
        {"groups.home.agent.battery.power_kw": 0.5},
        {"seed": 9},
    ],
    ids=str,
)
def test_a_baseline_on_file_is_the_one_that_the_run_would_make(keys):
    baselines = Baselines()
    simulate(resolve(peerwatt.load("neighbourhood", SMALL)), baseline=baselines)
    changed = resolve(peerwatt.load("neighbourhood", SMALL | keys))
    shared, alone = simulate(changed, baseline=baselines), simulate(changed)
    pd.testing.assert_frame_equal(shared.agents, alone.agents, check_exact=True)
    assert shared.summary == alone.summary


def passive_market(seed):
    """A pool of self-consumers: by turns with basic devices, with awkward limits, and with every store."""
    mechanism = ["mid-market", "supply-demand-ratio"][seed % 2]
    if seed % 3:
        return random_community(seed, mechanism, awkward=seed % 3 == 2)
    scenario = mixture(seed)
    scenario["market"] |= {"mechanism": mechanism, "battery_to_battery": seed % 4 > 0}
    if seed % 9:
        scenario["grid"] |= {"netting": "slot", "credit_cap": "none", "capacity": None, "tiers": None}
        for agent in scenario["agents"]:
            agent["connection"] = None
    return scenario


def test_a_baseline_read_off_the_markets_record_is_that_of_a_run_with_no_market(built):
    read_off = []
    for seed in range(24):
        inputs, before = resolve(peerwatt.load(passive_market(seed))), built["none", True]
        result = simulate(inputs)
        read_off.append(built["none", True] == before)
        expected = simulate(inputs, baseline=simulate(inputs, "none"))
        pd.testing.assert_frame_equal(result.agents, expected.agents, rtol=0, atol=1e-9)
        pd.testing.assert_frame_equal(result.tables["bills"], expected.tables["bills"], rtol=0, atol=1e-9)
        assert result.summary["without_market"] == pytest.approx(expected.summary["without_market"], abs=1e-9)
        assert result.summary["stored_value_change"] == pytest.approx(expected.summary["stored_value_change"])
    assert 4 < sum(read_off) < 20
