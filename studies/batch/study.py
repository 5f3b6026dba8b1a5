"""The outcome of a Monte Carlo study, as tables and as files."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...scenarios.arrays import Array, Indices
from ...scenarios.loading import data_files, dump
from ...scenarios.schema.scenario import Scenario
from ...simulation.formats import write_csv, write_json
from ...simulation.output import keep, output_folder
from ...simulation.storage import Extras
from . import statistics
from .plan import StudyPlan, Task
from .runner import Outcome

TABLES = ("runs", "agents", "statistics", "differences", "losses")
FILES = ["summary.json", "scenario.yaml", *(f"{name}.csv" for name in TABLES)]
_LOSS_NOISE = 1e-9  # of the largest bill, as for a run's `losers`
_ALL_PAIRS_UP_TO = 2000
_MOST_NOTICES = 8
_GAIN = ["mean", "ci_low", "ci_high", "min", "q05", "median", "q95"]
Columns = dict[int, dict[str, int]]  # by variant and name, the place in a table of samples


def _side_by_side(
    runs: list[tuple[int, int, list[str]]], values: Array
) -> tuple[pd.DataFrame, Columns, Indices]:
    """One table, with a row for each replication and a column for each variant and name.

    Each run is its variant, its replication and the names of its values. Also returns each value's column.
    """
    names: dict[int, dict[str, None]] = {}
    for variant, _, own in runs:
        names.setdefault(variant, {}).update(dict.fromkeys(own))
    places = itertools.count()
    columns = {variant: {name: next(places) for name in names[variant]} for variant in sorted(names)}
    cells = np.fromiter((columns[variant][name] for variant, _, own in runs for name in own), np.int64)
    rows = np.array([run for _, run, _ in runs], dtype=int).repeat([len(own) for _, _, own in runs])
    table = np.full((next(places), rows.max(initial=0) + 1), np.nan)
    table[cells, rows] = values
    return pd.DataFrame(table.T), columns, cells


@dataclass(repr=False, eq=False)
class Study:
    """The outcome of `batch`. Its tables are `runs`, `agents`, `statistics`, `differences` and `losses`."""

    _plan: StudyPlan
    _outcomes: dict[Task, Outcome]
    _notices: list[str]

    @property
    def scenario(self) -> Scenario:
        """The scenario before the sweep."""
        return self._plan.scenario

    @property
    def keys(self) -> list[str]:
        """The swept keys."""
        return self._plan.keys

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each run: replication, seed, swept values, summary figures, and `error` if it failed.

        With a design, each replication has a row for each `case`, in the design's order.
        """
        plan, rows = self._plan, []
        for (run, seed), (case, index) in itertools.product(enumerate(plan.seeds), enumerate(plan.cases)):
            if outcome := self._outcomes.get(Task(index, seed)):
                labels = {"run": run, "seed": seed} | ({"case": case} if plan.design else {})
                labels |= plan.variants[index].cells
                rows.append(labels | outcome.get("figures", {}) | labels | {"error": outcome.get("error")})
        table = pd.DataFrame(rows, columns=None if rows else ["run", "seed", *self.keys, "error"])
        table["error"] = table.pop("error")
        if "converged" in table and table["converged"].isna().any():
            table["converged"] = table["converged"].astype("boolean")
        return table

    @cached_property
    def agents(self) -> pd.DataFrame:
        """A row for each agent in each run: its cost, its cost with no market, its gain, and if it `lost`."""
        runs = [(labels, outcome["agents"]) for _, labels, outcome in self._in_order() if "agents" in outcome]
        sizes = [len(agents["agent"]) for _, agents in runs]
        table = pd.DataFrame([labels for labels, _ in runs], columns=["run", "seed", *self.keys])
        table = table.loc[table.index.repeat(sizes)]
        for name, kind in (("agent", object), ("cost", float), ("cost_without_market", float)):
            table[name] = np.array([value for _, agents in runs for value in agents[name]], dtype=kind)
        undelivered = [
            value for _, each in runs for value in each.get("undelivered_value", [0.0] * len(each["agent"]))
        ]
        table["gain"] = table["cost_without_market"] - table["cost"] - np.array(undelivered)
        largest = table["cost_without_market"].abs().groupby(level=0).transform("max")
        table["lost"] = table["gain"].to_numpy() < -_LOSS_NOISE * largest.to_numpy()
        return table.reset_index(drop=True)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """A row for each variant and figure: the mean with its 95% interval, and the quantiles."""
        samples, columns = self._samples
        labels = [(index, figure) for index, own in columns.items() for figure in own]
        return self._labelled(labels, ["figure"], statistics.described(samples))

    @cached_property
    def differences(self) -> pd.DataFrame:
        """A row for each figure of each variant, less that of one in which `key` has the value `against`."""
        samples, columns = self._samples
        labels, pairs = [], []
        for key, later, earlier in self._pairs():
            own, other, against = (
                columns[later],
                columns[earlier],
                self._plan.variants[earlier].spellings[key],
            )
            for figure in own if list(own) == list(other) else sorted(own.keys() & other.keys()):
                labels.append((later, key, against, figure))
                pairs.append((own[figure], other[figure]))
        sides = np.array(pairs, dtype=int).reshape(-1, 2).T
        table = statistics.paired(
            *(samples.take(side, axis=1).set_axis(range(len(side)), axis=1) for side in sides)
        )
        return self._labelled(labels, ["key", "against", "figure"], table)

    @cached_property
    def losses(self) -> pd.DataFrame:
        """A row for each variant and agent: its chance of paying more than with no market, and its gain."""
        runs = [
            (index, labels["run"], run["agents"]["agent"])
            for index, labels, run in self._in_order()
            if "agents" in run
        ]
        gains, columns, cells = _side_by_side(runs, self.agents["gain"].to_numpy())
        gain = statistics.described(gains)
        lost = pd.Series(np.bincount(cells[self.agents["lost"].to_numpy(bool)], minlength=len(gain)))
        table = pd.DataFrame({"runs": gain["runs"], "losses": lost}).join(
            [statistics.chances(lost, gain["runs"]), gain[_GAIN].add_prefix("gain_")]
        )
        labels = [(index, agent) for index, own in columns.items() for agent in own]
        return self._labelled(labels, ["agent"], table)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """How many runs were planned, finished and failed, and the notices."""
        repeats = Counter(self._plan.cases)
        ended = sum(repeats[task.variant] for task in self._outcomes)
        failed = sum(repeats[task.variant] for task, run in self._outcomes.items() if "error" in run)
        return {
            "format": 1,
            "seed": self.scenario.seed,
            "replications": len(self._plan.seeds),
            "keys": self.keys,
            "planned": len(self._plan.cases) * len(self._plan.seeds),
            "finished": ended - failed,
            "failed": failed,
            "notices": [*self._doubts(), *self._notices, *self._notices_of_runs()],
        }

    def save(self, folder: str | Path, extras: Extras | None = None) -> Path:
        """Write the tables, all or nothing. `extras` is given a folder in which to add files."""
        return self._write(Path(folder).expanduser(), TABLES, extras)

    def _write(self, folder: Path, tables: tuple[str, ...], extras: Extras | None = None) -> Path:
        with output_folder(folder) as draft:
            for name in tables:
                write_csv(getattr(self, name), draft / f"{name}.csv")
            write_json(self.summary, draft / "summary.json")
            text = dump(self.scenario, folder, tables_in=draft)
            (draft / "scenario.yaml").write_text(text, encoding="utf-8", newline="\n")
            if extras:
                extras(draft)
            keep(data_files(self.scenario), folder, draft)
        return folder

    def _in_order(self) -> Iterator[tuple[int, dict[str, Any], Outcome]]:
        """The variant, labels and outcome of each run, in an order that no worker's speed can change."""
        for run, seed in enumerate(self._plan.seeds):
            for index, variant in enumerate(self._plan.variants):
                if outcome := self._outcomes.get(Task(index, seed)):
                    yield index, {"run": run, "seed": seed, **variant.cells}, outcome

    @cached_property
    def _samples(self) -> tuple[pd.DataFrame, Columns]:
        """The numeric figures of every variant with a finished run, by replication."""
        runs = []
        values: list[float] = []
        for index, labels, outcome in self._in_order():
            if "figures" in outcome:
                numbers = {name: x for name, x in outcome["figures"].items() if isinstance(x, int | float)}
                del numbers["agents"], numbers["slots"]  # the run's extent, not its outcome
                runs.append((index, labels["run"], list(numbers)))
                values += numbers.values()
        return _side_by_side(runs, np.array(values, dtype=float))[:2]

    def _pairs(self) -> list[tuple[str, int, int]]:
        """Variants that differ in one key, the later first. In a huge sweep, only with first values."""
        lines: dict[tuple[str, ...], list[int]] = {}
        for key, index in itertools.product(self.keys, self._samples[1]):
            others = (text for name, text in self._plan.variants[index].spellings.items() if name != key)
            lines.setdefault((key, *others), []).append(index)
        every = sum(len(line) * (len(line) - 1) // 2 for line in lines.values()) <= _ALL_PAIRS_UP_TO
        return [
            (key, later, earlier)
            for (key, *_), line in lines.items()
            for place, earlier in enumerate(line if every else line[:1])
            for later in line[place + 1 :]
        ]

    def _labelled(self, labels: list[tuple[Any, ...]], names: list[str], table: pd.DataFrame) -> pd.DataFrame:
        """The estimates that have runs. Each row of `labels` is a variant, and then a cell for each name."""
        named = pd.DataFrame(labels, columns=["variant", *names])
        swept = pd.DataFrame(
            [variant.cells for variant in self._plan.variants], index=range(len(self._plan.variants))
        )
        swept = swept.take(named.pop("variant").to_numpy(int)).reset_index(drop=True)
        return pd.concat([swept, named, table], axis=1)[table["runs"] > 0].reset_index(drop=True)

    def _doubts(self) -> Iterator[str]:
        planned = self._plan.size
        if len(self._outcomes) < planned:
            yield f"The study is unfinished: {len(self._outcomes):,} of {planned:,} runs have ended."
        if failed := sum("error" in outcome for outcome in self._outcomes.values()):
            cause = next(outcome["error"] for _, _, outcome in self._in_order() if "error" in outcome)
            yield (
                f"{failed:,} of {planned:,} runs failed and are left out of the statistics, "
                f"which may bias them. runs.csv has each cause; the first is: {cause}"
            )
        if short := sum(not run.get("figures", {}).get("converged", True) for run in self._outcomes.values()):
            yield f"{short:,} of {planned:,} runs did not converge; they count in the statistics."
        if len(self._plan.seeds) == 1:
            yield "One replication gives no intervals; ask for more runs."

    def _notices_of_runs(self) -> list[str]:
        """The commonest, each once, however their figures differ."""
        counts: Counter[str] = Counter()
        examples: dict[str, str] = {}
        for _, _, outcome in self._in_order():
            kinds = {re.sub(r"\d[\d.,e+-]*", "#", text): text for text in outcome.get("notices", ())}
            counts.update(list(kinds))
            examples = kinds | examples
        return [
            f"In {count:,} of the runs, for example: {examples[kind]}"
            for kind, count in counts.most_common(_MOST_NOTICES)
        ]

    def __repr__(self) -> str:
        counts = ", ".join(f"{key}={self.summary[key]}" for key in ("replications", "finished", "failed"))
        return f"Study({counts}, keys={self.keys})"
