"""A retailer that sets the tariff."""

from typing import Literal

from pydantic import Field

from .base import Spec
from .planner import PlannerSpec
from .series import PriceSeries
from .swarm import SwarmSpec


class RetailerSpec(Spec):
    """A retailer between the agents and the wholesale market. Its prices replace those under `grid`."""

    strategy: Literal["swarm", "planner"]
    """How it sets each day's prices. `swarm`: it tries tariffs and sees only the resulting net demand.
    `planner`: it knows every agent's devices and forecasts, and chooses prices and flows together."""
    wholesale_buy_price: PriceSeries | None = None
    """Price at which it buys what the community lacks, before the discount. Default: `grid.import_price`."""
    wholesale_sell_price: PriceSeries | None = None
    """Price at which it sells what the community has left over. Default: `grid.export_price`."""
    wholesale_discount: float = Field(0.0, ge=0, le=1)
    """Share that is taken off `wholesale_buy_price`."""
    distribution_charge_per_kwh: float = Field(0.0, ge=0)
    """What it pays the distributor for each kWh that an agent imports or exports (DUoS)."""
    local_charge_per_kwh: float = Field(0.0, ge=0)
    """What it pays the distributor for each kWh sent between peers (LUoS)."""
    swarm: SwarmSpec = Field(default_factory=SwarmSpec)
    """Settings of the `swarm` strategy."""
    planner: PlannerSpec = Field(default_factory=PlannerSpec)
    """Settings of the `planner` strategy."""
