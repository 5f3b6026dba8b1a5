"""Investments to weigh."""

from collections import Counter
from datetime import date
from typing import Any, Self

from pydantic import Field, model_validator

from .base import Spec


class ReplacementSpec(Spec):
    """A part that must be bought again."""

    year: int = Field(ge=1)
    """Year in which it is paid for, counted from 1."""
    cost: float = Field(ge=0)
    """What it costs."""


class SizeSpec(Spec):
    """A key of an option whose best value is to be found."""

    key: str = Field(min_length=1)
    """A dotted key, such as `agents.store.battery.capacity_kwh`. It is set after the option's `set`."""
    between: tuple[float, float]
    """The least and the most to try."""
    outlay_each: float = Field(ge=0)
    """Money spent at the start for each unit of the key's whole value, on top of `outlay`."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if not 0 <= self.between[0] < self.between[1]:
            raise ValueError("between: give two sizes of 0 or more, the smaller first, as in [5, 60]")
        return self


class FutureSpec(Spec):
    """One way in which things may turn out."""

    name: str = Field(min_length=1)
    """Unique name."""
    weight: float = Field(1.0, gt=0)
    """How likely it is. The weights are scaled to sum to 1."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Dotted keys that change the scenario, with the options and without. Of `appraisal`, only `inflation`
    and `discount_rate`."""


class OptionSpec(Spec):
    """One investment, such as a roof, a battery or a new member."""

    name: str = Field(min_length=1)
    """Unique name."""
    outlay: float = Field(0.0, ge=0)
    """Money spent at the start."""
    grants: float = Field(0.0, ge=0)
    """The part of the outlay that others pay."""
    upkeep_per_year: float = Field(0.0, ge=0)
    """Money spent in each year."""
    replacements: list[ReplacementSpec] = Field(default_factory=list)
    """Money spent in single years."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Dotted keys, as after `--set`, which make the option from the scenario. `agents.NAME` with a new name
    and a block of keys adds that agent."""
    size: SizeSpec | None = None
    """A key to search for the best NPV."""
    fade_per_year: float = Field(0.0, ge=0, le=1)
    """Share of its saving that is lost each year, from the second; 0.02 for 2%."""


class AppraisalSpec(Spec):
    """What `peerwatt appraise` weighs against the scenario as it is. Other commands pass over it."""

    years: int = Field(20, ge=1, le=100)
    """Years over which savings count."""
    start: date | None = None
    """First day of the first year, which says how many years come before `grid.netting_ends`. Default: the
    run's first day."""
    discount_rate: float = Field(0.05, gt=-1, le=1)
    """Yearly rate at which later money counts less; 0.05 for 5%."""
    inflation: float = Field(0.0, gt=-1, le=1)
    """Yearly growth of the saving; 0.02 for 2%. Upkeep and replacements do not grow."""
    options: list[OptionSpec] = Field(min_length=1)
    """The investments; at most 500."""
    futures: list[FutureSpec] | None = Field(None, min_length=1, max_length=100)
    """Each option is weighed in each of these, and its figures are the weighted means."""

    @model_validator(mode="after")
    def _options_fit(self) -> Self:
        for key in ("options", "futures"):
            for name, count in Counter(each.name for each in getattr(self, key) or ()).items():
                if count > 1:
                    raise ValueError(f"{key}: the name {name!r} is used {count} times; give each its own")
        for option in self.options:
            if late := [part.year for part in option.replacements if part.year > self.years]:
                raise ValueError(
                    f"options: {option.name!r} has a replacement in year {late[0]}, after the last of "
                    f"{self.years} years; raise `years` or leave it out"
                )
        return self
