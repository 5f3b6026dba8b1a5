"""What each button of one browser tab does."""

import math
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ...scenarios import bundled
from ...scenarios.errors import ScenarioError
from ...studies.compare import compare_on
from . import address, controls, looking
from .choice import Choice
from .download import archive
from .game import MECHANISMS
from .lessons import LESSONS
from .moves import move_of
from .own_data import SCENARIO, OwnData
from .runner import Runner, Work
from .script import Script, Switch
from .session import Session
from .state import END, FIRST_TRADE, SPEEDS, Opening, State, Viewpoint
from .sweeps import SWEEPS, run_sweep
from .tabs import TABS
from .uploads import Upload


class Workbench:
    """Each `on_NAME`, here or in `looking`, answers the action NAME, and returns at once."""

    def __init__(
        self, start: Choice, changed: Callable[[], None], save: Callable[[str, bytes], None], link: str = ""
    ) -> None:
        """`link` is the part of the page's address after `#`."""
        self.session = Session(start, changed)
        self._start, self._changed, self._save = start, changed, save
        self._upload: Upload | None = None
        with self.session.lock:
            self._answer("open", link)

    def handle(self, action: str, *arguments: Any) -> None:
        with self.session.lock:
            self.session.catch_up()
            self._answer(action, *arguments)
        self._changed()

    def _answer(self, action: str, *arguments: Any) -> None:
        session = self.session
        try:
            if look := getattr(looking, f"on_{action}", None):
                session.view = look(session.view, session.frame, *arguments)
            else:
                getattr(self, f"on_{action}")(*arguments)
        except ScenarioError as error:
            session.problem = str(error)
        session.catch_up()

    def state(self) -> State:
        """The page as it should look now."""
        session = self.session
        with session.lock:
            runner = session.runner
            idle = runner is None or runner.idle  # read first, so that what follows is at least as new
            session.catch_up()
            runner, shown = session.runner, session.shown
            if shown and runner is shown and shown.idle and self._lacks_result(shown):
                shown.submit(_summarise)
                idle = False
            state = State(
                view=session.view,
                choice=session.choice,
                frame=session.frame,
                reached=shown.live.slot if shown else 0,
                script=shown.live.script if shown else Script(),
                sources={key: choice.name for key, choice in session.sources.items()},
                result=shown.result if shown else None,
                comparisons=dict(session.comparisons),
                findings=session.findings,
                own_data=session.own_data,
                work=self._receiving or (runner.work if runner else None),
                problem=session.problem,
                running=bool(runner and runner.playing),
                broken=bool(runner and runner.broken),
                idle=idle and (runner is None or runner.idle),
            )
            settled = state.frame and state.idle and session.sources
            return replace(state, link=address.write(state, session.sources)) if settled else state

    def close(self) -> None:
        with self.session.lock:
            self.session.close()

    # The run

    def on_step(self) -> None:
        if runner := self.session.runner:
            runner.step()

    def on_play(self) -> None:
        if runner := self.session.runner:
            speed = SPEEDS[self.session.view.speed]
            runner.run_to(math.inf, 1 / speed if speed else 0.0, playing=True)

    def on_finish(self) -> None:
        if runner := self.session.runner:
            runner.run_to(math.inf, playing=True)

    def on_pause(self) -> None:
        if runner := self.session.runner:
            runner.pause()

    def on_speed(self, place: str) -> None:
        self.session.look(speed=min(max(int(place), 0), len(SPEEDS) - 1))
        if self.session.runner and self.session.runner.playing:
            self.on_play()

    def on_time(self, slot: int | str) -> None:
        if shown := self.session.shown:
            shown.seek(min(max(int(slot), 0), shown.live.slot))

    def on_reset(self) -> None:
        self._restart(self.session.wanted, slot=0)

    def on_switch(self, kind: str, place: int) -> None:
        def switch(runner: Runner) -> None:
            assert runner.frame
            runner.amend(Switch(runner.frame.slot, kind, place))

        if self.session.shown:
            self.session.shown.submit(switch)

    def on_dismiss(self) -> None:
        self.session.problem = ""

    # The scenario

    def on_open(self, link: str) -> None:
        self.session.begin(address.read(link, self.session.sources, self._start))

    def on_scenario(self, key: str) -> None:
        if key in self.session.sources:
            self.session.begin(Opening(self.session.sources[key]))

    def on_set(self, key: str, typed: str) -> None:
        frame = self.session.frame
        if frame and (control := controls.find(frame.setting.scenario, key)):
            self._restart(self.session.wanted.changed(control.changes(typed)))

    def on_defaults(self) -> None:
        self._restart(self.session.wanted.without_own())

    def on_upload_begin(self) -> None:
        self._upload = Upload()

    def on_upload_piece(self, name: str, piece: bytes = b"") -> None:
        upload, self._upload = self._upload, None  # a piece that is refused ends the upload
        if upload:
            upload.add(name, piece)
            self._upload = upload

    def on_upload_end(self) -> None:
        upload, self._upload = self._upload, None
        if upload and upload.is_meter_data:
            self.session.look(tab="data")
            self.session.read_data(lambda _: OwnData(upload))
        elif upload:
            self.session.begin(Opening(Choice(upload.key, upload=upload)))

    def on_upload_failed(self, reason: str) -> None:
        self._upload = None
        raise ScenarioError(f"the browser could not read a file ({reason}); choose the files again")

    # Own data

    def on_column(self, number: int, what: str, answer: str) -> None:
        self.session.read_data(lambda data: data and data.told(number, what, answer))

    def on_data(self, what: str, answer: str) -> None:
        if what in ("timezone", "country"):
            change: dict[str, Any] = {what: answer.strip()}
            self.session.read_data(lambda data: data and replace(data, **change))

    def on_run_data(self) -> None:
        if (data := self.session.own_data) and data.text:
            data.upload.adopt(SCENARIO, data.text)
            self.session.begin(
                Opening(Choice(data.upload.key, upload=data.upload), slot=FIRST_TRADE, view=Viewpoint())
            )

    def on_download_data(self) -> None:
        if (data := self.session.own_data) and data.text and self.session.runner:
            self.session.runner.submit(lambda _: self._save("own-data.zip", data.archive()))

    # Playing a home

    def on_take_over(self) -> None:
        if frame := self.session.frame:
            choice = self.session.choice
            if frame.setting.scenario.market.mechanism not in MECHANISMS:
                choice = choice.changed({"market.mechanism": MECHANISMS[0]})
            self.session.look(typed={})
            self.session.begin(
                Opening(choice, Script(player=frame.setting.links.names[self.session.view.agent]))
            )

    def on_hand_back(self) -> None:
        self.session.begin(Opening(self.session.choice))

    def on_move(self) -> None:
        def move(runner: Runner, typed: Mapping[str, str]) -> None:
            if runner.frame and (board := runner.frame.scoreboard) and board.coming:
                runner.amend(move_of(typed, board.coming))

        if self.session.shown:
            self.session.shown.submit(partial(move, typed=self.session.view.typed))

    # Lessons

    def on_lesson(self, name: str) -> None:
        lesson = LESSONS[name]
        self.session.begin(
            Opening(Choice.of_lesson(lesson, 0), slot=END, view=Viewpoint(lesson.tab, "lessons"))
        )

    def on_guess(self, option: int) -> None:
        lesson = self.session.choice.lesson
        if lesson and self.session.view.guess is None and 0 <= option < len(lesson.prediction.options):
            self.session.look(guess=option)
            self.on_try(lesson.prediction.shown_by)

    def on_try(self, place: int) -> None:
        if lesson := self.session.wanted.lesson:
            self.session.look(tab=lesson.tab, stage="admm")
            self.session.begin(Opening(Choice.of_lesson(lesson, place), slot=END))

    def on_leave_lesson(self) -> None:
        choice = self.session.sources[bundled.DEFAULT]
        self.session.begin(Opening(choice, slot=FIRST_TRADE, view=Viewpoint(side="lessons")))

    # Slow jobs

    def on_compare(self) -> None:
        # A new run brings a new dict, so a late answer never appears under other settings.
        session = self.session
        subject, choice, comparisons = session.view.subject, session.choice, session.comparisons

        def compare(runner: Runner) -> None:
            if subject in SWEEPS:
                comparisons[subject] = run_sweep(SWEEPS[subject], choice, runner.report)
            else:
                inputs, progress = runner.live.inputs, runner.report_mechanism
                comparisons[subject] = compare_on(inputs, inputs.scenario.mechanisms(), progress=progress)

        if session.shown:
            session.shown.submit(compare)

    def on_download(self) -> None:
        def download(runner: Runner, choice: Choice) -> None:
            result = runner.summarise()
            runner.report("Writing the results and the report")
            self._save(re.sub(r"[^\w.-]+", "-", choice.name) + "-results.zip", archive(result))

        if (shown := self.session.shown) and shown.live.slot:
            shown.submit(partial(download, choice=self.session.choice))

    @property
    def _receiving(self) -> Work | None:
        if self._upload is None:
            return None
        return Work(f"Receiving files: {self._upload.bytes / 2**20:,.0f} MB", time.monotonic() - 1)

    def _restart(self, choice: Choice, slot: int | None = None) -> None:
        """A student keeps the home that they play, and a lesson runs to its end."""
        shown = self.session.shown
        script = Script(player=shown.live.script.player if shown else None)
        if slot is None:
            slot = END if choice.lesson and not script.player else 0
        self.session.begin(Opening(choice, script, slot))

    def _lacks_result(self, runner: Runner) -> bool:
        frame = runner.frame
        wanted = frame and runner.live.slot and (frame.finished or TABS[self.session.view.tab].needs_result)
        return bool(wanted and not runner.broken and runner.summarised != runner.live.slot)


def _summarise(runner: Runner) -> None:
    runner.summarise()
