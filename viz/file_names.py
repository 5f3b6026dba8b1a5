"""The name of every file that a command may write, so that a clash in its folder is found before the work."""

from collections.abc import Iterable

from ..scenarios.schema.scenario import Scenario
from ..simulation import storage
from .wording import BOARD, REPORT

_FIGURES = (
    "gains", "energy", "trade", "network", "outages", "ranking", "fairness", "months", "members", "payback",
    "fair-price", "sizes", "sweep-1",
    "feeder-limits", "feeder-map", "feeder-prices", "feeder-losses", "retail-prices",
    "distributions", "differences", "losses", "settling", "residuals",
)  # fmt: skip


def of_result(scenario: Scenario) -> list[str]:
    """The files of one run of the scenario, under any mechanism."""
    network, retailer, feeder = scenario.network, scenario.retailer, scenario.feeder
    has_outages = (
        network.link_outages
        or network.silences
        or network.grid_outages
        or any(agent.joins or agent.leaves for agent in scenario.agents)
        or any(group.agent.keys() & {"joins", "leaves"} for group in scenario.groups.values())
    )
    tables = {
        ("days", "bills", "links", "positions"): True,
        ("iterations",): scenario.market.trace,
        ("outages",): has_outages,
        ("dynamic_pricing",): scenario.dynamic_pricing,
        ("retailer_slots", "retailer_days", "swarm", "pareto_front"): retailer,
        ("feeder_slots", "feeder_buses", "feeder_branches", "feeder_voltages", "feeder_flows"): feeder,
    }
    return [
        *storage.FILES,
        *(f"{name}.csv" for names, written in tables.items() if written for name in names),
    ]


def of_report(swept_keys: Iterable[str] = ()) -> list[str]:
    """A report and its figures."""
    sweeps = [f"sweep-{place}" for place, _ in enumerate(swept_keys, start=1)]
    return [REPORT, BOARD, *(f"figures/{name}.png" for name in (*_FIGURES, *sweeps))]
