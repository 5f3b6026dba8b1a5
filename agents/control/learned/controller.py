"""The `learned` strategy's day: hear the neighbourhood, replay the scenarios, and price the stores."""

from collections.abc import Sequence

import numpy as np

from ....kernels.threads import in_chunks
from ....scenarios.arrays import Array, Records
from ....scenarios.posting import horizon_steps
from ...boundary.readings import NOISY_DRAWS, NetLoads
from ...devices.plan_figures import unmet_kwh
from ...protocols.aggregator import SupplyShares
from ...site import Site
from ...state import GroupState
from ...valuation.arrays import RESIDUAL, STORE, UNLIMITED
from ...valuation.bid_curve import BANDS
from ...valuation.neighbourhood import Capacities, Neighbourhood
from ...valuation.scenarios import HistoricalScenarios, mean_recalled
from ..base import Controller
from .peak_shaving import PeakShaving
from .pricing import price_each

ROWS_FOR_A_THREAD = 200
_AS_STATED = "charge_efficiency", "discharge_efficiency", "retention", "wear_per_kwh", "wear_per_kwh2"


def _stores(owners: Sequence[Site], state: GroupState) -> Records:
    """What never changes about each owner's battery and its place."""
    stores, hours = np.zeros(len(owners), STORE), state.clock.hours
    batteries = state.batteries.records[[site.row for site in owners]]
    for name in _AS_STATED:
        stores[name] = batteries[name]
    stores["wear"] = batteries["wear_per_kwh"] + batteries["wear_per_kwh2"] * batteries["power_kwh"] / 2
    stores["peak_kwh"] = UNLIMITED
    for store, site in zip(stores, owners, strict=True):
        fees, fuse = state.arrays.ports["fee_per_kwh"][state.ports_of(site.row)], site.spec.connection
        store["fee"], store["charges_from_grid"] = (
            fees.sum() / max(len(fees), 1),
            site.connection.charge_from_grid,
        )
        limits_kw = (*((fuse.import_kw, fuse.export_kw) if fuse else (None, None)), site.spec.inverter_kw)
        for name, kw in zip(("draw_kwh", "feed_kwh", "inverter_kwh"), limits_kw, strict=True):
            store[name] = UNLIMITED if kw is None else kw * hours
    return stores


class Learned(Controller):
    """Drift plus penalty, with a value of charge that each store learns from the days that it has seen."""

    battery_blocks, hears_sums = 2 * BANDS, True

    def __init__(self, state: GroupState, sites: Sequence[Site]) -> None:
        super().__init__(state, sites)
        market, hours = state.market, state.clock.hours
        is_scheduled = np.array([bool(site.scheduled) for site in sites])
        has_store = state.batteries.present[self.rows] | is_scheduled
        self._owner_rows, self._has_devices = self.rows[has_store], is_scheduled[has_store]
        self._owners = [self.sites[row] for row in self._owner_rows.tolist()]
        self._foresees = market.foresees
        count = {"perfect": 1, "noisy": NOISY_DRAWS}.get(market.forecast, market.memory_days)
        has_inverter = any(site.spec.inverter_kw is not None for site in self._owners)
        channels = 5 if is_scheduled.any() else 2 + has_inverter
        self.scenarios = HistoricalScenarios(
            _stores(self._owners, state), hours, count, channels, self._foresees, state.rules.patches
        )
        self._peaks = PeakShaving(state, self._owners, self.scenarios)
        self._learner_of = np.full(state.size, -1)  # by agent, as `price_each` takes it
        self._scratch = self.scenarios.scratch()

    @property
    def _day(self) -> slice:
        return self.sites[self.rows[0]].signal.day

    def hear_fee(self, per_kwh: float) -> None:
        self.scenarios.arrays.stores["fee"] = per_kwh

    def hear_supply(self, shares: SupplyShares) -> None:
        stores, rows = self.scenarios.arrays.stores, self._owner_rows
        self._capacities = Capacities(*(kwh[rows] for kwh in shares.capacities))
        for name in ("import_kwh", "export_kwh", "backup_kwh", "backup_price"):
            stores[name] = getattr(shares, name)[rows]
        if self._day.start and not self._foresees:
            self.scenarios.pass_midnight()

    def hear_net_load(self, own: NetLoads, share_kwh: Array) -> None:
        clock, rows, wanted = self.state.clock, self._owner_rows, self.scenarios.channels
        channels = [own.kwh.take(rows, axis=0), share_kwh.take(rows, axis=0)]
        if wanted > len(channels):
            channels.append(np.zeros_like(channels[0]) if own.pv_kwh is None else own.pv_kwh[rows])
        if wanted > len(channels) and own.usual_kwh is not None:
            channels.extend(own.usual_kwh[rows].swapaxes(0, 1))
        if own.draw is not None and not own.is_conditioned:
            self.scenarios.foresee(own.draw, channels)
            return
        days_ago = clock.date_number[clock.past + self.state.slot] - clock.date_number[own.entries.start]
        note = self.scenarios.condition if own.is_conditioned else self.scenarios.remember
        note(channels, clock.slot_of_day[own.entries], days_ago)

    def hear_later_prices(self) -> None:
        self.scenarios.post(*self._prices(self._day))

    def price(self) -> None:
        state, rows, learners = self.state, self.rows, self.scenarios.arrays
        step = state.slot - self._day.start

        def price(stretch: slice) -> None:
            scratch = self.scenarios.scratch() if stretch.start else self._scratch
            price_each(state.arrays, rows[stretch], learners, self._learner_of, step, scratch)

        in_chunks(price, len(rows), ROWS_FOR_A_THREAD)

    def release(self) -> None:
        del self.scenarios.arrays

    def learn(self) -> None:
        self._peaks.note_draws(self.rows)

    def look_ahead(self) -> None:
        state, clock, day, stores = self.state, self.state.clock, self._day, self.scenarios.arrays.stores
        horizon = slice(day.start, min(day.start + horizon_steps(clock.hours), clock.slots))
        batteries = state.batteries.records[self._owner_rows]
        stores["usable_kwh"] = np.maximum(
            batteries["max_soc"] * batteries["capacity_kwh"] - batteries["floor_kwh"], 1e-9
        )
        stores["final_kwh"] = batteries["final_soc"] * batteries["capacity_kwh"] - batteries["floor_kwh"]
        stores["final_kwh"] = np.clip(stores["final_kwh"], 0, stores["usable_kwh"])
        stores["shortage_price"] = [site.prices.lost_load_price[0] for site in self._owners]
        stores["part"] = self._capacities.part(stores["usable_kwh"])
        stores["ends_run"], stores["steps_today"] = horizon.stop == clock.slots, day.stop - day.start
        entries = clock.on_timeline(horizon)
        days = clock.date_number[entries] - clock.date_number[entries.start]
        self.scenarios.look_ahead(clock.slot_of_day[entries], days, batteries["power_kwh"])
        for place, site in enumerate(self._owners):
            if envelope := site.operating_envelope:
                self.scenarios.narrow(place, envelope.charge_kwh, envelope.discharge_kwh)
        self.scenarios.post(*self._prices(day))
        self._peaks.begin_day(day)
        self._choose_learners(day)
        is_agreed = state.arrays.me["has_plan"][self._owner_rows] & (state.market.forecast == "perfect")
        for place in np.flatnonzero(stores["has_history"] & (is_agreed | self._has_devices)).tolist():
            self._share_out(place, bool(is_agreed[place]))

    def _share_out(self, place: int, is_agreed: bool) -> None:
        """Show an owner's devices what it has heard. A plan agreed on the truth outranks the shares."""
        site, learners = self._owners[place], self.scenarios.arrays
        if is_agreed and site.plan:
            steps = learners.steps[place, : site.slots]
            share_kwh = learners.stores["part"][place] * mean_recalled(
                learners, place, RESIDUAL, steps["place"]
            )
            left_kwh = unmet_kwh(site.problem.offer, site.plan.used_kwh) / (1 + len(site.scheduled))
            steps["shift_kwh"] = left_kwh - site.plan.net_charge_kwh - share_kwh
        for device in site.scheduled:
            capacities = Capacities(*(float(kwh[place]) for kwh in self._capacities))
            device.expectation.neighbourhood = Neighbourhood(learners, place, capacities, is_agreed)

    def _choose_learners(self, day: slice) -> None:
        """The classic controller runs a battery that has no past, and one whose plan cannot be bettered."""
        state, stores, rows = self.state, self.scenarios.arrays.stores, self._owner_rows
        exact = state.market.forecast == "perfect" and day.stop == state.clock.slots
        planned = np.isfinite(state.batteries.max_switches[rows]) | (exact & (stores["peak_price"] == 0))
        learns = stores["has_history"] & state.batteries.present[rows]
        learns &= ~(planned & state.arrays.me["has_plan"][rows])
        self._learner_of[rows] = np.where(learns, np.arange(len(rows)), -1)

    def _prices(self, day: slice) -> tuple[Array, Array]:
        """Each owner's import price and export value, from the day's start."""
        shape = len(self._owners), day.stop - day.start
        bought, sold = (
            np.hstack([np.reshape([site.prices[k] for site in self._owners], shape), later[self._owner_rows]])
            for k, later in enumerate((self.state.later.import_price, self.state.later.export_value))
        )
        for place, site in enumerate(self._owners):
            if site.operating_envelope:  # tomorrow's congestion is expected to be today's
                surcharge = np.resize(site.operating_envelope.price, bought.shape[1])
                bought[place] += surcharge
                sold[place] += surcharge
        return bought, sold
