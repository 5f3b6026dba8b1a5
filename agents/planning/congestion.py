"""An agent's side of a day with the feeder's operator: what it tells, and what it makes of the answer."""

from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.run_data import REACTIVE
from ..boundary.orders import Kind
from ..boundary.reports import Outlines
from ..boundary.signals import Advice
from ..devices.plan_figures import MOST_DRAW, MOST_FEED, PLANNED, SURCHARGE
from .problem import Plan, Problem


class OperatingEnvelope(NamedTuple):
    """What an agent's battery may count on in each slot of the day."""

    price: Array  # on top of the import and the export price
    charge_kwh: Array
    discharge_kwh: Array


def reactive_kvar(stated_kvar: Array | None, load_kw: Array, served: Array | float, per_kw: float) -> Array:
    """The network's own customers state their reactive power. That of other agents follows their load."""
    return (load_kw * per_kw if stated_kvar is None else stated_kvar) * served


def _reach_kw(problem: Problem) -> list[float]:
    """That of its battery, and then of each scheduled device."""
    battery, forecast = problem.battery, problem.forecast
    battery_kwh = min(battery.power_kwh[0], battery.capacity_kwh[0])
    return [battery_kwh / forecast.hours, *(2 * device.typical_kw(forecast) for device in problem.scheduled)]


def outline(problem: Problem, states_kvar: bool, kvar_per_kw: float, alone: Plan | None = None) -> Outlines:
    """With the plan that it has made `alone`, each scheduled device counts at its mean draw."""
    forecast, zero = problem.forecast, np.zeros(problem.forecast.slots)
    widths = np.zeros((len(Kind), forecast.slots))
    for block in problem.offer.blocks:
        widths[block.kind] += block.width_kwh / forecast.hours
    devices_kwh = sum(each[PLANNED].mean() for each in alone.decisions) if alone else 0.0
    load_kw = zero + (problem.offer.load_kwh + devices_kwh) / forecast.hours
    kvar = reactive_kvar(forecast.series(REACTIVE) if states_kvar else None, load_kw, 1.0, kvar_per_kw)
    loads_move = not states_kvar and bool(problem.scheduled or widths[Kind.USE].any())
    return Outlines(
        load_kw - widths[Kind.MUST_RUN] - widths[Kind.RENEWABLE],
        kvar,
        zero + kvar_per_kw * loads_move,
        zero + sum(_reach_kw(problem)),
        widths[Kind.RENEWABLE] + widths[Kind.GENERATION] + widths[Kind.USE],
    )


def planned_kvar(problem: Problem, plan: Plan, states_kvar: bool, kvar_per_kw: float) -> Array:
    """The reactive power that goes with a plan."""
    elastic = [block.kind == Kind.USE for block in problem.offer.blocks]
    load_kwh = problem.offer.load_kwh + plan.used_kwh[:, elastic].sum(axis=1)
    load_kwh += sum(np.maximum(own[PLANNED], 0) for own in plan.decisions)
    load_kwh -= plan.used_kwh[:, [block.kind == Kind.UNSERVED for block in problem.offer.blocks]].sum(axis=1)
    stated_kvar = problem.forecast.series(REACTIVE) if states_kvar else None
    return reactive_kvar(stated_kvar, load_kwh / problem.forecast.hours, 1.0, kvar_per_kw)


def share_out(advice: Advice, problem: Problem, plan: Plan | None) -> OperatingEnvelope:
    """Share the room among its stores by their reach. Each scheduled device's part goes into the plan."""
    reach_kw = np.array(_reach_kw(problem)) + 1e-9
    (battery, *devices), up, down = reach_kw / reach_kw.sum(), advice.room_up_kwh, advice.room_down_kwh
    for share, own in zip(devices, plan.decisions if plan else [], strict=True):
        draw_kwh = own[PLANNED] if advice.negotiated else own[PLANNED].mean()
        own[MOST_DRAW] = np.minimum(own[MOST_DRAW], np.maximum(draw_kwh + share * up, 0))
        own[MOST_FEED] = np.minimum(own[MOST_FEED], np.maximum(share * down - draw_kwh, 0))
        own[SURCHARGE] = advice.price
    charge_kwh = plan.net_charge_kwh if plan and advice.negotiated else 0.0
    most = (np.maximum(kwh, 0) for kwh in (charge_kwh + battery * up, battery * down - charge_kwh))
    return OperatingEnvelope(advice.price, *most)
