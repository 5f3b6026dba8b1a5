"""The Results tab: the audited figures, in the command line's words, and the download."""

from markupsafe import Markup

from ....simulation.result import Result
from ... import faults, feeder, wording
from ..charts import NOT_STARTED
from ..frame import Frame
from ..markup import Part, act, blank, button, card, hint, join, table, tag
from ..notices import stepping_in
from ..state import State

MOST_ROWS = 200


def waiting(frame: Frame) -> Markup:
    """Stands in for a tab that needs a result, until there is one."""
    words = "These figures appear whenever the run stands still." if frame.slot else NOT_STARTED
    return tag("section.card.fill", blank(words))


def coverage(frame: Frame, result: Result) -> Markup | None:
    """Says so if a result is not of the slots up to the time bar."""
    if (done := result.summary["slots"]) == frame.slot:
        return None
    covered = f"all {done:,} slots run so far" if done > frame.slot else f"the first {done:,} slots"
    return tag("p.notice", f"These figures cover {covered}. The time bar stands at slot {frame.slot:,}.")


def draw(state: State, frame: Frame) -> Markup:
    result = state.result
    if result is None:
        return waiting(frame)
    done, slots = result.summary["slots"], frame.setting.clock.slots
    extent = "the whole run" if done == slots else f"the first {done:,} of {slots:,} slots"
    where = "in the unpacked download" if state.choice.lesson else "on the command line"
    left_out = stepping_in(state.script)
    same = f"The run without {left_out}, {where}:" if left_out else f"The same {where}, to the end:"
    toolbar = tag(
        "div.toolbar",
        button("Download results", act("download"), "lead"),
        hint(f"The tables, the scenario and report.html. {same}"),
        tag("code", state.choice.command()),
    )
    outcome = card("Outcome", table(*wording.headline(result)), unit=extent)
    mid_day = all(done != day.stop for day in frame.setting.clock.days)
    cards = [
        outcome,
        _fairness(frame, result, mid_day),
        _talk(result),
        _feeder(result),
        _outages(result),
        _bills(result),
    ]
    return join([toolbar, coverage(frame, result), tag("div.summary", *cards)])


def _so_far(frame: Frame, result: Result) -> Markup | None:
    """Says why the Market tab has other figures while a run goes on."""
    money, saving = wording.money_format(result), frame.saving
    if frame.finished or frame.slot != result.summary["slots"] or money(saving.in_store) == money(0):
        return None
    return hint(
        f"The Market tab's saving so far is {money(saving.total)}, with {money(saving.by_trade)} from trade "
        f"and {money(saving.by_control)} from control. These count that charge."
    )


def _feeder(result: Result) -> Markup | None:
    if not (said := feeder.sentences(result)):
        return None
    return card("Feeder", tag("p", said[0]), table(*feeder.headline(result)), kind="wide")


def _fairness(frame: Frame, result: Result, mid_day: bool) -> Markup:
    summary, money = result.summary, wording.money_format(result)
    rows = [
        ["Worst-off agent", summary["worst_off_agent"]],
        ["Its gain", money(summary["worst_gain"])],
        ["Spread of gains", money(summary["gain_spread"])],
        ["Agents who lose", str(summary["losers"])],
    ]
    said = hint(" ".join(wording.outcome(result)))
    early = hint("The day is not over: an agent that is behind may yet catch up.")
    caution = early if mid_day and summary["losers"] else None
    plant = hint("The community's own plant is in the saving, but not among those who gain or lose.")
    remarks = said, plant if frame.setting.is_plant.any() else None, _so_far(frame, result), caution
    return card("Fairness", table(["", ""], rows), *remarks, unit=result.scenario.currency)


def _talk(result: Result) -> Markup:
    summary = result.summary
    rows = [
        ["Messages", f"{summary['messages']:,}"],
        *(
            [f"… in {stage.replace('admm', 'ADMM')}", f"{sent:,}"]
            for stage, sent in summary["messages_by_stage"].items()
        ),
        ["ADMM iterations", f"{summary['iterations']:,}"],
        ["Converged every day", "yes" if summary["converged"] else "no"],
        ["Contracts cut back (kWh)", wording.number(summary["cut_back_kwh"])],
    ]
    return card("Communication", table(["", ""], rows))


def _outages(result: Result) -> Markup | None:
    header, rows = faults.outages(result)
    if not rows:
        return None
    return card("Outages", table(header, rows), unit="summed over the agents or links hit", kind="wide")


def _bills(result: Result) -> Markup:
    money, agents, labels = wording.money_format(result), result.agents, wording.bill(result.scenario)
    if "imbalance_cost" in agents:
        labels = {"grid_bill": labels["grid_bill"], "imbalance_cost": "… for imbalance"} | labels
    rows: list[list[Part]] = [
        [button(str(name), act("agent", row), "plain"), *map(money, bill)]
        for row, (name, *bill) in enumerate(agents[["agent", *labels]].head(MOST_ROWS).to_numpy())
    ]
    more = hint(f"The first {MOST_ROWS}; the download has all.") if len(agents) > MOST_ROWS else None
    return card(
        "Bills",
        table(["Agent", *labels.values()], rows),
        more,
        unit=result.scenario.currency,
        kind="wide",
    )
