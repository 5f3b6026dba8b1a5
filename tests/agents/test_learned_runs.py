"""Whole runs of the default controller, on forecasts from the agents' own past."""

import os
import subprocess
import sys

import numpy as np
import peerwatt
import pytest
from communities import column, community, run, shared_case
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate

HISTORY = {"forecast": "history"}
LOSSLESS = {"capacity_kwh": 10, "power_kw": 10, "charge_efficiency": 1, "discharge_efficiency": 1}


def costs(scenario, *mechanisms):
    inputs = resolve(scenario)
    return [simulate(inputs, name, baseline=False).summary["total_cost"] for name in mechanisms]


def share(scenario):
    none, ours, central = costs(scenario, "none", "two-settlement", "central")
    return (none - ours) / (none - central)


def test_it_buys_by_night_what_most_days_have_needed():
    # Every day needs 2 kWh, and one in five needs 8. A kWh at 0.1 saves 0.3, or else waits for tomorrow.
    load = np.zeros((12, 24))
    load[:, 19], load[1::5, 19] = 2, 8
    home = {"load": load.ravel().tolist(), "battery": LOSSLESS | {"initial_soc": 0, "final_soc": 0}}
    grid = {"import_price": [0.1] * 6 + [0.3] * 18, "export_price": 0}
    result = run({"home": home}, slots=12 * 24, grid=grid, market=HISTORY)
    by_day = column(result, "import_kwh")["home"].to_numpy().reshape(12, 24)
    assert by_day[7:11, 6:].sum() == pytest.approx(0, abs=1e-3)
    assert by_day[11, :6].sum() == pytest.approx(0, abs=1e-3)  # what the last day may not need is lost


@pytest.mark.parametrize(("posted", "kept_kwh"), [("13:00", 5), ("24:00", 0)])
def test_it_charges_for_tomorrow_only_once_tomorrow_s_prices_are_posted(posted, kept_kwh):
    load = ([5] + [0] * 23) * 4
    home = {"load": load, "battery": LOSSLESS | {"initial_soc": 0, "final_soc": 0, "wear_per_kwh": 0.01}}
    grid = {"import_price": [0.2] * 72 + [0.9] * 24, "export_price": 0, "next_day_posted": posted}
    result = run({"home": home}, "lyapunov", slots=96, grid=grid, market=HISTORY)
    assert column(result, "stored_kwh")["home"][71] == pytest.approx(kept_kwh, abs=0.05)


def test_the_neighbourhood_reaches_its_share():
    assert share(peerwatt.load("neighbourhood")) >= 0.95


def test_with_no_links_it_beats_the_plain_rule():
    none, ours = costs(peerwatt.load("neighbourhood", {"network.links": "none"}), "none", "two-settlement")
    assert ours < none


@pytest.mark.parametrize("seed", [3, 4])
def test_wind_and_vehicles_reach_their_share(seed):
    assert share(shared_case("wind-and-vehicles", seed=seed)) >= 0.95


def test_the_solar_home_bench():
    assert costs(shared_case("solar-home"), "two-settlement")[0] / 30 <= 0.52


@pytest.mark.parametrize("start", ["2011-09-01", "2012-02-01", "2012-06-01"])
def test_the_solar_home_beats_the_plain_rule_in_other_months(start):
    none, ours = costs(shared_case("solar-home", time__start=f"{start} 00:00"), "none", "two-settlement")
    assert ours < none


@pytest.mark.parametrize("name", ["homes-august", "homes-february"])
def test_over_a_month_no_measured_home_loses(name):
    assert peerwatt.run(shared_case(name)).summary["losers"] == 0


def test_the_number_of_threads_changes_no_digit():
    keys = {"time.days": 1, "groups.home.count": 1000, "groups.home.shares.battery": 0.5}
    script = f"""import hashlib, peerwatt
model = peerwatt.MarketModel(**{keys})
for _ in range(13):
    model.step()
print(hashlib.sha256(model.ledger.cost.tobytes()).hexdigest())"""
    one, three = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PEERWATT_THREADS": count})
        for count in "13"
    )
    assert one == three


@pytest.mark.parametrize("step_minutes", [15, 60, 120])
def test_fewer_checkpoints_change_no_digit(step_minutes, monkeypatch):
    """With one remembered day, the steps after midnight rest wholly on a day that is still being written."""
    random, slots = np.random.default_rng(1), 5 * 1440 // step_minutes
    home = {"load": random.uniform(0, 3, slots).tolist(), "battery": {"capacity_kwh": 12, "power_kw": 2}}
    grid = {"import_price": random.choice([0.2, 0.3, 0.4], 1440 // step_minutes).tolist()}
    market = HISTORY | {"memory_days": 1}
    scenario = community({"home": home}, "lyapunov", slots, step_minutes, grid=grid, market=market)
    many = costs(peerwatt.load(scenario), "lyapunov")
    monkeypatch.setattr("peerwatt.agents.valuation.scenarios._TABLE_BYTES", 0)
    assert costs(peerwatt.load(scenario), "lyapunov") == many


def test_a_battery_that_foresees_a_dull_day_keeps_the_sun_that_its_plan_would_spill():
    battery = {
        "capacity_kwh": 10,
        "power_kw": 10,
        "initial_soc": 0,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
    }
    home = {"pv": [0] * 12 + [10] + [0] * 35, "load": [0] * 36 + [10] + [0] * 11, "battery": battery}
    keys = {"slots": 48, "grid": {"import_price": [0.3] * 48, "export_limit_kw": 0}}
    assert run({"a": home}, "two-settlement", **keys).summary["total_cost"] == pytest.approx(0, abs=1e-6)
