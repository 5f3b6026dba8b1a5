"""The day-ahead market: agents agree on contracts, split the gain, and lodge their terms."""

import numpy as np

from ...agents.boundary.reports import Drafts, LodgedContracts
from ...agents.boundary.signals import OpenAdmm, Stage
from ...agents.boundary.topics import BARGAINING
from ...scenarios.arrays import Indices
from ..benchmarks.optimality_gap import measure_gap
from ..community import Community
from ..operator.projection import Projection
from ..retail.tariff import Tariff
from ..settlement.ledger import Contracts
from .admm import Admm
from .congestion import DrawNegotiation
from .deal import Deal
from .residuals import Trace
from .schedule import DayPlan, Scheduler
from .settlements import SETTLEMENTS, check_settlement, windfalls


class DayAhead(Scheduler):
    """Contracts by ADMM, payments by bargaining. Each day's ADMM starts where the last one ended."""

    def __init__(self, community: Community) -> None:
        super().__init__(community)
        check_settlement(community)
        self.last_limits: Projection | None = None

    def schedule(self, day: slice, tariff: Tariff, is_trial: bool = False) -> DayPlan:
        """A trial leaves no trace but its messages."""
        community, links, operator = self.community, self.community.links, self.community.operator
        community.post(day, tariff)
        market, trace = community.scenario.market, Trace(links)
        admm = Admm(community, day, OpenAdmm(bool(operator), rho=market.rho), trace if market.trace else None)
        draws = DrawNegotiation(community, operator, day, self.last_limits) if operator else None
        admm.run(draws, is_trial)
        limits = draws.close() if draws else None
        self.last_limits = self.last_limits if is_trial else limits
        deal, traders = self._bargain(day, tariff)

        told, ends = community.agents.report(LodgedContracts), links.port_of_end
        flow_kwh, price = told.flow_kwh[ends], told.price[ends]
        lodged = community.ledger.matched(flow_kwh, price)
        contracts = Contracts(
            flow_kwh[::2] * lodged[:, None], price[::2].copy(), told.energy_price[ends[::2]]
        )
        gain = (told.saving - contracts.bills(links)) * (links.incidence @ np.repeat(lodged, 2) > 0)

        ready, settled = told.has_forecast, bool(deal.exact and told.settled[traders].all())
        cost_alone = float(told.cost_alone.sum())
        figures = {
            "iterations": admm.iterations,
            "bargaining_iterations": int(told.iterations.max()),
            "cost_alone": cost_alone,
            "planned_gain": gain.sum(),
        }
        troubles = {
            "ADMM stopped at market.max_iterations before it converged; "
            "its contracts balance but may not be the best": not admm.agreed.all(),
            "Bargaining stopped before it converged; payments balance but gains may be uneven": not settled,
            "The ledger refused some contracts, because their ends did not lodge the same terms": bool(
                flow_kwh[~np.repeat(lodged, 2)].any()
            ),
            "On the agents' forecasts no price keeps the feeder's limits, so the plans are rough and the "
            "operator must cap them": bool(draws and draws.is_hopeless),
            "Agents with no past to forecast from made no contracts": not ready.all(),
        }
        notices = [text for text, happened in troubles.items() if happened]
        notices += windfalls(deal, contracts, gain)
        if not is_trial:
            gap, remarks = measure_gap(community, day, admm.has_choices, cost_alone, gain.sum())
            figures, notices = figures | gap, notices + remarks
        converged = bool(admm.agreed.all()) and settled
        return DayPlan(contracts, ready, gain, None, converged, figures, notices, trace.residuals)

    def _bargain(self, day: slice, tariff: Tariff) -> tuple[Deal, Indices]:
        """Each agent values its drafts, the settlement posts its terms, and those who trade bargain."""
        community, links = self.community, self.community.links
        drafts = community.agents.report(Drafts).flow_kwh
        by_end = np.asarray(drafts.any(axis=1))[links.port_of_end]
        used = by_end[::2] | by_end[1::2]
        drafts = drafts[links.port_of_end[::2]]
        deal = Deal(community, day, tariff, drafts, links.groups(used))
        conversation = community.conversation(BARGAINING, 0)
        conversation.open(Stage.OPEN_BARGAINING, "bargaining", day.start, deal.group)
        community.agents.notify(SETTLEMENTS[community.scenario.market.settlement](deal))
        traders = np.union1d(links.a[used], links.b[used])
        conversation.hold(traders)
        conversation.close()
        return deal, traders
