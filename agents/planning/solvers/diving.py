"""Settle a large program's exclusive pairs by diving, where branch and bound would take minutes."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from ....scenarios.arrays import Array, Mask
from .convex import solve_convex
from .program import Matrices

SEARCHABLE = 5e5  # pairs times the entries of the matrix, up to which branch and bound is quick
DIVE_WORK = 1e6  # solves times the entries of the matrix
FEWEST_SOLVES, MOST_SOLVES = 3, 20


def is_large(matrices: Matrices) -> bool:
    return len(matrices.exclusive) * matrices.rows.nnz > SEARCHABLE


def overlapping(matrices: Matrices, x: Array) -> Mask:
    """The pairs of which both are positive."""
    pairs = matrices.exclusive
    return x[pairs].min(axis=1) > 1e-6 * matrices.upper[pairs].max(axis=1)


def dive(matrices: Matrices, price_scale: float) -> tuple[Matrices, float]:
    """The program with one of each troublesome pair held at zero, and a cost that no choice could beat.

    Each solve settles the overlapping pairs that lean most clearly to one side, and the last all of them.
    """
    pairs, hull = matrices.exclusive, _sharing_each_slot(matrices)
    solves = int(np.clip(DIVE_WORK / matrices.rows.nnz, FEWEST_SOLVES, MOST_SOLVES))
    relaxed = solve_convex(hull, price_scale)
    bound, upper = relaxed.objective, matrices.upper.copy()
    while len(open_pairs := pairs[overlapping(matrices, relaxed.x)]):
        amounts, solves = relaxed.x[open_pairs], solves - 1
        share = max(0.25, 1 / max(solves, 1))
        clearest = np.argsort(amounts.min(axis=1) / amounts.max(axis=1), kind="stable")
        clearest = clearest[: int(np.ceil(share * len(clearest)))]
        upper[open_pairs[clearest, amounts[clearest].argmin(axis=1)]] = 0
        relaxed = solve_convex(replace(hull, upper=upper.copy()), price_scale)
    if not matrices.integer.any():
        upper[pairs[np.arange(len(pairs)), relaxed.x[pairs].argmin(axis=1)]] = 0
    return replace(matrices, upper=upper, exclusive=pairs[(upper[pairs] > 0).all(axis=1)]), bound


def _sharing_each_slot(matrices: Matrices) -> Matrices:
    """The convex hull of each pair: the shares of their bounds that the two use add up to 1 at most."""
    pairs = matrices.exclusive[(matrices.upper[matrices.exclusive] > 0).all(axis=1)]
    most = matrices.upper[pairs]
    size = most.min(axis=1)
    places = np.repeat(np.arange(len(pairs)), 2), pairs.ravel()
    rows = sparse.coo_array(((size[:, None] / most).ravel(), places), shape=(len(pairs), len(matrices.cost)))
    return replace(
        matrices,
        rows=sparse.vstack([matrices.rows, rows]).tocsc(),
        row_lower=np.append(matrices.row_lower, np.full(len(pairs), -np.inf)),
        row_upper=np.append(matrices.row_upper, size),
    )
