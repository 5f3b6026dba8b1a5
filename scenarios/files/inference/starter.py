"""A first scenario from users' meter files."""

from datetime import tzinfo
from typing import Any

import numpy as np

from ...countries import Country, country_blocks, examples_block
from ...errors import ScenarioError
from ...schema.time import zone as zone_named
from ...yaml_text import inline
from ..parsing.dates import DAY, HOUR, MINUTE
from ..parsing.signals import duration
from ..parsing.zones import show, wall_time
from .flows import MeterFlow
from .members import Member
from .survey import Survey

_MOST_FAULTS, _MOST_LINKED = 5, 30


def agent_keys(member: Member) -> list[tuple[str, MeterFlow, int]]:
    """For each series of an agent: its dotted key, its flow, and -1 for the flow's part below zero."""
    if "net" in member:
        return [("meter.import", member["net"], 1), ("meter.export", member["net"], -1)]
    if "export" in member:
        return [(f"meter.{role}", member[role], 1) for role in ("import", "export") if role in member]
    # A home that exports nothing uses all that it imports.
    return [("pv" if role == "pv" else "load", flow, 1) for role, flow in member.items()]


class Starter:
    """`text` is the scenario for the whole period that the files share, and `summary` names that period.

    `notes` has each choice that was made for the user.
    """

    def __init__(self, survey: Survey, country: Country | None = None) -> None:
        for question in survey.questions:
            raise ScenarioError(f"{survey.channels[question.number - 1]}: {question.text}")
        if not survey.members:
            raise ScenarioError(
                "the files hold no import, export, load or PV; if a column does, give --role NUMBER=ROLE"
            )
        self._survey, self._country = survey, country
        self._remarks: dict[str, dict[str, None]] = {}
        self._gather_remarks()
        time = self._time(zone_named(survey.timezone))
        self._check_rows()
        lines = [
            "format: 1",
            *([f"currency: {country.currency}"] if country else []),
            f"time: {inline(time)}",
        ]
        lines += ["", *(self._country_lines(country) if country else self._plain_lines()), "", "agents:"]
        for at, (name, member) in enumerate(survey.members.items()):
            lines += self._agent_lines(at, name, member)
        self.notes = [
            " and ".join(names if len(names) < 3 else [names[0], f"{len(names) - 1:,} more"]) + f": {remark}"
            for remark, names in ((remark, list(names)) for remark, names in self._remarks.items())
        ]
        self.text = "\n".join([*(f"# Check: {_printable(note)}" for note in self.notes), *lines, ""])

    def _remark(self, subject: str, remark: str) -> None:
        self._remarks.setdefault(remark, {})[subject] = None

    def _gather_remarks(self) -> None:
        for subject, remark in self._survey.remarks:
            self._remark(subject, remark)
        for channel in self._survey.channels:
            subject = f"{channel.file} {channel.label!r}"
            if channel.role == "none":
                self._remark(subject, f"left out: {channel.reason}")
                continue
            for key, reason in channel.doubts.items():
                self._remark(channel.file, f"{key}: {inline(channel.keys[key])} was chosen: {reason}")
            for note in channel.notes:
                self._remark(subject, note)
            if channel.limits[0] < 0 and channel.kind == "energy" and channel.role != "net":
                self._remark(subject, "its values below zero count as 0")

    def _time(self, zone: tzinfo) -> dict[str, Any]:
        power = [flow for member in self._survey.members.values() for flow in member.values()]
        spans = [(flow.span(zone), flow.channels[0].file) for flow in (*power, *self._survey.prices.values())]
        (first, _), late = max(spans)
        (_, last), early = min(spans, key=lambda pair: pair[0][1])
        finest = min(flow.course.step for flow in power)
        step = 15 * MINUTE if finest <= 15 * MINUTE else 30 * MINUTE if finest <= 30 * MINUTE else HOUR
        step = max(step, self._country.step_minutes * MINUTE) if self._country else step
        first_wall, last_wall = wall_time(np.array([first, last]), zone).tolist()
        first, first_wall = first + -first_wall % step, first_wall + -first_wall % step
        closing = last_wall % DAY <= min(finest, HOUR) and last - first > DAY  # a row for the next midnight
        cut = last_wall % (DAY if closing else step)
        last, last_wall = last - cut, last_wall - cut
        if last <= first:
            raise ScenarioError(
                f"{early} ends before {late} begins; use files of the same period, "
                "or if they are periods of one home, say so with --home 'FILE=NAME'"
            )
        self._period = first, last
        run = f"{show(first, zone)} to {show(last, zone)}"
        before, after = first - min(spans)[0][0], max(span[1] for span, _ in spans) - last
        for file, lost in ((late, before), (early, after)):
            if lost >= DAY:
                self._remark(
                    file, f"it limits the run to {run}, which leaves out {duration(lost)} of other files"
                )
        count = len(self._survey.members)
        self.summary = f"{count:,} member{'s' * (count > 1)}, from {run}"
        whole_days = not (first_wall % DAY or last_wall % DAY)
        length = (
            {"days": (last_wall - first_wall) // DAY} if whole_days else {"slots": (last - first) // step}
        )
        clock = {"step_minutes": step // MINUTE, "timezone": self._survey.timezone}
        return {"start": show(first, zone), **length, **clock}

    def _check_rows(self) -> None:
        """Refuse now what would stop the run."""
        first, last = self._period
        problems: dict[str, str] = {}
        for channel in (one for one in self._survey.channels if one.role != "none"):
            for at, fault in enumerate(channel.faults):
                if fault.end > first and fault.start < last:
                    problems.setdefault(channel.file, f"{channel.file}: {fault.message}")
                elif not at:
                    self._remark(channel.file, f"outside the run, {fault.message}")
        if problems:
            raise ScenarioError("\n".join(list(problems.values())[:_MOST_FAULTS]))

    def _series(self, flow: MeterFlow, sign: int = 1) -> str:
        keys, fillings = flow.series(self._period, sign)
        if "join" in keys:
            for channel in flow.channels:
                self._remark(channel.file, f"these are joined as periods of {channel.home or channel.role!r}")
        for filling in fillings:
            missing = int(flow.course.missing.sum()) * 15 * MINUTE
            lasting = f" for {duration(missing)}" * (missing >= DAY)
            self._remark(flow.channels[0].file, f"gaps: {filling} was chosen: values are missing{lasting}")
        return inline(keys)

    def _plain_lines(self) -> list[str]:
        prices, lines = self._survey.prices, ["grid:"]
        examples: dict[str, float] = {}
        for key, example in (
            ("import_price", 0.3),
            ("export_price", 0 if "import_price" in prices else 0.08),
        ):
            if key in prices:
                lines.append(f"  {key}: {self._series(prices[key])}")
            else:
                lines.append(f"  {key}: {example}  # an example: put in your own price per kWh")
                self._remark(f"grid.{key}", "this is an example price; put in your own")
                examples |= {f"grid.{key}": example} if example else {}
        links = "complete" if len(self._survey.members) <= _MOST_LINKED else "{nearest: 4}"
        return [*lines, "", f"network: {{links: {links}}}", *examples_block(examples)]

    def _country_lines(self, country: Country) -> list[str]:
        importing = [
            name for name, member in self._survey.members.items() if member.keys() - {"export", "pv"}
        ]
        plants = sum(
            bool(member.keys() & {"export", "pv", "net"}) for member in self._survey.members.values()
        )
        lines = country_blocks(country, importing, plants).rstrip("\n").split("\n")
        for key, flow in self._survey.prices.items():
            at = next(at for at, line in enumerate(lines) if line.startswith(f"  {key}:"))
            lines[at] = f"  {key}: {self._series(flow)}  # must be without VAT"
        self._remark("grid and market", "the figures marked EXAMPLE are to be replaced")
        return lines

    def _agent_lines(self, at: int, name: str, member: Member) -> list[str]:
        lines = [f"  - name: {inline(name)}"]
        if len(self._survey.members) > _MOST_LINKED and not self._country:
            lines.append(f"    position_km: [{at % 30 * 0.02:.2f}, {at // 30 * 0.02:.2f}]")
            self._remark("position_km", "these are examples, 20 m apart; put in your own")
        series = agent_keys(member)
        lines += ["    meter:"] * series[0][0].startswith("meter.")
        lines += [
            f"    {key.replace('meter.', '  ')}: {self._series(flow, sign)}" for key, flow, sign in series
        ]
        return lines + ["    # battery: {capacity_kwh: 10, power_kw: 5}"] * (not at)


def _printable(note: str) -> str:
    """Text that cannot end its comment."""
    return "".join(sign if sign.isprintable() else " " for sign in note)
