import numpy as np
import pandas as pd
import peerwatt
import pytest
from communities import community, run
from peerwatt.scenarios.errors import ScenarioError
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.arrivals import usual_charging_kw
from peerwatt.simulation.audit import AuditError

NIGHT = {"arrival": "18:00", "departure": "06:00", "energy_kwh": 12, "power_kw": 4}


def prices(*cheap_hours):
    return [0.1 + 0.01 * cheap_hours.index(hour) if hour in cheap_hours else 0.3 for hour in range(24)]


def test_vehicles_take_the_cheapest_minutes_of_their_stay():
    ev = {"arrival": "08:30", "departure": "12:00", "energy_kwh": 7, "power_kw": 4, "count": 2}
    result = run({"a": {"ev": ev}}, "none", slots=24, grid={"import_price": prices(3, 12, 8, 11, 9)})
    assert result.slots["import_kwh"].tolist() == pytest.approx([0] * 8 + [4, 2, 0, 8] + [0] * 12, abs=1e-5)
    assert result.summary["ev_charge_kwh"] == pytest.approx(14)


@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov", "central"])
def test_an_overnight_stay_is_split_across_midnight_by_price(mechanism):
    result = run({"a": {"ev": NIGHT}}, mechanism, slots=48, grid={"import_price": prices(2, 22, 4, 23)})
    charge = result.slots["ev_charge_kwh"]
    assert charge[[22, 26, 28]].tolist() == pytest.approx([4, 4, 4], abs=1e-4)
    # The stays that the run's ends cut in half need half their energy.
    assert [charge[:6].sum(), charge[18:30].sum(), charge[42:].sum()] == pytest.approx([6, 12, 6], abs=1e-5)


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_a_night_on_which_the_clocks_change_needs_the_same_energy(start):
    scenario = community({"a": {"ev": NIGHT}}, "none")
    scenario["time"] = {"start": f"{start} 12:00", "days": 1, "timezone": "Europe/Berlin"}
    assert peerwatt.run(scenario).summary["ev_charge_kwh"] == pytest.approx(12)


def test_a_slot_may_hold_the_end_of_one_stay_and_the_start_of_the_next():
    ev = {"arrival": "09:00", "departure": "07:00", "energy_kwh": 22, "power_kw": 1}
    charge = run({"a": {"ev": ev}}, "none", slots=8, step_minutes=360).slots["ev_charge_kwh"]
    assert np.allclose(charge, [6, 4, 6, 6] * 2)


def test_the_audit_catches_a_vehicle_that_leaves_short():
    model = peerwatt.MarketModel(peerwatt.load(community({"a": {"ev": NIGHT}}, "none", slots=8)))
    model.run_model()
    model.columns["ev_charge_kwh"] *= 0.99
    with pytest.raises(AuditError, match="when they leave"):
        model.result()


@pytest.mark.parametrize(
    ("keys", "message"), [({"power_kw": 0.5}, "gives only 6 kWh"), ({"arrival": "6pm"}, "like 18:30")]
)
def test_an_impossible_stay_is_refused(keys, message):
    with pytest.raises(ScenarioError, match=message):
        run({"a": {"ev": NIGHT | keys}})


BIDDING = ["two-settlement", "lyapunov"]


def stay(arrival, departure, energy_kwh):
    """Hours count from the run's start."""
    times = [str(pd.Timestamp("2024-06-03") + pd.Timedelta(hours=hour)) for hour in (arrival, departure)]
    return {"arrival": times[0], "departure": times[1], "energy_kwh": energy_kwh}


@pytest.mark.parametrize("mechanism", BIDDING)
def test_at_a_flat_price_a_vehicle_waits_and_takes_sun_that_nobody_forecast(mechanism):
    ev = {"arrival": "07:00", "departure": "16:00", "energy_kwh": 8, "power_kw": 4}
    agents = {"a": {"ev": ev}, "roof": {"pv": [0] * 35 + [3, 3] + [0] * 11}}
    result = run(agents, mechanism, slots=48, market={"forecast": "history"})
    assert result.summary["total_cost"] == pytest.approx((8 + 2) * 0.3)


@pytest.mark.parametrize("mechanism", [*BIDDING, "central", "none"])
def test_what_a_limit_keeps_from_a_vehicle_is_unserved_and_is_reported(mechanism):
    ev = {"stays": [stay(0, 6, 15)], "power_kw": 7}
    result = run({"a": {"ev": ev}}, mechanism, slots=8, grid={"import_limit_kw": 2})
    assert [
        result.summary[key] for key in ("ev_charge_kwh", "ev_short_kwh", "unserved_kwh")
    ] == pytest.approx([12, 3, 3], abs=1e-4)
    assert any("could not be filled" in notice for notice in result.summary["notices"])


@pytest.mark.parametrize("mechanism", [*BIDDING, "central", "none"])
def test_what_a_short_stay_cannot_take_is_unserved(mechanism):
    summary = run({"a": {"ev": {"stays": [stay(1.5, 3, 10)], "power_kw": 4}}}, mechanism, slots=4).summary
    assert [summary[key] for key in ("import_kwh", "unserved_kwh", "ev_short_kwh")] == pytest.approx(
        [6, 4, 4]
    )


@pytest.mark.parametrize("mechanism", BIDDING)
@pytest.mark.parametrize("forecast", ["perfect", "history"])
def test_a_vehicle_that_waits_leaves_room_for_the_load_behind_the_same_limit(mechanism, forecast):
    home = {"load": 1, "ev": {"stays": [stay(18, 30, 16), stay(20, 30, 6)], "power_kw": 11}}
    keys = {"grid": {"import_limit_kw": 3.5}, "market": {"forecast": forecast}}
    summary = run({"a": home}, mechanism, slots=32, **keys).summary
    assert (summary["unserved_kwh"], summary["ev_charge_kwh"]) == pytest.approx((0, 22), abs=1e-5)


@pytest.mark.parametrize("mechanism", [*BIDDING, "central"])
def test_a_vehicle_lends_its_spare_energy_and_makes_up_the_loss(mechanism):
    ev = {"stays": [stay(17, 31, 4)], "power_kw": 7, "discharge_kw": 3, "spare_kwh": 5}
    home = {
        "load": [0] * 17 + [2] * 4 + [0] * 11,
        "ev": ev | {"round_trip_efficiency": 0.8, "wear_per_kwh": 0.02},
    }
    grid = {"import_price": [0.1] * 6 + [0.4] * 18, "export_price": 0}
    summary = run({"a": home}, mechanism, slots=32, grid=grid).summary
    assert summary["ev_discharge_kwh"] == pytest.approx(5 * 0.8, abs=1e-4)
    assert summary["total_cost"] == pytest.approx(4 * 0.4 + (4 + 5) * 0.1 + 4 * 0.02, abs=1e-4)


def test_a_vehicle_comes_only_on_its_days():
    charge = run({"a": {"ev": NIGHT | {"days": ["tue", "fri"]}}}, "none", slots=7 * 24).slots["ev_charge_kwh"]
    from_noon = np.roll(charge, -12).reshape(7, 24).sum(axis=1)  # the run begins on a Monday
    assert from_noon == pytest.approx([0, 12, 0, 0, 12, 0, 0])


@pytest.mark.parametrize("mechanism", [*BIDDING, "none", "admm"])
def test_a_stay_changes_nothing_before_its_arrival(mechanism):
    def slots(last):
        home = {"load": 1, "battery": {"capacity_kwh": 6, "power_kw": 3}}
        home["ev"] = {"stays": [stay(2, 5, 4), last], "power_kw": 7}
        keys = {"grid": {"import_price": prices(3, 1, 20)}, "market": {"forecast": "history"}}
        return run({"a": home, "b": {"pv": 0.5}}, mechanism, slots=24, **keys).slots

    one, other = slots(stay(15, 22, 9)), slots(stay(16, 19, 20))
    pd.testing.assert_frame_equal(one[one.slot < 15], other[other.slot < 15], check_exact=True)
    assert one.query("slot == 20 and agent == 'a'")["ev_charge_kwh"].item() == pytest.approx(7)


def test_stays_in_a_file_are_those_of_the_same_list(tmp_path):
    rows = [
        "Start;Ende;Energie (Wh)",
        "03.06.2024 02:30;03.06.2024 09:00;7500,5",
        "03.06.2024 08:00;03.06.2024 20:00;9000",
    ]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    columns = {"arrival_column": "Start", "departure_column": "Ende", "energy_column": "Energie"}
    listed = [stay(2.5, 9, 7.5005), stay(8, 20, 9)]
    charges = [
        run(
            {"a": {"ev": {"stays": stays, "power_kw": 4}}},
            "none",
            slots=24,
            grid={"import_price": prices(2, 8, 5, 19, 12)},
        ).slots["ev_charge_kwh"]
        for stays in ({"file": str(tmp_path / "log.csv"), **columns}, listed, pd.DataFrame(listed))
    ]
    assert charges[0][[2, 5, 8, 12, 19]].tolist() == pytest.approx([2, 1.5005, 8, 1, 4], abs=1e-5)
    assert np.allclose(charges[0], charges[1]) and np.allclose(charges[0], charges[2])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-06-03 08:00,2024-06-03 07:00,5", "row 3: its departure is not after"),
        ("2024-06-03 08:00,,5", "row 3"),
        ("2024-06-03 08:00,2024-06-03 09:00,-5", "row 3: energy_kwh is '-5'"),
    ],
)
def test_a_bad_row_of_stays_is_named(tmp_path, row, message):
    (tmp_path / "log.csv").write_text(
        f"arrival,departure,energy_kwh\n2024-06-03 01:00,2024-06-03 02:00,1\n{row}\n"
    )
    with pytest.raises(ScenarioError, match=message):
        run({"a": {"ev": {"stays": {"file": str(tmp_path / "log.csv")}, "power_kw": 4}}})


def test_generated_stays_have_the_stated_means_and_do_not_depend_on_the_run():
    def stays(start, days):
        ev = {"stays": {"generate": "work", "energy_kwh": 6, "probability": 0.7}, "power_kw": 11, "count": 3}
        scenario = community({"a": {"ev": ev}}) | {"time": {"start": start, "days": days}}
        drawn = resolve(peerwatt.load(scenario)).agents[0].spec.ev.stays
        return pd.DataFrame([dict(each) for each in drawn])

    year, week = stays("2024-01-01", 364), stays("2024-05-06", 7)
    assert len(year) == pytest.approx(3 * 260 * 0.7, rel=0.08)
    assert year["energy_kwh"].mean() == pytest.approx(6, rel=0.06)
    assert (year["arrival"].dt.hour + year["arrival"].dt.minute / 60).mean() == pytest.approx(8.5, abs=0.15)
    assert year["arrival"].dt.dayofweek.max() == 4
    assert len(week) > 5 and len(week.merge(year)) == len(week)


@pytest.mark.parametrize("mechanism", BIDDING)
def test_a_vehicle_counts_its_owners_generator_at_its_cost(mechanism):
    home = {"generator": {"max_kw": 3, "linear": 0.2}, "ev": {"stays": [stay(0, 3, 6)], "power_kw": 6}}
    summary = run({"a": home}, mechanism, slots=3, grid={"import_price": [0.25, 0.4, 0.4]}).summary
    assert summary["total_cost"] == pytest.approx(6 * 0.2)


def test_the_usual_draw_of_a_vehicle_is_its_need_over_the_cheaper_half_of_its_stay():
    inputs = resolve(peerwatt.load(community({"a": {"ev": NIGHT | {"count": 2}}}, slots=24)))
    for by_hour, expected_kw in (([1] * 24, [2] * 6 + [0] * 12 + [2] * 6), (range(24), [4] * 6 + [0] * 18)):
        price = np.array(by_hour)[inputs.clock.slot_of_day]
        usual_kw = usual_charging_kw(inputs.agents[0].spec.ev, inputs.clock, price)
        assert np.allclose(usual_kw.reshape(-1, 24)[1:-1], expected_kw)


EVERY = ["none", "admm", *BIDDING, "central"]


@pytest.mark.parametrize("mechanism", EVERY)
def test_a_charger_with_a_least_power_tops_up_a_thin_surplus_in_as_few_slots_as_it_can(mechanism):
    ev = {"arrival": "01:00", "departure": "08:00", "energy_kwh": 7, "power_kw": 7, "min_power_kw": 3}
    result = run(
        {"a": {"pv": [0, 0, 1, 2, 1.5, 1, 0, 0], "ev": ev}}, mechanism, slots=8, grid={"export_price": 0}
    )
    charged = result.slots["ev_charge_kwh"].to_numpy()
    assert np.flatnonzero(charged > 1e-6).tolist() == [3, 4] and charged[3:5].min() > 3 - 1e-5
    assert result.summary["total_cost"] == pytest.approx(0.3 * (7 - 2 - 1.5), abs=1e-4)


@pytest.mark.parametrize("mechanism", ["none", "lyapunov"])
def test_stays_that_come_unannounced_keep_to_the_least_power_and_to_a_fuse(mechanism):
    ev = {"stays": [stay(1, 9, 9)], "power_kw": 7, "min_power_kw": 4}
    home = {"load": [1, 3, 3, 0.2, 3, 0.2, 3, 3, 3] + [1] * 15, "ev": ev, "connection": {"import_kw": 6}}
    result = run({"a": home | {"load": home["load"] * 2}}, mechanism, slots=48, market={"forecast": "noisy"})
    assert np.flatnonzero(result.slots["ev_charge_kwh"] > 1e-6).tolist() == [3, 5]
    assert result.summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("mechanism", EVERY)
def test_a_need_that_no_slots_add_up_to_lowers_the_least_power_and_says_so(mechanism):
    ev = {"arrival": "00:00", "departure": "04:00", "energy_kwh": 7, "power_kw": 5, "min_power_kw": 4}
    result = run({"a": {"ev": ev}}, mechanism, slots=4)
    assert sorted(result.slots["ev_charge_kwh"]) == pytest.approx([0, 0, 3.5, 3.5], abs=1e-4)
    assert any("below ev.min_power_kw" in text for text in result.summary["notices"])


def test_the_audit_catches_a_charger_below_its_least_power():
    model = peerwatt.MarketModel(community({"a": {"ev": NIGHT | {"min_power_kw": 3}}}, "none", slots=6))
    model.run_model()
    model.columns["ev_charge_kwh"][:] = 1
    with pytest.raises(AuditError, match="least power"):
        model.result()


@pytest.mark.parametrize("mechanism", EVERY)
@pytest.mark.parametrize("step_minutes", [15, 60])
def test_at_equal_prices_a_vehicle_is_full_before_the_last_third_of_its_stay(mechanism, step_minutes):
    ev = {"arrival": "00:00", "departure": "09:00", "energy_kwh": 15, "power_kw": 7}
    outage = {"grid_outages": [{"start": "2024-06-03 06:00", "hours": 3}]}
    result = run(
        {"a": {"ev": ev}}, mechanism, slots=540 // step_minutes, step_minutes=step_minutes, network=outage
    )
    assert result.summary["ev_charge_kwh"] == pytest.approx(15, abs=1e-3)


@pytest.mark.parametrize("mechanism", ["none", "two-settlement", "central"])
def test_a_daily_stay_that_the_spring_night_cuts_short_counts_what_it_lacks(mechanism):
    ev = {"arrival": "01:00", "departure": "06:00", "energy_kwh": 14, "power_kw": 3}
    scenario = community({"a": {"ev": ev}}, mechanism)
    scenario["time"] = {"start": "2024-03-10 00:00", "days": 1, "timezone": "America/New_York"}
    summary = peerwatt.run(scenario).summary
    assert (summary["ev_charge_kwh"], summary["unserved_kwh"]) == pytest.approx((12, 2), abs=1e-4)


@pytest.mark.parametrize("mechanism", ["none", "admm"])
@pytest.mark.parametrize("least_kw", [0, 2])
def test_a_planned_charge_that_an_outage_takes_is_made_up(mechanism, least_kw):
    ev = {"arrival": "00:00", "departure": "08:00", "energy_kwh": 9, "power_kw": 3, "min_power_kw": least_kw}
    outage = {"grid_outages": [{"start": "2024-06-03 01:00", "hours": 3}]}
    grid = {"import_price": [0.3, 0.1, 0.1, 0.1, 0.3, 0.3, 0.3, 0.3]}
    summary = run({"a": {"ev": ev}}, mechanism, slots=8, grid=grid, network=outage).summary
    assert summary["ev_charge_kwh"] == pytest.approx(9)


@pytest.mark.parametrize("mechanism", ["none", *BIDDING])
def test_a_loan_that_is_taken_only_in_part_is_made_up_at_the_least_power(mechanism):
    ev = {"arrival": "01:00", "departure": "06:00", "energy_kwh": 5, "power_kw": 9, "min_power_kw": 4}
    home = {"load": [2] + [0.25] * 5, "ev": ev | {"discharge_kw": 2, "spare_kwh": 9}}
    grid = {"import_price": [0.5, 0.5, 0.5, 0.1, 0.11, 0.12], "export_limit_kw": 0}
    slots = run({"a": home}, mechanism, slots=6, grid=grid, market={"forecast": "history"}).slots
    assert sorted(slots["ev_charge_kwh"]) == pytest.approx([0] * 5 + [5 + 0.5 / 0.85], abs=1e-5)


@pytest.mark.parametrize("mechanism", ["none", *BIDDING])
@pytest.mark.parametrize("forecast", ["perfect", "history"])
def test_vehicles_whose_stays_overlap_share_the_room_under_a_peak(mechanism, forecast):
    ev = {"stays": [stay(0, 8, 8), stay(0, 4, 8)], "power_kw": 11}
    grid = {"capacity": {"per_kw_month": 60}}
    slots = run(
        {"a": {"load": 1, "ev": ev}}, mechanism, slots=8, grid=grid, market={"forecast": forecast}
    ).slots
    assert slots["import_kwh"].tolist() == pytest.approx([3] * 8, abs=0.01)
