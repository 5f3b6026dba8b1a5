"""What a study will run, checked before any of it starts."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...scenarios.errors import ScenarioError, within
from ...scenarios.loading import Draft
from ...scenarios.randomness import stream
from ...scenarios.schema.scenario import Scenario
from .design import checked_design
from .sweeps import Sweep, cells, checked_sweep, spelling

Source = Scenario | str | Path | Mapping[str, Any]
Checking = Callable[[int, int, str], None]  # hears the steps done, their total, and what is being done
MOST_VARIANTS = 10_000
MOST_RUNS = 1_000_000
_MECHANISM = "market.mechanism"


def unheard(*news: Any) -> None:
    """In place of a listener."""


class Task(NamedTuple):
    """One run."""

    variant: int
    seed: int


@dataclass(frozen=True)
class Variant:
    """The scenario with one value for each swept key."""

    scenario: Scenario
    cells: dict[str, Any]  # by key, as in the tables
    spellings: dict[str, str]  # by key, as after `--set`
    family: int  # variants of one family differ only in their mechanism

    @property
    def name(self) -> str:
        return ", ".join(f"{key}={text}" for key, text in self.spellings.items())


@dataclass(frozen=True)
class StudyPlan:
    """Every variant is run with every seed."""

    scenario: Scenario
    variants: list[Variant]
    seeds: list[int]
    agent_class: Any = None
    design: list[int] | None = None  # the variant of each of its cases

    @property
    def cases(self) -> Sequence[int]:
        """The variant of each row that a replication has in `runs`."""
        return range(len(self.variants)) if self.design is None else self.design

    @property
    def keys(self) -> list[str]:
        return list(self.variants[0].cells)

    @property
    def size(self) -> int:
        return len(self.variants) * len(self.seeds)

    def bundles(self) -> list[list[Task]]:
        """All runs, replication by replication. Those of one bundle share their data and their baseline."""
        families = self.families()
        return [[Task(variant, seed) for variant in family] for seed in self.seeds for family in families]

    def families(self) -> list[list[int]]:
        """The variants of each family."""
        families: dict[int, list[int]] = {}
        for index, variant in enumerate(self.variants):
            families.setdefault(variant.family, []).append(index)
        return list(families.values())


def make_plan(
    source: Source,
    runs: int | None,
    sweep: Mapping[str, Iterable[Any]] | None,
    overrides: Mapping[str, Any] | None,
    checking: Checking = unheard,
    design: Any = None,
) -> StudyPlan:
    """Load the scenario once for each combination of swept values, or each case of a design."""
    if design is not None and sweep:
        raise ScenarioError("give a sweep or a design, not both; a swept key can be a column of the design")
    if design is None and runs is None:
        raise ScenarioError("give the number of runs; only a design may leave it out, for one of each case")
    runs, overrides = counted("runs", 1 if runs is None else runs), dict(overrides or {})
    swept = checked_sweep(sweep) if design is None else checked_design(design)
    sizes, kind = [len(values) for values in swept.values()], "sweep" if design is None else "design"
    count = math.prod(sizes) if design is None else sizes[0]
    if count > MOST_VARIANTS or count * runs > MOST_RUNS:
        raise ScenarioError(
            f"{runs:,} runs of {count:,} variants pass the limit of {MOST_VARIANTS:,} variants or "
            f"{MOST_RUNS:,} runs in all; split the study"
        )
    for key, other in itertools.permutations(swept, 2):
        if other.startswith(f"{key}.") and list(swept).index(key) > list(swept).index(other):
            raise ScenarioError(f"{kind} {key} would overwrite {other}; put it first")
    draft = Draft.of(source)
    scenario = _before_the_sweep(draft, overrides, swept)
    fixed = {key: value for key, value in overrides.items() if key not in swept}
    shown = {key: cells(values) for key, values in swept.items()}
    families: dict[tuple[str, ...], int] = {}
    known: dict[tuple[Any, ...], int] = {}  # a design may repeat a case, which is run once
    variants: list[Variant] = []
    cases: list[int] = []
    rows = ((case,) * len(sizes) for case in range(count))
    for case, places in enumerate(itertools.product(*map(range, sizes)) if design is None else rows):
        checking(case, count, "Loading the variants")
        place = dict(zip(swept, places, strict=True))
        labels = {key: shown[key][at] for key, at in place.items()}
        cases.append(known.setdefault(tuple(labels.values()), len(known)))
        if len(known) == len(variants):
            continue
        values = {key: swept[key][at] for key, at in place.items()}
        spellings = {key: spelling(value) for key, value in values.items()}
        where = "sweep" if design is None else f"design, case {case}:"
        with within(f"{where} {', '.join(map('='.join, spellings.items()))}"):
            changed = draft.checked(fixed | values) if values else scenario
        others = tuple(text for key, text in spellings.items() if key != _MECHANISM)
        variants.append(Variant(changed, labels, spellings, families.setdefault(others, len(families))))
    seeds = replication_seeds(scenario.seed, runs)
    return StudyPlan(scenario, variants, seeds, design=None if design is None else cases)


def _before_the_sweep(draft: Draft, overrides: dict[str, Any], swept: Sweep) -> Scenario:
    """The scenario as given; with the first swept values if it is not whole without them."""
    try:
        return draft.checked(overrides)
    except ScenarioError:
        if not swept:
            raise
    fixed = {key: value for key, value in overrides.items() if key not in swept}
    return draft.checked(fixed | {key: values[0] for key, values in swept.items()})


def counted(name: str, count: Any) -> int:
    """A whole number from 1."""
    if isinstance(count, bool) or not hasattr(count, "__index__") or count < 1:
        raise ScenarioError(f"{name} is {count!r}; give a whole number from 1")
    return int(count)


def replication_seeds(seed: int, runs: int) -> list[int]:
    """Distinct seeds. A longer list begins with a shorter one, and other `seed`s give unrelated lists."""
    random = stream(seed, "replications")
    seeds: dict[int, None] = {}
    while len(seeds) < runs:
        seeds[int(random.integers(2**31))] = None
    return list(seeds)
