"""The run on show in one browser tab, and the one that is about to replace it."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...scenarios import bundled
from ...studies.compare import Comparison
from . import controls
from .choice import Choice
from .frame import Frame
from .lessons import Finding
from .own_data import OwnData
from .runner import Runner
from .state import END, FIRST_TRADE, Opening, Viewpoint
from .sweeps import Swept
from .tabs import TABS


class Session:
    """A new run replaces the one on show only once it has been built, so bad input loses nothing."""

    def __init__(self, start: Choice, changed: Callable[[], None]) -> None:
        self.view = Viewpoint()
        self.choice = start
        self.problem = ""
        self.comparisons: dict[str, Comparison | Swept] = {}
        self.findings: dict[str, Finding] = {}
        self.own_data: OwnData | None = None
        self.sources = {name: Choice(name) for name in bundled.paths()} | {start.key: start}
        self.lock = threading.RLock()
        self.shown: Runner | None = None
        self._coming: tuple[Runner, Opening] | None = None
        self._fallback: Opening | None = Opening(start, slot=FIRST_TRADE)
        self._changed = changed

    @property
    def runner(self) -> Runner | None:
        """The newest, built or not."""
        return self._coming[0] if self._coming else self.shown

    @property
    def wanted(self) -> Choice:
        return self._coming[1].choice if self._coming else self.choice

    @property
    def frame(self) -> Frame | None:
        return self.shown.frame if self.shown else None

    def look(self, **changes: object) -> None:
        self.view = replace(self.view, **changes)  # type: ignore[arg-type]

    def begin(self, opening: Opening) -> None:
        if self._coming:
            self._coming[0].close()
        if self.shown:
            self.shown.pause()
        runner = Runner(opening.choice.read, self._changed, opening.script)
        self._coming, self.problem = (runner, opening), ""
        if opening.slot == FIRST_TRADE:
            runner.submit(Runner.find_trade)
        elif opening.slot:
            runner.seek(opening.slot)
        if opening.choice.lesson:
            runner.submit(partial(self._study, choice=opening.choice))
        runner.start()

    def catch_up(self) -> None:
        """Show a run that has been built, and take over the runners' complaints."""
        if self._coming and (self._coming[0].frame or self._coming[0].broken):
            (runner, opening), self._coming = self._coming, None
            if runner.frame:
                self._show(runner, opening)
            else:
                runner.close()
                self.problem = runner.problem
        if self.runner is None and self._fallback:  # a bad link still gets a page, beneath its message
            problem, opening, self._fallback = self.problem, self._fallback, None
            self.begin(opening)
            self.problem = problem
        if self.shown:
            self.shown.look(TABS[self.view.tab].focus(self.view))
            if self.shown.problem:
                self.problem, self.shown.problem = self.shown.problem, ""

    def read_data(self, amended: Callable[[OwnData | None], OwnData | None]) -> None:
        """Read meter exports again, in turn with other work. An answer that is refused changes nothing."""

        def read(runner: Runner) -> None:
            if data := amended(self.own_data):
                runner.report("Reading the meter exports")
                self.own_data, self.problem = data.read(), ""

        if self.runner:
            self.runner.submit(read)

    def close(self) -> None:
        for runner in (self.runner, self.shown):
            if runner:
                runner.close()
        for choice in self.sources.values():
            if choice.upload:
                choice.upload.linger()
        self.sources, self.own_data = {}, None

    def _study(self, runner: Runner, choice: Choice) -> None:
        """Add a row to the lesson's table."""
        assert choice.lesson
        inputs = runner.live.inputs
        finding = choice.lesson.study(inputs, runner.report_mechanism)
        with self.lock:
            self.catch_up()
            if runner is self.shown:
                self.findings = self.findings | {controls.row_label(inputs.scenario, choice): finding}

    def _show(self, runner: Runner, opening: Opening) -> None:
        assert runner.frame
        before, earlier, choice = self.frame, self.choice, opening.choice
        if self.shown:
            self.shown.close()
        self.shown, self.choice, self.comparisons = runner, choice, {}
        if choice.upload and choice.key not in self.sources:
            others = {
                key: old for key, old in self.sources.items() if not old.upload or old.name != choice.name
            }
            self.sources = others | {choice.key: replace(choice, changes={})}
        setting, links = runner.frame.setting, runner.frame.setting.links
        same = before and (before.setting.links.names, len(before.link_in)) == (links.names, len(links))
        if choice.lesson is not earlier.lesson:
            self.findings = {}
        if opening.view:
            side_open = self.view.side_open or choice.lesson is not None
            self.view = replace(opening.view, side_open=side_open, speed=self.view.speed)
        self.look(position=END if choice.lesson else 0, replaying=False)
        if opening.view or not same:
            self.look(agent=int(setting.has_battery.argmax()), link=None, slot_of_day=None)
        if (name := opening.agent or opening.script.player) in links.names:
            self.look(agent=links.names.index(name))
        elif name:
            self.problem = f"the link names the agent {name!r}, which this scenario does not have"
