"""Masoumi and Kheirkhah 2024 on `tehran`: three objectives, the cases of Table 4, and other assumptions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...scenarios.errors import ScenarioError
from ...scenarios.inputs import resolve
from ...simulation.result import Result
from ...simulation.runner import simulate
from .common import Reproduction, Request, Row
from .masoumi_sensitivity import VARIANTS, Pair, sensitivity, sensitivity_rows

SCENARIO = "tehran"
PARETO_POINTS = 8
FULL_EFFORT = 15
SOURCES = ("retailer", "peer_pv", "peer_battery", "own_pv", "own_battery")


class Case(NamedTuple):
    """A row of the paper's Table 4: what is switched on, and the paper's F1, F2 and Cprofit in cents."""

    real_time_pricing: bool
    incentives: bool
    elasticity: bool
    paper: tuple[float, float, float]

    @property
    def overrides(self) -> dict[str, Any]:
        keys: dict[str, Any] = {"real_time_pricing": self.real_time_pricing}
        keys |= {} if self.incentives else {"reward_per_kwh": 0, "penalty_per_kwh": 0}
        return keys | ({} if self.elasticity else {"elasticity": None})


CASES = {
    "base": Case(False, False, False, (3057.267, 2456.655, 0)),
    "case 1": Case(True, False, False, (3203.209, 2419.265, 0)),
    "case 2": Case(True, False, True, (3019.289, 2274.028, 34.919)),
    "case 3": Case(False, True, False, (3210.893, 2472.558, 0)),
    "case 4": Case(False, True, True, (2672.657, 2614.426, 33.19)),
    "case 5": Case(True, True, False, (3075.891, 2334.435, 3.041)),
    "case 6": Case(True, True, True, (3372.41, 2565.751, 34.109)),
}
OBJECTIVES = {  # the paper's scenarios 1 to 3, with its F1, F2 and Cprofit
    "prosumer-cost": (2111.034, 2356.201, 0),
    "retailer-profit": (4504.21, 4671.647, None),
    "compromise": CASES["case 6"].paper,
}
FIGURES = {
    "retailer_profit": "retailer's profit F1",
    "prosumer_cost": "prosumers' cost F2",
    "consumer_gain": "consumers' gain Cprofit",
}
NOTES = [
    "The paper does not give its loads, sunshine, wholesale purchase prices, price cap, elasticity or "
    "network charges. `tehran` assumes them, so its amounts cannot match the paper's. "
    "sensitivity.csv shows how much the assumptions matter.",
    "A higher peer price lowers the prosumers' cost and leaves the retailer's profit alone, so at any Pareto "
    "optimum it equals the retail price and consumers gain exactly nothing. Set "
    "retailer.planner.peer_discount_per_kwh to give them a share.",
    "Batteries stay nearly idle: at the paper's levelised costs a kWh of PV that passes through one costs "
    "over 8.5 cents, more than the assumed cap.",
]


def reproduce(request: Request) -> Reproduction:
    """Run the three objectives with all of demand response, and the compromise with each part of it."""
    settings: dict[str, dict[str, Any]] = {name: {"objective": name} for name in OBJECTIVES}
    settings["compromise"]["pareto_points"] = PARETO_POINTS
    settings |= {name: case.overrides for name, case in CASES.items() if name != "case 6"}
    steps, done = len(settings) + 2 * (len(VARIANTS) - 1) + 1, 0

    def run(
        doing: str, planner: Mapping[str, Any], keys: Mapping[str, Any], baseline: bool = False
    ) -> Result:
        nonlocal done
        request.progress(done, steps, doing)
        done += 1
        planner = {**planner, "effort": FULL_EFFORT} if request.full else planner
        overrides = {f"retailer.planner.{key}": value for key, value in planner.items()}
        return simulate(resolve(request.load(SCENARIO, overrides | dict(keys))), baseline=baseline)

    def pair(variant: str) -> Pair:
        if not VARIANTS[variant]:
            return runs["base"], runs["case 6"]
        try:
            case = run(variant, CASES["case 6"].overrides, VARIANTS[variant])
        except ScenarioError as refusal:
            return refusal
        return run(variant, CASES["base"].overrides, VARIANTS[variant]), case

    runs = {name: run(name, keys, {}, baseline=True) for name, keys in settings.items()}
    runs["case 6"] = runs["compromise"]
    varied = sensitivity({variant: pair(variant) for variant in VARIANTS})
    left_free = run("Agents trade for themselves", {}, {"market.mechanism": "two-settlement"})

    hours = pd.concat({name: _hours(result) for name, result in runs.items()}, names=["run"]).reset_index()
    money = pd.DataFrame([{"run": name, **_money(result)} for name, result in runs.items()]).set_index("run")
    load_kwh = hours.groupby("run")[[f"load_from_{source}_kwh" for source in SOURCES]].sum()
    shares = load_kwh.div(load_kwh.sum(axis=1), axis=0).set_axis(
        [f"share_{each}" for each in SOURCES], axis=1
    )
    money = money.join(shares)
    switches = pd.DataFrame(CASES.values(), index=pd.Index(CASES, name="run")).drop(columns="paper")
    tables = {
        "objectives": money.loc[list(OBJECTIVES)].reset_index(),
        "table4": switches.join(money).reset_index(),
        "hours": hours,
        "pareto_front": runs["compromise"].tables["pareto_front"],
        "sensitivity": varied,
        "mechanisms": _by_mechanism([runs["compromise"], left_free]),
    }
    budget = (
        []
        if request.full
        else [f"Each search has its usual effort; --full gives it {FULL_EFFORT} times that."]
    )
    rows = [*_objective_rows(money, hours), *_case_rows(money), *sensitivity_rows(varied)]
    profit, plan = tables["mechanisms"][["profit", "planned_profit"]].iloc[-1]
    note = f"it planned {plan:,.0f}, with flows that it can no longer dictate: see mechanisms.csv"
    rows.append(Row("The compromise's tariff under two-settlement: F1 (cents)", None, profit, note))
    return Reproduction(rows, tables, [*NOTES, *budget])


def _by_mechanism(runs: list[Result]) -> pd.DataFrame:
    """The retailer's plan beside its books, where it dictates the flows and where agents choose them."""
    return pd.DataFrame(
        {
            "mechanism": run.summary["mechanism"],
            **run.tables["retailer_days"][["planned_profit", "profit"]].iloc[0],
            "buy_back_price": run.tables["retailer_slots"]["export_price"].iloc[0],
            **{key: run.summary[key] for key in ("prosumer_cost", "curtailed_kwh")},
            **run.summary["retailer"],
        }
        for run in runs
    )


def _consumers(result: Result) -> np.ndarray:
    """By agent: whether it has no PV, which in `tehran` means no device at all."""
    pv_kwh = result.slots["generation_kwh"] + result.slots["curtailed_kwh"]
    return pv_kwh.groupby(result.slots["agent"], observed=True).sum().to_numpy() == 0


def _money(result: Result) -> dict[str, float]:
    """The day's accounts in cents, as in the paper's Fig. 4."""
    summary, agents, consumer = result.summary, result.agents, _consumers(result)
    prosumers, books = agents[~consumer], summary["retailer"]
    to_consumers = result.trades["buyer"].isin(agents["agent"][consumer])
    return {
        "retailer_profit": summary["retailer_profit"],
        "prosumer_cost": summary["prosumer_cost"],
        "consumer_gain": round(agents["gain"][consumer].sum(), 6) + 0.0,
        "worst_consumer_gain": round(agents["gain"][consumer].min(), 6) + 0.0,
        **{key: value for key, value in books.items() if not key.endswith("_kwh") and key != "reward"},
        "prosumer_purchases": prosumers["grid_bill"].sum() + books["buy_back"],
        "device_costs": prosumers["operating_cost"].sum(),
        "distance_charges": summary["fees"],
        "sales_to_consumers": -prosumers["p2p_paid"].sum() + result.trades["fee"][to_consumers].sum(),
    }


def _hours(result: Result) -> pd.DataFrame:
    """By hour: prices, and where energy came from and went. Within a home, sources mix in proportion."""
    slots, trades, retailer = result.slots, result.trades, result.tables["retailer_slots"]
    from_battery = (slots["discharge_kwh"] / (slots["generation_kwh"] + slots["discharge_kwh"])).fillna(0)
    to_load = (slots["load_kwh"] / (slots["load_kwh"] + slots["charge_kwh"])).fillna(1)
    own_kwh = slots["generation_kwh"] + slots["discharge_kwh"] - slots["export_kwh"] - slots["sent_kwh"]
    homes = len(result.agents)
    seller, buyer = (trades["slot"] * homes + trades[end].cat.codes for end in ("seller", "buyer"))
    stored_kwh = trades["received_kwh"] * from_battery.to_numpy()[seller]
    peer_battery_kwh = np.bincount(buyer, stored_kwh, minlength=len(slots))
    flows = {
        "load_from_retailer": slots["import_kwh"] * to_load,
        "load_from_peer_pv": (slots["received_kwh"] - peer_battery_kwh) * to_load,
        "load_from_peer_battery": peer_battery_kwh * to_load,
        "load_from_own_pv": own_kwh * (1 - from_battery) * to_load,
        "load_from_own_battery": own_kwh * from_battery,
        "charge_from_retailer": slots["import_kwh"] * (1 - to_load),
        "charge_from_peers": slots["received_kwh"] * (1 - to_load),
        "charge_from_own_pv": own_kwh * (1 - to_load),
        "export_from_pv": slots["export_kwh"] * (1 - from_battery),
        "export_from_battery": slots["export_kwh"] * from_battery,
        "sent_from_pv": slots["sent_kwh"] * (1 - from_battery),
        "sent_from_battery": slots["sent_kwh"] * from_battery,
    }
    table = pd.DataFrame(flows).groupby(slots["slot"]).sum().add_suffix("_kwh").round(9) + 0.0
    prices = ["import_price", "peer_price", "export_price", "wholesale_bought_kwh", "wholesale_sold_kwh"]
    return table.join(retailer[prices]).rename_axis("hour")


def _amounts(label: str, paper: tuple[float | None, ...], ours: pd.Series) -> list[Row]:
    notes = ("rests on assumed inputs", "rests on assumed inputs", "zero at any Pareto optimum")
    return [
        Row(f"{label}: {name} (cents)", stated, ours[key], note)
        for (key, name), stated, note in zip(FIGURES.items(), paper, notes, strict=True)
    ]


def _objective_rows(money: pd.DataFrame, hours: pd.DataFrame) -> list[Row]:
    rows = [
        row
        for number, (name, paper) in enumerate(OBJECTIVES.items(), start=1)
        for row in _amounts(f"Fig. 4, scenario {number} ({name})", paper, money.loc[name])
    ]
    prosumers, retailer, compromise = (money.loc[name] for name in OBJECTIVES)
    between = all(
        prosumers[key] <= compromise[key] <= retailer[key] for key in ("retailer_profit", "prosumer_cost")
    )
    losers = int((money["worst_consumer_gain"] < 0).sum())
    midday = hours[hours["run"].isin(list(OBJECTIVES)) & hours["hour"].between(9, 15)].filter(
        like="load_from"
    )
    local = 1 - midday["load_from_retailer_kwh"].sum() / midday.to_numpy().sum()
    pv, battery = 100 * prosumers["share_peer_pv"], 100 * prosumers["share_peer_battery"]
    return [
        *rows,
        Row("The compromise lies between the single objectives (1 for yes)", 1, between),
        Row("Runs in which a consumer loses by trading", 0, losers),
        Row("Fig. 5, scenario 1: load met by peers (%)", 41.59, pv + battery),
        Row("Fig. 5, scenario 1: load met by peers' PV (%)", 36.55, pv),
        Row("Fig. 5, scenario 1: load met by peers' batteries (%)", 5.04, battery),
        Row("Fig. 5, scenario 2: load met by the retailer (%)", 72.27, 100 * retailer["share_retailer"]),
        Row(
            "Fig. 5: load met by peers and own devices, hours 10 to 16 (%)",
            80,
            100 * local,
            "the paper says over 80",
        ),
    ]


def _case_rows(money: pd.DataFrame) -> list[Row]:
    rows = [
        row
        for name, case in CASES.items()
        for row in _amounts(f"Table 4, {name}", case.paper, money.loc[name])
    ]
    profit = money["retailer_profit"]
    whole = profit - money["prosumer_cost"] + money["consumer_gain"]
    why = "elasticity only adds a constraint: without it the retailer charges the assumed cap on every kWh"
    return [
        *rows,
        Row(
            "Rise in F1 from the base to case 6 (%)", 10.3, 100 * (profit["case 6"] / profit["base"] - 1), why
        ),
        Row(
            "Rise in F1 - F2 + Cprofit from the base to case 6 (%)",
            39.98,
            100 * (whole["case 6"] / whole["base"] - 1),
            why,
        ),
    ]
