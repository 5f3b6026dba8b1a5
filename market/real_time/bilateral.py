"""Agents match among themselves, along their links."""

import numpy as np

from ...agents.protocols.matching import Matching
from ...agents.protocols.quoting import BY_DELIVERED_PRICE, BY_PAYOFF, NEAREST_FIRST, MatchingRules
from ...scenarios.arrays import Indices
from ..community import Community
from ..conversation import Conversation
from .clearing import Clearing

RANKINGS = {"delivered-price": BY_DELIVERED_PRICE, "payoff": BY_PAYOFF, "nearest": NEAREST_FIRST}
CLEARINGS = 5  # in a slot, at most; between them agents bid again
LONGEST_CHAIN = 12  # links


class Bilateral(Clearing):
    """Direct clearings take turns with ones through other agents. Zhu's rankings relay nothing."""

    takes_prices = True

    def __init__(self, community: Community) -> None:
        super().__init__(community)
        self.matching, self.ranking = Matching(self.state), RANKINGS[self.state.market.matching]
        self.chains = (1, LONGEST_CHAIN) if self.ranking == BY_DELIVERED_PRICE else (1,)

    def clear_freely(self) -> None:
        """An island goes on until a clearing of each kind has brought no trade."""
        rows, island, sold_kwh = self.population.rows, self.links.island, self.state.arrays.me["sold_kwh"]
        last_trade, before = np.full(len(island), -1), np.zeros(len(island))  # the first is by island
        for number in range(CLEARINGS):
            if number:
                last_trade[island[sold_kwh != before]], before = number - 1, sold_kwh.copy()
                rows = rows[last_trade[island[rows]] >= number - len(self.chains)]
                if not len(rows):
                    return
                self.population.bid(number)
            self.clear_once(rows, number)

    def clear(self, rows: Indices, number: int, occasion: int) -> None:
        most_links = self.chains[number % len(self.chains)]
        self.matching.rules = MatchingRules(occasion, most_links, self.ranking, self.state.seed % 2**62)
        Conversation(
            self.community, self.matching, "matching" if most_links == 1 else "relaying", occasion
        ).hold(rows)
