"""A convex program, perhaps with on/off variables, built up a vector at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csc_array

from ....scenarios.arrays import Array, Indices, Mask

Figure = Array | float
Term = tuple[Indices, Figure]
"""Variables and their coefficients; the i-th of each goes into the i-th row."""


@dataclass
class Matrices:
    """Minimise `cost x + quadratic x^2 + constant`, with x and `rows x` within their bounds.

    Row i of `squares` also demands `squares[i] x^2 <= x[above_squares[i]]`.
    """

    cost: Array
    quadratic: Array
    constant: float
    lower: Array
    upper: Array
    integer: Mask
    rows: csc_array
    row_lower: Array
    row_upper: Array
    squares: csc_array
    above_squares: Indices
    exclusive: Indices  # pairs of variables, of which at most one may be positive

    def objective(self, x: Array) -> float:
        return float(self.cost @ x + self.quadratic @ x**2 + self.constant)


@dataclass
class Solution:
    """An answer. `row_prices` says by how much the cost rises with each equality's right-hand side."""

    x: Array
    row_prices: Array
    objective: float
    exact: bool  # False if the solver stopped short of its tolerance
    bound: float = -np.inf  # no answer costs less; known for on/off problems


class SolverError(RuntimeError):
    """A solver found no usable answer."""


class InfeasibleError(SolverError):
    """The constraints admit no answer."""


class Program:
    """Variables, linear rows, separable quadratic costs and bounds on sums of squares."""

    def __init__(self) -> None:
        self.size = self.row_count = 0
        self.constant = 0.0
        self._variables: list[Array] = []
        self._bounds: list[Array] = []
        self._entries: list[Array] = []
        self._squares: list[Array] = []
        self._exclusive: list[Indices] = []
        self.last_resorts: list[Indices] = []

    def variables(
        self,
        count: int,
        lower: Figure = 0.0,
        upper: Figure = np.inf,
        cost: Figure = 0.0,
        quadratic: Figure = 0.0,
        integer: bool = False,
    ) -> Indices:
        """New variables, each costing `cost x + quadratic x^2`."""
        self._variables.append(_stack(count, lower, upper, cost, quadratic, integer))
        self.size += count
        return np.arange(self.size - count, self.size)

    def last_resort(self, count: int, penalty: Figure, upper: Figure = np.inf) -> Indices:
        """New variables for what is left undone where nothing else is possible. Nobody pays their penalty."""
        self.last_resorts.append(self.variables(count, 0, upper, penalty))
        return self.last_resorts[-1]

    def fixed(self, value: float) -> Indices:
        """One variable that can take only this value, such as a state before the first slot."""
        return self.variables(1, value, value)

    def binaries(self, count: int, cost: Figure = 0.0) -> Indices:
        """New on/off variables."""
        return self.variables(count, 0, 1, cost, integer=True)

    def between(self, terms: Sequence[Term], lower: Figure = -np.inf, upper: Figure = np.inf) -> Indices:
        """One row for each position in the terms."""
        rows = self.rows(len(terms[0][0]), lower, upper)
        for variables, coefficient in terms:
            self.add(rows, variables, coefficient)
        return rows

    def equal(self, terms: Sequence[Term], value: Figure) -> Indices:
        return self.between(terms, value, value)

    def total(self, terms: Sequence[Term], lower: float = -np.inf, upper: float = np.inf) -> Indices:
        """One row that bounds the sum of all the terms."""
        row = self.rows(1, lower, upper)
        for variables, coefficient in terms:
            self.add(row, variables, coefficient)
        return row

    def rows(self, count: int, lower: Figure, upper: Figure) -> Indices:
        """New rows with nothing in them yet."""
        self._bounds.append(_stack(count, lower, upper))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def add(self, rows: Indices, variables: Indices, coefficient: Figure) -> None:
        """Add a term to rows that exist."""
        self._entries.append(_stack(len(variables), rows, variables, coefficient))

    def add_squares(self, above: Indices, variables: Indices, coefficient: Figure) -> None:
        """Demand that each variable in `above` is at least the sum of all the squares added to it."""
        self._squares.append(_stack(len(variables), above, variables, coefficient))

    def never_both(self, first: Indices, second: Indices) -> None:
        """Of each pair of bounded variables at most one is positive. Binaries come in only if that binds."""
        self._exclusive.append(np.column_stack([first, second]))

    def one_of(self, first: Indices, second: Indices, most: Figure) -> Indices:
        """Binaries that let `first` be positive when on, and `second` when off."""
        on = self.binaries(len(first))
        self.between([(first, 1), (on, -most)], upper=0)
        self.between([(second, 1), (on, most)], upper=most)
        return on

    def idle_or_at_least(self, flows: Sequence[Indices], least: Figure, most: Figure) -> None:
        """In each position at most one of the flows is positive, and then it is `least` or more."""
        ons = [self.binaries(len(flow)) for flow in flows]
        for flow, on in zip(flows, ons, strict=True):
            self.between([(flow, 1), (on, -least)], lower=0)
            self.between([(flow, 1), (on, -most)], upper=0)
        self.between([(on, 1) for on in ons], upper=1)

    def limit_changes(self, on: Indices, most: float) -> None:
        """A run of binaries changes its value at most so often."""
        if len(on) > 1:
            changes = self.variables(len(on) - 1, 0, 1)
            for sign in (1, -1):
                self.between([(changes, 1), (on[1:], sign), (on[:-1], -sign)], lower=0)
            self.total([(changes, 1)], upper=most)

    def matrices(self) -> Matrices:
        lower, upper, cost, quadratic, integer = _join(self._variables, 5)
        row_lower, row_upper = _join(self._bounds, 2)
        row, column, value = _join(self._entries, 3)
        rows = coo_array((value, (row.astype(int), column.astype(int))), shape=(self.row_count, self.size))
        above, squared, weight = _join(self._squares, 3)
        above_squares, group = np.unique(above.astype(np.int64), return_inverse=True)
        squares = coo_array((weight, (group, squared.astype(int))), shape=(len(above_squares), self.size))
        exclusive = np.concatenate([np.empty((0, 2), dtype=np.int64), *self._exclusive])
        return Matrices(
            cost,
            quadratic,
            self.constant,
            lower,
            upper,
            integer > 0,
            rows.tocsc(),
            row_lower,
            row_upper,
            squares.tocsc(),
            above_squares,
            exclusive,
        )


def _stack(count: int, *figures: Figure | Indices) -> Array:
    stacked = np.empty((len(figures), count))
    for place, figure in enumerate(figures):
        stacked[place] = figure
    return stacked


def _join(parts: list[Array], height: int) -> Array:
    return np.concatenate([np.empty((height, 0)), *parts], axis=1)
