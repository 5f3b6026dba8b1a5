"""What tells one study from another: all that decides its figures, apart from the seeds."""

import hashlib
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ... import __version__
from ...scenarios.loading import dump, with_files
from ...scenarios.schema.scenario import Scenario
from .job import Job
from .plan import StudyPlan

FILE_MARK = " with SHA-256 "
ABSENT = "not given"


class Identity:
    """The header of a study's journal, and a digest of each variant. Files count by content, not by place."""

    def __init__(self, plan: StudyPlan, job: Job) -> None:
        self.job = job
        self.file_names: dict[Path, str] = {}
        self._digests: dict[int, str] = {}
        for work in job.works:  # now, since a file may change or vanish before its variant is first saved
            for path in work.stamps:
                self._by_content(path)
        self.header: dict[str, Any] = {
            "format": 1,
            "version": __version__,
            "keys": sorted(plan.keys),
            "scenario": self.text_of(plan.scenario),
        }

    def of_variant(self, index: int) -> str:
        """The digest of a variant's scenario, data and registered functions."""
        if index not in self._digests:
            work = self.job.works[index]
            self._digests[index] = digest(
                [self.text_of(work.scenario), *(part.digest for part in work.parts)]
            )
        return self._digests[index]

    def text_of(self, scenario: Scenario) -> str:
        """The scenario with its defaults filled in, and with each file's content in place of its path."""
        renamed = with_files(scenario, self._by_content)
        with tempfile.TemporaryDirectory() as scratch:  # for series that were given as pandas tables
            renamed._folder, renamed._confine_to, renamed.description = Path(scratch).resolve(), None, ""
            return dump(renamed, scratch)

    def _by_content(self, path: Path) -> str:
        if path not in self.file_names:
            with path.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest()[:16]
            self.file_names[path] = f"{path.name}{FILE_MARK}{content}"
        return self.file_names[path]


def digest(texts: Iterable[str]) -> str:
    """A short hash of some texts."""
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:24]


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each dotted key of a scenario's data, with its value as text."""
    if isinstance(value, Mapping | list) and value:
        for name, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from leaves(inner, f"{key}.{name}" if key else str(name))
    else:
        yield key, str(value)


def first_change(old: Mapping[str, str], new: Mapping[str, str]) -> str | None:
    """The first difference between the `leaves` of two scenarios, in words."""
    for key in {**old, **new}:
        was, value = old.get(key, ABSENT), new.get(key, ABSENT)
        if was != value:
            name, mark, _ = value.partition(FILE_MARK)
            if mark and was.startswith(name + mark):
                return f"the data in {name} have changed"
            return f"{key} was {was.partition(FILE_MARK)[0]} and is now {name}"
    return None
