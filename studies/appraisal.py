"""Investments weighed against the scenario as it is."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..scenarios import limits
from ..scenarios.errors import ScenarioError
from ..scenarios.inputs import resolve
from ..scenarios.loading import data_files, dump, load
from ..scenarios.schema.appraisal import AppraisalSpec, FutureSpec, OptionSpec
from ..scenarios.schema.scenario import Scenario
from ..scenarios.sharing import consumes
from ..scenarios.sunshine import NEARLY_A_YEAR_DAYS, foreign_weather
from ..simulation import storage
from ..simulation.formats import write_csv, write_json
from ..simulation.output import keep, output_folder
from . import sizing
from .appraisal_cases import AppraisalCase, CaseRunner, Progress, at_size, named, scenario_in, scenario_with
from .weighing import Future, Weighed
from .yearly_costs import Year, life_notices

TABLES = ("options", "cash_flows", "members", "sizes", "futures")
FILES = [*(f"{name}.csv" for name in TABLES), "summary.json", "scenario.yaml"]


@dataclass(repr=False, eq=False)
class Appraisal:
    """The outcome of `appraise`."""

    scenario: Scenario
    summary: dict[str, Any]  # `days` run, the `yearly_cost` as it is, `runs`, `weather` and `notices`
    options: pd.DataFrame  # a row for each, in the scenario's order
    cash_flows: pd.DataFrame  # a row for each option and year
    members: pd.DataFrame  # what each agent saves in a year under each option
    sizes: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row for each size that was tried
    futures: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row for each option and future

    @property
    def terms(self) -> AppraisalSpec:
        return terms_of(self.scenario)

    def save(self, folder: str | Path, extras: storage.Extras | None = None) -> Path:
        """Write the tables, the summary and the scenario, all or nothing."""
        folder = Path(folder).expanduser()
        with output_folder(folder) as draft:
            for name in TABLES:
                if len(table := getattr(self, name)):
                    write_csv(table, draft / f"{name}.csv")
            write_json(self.summary, draft / "summary.json")
            text = dump(self.scenario, folder, tables_in=draft)
            (draft / "scenario.yaml").write_text(text, encoding="utf-8", newline="\n")
            if extras:
                extras(draft)
            keep(data_files(self.scenario), folder, draft)
        return folder

    def __repr__(self) -> str:
        return self.options.iloc[:, :6].to_string(index=False)


def appraise(
    scenario: Scenario | str | Path | Mapping[str, Any],
    *,
    progress: Progress | None = None,
    workers: int | None = None,
) -> Appraisal:
    """Run each option under `appraisal` beside the scenario as it is, and weigh what it saves.

    `progress` is called with the work done, the whole work and a case that is running. `workers` is the
    number of processes; by default one for each core, unless the work is short.
    """
    scenario = load(scenario)
    terms = terms_of(scenario)
    if workers is not None and workers < 1:
        raise ScenarioError(f"workers is {workers}; give 1 or more")
    plan = _Plan(scenario, terms)
    sizes_each = (sizing.MOST_SIZES if option.size else 1 for option in terms.options)
    with closing(CaseRunner(len(plan.futures) * (1 + sum(sizes_each)), workers, progress)) as runner:
        tried = plan.weigh(runner)

    chosen = [each[sizing.best_size(_npv(each))] for each in tried]
    first = chosen[0].futures[0].reference.year(0)
    said = [*first.summary["notices"], *_scaling(first), *plan.notices]
    said += [f"{each.option.name}: {text}" for each in chosen for text in each.remarks() if text not in said]
    summary = {
        "days": first.days,
        "yearly_cost": sum(
            each.weight * float(each.reference.year(0).cost.sum()) for each in chosen[0].futures
        ),
        "runs": runner.done,
        "weather": list(plan.weather),
        "notices": list(dict.fromkeys(said)),
    }
    curve = [each[size].figures() for each in tried for size in sorted(each) if each[size].option.size]
    kept = ("option", "size", "outlay", "yearly_saving", "npv", "chance_of_loss")
    return Appraisal(
        scenario,
        summary,
        pd.DataFrame(map(_figures, chosen, tried)),
        pd.concat([each.cash_flows() for each in chosen], ignore_index=True),
        pd.concat([each.members() for each in chosen], ignore_index=True),
        pd.DataFrame(curve).filter(kept),
        pd.DataFrame([row for each in chosen for row in each.by_future()] if terms.futures else None),
    )


def _figures(best: Weighed, by_size: dict[float, Weighed]) -> dict[str, Any]:
    """Where it is best to buy nothing, the cost that breaks even is that at which some size first would."""
    figures, key = best.figures(), "break_even_outlay_each"
    if best.size == 0:
        figures[key] = max(each.figures()[key] for size, each in by_size.items() if size)
    return figures


def _npv(by_size: dict[float, Weighed]) -> dict[float, float]:
    return {size: weighed.npv for size, weighed in by_size.items()}


class _Plan:
    """What is to be run. Making it finds every mistake. Each run reads its data anew, to hold one's only."""

    def __init__(self, scenario: Scenario, terms: AppraisalSpec) -> None:
        self.terms, self.futures = terms, terms.futures or [FutureSpec.model_construct(name="")]
        self.notices: dict[str, None] = {}
        self.weather: dict[str, None] = {}
        self._scenarios, self._members = [], []
        for future in self.futures:
            with named(self._key(future)):
                self._scenarios.append(scenario_in(scenario, future))
                self._members.append(self._read(self._scenarios[-1]))
        self._applicants: dict[str, list[str]] = {}
        self._leavers: set[str] = set()
        self._whole: dict[str, bool] = {}
        for option in terms.options:
            self._check(option)

    def _read(self, scenario: Scenario) -> dict[str, bool]:
        """Each agent, and whether it would have a bill outside the community."""
        inputs = resolve(scenario)
        self.weather |= dict.fromkeys(inputs.weather)
        self.notices |= dict.fromkeys([*foreign_weather(inputs.weather), *life_notices(inputs, self.terms)])
        return {own.spec.name: own.spec.owner == "member" and consumes(own.spec) for own in inputs.agents}

    def _check(self, option: OptionSpec) -> None:
        low, high = option.size.between if option.size else (None, None)
        for place in range(len(self.futures)):
            cases = [self._case(place, option, size) for size in dict.fromkeys((high, low))]
            if not place:
                with named(cases[0].key):
                    members, before = self._read(cases[0].scenario), self._members[0]
        stated = {
            key.removeprefix("agents.")
            for key, keys in option.set.items()
            if isinstance(keys, Mapping) and keys.get("owner") == "member"
        }
        joining = [name for name in members if name not in before and (members[name] or name in stated)]
        self._applicants[option.name] = joining
        self._leavers |= before.keys() - members.keys()
        if low is not None and high is not None:
            try:
                self._case(0, option, low + (high - low) / np.pi)
            except ScenarioError:  # both ends passed, so the key counts something
                self._whole[option.name] = True

    def _key(self, future: FutureSpec, option: OptionSpec | None = None) -> str:
        keys = [f"appraisal.futures.{future.name}"] * bool(future.set)
        return ": ".join([*keys, f"appraisal.options.{option.name}"] if option else keys)

    def _case(self, place: int, option: OptionSpec | None = None, size: float | None = None) -> AppraisalCase:
        future, scenario = self.futures[place], self._scenarios[place]
        terms, key = terms_of(scenario).model_copy(update={"options": []}), self._key(future, option)
        title = ", ".join(
            filter(None, [option.name if option else "as it is", f"{size:g}" if size else "", future.name])
        )
        if option is None:
            leavers = [name for name, pays in self._members[place].items() if pays and name in self._leavers]
            return AppraisalCase(scenario, terms, leavers, title, key)
        with named(key):
            changed = scenario_with(scenario, at_size(option, size))
        return AppraisalCase(changed, terms, self._applicants.get(option.name, []), title, key)

    def weigh(self, runner: CaseRunner) -> list[dict[float, Weighed]]:
        """For each option, its outcome at each size that was tried. One with no size has it under 0."""
        places, options = range(len(self.futures)), self.terms.options
        cases = [self._case(place) for place in places]
        tried: list[dict[float, Weighed]] = [{} for _ in options]
        futures: list[Future] = []
        while wanted := [
            (at, size) for at in range(len(options)) for size in self._next(options[at], tried[at])
        ]:
            cases += [self._case(place, options[at], size) for at, size in wanted for place in places]
            lives = iter(runner.run(cases))
            total = sum(future.weight for future in self.futures)
            futures = futures or [
                Future(future.name, future.weight / total, case.terms, next(lives))
                for future, case in zip(self.futures, cases, strict=False)
            ]
            for at, size in wanted:
                own = [next(lives) for _ in places]
                tried[at][size or 0.0] = Weighed(at_size(options[at], size), size, futures, own)
            cases = []
        return tried

    def _next(self, option: OptionSpec, tried: dict[float, Weighed]) -> list[Any]:
        if option.size is None:
            return [] if tried else [None]
        return sizing.next_sizes(_npv(tried), *option.size.between, option.name in self._whole)


def terms_of(scenario: Scenario) -> AppraisalSpec:
    """The scenario's `appraisal`, which must be there."""
    if scenario.appraisal is None:
        raise ScenarioError(
            f"{scenario._label}: appraisal: there is nothing to weigh; add a block such as\n"
            "appraisal:\n  years: 15\n  options:\n    - name: battery\n      outlay: 6000\n"
            "      set: {agents.NAME.battery: {capacity_kwh: 10, power_kw: 5}}"
        )
    if (count := len(scenario.appraisal.options)) > limits.OPTIONS:
        raise ScenarioError(
            f"{scenario._label}: appraisal.options: {count:,} pass the limit of {limits.OPTIONS:,}; "
            "weigh fewer, or try many values of a key with `peerwatt batch --sweep`"
        )
    return scenario.appraisal


def _scaling(year: Year) -> list[str]:
    if (days := year.days) >= NEARLY_A_YEAR_DAYS:
        return []
    return [
        f"The run covers {days:.4g} day{'' if days == 1 else 's'}, less than a year, so its savings are "
        f"scaled up {year.scale:,.1f} times. Sun and demand change with the seasons, so the yearly figures "
        "may be far off. Use a whole year of data before you decide."
    ]
