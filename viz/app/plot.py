"""Charts as inline SVG. Marks stretch to fill their card; labels are HTML, and so keep their size."""

import json
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from ...scenarios.arrays import Array
from ...scenarios.clock import Clock
from ..wording import number
from .markup import join, legend, tag

SIDE = 1000  # of the square in which marks are drawn
MOST_STOPS = 400  # places whose values a chart tells on hover


class Axis(NamedTuple):
    """A range and its labelled ticks."""

    low: float
    high: float
    ticks: list[tuple[float, str]]
    title: str = ""
    stops: Sequence[tuple[float, str]] = ()  # where to read values, if not at the lines' own points

    def share(self, values: ArrayLike) -> Array:
        """How far along the axis values lie. Those far outside are brought near, where they stay unseen."""
        return np.clip((np.asarray(values, dtype=float) - self.low) / (self.high - self.low), -0.2, 1.2)


def number_axis(low: float, high: float, title: str = "", least_step: float = 0.0) -> Axis:
    """A range that holds `low` and `high`, with about four ticks at round figures."""
    if high - low <= 1e-9 * max(abs(high), 1):
        high = low + (abs(low) * 0.1 if abs(low) > 1e-9 else 1)
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = max(
        next(power * size for size in (1, 2, 5, 10) if (high - low) / (power * size) <= 5.5), least_step
    )
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    places = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return Axis(low, high, [(place * step, number(place * step, decimals)) for place in places], title)


def time_axis(clock: Clock, slots: slice) -> Axis:
    """Slots, labelled by the wall clock, and by the date where a day begins."""
    span = clock.on_timeline(slots)
    minutes = clock.slot_of_day[span] * clock.step_minutes
    hours = len(minutes) * clock.hours
    every = 60 * next((every for every in (1, 2, 6, 12) if hours <= 4.2 * every), 24)
    places = np.flatnonzero(minutes % every == 0) if hours <= 120 else np.flatnonzero(minutes == 0)
    ticks = []
    for at in places[:: math.ceil(len(places) / 6) or 1].tolist():
        minute = int(minutes[at])
        label = f"{minute // 60:02d}:{minute % 60:02d}"
        ticks.append(
            (float(slots.start + at), label if minute else f"{clock.timeline[span.start + at]:%d %b}")
        )
    each = math.ceil(len(minutes) / MOST_STOPS)
    times = clock.timeline[span][::each].tz_localize(None).to_pydatetime()
    stops = [(slots.start + at * each + 0.5, f"{time:%a %d %b, %H:%M}") for at, time in enumerate(times)]
    return Axis(slots.start, slots.stop, ticks, stops=stops)


def stairs(first: int, values: Array) -> tuple[Array, Array]:
    """Points of a line that is level through each slot, from slot `first` on."""
    return first + (np.arange(2 * len(values)) + 1) // 2 * 1.0, np.repeat(values, 2)


class Plot:
    """Collects marks, and then fits the vertical axis to them. NaN leaves a gap."""

    def __init__(self, x: Axis, y: Axis | None = None, from_zero: bool = True) -> None:
        self.x, self.y = x, y
        self._low, self._high = (0.0, 0.0) if from_zero else (math.inf, -math.inf)
        self._marks: list[Callable[[Axis], str]] = []
        self._keys: list[tuple[str, str, str]] = []
        self._told: list[tuple[str, str, Array, Array]] = []

    def cover(self, values: ArrayLike) -> None:
        """Make room for these values."""
        finite = np.asarray(values, dtype=float)
        finite = finite[np.isfinite(finite)]
        self._low, self._high = finite.min(initial=self._low), finite.max(initial=self._high)

    def tell(self, x: Array, y: Array, colour: str, label: str) -> None:
        """Values to show on hover. Marks with a label tell their own."""
        if label:
            self._told = [each for each in self._told if each[0] != label] + [(label, colour, x, y)]

    def line(self, x: Array, y: Array, colour: str, label: str = "", style: str = "line") -> None:
        """`style` is `line`, `dashed` or `faint`. A line with no point is left out of the legend too."""
        if np.isfinite(y).any():
            self.tell(x, y, colour, label)
            self._add(y, label, colour, style)
            self._marks.append(
                lambda axis: f'<path class="{style}" stroke="{colour}" d="{self._path(x, y, axis)}"/>'
            )

    def level(self, value: float, colour: str, label: str = "") -> None:
        """A dashed line across the chart."""
        self.line(np.array([self.x.low, self.x.high]), np.full(2, value), colour, label, "dashed")

    def band(self, x: Array, low: Array, high: Array, colour: str, label: str = "") -> None:
        """The area between two lines, if there is any."""
        known = np.isfinite(high - low)
        if (np.abs(high - low)[known] > max(1e-6, 1e-3 * (self._high - self._low))).any():
            around, y = np.r_[x[known], x[known][::-1]], np.r_[high[known], low[known][::-1]]
            self._add(y, label, colour, "box")
            self.tell(x, np.abs(high - low), colour, label)
            self._marks.append(lambda axis: f'<path fill="{colour}" d="{self._path(around, y, axis)}z"/>')

    def dot(self, x: float, y: float, colour: str) -> None:
        self.line(np.full(2, x), np.full(2, y), colour, style="dot")

    def bars(self, values: Array, colours: Sequence[str], actions: Sequence[str], label: str) -> None:
        """A bar for each unit of the horizontal axis, which may be clicked."""
        self.cover(values)
        self.tell(np.arange(len(values)) + 0.5, values, "transparent", label)
        room = SIDE / len(values)

        def drawn(axis: Axis) -> str:
            ends, zero = SIDE * (1 - axis.share(values)), float(SIDE * (1 - axis.share(0)))
            bar = Markup(
                '<rect x="{:.1f}" y="{:.0f}" width="{:.1f}" height="{:.0f}" fill="{}" data-act="{}"/>'
            )
            return join(
                bar.format(room * (at + 0.12), min(end, zero), room * 0.76, abs(end - zero), *rest)
                for at, (end, *rest) in enumerate(zip(ends.tolist(), colours, actions, strict=True))
            )

        self._marks.append(drawn)

    def key(self, label: str, colour: str, shape: str = "box") -> None:
        """An entry in the legend."""
        self._keys.append((label, colour, shape))

    def html(self) -> Markup:
        y = self.y or self._fitted()
        rules = "".join(f"M0 {SIDE * (1 - y.share(value)):.0f}H{SIDE}" for value, _ in y.ticks)
        zero = f'<path class="zero" d="M0 {SIDE * (1 - y.share(0)):.0f}H{SIDE}"/>'
        marks = "".join(mark(y) for mark in self._marks)
        svg = (
            f'<svg viewBox="0 0 {SIDE} {SIDE}" preserveAspectRatio="none" aria-hidden="true">'
            f'<path class="rule" d="{rules}"/>{zero}{marks}</svg>'
        )
        left = (tag("b", label, style=f"bottom:{y.share(value):.1%}") for value, label in y.ticks)
        under = (tag("u", label, style=f"left:{self.x.share(value):.1%}") for value, label in self.x.ticks)
        named = ", ".join(label for label, *_ in self._told) or "nothing yet"
        widest = max((len(label) for _, label in y.ticks), default=1)
        return join(
            [
                legend(self._keys),
                tag(
                    "div.plot",
                    Markup(svg),
                    *left,
                    *under,
                    style=f"margin-left:{0.48 * widest + 0.6:.1f}rem",
                    role="img",
                    tabindex=0,
                    aria_label=f"Chart of {named}. The arrow keys read its values.",
                    data_values=self._values(y),
                ),
                tag("div.axis-name", self.x.title) if self.x.title else None,
            ]
        )

    def _values(self, y: Axis) -> str:
        """What page.vue shows on hover: the stops, their names, and each series' figure at each."""
        stops = self.x.stops or self._own_stops()
        places = np.array([place for place, _ in stops])
        decimals = min(max(2 - math.floor(math.log10((y.high - y.low) / 2)), 0), 8)
        series = []
        for label, colour, x, values in self._told:
            # A value holds up to its point, which suits both stairs and readings taken as a slot ends.
            figures = np.r_[values, np.nan][np.searchsorted(x, places)]
            figures[places < x[0] - 0.5] = np.nan
            series.append(
                [label, colour, [v if math.isfinite(v) else None for v in figures.round(decimals).tolist()]]
            )
        told = [self.x.share(places).round(4).tolist(), [name for _, name in stops], decimals, series]
        return json.dumps(told, separators=(",", ":"))

    def _own_stops(self) -> list[tuple[float, str]]:
        """Each point of the lines, or the middle of each of their steps."""
        every = [x for _, _, x, _ in self._told]
        places = np.unique(np.concatenate([np.zeros(0), *every]))
        places = places[(places >= self.x.low) & (places <= self.x.high)]
        decimals = 0
        if any((np.diff(x) == 0).any() for x in every) or (places % 1).any():
            places = (places[1:] + places[:-1]) / 2
            decimals = max(2 - math.floor(math.log10(self.x.high - self.x.low)), 0)
        places = places[:: math.ceil(len(places) / MOST_STOPS) or 1]
        return [(place, f"{self.x.title}: {number(place, decimals)}") for place in places.tolist()]

    def _add(self, values: Array, label: str, colour: str, shape: str) -> None:
        self.cover(values)
        if label:
            self.key(label, colour, shape)

    def _fitted(self) -> Axis:
        low, high = (self._low, self._high) if self._low <= self._high else (0.0, 0.0)
        room = 0.06 * (high - low)
        return number_axis(low - room if abs(low) > 1e-9 else 0.0, high + room)

    def _path(self, x: Array, y: Array, axis: Axis) -> str:
        known = ~np.isnan(y)
        joined = np.r_[False, known[:-1]][known]
        across, down = SIDE * self.x.share(x[known]), SIDE * (1 - axis.share(y[known]))
        points = zip(joined.tolist(), across.round().tolist(), down.round().tolist(), strict=True)
        return "".join([f"{'L' if on else 'M'}{a:.0f} {b:.0f}" for on, a, b in points])
