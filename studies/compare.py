"""Mechanisms side by side on the same data."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from ..scenarios.errors import ScenarioError
from ..scenarios.idle_settings import NO_EFFECT
from ..scenarios.inputs import Inputs, resolve
from ..scenarios.loading import data_files, load
from ..scenarios.schema.choices import CHOICES, MechanismName
from ..scenarios.schema.scenario import Scenario
from ..simulation import storage
from ..simulation.formats import write_csv
from ..simulation.indicators import add_gains
from ..simulation.output import keep, output_folder
from ..simulation.result import Result
from ..simulation.shortfalls import APART_FROM_LOAD, undelivered_value
from . import rules

if TYPE_CHECKING:
    from ..simulation.mesa_parts import AgentClasses

RANKING, MEMBERS, HINDSIGHT_KEYS = "ranking.csv", "members.csv", "hindsight-keys.csv"
ALL_RULES = "rules"
Progress = Callable[[int, int, str], None]
_OFF_THE_BILLS = ("margin", "member_fees", "running_costs")  # of the cooperative's account
_NEGLIGIBLE = 1e-7  # of the money or energy at stake: the solvers' own error


def _burden(result: Result) -> float:
    """Cost, and all that went unserved at its price: by cost alone, a mechanism could win by serving less."""
    short = float(undelivered_value(result.agents, None, APART_FROM_LOAD).sum())
    return result.summary["total_cost"] + result.summary["unserved_value"] + short


def against(result: Result, baseline: Result) -> Result:
    """A run with its saving and gains measured from `baseline`, the run of `none`.

    They are so already, unless a retailer set its prices: `simulate` then measures from those.
    """
    if result.scenario.retailer is None or result is baseline:
        return result
    tables = {name: table.copy() for name, table in result.tables.items()}
    copy = replace(result, summary=deepcopy(result.summary), agents=result.agents.copy(), tables=tables)
    add_gains(copy, baseline)
    copy.summary["cost_with_retailer_only"] = result.summary["cost_without_market"]
    copy.summary["saving_over_retailer_only"] = result.summary["saving"]
    return copy


@dataclass(repr=False)
class Comparison:
    """The outcome of `compare`. `table` ranks the mechanisms, and `results` holds each one's whole run."""

    results: dict[str, Result]
    refused: dict[str, str]  # the reason of each mechanism that cannot run the scenario
    baseline: Result  # `none`
    optimum: Result | None  # `central`

    @property
    def attainable_saving(self) -> float | None:
        """What `central` saves over `none`, with unserved load; None where that is nothing or unknown."""
        if self.optimum is None:
            return None
        saving = _burden(self.baseline) - _burden(self.optimum)
        return saving if saving > _NEGLIGIBLE * self.baseline.agents["cost"].abs().sum() else None

    @cached_property
    def against_baseline(self) -> dict[str, Result]:
        """`results`, all with savings and gains measured from `baseline`, as the tables have them."""
        return {name: against(result, self.baseline) for name, result in self.results.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each mechanism, best first, with the figures of its summary. Refusals come last."""
        rows = [self._row(name, result) for name, result in self.against_baseline.items()]
        rows.sort(key=lambda row: _burden(self.results[row["mechanism"]]))
        rows += [{"mechanism": name, "refused": reason} for name, reason in self.refused.items()]
        table = pd.DataFrame(rows)
        table["refused"] = table.pop("refused")
        return table

    @cached_property
    def members(self) -> pd.DataFrame:
        """Each agent's cost and gain under each mechanism, in the order of `table`."""
        names = [name for name in self.table["mechanism"] if name in self.results]
        columns = ["agent", "cost", "cost_without_market", "gain"]
        parts = {name: self.against_baseline[name].agents[columns] for name in names}
        return pd.concat(parts, names=["mechanism", "row"]).reset_index("mechanism").reset_index(drop=True)

    @property
    def hindsight_keys(self) -> pd.DataFrame | None:
        """The constant keys with which `fixed` would have shared most, if they were sought."""
        result = self.results.get(rules.HINDSIGHT)
        spec = result.scenario.market.sharing if result else None
        return pd.DataFrame(spec.keys.items(), columns=["agent", "key"]) if spec and spec.keys else None

    @property
    def notices(self) -> list[str]:
        """Refusals, the runs' own notices, each once, and anything that limits the ranking."""
        notices = [f"{name} was not run: {reason}" for name, reason in self.refused.items()]
        sources: dict[str, list[str]] = {}
        for name, result in self.results.items():
            for notice in result.summary["notices"]:
                sources.setdefault(notice, []).append(name)
        for notice, names in sources.items():
            if NO_EFFECT in notice and len(self.results) > 1:
                continue  # mechanisms are bound to differ in what they read
            notices.append(notice if len(names) == len(self.results) else f"{', '.join(names)}: {notice}")
        unserved_kwh = [run.summary["unserved_kwh"] for run in (self.baseline, *self.results.values())]
        if np.ptp(unserved_kwh) > _NEGLIGIBLE * self.baseline.summary["load_kwh"]:
            notices.append(
                "The mechanisms leave different loads unserved. The order and the shares count that load "
                "at grid.lost_load_price; costs do not."
            )
        if rules.HINDSIGHT in self.results:
            notices.append(rules.HINDSIGHT_NOTICE)
        sharing = [run for run in self.results.values() if run.summary["mechanism"] == "sharing"]
        if any(
            run.summary.get("community_account", {}).get(key) for run in sharing for key in _OFF_THE_BILLS
        ):
            notices.append(
                "Under sharing, costs and gains count the members' dues, though the cooperative keeps them, "
                "and leave out its running costs. `peerwatt run` gives its account."
            )
        if self.optimum and any(_burden(run) < _burden(self.optimum) - 1e-6 for run in sharing):
            notices.append(
                "Sharing can beat central, which is the best trade over links: sharing loses nothing, may "
                "earn a premium, and shares both registers of a meter, where a market trades their balance."
            )
        return notices

    def save(self, folder: str | Path, extras: storage.Extras | None = None) -> Path:
        """Write the tables, and a folder of results for each mechanism, all or nothing."""
        folder = Path(folder).expanduser()
        with output_folder(folder) as draft:
            write_csv(self.table, draft / RANKING)
            write_csv(self.members, draft / MEMBERS)
            if (keys := self.hindsight_keys) is not None:
                write_csv(keys, draft / HINDSIGHT_KEYS)
            for name, result in self.results.items():
                storage.write_files(result, draft / name, folder / name)
            if extras:
                extras(draft)
            keep(data_files(self.baseline.scenario), folder, draft)
        return folder

    def _row(self, name: str, result: Result) -> dict[str, Any]:
        figures = {key: value for key, value in result.summary.items() if not isinstance(value, dict | list)}
        attainable = self.attainable_saving
        share = (_burden(self.baseline) - _burden(result)) / attainable if attainable else np.nan
        row = {"mechanism": name, "share_of_attainable_saving": share, **figures} | {"mechanism": name}
        if rules.shares(self.baseline.scenario) or name in rules.VARIANTS:
            row["hindsight"] = name in (rules.HINDSIGHT, "central")
        return row | {"refused": None}

    def __repr__(self) -> str:
        shown = ["mechanism", "share_of_attainable_saving", "total_cost", "worst_gain", "peak_import_kw"]
        return self.table[[*shown, "messages"]].to_string(index=False)


def compare(
    scenario: Scenario | str | Path | Mapping[str, Any],
    mechanisms: Iterable[str] | None = None,
    *,
    progress: Progress | None = None,
    agent_class: "AgentClasses | None" = None,
) -> Comparison:
    """Run mechanisms, by default all, on the same data and rank them by share of the attainable saving.

    `sharing` is the scenario's own rule, `sharing-fixed` and the like are the others, and `sharing-hindsight`
    has the best fixed keys. `rules` stands for all six, and is among the default for a scenario that shares.
    `none` and `central` also run, since they mark shares 0 and 1; beside those names, `central` runs only if
    it is named too. `progress` is called with the work done, the whole work and the running mechanism.
    `agent_class` is as for `run`; `none` and `central`, the marks, keep stock agents.
    """
    scenario = load(scenario)
    names = chosen_mechanisms(mechanisms, scenario)
    return compare_on(resolve(scenario), names, progress=progress, agent_class=agent_class)


def chosen_mechanisms(mechanisms: Iterable[str] | None, scenario: Scenario) -> list[str]:
    """Checked names, each once, from a list or from text with commas."""
    if mechanisms is None:
        mechanisms = [*scenario.mechanisms(), *([ALL_RULES] if rules.shares(scenario) else [])]
    if isinstance(mechanisms, str):
        mechanisms = [name.strip() for name in mechanisms.split(",") if name.strip()]
    meant = (rules.all_rules(scenario) if name == ALL_RULES else [name] for name in mechanisms)
    names = list(dict.fromkeys(name for group in meant for name in group))
    try:
        TypeAdapter(list[MechanismName]).validate_python(
            [name for name in names if name not in rules.VARIANTS]
        )
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise ScenarioError(f"mechanisms: {problem}, {', '.join(rules.VARIANTS)}, {ALL_RULES}") from None
    if not names:
        raise ScenarioError(f"mechanisms: none are named; choose from {', '.join(CHOICES['mechanism'])}")
    return names


def compare_on(
    inputs: Inputs,
    names: list[str],
    *,
    progress: Progress | None = None,
    agent_class: "AgentClasses | None" = None,
) -> Comparison:
    """`compare` for data that is already resolved."""
    from ..simulation.baselines import Baselines
    from ..simulation.runner import BENCHMARKS, check_classes, simulate

    if agent_class is not None:
        check_classes(agent_class, inputs, names)
    # Rules are compared on a year of data, for which the optimum would take far longer than all of them.
    optimum = [] if set(names) & set(rules.VARIANTS) else ["central"]
    order = list(dict.fromkeys(["none", *names, *optimum]))
    runs: dict[str, Result] = {}
    refused, baselines = {}, Baselines()
    for place, name in enumerate(order):

        def report(done: int, total: int, place: int = place) -> None:
            if progress:
                progress(place * total + done, len(order) * total, order[place])

        report(0, 1)
        try:
            case = (
                (rules.under(inputs, name, runs["none"]), "sharing")
                if name in rules.VARIANTS
                else (inputs, name)
            )
            own = None if name in BENCHMARKS else agent_class
            runs[name] = simulate(*case, baseline=baselines, progress=report, agent_class=own)
        except ScenarioError as error:
            if name == "none":
                raise
            refused[name] = str(error)
    results = {name: runs[name] for name in names if name in runs}
    if not results:
        raise ScenarioError("\n".join(f"{name}: {refused[name]}" for name in names))
    return Comparison(results, refused, runs["none"], runs.get("central"))
