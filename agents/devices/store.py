"""A store: the one description of a battery, a vehicle, a tank, a room's warmth and shifted load."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Indices
from ..planning.solvers.program import Figure, Program

STORES = VEHICLE, TANK, ROOM, SHIFTED_LOAD = "vehicle", "tank", "room", "shifted_load"
"""By which a strategy sees and steers an agent's stores, apart from its battery."""

LEAST_STORAGE_KWH = 1e-3  # a store counts as no smaller, so that it has a share of the grid


class Store(NamedTuple):
    """Its level L moves as L' = retention L + drift + x times an efficiency, for a net move x.

    That is `charge_efficiency` where x > 0, and `inverse_discharge_efficiency` where x < 0.
    Figures are by slot, or hold in all slots.
    """

    least_kwh: Figure  # of a net move
    most_kwh: Figure
    lowest_kwh: Figure  # of the level at a slot's end
    highest_kwh: Figure
    drift_kwh: Figure = 0.0
    down_cost: Figure = 0.0  # of each kWh taken out
    up_cost: Figure = 0.0
    retention: float = 1.0
    charge_efficiency: float = 1.0
    inverse_discharge_efficiency: float = 1.0
    wear_per_kwh2: float = 0.0  # on the square of the change in level that a move makes


class BranchFlow(IntEnum):
    """A row of a branch's plan, in kWh by slot."""

    UP, DOWN, LEVEL, FED, BACKUP, NOTHING = range(6)


class Branch(NamedTuple):
    """A store on its owner's meter, with any demand that shares its feed, such as a tank's heat load.

    The demand and the store's net move are fed up to `feed_kwh`, and past that cost the `backup_price`.
    Its level goes no further from zero than the largest of its finite bounds.
    """

    store: Store
    slots: int  # any past its owner's plan draw nothing
    kept_kwh: float = 0.0  # that outlast the first slot
    final_kwh: float = -np.inf
    shortfall_price: float = 0.0  # of each kWh by which it ends below that
    outside_price: float = np.inf  # of a kWh past a bound; a plan in which that would pay is not a branch's
    demand_kwh: Figure = 0.0
    draw_per_kwh: Figure = 1.0  # that is fed
    feed_kwh: Figure = np.inf
    backup_price: Figure = 0.0
    decisions: Mapping[str, BranchFlow] = {}  # that its device adopts, by name


class StoreState(NamedTuple):
    """A store as a strategy sees it. The tank and the room count in kWh of heat."""

    level_kwh: float  # if it makes no move in this slot
    capacity_kwh: float
    least_kwh: float  # of this slot's net move
    most_kwh: float


class StoreVariables(NamedTuple):
    """Where a store stands in a program."""

    up: Indices
    down: Indices
    levels: Indices  # at the end of each slot in which the level has a bound
    rows: Indices  # one for each level; their prices are the value of stored energy


def add_store(program: Program, store: Store, slots: int, kept_kwh: float) -> StoreVariables:
    """State a store, of which `kept_kwh` outlast the first slot.

    The last slot must have a bound, and so must every slot of a store that leaks.
    """
    efficiency, inverse, wear = (
        store.charge_efficiency,
        store.inverse_discharge_efficiency,
        store.wear_per_kwh2,
    )
    up = program.variables(slots, 0, store.most_kwh, store.up_cost, wear * efficiency**2)
    down = program.variables(slots, 0, -store.least_kwh, store.down_cost, wear * inverse**2)
    lowest_kwh, highest_kwh, given_kwh = (
        np.zeros(slots) + kwh for kwh in (store.lowest_kwh, store.highest_kwh, store.drift_kwh)
    )
    given_kwh[0] += kept_kwh
    is_bound = np.isfinite(lowest_kwh) | np.isfinite(highest_kwh)
    row_of_slot: Indices = np.cumsum(is_bound) - is_bound
    levels = program.variables(int(is_bound.sum()), lowest_kwh[is_bound], highest_kwh[is_bound])
    owed_kwh: Array = -np.bincount(row_of_slot, given_kwh)
    rows = program.rows(len(levels), owed_kwh, owed_kwh)
    program.add(rows[row_of_slot], up, efficiency)
    program.add(rows[row_of_slot], down, -inverse)
    program.add(rows, levels, -1)
    program.add(rows[1:], levels[:-1], store.retention)
    return StoreVariables(up, down, levels, rows)
