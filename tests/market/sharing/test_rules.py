"""The compiled rules against the same rules written pair by pair in exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from peerwatt.market.sharing import rules
from peerwatt.market.sharing.hindsight import best_fixed_keys
from scipy.optimize import linprog


def community(seed, periods=25, members=5):
    """Registers in hundredths of a kWh with many zeros, and keys in hundredths that sum to at most 1."""
    rng = np.random.default_rng(seed)
    shape = periods, members
    wanted, spare = (rng.integers(0, 900, shape) * (rng.random(shape) < share) for share in (0.7, 0.4))
    keys = rng.integers(0, 100 // members + 1, shape) * (rng.random(shape) < 0.8)
    return wanted / 100, spare / 100, keys / 100


def exactly(rule, *arrays, **settings):
    periods = [
        rule(*([Fraction(round(100 * value), 100) for value in row] for row in rows), **settings)
        for rows in zip(*arrays, strict=True)
    ]
    return np.array(periods, dtype=float).transpose(1, 0, 2)


def by_offers(wanted, spare, keys, rescale, rounds=1):
    everyone = range(len(keys))
    received, left = [0] * len(keys), list(spare)
    for done in range(rounds):
        live = [key if not done or received[i] < wanted[i] else 0 for i, key in enumerate(keys)]
        start, offers = list(left), [0] * len(keys)
        for p in everyone:
            whole = sum(live) - live[p] if rescale else 1
            for i in everyone:
                if i != p and whole:
                    offers[i] += start[p] * live[i] / whole
                    left[p] -= start[p] * live[i] / whole
        taken = [min(offers[i], wanted[i] - received[i]) for i in everyone]
        received = [before + now for before, now in zip(received, taken, strict=True)]
        refused, takers = sum(offers) - sum(taken), [p for p in everyone if start[p]]
        while refused:
            whole = sum(start[p] for p in takers)
            for p in takers:
                left[p] += refused * start[p] / whole
            refused = sum(max(left[p] - spare[p], 0) for p in everyone)
            left = list(map(min, left, spare))
            takers = [p for p in takers if left[p] < spare[p]]
        if not sum(taken):
            break
    return received, [whole - rest for whole, rest in zip(spare, left, strict=True)]


def by_priority(wanted, spare, keys, rounds, unit):
    received, sent = [0] * len(keys), [0] * len(keys)
    for _ in range(rounds):
        start = [whole - gone for whole, gone in zip(spare, sent, strict=True)]
        for i, key in enumerate(keys):
            for p in range(len(keys)):
                take = min(wanted[i] - received[i], key * start[p]) * (p != i)
                take = take // unit * unit if unit else take
                received[i] += take
                sent[p] += take
    return received, sent


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("rule", "settings"),
    [
        (rules.fixed, {"rescale": False}),
        (rules.relative, {"rescale": True}),
        (rules.repeated, {"rescale": True, "rounds": 50}),
        (lambda *given: rules.repeated(*given, 2), {"rescale": True, "rounds": 2}),
    ],
)
def test_keyed_rules_equal_exact_arithmetic(rule, settings, seed):
    given = community(seed)
    np.testing.assert_allclose(rule(*given), exactly(by_offers, *given, **settings), atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("unit", [0, Fraction(1, 100)])
def test_priority_equals_exact_arithmetic(unit, seed):
    given = community(seed)
    shared = rules.priority(*given, rules.Ranking.in_order(np.arange(5), 5), 5, float(unit))
    np.testing.assert_allclose(shared, exactly(by_priority, *given, rounds=5, unit=unit), atol=1e-9)


def test_a_member_takes_from_its_first_choice_first():
    wanted, spare = np.array([[0.0, 0, 5]]), np.array([[4.0, 4, 0]])
    ranking = rules.Ranking.of([[], [], [(1, 1.0), (0, 0.5)]])
    assert rules.priority(wanted, spare, np.ones((1, 3)), ranking, 1).sent_kwh.tolist() == [[1, 4, 0]]


def test_pro_rata_shares_the_lesser_total_in_proportion():
    shared = rules.pro_rata(np.array([[1.0, 3, 0], [0, 0, 0]]), np.array([[2.0, 0, 6], [1, 1, 1]]))
    assert np.array(shared).tolist() == [[[1, 3, 0], [0, 0, 0]], [[1, 0, 3], [0, 0, 0]]]


@pytest.mark.parametrize("rule", [rules.relative, rules.repeated])
def test_energy_balances_however_unequal_the_keys(rule):
    wanted, spare, keys = community(7, periods=400, members=12)
    received, sent = rule(wanted, spare, keys * 10.0 ** np.random.default_rng(1).integers(-12, 3, keys.shape))
    np.testing.assert_allclose(received.sum(axis=1), sent.sum(axis=1), atol=1e-11)
    assert (sent >= 0).all() and (sent <= spare).all() and (received <= wanted + 1e-12).all()


@pytest.mark.parametrize("seed", range(4))
def test_hindsight_keys_share_what_the_whole_linear_program_does(seed):
    wanted, spare, _ = community(seed, periods=40)
    spare[:, 3:] = 0
    producers = spare.any(axis=0)
    offered = spare.sum(axis=1, keepdims=True) - spare
    within_offer = np.hstack([-offered.reshape(-1, 1) * np.tile(np.eye(5), (40, 1)), np.eye(200)])
    within_export = np.hstack([1 - np.eye(5)[producers], np.zeros((3, 200))])
    whole = linprog(
        np.r_[np.zeros(5), -np.ones(200)],
        np.vstack([within_offer, within_export]),
        np.r_[np.zeros(200), np.ones(3)],
        bounds=[(0, 1)] * 5 + [(0, most) for most in wanted.ravel()],
    )
    keys = best_fixed_keys(wanted, spare, producers)
    assert (keys.sum() - keys[producers] <= 1 + 1e-12).all()
    assert rules.fixed(wanted, spare, np.tile(keys, (40, 1))).received_kwh.sum() == pytest.approx(-whole.fun)
