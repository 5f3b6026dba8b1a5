"""A store's part in its neighbourhood."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Learners

PLUGGED_IN = 0.25  # share of the other vehicles with which one expects to share a surplus


class Capacities(NamedTuple):
    """In kWh of electricity: an agent's own stores, its neighbourhood's, and the vehicles among those."""

    own_kwh: Any
    all_kwh: Any
    vehicle_kwh: Any

    def part(self, kwh: Any, is_stationary: bool = True) -> Any:
        """What a store of this size answers for, as a multiple of its owner's share.

        Vehicles cannot wait, so they have first call on a surplus, and the other stores count them as load.
        """
        rivals_kwh = (
            self.all_kwh - self.vehicle_kwh if is_stationary else kwh + PLUGGED_IN * (self.vehicle_kwh - kwh)
        )
        return kwh / self.own_kwh * (self.all_kwh / np.maximum(rivals_kwh, 1e-9))


class Neighbourhood(NamedTuple):
    """What an agent's controller has heard of it."""

    learners: Learners
    row: int
    capacities: Capacities
    is_agreed: bool  # whether the day's plan has settled with the neighbours which store does what
