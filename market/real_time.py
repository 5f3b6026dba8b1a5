"""The slots of a day: deliver contracts, run devices, trade residuals, and settle with the grid."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..agents.blocks import Kind, Table
from ..agents.control.base import Outcome
from ..agents.control.crew import Crew
from ..agents.control.situation import Situation
from ..agents.devices.battery import Batteries
from ..agents.devices.grid import within_deficits
from ..agents.devices.substation import SubstationLine
from ..agents.dispatch import dispatch
from ..agents.today import Today
from ..scenarios.arrays import Array
from .clearing import Clearing, Floor
from .community import Community
from .delivery import as_trades, deliverable_kwh, import_range_kwh
from .ledger import Trades
from .mechanisms import Mechanism
from .relaying import relay
from .schedule import DayPlan
from .stored_energy import clear_apart
from .tariff import Tariff

DUST = 1e-7  # share of the largest size on an agent's links below which a quantity counts as nothing


class SlotReport(NamedTuple):
    """What a slot came to."""

    columns: dict[str, Array]  # by agent, as in slots.csv
    cut_kwh: float  # contracted, but not sent


class RealTime:
    """One day in real time."""

    def __init__(
        self,
        community: Community,
        mechanism: Mechanism,
        crew: Crew,
        batteries: Batteries,
        day: slice,
        tariff: Tariff,
        plan: DayPlan,
        supplier: str,
    ) -> None:
        self.community, self.mechanism, self.crew, self.batteries = community, mechanism, crew, batteries
        self.day, self.tariff, self.supplier = day, tariff, supplier
        contracted_kwh = community.links.net_import_kwh(community.ledger.contracts.flow_kwh)
        self.grid_up = grid_up = community.conditions.grid_up(day)
        offers = [
            agent.live(day, tariff.of(row), grid_up[row], contracted_kwh[row])
            for row, agent in enumerate(community.agents)
        ]
        self.today = Today(
            offers,
            plan.plans,
            plan.steers_battery,
            batteries,
            day,
            tariff.import_price,
            tariff.export_value,
            tariff.lost_load_price,
            tariff.scale,
        )
        connections = [agent.connection for agent in community.agents]
        self.deficit_only = np.array([not connection.charge_from_grid for connection in connections])
        self.lines = SubstationLine.join([connection.line for connection in connections])
        self.situation: Situation | None = None  # of the last slot

    def run_slot(self, slot: int) -> SlotReport:
        """Live one slot."""
        ledger, links, t = self.community.ledger, self.community.links, slot - self.day.start
        bids = self.mechanism.controller is None
        for row, agent in enumerate(self.community.agents):
            if agent.scheduled:
                prices = self.tariff.of(row).during(slice(t, None))
                self.today.hear(row, agent, agent.now(slot, prices, bool(self.grid_up[row, t]), bids))
        situation = self.today.situation(slot)

        promised = ledger.contracts.flow_kwh[:, t]
        flow = promised * self.community.conditions.carrying(slot)
        if flow.any():
            flow = deliverable_kwh(links, flow, *import_range_kwh(situation))
        delivered = as_trades(links, flow, ledger.contracts.price[:, t])
        ledger.book(slot, "day_ahead", delivered)
        sent, received = delivered.by_agent(links)
        if self.deficit_only.any() and (flow != promised).any():
            table = within_deficits(situation.table, situation.load_kwh, received - sent, self.deficit_only)
            situation = replace(situation, table=table)
        self.situation = situation = replace(situation, contracted_kwh=received - sent)

        table = self.crew.price(situation)
        traded, used = self._trade(situation, table, flow)
        paid = ledger.book(slot, "real_time", traded)
        sold, bought = traded.by_agent(links)

        columns, operating_cost, net_charge = self.today.meter(situation, table, used)
        columns |= {"sent_kwh": sent + sold, "received_kwh": received + bought}
        columns |= {
            "import_price": self.tariff.import_price[:, t],
            "export_price": self.tariff.export_price[:, t],
        }
        drawn, fed = columns["import_kwh"], columns["export_kwh"]
        if self.lines:
            drawn, fed = self.lines.billed_kwh(drawn, fed)
            columns["substation_loss_kwh"] = (drawn - columns["import_kwh"]) + (columns["export_kwh"] - fed)
        grid_bill = drawn * columns["import_price"] - fed * columns["export_price"]
        ledger.bill(grid_bill, operating_cost, self.supplier)
        self.crew.observe(situation, Outcome(table, used, net_charge, bought, sold, paid))
        return SlotReport(columns, float(np.abs(promised - flow).sum()))

    def _trade(self, situation: Situation, table: Table, flow_kwh: Array) -> tuple[Trades, Array]:
        """Clear the book until nothing more is traded. Returns the trades, and each block's use."""
        community, links, slot = self.community, self.community.links, situation.slot
        need_kwh, parts = situation.need_kwh, []
        used = dispatch(table, need_kwh)
        open_links = community.conditions.talking(slot)
        if self.mechanism.clearing is None or not open_links.any():
            return Trades.none(), used
        situation = replace(situation, dust_kwh=self._dust_kwh(table))
        barred = not community.scenario.market.battery_to_battery
        rules: list[Clearing] = [self.mechanism.clearing]
        if self.mechanism.relays and community.scenario.market.matching == "delivered-price":
            rules.append(relay)
        idle = 0
        for clearing in range(self.mechanism.clearings if self.crew.rebids and not barred else 1):
            rule = rules[clearing % len(rules)]
            book = self.crew.book(situation, table, used)
            seed = (community.scenario.seed * 1_000_003 + slot * 101 + clearing) * 7919 % 2**62
            floor = Floor(
                slot,
                book,
                links,
                flow_kwh,
                open_links,
                situation.import_price,
                situation.export_value,
                situation.price_scale,
                community.scenario.market,
                community.channel,
                seed,
            )
            if barred:
                trades, table = clear_apart(rule, floor, table, used)
            else:
                trades = rule(floor)
            if community.observer:
                community.observer.cleared(slot, book, trades)
            idle = 0 if len(trades.end) else idle + 1
            if idle == len(rules):
                break
            if idle:
                continue
            parts.append(trades)
            sold, bought = trades.by_agent(links)
            need_kwh, flow_kwh = need_kwh + sold - bought, flow_kwh + trades.flow_kwh(len(links))
            used = dispatch(table, need_kwh)
        return Trades.join(parts), used

    def _dust_kwh(self, table: Table) -> Array:
        """Each agent's least trade, from the order of magnitude of its own and its neighbours' blocks."""
        own = (table.kind != Kind.IMPORT) & (table.kind != Kind.EXPORT)
        size = np.ldexp(1.0, np.frexp(np.where(own, table.width_kwh, 0).max(axis=1) + 1e-300)[1])
        owner = self.community.links.owner
        np.maximum.at(size, owner, size[owner].reshape(-1, 2)[:, ::-1].ravel())
        return DUST * size
