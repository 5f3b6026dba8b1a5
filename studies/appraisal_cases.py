"""The cases of an appraisal: a future with one option or none, and their runs on all cores."""

import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..scenarios.errors import ScenarioError, within
from ..scenarios.inputs import resolve
from ..scenarios.loading import load
from ..scenarios.schema.agent import AgentSpec
from ..scenarios.schema.appraisal import AppraisalSpec, FutureSpec, OptionSpec
from ..scenarios.schema.scenario import Scenario
from ..simulation.baselines import Baselines
from ..simulation.workers.shipping import PackedFunction, install, own_names, pack
from .batch.local import allowed_children, process_pool, usable_cores
from .yearly_costs import Life

Progress = Callable[[int, int, str], None]
WORTH_WORKERS_SECONDS = 8.0  # of work left; a worker takes a few to start
_TERMS_OF_A_FUTURE = ("appraisal.inflation", "appraisal.discount_rate")
_STEPS_A_RUN = 1000


class AppraisalCase(NamedTuple):
    """One run to make."""

    scenario: Scenario
    terms: AppraisalSpec
    movers: list[str]  # the members that the case beside it lacks
    title: str  # for the progress bar
    key: str  # for an error; empty for the scenario as it is


def scenario_in(scenario: Scenario, future: FutureSpec) -> Scenario:
    """The scenario as a future changes it."""
    for key in future.set:
        if key.split(".")[0] == "appraisal" and key not in _TERMS_OF_A_FUTURE:
            raise ScenarioError(
                f"set: {key} is the same in all futures; only {' and '.join(_TERMS_OF_A_FUTURE)} vary"
            )
    return _changed(scenario, future.set) if future.set else scenario


def scenario_with(scenario: Scenario, option: OptionSpec) -> Scenario:
    """The scenario with an option's keys set."""
    for key in option.set:
        if key.split(".")[0] == "time":
            raise ScenarioError(f"set: {key} would compare two periods; change it for the whole scenario")
        if key.split(".")[0] == "appraisal":
            raise ScenarioError(f"set: {key} would have no effect, since all options share their terms")
    bare = scenario.model_copy(update={"appraisal": None})  # else each option would check all the others
    return _changed(bare, option.set)


def at_size(option: OptionSpec, size: float | None) -> OptionSpec:
    """The option with its size set and paid for."""
    if option.size is None or size is None:
        return option
    keys = {key: value for key, value in option.set.items() if key != option.size.key}
    keys[option.size.key] = int(size) if size.is_integer() else size
    return option.model_copy(update={"set": keys, "outlay": option.outlay + size * option.size.outlay_each})


def _changed(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    """A whole agent under a new name is added to the list."""
    listed = {agent.name for agent in scenario.agents}
    added = {
        key: {"name": name, **keys}
        for key, keys in changes.items()
        if (name := key.removeprefix("agents.")) != key and isinstance(keys, Mapping)
        if _is_new_name(name, listed)
    }
    if added:
        scenario = load(scenario, {"agents": [*scenario.agents, *added.values()]})
    return load(scenario, {key: value for key, value in changes.items() if key not in added})


def _is_new_name(name: str, listed: set[str]) -> bool:
    """Whether it is no way to an agent or to one of its keys. A name may hold dots, as `St. Mary` does."""
    first, *others = name.split(".")
    is_known = name in listed or first in listed or first.lstrip("-").isdigit() or "*" in name
    return not is_known and not AgentSpec.model_fields.keys() & others


@contextmanager
def named(key: str) -> Iterator[None]:
    """An error in the block names this key, if there is one."""
    if key:
        with within(key):
            yield
    else:
        yield


def _run(case: AppraisalCase, baselines: Baselines, progress: Callable = lambda *_: None) -> Life:
    with named(case.key):
        return Life.of(resolve(case.scenario), case.terms, case.movers, baselines, progress)


def _run_on_worker(
    case: AppraisalCase, parts: list[PackedFunction], baselines: Baselines
) -> tuple[Life, Baselines]:
    """The baselines come back with any that it has added."""
    install(parts)
    return _run(case, baselines), baselines


class CaseRunner:
    """Runs cases here until one shows that workers would pay. `most` is how many there may be in all."""

    def __init__(self, most: int, workers: int | None, progress: Progress | None) -> None:
        self.most, self.done, self._progress = most, 0, progress
        self._workers = min(workers or usable_cores(), most)
        self._seconds = WORTH_WORKERS_SECONDS if workers else 0.0  # of the longest run so far
        self._pool: Any = None
        self._baselines = Baselines()

    def run(self, cases: list[AppraisalCase]) -> list[Life]:
        """Their outcomes, in order."""
        lives: list[Life] = []
        for place, case in enumerate(cases):
            pays = self._seconds * (self.most - self.done) > WORTH_WORKERS_SECONDS and self._workers > 1
            if self._pool or (pays and self.most - self.done > 1):
                return lives + self._on_workers(cases[place:])
            lives.append(self._here(case))
        return lives

    def close(self) -> None:
        """End the workers, even in mid-run."""
        if self._pool:
            self._pool.shutdown(kill_workers=True)

    def _report(self, share: float, title: str) -> None:
        if self._progress:
            self._progress(round((self.done + share) * _STEPS_A_RUN), self.most * _STEPS_A_RUN, title)

    def _here(self, case: AppraisalCase) -> Life:
        began: list[float] = []  # once the first day has loaded the solvers

        def report(done: int, total: int) -> None:
            if not began and done >= min(total // 2, 100):
                began.append(time.perf_counter())
            self._report(done / total, case.title)

        life = _run(case, self._baselines, report)
        self.done, self._seconds = self.done + 1, max(self._seconds, time.perf_counter() - began[0])
        return life

    def _on_workers(self, cases: list[AppraisalCase]) -> list[Life]:
        try:
            self._pool = self._pool or process_pool(self._workers)
            with allowed_children():
                answers = [
                    self._pool.submit(
                        _run_on_worker,
                        case,
                        [pack(*name) for name in own_names(case.scenario)],
                        self._baselines,
                    )
                    for case in cases
                ]
            waiting = dict(zip(answers, cases, strict=True))
            while waiting:
                self._report(0, next(iter(waiting.values())).title)
                for answer in wait(waiting, 0.5, FIRST_COMPLETED).done:  # Windows hears Ctrl-C only between
                    answer.result()
                    del waiting[answer]
                    self.done += 1
        except (BrokenExecutor, OSError, NotImplementedError) as error:
            cause = str(error).partition("\n")[0]
            raise ScenarioError(
                f"a worker process failed ({cause}); try fewer, as with --workers 1"
            ) from None
        for answer in answers:
            self._baselines.update(answer.result()[1])
        return [answer.result()[0] for answer in answers]
