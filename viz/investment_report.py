"""The report of `appraise`."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..scenarios import yaml_text
from ..studies.appraisal import Appraisal
from . import assumptions, investment, page, palette, wording
from .canvas import canvas, short
from .page import Chart, Section

_MOST_ROWS = 200
_MOST_LINES = 8  # as many as there are colours
_MOST_PANELS = 6


def write_appraisal_report(appraisal: Appraisal, folder: Path) -> None:
    """Write `report.html` and `figures/`."""
    title = f"{wording.name_of(appraisal.scenario)}: investments weighed"
    sections = [
        part(appraisal) for part in (_verdict, _sizes, _futures, _members, _cash_flows, _assumptions, _method)
    ]
    page.write_page(folder, title, investment.setting(appraisal), sections, appraisal.summary["notices"])


def running_worth(appraisal: Appraisal) -> Figure:
    """The running sum of discounted cash flows, for the options with the highest NPV."""
    flows, best = appraisal.cash_flows, appraisal.options.nlargest(_MOST_LINES, "npv")["option"]
    with canvas(3.8) as figure:
        axes = figure.subplots()
        options = flows[flows["option"].isin(best)].groupby("option", sort=False)
        lines = [axes.plot(own["year"], own["running"], marker=".")[0] for _, own in options]
        axes.axhline(0, color=palette.GREY, linewidth=0.8)
        axes.legend(lines, [short(name, 30) for name, _ in options], loc="upper left", bbox_to_anchor=(1, 1))
        axes.set(xlabel="Year", ylabel=wording.with_currency("Gain so far", appraisal.scenario))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter("{x:,.10g}")
    return figure


def npv_by_size(appraisal: Appraisal) -> Figure:
    """A panel for each of the first options that were sized."""
    curves = list(appraisal.sizes.groupby("option", sort=False))[:_MOST_PANELS]
    keys = {option.name: option.size.key for option in appraisal.terms.options if option.size}
    best, columns = appraisal.options.set_index("option"), min(len(curves), 2)
    rows = -(-len(curves) // columns)
    with canvas(3.2 * rows) as figure:
        for place, (name, curve) in enumerate(curves, start=1):
            axes = figure.add_subplot(rows, columns, place)
            axes.plot(curve["size"], curve["npv"], marker=".")
            axes.plot(*best.loc[name, ["size", "npv"]], "o", color=palette.ORANGE, markersize=9)
            axes.axhline(0, color=palette.GREY, linewidth=0.8)
            axes.set(title=short(name, 40), xlabel=short(keys[str(name)], 50))
            axes.set_ylabel(wording.with_currency("NPV", appraisal.scenario))
            axes.yaxis.set_major_formatter("{x:z,.10g}")
    return figure


def _sizes(appraisal: Appraisal) -> Section | None:
    if appraisal.sizes.empty:
        return None
    caption = "Each dot is a size that was run, and the large one is the best. sizes.csv has them all."
    return Section("The best size", [Chart("sizes", npv_by_size(appraisal), caption)])


def _futures(appraisal: Appraisal) -> Section | None:
    if (futures := appraisal.futures).empty:
        return None
    money, names = investment.money_format(appraisal), list(appraisal.options["option"])
    rows = [
        [str(name), wording.percent(own["weight"].iloc[0]), *map(money, own["npv"])]
        for name, own in futures.groupby("future", sort=False)
    ]
    said = "The NPV of each option in each future. The chance of a loss is the weight of those below zero."
    return Section("If things turn out otherwise", [said, page.table(["Future", "Weight", *names], rows)])


def _assumptions(appraisal: Appraisal) -> Section:
    table = assumptions.table(appraisal.scenario, appraisal.summary["weather"])
    return Section(
        assumptions.TITLE, ["The scenario as it is, before any option or future changes it.", table]
    )


def _verdict(appraisal: Appraisal) -> Section:
    caption = "In today's money. An option has paid back where its line reaches zero, and ends at its NPV."
    if len(appraisal.options) > _MOST_LINES:
        caption += f" These are the {_MOST_LINES} with the highest NPV."
    parts: list[str | Chart] = [
        *investment.verdicts(appraisal),
        page.table(*investment.options(appraisal)),
        Chart("payback", running_worth(appraisal), caption),
    ]
    return Section("What pays", parts)


def _members(appraisal: Appraisal) -> Section:
    members, names = appraisal.members, list(appraisal.options["option"])
    wide = members.pivot(index="agent", columns="option", values="yearly_saving")
    wide = wide.reindex(index=members["agent"].unique(), columns=names)
    rows = [
        [str(name), *(wording.number(each, 2) for each in savings)] for name, *savings in wide.itertuples()
    ]
    said = "What each member saves in the first year, before any share of the outlay or the upkeep."
    if len(rows) > _MOST_ROWS:
        said += f" These are the first {_MOST_ROWS}; members.csv has all."
    return Section("Who saves", [said, page.table(["Member", *names], rows[:_MOST_ROWS])])


def _cash_flows(appraisal: Appraisal) -> Section:
    money, names = investment.money_format(appraisal), list(appraisal.options["option"])
    wide = appraisal.cash_flows.pivot(index="year", columns="option", values="cash_flow")[names]
    rows = [[str(year), *map(money, flows)] for year, *flows in wide.itertuples()]
    said = "Not discounted. Year 0 is the outlay less grants; then savings less upkeep and replacements."
    return Section("Cash flows", [said, page.table(["Year", *names], rows)])


def _method(appraisal: Appraisal) -> Section:
    scenario, summary = appraisal.scenario, appraisal.summary
    terms = appraisal.terms
    changes = [
        [each.name, key, short(yaml_text.inline(value), 200)]
        for each in [*terms.options, *(terms.futures or ())]
        for key, value in each.set.items()
    ]
    for option in terms.options:
        if size := option.size:
            tried = f"{size.between[0]:g} to {size.between[1]:g}, at {size.outlay_each:g} each"
            changes.append([option.name, size.key, tried])
        if option.fade_per_year:
            changes.append([option.name, "fade_per_year", f"{option.fade_per_year:g}"])
    fading = (
        "A saving fades as stated below."
        if any(each.fade_per_year for each in terms.options)
        else "Nothing fades."
    )
    cost = f"{investment.money_format(appraisal)(summary['yearly_cost'])} {scenario.currency}".strip()
    parts = [
        scenario.description,
        f"Each option ran on the same {summary['days']:.4g} days from {scenario.time.start:%Y-%m-%d}, under "
        f"the mechanism {scenario.market.mechanism}. As it is, the community pays {cost} a year. Every year "
        "is taken to be like that one"
        f"{', but for the end of netting' if scenario.grid.netting_ends else ''}. {fading} "
        "A saving is that of the members and their cooperative together.",
        "NPV, the net present value, is the sum of the discounted cash flows. Payback is when that sum first "
        "reaches zero. IRR, the internal rate of return, is the discount rate that makes the NPV zero.",
        page.table(["Option or future", "Key", "Value"], changes, left=(0, 1, 2)),
    ]
    return Section("How it was worked out", parts)
