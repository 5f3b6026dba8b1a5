"""The day-ahead problem of homes with load, PV and stores, written in CVXPY."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from peerwatt.scenarios.inputs import Inputs


def homes_model(inputs: Inputs, rows: slice, net_import: Any) -> tuple[Any, list]:
    """Cost and constraints of some homes, as matrices of homes by slots."""
    clock, agents = inputs.clock, inputs.agents[rows]
    shape = (len(agents), clock.slots)

    def energy(key: str) -> np.ndarray:
        nothing = np.zeros(len(clock.timeline))
        return np.array([agent.series.get(key, nothing)[clock.past :] for agent in agents]) * clock.hours

    bought, sold, solar = (cp.Variable(shape, nonneg=True) for _ in range(3))
    import_price, export_price = (
        inputs.series[f"grid.{way}_price"][clock.past :] for way in ("import", "export")
    )
    cost, rules = cp.sum(bought @ import_price - sold @ export_price), [solar <= energy("pv")]
    supply = net_import + bought - sold + solar
    owners = [row for row, agent in enumerate(agents) if agent.spec.battery]
    if owners:

        def battery(key: str) -> np.ndarray:
            return np.array([[getattr(agents[row].spec.battery, key)] for row in owners])

        charge, discharge = (cp.Variable((len(owners), clock.slots), nonneg=True) for _ in range(2))
        stored = cp.Variable((len(owners), clock.slots + 1), nonneg=True)
        change = cp.multiply(battery("charge_efficiency"), charge) - cp.multiply(
            1 / battery("discharge_efficiency"), discharge
        )
        rules += [
            stored[:, :1] == battery("initial_soc") * battery("capacity_kwh"),
            stored[:, 1:] == stored[:, :-1] + change,
            stored <= battery("capacity_kwh"),
            charge <= battery("power_kw") * clock.hours,
            discharge <= battery("power_kw") * clock.hours,
        ]
        cost += cp.sum(battery("wear_per_kwh").T @ (charge + discharge))
        supply += sparse.eye_array(len(agents), format="csc")[:, owners] @ (discharge - charge)
    return cost, [*rules, supply == energy("load")]


def branches_model(branches: list[Any], slots: int) -> tuple[Any, list, Any]:
    """Cost, constraints and draw of the `Branch`es of a heat pump and vehicles that lend nothing."""
    cost, rules, draw = 0, [], 0
    for branch in branches:
        store, (up, down, fed) = branch.store, (cp.Variable(branch.slots, nonneg=True) for _ in range(3))
        level, bounds = cp.Variable(branch.slots), np.zeros((2, branch.slots))
        bounds[0], bounds[1] = store.lowest_kwh, store.highest_kwh
        is_bound = np.isfinite(bounds[0])
        kept = cp.hstack([branch.kept_kwh, store.retention * level[:-1]])
        change = store.charge_efficiency * up - store.inverse_discharge_efficiency * down
        rules += [up <= store.most_kwh, down <= -store.least_kwh, level == kept + store.drift_kwh + change]
        rules += [level[is_bound] >= bounds[0, is_bound], level[is_bound] <= bounds[1, is_bound]]
        rules += [fed == branch.demand_kwh + up - down]
        if np.isfinite(branch.feed_kwh):
            rules += [fed <= branch.feed_kwh, level[-1] >= branch.final_kwh]
        cost += cp.sum(cp.multiply(store.up_cost, up) + cp.multiply(store.down_cost, down))
        draw += cp.multiply(branch.draw_per_kwh, fed[:slots])
    return cost, rules, draw


def community_cost(inputs: Inputs, links: Any, lossless: bool = False) -> float:
    """The central optimum, by Clarabel; or by HiGHS with the losses left out."""
    sent = cp.Variable((2 * len(links), inputs.clock.slots), nonneg=True)
    received, rules = sent, []
    if not lossless:
        received = cp.Variable(sent.shape)
        root_loss = np.sqrt(np.repeat(links.loss, 2))[:, None]
        rules.append(received <= sent - cp.square(cp.multiply(root_loss, sent)))
    far_ends = links.incidence[:, np.arange(2 * len(links)) ^ 1]
    cost, own_rules = homes_model(inputs, slice(None), far_ends @ received - links.incidence @ sent)
    problem = cp.Problem(
        cp.Minimize(cost + cp.sum(np.repeat(links.fee_per_kwh, 2) @ sent)), rules + own_rules
    )
    return problem.solve(solver=cp.HIGHS if lossless else cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)


class ParameterisedHome:
    """One home's ADMM step. CVXPY compiles it once, and each solve only sets its parameters."""

    def __init__(self, inputs: Inputs, row: int, branches: list[Any] | None = None) -> None:
        shape = (1, inputs.clock.slots)
        self.net_import = cp.Variable(shape)
        self.weight, self.weighted_target = cp.Parameter(shape, nonneg=True), cp.Parameter(shape)
        further_cost, further_rules, draw = branches_model(branches or [], shape[1])
        left = self.net_import - cp.reshape(draw, shape, "C") if branches else self.net_import
        cost, rules = homes_model(inputs, slice(row, row + 1), left)
        cost, rules = cost + further_cost, rules + further_rules
        penalty = cp.sum_squares(cp.multiply(self.weight, self.net_import) - self.weighted_target) / 2
        self.problem = cp.Problem(cp.Minimize(cost + penalty), rules)
        self.price(np.zeros(shape[1]), np.ones(shape[1]))

    def price(self, target: np.ndarray, slope: np.ndarray) -> np.ndarray:
        self.weight.value = 1 / np.sqrt(slope[None])
        self.weighted_target.value = self.weight.value * target
        self.problem.solve(solver=cp.CLARABEL)
        return (self.net_import.value[0] - target) / slope
