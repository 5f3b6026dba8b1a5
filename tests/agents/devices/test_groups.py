"""Devices of one class share arrays, which grow as vehicles come. None may notice the others."""

import pandas as pd
import pytest
from communities import run

TARIFF = {"import_price": [0.2] * 6 + [0.35] * 12 + [0.28] * 6, "export_price": 0.05}
HOME = {
    "load": 0.5,
    "pv": ([0] * 10 + [4] * 4 + [0] * 10) * 3,
    "ev": {"arrival": "09:00", "departure": "07:00", "energy_kwh": 12, "power_kw": 3},
    "building": {
        "heat_load": 2,
        "heat_pump": {"max_kw": 6, "cop": 3},
        "heat_storage": {"capacity_kwh": 10, "power_kw": 4, "self_discharge_per_hour": 0.02},
    },
}


def depot(start):
    """Seven vehicles that come unannounced, one after another. The last stays past the usual horizon."""
    hours = [(10 + k, 20 + 2 * k) for k in range(6)] + [(16, 71)]
    times = [[str(start + pd.Timedelta(hours=hour)) for hour in stay] for stay in hours]
    stays = [{"arrival": first, "departure": last, "energy_kwh": 9} for first, last in times]
    return {"ev": {"stays": stays, "power_kw": 2, "discharge_kw": 2, "spare_kwh": 3}}


@pytest.mark.parametrize("mechanism", ["lyapunov", "none"])
def test_a_home_does_the_same_beside_a_depot_that_fills_up(mechanism):
    def slots(agents):
        keys = {"grid": TARIFF, "market": {"forecast": "history"}, "network": {"links": []}}
        return run(agents, mechanism, slots=72, **keys).slots.set_index("agent")

    alone = slots({"home": HOME})
    both = slots({"depot": depot(pd.Timestamp(alone["time"].iloc[0]).tz_localize(None)), "home": HOME})
    pd.testing.assert_frame_equal(
        both.loc["home", list(alone)],
        alone,
        check_exact=True,
        check_index_type=False,
        check_categorical=False,
    )
    drawn_kwh, lent_kwh = both.loc["depot", ["ev_charge_kwh", "ev_discharge_kwh"]].sum()
    assert drawn_kwh - lent_kwh / 0.85 == pytest.approx(7 * 9)
