"""Turn each SERIES of a scenario into one value per slot."""

from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .arrays import Array
from .clock import Clock
from .daylight import SolarSeries, clock_remarks
from .errors import ScenarioError, within
from .paths import file_keys, locate, marked_fields
from .run_data import AgentInputs
from .schema.base import Spec
from .schema.generated import GeneratedPv, GeneratedSeries
from .schema.scenario import Scenario
from .schema.series import (
    FileSeries,
    JoinedSeries,
    LikeSeries,
    PandasSource,
    Quantity,
    SummedSeries,
    WeatherSeries,
)
from .schema.tariff import TariffSeries
from .sunshine import NEARLY_A_YEAR_DAYS
from .tariffs import tariff_prices
from .text import suggestion
from .weather_series import WeatherResolver

if TYPE_CHECKING:
    from .files.formats.data_file import DataFile
    from .files.parsing.signals import Signal
    from .files.parsing.slots import Window

DEFERRED = ("load", "pv")  # the keys of an agent whose draws can be left to a worker


class SeriesResolver:
    """Reads and draws the series of one scenario. Each file is read once, and equal series share an array."""

    def __init__(self, scenario: Scenario, clock: Clock, defers: bool = False) -> None:
        self.scenario, self.clock, self._defers = scenario, clock, defers
        self._arrays: dict[tuple, Array] = {}
        self._files: dict[Path | PandasSource, dict[tuple, DataFile]] = {}
        self._paths: dict[str, Path] = {}
        self._remarks: dict[str, dict[str, None]] = {}
        self.weather, self.has_measurements = WeatherResolver(scenario, clock, self._remark), False

    @property
    def notes(self) -> list[str]:
        """What the user should know about how the files were read."""
        return [
            next(iter(names))
            + (f" and {len(names) - 1:,} more files" if len(names) > 1 else "")
            + f": {remark}"
            for remark, names in self._remarks.items()
        ]

    def check_by_the_sun(self, agents: list[AgentInputs]) -> None:
        """Note each plant from a file whose day lies well off the others', or off noon at its longitude."""
        times, plants = self.clock.timeline, {}
        for agent in agents:
            spec, values = agent.spec, agent.series
            key, stated = ("meter.export", spec.meter.export) if spec.meter else ("pv", spec.pv)
            if _file_series(stated) and "meter.import" not in values:
                first = times[0].timestamp() / 60
                plants[spec.name] = SolarSeries(
                    values[key], first, self.clock.step_minutes, times.tz, spec.longitude
                )
        by_remark: dict[str, list[str]] = {}
        for name, remark in clock_remarks(plants).items():
            by_remark.setdefault(remark, []).append(name)
        for remark, (name, *others) in by_remark.items():
            self._remark(f"the PV of {name}" + f" and {len(others):,} more" * bool(others), [remark])

    def all_in(self, spec: Spec, prefix: str = "", agent: str | None = None) -> dict[str, Array]:
        """Every series in `spec` and the blocks inside it, by dotted key."""
        found = {}
        quantities = marked_fields(type(spec), Quantity)
        for name, value in spec:
            if self._defers and prefix + name in DEFERRED and self.weather.can_wait(value):
                found[name] = value
            elif name in quantities and value is not None:
                found[prefix + name] = self.one(value, quantities[name], prefix + name, agent)
            elif isinstance(value, Spec):
                found |= self.all_in(value, f"{prefix}{name}.", agent)
            elif isinstance(value, list) and value and isinstance(value[0], Spec):
                for index, item in enumerate(value):
                    found |= self.all_in(item, f"{prefix}{name}.{index}.", agent)
        return found

    def one(self, series: Any, quantity: Quantity, key: str, agent: str | None) -> Array:
        """Read-only values over the clock's timeline. A number holds at all times; a list has no past."""
        with within(f"{self.scenario._label}: {key if agent is None else f'agents.{agent}.{key}'}"):
            if isinstance(series, GeneratedSeries) and not isinstance(
                series, GeneratedPv
            ):  # all have one sun
                return self._checked(self.weather.generated(series, key, agent), quantity)
            identity = (quantity, _identity(series))
            if identity not in self._arrays:
                self._arrays[identity] = self._checked(self._values(series, quantity), quantity)
            for part in _file_series(series):
                self._release(part)
            return self._arrays[identity]

    def _values(self, series: Any, quantity: Quantity) -> Array:
        if isinstance(series, FileSeries):
            return self._from_file(series, quantity)
        if isinstance(series, JoinedSeries):
            return self._from_joined(series, quantity)
        if isinstance(series, SummedSeries):
            return np.sum([self._values(part, quantity) for part in series.sum], axis=0)
        if isinstance(series, WeatherSeries):
            return self.weather.pv_kw(series, quantity)
        if isinstance(series, GeneratedPv):
            return self.weather.generated(series, "pv", None)
        if isinstance(series, LikeSeries):
            return self._like(series, quantity)
        if isinstance(series, TariffSeries):
            return tariff_prices(series, self.clock)
        if isinstance(series, list):
            return self._from_list(series)
        return np.full(len(self.clock.timeline), float(series))

    def _checked(self, values: Array, quantity: Quantity) -> Array:
        run = values[self.clock.past :]
        if (huge := ~(np.abs(run) < 1e15)).any():
            raise ScenarioError(f"it is {run[huge][0]:g} at {self._when(huge)}; check its values and `scale`")
        if quantity.kind == "power":
            if (below := run < 0).any():
                raise ScenarioError(
                    f"power is {run[below][0]:.6g} kW at {self._when(below)}; make it 0 or more"
                )
            values = np.where(values < 0, np.nan, values + 0.0)
        values.flags.writeable = False
        return values

    def _when(self, slots: np.ndarray) -> str:
        return f"{self.clock.times[int(slots.argmax())]:%Y-%m-%d %H:%M}"

    def _from_list(self, series: list[float]) -> Array:
        clock = self.clock
        values = np.full(len(clock.timeline), np.nan)
        if len(series) == clock.slots:
            values[clock.past :] = series
        elif len(series) * clock.step_minutes == 1440:
            values[clock.past :] = np.array(series)[clock.slot_of_day[clock.past :]]
        else:
            raise ScenarioError(
                f"the list has {len(series):,} values; give {clock.slots:,}, one for each slot, "
                f"or {1440 // clock.step_minutes} for a day that repeats"
            )
        return values

    @cached_property
    def _window(self) -> "Window":
        from .files.parsing.slots import Window

        return Window.of(self.clock)

    def _source(self, file: str | PandasSource) -> Path | PandasSource:
        if isinstance(file, PandasSource):
            return file
        if file not in self._paths:
            self._paths[file] = locate(self.scenario, file)
        return self._paths[file]

    @cached_property
    def _uses_left(self) -> Counter[Path | PandasSource]:
        """How many more series will ask for each file. A group's files never run out."""
        uses: Counter[Path | PandasSource] = Counter()
        for place in file_keys(self.scenario):
            try:
                uses[self._source(place.file)] += 10**9 if place.key.startswith("groups.") else 1
            except ScenarioError:  # reported under its own key, when its turn comes
                continue
        return uses

    def _release(self, series: FileSeries) -> None:
        """Forget a file after its last use, so that a folder of files is never all in memory."""
        source = self._source(series.file)
        self._uses_left[source] -= 1
        if self._uses_left[source] == 0:
            self._files.pop(source, None)

    def _remark(self, file: object, remarks: list[str]) -> None:
        for remark in remarks:
            self._remarks.setdefault(remark, {})[str(file)] = None

    def _signals(self, series: FileSeries, quantity: Quantity) -> list["Signal"]:
        from .files.formats.data_file import DataFile
        from .files.parsing.slots import scaled

        source = self._source(series.file)
        self.has_measurements |= quantity.kind == "power"
        opened, part = self._files.setdefault(source, {}), (series.sheet, series.encoding)
        with within(series.file):
            if part not in opened:
                opened[part] = DataFile(source, *part, self.scenario.time.timezone, self.clock.step_minutes)
            signals = opened[part].signals(series, quantity.kind)
        for signal in signals:
            scaled(signal, series, quantity.kind)
        return signals

    def _on_slots(self, signal: "Signal", name: object, keys: FileSeries | JoinedSeries) -> Array:
        from .files.parsing.alignment import aligned
        from .files.parsing.slots import on_slots

        with within(name):
            values = (aligned if keys.align else on_slots)(signal, self._window, keys.gaps)
        self._remark(name, signal.notes)
        return values

    def _from_file(self, series: FileSeries, quantity: Quantity) -> Array:
        total = np.full(len(self.clock.timeline), series.add)
        for signal in self._signals(series, quantity):
            total += self._on_slots(signal, series.file, series)
        return total

    def _from_joined(self, series: JoinedSeries, quantity: Quantity) -> Array:
        from .files.parsing.joining import joined

        signal = joined([(part, self._signals(part, quantity)) for part in series.join])
        name = f"{series.join[0].file} and the files joined to it"
        return self._on_slots(signal, name, series)

    def _like(self, series: LikeSeries, quantity: Quantity) -> Array:
        members = {agent.name: agent for agent in self.scenario.agents}
        if quantity.kind != "power":
            raise ScenarioError("`like` gives the power of a PV array, and fits no other key")
        if (member := members.get(series.like)) is None:
            hint = suggestion(series.like, members)
            raise ScenarioError(f"like: unknown member {series.like!r}; {hint}use a name from `agents`")
        is_export = not _is_measured(member.pv)
        measured = (member.meter and member.meter.export) if is_export else member.pv
        if not _is_measured(measured):
            raise ScenarioError(
                f"like: {member.name!r} has no measured `pv` or `meter.export`; name one who has"
            )
        if is_export and member.meter and "import" in member.meter.registers:
            remark = (
                "it lacks what that member uses itself, so a roof that is `like` it peaks too much at noon"
            )
            self._remark(f"the export of {member.name}", [remark])
        with within(f"like: {member.name}"):
            power = self._values(measured, quantity)
            if not (mean_kw := self._yearly_mean_kw(measured, power)) > 0:
                raise ScenarioError("its PV yields nothing; name another member")
        unit_kw = power * series.kwh_per_kw / (8760 * mean_kw)
        self.weather.note_pv(f"the measured PV of {member.name}", series, unit_kw, lambda: series.kwh_per_kw)
        return series.peak_kw * unit_kw

    def _yearly_mean_kw(self, measured: Any, power: Array) -> float:
        """Over the run, if that is about a year; else over the last year that its files hold."""
        power_kind, clock = Quantity("power"), self.clock
        if clock.slots * clock.hours >= 24 * NEARLY_A_YEAR_DAYS:
            return float(power[clock.past :][: round(8784 / clock.hours)].mean())
        spans = [one.spans for part in _file_series(measured) for one in self._signals(part, power_kind)]
        first, last = (
            min((s.starts[0] for s in spans), default=0),
            max((s.ends[-1] for s in spans), default=0),
        )
        if (hours := min(int(last - first) // 3_600_000, 8760)) < 24 * NEARLY_A_YEAR_DAYS:
            raise ScenarioError(
                "its data span less than a year, so they cannot be scaled to a yearly yield; give its file "
                "with `scale` set to the new roof's kW over the member's"
            )
        end = pd.Timestamp(int(last), unit="ms", tz="UTC").tz_convert(clock.timeline.tz)
        year = Clock(pd.date_range(end=end, periods=hours + 1, freq="h")[:-1], 0, 60)
        return float(SeriesResolver(self.scenario, year)._values(measured, power_kind).mean())


def _is_measured(series: Any) -> bool:
    return isinstance(series, list) or bool(_file_series(series))


def _file_series(series: Any) -> list[FileSeries]:
    if isinstance(series, SummedSeries):
        return [one for part in series.sum for one in _file_series(part)]
    if isinstance(series, JoinedSeries):
        return series.join
    return [series] if isinstance(series, FileSeries) else []


def _identity(series: Any) -> Any:
    """Equal for series that give the same values."""
    if isinstance(series, Spec):
        return tuple(part.file for part in _file_series(series)), series.model_dump_json()
    return np.array(series).tobytes() if isinstance(series, list) else series
