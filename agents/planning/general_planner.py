"""The general local solver."""

from dataclasses import replace

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.errors import ScenarioError
from ..dispatch.connection import CongestionPrice
from .problem import Plan, Problem
from .solvers import integer
from .solvers.program import InfeasibleError, Matrices, Program, Solution
from .solvers.warm import Point, WarmSolver


class GeneralPlanner:
    """Any mix of devices, for one agent: the program is stated once and only its costs are updated."""

    def __init__(self, problem: Problem, priced: bool = False) -> None:
        self.problem = problem
        self.scale = problem.forecast.prices.scale
        program = Program()
        self.stated = problem.add_constraints(program, may_default=True, priced=priced)
        self.net_import = program.variables(problem.forecast.slots, *problem.limits[:2])
        program.add(self.stated.balance, self.net_import, 1)
        self.matrices = program.matrices()
        self.start: Point | None = None  # an answer to a like problem, from which to set out
        self.rough = False  # whether its responses may be inexact, for a tariff that is only being tried
        self._negotiate_with(self.matrices)

    def _negotiate_with(self, matrices: Matrices) -> None:
        self._convex = _own_costs(matrices)
        self._open_slots = b""
        self._solver: WarmSolver | None = None

    @property
    def has_choices(self) -> bool:
        """Whether it has on/off decisions."""
        return bool(self.matrices.integer.any())

    def respond(
        self, target_kwh: Array, slope: Array, congestion: CongestionPrice | None = None
    ) -> tuple[Array, Array]:
        """As `FastPlanner.respond`, with on/off decisions relaxed until `commit` fixes them."""
        self._penalise(self._convex, target_kwh, slope, congestion)
        open_slots = (slope > 0).tobytes()
        if self._solver is None or open_slots != self._open_slots:
            self._solver = WarmSolver(self._opened(self._convex, slope), self.scale, self.start, self.rough)
            self._open_slots = open_slots
        prices, battery = self._solver.solve(), self.stated.battery
        price = prices[self.stated.balance]
        if self.problem.limits.has_fuse:  # it asks its peers for no more than its connection carries
            low, high = ((kwh - target_kwh) / (slope + (slope == 0)) for kwh in self.problem.limits[:2])
            price = np.where(slope > 0, np.clip(price, low, high), price)
        return price, prices[battery.storage_rows] if battery else np.zeros_like(slope)

    @property
    def draw_kwh(self) -> Array:
        """Behind its last response, if it is `priced`."""
        assert self._solver is not None
        return self._solver.point().x[self.stated.draw]

    def last_response(self) -> tuple[Plan, Point]:
        """The plan behind its last response, and the same as a `start` for another planner."""
        assert self._solver is not None
        point = self._solver.point()
        solution = Solution(point.x, point.row_prices, self.matrices.objective(point.x), exact=False)
        return self.problem.read(self.stated, solution), point

    def commit(self, target_kwh: Array, slope: Array, congestion: CongestionPrice | None = None) -> None:
        """Fix the on/off decisions that are best against these offers."""
        matrices = _own_costs(self.matrices)
        self._penalise(matrices, target_kwh, slope, congestion)
        solution = self._solve(self._opened(matrices, slope))
        self.start = Point(solution.x, solution.row_prices)
        self._negotiate_with(integer.fix_choices(self.matrices, solution.x))

    def plan(self, net_import_kwh: Array) -> Plan:
        """The best plan around fixed contracts, with its on/off decisions."""
        return self.problem.read(self.stated, self._solve(self._around(net_import_kwh)))

    def priced_plan(self, net_import_kwh: Array, congestion: CongestionPrice) -> tuple[Plan, Array]:
        """The same with a price on the draw, which counts in no cost; and that draw."""
        matrices, draw = _own_costs(self._around(net_import_kwh)), self.stated.draw
        matrices.cost[draw], matrices.quadratic[draw] = congestion.offset, congestion.stiffness / 2
        solution = self._solve(matrices)
        plan = self.problem.read(self.stated, solution)
        return replace(plan, cost=self.matrices.objective(solution.x)), solution.x[draw]

    def _around(self, net_import_kwh: Array) -> Matrices:
        lower, upper = self.matrices.lower.copy(), self.matrices.upper.copy()
        lower[self.net_import] = upper[self.net_import] = net_import_kwh
        return replace(self.matrices, lower=lower, upper=upper)

    def _penalise(
        self, matrices: Matrices, target_kwh: Array, slope: Array, congestion: CongestionPrice | None
    ) -> None:
        """Charge (net import - target)^2 / (2 slope), less a constant."""
        stiffness = 1 / (slope + (slope == 0))
        matrices.quadratic[self.net_import] = stiffness / 2
        matrices.cost[self.net_import] = -stiffness * target_kwh
        if congestion:
            matrices.cost[self.stated.draw] = congestion.offset
            matrices.quadratic[self.stated.draw] = congestion.stiffness / 2

    def _opened(self, matrices: Matrices, slope: Array) -> Matrices:
        """With the same cost arrays, and no trade in a slot that has no open link."""
        lower, upper = matrices.lower.copy(), matrices.upper.copy()
        lower[self.net_import[slope == 0]] = upper[self.net_import[slope == 0]] = 0
        return replace(matrices, lower=lower, upper=upper)

    def _solve(self, matrices: Matrices) -> Solution:
        try:
            return integer.solve(matrices, self.scale)
        except InfeasibleError:
            forecast = self.problem.forecast
            raise ScenarioError(
                f"agent {self.problem.name!r} has no plan within its devices' limits on "
                f"{forecast.clock.times[forecast.span.start]:%Y-%m-%d}; widen a limit or enlarge a device"
            ) from None


def _own_costs(matrices: Matrices) -> Matrices:
    """A copy whose costs may be changed."""
    return replace(matrices, cost=matrices.cost.copy(), quadratic=matrices.quadratic.copy())
