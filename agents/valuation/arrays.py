"""The arrays of a learning store. Energy is in kWh a slot, and charge is counted above the floor."""

from typing import NamedTuple

import numpy as np

from ...kernels.decorators import inline
from ...scenarios.arrays import Array, Mask, Record, Records, record_type

UNLIMITED = 1e15  # stands for no limit, where infinity less infinity would be undefined
LEVELS = 40  # most levels of marginal value that a replay tells apart

# A memory is channels by places by columns. A place is a time of day. Column `1 + k` is the day on which
# scenario k begins, so the next is the day after it. What is unknown, or yet to happen, is NaN.
OWN, RESIDUAL, SOLAR = range(3)  # its net load, its share of the neighbourhood's, and its PV
USUAL_PUMPING, USUAL_CHARGING = 3, 4  # the parts of its net load that its heat pump and its vehicles draw
CHARGING, DISCHARGING = range(2)  # the sides of a store
SPARE_COLUMNS = 3  # the day before the first scenario, and the two after the last

STORE = record_type(
    floats="usable_kwh charge_efficiency discharge_efficiency retention wear_per_kwh wear_per_kwh2 "
    "wear "  # for each kWh of a usual move, as replays count it
    "final_kwh "  # to be held as the run ends
    "part "  # of its owner's share of the neighbourhood's net load and limits
    "fee "  # on a kWh to or from a neighbour
    "import_kwh export_kwh "  # its owner's share of the neighbourhood's limits at the grid
    "backup_kwh backup_price "  # and of its generators
    "shortage_price "  # of demand that nothing can meet
    "draw_kwh feed_kwh inverter_kwh "  # its own limits, at the meter and at the inverter
    "noted_import noted_export noted_growth "  # for which its `regimes` hold
    "peak_kwh peak_price",  # the draw past which a capacity charge grows, and the price of a kWh past it
    ints="levels "  # how many the last replay told apart
    "places_replayed "  # how many of today's it knew
    "usual "  # the channel that holds what it usually draws
    "as_happened "  # where forecasts have reshaped the days: how many channels on they stand as they were
    "stride "  # steps from one of its checkpoints to the next
    "steps steps_today",  # of the horizon
    flags="charges_from_grid ends_run "  # whether the horizon ends with the run
    "grid_up has_history is_replayed is_weighed",
)

STEP = np.dtype(
    [
        ("import_price", np.float64),
        ("export_price", np.float64),
        ("charge_kwh", np.float32),  # the most, at the grid side
        ("discharge_kwh", np.float32),
        ("shift_kwh", np.float32),  # what a negotiated plan asks of the store, beyond its part
        ("place", np.int16),  # where the memory holds this slot
        ("day", np.int8),  # how many midnights lie before it
        ("grid_up", np.bool_),
    ],
    align=True,
)

CONVERSION = record_type(
    "gain "  # charge for each kWh drawn, such as a COP; negative where drawing takes charge out
    "cost "  # of each kWh moved
    "least_kwh most_kwh "  # drawn
    "usual_kwh recalled "  # it counts on this, and this share of a scenario's usual draw, besides its part
    "taken_kwh demanded "  # charge that others take, and more for each kWh of a scenario's usual draw
    "free_kwh fuel_kwh fuel_price "  # charge that needs no electricity: at no cost, and at this price
    "lowest_kwh highest_kwh drift_kwh"  # of the level
)
"""How electricity becomes a store's charge, in one step and on one side. A battery needs none."""


class Learner(NamedTuple):
    """All that is known for one store."""

    store: Record
    steps: Records  # the slots of the horizon
    conversions: Records  # by step and side
    memory: Array
    today: int  # the memory's column for today; 0 where the scenarios are forecasts, and places are steps
    complete: Mask  # by scenario: whether it has no gap
    weights: Array
    levels: Array  # of marginal value, rising, as of the horizon's first step
    regimes: Array  # by level
    tables: (
        Array  # by block of scenarios, checkpoint and level, and lane: the charge worth more than the level
    )
    span: int  # steps in which a checkpoint may be needed


class Learners(NamedTuple):
    """The same for many stores, a row each."""

    stores: Records
    steps: Records
    conversions: Records
    memory: Array
    today: int
    complete: Mask
    weights: Array
    levels: Array
    regimes: Array
    tables: Array
    span: int


class Scratch(NamedTuple):
    """Room for a learner's arithmetic."""

    above_kwh: Array  # by level and lane
    values: Array
    by_scenario: Array
    bins: Array  # empty between calls
    offers: Array


@inline
def learner(learners: Learners, row: int) -> Learner:
    """One store's own arrays."""
    return Learner(
        learners.stores[row],
        learners.steps[row, : learners.stores[row].steps],
        learners.conversions[row],
        learners.memory[row],
        learners.today,
        learners.complete[row],
        learners.weights[row],
        learners.levels[row],
        learners.regimes[row],
        learners.tables[row],
        learners.span,
    )
