"""The channel: it alone carries messages, and it alone counts them."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.decorators import kernel
from ..scenarios.arrays import Indices, Mask
from ..scenarios.randomness import stream
from ..scenarios.schema.network import NetworkSpec
from .links import Links
from .mail import ROUTE, TRIES, Mail, copies_sent, random_draw
from .messages import Content, Message


class PartyLine(NamedTuple):
    """The agents' own lines to a supplier, a pool or an operator, in one slot."""

    party: str
    stage: str  # under which its messages are counted
    slot: int
    reliable: bool = True


class Channel:
    """Joins mailboxes along the links, with their loss and delay, and serves the market's parties."""

    def __init__(self, links: Links, network: NetworkSpec, seed: int) -> None:
        self.links, self.seed = links, seed
        self.loss, self.delay_rounds = float(network.message_loss), int(network.message_delay_rounds)
        # By row, for the agents that see each of their messages. A writer returns whether it lets one go.
        self.listeners: dict[int, Callable[[Message], None]] = {}
        self.writers: dict[int, Callable[[Message, bool], bool]] = {}
        self._by_port = np.zeros(2 * len(links), dtype=np.int64)
        self._bundles = np.zeros(2 * len(links), dtype=np.int64)  # by end: passed along for a party
        self._totals: dict[str, Indices] = {}  # by stage: sent, lost, given up, and to a party
        self._key_of_end = np.repeat(links.keys, 2)
        self._routes = np.zeros(2 * len(links), ROUTE)
        end = links.end_of_port
        self._routes["far"], self._routes["far_owner"] = links.far_port, links.peer
        self._routes["far_first"] = links.first_port[self._routes["far_owner"]]
        self._routes["key"] = links.keys[end // 2] + (end % 2 << 61)

    @property
    def is_faulty(self) -> bool:
        return bool(self.loss or self.delay_rounds)

    @property
    def by_stage(self) -> Counter[str]:
        """Messages that reached an agent."""
        counts = {stage: totals.tolist() for stage, totals in self._totals.items()}
        return Counter({stage: sent - lost - up for stage, (sent, lost, _, up) in counts.items() if sent})

    @property
    def received(self) -> int:
        """The same in all."""
        return sum(int(totals[0] - totals[1] - totals[3]) for totals in self._totals.values())

    @property
    def to_parties(self) -> int:
        """Messages that reached a supplier or an operator."""
        return sum(int(totals[3]) for totals in self._totals.values())

    @property
    def by_end(self) -> Indices:
        return self._by_port[self.links.port_of_end] + self._bundles

    @property
    def lost(self) -> int:
        """Messages that were sent and never read: lost, overtaken, or copies of one that arrived."""
        return sum(int(totals[1]) for totals in self._totals.values())

    @property
    def notices(self) -> list[str]:
        """What the user should know about messages that never arrived."""
        if self.loss == 1 and self.by_end.any():
            return ["Every message was lost, so nobody traded."]
        given_up = sum(int(totals[2]) for totals in self._totals.values())
        text = f"{given_up:,} messages never arrived in {TRIES} tries, so some trades were not made."
        return [text] if given_up else []

    def counts(self) -> tuple[Indices, dict[str, Indices]]:
        """Messages by port, and each stage's totals."""
        return self._by_port, self._totals

    def add_counts(self, ports: Indices, by_port: Indices, totals: dict[str, Indices]) -> None:
        """Take in the `counts` of a channel that has served these ports."""
        self._by_port[ports] += by_port
        for stage, own in totals.items():
            self.totals_of(stage)[:] += own

    def totals_of(self, stage: str) -> Indices:
        if stage not in self._totals:
            self._totals[stage] = np.zeros(4, dtype=np.int64)
        return self._totals[stage]

    def connect(self, boxes: Mail, stage: str, occasion: int, group: Indices | None = None) -> Mail:
        """Join mailboxes for one conversation. Each `group` keeps its own phase; by default, each island."""
        group = self.links.island if group is None else group
        routes, delayed, due, seed = self._routes, boxes.delayed, boxes.due, 0
        if self.is_faulty:
            routes, seed = routes.copy(), int(stream(self.seed, "messages", stage, occasion).integers(2**62))
            ring = (len(routes), self.delay_rounds + 1 if self.delay_rounds else 0)
            delayed, due = np.zeros((*ring, boxes.inbox.shape[1])), np.zeros(ring, dtype=np.int64)
        groups = group, boxes.scratch
        counts, faults = (self._by_port, self.totals_of(stage)), (self.loss, self.delay_rounds, seed)
        return Mail._make((*boxes[:5], routes, *groups, boxes.services, delayed, due, *counts, *faults))

    @property
    def is_plain(self) -> bool:
        """Whether all arrives and no agent reads its messages, so that bundles need only be counted."""
        return not (self.loss or self.delay_rounds or self.listeners or self.writers)

    def count_bundles(self, by_end: Indices) -> None:
        """In place of `along_links`, if it `is_plain`. Each end sends one or none."""
        self._bundles += by_end
        self.totals_of("pool")[0] += np.count_nonzero(by_end)

    def along_links(
        self, kind: str, slot: int, ends: Indices, content: Callable[[int], Content], reliable: bool = False
    ) -> Mask:
        """Each of `ends` repeats a bundle of a party's post to the far end. Returns which arrived."""
        links = self.links

        def message(end: int) -> Message:
            return Message(
                links.names[links.owner[end]], links.names[links.owner[end ^ 1]], kind, content(end), slot
            )

        leaving = self._leaving(links.owner[ends], lambda k: message(ends[k]), reliable)
        arrived = self._repeat("pool", slot, kind, self._key_of_end, ends, leaving, reliable, self._bundles)
        for end in ends[arrived].tolist() if self.listeners else ():
            if listener := self.listeners.get(links.owner[end ^ 1]):
                listener(message(end))
        return arrived

    def to_party(self, line: PartyLine, rows: Indices, kind: str, content: Callable[[int], Content]) -> Mask:
        """Each of these agents sends a party one message, with `content` by row. Returns which arrived."""
        names, (party, stage, slot, reliable) = self.links.names, line
        leaving = self._leaving(
            rows, lambda k: Message(names[rows[k]], party, kind, content(rows[k]), slot), reliable
        )
        arrived = self._repeat(stage, slot, "up", self.links.name_keys, rows, leaving, reliable)
        self.totals_of(stage)[3] += arrived.sum()
        return arrived

    def from_party(
        self, line: PartyLine, rows: Indices, kind: str, content: Callable[[int], Content]
    ) -> None:
        """A party tells each of these agents what it has decided for it. That is never lost."""
        self.totals_of(line.stage)[0] += len(rows)
        for row in filter(self.listeners.__contains__, rows.tolist() if self.listeners else ()):
            self.listeners[row](Message(line.party, self.links.names[row], kind, content(row), line.slot))

    def _leaving(self, senders: Indices, message: Callable[[int], Message], reliable: bool) -> Mask:
        """Which messages their senders let go."""
        leaving = np.ones(len(senders), dtype=bool)
        for place, row in enumerate(senders.tolist() if self.writers else ()):
            if row in self.writers:
                leaving[place] = self.writers[row](message(place), reliable)
        return leaving

    def _repeat(
        self,
        stage: str,
        slot: int,
        kind: str,
        keys: Indices,
        lines: Indices,
        leaving: Mask,
        reliable: bool,
        sent: Indices | None = None,
    ) -> Mask:
        """Send on each line until it arrives. Returns where it did, and counts the copies `sent`."""
        copies, totals = leaving.astype(np.int64), self.totals_of(stage)
        if self.is_faulty and not reliable:
            seed = int(stream(self.seed, "messages", stage, slot, kind).integers(2**62))
            _repeat_each(keys[lines], self.loss, self.delay_rounds, seed, copies, leaving, totals)
        else:
            totals[0] += np.count_nonzero(leaving)
        if sent is not None:
            sent[lines] += copies
        return leaving


@kernel
def _repeat_each(
    keys: Indices, loss: float, delay: int, seed: int, copies: Indices, arrived: Mask, totals: Indices
) -> None:
    for k, key in enumerate(keys):
        if copies[k]:
            late = int(random_draw(seed, key, 1) * (delay + 1))
            copies[k], arrived[k] = copies_sent(loss, late, random_draw(seed, key, 2))
            totals[0] += copies[k]
            totals[1] += copies[k] - arrived[k]
            totals[2] += not arrived[k]
