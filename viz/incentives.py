"""The report of `incentives`, and its table for the terminal."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..studies.incentives import Incentives, MarketRule
from . import page, palette, wording
from .canvas import canvas, short
from .page import Chart, Section

LIES = {
    "price_shade": "Price shaded, per kWh",
    "withheld_share": "Share withheld",
    "hidden_saving_per_day": "Saving hidden, per day",
}
_BRIEFLY = {
    "price_shade": "shades {:g}",
    "withheld_share": "holds back {:.0%}",
    "hidden_saving_per_day": "hides {:g}",
}
_COLOURS = dict(
    zip(
        ("largest buyer", "typical buyer", "largest seller", "typical seller"),
        (palette.BLUE, palette.SKY, palette.VERMILION, palette.ORANGE),
        strict=True,
    )
)
MEANING = (
    "The share is that of the attainable saving, with all members honest. The liar's extra gain, and the "
    "loss of all the others together, are against that honest run."
)


def files(rules: list[MarketRule]) -> list[str]:
    """All that the report may write."""
    return [wording.REPORT, *(f"figures/lies-{place}.png" for place, _ in enumerate(rules, start=1))]


def _lie(row: dict[Any, Any]) -> str:
    if pd.isna(row["misreport"]):
        return "none gained" if row["lies_tried"] else "none tried"
    return _BRIEFLY[row["misreport"]].format(row["amount"])


def _gains(study: Incentives, row: dict[Any, Any]) -> list[str]:
    money = wording.money_format(study._honest.baseline)
    return [money(row[name]) for name in ("honest_gain", "extra_gain", "others_loss")]


def best_lies(study: Incentives) -> wording.Table:
    """Each market's share of the attainable saving, and the best lie that was found in it."""
    rows = [
        [
            str(MarketRule(row["mechanism"], row["settlement"])),
            wording.percent(row["share_of_attainable_saving"]),
            _lie(row) if pd.isna(row["agent"]) else f"{row['agent']} {_lie(row)}",
            *_gains(study, row),
        ]
        for row in study.markets.to_dict("records")
    ]
    return ["Market", "Share", "Best lie found", "Honest gain", "Extra gain", "Others' loss"], rows


def remarks(study: Incentives) -> list[str]:
    """What the table means."""
    money, keeping = wording.money_format(study._honest.baseline), study.markets.query("markup > 0")
    return [
        f"{MEANING} Money is in {study.scenario.currency}." if study.scenario.currency else MEANING,
        *(
            f"Under {name} the operator keeps a further {money(markup)}, from the gap between two prices."
            for name, markup in keeping[["mechanism", "markup"]].drop_duplicates("mechanism").to_numpy()
        ),
    ]


def ladders(study: Incentives, tried: pd.DataFrame) -> Figure:
    """The extra gain against the size of each lie, with a line for each liar."""
    lies = tried.groupby("misreport", sort=False)
    with canvas(3.3) as figure:
        panels = figure.subplots(1, len(lies), squeeze=False)[0]
        for axes, (lie, own) in zip(panels, lies, strict=True):
            axes.axhline(0, color=palette.GREY, linewidth=0.8)
            for (agent, role), line in own.groupby(["agent", "role"], sort=False):
                points = [0, *line["amount"]], [0, *line["extra_gain"]]
                axes.plot(*points, marker=".", color=_COLOURS[role], label=f"{role}: {short(agent)}")
            axes.set_xlabel(LIES[lie])
            axes.locator_params(axis="x", nbins=6)
        panels[0].set_ylabel(wording.with_currency("Extra gain", study.scenario))
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _market(study: Incentives, place: int, rule: MarketRule, tried: pd.DataFrame) -> Section:
    rows = [
        [str(row["agent"]), row["role"], _lie(row), *_gains(study, row)] for row in tried.to_dict("records")
    ]
    header = ["Agent", "Role", "Lie", "Honest gain", "Extra gain", "Others' loss"]
    caption = "Above zero, the lie pays. All the others are honest. Liars who gain alike share a line."
    chart = Chart(f"lies-{place}", ladders(study, tried), caption)
    return Section(str(rule), [chart, page.folded("Every lie", page.table(header, rows, left=(0, 1, 2)))])


def write_report(study: Incentives, folder: Path) -> None:
    """Write `report.html` and `figures/`."""
    overview = [page.table(*best_lies(study), left=(0, 2)), *remarks(study)]
    markets = enumerate(study.deviations.groupby(["mechanism", "settlement"], sort=False), start=1)
    sections = [_market(study, place, MarketRule(*rule), tried) for place, (rule, tried) in markets]
    title = f"{wording.name_of(study.scenario)}: what a lie gains"
    shown = [Section("The best lies", overview), *sections]
    page.write_page(folder, title, wording.extent(study._honest.baseline), shown, study.notices)
