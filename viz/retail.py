"""The retailer's part of a run's report."""

from matplotlib.figure import Figure

from ..simulation.result import Result
from . import page, palette, wording
from .canvas import canvas, legend_beside, time_axis
from .page import Chart, Section
from .periods import Periods

_PRICES = {
    "import_price": ("Retail", palette.BLUE, "-", 2.5),
    "peer_price": ("Between peers", palette.PURPLE, ":", 1.5),
    "export_price": ("Buy-back", palette.ORANGE, "-", 2.5),
    "wholesale_buy_price": ("Wholesale, buying", palette.INK, "--", 1.0),
    "wholesale_sell_price": ("Wholesale, selling", palette.GREY, "-.", 1.0),
}
_BOOKS = {
    "sales": ("Sales to agents", 1),
    "wholesale_sales": ("Wholesale sales", 1),
    "reward": ("Peak-to-valley reward", 1),
    "buy_back": ("Bought back from agents", -1),
    "wholesale_purchases": ("Wholesale purchases", -1),
    "network_charges": ("Network charges", -1),
}


def section(result: Result) -> Section | None:
    """Its prices and accounts, where the run has a retailer."""
    if "retailer" not in result.summary:
        return None
    money, books = wording.money_format(result), result.summary["retailer"]
    rows = [[label, money(sign * books[key])] for key, (label, sign) in _BOOKS.items() if books[key]]
    rows.append(["Profit", money(result.summary["retailer_profit"])])
    if "retailer_planned_profit" in result.summary:
        rows.append(["Profit as planned", money(result.summary["retailer_planned_profit"])])
    accounts = page.table(["Account", wording.with_currency("Amount", result.scenario)], rows)
    caption = "What the retailer posted, beside its own prices on the wholesale market."
    return Section("Retailer", [Chart("retail-prices", prices(result), caption), accounts])


def prices(result: Result) -> Figure:
    """The posted and the wholesale prices."""
    table, periods = result.tables["retailer_slots"], Periods.of(result)
    with canvas() as figure:
        axes = figure.subplots()
        for column, (label, colour, dashes, width) in _PRICES.items():
            if column in table:
                mean = periods.mean(table, column)
                axes.stairs(mean, periods.x, baseline=None, color=colour, ls=dashes, lw=width, label=label)
        axes.set_ylabel(wording.with_currency("Price", result.scenario, "per kWh"))
        time_axis(axes, periods.edges)
        legend_beside(axes)
    return figure
