"""What a settlement is given."""

from dataclasses import dataclass

from ...agents.protocols.bargaining import Bargaining
from ...scenarios.arrays import Array, Indices
from ..community import Community
from ..retail.tariff import Tariff


@dataclass
class Deal:
    """Drafted contracts, before the agents bargain. A settlement posts its terms in `bargaining.rules`."""

    community: Community
    day: slice
    tariff: Tariff
    bargaining: Bargaining
    flow_kwh: Array  # links by slots
    group: Indices  # by agent: a label for those that the contracts join
    exact: bool = True
