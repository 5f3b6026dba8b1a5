"""The run on show in one browser tab, and the one that is about to replace it."""

import threading
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from ...scenarios import bundled
from ...scenarios.inputs import Inputs
from ...studies.compare import Comparison, Progress, compare_on
from . import controls
from .choice import Choice
from .entries import BoxText
from .frame import Frame
from .lessons import Finding, Lesson
from .runner import Report, Runner
from .state import END, FIRST_TRADE, Opening, Viewpoint
from .sweeps import SWEEPS, Swept, run_sweep
from .tabs import TABS

MOST_PUT_ASIDE = 20


class Session:
    """A new run replaces the one on show only once it has been built, so bad input loses nothing.

    Whatever loses a user's moves or take-outs puts the view that had them aside, to be brought back.
    """

    def __init__(self, start: Choice, changed: Callable[[], None]) -> None:
        self.view = Viewpoint()
        self.choice = start
        self.problem = ""
        self.entries: dict[str, BoxText] = {}  # by the name of their box
        self.comparisons: dict[str, Comparison | Swept] = {}
        self.findings: dict[str, Finding] = {}
        self.put_aside: list[tuple[str, Opening]] = []  # what each held, the latest last
        self.sources = {name: Choice(name) for name in bundled.paths()} | {start.key: start}
        self.lock = threading.RLock()
        self.shown: Runner | None = None
        self._rows: dict[str, Choice] = {}  # behind `findings`
        self._own_settings: Mapping[str, str] = {}
        self._coming: tuple[Runner, Opening, str] | None = None
        self._arrived = False  # whether the run has got to where it was opened
        self._last: Opening | None = None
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

    @property
    def own_settings(self) -> Mapping[str, str]:
        """What the user last entered under Settings for a scenario of their own data."""
        return self.wanted.entered if self.wanted.is_own_data else self._own_settings

    @property
    def labels(self) -> dict[str, str]:
        """Of the scenarios on offer. Those of one name are numbered."""
        seen, labels = Counter[str](), {}
        for key, choice in self.sources.items():
            seen[choice.name] += 1
            labels[key] = choice.name + f" ({seen[choice.name]})" * (seen[choice.name] > 1)
        return labels

    def here(self) -> Opening | None:
        """What opens this very view, unless the page is on its way to another."""
        shown, view = self.shown, self.view
        if self._coming or not (self._arrived and shown and (frame := shown.frame)):
            return None
        reached, script = shown.timeline.reached, shown.timeline.script  # in this order; a job may amend both
        named = TABS[view.tab].of_one_agent or view.agent != _usual_agent(frame, script.player)
        return Opening(
            self.choice,
            script,
            frame.slot,
            view,
            frame.setting.links.names[view.agent] if named else None,
            reached,
            compared=view.tab == "compare" and view.subject in self.comparisons,
            rows=tuple(self._rows.values()),
            uploads=tuple(each.upload for each in self.sources.values() if each.upload),
            own_settings=self.own_settings,
        )

    def look(self, **changes: object) -> None:
        self.view = replace(self.view, **changes)  # type: ignore[arg-type]

    def begin(self, opening: Opening, asked_by: str = "") -> None:
        """`asked_by` is the key of the setting that is to blame if the run cannot be built."""
        self.give_up()
        if self.shown:
            self.shown.pause()
        runner = Runner(opening.choice.read, self._changed, opening.script)
        self._coming, self.problem = (runner, opening, asked_by), ""
        if opening.slot == FIRST_TRADE:
            runner.submit(Runner.find_trade)
        elif opening.slot or opening.reached:
            runner.seek(opening.slot, opening.reached)
        if opening.choice.lesson:
            runner.submit(partial(self._study, rows=[*opening.rows, opening.choice]))
        if opening.compared and opening.view:
            self.compare(opening.view.subject)
        runner.start()

    def give_up(self) -> None:
        """Keep the run on show, in place of one that is being built."""
        if self._coming:
            self._coming[0].close()
        self._coming = None

    def compare(self, subject: str) -> None:
        def compare(runner: Runner, choice: Choice) -> None:
            found: Comparison | Swept
            if subject in SWEEPS:
                found = runner.apart(partial(run_sweep, SWEEPS[subject], choice))
            else:
                found = runner.apart(partial(_rank, runner.timeline.inputs))
            with self.lock:
                if self._is_shown(runner):
                    self.comparisons[subject] = found

        if self.runner:
            self.runner.submit(partial(compare, choice=self.wanted))

    def catch_up(self) -> None:
        """Show a run that has been built, take over the runners' complaints, and see that nothing is lost."""
        if self._coming and (self._coming[0].frame or self._coming[0].broken):
            (runner, opening, asked_by), self._coming = self._coming, None
            if runner.frame:
                self._show(runner, opening)
            else:
                runner.close()
                self.refuse(runner.problem, opening.choice, asked_by)
        if self.runner is None and self._fallback:  # a bad link still gets a page, beneath its message
            problem, opening, self._fallback = self.problem, self._fallback, None
            self.begin(opening)
            self.problem = problem
        if shown := self.shown:
            self._arrived = self._arrived or shown.playing or shown.idle
            shown.look(TABS[self.view.tab].focus(self.view))
            if shown.problem:
                self.refuse(shown.problem, self.choice)
                shown.problem = ""
        if here := self.here():
            if self._last and (lost := self._last.script.beyond(here.script)):
                self.put_aside = [*self.put_aside, (lost, self._last)][-MOST_PUT_ASIDE:]
            self._last = here

    def refuse(self, message: str, choice: Choice, key: str = "") -> None:
        """Show a message about a scenario: beside the setting `key`, or else above the tabs."""
        scenario = self.frame.setting.scenario if self.frame else self.choice.scenario()
        message = controls.in_labels(message, choice, scenario)
        if key:
            self.entries[key] = BoxText(choice.entered.get(key, ""), message)
        else:
            self.problem = message

    def bring_back(self) -> Opening | None:
        """Take the view that was last put aside. The present one goes last in the queue, if it holds work."""
        if not self.put_aside:
            return None
        _, opening = self.put_aside.pop()
        if self._last and (lost := self._last.script.beyond(opening.script)):
            self.put_aside.insert(0, (lost, self._last))
        self._last = opening
        return opening

    def close(self) -> None:
        for runner in (self.runner, self.shown):
            if runner:
                runner.close()
        for choice in self.sources.values():
            if choice.upload:
                choice.upload.linger()
        self.sources, self.put_aside, self._last, self._arrived = {}, [], None, False
        self.shown = self._coming = self._fallback = None

    def _is_shown(self, runner: Runner) -> bool:
        """So that a late answer never appears under other settings."""
        self.catch_up()
        return runner is self.shown

    def _study(self, runner: Runner, rows: list[Choice]) -> None:
        """Fill in the lesson's table."""
        for row in rows:
            assert row.lesson
            with self.lock:
                if not self._is_shown(runner) or row in self._rows.values():
                    continue
            inputs = row.read()
            label = controls.row_label(inputs.scenario, row)
            finding = runner.apart(partial(_find, row.lesson, inputs))
            with self.lock:
                if self._is_shown(runner):
                    self._rows[label], self.findings = row, self.findings | {label: finding}

    def _show(self, runner: Runner, opening: Opening) -> None:
        assert runner.frame
        before, earlier, choice = self.frame, self.choice, opening.choice
        if self.shown:
            self.shown.close()
        self.shown, self.choice, self.comparisons, self._arrived = runner, choice, {}, False
        for upload in filter(None, (*opening.uploads, choice.upload)):
            self.sources.setdefault(upload.key, Choice(upload.key, upload=upload))
        if choice.is_own_data or opening.own_settings:
            self._own_settings = choice.entered if choice.is_own_data else opening.own_settings
        if choice.lesson is not earlier.lesson or (opening.view and opening.rows):
            self.findings, self._rows = {}, {}
        if opening.view or choice.source != earlier.source:
            self.entries = {}
        links = runner.frame.setting.links
        same = before and (before.setting.links.names, len(before.link_in)) == (links.names, len(links))
        if opening.view:
            self.view = opening.view
        else:
            self.look(position=END if choice.lesson else 0, replaying=False)
            if not same:
                self.look(link=None, slot_of_day=None)
        if self.view.link is not None and self.view.link >= len(links):
            self.look(link=None)
        if opening.view or opening.script.player or not same:
            self.look(agent=_usual_agent(runner.frame, opening.script.player))
        if opening.agent in links.names:
            self.look(agent=links.names.index(opening.agent))
        elif opening.agent:
            self.problem = f"the link names the agent {opening.agent!r}, which this scenario does not have"


def _by_mechanism(report: Report) -> Progress:
    return lambda done, total, name: report(f"Running {name}", done / total)


def _rank(inputs: Inputs, report: Report) -> Comparison:
    return compare_on(inputs, inputs.scenario.mechanisms(), progress=_by_mechanism(report))


def _find(lesson: Lesson, inputs: Inputs, report: Report) -> Finding:
    return lesson.study(inputs, _by_mechanism(report))


def _usual_agent(frame: Frame, player: str | None) -> int:
    """The one on show until the user chooses another."""
    setting = frame.setting
    if player:
        return setting.links.names.index(player)
    return int((setting.has_battery & ~setting.is_plant).argmax())
