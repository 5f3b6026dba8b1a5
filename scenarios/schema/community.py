"""The cooperative that runs a sharing community."""

from pydantic import Field

from .base import Spec


class CommunitySpec(Spec):
    """The cooperative's costs and fees, under `mechanism: sharing`. A shorter run bears its part of each."""

    costs_per_year: float = Field(0.0, ge=0)
    """What it costs to run: billing, accounts, insurance."""
    member_fee_per_year: float = Field(0.0, ge=0)
    """What each member pays it, with no VAT. Plant with `owner: community` pays none."""
