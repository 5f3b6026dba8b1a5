"""Agree on a contract per link and slot by ADMM (after Xie and Li 2025, eqs. 26 to 32).

Each end of a link keeps one number a slot, its target: the agreed import less its price over rho. An agent
answers its targets with a marginal price, sends each neighbour one number a slot, and moves each target by
the gap between what it asked for and the flow nearest to both messages. This is ADMM in Douglas-Rachford
form, in which an end that misses a message simply waits for the next. `give` is 1 / rho, in kWh per unit
of price.
"""

from typing import NamedTuple

import numpy as np

from ..agents.blocks import Kind
from ..agents.planners.everyone import Planners
from ..agents.problem import Problem
from ..network.channel import Session
from ..scenarios.arrays import Array, Mask
from .community import Community
from .link_step import RELAXATION, agree, gather, unrest, write_offers
from .tariff import Tariff

GIVE = 6.0  # the first 1 / rho, in units of the link's size over the day's range of prices
REVIEW_EVERY = 20  # iterations between a link's reviews of its rho
IMBALANCE = 4.0  # a review halves or doubles rho where price or flow has moved this much more than the other
GIVE_RANGE = 16.0  # and takes it no further than this factor from where it began
LAST_REVIEW = 1000  # ADMM is sure to converge only once rho stays fixed
FLAG_EVERY = 5  # iterations between the agents' convergence flags
QUORUM, STRAGGLING = 0.9, 10  # this share of traders must be within the tolerance, and all within this many
LEAST_FEE = 3e-3  # share of the slot's gap between the grid's prices
CAUTION, PATIENCE = 100, 600  # an agent that may run short works this much finer, for so many iterations
NOTHING = 1e-5  # share of a neighbour's size below which an agent is sized as one that only passes energy on


class Terms(NamedTuple):
    """Where a negotiation stands; a later one may start from it."""

    flow_kwh: Array  # links by slots
    price: Array  # ends by slots


def announced_size_kwh(problem: Problem) -> float:
    """The order of magnitude of an agent's energy in a slot: a power of two."""
    own = [block.width_kwh for block in problem.offer.blocks if block.kind not in (Kind.IMPORT, Kind.EXPORT)]
    battery = problem.battery
    size = max(
        *(float(np.mean(width)) for width in own),
        min(battery.power_kwh[0], battery.capacity_kwh[0] * problem.outlook.hours / 4),
        *(device.typical_kw(problem.outlook) * problem.outlook.hours for device in problem.scheduled),
    )
    return float(2 ** np.round(np.log2(size))) if size > 0 else 0.0


def _price_range(tariff: Tariff, has_grid: bool) -> float:
    """About how far apart two agents' marginal prices can be."""
    spread = float(tariff.import_price.max() - tariff.export_value.min())
    return max(spread, 0.1 * tariff.scale) if has_grid else tariff.scale


class Negotiation:
    """One day's ADMM among the agents at the ends of the `open_slots` (links by slots)."""

    def __init__(
        self,
        community: Community,
        planners: Planners,
        tariff: Tariff,
        open_slots: Mask,
        session: Session,
        start: Terms | None = None,
    ) -> None:
        self.community, self.planners, self.session = community, planners, session
        self.links = links = community.links
        # The errors of many agents average out; those of a few do not, but a few can afford more iterations.
        crowded = float(np.interp(len(links.names), (5, 25, 200), (0.2, 1, 2)))
        self.tolerance = community.scenario.market.tolerance * crowded
        self.price_range = _price_range(tariff, community.tariffs.has_grid)
        self.iterations, self.converged = 0, False

        greeted = session.confirm(open_slots.sum(axis=1) > 0)
        session.open_ends &= np.repeat(greeted, 2)
        self.open_slots = open_slots & greeted[:, None]
        sizes = np.array([announced_size_kwh(problem) for problem in planners.problems])
        sizes = self._sizes_heard(sizes, greeted)
        self.size_kwh = np.sqrt(sizes[links.a] * sizes[links.b])
        self.dust_kwh = self.tolerance * np.minimum(sizes[links.a], sizes[links.b])
        self.caution = np.array(
            [CAUTION * crowded if each.may_run_short else 1 for each in planners.problems], float
        )
        self.link_caution = np.maximum(self.caution[links.a], self.caution[links.b])[:, None]
        degree = np.maximum(links.incidence @ session.open_ends, 1)
        crowd = np.sqrt(degree[links.a] * degree[links.b])
        self.first_give = (GIVE * self.size_kwh / self.price_range / crowd)[:, None]

        # On a free link, agents would pass on energy that the other only exports. So each link counts a token
        # fee, which is never charged.
        spread = (tariff.import_price - tariff.export_value) * community.tariffs.has_grid
        self.fee = np.maximum(
            links.fee_per_kwh[:, None], LEAST_FEE * np.minimum(spread[links.a], spread[links.b])
        )

        if start is None or start.flow_kwh.shape != open_slots.shape:
            midway = (tariff.import_price + tariff.export_value) / 2
            midway = midway if community.tariffs.has_grid else np.full_like(midway, tariff.scale / 2)
            start = Terms(np.zeros(open_slots.shape), midway[links.owner])
        self.total_target, self.slope = np.zeros((2, *tariff.import_price.shape))
        self.outbox, self.flow, self.gap = np.zeros((3, *start.price.shape))
        self.stored_value = np.zeros_like(self.slope)
        self._restart(start, self.first_give * self.open_slots)

    def _sizes_heard(self, sizes: Array, greeted: Mask) -> Array:
        """Each agent's size. One with next to nothing of its own takes half its largest neighbour's."""
        links, sizes = self.links, sizes.copy()
        ends = np.flatnonzero(np.repeat(greeted, 2))
        while True:
            heard = np.zeros_like(sizes)
            np.maximum.at(heard, links.owner[ends], sizes[links.owner[ends ^ 1]])
            small = sizes < NOTHING * heard
            if not small.any():
                break
            self.session.channel.count(self.session.stage, self.session.open_ends & small[links.owner])
            sizes[small] = heard[small] / 2
        return np.where(sizes > 0, sizes, 1.0)

    def _restart(self, terms: Terms, give: Array) -> None:
        self.give, self._reviewed = give, terms
        give_by_end = np.repeat(give, 2, axis=0)
        sent, received = self.links.by_end(terms.flow_kwh * self.open_slots)
        self.target = received - sent - terms.price * give_by_end
        gather(self.links.owner, give_by_end, self.slope)
        # A gap on a stiff link stands for a large gap in price, so it counts for more.
        price_unit = np.where(give > 0, give, np.inf) * np.maximum(self.price_range, np.abs(terms.price[::2]))
        self.gap_weight = np.maximum(self.size_kwh[:, None] / price_unit, 1)

    def run(self, most_iterations: int) -> None:
        """Iterate until the agents' flags say that they agree, or `most_iterations` more have passed."""
        links, session, observer = self.links, self.session, self.community.observer
        silent = session.open_ends.copy()  # ends whose messages have had no answer since the last flags
        self.converged = not silent.any()
        pace = round(1 / max(1 - session.channel.loss, 0.01))  # a review needs messages heard, not sent
        for step in range(1, 0 if self.converged else most_iterations + 1):
            self.iterations += 1
            gather(links.owner, self.target, self.total_target)
            price, self.stored_value = self.planners.respond(self.total_target, self.slope)
            write_offers(links.owner, self.target, self.give, price, self.outbox)
            asked = (self.outbox + self.target) / 2 if observer else self.outbox
            inbox, arrived = session.exchange(self.outbox)
            shared = inbox is self.outbox
            relaxation = RELAXATION if shared else 1.0
            agree(
                self.outbox,
                inbox,
                arrived,
                shared,
                self.give,
                self.fee,
                links.loss,
                links.capacity_kwh,
                relaxation,
                self.target,
                self.flow,
                self.gap,
            )
            silent &= ~arrived
            if observer:
                observer.iterated(self.iterations, asked, price[links.owner], self.flow[::2])
            if step % FLAG_EVERY == 0 and not silent.any():
                self.converged = self._agreed()
                if self.converged:
                    break
                silent = session.open_ends.copy()
            if step % (REVIEW_EVERY * pace) == 0 and step <= LAST_REVIEW * pace and step < most_iterations:
                self._review()

    def _agreed(self) -> bool:
        """Tally the flags. Waiting for the last of many agents would cost many iterations and gain little."""
        owner = self.links.owner
        # Islanded agents can stall just short of their fine tolerance, with nothing left to gain.
        caution = self.caution if self.iterations < PATIENCE else np.maximum(self.caution / STRAGGLING, 1)
        level = unrest(owner, self.gap, self.flow, self.gap_weight, self.size_kwh, caution) / self.tolerance
        if not level.max() <= STRAGGLING:
            return False
        trading = np.bincount(owner, self.flow.any(axis=1), minlength=len(level)) > 0
        return bool((level > 1).sum() <= (1 - QUORUM) * trading.sum())

    def commit(self) -> bool:
        """Let agents fix their on/off decisions at the present offers. Returns whether any had some."""
        gather(self.links.owner, self.target, self.total_target)
        return self.planners.commit(self.total_target, self.slope)

    def terms(self) -> Terms:
        """The flows as each link's first end last computed them, and each end's price."""
        sent, received = self.links.by_end(self.flow[::2])
        give = np.repeat(np.where(self.give > 0, self.give, np.inf), 2, axis=0)
        return Terms(self.flow[::2].copy(), (received - sent - self.target) / give)

    def _review(self) -> None:
        """Stiffen a link whose price has moved more than its flow, and loosen one in the opposite case."""
        now, before = self.terms(), self._reviewed
        price_moved = np.abs(now.price - before.price).reshape(len(self.links), 2, -1).max(axis=1) * self.give
        flow_moved = np.abs(now.flow_kwh - before.flow_kwh)
        noise = 0.1 * self.tolerance * self.size_kwh[:, None] / self.gap_weight / self.link_caution
        factor = np.where(flow_moved > IMBALANCE * price_moved + noise, 2.0, 1.0)
        factor[price_moved > IMBALANCE * flow_moved + noise] = 0.5
        factor[~self.session.confirm((factor != 1).sum(axis=1) > 0)] = 1
        stiffest = self.first_give / GIVE_RANGE / np.maximum(np.abs(now.price[::2]) / self.price_range, 1)
        give = np.clip(self.give * factor, stiffest, self.first_give * GIVE_RANGE)
        self._restart(now, give * self.open_slots)

    def contracts(self) -> tuple[Array, Array]:
        """Flows without dust, each with a price per kWh sent: midway between its ends' marginal prices."""
        flow, price = self.terms()
        flow[np.abs(flow) < self.dust_kwh[:, None] / self.link_caution] = 0
        forth = flow >= 0
        seller, buyer = np.where(forth, price[::2], price[1::2]), np.where(forth, price[1::2], price[::2])
        delivered_share = 1 - self.links.loss[:, None] * np.abs(flow)
        return flow, (seller + buyer * delivered_share - self.links.fee_per_kwh[:, None]) / 2
