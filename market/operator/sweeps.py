"""The operator's compiled power flow: one slot at a time, with its distance from each limit and its slopes.

It is the fixed point of `network.power_flow`, on the same factorisation. A branch has two limits, one for
each direction of its active power, and a node has a lower and an upper one. Each limit's *excess* is
Re(w V) less a constant, for weights w that are nearly the same in any state, so it is nearly linear in what
the agents draw. It is positive exactly where the limit is broken.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.decorators import allocating_kernel, jitable
from ...network.power_flow import MOST_SWEEPS, TOLERANCE_PU
from ...scenarios.arrays import Array, Indices
from ...scenarios.feeder.circuit import Phasors

BAND_PU = 0.1  # a voltage this far out of its band has an excess of 1, as has a branch loaded to 200%


class Factors(NamedTuple):
    """The LU factors of the free nodes' admittance, as entries in the order of their elimination."""

    into: Indices  # the place of each node in the right-hand side
    out_of: Indices  # and in the answer
    row: Indices
    column: Indices
    value: Phasors  # those of L by rising column, then those of U, scaled to a unit diagonal, by falling
    inverse_pivot: Phasors


class Network(NamedTuple):
    """What the kernels need of a circuit."""

    factors: Factors
    free: Indices
    unloaded: Phasors  # by node
    nodes: Indices  # branches by their two ends
    admittance: Phasors  # branches by ends by ends: the current into an end, as a share of its limit
    band_pu: Array  # nodes by least and most


@jitable
def _through_impedance(factors: Factors, current: Phasors, work: Phasors, transposed: bool) -> None:
    """Replace `current` by Z times it, or by Z transposed times it."""
    into, out_of, row, column, value, inverse_pivot = factors
    if transposed:
        for node in range(len(current)):
            work[out_of[node]] = current[node] * inverse_pivot[out_of[node]]
        for k in range(len(value) - 1, -1, -1):
            work[column[k]] -= value[k] * work[row[k]]
        for node in range(len(current)):
            current[node] = work[into[node]]
    else:
        for node in range(len(current)):
            work[into[node]] = current[node]
        for k in range(len(value)):
            work[row[k]] -= value[k] * work[column[k]]
        for node in range(len(current)):
            current[node] = work[out_of[node]] * inverse_pivot[out_of[node]]


@jitable
def _squared(phasor: complex) -> float:
    return phasor.real**2 + phasor.imag**2


@allocating_kernel
def sweep(network: Network, fed_kva: Phasors, voltage: Phasors) -> None:
    """Fill in each case's voltages, which are cases by nodes; NaN where they do not settle."""
    free = network.free
    rise, work = np.empty(len(free), np.complex128), np.empty(len(free), np.complex128)
    for case in range(len(fed_kva)):
        guess, settled = voltage[case], False
        for node in range(len(guess)):
            guess[node] = network.unloaded[node]
        for _ in range(MOST_SWEEPS):
            for k, node in enumerate(free):
                rise[k] = fed_kva[case, node].conjugate() * guess[node] * (1 / _squared(guess[node]))
            _through_impedance(network.factors, rise, work, False)
            settled = True
            for k, node in enumerate(free):
                better = network.unloaded[node] + rise[k]
                settled &= _squared(better - guess[node]) < TOLERANCE_PU**2
                guess[node] = better
            if settled:
                break
        if not settled:
            guess[:] = np.nan


@jitable
def _branch_excess(network: Network, voltage: Phasors, limit: int) -> tuple[float, complex, complex]:
    """A branch's excess at its worse end, and the weights on the voltages of its two nodes.

    The limit is the tangent to the rating's circle at the point that a change of active current would reach.
    """
    branch, worst, first, second = limit // 2, -np.inf, 0j, 0j
    ends = voltage[network.nodes[branch, 0]], voltage[network.nodes[branch, 1]]
    for end in range(2):
        by_first, by_second = network.admittance[branch, end, 0], network.admittance[branch, end, 1]
        if by_first == 0:  # this end has no rating
            continue
        turn = ends[end].conjugate() * (1 / np.sqrt(_squared(ends[end])))
        current = (by_first * ends[0] + by_second * ends[1]) * turn
        reactive = min(max(current.imag, -1.0), 1.0)
        normal = complex(np.sqrt(1 - reactive**2) * (1 if end == limit % 2 else -1), -reactive)
        excess = (normal * current).real - 1
        if excess > worst:
            worst, first, second = excess, normal * turn * by_first, normal * turn * by_second
    return worst, first, second


@allocating_kernel
def measure(network: Network, voltage: Phasors, excess: Array) -> None:
    """Fill in each case's excess over each limit: the branches' first, and then the nodes'."""
    first = 2 * len(network.nodes)
    for case in range(len(voltage)):
        own = voltage[case]
        for limit in range(first):
            excess[case, limit] = _branch_excess(network, own, limit)[0]
        for node in range(len(own)):
            size = np.sqrt(_squared(own[node]))
            excess[case, first + 2 * node] = (network.band_pu[node, 0] - size) / BAND_PU
            excess[case, first + 2 * node + 1] = (size - network.band_pu[node, 1]) / BAND_PU


@allocating_kernel
def weigh(network: Network, voltage: Phasors, limits: Indices) -> Phasors:
    """For each of the `limits`, the weights w by node, at the voltages in the same row."""
    weights = np.zeros(voltage.shape, np.complex128)
    for row, limit in enumerate(limits):
        node = limit // 2 - len(network.nodes)
        if node < 0:
            _, first, second = _branch_excess(network, voltage[row], limit)
            weights[row, network.nodes[limit // 2, 0]] += first
            weights[row, network.nodes[limit // 2, 1]] += second
        else:
            own = voltage[row, node]
            weights[row, node] = own.conjugate() * ((1 if limit % 2 else -1) / (BAND_PU * abs(own)))
    return weights


@allocating_kernel
def slopes(network: Network, fed_kva: Phasors, voltage: Phasors, weights: Phasors) -> Array:
    """Rows by nodes: how Re(w V) rises with each kW drawn. NaN where that does not settle.

    The fixed point's adjoint is u = Z^T (w - conj(u) S / V^2), and a kW drawn adds -Re(u / conj(V)).
    """
    free, answer = network.free, np.zeros(voltage.shape)
    better, work = np.empty(len(free), np.complex128), np.empty(len(free), np.complex128)
    for row in range(len(weights)):
        adjoint, settled = np.zeros(len(free), np.complex128), False
        for _ in range(MOST_SWEEPS):
            for k, node in enumerate(free):
                inverse = voltage[row, node].conjugate() * (1 / _squared(voltage[row, node]))
                better[k] = (
                    weights[row, node] - adjoint[k].conjugate() * fed_kva[row, node] * inverse * inverse
                )
            _through_impedance(network.factors, better, work, True)
            moved = size = 0.0
            for k in range(len(free)):
                moved, size = moved + _squared(better[k] - adjoint[k]), size + _squared(better[k])
                adjoint[k] = better[k]
            settled = moved <= 1e-12 * size
            if settled:
                break
        for k, node in enumerate(free):
            own = voltage[row, node]
            answer[row, node] = -(adjoint[k] * own).real / _squared(own) if settled else np.nan
    return answer
