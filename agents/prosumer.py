"""The Mesa agent: a home, building or microgrid."""

from functools import cached_property
from typing import Any

import mesa
import numpy as np
from mesa.discrete_space import CellAgent

from ..network.messages import Message
from ..scenarios.errors import ScenarioError
from ..scenarios.schema.agent import AgentSpec
from .boundary.orders import LARGEST
from .boundary.reports import Outlines
from .boundary.signals import MarketSignal
from .control.base import Controller
from .control.custom import Action, ManualControl, Offers, View, reprice
from .forecasting.forecaster import Forecaster
from .misreport import Liars
from .parts import check_part, is_stock
from .planning.planners import LocalSolver
from .planning.problem import Plan
from .protocols.base import Protocol
from .protocols.correspondence import Correspondence, read_only
from .site import Site
from .stages import Stages


class Prosumer(Stages, CellAgent):
    """One participant. It reads only its own data, its own past, what is posted, and its messages.

    Stock agents run many at once, on their rows of shared arrays. An agent of a subclass has arrays of its
    own, and is called through its methods, with the same result.
    """

    name: str
    neighbours: list[str]
    site: Site
    is_followed: bool  # whether it is called through its methods
    has_left: bool
    _row: int
    _group_controller: Controller
    _mesa_cell: Any = None

    def __init__(self, model: mesa.Model, site: Site, controller: Controller, neighbours: list[str]) -> None:
        super().__init__(model)
        own = {"name": site.name, "site": site, "neighbours": neighbours, "has_left": False}
        self.__dict__.update(
            own, devices=site.devices, battery=site.battery, is_followed=type(self) is not Prosumer
        )
        self.__dict__.update(_state=controller.state, _row=site.row, _group_controller=controller)
        for part in ("solver", "forecaster"):
            if getattr(type(self), part) is not getattr(Prosumer, part):
                raise ScenarioError(
                    f"{type(self).__name__}.{part} would have no effect; set self.{part} in its __init__"
                )

    def __setattr__(self, name: str, value: Any) -> None:
        """A method that is replaced on one agent takes effect too."""
        super().__setattr__(name, value)
        if callable(value) and callable(getattr(Prosumer, name, None)) and "_state" in self.__dict__:
            self._follow_for_good()

    def __reduce_ex__(self, protocol: Any) -> Any:
        """An agent is copied or pickled with its model."""
        return _agent_of, (self.model, self.name)

    # A day. `Stages` has those of a slot.

    def expect(self, posting: MarketSignal) -> None:
        """Hear a day's tariff. A retailer may try several before it posts one."""
        self.site.expect(posting)

    def outline(self, kvar_per_kw: float, planned: bool) -> Outlines:
        """Tell the feeder's operator its idle draw and its reach; if `planned`, after planning alone."""
        return self.site.outline(kvar_per_kw, planned)

    def report_saving(self, true_saving: float) -> float:
        """What it tells the bargaining that the day's contracts save it. Any `misreport` comes on top."""
        return true_saving

    def adopt(self, has_contracts: bool, dictated: Plan | None = None) -> None:
        """Begin the day with its own plan for the contracts that stand, or with a planner's."""
        self.site.adopt(has_contracts, dictated)

    # Its messages

    def receive(self, message: Message) -> None:
        """Put a message in the inbox, to be read in its next round."""
        self._mail.file(message)

    def send(self, message: Message) -> Message | None:
        """Return a message that is about to leave, or a copy with other content, or None to drop it."""
        return message

    def take_round(self, protocol: Protocol) -> None:
        """One round of a conversation: `receive` each arrival, `answer`, and `send` each reply."""
        self._mail.in_round = True
        try:
            self.hand_over_mail()
            if self._mail.is_awake:
                self.answer(protocol)
        finally:
            self._mail.in_round = False
        self._mail.dispatch(self._send if self._overrides("send") else None)

    def hand_over_mail(self) -> None:
        """Pass what has just arrived through `receive`. What the ledger confirms is filed anyway."""
        self._mail.hand_over(self._receive)

    def hear_party(self, message: Message) -> None:
        """Pass a message of a pool or another party through `receive`. What it says stands in any case."""
        self._receive(message)

    def note_sent(self, message: Message, reliable: bool = True) -> bool:
        """Pass a message for a pool or another party through `send`. Returns whether it leaves."""
        leaves = not self._overrides("send") or self._mail.passes(self._send, message, reliable)
        if leaves and message.receiver in self.neighbours:
            self._mail.kept.append(message)
        return leaves

    def _send(self, message: Message) -> Message | None:
        self._mail_hooks_called.add("send")
        return self.send(message)

    def _receive(self, message: Message) -> None:
        self._mail_hooks_called.add("receive")
        self.receive(message)

    def remove(self) -> None:
        """Leave the model, and the market from the next slot on. Its home goes on, with the grid alone."""
        self.has_left = self._state.roll_changed = True
        super().remove()

    # Its parts and its present state

    @property
    def solver(self) -> Any:
        """Plans its days: `respond(target_kwh, slope)` in each ADMM iteration, and `plan(net_import_kwh)`."""
        self._follow_for_good()
        if is_stock(self.site.solver, LocalSolver):  # its calls so far say nothing of a wrapper to come
            self.site.parts_called -= {"solver"}
        return self.site.solver

    @solver.setter
    def solver(self, part: Any) -> None:
        self.site.solver = self._checked("solver", part)

    @property
    def forecaster(self) -> Any:
        """Gives each series that it plans with: `expected(key, day)`."""
        self._follow_for_good()
        return self.site.forecaster

    @forecaster.setter
    def forecaster(self, part: Any) -> None:
        self.site.forecaster = self._checked("forecaster", part)

    @property
    def controller(self) -> Any:
        """Decides its slots: `price()`, `bid()` and `learn()`. At first it is the one of its `strategy`."""
        self._follow_for_good()
        return self._control.part

    @controller.setter
    def controller(self, part: Any) -> None:
        self._control.part = self._checked("controller", part)

    def _checked(self, name: str, part: Any) -> Any:
        check_part(self.name, name, part)
        self._follow_for_good()
        self.site.parts_called -= {name}
        return part

    def _follow_for_good(self) -> None:
        """Whoever holds a part may change it, so from then on the agent runs through its parts."""
        self.__dict__["_is_open"] = True
        if not self.is_followed:
            self.follow()

    def _overrides(self, method: str) -> bool:
        return getattr(getattr(self, method), "__func__", None) is not getattr(Prosumer, method)

    def idle_hooks(self) -> list[str]:
        """What its user has put in, and the run has not let take effect, each as a sentence."""
        site, said = self.site, []
        replaced = {
            "solver": not is_stock(site.solver, LocalSolver),
            "forecaster": not is_stock(site.forecaster, Forecaster),
            **{name: self._overrides(name) for name in ("report_saving", "bid", "send", "receive")},
        }
        bidding = self._state.rules.bidding
        called = site.parts_called | self._mail_hooks_called | ({"bid"} if bidding else set())
        for name in (name for name, is_own in replaced.items() if is_own and name not in called):
            said.append(f"An agent's own {name} was never called in this run, so it had no effect")
        if bidding and (self._overrides("step") or replaced["bid"]) and len(self._liars.rows_unheard):
            said.append(
                "An agent's own step or bid never called the stock bid, so misreport changed no order"
            )
        if self._mail.unstoppable:
            said.append("Messages that `send` dropped are a matter of record, and arrived all the same")
        return said

    @property
    def spec(self) -> AgentSpec:
        """Its part of the scenario, for an onlooker: listed series hold the future. `site.spec` has none."""
        return self.model.spec_of(self)

    @property
    def plan(self) -> Plan | None:
        """Today's plan, if it has made one."""
        return self.site.plan

    @property
    def stored_kwh(self) -> float:
        """Its battery's charge."""
        return float(self.battery.stored_kwh[0])

    @property
    def stored_value(self) -> float:
        """What its controller last took one more stored kWh to be worth."""
        return float(self._state.arrays.me["stored_value"][self._row])

    @property
    def account(self) -> dict[str, float]:
        """Its account with the ledger so far, named as in agents.csv."""
        accounts = self._state.accounts
        return dict(zip(accounts.dtype.names or (), accounts[self._row].item(), strict=True))

    @property
    def cost(self) -> float:
        """What it has paid so far, with its operating costs."""
        return sum(amount for name, amount in self.account.items() if name != "planned_gain")

    @property
    def inbox(self) -> list[Message]:
        """The messages that have reached it in this slot. Unless it is followed, only each link's last."""
        mail = self._mail
        return read_only(
            [each for each in mail.kept if each.receiver == self.name] if self.is_followed else mail.latest()
        )

    @property
    def outbox(self) -> list[Message]:
        """What it has sent its neighbours in this slot, if it is followed. `send` can change them."""
        return read_only(each for each in self._mail.kept if each.receiver != self.name)

    @property
    def correspondence(self) -> list[Message]:
        """Its inbox and outbox as one list, in the order in which the messages came and went."""
        return read_only(self._mail.kept)

    def follow(self, wanted: bool = True) -> None:
        """From the next slot on, call a stock agent through its methods, so that it keeps its messages."""
        self.is_followed = wanted or type(self) is not Prosumer or "_is_open" in self.__dict__
        self._state.roll_changed = True

    @property
    def cell(self) -> Any:
        """Its place in `model.grid`, which is built when it is first asked for."""
        if self._mesa_cell is None and not self.has_left:
            getattr(self.model, "grid", None)
        return self._mesa_cell

    @cell.setter
    def cell(self, cell: Any) -> None:
        if self._mesa_cell is not None:
            self._mesa_cell.remove_agent(self)
        self._mesa_cell = cell
        if cell is not None:
            cell.add_agent(self)

    # Deciding otherwise, in `step` or `bid`

    @property
    def view(self) -> View:
        """The present slot, as a bidding strategy sees it. Between steps it is the next, not yet read."""
        return self._manual.view()

    def act(self, action: Action) -> None:
        """Decide the slot in place of the controller, as a bidding strategy does."""
        self._manual.act(action, self._deciding("act()"))

    @property
    def asks(self) -> Offers:
        """Its offers to sell as `(kwh, price)`, best first. Those that are set may not add up to more."""
        return self._orders("asks")

    @asks.setter
    def asks(self, offers: Offers) -> None:
        self._reprice("asks", offers)

    @property
    def bids(self) -> Offers:
        """Its offers to buy, likewise."""
        return self._orders("bids")

    @bids.setter
    def bids(self, offers: Offers) -> None:
        self._reprice("bids", offers)

    def _orders(self, side: str) -> Offers:
        arrays = self._state.arrays
        orders = getattr(arrays, side)[self._row, : arrays.me[side][self._row]]
        return [(min(kwh, LARGEST), price) for kwh, price in orders[["kwh", "price"]].tolist()]

    def _reprice(self, side: str, offers: Offers) -> None:
        where = self._deciding(f"setting {side}")
        try:
            reprice(self._state, self._row, side, offers)
        except ValueError as problem:
            raise ScenarioError(f"{where}: {problem}") from None

    def _deciding(self, what: str) -> str:
        """Where it is, for an error's text. Raises unless a decision can take effect."""
        if not self._state.is_deciding:
            raise ScenarioError(
                f"{self.name}: {what} can take effect only while the model has the agent decide; "
                "do it in the `step` or `bid` of a subclass, or in its controller"
            )
        return f"{self.name} in slot {self._state.slot}"

    @cached_property
    def _rows(self) -> np.ndarray:  # type: ignore[override]
        return np.array([self._row])

    @cached_property
    def _control(self) -> "_OwnControl":  # type: ignore[override]
        return _OwnControl(self, self._group_controller.of(self._rows))

    @cached_property
    def _liars(self) -> Liars:  # type: ignore[override]
        return Liars(self._state, [self.site])

    @cached_property
    def _mail_hooks_called(self) -> set[str]:
        return set()

    @cached_property
    def _manual(self) -> ManualControl:
        return ManualControl(self._state, self.site)

    @cached_property
    def _mail(self) -> Correspondence:
        return Correspondence(self._state, self._row, self.name, self.neighbours)


def _agent_of(model: Any, name: str) -> Prosumer:
    return model.prosumers[model.population.row_of[name]]


class _OwnControl:
    """Calls whichever controller an agent has. The stock one stands in for a missing `bid` or `learn`."""

    def __init__(self, agent: Prosumer, stock: Controller) -> None:
        self._agent, self._stock = agent, stock
        self.part: Any = stock

    @property
    def _used(self) -> Any:
        """A subclass may also define `controller` itself."""
        return self.part if type(self._agent).controller is Prosumer.controller else self._agent.controller

    def price(self) -> None:
        self._agent._deciding("step()")
        if (action := self._used.price()) is not None:
            self._agent.act(action)

    def bid(self) -> None:
        self._agent._deciding("bid()")
        getattr(self._used, "bid", self._stock.bid)()

    def learn(self) -> None:
        getattr(self._used, "learn", self._stock.learn)()
