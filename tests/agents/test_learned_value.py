"""The learned controller's arithmetic, against a linear program."""

import numpy as np
import pytest
from peerwatt.agents.valuation.arrays import CHARGING, DISCHARGING, STORE, UNLIMITED, learner
from peerwatt.agents.valuation.backward_pass import replay, replayed_cost, restore
from peerwatt.agents.valuation.bid_curve import Moment, price_moves
from peerwatt.agents.valuation.scenarios import HistoricalScenarios
from peerwatt.agents.valuation.similarity import weigh
from scipy.optimize import linprog

STEPS, POWER = 12, 2.0
LIMITS = ("import_kwh", "export_kwh", "draw_kwh", "feed_kwh", "inverter_kwh", "peak_kwh")


def store(**keys):
    stores = np.zeros(1, STORE)
    usual = {"usable_kwh": 5, "charge_efficiency": 0.9, "discharge_efficiency": 0.95, "retention": 1}
    usual |= {"shortage_price": 20, "charges_from_grid": True, "ends_run": True, "part": 1}
    for key, value in (usual | dict.fromkeys(LIMITS, UNLIMITED) | keys).items():
        stores[key] = value
    return stores


def in_python(scenarios):
    """The first learner, with records whose fields plain Python reads as compiled code does."""
    arrays = scenarios.arrays
    named = arrays._replace(stores=arrays.stores.view(np.recarray), steps=arrays.steps.view(np.recarray))
    return learner.py_func(named, 0)


def foreseeing(stores, nets, bought, sold):
    """A learner whose scenarios are these net loads."""
    scenarios = HistoricalScenarios(stores, 4.0, len(nets), 2, are_forecasts=True)
    for draw, net in enumerate(nets):
        scenarios.foresee(draw, [net[None]] * 2)
    scenarios.look_ahead(np.arange(STEPS), np.zeros(STEPS, dtype=int), np.array([POWER]))
    scenarios.post(bought[None], sold[None])
    return in_python(scenarios), scenarios.scratch()


def least_cost(own, stored_kwh, net, bought, sold):
    """Charge, discharge, import up to the peak and past it, export, curtailment, shortage and charge held."""
    slots = len(net)
    one, none, ones = np.eye(slots), np.zeros((slots, slots)), np.ones(slots)
    balance = np.hstack([-one, one, one, one, -one, -one, one, none])
    held = own["retention"] * np.eye(slots, k=-1) - one
    storage = np.hstack(
        [own["charge_efficiency"] * one, -one / own["discharge_efficiency"], *[none] * 5, held]
    )
    prices = [
        own["wear"],
        own["wear"],
        bought,
        bought + own["peak_price"],
        -sold,
        0,
        own["shortage_price"],
        0,
    ]
    within = min(own["import_kwh"], own["peak_kwh"])
    most = [POWER, POWER, within, own["import_kwh"] - within, own["export_kwh"], np.maximum(-net, 0), 99, 5]
    return linprog(
        np.concatenate([price * ones for price in prices]),
        A_eq=np.vstack([balance, storage]),
        b_eq=np.concatenate([net, -own["retention"] * stored_kwh * one[0]]),
        bounds=[(0, kwh) for limit in most for kwh in limit * ones],
    ).fun


def random_day(seed):
    random = np.random.default_rng(seed)
    return random.normal(0.3, 1.5, STEPS), random.choice([0.15, 0.25, 0.4], STEPS), np.full(STEPS, 0.07)


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({}, 1e-5),
        ({"wear": 0.02}, 1e-5),
        ({"import_kwh": 1.0, "export_kwh": 0.5}, 1e-4),
        ({"peak_kwh": 0.8, "peak_price": 0.5}, 1e-5),
        ({"retention": 0.97}, 0.03),  # more values than levels, so they are rounded
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_the_value_of_charge_is_what_it_saves_in_a_linear_program(seed, keys, error):
    net, bought, sold = random_day(seed)
    own, scratch = foreseeing(store(**keys), [net], bought, sold)
    replay(own, 0, scratch)
    restore(own, 0, 0, scratch)
    levels = own.levels[: own.store["levels"]]
    above_kwh = scratch.above_kwh[: len(levels) - 1, 0]
    empty = least_cost(own.store, 0, net[1:], bought[1:], sold[1:])
    for stored_kwh in (0.7, 2.5, 5):
        saved = empty - least_cost(own.store, stored_kwh, net[1:], bought[1:], sold[1:])
        value = levels[0] * stored_kwh + np.diff(levels) @ np.minimum(above_kwh, stored_kwh)
        assert value == pytest.approx(saved, abs=error)


def test_replayed_costs_differ_between_two_peaks_as_a_linear_program_does():
    net, bought, sold = random_day(3)
    errors = []
    for peak_kwh in (0.4, 1.5):
        own, scratch = foreseeing(store(peak_kwh=peak_kwh, peak_price=0.5), [net], bought, sold)
        errors.append(replayed_cost(own, scratch) - least_cost(own.store, 0, net, bought, sold))
    assert errors[0] == pytest.approx(errors[1], abs=1e-5)


def test_bids_are_the_mean_of_the_scenarios_values():
    """Of 40 scenarios, ten will need 1 kWh and twenty 2 kWh. Charge that is not needed is sold."""
    nets = np.zeros((40, STEPS))
    nets[:10, 5], nets[20:, 5] = 1, 2
    lossless = store(charge_efficiency=1, discharge_efficiency=1)
    own, scratch = foreseeing(lossless, nets, np.full(STEPS, 0.5), np.full(STEPS, 0.1))
    replay(own, 0, scratch)
    weigh(own, 0, scratch.by_scenario)
    price_moves(own, Moment(0, 1.3, POWER, 1.3, 0.5, 0.1), scratch)
    bids, asks = (side[side[:, 0] > 1e-6] for side in scratch.offers[[CHARGING, DISCHARGING]])
    assert bids[::-1] == pytest.approx(np.array([[0.7, 0.3], [1.3, 0.1]]), abs=1e-4)
    assert asks == pytest.approx(np.array([[0.3, 0.3], [1.0, 0.4]]), abs=1e-4)


def test_a_day_like_today_counts_most_and_one_with_a_gap_not_at_all():
    days = np.array([[1.0] * 24, [3.0] * 24, [1.0] * 24, [5.0] * 24, [1.1] * 24])
    days[2, 20] = np.nan
    days[4, 9:] = np.nan
    scenarios = HistoricalScenarios(store(), 1.0, 4, 2, are_forecasts=False)
    for number, day in enumerate(days):
        scenarios.remember([day[None]] * 2, np.arange(24), 4 - number)
    scenarios.look_ahead(np.arange(8, 10), np.zeros(2, dtype=int), np.array([POWER]))
    own = in_python(scenarios)
    weigh(own, 8, scenarios.scratch().by_scenario)
    assert own.weights.sum() == pytest.approx(1)
    assert own.weights[0] > 0.7 > own.weights[1] > own.weights[3] == own.weights[2] == 0


@pytest.mark.parametrize(("kept_kwh", "side", "price"), [(5.0, DISCHARGING, 0.1), (0.0, CHARGING, 0.5)])
def test_a_full_or_empty_battery_offers_at_the_value_of_its_next_kwh(kept_kwh, side, price):
    """A load of 3 kWh is to come. Charge beyond that is sold."""
    net = np.zeros(STEPS)
    net[1:3] = 1.5
    lossless = store(charge_efficiency=1, discharge_efficiency=1)
    own, scratch = foreseeing(lossless, [net], np.full(STEPS, 0.5), np.full(STEPS, 0.1))
    replay(own, 0, scratch)
    weigh(own, 0, scratch.by_scenario)
    price_moves(own, Moment(0, kept_kwh, min(5 - kept_kwh, 1), min(kept_kwh, 1), 0.5, 0.1), scratch)
    offers = scratch.offers[side]
    assert offers[offers[:, 0] > 1e-6] == pytest.approx(np.array([[1.0, price]]), abs=1e-4)
