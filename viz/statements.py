"""The tables of the board's report: the community's months, its members, and each one's statement."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..scenarios.clock import Clock
from ..scenarios.months import Months
from ..simulation.result import Result, only_members
from . import wording

LINES = {
    "energy_charge": ("Energy", "The kWh bought from the supplier, at its prices."),
    "energy_credit": ("Export", "What the supplier pays for the kWh fed in."),
    "netting": ("Netting", "What is saved by setting export against import, kWh for kWh."),
    "credit_lost": ("Credit lost", "The part of the pay for export that is above the month's cap."),
    "standing": ("Standing", "The fixed charge for each day."),
    "capacity": ("Capacity", "The charge on the month's highest import, which sharing does not lower."),
    "imbalance": ("Imbalance", "The charge for taking more or less than was scheduled the day before."),
    "fees": ("Fee", "The network's charge on energy from other members."),
    "vat": ("VAT", "Tax on the charges and the fee."),
    "p2p_paid": ("Members", "Paid to other members for their energy, less what they paid for yours."),
    "premium": ("Premium", "Paid from outside the community for each shared kWh."),
    "dues": ("Dues", "The cooperative's member fee, and its margin on the energy that you received."),
}
_ENERGY = {
    "import_kwh": "Bought from supplier",
    "from_peers_kwh": "From members",
    "to_peers_kwh": "To members",
    "export_kwh": "Sold to supplier",
}
_TOTALS = {"total": "Bill", "total_without_market": "On its own", "saving": "Saving"}
_PAGE_LETTERS, _WRAPPED_LETTERS = 105, 26
_FLOWS = ("load_kwh", "generation_kwh", "import_kwh", "export_kwh", "unserved_kwh")


class Ruled(NamedTuple):
    """A table with a last line of totals."""

    header: list[str]
    rows: list[list[str]]
    total: list[str] | None

    @property
    def width(self) -> float:
        """About how much of a printed page it needs, in small type."""
        columns = zip(self.header, *self.rows, self.total or self.rows[0], strict=True)
        longest = (max(map(len, [*title.split(), *cells])) for title, *cells in columns)
        return sum(1.5 + min(letters, _WRAPPED_LETTERS) for letters in longest) / _PAGE_LETTERS

    def in_parts(self) -> list["Ruled"]:
        """As many tables as it takes to fit a printed page, each with the first column."""
        if self.width <= 1:
            return [self]
        lines = [*self.rows, *filter(None, [self.total])]
        most = math.ceil((len(self.header) - 1) / math.ceil(1.15 * self.width))
        return [
            Ruled(header, rows[: len(self.rows)], rows[-1] if self.total else None)
            for header, rows in wording.in_parts((self.header, lines), most)
        ]


class MemberStatement(NamedTuple):
    """One member's part of the report."""

    name: str
    summary: str
    bill: Ruled
    energy: Ruled


def self_consumption(generation_kwh: float, export_kwh: float) -> float | None:
    """The share of the output that stayed in the community."""
    return max(1 - export_kwh / generation_kwh, 0.0) if generation_kwh > 0 else None


def energy_by_month(result: Result) -> pd.DataFrame:
    """The community's totals of slots.csv, and what its members got from each other."""
    months = Months.of(Clock.of(result.scenario.time, 1), result.summary["slots"])
    starts = [span.start * len(result.agents) for span in months.spans]
    table = pd.DataFrame({name: np.add.reduceat(result.slots[name].to_numpy(), starts) for name in _FLOWS})
    bills = result.tables["bills"]
    received_kwh = bills["from_peers_kwh"].to_numpy().reshape(len(months), -1)
    table["shared_kwh"] = received_kwh[:, only_members(result.agents).index].sum(axis=1)
    return table.set_axis([f"{pd.Timestamp(month):%b %Y}" for month in months.month])


@dataclass
class Accounts:
    """A result's bills.csv, laid out for reading. Lines that are zero for everyone are left out."""

    result: Result

    def __post_init__(self) -> None:
        bills = self.result.tables["bills"]
        self.money = wording.money_format(self.result)
        self.compared = "total_without_market" in bills and self.result.summary["mechanism"] != "none"
        self.energy = energy_by_month(self.result)
        self.bills = bills.assign(month=np.repeat(self.energy.index, len(self.result.agents)))
        self.totals = _TOTALS if self.compared else {"total": "Bill"}
        if self.compared:
            self.bills["saving"] = bills["total_without_market"] - bills["total"]
        self.lines = _in_use(self.bills, {key: title for key, (title, _) in LINES.items() if key in bills})

    def amount(self, value: float) -> str:
        """Money with its unit."""
        return f"{self.money(value)} {self.result.scenario.currency}".strip()

    def months_energy(self) -> Ruled:
        """The community's energy, month by month."""

        def line(name: str, kwh: pd.Series) -> list[str]:
            outside_kwh, load_kwh = kwh["import_kwh"] + kwh["unserved_kwh"], kwh["load_kwh"]
            amounts = kwh[["load_kwh", "generation_kwh", "shared_kwh", "import_kwh", "export_kwh"]]
            return [
                name,
                *map(self.kwh, amounts),
                wording.percent(max(1 - outside_kwh / load_kwh, 0) if load_kwh > 0 else None),
                wording.percent(self_consumption(kwh["generation_kwh"], kwh["export_kwh"])),
            ]

        header = ["kWh", "Used", "Made", "Shared", "From the grid", "To the grid"]
        rows = [line(str(name), kwh) for name, kwh in self.energy.iterrows()]
        total = line("Total", self.energy.sum()) if len(rows) > 1 else None
        return Ruled([*header, "Self-sufficiency", "Self-consumption"], rows, total)

    def months_bill(self) -> Ruled:
        """All the members' bills together, month by month. What they pay each other cancels."""
        lines = {key: title for key, title in self.lines.items() if key != "p2p_paid"}
        totals = {key: title.replace("its", "their") for key, title in self.totals.items()}
        return self._by("month", self.bills, lines | totals, self.money)

    def members(self) -> Ruled:
        """A line for each member."""
        energy = _in_use(
            self.bills, {"from_peers_kwh": "From members (kWh)", "to_peers_kwh": "To members (kWh)"}
        )
        left = self._by("agent", self.bills, energy, self.kwh)
        right = self._by("agent", self.bills, self.totals, self.money)
        rows = [first + second[1:] for first, second in zip(left.rows, right.rows, strict=True)]
        total = left.total + right.total[1:] if left.total and right.total else None
        return Ruled(["Member", *energy.values(), *self.totals.values()], rows, total)

    def statements(self) -> Iterator[MemberStatement]:
        """One for each member, in the scenario's order."""
        members = len(self.result.agents)
        for row, agent in enumerate(self.result.agents.to_dict("records")):
            own = self.bills.iloc[row::members]
            bill = self._by("month", own, _in_use(own, self.lines) | self.totals, self.money)
            energy = self._by("month", own, _in_use(own, _ENERGY), self.kwh, "kWh")
            if own["capacity"].any():
                energy.header.append("Peak (kW)")
                for line, peak_kw in zip(energy.rows, own["peak_kw"], strict=True):
                    line.append(wording.number(peak_kw, 2))
                if energy.total:
                    energy.total.append("")
            yield MemberStatement(str(agent["agent"]), self._summary(agent, own), bill, energy)

    def kwh(self, value: float) -> str:
        """Whole kWh, unless the run is tiny."""
        return wording.number(
            value, 0 if self.result.summary["load_kwh"] > 500 * len(self.result.agents) else 2
        )

    def pay(self, bill: float) -> str:
        """`pay 3.00 EUR`, or `receive 3.00 EUR` for a bill below zero."""
        return f"{'pay' if bill >= 0 else 'receive'} {self.amount(abs(bill))}"

    def _summary(self, agent: dict, own: pd.DataFrame) -> str:
        said = f"You {self.pay(own['total'].sum())}."
        if agent.get("owner") == "community":
            return (
                f"The community owns this plant. For it, the members together {self.pay(own['total'].sum())}."
            )
        if not self.compared:
            return said
        saving = own["saving"].sum()
        said += f" On your own you would {self.pay(own['total_without_market'].sum())}"
        if self.money(saving) == self.money(0):
            said += ", so the community leaves your bill as it was."
        else:
            said += f", so you are {self.amount(abs(saving))} {'better' if saving > 0 else 'worse'} off."
        lacking = agent.get("undelivered_value", 0.0)
        if self.money(lacking) != self.money(0):
            said += f" But energy worth {self.amount(lacking)} was not delivered to you."
        if self.money(running := saving - lacking - agent["gain"]) != self.money(0):
            said += (
                f" Your devices cost {self.amount(abs(running))} {'more' if running > 0 else 'less'} in "
                f"wear, fuel and comfort, which is on no bill. In all you gain {self.amount(agent['gain'])}."
            )
        return said

    def _by(
        self,
        key: str,
        bills: pd.DataFrame,
        columns: dict[str, str],
        show: Callable[[float], str],
        unit: str = "",
    ) -> Ruled:
        codes, names = pd.factorize(bills[key])
        sums = np.zeros((len(names), len(columns)))
        np.add.at(sums, codes, bills[list(columns)].to_numpy(float))
        rows = [[str(name), *map(show, line)] for name, line in zip(names, sums, strict=True)]
        total = ["Total", *map(show, sums.sum(axis=0))] if len(rows) > 1 else None
        return Ruled([unit or self.result.scenario.currency, *columns.values()], rows, total)


def _in_use(bills: pd.DataFrame, columns: dict[str, str]) -> dict[str, str]:
    return {key: title for key, title in columns.items() if np.abs(bills[key].to_numpy()).max() > 1e-12}
