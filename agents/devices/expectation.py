"""The scenarios against which a device values its stores: its neighbourhood's past days, or else its plan."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...kernels.decorators import typed_once
from ...scenarios.arrays import Array, Indices, Records
from ...scenarios.posting import horizon_steps
from ..forecasting.forecast import Forecast, Now
from ..valuation.arrays import (
    CONVERSION,
    RESIDUAL,
    SPARE_COLUMNS,
    STEP,
    STORE,
    UNLIMITED,
    USUAL_PUMPING,
)
from ..valuation.marginal_value import Conversion, Scenarios
from ..valuation.neighbourhood import Neighbourhood
from ..valuation.scenarios import mean_recalled
from .bids import urgent_price
from .plan_figures import CHEAP, GENERATOR, GENERATOR_PRICE, MOST_DRAW, MOST_FEED, PEAK_PRICE, SURCHARGE
from .store import Store

DOUBTS = (-1.0, 0.0, 1.0)  # equally likely errors of a plan's cheap amount, as shares of it


class Place(NamedTuple):
    """A store among its owner's others."""

    storage_kwh: float  # its capacity, in electricity
    usual: int = 0  # the channel of the memory that holds what it usually draws, if any does
    is_stationary: bool = True
    share: float = 1.0  # of what its device may draw


class Ending(NamedTuple):
    """What a store is held to."""

    final_kwh: float = 0.0  # above its lowest level, as the run ends
    penalty: float | None = None  # for each kWh beyond its bounds. Default: the urgent price


class Expectation:
    """One day as a device sees it. A slot past midnight is expected to be like today's at its time."""

    neighbourhood: Neighbourhood | None = None  # from a controller that learns

    def __init__(self, decisions: dict[str, Array], expected: Forecast) -> None:
        self.decisions, self.expected = decisions, expected
        self.day, clock = expected.span, expected.clock
        self.stop = min(self.day.start + horizon_steps(clock.hours), clock.slots)  # of its usual horizon

    def alike(self, slots: slice) -> Indices:
        """For slots from today on, the place in today's plan that stands for each."""
        clock, day = self.expected.clock, self.day
        places = clock.slot_of_day[clock.past + day.start : clock.past + slots.stop]
        today = day.stop - day.start
        return _alike(places[:today].tobytes(), places[today:].tobytes(), 1440 // clock.step_minutes)[
            slots.start - day.start : slots.stop - day.start
        ]

    def prices(self, now: Now, alike: Indices) -> Array:
        """The import price and the export value from this slot on."""
        prices, posted = np.array(self.expected.prices[:2])[:, alike], min(len(now.prices[0]), len(alike))
        prices[0, :posted], prices[1, :posted] = now.prices[0][:posted], now.prices[1][:posted]
        return prices + self.decisions[SURCHARGE][alike] if SURCHARGE in self.decisions else prices

    def cheap_kwh(self, now: Now, alike: Indices, place: Place) -> Array:
        """The surplus that a store can expect to get in each slot from this one on."""
        if (heard := self.neighbourhood) is None:
            return self.decisions[CHEAP][alike] * place.share
        places, (learners, row, *_) = self._steps(now, alike)["place"], heard
        part, channels = (
            heard.capacities.part(place.storage_kwh, place.is_stationary),
            (place.usual, RESIDUAL),
        )
        usual_kwh, share_kwh = (mean_recalled(learners, row, channel, places) for channel in channels)
        mean_kwh = usual_kwh - part * share_kwh
        usual_now, share_now = learners.memory[row, channels, places[0], learners.today]
        if learners.today and np.isfinite(share_now):
            mean_kwh[0] = usual_now - part * share_now
        return mean_kwh * place.share

    def scenarios(
        self,
        now: Now,
        alike: Indices,
        store: Store,
        sides: tuple[Conversion, Conversion],
        place: Place,
        ending: Ending = Ending(),  # noqa: B008
    ) -> Scenarios:
        """What a store is valued against through the rest of the day. Its figures begin with this slot."""
        steps, conversions = self._steps(now, alike), np.zeros((len(alike), 2), CONVERSION)
        steps["charge_kwh"], steps["discharge_kwh"] = store.most_kwh, -store.least_kwh
        own, other = conversions[:, 0], conversions[:, 1]
        self._convert(own, sides[0], alike, place)
        if sides[1] is sides[0]:
            figures = conversions.view(np.float64).reshape(len(alike), 2, -1)
            figures[:, 1] = figures[:, 0]
        else:
            self._convert(other, sides[1], alike, place)
        own["cost"], other["cost"] = store.up_cost, store.down_cost
        own["lowest_kwh"], own["highest_kwh"], own["drift_kwh"] = store[2:5]
        if heard := self.neighbourhood:
            owner, net_kwh = heard.learners.stores[heard.row : heard.row + 1], None
            part = float(heard.capacities.part(place.storage_kwh, place.is_stationary) * place.share)
            if heard.is_agreed:
                self._shift(steps, conversions, sides, part, place, now)
        else:
            (owner, net_kwh), part = self._from_plan(alike, place), place.share
        record, ends_run = np.empty(1, STORE), now.slot + len(steps) == now.clock.slots
        peak_price = self.decisions[PEAK_PRICE][0] if PEAK_PRICE in self.decisions else 0.0
        prices = float(urgent_now(now) if ending.penalty is None else ending.penalty), float(peak_price)
        losses = store.retention, store.charge_efficiency, store.inverse_discharge_efficiency
        usual, final_kwh = place.usual if heard else 0, float(ending.final_kwh)
        _describe(
            record, owner, tuple(map(float, losses)), prices, part, usual, final_kwh, len(steps), ends_run
        )
        slots_today = self.day.stop - now.slot
        return Scenarios(now.slot, slots_today, record, steps, conversions, heard and heard[:2], net_kwh)

    def _shift(
        self,
        steps: Records,
        conversions: Records,
        sides: tuple[Conversion, Conversion],
        part: float,
        place: Place,
        now: Now,
    ) -> None:
        """For the rest of the day, the store counts on what its plan leaves it."""
        assert self.neighbourhood is not None
        today, side, conversion = slice(self.day.stop - now.slot), conversions[:, 0], sides[0]
        usual_kwh, share_kwh = (
            mean_recalled(*self.neighbourhood[:2], channel, steps["place"][today])
            for channel in (place.usual, RESIDUAL)
        )
        usual_kwh = side["recalled"][today] * usual_kwh + (side["usual_kwh"] + conversion.others_kwh)[today]
        cheap_kwh = self.decisions[CHEAP][now.slot - self.day.start :][: len(usual_kwh)] * place.share
        steps["shift_kwh"][today] = usual_kwh - cheap_kwh - part * share_kwh
        if conversions["gain"][0, 1] < 0:  # an air conditioner is left the same, whatever it usually draws
            others_kwh = np.broadcast_to(sides[1].others_kwh, len(steps))[today]
            conversions["usual_kwh"][today, 1] = usual_kwh - others_kwh

    def _steps(self, now: Now, alike: Indices) -> Records:
        """It expects the grid to stay as it is until midnight."""
        steps, clock, heard = np.zeros(len(alike), STEP), now.clock, self.neighbourhood
        steps["import_price"], steps["export_price"] = self.prices(now, alike)
        steps["grid_up"], steps["place"] = True, np.arange(len(alike))
        if heard:
            steps["grid_up"][: self.day.stop - now.slot] = now.grid_up
        if heard and heard.learners.today:
            entries = clock.on_timeline(slice(now.slot, now.slot + len(alike)))
            days = clock.date_number[entries] - clock.date_number[entries.start]
            steps["place"], steps["day"] = clock.slot_of_day[entries], np.minimum(days, SPARE_COLUMNS - 1)
        elif heard:
            ahead = steps["place"] + now.slot - self.day.start
            steps["place"] = np.where(ahead < self.stop - self.day.start, ahead, alike)
        return steps

    def _convert(self, side: Records, conversion: Conversion, alike: Indices, place: Place) -> None:
        """Fill in one side's figures by step."""
        plan, others_kwh = self.decisions, conversion.others_kwh
        for name in ("gain", "taken_kwh", "free_kwh", "fuel_kwh", "fuel_price"):
            side[name] = getattr(conversion, name)
        least_kwh = np.maximum(-plan[MOST_FEED][alike] * place.share - others_kwh, conversion.least_kwh)
        most_kwh = np.minimum(plan[MOST_DRAW][alike] * place.share - others_kwh, conversion.most_kwh)
        side["least_kwh"], side["most_kwh"] = least_kwh, np.maximum(most_kwh, least_kwh)
        if self.neighbourhood is None:
            side["usual_kwh"] = -others_kwh
        elif not place.usual or side["gain"][0] < 0:
            side["usual_kwh"] = conversion.usual_kwh
        else:
            side["recalled"] = place.share
            if place.usual == USUAL_PUMPING:  # what a scenario's pump drew stands for that day's heat demand
                side["demanded"] = side["gain"]
                side["taken_kwh"] -= side["gain"] * conversion.usual_kwh

    def _from_plan(self, alike: Indices, place: Place) -> tuple[Records, Array]:
        """The surplus that the plan expects, taken at nothing, as planned and doubled."""
        plan, record = self.decisions, np.zeros(1, STORE)
        cheap_kwh, doubts = plan[CHEAP][alike], np.array((0.0,) if self.expected.foreseen else DOUBTS)
        net_kwh = np.empty((RESIDUAL + 1, len(alike), len(doubts)), dtype=np.float32)
        net_kwh[:] = -cheap_kwh[:, None] - np.abs(cheap_kwh)[:, None] * doubts
        record["import_kwh"] = record["export_kwh"] = UNLIMITED
        net_kwh[:RESIDUAL] *= place.share
        if GENERATOR in plan:
            record["backup_kwh"], record["backup_price"] = (
                plan[GENERATOR].mean(),
                plan[GENERATOR_PRICE].mean(),
            )
        return record, net_kwh


@typed_once
def _describe(
    records: Records,
    owner: Records,
    losses: tuple[float, ...],
    prices: tuple[float, float],
    part: float,
    usual: int,
    final_kwh: float,
    steps: int,
    ends_run: bool,
) -> None:
    """Its owner's limits reach a store through the plan's figures, and its costs through its conversions."""
    records[0] = owner[0]
    store = records[0]
    store.retention, store.charge_efficiency, store.discharge_efficiency = losses[0], losses[1], 1 / losses[2]
    store.shortage_price, store.peak_price = prices
    store.part, store.usual, store.final_kwh, store.steps, store.ends_run = (
        part,
        usual,
        final_kwh,
        steps,
        ends_run,
    )
    store.draw_kwh = store.feed_kwh = store.inverter_kwh = store.peak_kwh = UNLIMITED
    store.wear = store.wear_per_kwh = store.wear_per_kwh2 = 0.0
    store.charges_from_grid, store.is_replayed = True, False


def urgent_now(now: Now) -> float:
    """`urgent_price` in this slot."""
    return urgent_price(float(now.prices.lost_load_price[0]), now.prices.scale)


@lru_cache(maxsize=64)
def _alike(today: bytes, later: bytes, per_day: int) -> Indices:
    """Today's places in order, and for each later slot the one that is nearest by the wall clock."""
    own, others = np.frombuffer(today, np.int64), np.frombuffer(later, np.int64)
    apart = np.abs(own - np.arange(per_day)[:, None])
    return np.append(np.arange(len(own)), np.minimum(apart, per_day - apart).argmin(axis=1)[others])
