"""Wang et al. 2023: the three models, the redistribution of the gain, and three sensitivity studies."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...market.day_ahead.contribution import contribution_value
from ...scenarios.inputs import resolve
from ...simulation.result import Result
from ...simulation.runner import simulate
from .common import Reproduction, Request, Row

RETAILER = {
    "strategy": "swarm",
    "swarm": {"min_price": 0.4, "max_price": 1.1, "peak_valley_price_per_kw": 0.5},
}
SMALL = {"retailer.swarm.particles": 10, "retailer.swarm.iterations": 8, "retailer.swarm.finalists": 2}
STUDIES = {
    "max_price": (0.7, 0.8, 0.95, 1.1, 1.3),
    "mean_cap": (0.7, 0.85, 1.0, 1.15),
    "purchase_factor": (0.8, 1.0, 1.2, 1.4),
}
BASE = {"max_price": 1.1, "mean_cap": 1.0, "purchase_factor": 1.0}
MODELS = ("alone", "sharing", "retailer")
ASSUMED = "sizes and profiles are assumed"
SELF_SUPPLY = "here dearer nights move the buildings to their CCHP, and the grid pays the reward"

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
    steps, done = 3 + sum(len(values) - 1 for values in STUDIES.values()), 0

    def run(doing: str, keys: dict[str, Any]) -> Result:
        nonlocal done

        def report(slot: int, slots: int) -> None:
            request.progress(100 * done + 100 * slot // slots, 100 * steps, doing)

        report(0, 1)
        result = simulate(resolve(request.load("buildings", keys)), baseline=False, progress=report)
        done += 1
        return result

    models = {
        "alone": run("Model 1: each building alone", {"network.links": "none"}),
        "sharing": run("Model 2: sharing", {}),
        "retailer": run("Model 3: sharing under a retailer", {"retailer": RETAILER}),
    }
    limit_kw = float(models["retailer"].tables["retailer_days"]["peak_valley_limit_kw"].iloc[0])
    common = {
        "retailer": RETAILER,
        "retailer.swarm.peak_valley_limit_kw": limit_kw,
        "market.central_gap": False,
    }
    common |= {} if request.full else SMALL
    grid_price = _by_slot(models["sharing"], "import_price").iloc[:, 0].to_numpy()

    def vary(setting: dict[str, float], doing: str) -> Result:
        keys = {f"retailer.swarm.{name}": setting[name] for name in ("max_price", "mean_cap")}
        wholesale_price = (setting["purchase_factor"] * grid_price).tolist()
        return run(doing, common | keys | {"retailer.wholesale_buy_price": wholesale_price})

    settings = [(study, BASE | {study: value}) for study, values in STUDIES.items() for value in values]
    answers = [_Answer.of(models["retailer"], BASE)] + [
        _Answer.of(vary(setting, f"Sensitivity: {study} {setting[study]}"), setting)
        for study, setting in settings
        if setting != BASE
    ]
    points = [
        {"study": study, "value": setting[study]} | _best(answers, setting, grid_price)
        for study, setting in settings
    ]
    tables = {
        "models": pd.DataFrame([{"model": name} | _accounts(result) for name, result in models.items()]),
        "redistribution": _redistribution(models["alone"], models["sharing"]),
        "sensitivity": pd.DataFrame(points),
        "tariffs": _tariffs(models, grid_price),
        "sharing": pd.concat([_sharing(models[name]).assign(model=name) for name in MODELS[1:]]),
        "balances": models["retailer"].slots,
        "swarm": models["retailer"].tables["swarm"],
    }
    notes = [
        "The paper gives no device sizes, profiles or gas and carbon prices. Ours are assumed, so directions "
        "can be compared with the paper's, but not amounts."
    ]
    if not request.full:
        particles, iterations, _ = SMALL.values()
        notes.append(
            f"Model 3 has the paper's swarm of 50 by 20. Each point of the sensitivity studies has one of "
            f"{particles} by {iterations}, which finds less profit; --full gives them 50 by 20 too."
        )
    if not all(result.summary["converged"] for result in models.values()):
        notes.append("ADMM did not converge in one of the three models.")
    return Reproduction(_rows(models, tables), tables, notes)


def _by_slot(result: Result, column: str) -> pd.DataFrame:
    """Slots by agents."""
    return result.slots.pivot(index="slot", columns="agent", values=column)[result.agents["agent"].tolist()]


def _net_kwh(result: Result) -> np.ndarray:
    return (_by_slot(result, "import_kwh") - _by_slot(result, "export_kwh")).sum(axis=1).to_numpy()


def _sharing(result: Result) -> pd.DataFrame:
    """What each building receives from peers, net, by slot."""
    slots = result.slots
    return slots[["slot", "agent"]].assign(net_received_kwh=slots["received_kwh"] - slots["sent_kwh"])


def _accounts(result: Result) -> dict[str, float]:
    """Who pays and earns what. The grid earns the electricity bills, less what the retailer keeps."""
    summary, bills = result.summary, float(result.agents["grid_bill"].sum())
    profit = summary.get("retailer_profit", 0.0)
    return {
        "buildings_cost": summary["total_cost"],
        "electricity_bills": bills,
        "retailer_profit": profit,
        "grid_income": bills - profit,
        "peak_to_valley_kw": float(np.ptp(_net_kwh(result))),
        **{name: summary[name] for name in ("traded_kwh", "fees", "curtailed_kwh", "emissions_kg")},
    }


class _Answer(NamedTuple):
    """A tariff that some search posted, and what came of it."""

    price: np.ndarray
    wholesale_kwh: np.ndarray
    purchase_factor: float
    accounts: dict[str, float]

    @classmethod
    def of(cls, result: Result, setting: dict[str, float]) -> "_Answer":
        posted = result.tables["retailer_slots"]
        price, wholesale_kwh = posted[["import_price", "wholesale_bought_kwh"]].to_numpy().T
        return cls(price, wholesale_kwh, setting["purchase_factor"], _accounts(result))


def _best(answers: list[_Answer], setting: dict[str, float], grid_price: np.ndarray) -> dict[str, float]:
    """The accounts under the most profitable of all posted tariffs that a setting allows.

    The buildings answer the tariff alone, so each answer holds under every setting. Sharing them keeps one
    search's luck from passing for the effect of its setting.
    """
    allowed = []
    for price, wholesale_kwh, factor, accounts in answers:
        if max(price.max() - setting["max_price"], (price - setting["mean_cap"] * grid_price).mean()) < 1e-9:
            dearer = (setting["purchase_factor"] - factor) * float(grid_price @ wholesale_kwh)
            profit, income = accounts["retailer_profit"] - dearer, accounts["grid_income"] + dearer
            allowed.append(accounts | {"retailer_profit": profit, "grid_income": income})
    return max(allowed, key=lambda accounts: accounts["retailer_profit"])


def _tariffs(models: dict[str, Result], grid_price: np.ndarray) -> pd.DataFrame:
    posted = models["retailer"].tables["retailer_slots"]
    prices = {"slot": posted["slot"], "grid_price": grid_price, "retail_price": posted["import_price"]}
    return pd.DataFrame(prices | {f"net_kwh_{name}": _net_kwh(result) for name, result in models.items()})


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
            f"paper: it rises; {SELF_SUPPLY}",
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
