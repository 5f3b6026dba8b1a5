"""Demand response (Xie and Li 2025, eqs. 48 to 52): part of an agent's load is shifted or given up."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.clock import Clock
from ...scenarios.schema.agent import AgentSpec
from ...scenarios.schema.demand import ReducibleLoadSpec, ShiftableLoadSpec
from ..blocks import Kind, Meter, Offer, flat
from ..outlook import Now, Outlook
from ..solvers.program import Program
from .base import Device, Schedule, ScheduledDevice, SlotDevice
from .ranges import expect_within

SHIFT_REWARD, REDUCE_REWARD = "shiftable_load.reward_per_kwh", "reducible_load.reward_per_kwh"


class _Response(Device):
    def __init__(self, spec: ShiftableLoadSpec | ReducibleLoadSpec) -> None:
        self.spec = spec

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        for key in self.known:
            expect_within(series, key, clock, 0)
        self._clock = clock
        return {}

    def limit_kwh(self, load_kw: Array | float) -> Array:
        """The most that may be shifted or given up in each slot."""
        most_kw = np.inf if self.spec.max_kw is None else self.spec.max_kw
        return np.minimum(self.spec.share * load_kw, most_kw) * self._clock.hours


class ReducibleLoad(_Response, SlotDevice):
    """Takes its part out of the fixed load, and buys it back where that is worth the price."""

    known = (REDUCE_REWARD,)
    totals = ("reduced_kwh", "response_reward")

    def dearest_price(self, expected: Outlook) -> float:
        return self.spec.cost_per_kwh

    def offer(self, outlook: Outlook) -> Offer:
        limit_kwh, reward = self.limit_kwh(outlook.series("load")), outlook.series(REDUCE_REWARD)
        worth = self.spec.cost_per_kwh - reward
        return Offer(
            [flat(Kind.USE, limit_kwh, worth)],
            -limit_kwh,
            worth * limit_kwh,
            {"reduced_kwh": limit_kwh, "response_reward": reward * limit_kwh},
            [Meter("reduced_kwh", 0, -1.0), Meter("response_reward", 0, -reward)],
        )

    def audit(self, columns: dict[str, Array], happened: Outlook) -> dict[str, Array]:
        reduced_kwh = columns["reduced_kwh"]
        limit_kwh = self.limit_kwh(happened.series("load"))
        return {"load is reduced within its limit": reduced_kwh - np.clip(reduced_kwh, 0, limit_kwh)}


class _SetAside(_Response, SlotDevice):
    """Takes the shiftable part out of the fixed load, so that no kWh can be both moved and shed."""

    def offer(self, outlook: Outlook) -> Offer:
        return Offer(load_kwh=-self.limit_kwh(outlook.series("load")))


class ShiftableLoad(_Response, ScheduledDevice):
    """Moves load within the day. A move that the true load has no room for is made as soon as it has."""

    known = (SHIFT_REWARD,)
    totals = ("shifted_away_kwh", "response_reward")
    owed_kwh = 0.0  # moved away and not yet used; negative if used ahead of time

    def typical_kw(self, expected: Outlook) -> float:
        return self.spec.share * float(expected.series("load").mean())

    def state(self, program: Program, outlook: Outlook) -> Schedule:
        limit_kwh, slots = self.limit_kwh(outlook.series("load")), outlook.slots
        cost = self.spec.cost_per_kwh - outlook.series(SHIFT_REWARD)
        # A trace of cost keeps load from moving for no gain.
        away = program.variables(slots, 0, limit_kwh, cost + 1e-6 * outlook.prices.scale)
        into = program.variables(slots, 0, limit_kwh)
        # Where the reward exceeds the cost, it could else be earned by moving load away and straight back.
        paying = (cost < 0) & (limit_kwh > 0)
        if paying.any():
            program.one_of(away[paying], into[paying], limit_kwh[paying])
        for day in outlook.days:
            room_kwh = limit_kwh[day].sum() / 2
            owed_kwh = float(np.clip(self.owed_kwh, -room_kwh, room_kwh)) if day.start == 0 else 0.0
            program.total([(into[day], 1), (away[day], -1)], owed_kwh, owed_kwh)
        return Schedule(
            load=[(into, 1), (away, -1)], fixed_load_kwh=limit_kwh, decisions={"away": away, "into": into}
        )

    def adopt(self, decisions: dict[str, Array], expected: Outlook) -> None:
        super().adopt(decisions, expected)
        moves_kwh = decisions["into"] - decisions["away"]
        self._planned_owed_kwh = moves_kwh.sum() - np.cumsum(moves_kwh)  # at each slot's end

    def _move_kwh(self, now: Now, limit_kwh: float) -> float:
        wanted_kwh = self.owed_kwh - float(self._planned_owed_kwh[now.slot - self.expected.span.start])
        return min(max(wanted_kwh, -limit_kwh), limit_kwh)

    def offer(self, now: Now) -> Offer:
        limit_kwh = float(self.limit_kwh(now.reading("load")))
        return Offer(load_kwh=limit_kwh + self._move_kwh(now, limit_kwh))

    def live(
        self, now: Now, used_kwh: Sequence[float], unserved_kwh: float
    ) -> tuple[dict[str, float], float]:
        shifted_kwh = self._move_kwh(now, float(self.limit_kwh(now.reading("load"))))
        self.owed_kwh -= shifted_kwh
        away_kwh = max(-shifted_kwh, 0.0)
        reward = now.reading(SHIFT_REWARD) * away_kwh
        columns = {"shifted_kwh": shifted_kwh, "shifted_away_kwh": away_kwh, "response_reward": reward}
        return columns, self.spec.cost_per_kwh * away_kwh - reward

    def audit(self, columns: dict[str, Array], happened: Outlook) -> dict[str, Array]:
        shifted_kwh = columns["shifted_kwh"]
        room_kwh = self.limit_kwh(happened.series("load")) - np.abs(shifted_kwh)
        ends = [day.stop - 1 for day in self._clock.days if day.stop <= len(shifted_kwh)]
        unsettled_kwh = np.minimum(np.abs(np.cumsum(shifted_kwh)), room_kwh)[ends]
        return {
            "load is shifted within its limit": np.minimum(room_kwh, 0),
            "shifts sum to zero by each day's end, unless the limit stops them": unsettled_kwh,
        }

    def notices(self, columns: dict[str, Array]) -> list[str]:
        if abs(columns["shifted_kwh"].sum()) <= 1e-6 * columns["load_kwh"].sum():
            return []
        return [
            "Shifted load was not all made up when the run ended, so shifted_kwh does not sum to zero: "
            "the true load left less room than its forecast"
        ]


def response_devices(spec: AgentSpec) -> list[Device]:
    """An agent's demand response."""
    devices: list[Device] = [ReducibleLoad(spec.reducible_load)] if spec.reducible_load else []
    if spec.shiftable_load:
        devices += [_SetAside(spec.shiftable_load), ShiftableLoad(spec.shiftable_load)]
    return devices
