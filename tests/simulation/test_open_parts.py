"""An agent's own solver, forecaster and controller take effect, or say that they cannot."""

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property

import peerwatt
import pytest
from buildings import random_buildings
from communities import assert_same, column, community, finished
from hooks import BATTERY, PAIR, RISING, mixed, notices, setting
from peerwatt.extend import Action


@pytest.mark.parametrize("agent_class", [peerwatt.Prosumer, type("Own", (peerwatt.Prosumer,), {})])
@pytest.mark.parametrize(
    "scenario",
    [mixed("two-settlement"), mixed("admm"), random_buildings(1, "admm", slots=6, step_minutes=240)],
    ids=["two-settlement", "admm", "buildings"],
)
def test_wrapped_parts_are_called_and_change_no_digit(scenario, agent_class):
    calls = Counter()

    def spy(part, name):
        method = getattr(part, name)
        setattr(part, name, lambda *arguments: calls.update([name]) or method(*arguments))

    def wrap(agent):
        spy(agent.solver, "respond"), spy(agent.solver, "plan"), spy(agent.forecaster, "expected")
        spy(agent.controller, "price"), spy(agent.controller, "learn"), spy(agent, "send")

    result = finished(scenario, wrap, agent_class=agent_class)
    assert_same(result, finished(scenario))
    days = result.tables["days"]
    assert calls["respond"] >= days["iterations"].sum() > 10 and calls["send"] > calls["respond"]
    assert calls["plan"] >= len(days) and calls["expected"] >= len(days)
    assert calls["price"] == calls["learn"] == scenario["time"]["slots"]


def test_a_solver_s_plan_is_the_one_that_is_kept():
    def halve(agent):
        stock = agent.solver.plan
        agent.solver.plan = lambda kwh: replace(plan := stock(kwh), net_charge_kwh=plan.net_charge_kwh / 2)

    scenario = community({"home": {"load": 2, "battery": BATTERY}}, "admm", 2, grid=RISING)
    assert finished(scenario).slots["import_kwh"].tolist() == pytest.approx([4, 0])
    assert finished(scenario, halve).slots["import_kwh"].tolist() == pytest.approx([3, 1])


def test_a_solver_s_response_is_what_it_negotiates_with():
    class Stubborn:
        """A seller that parts with 1 kWh, whatever the price."""

        def __init__(self, stock):
            self.plan = stock.plan

        def respond(self, target_kwh, slope):
            return (-1 - target_kwh) / slope  # the price at which its peers take exactly 1 kWh

    def replace_solver(agent):
        agent.solver = Stubborn(agent.solver)

    assert finished(community(PAIR, "admm")).trades["sent_kwh"].tolist() == pytest.approx([2], abs=0.01)
    sent_kwh = finished(community(PAIR, "admm"), replace_solver).trades["sent_kwh"]
    assert sent_kwh.tolist() == pytest.approx([1], abs=0.01)


class Fixed:
    def __init__(self, values):
        self.values = values

    def expected(self, key, day):
        return self.values


def test_an_agent_contracts_for_what_its_own_forecaster_expects_and_its_twin_does_not():
    agents = {"roof": {"pv": 9}, "home": {"load": 2}, "twin": {"load": 2}}
    links = {"links": [["roof", "home"], ["roof", "twin"]]}
    result = finished(community(agents, "admm", network=links), setting("forecaster", Fixed([0.5])), row=1)
    assert column(result, "import_kwh").loc[0, ["home", "twin"]].tolist() == pytest.approx([1.5, 0], abs=0.01)


def test_with_no_forecast_an_agent_makes_no_contracts():
    result = finished(community(PAIR, "admm"), setting("forecaster", Fixed(None)))
    assert result.trades.empty and "made no contracts" in notices(result)


def test_a_forecaster_sees_the_past_and_may_be_set_between_days():
    class Yesterday:
        def __init__(self, stock):
            self.stock, self.seen = stock, []

        def expected(self, key, day):
            self.seen.append(self.stock.past(key))
            return self.seen[-1][-2:]

    agents = {"roof": {"pv": 9}, "home": {"load": [1, 2, 3, 4]}}
    model = peerwatt.MarketModel(community(agents, "admm", 4, 720))
    model.step(), model.step()
    home = model.prosumers[1]
    home.forecaster = Yesterday(home.forecaster)
    model.run_model()
    assert home.forecaster.seen[0][-2:].tolist() == [1, 2]
    assert model.result().trades["sent_kwh"].tolist() == pytest.approx([12, 24, 12, 24], rel=0.01)


class Charging:
    def price(self):
        return Action(charge_kwh=1)


class ByProperty(peerwatt.Prosumer):
    @cached_property
    def controller(self):
        return Charging()


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm", "auction", "none", "central"])
def test_a_controller_runs_the_battery(mechanism):
    scenario = community({"home": {"battery": BATTERY}, "other": {"load": 1}}, mechanism, 3)
    for result in (
        finished(scenario, setting("controller", Charging())),
        finished(scenario, agent_class={"home": ByProperty}),
    ):
        assert column(result, "stored_kwh")["home"].tolist() == pytest.approx([1, 2, 3])


@pytest.mark.parametrize("part", ["solver", "forecaster", "controller"])
@pytest.mark.parametrize("value", [None, Charging, len])
def test_what_cannot_be_a_part_is_refused(part, value):
    with pytest.raises(peerwatt.ScenarioError, match=f"roof: .* cannot be its {part}"):
        setattr(peerwatt.MarketModel(community(PAIR)).prosumers[0], part, value)


@pytest.mark.parametrize("part", ["solver", "forecaster"])
def test_a_part_on_the_class_is_refused(part):
    with pytest.raises(peerwatt.ScenarioError, match=rf"Own\.{part} would have no effect"):
        peerwatt.MarketModel(community(PAIR), agent_class=type("Own", (peerwatt.Prosumer,), {part: Fixed(1)}))


@pytest.mark.parametrize(
    ("part", "method", "returned", "words"),
    [
        ("forecaster", "expected", [1, 2], "forecast of pv has the shape"),
        ("forecaster", "expected", [-1], "forecast of pv is -1"),
        ("solver", "respond", [math.nan], "response is nan"),
        ("solver", "plan", None, "plan is None"),
        ("controller", "price", 3, "return an Action"),
        (None, "report_saving", math.nan, "report_saving"),
        (None, "send", "hello", "return a Message or None"),
    ],
)
def test_a_wrong_answer_is_named(part, method, returned, words):
    def change(agent):
        setattr(getattr(agent, part) if part else agent, method, lambda *_: returned)

    with pytest.raises(peerwatt.ScenarioError, match=f"roof.*{words}"):
        finished(community(PAIR), change)


def wrap_solver(agent):
    stock = agent.solver.plan
    agent.solver.plan = lambda kwh: stock(kwh)


@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov", "auction", "none", "central"])
@pytest.mark.parametrize(
    ("hook", "change"),
    [
        ("solver", wrap_solver),
        ("forecaster", setting("forecaster", Fixed([2]))),
        ("report_saving", setting("report_saving", float)),
    ],
)
def test_a_hook_that_the_mechanism_never_calls_gives_a_notice(mechanism, hook, change):
    said = notices(finished(community(PAIR, mechanism), change))
    assert (f"own {hook} was never called in this run, so it had no effect (roof)" in said) == (
        mechanism != "two-settlement"
    )


def test_a_solver_that_is_wrapped_after_the_last_plan_gives_a_notice():
    model = peerwatt.MarketModel(community(PAIR, slots=2))
    (roof := model.prosumers[0]).follow()
    model.step()
    wrap_solver(roof)
    model.run_model()
    assert "own solver was never called" in notices(model.result())
