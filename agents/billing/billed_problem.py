"""From a problem at the posted prices to the same under the whole of an agent's bill."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.marginal_bill import MarginalBill
from ..boundary.orders import Kind
from ..boundary.signals import Prices
from ..dispatch.blocks import flat
from ..forecasting.forecast import Forecast
from ..planning.problem import Plan, Problem
from ..planning.thresholds import Thresholds

MOST_TAKERS = 4  # neighbours as large as itself, whose trade an agent expects could move its flows


def idle_flows_kwh(problem: Problem) -> Array:
    """Its import and export by slot, with no trade, and with no device but its load and its free output."""
    return _on_registers(problem, problem.lacking_kwh())


def planned_flows_kwh(problem: Problem, plan: Plan) -> Array:
    """A plan's import and export by slot."""
    signs = [(block.kind == Kind.IMPORT) - (block.kind == Kind.EXPORT) for block in problem.offer.blocks]
    return _on_registers(problem, plan.used_kwh @ signs)


def _on_registers(problem: Problem, net_kwh: Array) -> Array:
    """What a meter shows both ways in one slot is taken to stay."""
    both_kwh = np.minimum(*problem.offer.registers_kwh) if problem.offer.registers_kwh else 0.0
    return np.maximum([net_kwh, -net_kwh], 0) + both_kwh


def reach_kwh(problem: Problem, flows_kwh: Array, neighbours: int) -> Array:
    """By slot, roughly how far a plan could lower its expected net import, and how far it could raise it."""
    offer, (imported, exported), slots = problem.offer, flows_kwh, problem.forecast.slots
    stored_kwh = 2 * problem.battery.usable_kwh[0] * len(problem.forecast.days) / slots
    stored_kwh += 2 * problem.typical_kwh[0] * bool(problem.scheduled) + offer.width_kwh(
        Kind.USE, Kind.GENERATION
    )
    is_curtailed = (problem.forecast.prices.export_value < 0).any()
    sold_kwh = min(neighbours, MOST_TAKERS) * (imported + exported).mean()
    lower_kwh, higher_kwh = (
        imported * (neighbours > 0),
        exported * (neighbours > 0 or is_curtailed) + sold_kwh,
    )
    return np.array([lower_kwh, higher_kwh]) + stored_kwh


def marginal_prices(posted: Prices, bill: MarginalBill) -> Prices:
    """A resale is never worth more than an export of its own could turn out to be."""
    bought, sold = bill.prices
    resale_value = None if posted.resale_value is None else np.minimum(posted.resale_value, bill.lowest[1])
    return posted._replace(import_price=bought, export_value=sold, resale_value=resale_value)


def with_thresholds(
    problem: Problem, thresholds: Thresholds, state: Callable[[Forecast], Problem]
) -> Problem:
    """The problem stated again, at the bill's marginal prices. Output that must run does so past any step."""
    forecast, spill_price = problem.forecast, np.minimum(thresholds.bill.lowest[1], 0)
    problem = state(replace(forecast, prices=marginal_prices(forecast.prices, thresholds.bill)))
    blocks = [
        flat(Kind.MUST_RUN, block.width_kwh, spill_price) if block.kind == Kind.MUST_RUN else block
        for block in problem.offer.blocks
    ]
    return replace(problem, offer=replace(problem.offer, blocks=blocks), thresholds=thresholds)
