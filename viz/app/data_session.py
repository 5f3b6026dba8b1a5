"""The meter exports of one browser tab, and what its buttons do with them."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from ...scenarios.errors import ScenarioError
from . import controls
from .choice import Choice
from .entries import BoxText, for_page
from .meter_uploads import MeterUpload
from .own_data import ANSWERS, OwnData, box_of
from .runner import Work, failure
from .session import Session
from .state import FIRST_TRADE, Opening
from .uploads import Upload


class DataSession:
    """Jobs are done in the order of the clicks, and apart from any run, so each sees all that came before."""

    def __init__(
        self, session: Session, changed: Callable[[], None], save: Callable[[str, bytes], None]
    ) -> None:
        self.data: OwnData | None = None
        self.cleared: OwnData | None = None
        self.entries: dict[str, BoxText] = {}
        self.work: Work | None = None
        self._session, self._changed, self._save = session, changed, save
        self._last_job: threading.Thread | None = None

    def open(self, data: OwnData) -> None:
        """Those of a link."""
        self._read(lambda: data)

    def add(self, dropped: Upload) -> None:
        """New files follow the earlier ones, so every column keeps its number and its corrections."""

        def added() -> OwnData:
            upload = MeterUpload(dropped, self.data.upload if self.data else None)
            return replace(self.data, upload=upload) if self.data else OwnData(upload)

        self._read(added)

    def close(self) -> None:
        if self.data:
            self.data.upload.linger()
        self.data = self.cleared = None

    def on_column(self, number: int, what: str, answer: str) -> None:
        if what in ANSWERS:
            self._read(
                lambda: self.data and self.data.told(number, what, answer), box_of(number, what), answer
            )

    def on_data(self, what: str, answer: str) -> None:
        if what == "timezone":
            self._read(lambda: self.data and replace(self.data, timezone=answer.strip()), what, answer)
        elif what == "country":
            self._read(lambda: self.data and replace(self.data, country=answer), what, answer)

    def on_clear_data(self) -> None:
        """Start afresh, or undo that."""

        def swap() -> None:
            self.data, self.cleared, self.entries = None if self.data else self.cleared, self.data, {}

        self._later("Clearing", swap)

    def on_run_data(self) -> None:
        def run() -> None:
            choice, session = self._choice(), self._session
            with session.lock:
                session.begin(Opening(choice, slot=FIRST_TRADE, view=session.view.afresh()))

        self._later("Writing the scenario", run)

    def on_download_data(self) -> None:
        def download() -> None:
            changes = self._choice().overrides
            assert self.data
            self._save("own-data.zip", self.data.archive(changes))

        self._later("Packing the files", download)

    def _choice(self) -> Choice:
        """The scenario of the table as it stands, with the user's settings."""
        if any(entry.problem for entry in self.entries.values()):
            raise ScenarioError("Correct the marked box first.")
        if not (self.data and self.data.text):
            raise ScenarioError(self.data.obstacle if self.data else "Drop some meter exports first.")
        upload = self.data.upload.with_scenario(self.data.text)
        return controls.entered(Choice(upload.key, upload=upload), self._session.own_settings)

    def _read(self, amended: Callable[[], OwnData | None], box: str = "", typed: str = "") -> None:
        """Read the files again. An answer that is refused changes nothing, and stays in its `box`."""
        entry = BoxText(typed)

        def read() -> None:
            problem = ""
            try:
                if data := amended():
                    self.data, self.cleared, self._session.problem = data.read(), None, ""
            except ScenarioError as error:
                if not box:
                    raise
                problem = for_page(str(error))
            with self._session.lock:
                if self.entries.get(box) is entry:
                    del self.entries[box]
                    self.entries |= {box: BoxText(typed, problem)} if problem else {}

        if box:
            self.entries[box] = entry
        self._later("Reading the meter exports", read)

    def _later(self, doing: str, job: Callable[[], None]) -> None:
        def attempt(earlier: threading.Thread | None) -> None:
            if earlier:
                earlier.join()
            try:
                job()
            except ScenarioError as error:
                self._session.problem = for_page(str(error))
            except Exception as error:
                self._session.problem = failure(error)
            with self._session.lock:
                if self._last_job is threading.current_thread():
                    self.work = self._last_job = None
            self._changed()

        self.work = Work(doing, self.work.since if self.work else time.monotonic())
        self._last_job = threading.Thread(target=attempt, args=[self._last_job], daemon=True)
        self._last_job.start()
