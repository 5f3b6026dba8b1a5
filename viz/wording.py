"""A result in words and rounded figures, the same in the terminal and in the report."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ..scenarios.examples import EXAMPLES
from ..simulation.result import Result, only_members

if TYPE_CHECKING:
    from ..scenarios.schema.scenario import Scenario
    from ..studies.compare import Comparison

REPORT, BOARD = "report.html", "board.html"
_NOTHING = "-"
Table = tuple[list[str], list[list[str]]]


class Baseline(NamedTuple):
    """What a saving is measured against."""

    label: str
    phrase: str  # as it follows "with" or "over"


NO_MARKET = Baseline("No market", "no market")
RETAILER_ONLY = Baseline("Retailer only", "the retailer only")
RETAILER_ONLY_MEANS = (
    "“Retailer only” is each agent dealing alone with the retailer, at the prices that it posted in this "
    "run. “No market”, in a comparison of mechanisms, is at the grid's tariff."
)


def baseline_of(scenario: "Scenario") -> Baseline:
    """That of a single run. A retailer sets prices under every mechanism but `none`."""
    return RETAILER_ONLY if scenario.retailer and scenario.market.mechanism != "none" else NO_MARKET


def bill(scenario: "Scenario") -> dict[str, str]:
    """The labels of an agent's bill, by column of agents.csv."""
    return {
        "grid_bill": "Grid bill",
        "p2p_paid": "Paid to peers",
        "fees": "Fees",
        "operating_cost": "Operating cost",
        "cost": "Cost",
        "cost_without_market": f"With {baseline_of(scenario).phrase}",
        "gain": "Gain",
    }


def number(value: float | None, decimals: int = 1) -> str:
    """A rounded figure with thousands marked."""
    return _NOTHING if value is None or pd.isna(value) else f"{value:z,.{decimals}f}"


def percent(share: float | None) -> str:
    """A share as a percentage."""
    return _NOTHING if share is None or pd.isna(share) else f"{share:z.1%}"


def count(how_many: int, noun: str) -> str:
    """`1 agent`, `2 agents`."""
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def money_format(result: Result) -> Callable[[float | None], str]:
    """Rounds money to two decimals, or to more where the run's bills are tiny."""
    largest = result.agents["cost"].abs().max()
    decimals = min(max(2, 2 - math.floor(math.log10(largest))), 8) if largest > 1e-9 else 2
    return lambda value: number(value, decimals)


def amount(result: Result, value: float) -> str:
    """Money with its unit."""
    return f"{money_format(result)(value)} {result.scenario.currency}".strip()


def examples_apart(notices: Sequence[str]) -> tuple[list[str], list[str]]:
    """The warning of example prices, which goes before an answer, and the other notices, which follow it."""
    first = [text for text in notices if text.startswith(EXAMPLES)]
    return first[:1], [text for text in notices if text not in first]


def with_currency(label: str, scenario: "Scenario", per: str = "") -> str:
    """A label with the scenario's money unit, if it names one."""
    unit = f"{scenario.currency} {per}".strip()
    return f"{label} ({unit})" if unit else label


def name_of(scenario: "Scenario") -> str:
    """The bundled name, or the file's name without its ending."""
    return Path(scenario._label).stem


def extent(result: Result) -> str:
    """How many agents, for how long, and from which seed."""
    summary, step = result.summary, result.scenario.time.step_minutes
    return (
        f"{count(summary['agents'], 'agent')}, {count(summary['slots'], 'slot')} of {step} min "
        f"from {result.slots['time'].iloc[0]:%Y-%m-%d}, seed {summary['seed']}"
    )


def setting(result: Result) -> str:
    """The mechanism and the extent of a run."""
    return f"{result.summary['mechanism']}, {extent(result)}"


def headline(result: Result) -> Table:
    """The main indicators, beside those with no market."""
    summary, money = result.summary, money_format(result)
    lines: list[tuple[str, str, Callable[[Any], str]]] = [
        (with_currency("Total cost", result.scenario), "total_cost", money),
        ("Shared between peers (kWh)", "shared_kwh", number),
        ("Sent, on every link and in every stage (kWh)", "traded_kwh", number),
        ("Lost on links (kWh)", "loss_kwh", lambda kwh: number(kwh, 2)),
        ("Grid import (kWh)", "import_kwh", number),
        ("Grid export (kWh)", "export_kwh", number),
        ("Self-sufficiency", "self_sufficiency", percent),
        ("Curtailed (kWh)", "curtailed_kwh", number),
        ("Peak import (kW)", "peak_import_kw", number),
    ]
    if "grid_emissions_kg" in summary:
        lines.append(("CO2 of imports (kg)", "grid_emissions_kg", number))
    if summary["mechanism"] == "sharing":
        lines[1:4] = [("Shared between members (kWh)", "traded_kwh", number)]
    lines = [line for line in lines if line[1] in summary]
    if "retailer_profit" in summary:
        lines.insert(1, (with_currency("Retailer's profit", result.scenario), "retailer_profit", money))
    if "retailer_planned_profit" in summary:
        lines.insert(2, ("Its profit as planned", "retailer_planned_profit", money))
    if "imbalance_cost" in summary:
        lines.insert(1, ("Of that, for imbalance", "imbalance_cost", money))
    columns = {
        baseline_of(result.scenario).label: dict.fromkeys(("shared_kwh", "traded_kwh", "loss_kwh"), 0.0)
        | (summary.get("without_market") or {})
    }
    columns["No market" if summary["mechanism"] == "none" else summary["mechanism"]] = summary
    if any(column.get("unserved_kwh", 0) > 1e-6 for column in columns.values()):
        lines.append(("Unserved load (kWh)", "unserved_kwh", number))
    rows = [[label, *(show(column.get(key)) for column in columns.values())] for label, key, show in lines]
    return ["", *columns], rows


def outcome(result: Result) -> list[str]:
    """What the market saved, and who gained and lost."""
    summary, money = result.summary, money_format(result)
    if summary["mechanism"] == "none" or summary.get("saving") is None:
        return []

    def shown(value: float) -> bool:
        return money(value) != money(0)

    def who(gains: pd.Series, verb: str) -> str:
        named = ", ".join(f"{name} ({money(gain)})" for name, gain in gains.nlargest(3).items())
        return f"{count(len(gains), 'agent')} {verb}{', most of all' if len(gains) > 3 else ':'} {named}."

    saving, before = summary["saving"], summary["cost_without_market"]
    size = amount(result, abs(saving))
    if before > 0 and summary["total_cost"] >= 0:
        size += f" ({percent(abs(saving) / before)})"
    verdict = f"saves {size}" if saving > 0 else f"costs {size} more"
    subject = "Sharing" if summary["mechanism"] == "sharing" else "The market"
    retailed = baseline_of(result.scenario) is RETAILER_ONLY
    if retailed:
        subject = f"Against {RETAILER_ONLY.phrase}, the market"
    unchanged = "saves nothing" if undelivered(result) else "leaves the total cost as it was"
    first = f"{subject} {verdict if shown(saving) else unchanged}."
    sentences = [
        " ".join(filter(None, [first, *undelivered(result), saving_parts(result), *final_charge(result)]))
    ]
    gains = only_members(result.agents).set_index("agent")["gain"]
    winners, losers = gains[(gains > 0) & gains.map(shown)], -gains.nsmallest(summary["losers"])
    sentences.append(who(winners, "gained") if len(winners) else "No agent gained.")
    sentences.append(who(losers, "lost") if len(losers) else "No agent lost.")
    return sentences + [RETAILER_ONLY_MEANS] * retailed


def undelivered(result: Result) -> list[str]:
    """Why the saving is less than the fall in cost, if it is."""
    value, money = result.summary.get("undelivered_value") or 0.0, money_format(result)
    if money(value) == money(0):
        return []
    return [f"That counts {money(value)} for energy that was not delivered, and so is on no bill."]


def saving_parts(result: Result) -> str:
    """How much of the saving is owed to trade, and how much to the agents' own control."""
    summary, money = result.summary, money_format(result)
    if summary.get("cost_without_trade") is None or summary.get("saving") is None:
        return ""
    if "owner" in result.agents:  # the run with no trade has the community's plant, and the baseline not
        return ""
    control = summary["cost_without_market"] - summary["cost_without_trade"]
    if money(control) == money(0) or undelivered(result):  # the run with no trade may have lacked it too
        return ""

    def effect(value: float) -> str:
        return f"{'saves' if value >= 0 else 'costs'} {money(abs(value))}"

    return (
        f"Trade {effect(summary['saving'] - control)}, and the agents' own control, which needs no market, "
        f"{effect(control)}."
    )


def final_charge(result: Result) -> list[str]:
    """What it is worth that the batteries end with another charge than with no market, if they do."""
    summary, money = result.summary, money_format(result)
    worth = summary.get("stored_value_change") or 0.0
    if money(worth) == money(0) or summary.get("saving") is None:
        return []
    baseline = baseline_of(result.scenario).phrase
    return [
        f"Batteries end {'fuller' if worth > 0 else 'emptier'} than with {baseline}, by charge worth about "
        f"{money(abs(worth))}; with that, the saving is {money(summary['saving'] + worth)}."
    ]


def label(comparison: "Comparison", name: str) -> str:
    """A mechanism's name, with the scenario's own rule where that is what it stands for."""
    spec = comparison.baseline.scenario.market.sharing
    return f"sharing ({spec.rule if spec else 'pro-rata'})" if name == "sharing" else name


def members(comparison: "Comparison", most: int) -> Table:
    """What each of the first agents gains under each mechanism."""
    money, alone = money_format(comparison.baseline), comparison.baseline.agents
    names = [name for name in comparison.table["mechanism"] if name in comparison.results and name != "none"]
    columns = [alone["cost"], *(comparison.against_baseline[name].agents["gain"] for name in names)]
    rows = [
        [str(agent), *map(money, amounts)]
        for agent, *amounts in zip(alone["agent"][:most], *columns, strict=False)
    ]
    titles = [label(comparison, name).replace("-", "-\n", 1).replace(" ", "\n") for name in names]
    return ["Member", "Cost on\nits own", *titles], [*rows, ["All", *(money(each.sum()) for each in columns)]]


def in_parts(table: Table, most: int) -> list[Table]:
    """A wide table as several, each with the first column and at most `most` others."""
    header, rows = table
    each = math.ceil((len(header) - 1) / math.ceil((len(header) - 1) / most))
    return [
        ([header[0], *header[at : at + each]], [[row[0], *row[at : at + each]] for row in rows])
        for at in range(1, len(header), each)
    ]


def ranking(comparison: "Comparison") -> Table:
    """The mechanisms that ran, best first."""
    money = money_format(comparison.baseline)
    table = comparison.table[comparison.table["refused"].isna()]
    columns: list[tuple[str, str, Callable[[Any], str]]] = [
        ("Mechanism", "mechanism", lambda name: label(comparison, name)),
        ("Share of\nsaving", "share_of_attainable_saving", percent),
        (f"Total\ncost {comparison.baseline.scenario.currency}".strip(), "total_cost", money),
        ("Retailer's\nprofit", "retailer_profit", money),
        ("Shared\nkWh", "shared_kwh", number),
        ("Worst\ngain", "worst_gain", money),
        ("Gain\nspread", "gain_spread", money),
        ("Losers", "losers", lambda losers: number(losers, 0)),
        ("Peak\nimport kW", "peak_import_kw", number),
        ("Messages", "messages", lambda messages: number(messages, 0)),
    ]
    if comparison.optimum is None:
        columns[1] = ("Saving", "saving", money)
    columns = [column for column in columns if column[1] in table]
    if table["unserved_kwh"].max() > 1e-6:
        columns.append(("Unserved\nkWh", "unserved_kwh", number))
    rows = [[show(row[key]) for _, key, show in columns] for row in table.to_dict("records")]
    return [title for title, _, _ in columns], rows


def against_the_tariff(baseline: Result) -> str:
    """What a comparison's savings mean where a retailer sets prices."""
    cost = money_format(baseline)(baseline.summary["total_cost"])
    return (
        f"Savings and gains are against no market at the grid's tariff, which costs {cost}, so they include "
        f"what the retailer's prices do. A single run is set against “{RETAILER_ONLY.label}”, at the "
        "retailer's prices, and so shows another saving."
    )


def benchmark(comparison: "Comparison") -> str:
    """What the shares in a ranking are shares of, and what besides trade is in them."""
    said = [_whole_saving(comparison)]
    if comparison.attainable_saving and comparison.baseline.scenario.grid.imbalance:
        said.append("The planner pays no imbalance, so a market's share also falls with its forecast errors.")
    if any(len(only_members(each.agents)) < len(each.agents) for each in comparison.results.values()):
        said.append("Savings include what the community's own plant earns, and leave out its price.")
    return " ".join(said)


def _whole_saving(comparison: "Comparison") -> str:
    baseline, saving = comparison.baseline, comparison.attainable_saving
    if baseline.scenario.retailer:
        return f"{against_the_tariff(baseline)} There is no central optimum; the order is by total cost."
    if saving is None:
        cause = "saves nothing here" if comparison.optimum else "was not run"
        return f"The central optimum {cause}, so there are no shares; the order is by total cost."
    whole = amount(baseline, saving)
    return f"100% is {whole}: what a central planner who knows the future saves over no market."
