"""A model's records as result tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..agents.boundary.signals import Balances
from ..agents.devices.battery import Batteries
from ..market.benchmarks.optimality_gap import sum_up_gap
from ..market.settlement.bill_notices import bill_notices, imbalance_notices
from ..market.settlement.imbalance import IMBALANCE_COST
from ..market.settlement.ledger import STAGES
from ..network.topology import positions_km
from ..scenarios.idle_settings import idle_settings
from ..scenarios.ownership import has_community_plant
from ..scenarios.run_data import CO2
from ..scenarios.sunshine import foreign_weather
from .audit import audit
from .congestion import add_congestion
from .device_reports import agent_notices
from .feeder import add_power_flow
from .forecast_errors import error_summary
from .indicators import DISPLACED, EMISSIONS, physical_indicators
from .long_tables import LongTables
from .record import RunRecord
from .result import Result
from .shortfalls import shortfall_columns
from .storage import FORMAT

WITHOUT_STAYS = "None of the vehicles' stays falls within the run"


def sum_up(record: RunRecord) -> tuple[Result, LongTables]:
    """The slots run so far, once they have passed the audit. The result is still without its long tables."""
    community, scenario, ledger = record.community, record.inputs.scenario, record.community.ledger
    channel, readings = community.channel, record.readings()
    columns, statements = dict(readings.reported), record.billing.close(readings, record.slot)
    community.agents.notify(Balances(ledger.accounts))
    accounts = ("cost", "grid_bill", "p2p_paid", "fees", "congestion_paid", "operating_cost", "planned_gain")
    agents = pd.DataFrame(
        {"agent": community.links.names} | {name: getattr(ledger, name) for name in accounts}
    )
    if ledger.markup_paid.any():
        agents["markup_paid"] = ledger.markup_paid
    if has_community_plant(record.inputs):
        agents["owner"] = [own.spec.owner for own in record.inputs.agents]
    summed = dict.fromkeys(name for own in record.registration.totals for name in own)
    totals = {name: columns[name].sum(axis=0) for name in summed if name in columns}
    if scenario.grid.imbalance:
        totals[IMBALANCE_COST] = columns[IMBALANCE_COST].sum(axis=0)
    agents = agents.assign(unserved_kwh=columns["unserved_kwh"].sum(axis=0), **totals)
    agents = agents.assign(**shortfall_columns(record, columns))
    if EMISSIONS in (columns := _with_emissions(record, columns)):
        agents[EMISSIONS] = columns[EMISSIONS].sum(axis=0)
    carried = audit(record, readings, statements.bills)
    days = pd.DataFrame(record.days)
    stage = np.repeat(np.array(ledger.entries.stages, dtype=np.int8), np.diff(ledger.entries.starts))
    by_stage = [float(ledger.entries.lines().sent_kwh.sum(where=stage == k)) for k in range(len(STAGES))]
    if record.pool:
        by_stage[STAGES.index("real_time")] = record.total("sent_kwh")
    cut_kwh = float(days["cut_back_kwh"].sum())
    forecasts, of_forecasts = record.patch.forecast_errors(record.slot)
    without_stays = {int(row): [WITHOUT_STAYS] for row in np.flatnonzero(record.registration.lacks_stays)}
    notices = [
        *record.notices,
        *foreign_weather(record.inputs.weather if record.inputs.is_measured else ()),
        *idle_settings(record.inputs),
        *agent_notices(of_forecasts, community.links.names),
        *channel.notices,
        *record.supplier.notices,
        *(record.pool.notices(columns) if record.pool else []),
        *agent_notices(without_stays, community.links.names),
        *agent_notices(record.patch.remarks(columns), community.links.names),
    ]
    notices += [f"{text} (on {count} of {len(days)} days)." for text, count in record.daily_notices.items()]
    if cut_kwh > 1e-4 * by_stage[0]:
        notices.append(f"{cut_kwh:.4g} kWh of contracts could not be kept, and were cut back and refunded.")
    notices += bill_notices(record.billing.terms, record.billing.calendar, columns, scenario.market.mechanism)
    notices += imbalance_notices(record.inputs, record.slot)
    gap, remarks = sum_up_gap(days)
    notices += remarks
    summary = {
        "format": FORMAT,
        "mechanism": scenario.market.mechanism,
        "seed": scenario.seed,
        "agents": len(agents),
        "slots": record.slot,
        "total_cost": float(agents["cost"].sum()),
        "shared_kwh": record.shared_kwh,
        "traded_kwh": float(sum(by_stage)),
        "day_ahead_kwh": float(by_stage[0]),
        "real_time_kwh": float(by_stage[1]),
        "loss_kwh": float(carried.loss_kwh.sum()),
        "fees": float(ledger.fees.sum()),
        **physical_indicators(columns, community.clock.hours),
        **{name: float(values.sum()) for name, values in totals.items()},
        "unserved_value": record.unserved_value,
        "final_stored_kwh": float(columns["stored_kwh"][-1].sum()),
        "stored_value": _stored_value(record, columns),
        "planned_gain": float(ledger.planned_gain.sum()),
        **gap,
        **error_summary(forecasts),
        "cut_back_kwh": cut_kwh,
        "messages": channel.received,
        "messages_lost": channel.lost,
        "messages_to_parties": channel.to_parties,
        "messages_by_stage": dict(channel.by_stage),
        "iterations": int(sum(day.get("iterations", 0) for day in record.days)),
        "converged": bool(days["converged"].all()),
        **record.supplier.summary(),
        **(record.pool.summary(record.slot) if record.pool else {}),
        **({"weather": list(record.inputs.weather)} if record.inputs.weather else {}),
        "notices": notices,
    }
    links, names = community.links, np.array(community.links.names, dtype=object)
    figures = {key: getattr(links, key) for key in ("length_km", "resistance_ohm", "fee_per_kwh")}
    x_km, y_km = positions_km(record.inputs).T
    tables = {
        "days": days,
        "bills": statements.table(links.names),
        "links": pd.DataFrame({"a": names[links.a], "b": names[links.b], **figures, **carried._asdict()}),
        "positions": pd.DataFrame({"agent": names, "x_km": x_km, "y_km": y_km}),
        **record.supplier.tables(),
    }
    if len(outages := community.conditions.timetable.table(record.slot)):
        tables["outages"] = outages
    if len(forecasts):
        tables["forecasts"] = forecasts
    if record.iterations:
        tables["iterations"] = pd.DataFrame(record.iterations)
    result = Result(scenario, summary, pd.DataFrame(), pd.DataFrame(), agents, tables)
    add_power_flow(result, record.inputs, columns)
    if community.operator:
        add_congestion(result, community.operator)
    times = community.clock.times[: record.slot]
    return result, LongTables(
        times, links.names, links.owner, columns, ledger.entries, stage, record.allocate
    )


def has_moved_nothing(record: RunRecord) -> bool:
    """Whether every device has so far run as under `none`, so that the record holds that run too."""
    scenario = record.inputs.scenario
    if has_community_plant(record.inputs):
        return False
    if record.pool:
        return not (record.pool.stores or record.pool.has_called_output)
    if scenario.feeder or scenario.grid.imbalance or scenario.grid.substation or record.supplier.sets_prices:
        return False
    if any(own.spec.meter for own in record.inputs.agents):  # trade makes room for both registers
        return False
    return bool(record.patch.status().as_if_alone.all())


def without_market(record: RunRecord, result: Result) -> Result:
    """The figures of `none`, from a whole run that `has_moved_nothing`: the grid takes the peers' place."""
    columns = dict(record.readings().metered)
    if not record.pool:
        net_kwh = (
            columns["import_kwh"] - columns["export_kwh"] + (columns["received_kwh"] - columns["sent_kwh"])
        )
        columns["import_kwh"], columns["export_kwh"] = np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0)
        columns["received_kwh"] = columns["sent_kwh"] = np.broadcast_to(0.0, net_kwh.shape)
    statements = record.billing.unshared(columns)
    cost = statements.bills.total.sum(axis=0) + record.community.ledger.operating_cost
    physical = physical_indicators(_with_emissions(record, columns), record.community.clock.hours)
    return replace(
        result,
        summary=result.summary | physical | {"total_cost": float(cost.sum())},
        agents=result.agents.assign(cost=cost),
        tables=result.tables | {"bills": statements.table(record.community.links.names)},
    )


def _with_emissions(record: RunRecord, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """With the CO2 of the imports and that which exports displace, where the scenario gives a factor."""
    if (kg_per_kwh := record.inputs.series.get(CO2)) is None:
        return columns
    in_run = kg_per_kwh[record.inputs.clock.on_timeline(slice(0, record.slot)), None]
    return columns | {EMISSIONS: columns["import_kwh"] * in_run, DISPLACED: columns["export_kwh"] * in_run}


def _stored_value(record: RunRecord, columns: dict[str, np.ndarray]) -> float:
    """What the charge that is left would save, at each agent's mean import price over the last day."""
    clock, batteries = record.community.clock, Batteries(record.patch.status().battery)
    price = columns["import_price"][-1440 // clock.step_minutes :].mean(axis=0)
    return float((columns["stored_kwh"][-1] - batteries.floor_kwh) * batteries.discharge_efficiency @ price)
