"""The reports of `run` and `compare`.

To add a section, write a function that returns a `Section`, or None where it does not apply, and name it in
`RUN_SECTIONS` or `COMPARISON_SECTIONS`.
"""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from ..simulation.result import Result
from ..studies import rules
from ..studies.compare import Comparison
from . import board, convergence, faults, feeder_report, figures, page, retail_report, wording
from .page import Chart, Section
from .timeline import timeline

_MOST_ROWS = 200


def write_run_report(result: Result, folder: Path) -> None:
    """Write `report.html` and `figures/` for one run.

    Under `sharing` that is the board's report. A real community's run of another mechanism gets it too, as
    `board.html`.
    """
    if result.summary["mechanism"] == "sharing":
        board.write_board_report(
            result, folder / wording.REPORT, [feeder_report.section(result), _faults(result)]
        )
        return
    if "bills" in result.tables and board.is_for_a_board(result.scenario):
        board.write_board_report(result, folder / wording.BOARD)
    sections = (section(result) for section in RUN_SECTIONS)
    page.write_page(
        folder, wording.name_of(result.scenario), wording.setting(result), sections, result.summary["notices"]
    )


def write_comparison_report(comparison: Comparison, folder: Path) -> None:
    """Write `report.html` and `figures/` for a comparison."""
    title = f"{wording.name_of(comparison.baseline.scenario)}: mechanisms compared"
    sections = (section(comparison) for section in COMPARISON_SECTIONS)
    page.write_page(folder, title, wording.extent(comparison.baseline), sections, comparison.notices)


def _outcome(result: Result) -> Section:
    summary, money = result.summary, wording.money_format(result)
    tiles = [
        (wording.with_currency("Total cost", result.scenario), money(summary["total_cost"])),
        (wording.with_currency("Saving", result.scenario), money(summary["saving"])),
    ]
    if summary.get("cost_without_trade") is not None and wording.saving_parts(result):
        control = summary["cost_without_market"] - summary["cost_without_trade"]
        tiles += [("By trade", money(summary["saving"] - control)), ("By own control", money(control))]
    label, key = ("Shared", "shared_kwh") if "shared_kwh" in summary else ("Traded", "traded_kwh")
    tiles.append((f"{label} (kWh)", wording.number(summary[key])))
    tiles.append(("Self-sufficiency", wording.percent(summary["self_sufficiency"])))
    return Section(
        "Outcome",
        [
            page.tiles(tiles),
            *wording.outcome(result),
            *faults.fairness(result),
            page.table(*wording.headline(result)),
        ],
    )


def _agents(result: Result) -> Section:
    money = wording.money_format(result)
    agents, label = result.agents, "Every agent's bill"
    if len(agents) > _MOST_ROWS:
        ranked = agents.sort_values("gain", ascending=False, kind="stable")
        agents = pd.concat([ranked.head(_MOST_ROWS // 2), ranked.tail(_MOST_ROWS // 2)])
        label = f"Bills of the {_MOST_ROWS} who gained most and least (agents.csv has all)"
    columns, baseline = wording.bill(result.scenario), wording.baseline_of(result.scenario)
    if "cost_without_trade" in agents:
        gain = columns.pop("gain")
        columns |= {"cost_without_trade": "With no trade", "gain": gain}
    if "undelivered_value" in agents:
        gain = columns.pop("gain")
        columns |= {"undelivered_value": "Not delivered", "gain": gain}
    if "unserved_without_market_kwh" in agents:
        columns["unserved_kwh"] = "Unserved (kWh)"
        columns["unserved_without_market_kwh"] = f"With {baseline.phrase} (kWh)"
    rows = [[str(name), *map(money, bill)] for name, *bill in agents[["agent", *columns]].to_numpy()]
    bills = page.folded(label, page.table(["Agent", *columns.values()], rows))
    if result.summary["mechanism"] == "none":
        return Section("Bills", [bills])
    caption = f"Each agent's cost with {baseline.phrase}, less its cost in this run."
    return Section(
        "Who gained", [Chart("gains", figures.gains(result, f"Gain over {baseline.phrase}"), caption), bills]
    )


def _energy(result: Result) -> Section:
    caption = "The whole community. Supply is above zero; charging and export are below."
    return Section("Energy", [Chart("energy", figures.energy(result), caption)])


def _trade(result: Result) -> Section | None:
    if result.trades.empty:
        return None
    volumes = "Power sent between peers, counted on each link it crosses, and its mean price by volume."
    if "energy_price" in result.trades:
        volumes += " The price leaves out the bargained payments."
    links = f"A link's width shows the energy sent over it: at most {_busiest_kwh(result)} kWh."
    if len(result.tables["links"]) > figures.MOST_LINKS:
        links += f" Only the {figures.MOST_LINKS:,} busiest are drawn."
    charts = [
        Chart("trade", figures.trade(result), volumes),
        Chart("network", figures.network(result), links),
    ]
    return Section("Trade", charts)


def _busiest_kwh(result: Result) -> str:
    return wording.number(result.tables["links"]["sent_kwh"].max())


def _faults(result: Result) -> Section | None:
    parts: list[str | Chart] = [*faults.sentences(result)]
    if "outages" in result.tables:
        caption = "What was out at each time; outages.csv names every agent and link."
        parts += [*_outage_table(result), Chart("outages", timeline(result), caption)]
    if parts and result.summary["messages"]:
        parts.append(page.table(*faults.messages(result)))
    return Section("Faults", parts) if parts else None


def _outage_table(result: Result) -> list[str]:
    return ["Times and hours are summed over the agents or links hit.", page.table(*faults.outages(result))]


def _compared_faults(comparison: Comparison) -> Section | None:
    if "outages" not in comparison.baseline.tables:
        return None
    caption = "Every mechanism met the same outages. The unserved load is that with no market."
    chart = Chart("outages", timeline(comparison.baseline), caption)
    return Section("Faults", [*_outage_table(comparison.baseline), chart])


def _set_up(result: Result, *, compared: bool = False) -> Section:
    scenario, summary = result.scenario, result.summary
    market, network = scenario.market, scenario.network
    rows = [
        ["Time zone", scenario.time.timezone],
        ["Links", wording.number(len(result.tables["links"]), 0)],
        ["Fee per kWh", f"{network.fee_per_kwh:g}"],
        ["Messages lost", f"{100 * network.message_loss:g}%"],
        ["Most delay (rounds)", str(network.message_delay_rounds)],
        ["Forecast", market.forecast],
        ["Settlement", market.settlement],
    ]
    if not compared:
        rows.append(["Messages", wording.number(summary["messages"], 0)])
        rows.append(["ADMM iterations", wording.number(summary["iterations"], 0)])
        rows.append(["Converged", "yes" if summary["converged"] else "no"])
    return Section(
        "About the run",
        [scenario.description, *summary.get("weather", ()), page.table(["Item", "Value"], rows, left=(0, 1))],
    )


def _ranking(comparison: Comparison) -> Section:
    caption = "Worst gain is that of the agent who did least well against having no market."
    return Section(
        "Ranking",
        [
            wording.benchmark(comparison),
            Chart("ranking", figures.ranking(comparison), caption),
            page.table(*wording.ranking(comparison)),
        ],
    )


def _fairness(comparison: Comparison) -> Section:
    caption = "One dot for each agent. Those left of zero would be better off with no market."
    return Section("Who gained", [Chart("fairness", figures.fairness(comparison), caption)])


def _members(comparison: Comparison) -> Section:
    said = "What each member gains over its cost on its own; a loss is negative."
    if len(comparison.baseline.agents) > _MOST_ROWS:
        said += f" These are the first {_MOST_ROWS}; members.csv has all."
    table = Markup().join(
        page.table(*part) for part in wording.in_parts(wording.members(comparison, _MOST_ROWS), 8)
    )
    open_at_once = rules.shares(comparison.baseline.scenario)
    return Section("Member by member", [said, table if open_at_once else page.folded("Every agent", table)])


def _hindsight(comparison: Comparison) -> Section | None:
    if (keys := comparison.hindsight_keys) is None:
        return None
    rows = [[str(name), f"{key:.2%}"] for name, key in keys.to_numpy()[:_MOST_ROWS]]
    said = [
        rules.HINDSIGHT_NOTICE,
        "They share the most energy, which need not be fair. hindsight-keys.csv has them in full.",
    ]
    return Section("The best fixed keys, in hindsight", [*said, page.table(["Member", "Key"], rows)])


def _compared_energy(comparison: Comparison) -> Section:
    table = comparison.table[comparison.table["refused"].isna()]
    columns = {
        "shared_kwh": "Shared",
        "traded_kwh": "Sent",
        "loss_kwh": "Lost on links",
        "import_kwh": "Grid import",
        "export_kwh": "Grid export",
        "curtailed_kwh": "Curtailed",
    }
    columns = {key: title for key, title in columns.items() if key in table}
    rows = [
        [wording.label(comparison, name), *map(wording.number, energies), wording.percent(share)]
        for name, *energies, share in table[["mechanism", *columns, "self_sufficiency"]].to_numpy()
    ]
    return Section("Energy (kWh)", [page.table(["Mechanism", *columns.values(), "Self-sufficiency"], rows)])


RUN_SECTIONS: list[Callable[[Result], Section | None]] = [
    _outcome,
    _agents,
    _energy,
    _trade,
    convergence.section,
    feeder_report.section,
    retail_report.section,
    _faults,
    _set_up,
]
COMPARISON_SECTIONS: list[Callable[[Comparison], Section | None]] = [
    _ranking,
    _fairness,
    _members,
    _hindsight,
    _compared_energy,
    feeder_report.compared,
    _compared_faults,
    lambda comparison: _set_up(comparison.baseline, compared=True),
]
