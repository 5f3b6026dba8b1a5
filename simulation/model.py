"""The Mesa model. One step is one slot."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import mesa
import networkx as nx
import numpy as np
from mesa.discrete_space import Network

from ..agents.boundary.group import MarketRules
from ..agents.boundary.signals import Balances, Stage
from ..agents.control.strategies import ControllerMaker
from ..agents.devices.battery import Batteries
from ..agents.prosumer import Prosumer
from ..market.community import Community
from ..market.day_ahead.schedule import DayPlan
from ..market.mechanisms import MECHANISMS
from ..market.operator.operator import operator_of
from ..market.real_time.slots import RealTime
from ..market.retail.suppliers import choose_supplier
from ..market.retail.tariff import Tariff, TariffBoard
from ..market.settlement.billing import Billing
from ..market.settlement.imbalance import ImbalanceSettlement
from ..market.settlement.ledger import Ledger
from ..market.sharing.pool import SharingPool
from ..network.channel import Channel
from ..network.conditions import Conditions
from ..network.substation import SubstationLine
from ..network.topology import build_links
from ..scenarios.arrays import Allocator, Array
from ..scenarios.errors import ScenarioError
from ..scenarios.inputs import Inputs
from ..scenarios.ownership import as_run
from ..scenarios.schema.agent import AgentSpec
from ..scenarios.schema.bill import BillTerms
from ..scenarios.schema.scenario import Scenario
from .copying import forked, pickled, unpickled
from .idle_experiments import idle_experiments
from .memory import Spool
from .mesa_parts import AgentClasses, WatchedGraph, classes_of, collector, inputs_of, space_of
from .patch import Patch
from .record import RunRecord
from .result import Result
from .tables import sum_up


class MarketModel(mesa.Model):
    """A community and its market. Call `step()` while `running`, or `run_model()`; then `result()`.

    `seed` or `rng` replaces the scenario's seed, and further keywords are dotted keys, as after `--set`.
    `agent_class` is a subclass of `Prosumer`, or a dict of them by agent name.
    """

    _controllers: Mapping[str, ControllerMaker] | None = None  # by name: a subclass's own, for many at once
    _is_watched = True  # whether anyone may read its collector, or look at its agents between steps
    _spool: Spool | None = None  # for what its agents seldom read
    _allocate: Allocator = staticmethod(np.zeros)  # makes the columns of the long tables

    def __init__(
        self,
        scenario: Scenario | Inputs | str | Path | Mapping[str, Any] = "neighbourhood",
        *,
        seed: int | None = None,
        rng: Any = None,
        agent_class: AgentClasses = Prosumer,
        **kwargs: Any,  # the only name that Mesa's SolaraViz accepts here
    ) -> None:
        self.inputs = inputs = as_run(inputs_of(scenario, seed, rng, kwargs))
        scenario, self.clock, self._agents_made = inputs.scenario, inputs.clock, 0
        super().__init__(rng=int(scenario.seed))
        self.mechanism = mechanism = MECHANISMS[scenario.market.mechanism]
        self.links, notices = links, _ = build_links(inputs)
        classes, self.operator = classes_of(agent_class, links.names), operator_of(inputs)
        is_own = any(each is not Prosumer for each in classes)
        rules = MarketRules(
            self.clock,
            scenario.market,
            scenario.seed,
            mechanism.control,
            bidding=bool(mechanism.clearing),
            orders_are_read=bool(mechanism.clearing and (inputs.linked or self.operator or is_own)),
            is_watched=self._is_watched or is_own,
            late_messages=bool(scenario.network.message_delay_rounds),
            kvar_per_kw=self.operator.kvar_per_kw if self.operator else None,
            announces=bool(scenario.dynamic_pricing),
            shares_on_paper=mechanism.shares_on_paper,
        )
        self.channel = Channel(links, scenario.network, scenario.seed)
        self.patch = patch = self._place_agents(rules, classes)
        self.world, self.population = world, population = patch.world, patch.population
        self.conditions, registration = Conditions(inputs, links), patch.registration()
        terms = BillTerms.of_each(scenario.grid, [own.spec.grid for own in inputs.agents])
        self.prosumers, self.ledger = (
            population.agents,
            Ledger(links, np.array([own.vat for own in terms]), self._allocate),
        )
        network = links, self.channel, patch.conversation, self.conditions
        tariffs = TariffBoard(inputs, links.island, registration.is_connected)
        self.community = community = Community(
            scenario, self.clock, rules, population, world, *network, tariffs, self.ledger, self.operator
        )
        self.scheduler = mechanism.scheduler(community)
        self.supplier = choose_supplier(community, self.scheduler, self)
        clearing = mechanism.clearing(community) if mechanism.clearing else None
        lines = SubstationLine.join(registration.line)
        self.real_time = RealTime(community, clearing, self.supplier.name, lines)
        self.pool = SharingPool(inputs, community, self.supplier.name) if mechanism.shares_on_paper else None
        self.billing = Billing(inputs, self.ledger, lines)
        self.imbalance = scenario.grid.imbalance and ImbalanceSettlement(
            inputs, population, self.ledger, mechanism.scheduler.sees_ahead
        )

        self.notices = [
            *inputs.notices,
            *notices,
            *self.conditions.timetable.notices,
            *self.scheduler.notices,
            *idle_experiments(inputs, mechanism, links),
        ]
        self.record = RunRecord(
            inputs,
            patch,
            registration,
            community,
            self.supplier,
            self.billing,
            self.pool,
            self.notices,
            self._allocate,
        )
        self.days = self.record.days
        self.datacollector, self.collects = collector(), self._is_watched
        self._is_stepping = self._is_open = False
        self._news_slot = 0  # in which tomorrow's prices are posted today
        self._graphs: list[WatchedGraph] = []
        self._sums = bool(registration.hears_sums.any())
        patch.read_day(self.clock.days[0])

    def _place_agents(self, rules: MarketRules, classes: Sequence[type[Prosumer]]) -> Patch:
        sees_ahead = self.mechanism.scheduler.sees_ahead
        return Patch(
            self, self.inputs, rules, self.channel, classes, sees_ahead, self._controllers, self._spool
        )

    def open_slot(self) -> None:
        """Run the next slot until the meters are read, and stop before anyone decides. `step()` goes on."""
        if not self._is_open and self.slot < self.clock.slots:
            self._is_stepping = True
            self._open_slot(self.slot)
            self._is_stepping, self._is_open = False, True

    def step(self) -> None:
        """Run one slot, after the day-ahead stage if a day begins with it."""
        self.open_slot()
        if self._is_open:
            self._is_stepping = True
            self._close_slot(self.slot)
            self._is_stepping = self._is_open = False
            if self.collects:
                self.datacollector.collect(self)

    def _open_slot(self, slot: int) -> None:
        """All that comes before the agents decide."""
        market = self.real_time
        self._follow_changes()
        if slot == market.day.stop:
            self._begin_day(self.clock.days[len(self.days)])
        elif slot == self._news_slot:
            self._post_later_prices(market.day, slot)
        market.begin_slot(slot)
        if self._sums:
            self._sum_neighbourhoods(market.day, slot)
        self.patch.read_meters(slot)
        market.deliver()

    def _close_slot(self, slot: int) -> None:
        agents, market, record = self.population, self.real_time, self.record
        agents.notify(Stage.DECIDE)
        if self.pool and self.pool.stores:
            self.pool.stores.dispatch(slot)
        if self.pool:
            self.pool.call_for_output(slot, self.tariff.export_price[:, slot - market.day.start])
        market.clear()
        agents.notify(Stage.SETTLE)
        measured, lost_load_price, columns = self.patch.measure(slot)
        if self.imbalance:
            columns |= self.imbalance.settle(slot, measured)
        record.add_slot(measured, lost_load_price, columns | market.book(measured))
        self.supplier.supplied(slot, record.columns["import_kwh"][slot], record.columns["export_kwh"][slot])
        if self.pool and (shared := self.pool.hear(slot, record.columns)):
            record.revise(shared[0], shared[1]._asdict())
        if record.slot in self.billing.month_ends:
            self.billing.close(record.readings(), record.slot)
        if self.collects or not agents.is_stock:  # else nobody can ask an agent for its account
            agents.notify(Balances(self.ledger.accounts))
        self.days[-1]["cut_back_kwh"] = market.cut_kwh
        self.running = record.slot < self.clock.slots

    def _sum_neighbourhoods(self, day: slice, slot: int) -> None:
        """Every agent takes part, whatever its strategy. Under sharing the pool adds up."""
        market = (self.pool and self.pool.stores) or self.real_time
        if slot == day.start:
            market.sum_supply()
            while slots := self.patch.read_first_net_loads(day):
                market.sum_net_load(slots)
            self.population.notify(Stage.LOOK_AHEAD)
        if slots := self.patch.read_net_loads(day, slot):
            market.sum_net_load(slots)

    def _begin_day(self, day: slice) -> None:
        """The supplier posts a tariff, the agents plan and contract, and the ledger takes their contracts."""
        if day.start:
            self.patch.read_day(day)
        self.tariff = tariff = self.supplier.post(day)
        self._news_slot = self.community.tariffs.posting.slot_in(day)
        self._post_later_prices(day, day.start)
        plan = self.scheduler.schedule(day, tariff)
        if self.imbalance:
            self.imbalance.post(day)
        self.real_time.begin_day(day, plan)
        if self.imbalance:
            self.imbalance.take_schedules()
        if self.pool:
            self.pool.begin_day(day, tariff)
        self.patch.set_meters(plan.contracts.flow_kwh, self.conditions.grid_up(day))
        self._note_day(day, tariff, plan)

    def _note_day(self, day: slice, tariff: Tariff, plan: DayPlan) -> None:
        status = self.patch.status()
        troubles = {
            "The export price was above an import price, so decisions valued exports at that "
            "import price; bills use the true prices": tariff.is_undervalued,
            "An agent's solver stopped short of its tolerance; its plan may not be its best": plan.converged
            and not status.plans_exactly.all(),
            "A device was dearer than the default price of lost load, so other agents would rather shed load "
            "than buy from it; set grid.lost_load_price": self.inputs.scenario.grid.lost_load_price is None
            and (tariff.lost_load_price[:, 0] < status.dearest_price).any(),
        }
        self.record.daily_notices.update([*plan.notices, *(text for text, seen in troubles.items() if seen)])
        self.record.iterations += (
            {"day": len(self.days), "iteration": number, **residuals._asdict()}
            for number, residuals in enumerate(plan.residuals, start=1)
        )
        date = str(np.datetime64(int(self.clock.date_number[self.clock.past + day.start]), "D"))
        self.days.append({"date": date, "converged": plan.converged, **plan.figures, "cut_back_kwh": 0.0})

    def _post_later_prices(self, day: slice, slot: int) -> None:
        own_tariff = self.tariff if self.supplier.sets_prices else None
        self.population.notify(self.community.tariffs.after(day, slot, own_tariff))

    def _follow_changes(self) -> None:
        """Take note of the agents and edges that a user has taken out since the last step."""
        for graph in self._graphs:
            graph.switch(self.conditions.link_in)
        if self.population.call_the_roll():
            roll = self.patch.roll()
            self.conditions.agent_in[roll.has_left] = False
            rows = np.flatnonzero(roll.is_followed).tolist()
            self.channel.listeners = {row: partial(self.patch.hear_party, row) for row in rows}
            self.channel.writers = {row: partial(self.patch.note_sent, row) for row in rows}

    def result(self) -> Result:
        """The audited tables of the slots run so far."""
        if not self.slot:
            raise RuntimeError("no slot has run yet; call step() or run_model() first")
        result, long_tables = sum_up(self.record)
        long_tables.add_to(result)
        return result

    def fork(self) -> Self:
        """Between steps, an independent copy that goes on as this model would."""
        return forked(self._between_steps(), shared=[*self.world.constants(), self.links])

    def __deepcopy__(self, copies: dict[int, Any]) -> Self:
        fork = self.fork()
        copies.update(zip(map(id, self.prosumers), fork.prosumers, strict=True))
        return fork

    def __copy__(self) -> Self:
        return self.fork()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return unpickled, (pickled(self._between_steps()),)

    def _between_steps(self) -> Self:
        if self._is_stepping:
            raise ScenarioError(
                "a model can be copied only between steps, and this one is in the middle of one"
            )
        return self

    @property
    def batteries(self) -> Batteries:
        """A copy of every agent's battery, as it stands."""
        return self.population.batteries

    @property
    def slot(self) -> int:
        """The next slot to run."""
        return self.record.slot

    @property
    def columns(self) -> dict[str, Array]:
        """The columns of slots.csv, slots by agents. Rows from `slot` on are zero."""
        return self.record.columns

    @property
    def unserved_value(self) -> float:
        """The load shed so far, at the lost-load price."""
        return self.record.unserved_value

    @property
    def total_cost(self) -> float:
        """What all agents have paid so far."""
        return float(self.ledger.cost.sum())

    @cached_property
    def graph(self) -> nx.Graph:
        """The links between agents, by name. An edge taken out carries nothing from the next slot on."""
        self._graphs.append(WatchedGraph(self.links.graph.copy(), self.links.names, self.links))
        return self._graphs[-1].graph

    @cached_property
    def grid(self) -> Network:
        """The links as a Mesa space, with agent i in cell i."""
        space = space_of(self.inputs, self.links, self.random)
        for row, agent in enumerate(self.prosumers):
            if not agent.has_left:
                agent.cell = space[row]
        self._graphs.append(WatchedGraph(space.G, range(len(self.prosumers)), self.links))
        return space

    def spec_of(self, agent: Prosumer) -> AgentSpec:
        """An agent's part of the scenario."""
        return self.inputs.agents[self.population.row_of[agent.name]].spec

    def register_agent(self, agent: mesa.Agent) -> None:
        """Number agents here, since Mesa 3.3's own counter would keep every model alive."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = self._agents_made = self._agents_made + 1
        super().register_agent(agent)
