"""The clock of a protocol: it wakes the agents for each round, and has the channel carry what they wrote."""

from ..agents.boundary.group import AgentGroup
from ..agents.boundary.signals import Signal
from ..network.channel import Channel
from ..network.mail import Mail, begin, carry_round, mailboxes
from ..network.messages import Topic
from ..scenarios.arrays import Indices


class Conversation:
    """Mailboxes for one topic, which may be opened many times. An array in a message has `slots` values."""

    def __init__(self, agents: AgentGroup, channel: Channel, topic: Topic, slots: int = 0) -> None:
        self.agents, self.channel, self.slots = agents, channel, slots
        self.mail, self._round = mailboxes(channel.links.first_port, topic, slots), 0
        self._by_stage: dict[str, Mail] = {}  # a perfect channel connects alike on every occasion

    def open(self, opening: Signal, stage: str, occasion: int, group: Indices | None = None) -> None:
        """Its messages are counted under `stage`, and `occasion` seeds their losses."""
        if group is not None or self.channel.is_faulty:
            self.mail = self.channel.connect(self.mail, stage, occasion, group)
        elif stage in self._by_stage:
            self.mail = self._by_stage[stage]
        else:
            self.mail = self._by_stage[stage] = self.channel.connect(self.mail, stage, occasion)
        self._round = 0
        self.agents.notify(opening)

    def round(self, rows: Indices, phase: int) -> None:
        """Wake these agents for one round of a phase."""
        if len(rows):
            begin(self.mail, rows, phase)
            self._next_round(rows)

    def hold(self, rows: Indices, phase: int = 0) -> None:
        """Wake these agents for a phase, and go on until none has more to say."""
        if len(rows):
            begin(self.mail, rows, phase)
            is_over = self.agents.converse(self.mail, rows)
            while not is_over:
                is_over = not self._next_round(rows)

    def close(self) -> None:
        """For good. Mailboxes can be large."""
        del self.mail, self._by_stage

    def _next_round(self, rows: Indices) -> bool:
        self._round += 1
        self.agents.run(self.mail, rows, self._round)
        return carry_round(self.mail, rows)
