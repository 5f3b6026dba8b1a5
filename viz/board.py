"""The report for a community's board: one page of plain answers, the months, and each member's statement."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..scenarios.schema.bill import BillTerms
from ..scenarios.schema.scenario import Scenario
from ..scenarios.schema.sharing import SharingSpec
from ..simulation.result import Result
from . import figures, page, palette, wording
from .canvas import canvas, legend_beside
from .page import Chart, Section
from .statements import LINES, Accounts, self_consumption

EXAMPLE_CO2_KG_PER_KWH = 0.25
MOST_STATEMENTS = 1000
_MOST_NAMED = 5
_RULES = {
    "pro-rata": "in proportion to what each member is using at the time",
    "fixed": "by fixed keys",
    "relative": "by keys, scaled so that each producer offers all it has",
    "repeated": "by keys, with what is left over offered again",
    "priority": "by keys, from each member's producers in order",
}


def is_for_a_board(scenario: Scenario) -> bool:
    """Whether the scenario is a real community's: it has meters, a sharing rule, or more to its bill."""
    grids = [None, *(agent.grid for agent in scenario.agents)]
    return (
        scenario.market.mechanism == "sharing"
        or scenario.market.sharing is not None
        or any(agent.meter for agent in scenario.agents)
        or any("meter" in group.agent for group in scenario.groups.values())
        or any(BillTerms.of(grid, scenario.grid) != BillTerms() for grid in grids)
    )


def write_board_report(result: Result, path: Path, further: Sequence[Section | None] = ()) -> None:
    """Write the page at `path`, and its figures beside it. `further` sections follow the statements."""
    accounts, scenario, summary = Accounts(result), result.scenario, result.summary
    first, last = result.slots["time"].iloc[[0, -1]]
    name = wording.name_of(scenario)
    dates = dict.fromkeys(f"{day.day} {day:%B %Y}" for day in (first, last))
    gains = Chart(
        "members", figures.gains(result, "Saving", 2.7), "What each member saves; a loss is below zero."
    )
    page.render(
        "board.html",
        path,
        title="Report for the board" if name == "scenario" else f"{name}: report for the board",
        subtitle=f"{wording.count(summary['agents'], 'member')}, {' to '.join(dates)}",
        lead=_lead(accounts),
        figures=_figures(accounts),
        answers=_answers(accounts),
        gains=gains if accounts.compared else None,
        months=Chart("months", by_month(accounts), "What the members used, by where it came from."),
        accounts=accounts,
        statements=islice(accounts.statements(), MOST_STATEMENTS),
        left_out=max(summary["agents"] - MOST_STATEMENTS, 0),
        page_each=len(accounts.energy) > 4,
        lines=[LINES[key] for key in accounts.lines],
        description=scenario.description,
        virtual=_sharing(result).virtual,
        notices=summary["notices"],
        further=filter(None, further),
    )


def by_month(accounts: Accounts) -> Figure:
    """Each month's use by its source, and beside it the month's saving."""
    energy = accounts.energy
    places = np.arange(len(energy))
    local_kwh = (energy["load_kwh"] - energy["import_kwh"] - energy["unserved_kwh"]).clip(lower=0)
    shared_kwh = np.minimum(energy["shared_kwh"], local_kwh)
    layers = [
        ("Own plant", local_kwh - shared_kwh, palette.GENERATION),
        ("Other members", shared_kwh, palette.BLUE),
        ("The grid", energy["load_kwh"] - local_kwh - energy["unserved_kwh"], palette.LIGHT_GREY),
        ("Unserved", energy["unserved_kwh"], palette.UNSERVED),
    ]
    with canvas(2.6) as figure:
        axes, base = figure.subplots(), np.zeros(len(energy))
        for label, kwh, colour in layers:
            if kwh.max() > 1e-6:
                axes.bar(places, kwh, 0.7, bottom=base, color=colour, label=label)
                base = base + kwh.to_numpy()
        every, margin = -(-len(energy) // 14), 0.6 + max(0, 6 - len(energy)) / 2
        axes.set_xticks(places[::every], [name.replace(" ", "\n") for name in energy.index[::every]])
        axes.set(ylabel="kWh", xlim=(-margin, len(energy) - 1 + margin))
        axes.yaxis.set_major_formatter("{x:,.10g}")
        axes.grid(visible=False, axis="x")
        legend_beside(axes)
    return figure


def _sharing(result: Result) -> SharingSpec:
    stated = result.scenario.market.sharing
    return stated if stated and result.summary["mechanism"] == "sharing" else SharingSpec()


def _lead(accounts: Accounts) -> str:
    summary = accounts.result.summary
    period = "over the year" if 365 <= (days := _days(accounts)) <= 366 else f"in these {days:.4g} days"
    if days <= 1:
        period = "in this period"
    if not accounts.compared:
        total = float(accounts.bills["total"].sum())
        return f"Together the members {accounts.pay(total)} {period}."
    saving = summary["saving"]
    if accounts.money(saving) == accounts.money(0):
        return f"The community saves nothing {period}."
    return f"The community {'saves' if saving > 0 else 'loses'} {accounts.amount(abs(saving))} {period}."


def _days(accounts: Accounts) -> float:
    return round(float(accounts.bills["days"].sum()) / len(accounts.result.agents), 6)


def _figures(accounts: Accounts) -> list[tuple[str, str]]:
    summary, scenario = accounts.result.summary, accounts.result.scenario
    money = ("Saving", summary["saving"]) if accounts.compared else ("Bills", accounts.bills["total"].sum())
    return [
        (wording.with_currency(money[0], scenario), accounts.money(money[1])),
        ("Shared (kWh)", accounts.kwh(accounts.energy["shared_kwh"].sum())),
        ("Self-sufficiency", wording.percent(summary["self_sufficiency"])),
        (
            "Self-consumption",
            wording.percent(self_consumption(summary["generation_kwh"], summary["export_kwh"])),
        ),
        ("CO₂ avoided (kg)", accounts.kwh(_co2_factor(scenario) * _local_kwh(summary))),
    ]


def _answers(accounts: Accounts) -> list[tuple[str, str]]:
    answers = [("What does the community save?", _saving(accounts))]
    if accounts.compared:
        answers.append(("Who gains, and who loses?", _who(accounts)))
    return [*answers, ("How much of its energy is its own?", _own(accounts)), ("And CO₂?", _co2(accounts))]


def _saving(accounts: Accounts) -> str:
    result, spec = accounts.result, _sharing(accounts.result)
    summary = result.summary
    if not accounts.compared:
        return "Nothing is shared in this run, so nobody gains or loses: each member pays its own bill."

    cost, before = summary["total_cost"], summary["cost_without_market"]
    said = f"Together the members {accounts.pay(cost)}. Each on its own, they would {accounts.pay(before)}"
    if before > 0 and cost >= 0:
        change = wording.percent(abs(before - cost) / before)
        said += f", so the community {'saves' if cost <= before else 'adds'} {change}"
    said += "."
    if result.agents["operating_cost"].abs().max() > 1e-9:
        said += " Both sums include the wear, fuel and comfort of their devices, which are on no bill."
    if summary["mechanism"] == "sharing":
        said += f" Energy is shared {_RULES[spec.rule]} (the rule {spec.rule})."
        if spec.virtual:
            said += " Suppliers still bill every kWh, so the saving is the premium."
        if spec.surplus == "member":
            said += " What a member is given counts as shared, even the part that it cannot use and exports."
    else:
        said += f" They trade in a market ({summary['mechanism']}). {wording.saving_parts(result)}"
    if _days(accounts) < 365:
        said += " This is less than a year: other seasons will give other figures."
    return " ".join([said, *wording.final_charge(result)])


def _who(accounts: Accounts) -> str:
    gain = accounts.result.agents.set_index("agent")["gain"]
    shown = gain[gain.map(accounts.money) != accounts.money(0)]

    def group(amounts: pd.Series, verb: str) -> str:
        if amounts.empty:
            return f"Nobody {verb}s."
        most = amounts.nlargest(_MOST_NAMED).items()
        named = ", ".join(f"{name} ({accounts.amount(amount)})" for name, amount in most)
        who = f"{wording.count(len(amounts), 'member')} {verb}{'s' * (len(amounts) == 1)}"
        return f"{who}{', most of all' if len(amounts) > _MOST_NAMED else ':'} {named}."

    said = f"{group(shown[shown > 0], 'gain')} {group(-shown[shown < 0], 'lose')}"
    if same := len(gain) - len(shown):
        said += f" For {wording.count(same, 'member')} nothing changes."
    return said


def _own(accounts: Accounts) -> str:
    summary, scenario = accounts.result.summary, accounts.result.scenario
    used, made = summary["load_kwh"], summary["generation_kwh"]
    said = "The members use no energy."
    if used > 0:
        said = (
            f"Of the {accounts.kwh(used)} kWh that the members use, "
            f"{wording.percent(summary['self_sufficiency'])} is made in the community: "
            "that is its self-sufficiency."
        )
    if made > 0:
        kept = wording.percent(self_consumption(made, summary["export_kwh"]))
        said += f" Of the {accounts.kwh(made)} kWh that they make, {kept} stays in it: its self-consumption."
    if any(agent.meter for agent in scenario.agents):
        said += " A meter does not see what a member uses straight from its own roof, so that is not counted."
    return said


def _local_kwh(summary: dict) -> float:
    return max(summary["load_kwh"] - summary["import_kwh"] - summary["unserved_kwh"], 0.0)


def _co2_factor(scenario: Scenario) -> float:
    stated = scenario.grid.co2_kg_per_kwh
    return EXAMPLE_CO2_KG_PER_KWH if stated is None else stated


def _co2(accounts: Accounts) -> str:
    summary, scenario = accounts.result.summary, accounts.result.scenario
    factor = _co2_factor(scenario)
    example = " (an example: set grid.co2_kg_per_kwh)" * (scenario.grid.co2_kg_per_kwh is None)
    said = (
        f"At {factor:g} kg for each kWh from the grid{example}, the members' imports cause "
        f"{accounts.kwh(factor * summary['import_kwh'])} kg. The {accounts.kwh(_local_kwh(summary))} kWh "
        f"that they cover themselves avoid {accounts.kwh(factor * _local_kwh(summary))} kg."
    )
    if summary["mechanism"] == "sharing":
        said += " That is the work of their plants: sharing is on paper, and moves no power."
    if any(agent.generator or agent.building for agent in scenario.agents):
        said += " Fuel that members burn is not counted."
    return said
