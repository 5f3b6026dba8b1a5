"""Energy that was not delivered is never a gain, and is always told."""

import pandas as pd
import pytest
from communities import run
from peerwatt.simulation.indicators import add_gains
from peerwatt.simulation.shortfalls import undelivered_value, worse_service

OUTAGE = {"grid_outages": [{"start": "2024-06-03 01:00", "hours": 1}]}


def test_load_that_only_the_baseline_served_is_taken_off_the_saving():
    home, grid = {"home": {"load": 2}}, {"import_price": [0.2, 0.3, 0.25], "vat": 0.1}
    served, cut = (run(home, "none", slots=3, grid=grid, network=network) for network in ({}, OUTAGE))
    assert cut.summary["undelivered_value"] == 0  # its own baseline met the same outage
    add_gains(cut, served)
    assert served.summary["total_cost"] - cut.summary["total_cost"] == pytest.approx(0.66)
    assert [cut.summary["saving"], cut.agents["gain"].item()] == pytest.approx([0, 0])
    assert "leaves 2 kWh more of load unserved ('home')" in " ".join(cut.summary["notices"])


def test_a_cold_room_counts_as_the_heat_that_it_lacked():
    room = {"outdoor_c": 0, "capacity_kwh_per_c": 2, "loss_kw_per_c": 0.5, "min_c": 20, "initial_c": 20}

    def heated(kw):
        building = {"heat_pump": {"max_kw": 30, "cop": 1}, "indoor": room | {"heating_kw": kw}}
        return run({"home": {"building": building}}, "none", slots=6)

    warm, cold = heated(20), heated(6)
    unbought = warm.summary["total_cost"] - cold.summary["total_cost"]
    add_gains(cold, warm)
    assert unbought == pytest.approx(6 * 4 * 0.3, rel=1e-3) and -0.15 * unbought < cold.summary["saving"] <= 0
    assert "outside their band ('home')" in " ".join(cold.summary["notices"])


def test_more_of_one_service_does_not_make_up_for_less_of_another():
    before = pd.DataFrame({"agent": ["a", "b"], "unserved_kwh": [5, 0], "heat_unserved_kwh": [0, 1]})
    after = before.assign(unserved_kwh=[0, 2], heat_unserved_kwh=[3, 0], replacement_price=[0.5, 0.1])
    assert undelivered_value(after, before).tolist() == pytest.approx([1.5, 0.2])
    assert worse_service(after, before) == (
        "2 kWh more of load unserved ('b'); 3 kWh more of heat unserved ('a')"
    )
