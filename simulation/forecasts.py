"""The forecasts that agents receive as each day begins. Each is made from one series of one agent."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..agents.devices.base import Device
from ..agents.devices.registry import build_devices
from ..agents.forecasting.calendar import by_calendar
from ..agents.forecasting.custom import FORECASTERS, ForecastFunction, by_function
from ..agents.forecasting.history import first_entry
from ..agents.forecasting.same_slot import same_slot_mean
from ..agents.forecasting.trust import conditioned
from ..agents.site import Site
from ..scenarios.arrays import Array
from ..scenarios.clock import Clock
from ..scenarios.equipment import OUTDOOR
from ..scenarios.errors import ScenarioError, within
from ..scenarios.forecasts import FORECAST
from ..scenarios.inputs import REACTIVE, Inputs
from ..scenarios.randomness import stream

ERROR_MEMORY_HOURS = 4.0  # a noisy forecast's errors fade over this time
STATED, DERIVED = "(series)", "(derived)"  # in place of a forecaster's name
_ROOM_OUTDOOR = "building.indoor.outdoor_c"


@dataclass
class Issued:
    """The forecasts of one series, each as it stood when its day began."""

    source: str
    values: Array  # over the timeline; NaN where there is none
    function: ForecastFunction | None = None
    trust: float = np.nan  # the latest that a controller has put in it


class ForecastService:
    """Under `history`, `perfect` and `noisy` it keeps only those that an agent's `forecast` names."""

    def __init__(self, inputs: Inputs, sites: Sequence[Site], series: list[dict[str, Array]]) -> None:
        self.inputs, self.clock, self.market = inputs, inputs.clock, inputs.scenario.market
        self._sites, self._series = sites, series
        self.remarks: defaultdict[int, dict[str, None]] = defaultdict(dict)  # by row
        self.issued: dict[int, dict[str, Issued]] = {}  # by row and key
        self._devices: dict[int, list[Device]] = {}  # spare ones, which derive forecasts from others
        self.reach_stores = False  # whether they have been shown to the controllers
        for row, own in enumerate(inputs.agents):
            if own.spec.forecast or not (self.market.foresees or self.market.forecast == "history"):
                self._subscribe(row)
        self._lacks_past = bool(self.issued)

    def _subscribe(self, row: int) -> None:
        site, own, default = self._sites[row], self.inputs.agents[row], self.market.forecast
        stated = {
            key: each if isinstance(each, str) else own.series[FORECAST + key]
            for key, each in (own.spec.forecast or {}).items()
        }
        building = own.spec.building
        shares_weather = (
            building and building.indoor and building.heat_pump and building.heat_pump.outdoor_c is None
        )
        if shares_weather and _ROOM_OUTDOOR in stated and OUTDOOR in site.keys:
            stated.setdefault(OUTDOOR, stated[_ROOM_OUTDOOR])
        for key in stated:
            if key not in own.series:
                self._remark(row, f"There is no {key} to forecast, so forecast.{key} has no effect")
            elif key in site.known:
                self._remark(row, f"Its owner knows {key} ahead, so forecast.{key} has no effect")
        issued: dict[str, Issued] = {}
        for key in (key for key in site.keys if key not in site.known):
            source = stated.get(key, default)
            if key not in own.series:  # a device derives it from the series beside it
                beside = [each for each in issued if each.rpartition(".")[0] == key.rpartition(".")[0]]
                is_derived = any(each in stated or issued[each].function for each in beside)
                source = DERIVED if is_derived else default
            if not isinstance(source, str):
                issued[key] = Issued(STATED, source)
            elif source != default or not (self.market.foresees or default == "history"):
                issued[key] = Issued(
                    source, np.full(len(self.clock.timeline), np.nan), FORECASTERS.get(source)
                )
        if issued:
            self.issued[row] = issued
        if any(each.source == DERIVED for each in issued.values()):
            self._devices[row] = build_devices(site.spec)

    def _remark(self, row: int, text: str) -> None:
        self.remarks[row][text] = None

    def days_before(self, slot: int) -> list[slice]:
        """The slots of each remembered day, and of this one as far as it has come. Slot 0 begins the run."""
        clock = self.clock
        today, dates = clock.date_number[clock.past + slot], clock.date_number[: clock.past + slot]
        edges = (
            dates.searchsorted(np.arange(today - self.market.memory_days, today + 2)) - clock.past
        ).tolist()
        return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]

    def issue_past(self) -> None:
        """Before the first day's, make the forecasts of the remembered days."""
        for day in self.days_before(0) if self._lacks_past else ():
            self.issue(day)
        self._lacks_past = False

    def issue(self, day: slice) -> None:
        """Make a day's forecasts. Days come in their order."""
        entries = self.clock.on_timeline(day)
        for row, issued in self.issued.items():
            for key, each in issued.items():
                if each.source != STATED and (values := self._attempt(row, key, day)) is not None:
                    each.values[entries] = values

    def _attempt(self, row: int, key: str, day: slice) -> Array | None:
        """A function may fail for want of a past: before the run, or on a first day that others follow."""
        issued, start = self.issued[row][key], self.clock.past + day.start
        try:
            values = self._made(row, key, day)
        except ScenarioError as error:
            has_past = not np.isnan(self._series[row][key][:start]).all()
            what = f"the forecaster {issued.source!r}" if issued.function else "the forecast"
            if day.start < 0:
                text = f"On days before the run {what} failed for {key}, so those tell nothing of its errors"
            elif issued.function and not has_past and day.stop < self.clock.slots:
                text = f"With no past {what} failed for {key}, so the first day has no forecast of it"
            else:
                where = f"{self.inputs.scenario._label}: agents.{self._sites[row].name}"
                raise ScenarioError(
                    f"{where}: for {key} on {self.clock.timeline[start]:%Y-%m-%d}, {what} {error}"
                ) from error.__cause__
            self._remark(row, text)
            return None
        has_sign = key == REACTIVE or key.endswith("_c")
        if values is not None and issued.function and not has_sign and (values < 0).any():
            self._remark(row, f"Where the forecaster {issued.source!r} put {key} below 0, it counts as 0")
            return np.maximum(values, 0)
        return values

    def _made(self, row: int, key: str, day: slice) -> Array | None:
        issued, clock, entries = self.issued[row][key], self.clock, self.clock.on_timeline(day)
        if issued.source == DERIVED:
            return self._derived(row, entries)[key]
        if issued.source in ("perfect", "noisy"):
            return self.noisy(row, key, day) if issued.source == "noisy" else self._series[row][key][entries]
        past = self._series[row][key][: entries.start]
        if issued.source == "calendar":
            return by_calendar(key, past, clock, day, self.market.memory_days)
        if issued.function is None:
            return same_slot_mean(past, clock, day, self.market.history_days)
        if (
            day.start < 0
            and np.isnan(past[: first_entry(clock, self.market.history_days, day.start) + 1]).all()
        ):
            return None  # it may count on as long a past as `history` has
        return by_function(issued.function, key, past, clock, day)

    def _derived(self, row: int, entries: slice) -> dict[str, Array]:
        """Such as wind power from wind speed. A series that has no forecast stays as the day begins."""
        issued, known = self.issued[row], self._sites[row].known
        series = {
            key: values[entries]
            if key in known
            else np.full(entries.stop - entries.start, values[entries.start])
            for key, values in self._series[row].items()
        } | {key: each.values[entries] for key, each in issued.items()}
        clock = Clock(self.clock.timeline[entries], 0, self.clock.step_minutes)
        derived: dict[str, Array] = {}
        with within("is out of range"):
            for device in self._devices[row]:
                derived |= device.prepare(series, clock)
        return derived

    def of_day(self, row: int, key: str, day: slice) -> Array | None:
        """What has been issued for a day, unless there was no past to make it from."""
        values = self.issued[row][key].values[self.clock.on_timeline(day)]
        return None if np.isnan(values).any() else values.copy()

    def scenarios(self, row: int, entries: slice, day: slice) -> dict[str, Array]:
        """An agent's series in these past entries, as they would have been under this day's forecasts."""
        clock, today, scenarios = self.clock, self.clock.on_timeline(day), {}
        days_ago = clock.date_number[today.start] - clock.date_number[entries]
        for key, issued in self.issued[row].items():
            if (values := self.of_day(row, key, day)) is not None:
                by_place = np.full(1440 // clock.step_minutes, np.nan)
                by_place[clock.slot_of_day[today]] = values
                truth, forecast = self._series[row][key][entries].copy(), issued.values[entries].copy()
                scenarios[key], issued.trust = conditioned(
                    truth, forecast, clock.slot_of_day[entries], days_ago, by_place
                )
        return scenarios

    def noisy(self, row: int, key: str, span: slice) -> Array:
        """The truth with a seeded error."""
        truth = self._series[row][key][self.clock.on_timeline(span)]
        return truth * np.maximum(1 + self.errors("forecast", row, key, span, 1)[0], 0)

    def errors(self, purpose: str, row: int, key: str, span: slice, count: int) -> Array:
        """Draws by slots of a `noisy` forecast's error, as shares of the truth."""
        from scipy.signal import lfilter

        start = self.clock.skipped + span.start
        random = stream(self.inputs.scenario.seed, purpose, self._sites[row].name, key, start)
        draws = random.standard_normal((count, span.stop - span.start))
        memory = np.exp(-self.clock.hours / ERROR_MEMORY_HOURS)
        draws[:, 1:] *= np.sqrt(1 - memory**2)
        return self.market.forecast_error * lfilter([1], [1, -memory], draws)
