"""The agents' side of the day ahead: each one's negotiations, and what it remembers of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array
from ..boundary.signals import REHEARSALS_KEPT, CloseAdmm, OpenAdmm, Rehearsal
from ..planning.solvers.warm import Point
from ..site import Site
from ..state import GroupState
from .bargaining import Bargaining
from .negotiation import Negotiation, Terms


class _Rehearsed(NamedTuple):
    terms: Terms
    points: dict[int, Point]  # where each general solver ended, by row


class Contracting:
    """Each day's ADMM starts where the last one ended, and a rehearsal where one like it did."""

    negotiation: Negotiation  # until the day begins, as is the next
    bargaining: Bargaining

    def __init__(self, state: GroupState, sites: Sequence[Site]) -> None:
        self.state, self.sites = state, sites
        self.last_terms: Terms | None = None
        self._rehearsal: Rehearsal | None = None
        self._rehearsed: dict[int, _Rehearsed] = {}

    def negotiate(self, opening: OpenAdmm) -> Negotiation:
        self._rehearsal = rehearsal = opening.rehearsal
        like = None if rehearsal is None or rehearsal.like is None else self._rehearsed[rehearsal.like]
        start = _carried_over(like.terms, rehearsal) if like and rehearsal else self.last_terms
        self.negotiation = negotiation = Negotiation(self.state, self.sites, opening, start)
        for row, point in like.points.items() if like else ():
            if planner := negotiation.planners.general.get(row):  # the tariff may have made its bill simple
                planner.start, planner.rough = point, bool(negotiation.everyone.me["degree"][row])
        return negotiation

    def close(self, closing: CloseAdmm) -> None:
        vars(self.negotiation).pop("mail", None)  # it is large
        if self._rehearsal:
            self._end_rehearsal(self._rehearsal.number)
        elif not closing.is_trial and self.sites[0].signal.day.stop < self.state.clock.slots:
            self.last_terms = self.negotiation.terms(closing.agreed)

    def bargain(self) -> Bargaining:
        self.bargaining = Bargaining(self.negotiation)
        self._let_go("negotiation")
        return self.bargaining

    def begin_day(self) -> None:
        self._let_go("negotiation", "bargaining")
        self._rehearsed = {}

    def _let_go(self, *names: str) -> None:
        """They are large."""
        for name in names:
            vars(self).pop(name, None)
        for row in self.state.followed:
            self.sites[row].negotiating = None

    def _end_rehearsal(self, number: int) -> None:
        """Each takes its last response for its plan, with any on/off decisions still relaxed."""
        negotiation, points = self.negotiation, {}
        planners, everyone = negotiation.planners, negotiation.everyone
        plans = negotiation.plan(np.flatnonzero(planners.is_simple), everyone.net_kwh)
        for row, planner in planners.general.items():
            if not (
                everyone.slope[row].any() and negotiation.has_responded[row]
            ):  # it has not been asked yet
                planner.respond(everyone.net_kwh[row], 0 * everyone.slope[row])
            plans[row], points[row] = planner.last_response()
        for row, plan in plans.items():
            self.sites[row].alone = self.sites[row].together = plan
        # Even a rehearsal that has not converged is a better start than none.
        self._rehearsed[number] = _Rehearsed(negotiation.terms(np.ones(len(plans), dtype=bool)), points)
        self._rehearsed.pop(number - REHEARSALS_KEPT, None)


def _carried_over(terms: Terms, rehearsal: Rehearsal) -> Terms:
    """Earlier terms under a new tariff. The nearer a price was to the tariff, the more it follows."""
    _, _, earlier_price, price, export_price = rehearsal
    spread: Array = earlier_price - export_price
    nearness = np.clip((terms.price - export_price) / np.where(spread > 0, spread, np.inf), 0, 1)
    return terms._replace(price=terms.price + nearness * (price - earlier_price))
