"""What workers are given."""

import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path, PurePosixPath

from ...scenarios.errors import ScenarioError
from ...scenarios.loading import data_files, with_files
from ...scenarios.schema.scenario import Scenario
from ...simulation.workers.shipping import PackedFunction, own_names, pack, pack_classes
from .plan import Checking, StudyPlan, unheard


@dataclass(frozen=True)
class VariantJob:
    """One variant, as a worker needs it."""

    scenario: Scenario
    family: int
    parts: list[PackedFunction]
    stamps: dict[Path, tuple[int, int]]  # of its data files, when the study began


@dataclass(frozen=True)
class Job:
    """The variants, and the data files by name if workers lack them."""

    works: list[VariantJob]
    files: dict[str, bytes]


def stamp(path: Path) -> tuple[int, int]:
    """Changes whenever the file does."""
    try:
        status = os.stat(path)
    except OSError:
        return -1, -1
    return status.st_size, status.st_mtime_ns


def make_job(plan: StudyPlan, checking: Checking = unheard) -> Job:
    """The job for workers that can read the user's files."""
    packed, stamped = cache(pack), cache(stamp)
    works, classes = [], [] if plan.agent_class is None else [pack_classes(plan.agent_class)]
    for done, variant in enumerate(plan.variants):
        checking(done, len(plan.variants), "Finding the data files")
        parts = [packed(*named) for named in own_names(variant.scenario)] + classes
        stamps = {path: stamped(path) for path in data_files(variant.scenario)}
        works.append(VariantJob(variant.scenario, variant.family, parts, stamps))
    return Job(works, {})


def check_unchanged(work: VariantJob) -> None:
    """Refuse data files that are no longer those with which the study began."""
    for path, before in work.stamps.items():
        if stamp(path) != before:
            raise ScenarioError(f"{path} changed while the study ran; restore it, or begin a new study")


def self_contained(job: Job) -> Job:
    """The job with copies of its data files, for workers on other machines."""
    names: dict[Path, str] = {}
    taken: set[str] = set()
    for path in dict.fromkeys(path for work in job.works for path in work.stamps):
        names[path] = f"{len(names)}-{path.name}" if path.name.lower() in taken else path.name
        taken.add(names[path].lower())
    files, works = {name: path.read_bytes() for path, name in names.items()}, []
    for work in job.works:
        check_unchanged(work)
        scenario = with_files(work.scenario, names.__getitem__)
        scenario._folder, scenario._confine_to = PurePosixPath(), None  # type: ignore[assignment]
        works.append(replace(work, scenario=scenario, stamps={}))
    return Job(works, files)
