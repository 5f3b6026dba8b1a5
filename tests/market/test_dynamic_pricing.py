import numpy as np
import pytest
from communities import column, run
from peerwatt import ScenarioError

AGENTS = {"a": {"load": [2, 4, 1, 9, 0, 0]}, "b": {"pv": [2, 1, 4, 0, 5, 0]}}
PRICING = {"sensitivity": 0.5, "min_factor": 0.4, "max_factor": 3}
FACTORS = np.array([1, 2, 0.5, 3, 0.4, 1])


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "lyapunov", "none", "central"])
def test_prices_follow_the_ratio_within_bounds_even_with_no_supply(mechanism):
    result = run(AGENTS, mechanism, slots=6, dynamic_pricing=PRICING)
    assert np.allclose(column(result, "import_price")["a"], 0.3 * FACTORS)
    assert np.allclose(column(result, "export_price")["b"], 0.1 * FACTORS)
    assert result.tables["dynamic_pricing"]["demand_kwh"].tolist() == AGENTS["a"]["load"]
    assert result.summary["messages_by_stage"]["announcements"] == 2


def test_scarcity_raises_a_negative_price_too_and_exports_may_stay_as_they_are():
    grid = {"import_price": -0.3, "export_price": -1}
    result = run(AGENTS, slots=6, grid=grid, dynamic_pricing=PRICING | {"exports": False})
    assert np.allclose(column(result, "import_price")["a"], -0.3 / FACTORS)
    assert np.allclose(column(result, "export_price"), -1)


@pytest.mark.parametrize("mechanism", ["admm", "central"])
def test_agents_plan_against_the_posted_prices(mechanism):
    battery = {"capacity_kwh": 1, "power_kw": 1, "initial_soc": 0}
    agents = {"a": {"load": 4, "pv": [3.5, 1], "battery": battery}}
    flat, posted = (run(agents, mechanism, slots=2, **keys) for keys in ({}, {"dynamic_pricing": PRICING}))
    assert (flat.slots["charge_kwh"][0], posted.slots["charge_kwh"][0]) == pytest.approx((0, 1), abs=1e-5)


def test_announcements_count_every_device_at_the_scenarios_tariff():
    agents = {
        "a": {
            "load": 4,
            "shiftable_load": {"share": 0.5},
            "pv": 1,
            "battery": {"capacity_kwh": 9, "power_kw": 9},
        },
        "b": {"generator": {"max_kw": 5, "linear": 0.05}, "elastic_load": {"max_kw": 7, "linear": 0.3}},
    }
    table = run(agents, slots=2, grid={"import_price": [0.2, 0.4]}, dynamic_pricing={}).tables[
        "dynamic_pricing"
    ]
    assert table["demand_kwh"].tolist() == pytest.approx([6 + 7, 2 + 5], abs=1e-5)
    assert table["supply_kwh"].tolist() == pytest.approx([6, 6])


def test_lost_announcements_are_repeated_and_those_never_heard_are_reported():
    agents = {f"a{index}": {"load": 4, "pv": 1} for index in range(20)}
    lossy, dead = (
        run(agents, "none", network={"message_loss": loss}, dynamic_pricing=PRICING) for loss in (0.5, 1)
    )
    assert lossy.summary["messages_lost"] > 5 and lossy.summary["mean_price_factor"] == pytest.approx(2)
    assert dead.summary["mean_price_factor"] == 1
    assert any("never arrived" in notice for notice in dead.summary["notices"])


def test_a_late_announcement_still_counts():
    agents = {f"a{index}": {"load": 4} for index in range(20)}
    network = {"message_loss": 0.8, "message_delay_rounds": 20}
    result = run(agents, "none", network=network, dynamic_pricing=PRICING)
    assert np.allclose(result.tables["dynamic_pricing"]["demand_kwh"], 80)


def test_a_retailer_and_dynamic_pricing_are_refused_together():
    with pytest.raises(ScenarioError, match="both set the tariff"):
        run(AGENTS, slots=6, dynamic_pricing={}, retailer={"strategy": "swarm"})
