"""An agent's messages, in rounds and in plain words."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...network.messages import Message
from ..wording import count
from .rounding import energy, short

ENDLESS_KWH = 1e6  # an offer that rests on the grid has no real limit


class Voice(NamedTuple):
    """How figures are said. Of a figure for each slot of the day, only that of slot `t` is."""

    price_scale: float
    t: int
    time: str  # of that slot

    def price(self, value: float) -> str:
        return short(value, self.price_scale)

    def money(self, value: float) -> str:
        return short(value, max(abs(value), self.price_scale))


class Phrase(NamedTuple):
    stage: str
    say: Callable[[Mapping[str, Any], Voice], str]  # in the sender's voice
    by_slot: bool = True  # whether its arrays, if it has any, are by slot of the day


class Exchange(NamedTuple):
    """What reached an agent in a round, and what it sent in answer."""

    stage: str
    inbox: list[Message]
    outbox: list[Message]


def exchanges(messages: Sequence[Message], name: str) -> list[Exchange]:
    """Cut one agent's messages, which are in the order in which they came and went, into rounds."""
    rounds: list[Exchange] = []
    for message in messages:
        stage = PHRASES[message.kind].stage if message.kind in PHRASES else message.kind.capitalize()
        sent, last = message.sender == name, rounds[-1] if rounds else None
        if last is None or last.stage != stage or _is_later(message, last, sent):
            rounds.append(last := Exchange(stage, [], []))
        (last.outbox if sent else last.inbox).append(message)
    return rounds


def _is_later(message: Message, last: Exchange, sent: bool) -> bool:
    """A party's messages have no round number, so a second of a kind begins a round."""
    tray = last.outbox if sent else last.inbox
    if last.outbox and not sent:
        return True
    if message.round:
        return any(each.round not in (0, message.round) for each in tray[-2:])
    heading = message.sender, message.receiver, message.kind
    return any((each.sender, each.receiver, each.kind) == heading for each in tray)


def is_by_slot(message: Message) -> bool:
    phrase = PHRASES.get(message.kind)
    return (not phrase or phrase.by_slot) and any(np.ndim(figure) for figure in message.content.values())


def in_words(message: Message, voice: Voice) -> str:
    """A kind of message that has no phrase is given as its figures."""
    content = {
        name: figure[min(voice.t, len(figure) - 1)] if np.ndim(figure) and is_by_slot(message) else figure
        for name, figure in message.content.items()
    }
    if message.kind in PHRASES:
        return PHRASES[message.kind].say(content, voice)
    return ", ".join(f"{name.replace('_', ' ')} {short(figure)}" for name, figure in content.items())


def implied_flow(heard: Message, earlier: Exchange, voice: Voice) -> str:
    """What a neighbour's offer comes to, beside the one that crossed it: half their difference."""
    own = [each for each in earlier.outbox if (each.kind, each.receiver) == ("offer", heard.sender)]
    if heard.kind != "offer" or not own:
        return ""
    kwh = (heard.content["kwh"][voice.t] - own[0].content["kwh"][voice.t]) / 2
    seller, buyer = (heard.receiver, heard.sender) if kwh > 0 else (heard.sender, heard.receiver)
    return f"So {seller} would send {buyer} {energy(abs(kwh), 2)}, before loss and fee."


def _amount(kwh: float) -> str:
    return "any amount" if kwh >= ENDLESS_KWH else energy(kwh, 2)


def _quote(said: Mapping[str, Any], voice: Voice) -> str:
    own = "I have nothing to sell."
    if said["kwh"] >= ENDLESS_KWH:
        own = f"I can pass on the grid's energy, at {voice.price(said['ask'])} a kWh."
    elif math.isfinite(said["ask"]):
        own = f"I will sell {_amount(said['kwh'])} for at least {voice.price(said['ask'])} a kWh."
    if said["links"] > 1 and math.isfinite(said["price"]):
        away = count(int(said["links"]) - 1, "link")
        return f"{own} From {away} beyond me, I can get you energy at {voice.price(said['price'])}."
    return own


def _order(said: Mapping[str, Any], voice: Voice) -> str:
    if not said["kwh"]:
        return "I am still buying; wait for me."
    relayed = ", also for those beyond me" * (said["links"] > 1)
    return f"Send me {_amount(said['kwh'])}{relayed}. I pay up to {voice.price(said['price'])} a kWh."


def _delivery(said: Mapping[str, Any], voice: Voice) -> str:
    each = voice.price(said["payment"] / said["sent_kwh"])
    return f"Here is {energy(said['sent_kwh'], 2)}, for {voice.money(said['payment'])}: {each} a kWh."


def _offer(said: Mapping[str, Any], voice: Voice) -> str:
    return f"For {voice.time} my offer is {short(said['kwh'], digits=4)} kWh."


def _contract(said: Mapping[str, Any], voice: Voice) -> str:
    if not (kwh := said["sent_kwh"]):
        return f"Our contract has nothing at {voice.time}."
    return f"Our contract: at {voice.time} {'I send you' if kwh > 0 else 'you send me'} {energy(abs(kwh))}."


def _orders(said: Mapping[str, Any], voice: Voice) -> str:
    sides = []
    for side, verb in (("ask", "sell"), ("bid", "buy")):
        if len(steps := np.flatnonzero(said[f"{side}_kwh"] > 0)):
            kwh, price = said[f"{side}_kwh"][steps[0]], said[f"{side}_price"][steps[0]]
            sides.append(f"{verb} {_amount(kwh)} at {voice.price(price)}")
    own = f"My best orders: {', and '.join(sides)}." if sides else "I have no orders."
    return own + f" I also pass on those of {count(said['bundles'], 'neighbour')}." * bool(said["bundles"])


def _allotment(said: Mapping[str, Any], voice: Voice) -> str:
    kwh = round(said["received_kwh"] - said["sent_kwh"], 9)
    cleared = f"The pool's price is {voice.price(said['price'])}. " if math.isfinite(said["price"]) else ""
    return cleared + (
        f"You {'get' if kwh > 0 else 'send'} {energy(abs(kwh), 2)}." if kwh else "You trade nothing."
    )


def _allocation(said: Mapping[str, Any], _: Voice) -> str:
    sides = (
        ("received_kwh", "Of what you drew, {} came from the community."),
        ("sent_kwh", "Of what you fed in, {} went to members."),
    )
    return " ".join(words.format(energy(said[side], 2)) for side, words in sides if said[side])


def _root(said: Mapping[str, Any], _: Voice) -> str:
    if not said["links"]:
        return f"I drew the number {said['key']:,.0f}. The lowest number collects our sums."
    lowest = f"The lowest number I know is {said['key']:,.0f}, {count(int(said['links']), 'link')} from me."
    return lowest + " I will send my sums through you." * bool(said["is_parent"])


def _group(said: Mapping[str, Any], whole: bool) -> str:
    members = int(said["members"])
    if whole:
        return f"All {members:,} of us"
    return "I" if members == 1 else f"I and {count(members - 1, 'other')}"


def _supply(whole: bool) -> Callable[[Mapping[str, Any], Voice], str]:
    def say(said: Mapping[str, Any], _: Voice) -> str:
        made = f", and can generate {energy(said['generator_kwh'], 2)} a slot" * bool(said["generator_kwh"])
        storage = energy(said["storage_kwh"]) if said["storage_kwh"] else "nothing"
        return f"{_group(said, whole)} can store {storage}{made}."

    return say


def _net_load(whole: bool) -> Callable[[Mapping[str, Any], Voice], str]:
    def say(said: Mapping[str, Any], _: Voice) -> str:
        kwh, slots = float(np.sum(said["net_load_kwh"])), len(said["net_load_kwh"])
        when = "In this slot" if slots == 1 else f"Over {slots:,} slots"
        who = _group(said, whole).replace("All", "all")
        return f"{when}, {who} {'lack' if kwh > 0 else 'can spare'} {energy(abs(kwh), 2)}, before batteries."

    return say


def _draw(kwh: float, unit: str = "kWh") -> str:
    return f"{'draw' if kwh >= 0 else 'feed in'} {short(abs(kwh), digits=2)} {unit}"


def _cap(said: Mapping[str, Any], voice: Voice) -> str:
    least, most = said["least_kw"], said["most_kw"]
    if least == most:
        limit = f"You must {_draw(most, 'kW')}."
    elif math.isfinite(most):
        limit = f"You must {_draw(most, 'kW')} {'at most' if most >= 0 else 'at least'}."
    elif math.isfinite(least):
        limit = f"You must {_draw(least, 'kW')} {'at least' if least > 0 else 'at most'}."
    else:
        limit = "You are not held back."
    return f"The price at your bus is {voice.price(said['price'])} a kWh. {limit}"


def _envelope(said: Mapping[str, Any], voice: Voice) -> str:
    return (
        f"At {voice.time} expect a price of {voice.price(said['price'])} at your bus. Your stores have room "
        f"to take {_amount(said['room_up_kwh'])} more, or give {_amount(said['room_down_kwh'])}."
    )


def _pays(opening: str) -> Callable[[Mapping[str, Any], Voice], str]:
    def say(said: Mapping[str, Any], voice: Voice) -> str:
        who = "I pay you" if said["payment"] >= 0 else "you pay me"
        return f"{opening} {who} {voice.money(abs(said['payment']))} on top of our contracts."

    return say


CONTRACTS, SPLIT, CUTS, MATCHING = "Agreeing contracts", "Splitting the gain", "Cutting back", "Matching"
POOL, TARIFF, SHARING, LIMITS = "Pooling", "Tariff", "Sharing", "Keeping limits"
TREE, HEARING = "Forming a tree", "Adding up"
STAGE_NOTES = {
    TREE: "They choose the links along which they will add up their figures.",
    HEARING: "Sums pass along a tree of links, and the total comes back. From it, and from the days that it "
    "remembers, a battery learns what its charge is worth.",
    LIMITS: "The operator knows the cables, and hears only what each agent would draw, and at what price.",
    SHARING: "Once the energy has flowed, the community credits it to its members, by the agreed key.",
    POOL: "Orders pass along the links to one agent, which clears them. The answers come back that way.",
    CONTRACTS: "An offer is one number for each slot: the energy that the sender asks for, plus its price "
    "counted in kWh. From two offers, both ends work out the same flow. Costs stay secret.",
    SPLIT: "They pass money along the links until each has its share of the gain.",
    CUTS: "An agent that cannot keep a contract says so, and the rest is refunded.",
    MATCHING: "Sellers quote, a buyer orders from the cheapest, and they meet midway between their prices.",
}
PHRASES = {
    "greeting": Phrase(
        CONTRACTS,
        lambda said, _: (
            f"Hello. I deal in about {energy(said['size_kwh'], 2)} a slot, "
            f"with {count(int(said['neighbours']), 'neighbour')}."
        ),
    ),
    "spread": Phrase(
        CONTRACTS,
        lambda said, voice: f"At {voice.time} my two grid prices lie {voice.price(said['price'])} apart.",
    ),
    "prices": Phrase(
        CONTRACTS, lambda said, voice: f"For {voice.time} I put a kWh at {voice.price(said['price'])}."
    ),
    "offer": Phrase(CONTRACTS, _offer),
    "rho": Phrase(
        CONTRACTS,
        lambda said, voice: (
            f"For {voice.time}, let a gap of 1 kWh move our price by {short(said['rho'], digits=2)}."
            if math.isfinite(said["rho"])
            else f"Our link is closed at {voice.time}."
        ),
    ),
    "contract": Phrase(CONTRACTS, _contract),
    "contract price": Phrase(
        CONTRACTS, lambda said, voice: f"Its price at {voice.time} is {voice.price(said['price'])} a kWh."
    ),
    "stake": Phrase(
        SPLIT,
        lambda said, _: (
            f"I trade {energy(said['traded_kwh'])} today. My weight in the split is {short(said['weight'])}."
        ),
    ),
    "proposal": Phrase(SPLIT, _pays("I propose that")),
    "payment": Phrase(SPLIT, _pays("Agreed:")),
    "call to even out": Phrase(
        SPLIT, lambda *_: "This takes too long. Let us even out the rest along a tree."
    ),
    "branch": Phrase(
        SPLIT,
        lambda said, _: f"My branch gains {short(said['gain'])}, with a weight of {short(said['weight'])}.",
    ),
    "fair gain": Phrase(
        SPLIT, lambda said, _: f"A fair gain is {short(said['gain_per_weight'])} for each unit of weight."
    ),
    "cut-back": Phrase(
        CUTS, lambda said, _: f"I can keep only {energy(said['kept_kwh'], 2)} of our contract for this slot."
    ),
    "root": Phrase(TREE, _root),
    "supply part": Phrase(HEARING, _supply(whole=False)),
    "supply total": Phrase(HEARING, _supply(whole=True)),
    "net load part": Phrase(HEARING, _net_load(whole=False), by_slot=False),
    "net load total": Phrase(HEARING, _net_load(whole=True), by_slot=False),
    "allowance": Phrase(
        CONTRACTS,
        lambda said, voice: (
            f"At {voice.time} you may {_draw(said['allowed_kwh'])}, "
            f"at a price of {voice.price(said['price'])} at your bus."
        ),
    ),
    "envelope": Phrase(LIMITS, _envelope),
    "congestion": Phrase(
        LIMITS,
        lambda said, _: (
            f"A limit would break, as you all {_draw(said['feeder_draw_kw'], 'kW')}. How could you move?"
        ),
    ),
    "cap": Phrase(LIMITS, _cap),
    "allocation": Phrase(SHARING, _allocation),
    "offtake": Phrase(
        SHARING,
        lambda said, _: f"Export {energy(said['kwh'], 2)} that you would curtail: sharing pays for it.",
    ),
    "sharing fee": Phrase(
        SHARING, lambda said, voice: f"Today a shared kWh costs {voice.price(said['per_kwh'])} in fees."
    ),
    "sum part": Phrase(SHARING, lambda *_: "Here are my figures for the community's sum.", by_slot=False),
    "sum total": Phrase(SHARING, lambda *_: "Here is the community's sum, for your stores.", by_slot=False),
    "trial prices": Phrase(SHARING, lambda *_: "What would you draw at these prices?", by_slot=False),
    "draws": Phrase(
        SHARING, lambda said, _: f"At the lowest price I would {_draw(said['kwh'][0])}.", by_slot=False
    ),
    "shared draw": Phrase(SHARING, lambda said, _: f"You may {_draw(said['kwh'])} for the community."),
    "orders": Phrase(POOL, _orders, by_slot=False),
    "allotment": Phrase(POOL, _allotment),
    "price factor": Phrase(
        TARIFF,
        lambda said, voice: f"At {voice.time} my price is {short(said['factor'])} times the base price.",
    ),
    "quote": Phrase(MATCHING, _quote),
    "order": Phrase(MATCHING, _order),
    "delivery": Phrase(MATCHING, _delivery),
}
