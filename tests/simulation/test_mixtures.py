"""What must hold whichever stores, bills, limits and markets meet."""

import peerwatt
import pytest
from mixtures import mixture
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate

SHORTFALLS = ("unserved_kwh", "heat_unserved_kwh", "discomfort_degree_hours")
NO_BOUND = ("not convex", "not all made up")  # notices after which `central` need not be the least


def shortfalls(result):
    return result.agents.reindex(columns=SHORTFALLS, fill_value=0.0).to_numpy()


@pytest.mark.parametrize("seed", range(18))
def test_no_market_beats_hindsight_or_serves_less_than_no_market_in_silence(seed):
    inputs = resolve(peerwatt.load(mixture(seed)))
    result = peerwatt.run(inputs.scenario)
    none, central = (simulate(inputs, name, baseline=False) for name in ("none", "central"))
    summary, said = result.summary, " ".join(result.summary["notices"] + central.summary["notices"])

    lower_bill = none.summary["total_cost"] - summary["total_cost"]
    if (shortfalls(result) > shortfalls(none) + 1e-5).any():
        assert "Against no market, this run leaves" in said
        assert summary["saving"] < lower_bill
    else:
        assert summary["saving"] == pytest.approx(lower_bill, abs=1e-4)

    serves_as_well = (shortfalls(result) <= shortfalls(central) + 1e-5).all()
    if serves_as_well and not any(words in said for words in NO_BOUND):
        least = central.summary["total_cost"]
        assert summary["total_cost"] >= least - 1e-3 * max(abs(least), 1)
