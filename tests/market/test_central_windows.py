"""`central` in overlapping windows, against the same run solved whole."""

import peerwatt
import pytest
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate

SMALL = {
    "time.days": 8,
    "groups.home.count": 6,
    "groups.shop.count": 1,
    "groups.home.agent.battery.final_soc": 0.5,
}
CASES = {
    "batteries": {},
    "vehicles": {
        "groups.home.agent.ev": {"arrival": "18:00", "departure": "07:00", "energy_kwh": 8, "power_kw": 7}
    },
    "a capacity charge": {"grid.capacity.per_kw_month": 4},
    "an outage": {"network.grid_outages": [{"start": "2025-05-15 18:00", "hours": 5}]},
}


def result(keys, mechanism="central"):
    return simulate(resolve(peerwatt.load("neighbourhood", SMALL | keys)), mechanism, baseline=False)


@pytest.mark.parametrize("keys", CASES.values(), ids=CASES)
def test_windows_miss_under_half_a_percent_of_the_attainable_saving_and_say_so(keys):
    runs = result(keys, "none"), result(keys), result(keys | {"market.central_window_days": 4})
    none, whole, windowed = (run.summary["total_cost"] + run.summary["unserved_value"] for run in runs)
    assert -1e-4 < (windowed - whole) / (none - whole) < 0.005
    said = [any("overlapping windows of 4 days" in each for each in run.summary["notices"]) for run in runs]
    assert said == [False, False, True]
    assert runs[2].summary["final_stored_kwh"] >= runs[1].summary["final_stored_kwh"] - 1e-2
