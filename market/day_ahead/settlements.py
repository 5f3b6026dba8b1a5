"""The ways of splitting the gain that `market.settlement` may choose."""

from collections.abc import Callable

import numpy as np

from ...agents.boundary.signals import SplitRules
from ...scenarios.arrays import Array
from ...scenarios.text import listing
from ..benchmarks.shapley import refuse_large_groups, shapley
from ..community import Community
from ..settlement.ledger import Contracts
from .contribution import contribution
from .deal import Deal

WINDFALL = 10  # times the value of an agent's own energy: a gain above this gets a notice


def nash(deal: Deal) -> SplitRules:
    """Equal gains, or gains in proportion to `bargaining_weight`."""
    return SplitRules(np.zeros(len(deal.group)), np.zeros(len(deal.group)), pays=True)


def marginal(deal: Deal) -> SplitRules:
    """The ADMM prices stand. The group still bargains, to learn whether its gain is positive."""
    return SplitRules(np.zeros(len(deal.group)), np.zeros(len(deal.group)), pays=False)


SETTLEMENTS: dict[str, Callable[[Deal], SplitRules]] = {
    "nash": nash,
    "contribution": contribution,
    "marginal": marginal,
    "shapley": shapley,
}


def check_settlement(community: Community) -> None:
    """Refuse a settlement that cannot serve this community, before the run begins."""
    if community.scenario.market.settlement == "shapley":
        refuse_large_groups(community)


def windfalls(deal: Deal, contracts: Contracts, gain: Array) -> list[str]:
    """A notice where an equal split pays an agent far more than what it buys and sells could be worth."""
    links = deal.community.links
    if deal.community.scenario.market.settlement != "nash" or not gain.max() > 0:
        return []
    agreed_price = np.abs(contracts.energy_price[contracts.flow_kwh != 0]).max()
    dearest = np.maximum(np.abs(deal.tariff.import_price).max(axis=1), agreed_price)
    own_kwh = np.abs(links.net_import_kwh(contracts.flow_kwh)).sum(axis=1)
    rows = np.flatnonzero(gain > np.maximum(WINDFALL * dearest * own_kwh, 1e-3 * gain.max()))
    said = (
        f"The nash settlement gave {listing([links.names[row] for row in rows])} over {WINDFALL} times what "
        "the energy that they bought and sold could be worth, since it pays each member alike however little "
        "it trades; contract prices can then be extreme. With market.settlement contribution, marginal or "
        "shapley, gains follow what each brings"
    )
    return [said] * bool(len(rows))
