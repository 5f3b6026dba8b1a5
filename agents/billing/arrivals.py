"""Room under the peak for a vehicle that the day's plan did not know of."""

import numpy as np

from ...scenarios.arrays import Array
from ..boundary.readings import Stay
from ..devices.plan_figures import MOST_DRAW
from ..planning.problem import UNSHAVED_DRAW, Plan

_TAKEN = "unplanned_kwh"  # among the vehicles' figures: what earlier such stays are expected to draw


def level_for(need_kwh: float, room_kwh: Array, draw_kwh: Array) -> float:
    """The lowest peak under which a need fits on top of a draw, with so much room for it in each slot."""
    levels = np.sort(np.append(draw_kwh, draw_kwh + room_kwh))
    fits_kwh = np.clip(levels[:, None] - draw_kwh, 0, room_kwh).sum(axis=1)
    return float(np.interp(need_kwh, fits_kwh, levels))


def make_room(plan: Plan, figures: dict[str, Array], stay: Stay, power_kw: float, first_slot: int) -> None:
    """Raise a plan's peak until the stay fits under it, and with it the vehicles' `figures`.

    A slot past midnight is expected to be like today's at its time.
    """
    if plan.peak_kwh is None or plan.draw_kwh is None:
        return
    alike, room_kwh = np.arange(stay.first - first_slot, stay.stop - first_slot), stay.hours * power_kw
    alike %= len(plan.peak_kwh)
    level_kwh = level_for(stay.due_kwh, room_kwh, plan.draw_kwh[alike])
    np.maximum(plan.peak_kwh, level_kwh, out=plan.peak_kwh)
    taken_kwh = np.clip(level_kwh - plan.draw_kwh[alike], 0, room_kwh)
    most_kwh = np.minimum(plan.peak_kwh - plan.draw_kwh + figures.get(_TAKEN, 0.0), figures[UNSHAVED_DRAW])
    np.maximum(figures[MOST_DRAW], most_kwh, out=figures[MOST_DRAW])
    plan.draw_kwh[alike] += taken_kwh
    figures.setdefault(_TAKEN, np.zeros_like(most_kwh))[alike] += taken_kwh
