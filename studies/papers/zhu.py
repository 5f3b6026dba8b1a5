"""Zhu, Ouahada and Abu-Mahfouz (2022): Tables 1 and 2, the three layouts, and what planning adds."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...scenarios.inputs import Inputs, resolve
from ...simulation.result import Result
from ...simulation.runner import simulate
from .common import Reproduction, Request, Row
from .zhu_printed import TABLE_1, TABLE_2

DAYS = 90
HINDSIGHT_DAYS = 10  # `central` solves its whole run as one problem
SHOWN_DAYS = 3  # the last ones, for the figures over time
MICROGRIDS = range(1, 11)


class Variation(NamedTuple):
    """A run of `microgrids` with some keys changed, and with two microgrids in each other's place."""

    keys: dict[str, Any]
    swap: tuple[int, int] | None = None
    note: str = ""


_ALONE = {"network.links": "none"}
_NO_WEAR = {f"groups.mg{number}.agent.battery.wear_per_kwh2": 1e-8 for number in MICROGRIDS}
PRINTED = {
    "alone": Variation(_ALONE),
    "layout 1": Variation({}),
    "layout 2": Variation({}, (3, 5)),
    "layout 2, nearest": Variation({"market.matching": "nearest"}, (3, 5)),
    "layout 3": Variation({}, (5, 6)),
}
# The paper's own rules, from which `microgrids` departs. Every combination of them is run.
OWN_RULES = {
    "payoff": Variation({"market.matching": "payoff"}, note="Sellers are ranked by eqs. 24 and 25."),
    "running cost": Variation({"market.strategy": "zhu-running-cost"}, note="Surplus is asked at c_R."),
    "no bar": Variation(
        {"market.battery_to_battery": True}, note="Stored energy may go into other batteries."
    ),
}
RULE_SETS = {
    ", ".join(["layout 1", *rules]): rules for count in range(4) for rules in combinations(OWN_RULES, count)
}
READINGS = {
    name: Variation(
        {key: value for rule in rules for key, value in OWN_RULES[rule].keys.items()},
        note=" ".join(OWN_RULES[rule].note for rule in rules),
    )
    for name, rules in RULE_SETS.items()
    if rules
} | {
    "alone, slight wear": Variation(_ALONE | _NO_WEAR, note="Q(x) read with x in MWh and cost in rand."),
    "layout 1, slight wear": Variation(_NO_WEAR, note="Q(x) read with x in MWh and cost in rand."),
}
BEYOND = {
    "lyapunov": Variation({}, note="The paper's controller."),
    "none": Variation({"market.mechanism": "none"}, note="No trade; each battery serves its owner at once."),
    "lyapunov, whole battery": Variation(
        {"market.strategy": "lyapunov"}, note="Our controller, with no plan."
    ),
    "two-settlement": Variation(
        {"market.mechanism": "two-settlement"}, note="Forecasts are from the past week."
    ),
    "central": Variation({"market.mechanism": "central"}, note="Hindsight, with the same wear cost."),
}

_LAYOUT = "The layout is drawn from the seed, and is not the paper's."
_BAND = "It depends on the assumed daily shapes, and on the wear cost's units: see `slight wear`."
_FIGURES = {
    "load_mwh": ("daily load, MWh", "An input, with seeded noise."),
    "solar_mwh": ("daily solar energy, MWh", "An input, with seeded noise."),
    "unscheduled_cost": ("daily cost with no battery, R", "The paper's daily shapes are not given."),
    "cost": ("daily cost, R", f"Ours includes wear. {_BAND}"),
    "p2p_paid": ("daily payment to peers, R", f"{_LAYOUT} Neighbours decide who sells."),
    "curtailed_percent": ("solar curtailed, %", _BAND),
    "traded_mwh": ("daily trade, MWh", "What the batteries leave is offered to peers."),
    "loss_percent": ("trade lost, %", _LAYOUT),
}


def reproduce(request: Request, days: int = DAYS, hindsight_days: int = HINDSIGHT_DAYS) -> Reproduction:
    """The study, which is at the paper's own size with or without `request.full`."""
    runs = [(name, case, days) for name, case in (PRINTED | READINGS).items()]
    runs += [(name, case, hindsight_days) for name, case in BEYOND.items()]
    by_microgrid, over_time, notes = {}, {}, []
    for done, (name, case, length) in enumerate(runs):
        request.progress(done, len(runs), name)
        inputs = _swapped(resolve(request.load("microgrids", case.keys | {"time.days": length})), case.swap)
        result = simulate(inputs, baseline=False)
        by_microgrid[name] = _by_microgrid(result, length)
        if name in ("alone", "layout 1"):
            over_time[name] = result
        notes += [f"{name}: {notice}" for notice in result.summary["notices"]]
    microgrids = pd.concat(by_microgrid, names=["case", "microgrid"])
    totals = _totals(microgrids)
    printed = pd.DataFrame(
        [
            (case, number, key, value, microgrids.loc[(case, f"MG{number}"), key])
            for (case, key), values in TABLE_1.items()
            for number, value in zip(MICROGRIDS, values, strict=True)
        ],
        columns=["case", "microgrid", "figure", "paper", "ours"],
    )
    tables = {
        "microgrids": microgrids.reset_index(),
        "totals": totals.drop(index=list(BEYOND)).reset_index(),
        "mechanisms": totals.loc[list(BEYOND)].reset_index(),
        "rules": _by_rules(totals),
        "table_1": printed,
        **_over_time(over_time["layout 1"], over_time["alone"]),
    }
    notes[:0] = [
        f"The paper's cases run for {days} days, and the comparison of mechanisms for {hindsight_days}.",
        "Layout 1 is drawn from the seed. Layout 2 swaps MG3 and MG5, and layout 3 swaps MG5 and MG6.",
        "Buyers rank sellers by delivered price, except in the cases named `nearest` and `payoff`.",
        "The paper's own market is `layout 1, payoff, running cost, no bar`. rules.csv shows what each of "
        "our departures from it changes.",
    ]
    return Reproduction([*_table_2(totals), *_beyond(totals), *_table_1(printed)], tables, notes)


def _swapped(inputs: Inputs, swap: tuple[int, int] | None) -> Inputs:
    agents = list(inputs.agents)
    for one, other in (swap, swap[::-1]) if swap else ():
        place = {"position_km": inputs.agents[other - 1].spec.position_km}
        agents[one - 1] = replace(agents[one - 1], spec=agents[one - 1].spec.model_copy(update=place))
    return replace(inputs, agents=agents)


def _named(result: Result) -> pd.DataFrame:
    """The slots with the paper's names for the microgrids, and with what each lacks of its own sunshine."""
    slots = result.slots.assign(solar_kwh=lambda slots: slots["generation_kwh"] + slots["curtailed_kwh"])
    slots["agent"] = slots["agent"].cat.rename_categories([f"MG{number}" for number in MICROGRIDS])
    return slots.assign(net_demand_kwh=slots["load_kwh"] - slots["solar_kwh"])


def _by_microgrid(result: Result, days: int) -> pd.DataFrame:
    """Daily means, but for the place and the charge at the end."""
    slots = _named(result)
    slots["unscheduled_cost"] = slots["net_demand_kwh"].clip(lower=0) * slots["import_price"]
    grouped = slots.groupby("agent", observed=True)
    energy = ("load", "solar", "curtailed", "sent", "received", "import")
    table = pd.DataFrame({f"{name}_mwh": grouped[f"{name}_kwh"].sum() / (1000 * days) for name in energy})
    table["curtailed_percent"] = 100 * table["curtailed_mwh"] / table["solar_mwh"]
    table["unscheduled_cost"] = grouped["unscheduled_cost"].sum() / days
    for name in ("cost", "p2p_paid", "operating_cost"):
        table[name] = result.agents[name].to_numpy() / days
    table["final_stored_mwh"] = grouped["stored_kwh"].last() / 1000
    table[["x_km", "y_km"]] = result.tables["positions"][["x_km", "y_km"]].to_numpy()
    return table.set_axis(table.index.astype(str))


def _totals(microgrids: pd.DataFrame) -> pd.DataFrame:
    sums = microgrids.groupby("case", sort=False).sum()
    return sums[["cost", "operating_cost", "import_mwh", "final_stored_mwh"]].assign(
        traded_mwh=sums["sent_mwh"],
        loss_percent=100 * (1 - sums["received_mwh"] / sums["sent_mwh"]),
        curtailed_percent=100 * sums["curtailed_mwh"] / sums["solar_mwh"],
    )


def _by_rules(totals: pd.DataFrame) -> pd.DataFrame:
    """Layout 1 under each combination of the paper's own rules, and what trade then saves."""
    switches = {rule.replace(" ", "_"): [rule in rules for rules in RULE_SETS.values()] for rule in OWN_RULES}
    table = pd.DataFrame(switches, index=pd.Index(RULE_SETS, name="case")).join(totals)
    return table.assign(saving_percent=100 * (1 - table["cost"] / totals.loc["alone", "cost"])).reset_index()


def _over_time(trading: Result, alone: Result) -> dict[str, pd.DataFrame]:
    """The last days, in kWh for each slot."""
    first = max(trading.summary["slots"] - SHOWN_DAYS * 48, 0)
    slots, without = (_named(result)[lambda slots: slots["slot"] >= first] for result in (trading, alone))
    from_store = np.minimum(slots["sent_kwh"], slots["discharge_kwh"])
    to_load = np.minimum(slots["received_kwh"], slots["net_demand_kwh"].clip(lower=0))
    parts = {
        "sold_surplus_kwh": slots["sent_kwh"] - from_store,
        "sold_stored_kwh": from_store,
        "bought_for_load_kwh": to_load,
        "bought_to_store_kwh": slots["received_kwh"] - to_load,
        **{name: slots[name] for name in ("stored_kwh", "import_kwh")},
        **{f"alone_{name}": without[name] for name in ("stored_kwh", "import_kwh")},
    }
    community = pd.DataFrame(parts).groupby(slots["time"]).sum()
    prices = trading.trades.groupby("time")["price"].agg(["min", "mean", "max"]).add_suffix("_price")
    community = community.join(prices).assign(grid_price=slots.groupby("time")["import_price"].first())
    net_demand = slots[["time", "agent", "net_demand_kwh"]].rename(columns={"agent": "microgrid"})
    return {"last_days": community.reset_index(), "net_demand": net_demand}


def _table_2(totals: pd.DataFrame) -> Iterator[Row]:
    for case, figures in TABLE_2.items():
        for key, value in figures.items():
            label, note = _FIGURES[key]
            yield Row(f"Table 2, {case}: {label}", value, totals.loc[case, key], note)
    paper = 100 * (1 - TABLE_2["layout 1"]["cost"] / TABLE_2["alone"]["cost"])
    for name, ours in _by_rules(totals)[["case", "saving_percent"]].itertuples(index=False):
        note = READINGS[name].note if name in READINGS else _BAND
        yield Row(f"Table 2, {name}: saving from trade, %", paper, ours, note)
    for name, reading in READINGS.items():
        for key, value in TABLE_2[name.split(",")[0]].items():
            yield Row(f"Table 2, {name}: {_FIGURES[key][0]}", value, totals.loc[name, key], reading.note)


def _beyond(totals: pd.DataFrame) -> Iterator[Row]:
    cost = totals["cost"]
    for name, case in BEYOND.items():
        note = f"{case.note} It ends with {totals.loc[name, 'final_stored_mwh']:.0f} MWh in store."
        yield Row(f"Mechanisms, {name}: daily cost, R", None, cost[name], note)
    closed = 100 * (cost["lyapunov"] - cost["two-settlement"]) / (cost["lyapunov"] - cost["central"])
    note = "It can pass 100 where two-settlement ends with less in store than central."
    yield Row("Mechanisms: gap from lyapunov to central that two-settlement closes, %", None, closed, note)


def _table_1(printed: pd.DataFrame) -> Iterator[Row]:
    for case, number, key, paper, ours in printed.itertuples(index=False):
        label, note = _FIGURES[key]
        if case != "alone" and key != "p2p_paid":
            note = f"{_LAYOUT} Table 2's rows give the other reasons."
        yield Row(f"Table 1, MG{number}, {case}: {label}", paper, ours, note)
