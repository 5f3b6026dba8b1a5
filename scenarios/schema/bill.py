"""The parts of a supplier's bill beyond the price of energy."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from pydantic import Field, field_validator

from .base import Spec

Netting = Literal["slot", "month", "year"]
CreditCap = Literal["none", "month"]


class CapacitySpec(Spec):
    """A charge on each month's highest import, before sharing."""

    per_kw_month: float | None = Field(None, ge=0)
    """Price of a kW of that peak, for a whole month."""
    floor_kw: float | None = Field(None, ge=0)
    """Least peak that is billed. Default: 0."""
    period_minutes: int | None = Field(None, ge=1, le=1440)
    """The peak is the highest mean over a clock period of this length. Default: a slot."""

    @field_validator("period_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: int | None) -> int | None:
        if minutes and 1440 % minutes:
            raise ValueError("a day must be a whole number of periods; give a length such as 15, 30 or 60")
        return minutes


class TierSpec(Spec):
    """One step of the import price."""

    above_kwh: float = Field(ge=0)
    """The period's import past which the step counts."""
    add: float
    """What it adds to the price of each kWh past that, on top of lower steps. A discount is negative."""


class TiersSpec(Spec):
    """An import price that steps with the amount imported."""

    period: Literal["day", "month", "year"]
    """Calendar period in which the import is counted."""
    steps: list[TierSpec] = Field(max_length=20)
    """The steps. An empty list leaves an agent without tiers."""


@dataclass(frozen=True)
class BillTerms:
    """The terms of one agent's bill."""

    netting: Netting = "slot"
    netting_ends: date | None = None
    credit_cap: CreditCap = "none"
    standing_per_day: float = 0.0
    per_kw_month: float = 0.0
    floor_kw: float = 0.0
    period_minutes: int | None = None
    tiers: TiersSpec | None = None
    vat: float = 0.0

    @property
    def has_thresholds(self) -> bool:
        """Whether the price of a kWh depends on the totals of a period."""
        return self.netting != "slot" or self.credit_cap != "none" or bool(self.tiers and self.tiers.steps)

    @property
    def may_undercut(self) -> bool:
        """Whether at the margin an import may cost less than its posted price."""
        steps = self.tiers.steps if self.tiers else []
        return self.netting != "slot" or self.credit_cap != "none" or any(step.add < 0 for step in steps)

    @property
    def vat_factors(self) -> tuple[float, float]:
        """On the charge for an import, and on the credit for an export: only a capped one lowers the VAT."""
        return 1 + self.vat, 1 + self.vat * (self.credit_cap == "month")

    @classmethod
    def of(cls, *grids: Any) -> "BillTerms":
        """Each key from the first of these `grid` blocks that states it: the agent's, then the scenario's."""
        blocks = [block for grid in grids if grid for block in (grid, grid.capacity) if block]
        stated = {
            key: value
            for block in reversed(blocks)
            for key in cls.__dataclass_fields__
            if (value := getattr(block, key, None)) is not None
        }
        return cls(**stated)

    @classmethod
    def of_each(cls, grid: Any, own_grids: Iterable[Any]) -> list["BillTerms"]:
        """Those of agents with these `grid` blocks of their own, or None."""
        common = cls.of(grid)
        return [cls.of(own, grid) if own else common for own in own_grids]
