"""Real homes and a published case, whose optima were found with another solver."""

import numpy as np
import peerwatt
import pytest
from communities import shared_case

HOMES = {  # none, each on its own, central
    "homes-day": (45.1900, 44.5667, 22.1984),
    "homes-day-lossy": (45.1900, 44.5667, 22.7211),
    "homes-august": (3208.1273, 3173.1825, 2835.8791),
    "homes-february": (2302.4326, 2231.6978, 1946.1280),
}


def total_cost(name, mechanism, **keys):
    return peerwatt.run(shared_case(name, market__mechanism=mechanism, **keys)).summary["total_cost"]


@pytest.mark.parametrize("name", HOMES)
def test_none_and_central_match_the_known_costs(name):
    summary = peerwatt.run(shared_case(name, market__mechanism="central")).summary
    assert summary["cost_without_market"] == pytest.approx(HOMES[name][0], abs=1e-3)
    assert summary["total_cost"] == pytest.approx(HOMES[name][2], abs=1e-3)
    assert total_cost(name, "central", network__links="none") == pytest.approx(HOMES[name][1], abs=1e-3)


@pytest.mark.parametrize("name", ["homes-day", "homes-day-lossy"])
def test_admm_with_a_perfect_forecast_reaches_central(name):
    _, alone, central = HOMES[name]
    result = peerwatt.run(shared_case(name, market__mechanism="admm", market__forecast="perfect"))
    assert result.summary["converged"]
    assert result.summary["total_cost"] == pytest.approx(central, abs=1e-3 * (alone - central))
    assert result.agents["planned_gain"].sum() == pytest.approx(alone - central, rel=1e-3)
    assert np.ptp(result.agents["planned_gain"]) < 1e-6


@pytest.mark.parametrize(("name", "share"), [("homes-august", 0.98), ("homes-february", 0.98)])
def test_two_settlement_reaches_its_share_of_the_attainable_saving(name, share):
    none, _, central = HOMES[name]
    assert (none - total_cost(name, "two-settlement")) / (none - central) >= share


@pytest.mark.parametrize("mechanism", ["central", "admm", "two-settlement"])
@pytest.mark.parametrize(
    ("name", "cost", "consumed_kwh"),
    [("prosumer-market", -125.4072, 1440.25), ("prosumer-market-fee", -102.2050, 1151.67)],
)
def test_published_prosumer_market(name, cost, consumed_kwh, mechanism):
    summary = peerwatt.run(shared_case(name, market__mechanism=mechanism, market__forecast="perfect")).summary
    assert summary["total_cost"] == pytest.approx(cost, abs=1e-3)
    assert summary["load_kwh"] == pytest.approx(consumed_kwh, abs=0.02)
