"""Which links, agents and grid connections work in each slot."""

from bisect import bisect_right

import numpy as np

from ..scenarios.arrays import Mask
from ..scenarios.inputs import Inputs
from .links import Links
from .outages import Timetable


class Conditions:
    """The state of the network over a run. Agents know who will join and leave, but foresee no outage.

    `agent_in` and `link_in` are switches that a user may throw between steps.
    """

    def __init__(self, inputs: Inputs, links: Links) -> None:
        self.links = links
        self.timetable = Timetable(inputs, links)
        self.agent_in = np.ones(len(links.names), dtype=bool)
        self.link_in = np.full(len(links), inputs.linked)
        spells = self.timetable.absences, self.timetable.link_outages, self.timetable.silences
        self._changes = sorted({int(slot) for each in spells for slot in (*each.start, *each.stop)})

    def stamp(self, slot: int) -> tuple[int, bytes, bytes]:
        """Something that stays the same for as long as `carrying` and `talking` do."""
        return bisect_right(self._changes, slot), self.agent_in.tobytes(), self.link_in.tobytes()

    def members(self, slot: int) -> Mask:
        """The agents that have joined and not left."""
        return self.agent_in & self.timetable.absences.clear_in(slot)

    def carrying(self, slot: int) -> Mask:
        """Links that can carry energy in this slot."""
        return self._whole(slot) & self._between(self.timetable.absences.clear_in(slot))

    def talking(self, slot: int) -> Mask:
        """Links over which agents can trade in this slot."""
        return self.carrying(slot) & self._between(self.timetable.silences.clear_in(slot))

    def expected(self, day: slice) -> Mask:
        """Links by slots: those for which contracts can be made as the day begins.

        A link must be whole, and its ends heard, at that moment. An agent that joins later in the day
        negotiates ahead for the slots in which it will be a member.
        """
        heard = self._whole(day.start) & self._between(self.timetable.silences.clear_in(day.start))
        return heard[:, None] & self._between(self.timetable.absences.clear_during(day))

    def actual(self, slots: slice) -> Mask:
        """Links by slots: those that will carry energy. Only `central` may look."""
        return np.column_stack([self.carrying(slot) for slot in range(slots.start, slots.stop)])

    def grid_up(self, slots: slice) -> Mask:
        """Agents by slots: who is connected to the grid. Only `central` may plan on slots to come."""
        return self.timetable.grid_outages.clear_during(slots)

    def _whole(self, slot: int) -> Mask:
        return self.link_in & self._between(self.agent_in) & self.timetable.link_outages.clear_in(slot)

    def _between(self, agents: Mask) -> Mask:
        if agents.all():  # as in most slots; it spares a look-up for every link
            return np.ones((len(self.links), *agents.shape[1:]), dtype=bool)
        return agents[self.links.a] & agents[self.links.b]
