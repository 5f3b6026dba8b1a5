"""A user's program written against Peerwatt 0.1.0, with every public name, argument and flag.

It runs in a copy of this folder, under that release and every later one. Add to it, but change nothing.
"""

import dataclasses
import shlex
from pathlib import Path

import mesa
import networkx as nx
import pandas as pd
import peerwatt
import typer.main
from peerwatt import MarketModel, Result, Scenario, ScenarioError, Study
from peerwatt.cli.app import app  # the console script's own
from peerwatt.extend import Action, Order, OrderBook, Trade, View, register_mechanism, register_strategy
from typer.testing import CliRunner

STREET = "scenarios/street.yaml"
NAMES = ["roof", "flat", "007"]
VIEW = """name slot hour load_kwh surplus_kwh stored_kwh capacity_kwh charge_room_kwh discharge_room_kwh
import_price export_price planned_charge_kwh last_sold_kwh last_bought_kwh memory random"""
SUMMARY = """format mechanism seed agents slots total_cost unserved_value cost_without_market saving
traded_kwh day_ahead_kwh real_time_kwh loss_kwh fees load_kwh generation_kwh curtailed_kwh import_kwh
export_kwh unserved_kwh self_sufficiency peak_import_kw without_market planned_gain worst_off_agent worst_gain
gain_spread losers cut_back_kwh messages messages_by_stage iterations converged notices"""


def one_day(**changes):
    return peerwatt.load(STREET, {"time.days": 1} | {f"market.{key}": to for key, to in changes.items()})


def loading():
    assert peerwatt.__version__ and "extend" in peerwatt.__all__
    scenario = peerwatt.load(source=Path(STREET), overrides={"agents.roof.battery.power_kw": 2})
    assert isinstance(scenario, Scenario) and scenario.agents[0].battery.power_kw == 2
    assert (scenario.time.days, scenario.seed, scenario.currency) == (2, 1, "EUR")
    assert "admm" in scenario.mechanisms()
    assert peerwatt.load(scenario, {"seed": 4}).seed == 4
    assert peerwatt.load("street.yaml", confine_to="scenarios").market.history_days == 2
    assert peerwatt.load("neighbourhood", {"groups.shop.agent.strategy": "zhu"}).groups["home"].count == 20
    try:
        peerwatt.load(STREET, {"market.forcast": "perfect"})
    except ScenarioError as error:
        assert "forecast" in str(error)
    else:
        raise AssertionError("a misspelt key was taken")


def running():
    steps = []
    result = peerwatt.run(scenario=one_day(), progress=lambda done, total: steps.append((done, total)))
    assert isinstance(result, Result) and steps[-1] == (24, 24)
    assert result.summary.keys() >= set(SUMMARY.split()) and result.scenario.time.days == 1
    assert len(result.agents.nlargest(3, "gain")) == 3 and len(result.trades.head()) == 5
    assert len(result.slots.groupby(result.slots["time"].dt.hour)[["stored_kwh", "import_kwh"]].sum()) == 24
    assert result.agents["agent"].str.split("-").str[0].tolist() == NAMES
    assert result.tables.keys() >= {"days", "links", "positions"}
    result.save(folder="one-day")
    assert Result.read(folder="one-day").summary == result.summary
    rebuilt = Result(result.scenario, result.summary, result.slots, result.trades, result.agents)
    assert rebuilt.tables == {}

    load = pd.Series(1.0, index=pd.date_range("2024-06-03", periods=24, freq="h"))
    keys = {"time": {"start": "2024-06-03 00:00", "days": 1}, "agents": [{"name": "a", "load": load}]}
    keys |= {"grid": {"import_price": 0.25, "export_price": 0.1}}
    assert abs(peerwatt.run(keys).summary["total_cost"] - 6) < 1e-9


def stepping():
    model = MarketModel(scenario=one_day())
    assert isinstance(model, mesa.Model) and model.running and model.slot == 0
    model.step()
    assert (model.slot, model.steps, len(model.result().slots)) == (1, 1, 3)
    assert isinstance(model.graph, nx.Graph) and list(model.graph) == NAMES
    assert model.graph.has_edge("roof", "flat") and model.links.names == NAMES
    assert (
        [agent.name for agent in model.prosumers] == NAMES == [agent.spec.name for agent in model.prosumers]
    )
    assert all(isinstance(agent, mesa.Agent) and agent in model.agents for agent in model.prosumers)
    assert model.clock.slots == 24 and model.inputs.scenario.time.days == 1 and model.notices == []
    assert model.columns["stored_kwh"].shape == (24, 3) and len(model.days) == 1
    model.run_model()
    assert not model.running and model.unserved_value == 0
    assert model.result().summary["total_cost"] == peerwatt.run(one_day()).summary["total_cost"]
    assert len(MarketModel().prosumers) == 23


def comparing():
    seen = []
    comparison = peerwatt.compare(
        scenario=one_day(), mechanisms=["auction"], progress=lambda done, total, name: seen.append(name)
    )
    assert set(seen) == {"none", "auction", "central"} and comparison.attainable_saving > 0
    assert 0 < comparison.table.set_index("mechanism")["share_of_attainable_saving"]["auction"] <= 1
    assert isinstance(comparison.results["auction"], Result) and comparison.refused == {}
    assert comparison.optimum.summary["total_cost"] < comparison.baseline.summary["total_cost"]
    assert isinstance(comparison.notices, list)
    assert (comparison.save("compared") / "auction" / "summary.json").exists()


def extending():
    def halfway(me):
        assert isinstance(me, View) and all(hasattr(me, name) for name in VIEW.split())
        me.memory["draw"] = me.random.uniform(0.4, 0.6)
        charge = min(max(me.surplus_kwh, -me.discharge_room_kwh), me.charge_room_kwh)
        left, price = me.surplus_kwh - charge, (me.import_price + me.export_price) / 2
        if left > 0:
            return Action(charge_kwh=charge, asks=[(left, price)])
        return Action(charge_kwh=charge, bids=[(-left, 1.2 * price)])

    def first_pair(book):
        assert isinstance(book, OrderBook) and book.slot >= 0 and book.random.random() < 1
        for ask, bid in zip(book.asks[:1], book.bids, strict=False):
            assert ask == Order(agent=ask.agent, kwh=ask.kwh, price=ask.price)
            if ask.price < bid.price and book.linked(ask.agent, bid.agent):
                yield Trade(seller=ask.agent, buyer=bid.agent, kwh=min(ask.kwh, bid.kwh), price=ask.price)

    register_strategy(name="mine", decide=halfway)
    assert peerwatt.run(one_day(mechanism="lyapunov", strategy="mine")).summary["real_time_kwh"] > 0
    for day_ahead, stage in ((False, "real_time_kwh"), (True, "day_ahead_kwh")):
        register_mechanism(name="mine", clear=first_pair, day_ahead=day_ahead)
        assert peerwatt.run(one_day(mechanism="mine", strategy="mine")).summary[stage] > 0
    assert dataclasses.is_dataclass(OrderBook)


def studying():
    sweep = {"market.mechanism": ["none", "mid-market"]}
    options = {"workers": 1, "scheduler": None, "out": "study", "report": False, "progress": lambda *_: None}
    study = peerwatt.batch(scenario=one_day(), runs=2, sweep=sweep, **options)
    assert isinstance(study, Study) and study.keys == ["market.mechanism"] and study.scenario.time.days == 1
    assert (study.summary["finished"], len(study.runs), len(study.agents), len(study.losses)) == (4, 4, 12, 6)
    assert len(study.statistics.query("figure == 'total_cost'")) == 2
    assert study.differences.query("figure == 'total_cost'")["mean"].item() < 0
    assert (study.save("copy") / "runs.csv").exists()


def commanding():
    day = f"{STREET} --seed 2 --set time.days=1"
    meters = "--timezone UTC --unit kW --set stamps=start"
    pd.read_csv("scenarios/flat.csv").to_excel("flat.xlsx", sheet_name="June", index=False)
    for line, made in {
        "--version": ".",
        "list": ".",
        f"run {day} --mechanism mid-market --out ran --no-report": "ran/slots.csv",
        f"run {day} --no-save": ".",
        f"compare {day} --mechanisms none --out ranked --no-report": "ranked/ranking.csv",
        f"compare {day} --mechanisms none --no-save": ".",
        f"batch {day} --runs 1 --sweep market.mechanism=none --workers 1 --out swept --no-report": "swept",
        "init microgrids --out mine.yaml": "mine.yaml",
        f"init --from-files scenarios/flat.csv --from-files scenarios/shop.csv {meters}": "scenario.yaml",
        "init --out mine.yaml --force": "mine.yaml",
        f"inspect flat.xlsx --sheet June --column load {meters}": ".",
    }.items():
        done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert done.exit_code == 0 and Path(made).exists(), f"{line}: {done.output}"
    # These wait for a browser or a cluster, or take minutes, so they are only parsed.
    for line in (
        f"serve {day} --port 0 --host 127.0.0.1 --no-browser",
        "reproduce xie --out xie --seed 2 --full",
        "batch --runs 1 --out far --scheduler tcp://127.0.0.1:8786",
    ):
        name, *arguments = shlex.split(line)
        typer.main.get_command(app).commands[name].make_context(name, arguments)


PARTS = [loading, running, stepping, comparing, extending, studying, commanding]

if __name__ == "__main__":
    for part in PARTS:
        part()
