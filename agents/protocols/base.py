"""What every protocol has: kinds of message, mailboxes, and a round that any of the agents can answer."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from ...network.channel import MessageKind, mailboxes
from ...network.mail import carry_round
from ...scenarios.arrays import Indices
from ..state import SharedState


class Protocol(ABC):
    """The agents' state in one kind of conversation, a row each."""

    kinds: ClassVar[tuple[MessageKind, ...]]
    """Compiled code numbers these from 1."""

    rules: Any = None
    """What is posted for the present conversation: the same for all, or an array with a row an agent."""

    def __init__(self, state: SharedState, slots: int = 0) -> None:
        """`slots` is the length of a message that has a figure for each slot."""
        self.state, self.slots = state, slots
        width = max(len(kind.fields) + (slots - 1) * kind.by_slot for kind in self.kinds)
        self.mail = mailboxes(state.first_port, width, self.kinds)

    @abstractmethod
    def answer(self, rows: Indices) -> None:
        """One round: each of these agents that is awake reads its inbox and writes its outbox."""

    def talk(self, rows: Indices) -> None:
        """Rounds among these agents, until their conversation is over."""
        self.answer(rows)
        while carry_round(self.mail, rows):
            self.answer(rows)


class CompiledProtocol(Protocol):
    """One whose rounds, and the carrying between them, are a single compiled loop."""

    @abstractmethod
    def _rounds(self, rows: Indices, to_the_end: bool) -> None:
        """Call the round function for each row that is awake; then, if `to_the_end`, carry and repeat."""

    def answer(self, rows: Indices) -> None:
        self._rounds(rows, False)

    def talk(self, rows: Indices) -> None:
        self._rounds(rows, True)
