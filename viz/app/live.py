"""A model in mid-run, beside its twin with no market."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...network.topology import positions_km
from ...scenarios.arrays import Array
from ...scenarios.errors import ScenarioError
from ...scenarios.inputs import Inputs
from ...simulation.fairness import add_fairness
from ...simulation.indicators import TOTALS, add_gains, add_trade_gains, physical_indicators
from ...simulation.model import MarketModel
from ...simulation.result import Result
from ...simulation.shortfalls import undelivered_so_far
from .charge_value import marginal_value, price_of_charge
from .frame import Frame, Saving, Setting
from .game import Game, player_class
from .layout import place
from .probe import Probe, columns_of, costs_of, switch
from .readings import STAGES, DayReading, Followed, MatchingRecord, Transfers
from .script import Event, Script, Switch

LEAST_PRICED_SHARE = 1e-3  # of a slot's trade; a stage with less only mops up rounding
SWITCHED = "Agents or links were taken out in mid-run, so scenario.yaml does not give these results again."
PLAYED = "A home was played by hand, so scenario.yaml does not give these results again."


class LiveRun:
    """Steps both models together, and notes each slot's figures, so that no step looks at the whole past."""

    def __init__(
        self, inputs: Inputs, report: Callable[[str], None] = lambda _: None, script: Script | None = None
    ) -> None:
        """`report` is told what a slow step is doing, and may raise to abandon it."""
        self.inputs, self.script = inputs, script or Script()
        self.probe = probe = Probe(inputs, report, player_class(inputs, self.script))
        self.model, self.twin, self.unlinked = probe.model, probe.twin, probe.unlinked
        model, present = probe.model, probe.has_battery
        specs = [own.spec for own in inputs.agents]
        self._delivered = np.array(
            [spec.battery.discharge_efficiency if spec.battery else 0 for spec in specs]
        )
        # Zhu's controller has one value for any move, and bids by other rules.
        zhu = [(spec.strategy or inputs.scenario.market.strategy).startswith("zhu") for spec in specs]
        self._bids_its_value = np.flatnonzero(probe.values_charge & ~np.array(zhu)).tolist()
        self.setting = Setting(
            inputs.scenario,
            model.clock,
            model.links,
            place(positions_km(inputs), model.links.owner.reshape(-1, 2)),
            present,
            probe.values_charge,
            specs,
            [own.series for own in inputs.agents],
        )
        slots = model.clock.slots
        self.history: dict[str, Array] = defaultdict(partial(np.full, slots, np.nan))
        self.stored_value = np.empty((slots, len(present)))
        self._imbalance: dict[str, Array] = {}  # by agent, so far
        self.largest = dict.fromkeys(("net_kwh", "sent_kwh", "loss_kwh"), 0.0)
        self.day: DayReading | None = None
        self.trades: dict[str, Transfers] = {}
        self.clearings: list[MatchingRecord] = []
        self.matching: list[MatchingRecord] = []
        self.mail: Followed | None = None
        for each in self.script.switches:
            self._check(each)
        self.game = None if self.script.player is None else Game(model, self.script.player)
        self._prepare()

    @property
    def slot(self) -> int:
        """How many slots have run."""
        return self.model.slot

    def step(self, followed: int | None = None) -> None:
        """Run one slot, and keep the messages of the agent that is `followed`."""
        slot = self.slot
        move = self.script.move_in(slot)
        if self.game:
            self.game.before_slot(move)
        reading = self.probe.step(followed)
        if self.day is None or slot == self.day.slots.stop:
            self.day = self._new_day()
        self.trades, self.clearings, self.mail = reading.trades, reading.clearings, reading.mail
        if any(len(clearing.trades.end) for clearing in self.clearings):
            self.matching = self.clearings
        for name, value in (self._energy(slot) | self._trade()).items():
            self.history[name][slot] = value
        self.stored_value[slot] = reading.stored_value
        ran = {name: values[slot] for name, values in columns_of(self.model).items()}
        if self.inputs.scenario.grid.imbalance:
            self._add_imbalance(slot, ran)
        for row in self._bids_its_value:
            agent, idle = self.model.prosumers[row], reading.stored_value[row]
            self.stored_value[slot, row] = marginal_value(agent, idle, ran, row, self.model.clock.hours)
        if self.game and move:
            self.stored_value[slot, self.game.row] = np.nan
        self._prepare()

    def amend(self, event: Event) -> None:
        """Do something before the next slot."""
        if isinstance(event, Switch):
            self._check(event)
            switch(self.model, event.kind, event.place)
        self.script = self.script.then(event)

    def result(self) -> Result:
        """The audited tables so far, as `peerwatt run` gives them."""
        result = self.model.result()
        add_gains(result, result if self.twin is self.model else self.twin.result())
        if self.model.pool and not self.model.running:
            add_fairness(result, self.model.record)
        add_trade_gains(result, costs_of(self.unlinked))
        if self.script.switches:
            result.summary["notices"].append(SWITCHED)
        if self.script.moves:
            result.summary["notices"].append(PLAYED)
        return result

    def frame(self) -> Frame:
        """The run as it stands."""
        model, slot, standing = self.model, self.model.slot, self.probe.standing()
        accounts = standing.accounts
        accounts |= self._imbalance
        if without := self.probe.without_plant:
            accounts["gain_by_plant"] = -without.change(costs_of)
            if model.running and slot:
                more_kwh = without.change(lambda each: columns_of(each)["stored_kwh"][slot - 1])
                accounts["gain_by_plant"] += self._value_per_kwh(model) * more_kwh
        accounts["cost_without_market"] = costs_of(self.twin)
        undelivered = undelivered_so_far(model.record, self.twin.record)
        accounts["gain"] = accounts["cost_without_market"] - accounts["cost"] - undelivered
        figures, without_market = self._figures(model, ""), self._figures(self.twin, "alone_")
        figures["saving"] = without_market["total_cost"] - figures["total_cost"] - float(undelivered.sum())
        figures["cost_without_trade"] = float(costs_of(self.unlinked).sum())
        accounts["in_store"] = self._in_store(model) - self._in_store(self.twin)
        figures["shared_kwh"], figures["traded_kwh"] = model.record.shared_kwh, model.record.total("sent_kwh")
        figures["loss_kwh"] = float(self.history["loss_kwh"][:slot].sum())
        without_market |= dict.fromkeys(("shared_kwh", "traded_kwh", "loss_kwh"), 0.0)
        if self._imbalance:
            figures["imbalance_cost"] = float(accounts["imbalance_cost"].sum())
            without_market["imbalance_cost"] = float(accounts["imbalance_cost_without_market"].sum())
        return Frame(
            setting=self.setting,
            slot=slot,
            day=self.day,
            columns=columns_of(model) | {"stored_value": self.stored_value},
            history=dict(self.history),
            figures=figures,
            without_market=without_market,
            saving=self._saving(figures, float(accounts["in_store"].sum())),
            trades=self.trades,
            clearings=self.clearings,
            matching=self.matching,
            largest=dict(self.largest),
            mail=self.mail,
            scoreboard=self.game.scoreboard() if self.game else None,
            **vars(standing),
        )

    def _check(self, wanted: Switch) -> None:
        links = self.setting.links
        if not 0 <= wanted.place < len(links.names if wanted.kind == "agent" else links):
            raise ScenarioError(f"this scenario has no {wanted.kind} number {wanted.place} to take out")

    def _prepare(self) -> None:
        """Get ready for the next slot."""
        for each in self.script.switches_in(self.slot):
            switch(self.model, each.kind, each.place)
        if self.game:
            self.game.catch_up(self.script)

    def _add_imbalance(self, slot: int, ran: dict[str, Array]) -> None:
        amounts = {
            "short_kwh": np.maximum(ran["imbalance_kwh"], 0),
            "long_kwh": np.maximum(-ran["imbalance_kwh"], 0),
            "imbalance_cost": ran["imbalance_cost"],
            "imbalance_cost_without_market": columns_of(self.twin)["imbalance_cost"][slot],
        }
        self._imbalance = {name: self._imbalance.get(name, 0) + amount for name, amount in amounts.items()}

    def _in_store(self, model: MarketModel) -> Array:
        """The worth of each agent's charge."""
        if not model.slot:
            return 0 * self._delivered
        return self._value_per_kwh(model) * columns_of(model)["stored_kwh"][model.slot - 1]

    def _value_per_kwh(self, model: MarketModel) -> Array:
        prices = columns_of(model)["import_price"][: model.slot]
        return price_of_charge(prices, model.clock.hours) * self._delivered

    def _saving(self, figures: dict[str, Any], in_store: float) -> Saving:
        on_bills, by_trade = figures["saving"], figures["cost_without_trade"] - figures["total_cost"]
        if not self.model.running:
            return Saving(on_bills, in_store, on_bills, by_trade)
        by_trade += float((self._in_store(self.model) - self._in_store(self.unlinked)).sum())
        return Saving(on_bills, in_store, on_bills + in_store, by_trade)

    def _figures(self, model: MarketModel, prefix: str) -> dict[str, Any]:
        figures: dict[str, Any] = {"total_cost": float(costs_of(model).sum())}
        if model.slot:
            totals = {name: self.history[prefix + name][: model.slot, None] for name in TOTALS}
            figures |= physical_indicators(totals, model.clock.hours)
        return figures

    def _new_day(self) -> DayReading:
        day = self.probe.day()
        self.history["planned_kwh"][day.slots] = day.planned_kwh[:, self.setting.has_battery].sum(axis=1)
        self.history["import_price"][day.slots] = day.import_price
        self.history["export_price"][day.slots] = day.export_price
        return day

    def _energy(self, slot: int) -> dict[str, float]:
        """The slot's totals, and what met the load: each agent's own output first, and the grid last."""
        now = {name: values[slot] for name, values in columns_of(self.model).items()}
        noted = {name: now[name].sum() for name in (*TOTALS, "stored_kwh", "charge_kwh")}
        noted |= {f"alone_{name}": columns_of(self.twin)[name][slot].sum() for name in TOTALS}
        noted["shared_kwh"] = np.maximum(now["received_kwh"] - now["sent_kwh"], 0).sum()
        rest = now["load_kwh"] - now["unserved_kwh"]
        sources = {
            "from_own_kwh": now["generation_kwh"],
            "from_battery_kwh": now["discharge_kwh"],
            "from_peers_kwh": now["received_kwh"] - now["sent_kwh"],
            "from_grid_kwh": np.inf,
        }
        for name, available in sources.items():
            taken = np.clip(available, 0, np.maximum(rest, 0))
            noted[name], rest = taken.sum(), rest - taken
        self._stretch("net_kwh", now["generation_kwh"] - now["load_kwh"])
        return noted

    def _trade(self) -> dict[str, float]:
        all_sent = sum(float(entry.sent_kwh.sum()) for entry in self.trades.values())
        noted, loss = {}, np.zeros(len(self.model.links))
        for stage in STAGES:
            noted[f"{stage}_price"] = np.nan
        for stage, entry in self.trades.items():
            sent = entry.sent_kwh.sum()
            if sent > LEAST_PRICED_SHARE * all_sent:
                noted[f"{stage}_price"] = entry.sent_kwh @ entry.price / sent
            np.add.at(loss, entry.end // 2, entry.sent_kwh - entry.received_kwh)
            self._stretch("sent_kwh", entry.sent_kwh)
        self._stretch("loss_kwh", loss)
        return noted | {"loss_kwh": loss.sum()}

    def _stretch(self, scale: str, values: Array) -> None:
        self.largest[scale] = float(np.abs(values).max(initial=self.largest[scale]))
