"""The Compare tab: the scenario as it is set, under every mechanism, settlement or level of a fault."""

import pandas as pd
from markupsafe import Markup

from ....studies.compare import Comparison
from ... import feeder, wording
from ..frame import Frame
from ..glossary import term
from ..markup import Part, act, blank, button, card, hint, join, switcher, table, tag
from ..state import State
from ..sweeps import SWEEPS, Sweep, Swept

SUBJECTS = {"mechanisms": "Mechanisms"} | {name: sweep.label for name, sweep in SWEEPS.items()}
FAIRNESS = (
    "Worst gain is that of the agent who does worst against no market. Spread is the best gain less the "
    "worst. Losers pay more than with no market."
)


def draw(state: State, frame: Frame) -> Markup:
    subject = state.view.subject
    found = state.comparisons.get(subject)
    if isinstance(found, Comparison):
        body = _ranking(found)
    elif found:
        body = _swept(SWEEPS[subject], found)
    else:
        question = "How much of the attainable saving does each mechanism reach, and how fairly?"
        start = button("Run the comparison", act("compare"), "lead", disabled=not state.idle)
        body = tag(
            "section.card.fill", blank(SWEEPS[subject].question if subject in SWEEPS else question, start)
        )
    return join([tag("div.toolbar", switcher(SUBJECTS, subject, "subject", "pills")), body])


def _ranking(comparison: Comparison) -> Markup:
    header, rows = wording.ranking(comparison)
    ranked = comparison.table[["mechanism", "share_of_attainable_saving"]].itertuples(index=False)
    lines: list[list[Part]] = [
        [_named("market.mechanism", name), _meter(share), *row[1:]]
        for (name, share), row in zip(ranked, rows, strict=False)  # those that were refused come last
    ]
    return card(
        "Mechanisms, best first",
        hint(wording.yardstick(comparison)),
        table([header[0], "", *header[1:]], lines, left=(0, 1)),
        hint(FAIRNESS),
        table(*feeder.ranking(comparison)) if comparison.baseline.scenario.feeder else None,
        *(tag("p.notice", notice) for notice in comparison.notices),
        unit=wording.extent(comparison.baseline),
        kind="ranking",
    )


def _swept(sweep: Sweep, swept: Swept) -> Markup:
    money, scenario = wording.money_format(swept.baseline), swept.baseline.scenario
    largest = max((abs(summary["saving"]) for summary in swept.summaries.values()), default=0.0)
    rows: list[list[Part]] = [
        [
            _named(sweep.key, name),
            _meter(summary["saving"] / largest if largest > 1e-9 else 0.0),
            *(money(summary[key]) for key in ("saving", "worst_gain", "gain_spread")),
            *(f"{summary[key]:,}" for key in ("losers", "iterations", "messages")),
            "yes" if summary["converged"] else "no",
        ]
        for name, summary in swept.summaries.items()
    ]
    figures = ["Worst gain", "Gain spread", "Losers", "Iterations", "Messages", "Converged"]
    return card(
        sweep.label,
        hint(sweep.question),
        table(["", "", wording.with_currency("Saving", scenario), *figures], rows, left=(0, 1)),
        hint(FAIRNESS),
        *(tag("p.notice", f"{name} was not run: {reason}") for name, reason in swept.refused.items()),
        unit=wording.extent(swept.baseline),
        kind="ranking",
    )


def _named(key: str, value: str) -> Markup:
    """A choice in plain words, above its name in a scenario file."""
    label, meaning = term(key, value)
    return tag(
        "span.term", tag("b", label), None if label == value else tag("small", value), title=meaning or None
    )


def _meter(share: float) -> Markup | None:
    if pd.isna(share):
        return None
    return tag("div.meter", tag("i.below" if share < 0 else "i", style=f"width:{min(abs(share), 1):.1%}"))
