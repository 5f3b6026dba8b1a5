"""The Follow tab: one agent's real inbox and outbox, round by round, beside what it bids from."""

from collections.abc import Callable, Sequence

import numpy as np
from markupsafe import Markup

from ....network.messages import Message
from ..charts import NOT_STARTED
from ..deals import below_ask, outcomes
from ..frame import Frame
from ..letters import STAGE_NOTES, Exchange, Voice, exchanges, implied_flow, in_words, is_by_slot
from ..markup import Part, act, blank, button, card, hint, join, select, stepper, tag
from ..readings import DayReading
from ..rounding import energy, price_unit
from ..state import State, Viewpoint
from ..timeline import Focus
from .agent import bids, chooser, marginal_value

MOST_LETTERS = MOST_DEALS = 40
UNLISTED = "What it sends to an operator, a pool or a retailer is not listed."


def focus(view: Viewpoint) -> Focus:
    return Focus(followed=view.agent)


def draw(state: State, frame: Frame) -> Markup:
    view, day, row = state.view, frame.day, state.view.agent
    if day is None:
        start = blank(NOT_STARTED, button("Run a slot", act("step"), "lead"))
        return join([tag("div.toolbar.narrow", chooser(frame, row)), tag("section.card.fill", start)])
    heard = frame.mail and frame.mail.agent == row
    rounds = exchanges(frame.mail.messages, frame.setting.links.names[row]) if frame.mail and heard else []
    at = min(view.exchange, len(rounds) - 1)
    controls: list[Part] = [chooser(frame, row)]
    if rounds:
        where = tag("b.where", f"Round {at + 1:,} of {len(rounds):,}")
        controls += [*stepper(at, len(rounds), "exchange", "Round"), where]
        body = _round(frame, day, view, rounds, at)
    elif heard:
        body = blank("It exchanged no message with a neighbour in this slot.")
    else:
        fetch = button("Fetch them", act("time", frame.slot), "lead")
        body = (
            blank("Its messages are not fetched.", fetch) if state.idle else blank("Fetching its messages.")
        )
    earlier = None
    if day.contracted_kwh.any() and frame.slot > day.slots.start + 1:
        go = button("Go to that slot", act("time", day.slots.start + 1), "small")
        earlier = hint("Today's contracts were agreed as the day began. ", go)
    scenario = frame.setting.scenario
    unit, has_party = price_unit(scenario), scenario.market.mechanism in ("sharing", "truthful-auction")
    has_party |= bool(scenario.retailer or (scenario.feeder and scenario.feeder.limits == "keep"))
    cards = [
        card(
            "Its messages in this slot",
            _deals(frame, day, row, rounds, at) if heard else None,
            body,
            earlier,
            hint(UNLISTED) if has_party else None,
            kind="network",
        ),
        card("Marginal value", marginal_value(frame, row), unit=f"of charge, {unit}"),
        card("Bids", bids(frame, row), unit=unit),
    ]
    return join([tag("div.toolbar.narrow", *controls), tag("div.overview", *cards)])


def _deals(frame: Frame, day: DayReading, row: int, rounds: Sequence[Exchange], at: int) -> Markup:
    """What came of it all, with a way to the round of each deal."""
    deals = list(outcomes(frame, row, rounds, Voice(day.price_scale, 0, "")))
    items = []
    for words, place in deals[:MOST_DEALS]:
        jump = None
        if place is not None:
            chosen = str(place == at).lower()
            jump = button(f"Round {place + 1:,}", act("exchange", place), "small", aria_pressed=chosen)
        items.append(tag("li", words, " ", jump))
    net = frame.now("received_kwh")[row] - frame.now("sent_kwh")[row]
    total = f"On balance it {'got' if net > 0 else 'gave'} {energy(abs(round(net, 6)), 2)}."
    more = f" The first {MOST_DEALS} of {len(deals):,} deals:" * (len(deals) > MOST_DEALS)
    traded = deals or frame.now("sent_kwh")[row] + frame.now("received_kwh")[row]
    summary = tag("b", total + more if traded else "It traded nothing in this slot.")
    return tag("div.deals", summary, tag("ul", *items) if items else None, tabindex=0)


def _round(frame: Frame, day: DayReading, view: Viewpoint, rounds: Sequence[Exchange], at: int) -> Markup:
    now, times = rounds[at], frame.setting.clock.times[day.slots].strftime("%H:%M")
    t = view.slot_of_day
    if t is None or not 0 <= t < len(times):
        own = np.flatnonzero(frame.setting.links.owner == view.agent) // 2
        t = int(np.abs(day.contracted_kwh[own]).sum(axis=0).argmax())
    voice = Voice(day.price_scale, t, times[t])
    firsts = {each.stage: place for place, each in reversed(list(enumerate(rounds)))}
    stages = [
        button(stage, act("exchange", place), "small", aria_pressed=str(stage == now.stage).lower())
        for stage, place in sorted(firsts.items(), key=lambda first: first[1])
    ]
    if any(map(is_by_slot, (*now.inbox, *now.outbox))):
        stages.append(tag("label", "Figures for ", select(dict(enumerate(times)), t, act("slot_of_day"))))
    earlier = rounds[at - 1] if at else None

    def letter(whom: str, message: Message, crossed: Exchange | None) -> Markup:
        meaning = (crossed and implied_flow(message, crossed, voice)) or below_ask(
            message, rounds[: at + 1], voice
        )
        words = tag("p", in_words(message, voice))
        return tag(
            "li", tag("b", whom), " ", tag("small", message.kind), words, hint(meaning) if meaning else None
        )

    trays = [
        _tray("Inbox", now.inbox, lambda each: letter(f"From {each.sender}", each, earlier)),
        _tray("Outbox", now.outbox, lambda each: letter(f"To {each.receiver}", each, None)),
    ]
    return join(
        [
            tag("div.toolbar.fields", *stages),
            hint(STAGE_NOTES.get(now.stage)),
            tag("div.trays.scroll", *trays, tabindex=0),
        ]
    )


def _tray(title: str, messages: Sequence[Message], letter: Callable[[Message], Markup]) -> Markup:
    items = list(map(letter, messages[:MOST_LETTERS]))
    more = hint(f"And {len(messages) - len(items):,} more.") if len(messages) > len(items) else None
    return tag(f"div.{title.lower()}", tag("h3", title), tag("ul", *items) if items else hint("Empty."), more)
