"""An agent's side of sharing at a negative export price. Row i of every array is agent i's alone."""

import numpy as np

from ...scenarios.arrays import Array
from ..boundary.orders import EXPORT, FREE, IMPORT, is_of
from ..boundary.reports import Spill
from ..state import AgentArrays
from .slot import unnetted_kwh

JUST_POSITIVE = 1e-9  # of the price scale: enough for free output, and for nothing that has a cost


def _total(arrays: AgentArrays, field: str, kinds: int) -> Array:
    blocks = arrays.blocks
    counts = (np.arange(blocks.shape[1]) < arrays.me["blocks"][:, None]) & is_of(blocks["kind"], kinds)
    return np.where(counts, blocks[field], 0.0).sum(axis=1)


def spill_of(arrays: AgentArrays) -> Spill:
    """Once its blocks are balanced."""
    imported, exported = (_total(arrays, "used_kwh", 1 << side) for side in (IMPORT, EXPORT))
    curtailed = _total(arrays, "width_kwh", FREE) - _total(arrays, "used_kwh", FREE)
    room = _total(arrays, "width_kwh", 1 << EXPORT) - exported
    registers = arrays.now["register_import_kwh"], arrays.now["register_export_kwh"]
    room_in = _total(arrays, "width_kwh", 1 << IMPORT) - imported
    both = unnetted_kwh(registers, imported - exported, np.minimum(room_in, room))
    spare = np.maximum(np.minimum(curtailed, room), 0) * (arrays.now["export_value"] < 0)
    return Spill(imported + both, exported + both, spare)


def take_offtake(arrays: AgentArrays, kwh: Array) -> None:
    """Split its export in two: what it exports anyway and `kwh` more are worth having, the rest not."""
    wanted_kwh = _total(arrays, "used_kwh", 1 << EXPORT) + kwh
    for row in np.flatnonzero(kwh).tolist():
        me, blocks = arrays.me[row], arrays.blocks[row]
        rest = blocks[np.flatnonzero(blocks["kind"][: me["blocks"]] == EXPORT)[0]]
        blocks[me["blocks"]] = rest
        taken = blocks[me["blocks"]]
        taken["width_kwh"], taken["fixed_kwh"] = min(wanted_kwh[row], rest["width_kwh"]), 0.0
        taken["first_price"] = taken["last_price"] = JUST_POSITIVE * arrays.now[row]["price_scale"]
        rest["width_kwh"] -= taken["width_kwh"]
        me["blocks"], me["stale"] = me["blocks"] + 1, True
