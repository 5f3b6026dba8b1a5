"""Agents match among themselves, along their links."""

import numpy as np

from ...agents.boundary.reports import Sales
from ...agents.boundary.signals import Rebid
from ...agents.boundary.topics import BY_DELIVERED_PRICE, BY_PAYOFF, MATCHING, NEAREST_FIRST, MatchingRules
from ...kernels.decorators import typed_once
from ...scenarios.arrays import Array, Indices, Records, record_type
from ..community import Community
from .clearing import Clearing

RANKINGS = {"delivered-price": BY_DELIVERED_PRICE, "payoff": BY_PAYOFF, "nearest": NEAREST_FIRST}
CLEARINGS = 5  # in a slot, at most; between them agents bid again
LONGEST_CHAIN = 12  # links

TALLY = record_type(floats="sold_kwh", ints="last_trade")
"""By agent, what it had sold before the last clearing; and by island, the last clearing with a trade."""


@typed_once
def _go_on(
    sold_kwh: Array, island: Indices, tally: Records, rows: Indices, number: int, idle_limit: int
) -> int:
    """Before clearing `number`, move the rows whose island has traded lately to the front, and count them."""
    for each in tally[: len(tally) * (number == 1)]:
        each.sold_kwh, each.last_trade = 0.0, -1
    for row in rows:
        if sold_kwh[row] != tally[row].sold_kwh:
            tally[row].sold_kwh, tally[island[row]].last_trade = sold_kwh[row], number - 1
    count = 0
    for row in rows:
        rows[count], count = row, count + (tally[island[row]].last_trade >= number - idle_limit)
    return count


class Bilateral(Clearing):
    """Direct clearings take turns with ones through other agents. Zhu's rankings relay nothing."""

    takes_prices = True

    def __init__(self, community: Community) -> None:
        super().__init__(community)
        self.matching, self.ranking = community.conversation(MATCHING, 0), RANKINGS[self.market.matching]
        self.chains = (1, LONGEST_CHAIN) if self.ranking == BY_DELIVERED_PRICE else (1,)
        self._tally = np.zeros(len(self.links.names), TALLY)

    def clear_freely(self) -> None:
        """An island goes on until a clearing of each kind has brought no trade."""
        rows, idle_limit = self.community.rows.copy(), len(self.chains)
        for number in range(CLEARINGS):
            if number:
                sold_kwh = self.agents.report(Sales).sold_kwh
                rows = rows[: _go_on(sold_kwh, self.links.island, self._tally, rows, number, idle_limit)]
                if not len(rows):
                    return
                self.agents.notify(Rebid(number))
            self.clear_once(rows, number)

    def clear(self, rows: Indices, number: int, occasion: int) -> None:
        most_links = self.chains[number % len(self.chains)]
        rules = MatchingRules(occasion, most_links, self.ranking, self.seed % 2**62)
        self.matching.open(rules, "matching" if most_links == 1 else "relaying", occasion)
        self.matching.hold(rows)
