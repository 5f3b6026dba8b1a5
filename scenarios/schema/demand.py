"""Flexible demand, and demand response by shifting and by reducing."""

from pydantic import Field

from .base import Spec
from .series import LevelSeries, PowerSeries, PriceSeries


class FlexibleDemandSpec(Spec):
    """Demand, on top of `load`, that weighs its utility against price and the discomfort of straying."""

    ideal: PowerSeries
    """The power at which there is no discomfort."""
    discomfort: float = Field(ge=0)
    """Weight of straying from the ideal, in money per kWh. Using 10% less costs 0.41 times this at the
    margin, and using 10% more 0.30 times."""
    utility: LevelSeries = 0.0
    """An hour at p kW is worth this times `ln(1 + p)`."""
    min_share: LevelSeries = 0.5
    """Least power, as a share of the ideal: 0.5 to 1."""
    max_share: LevelSeries = 2.0
    """Most power, as a share of the ideal: 1 to 2."""
    daily_min_kwh: float = Field(0.0, ge=0)
    """Least use in a day. With a daily minimum the demand is planned a day ahead and follows its plan;
    with none it bids in real time."""
    daily_min_share: float = Field(0.0, ge=0, le=2)
    """Least use in a day, as a share of that day's ideal. The larger of the two minimums holds."""


class _ResponseSpec(Spec):
    share: float = Field(ge=0, le=1)
    """Limit in each slot, as a share of that slot's `load`."""
    max_kw: float | None = Field(None, ge=0)
    """A further limit in each slot. Default: none."""


class ShiftableLoadSpec(_ResponseSpec):
    """Each slot's `load` may move up or down within a limit, by a plan whose moves sum to zero each day."""

    cost_per_kwh: float = Field(0.0, ge=0)
    """Inconvenience of each kWh moved away from its slot."""
    reward_per_kwh: PriceSeries = 0.0
    """Paid from outside the community for each kWh by which a slot's load is lowered."""


class ReducibleLoadSpec(_ResponseSpec):
    """Part of `load` is given up, for good, whenever the price and the reward together exceed its value."""

    cost_per_kwh: float = Field(ge=0)
    """Value of each kWh given up."""
    reward_per_kwh: PriceSeries = 0.0
    """Paid from outside the community for each kWh given up."""


def check_response(
    has_load: bool, shiftable: ShiftableLoadSpec | None, reducible: ReducibleLoadSpec | None
) -> None:
    """Refuse demand response that has no load, or too little, to act on."""
    if not has_load and (shiftable or reducible):
        key = "shiftable_load" if shiftable else "reducible_load"
        raise ValueError(f"{key} acts on a share of `load`, and there is none; add `load` or remove {key}")
    if shiftable and reducible and shiftable.share + reducible.share > 1 + 1e-12:
        raise ValueError(
            f"shiftable_load.share {shiftable.share:g} and reducible_load.share {reducible.share:g} "
            "come to more than the whole load; lower one"
        )
