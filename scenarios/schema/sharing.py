"""The legal rule by which a community shares energy on paper."""

from typing import Any, Literal, Self, get_args

from pydantic import ConfigDict, Field, field_validator, model_validator

from .base import Spec
from .series import LevelSeries, PriceSeries

RuleName = Literal["pro-rata", "fixed", "relative", "repeated", "priority"]
RULES: tuple[str, ...] = get_args(RuleName)


class SourceSpec(Spec):
    """A producer that a member takes from."""

    model_config = ConfigDict(populate_by_name=True)

    producer: str = Field(alias="from")
    """The producer's name."""
    key: float = Field(ge=0, le=1)
    """The member's share of that producer's export."""


class SharingSpec(Spec):
    """How `mechanism: sharing` divides the members' export among their imports."""

    rule: RuleName = "pro-rata"
    """`pro-rata`: in proportion to import. `fixed`: by key. `relative`: by key, scaled to sum to 1.
    `repeated`: `relative`, again and again on what is left. `priority`: from ranked sources, in rounds."""
    keys: dict[str, LevelSeries] | None = None
    """Each member's share of every other's export; a name left out has 0. Default: equal shares for the
    agents that have `meter.import` or `load`, or that serve the community."""
    sources: dict[str, list[SourceSpec]] | None = None
    """Under `priority`, in place of `keys`: each member's producers, first choice first."""
    rounds: int | None = Field(None, ge=1, le=1000)
    """Most rounds. Default: 5 under `priority`; under `repeated`, until a round shares nothing."""
    round_down_kwh: float | None = Field(None, ge=1e-9)
    """Under `priority`, each amount is rounded down to a multiple of this. Default: no rounding."""
    surplus: Literal["producer", "member"] = "producer"
    """Under `fixed` and `relative`, who exports what a member is offered and cannot use."""
    period_minutes: int | None = Field(None, ge=1)
    """The rule applies to sums over clock periods of this length. Default: a slot."""
    price: PriceSeries | None = None
    """What a member pays for a shared kWh. Default: midway between the two prices under `grid`."""
    buy_price: PriceSeries | None = None
    """What a member pays the cooperative for a kWh that it receives. Default: `price`."""
    sell_price: PriceSeries | None = None
    """What a member gets for a kWh that it sends. The cooperative keeps the difference. Default: `price`.
    If both are given and this is the higher, they are read from the cooperative's side, with a notice."""
    virtual: bool = False
    """If true, suppliers bill the whole registers, and shared energy earns only the premium."""
    premium_per_kwh: PriceSeries = 0.0
    """Paid from outside the community for each shared kWh."""
    premium_to_producers: float = Field(0.5, ge=0, le=1)
    """Share of the premium that goes to the senders; the receivers get the rest."""

    @field_validator("keys", "sources", mode="before")
    @classmethod
    def _by_name(cls, members: Any) -> Any:
        if isinstance(members, dict) and not members:
            raise ValueError("it names no member, so nothing would be shared; name some, or leave it out")
        return members

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.period_minutes and 1440 % self.period_minutes:
            raise ValueError(
                f"period_minutes: {self.period_minutes} does not divide a day; use a period such as 30 or 60"
            )
        if self.rule == "priority" and self.keys and self.sources:
            raise ValueError("`keys` and `sources` would both rank the producers; give one of them")
        for member, sources in (self.sources or {}).items():
            producers = [source.producer for source in sources]
            if member in producers:
                raise ValueError(f"sources: {member!r} takes from itself; make its plant an agent of its own")
            if twice := [name for name in producers if producers.count(name) > 1]:
                raise ValueError(f"sources: {member!r} names {twice[0]!r} twice; give it one key")
        return self

    def check_period(self, step_minutes: int) -> None:
        """Refuse a period that does not fit the slots."""
        period = self.period_minutes or step_minutes
        if period % step_minutes:
            raise ValueError(
                f"market.sharing.period_minutes: {period} is no multiple of the slot of {step_minutes} "
                "minutes; change it or time.step_minutes"
            )
        if period > step_minutes and self.surplus == "member":
            raise ValueError(
                "market.sharing: period_minutes cannot go with `surplus: member`; "
                f"leave it out, and set time.step_minutes to {period}"
            )
