import numpy as np
import pandas as pd
import peerwatt
import pytest
from communities import community, run
from peerwatt.scenarios.errors import ScenarioError
from peerwatt.scenarios.inputs import resolve

BIDDING = ["two-settlement", "lyapunov"]
TANK = {"capacity_kwh": 8, "power_kw": 4, "charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 0}
ROOM = {
    "outdoor_c": 0,
    "capacity_kwh_per_c": 3,
    "loss_kw_per_c": 0.1,
    "min_c": 20,
    "max_c": 22,
    "initial_c": 20,
}


def home(**building):
    return {"building": {"heat_load": 2, "heat_pump": {"max_kw": 8, "cop": 4}} | building}


def test_the_cop_is_a_share_of_carnots():
    pump = {"max_kw": 8, "outdoor_c": [-5, 10, 40], "flow_c": 50, "carnot_share": 0.5}
    slots = run({"a": home(heat_pump=pump)}, "none", slots=3).slots
    assert (2 / slots["import_kwh"]).tolist() == pytest.approx([161.575 / 55, 161.575 / 40, 161.575 / 15])


def test_with_no_temperature_of_its_own_it_takes_the_rooms_or_says_what_it_assumed():
    room = run({"a": home(heat_pump={"max_kw": 8}, indoor=ROOM | {"heating_kw": 4})}, "none").summary
    assert room["heat_pump_heat_kwh"] / room["heat_pump_kwh"] == pytest.approx(0.4 * 318.15 / 45)
    assert not any("COP" in notice for notice in room["notices"])
    assert any(
        "COP" in notice for notice in run({"a": home(heat_pump={"max_kw": 8})}, "none").summary["notices"]
    )


@pytest.mark.parametrize("mechanism", [*BIDDING, "central", "none"])
def test_the_tank_is_filled_while_electricity_is_cheap(mechanism):
    grid = {"import_price": [0.1] * 3 + [0.4] * 7}
    summary = run({"a": home(heat_storage=TANK)}, mechanism, slots=10, grid=grid).summary
    assert summary["total_cost"] == pytest.approx((6 + 8) / 4 * 0.1 + (14 - 8) / 4 * 0.4, abs=1e-5)


@pytest.mark.parametrize("mechanism", [*BIDDING, "central", "none"])
def test_a_boiler_takes_over_where_gas_is_cheaper(mechanism):
    hybrid = home(boiler={"max_kw": 5, "efficiency": 1}, gas_price=0.08)
    slots = run({"a": hybrid}, mechanism, slots=2, grid={"import_price": [0.3, 0.34]}).slots
    assert slots["boiler_heat_kwh"].tolist() == pytest.approx([0, 2], abs=1e-5)


@pytest.mark.parametrize("mechanism", [*BIDDING, "central"])
def test_no_heat_is_pumped_to_be_vented_at_a_negative_price(mechanism):
    tank = TANK | {"capacity_kwh": 1, "charge_efficiency": 0.5}
    grid = {"import_price": -0.2, "export_price": -0.3}
    summary = run({"a": home(heat_storage=tank)}, mechanism, grid=grid).summary
    assert (summary["heat_pump_heat_kwh"], summary["heat_vented_kwh"]) == pytest.approx((4, 0), abs=1e-5)


@pytest.mark.parametrize("mechanism", BIDDING)
@pytest.mark.parametrize(
    ("building", "column", "filled"),
    [
        (home(heat_storage=TANK), "heat_stored_kwh", 8),
        (home(indoor=ROOM | {"heating_kw": 6}), "indoor_c", 22),
        (
            {"building": {"indoor": ROOM | {"outdoor_c": 40, "initial_c": 22, "cooling_kw": 6}}},
            "indoor_c",
            20,
        ),
    ],
    ids=["tank", "warmth", "cold"],
)
def test_stores_of_heat_take_sun_that_nobody_forecast(mechanism, building, column, filled):
    agents = {"a": building, "roof": {"pv": [0] * 34 + [4] * 3 + [0] * 11}}
    result = run(agents, mechanism, slots=48, grid={"export_price": 0.02}, market={"forecast": "history"})
    own = result.slots.query("agent == 'a'")[column].to_numpy()
    assert own[36] == pytest.approx(filled, abs=1e-6) and abs(own[33] - filled) > 1.9
    assert result.summary["heat_unserved_kwh"] == result.summary.get("discomfort_degree_hours", 0) == 0


@pytest.mark.parametrize("mechanism", BIDDING)
def test_a_room_is_warmed_ahead_of_a_morning_that_the_pump_alone_could_not_reach(mechanism):
    room = ROOM | {"heating_kw": 8, "min_c": [17] * 7 + [21] * 5, "initial_c": 17}
    summary = run({"a": home(heat_load=None, indoor=room)}, mechanism, slots=12).summary
    best = run({"a": home(heat_load=None, indoor=room)}, "central", slots=12).summary
    assert summary["discomfort_degree_hours"] == 0
    assert summary["total_cost"] == pytest.approx(best["total_cost"], rel=1e-4)


@pytest.mark.parametrize("mechanism", [*BIDDING, "central", "none"])
def test_a_tank_is_idle_or_moves_at_its_least_power(mechanism):
    grid = {"import_price": [0.1, 0.4, 0.4]}
    house = home(heat_load=[0, 1, 3], heat_storage=TANK | {"min_power_kw": 2})
    slots = run({"a": house}, mechanism, slots=3, grid=grid).slots
    assert slots["heat_discharge_kwh"].tolist() == pytest.approx([0, 0, 3], abs=1e-5)


@pytest.mark.parametrize("mechanism", ["central", "admm", "none"])
def test_no_load_is_shed_for_a_final_charge_that_is_out_of_reach(mechanism):
    battery = {"capacity_kwh": 10, "power_kw": 5, "initial_soc": 0, "final_soc": 1}
    house = home(heat_storage=TANK | {"final_soc": 1}) | {"load": 1, "battery": battery}
    summary = run({"a": house}, mechanism, slots=3, grid={"import_limit_kw": 1.6}).summary
    assert summary["unserved_kwh"] + summary["heat_unserved_kwh"] == pytest.approx(0, abs=1e-5)


def test_a_cop_out_of_range_is_refused():
    with pytest.raises(ScenarioError, match=r"heat_pump\.cop is 0 at"):
        run({"a": home(heat_pump={"max_kw": 8, "cop": 0})})


def test_generated_heat_is_demandlibs_profile_under_the_generated_weather():
    from demandlib.bdew import HeatBuilding

    heat = {"generate": "heat", "annual_kwh": 9000, "shift_days": 0}
    agents = {
        "plain": home(heat_load=heat | {"variety": 0}, heat_pump={"max_kw": 9}),
        "noisy": home(heat_load=heat),
    }
    inputs = resolve(peerwatt.load(community(agents) | {"time": {"start": "2023-01-01", "days": 365}}))
    plain, noisy = (
        {key: each[inputs.clock.past :] for key, each in own.series.items()} for own in inputs.agents
    )
    hours = pd.date_range("2023-01-01", periods=8760, freq="h")
    outdoor_c = pd.Series(plain["building.heat_pump.outdoor_c"], hours)
    keys = {"shlp_type": "EFH", "building_class": 11, "wind_class": 0, "annual_heat_demand": 9000}
    expected = HeatBuilding(hours, temperature=outdoor_c, **keys).get_bdew_profile()
    assert np.allclose(plain["building.heat_load"], expected, rtol=2e-3)
    assert noisy["building.heat_load"].sum() == pytest.approx(9000, rel=0.03)


@pytest.mark.parametrize("mechanism", ["none", "admm", "mid-market", *BIDDING])
def test_a_tank_keeps_the_heat_that_a_mild_day_has_no_use_for(mechanism):
    house = home(heat_load=[3] * 24 + [0.5] * 24, heat_storage=TANK | {"final_soc": 0})
    grid = {"import_price": [0.1] * 6 + [0.4] * 18}
    summary = run({"a": house}, mechanism, slots=48, grid=grid, market={"forecast": "history"}).summary
    assert summary["heat_vented_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("mechanism", ["none", "admm", "central", *BIDDING])
def test_a_pump_that_is_too_small_serves_the_heat_load_before_the_room(mechanism):
    house = home(heat_load=7, indoor=ROOM | {"heating_kw": 5})  # the room needs 2 kW, and the pump has 8
    slots = run({"a": house}, mechanism, slots=12).slots
    assert slots[["heat_unserved_kwh", "heating_kwh"]].to_numpy() == pytest.approx(
        np.tile([0, 1], (12, 1)), abs=1e-4
    )


@pytest.mark.parametrize("mechanism", BIDDING)
def test_a_room_is_cooled_by_the_sun_ahead_of_a_dear_evening(mechanism):
    hour = np.arange(48) % 24
    room = ROOM | {"outdoor_c": np.where(hour > 10, 32, 22).tolist(), "initial_c": 22, "cooling_kw": 5}
    house = {"pv": (3.0 * ((hour > 8) & (hour < 15))).tolist(), "building": {"indoor": room}}
    grid = {"import_price": np.where(hour > 14, 0.5, 0.2).tolist(), "export_price": 0.02}
    cost, best = (
        run({"a": house}, each, slots=48, grid=grid).summary["total_cost"] for each in (mechanism, "central")
    )
    assert cost == pytest.approx(best, abs=0.02)
