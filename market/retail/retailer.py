"""The retailer: it posts each day's tariff, bills the agents, and trades their net energy wholesale."""

from collections import Counter
from functools import partial
from typing import Any

import mesa
import numpy as np
import pandas as pd

from ...scenarios.arrays import Array
from ...scenarios.errors import ScenarioError
from ..community import Community
from ..day_ahead.schedule import Scheduler
from ..settlement.imbalance import IMBALANCE_ACCOUNT
from .strategies import STRATEGIES
from .strategy import Quote, Strategy
from .supplier import Supplier
from .tariff import Tariff
from .terms import Wholesale

WHOLESALE_MARKET, DISTRIBUTOR = "wholesale market", "distributor"
AS_PLANNED = 0.01  # a profit within this share of the plan needs no notice
ENERGY = ("sold_kwh", "bought_kwh", "peer_kwh", "wholesale_bought_kwh", "wholesale_sold_kwh")
INCOME = ("sales", "wholesale_sales", "reward")
OUTLAY = ("buy_back", "wholesale_purchases", "network_charges")


class Retailer(Supplier, mesa.Agent):
    """Under mechanism `none` it sets no prices: it passes on the grid's, or echoes those of another run."""

    name = "retailer"

    def __init__(self, community: Community, scheduler: Scheduler, model: mesa.Model) -> None:
        Supplier.__init__(self, community, scheduler)
        mesa.Agent.__init__(self, model)
        scenario, self.inputs = community.scenario, community.tariffs.inputs
        assert scenario.retailer is not None
        if scenario.market.mechanism == "central":
            raise ScenarioError(
                f"{scenario._label}: central has no meaning with a retailer: it needs the whole run's "
                "tariff, which the retailer sets day by day; choose another mechanism, or run without the "
                "retailer (--set retailer=null)"
            )
        self.sets_prices = scenario.market.mechanism != "none"
        self.strategy = (
            STRATEGIES[scenario.retailer.strategy](community, scheduler) if self.sets_prices else None
        )
        self.wholesale = Wholesale.of(self.inputs, slice(0, community.clock.slots))
        self.books = {name: np.zeros(community.clock.slots) for name in (*ENERGY, *INCOME, *OUTLAY)}
        self.quotes: list[Quote] = []
        self._echoed: list[Quote] | None = None
        self.slots = 0  # that have been billed
        self._entries = 0  # of the ledger, that have been charged for
        self._remarks: Counter[str] = Counter()

    def echo(self, other: Supplier) -> None:
        if isinstance(other, Retailer) and other.sets_prices:
            self._echoed, self.strategy = other.quotes, None

    def post(self, day: slice) -> Tariff:
        board, series = self.community.tariffs, self.inputs.series
        if self.strategy:
            quote = self.strategy.quote(day, Wholesale.of(self.inputs, day), partial(self._report, day))
            tariff = board.complete(quote.import_price, quote.export_price)
        elif self._echoed is not None:
            quote = self._echoed[len(self.quotes)]
            tariff = board.complete(quote.import_price, quote.export_price)
        else:
            tariff, when = board.stated(day), self.community.clock.on_timeline(day)
            quote = Quote(series["grid.import_price"][when], series["grid.export_price"][when])
        self._day, self._tariff = day, tariff
        self.quotes.append(quote)
        self._remarks.update(quote.notices)
        remarks = self._remarks.items()
        self.notices = [f"{text} (on {count} of {len(self.quotes)} days)." for text, count in remarks]
        if not self.sets_prices and self._echoed is None:
            self.notices.append("With no market the retailer sets no prices; it passes on the grid's tariff.")
        elif any(
            f"grid.{key}_price" in own.series for own in self.inputs.agents for key in ("import", "export")
        ):
            self.notices.append("The retailer's prices replace the agents' own tariffs too.")
        return tariff

    def _report(self, day: slice, share: float) -> None:
        if self.progress:
            self.progress(day.start + int(share * (day.stop - day.start)))

    def supplied(self, slot: int, import_kwh: Array, export_kwh: Array) -> None:
        ledger, books, day, t = self.community.ledger, self.books, self._day, slot - self._day.start
        sent_kwh = 0.0
        for entry in ledger.entries[self._entries :]:
            sent_kwh += entry.sent_kwh.sum()
            if self.strategy:
                self.strategy.traded(entry)
        self._entries, self.slots = len(ledger.entries), slot + 1
        sold_kwh, bought_kwh = import_kwh.sum(), export_kwh.sum()
        short_kwh, spare_kwh = max(sold_kwh - bought_kwh, 0.0), max(bought_kwh - sold_kwh, 0.0)
        row = {
            "sold_kwh": sold_kwh,
            "bought_kwh": bought_kwh,
            "peer_kwh": sent_kwh,
            "wholesale_bought_kwh": short_kwh,
            "wholesale_sold_kwh": spare_kwh,
            "sales": import_kwh @ self._tariff.import_price[:, t],
            "buy_back": export_kwh @ self._tariff.export_price[:, t],
            "wholesale_purchases": short_kwh * self.wholesale.buy_price[slot],
            "wholesale_sales": spare_kwh * self.wholesale.sell_price[slot],
            "network_charges": self.wholesale.charges(sold_kwh + bought_kwh, sent_kwh),
        }
        for name, value in row.items():
            books[name][slot] = value
        if self.strategy and self.slots == day.stop:
            books["reward"][slot] = self.strategy.reward(
                day, books["sold_kwh"][day] - books["bought_kwh"][day]
            )
        ledger.transfer(self.name, WHOLESALE_MARKET, row["wholesale_purchases"] - row["wholesale_sales"])
        ledger.transfer(self.name, DISTRIBUTOR, row["network_charges"] - books["reward"][slot])
        if self.strategy and self.slots == day.stop and self._has_plan:
            self._compare_with_plan(self.strategy)

    @property
    def _has_plan(self) -> bool:
        return self.strategy is not None and "planned_profit" in self.quotes[0].figures

    def _planned(self) -> dict[str, float]:
        """The sums of the figures that came with its quotes."""
        return {
            name: float(sum(each.figures[name] for each in self.quotes)) for name in self.quotes[0].figures
        }

    def _compare_with_plan(self, strategy: Strategy) -> None:
        """As a day ends, say so if the profit so far is not what was planned."""
        planned, profit = self._planned(), self.community.ledger.others[self.name]
        turnover = sum(np.abs(self.books[name]).sum() for name in INCOME)
        if abs(profit - planned["planned_profit"]) > AS_PLANNED * max(abs(profit), 0.01 * turnover):
            cause = strategy.explain(planned, {name: values.sum() for name, values in self.books.items()})
            figures = f"a profit of {planned['planned_profit']:,.2f}, and made {profit:,.2f}"
            self.notices.append(f"The retailer planned {figures}. {cause}")

    def audit(self, columns: dict[str, Array]) -> dict[str, float]:
        accounts, wholesale = self.community.ledger.others, Wholesale.of(self.inputs, slice(0, self.slots))
        imports, exports, sent = (columns[f"{name}_kwh"].sum(axis=1) for name in ("import", "export", "sent"))
        market = wholesale.bill(imports - exports).sum()
        distributor = wholesale.charges(imports + exports, sent).sum() - self.books["reward"].sum()
        ledger = self.community.ledger  # imbalance and the monthly lines are no part of its takings
        takings = (ledger.grid_bill - ledger.monthly).sum() - accounts.get(IMBALANCE_ACCOUNT, 0.0)
        profit = takings - market - distributor
        errors = {
            "the wholesale market is paid for the net energy": accounts[WHOLESALE_MARKET] - market,
            "the distributor is paid its charges": accounts[DISTRIBUTOR] - distributor,
            "the retailer keeps the rest of the grid bills": accounts[self.name] - profit,
            "the retailer's books match its account": accounts[self.name] - self._table()["profit"].sum(),
        }
        turnover = sum(np.abs(self.books[name]).sum() for name in (*INCOME, *OUTLAY))
        return {rule: error / (turnover or 1.0) for rule, error in errors.items()}

    def summary(self) -> dict[str, Any]:
        totals = {name: float(values.sum()) for name, values in self.books.items()}
        further = self.strategy.summary() if self.strategy else {}
        if self._has_plan:
            further = {"retailer_planned_profit": self._planned()["planned_profit"], **further}
        profit = float(self.community.ledger.others[self.name])
        return {"retailer_profit": profit, **further, "retailer": totals}

    def tables(self) -> dict[str, pd.DataFrame]:
        slots, clock = self._table(), self.community.clock
        days = [
            {"date": f"{clock.times[day.start]:%Y-%m-%d}"}
            | slots.iloc[day][[*self.books, "profit"]].sum().to_dict()
            | quote.figures
            for day, quote in zip(clock.days, self.quotes, strict=False)
        ]
        further = self.strategy.tables() if self.strategy else {}
        return {"retailer_slots": slots, "retailer_days": pd.DataFrame(days), **further}

    def _table(self) -> pd.DataFrame:
        """Prices and books for each slot that has been billed."""
        daily = [
            {"import_price": quote.import_price, "export_price": quote.export_price, **quote.columns}
            for quote in self.quotes
        ]
        columns = {name: np.concatenate([day[name] for day in daily]) for name in daily[0]}
        columns["wholesale_buy_price"] = self.wholesale.buy_price
        columns["wholesale_sell_price"] = self.wholesale.sell_price
        columns |= self.books
        income, outlay = (np.sum([self.books[name] for name in side], axis=0) for side in (INCOME, OUTLAY))
        columns["profit"] = income - outlay
        keys = {"slot": np.arange(self.slots), "time": self.community.clock.times[: self.slots]}
        return pd.DataFrame(keys | {name: values[: self.slots] for name, values in columns.items()})
