"""The report of a study."""

from pathlib import Path

from markupsafe import Markup

from ...scenarios import yaml_text
from ...studies.batch.study import Study
from .. import page, wording
from ..feeder import CREDIT
from ..page import Chart, Section
from . import design, figures, words

_MOST_ROWS = 200


def write_study_report(study: Study, folder: Path) -> None:
    """Write `report.html` and `figures/`."""
    sections = [_outcome(study)]
    if study.summary["finished"]:
        sections[:0] = filter(None, [design.section(study)])
        parts = (_spread, _differences, _losses, _feeder, _settling)
        sections += filter(None, (part(study) for part in parts))
    title = f"{wording.name_of(study.scenario)}: Monte Carlo study"
    shown = [*sections, _failures(study), _set_up(study)]
    page.write_page(folder, title, words.extent(study), shown, study.summary["notices"])


def _table(table: wording.Table, left: tuple[int, ...] = (0,)) -> Markup:
    header, rows = table
    shown = page.table(header, rows[:_MOST_ROWS], left)
    rest = page.notices([f"The CSV files have the other {len(rows) - _MOST_ROWS:,} rows."])
    return shown + rest if len(rows) > _MOST_ROWS else shown


def _cut(count: int, most: int, things: str) -> str:
    return f" Only the first {most} {things} are drawn." if count > most else ""


def _variants(study: Study) -> int:
    return len(words.of_figure(study.statistics, "total_cost"))


def _outcome(study: Study) -> Section:
    parts: list[str] = ["No run has finished."]
    if study.summary["finished"]:
        parts = [
            "Means over the replications, ± half the width of their 95% confidence intervals. "
            f"Savings and gains are against the same run with {words.baseline(study)}.",
            _table(words.headline(study)),
        ]
    return Section("Outcome", parts)


def _spread(study: Study) -> Section:
    caption = (
        "The pale bar holds 90% of the runs and the darker one the middle half. The dot is the mean, and the "
        f"line its 95% confidence interval.{_cut(_variants(study), figures.MOST_ROWS, 'variants')}"
    )
    tables = [
        page.folded(label, _table(words.spread(study, name)))
        for name, (label, _) in words.figures(study).items()
    ]
    return Section("Spread", [Chart("distributions", figures.distributions(study), caption), *tables])


def _differences(study: Study) -> Section | None:
    if not (pairs := len(words.against_first(study))):
        return None
    caption = (
        "The mean difference between runs with the same seed, and its 95% confidence interval. "
        f"Left of zero is cheaper.{_cut(pairs, figures.MOST_ROWS, 'pairs')}"
    )
    parts: list[str | Chart] = [
        Chart("differences", figures.differences(study), caption),
        _table(words.differences(study), left=(0, 1)),
        "p is that of the paired t-test, with no correction for the number of comparisons.",
    ]
    for place, key in enumerate(study.keys, start=1):
        values = study.statistics[key]
        if study._plan.design is None and values.dtype.kind in "if" and values.nunique() > 1:
            cut = _cut(_variants(study) // values.nunique(), figures.MOST_LINES, "lines")
            caption = f"The mean saving against {key}, with its 95% confidence interval.{cut}"
            parts.append(Chart(f"sweep-{place}", figures.response(study, key), caption))
    return Section("Paired differences", parts)


def _losses(study: Study) -> Section:
    exposed = study.losses["agent"][study.losses["losses"] > 0]
    if exposed.empty:
        return Section("Who may lose", [words.no_losses(study)])
    caption = (
        f"The share of runs in which an agent pays more than with {words.baseline(study)}; a blank is none. "
        "Agents that never lost are left out."
        + _cut(exposed.nunique(), figures.MOST_ROWS, "agents")
        + _cut(_variants(study), figures.MOST_COLUMNS, "variants")
    )
    table = _table(words.most_exposed(study, len(study.losses)), left=(0, 1))
    chart = Chart("losses", figures.chance_of_loss(study), caption)
    return Section("Who may lose", [chart, page.folded("Chances with their intervals", table)])


def _feeder(study: Study) -> Section | None:
    header, rows = words.feeder(study)
    if not rows:
        return None
    said = "Means of an AC power flow on every slot. statistics.csv also has voltages and loading."
    feeders = (variant.scenario.feeder for variant in study._plan.variants)
    credit = [CREDIT] if any(spec and spec.simbench for spec in feeders) else []
    return Section("Feeder", [said, _table((header, rows)), *credit])


def _settling(study: Study) -> Section | None:
    if study.statistics["runs"].max() < 6:
        return None
    caption = (
        "The mean saving and its 95% confidence interval as replications are added. "
        f"Four times the runs halve the interval.{_cut(_variants(study), figures.MOST_LINES, 'variants')}"
    )
    return Section("Enough runs?", [Chart("settling", figures.settling(study), caption)])


def _failures(study: Study) -> Section | None:
    failed = study.runs[study.runs["error"].notna()]
    if failed.empty:
        return None
    runs = zip(words.names(study, failed), failed["seed"], failed["error"], strict=True)
    rows = [[name, str(seed), cause] for name, seed, cause in runs]
    return Section("Failed runs", [_table(([words.heading(study), "Seed", "Cause"], rows), left=(0, 2))])


def _set_up(study: Study) -> Section:
    scenario, time = study.scenario, study.scenario.time
    length = wording.count(time.days, "day") if time.days else wording.count(time.usual_slots, "slot")
    rows = [
        ["time", f"{length} from {time.start:%Y-%m-%d}, in slots of {time.step_minutes} min"],
        ["market.mechanism", scenario.market.mechanism],
        ["market.forecast", scenario.market.forecast],
    ]
    stated = scenario.uncertainty.model_dump(mode="json", exclude_none=True) if scenario.uncertainty else {}
    rows += [[f"uncertainty.{kind}", yaml_text.inline(keys)] for kind, keys in stated.items()]
    rows = [row for row in rows if row[0] not in study.keys]
    for key in study.keys:
        values = dict.fromkeys(variant.spellings[key] for variant in study._plan.variants)
        rows.append([key, f"swept: {', '.join(values)}" if len(values) <= 20 else f"{len(values):,} values"])
    command = page.command("To repeat the last row of runs.csv, in this folder:", words.repeat_command(study))
    table = page.table(["Key", "Value"], rows, left=(0, 1))
    return Section("About the study", [scenario.description, table, command])
