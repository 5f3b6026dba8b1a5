"""The retailer's `swarm` strategy."""

from pydantic import Field

from .base import Spec
from .series import PriceSeries


class SwarmSpec(Spec):
    """A particle swarm over each day's import prices, for the retailer's greatest profit."""

    particles: int = Field(50, ge=1, le=10_000)
    """Tariffs tried in each iteration."""
    iterations: int = Field(20, ge=1, le=10_000)
    """Iterations each day, the first scatter of particles included."""
    finalists: int = Field(5, ge=1, le=100)
    """Best tariffs that go through the whole day-ahead market, with its on/off decisions, before one is
    posted."""
    min_price: PriceSeries | None = None
    """Lowest import price. Default: the day's lowest `grid.import_price`."""
    max_price: PriceSeries | None = None
    """Highest import price. Default: the day's highest `grid.import_price`."""
    mean_cap: float = Field(1.0, gt=0)
    """The day's mean price is at most this times the mean of `grid.import_price`."""
    buy_back_price: PriceSeries | None = None
    """What the retailer pays for a kWh that an agent exports. Default: `grid.export_price`."""
    peak_valley_price_per_kw: float = Field(0.0, ge=0)
    """What the distributor pays for each kW by which the day's highest less lowest net demand stays under
    `peak_valley_limit_kw`, and charges for each kW over it."""
    peak_valley_limit_kw: float | None = Field(None, ge=0)
    """Difference between peak and valley at which nothing is paid. Default: the one with which the agents
    respond to `grid.import_price`, or the allowed tariff nearest to it."""
