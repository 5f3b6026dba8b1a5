"""Flexible demand (Xie and Li 2025, eqs. 13 to 19): on its own in each slot, or tied by a daily minimum."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Array
from ...scenarios.clock import Clock
from ...scenarios.schema.agent import AgentSpec
from ...scenarios.schema.demand import FlexibleDemandSpec
from ..boundary.orders import Kind
from ..dispatch.blocks import Block, Offer, Submeter
from ..dispatch.merit_order import dispatch
from ..dispatch.offer_table import OfferTable
from ..forecasting.forecast import Forecast, Now
from ..planning.solvers.program import Program
from .base import Device, Schedule, ScheduledDevice, SlotDevice
from .comfort import LEAST_SHARE, MOST_SHARE, marginal_value, net_value, value_pieces
from .ranges import expect_within

IDEAL, UTILITY, LEAST, MOST = (
    f"flexible_demand.{key}" for key in ("ideal", "utility", "min_share", "max_share")
)


class _Flexible(Device):
    known = (UTILITY, LEAST, MOST)
    totals: tuple[str, ...] = ("flexible_kwh", "ideal_kwh")

    def __init__(self, spec: FlexibleDemandSpec) -> None:
        self.spec = spec

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        expect_within(series, UTILITY, clock, 0)
        expect_within(series, LEAST, clock, LEAST_SHARE, 1)
        expect_within(series, MOST, clock, 1, MOST_SHARE)
        return {}

    def dearest_price(self, expected: Forecast) -> float:
        least, utility = expected.series(LEAST), expected.series(UTILITY)
        return float(marginal_value(least, 0 * least, utility, self.spec.discomfort).max())

    def curve(self, forecast: Forecast) -> Offer:
        """Its least use as load, and the rest as blocks."""
        ideal_kw, utility, least, most = (forecast.series(key) for key in (IDEAL, UTILITY, LEAST, MOST))
        hours, discomfort = forecast.hours, self.spec.discomfort
        pieces = zip(*value_pieces(least, most, ideal_kw, utility, discomfort), strict=True)
        blocks = [Block(Kind.USE, width_kw * hours, first, last) for width_kw, first, last in pieces]
        least_kwh = least * ideal_kw * hours
        return Offer(
            blocks,
            least_kwh,
            -net_value(least, ideal_kw, utility, discomfort) * hours,
            {"flexible_kwh": least_kwh, "ideal_kwh": ideal_kw * hours},
            [Submeter("flexible_kwh", place, 1.0) for place in range(len(blocks))],
        )

    def audit(self, columns: dict[str, Array], happened: Forecast) -> dict[str, Array]:
        used_kwh, ideal_kwh = columns["flexible_kwh"], columns["ideal_kwh"]
        least_kwh, most_kwh = (happened.series(key) * ideal_kwh for key in (LEAST, MOST))
        return {
            "flexible demand stays within its bounds": used_kwh - np.clip(used_kwh, least_kwh, most_kwh),
            "flexible demand is part of load": np.maximum(used_kwh - columns["load_kwh"], 0),
        }


class FlexibleDemand(_Flexible, SlotDevice):
    """Uses energy for as long as its marginal value is above the price."""

    def offer(self, forecast: Forecast) -> Offer:
        return self.curve(forecast)


class DailyFlexibleDemand(_Flexible, ScheduledDevice):
    """The same with a daily minimum. It plans its share of the ideal, and applies that to the true ideal."""

    totals = (*_Flexible.totals, "flexible_short_kwh")
    columns = ("flexible_kwh", "ideal_kwh", "flexible_short_kwh")

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        self._clock = clock
        return super().prepare(series, clock)

    def typical_kw(self, expected: Forecast) -> float:
        return float(expected.series(IDEAL).mean())

    def usual_kw(self, series: dict[str, Array], clock: Clock) -> Array:
        return series[IDEAL]

    def _minimum_kwh(self, day: slice, ideal_kwh: float) -> float:
        """The minimum for a day of the run; a day that the run cuts short has its part of `daily_min_kwh`."""
        places = self._clock.slot_of_day[self._clock.on_timeline(day)]
        part = min(float(places.max() - places.min() + 1) * self._clock.hours / 24, 1.0)
        return max(self.spec.daily_min_kwh * part, self.spec.daily_min_share * ideal_kwh)

    def add_constraints(self, program: Program, forecast: Forecast) -> Schedule:
        curve, slots = self.curve(forecast), forecast.slots
        ideal_kwh = curve.columns["ideal_kwh"]
        most_kwh = forecast.series(MOST) * ideal_kwh
        program.constant += float(np.sum(curve.cost))
        used = program.variables(slots, -np.inf)
        rows = program.equal([(used, 1)], curve.load_kwh)
        for _, width_kwh, first, last in curve.blocks:
            bend = (first - last) / (2 * np.where(np.greater(width_kwh, 0), width_kwh, 1))
            program.add(rows, program.variables(slots, 0, width_kwh, -first, bend), -1)
        for day in forecast.days:
            in_run = slice(forecast.span.start + day.start, forecast.span.start + day.stop)
            minimum_kwh = self._minimum_kwh(in_run, ideal_kwh[day].sum())
            program.total([(used[day], 1)], lower=min(minimum_kwh, most_kwh[day].sum()))
        expected = program.variables(slots, ideal_kwh, ideal_kwh)
        return Schedule(load=[(used, 1)], decisions={"used_kwh": used, "ideal_kwh": expected})

    def adopt(self, decisions: dict[str, Array], expected: Forecast) -> None:
        super().adopt(decisions, expected)
        self._expected_kwh = ideal_kwh = np.maximum(decisions["ideal_kwh"], 0)
        foreseen = ideal_kwh > 1e-9 * ideal_kwh.max()
        share = np.divide(decisions["used_kwh"], ideal_kwh, out=np.ones(expected.slots), where=foreseen)
        self._share = np.clip(share, expected.series(LEAST), expected.series(MOST))
        self._used_kwh = self._ideal_kwh = 0.0  # so far today

    def offer(self, now: Now) -> Offer:
        """If the day is heading below its minimum, the slots left make that up in proportion to room."""
        day = self.expected.span
        t = now.slot - day.start
        share, most = self._share[t:], self.expected.series(MOST)[t:]
        ideal_kwh = np.append(now.reading(IDEAL) * now.hours, self._expected_kwh[t + 1 :])
        minimum_kwh = self._minimum_kwh(day, self._ideal_kwh + ideal_kwh.sum())
        short_kwh, room_kwh = minimum_kwh - self._used_kwh - share @ ideal_kwh, (most - share) @ ideal_kwh
        made_up = min(short_kwh / room_kwh, 1) if short_kwh > 0 and room_kwh > 0 else 0.0
        return Offer(load_kwh=float((share[0] + (most[0] - share[0]) * made_up) * ideal_kwh[0]))

    def advance(
        self, now: Now, used_kwh: Sequence[float], unserved_kwh: float
    ) -> tuple[dict[str, float], float]:
        drawn_kwh, ideal_kwh = float(self.offer(now).load_kwh), now.reading(IDEAL) * now.hours
        self._used_kwh += drawn_kwh
        self._ideal_kwh += ideal_kwh
        day, missed_kwh = self.expected.span, 0.0
        if now.slot == day.stop - 1:
            missed_kwh = max(self._minimum_kwh(day, self._ideal_kwh) - self._used_kwh, 0.0)
        curve = self.curve(now.as_forecast())
        table = OfferTable.of([curve], 1)
        cost = np.sum(curve.cost) + table.cost(dispatch(table, table.load_kwh - drawn_kwh)).sum()
        return {"flexible_kwh": drawn_kwh, "ideal_kwh": ideal_kwh, "flexible_short_kwh": missed_kwh}, float(
            cost
        )

    def audit(self, columns: dict[str, Array], happened: Forecast) -> dict[str, Array]:
        used_kwh, ideal_kwh = columns["flexible_kwh"], columns["ideal_kwh"]
        days = [day for day in self._clock.days if day.stop <= len(used_kwh)]
        short_kwh = [self._minimum_kwh(day, ideal_kwh[day].sum()) - used_kwh[day].sum() for day in days]
        reported_kwh = [columns["flexible_short_kwh"][day].sum() for day in days]
        rule = "flexible demand meets its daily minimum, or reports what is missing"
        return super().audit(columns, happened) | {rule: np.maximum(short_kwh, 0) - reported_kwh}

    def notices(self, columns: dict[str, Array]) -> list[str]:
        if columns["flexible_short_kwh"].sum() <= 1e-6 * columns["flexible_kwh"].sum():
            return []
        return [
            "Flexible demand missed a daily minimum (see flexible_short_kwh): max_share left no room for it, "
            "or the ideal strayed from its forecast late in the day"
        ]


def flexible_devices(spec: AgentSpec) -> list[Device]:
    """An agent's flexible demand, if it has any."""
    flexible = spec.flexible_demand
    if flexible is None:
        return []
    tied = flexible.daily_min_kwh or flexible.daily_min_share > LEAST_SHARE
    return [DailyFlexibleDemand(flexible) if tied else FlexibleDemand(flexible)]
