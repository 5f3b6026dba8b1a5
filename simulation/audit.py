"""A run's check of its own records: energy, storage, losses and money.

Everything is worked out again from the recorded columns, the ledger's entries and the scenario's own figures.
"""

from typing import NamedTuple

import numpy as np

from ..agents.devices.battery import Batteries
from ..market.settlement.billing import Readings
from ..market.settlement.bills import Bills, Payments
from ..market.settlement.imbalance import IMBALANCE, IMBALANCE_COST, SCHEDULED, imbalance_prices
from ..market.settlement.ledger import STAGES
from ..market.sharing.pool import SharingPool
from ..network.substation import SubstationLine
from ..scenarios.arrays import Array, Indices
from .congestion import congestion_due
from .record import RunRecord

TOLERANCE = 1e-9  # of the largest figure in a check
STRETCH = 100_000  # slots times links that are checked at once
IN_CACHE = 12_000  # slots times agents, likewise
SUPPLY = ("generation_kwh", "discharge_kwh", "received_kwh", "import_kwh", "unserved_kwh")
DEMAND = ("load_kwh", "charge_kwh", "sent_kwh", "export_kwh")


class AuditError(RuntimeError):
    """A run's records contradict each other. This is a fault in Peerwatt or in a plugged-in part."""


class Carried(NamedTuple):
    """Totals by link."""

    sent_kwh: Array
    loss_kwh: Array


def expect_zero(rule: str, error: Array | float, size: float) -> None:
    """Fail unless `error` is rounding, against figures of about `size`."""
    errors = np.abs(np.atleast_1d(error))
    if errors.size and not errors.max() <= TOLERANCE * size:
        place = tuple(int(index) for index in np.unravel_index(np.argmax(errors), errors.shape))
        raise AuditError(f"audit failed: {rule}; off by {errors.max():.3g} at {place}")


def audit(record: RunRecord, readings: Readings, bills: Bills) -> Carried:
    """Raise `AuditError` unless every rule holds. Columns are slots by agents."""
    columns = dict(readings.metered)
    size_kwh = max(float(columns[name].max()) for name in (*SUPPLY, *DEMAND, "stored_kwh", "curtailed_kwh"))
    _energy(columns, size_kwh)
    _storage(
        Batteries.of([own.spec.battery for own in record.inputs.agents], record.inputs.clock.hours),
        columns,
        size_kwh,
    )
    on_paper = Payments(*np.zeros((len(Payments._fields), len(record.inputs.agents))))
    if record.pool:
        on_paper = _sharing(record.pool, dict(readings.reported), size_kwh)
    if record.inputs.scenario.grid.imbalance:
        _imbalance(record, columns, bills, size_kwh)
    _bills(record, dict(readings.billed), bills, on_paper.premium)
    if not record.inputs.scenario.market.battery_to_battery:
        _stored_energy(record, columns, size_kwh)
    for rule, share in record.supplier.audit(columns).items():
        expect_zero(rule, share, 1)
    # Devices also keep records of heat, gas and CO2, which may be far larger than any of electricity.
    amounts = [float(values.max()) for name, values in columns.items() if name.endswith(("_kwh", "_kg"))]
    for rule, error in record.patch.broken_rules(columns, TOLERANCE * max(amounts)):
        expect_zero(rule, error, max(amounts))
    return _trades(record, columns, size_kwh, on_paper)


def _energy(columns: dict[str, Array], size_kwh: float) -> None:
    for name in (*SUPPLY, *DEMAND, "curtailed_kwh"):
        expect_zero(f"{name} is never negative", min(columns[name].min(), 0), size_kwh)
    stretch = max(IN_CACHE // columns["load_kwh"].shape[1], 1)
    for start in range(0, len(columns["load_kwh"]), stretch):
        kwh, where = (
            {name: columns[name][start : start + stretch] for name in (*SUPPLY, *DEMAND)},
            f"counting slots from {start}",
        )
        balance = sum(kwh[name] for name in SUPPLY) - sum(kwh[name] for name in DEMAND)
        expect_zero(f"{where}, each agent's energy balances in each slot", balance, size_kwh)
        beyond = max((kwh["unserved_kwh"] - kwh["load_kwh"]).max(), 0)
        expect_zero("unserved load is within load", beyond, size_kwh)


def _storage(batteries: Batteries, columns: dict[str, Array], size_kwh: float) -> None:
    before, capacity, floor = batteries.stored_kwh, batteries.capacity_kwh, batteries.floor_kwh
    stretch = max(IN_CACHE // len(before), 1)
    for start in range(0, len(columns["stored_kwh"]), stretch):
        charge, discharge, stored = (
            columns[name][start : start + stretch] for name in ("charge_kwh", "discharge_kwh", "stored_kwh")
        )
        kept = floor + (np.vstack([before, stored[:-1]]) - floor) * batteries.retention
        moved = charge * batteries.charge_efficiency - discharge / batteries.discharge_efficiency
        faded = capacity - batteries.fade_per_kwh * np.cumsum(charge + discharge, axis=0)
        expect_zero("storage follows its efficiencies", stored - kept - moved, size_kwh)
        expect_zero(
            "storage stays within its bounds",
            stored - np.clip(stored, floor, batteries.max_soc * faded),
            size_kwh,
        )
        expect_zero(
            "storage keeps to its power", np.maximum(charge + discharge - batteries.power_kwh, 0), size_kwh
        )
        short = np.clip(batteries.least_kwh - charge - discharge, 0, charge + discharge)
        expect_zero("storage keeps to its least power", short, size_kwh)
        expect_zero("no battery charges and discharges at once", np.minimum(charge, discharge), 0)
        before, capacity = stored[-1], faded[-1]


def _stored_energy(record: RunRecord, columns: dict[str, Array], size_kwh: float) -> None:
    sources = columns["generation_kwh"] + columns["import_kwh"] + columns["unserved_kwh"]
    beyond = np.maximum((columns["charge_kwh"] - sources).sum(axis=1), 0)
    beyond[
        [entry.slot for entry in record.community.ledger.entries if STAGES[entry.stage] == "day_ahead"]
    ] = 0
    expect_zero("without contracts, no battery charges from another", beyond, size_kwh)


def _sharing(pool: SharingPool, columns: dict[str, Array], size_kwh: float) -> Payments:
    """Returns what each member owes and is owed for it."""
    _energy(columns, size_kwh)
    received, sent, edges = columns["received_kwh"], columns["sent_kwh"], pool.rule.periods.edges
    apart = np.add.reduceat(received.sum(axis=1) - sent.sum(axis=1), edges[edges < len(sent)])
    expect_zero("in each period, members receive what they send", apart, size_kwh * sent.shape[1])
    return pool.payments_due(columns)


def _bills(record: RunRecord, columns: dict[str, Array], bills: Bills, premium: Array) -> None:
    def total(kwh: Array, price: str) -> Array:
        return np.einsum("ta,ta->a", kwh, columns[price])

    drawn, fed = columns["import_kwh"], columns["export_kwh"]
    if lines := SubstationLine.join(record.registration.line):
        outward = lines.lost_kwh(fed)
        drawn, fed = drawn + columns["substation_loss_kwh"] - outward, fed - outward
    bought, sold = total(drawn, "import_price"), total(fed, "export_price")
    size = float(np.abs(bought).sum() + np.abs(sold).sum() + np.abs(columns["import_price"]).max())
    ledger, size = record.community.ledger, size + float(np.abs(bills).sum())
    due = (
        bought + _tiers(record, drawn) - sold + (bills.monthly_lines + bills.imbalance).sum(axis=0) - premium
    )
    expect_zero("grid bills follow the meters", ledger.grid_bill - due, size)
    paid = ledger.grid_bill + ledger.p2p_paid + ledger.fees
    expect_zero("the lines of the bills add up to the accounts", bills.total.sum(axis=0) - paid, size)
    expect_zero("operating costs are numbers", 0 * ledger.operating_cost, 0)


def _imbalance(record: RunRecord, columns: dict[str, Array], bills: Bills, size_kwh: float) -> None:
    off_kwh = columns["import_kwh"] - columns["export_kwh"] - columns[SCHEDULED]
    size_kwh = max(size_kwh, float(np.abs(off_kwh).max()))
    expect_zero("imbalance is net import less the schedule", columns[IMBALANCE] - off_kwh, size_kwh)
    prices = np.array(imbalance_prices(record.inputs, slice(0, record.slot)))[:, :, None]
    sides_kwh = np.maximum([off_kwh, -off_kwh], 0)  # short and long
    if (stated := record.inputs.scenario.grid.imbalance) and stated.party == "community":
        whole_kwh = sides_kwh.sum(axis=2, keepdims=True)
        sides_kwh *= np.maximum(whole_kwh - whole_kwh[::-1], 0) / np.where(whole_kwh > 0, whole_kwh, 1)
    due, size = (prices * sides_kwh).sum(axis=0), size_kwh * float(np.abs(prices).max())
    expect_zero("imbalance is charged at its prices", columns[IMBALANCE_COST] - due, size)
    expect_zero(
        "the bills state the imbalance", bills.imbalance.sum(axis=0) - due.sum(axis=0), size * len(due)
    )


def _tiers(record: RunRecord, import_kwh: Array) -> Array:
    """What each agent's tiers add, from each period's whole import."""
    clock, due = record.inputs.clock, np.zeros(import_kwh.shape[1])
    dates = clock.date_number[clock.past :][: len(import_kwh)].astype("datetime64[D]")
    for row, terms in enumerate(record.billing.terms):
        if terms.tiers:
            period = dates.astype(f"datetime64[{terms.tiers.period[0].upper()}]").astype(np.int64)
            total_kwh = np.bincount(period - period[0], import_kwh[:, row])
            due[row] = sum(
                step.add * np.maximum(total_kwh - step.above_kwh, 0).sum() for step in terms.tiers.steps
            )
    return due


def _trades(record: RunRecord, columns: dict[str, Array], size_kwh: float, on_paper: Payments) -> Carried:
    links, ledger = record.community.links, record.community.ledger
    entries, lines, agents = ledger.entries, ledger.entries.lines(), len(links.names)
    carried, paid, fees = Carried(*np.zeros((2, len(links)))), on_paper.p2p_paid.copy(), on_paper.fees.copy()
    turnover = record.total("sent_kwh") * float(np.abs(record.pool.rule.price).max()) if record.pool else 0.0
    slots, starts = np.array(entries.slots, dtype=np.int64), np.array(entries.starts)
    stretch = max(STRETCH // max(agents, len(links)), 1)
    for start in range(0, record.slot, stretch):
        count, (first, stop) = min(stretch, record.slot - start), slots.searchsorted([start, start + stretch])
        end, sent, received, price, fee, _ = (column[starts[first] : starts[stop]] for column in lines)
        slot = np.repeat(slots[first:stop] - start, np.diff(starts[first : stop + 1]))
        link, seller, buyer, money = end // 2, links.owner[end], links.owner[end ^ 1], sent * price
        flow, lost, charged = (
            _by_slot(slot, link, part, count, len(links))
            for part in (np.where(end % 2, -sent, sent), sent - received, fee)
        )
        where = f"counting slots from {start}"
        expect_zero(
            f"{where}, each link loses what its net flow implies", lost - links.loss * flow**2, size_kwh
        )
        expect_zero(
            f"{where}, flows are within capacity", np.maximum(abs(flow) - links.capacity_kwh, 0), size_kwh
        )
        size = size_kwh * links.fee_per_kwh.max(initial=0)
        expect_zero(f"{where}, fees are due on net flows", charged - links.fee_per_kwh * abs(flow), size)
        for name, agent, kwh in (("sent_kwh", seller, sent), ("received_kwh", buyer, received)):
            error = columns[name][start : start + count] - _by_slot(slot, agent, kwh, count, agents)
            expect_zero(f"{where}, {name} matches the trades", error, size_kwh)
        paid += np.bincount(buyer, money, agents) - np.bincount(seller, money, agents)
        fees += np.bincount(buyer, fee, agents)
        carried.sent_kwh[:] += np.bincount(link, sent, len(links))
        carried.loss_kwh[:] += lost.sum(axis=0)
        turnover += float(np.abs(money).sum())
    expect_zero("payments match the trades", ledger.p2p_paid - paid, turnover)
    expect_zero("payments between peers sum to zero", ledger.p2p_paid.sum(), turnover)
    due, moved = congestion_due(columns, record.inputs.clock)
    moved += size_kwh * float(np.abs(columns.get("congestion_price", 0.0)).max())
    expect_zero("the operator keeps no money", ledger.congestion_paid.sum(), moved)
    expect_zero("congestion is paid on draws, and goes back by them", ledger.congestion_paid - due, moved)
    moved += float(np.abs(on_paper.dues).sum())
    expect_zero("members pay the cooperative its dues", ledger.dues - on_paper.dues, moved)
    markup = ledger.markup_paid
    on_network = ledger.fees - ledger.congestion_paid - ledger.dues - markup
    expect_zero("buyers pay the fees", on_network - fees, fees.sum() + moved + markup.sum())
    kept = ledger.others.get("market operator", 0.0)
    expect_zero("markups go to the market operator", kept - markup.sum(), markup.sum())
    expect_zero("fees go to the network operator", ledger.others["network operator"] - fees.sum(), fees.sum())
    return carried


def _by_slot(slot: Indices, place: Indices, values: Array, slots: int, places: int) -> Array:
    """Sums, slots by places."""
    return np.bincount(slot * places + place, values, slots * places).reshape(slots, places)
