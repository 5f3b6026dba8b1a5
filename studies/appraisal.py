"""Investments weighed against the scenario as it is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..scenarios.errors import ScenarioError, within
from ..scenarios.inputs import Inputs, resolve
from ..scenarios.loading import data_files, dump, load
from ..scenarios.months import Months
from ..scenarios.schema.appraisal import AppraisalSpec, OptionSpec
from ..scenarios.schema.scenario import Scenario
from ..scenarios.sharing import consumes
from ..simulation import storage
from ..simulation.formats import write_csv, write_json
from ..simulation.output import keep, output_folder
from . import finance

FILES = ["options.csv", "cash_flows.csv", "members.csv", "summary.json", "scenario.yaml"]
Progress = Callable[[int, int, str], None]
_AS_IT_IS = "the scenario as it is"


@dataclass(repr=False, eq=False)
class Appraisal:
    """The outcome of `appraise`."""

    scenario: Scenario
    summary: dict[str, Any]  # `days` run, the `yearly_cost` as it is, and `notices`
    options: pd.DataFrame  # a row for each, in the scenario's order
    cash_flows: pd.DataFrame  # a row for each option and year
    members: pd.DataFrame  # what each agent saves in a year under each option

    @property
    def terms(self) -> AppraisalSpec:
        return terms_of(self.scenario)

    def save(self, folder: str | Path, extras: storage.Extras | None = None) -> Path:
        """Write the tables, the summary and the scenario, all or nothing."""
        folder = Path(folder).expanduser()
        with output_folder(folder) as draft:
            for name in ("options", "cash_flows", "members"):
                write_csv(getattr(self, name), draft / f"{name}.csv")
            write_json(self.summary, draft / "summary.json")
            text = dump(self.scenario, folder, tables_in=draft)
            (draft / "scenario.yaml").write_text(text, encoding="utf-8", newline="\n")
            if extras:
                extras(draft)
            keep(data_files(self.scenario), folder, draft)
        return folder

    def __repr__(self) -> str:
        return self.options.iloc[:, :6].to_string(index=False)


@dataclass(frozen=True)
class _Year:
    """One case's run, scaled to a year."""

    cost: pd.Series  # by agent
    cost_alone: pd.Series  # with no market, of the members that only one of two cases has
    summary: dict[str, Any]
    scale: float


def appraise(
    scenario: Scenario | str | Path | Mapping[str, Any], *, progress: Progress | None = None
) -> Appraisal:
    """Run each option under `appraisal` beside the scenario as it is, and weigh what it saves.

    `progress` is called with the work done, the whole work and the case that is running.
    """
    scenario = load(scenario)
    terms = terms_of(scenario)
    cases = [resolve(scenario)]
    for option in terms.options:  # every mistake is found before the first run
        with within(f"appraisal.options.{option.name}"):
            cases.append(resolve(scenario_with(scenario, option)))
    days = _days(cases[0])
    names = [{own.spec.name for own in case.agents} for case in cases]
    labels = [_AS_IT_IS, *(option.name for option in terms.options)]
    years = []
    for place, case in enumerate(cases):

        def report(done: int, total: int, place: int = place) -> None:
            if progress:
                progress(place * total + done, len(cases) * total, labels[place])

        with within(f"appraisal.options.{labels[place]}" if place else "appraisal"):
            years.append(_run(case, names[0] if place else set.intersection(*names), report))

    reference, notices = years[0], [*_scaling(days), *years[0].summary["notices"]]
    rows, flows, members = [], [], []
    for option, year in zip(terms.options, years[1:], strict=True):
        saving = _saving(reference, year)
        row, by_year = _weigh(float(saving.sum()), option, terms)
        rows.append(row)
        flows.append(by_year)
        members.append(pd.DataFrame({"option": option.name, "agent": saving.index, "yearly_saving": saving}))
        notices += [f"{option.name}: {text}" for text in _remarks(reference, year, row["yearly_saving"])]
    summary = {"days": days, "yearly_cost": float(reference.cost.sum()), "notices": notices}
    tables = (pd.concat(parts, ignore_index=True) for parts in (flows, members))
    return Appraisal(scenario, summary, pd.DataFrame(rows), *tables)


def terms_of(scenario: Scenario) -> AppraisalSpec:
    """The scenario's `appraisal`, which must be there."""
    if scenario.appraisal is None:
        raise ScenarioError(
            f"{scenario._label}: appraisal: there is nothing to weigh; add a block such as\n"
            "appraisal:\n  years: 15\n  options:\n    - name: battery\n      outlay: 6000\n"
            "      set: {agents.NAME.battery: {capacity_kwh: 10, power_kw: 5}}"
        )
    return scenario.appraisal


def scenario_with(scenario: Scenario, option: OptionSpec) -> Scenario:
    """The scenario with an option's keys set. A whole agent under a new name is added to the list."""
    for key in option.set:
        if key.split(".")[0] == "time":
            raise ScenarioError(f"set: {key} would compare two periods; change it for the whole scenario")
    listed = {agent.name for agent in scenario.agents}
    added = {
        key: {"name": name, **keys}
        for key, keys in option.set.items()
        if (name := key.removeprefix("agents.")) != key and isinstance(keys, Mapping)
        if name not in listed and not name.lstrip("-").isdigit() and not set(name) & set(".*")
    }
    if added:
        scenario = load(scenario, {"agents": [*scenario.agents, *added.values()]})
    return load(scenario, {key: value for key, value in option.set.items() if key not in added})


def _days(inputs: Inputs) -> float:
    return round(float(Months.of(inputs.clock).days_run.sum()), 9)


def _scale(days: float) -> float:
    return 1.0 if 365 <= days <= 366 else 365 / days


def _scaling(days: float) -> list[str]:
    if days >= 365:
        return []
    return [
        f"The run covers {days:.4g} day{'' if days == 1 else 's'}, less than a year, so its savings are "
        f"scaled up {_scale(days):,.1f} times. Sun and demand change with the seasons, so the yearly figures "
        "may be far off. Use a whole year of data before you decide."
    ]


def _run(inputs: Inputs, in_both: set[str], progress: Callable[[int, int], None]) -> _Year:
    from ..simulation.runner import simulate

    def yearly(agents: pd.DataFrame) -> pd.Series:
        return pd.Series(agents["cost"].to_numpy() * scale, agents["agent"].astype(str))

    scale = _scale(_days(inputs))
    result = simulate(inputs, baseline=False, progress=progress)
    cost, summary = yearly(result.agents), result.summary
    del result
    movers = [own.spec.name for own in inputs.agents if own.spec.name not in in_both and consumes(own.spec)]
    alone = yearly(simulate(inputs, "none", baseline=False).agents) if movers else cost
    return _Year(cost, alone[movers], summary, scale)


def _saving(reference: _Year, option: _Year) -> pd.Series:
    """By agent. A consumer pays a bill outside the community too; a plant outside it does not exist."""
    names = reference.cost.index.union(option.cost.index, sort=False)
    before = reference.cost.combine_first(option.cost_alone).reindex(names, fill_value=0.0)
    after = option.cost.combine_first(reference.cost_alone).reindex(names, fill_value=0.0)
    return before - after


def _weigh(saving: float, option: OptionSpec, terms: AppraisalSpec) -> tuple[dict[str, Any], pd.DataFrame]:
    flows = finance.cash_flows(saving, option, terms)
    worth = finance.discounted(flows, terms.discount_rate)
    figures = {
        "outlay": option.outlay,
        "yearly_saving": saving,
        "npv": worth.sum(),
        "payback_years": finance.payback_years(flows, terms.discount_rate),
        "irr": finance.internal_rate(flows),
        "profitability_index": worth.sum() / -flows[0] if flows[0] < 0 else None,
        "grants": option.grants,
        "upkeep_per_year": option.upkeep_per_year,
    }
    row = {key: np.nan if value is None else float(value) for key, value in figures.items()}
    by_year = {
        "year": np.arange(len(flows)),
        "cash_flow": flows,
        "discounted": worth,
        "running": worth.cumsum(),
    }
    return {"option": option.name, **row}, pd.DataFrame({"option": option.name, **by_year})


def _remarks(reference: _Year, option: _Year, saving: float) -> list[str]:
    said = [text for text in option.summary["notices"] if text not in reference.summary["notices"]]
    if len(option.cost_alone):
        said.append(
            f"The saving counts what {', '.join(option.cost_alone.index[:5])}"
            f"{' and others' if len(option.cost_alone) > 5 else ''} would pay outside the community, "
            f"{option.cost_alone.sum():z,.2f} a year, as a cost of the scenario as it is."
        )

    def yearly_change(key: str) -> float:
        return option.summary.get(key, 0) * option.scale - reference.summary.get(key, 0) * reference.scale

    if abs(unserved_kwh := yearly_change("unserved_kwh")) > 1e-3:
        said.append(
            f"Unserved load changes by {unserved_kwh:+,.1f} kWh a year, which the saving does not count."
        )
    if abs(stored := yearly_change("stored_value_change")) > 0.02 * abs(saving) + 1e-9:
        said.append(
            f"Batteries end the run with another charge than they began with. Counting that would change the "
            f"yearly saving by about {stored:+,.2f}."
        )
    return said
