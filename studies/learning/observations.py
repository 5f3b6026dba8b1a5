"""What a learner sees. All of it comes from its own rows, its own site and what is posted to it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...agents.boundary.orders import FREE
from ...agents.boundary.signals import LaterPrices
from ...agents.control.custom import ManualControl
from ...agents.devices.battery import kept_kwh
from ...agents.dispatch.blocks import total_width
from ...agents.dispatch.slot import find_surplus, offer_devices
from ...agents.site import Site
from ...agents.state import AgentArrays, GroupState, Own, own_rows
from ...kernels.decorators import jitable, typed_once
from ...scenarios.arrays import Array, Indices

CALENDAR = ("hour_sin", "hour_cos", "weekend", "episode_left")
PRESENT = (
    "load", "generation", "surplus", "contracted", "grid_up", "battery_level", "battery_own_use",
    "last_sold", "last_bought", "last_sale_price", "last_purchase_price", "buying_price", "selling_price",
)  # fmt: skip
POSTED, COMMON_SERIES = ("import_price", "export_price"), ("load", "pv")
OF_IMBALANCE = ("scheduled", "short_price", "long_price")
OF_A_STORE = ("level", "least", "most")


class Scales(NamedTuple):
    """By learner: the figures that are shown as 1/2. They come from what it knows as the scenario begins."""

    power_kw: Array
    price: Array
    series: list[Array]  # of its further series


@jitable
def squashed(value: Any, scale: Any) -> Any:
    """Within -1 and 1, and nothing is cut off."""
    return value / (abs(value) + scale)


@typed_once
def note_prices(arrays: AgentArrays, rows: Indices, prices: Array) -> None:
    """The mean price of each one's sales and purchases in a slot that has settled, or 0."""
    for row in rows:
        own, earned = own_rows(arrays, row), 0.0
        for port in own.ports:
            earned += port.earned
        prices[row, 0] = earned / own.me.sold_kwh if own.me.sold_kwh > 0 else 0.0
        prices[row, 1] = own.me.paid / own.me.bought_kwh if own.me.bought_kwh > 0 else 0.0


@jitable
def _read_present(own: Own, is_over: bool, kwh: float, price: float, last_prices: Array, out: Array) -> None:
    me, battery = own.me, own.battery
    if not is_over:
        offer_devices(own)
        find_surplus(own)
    room_kwh = me.charge_room_kwh if me.surplus_kwh > 0 else me.discharge_room_kwh
    usable_kwh = battery.max_soc * battery.capacity_kwh - battery.floor_kwh
    out[0], out[1] = squashed(own.now.load_kwh, kwh), squashed(total_width(own.metered, FREE), kwh)
    out[2], out[3], out[4] = squashed(me.surplus_kwh, kwh), squashed(me.contracted_kwh, kwh), own.now.grid_up
    out[5] = (
        min(max((kept_kwh(battery) - battery.floor_kwh) / usable_kwh, 0.0), 1.0) if usable_kwh > 0 else 0.0
    )
    out[6] = min(max(me.surplus_kwh / room_kwh, -1.0), 1.0) if room_kwh > 0 else 0.0
    out[7] = squashed(me.sold_kwh if is_over else me.last_sold_kwh, kwh)
    out[8] = squashed(me.bought_kwh if is_over else me.last_bought_kwh, kwh)
    out[9], out[10] = squashed(last_prices[0], price), squashed(last_prices[1], price)
    out[11], out[12] = squashed(own.now.import_price, price), squashed(own.now.export_value, price)


class ScaledInputs(NamedTuple):
    """What is known of today and after, already scaled."""

    calendar: Array  # by slot of the episode
    ahead: Array  # learners by series by slots from the day's start
    kwh: Array  # by learner, the scale of a slot's energy
    price: Array
    last_prices: Array  # by row


@typed_once
def _observe_each(
    arrays: AgentArrays, rows: Indices, scaled: ScaledInputs, slot: int, t: int, is_over: bool, out: Array
) -> None:
    first, series = len(CALENDAR) + len(PRESENT), scaled.ahead.shape[1]
    slots = (out.shape[1] - first) // series
    for place, row in enumerate(rows):
        for at in range(len(CALENDAR)):
            out[place, at] = scaled.calendar[slot, at]
        kwh, price, present = scaled.kwh[place], scaled.price[place], out[place, len(CALENDAR) :]
        _read_present(own_rows(arrays, row), is_over, kwh, price, scaled.last_prices[row], present)
        for each in range(series):
            for later in range(slots):
                out[place, first + each * slots + later] = scaled.ahead[place, each, t + later]


class Sensors:
    """Every learner has the same first entries. Its further series and its other stores follow them."""

    def __init__(
        self,
        state: GroupState,
        sites: Sequence[Site],
        hands: Mapping[int, ManualControl],
        last_prices: Array,
        slots_ahead: int,
        scales: Scales | None,
    ) -> None:
        self.state, self.sites, self.hands, self.slots_ahead = state, sites, hands, slots_ahead
        self.rows = np.array([site.row for site in sites])
        self.stores = {row: list(hands[row].stores()) if row in hands else [] for row in self.rows.tolist()}
        self.further = [[key for key in site.keys if key not in COMMON_SERIES] for site in sites]
        self._schedules = state.bills.schedules
        self._longer = [
            at
            for at, site in enumerate(sites)
            if self._schedules or self.further[at] or self.stores[site.row]
        ]
        self.scales = scales = scales or self._first_scales()
        kwh, nothing = scales.power_kw * state.clock.hours, np.zeros((0, 0, 0))
        self._scaled = ScaledInputs(self._calendar(), nothing, kwh, scales.price, last_prices)
        self._posted: LaterPrices | None = None
        self._day = slice(0, 0)
        self._width = len(CALENDAR) + len(PRESENT) + len((*POSTED, *COMMON_SERIES)) * slots_ahead

    def names(self) -> list[list[str]]:
        """By learner."""

        def ahead(keys: Sequence[str]) -> list[str]:
            return [f"{key}+{later}" for key in keys for later in range(self.slots_ahead)]

        common = [*CALENDAR, *PRESENT, *ahead((*POSTED, *COMMON_SERIES))]
        common += OF_IMBALANCE if self._schedules else ()
        return [
            [*common, *keys, *ahead(keys), *(f"{name}_{part}" for name in stores for part in OF_A_STORE)]
            for keys, stores in zip(self.further, self.stores.values(), strict=True)
        ]

    def _first_scales(self) -> Scales:
        power_kw, series, hours = [], [], self.state.clock.hours
        for site, keys in zip(self.sites, self.further, strict=True):
            site.look_ahead()
            sizes = {key: float(np.abs(values).max()) for key, values in site.expected.items()}
            battery_kw = float(site.battery.power_kwh[0]) / hours
            power_kw.append(max(battery_kw, *(sizes.get(key, 0.0) for key in COMMON_SERIES)) or 1.0)
            series.append(np.array([sizes[key] or 1.0 for key in keys]))
        return Scales(np.array(power_kw), np.array([site.posted.scale or 1.0 for site in self.sites]), series)

    def _calendar(self) -> Array:
        clock = self.state.clock
        place, date = clock.slot_of_day[clock.past :], clock.date_number[clock.past :]
        turn = np.append(place, place[-1] + 1) * clock.hours * np.pi / 12
        weekend = (np.append(date, date[-1]) + 3) % 7 >= 5  # 1970 began on a Thursday
        return np.column_stack([np.sin(turn), np.cos(turn), weekend, np.linspace(1, 0, len(turn))])

    def _begin_day(self, day: slice) -> None:
        """Past today, its forecast repeats. So do the prices, past those that are posted or expected."""
        clock, scales = self.state.clock, self.scales
        today = np.zeros((len(self.sites), len((*POSTED, *COMMON_SERIES)), day.stop - day.start))
        for own, site in zip(today, self.sites, strict=True):
            site.look_ahead()
            own[0], own[1] = site.posted.import_price, site.posted.export_value
            own[2], own[3] = site.expected.get("load", 0.0), site.expected.get("pv", 0.0)
        places = clock.slot_of_day[clock.on_timeline(day)]
        after = (places[-1] + 1 + np.arange(self.slots_ahead)) % (1440 // clock.step_minutes)
        self._slots = np.append(np.arange(len(places)), np.abs(places - after[:, None]).argmin(axis=1))
        scale = np.column_stack([scales.price, scales.price, scales.power_kw, scales.power_kw])[:, :, None]
        self._scaled = self._scaled._replace(ahead=squashed(today, scale).take(self._slots, axis=2))
        self._day = day

    def _hear_later_prices(self, later: LaterPrices) -> None:
        if (day := self.sites[0].signal.day) != self._day:
            self._begin_day(day)
        for series, prices in enumerate((later.import_price, later.export_value)):
            known = squashed(prices[self.rows, : self.slots_ahead], self.scales.price[:, None])
            self._scaled.ahead[:, series, day.stop - day.start :][:, : known.shape[1]] = known
        self._posted = later

    def observe(self) -> list[Array]:
        """The slot whose meters have been read. After the last, only stores and trades are new."""
        state, out = self.state, np.empty((len(self.rows), self._width), np.float32)
        if state.later is not self._posted:
            self._hear_later_prices(state.later)
        slot = state.slot + state.is_settled
        t = slot - self._day.start
        _observe_each(state.arrays, self.rows, self._scaled, slot, t, state.is_settled, out)
        observations = list(out)
        for place in self._longer:
            observations[place] = np.concatenate([out[place], *self._more(place, t)], dtype=np.float32)
        return observations

    def _of_imbalance(self, place: int, t: int) -> Array:
        assert self._schedules
        scheduled_kwh, prices = (
            self._schedules.kwh[self.rows[place], t],
            np.array(self._schedules.prices)[:, t],
        )
        return np.append(
            squashed(scheduled_kwh, self._scaled.kwh[place]), squashed(prices, self.scales.price[place])
        )

    def _more(self, place: int, t: int) -> list[Array]:
        site, keys, scale = self.sites[place], self.further[place], self.scales.series[place]
        slots, kwh = self._slots[t : t + self.slots_ahead], self._scaled.kwh[place]
        parts = [self._of_imbalance(place, self._slots[t])] if self._schedules else []
        parts += [squashed(np.array([site.history.reading(key) for key in keys]), scale)]
        parts += [squashed(site.expected[key][slots], own) for key, own in zip(keys, scale, strict=True)]
        for store in self.hands[site.row].stores().values() if self.stores[site.row] else ():
            level = np.clip(store.level_kwh / store.capacity_kwh, -1, 1) if store.capacity_kwh > 0 else 0.0
            parts.append(np.array([level, squashed(store.least_kwh, kwh), squashed(store.most_kwh, kwh)]))
        return [np.nan_to_num(part) for part in parts]
