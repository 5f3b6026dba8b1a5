"""A student plays one home, as a subclass of `Prosumer` like any user's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ...agents.control.custom import Action, View
from ...agents.devices.battery import Batteries
from ...agents.prosumer import Prosumer
from ...scenarios.arrays import Array, Records
from ...scenarios.clock import Clock
from ...scenarios.errors import ScenarioError
from ...scenarios.inputs import Inputs
from ...simulation.model import MarketModel
from .charge_value import price_of_charge
from .glossary import term
from .hindsight import best_with_hindsight
from .probe import Diarist, imbalance_terms, switch, tariff_of
from .readings import ImbalanceTerms
from .script import Move, Script

MECHANISMS = ("lyapunov", "auction")  # those with bids, and no contracts that a planner would sign for it


class Lookout(Prosumer):
    """A stock agent that keeps what it saw of the slot."""

    seen: View

    def step(self) -> None:
        self.seen = self.view
        super().step()


class Player(Prosumer):
    """Does as the student says. Where they say nothing, its controller decides."""

    move: Move | None = None

    def step(self) -> None:
        if (move := self.move) is None:
            super().step()
        else:
            asks = [(move.ask_kwh, move.ask_price)] if move.ask_kwh else []
            bids = [(move.bid_kwh, move.bid_price)] if move.bid_kwh else []
            self.act(Action(move.charge_kwh, asks, bids))


class Score(NamedTuple):
    bill: float  # with wear, and load that went unserved
    in_store: float  # the worth of the charge that it has gained since the start
    stored_kwh: Array  # by slot

    @property
    def total(self) -> float:
        return self.bill - self.in_store


@dataclass(frozen=True)
class Scoreboard:
    """A game after some slots."""

    row: int
    coming: View | None  # the next slot, as the home's meters will read
    own: Records  # the home's `DIARY` under the student
    stock: Records  # and in a second run, under its controller
    battery: Batteries  # as it began
    clock: Clock
    worth_per_kwh: float
    price_scale: float
    may_import: bool  # in the coming slot
    may_export: bool
    imbalance: ImbalanceTerms | None

    @cached_property
    def scores(self) -> dict[str, Score]:
        """Made when first drawn, since hindsight solves all the slots so far."""
        best = best_with_hindsight(
            self.own, self.stock, self.battery, self.clock, self.worth_per_kwh, self.price_scale
        )
        played = ((float(each["cost"].sum()), each["stored_kwh"]) for each in (self.own, self.stock))
        return {
            name: Score(bill, self.worth_per_kwh * (stored[-1] - self.battery.stored_kwh[0]), stored)
            for name, (bill, stored) in zip(("you", "controller", "hindsight"), (*played, best), strict=True)
        }


def player_class(inputs: Inputs, script: Script) -> dict[str, type[Prosumer]]:
    """The `agent_class` of a run."""
    if script.player is None:
        return {}
    if script.player not in [own.spec.name for own in inputs.agents]:
        raise ScenarioError(f"this scenario has no agent {script.player!r} to play; hand the home back first")
    if inputs.scenario.market.mechanism not in MECHANISMS:
        labels = " or ".join(f"“{term('market.mechanism', name).label}”" for name in MECHANISMS)
        raise ScenarioError(f"a home is played under {labels}; hand it back first, on the Play a home tab")
    return {script.player: Player}


class Game:
    """Runs the same market with the home's own controller one slot ahead, which also shows what is coming."""

    def __init__(self, model: MarketModel, name: str) -> None:
        self.row = row = model.links.names.index(name)
        self.model, self.stock = model, MarketModel(model.inputs, agent_class={name: Lookout})
        self._battery = Batteries(model.prosumers[row].battery.records.copy())
        self._battery.final_soc[:] = 0  # charge counts by its worth
        self._diarists = Diarist(model, row), Diarist(self.stock, row)

    def before_slot(self, move: Move | None) -> None:
        player = self.model.prosumers[self.row]
        assert isinstance(player, Player)
        player.move = move

    def catch_up(self, script: Script) -> None:
        """Note the slot that the student has played, and run the controller's next one."""
        if self.model.slot:
            self._diarists[0].note()
        if self.stock.running:
            for each in script.switches_in(self.stock.slot):
                switch(self.stock, each.kind, each.place)
            self.stock.step()
            self._diarists[1].note()
        if not self.model.slot:
            self._price_scale = tariff_of(self.stock)[1]

    def scoreboard(self) -> Scoreboard:
        """Charge counts at what it delivers, times the price that Results puts on it."""
        model, lookout = self.model, self.stock.prosumers[self.row]
        assert isinstance(lookout, Lookout)
        battery, coming = model.prosumers[self.row].battery, None
        if model.running:
            charge_room, discharge_room = battery.room_kwh()
            coming = replace(
                lookout.seen,
                stored_kwh=float(battery.kept_kwh[0]),
                charge_room_kwh=float(charge_room[0]),
                discharge_room_kwh=float(discharge_room[0]),
            )
        own, stock = (each.diary[: model.slot] for each in self._diarists)
        price = float(price_of_charge(own["import_price"], model.clock.hours)) if model.slot else 0.0
        prices = price * float(self._battery.discharge_efficiency[0]), self._price_scale
        ahead = self._diarists[1].diary[min(model.slot, model.clock.slots - 1)]
        grid = bool(ahead["most_import_kwh"]), bool(ahead["most_export_kwh"])
        terms = imbalance_terms(model, self.row)
        return Scoreboard(self.row, coming, own, stock, self._battery, model.clock, *prices, *grid, terms)
