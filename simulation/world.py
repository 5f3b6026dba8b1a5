"""The world: it holds every true series, and shows each agent its own readings as time passes."""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from ..agents.boundary.readings import DayReadings, Stay
from ..agents.boundary.signals import Prices
from ..agents.forecasting.forecast import Forecast
from ..agents.forecasting.history import first_entry
from ..agents.planning.problem import Problem
from ..agents.site import Site
from ..scenarios.arrays import Array, Mask
from ..scenarios.errors import within
from ..scenarios.forecasts import FORECAST, is_remembering
from ..scenarios.inputs import Inputs
from .arrivals import stays_in_run
from .forecast_errors import ForecastErrors
from .forecasts import ForecastService


class Equipment(NamedTuple):
    """Whether any agent has each of the things that add to everyone's readings or columns."""

    fading_battery: bool
    scheduled_device: bool
    store: bool
    inverter: bool
    own_forecast: bool
    memory: bool  # a controller that replays past days


class World:
    """It may read an agent's site, as physics would. No agent can reach it."""

    def __init__(self, inputs: Inputs, tells_stays_ahead: bool) -> None:
        scenario = inputs.scenario
        self.inputs, self.clock, self.market = inputs, inputs.clock, scenario.market
        self.sites = [Site(own.settings, scenario, self.clock) for own in inputs.agents]
        self.series: list[dict[str, Array]] = []  # by agent, with those that its devices derive
        self.without_stays: list[int] = []  # the rows whose listed stays all miss the run
        self._arrivals: defaultdict[int, dict[int, list[Stay]]] = defaultdict(dict)  # by slot and row
        for row, (site, own) in enumerate(zip(self.sites, inputs.agents, strict=True)):
            series = own.series
            with within(f"{scenario._label}: agents.{site.name}"):
                for device in site.devices:
                    series = series | device.prepare(series, self.clock)
                if own.spec.ev:
                    self._expect_vehicles(row, tells_stays_ahead or self.market.forecast == "perfect")
            site.keys = [key for key in series if not key.startswith(("grid.", FORECAST))]
            self.series.append(series)
        self.first_series = np.cumsum([0, *(len(site.keys) for site in self.sites)])  # by agent
        self._flat = [
            series[key] for site, series in zip(self.sites, self.series, strict=True) for key in site.keys
        ]
        self._shown = first_entry(self.clock, self.market.history_days)  # the entries that agents have had
        self.forecasts = ForecastService(inputs, self.sites, self.series)
        self.forecast_errors = ForecastErrors(self.forecasts, self.sites, self.series)
        self.equipment = Equipment(
            any(site.spec.battery and site.spec.battery.fade_per_kwh for site in self.sites),
            any(site.scheduled for site in self.sites),
            any(site.spec.battery or site.scheduled for site in self.sites),
            any(site.spec.inverter_kw is not None for site in self.sites),
            bool(self.forecasts.issued),
            is_remembering(self.market, [own.spec for own in inputs.agents]),
        )

    def _expect_vehicles(self, row: int, are_foreseen: bool) -> None:
        spec = self.inputs.agents[row].spec.ev
        assert spec is not None
        stays = stays_in_run(spec, self.clock)
        for stay in stays:
            self._arrivals[0 if are_foreseen or spec.stays is None else stay.first].setdefault(
                row, []
            ).append(stay)
        if spec.stays and not stays:
            self.without_stays.append(row)

    def constants(self) -> list[object]:
        """What no run changes, so that copies of a model may share it."""
        inputs, specs = self.inputs, [site.spec for site in self.sites]
        return [
            inputs,
            inputs.scenario,
            inputs.series,
            self.clock,
            self.market,
            self.series,
            self._flat,
            *specs,
        ]

    def arrivals(self, slot: int) -> list[list[Stay]] | None:
        """By agent, the stays that it learns of in a slot. Each is told once."""
        by_row = self._arrivals.pop(slot, None)
        return [by_row.get(row, []) for row in range(len(self.sites))] if by_row else None

    def table(self, entries: slice) -> Array:
        """Every agent's series, by these entries of the timeline."""
        return np.array([values[entries] for values in self._flat]).reshape(
            len(self._flat), entries.stop - entries.start
        )

    def day_readings(self, day: slice) -> DayReadings:
        """What has happened before a day, its first slot, and whatever is known of the rest."""
        now = self.clock.past + day.start
        table, self._shown = self.table(slice(min(self._shown, now), now + 1)), max(self._shown, now)
        if self.equipment.memory:
            self.forecasts.issue_past()
        self.forecast_errors.begin_day(day)
        self.forecasts.issue(day)
        ahead = [self._ahead(row, key, day) for row, site in enumerate(self.sites) for key in site.keys]
        arrivals = self.arrivals(day.start)
        return DayReadings(day, table[:, :-1], table[:, -1], ahead, arrivals)

    def _ahead(self, row: int, key: str, span: slice) -> Array | None:
        if key in self.forecasts.issued.get(row, ()):
            return self.forecasts.of_day(row, key, span)
        if key in self.sites[row].known or self.market.forecast == "perfect":
            return self.values(row, span, key).copy()
        return self.forecasts.noisy(row, key, span) if self.market.forecast == "noisy" else None

    def values(self, row: int, span: slice, key: str) -> Array:
        """One series in any slots."""
        return self.series[row][key][self.clock.on_timeline(span)]

    def possible(self, row: int, key: str, span: slice, count: int) -> Array:
        """Draws by slots around the `noisy` forecast, in opposite pairs. They tell no more than it."""
        if key in self.sites[row].known:
            return np.tile(self.values(row, span, key), (count, 1))
        errors = self.forecasts.errors("possible", row, key, span, count // 2)
        return self.forecasts.noisy(row, key, span) * np.maximum(1 + np.vstack([errors, -errors]), 0)

    def hindsight(
        self, row: int, span: slice, prices: Prices | None = None, grid_up: Mask | None = None
    ) -> Forecast:
        """Some slots of one agent as they turn out: for the audit and the benchmarks."""
        slots = span.stop - span.start
        if prices is None:
            unknown = np.full(slots, np.nan)
            prices = Prices(unknown, unknown, unknown, np.nan)
        up = np.ones(slots, dtype=bool) if grid_up is None else grid_up
        return Forecast(self.clock, span, partial(self.values, row, span), prices, up, True)

    def true_problem(self, row: int, span: slice, posted: Prices, has_grid: bool, grid_up: Mask) -> Problem:
        """An agent's planning problem with hindsight."""
        site = self.sites[row]
        prices = site.own_prices(posted, has_grid, site.dearest_in(self.hindsight(row, span, posted)))
        return site.stated(self.hindsight(row, span, prices, grid_up))
