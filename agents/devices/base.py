"""The two ways in which a device states itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...scenarios.arrays import Array, Indices
from ...scenarios.clock import Clock
from ..boundary.orders import Kind
from ..dispatch.blocks import Block, Offer, flat
from ..forecasting.forecast import Forecast, Now
from ..planning.solvers.program import Program, Term
from .device_group import DeviceGroup
from .expectation import Expectation
from .store import Branch, StoreState


class Device:
    """Something that an agent owns."""

    known: tuple[str, ...] = ()
    """Keys of series that are the owner's own settings, so that they need no forecast."""

    totals: tuple[str, ...] = ()
    """Those of its columns that agents.csv and summary.json add up, where the run has them."""

    shedding_priority = 0
    """Where load is shed, the highest goes without first. A feeder's operator may cut any above 0."""

    is_behind_inverter = False
    """Whether it is the `pv`, whose block must be the first of its owner's."""

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        """Check its owner's series. Returns further ones, derived slot by slot, that are to be forecast."""
        return {}

    def dearest_price(self, expected: Forecast) -> float:
        """The highest marginal cost or value per kWh of electricity. It reads only the `known` series."""
        return 0.0

    def notices(self, columns: dict[str, Array]) -> list[str]:
        """What the user should know about its run, from its owner's recorded columns."""
        return []

    def audit(self, columns: dict[str, Array], happened: Forecast) -> dict[str, Array]:
        """Its own rules, each with an error by slot that must be zero, from its owner's recorded columns.

        `happened` spans the recorded slots, from the run's first.
        """
        return {}


class SlotDevice(Device, ABC):
    """A device with no ties across time. Plans, bids and `central` are all built from its offer."""

    @abstractmethod
    def offer(self, forecast: Forecast) -> Offer:
        """What it can do in each slot, from that slot's figures alone.

        The forecast may have a row for each of several owners of a device with these same attributes.
        """


@dataclass
class Schedule:
    """How a scheduled device's variables enter its owner's electricity balance, in kWh by slot."""

    supply: list[Term] = field(default_factory=list)
    load: list[Term] = field(default_factory=list)
    fixed_load_kwh: Array | float = 0.0
    decisions: dict[str, Indices] = field(default_factory=dict)  # by slot; their values go to `adopt`
    later: list[tuple[Indices, Indices]] = field(default_factory=list)  # draws past the end, and like slots

    def draw_kwh(self, x: Array, slots: int) -> Array:
        """Its load less its supply in a solved program."""
        draw_kwh = np.zeros(slots) + self.fixed_load_kwh
        for terms, sign in ((self.load, 1), (self.supply, -1)):
            for variables, share in terms:
                draw_kwh += sign * x[variables] * share
        return draw_kwh


class ScheduledDevice(Device, ABC):
    """A device with ties across time. It is planned as a day begins, and then lives slot by slot."""

    most_blocks: int = 0
    """The most blocks in any of its offers: of the kinds USE, GENERATION, RENEWABLE and MUST_RUN."""

    columns: tuple[str, ...] = ()
    """Those of slots.csv that it fills in."""

    group: type[DeviceGroup] = DeviceGroup
    """What runs its slots. This one calls `offer` and `advance`, and a compiled one need not."""

    has_branches = False
    """Whether it is no more than stores on the meter, so that the compiled solver can plan it."""

    def typical_kw(self, expected: Forecast) -> float:
        """Roughly how much electricity it moves, to which ADMM scales itself."""
        return 0.0

    def usual_kw(self, series: dict[str, Array], clock: Clock) -> Array:
        """Roughly what it would draw with no control, over the timeline. No entry depends on a later one."""
        return np.zeros(len(clock.timeline))

    @abstractmethod
    def add_constraints(self, program: Program, forecast: Forecast) -> Schedule:
        """Add its variables, constraints and costs to a program. This changes nothing in the device."""

    def branches(self, forecast: Forecast, spare_kwh: Array | None) -> list[Branch] | None:
        """The same, if it `has_branches`; or None if this forecast needs the general solver.

        Where imports are limited, `spare_kwh` is what each slot could supply beyond the fixed load.
        """
        return None

    def adopt(self, decisions: dict[str, Array], expected: Forecast) -> None:
        """As a day begins, take its plan and the forecast on which that was made."""
        self.decisions, self.expected = decisions, expected
        self.expectation = Expectation(decisions, expected)

    def storage_kwh(self) -> dict[str, float]:
        """Once it has a plan: the capacity of each of its stores that bids, in kWh of electricity."""
        return {}

    def stores(self, now: Now | None) -> dict[str, StoreState]:
        """Its stores by name, which `now.held_kwh` may steer. Between slots their moves are NaN."""
        return {}

    def offer(self, now: Now) -> Offer:
        """The load and the blocks that it brings to this slot. This changes nothing in the device."""
        raise NotImplementedError

    def advance(
        self, now: Now, used_kwh: Sequence[float], unserved_kwh: float
    ) -> tuple[dict[str, float], float]:
        """Move its state, given the use of each of its blocks and the part of its load that was shed.

        Returns its columns and all its operating cost in the slot: its blocks' prices are bids, not costs.
        """
        raise NotImplementedError


def must_run(output_kwh: Array | float, forecast: Forecast) -> Block:
    """Output that cannot be turned down. It is spilled only when the grid takes no more."""
    return flat(Kind.MUST_RUN, output_kwh, np.minimum(forecast.prices.export_value, 0))
