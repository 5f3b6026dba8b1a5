"""The map: agents as discs, links as lines and trades as arrows."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup, escape

from ...scenarios.arrays import Array, Indices, Mask
from .. import palette
from .flexibility import DRAWS
from .frame import Frame
from .layout import HEIGHT, WIDTH, radius
from .markup import join, legend, tag
from .rounding import energy, short

MOST_LINES, MOST_ARROWS, MOST_NAMES = 2500, 600, 40
MOST_NEAR = 12  # named around a chosen agent
LOSSES_NAMED = 2
LEAST_PRICE = 1e-5  # of congestion, that is drawn


class Arrows(NamedTuple):
    """Flows of one kind, which is a class in page.css."""

    kind: str
    end: Indices  # the sender's
    sent_kwh: Array


class Discs(NamedTuple):
    """What the agents show."""

    surplus_kwh: Array
    largest_kwh: float
    charge: Array | None = None  # as a share of capacity
    short_of_energy: Array | None = None


class NetworkMap:
    """Draws one frame's network with any flows on it; given an agent, only the part around it."""

    def __init__(self, frame: Frame, agent: int | None = None, link: int | None = None) -> None:
        self.frame, self.agent, self.link = frame, agent, link
        self.links, self.places = frame.setting.links, frame.setting.places
        self.radius = radius(len(self.places))
        self.box = (0.0, 0.0, WIDTH, HEIGHT) if agent is None else self._around(agent)
        self.font = round(min(max(0.6 * self.radius, 18), 24) if agent is None else self.box[2] / 27, 1)
        priced = frame.slot and "congestion_price" in frame.columns
        self.congestion = frame.now("congestion_price") if priced else np.zeros(len(self.places))
        self.named = np.full(len(self.places), len(self.places) <= MOST_NAMES)
        if agent is not None:
            near = self._near(agent)
            self.named = np.isin(np.arange(len(self.places)), near if len(near) <= MOST_NEAR else agent)

    def last_slot(self, with_legend: bool = True) -> Markup:
        """The slot that has just run, or the bare network before the first."""
        frame = self.frame
        if not frame.slot:
            return join([self.draw(Discs(np.zeros(len(self.places)), 0), [], 0), self._legend(with_legend)])
        charge = frame.now("stored_kwh") / np.maximum(frame.capacity_kwh, 1e-12)
        surplus = frame.now("generation_kwh") - frame.now("load_kwh")
        discs = Discs(surplus, frame.largest["net_kwh"], charge, frame.now("unserved_kwh") > 1e-6)
        arrows = [Arrows(stage, each.end, each.sent_kwh) for stage, each in frame.trades.items()]
        drawn = self.draw(discs, arrows, frame.largest["sent_kwh"], self._losses() + self._congestion())
        return join([drawn, self._legend(with_legend)])

    def draw(self, discs: Discs, flows: Sequence[Arrows], widest_kwh: float, on_top: str = "") -> Markup:
        """`on_top` is SVG to lay over the arrows."""
        arrows = "".join(self._arrows(each, widest_kwh, len(flows) > 1) for each in flows)
        layers = {"links": self._lines(), "flows": arrows, "agents": self._agents(discs), "notes": on_top}
        inner = "".join(f'<g class="{name}" data-rove="">{svg}</g>' for name, svg in layers.items())
        box = " ".join(f"{edge:.0f}" for edge in self.box)
        label = "Map of the network. The arrow keys move among its links, and among its agents."
        svg = tag("svg", Markup(inner), viewBox=box, font_size=self.font, role="group", aria_label=label)
        return tag("div.map", svg)

    def labels(self, texts: Mapping[int, str], kind: str = "note", lift: float = 0.0) -> str:
        """Words on a plate at the middle of each link."""
        plates = []
        for (x, y), text in zip(self._middles(list(texts)).tolist(), texts.values(), strict=True):
            width, height = self.font * (0.53 * len(text) + 0.8), 1.35 * self.font
            plates.append(
                f'<g class="{kind}" transform="translate({x:.0f} {y - lift * height:.0f})">'
                f'<rect x="{-width / 2:.0f}" y="{-height / 2:.0f}" width="{width:.0f}" height="{height:.0f}" '
                f'rx="5"/><text dy=".35em">{escape(text)}</text></g>'
            )
        return "".join(plates)

    def _near(self, agent: int) -> Indices:
        return np.r_[agent, self.links.owner[np.flatnonzero(self.links.owner == agent) ^ 1]]

    def _around(self, agent: int) -> tuple[float, float, float, float]:
        near = self.places[self._near(agent)]
        size = np.maximum(np.ptp(near, axis=0) + 5 * self.radius, 12 * self.radius)
        left, top = (near.min(axis=0) + near.max(axis=0) - size) / 2
        return left, top, size[0], size[1]

    def _middles(self, links: Sequence[int] | Indices) -> Array:
        return (self.places[self.links.a[links]] + self.places[self.links.b[links]]) / 2

    def _legend(self, wanted: bool) -> Markup | None:
        if not wanted:
            return None
        frame = self.frame
        keys = [("Surplus", palette.SURPLUS, "disc"), ("Deficit", palette.SKY, "disc")]
        if frame.setting.has_battery.any():
            keys.append(("Charge", palette.BATTERY, "ring"))
        for name, (_, colour) in DRAWS.items():
            if frame.setting.has[name].any():
                keys.append((f"{name.capitalize()} ({name[0].upper()}), filled as it draws", colour, "disc"))
        keys += [("Day ahead", palette.DAY_AHEAD, "arrow"), ("Real time", palette.REAL_TIME, "broken-arrow")]
        keys.append(("Loss", palette.LOSS, "diamond"))
        if frame.slot and frame.now("unserved_kwh").max() > 1e-6:
            keys.append(("Load unserved", palette.UNSERVED, "ring"))
        for sign, label, colour in ((1, "Drawing", palette.VERMILION), (-1, "Feeding in", palette.PURPLE)):
            if (top := (sign * self.congestion).max()) > LEAST_PRICE:
                keys.append((f"{label} costs up to {short(top, digits=2)} more here", colour, "ring"))
        if not frame.talking.all():
            keys.append(("Out or silent", palette.LOSS, "dashed"))
        if widest := frame.largest["sent_kwh"]:
            keys.append((f"Widest arrow: {energy(widest, 2)}", "transparent", "none"))
        return legend(keys)

    def _lines(self) -> str:
        links, frame = self.links, self.frame
        shown = np.arange(len(links))
        if len(links) > MOST_LINES:
            shown = shown[(links.a == self.agent) | (links.b == self.agent) | ~frame.link_in][:MOST_LINES]
        ends = np.column_stack([self.places[links.a[shown]], self.places[links.b[shown]]]).round().astype(int)
        crowded = " crowded" * (len(links) > 4 * len(self.places))
        lines: list[str] = []
        names = [str(escape(name)) for name in links.names]
        for link, a, b, working, (x, y, x2, y2) in zip(
            shown.tolist(),
            links.a[shown].tolist(),
            links.b[shown].tolist(),
            frame.talking[shown].tolist(),
            ends.tolist(),
            strict=True,
        ):
            state = " out" * (not working) + " chosen" * (link == self.link)
            lines.append(
                f'<g class="link{crowded}{state}" data-act=\'["link", {link}]\' role="button" '
                f'tabindex="{-bool(lines)}" aria-label="{names[a]} and {names[b]}">'
                f'<path d="M{x} {y}L{x2} {y2}"/><path class="reach" d="M{x} {y}L{x2} {y2}"/></g>'
            )
        return "".join(lines)

    def _arrows(self, flows: Arrows, widest_kwh: float, side_by_side: bool) -> str:
        shown = np.argsort(-flows.sent_kwh, kind="stable")[:MOST_ARROWS]
        shown = shown[flows.sent_kwh[shown] > 1e-3 * widest_kwh]
        end, owner = flows.end[shown], self.links.owner
        start, stop = self.places[owner[end]], self.places[owner[end ^ 1]]
        length = np.maximum(np.hypot(*(stop - start).T), 1e-9)[:, None]
        along = (stop - start) / length
        across = along[:, ::-1] * (1, -1)
        width = (
            self.radius * (0.06 + 0.42 * np.sqrt(np.minimum(flows.sent_kwh[shown] / widest_kwh, 1)))[:, None]
        )
        # Each kind keeps to its own side of the link, whichever way it flows.
        side = np.where((end % 2 == 0) == (flows.kind == "real_time"), 1, -1)[:, None] * side_by_side
        shift = across * side * (0.6 * width + 0.08 * self.radius)
        clear = np.minimum(1.25 * self.radius, 0.35 * length)
        head = np.minimum(1.3 * width + 0.3 * self.radius, length - 2 * clear)
        tip = stop - along * clear + shift
        neck, wing = tip - along * head, across * (0.85 * width + 0.13 * self.radius)
        shapes = np.column_stack([width, start + along * clear + shift, neck, tip, neck + wing, neck - wing])
        template = (
            '<path stroke-width="{0:.1f}" d="M{1:.0f} {2:.0f}L{3:.0f} {4:.0f}"/>'
            '<path class="head" d="M{5:.0f} {6:.0f}L{7:.0f} {8:.0f}L{9:.0f} {10:.0f}z"/>'
        )
        drawn = "".join([template.format(*shape) for shape in shapes.tolist()])
        dash = f"--dash:{0.4 * self.radius:.1f} {0.13 * self.radius:.1f}"
        return f'<g class="{flows.kind}" style="{dash}">{drawn}</g>'

    def _losses(self) -> str:
        """A diamond on each link, whose area is its loss; the largest also say how much."""
        loss, largest = np.zeros(len(self.links)), self.frame.largest["loss_kwh"]
        for entry in self.frame.trades.values():
            np.add.at(loss, entry.end // 2, entry.sent_kwh - entry.received_kwh)
        lossy = np.argsort(-loss, kind="stable")[:MOST_ARROWS]
        lossy = lossy[loss[lossy] > max(0.02 * largest, 1e-6)]
        sizes = self.radius * (0.1 + 0.3 * np.sqrt(loss[lossy] / largest))
        diamonds = "".join(
            f'<path class="loss" d="M{x:.0f} {y - size:.0f}l{size:.1f} {size:.1f} {-size:.1f} {size:.1f} '
            f'{-size:.1f} {-size:.1f}z"/>'
            for (x, y), size in zip(self._middles(lossy).tolist(), sizes.tolist(), strict=True)
        )
        if self.agent is not None or not self.named.all():
            return diamonds
        # A plate stands above its diamond, and only where it hides no agent and no other plate.
        away = np.abs((self._middles(lossy) - (0, 1.5 * self.font))[:, None] - self.places)
        clear = (away > 1.2 * self.radius + self.font * np.array([3.2, 1.0])).any(axis=2).all(axis=1)
        free, named = lossy[clear], list[int]()
        while len(free) and len(named) < LOSSES_NAMED:
            named.append(int(free[0]))
            middles = self._middles(free)
            free = free[(np.abs(middles - middles[0]) > self.font * np.array([8.0, 1.5])).any(axis=1)]
        return diamonds + self.labels({at: f"{energy(loss[at], 2)} lost" for at in named}, "lost", lift=1.1)

    def _congestion(self) -> str:
        """A ring around each agent whose bus has a price, wider for a higher one, and the figure."""
        rows = np.flatnonzero(np.abs(self.congestion) > LEAST_PRICE)
        price, outer, drawn = self.congestion[rows], self.radius, []
        for row, each, (x, y) in zip(rows.tolist(), price.tolist(), self.places[rows].tolist(), strict=True):
            width = outer * (0.08 + 0.25 * abs(each) / np.abs(price).max())
            figure = "+" * (each > 0) + short(each, np.abs(price).max(), 2)
            text = f'<text class="name" x="{1.7 * outer:.0f}" dy=".35em">{figure}</text>' * bool(
                self.named[row]
            )
            way = "draw" if each > 0 else "feed"
            drawn.append(
                f'<g class="congestion {way}" transform="translate({x:.0f} {y:.0f})">'
                f'<circle r="{1.3 * outer + width / 2:.1f}" stroke-width="{width:.1f}"/>{text}</g>'
            )
        return "".join(drawn)

    def _freer_above(self) -> Mask:
        """Agents whose name would cross fewer links above them than below."""
        owner = self.links.owner
        toward = self.places[owner[np.arange(len(owner)) ^ 1]] - self.places[owner]
        downward = toward[:, 1] / np.maximum(np.hypot(*toward.T), 1e-9)
        return np.bincount(owner, downward**3, len(self.places)) > 0.1

    def _agents(self, discs: Discs) -> str:
        frame, outer, agents = self.frame, self.radius, len(self.places)
        size = np.sqrt(np.minimum(np.abs(discs.surplus_kwh) / max(discs.largest_kwh, 1e-12), 1))
        ring, above = 1.12 * outer, self._freer_above()
        drawn = []
        for row, (name, (x, y)) in enumerate(zip(self.links.names, self.places.tolist(), strict=True)):
            surplus = float(discs.surplus_kwh[row])
            state = "even" if size[row] < 0.02 else "surplus" if surplus > 0 else "deficit"
            tip = f"{name}: {state} of {energy(abs(surplus))}" if state != "even" else name
            if abs(self.congestion[row]) > LEAST_PRICE:
                tip += f", congestion price {short(self.congestion[row], digits=2)}"
            parts = f'<circle class="disc" r="{outer:.1f}" fill-opacity="{0.25 + 0.75 * size[row]:.2f}"/>'
            if discs.charge is not None and frame.setting.has_battery[row]:
                tip += f", battery {discs.charge[row]:.0%} full"
                parts += (
                    f'<g stroke-width="{0.26 * outer:.1f}"><circle class="room" r="{ring:.1f}"/>'
                    f'<circle class="charge" r="{ring:.1f}" transform="rotate(-90)" '
                    f'stroke-dasharray="{2 * math.pi * ring * max(discs.charge[row], 0):.1f} 999"/></g>'
                )
            if row == self.agent:
                parts += f'<circle class="halo" r="{1.42 * outer:.1f}"/>'
            for side, (device, (column, colour)) in zip((-1, 1), DRAWS.items(), strict=True):
                if frame.setting.has[device][row]:
                    kwh = round(frame.now(column)[row], 3) if frame.slot and discs.charge is not None else 0
                    tip += f", {device} draws {energy(kwh, 2)}" if kwh else f", {device}"
                    parts += (
                        f'<g class="device{" on" * bool(kwh)}" color="{colour}" '
                        f'transform="translate({side * 1.2 * outer:.1f} {-0.55 * outer:.1f})">'
                        f'<circle r="{0.42 * outer:.1f}"/>'
                        f'<text font-size="{0.56 * outer:.1f}" dy=".35em">{device[0].upper()}</text></g>'
                    )
            if (agents <= MOST_NAMES or self.named[row]) and state != "even":
                figure = "+" * (surplus > 0) + short(surplus, digits=2 if abs(surplus) >= 1 else 1)
                font = min(0.68, 2.9 / len(figure)) * outer
                parts += f'<text class="amount" font-size="{font:.0f}" dy=".35em">{figure}</text>'
            if self.named[row]:
                drop = outer * (
                    1.45 if row == self.agent else 1.28 if frame.setting.has_battery[row] else 1.08
                )
                if abs(self.congestion[row]) > LEAST_PRICE:
                    drop = 1.65 * outer  # clear of the widest ring
                place = f'y="{-drop:.0f}" dy="-.25em"' if above[row] else f'y="{drop:.0f}" dy=".85em"'
                label = name if len(name) <= 16 else f"{name[:15]}…"
                parts += f'<text class="name" {place}>{escape(label)}</text>'
            unserved = discs.short_of_energy is not None and bool(discs.short_of_energy[row])
            state += " out" * (not frame.agent_in[row]) + " unserved" * unserved
            drawn.append(
                f'<g class="agent {state}" transform="translate({x:.0f} {y:.0f})" role="button" '
                f'tabindex="{-(row != (self.agent or 0))}" '
                f'aria-label="{escape(name)}" data-act=\'["agent", {row}]\'><title>{escape(tip)}</title>'
                f'<circle class="ground" r="{outer:.1f}"/>{parts}</g>'
            )
        return "".join(drawn)
