"""The cooperative's own account: its margin on shared energy, its fees, its plant and its running costs."""

from typing import Any

import numpy as np

from ...scenarios.arrays import Array, Mask
from ...scenarios.run_data import Inputs
from ...scenarios.schema.community import CommunitySpec


class Books:
    """A yearly amount falls due evenly, slot by slot. A run of 365 or 366 days is one year."""

    def __init__(self, inputs: Inputs) -> None:
        self.spec, clock = inputs.scenario.community or CommunitySpec(), inputs.clock
        self.is_member = np.array([own.spec.owner == "member" for own in inputs.agents])
        is_a_year = 8759 <= clock.slots * clock.hours <= 8785
        self.years_a_slot = 1 / clock.slots if is_a_year else clock.hours / 8760

    def member_years(self, takes_part: Mask) -> Array:
        """By agent, for how long it owes the fee. `takes_part` is slots by agents."""
        return takes_part.sum(axis=0) * self.is_member * self.years_a_slot

    def member_fees(self, takes_part: Mask) -> Array:
        """By agent, for those slots."""
        return self.spec.member_fee_per_year * self.member_years(takes_part)

    def summary(self, takes_part: Mask, dues: Array, cost: Array) -> dict[str, Any]:
        """For summary.json, from each agent's `dues` and `cost`. Money that comes in is positive."""
        fees = float(self.member_fees(takes_part).sum())
        account = {
            "margin": float(dues.sum()) - fees,
            "member_fees": fees,
            "plant": 0.0 - float(cost[~self.is_member].sum()),
            "running_costs": 0.0 - self.spec.costs_per_year * self.years_a_slot * len(takes_part),
        }
        balance, years = sum(account.values()), float(self.member_years(takes_part).sum())
        return {
            "community_balance": balance,
            "community_account": account,
            "break_even_member_fee_per_year": (fees - balance) / years if years else None,
        }
