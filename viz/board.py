"""The report for a community's board: plain answers, what they assume, the months, and the statements."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ..scenarios.schema.bill import BillTerms
from ..scenarios.schema.scenario import Scenario
from ..scenarios.schema.sharing import SharingSpec
from ..scenarios.sunshine import NEARLY_A_YEAR_DAYS
from ..simulation.indicators import DISPLACED, EMISSIONS
from ..simulation.result import Result, only_members
from . import assumptions, cooperative, figures, page, palette, wording
from .canvas import canvas, legend_beside, short
from .page import Chart, Section
from .statements import LINES, Accounts, self_consumption

MOST_STATEMENTS = 1000
_MOST_NAMED, _MOST_LINES = 5, 300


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
    warnings, notes = wording.examples_apart(summary["notices"])
    page.render(
        "board.html",
        path,
        warnings,
        title="Report for the board" if name == "scenario" else f"{name}: report for the board",
        subtitle=f"{wording.count(len(only_members(result.agents)), 'member')}, {' to '.join(dates)}",
        lead=_lead(accounts),
        figures=_figures(accounts),
        answers=_answers(accounts),
        gains=gains if accounts.compared else None,
        money=list(filter(None, [_fairness(result), _books(result)])),
        assumptions=Section(
            assumptions.TITLE, [assumptions.table(scenario, summary.get("weather", ()), result)]
        ),
        months=Chart("months", by_month(accounts), "What the members used, by where it came from."),
        accounts=accounts,
        beside_the_bills=cooperative.beside_the_bills(result),
        statements=islice(accounts.statements(), MOST_STATEMENTS),
        left_out=max(summary["agents"] - MOST_STATEMENTS, 0),
        page_each=len(accounts.energy) > 4,
        lines=[LINES[key] for key in accounts.lines],
        description=scenario.description,
        virtual=_sharing(result).virtual,
        notices=notes,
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


def gains_by_price(result: Result) -> Figure:
    """Each member's gain at any flat internal price, over the range in which none loses."""
    fair, members = result.summary["fairness"], only_members(result.agents)
    bills = result.tables["bills"]
    taken_kwh = (
        (bills["from_peers_kwh"] - bills["to_peers_kwh"])
        .to_numpy()
        .reshape(-1, len(result.agents))
        .sum(axis=0)
    )
    low, high = fair["price_low"], fair["price_high"]
    marks = [price for price in (low, high, fair["price"]) if price is not None]
    margin = 0.25 * (np.ptp(marks) or abs(marks[0]) or 1)
    prices = np.array([min(marks) - margin, max(marks) + margin])
    gains = (members["gain"] + members["p2p_paid"]).to_numpy() - np.outer(prices, taken_kwh[members.index])
    with canvas(3.2) as figure:
        axes, names = figure.subplots(), list(members["agent"].astype(str))
        handles = axes.plot(prices, gains[:, :_MOST_LINES], color=palette.GREY, linewidth=0.7)[:1]
        labels = ["A member"]
        for name, colour in ((fair["low_set_by"], palette.ORANGE), (fair["high_set_by"], palette.BLUE)):
            if name is not None:
                handles += axes.plot(prices, gains[:, names.index(name)], color=colour, linewidth=2)
                labels.append(short(name))
        ends = prices[0] if low is None else low, prices[1] if high is None else high
        shown: list[Artist] = [*handles, axes.axvline(fair["price"], color=palette.INK, linestyle=":")]
        labels.append("The price now")
        if ends[0] <= ends[1] and not fair["lose_at_any_price"]:
            shown.append(axes.axvspan(*ends, color=palette.GREEN, alpha=0.12, linewidth=0))
            labels.append("Nobody loses")
        axes.axhline(0, color=palette.INK, linewidth=0.8)
        axes.legend(shown, labels, loc="upper left", bbox_to_anchor=(1, 1))
        axes.set(xlim=prices, xlabel=wording.with_currency("Internal price", result.scenario, "per kWh"))
        axes.set_ylabel(wording.with_currency("Saving", result.scenario))
        axes.yaxis.set_major_formatter("{x:z,.10g}")
    return figure


def _fairness(result: Result) -> Section | None:
    if "fairness" not in result.summary:
        return None
    parts: list[str | Chart] = []
    if cooperative.fair_price(result):
        caption = "What each member would save at one price for the whole period. It only moves money."
        parts.append(Chart("fair-price", gains_by_price(result), caption))
    if leaving := cooperative.leaving(result):
        parts += [*leaving, cooperative.method(result)]
    return Section("A fair price", parts) if parts else None


def _books(result: Result) -> Section | None:
    if not cooperative.has_books(result):
        return None
    said = " ".join([*cooperative.books(result), *cooperative.break_even_price(result)])
    return Section("The cooperative's books", [said, page.table(*cooperative.account(result))])


def _sharing(result: Result) -> SharingSpec:
    stated = result.scenario.market.sharing
    return stated if stated and result.summary["mechanism"] == "sharing" else SharingSpec()


def _lead(accounts: Accounts) -> str:
    period = "over the year" if 365 <= (days := _days(accounts)) <= 366 else f"in these {days:.4g} days"
    if days <= 1:
        period = "in this period"
    if not accounts.compared:
        total = float(accounts.bills["total"].sum())
        return f"Together the members {accounts.pay(total)} {period}."
    saving = cooperative.whole_saving(accounts.result)
    if accounts.money(saving) == accounts.money(0):
        return f"The community saves nothing {period}."
    return f"The community {'saves' if saving > 0 else 'loses'} {accounts.amount(abs(saving))} {period}."


def _days(accounts: Accounts) -> float:
    return round(float(accounts.bills["days"].sum()) / len(accounts.result.agents), 6)


def _figures(accounts: Accounts) -> list[tuple[str, str]]:
    summary, scenario = accounts.result.summary, accounts.result.scenario
    money = ("Bills", accounts.bills["total"].sum())
    co2 = ("CO₂ of imports (kg)", _emissions_kg(summary, scenario)[0])
    if accounts.compared:
        money = ("Saving", cooperative.whole_saving(accounts.result))
        co2 = ("CO₂ avoided (kg)", _avoided_kg(summary, scenario))
    return [
        (wording.with_currency(money[0], scenario), accounts.money(money[1])),
        ("Shared (kWh)", accounts.kwh(accounts.energy["shared_kwh"].sum())),
        ("Self-sufficiency", wording.percent(summary["self_sufficiency"])),
        (
            "Self-consumption",
            wording.percent(self_consumption(summary["generation_kwh"], summary["export_kwh"])),
        ),
        (co2[0], accounts.kwh(co2[1])),
    ]


def _answers(accounts: Accounts) -> list[tuple[str, str]]:
    answers = [("What does the community save?", _saving(accounts))]
    if accounts.compared:
        answers.append(("Who gains, and who loses?", _who(accounts)))
    answers += [
        ("Which price between members is fair?", said) for said in cooperative.fair_price(accounts.result)
    ]
    return [*answers, ("How much of its energy is its own?", _own(accounts)), ("And CO₂?", _co2(accounts))]


def _saving(accounts: Accounts) -> str:
    result, spec = accounts.result, _sharing(accounts.result)
    summary = result.summary
    if not accounts.compared:
        return "Nothing is shared in this run, so nobody gains or loses: each member pays its own bill."

    members = only_members(result.agents)
    cost, before = members["cost"].sum(), members["cost_without_market"].sum()
    said = f"Together the members {accounts.pay(cost)}. Each on its own, they would {accounts.pay(before)}"
    if cooperative.has_books(result) or len(members) < len(result.agents):
        rest = cooperative.whole_saving(result) - (gain := members["gain"].sum())
        whose = "the cooperative's account" if cooperative.has_books(result) else "the community's own plant"
        said += f", so they {'gain' if gain >= 0 else 'lose'} {accounts.amount(abs(gain))}."
        said += f" {'Add' if rest >= 0 else 'Take off'} {accounts.amount(abs(rest))} for {whose}"
        said += ", before the outlay for the plant" * ("owner" in result.agents)
    elif before > 0 and cost >= 0 and not wording.undelivered(result):
        change = wording.percent(abs(before - cost) / before)
        said += f", so the community {'saves' if cost <= before else 'adds'} {change}"
    said += "."
    if result.agents["operating_cost"].abs().max() > 1e-9:
        said += " Both sums include the wear, fuel and comfort of their devices, which are on no bill."
    if summary["mechanism"] == "sharing":
        said += f" Energy is shared {assumptions.RULES[spec.rule]} (the rule {spec.rule})."
        if spec.virtual:
            said += " Suppliers still bill every kWh, so the saving is the premium."
        if spec.surplus == "member":
            said += " What a member is given counts as shared, even the part that it cannot use and exports."
    else:
        said += f" They trade in a market ({summary['mechanism']}). {wording.saving_parts(result)}"
    if _days(accounts) < NEARLY_A_YEAR_DAYS:
        said += " This is less than a year: other seasons will give other figures."
    return " ".join([said, *wording.undelivered(result), *_final_charge(accounts)])


def _final_charge(accounts: Accounts) -> list[str]:
    """Where it is more than a hundredth of the saving."""
    worth = accounts.result.summary.get("stored_value_change") or 0.0
    if abs(worth) <= 0.01 * abs(cooperative.whole_saving(accounts.result)) + 1e-9:
        return []
    state = "fuller" if worth > 0 else "emptier"
    size = accounts.amount(abs(worth))
    return [f"Batteries end {state} than without the community, by charge worth about {size}."]


def _who(accounts: Accounts) -> str:
    gain = only_members(accounts.result.agents).set_index("agent")["gain"]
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


def _emissions_kg(figures: dict, scenario: Scenario) -> tuple[float, float]:
    """What the imports cause, and what the exports displace."""
    stated = scenario.grid.co2_kg_per_kwh
    factor = stated if isinstance(stated, float) else assumptions.EXAMPLE_CO2_KG_PER_KWH
    imported, exported = (factor * figures[key] for key in ("import_kwh", "export_kwh"))
    return figures.get(EMISSIONS, imported), figures.get(DISPLACED, exported)


def _avoided_kg(summary: dict, scenario: Scenario) -> float:
    """On the grid as a whole. A kWh that a neighbour takes was displacing the grid's power already."""
    after, before = (
        np.subtract(*_emissions_kg(each, scenario)) for each in (summary, summary["without_market"])
    )
    return float(before - after)


def _co2(accounts: Accounts) -> str:
    summary, scenario = accounts.result.summary, accounts.result.scenario
    said = f"The members' imports cause {accounts.kwh(_emissions_kg(summary, scenario)[0])} kg"
    if scenario.grid.co2_kg_per_kwh is None:
        said += f", at {assumptions.EXAMPLE_CO2_KG_PER_KWH} kg a kWh (an example: set grid.co2_kg_per_kwh)"
    said += "."
    if accounts.compared:
        before, kg = _emissions_kg(summary["without_market"], scenario)[0], _avoided_kg(summary, scenario)
        change = f"{'avoids' if kg > 0 else 'adds'} {accounts.kwh(abs(kg))} kg"
        change = "avoids none" if accounts.kwh(abs(kg)) == accounts.kwh(0) else change
        said = (
            f"The community {change}. Only new output counts, and what is stored or lost: an export "
            "displaces the grid's power already. "
            f"{said} Without the community they would cause {accounts.kwh(before)} kg."
        )
    if summary["mechanism"] == "sharing":
        said += " That is on paper: sharing moves no power."
    if any(agent.generator or agent.building for agent in scenario.agents):
        said += " Fuel that members burn is not counted."
    return said
