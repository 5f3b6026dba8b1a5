"""A patch's part of a conversation. The patches hold its rounds in lock-step, without the market.

Before the channel carries a round's mail, each message on a cut link moves to the outbox of its sender's
ghost in the receiver's patch. The channel there loses, delays and delivers it, in the order of the whole
community. With the messages goes the highest flag of each group that reaches over the cut, and a spare row
raises that flag in every patch. So no agent can tell how the graph was divided.
"""

from typing import NamedTuple

import numpy as np

from ...agents.boundary.group import AgentGroup
from ...agents.boundary.signals import Signal
from ...kernels.decorators import typed_once
from ...market.conversation import Conversation
from ...network.channel import Channel
from ...network.exchange import PatchExchange
from ...network.mail import BUSY, CONTENT, DONE, WAITING, Mail, begin, carry_round, copy_row, mailbox, send
from ...network.messages import Topic
from ...network.partition import Subgraph
from ...scenarios.arrays import Array, Indices, Mask


class Frames(NamedTuple):
    """For each patch: whether anyone here goes on, the shared groups' flags, and the messages.

    A message is its ghost's number, its kind, and its content.
    """

    figures: Array
    ends: Indices
    patch_of: Indices  # by ghost, as is the next
    counterpart: Indices
    first_ghost: int  # row
    shared: int  # groups; they have the lowest labels


@typed_once
def _pack(mail: Mail, rows: Indices, frames: Frames) -> bool:
    """Take the messages on cut links out of these agents' outboxes. Returns whether any agent goes on."""
    first_ghost_port, spare = mail.first_port[frames.first_ghost], frames.first_ghost + len(frames.patch_of)
    for group in range(frames.shared):
        mail.headers[spare + group].flag = DONE
    frames.ends[:], goes_on = 1 + frames.shared, False
    for row in rows:
        header = mail.headers[row]
        if header.flag == DONE and not header.sending:
            continue
        goes_on, first, kept = True, mail.first_port[row], 0
        if mail.group[row] >= frames.shared:
            continue
        raised = mail.headers[spare + mail.group[row]]
        level = WAITING if header.flag == CONTENT else BUSY if header.sending else header.flag
        raised.flag = max(raised.flag, level)
        for place in range(first, first + header.sending):
            port = first + mail.envelopes[place].sent_port
            ghost = mail.routes[port].far - first_ghost_port
            if ghost < 0:
                mail.envelopes[first + kept].sent_port, kept = port - first, kept + 1
                continue
            patch = frames.patch_of[ghost]
            message = frames.figures[patch, frames.ends[patch] :]
            message[0], message[1] = frames.counterpart[ghost], mail.envelopes[port].sent_kind
            copy_row(mail.outbox[port], message[2:])
            mail.envelopes[port].sent_kind = 0
            frames.ends[patch] += 2 + mail.outbox.shape[1]
        header.sending = kept
    for patch in range(len(frames.ends)):
        frames.figures[patch, 0] = goes_on
        for group in range(frames.shared):
            frames.figures[patch, 1 + group] = mail.headers[spare + group].flag
    return goes_on


@typed_once
def _unpack(mail: Mail, frame: Array, frames: Frames) -> bool:
    """Have the ghosts send another patch's messages. Returns whether any of its agents goes on."""
    spare, width = frames.first_ghost + len(frames.patch_of), 2 + mail.outbox.shape[1]
    for group in range(frames.shared):
        raised = mail.headers[spare + group]
        raised.flag = max(raised.flag, int(frame[1 + group]))
    for at in range(1 + frames.shared, len(frame), width):
        box = mailbox(mail, frames.first_ghost + int(frame[at]))
        copy_row(frame[at + 2 : at + width], send(box, 0, int(frame[at + 1])))
    return frame[0] > 0


class PatchRounds:
    """A `Conversation` among one patch's agents and ghosts."""

    def __init__(
        self, agents: AgentGroup, channel: Channel, graph: Subgraph, topic: Topic, slots: int
    ) -> None:
        self._local, self._graph = Conversation(agents, channel, topic, slots), graph

    def open(self, opening: Signal, stage: str, occasion: int, group: Indices, shared: Indices) -> None:
        """`group` has its own agents' labels, and `shared` all of those that reach over the cut."""
        graph, count = self._graph, len(shared)
        labels = np.full(len(graph.links.names), count)  # the ghosts are a group apart
        labels[: graph.agents] = np.where(
            np.isin(group, shared), shared.searchsorted(group), count + 1 + np.unique_inverse(group)[1]
        )
        self._spare = len(graph.order) + np.arange(count)
        labels[self._spare] = np.arange(count)
        self._local.open(opening, stage, occasion, labels)
        most = np.bincount(graph.patch_of, minlength=1).max() * (2 + self._local.mail.outbox.shape[1])
        room = np.zeros((graph.patches, 1 + count + most)), np.zeros(graph.patches, dtype=np.int64)
        self._frames, self._round = Frames(*room, graph.patch_of, graph.counterpart, graph.agents, count), 0

    def hold(self, exchange: PatchExchange, is_woken: Mask, phase: int, to_the_end: bool) -> None:
        """One round of a phase, or all until no agent of any patch has more to say."""
        mail, frames, order, rows = (
            self._local.mail,
            self._frames,
            self._graph.order,
            np.flatnonzero(is_woken),
        )
        sends = np.append(is_woken, np.ones(len(frames.patch_of), dtype=bool))
        senders, goes_on = np.append(order[sends[order]], self._spare), True
        begin(mail, rows, phase)
        while goes_on:
            self._round += 1
            if len(rows):
                self._local.agents.run(mail, rows, self._round)
            goes_on = _pack(mail, rows, frames)
            for frame in exchange.swap({k: frames.figures[k, : frames.ends[k]] for k in exchange.peers}):
                goes_on |= _unpack(mail, frame, frames)
            carry_round(mail, senders)
            goes_on &= to_the_end
