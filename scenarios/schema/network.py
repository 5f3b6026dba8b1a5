"""The links between agents."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, field_validator

from .base import Spec
from .outages import GridOutageSpec, LinkOutageSpec, SilenceSpec


class NearestSpec(Spec):
    """Links from each agent to its nearest neighbours."""

    nearest: int = Field(ge=1)
    """How many neighbours each agent picks; it may be picked by more."""


class LinkSpec(Spec):
    """A link with figures of its own. `[a, b]` is short for `{between: [a, b]}`."""

    between: tuple[str, str]
    """Names of the two agents."""
    length_km: float | None = Field(None, ge=0)
    """Length. Default: the straight distance."""
    resistance_ohm: float | None = Field(None, ge=0)
    """Resistance. Default: `ohm_per_km` times the length."""
    capacity_kw: float | None = Field(None, ge=0)
    """Most power that may be sent. Default: `network.capacity_kw`."""
    fee_per_kwh: float | None = Field(None, ge=0)
    """The whole fee on this link. Default: the network's fee for its length."""


def _links_form(links: Any) -> str:
    if isinstance(links, str):
        return "<word>"
    return "<list>" if isinstance(links, list | tuple) else "<nearest>"


def _link_form(link: Any) -> str:
    return "<pair>" if isinstance(link, list | tuple) else "<link>"


Link = Annotated[
    Annotated[tuple[str, str], Tag("<pair>")] | Annotated[LinkSpec, Tag("<link>")], Discriminator(_link_form)
]
LinksSpec = Annotated[
    Annotated[Literal["complete", "none"], Tag("<word>")]
    | Annotated[NearestSpec, Tag("<nearest>")]
    | Annotated[list[Link], Tag("<list>")],
    Discriminator(_links_form),
]


class NetworkSpec(Spec):
    """The graph along which energy and messages travel."""

    links: LinksSpec = "complete"
    """`complete`, `none`, `{nearest: 4}`, or a list of links."""
    voltage_kv: float = Field(0.4, gt=0)
    """Voltage of the links."""
    ohm_per_km: float = Field(0.4, ge=0)
    """Resistance for each km of a link's length."""
    capacity_kw: float | None = Field(None, ge=0)
    """Most power that a link may be sent. Default: no limit."""
    fee_per_kwh: float = Field(0.0, ge=0)
    """Fee on energy sent. The buyer pays it to the network operator."""
    fee_per_kwh_km: float = Field(0.0, ge=0)
    """Further fee for each km of the link."""
    message_loss: float = Field(0.0, ge=0, le=1)
    """Chance that a message is dropped."""
    message_delay_rounds: int = Field(0, ge=0, le=20)
    """Most rounds of a negotiation by which a message is late; all delays up to this are equally likely."""
    link_outages: list[LinkOutageSpec] = Field(default_factory=list)
    """When links fail."""
    silences: list[SilenceSpec] = Field(default_factory=list)
    """When agents fall silent. They still keep the contracts that they have made."""
    grid_outages: list[GridOutageSpec] = Field(default_factory=list)
    """When the public grid fails. The links between agents still work."""

    @field_validator("links", mode="before")
    @classmethod
    def _null_means_none(cls, links: Any) -> Any:
        return "none" if links is None else links
