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
    planned = limits.check(slots, draw_kw, reactive_kvar(draw_kw))
    extreme = limits.check(slots, draw_kw + move_kw, reactive_kvar(draw_kw + move_kw))
    watched = np.zeros(limits.count, dtype=bool)
    watched[limits.broken(extreme).limit] = True
    rows = limits.rows(planned, *np.nonzero(watched & (extreme.excess > 0)))
    moves_kw = move_kw[rows.case]
    straining = np.sign(moves_kw) * rows.slope >= MATTERS
    strain_kw = (straining * rows.slope * moves_kw).sum(axis=1)
    share = np.maximum(-rows.excess_kw, 0) / np.maximum(strain_kw, 1e-12)
    room = np.full(draw_kw.shape, np.inf)
    np.minimum.at(room, rows.case, np.where(straining, share[:, None] * np.abs(moves_kw), np.inf))
    return room
