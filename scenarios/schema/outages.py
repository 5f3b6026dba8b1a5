"""Times when a part of the network does not work."""

from typing import Self

from pydantic import Field, model_validator

from .base import Spec
from .time import Moment


class OutageSpec(Spec):
    """One outage from `start`, or outages drawn from the seed at `per_day`."""

    hours: float = Field(gt=0, le=10_000_000)
    """How long it lasts. It takes the whole of every slot that it touches."""
    start: Moment | None = None
    """Local time at which it begins, such as `2025-05-13 17:00`. Give this or `per_day`."""
    per_day: float | None = Field(None, ge=0, le=24)
    """Mean number that begin in a day, at times drawn from the seed."""

    @model_validator(mode="after")
    def _stated_or_drawn(self) -> Self:
        if (self.start is None) == (self.per_day is None):
            raise ValueError("give either start, for one outage, or per_day, for random ones")
        return self


class LinkOutageSpec(OutageSpec):
    """Links that carry neither energy nor messages for a while. At `per_day`, each fails on its own."""

    links: list[tuple[str, str]] | None = Field(None, min_length=1)
    """The links, each as the names of its two agents. Default: all."""


class SilenceSpec(OutageSpec):
    """Agents that send and receive nothing for a while. At `per_day`, each falls silent on its own."""

    agents: list[str] | None = Field(None, min_length=1)
    """Their names. Default: all."""


class GridOutageSpec(OutageSpec):
    """Agents that can neither import nor export for a while. They lose the grid together."""

    agents: list[str] | None = Field(None, min_length=1)
    """Their names. Default: all."""
