"""The market's stages of a slot. The agents decide; this says when, and hands the ledger what they lodge."""

from typing import Any

from ...agents.boundary.reports import LodgedTrades
from ...agents.boundary.signals import BeginDay, LinkStatus, Rebid, Stage, StandingContracts
from ...agents.boundary.topics import DELIVERY, NET_LOAD_SUM, SUPPLY_SUM
from ...network.substation import SubstationLine
from ...scenarios.arrays import Array
from ..community import Community
from ..conversation import Conversation
from ..day_ahead.schedule import DayPlan
from ..settlement.ledger import EXPORT_COLUMN, IMPORT_COLUMN
from .clearing import Clearing
from .congestion import CongestionManagement


class RealTime:
    """Its methods are in the order in which the model calls them."""

    def __init__(
        self, community: Community, clearing: Clearing | None, supplier: str, lines: SubstationLine | None
    ) -> None:
        self.community, self.agents, self.clearing = community, community.agents, clearing
        self.supplier, self.lines, self._delivery = supplier, lines, community.conversation(DELIVERY, 0)
        operator, prices = community.operator, bool(clearing and clearing.takes_prices)
        self.congestion = CongestionManagement(community, operator, prices) if operator else None
        self.day, self.slot = slice(0, 0), 0
        self.cut_kwh = 0.0  # today's: contracted, but not sent
        self._has_contracts: Any = ()  # by slot of the day
        self._posted_links: tuple = ()
        self._any_talks = False
        self._sums = 0  # so far in this slot
        self._net_load_sum: Conversation | None = None

    def begin_day(self, day: slice, plan: DayPlan) -> None:
        """Lodge the day's contracts, and let each agent take up its plan."""
        community, flow_kwh = self.community, plan.contracts.flow_kwh
        self.day, self.cut_kwh, self._has_contracts = day, 0.0, flow_kwh.any(axis=0)
        community.ledger.lodge(plan.contracts, plan.planned_gain)
        self.agents.notify(StandingContracts(community.links.by_port(flow_kwh)))
        if self.congestion:
            self.congestion.begin_day(day)
        self.agents.notify(BeginDay(plan.steers_battery, plan.dictated))

    def begin_slot(self, slot: int) -> None:
        """Show each agent which of its links work."""
        conditions, link = self.community.conditions, self.community.links.link_of_port
        self.slot, self._sums = slot, 0
        if (stamp := conditions.stamp(slot)) != self._posted_links:
            talking = conditions.talking(slot)
            self.agents.notify(LinkStatus(conditions.carrying(slot)[link], talking[link]))
            self._posted_links, self._any_talks = stamp, bool(talking.any())

    def deliver(self) -> None:
        """Agents keep the slot's contracts, or cut them back."""
        if self._has_contracts[self.slot - self.day.start]:
            self._delivery.open(Stage.OPEN_DELIVERY, "delivery", self.slot)
            self._delivery.hold(self.community.rows)

    def sum_supply(self) -> None:
        """Neighbours add up what they can draw on."""
        self._sum(conversation := self.community.conversation(SUPPLY_SUM, 0), Stage.OPEN_SUPPLY_SUM)
        conversation.close()

    def sum_net_load(self, slots: int) -> None:
        """And the net load that they have just read, in so many slots."""
        if self._net_load_sum is None or self._net_load_sum.slots != slots:
            self._net_load_sum = self.community.conversation(NET_LOAD_SUM, slots)
        self._sum(self._net_load_sum, Stage.OPEN_NET_LOAD_SUM)

    def _sum(self, conversation: Conversation, opening: Stage) -> None:
        if self._any_talks or opening is Stage.OPEN_SUPPLY_SUM:
            conversation.open(opening, "neighbourhood", self._sums << 32 | self.slot)
            conversation.hold(self.community.rows)
        else:
            self.agents.notify(opening)
        self._sums += 1
        self.agents.notify(Stage.CLOSE_SUM)

    def clear(self) -> None:
        """Bids meet asks, and again for as long as the outcome breaks a feeder's limits."""
        if self.congestion:
            self.agents.notify(Stage.CHECKPOINT)
        self._clear()
        if self.congestion:
            self.congestion.keep_limits(self.slot, self.slot - self.day.start, self._clear_again)

    def _clear(self) -> None:
        if self.clearing and self._any_talks:
            self.clearing.run(self.slot)

    def _clear_again(self) -> None:
        """Within the operator's caps, once the slot's trades are void."""
        self.deliver()
        if self.clearing:
            self.agents.notify(Rebid(0))
        self._clear()

    def book(self, measured: Array) -> dict[str, Array]:
        """Pay for the slot's trades and for what the meters have `measured`. Returns columns of slots.csv."""
        t = self.slot - self.day.start
        if self._has_contracts[t] or (self.clearing and self._any_talks and not self.clearing.is_idle):
            self.cut_kwh += self.community.ledger.book(self.slot, t, self.agents.report(LodgedTrades).ports)
        if self.clearing and self._any_talks and self.clearing.markup is not None:
            self.community.ledger.pay_markup(self.clearing.markup)
        columns = self._bill(measured)
        return columns | self.congestion.settle(self.slot, measured) if self.congestion else columns

    def _bill(self, measured: Array) -> dict[str, Array]:
        """The grid bills what passes the meters, or the substation. Returns any loss on the way there."""
        ledger, both = self.community.ledger, [IMPORT_COLUMN, EXPORT_COLUMN]
        if not self.lines:
            ledger.bill_meters(measured, self.supplier)
            return {}
        billed = measured.copy()
        billed[:, IMPORT_COLUMN], billed[:, EXPORT_COLUMN] = self.lines.billed_kwh(*measured[:, both].T)
        ledger.bill_meters(billed, self.supplier)
        more = billed - measured
        return {"substation_loss_kwh": more[:, IMPORT_COLUMN] - more[:, EXPORT_COLUMN]}
