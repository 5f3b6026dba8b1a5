"""Operating envelopes: how far each agent could stray from its plan if all the others did so too."""

from collections.abc import Callable

import numpy as np

from ...scenarios.arrays import Array, Indices
from .limits import Limits
from .relief import MATTERS


def room_kw(
    limits: Limits, slots: Indices, draw_kw: Array, reactive_kvar: Callable[[Array], Array], move_kw: Array
) -> Array:
    """How far each draw may go the way of `move_kw`, slots by agents; infinite with no limit within reach.

    The room that the draws leave under a limit is shared in proportion to the moves.
    """
    extreme = limits.check(slots, draw_kw + move_kw, reactive_kvar(draw_kw + move_kw))
    watched = np.zeros(limits.count, dtype=bool)
    watched[limits.broken(extreme).limit] = True
    near_kw = draw_kw
    for _ in range(2):  # the second pass is made linear at the first one's answer, and errs on the safe side
        near = limits.check(slots, near_kw, reactive_kvar(near_kw))
        rows = limits.rows(near, *np.nonzero(watched & (extreme.excess > 0)))
        moves_kw, spare_kw = move_kw[rows.case], rows.bound_kw - (rows.slope * draw_kw[rows.case]).sum(axis=1)
        straining = np.sign(moves_kw) * rows.slope >= MATTERS
        share = np.maximum(spare_kw, 0) / np.maximum((straining * rows.slope * moves_kw).sum(axis=1), 1e-12)
        room = np.full(draw_kw.shape, np.inf)
        np.minimum.at(room, rows.case, np.where(straining, share[:, None] * np.abs(moves_kw), np.inf))
        near_kw = draw_kw + np.clip(move_kw, -room, room)
    return room
