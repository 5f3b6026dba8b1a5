"""Agents' own forecasts, from series and from functions: in plans, controllers, results and studies."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import peerwatt
import pytest
from communities import community, finished, shared_case
from peerwatt.agents.control.learned.controller import Learned
from peerwatt.agents.forecasting.custom import FORECASTERS
from peerwatt.agents.forecasting.trust import conditioned
from peerwatt.extend import register_forecaster
from peerwatt.scenarios.schema.choices import CHOICES
from peerwatt.simulation import forecasts
from replays import Departure, Recording, street

TIMES = pd.date_range(
    "2024-04-29", "2024-06-17", freq="h", inclusive="left"
)  # from five weeks before the run
SUN = np.maximum(np.sin((TIMES.hour.to_numpy() - 6) * np.pi / 12), 0)
CLOUDS = np.random.default_rng(0).choice([0.1, 1.0], len(TIMES) // 24).repeat(24)
PV = pd.Series(3 * SUN * CLOUDS, TIMES)
BATTERY = {"capacity_kwh": 12, "power_kw": 6, "charge_efficiency": 1, "discharge_efficiency": 1}


@pytest.fixture(autouse=True)
def forget_registered_names(monkeypatch):
    monkeypatch.setitem(CHOICES, "forecaster", list(CHOICES["forecaster"]))
    monkeypatch.setitem(FORECASTERS, "mine", None)


def scenario_of(agents, mechanism="two-settlement", slots=24, forecast="history", **keys):
    return community(agents, mechanism, slots, market={"forecast": forecast}, **keys)


def expected(agent, **keys):
    """What an agent plans the first day with."""
    model = peerwatt.MarketModel(scenario_of({"home": agent, "shop": {"load": 1}}, **keys))
    model.step()
    return model.prosumers[0].site.expected


def yesterday(past, times):
    return past.iloc[-len(times) :]


# The day's plan


def test_contracts_are_made_on_the_forecast_and_its_errors_are_reported(tmp_path):
    agents = {"roof": {"pv": 9}, "home": {"load": 2, "forecast": {"load": [3] * 18 + [1] * 6}}}
    result = finished(scenario_of(agents, "admm"))
    assert result.summary["planned_gain"] == pytest.approx((3 * 18 + 6) * 0.2, rel=0.01)
    result.save(tmp_path / "out")
    errors = pd.read_csv(tmp_path / "out" / "forecasts.csv").set_index("agent")
    assert errors["forecast"].to_dict() == {"roof": "history", "home": "(series)"}
    assert errors.loc["home", ["slots", "mean", "bias", "mae", "rmse"]].tolist() == [24, 2, 0.5, 1, 1]
    assert (result.summary["load_forecast_rmse_kw"], result.summary["pv_forecast_rmse_kw"]) == (1, 0)
    assert finished(peerwatt.load(tmp_path / "out" / "scenario.yaml")).summary == result.summary


def test_a_forecast_file_is_read_in_its_own_unit_and_comes_before_the_market_s(tmp_path):
    (1000 * PV).rename("W").rename_axis("time").to_csv(tmp_path / "pv.csv")
    own = {"pv": {"file": str(tmp_path / "pv.csv"), "unit": "W"}}
    planned = expected({"load": list(range(24)), "pv": 1, "forecast": own}, forecast="perfect")
    assert planned["pv"] == pytest.approx(PV["2024-06-03"].to_numpy())
    assert planned["load"].tolist() == list(range(24))


def test_forecasts_of_wind_and_weather_become_those_of_power_and_cop():
    def agent(speed, outdoor_c):
        room = {"outdoor_c": outdoor_c, "capacity_kwh_per_c": 3, "loss_kw_per_c": 0.2, "heating_kw": 5}
        turbine = {"wind_speed": speed, "swept_area_m2": 20}
        return {"wind_turbine": turbine, "building": {"heat_pump": {"max_kw": 9}, "indoor": room}}

    own = {"wind_turbine": {"wind_speed": 9}, "building.indoor.outdoor_c": -4}
    foretold, true = expected(agent(4, 10) | {"forecast": own}), expected(agent(9, -4))
    for key in ("wind_turbine.power", "building.heat_pump.cop"):
        assert foretold[key] == pytest.approx(true[key])


def test_a_function_gets_one_series_of_its_own_agent_up_to_the_day():
    calls = []

    def mine(past, times):
        calls.append((past.copy(), times))
        past[:] = -1  # which must harm nobody
        return np.full(len(times), 7.0)

    register_forecaster("mine", mine)
    assert (expected({"pv": PV, "forecast": {"pv": "mine"}})["pv"] == 7).all()
    assert calls[-1][1][0].strftime("%F") == "2024-06-03"
    for past, times in calls:
        assert (past.name, len(times), times[0] - past.index[-1]) == ("pv", 24, pd.Timedelta(hours=1))
        assert past.to_numpy() == pytest.approx(PV.to_numpy()[: len(past)])


def test_a_function_s_series_is_read_by_its_times():
    register_forecaster("mine", lambda past, times: pd.Series(times.hour, times)[::-1])
    assert list(expected({"load": 1, "forecast": {"load": "mine"}})["load"]) == list(range(24))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda past, times: [1, 2], "returned 2 values; return 24 numbers"),
        (lambda past, times: np.where(times.hour == 5, np.nan, 1), "returned NaN for 05:00"),
        (lambda past, times: None, "returned None"),
        (lambda past, times: ["a"] * 24, r"returned \['a'"),
        (lambda past, times: 1 / 0, "raised ZeroDivisionError"),
    ],
)
@pytest.mark.parametrize("load", [1, [1] * 24], ids=["with a past", "with none"])
def test_a_bad_function_is_refused_with_the_agent_series_and_day(function, words, load):
    register_forecaster("mine", function)
    with pytest.raises(
        peerwatt.ScenarioError, match=f"agents.home: for load on 2024-06-03, .*'mine' {words}"
    ):
        peerwatt.run(scenario_of({"home": {"load": load}}, forecast="mine"))


@pytest.mark.parametrize(
    ("forecast", "words"),
    [
        ({"laod": 1}, "did you mean 'load'"),
        ({"load": "calender"}, "did you mean 'calendar'"),
        ({"load": [1, 2]}, "agents.home.forecast.load: the list has 2 values"),
        ({"load": -1}, "agents.home.forecast.load: power is -1"),
        ({"grid.import_price": 1}, "prices are posted"),
        ("calendar", "give a forecast for each series"),
    ],
)
def test_a_bad_key_is_refused(forecast, words):
    with pytest.raises(peerwatt.ScenarioError, match=words):
        peerwatt.run(scenario_of({"home": {"load": 1, "forecast": forecast}}))


@pytest.mark.parametrize(
    ("mechanism", "keys", "words"),
    [
        ("admm", {"forecast": {"pv": 1}}, "There is no pv to forecast"),
        ("lyapunov", {"forecast": {"load": 2}}, "Under lyapunov no plan or learned controller"),
        ("central", {"forecast": {"load": 2}, "battery": BATTERY}, "Under central no plan"),
        (
            "admm",
            {"forecast": {"load": "mine"}, "load": [1] * 24},
            "With no past the forecaster 'mine' failed",
        ),
        ("admm", {"forecast": {"load": "mine"}, "load": 0.1}, "below 0, it counts as 0"),
        ("lyapunov", {"forecast": {"load": 2}, "battery": BATTERY}, None),
        ("admm", {"forecast": {"load": 2}}, None),
    ],
)
def test_a_forecast_that_has_no_effect_says_so(mechanism, keys, words):
    register_forecaster("mine", lambda past, times: yesterday(past, times) - 0.5)
    result = finished(scenario_of({"home": {"load": 1} | keys, "roof": {"pv": 1}}, mechanism, 48))
    said = [text for text in result.summary["notices"] if "forecast" in text and "(home)" in text]
    assert [words in text for text in said] == [True] * bool(words)


# The learned controller


def night_charging(forecast, pv=PV, days=10):
    """A battery should fill at night before a dull day, and stay empty before a bright one."""
    grid = {"import_price": [0.1] * 6 + [0.3] * 18, "export_price": 0}
    home = {"load": 0.6, "pv": pv, "battery": BATTERY, "forecast": forecast}
    return scenario_of({"home": home}, "lyapunov", 24 * days, grid=grid)


def cost(scenario, **keys):
    return finished(scenario, **keys).summary["total_cost"]


@pytest.mark.parametrize(
    "forecast",
    [PV, PV["2024-06-03":], 0.6 * PV + 1, "mine"],
    ids=["true", "true, with no record before the run", "biased", "by a function"],
)
def test_a_forecast_that_tells_the_truth_closes_the_gap_to_perfect(forecast):
    register_forecaster("mine", lambda past, times: PV[times.tz_localize(None)])
    history, perfect = (
        cost(night_charging(None), **{"market.forecast": each}) for each in ("history", "perfect")
    )
    assert history > 1.1 * perfect
    assert history - cost(night_charging({"pv": forecast})) > 0.9 * (history - perfect)


def test_a_true_forecast_closes_the_gap_on_the_solar_home():
    history, perfect = (
        cost(shared_case("solar-home", market__forecast=each, market__mechanism="lyapunov"))
        for each in ("history", "perfect")
    )
    scenario = shared_case("solar-home")
    home = scenario.agents[0]
    home.forecast = {"load": home.load, "pv": home.pv}
    assert history - cost(scenario) > 0.8 * (history - perfect)


def test_a_misleading_forecast_earns_no_trust_and_costs_nothing():
    result = finished(night_charging({"pv": 3.3 * SUN - PV}))
    assert result.tables["forecasts"]["trust"].tolist() == [0]
    assert result.summary["total_cost"] == pytest.approx(cost(night_charging(None)), rel=1e-4)


def test_an_agent_with_no_past_runs_its_battery_by_its_forecast():
    pv = (0.3 * SUN[:24]).tolist()
    perfect = cost(night_charging(None, pv, 1), **{"market.forecast": "perfect"})
    assert cost(night_charging({"pv": pv}, pv, 1)) == pytest.approx(perfect, rel=0.01)


def test_a_battery_uses_its_neighbour_s_forecast():
    def paid(forecast):
        scenario = night_charging(None)
        roof = {"name": "roof", "pv": scenario["agents"][0].pop("pv"), "forecast": forecast}
        return cost(scenario | {"agents": [*scenario["agents"], roof]})

    assert paid({"pv": PV}) < 0.9 * paid(None)


def test_trust_is_the_slope_of_a_regression():
    """Signal plus noise of the same variance has a slope of a half."""
    random, days = np.random.default_rng(1), 300
    truth = random.normal(10, 1, 24 * days)
    places, days_ago = np.tile(np.arange(24), days), np.arange(days, 0, -1).repeat(24)
    forecast = truth + random.normal(3, 1, len(truth))
    scenarios, trust = conditioned(truth, forecast, places, days_ago, np.full(24, 14.0))
    assert trust == pytest.approx(np.polyfit(forecast, truth, 1)[0], abs=0.005)
    assert (scenarios.mean(), scenarios.var()) == pytest.approx((10.5, 0.5), abs=0.03)


# The calendar


@pytest.mark.parametrize(("start", "kw"), [("2024-06-03", 8), ("2024-06-08", 2)])
def test_the_calendar_knows_weekdays_from_weekends(start, kw):
    office = pd.Series(1 + SUN * np.where(TIMES.dayofweek < 5, 8, 2), TIMES)
    planned = expected({"load": office}, forecast="calendar", time={"start": start, "days": 1})
    assert planned["load"] == pytest.approx(1 + kw * SUN[:24])


def test_the_calendar_keeps_a_passing_cloud_out_of_the_shape_of_pv():
    pv = pd.Series(3 * SUN, TIMES)
    pv["2024-06-02 12:00"] = 0
    planned = expected({"pv": pv}, forecast="calendar")["pv"]
    assert planned / planned[12] == pytest.approx(SUN[:24]) and 2.6 < planned[12] < 3


@pytest.mark.parametrize("start", ["2024-03-30 13:00", "2024-10-26 13:00"])
@pytest.mark.parametrize("name", ["calendar", "mine"])
def test_forecasts_span_part_days_and_a_change_of_the_clocks(start, name):
    register_forecaster("mine", lambda past, times: np.resize(past.iloc[-24:], len(times)))
    time = {"start": start, "slots": 50, "timezone": "Europe/Berlin"}
    result = finished(scenario_of({"home": {"load": 2, "battery": BATTERY}}, forecast=name, time=time))
    assert result.tables["forecasts"].loc[0, ["slots", "rmse"]].tolist() == pytest.approx([50, 0])


# Autonomy


def forecasting_street(mechanism, forecast="mine", slots=38):
    """The roof's and the farm's forecasts are series."""
    register_forecaster("mine", lambda past, times: np.resize(past.iloc[-12:], len(times)) * 0.9)
    scenario = street(mechanism, forecast=forecast, slots=slots)
    roof, farm, shop, *_ = scenario["agents"]
    roof["forecast"], shop["forecast"] = {"pv": list(roof["pv"])}, {"load": "calendar"}
    farm["forecast"] = {
        "wind_turbine.wind_speed": [1.1 * each for each in farm["wind_turbine"]["wind_speed"]]
    }
    return scenario


@pytest.mark.parametrize(("mechanism", "forecast"), [("two-settlement", "mine"), ("lyapunov", "noisy")])
def test_agents_with_forecasts_do_the_same_alone_as_subclasses_and_in_copies(mechanism, forecast):
    scenario = forecasting_street(mechanism, forecast, 26)
    recording = Recording(scenario)
    assert "net load total" in recording.replay_all()
    assert recording.tapes[0].spec.forecast == {"pv": 0.0}  # its settings hold none of the values
    model = peerwatt.MarketModel(scenario, agent_class=type("Own", (peerwatt.Prosumer,), {}))
    for _ in range(14):
        model.step()
    model = pickle.loads(pickle.dumps(model.fork()))
    model.run_model()
    assert model.result().summary == recording.result.summary


def test_a_controller_that_reads_a_neighbour_s_forecast_outside_the_sums_is_caught(monkeypatch):
    hear = Learned.hear_net_load

    def with_a_look(self, own, share_kwh):
        hear(self, own, share_kwh + 0.1 * own.is_conditioned * np.roll(own.kwh, 1, axis=0))

    monkeypatch.setattr(Learned, "hear_net_load", with_a_look)
    scenario = forecasting_street("lyapunov")
    recording = Recording(scenario | {"agents": scenario["agents"][:2], "network": {}})
    with pytest.raises(Departure):
        recording.replay_all()


def is_blind_to_the_future(forecast):
    """From noon of the third day the loads change, and from the fourth the forecasts that are series."""
    one = forecasting_street("lyapunov", forecast) | {"network": {}}
    one["agents"] = one["agents"][:3]
    two = copy.deepcopy(one)
    two["agents"][0]["forecast"]["pv"][36:] = [50, 50]
    for agent in two["agents"]:
        agent["load"][30:] = [9] * 8
    return finished(one).slots.query("slot < 30").equals(finished(two).slots.query("slot < 30"))


@pytest.mark.parametrize("forecast", ["mine", "calendar"])
def test_no_forecast_draws_on_what_has_not_happened(forecast):
    assert is_blind_to_the_future(forecast)


def test_a_function_that_is_handed_the_day_itself_is_caught(monkeypatch):
    by_function = forecasts.by_function

    def with_the_day(function, key, past, clock, day):
        whole = past.base if past.base is not None else past
        return by_function(function, key, whole[: clock.past + day.stop], clock, day)

    monkeypatch.setattr(forecasts, "by_function", with_the_day)
    assert not is_blind_to_the_future("mine")


# Studies


def test_a_function_reaches_workers_and_a_study_resumes_only_with_the_same_one(tmp_path):
    def study(kw, runs):
        register_forecaster("mine", lambda past, times: np.full(len(times), kw))
        group = {"count": 2, "agent": {"load": 1, "forecast": {"load": {"one_of": ["mine"]}}}}
        scenario = scenario_of({}, "none", groups={"home": group}, uncertainty={"pv": {"deviation": 0.1}})
        return peerwatt.batch(scenario, runs=runs, workers=1, out=tmp_path / "out", report=False).runs

    assert study(3.0, 1)["load_forecast_rmse_kw"].tolist() == [2]
    assert study(3.0, 2)["load_forecast_rmse_kw"].tolist() == [2, 2]
    with pytest.raises(peerwatt.ScenarioError, match="function"):
        study(4.0, 2)


def test_drawn_days_take_their_forecasts_with_them():
    scenario = night_charging({"pv": PV}, days=3) | {"uncertainty": {"days": {}}}
    assert finished(scenario).summary["pv_forecast_rmse_kw"] == 0


@pytest.mark.parametrize("forecast", ["mine", [1] * 12 + [3] * 12])
def test_learners_see_the_forecast(forecast):
    pytest.importorskip("pettingzoo")
    register_forecaster("mine", lambda past, times: np.where(times.hour < 12, 1, 3))

    def seen(load, own):
        home = {"load": load, "battery": BATTERY, "forecast": own}
        return peerwatt.parallel_env(scenario_of({"home": home}, "lyapunov"), slots_ahead=24).reset(seed=0)[
            0
        ]["home"]

    day = np.where(TIMES.hour < 12, 1.0, 3.0)
    assert seen(1, {"load": forecast}) == pytest.approx(seen(pd.Series(day, TIMES), None))
    assert seen(1, {"load": forecast}) != pytest.approx(seen(1, None))


def test_the_manual_s_example_runs(monkeypatch):
    monkeypatch.setitem(FORECASTERS, "last-week", None)
    page, names = (Path(__file__).parents[2] / "docs" / "forecasts.md").read_text(encoding="utf-8"), {}
    exec(page.split("```python\n")[1].split("```")[0], names)
    assert set(names["result"].tables["forecasts"]["forecast"]) == {"last-week", "history"}
