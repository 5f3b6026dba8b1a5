"""The feeder's ratings and voltage band, as functions of what the agents draw."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array, tril, triu

from ...network.power_flow import PowerFlow
from ...scenarios.arrays import Array, Indices
from ...scenarios.feeder.circuit import Feeder, Phasors
from ...scenarios.schema.feeder import FeederSpec
from . import sweeps

MARGIN = (
    1e-4  # the operator aims this far inside a limit: at 99.99% of a rating, or 0.00001 pu within the band
)
ALIKE = 0.1  # two limits whose slopes differ by less than this at every agent are taken up one at a time
_HALVINGS = 12


class FeederState(NamedTuple):
    """The feeder in some cases, each a slot with its draws. A case with no power flow has infinite excess."""

    draw_kw: Array  # cases by agents
    fed_kva: Phasors  # cases by nodes
    voltage: Phasors
    excess: Array  # cases by limits


class Rows(NamedTuple):
    """Limits made linear: `slope @ draw_kw <= bound_kw`. The slope is 1 in size where a kW matters most."""

    case: Indices
    limit: Indices
    slope: Array  # rows by agents
    bound_kw: Array
    excess_kw: Array  # where they were made linear, with the margin

    def take(self, rows: Array) -> "Rows":
        return Rows._make(part[rows] for part in self)


class Limits:
    """All that the operator knows: the circuit, its background, and the bus of each agent."""

    def __init__(self, feeder: Feeder, spec: FeederSpec) -> None:
        self.circuit = circuit = feeder.circuit
        self.flow = PowerFlow(circuit, spec.source_voltage_pu)
        self.feeder, self.agent_nodes = feeder, feeder.agent_nodes
        self.network = _network(self.flow, spec)
        self.count = 2 * (len(circuit.branches) + len(circuit.idle_voltage))

    def check(self, slots: Indices, draw_kw: Array, draw_kvar: Array) -> FeederState:
        """The AC flow of each case. Draws are cases by agents.

        Where the feeder cannot carry them at all, the state is that of a share of them that breaks a limit.
        """
        state = self._solve(slots, draw_kw, draw_kvar)
        for case in np.flatnonzero(np.isnan(state.voltage[:, 0])):
            carried, too_much, one = 0.0, 1.0, slice(case, case + 1)
            state.excess[case] = np.inf
            for _ in range(_HALVINGS):
                share = (carried + too_much) / 2
                tried = self._solve(slots[one], share * draw_kw[one], share * draw_kvar[one])
                if np.isnan(tried.voltage[0, 0]):
                    too_much = share
                elif tried.excess.max() <= 0:
                    carried = share
                else:
                    for whole, part in zip(state, tried, strict=True):
                        whole[case] = part[0]
                    break
        return state

    def _solve(self, slots: Indices, draw_kw: Array, draw_kvar: Array) -> FeederState:
        feeder = self.feeder
        fed_kva = np.empty((len(slots), len(self.circuit.fixed_kva)), dtype=complex)
        fed_kva[:] = self.circuit.fixed_kva
        if feeder.background_kva.nnz:
            fed_kva -= (feeder.background_kva @ feeder.background_factors[:, slots]).T
        np.subtract.at(fed_kva.T, self.agent_nodes, (draw_kw + 1j * draw_kvar).T)
        voltage, excess = np.full_like(fed_kva, np.nan), np.empty((len(slots), self.count))
        if not len(self.circuit.regulated):
            sweeps.sweep(self.network, fed_kva, voltage)
        for case in np.flatnonzero(np.isnan(voltage[:, 0])):
            with np.errstate(all="ignore"):
                voltage[case] = self.flow.newton(fed_kva[case])
        sweeps.measure(self.network, voltage, excess)
        return FeederState(draw_kw.copy(), fed_kva, voltage, excess)

    def slopes(self, state: FeederState, cases: Indices, limits: Indices) -> tuple[Array, Array]:
        """Rows by nodes: the slopes of these limits, and the excess that a kW makes at a slope of 1."""
        voltage = state.voltage[cases]
        weights, by_node = sweeps.weigh(self.network, voltage, limits), np.full(voltage.shape, np.nan)
        if not len(self.circuit.regulated):
            by_node = sweeps.slopes(self.network, state.fed_kva[cases], voltage, weights)
        for row in np.flatnonzero(np.isnan(by_node[:, self.flow.free[0]])):
            by_node[row] = self.flow.slopes(voltage[row], weights[row])
        per_kw = np.maximum(np.abs(by_node).max(axis=1, initial=0), 1e-12)
        return by_node / per_kw[:, None], per_kw

    def rows(self, state: FeederState, cases: Indices, limits: Indices) -> Rows:
        """These limits, each made linear at its case. Cases with no power flow are left out."""
        solved = np.isfinite(state.excess[cases, limits])
        cases, limits = cases[solved], limits[solved]
        by_node, per_kw = self.slopes(state, cases, limits)
        slope, excess_kw = by_node[:, self.agent_nodes], (state.excess[cases, limits] + MARGIN) / per_kw
        return Rows(cases, limits, slope, (slope * state.draw_kw[cases]).sum(axis=1) - excess_kw, excess_kw)

    def broken(self, state: FeederState, known: Array | None = None, beyond: float = 0.0) -> Rows:
        """The limits with an excess `beyond` this, but for those `known` (cases by limits).

        Of limits that are much alike, such as those of cables in a row, only the worst is given.
        """
        over = state.excess > beyond
        rows = self.rows(state, *np.nonzero(over if known is None else over & ~known))
        kept: list[int] = []
        for case in np.unique(rows.case):
            left = np.flatnonzero(rows.case == case)
            while len(left):
                kept.append(left[rows.excess_kw[left].argmax()])
                left = left[np.abs(rows.slope[left] - rows.slope[kept[-1]]).max(axis=1) > ALIKE]
        return rows.take(np.array(kept, dtype=np.int64))

    def prices(self, state: FeederState, shadow_price: Array) -> Array:
        """Cases by nodes: what each kWh drawn costs, given the shadow prices, which are cases by limits."""
        cases, limits = np.nonzero((shadow_price > 0) & np.isfinite(state.excess))
        price = np.zeros(state.voltage.shape)
        np.add.at(price, cases, self.slopes(state, cases, limits)[0] * shadow_price[cases, limits, None])
        return price

    def name(self, limit: int) -> str:
        """The element that a limit belongs to, in words."""
        branches, buses = self.circuit.branches, self.circuit.buses
        if limit < 2 * len(branches):
            return f"the rating of {branches['name'].iloc[limit // 2]}"
        named = buses["name"][buses["node"] == limit // 2 - len(branches)].iloc[0]
        return f"the {'highest' if limit % 2 else 'lowest'} voltage allowed at {named}"


def _factors(flow: PowerFlow) -> sweeps.Factors:
    solver = flow.impedance
    inverse_pivot = 1 / solver.U.diagonal()
    lower = tril(solver.L, -1).tocsc().tocoo()
    upper = triu(solver.U @ diags_array(inverse_pivot), 1).tocsc().tocoo()
    places = (
        solver.perm_r,
        solver.perm_c,
        np.append(lower.row, upper.row[::-1]),
        np.append(lower.col, upper.col[::-1]),
    )
    into, out_of, row, column = (part.astype(np.int64) for part in places)
    return sweeps.Factors(into, out_of, row, column, np.append(lower.data, upper.data[::-1]), inverse_pivot)


def _network(flow: PowerFlow, spec: FeederSpec) -> sweeps.Network:
    circuit, branches = flow.circuit, flow.circuit.branches
    nodes = np.ascontiguousarray(branches[["from_node", "to_node"]].to_numpy(np.int64))
    allowed_share = branches["allowed_loading_percent"].to_numpy(float) / 100
    admittance = np.zeros((len(branches), 2, 2), dtype=complex)
    for end, (side, matrix) in enumerate((("from", circuit.from_admittance), ("to", circuit.to_admittance))):
        rated_kva = branches[f"{side}_rated_kva"].to_numpy(float) * allowed_share
        share = 1 / np.where(rated_kva > 0, rated_kva, np.inf)
        for other in range(2):
            admittance[:, end, other] = matrix[np.arange(len(nodes)), nodes[:, other]] * share
    admittance[nodes[:, 0] == nodes[:, 1]] /= 2  # a branch that a switch bridges has one entry for both ends
    allowed = circuit.buses.groupby("node").agg({"min_allowed_pu": "max", "max_allowed_pu": "min"})
    band_pu = np.tile([-np.inf, np.inf], (len(flow.start), 1))
    band_pu[allowed.index] = spec.voltage_band_pu or allowed.to_numpy()
    band_pu[circuit.sources] = -np.inf, np.inf
    band_pu += [-1e-10, 1e-10]  # a bus that stands at its limit keeps it
    unloaded = flow.start.copy()
    unloaded[flow.free] = flow.unloaded[:, 0]
    return sweeps.Network(_factors(flow), flow.free.astype(np.int64), unloaded, nodes, admittance, band_pu)
