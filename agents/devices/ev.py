"""Charging of electric vehicles between arrival and departure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Indices
from ...scenarios.clock import Clock
from ...scenarios.schema.agent import AgentSpec
from ...scenarios.schema.ev import EvSpec
from ..blocks import Offer
from ..outlook import Now, Outlook
from ..solvers.program import Program
from .base import Device, Schedule, ScheduledDevice

SIDES = (
    "since_yesterday",
    "since_today",
)  # a long slot may hold the end of one stay and the start of the next


class Stays(NamedTuple):
    """The stays of a run, numbered from the one that began on the day before it."""

    number: Indices  # sides by slots
    room_kwh: Array  # sides by slots
    due_kwh: Array  # by stay

    @classmethod
    def of(cls, spec: EvSpec, clock: Clock) -> "Stays":
        """A stay that the run's start or end cuts short needs its energy in proportion."""
        date, since = clock.date_number[clock.past :], np.array([[1], [0]])
        number = date - date[0] + 1 - since
        times = clock.times
        start = np.asarray(times.hour + times.minute / 60) + 24 * since - spec.arrival_hour
        plugged_hours = np.clip(start + clock.hours, 0, spec.stay_hours) - np.clip(start, 0, spec.stay_hours)
        hours = np.bincount(number.ravel(), plugged_hours.ravel())
        share = np.minimum(hours / spec.stay_hours, 1)
        # The night on which clocks go forward is short, but the vehicle needs as much as ever.
        whole = np.ones(len(hours), dtype=bool)
        whole[number[:, 0][start[:, 0] > 0]] = False
        whole[number[:, -1][start[:, -1] + clock.hours < spec.stay_hours]] = False
        due_kwh = np.minimum(spec.energy_kwh * np.where(whole, 1, share), spec.power_kw * hours)
        return cls(number, plugged_hours * spec.power_kw * spec.count, due_kwh * spec.count)

    def total(self, kwh: Array, span: slice) -> Array:
        """Each stay's sum of a figure that is given by side and slot of `span`."""
        return np.bincount(self.number[:, span].ravel(), kwh.ravel(), minlength=len(self.due_kwh))

    def room_after(self, slot: int) -> Array:
        """What each stay can still take from `slot` on."""
        later = slice(slot, None)
        return self.total(self.room_kwh[:, later], later)


class Vehicles(ScheduledDevice):
    """Draws each stay's energy in the cheapest slots. What is owed at midnight is carried over."""

    totals = ("ev_charge_kwh",)

    def __init__(self, spec: EvSpec) -> None:
        self.spec = spec

    def typical_kw(self, expected: Outlook) -> float:
        return self.spec.count * self.spec.energy_kwh / self.spec.stay_hours

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        self.stays = Stays.of(self.spec, clock)
        self.charged_kwh = np.zeros_like(self.stays.due_kwh)
        return {}

    def state(self, program: Program, outlook: Outlook) -> Schedule:
        stays, span = self.stays, outlook.span
        first, last = stays.number[0, span.start], stays.number[1, span.stop - 1]
        owed_kwh = np.clip(stays.due_kwh - self.charged_kwh, 0, stays.room_after(span.start))[
            first : last + 1
        ]
        rows = program.rows(len(owed_kwh), owed_kwh, owed_kwh)
        charges = [program.variables(outlook.slots, 0, room) for room in stays.room_kwh[:, span]]
        for charge, number in zip(charges, stays.number[:, span], strict=True):
            program.add(rows[number - first], charge, 1)

        # What is left for after midnight is priced as if tomorrow's tariff were today's.
        side, slot = np.nonzero((stays.number[:, span.stop :] <= last) & (stays.room_kwh[:, span.stop :] > 0))
        slot += span.stop
        hour = outlook.clock.slot_of_day[outlook.clock.past + slot] * outlook.hours
        alike = np.abs(outlook.hour_of_day - hour[:, None]).argmin(axis=1)
        later = program.variables(
            len(slot), 0, stays.room_kwh[side, slot], outlook.prices.import_price[alike]
        )
        program.add(rows[stays.number[side, slot] - first], later, 1)
        return Schedule(
            load=[(charge, 1) for charge in charges], decisions=dict(zip(SIDES, charges, strict=True))
        )

    def _planned_kwh(self, slot: int) -> Array:
        room_kwh, t = self.stays.room_kwh[:, slot], slot - self.expected.span.start
        charge_kwh = np.clip([self.decisions[side][t] for side in SIDES], 0, room_kwh)
        return charge_kwh * (charge_kwh >= 1e-9 * room_kwh)

    def offer(self, now: Now) -> Offer:
        return Offer(load_kwh=float(self._planned_kwh(now.slot).sum()))

    def live(
        self, now: Now, used_kwh: Sequence[float], unserved_kwh: float
    ) -> tuple[dict[str, float], float]:
        charge_kwh = self._planned_kwh(now.slot)
        self.charged_kwh[self.stays.number[:, now.slot]] += charge_kwh
        return {"ev_charge_kwh": float(charge_kwh.sum())}, 0.0

    def audit(self, columns: dict[str, Array], happened: Outlook) -> dict[str, Array]:
        stays, drawn_kwh = self.stays, columns["ev_charge_kwh"]
        room_kwh = stays.room_kwh[:, : len(drawn_kwh)]
        # By each slot's end, all stays that are over have had their due, and no stay more than that.
        due_by = np.concatenate([[0], np.cumsum(stays.due_kwh)])
        slots = np.arange(stays.number.shape[1])
        plugged = stays.room_kwh > 0
        begun = np.maximum.accumulate(np.where(plugged, stays.number + 1, 0).max(axis=0))
        waiting = np.where(plugged, stays.number, len(stays.due_kwh)).min(axis=0)
        over = np.append(np.minimum.accumulate(waiting[::-1])[::-1], len(stays.due_kwh))[slots + 1]
        least, most = (due_by[stay[: len(drawn_kwh)]] for stay in (over, begun))
        total_kwh, slack = np.cumsum(drawn_kwh), 1e-6 * most
        return {
            "vehicles charge only while plugged in, within their power": drawn_kwh
            - np.clip(drawn_kwh, 0, room_kwh.sum(axis=0)),
            "vehicles have their energy when they leave": total_kwh
            - np.clip(total_kwh, least - slack, most + slack),
        }


def vehicles(spec: AgentSpec) -> list[Device]:
    """An agent's vehicles, if it has any."""
    return [Vehicles(spec.ev)] if spec.ev else []
