"""The site's own weather, a roof that follows a member's, and files of another year."""

from importlib.resources import files

import numpy as np
import pandas as pd
import peerwatt
import pvlib
import pytest
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate

ALASKA = str(files("pvlib") / "data" / "703165TY.csv")
ROOF = {"generate": "pv", "peak_kw": 2, "shift_days": 0}


def data(agents, start="2025-01-01 00:00", days=365, timezone="UTC-9", **keys):
    time = {"start": start, "days": days, "timezone": timezone}
    agents = [{"name": name, **own} for name, own in agents.items()]
    return resolve(peerwatt.load({"time": time, "grid": {"import_price": 0.3}, "agents": agents} | keys))


def in_run(inputs, key, row=0):
    return (inputs.agents[row].series | inputs.series)[key][inputs.clock.past :]


def hourly(start, days, values, zone="UTC"):
    times = pd.date_range(start, periods=24 * days, freq="h", tz=zone)
    return pd.Series(values(times), times, dtype=float)


def test_the_site_s_weather_drives_pv_heat_and_cop_and_the_run_says_whose_it_is():
    heat = {"generate": "heat", "annual_kwh": 9000, "variety": 0, "shift_days": 0}
    home = {"pv": ROOF, "building": {"heat_load": heat, "heat_pump": {"max_kw": 9}}}
    own = data({"home": home}, weather=ALASKA)
    there = {"site": "sand-point"}
    bundled = data({"home": {"pv": ROOF | there, "building": home["building"] | {"heat_load": heat | there}}})
    recorded_c = pvlib.iotools.read_tmy3(ALASKA, map_variables=True)[0]["temp_air"].to_numpy()
    assert in_run(own, "building.heat_pump.outdoor_c") == pytest.approx(recorded_c)
    assert in_run(own, "pv") == pytest.approx(in_run(bundled, "pv"), abs=0.03)
    assert in_run(own, "building.heat_load").sum() == pytest.approx(9000, rel=1e-3)
    assert in_run(own, "building.heat_load") == pytest.approx(in_run(bundled, "building.heat_load"), rel=1e-3)
    (said,) = own.weather
    assert "703165TY.csv (55.32° N, 160.5° W)" in said and not own.notices
    stated = float(said.split("yields ")[1].split()[0].replace(",", ""))
    assert stated == pytest.approx(in_run(own, "pv").sum() / 2, rel=3e-3)


def test_bundled_weather_beside_measured_data_is_a_warning_with_its_yield():
    measured = hourly("2024-12-30", 6, lambda times: 1)

    def notices(load):
        return simulate(data({"home": {"load": load, "pv": ROOF}}, days=1), "none").summary["notices"]

    (warning,) = notices(measured)
    year_kwh = in_run(data({"home": {"pv": ROOF}}), "pv").sum() / 2
    assert "North Carolina" in warning and f"{year_kwh:,.0f} kWh per kW a year" in warning
    assert not notices(1)
    assert "has no effect" in data({"home": {"load": 1}}, days=1, weather=ALASKA).notices[0]


@pytest.mark.parametrize("days", [2, 365])
def test_a_new_roof_follows_a_members_at_the_stated_yield(days):
    measured = hourly("2025-01-01", 365, lambda times: (times.hour == 12) * times.month)
    agents = {"new": {"pv": {"like": "old", "peak_kw": 10, "kwh_per_kw": 900}}, "old": {"pv": measured}}
    inputs = data(agents, days=days, timezone="UTC")
    assert in_run(inputs, "pv") == pytest.approx(measured.to_numpy()[: 24 * days] * 9000 / measured.sum())
    assert inputs.weather == (
        "Computed PV follows the measured PV of old. The PV yields 900 kWh per kW a year.",
    )


@pytest.mark.parametrize(
    ("old", "cause"),
    [({"pv": hourly("2025-01-01", 9, lambda times: 1)}, "less than a year"), ({"pv": ROOF}, "no measured")],
)
def test_a_roof_cannot_follow_what_is_short_or_made_up(old, cause):
    with pytest.raises(peerwatt.ScenarioError, match=cause):
        data({"new": {"pv": {"like": "old", "peak_kw": 1, "kwh_per_kw": 900}}, "old": old}, days=1)


def test_prices_of_another_year_meet_the_same_weekday_and_hour_within_a_week_of_the_date():
    zone = "Europe/Vienna"
    coded = hourly("2024-01-01", 366, lambda t: t.day_of_year * 1000 + t.dayofweek * 100 + t.hour, zone)
    grid = {"import_price": {"file": coded, "align": "calendar"}}
    inputs = data({"home": {"load": 1}}, "2016-08-01 00:00", timezone=zone, grid=grid)
    read, times = in_run(inputs, "grid.import_price").round(), inputs.clock.times
    assert (read // 100 % 10 == times.dayofweek).all()
    assert (read % 100 != times.hour).sum() <= 1  # the hour that the file's clock skipped
    apart = np.abs((read // 1000 - times.day_of_year + 183) % 366 - 183)
    assert apart.max() <= 8 and (apart <= 4).mean() > 0.98
    assert "2016-08-01 is its 2024-07-29" in inputs.notices[0]


def test_a_file_of_another_year_is_refused_with_the_key_that_takes_it():
    grid = {"import_price": {"file": hourly("2024-01-01", 2, lambda times: 1)}}
    with pytest.raises(peerwatt.ScenarioError, match="or set `align: calendar`"):
        data({"home": {"load": 1}}, days=1, grid=grid)


def test_a_file_without_the_runs_season_is_refused():
    grid = {"import_price": {"file": hourly("2024-01-01", 60, lambda times: 1), "align": "calendar"}}
    with pytest.raises(peerwatt.ScenarioError, match="no Monday within a week of 01 August"):
        data({"home": {"load": 1}}, "2016-08-01 00:00", days=1, grid=grid)
