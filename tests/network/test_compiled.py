"""Compiled code gives what the same functions give in Python."""

from typing import NamedTuple

import numpy as np
import pytest
from peerwatt.network import compiled
from peerwatt.network.compiled import local, row_loop, typed_once
from peerwatt.network.lanes import (
    LANES,
    bits,
    count_bits,
    least,
    load,
    lowest_bit,
    most,
    save,
    spread,
    total,
    where,
    widen,
)


@row_loop
def use_every_operation(values, single, double):
    a, b = load(values, 3), load(values, LANES + 1)
    save(single, 0, where(a == a, (a + b) * 2 - a / b, 0.5))
    save(single, LANES, 1.5 - least(a, b) * most(b, 0.25))
    save(double, 0, widen(b) + spread(0.1))
    rising = bits(a < b)
    return rising, bits(a > 0), count_bits(rising), lowest_bit(rising), total(widen(b))


@pytest.mark.parametrize("seed", range(3))
def test_lanes_compute_what_numpy_does(seed):
    values = np.random.default_rng(seed).normal(size=(3, LANES)).astype(np.float32)
    values[0, 3 + seed] = np.nan
    singles, doubles = np.zeros((2, 2 * LANES), np.float32), np.zeros((2, LANES))
    ours = use_every_operation(values, singles[0], doubles[0])
    assert ours == pytest.approx(use_every_operation.py_func(values, singles[1], doubles[1]), rel=1e-14)
    np.testing.assert_array_equal(*singles)
    np.testing.assert_array_equal(*doubles)


class Window(NamedTuple):
    values: np.ndarray
    start: int


@local
def add_to(window, other, amount=1.0):
    window.values[window.start] += amount + other.values[other.start]
    return window.values[-1]


@row_loop
def run_along(values):
    last = 0.0
    for start in range(1, len(values)):
        here = Window(values, start)
        last += add_to(here, Window(values, start - 1)) + add_to(here, here, 0.5)
    return last


def test_tuples_passed_by_reference_may_share_an_array_and_change_between_calls():
    values = np.array([1.0, 0.0, 0.0])
    assert run_along(values) == 17
    assert values.tolist() == [1, 4.5, 11.5]


@row_loop
def scale(window, factor):
    window.values[window.start] *= factor


def test_a_kernel_typed_once_works_on_each_calls_own_arguments(monkeypatch):
    monkeypatch.setattr(compiled, "CHECKS_TYPES", False)
    quick = typed_once(scale)
    first, second = np.array([1.0, 2.0]), np.array([3.0, 4.0, 5.0])
    quick(Window(first, 1), 2.0)
    quick(Window(second, 2), 3.0)
    assert (first.tolist(), second.tolist()) == ([1, 4], [3, 4, 15])


def test_the_tests_refuse_other_types_for_a_kernel_typed_once():
    checked = typed_once(scale)
    with pytest.raises(TypeError, match="scale is called with differing types"):
        for values in (np.ones(4), np.ones(4)[::2]):
            checked(Window(values, 1), 2.0)
