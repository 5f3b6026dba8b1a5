"""Demand response (Xie and Li 2025, eqs. 48 to 52): part of an agent's load is shifted or given up."""

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.clock import Clock
from ...scenarios.schema.agent import AgentSpec
from ...scenarios.schema.demand import ReducibleLoadSpec, ShiftableLoadSpec
from ..boundary.orders import Kind
from ..dispatch.blocks import Offer, Submeter, flat
from ..forecasting.forecast import Forecast, Now
from ..planning.solvers.program import Program
from ..valuation.marginal_value import Conversion, Scenarios
from .base import Device, Schedule, ScheduledDevice, SlotDevice
from .bids import STEPS, TIE_BREAK
from .expectation import Ending, Place, urgent_now
from .ranges import expect_within
from .shiftable_group import SHIFT_REWARD, ShiftableLoads, range_kwh
from .store import LEAST_STORAGE_KWH, SHIFTED_LOAD, Store, StoreState, add_store

REDUCE_REWARD = "reducible_load.reward_per_kwh"

TRUSTED_ROOM = 0.75  # share of a forecast limit on shifting that a bid counts on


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

    def dearest_price(self, expected: Forecast) -> float:
        return self.spec.cost_per_kwh

    def offer(self, forecast: Forecast) -> Offer:
        limit_kwh, reward = self.limit_kwh(forecast.series("load")), forecast.series(REDUCE_REWARD)
        value = self.spec.cost_per_kwh - reward
        return Offer(
            [flat(Kind.USE, limit_kwh, value)],
            -limit_kwh,
            value * limit_kwh,
            {"reduced_kwh": limit_kwh, "response_reward": reward * limit_kwh},
            [Submeter("reduced_kwh", 0, -1.0), Submeter("response_reward", 0, -reward)],
        )

    def audit(self, columns: dict[str, Array], happened: Forecast) -> dict[str, Array]:
        reduced_kwh = columns["reduced_kwh"]
        limit_kwh = self.limit_kwh(happened.series("load"))
        return {"load is reduced within its limit": reduced_kwh - np.clip(reduced_kwh, 0, limit_kwh)}


class _SetAside(_Response, SlotDevice):
    """Takes the shiftable part out of the fixed load, so that no kWh can be both moved and shed."""

    def offer(self, forecast: Forecast) -> Offer:
        return Offer(load_kwh=-self.limit_kwh(forecast.series("load")))


def _as_store(limit_kwh: Array, bound_kwh: Array, cost: Array) -> Store:
    """Its level is the load that has been used ahead of time."""
    return Store(-limit_kwh, limit_kwh, -bound_kwh, bound_kwh, down_cost=cost)


class ShiftableLoad(_Response, ScheduledDevice):
    """Moves load within the day. A move that the true load has no room for is made as soon as it has."""

    known = (SHIFT_REWARD,)
    totals = ("shifted_away_kwh", "response_reward")
    columns, most_blocks, group = ("shifted_kwh", *totals), 2 * STEPS, ShiftableLoads
    owed_kwh = 0.0  # moved away and not yet used; negative if used ahead of time

    def typical_kw(self, expected: Forecast) -> float:
        return self.spec.share * float(expected.series("load").mean())

    def usual_kw(self, series: dict[str, Array], clock: Clock) -> Array:
        return self.limit_kwh(series["load"]) / clock.hours

    def add_constraints(self, program: Program, forecast: Forecast) -> Schedule:
        limit_kwh, slots = self.limit_kwh(forecast.series("load")), forecast.slots
        cost = self.spec.cost_per_kwh - forecast.series(SHIFT_REWARD)
        bound_kwh, first_day_kwh = np.full(slots, np.inf), limit_kwh[forecast.days[0]].sum() / 2
        bound_kwh[[day.stop - 1 for day in forecast.days]] = 0
        # A trace of cost keeps load from moving for no gain.
        store = _as_store(limit_kwh, bound_kwh, cost + 1e-6 * forecast.prices.scale)
        ahead_kwh = float(np.clip(-self.owed_kwh, -first_day_kwh, first_day_kwh))
        into, away, *_ = add_store(program, store, slots, ahead_kwh)
        # Where the reward exceeds the cost, it could else be earned by moving load away and straight back.
        paying = (cost < 0) & (limit_kwh > 0)
        if paying.any():
            program.one_of(away[paying], into[paying], limit_kwh[paying])
        return Schedule(
            load=[(into, 1), (away, -1)], fixed_load_kwh=limit_kwh, decisions={"away": away, "into": into}
        )

    def adopt(self, decisions: dict[str, Array], expected: Forecast) -> None:
        super().adopt(decisions, expected)
        moves_kwh = decisions["into"] - decisions["away"]
        self.planned_owed_kwh = moves_kwh.sum() - np.cumsum(moves_kwh)  # at each slot's end

    def storage_kwh(self) -> dict[str, float]:
        return {
            SHIFTED_LOAD: max(
                float(self.limit_kwh(self.expected.series("load")).sum()) / 4, LEAST_STORAGE_KWH
            )
        }

    def stores(self, now: Now | None) -> dict[str, StoreState]:
        capacity_kwh = 2 * self.storage_kwh()[SHIFTED_LOAD] if hasattr(self, "expected") else np.nan
        moves_kwh = np.nan, np.nan
        if now:
            limit_kwh, t = float(self.limit_kwh(now.reading("load"))), now.slot - self.expectation.day.start
            moves_kwh = range_kwh(
                self, limit_kwh, float(self.planned_owed_kwh[t]), t + 1 < self.expected.slots
            )
        return {SHIFTED_LOAD: StoreState(-self.owed_kwh, capacity_kwh, *moves_kwh)}

    def scenarios(self, now: Now) -> Scenarios:
        """Its level must be nothing by midnight."""
        expected, alike = self.expected, self.expectation.alike(slice(now.slot, self.expectation.day.stop))
        limit_kwh = self.limit_kwh(expected.series("load"))[alike]
        cost = self.spec.cost_per_kwh - expected.series(SHIFT_REWARD)[alike]
        bound_kwh = np.append(np.full(len(alike) - 1, 4 * (limit_kwh.sum() + abs(self.owed_kwh))), 0.0)
        # Load stays in its slot unless moving it gains something. Where moving is paid, it does as planned.
        planned_kwh, is_paid = (self.decisions["into"] - self.decisions["away"])[alike], cost < 0
        room_kwh = limit_kwh * (1.0 if expected.foreseen else TRUSTED_ROOM) * ~is_paid
        store = _as_store(room_kwh, bound_kwh, np.maximum(cost, 0) + 2 * TIE_BREAK * now.prices.scale)
        # What is left over is made up tomorrow, so it is worth no more than the dearest kWh.
        dearest = np.abs(self.expectation.prices(now, alike)).max() + self.spec.cost_per_kwh
        ending = Ending(penalty=min(1.1 * dearest, urgent_now(now)))
        sides, place = (Conversion(others_kwh=limit_kwh),) * 2, Place(self.storage_kwh()[SHIFTED_LOAD])
        store = store._replace(drift_kwh=planned_kwh * is_paid)
        return self.expectation.scenarios(now, alike, store, sides, place, ending)

    def audit(self, columns: dict[str, Array], happened: Forecast) -> dict[str, Array]:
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
