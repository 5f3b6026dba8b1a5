"""The run's figures so far, above the map and the charts."""

from collections.abc import Callable
from typing import Any

from markupsafe import Markup

from ...simulation.result import Result
from ..wording import number, percent, with_currency
from .frame import Frame
from .markup import join, tag
from .rounding import money_format, short

PAPERS_BASELINE = (
    "The paper compares with the same controller and no links: that is “From trade”. “No market” also puts a "
    "simple rule in place of the paper's cautious controller, and that rule can run the batteries better."
)


def headline(frame: Frame, result: Result | None = None) -> Markup:
    figures, alone, money, saving = frame.figures, frame.without_market, money_format(frame), frame.saving
    scenario, baseline = frame.setting.scenario, frame.setting.baseline

    def beside(label: str, key: str, show: Callable[[Any], str] = number) -> Markup:
        value = figures.get(key)
        return _tile(label, key, value, show(value), f"{baseline.label}: {show(alone.get(key))}")

    shared, lost = figures["shared_kwh"], short(figures["loss_kwh"], digits=2)
    tiles = [
        _tile("Shared (kWh)", "shared_kwh", shared, number(shared), f"Lost on links: {lost}"),
        _tile(
            with_currency("Saving" if frame.finished else "Saving so far", scenario),
            "saving" if frame.finished else "saving_so_far",
            saving.total,
            money(saving.total),
            _made_of(frame),
            # A loss is alarming only once it is final.
            "alarm" if frame.finished and money(saving.total).startswith("-") else "gain",
        ),
        _tile(
            "From trade",
            "saving_by_trade",
            saving.by_trade,
            money(saving.by_trade),
            f"From control: {money(saving.by_control)}",
        ),
        beside(with_currency("Total cost", scenario), "total_cost", money),
        beside("Self-sufficiency", "self_sufficiency", percent),
        beside("Peak import (kW)", "peak_import_kw"),
    ]
    if scenario.grid.imbalance:
        tiles.insert(4, beside("For imbalance", "imbalance_cost", money))
    if max(figures.get("unserved_kwh", 0), alone.get("unserved_kwh", 0)) > 1e-6:
        tiles.append(beside("Unserved (kWh)", "unserved_kwh"))
    if scenario.retailer:
        books = result.tables["retailer_slots"]["profit"] if result else ()
        profit = float(sum(books[: frame.slot])) if len(books) >= frame.slot else None
        under = "Shown when the run stands still" if profit is None else "See the Retailer tab"
        tiles.append(_tile("Retailer's profit", "retailer_profit", profit, money(profit), under))
    by_paper = scenario.market.strategy.startswith("zhu") and scenario.market.mechanism == "lyapunov"
    return join([tag("dl.tiles", *tiles), tag("p.notice", PAPERS_BASELINE) if by_paper else None])


def _made_of(frame: Frame) -> str:
    saving, money, before = frame.saving, money_format(frame), frame.without_market["total_cost"]
    stored = money(saving.in_store) != money(0)
    if stored and not frame.finished:
        return f"Bills {money(saving.on_bills)}, in batteries {money(saving.in_store)}"
    share = (
        f"{percent(saving.on_bills / before)} of the bill"
        if before > 0 <= frame.figures["total_cost"]
        else ""
    )
    side = "more" if saving.in_store > 0 else "less"
    apart = f"{money(abs(saving.in_store))} {side} in batteries" if stored else ""
    return "; ".join(filter(None, [share, apart])) or f"against {frame.setting.baseline.phrase}"


def _tile(label: str, key: str, exact: float | None, shown: str, under: str, kind: str = "plain") -> Markup:
    figure = tag(f"dd.{kind}", shown, data_figure=key, data_exact=exact)
    return tag("div", tag("dt", label), figure, tag("dd.under", under))
