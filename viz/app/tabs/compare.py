"""The Compare tab: the scenario as it is set, under every mechanism, settlement or level of a fault."""

import pandas as pd
from markupsafe import Markup

from ....scenarios.text import listing
from ....studies.compare import Comparison
from ... import feeder, wording
from ..choice import Choice
from ..controls import in_labels
from ..effects import without_effect
from ..frame import Frame
from ..glossary import term
from ..markup import Part, act, blank, button, card, hint, join, switcher, table, tag
from ..notices import stepping_in
from ..state import State
from ..sweeps import SWEEPS, Sweep, Swept

SUBJECTS = {"mechanisms": "Mechanisms"} | {name: sweep.label for name, sweep in SWEEPS.items()}
LIMITS = {"feeder_slots_overloaded": "Slots overloaded", "feeder_slots_outside_band": "Slots out of band"}
FAIRNESS = (
    "Worst gain is that of the agent who does worst against no market. Spread is the best gain less the "
    "worst. Losers pay more than with no market."
)


def draw(state: State, frame: Frame) -> Markup:
    subject = state.view.subject
    found = state.comparisons.get(subject)
    if isinstance(found, Comparison):
        body = _ranking(found, state.choice)
    elif found:
        body = _swept(SWEEPS[subject], found, state.choice)
    else:
        question = "How much of the attainable saving does each mechanism reach, and how fairly?"
        start = button("Run the comparison", act("compare"), "lead", disabled=state.running)
        body = tag(
            "section.card.fill", blank(SWEEPS[subject].question if subject in SWEEPS else question, start)
        )
    notices = []
    if left_out := stepping_in(state.script):
        notices.append(f"These runs are of the scenario and its settings, without {left_out}.")
    lies = {spec.name: spec.misreport for spec in frame.setting.specs if spec.misreport}
    if liars := [name for name, lie in lies.items() if lie.in_orders or lie.hidden_saving_per_day]:
        notices.append(f"These runs include the lies of {listing(liars, 5)}.")
    if subject in SWEEPS and (reason := without_effect(frame.setting).get(SWEEPS[subject].key)):
        notices.append(f"Every row will be the same. {reason}")
    subjects = tag("div.toolbar", switcher(SUBJECTS, subject, "subject", "pills"))
    return join([subjects, *(tag("p.notice", notice) for notice in notices), body])


def _ranking(comparison: Comparison, choice: Choice) -> Markup:
    (header, rows), scenario = wording.ranking(comparison), comparison.baseline.scenario
    ranked = comparison.table[["mechanism", "share_of_attainable_saving"]].itertuples(index=False)
    lines: list[list[Part]] = [
        [_named("market.mechanism", name), _meter(share), *row[1:]]
        for (name, share), row in zip(ranked, rows, strict=False)  # those that were refused come last
    ]
    return card(
        "Mechanisms, best first",
        hint(wording.benchmark(comparison)),
        table([header[0], "", *header[1:]], lines, left=(0, 1)),
        hint(FAIRNESS),
        table(*feeder.ranking(comparison)) if scenario.feeder else None,
        *(tag("p.notice", in_labels(notice, choice, scenario)) for notice in comparison.notices),
        unit=wording.extent(comparison.baseline),
        kind="ranking",
    )


def _swept(sweep: Sweep, swept: Swept, choice: Choice) -> Markup:
    money, scenario = wording.money_format(swept.baseline), swept.baseline.scenario
    largest = max((abs(summary["saving"]) for summary in swept.summaries.values()), default=0.0)
    limits = LIMITS if scenario.feeder else {}
    rows: list[list[Part]] = [
        [
            _named(sweep.key, name),
            _meter(summary["saving"] / largest if largest > 1e-9 else 0.0),
            *(money(summary[key]) for key in ("saving", "worst_gain", "gain_spread")),
            *(f"{summary[key]:,}" for key in ("losers", "iterations", "messages")),
            "yes" if summary["converged"] else "no",
            *(f"{summary[key]:,}" for key in limits),
        ]
        for name, summary in swept.summaries.items()
    ]
    figures = ["Worst gain", "Gain spread", "Losers", "Iterations", "Messages", "Converged", *limits.values()]
    return card(
        sweep.label,
        hint(sweep.question),
        hint(wording.against_the_tariff(swept.baseline)) if scenario.retailer else None,
        table(["", "", wording.with_currency("Saving", scenario), *figures], rows, left=(0, 1)),
        hint(FAIRNESS),
        *(
            tag("p.notice", f"{name} was not run: {in_labels(why, choice, scenario)}")
            for name, why in swept.refused.items()
        ),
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
