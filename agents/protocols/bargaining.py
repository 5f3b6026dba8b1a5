"""Split the gain into payments per link, by Nash bargaining (after Xie and Li 2025, eqs. 36 to 44).

The payments that maximise the weighted Nash product leave every member of a trading group the same gain per
unit of weight. Minimising the sum of gain^2 / weight gives the same payments, and is defined when the group's
gain is negative too, so that is the problem that ADMM solves here.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.decorators import inline, jitable, kernel
from ...network.mail import (
    BUSY,
    CONTENT,
    DONE,
    TRIES,
    WAITING,
    Mail,
    Mailbox,
    carry,
    finish,
    is_awake,
    mailbox,
    send,
)
from ...scenarios.arrays import Array, Indices, Record, Records, record_type
from ...scenarios.errors import ScenarioError
from ..boundary.orders import number
from ..boundary.reports import LodgedContracts
from ..boundary.signals import SplitRules
from ..boundary.topics import BARGAINING
from ..planning.problem import Plan
from .base import CompiledProtocol
from .evening_out import even_out, join_tree
from .negotiation import Negotiation
from .spanning_tree import BRANCH, NO_ROOT, NODE

PAYMENT_TOLERANCE = 1e-9
MOST_ITERATIONS = 1000  # the rest is then evened out along a tree

STAKE, PROPOSAL, PAYMENT = 1, 2, 3  # kinds of message
INTRODUCE, PROPOSE, AGREE, GROW, EVEN_OUT, CONCLUDE = range(6)  # phases

SPLIT_RULE = record_type(floats="weight due", flags="pays")
"""What a settlement posts to each agent. A weight of 0 leaves it its own; `due` is a gain kept for it."""

BARGAINER = record_type(
    floats="saving "  # of its plan around the contracts, over its plan alone
    "surplus "  # that, less what the contracts cost it
    "weight money traded_kwh width relaxation",
    ints="iterations",
    flags="introduced settled agreeing lodges",
)

LINK_PAYMENT = record_type(
    floats="volume_kwh inverse_rho allowed target push paid branch_gain branch_weight",
    ints="unheard",
    flags="leads unsettled unconfirmed",
)


@jitable
def _introduce(me: Record, stakes: Records, box: Mailbox) -> None:
    for place, stake in enumerate(stakes):
        if stake.volume_kwh > 0 and not me.introduced:
            message = send(box, place, STAKE)
            message[0], message[1], message[2] = me.traded_kwh, me.weight, me.money
        if stake.volume_kwh > 0 and box.envelopes[place].kind == STAKE:
            # Money takes the links that carry most energy, and in a wide group each must pass on more of it.
            heard = box.inbox[place]
            share = max(stake.volume_kwh / np.sqrt(me.traded_kwh * heard[0]), 0.02)
            stake.inverse_rho = share * me.width * np.sqrt(me.weight * heard[1])
            stake.allowed, stake.unsettled = PAYMENT_TOLERANCE * max(me.money, heard[2]), True
    me.introduced = True


@jitable
def _propose(me: Record, stakes: Records, box: Mailbox, due: float) -> None:
    """Meet each neighbour halfway, and propose the payments that would then be best."""
    surplus, resistance, me.settled = me.surplus - due, me.weight, True
    for place, stake in enumerate(stakes):
        if stake.inverse_rho > 0 and box.envelopes[place].kind == PROPOSAL:
            stake.paid = (box.outbox[place, 0] - box.inbox[place, 0]) / 2
            gap = stake.paid - stake.target - stake.push
            stake.target += me.relaxation * gap
            stake.unsettled, stake.unheard = abs(gap) > stake.allowed, 0
        if stake.unheard > 5 * TRIES:
            stake.inverse_rho, stake.unsettled = 0.0, False
        surplus, resistance = surplus - stake.target, resistance + stake.inverse_rho
        me.settled = me.settled and not stake.unsettled
    for place, stake in enumerate(stakes):
        if stake.inverse_rho > 0:
            stake.push, stake.unheard = stake.inverse_rho * surplus / resistance, stake.unheard + 1
            send(box, place, PROPOSAL)[0] = stake.target + 2 * stake.push
    me.iterations += 1


@jitable
def _agree(me: Record, stakes: Records, box: Mailbox) -> None:
    """Each first end names the payment."""
    for place, stake in enumerate(stakes):
        if stake.volume_kwh > 0 and not me.agreeing:
            stake.unconfirmed = not stake.leads or stake.inverse_rho == 0
            if not stake.unconfirmed:
                send(box, place, PAYMENT)[0] = stake.paid
        if stake.inverse_rho > 0 and box.envelopes[place].kind == PAYMENT:
            stake.paid, stake.unconfirmed = 0.0 - box.inbox[place, 0], False
    me.agreeing = True


@jitable
def _conclude(me: Record, stakes: Records, due: float) -> None:
    """An agent lodges all its contracts or none."""
    gain, confirmed = me.surplus, True
    for stake in stakes:
        gain, confirmed = gain - stake.paid, confirmed and not stake.unconfirmed
    me.lodges = confirmed and (gain > 0 or due > 0)


@inline
def bargaining_round(
    me: Record, stakes: Records, node: Record, branches: Records, box: Mailbox, rule: Record
) -> None:
    """One agent's answer to its inbox."""
    me.weight = rule.weight or me.weight
    if box.header.phase == INTRODUCE:
        _introduce(me, stakes, box)
        finish(box, WAITING)
    elif box.header.phase == PROPOSE:
        _propose(me, stakes, box, rule.due)
        finish(box, CONTENT if me.settled or me.iterations >= MOST_ITERATIONS else BUSY)
    elif box.header.phase == CONCLUDE:
        _conclude(me, stakes, rule.due)
        finish(box, DONE)
    else:
        if box.header.phase == AGREE:
            _agree(me, stakes, box)
        elif box.header.phase == GROW:
            join_tree(me, stakes, node, branches, box)
        else:
            even_out(me, stakes, node, branches, box, rule.due)
        finish(box, WAITING)


class Bargainers(NamedTuple):
    """Every agent's state, and its place in the tree along which the rest is evened out."""

    me: Records
    rules: Records
    nodes: Records
    stakes: Records  # by port, as are the branches
    branches: Records


@kernel
def _rounds(everyone: Bargainers, mail: Mail, rows: Indices, to_the_end: bool) -> None:
    while True:
        for row in rows:
            if is_awake(mail, row):
                first, stop = mail.first_port[row], mail.first_port[row + 1]
                me, node, rule = everyone.me[row], everyone.nodes[row], everyone.rules[row]
                stakes, branches = everyone.stakes[first:stop], everyone.branches[first:stop]
                bargaining_round(me, stakes, node, branches, mailbox(mail, row), rule)
        if not (to_the_end and carry(mail, rows)):
            return


@kernel
def _sum_up(
    bargainers: Records,
    stakes: Records,
    ports: Records,
    first_port: Indices,
    rows: Indices,
    flow_kwh: Array,
    price: Array,
) -> None:
    """Each agent notes what its drafts move, what they earn it after fees, and their turnover."""
    for row in rows:
        me = bargainers[row]
        me.traded_kwh = me.surplus = me.money = 0.0
        for port in range(first_port[row], first_port[row + 1]):
            volume_kwh = 0.0
            for t in range(flow_kwh.shape[1]):
                kwh, earned = flow_kwh[port, t], flow_kwh[port, t] * price[port, t]
                me.surplus += earned + min(kwh, 0.0) * ports[port].fee_per_kwh
                me.money, volume_kwh = me.money + abs(earned), volume_kwh + abs(kwh)
            stakes[port].volume_kwh, me.traded_kwh = volume_kwh, me.traded_kwh + volume_kwh


class Bargaining(CompiledProtocol):
    """Each agent values its drafted contracts by its own plans, and then bargains over its gain."""

    topic = BARGAINING

    def __init__(self, negotiation: Negotiation) -> None:
        self.state, self.sites = state, sites = negotiation.state, negotiation.sites
        ports = state.arrays.ports
        me, rules, nodes = (np.zeros(len(sites), kind) for kind in (BARGAINER, SPLIT_RULE, NODE))
        stakes, branches = np.zeros(len(ports), LINK_PAYMENT), np.zeros(len(ports), BRANCH)
        self.everyone = Bargainers(me, rules, nodes, stakes, branches)
        stakes["leads"], me["relaxation"] = ports["leads"], negotiation.everyone.me["relaxation"]
        nodes["key"], nodes["root"] = [site.key for site in sites], NO_ROOT
        self._flow_kwh, self._price = negotiation.drafts()
        _sum_up(me, stakes, ports, state.first_port, np.arange(len(sites)), self._flow_kwh, self._price)
        self._value(negotiation)

    def _value(self, negotiation: Negotiation) -> None:
        """Each agent plans alone and around its contracts. The first is its disagreement point."""
        me, sites, net_kwh = self.everyone.me, self.sites, negotiation.everyone.net_kwh
        trading, savings = np.flatnonzero(me["traded_kwh"] > 0), me["saving"]
        alone: dict[int, Plan] = {}
        for rows in (
            np.flatnonzero(~(me["traded_kwh"] > 0)),
            trading,
        ):  # apart, since only the first are kept
            alone |= negotiation.plan(rows, np.zeros_like(net_kwh), unbound=trading.tolist())
        for row, plan in alone.items():
            sites[row].alone = plan
        value = negotiation.stored_values(trading)
        for row, plan in negotiation.plan(trading, net_kwh).items():
            if negotiation.has_responded[row]:  # fixed contracts leave this open; the market has priced it
                plan.stored_value = value[row].copy()
            sites[row].together, savings[row] = plan, alone[row].cost - plan.cost
        told = savings.copy()
        for row in filter(self.state.followed.__contains__, trading.tolist()):
            told[row] = self._told_saving(row, float(savings[row]))
        told -= [site.spec.misreport.hidden_saving_per_day if site.spec.misreport else 0.0 for site in sites]
        me["surplus"][trading] += told[trading]
        me["money"][trading] += np.abs(me["surplus"][trading])
        me["weight"][trading] = [sites[row].spec.bargaining_weight for row in trading.tolist()]
        me["width"][trading] = np.sqrt([sites[row].signal.island_size for row in trading.tolist()])

    def _told_saving(self, row: int, true_saving: float) -> float:
        site, told = self.sites[row], self.state.followed[row].report_saving(true_saving)
        site.parts_called |= {"report_saving"}
        try:
            return number(told, "what report_saving returned")
        except ValueError as problem:
            raise ScenarioError(f"{site.name} in slot {self.state.slot}: {problem}") from None

    def hear(self, terms: SplitRules) -> None:
        for name, values in terms._asdict().items():
            self.everyone.rules[name] = values

    def _rounds(self, rows: Indices, to_the_end: bool) -> None:
        _rounds(self.everyone, self.mail, rows, to_the_end)

    def lodged(self) -> LodgedContracts:
        """An agent lodges all its contracts or none."""
        (me, rules, _, stakes, _), holder = self.everyone, self.state.holder
        flow_kwh, paid = self._flow_kwh * me["lodges"][holder, None], stakes["paid"] * rules["pays"][holder]
        per_kwh = np.divide(
            paid, stakes["volume_kwh"], out=np.zeros(len(paid)), where=stakes["volume_kwh"] > 0
        )
        return LodgedContracts(
            flow_kwh,
            self._price - np.sign(flow_kwh) * per_kwh[:, None],
            self._price.copy(),
            me["saving"].copy(),
            np.array([site.alone.cost if site.alone else 0.0 for site in self.sites]),
            me["iterations"].copy(),
            me["settled"].copy(),
            np.array([site.has_forecast for site in self.sites]),
        )
