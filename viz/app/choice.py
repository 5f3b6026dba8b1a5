"""Which scenario a page shows, and the user's changes to it."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...scenarios import yaml_text
from ...scenarios.inputs import Inputs, resolve
from ...scenarios.loading import load
from ...scenarios.schema.scenario import Scenario
from .lessons import Lesson
from .uploads import Upload

OFF = object()  # in place of a block: it is left out, with whatever is set within it


@dataclass(frozen=True)
class Choice:
    """`source` is a bundled name or a path, and `changes` holds values by dotted key."""

    source: str  # for an upload, only what tells it from others
    changes: Mapping[str, Any] = field(default_factory=dict)
    upload: Upload | None = None
    lesson: Lesson | None = None
    attempt: int = 0  # place among the lesson's things to try
    # How the user came to `changes`, which is what an address holds.
    entered: Mapping[str, str] = field(default_factory=dict, compare=False)  # under Settings, as typed
    plain: bool = field(default=False, compare=False)  # whether those of the command line were dropped
    given: Mapping[str, Any] | None = field(default=None, compare=False)  # `changes`, before any was entered

    @classmethod
    def of_lesson(cls, lesson: Lesson, attempt: int) -> "Choice":
        return cls(lesson.source, lesson.tries[attempt].changes, lesson=lesson, attempt=attempt)

    @property
    def key(self) -> str:
        """What an address calls it. That never holds the server's folders."""
        return Path(self.source).name

    @property
    def name(self) -> str:
        return self.upload.name if self.upload else Path(self.source).stem

    @property
    def is_own_data(self) -> bool:
        return self.upload is not None and self.upload.is_own_data

    @property
    def file(self) -> str:
        """What its messages call it."""
        return self.upload.scenario.name if self.upload and self.upload.scenario else self.source

    @property
    def as_given(self) -> "Choice":
        """Before anything was entered under Settings."""
        return self if self.given is None else replace(self, changes=self.given, entered={})

    @property
    def overrides(self) -> dict[str, Any]:
        """`changes`, as `--set` takes them."""
        off = tuple(f"{key}." for key, value in self.changes.items() if value is OFF)
        kept = {key: value for key, value in self.changes.items() if not key.startswith(off)}
        return {key: None if value is OFF else value for key, value in kept.items()}

    def scenario(self) -> Scenario:
        return self.upload.load(self.overrides) if self.upload else load(self.source, self.overrides)

    def read(self) -> Inputs:
        """The data of a fresh run."""
        return resolve(self.scenario())

    def without_own(self) -> "Choice":
        """Without the changes under Settings."""
        if self.lesson:
            return Choice.of_lesson(self.lesson, self.attempt)
        return replace(self, changes={}, entered={}, plain=True, given=None)

    def changed(self, changes: Mapping[str, Any]) -> "Choice":
        """With further changes. None gives a key back to the scenario."""
        merged = sorted({**self.changes, **changes}.items())  # so the order of a user's steps leaves no trace
        return replace(self, changes={key: value for key, value in merged if value is not None})

    def command(self) -> str:
        """The command that runs the same. A lesson has no file of the user's but that in its download."""
        if self.lesson:
            return "peerwatt run scenario.yaml"
        words = ["peerwatt", "run", self.file]
        for key, value in self.overrides.items():
            words += ["--set", f"{key}={yaml_text.inline(value)}"]
        return shlex.join(words)
