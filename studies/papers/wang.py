"""Wang et al. 2023: the three models, the redistribution of the gain, and the sensitivity studies."""

from typing import Any

import numpy as np
import pandas as pd

from ...market.day_ahead.contribution import contribution_value
from ...scenarios.inputs import resolve
from ...simulation.result import Result
from ...simulation.runner import simulate
from .common import Reproduction, Request, Row
from .wang_sensitivity import MIN_PRICE, Answer, RetailerTerms, Tariffs, figures, money

BASE = RetailerTerms()
RETAILER = {
    "strategy": "swarm",
    "swarm": {
        "min_price": MIN_PRICE,
        "max_price": BASE.max_price,
        "peak_valley_price_per_kw": BASE.reward_per_kw,
    },
}
SWARM, FULL_SWARM = (6, 3), (50, 20)  # particles and iterations for each point of a sensitivity study
STUDIES = {
    "max_price": (0.7, 0.8, 0.95, 1.1, 1.3),
    "mean_cap": (0.7, 0.85, 1.0, 1.15),
    "purchase_factor": (0.8, 1.0, 1.2, 1.4),
}
GAS_PRICES = (0.3, 0.6)  # the first is that of `buildings`
MODELS = ("alone", "sharing", "retailer")
ASSUMED = "sizes and profiles are assumed"
SELF_SUPPLY = "ours rests on the assumed gas price and reward: see assumptions.csv"

# Table 2, and the text of section 5.4.2.
PAPER = pd.DataFrame(
    {
        "alone": [14282, 14575, 14356],
        "sharing": [13910, 14187, 14029],
        "fees": [53.94, 34.23, 42.47],
        "contribution": [23615, 11789, 42376],
        "share": [38.9, 34.4, 28.7],
        "gain": [12771, 11286, 9411],
        "cost": [1512, 3289, 4945],
    },
    index=["residential", "industrial", "commercial"],
)


def reproduce(request: Request) -> Reproduction:
    """Run the study on `buildings`."""
    points = [(study, BASE._replace(**{study: value})) for study in STUDIES for value in STUDIES[study]]
    cases = [
        (gas, BASE._replace(reward_per_kw=each)) for gas in GAS_PRICES for each in (BASE.reward_per_kw, 0)
    ]
    searches = [(GAS_PRICES[0], setting) for _, setting in points if setting != BASE] + cases[1:]
    steps, done = 3 + len(GAS_PRICES[1:]) + len(searches), 0

    def run(doing: str, keys: dict[str, Any]) -> Result:
        nonlocal done

        def report(slot: int, slots: int) -> None:
            request.progress(100 * done + 100 * slot // slots, 100 * steps, doing)

        report(0, 1)
        result = simulate(resolve(request.load("buildings", keys)), baseline=False, progress=report)
        done += 1
        return result

    no_gap = {"market.central_gap": False}
    models = {
        "alone": run("Model 1: each building alone", {"network.links": "none"}),
        "sharing": run("Model 2: sharing", {}),
        "retailer": run("Model 3: sharing under a retailer", {"retailer": RETAILER} | no_gap),
    }
    by_gas = {GAS_PRICES[0]: Tariffs(request, {}, models["sharing"])}
    tariffs = by_gas[GAS_PRICES[0]]
    tariffs.answers.append(Answer.of(models["retailer"]))
    for gas in GAS_PRICES[1:]:
        keys = {f"agents.{name}.building.gas_price": gas for name in PAPER.index}
        by_gas[gas] = Tariffs(request, keys, run(f"Sharing with gas at {gas}", keys | no_gap))
    for step, (gas, setting) in enumerate(searches, done):
        request.progress(100 * step, 100 * steps, "Sensitivity studies")
        by_gas[gas].search(setting, *(FULL_SWARM if request.full else SWARM))

    tables = {
        "models": pd.DataFrame([{"model": name} | _accounts(result) for name, result in models.items()]),
        "redistribution": _redistribution(models["alone"], models["sharing"]),
        "sensitivity": pd.DataFrame(
            {"study": study, "value": getattr(setting, study)} | tariffs.best(setting)
            for study, setting in points
        ),
        "assumptions": pd.DataFrame({"gas_price": gas} | _assumed(by_gas[gas], each) for gas, each in cases),
        "tariffs": _tariffs(models),
        "sharing": pd.concat([_sharing(models[name]).assign(model=name) for name in MODELS[1:]]),
        "balances": models["retailer"].slots,
        "swarm": models["retailer"].tables["swarm"],
    }
    notes = [
        "The paper gives no device sizes, profiles or gas and carbon prices. Ours are assumed, so directions "
        "can be compared with the paper's, but not amounts."
    ]
    if not request.full:
        notes.append(
            f"Model 3 has the paper's swarm of 50 by 20. Each point of the sensitivity studies has one of "
            f"{SWARM[0]} by {SWARM[1]}, started from the grid's tariff and the best so far, moved tier by "
            "tier; --full gives them 50 by 20. These searches may find more profit than model 3's."
        )
    summaries = [result.summary for result in models.values()]
    summaries += [answer.summary for each in by_gas.values() for answer in each.answers]
    if not all(each["converged"] for each in summaries):
        notes.append("ADMM did not converge in one of the runs.")
    return Reproduction(_rows(models, tables), tables, notes)


def _by_slot(result: Result, column: str) -> pd.DataFrame:
    """Slots by agents."""
    return result.slots.pivot(index="slot", columns="agent", values=column)[result.agents["agent"].tolist()]


def _sharing(result: Result) -> pd.DataFrame:
    """What each building receives from peers, net, by slot."""
    slots = result.slots
    return slots[["slot", "agent"]].assign(net_received_kwh=slots["received_kwh"] - slots["sent_kwh"])


def _accounts(result: Result) -> dict[str, float]:
    """Who pays and earns what, by the run's own ledger."""
    summary, bills = result.summary, float(result.agents["grid_bill"].sum())
    reward = summary.get("retailer", {}).get("reward", 0.0)
    return money(bills, summary.get("retailer_profit", 0.0), reward) | figures(Answer.of(result))


def _assumed(tariffs: Tariffs, setting: RetailerTerms) -> dict[str, Any]:
    """The best tariff's accounts, beside the grid's income in model 2."""
    before = tariffs.accounts(tariffs.usual, setting)["electricity_bills"]
    return {"reward_per_kw": setting.reward_per_kw, "grid_income_without_retailer": before} | tariffs.best(
        setting
    )


def _tariffs(models: dict[str, Result]) -> pd.DataFrame:
    answers = {name: Answer.of(result) for name, result in models.items()}
    prices = {"grid_price": answers["sharing"].price, "retail_price": answers["retailer"].price}
    demand = {f"net_kwh_{name}": answer.net_kwh for name, answer in answers.items()}
    return pd.DataFrame(prices | demand).rename_axis("slot").reset_index()


def _redistribution(alone: Result, sharing: Result) -> pd.DataFrame:
    """Table 2, at the grid's tariff."""
    agents = sharing.agents
    net_kwh = _by_slot(sharing, "received_kwh") - _by_slot(sharing, "sent_kwh")
    prices = (_by_slot(sharing, f"{side}_price").to_numpy().T for side in ("import", "export"))
    gain = alone.agents["cost"] - agents["cost"]
    table = {
        "agent": agents["agent"],
        "cost_alone": alone.agents["cost"],
        "cost_before_payments": agents["cost"] - agents["p2p_paid"],
        "fees": agents["fees"],
        "contribution": contribution_value(net_kwh.to_numpy().T, *prices),
        "share": gain / gain.sum(),
        "gain": gain,
        "cost": agents["cost"],
    }
    return pd.DataFrame(table)


def _rows(models: dict[str, Result], tables: dict[str, pd.DataFrame]) -> list[Row]:
    alone, sharing, retailer = (row for _, row in tables["models"].iterrows())
    gap, pv_kwh = models["sharing"].summary, _pv_kwh(models["alone"])

    def saving(model: pd.Series) -> float:
        return 100 * (1 - model["buildings_cost"] / alone["buildings_cost"])

    def change(name: str) -> float:
        return 100 * (retailer[name] / sharing[name] - 1)

    paper_alone, paper_sharing = PAPER["alone"].sum(), PAPER["sharing"].sum()
    rows = [
        Row("Model 1: total cost, RMB", paper_alone, alone["buildings_cost"], ASSUMED),
        Row("Model 2: total cost, RMB", paper_sharing, sharing["buildings_cost"], ASSUMED),
        Row("Model 3: total cost, RMB", None, retailer["buildings_cost"]),
        Row(
            "Model 2: saving, %",
            100 * (1 - paper_sharing / paper_alone),
            saving(sharing),
            "Table 2 implies 77%",
        ),
        Row("Model 3: saving, %", 12.4, saving(retailer), "the paper's is from its conclusion"),
        Row(
            "Model 2: fall in curtailment, % of PV",
            7.1,
            100 * (alone["curtailed_kwh"] - sharing["curtailed_kwh"]) / pv_kwh,
            "the paper does not say of what; the export limit is assumed",
        ),
        Row("Model 2: ADMM over the central MILP, %", None, 100 * gap["central_gap_share"]),
        Row("Model 2: gain that ADMM misses, %", None, 100 * gap["missed_gain_share"]),
        Row(
            "Model 3: retailer's profit, RMB", None, retailer["retailer_profit"], "paper: positive (Figure 4)"
        ),
        Row("Model 3: of that, the reward, RMB", None, retailer["reward"], "its rate is assumed"),
        Row("Model 3: of that, the margin on energy, RMB", None, retailer["retailer_margin"]),
        Row(
            "Model 3: iterations to 99% of the best profit",
            10,
            _settled(tables["swarm"]),
            "paper: steady by then",
        ),
        Row("Model 3 against 2: energy shared, %", None, change("traded_kwh"), "paper: it falls (Figure 5)"),
        Row(
            "Model 3 against 2: grid's income, %",
            None,
            change("grid_income"),
            f"paper: it rises; {SELF_SUPPLY}",
        ),
        Row("Model 3 against 2: peak to valley, %", None, change("peak_to_valley_kw")),
    ]
    for case in tables["assumptions"].iloc[1:].itertuples():
        rise = 100 * (case.grid_income / case.grid_income_without_retailer - 1)
        place = f"Gas at {case.gas_price:g} and a reward of {case.reward_per_kw:g}"
        rows.append(
            Row(f"{place}: the retailer raises the grid's income by, %", None, rise, "paper: it rises")
        )
    for ours in tables["redistribution"].to_dict("records"):
        paper, place = PAPER.loc[ours["agent"]], f"Table 2, {ours['agent']}"
        rows += [
            Row(f"{place}: cost alone, RMB", paper["alone"], ours["cost_alone"], ASSUMED),
            Row(f"{place}: peer fees, RMB", paper["fees"], ours["fees"], "here only the buyer pays"),
            Row(f"{place}: contribution", paper["contribution"], ours["contribution"], ASSUMED),
            Row(
                f"{place}: share of the gain, %",
                paper["share"],
                100 * ours["share"],
                "the paper's sum to 102",
            ),
            Row(f"{place}: gain, RMB", paper["gain"], ours["gain"], "the paper's text gives far less"),
            Row(f"{place}: final cost, RMB", paper["cost"], ours["cost"], ASSUMED),
        ]
    return rows + _sensitivity_rows(tables["sensitivity"])


def _sensitivity_rows(table: pd.DataFrame) -> list[Row]:
    ceiling, cap, factor = (table[table["study"] == study].set_index("value") for study in STUDIES)

    def rise(study: pd.DataFrame, name: str) -> float:
        return float(study[name].iloc[-1] - study[name].iloc[0])

    return [
        Row(
            "Figure 7: highest price at which the retailer breaks even",
            0.8,
            _break_even(ceiling["retailer_profit"]),
            "empty where it never loses: with the assumed sizes, the buildings buy little at the peak",
        ),
        Row(
            "Figure 7: rise in the buildings' cost, RMB",
            None,
            rise(ceiling, "buildings_cost"),
            "paper: it rises",
        ),
        Row(
            "Figure 8: rise in the buildings' cost, RMB", None, rise(cap, "buildings_cost"), "paper: it rises"
        ),
        Row(
            "Figure 8: rise in the retailer's profit, RMB",
            None,
            rise(cap, "retailer_profit"),
            "paper: it rises",
        ),
        Row(
            "Figure 9: rise in the grid's income, RMB",
            None,
            rise(factor, "grid_income"),
            "paper: it rises; here a dearer purchase makes the retailer price the buildings onto their CCHP",
        ),
        Row(
            "Figure 9: rise in the retailer's profit, RMB",
            None,
            rise(factor, "retailer_profit"),
            "paper: it falls",
        ),
    ]


def _pv_kwh(result: Result) -> float:
    """All that the sun offered."""
    slots = result.slots
    return float((slots["generation_kwh"] + slots["curtailed_kwh"] - slots["cchp_kwh"]).sum())


def _settled(swarm: pd.DataFrame) -> float:
    """The first iteration within 1% of the best profit that the search found."""
    tried = swarm[swarm["stage"] == "search"]
    best = tried["profit"].max()
    return float(tried["iteration"][tried["profit"] >= best - 0.01 * abs(best)].min())


def _break_even(profit: pd.Series) -> float | None:
    """Where a profit first turns from negative to positive, along its index."""
    for place in np.flatnonzero((profit.to_numpy()[:-1] < 0) & (profit.to_numpy()[1:] >= 0))[:1]:
        return float(np.interp(0, profit.iloc[place : place + 2], profit.index[place : place + 2]))
    return None
