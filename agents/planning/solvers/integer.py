"""Solve a program with its on/off variables, by outer approximation.

HiGHS solves a MILP in which every square is replaced by tangents, which gives a lower bound. Its on/off
choices are then fixed and the convex rest is solved exactly, which gives an answer and new tangents.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....scenarios.arrays import Array, Mask
from .convex import solve_convex
from .diving import dive, is_large, overlapping
from .program import InfeasibleError, Matrices, Solution

GAP = 1e-4  # share of the money that a plan moves, within which it counts as optimal
ROUNDS = 8
DEAREST = 5  # in units of the price scale; a dearer price is a penalty, and must not loosen the gap


def solve(matrices: Matrices, price_scale: float, rounds: int = ROUNDS) -> Solution:
    """The optimum of the whole program. `row_prices` are those with the on/off choices fixed."""
    relaxed = solve_convex(matrices, price_scale)
    if is_large(matrices) and overlapping(matrices, relaxed.x).any():
        with suppress(InfeasibleError):  # the dive has taken a wrong turn, and the full search is left
            settled, bound = dive(matrices, price_scale)
            best = _search(settled, price_scale, solve_convex(settled, price_scale), rounds)
            closed = best.objective - bound <= _allowed_gap(matrices, price_scale, relaxed.x)
            return replace(best, exact=best.exact and closed, bound=min(bound, best.objective))
    return _search(matrices, price_scale, relaxed, rounds)


def _allowed_gap(matrices: Matrices, price_scale: float, x: Array) -> float:
    prices = np.minimum(np.abs(matrices.cost) + matrices.quadratic * np.abs(x), DEAREST * price_scale)
    return GAP * max(float(prices @ np.abs(x)), 1e-3 * price_scale)


def _search(matrices: Matrices, price_scale: float, relaxed: Solution, rounds: int) -> Solution:
    has_binaries = matrices.integer.any()
    if not has_binaries and not overlapping(matrices, relaxed.x).any():
        return replace(relaxed, bound=relaxed.objective)

    from .highs import Linearised

    allowed, bound, master = _allowed_gap(matrices, price_scale, relaxed.x), relaxed.objective, None
    best = None if has_binaries else _with_choices(matrices, price_scale, relaxed.x)
    for _ in range(rounds):
        if best and best.objective - bound <= allowed:
            break
        master = master or Linearised(matrices, price_scale, relaxed.x)
        found = master.solve(0.8 * allowed, best.x if best else None)
        answer = _with_choices(matrices, price_scale, found.x, found.first_on)
        bound = max(bound, found.bound)
        if answer and (best is None or answer.objective < best.objective):
            best = answer
        if not found.finished or not len(master.squared):
            break
        master.add_tangents(found.x, *([answer.x] if answer else []))
    if best is None:
        raise InfeasibleError("no on/off choices keep it within its constraints")
    closed = best.objective - bound <= allowed
    return replace(best, exact=best.exact and closed, bound=min(bound, best.objective))


def fix_choices(matrices: Matrices, x: Array, first_on: Mask | None = None) -> Matrices:
    """The convex program that is left when the on/off choices are those of `x`."""
    lower, upper, pairs = matrices.lower.copy(), matrices.upper.copy(), matrices.exclusive
    lower[matrices.integer] = upper[matrices.integer] = np.round(x[matrices.integer])
    if first_on is None:
        first_on = x[pairs[:, 0]] >= x[pairs[:, 1]]
    upper[np.where(first_on, pairs[:, 1], pairs[:, 0])] = 0
    return replace(
        matrices, lower=lower, upper=upper, integer=np.zeros_like(matrices.integer), exclusive=pairs[:0]
    )


def _with_choices(
    matrices: Matrices, price_scale: float, x: Array, first_on: Mask | None = None
) -> Solution | None:
    try:
        return solve_convex(fix_choices(matrices, x, first_on), price_scale)
    except InfeasibleError:  # tangents admit a little more than the squares do
        return None
