"""The course of a day's ADMM. The agents work; this calls the rounds, and counts each group's flags."""

from typing import Protocol

import numpy as np

from ...agents.boundary import topics as phases
from ...agents.boundary.reports import AdmmFlags, AdmmOffers
from ...agents.boundary.signals import CloseAdmm, OpenAdmm
from ...scenarios.arrays import Indices, Mask
from ..community import Community
from .residuals import Trace

REVIEW_EVERY = 10  # iterations between a link's reviews of its rho
LAST_REVIEW = 1000  # ADMM is sure to converge only once rho stays fixed
FLAG_EVERY = 5  # iterations between the agents' convergence flags
QUORUM = 0.9  # this share of a group's traders must be within the tolerance


class DrawKeeper(Protocol):
    """A further neighbour of every agent, which prices its draw."""

    def iterate(self) -> None: ...
    def agrees(self) -> bool: ...


class Admm:
    """Groups that no open link joins negotiate side by side, and each stops when its own members agree."""

    def __init__(
        self, community: Community, day: slice, opening: OpenAdmm, trace: Trace | None = None
    ) -> None:
        self.community, self.agents, self._trace = community, community.agents, trace
        is_open = community.open_slots(day).sum(axis=1) > 0
        self.group = community.links.island if is_open.all() else community.links.groups(is_open)
        self.conversation = community.conversation(phases.ADMM, day.stop - day.start)
        self.conversation.open(opening, "admm", day.start, self.group)
        self.agreed = np.ones(len(self.group), dtype=bool)  # by agent
        self.iterations, self._is_relaxed = 0, opening.rehearsal is not None
        self._last_review = 0 if opening.rho else LAST_REVIEW
        self._offers: AdmmOffers | None = None  # for onlookers, until they have been heard

    def run(self, draws: DrawKeeper | None = None, is_trial: bool = False) -> None:
        """Negotiate and sign: first with on/off decisions relaxed and then, unless it is a rehearsal, fixed.

        With a keeper of `draws` all agents take part, linked or not, and all groups stop together.
        """
        conversation, flags, self.draws = self.conversation, self.agents.report(AdmmFlags), draws
        rows = np.flatnonzero(flags.negotiates | bool(draws))
        conversation.hold(rows, phases.GREET)
        for phase in (phases.TELL_SPREAD, phases.START):
            conversation.round(rows, phase)
        self._iterate(rows, phases.OPEN)
        self.has_choices = bool(flags.has_choices.any())
        if self.has_choices and not self._is_relaxed:
            conversation.round(rows, phases.COMMIT)
            choosing = np.isin(self.group[rows], self.group[self.agents.report(AdmmFlags).committed])
            self._iterate(rows if draws and choosing.any() else rows[choosing], phases.ITERATE)
        for phase in (phases.REPORT, phases.DRAFT, phases.PRICE_DRAFT, phases.SIGN):
            conversation.round(rows, phase)
        self.agents.notify(CloseAdmm(self.agreed.copy(), is_trial))
        conversation.close()

    def _iterate(self, rows: Indices, phase: int) -> None:
        """Until each group's flags say that it agrees, or `market.max_iterations` more have passed."""
        conversation, most = self.conversation, self.community.scenario.market.max_iterations
        pace = round(
            1 / max(1 - self.community.channel.loss, 0.01)
        )  # a review needs messages heard, not sent
        self.agreed[rows] = False
        for step in range(1, most + 1):
            if not len(rows):
                return
            conversation.round(rows, phase)
            if self.draws:
                self.draws.iterate()
            self._show(rows, offered=True)
            self.iterations, phase = self.iterations + 1, phases.ITERATE
            if step % FLAG_EVERY == 0 or step == most:
                conversation.round(rows, phases.LISTEN)
                self._show(rows, offered=False)
                agreed = self._tally(rows)
                if self.draws:
                    agreed[:] = self.draws.agrees() and agreed.all()
                self.agreed[rows], rows = agreed, rows[~agreed]
            if step % (REVIEW_EVERY * pace) == 0 and step <= self._last_review * pace and step < most:
                conversation.round(rows, phases.REPORT)
                conversation.round(rows, phases.REVIEW)
                phase = phases.RESUME

    def _tally(self, rows: Indices) -> Mask:
        """Whose group agrees. Waiting for the last of many agents would take long and gain little."""
        flags, group = self.agents.report(AdmmFlags), self.group[rows]
        straggling, unsettled, trading = (
            np.bincount(group, raised[rows]) for raised in (flags.straggling, flags.unsettled, flags.trades)
        )
        return ((straggling == 0) & (unsettled <= (1 - QUORUM) * trading))[group]

    def _show(self, rows: Indices, offered: bool) -> None:
        """Tell onlookers of the offers that have now been heard, and note any that have just been made."""
        links, observer = self.community.links, self.community.observer
        if not (observer or self._trace):
            return
        made, heard = self._offers, self.agents.report(AdmmOffers)
        self._offers = heard if offered else None
        if made and observer:
            asked_kwh, flow_kwh = made.asked_kwh[links.port_of_end], heard.flow_kwh[links.port_of_end[::2]]
            observer.iterated(self.iterations, asked_kwh, made.price[links.owner], flow_kwh)
        if made and self._trace:
            self._trace.add(made, heard, rows)
