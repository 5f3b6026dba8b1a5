"""A study in words and rounded figures, the same in the terminal and in the report."""

import math
import shlex
from collections.abc import Callable
from typing import Any

import pandas as pd

from ...studies.batch.study import Study
from ..wording import RETAILER_ONLY, Table, baseline_of, count, number, percent, with_currency

Show = Callable[[Any], str]


def extent(study: Study) -> str:
    """How many runs of how many variants."""
    replications, planned = study.summary["replications"], study.summary["planned"]
    row = "variant" if study._plan.design is None else "case"
    variants = f" of {count(planned // replications, row)}" if study.keys else ""
    return f"{count(replications, 'replication')}{variants}, from seed {study.summary['seed']}"


def baseline(study: Study) -> str:
    """What the runs' savings are measured against, as it follows "with"."""
    kinds = {baseline_of(variant.scenario) for variant in study._plan.variants}
    if RETAILER_ONLY not in kinds:
        return kinds.pop().phrase
    retailed = f"{RETAILER_ONLY.phrase}, at the prices that it posted"
    return retailed if len(kinds) == 1 else f"{retailed}, or where no retailer sets prices with no market"


def names(study: Study, table: pd.DataFrame) -> list[str]:
    """The variant of each row, by its swept values."""
    if not study.keys:
        return [study.scenario.market.mechanism] * len(table)
    short = [_shortened(study, key) for key in study.keys]
    return [
        ", ".join(own.get(value) or _spelt(value) for own, value in zip(short, values, strict=True))
        for values in table[study.keys].astype(object).to_numpy()
    ]


def _shortened(study: Study, key: str) -> dict[Any, str]:
    """A design's sampled values, with as few digits as tell them apart."""
    values = {variant.cells[key] for variant in study._plan.variants}
    for digits in range(4, 17) if study._plan.design and isinstance(next(iter(values)), float) else ():
        texts = {value: _spelt(float(f"{value:.{digits}g}")) for value in values}
        if len(set(texts.values())) == len(texts):
            return texts
    return {}


def _spelt(value: Any) -> str:
    return value if isinstance(value, str) else str(value).lower().removesuffix(".0")


def _short_keys(study: Study) -> dict[str, str]:
    """Each key by its last word or two, where those tell the keys apart."""
    for words in (1, 2):
        ends = {key: ".".join(key.split(".")[-words:]) for key in study.keys}
        if len(set(ends.values())) == len(ends):
            return ends
    return {key: key for key in study.keys}


def heading(study: Study) -> str:
    """What `names` lists."""
    return ", ".join(_short_keys(study).values()) or "mechanism"


def money_format(study: Study) -> Show:
    """Rounds money to two decimals, or to more where the bills are tiny."""
    largest = study.agents["cost"].abs().max()
    decimals = min(max(2, 2 - math.floor(math.log10(largest))), 8) if largest > 1e-9 else 2
    return lambda value: number(value, decimals)


def figures(study: Study) -> dict[str, tuple[str, Show]]:
    """The main figures that the study has, each with its label and its rounding."""
    money, scenario = money_format(study), study.scenario
    known: dict[str, tuple[str, Show]] = {
        "total_cost": (with_currency("Total cost", scenario), money),
        "saving": (with_currency("Saving", scenario), money),
        "traded_kwh": ("Traded (kWh)", number),
        "self_sufficiency": ("Self-sufficiency", percent),
        "peak_import_kw": ("Peak import (kW)", number),
        "worst_gain": (with_currency("Worst agent's gain", scenario), money),
        "losers": ("Losers", number),
    }
    if of_figure(study.statistics, "unserved_kwh")["max"].max() > 1e-6:
        known["unserved_kwh"] = ("Unserved (kWh)", number)
    present = set(study.statistics["figure"])
    return {name: shown for name, shown in known.items() if name in present}


def of_figure(table: pd.DataFrame, figure: str) -> pd.DataFrame:
    """The rows about one figure."""
    return table[table["figure"] == figure]


def _with_interval(row: Any, show: Show) -> str:
    half_width = row["ci_high"] - row["mean"]
    return show(row["mean"]) + ("" if pd.isna(half_width) else f" ± {show(half_width)}")


def headline(study: Study) -> Table:
    """Each variant's means with the half widths of their intervals."""
    main = ("total_cost", "saving", "traded_kwh", "losers", "unserved_kwh")
    return _means(study, {name: look for name, look in figures(study).items() if name in main})


def feeder(study: Study) -> Table:
    """The same for what the runs did to their feeder. It has no rows if they had none."""
    shown: dict[str, tuple[str, Show]] = {
        "feeder_slots_overloaded": ("Slots\noverloaded", number),
        "feeder_slots_outside_band": ("Slots out\nof band", number),
        "feeder_slots_not_converged": ("Slots not\nconverged", number),
        "feeder_loss_kwh": ("Lost in the\nfeeder (kWh)", number),
    }
    return _means(study, shown) if study.statistics["figure"].isin(shown).any() else ([], [])


def _means(study: Study, shown: dict[str, tuple[str, Show]]) -> Table:
    table = study.statistics[study.statistics["figure"].isin(shown)]
    variants: dict[str, dict[str, Any]] = {}
    for variant, row in zip(names(study, table), table.to_dict("records"), strict=True):
        variants.setdefault(variant, {})[row["figure"]] = row
    absent = {"mean": math.nan, "ci_high": math.nan}
    rows = [
        [
            variant,
            number(max(row["runs"] for row in own.values()), 0),
            *(_with_interval(own.get(name, absent), show) for name, (_, show) in shown.items()),
        ]
        for variant, own in variants.items()
    ]
    return [heading(study), "Runs", *(label for label, _ in shown.values())], rows


def spread(study: Study, figure: str) -> Table:
    """One figure's mean, interval and quantiles in each variant."""
    table, show = of_figure(study.statistics, figure), figures(study)[figure][1]
    columns = {"min": "Least", "q05": "5%", "median": "Median", "q95": "95%", "max": "Most"}
    rows = [
        [name, _with_interval(row, show), *(show(row[column]) for column in columns)]
        for name, row in zip(names(study, table), table.to_dict("records"), strict=True)
    ]
    return [heading(study), "Mean", *columns.values()], rows


def against_first(study: Study) -> pd.DataFrame:
    """The differences in total cost from the first value of each key."""
    table = of_figure(study.differences, "total_cost")
    return table[table["against"] == table.groupby("key")["against"].transform("first")]


def references(study: Study, table: pd.DataFrame) -> list[str]:
    """What each row of differences is set against."""
    if len(study.keys) == 1:
        return list(table["against"])
    shown = _short_keys(study)
    return [f"{shown[key]}={value}" for key, value in table[["key", "against"]].to_numpy()]


def differences(study: Study) -> Table:
    """The paired differences in total cost."""
    table, money = against_first(study), money_format(study)
    labels = zip(names(study, table), references(study, table), strict=True)
    rows = [
        [*label, _with_interval(row, money), percent(row["share_lower"]), _p_value(row["p_value"])]
        for label, row in zip(labels, table.to_dict("records"), strict=True)
    ]
    change = with_currency("Change in total cost", study.scenario)
    return [heading(study), "Against", change, "Cheaper in", "p"], rows


def _p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else number(p, 3)


def most_exposed(study: Study, most: int) -> Table:
    """The agents with the highest chance of losing, in any variant."""
    table, money = study.losses[study.losses["losses"] > 0], money_format(study)
    table = table.sort_values(["chance", "gain_mean"], ascending=[False, True]).head(most)
    rows = [
        [
            row["agent"],
            name,
            percent(row["chance"]),
            f"{100 * row['ci_low']:.1f}-{percent(row['ci_high'])}",
            money(row["gain_mean"]),
            money(row["gain_min"]),
        ]
        for name, row in zip(names(study, table), table.to_dict("records"), strict=True)
    ]
    return ["Agent", heading(study), "Chance", "95% interval", "Mean gain", "Worst gain"], rows


def no_losses(study: Study) -> str:
    """What it means that nobody lost."""
    bound = percent(study.losses["ci_high"].max())
    return f"No agent lost in any run. With this many runs, the 95% interval of that chance reaches {bound}."


def repeat_command(study: Study) -> str:
    """The command that repeats the study's last row, from its folder."""
    settings = study._plan.variants[study._plan.cases[-1]].spellings.items()
    changes = [word for key, text in settings for word in ("--set", f"{key}={text}")]
    return shlex.join(["peerwatt", "run", "scenario.yaml", "--seed", str(study._plan.seeds[-1]), *changes])
