"""One agent's round of ADMM (after Xie and Li 2025, eqs. 26 to 32), compiled.

Each end of a link keeps one number a slot, its target: the agreed import less its price over rho. An agent
answers its targets with a marginal price, sends each neighbour one number a slot, and moves each target by
the gap between what it asked for and the flow nearest to both messages. This is ADMM in Douglas-Rachford
form, in which an end that misses a message simply waits for the next. Its `inverse_rho` is in kWh per unit
of price.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.decorators import inline, jitable
from ...kernels.simd import LANES, prefetch
from ...network.mail import DONE, TRIES, Mailbox, copy_row, finish, send
from ...scenarios.arrays import Array, Record, Records, record_type
from ..boundary.topics import (
    COMMIT,
    DRAFT,
    GREET,
    LISTEN,
    OPEN,
    PRICE_DRAFT,
    REPORT,
    RESUME,
    REVIEW,
    SIGN,
    START,
    TELL_SPREAD,
)
from .link_step import import_kwh, nearest_flows_kwh

FIRST_INVERSE_RHO = 4.0  # in units of the link's size over the day's range of prices
IMBALANCE = 1.5  # a review changes rho where price or flow has moved this much more than the other
RHO_STEP = 2**0.5  # by this factor
RHO_RANGE = 16.0  # and takes it no further than this factor from where it began
TOKEN_FEE = 3e-3  # share of the slot's gap between the grid's prices
STRAGGLING = 10  # no agent may be further from agreement than this many tolerances
PRECISE_ITERATIONS = 600  # iterations for which an agent that may run short works to a finer tolerance
NOTHING = 1e-5  # share of a neighbour's size below which an agent is sized as one that only passes energy on

GREETING, SPREAD, PRICES, OFFER, RHO, FLOWS, TERMS = range(1, 8)  # kinds of message

# Rows of a port's series, each with a figure a slot. The last four are as they stood at the last review.
TARGET, INVERSE_RHO, FEE, FLOW, RESIDUAL_GAP, GAP_WEIGHT, IS_OPEN, PAST_FLOW, OWN_END_PRICE, FAR_END_PRICE = (
    range(10)
)

NEGOTIATOR = record_type(
    floats="size_kwh precision price_range tolerance relaxation "
    "residual",  # its gaps as a share of the energy that it trades, in tolerances
    ints="degree iterations",
    flags="greeted trading",
)

LINK_STATE = record_type(
    floats="far_size_kwh far_precision far_price_range far_degree first_inverse_rho",
    ints="unheard",  # iterations since its last offer came
    flags="open news offered",
)


class Negotiator(NamedTuple):
    """One agent's state in ADMM."""

    me: Record
    ports: Records
    link_states: Records  # by port
    link_series: Array  # ports by rows by slots
    spread: Array  # between its grid prices
    target: Array  # summed over its ports, as is the next
    slope: Array
    net_kwh: Array  # its net gap; once it has signed, its net import


@jitable
def _size_kwh(own: Negotiator, link: Record) -> float:
    return np.sqrt((own.me.size_kwh or 1.0) * (link.far_size_kwh or 1.0))


@jitable
def _close(own: Negotiator, place: int) -> None:
    own.link_states[place].open = False
    for row in range(PAST_FLOW):
        for t in range(own.link_series.shape[2]):
            own.link_series[place, row, t] = 0.0


@jitable
def _greet(own: Negotiator, box: Mailbox) -> None:
    """An agent with next to nothing of its own takes half its largest neighbour's size, and says so."""
    me, largest = own.me, 0.0
    for envelope in box.envelopes[: box.header.arrived]:
        link, message = own.link_states[envelope.arrived_port], box.inbox[envelope.arrived_port]
        if box.envelopes[envelope.arrived_port].kind == GREETING:
            link.far_size_kwh, link.far_precision = max(message[0], 0.0), message[1]
            link.far_price_range, link.far_degree = message[2], message[3]
            largest = max(largest, message[0] * link.open)
    if me.size_kwh < NOTHING * largest:
        me.size_kwh, me.greeted = largest / 2, False
    for place in range(0 if me.greeted else len(own.link_states)):
        if own.link_states[place].open:
            message = send(box, place, GREETING)
            message[0], message[1], message[2], message[3] = (
                me.size_kwh,
                me.precision,
                me.price_range,
                me.degree,
            )
    me.greeted = True


@jitable
def _start(own: Negotiator, box: Mailbox, place: int) -> None:
    me, link, series = own.me, own.link_states[place], own.link_series[place]
    crowd = np.sqrt(me.degree * link.far_degree)
    link.first_inverse_rho = (
        FIRST_INVERSE_RHO * _size_kwh(own, link) / max(me.price_range, link.far_price_range) / crowd
    )
    for t in range(series.shape[1]):
        # On a free link, agents would pass on energy that the other only exports. So each link counts a token
        # fee, which is never charged.
        series[FEE, t] = max(
            own.ports[place].fee_per_kwh, TOKEN_FEE * min(own.spread[t], box.inbox[place, t])
        )
        series[INVERSE_RHO, t] = link.first_inverse_rho * series[IS_OPEN, t]
    copy_row(series[OWN_END_PRICE], send(box, place, PRICES)[: series.shape[1]])


@jitable
def _restart(own: Negotiator, place: int) -> None:
    """Set the targets from the flows and prices of the last review."""
    port, link, series = own.ports[place], own.link_states[place], own.link_series[place]
    price_range, size_kwh = max(own.me.price_range, link.far_price_range), _size_kwh(own, link)
    loss, inverse_rho, first_price = (
        port.loss,
        series[INVERSE_RHO],
        series[OWN_END_PRICE if port.leads else FAR_END_PRICE],
    )
    for t in range(len(inverse_rho)):
        series[TARGET, t] = (
            import_kwh(series[PAST_FLOW, t] * series[IS_OPEN, t], loss)
            - series[OWN_END_PRICE, t] * inverse_rho[t]
        )
    # A gap on a stiff link stands for a large gap in price, so it counts for more.
    for t in range(len(inverse_rho)):
        price_unit = inverse_rho[t] * max(price_range, abs(first_price[t]))
        series[GAP_WEIGHT, t] = max(size_kwh / price_unit, 1.0) if inverse_rho[t] > 0 else 1.0


@jitable
def _hear_offer(own: Negotiator, box: Mailbox, place: int) -> None:
    """Find the flow nearest to both offers, and move the target by what it gives less what was asked for."""
    series, offered, heard = own.link_series[place], box.outbox[place], box.inbox[place]
    loss, capacity, relaxation = own.ports[place].loss, own.ports[place].capacity_kwh, own.me.relaxation
    flow, gap, target = series[FLOW], series[RESIDUAL_GAP], series[TARGET]
    # In a large group, waiting for the next port's figures would take as long as the arithmetic.
    for start in range(0, GAP_WEIGHT * len(flow), LANES):
        prefetch(series, series.size + start)
    nearest_flows_kwh(offered, heard, series[FEE], series[INVERSE_RHO], loss, capacity, flow)
    for start in range(0, len(flow), LANES):
        prefetch(offered, len(offered) + start)
        prefetch(heard, len(heard) + start)
    for t in range(len(flow)):
        gap[t] = import_kwh(flow[t], loss) - (offered[t] + target[t]) / 2
        target[t] += relaxation * gap[t]
    own.link_states[place].unheard, own.link_states[place].news = 0, True


@jitable
def _measure(own: Negotiator) -> None:
    """How far the agent is from agreement. Its flag stays as it was until every neighbour has answered."""
    me, gaps, traded, sized, net = own.me, 0.0, 0.0, 1e-300, 0.0
    for link in own.link_states:
        if link.open and not link.news:
            return
    _add_up(own, RESIDUAL_GAP, own.net_kwh)
    for place, link in enumerate(own.link_states):
        link.news, series = False, own.link_series[place]
        sized += 0.01 * _size_kwh(own, link) * link.open
        for t in range(series.shape[1]):
            gaps += abs(series[RESIDUAL_GAP, t]) * series[GAP_WEIGHT, t]
            traded += abs(series[FLOW, t])
    for gap in own.net_kwh:
        net += abs(gap)
    # Islanded agents can stall just short of their fine tolerance, with nothing left to gain.
    precision = me.precision if me.iterations < PRECISE_ITERATIONS else max(me.precision / STRAGGLING, 1.0)
    me.residual, me.trading = max(gaps, precision * net) / (traded + sized) / me.tolerance, traded > 0


@jitable
def _report(own: Negotiator, box: Mailbox, place: int) -> None:
    series, loss, message = own.link_series[place], own.ports[place].loss, send(box, place, PRICES)
    for t in range(series.shape[1]):
        inverse_rho, offset = series[INVERSE_RHO, t], import_kwh(series[FLOW, t], loss) - series[TARGET, t]
        message[t] = offset / inverse_rho if inverse_rho else 0.0


@jitable
def _review(own: Negotiator, box: Mailbox, place: int, adapts: bool) -> None:
    """Note both ends' prices. The first end stiffens the link where price has moved more than flow."""
    me, link, series = own.me, own.link_states[place], own.link_series[place]
    price_range, first_inverse_rho, changed = (
        max(me.price_range, link.far_price_range),
        link.first_inverse_rho,
        0,
    )
    noise = 0.1 * me.tolerance * _size_kwh(own, link) / max(me.precision, link.far_precision)
    price, far_price = (
        box.outbox[place],
        box.inbox[place] if box.envelopes[place].kind == PRICES else series[FAR_END_PRICE],
    )
    for t in range(series.shape[1] if adapts and own.ports[place].leads else 0):
        inverse_rho, flow_moved = series[INVERSE_RHO, t], abs(series[FLOW, t] - series[PAST_FLOW, t])
        price_moved = inverse_rho * max(
            abs(price[t] - series[OWN_END_PRICE, t]), abs(far_price[t] - series[FAR_END_PRICE, t])
        )
        least, stiffest = (
            noise / series[GAP_WEIGHT, t],
            first_inverse_rho / RHO_RANGE / max(abs(price[t]) / price_range, 1.0),
        )
        factor = RHO_STEP if flow_moved > IMBALANCE * price_moved + least else 1.0
        factor = 1 / RHO_STEP if price_moved > IMBALANCE * flow_moved + least else factor
        series[INVERSE_RHO, t] = (
            min(max(inverse_rho * factor, stiffest), first_inverse_rho * RHO_RANGE)
            if inverse_rho > 0
            else inverse_rho
        )
        changed += series[INVERSE_RHO, t] != inverse_rho
    copy_row(price[: series.shape[1]], series[OWN_END_PRICE])
    copy_row(far_price[: series.shape[1]], series[FAR_END_PRICE])
    copy_row(series[FLOW], series[PAST_FLOW])
    if changed:
        message = send(box, place, RHO)
        for t in range(series.shape[1]):
            message[t] = 1 / series[INVERSE_RHO, t]
            series[INVERSE_RHO, t] = 1 / message[t]


@jitable
def _draft(own: Negotiator, box: Mailbox, place: int) -> None:
    """The first end's flows above the tolerance go in FLOW, and their prices, midway, in FEE."""
    me, port, link, series = own.me, own.ports[place], own.link_states[place], own.link_series[place]
    smaller_kwh = min(me.size_kwh or 1.0, link.far_size_kwh or 1.0)
    tolerance_kwh, used = me.tolerance * smaller_kwh / max(me.precision, link.far_precision), False
    for t in range(series.shape[1]):
        flow = series[FLOW, t] if port.leads and abs(series[FLOW, t]) >= tolerance_kwh else 0.0
        seller, buyer = (
            series[OWN_END_PRICE if flow >= 0 else FAR_END_PRICE, t],
            series[FAR_END_PRICE if flow >= 0 else OWN_END_PRICE, t],
        )
        series[FLOW, t], used = flow, used or flow != 0
        series[FEE, t] = (seller + buyer * (1 - port.loss * abs(flow)) - port.fee_per_kwh) / 2
    link.news = used
    if used:
        copy_row(series[FLOW], send(box, place, FLOWS)[: series.shape[1]])


@inline
def _answer_port(own: Negotiator, box: Mailbox, place: int, phase: int) -> None:
    link, series, kind = own.link_states[place], own.link_series[place], box.envelopes[place].kind
    heard, slots = box.inbox[place], series.shape[1]
    if kind == OFFER and link.offered:  # so that its own offer is still in the outbox
        _hear_offer(own, box, place)
    link.offered &= phase <= LISTEN
    if phase == TELL_SPREAD and link.far_degree > 0:
        copy_row(own.spread, send(box, place, SPREAD)[:slots])
    elif phase == START and kind == SPREAD:
        _start(own, box, place)
    elif phase == OPEN and kind == PRICES:
        copy_row(heard[:slots], series[FAR_END_PRICE])
        _restart(own, place)
    elif phase <= OPEN or link.unheard > 5 * TRIES:  # the neighbour has not answered
        _close(own, place)
    elif phase == RESUME:
        for t in range(slots if kind == RHO and not own.ports[place].leads else 0):
            series[INVERSE_RHO, t] = series[IS_OPEN, t] / heard[t]
        _restart(own, place)
    elif phase == REPORT:
        _report(own, box, place)
    elif phase in (REVIEW, DRAFT):
        _review(own, box, place, phase == REVIEW)
        if phase == DRAFT:
            _draft(own, box, place)
    elif phase == PRICE_DRAFT:
        for t in range(slots if kind == FLOWS and not own.ports[place].leads else 0):
            series[FLOW, t] = 0.0 - heard[t]
        if link.news:
            copy_row(series[FEE], send(box, place, TERMS)[:slots])
    elif phase == SIGN and kind == TERMS and not own.ports[place].leads:
        copy_row(heard[:slots], series[FEE])
    elif phase == SIGN and not own.ports[place].leads:
        for t in range(slots):
            series[FLOW, t] = 0.0


@jitable
def _add_up(own: Negotiator, row: int, total: Array) -> None:
    """One row of the links' series, over the agent's ports."""
    for t in range(len(total)):
        total[t] = 0.0
    for place in range(len(own.link_states)):
        for t in range(len(total)):
            total[t] += own.link_series[place, row, t]


@inline
def admm_round(own: Negotiator, box: Mailbox) -> None:
    """Answer the inbox, and leave the sums that the agent's own solver needs."""
    phase = box.header.phase
    if phase == GREET:
        _greet(own, box)
    for place in range(0 if phase == GREET else len(own.link_states)):
        if own.link_states[place].open:
            _answer_port(own, box, place, phase)
    if phase == COMMIT:
        own.me.residual = np.inf
    if phase == LISTEN:
        _measure(own)
    elif phase == SIGN:
        for t in range(len(own.net_kwh)):
            own.net_kwh[t] = 0.0
            for place in range(len(own.link_states)):
                own.net_kwh[t] += import_kwh(own.link_series[place, FLOW, t], own.ports[place].loss)
    elif OPEN <= phase <= RESUME or phase == COMMIT:
        _add_up(own, TARGET, own.target)
        _add_up(own, INVERSE_RHO, own.slope)
    finish(box, DONE)


@jitable
def send_offers(own: Negotiator, box: Mailbox, price: Array) -> None:
    """To each neighbour: the import that it asks for, plus its marginal price counted in kWh."""
    own.me.iterations += 1
    for place, link in enumerate(own.link_states):
        if link.open:
            series, message = own.link_series[place], send(box, place, OFFER)
            for t in range(len(price)):
                message[t] = series[TARGET, t] + 2 * series[INVERSE_RHO, t] * price[t]
            link.unheard, link.offered = link.unheard + 1, True
