"""An agent's net load: what its meter would show with an idle battery, no generator, and no control."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..agents.boundary.orders import Kind
from ..agents.boundary.readings import NOISY_DRAWS, NetLoads
from ..agents.boundary.signals import Prices
from ..agents.devices.building.building import Building
from ..agents.dispatch.blocks import Offer
from ..agents.forecasting.forecast import Forecast
from ..agents.planning.cohort import cohorts
from ..agents.site import Site
from ..scenarios.arrays import Array
from ..scenarios.clock import Clock
from ..scenarios.posting import horizon_steps
from .arrivals import usual_charging_kw
from .world import World

AT_ONCE = 500_000  # agents times entries


def _of_slot_devices(site: Site, span: slice, series: Callable[[str], Array], price: Any) -> Array:
    """In kWh by slot, for one agent or its cohort. Elastic loads take what they would at `price`."""
    slots = span.stop - span.start
    flat = price + np.zeros(slots)
    forecast = Forecast(site.clock, span, series, Prices(flat, flat, flat, price), np.ones(slots, dtype=bool))
    offer = sum((device.offer(forecast) for device in site.slot_devices), start=Offer())
    net_kwh = np.zeros_like(flat) + offer.load_kwh
    for kind, width_kwh, first, last in offer.blocks:
        if kind in (Kind.MUST_RUN, Kind.RENEWABLE):
            net_kwh -= width_kwh
        elif kind == Kind.USE:
            net_kwh += width_kwh * np.clip((first - price) / np.maximum(first - last, 1e-12), 0, 1)
    return net_kwh


def _of_scheduled(
    site: Site, clock: Clock, series: dict[str, Array], charging_kw: Array | None
) -> tuple[Array, Array | float]:
    """Over a clock's timeline, in kWh: what these devices usually draw, and its heat pump's part of that."""
    usual_kw = [each.usual_kw(series, clock) for each in site.scheduled]
    pumping_kw: Array | float = 0.0
    for building in (each for each in site.scheduled if isinstance(each, Building)):
        pumping_kw = building.plant.usual_kw(series.__getitem__, len(clock.timeline))[0]
    if charging_kw is not None:
        usual_kw.append(charging_kw)
    return clock.hours * np.sum(usual_kw, axis=0), pumping_kw * clock.hours


class NetLoadMeters:
    """Agents' net load for the neighbourhood's sums: each slot once it has begun, or a forecast."""

    def __init__(self, world: World) -> None:
        """Once the first day is posted. Its mean import price is each agent's usual one."""
        self.world, self.clock = world, (clock := world.clock)
        self._prices = np.array([site.posted.import_price.mean() for site in world.sites])
        self._cohorts = [cohort.rows for cohort in cohorts(world.sites)]
        self._kwh, self._entries = np.zeros((len(world.sites), 0), np.float32), slice(0, 0)  # worked out last
        self._scheduled_kwh: dict[int, Array] = {}
        any_scheduled = world.equipment.scheduled_device
        self._usual_kwh = (
            np.zeros((len(world.sites), 2, len(clock.timeline)), np.float32) if any_scheduled else None
        )
        for row, (site, series) in enumerate(zip(world.sites, world.series, strict=True)):
            charging_kw = None
            if vehicles := world.inputs.agents[row].spec.ev:
                charging_kw = usual_charging_kw(vehicles, clock, self._usual_price(site))
            if site.scheduled and self._usual_kwh is not None:
                usual_kwh, self._usual_kwh[row, 0] = _of_scheduled(site, clock, series, charging_kw)
                self._usual_kwh[row, 1] = 0.0 if charging_kw is None else charging_kw * clock.hours
                self._scheduled_kwh[row] = usual_kwh
        self._every = 1 if clock.hours >= 0.5 else round(1 / clock.hours)  # slots
        self._shown = clock.past  # entries of the timeline
        world.forecasts.reach_stores = world.equipment.store

    def _usual_price(self, site: Site) -> Array:
        """The first day's import price at each entry's time of day."""
        clock = self.clock
        places = clock.slot_of_day[clock.on_timeline(site.signal.day)]
        by_place = np.full(1440 // clock.step_minutes, site.posted.import_price.mean())
        by_place[places] = site.posted.import_price
        return by_place[clock.slot_of_day]

    def _usual(self, entries: slice) -> Array | None:
        return None if self._usual_kwh is None else self._usual_kwh[:, :, entries].copy()

    def as_day_begins(self, day: slice) -> Iterator[NetLoads]:
        """Each forecast of the horizon; or past days, one at a time.

        Those before the run come once as they were. Where agents have forecasts of their own, all that are
        remembered come each day, as they would have been under these.
        """
        clock, forecasts = self.clock, self.world.forecasts
        if self.world.market.foresees:
            stop = min(day.start + horizon_steps(clock.hours), clock.slots)
            for draw in self._forecasts(slice(day.start, stop)):
                yield self._with_own_forecasts(draw, day)
            return
        if day.start == 0:
            yield from (self._true(clock.on_timeline(each)) for each in forecasts.days_before(0))
        if self.world.equipment.own_forecast:
            yield from self._conditioned(day)

    def _conditioned(self, day: slice) -> Iterator[NetLoads]:
        clock, forecasts = self.clock, self.world.forecasts
        dates = clock.date_number
        days = [clock.on_timeline(each) for each in forecasts.days_before(day.start)]
        days = [each for each in days if dates[each.start] < dates[clock.past + day.start]]
        whole = self._true(entries := slice(days[0].start, days[-1].stop))
        for row in forecasts.issued:
            self._restate(whole, row, forecasts.scenarios(row, entries, day))
        for number, each in enumerate(days):
            part = slice(each.start - entries.start, each.stop - entries.start)
            kwh, pv_kwh, usual_kwh = (None if kwh is None else kwh[..., part].copy() for kwh in whole[1:4])
            assert kwh is not None
            yield NetLoads(each, kwh, pv_kwh, usual_kwh, number, is_conditioned=True)

    def _with_own_forecasts(self, draw: NetLoads, day: slice) -> NetLoads:
        """A forecast of the horizon, with agents' own in place. These repeat tomorrow."""
        world = self.world
        span = slice(day.start, draw.entries.stop - self.clock.past)
        if world.forecasts.issued and draw.pv_kwh is not None:
            draw = draw._replace(pv_kwh=draw.pv_kwh.copy())
        for row, issued in world.forecasts.issued.items():
            series = {key: world.values(row, span, key).copy() for key in world.sites[row].keys}
            for key, values in series.items():
                if world.market.forecast == "noisy":
                    values[:] = world.possible(row, key, span, NOISY_DRAWS)[draw.draw]
                if key in issued:
                    own = world.forecasts.of_day(row, key, day)
                    values[:] = values[0] if own is None else np.resize(own, len(values))
            self._restate(draw, row, series)
        return draw

    def _restate(self, loads: NetLoads, row: int, changed: dict[str, Array]) -> None:
        """Work an agent's row out again, with other values for some of its series."""
        site, clock, entries = self.world.sites[row], self.clock, loads.entries
        series = {key: self.world.series[row][key][entries] for key in site.keys} | changed
        span = slice(entries.start - clock.past, entries.stop - clock.past)
        loads.kwh[row] = _of_slot_devices(site, span, series.__getitem__, self._prices[row])
        if site.scheduled and loads.usual_kwh is not None:
            within = Clock(clock.timeline[entries], 0, clock.step_minutes)
            charging_kw = loads.usual_kwh[row, 1] / clock.hours
            usual_kwh, loads.usual_kwh[row, 0] = _of_scheduled(site, within, series, charging_kw)
            loads.kwh[row] += usual_kwh
        if site.limits.has_pv and loads.pv_kwh is not None:
            loads.pv_kwh[row] = series["pv"] * clock.hours

    def in_slot(self, day: slice, slot: int) -> NetLoads | None:
        """The slots since the last reading, about once an hour."""
        is_due = (slot + 1 - day.start) % self._every == 0 or slot + 1 == day.stop
        if not is_due or self.world.market.foresees:
            return None
        start, self._shown = self._shown, self.clock.past + slot + 1
        return self._true(slice(start, self._shown))

    def _true(self, entries: slice, draw: int | None = None) -> NetLoads:
        pv_kwh = self._behind_inverters(entries, lambda row: self.world.series[row]["pv"][entries])
        if entries.start < self._entries.start or entries.stop > self._entries.stop:
            self._work_out(entries)
        kwh = self._kwh[:, entries.start - self._entries.start : entries.stop - self._entries.start].copy()
        return NetLoads(entries, kwh, pv_kwh, self._usual(entries), draw)

    def _work_out(self, wanted: slice) -> None:
        """These entries, and those that follow: a day of them at least, and many more for few agents."""
        world, clock = self.world, self.clock
        length = max(AT_ONCE // len(world.sites), 1440 // clock.step_minutes)
        entries = slice(wanted.start, min(max(wanted.stop, wanted.start + length), len(clock.timeline)))
        self._kwh, self._entries = (
            np.empty((len(world.sites), entries.stop - entries.start), np.float32),
            entries,
        )
        for rows in self._cohorts:
            own = [world.series[row] for row in rows.tolist()]
            self._kwh[rows] = _of_slot_devices(
                world.sites[rows[0]],
                slice(entries.start - clock.past, entries.stop - clock.past),
                lambda key, own=own: np.array([series[key][entries] for series in own]),  # type: ignore[misc]
                self._prices[rows, None],
            )
        for row, usual_kwh in self._scheduled_kwh.items():
            self._kwh[row] += usual_kwh[entries]

    def _behind_inverters(self, entries: slice, pv_kw: Callable[[int], Array]) -> Array | None:
        if not self.world.equipment.inverter:
            return None
        kw = np.zeros((len(self._kwh), entries.stop - entries.start))
        for row, site in enumerate(self.world.sites):
            if site.limits.has_pv:
                kw[row] = pv_kw(row)
        return kw * self.clock.hours

    def _forecasts(self, span: slice) -> Iterator[NetLoads]:
        """The truth under `perfect`, and draws around a `noisy` forecast."""
        world, entries = self.world, self.clock.on_timeline(span)
        if world.market.forecast == "perfect":
            yield self._true(entries, 0)
            return
        kwh = np.zeros((NOISY_DRAWS, len(world.sites), span.stop - span.start))
        for row, site in enumerate(world.sites):
            drawn = {key: world.possible(row, key, span, NOISY_DRAWS) for key in site.keys}
            for draw in range(NOISY_DRAWS):
                series = {key: values[draw] for key, values in drawn.items()}
                kwh[draw, row] = _of_slot_devices(site, span, series.__getitem__, self._prices[row])
            if row in self._scheduled_kwh:
                kwh[:, row] += self._scheduled_kwh[row][entries]
        pv_kwh = self._behind_inverters(
            entries, lambda row: world.possible(row, "pv", span, NOISY_DRAWS).mean(axis=0)
        )
        for draw in range(NOISY_DRAWS):
            yield NetLoads(entries, kwh[draw], pv_kwh, self._usual(entries), draw)
