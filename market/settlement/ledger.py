"""The one reliable party: it holds the contracts, the trades and every account."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...agents.boundary.reports import COLUMNS
from ...agents.boundary.signals import ACCOUNT
from ...kernels.decorators import typed_once
from ...network.links import Links
from ...network.losses import delivered_kwh
from ...scenarios.arrays import Allocator, Array, Indices, Mask, Records
from .journal import Journal, Lines

STAGES = ("day_ahead", "real_time")
IMPORT_COLUMN, EXPORT_COLUMN, IMPORT_PRICE, EXPORT_PRICE = map(
    COLUMNS.index, ("import_kwh", "export_kwh", "import_price", "export_price")
)


class Contracts(NamedTuple):
    """A day's contracts, links by slots: the signed flow, and the price of each kWh sent."""

    flow_kwh: Array
    price: Array
    energy_price: Array  # the price without any bargained payment

    @classmethod
    def at(cls, flow_kwh: Array, price: Array) -> "Contracts":
        """Contracts with no payment beside their price."""
        return cls(flow_kwh, price, price)

    @classmethod
    def none(cls, links: int, slots: int) -> "Contracts":
        return cls.at(*np.zeros((2, links, slots)))

    def bills(self, links: Links) -> Array:
        """What each agent pays if all are kept, with fees and their VAT."""
        sent, _ = links.by_end(self.flow_kwh)
        earned = (sent * np.repeat(self.price, 2, axis=0)).sum(axis=1)
        fees = sent.sum(axis=1) * np.repeat(links.gross_fee_per_kwh, 2)
        return links.incidence @ ((earned + fees)[np.arange(len(sent)) ^ 1] - earned)


class Trades(NamedTuple):
    """Deliveries in one clearing, at a mean `price` for each kWh sent."""

    end: Indices  # the seller's end of the link
    sent_kwh: Array
    received_kwh: Array
    price: Array
    round: Indices  # of the clearing, in which the last of it was sold


@typed_once
def _book(
    ports: Records,
    port_of_end: Indices,
    owner: Indices,
    contracts: Contracts,
    t: int,
    accounts: Records,
    lines: Lines,
    row: int,
) -> tuple[int, int, float, float]:
    """Returns where each stage's rows end, the fees, and the contracted energy that was not sent."""
    first_stop, fees, cut_kwh = row, 0.0, 0.0
    for stage in range(2):
        first_stop = row
        for end in range(len(owner)):
            port, link = ports[port_of_end[end]], end // 2
            if stage == 0:
                sent, promised = port.contract_kwh, contracts.flow_kwh[link, t] * (1 - 2 * (end % 2))
                cut_kwh += max(promised - max(sent, 0.0), 0.0)
            else:
                sent = port.sold_kwh
            if not sent > 0:
                continue
            if stage == 0:
                received = delivered_kwh(sent, port.loss, 0.0)
                price, energy_price = contracts.price[link, t], contracts.energy_price[link, t]
            else:
                received, price = port.delivered_kwh, port.earned / sent
                energy_price = price
            # The fee is due on the link's net flow, and the trades in that direction share it.
            fee = (
                port.net_fee_per_kwh
                * max(port.onward_kwh, 0.0)
                * sent
                / (max(port.contract_kwh, 0.0) + port.sold_kwh)
            )
            seller, buyer = accounts[owner[end]], accounts[owner[end ^ 1]]
            seller.p2p_paid -= sent * price
            buyer.p2p_paid += sent * price
            buyer.fees += fee
            lines.end[row], lines.sent_kwh[row], lines.received_kwh[row] = end, sent, received
            lines.price[row], lines.fee[row], lines.energy_price[row] = price, fee, energy_price
            row, fees = row + 1, fees + fee
    return first_stop, row, fees, cut_kwh


@typed_once
def _bill_each(accounts: Records, measured: Array) -> float:
    takings = 0.0
    for row, account in enumerate(accounts):
        own = measured[row]
        bill = own[IMPORT_COLUMN] * own[IMPORT_PRICE] - own[EXPORT_COLUMN] * own[EXPORT_PRICE]
        account.grid_bill += bill
        account.operating_cost += own[-1]
        takings += bill
    return takings


class Ledger:
    """Money moves only here. Agents' accounts are arrays by agent; `others` holds everyone else's takings."""

    def __init__(self, links: Links, vat: Array | float = 0.0, allocate: Allocator = np.zeros) -> None:
        self.links, self.vat = links, vat
        self.accounts = accounts = np.zeros(len(links.names), ACCOUNT)
        self.grid_bill, self.p2p_paid, self.fees = (
            accounts[name] for name in ("grid_bill", "p2p_paid", "fees")
        )
        self.operating_cost, self.planned_gain = accounts["operating_cost"], accounts["planned_gain"]
        # Two parts of `grid_bill`: the lines that are due by the month, and what is paid for sharing.
        self.monthly, self.premium = np.zeros((2, len(accounts)))

        self.congestion_paid, self.markup_paid = np.zeros((2, len(accounts)))  # parts of the fees
        self.dues = np.zeros(len(accounts))  # another: what the members pay their cooperative
        self.others: defaultdict[str, float] = defaultdict(float)
        self.contracts = Contracts.none(len(links), 0)
        self.entries = Journal(allocate)

    @property
    def cost(self) -> Array:
        return self.grid_bill + self.p2p_paid + self.fees + self.operating_cost

    def matched(self, flow_kwh: Array, price: Array) -> Mask:
        """The links whose two ends lodge the same terms, given by end. One that lodges nothing has no flows.

        A group's contracts depend on each other, so they stand or fall together.
        """
        trading = flow_kwh[::2] != 0
        differ = ((flow_kwh[::2] != -flow_kwh[1::2]) | (trading & (price[::2] != price[1::2]))).any(axis=1)
        asked = differ | trading.any(axis=1)
        if not differ.any():
            return asked
        group = self.links.groups(asked)[self.links.a]
        return asked & ~np.isin(group, group[differ])

    def lodge(self, contracts: Contracts, planned_gain: Array) -> None:
        """Hold the day's contracts."""
        self.contracts = Contracts._make(np.ascontiguousarray(part) for part in contracts)
        self.planned_gain += planned_gain

    def book(self, slot: int, t: int, ports: Records) -> float:
        """Pay for what the `ports` have lodged in slot `t` of the day. Returns the kWh cut back."""
        links, journal = self.links, self.entries
        lines, row = journal.with_room(3 * len(links)), journal.starts[-1]
        *stops, fees, cut_kwh = _book(
            ports, links.port_of_end, links.owner, self.contracts, t, self.accounts, lines, row
        )
        for stage, stop in enumerate(stops):
            journal.close_entry(slot, stage, int(stop))
        self.others["network operator"] += fees
        return cut_kwh

    def bill_meters(self, measured: Array, supplier: str) -> None:
        """Record a slot's grid bills and the agents' own costs, from what they have `measured`."""
        self.others[supplier] += _bill_each(self.accounts, measured)

    def bill(self, grid_bill: Array, supplier: str) -> None:
        """Record further grid bills."""
        self.grid_bill += grid_bill
        self.others[supplier] += grid_bill.sum()

    def bill_monthly(self, due: Array) -> None:
        """Bring the lines that are due by the month up to date. They are no part of a retailer's takings."""
        self.bill(due - self.monthly, "monthly charges")
        self.monthly = due

    def book_shared(self, p2p_paid: Array, fees: Array) -> None:
        """Pay for energy that is shared on paper."""
        self.p2p_paid += p2p_paid
        self.fees += fees
        self.others["network operator"] += fees.sum()

    def pay_premium(self, premium: Array) -> None:
        """Pay members from outside the community."""
        self.premium += premium
        self.bill(-premium, "premium fund")

    def pay_dues(self, dues: Array) -> None:
        """Record what the cooperative charges each member: its fee, and its margin on shared energy."""
        self.dues += dues
        self.fees += dues
        self.others["cooperative"] += dues.sum()

    def pay_congestion(self, owed: Array) -> None:
        """Record what the feeder's operator charges each agent, less what it gives back."""
        self.congestion_paid += owed
        self.fees += owed

    def pay_markup(self, owed: Array) -> None:
        """Record what buyers pay beyond what their sellers get. The market's operator keeps it, less VAT."""
        owed = owed / (1 + self.vat)  # the bill adds VAT to all fees
        self.markup_paid += owed
        self.fees += owed
        self.others["market operator"] += owed.sum()

    def transfer(self, payer: str, payee: str, amount: float) -> None:
        """Move money between two accounts that are not agents'."""
        self.others[payer] -= amount
        self.others[payee] += amount
