"""A window of `central` by ADMM on the true data: far quicker than one program, and nearly as exact.

It borrows the market's rounds, but nobody hears them: they run on stand-ins for the agents, over a channel
of their own that loses nothing.
"""

from dataclasses import fields, replace
from functools import partial

import numpy as np

from ...agents.boundary.orders import ports_of
from ...agents.boundary.signals import OpenAdmm
from ...agents.group import LocalGroup
from ...agents.planning.problem import Plan, Problem
from ...agents.protocols.negotiation import Terms
from ...agents.site import Site
from ...network.channel import Channel
from ...scenarios.arrays import Mask
from ...scenarios.schema.market import MarketSpec
from ...scenarios.schema.network import NetworkSpec
from ..community import Community
from ..conversation import Conversation
from ..day_ahead.admm import Admm
from ..retail.tariff import Tariff
from ..settlement.ledger import Contracts
from .disclosure import disclosed
from .peaks import FIRMER, Peaks, without_peak

WINDOW_TOLERANCE = 1e-3


class _Hindsight(Community):
    def open_slots(self, day: slice) -> Mask:
        return self.conditions.actual(day) & (self.links.capacity_kwh > 0)[:, None]


class Decomposition:
    """Each window starts from where the last one ended."""

    def __init__(self, community: Community) -> None:
        self.community = community
        self._last: tuple[slice, Terms] | None = None

    @staticmethod
    def suits(community: Community) -> bool:
        """Whether only stores and bills tie slots, only links tie agents, and no peak is a mean.

        Stores other than batteries need a grid, without which ADMM is slow to agree on what to shed, and a
        bill that goes by each slot alone.
        """
        minutes = community.clock.step_minutes
        return not community.operator and all(
            (site.bill_terms.period_minutes or 0) <= minutes
            and all(device.has_branches and has_grid and not site.keeps_account for device in site.scheduled)
            for site, has_grid in zip(disclosed(community).sites, community.tariffs.has_grid, strict=True)
        )

    def solve(
        self, span: slice, tariff: Tariff, problems: list[Problem]
    ) -> tuple[list[Plan], Contracts, bool]:
        """Everyone's plan, the contracts at the seller's marginal price, and whether ADMM converged."""
        links = self.community.links
        community = self._unheard()
        stand_ins = map(without_peak, problems)
        sites = list(
            map(Site.with_problem, disclosed(community).sites, community.signals(span, tariff), stand_ins)
        )
        community.agents = group = LocalGroup(community.rules, sites, ports_of(links), links.first_port)
        community.conversation = partial(Conversation, group, community.channel)
        charges = {row: each.capacity_charge for row, each in enumerate(problems) if each.capacity_charge}
        group.contracting.last_terms = self._start(span)
        admm = Admm(community, span, OpenAdmm(bool(charges), WINDOW_TOLERANCE))
        negotiation = group.contracting.negotiation
        peaks = Peaks(negotiation, charges) if charges else None
        admm.run(peaks, is_trial=True)
        if peaks:
            peaks.post(FIRMER)
        self._last = span, negotiation.terms(admm.agreed)

        flow_kwh, price = negotiation.contract_kwh[links.port_of_end[::2]], negotiation.planners.price
        contracts = Contracts.at(flow_kwh, np.where(flow_kwh >= 0, price[links.a], price[links.b]))
        plans = negotiation.plan(community.rows, links.net_import_kwh(flow_kwh))
        vars(negotiation).clear()  # it is large, and its cycles would keep it for several windows
        return [plans[site.row] for site in sites], contracts, bool(admm.agreed.all())

    def _unheard(self) -> Community:
        """The community with no faults, no listeners, and none of the user's limits on ADMM."""
        real = self.community
        return replace(
            _Hindsight(*(getattr(real, field.name) for field in fields(real))),
            scenario=real.scenario.model_copy(update={"market": MarketSpec()}),
            channel=Channel(real.links, NetworkSpec(), real.scenario.seed),
            observer=None,
        )

    def _start(self, span: slice) -> Terms | None:
        """The last window's terms where it overlaps this one, and past its end those of its last day."""
        if self._last is None:
            return None
        (before, terms), day = self._last, round(24 / self.community.clock.hours)
        length, place = before.stop - before.start, np.arange(span.start, span.stop) - before.start
        place = np.where(place < length, place, np.maximum(length - day + (place - length) % day, 0))
        return terms._replace(flow_kwh=terms.flow_kwh[:, place], price=terms.price[:, place])
