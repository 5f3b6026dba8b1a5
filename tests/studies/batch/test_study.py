import json
import re
import shlex
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import peerwatt
import pytest
from batches import MECHANISMS, register_for_one_test, run_in_this_process, write_scenario
from communities import community
from peerwatt import ScenarioError
from peerwatt.cli.app import app
from peerwatt.extend import Action, register_strategy
from peerwatt.scenarios import yaml_text
from peerwatt.scenarios.overrides import parse_override
from peerwatt.studies.batch import preview
from peerwatt.studies.batch.journal import RunJournal
from peerwatt.studies.batch.plan import replication_seeds
from peerwatt.studies.batch.sweeps import parse_sweeps, spelling
from peerwatt.viz.batch.words import repeat_command
from scipy import stats
from typer.testing import CliRunner


@pytest.fixture(autouse=True)
def ran(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario(tmp_path)
    register_for_one_test(monkeypatch)
    return run_in_this_process(monkeypatch)


def batch(source="street.yaml", runs=2, sweep=MECHANISMS, out="out", **options):
    return peerwatt.batch(source, runs=runs, sweep=sweep, out=out, report=False, **options)


def command(line, code=0):
    done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return " ".join(done.output.split())


def edit(file, old, new):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new, 1))


def test_the_command_crosses_sweeps_with_paired_seeds_and_run_repeats_every_row():
    sweeps = "--sweep market.mechanism=none,admm --sweep agents.roof.battery.capacity_kwh=2,6.5"
    fixed = "--set 'market={forecast: noisy, forecast_error: 1}' --set 'currency=$<b>$'"
    shown = command(f"batch street.yaml --runs 6 {sweeps} {fixed} --out out")
    runs = pd.read_csv("out/runs.csv", float_precision="round_trip")
    assert list(runs)[:4] == ["run", "seed", "market.mechanism", "agents.roof.battery.capacity_kwh"]
    assert runs.groupby(["run", "seed"]).size().tolist() == [4] * 6
    assert runs["total_cost"].nunique() == 24
    for _, seed, mechanism, size, *costs in runs[[*runs.columns[:4], "total_cost", "saving"]].to_numpy()[-4:]:
        changes = f"{fixed} --set agents.roof.battery.capacity_kwh={size}"
        command(f"run street.yaml --seed {seed} --mechanism {mechanism} {changes} --out one --no-report")
        summary = json.loads(Path("one/summary.json").read_text())
        assert [summary["total_cost"], summary["saving"]] == costs
    assert "6 replications of 4 variants" in shown and "identical" not in shown
    page = Path("out/report.html").read_text()
    assert "$&lt;b&gt;$" in page and "<b>" not in page
    assert "'=flat" in Path("out/losses.csv").read_text()
    figures = {path.stem for path in Path("out/figures").iterdir()}
    assert figures == {"distributions", "differences", "sweep-2", "losses", "settling"}


def test_the_reports_command_repeats_the_last_row(monkeypatch):
    study = batch(runs=1, sweep={"network.links": ["none", [["roof", "=flat <b>"]]]})
    monkeypatch.chdir("out")
    command(repeat_command(study).removeprefix("peerwatt") + " --out one --no-report")
    assert json.loads(Path("one/summary.json").read_text())["saving"] == study.runs["saving"].iloc[-1] > 0


def test_the_tables_follow_from_the_runs():
    sweep = {"market.mechanism": ["none", "admm", "lyapunov"]}
    scenario = peerwatt.load("street.yaml", {"market.forecast": "noisy", "market.forecast_error": 1})
    study = batch(scenario, runs=6, sweep=sweep, out=None)
    cost = study.runs.pivot(index="seed", columns="mechanism", values="total_cost")
    means = study.statistics.query("figure == 'total_cost'").set_index("market.mechanism")["mean"]
    assert means.to_dict() == pytest.approx(cost.mean().to_dict())
    differences = study.differences.query("figure == 'total_cost'")
    assert len(differences) == 3
    for later, earlier, *ours in differences[["market.mechanism", "against", "ci_low", "ci_high"]].to_numpy():
        assert ours == pytest.approx(stats.ttest_rel(cost[later], cost[earlier]).confidence_interval())
    alone = [
        peerwatt.run(peerwatt.load(scenario, {"seed": int(seed), "market.mechanism": "admm"})).agents
        for seed in cost.index
    ]
    losses = study.losses[study.losses["market.mechanism"] == "admm"]
    chances = np.mean([agents["gain"] < 0 for agents in alone], axis=0)
    assert list(losses["chance"]) == list(chances) and chances.any()


def test_seeds_are_distinct_and_more_runs_begin_with_the_same():
    assert replication_seeds(1, 50)[:5] == replication_seeds(1, 5)
    assert len({*replication_seeds(1, 500), *replication_seeds(2, 500)}) == 1000


def test_swept_values_are_yaml_and_are_spelt_as_set_takes_them():
    values = parse_sweeps(["k=true, null,1e-3,{nearest: 4, a: [1, 2]},'a,b',o'neil,'7'"])["k"]
    assert values == [True, None, 0.001, {"nearest": 4, "a": [1, 2]}, "a,b", "o'neil", "7"]
    assert [parse_override(f"k={spelling(value)}")[1] for value in values] == values


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--sweep market.mechansim=none,admm", "mechanism"),
        ("--sweep market.mechanism=none,admn", "did you mean 'admm'"),
        ("--sweep network.fee_per_kwh=0,-1", "network.fee_per_kwh=-1"),
        ("--sweep time.days=1,5", "does not cover the run"),
        ("--sweep agents.roof.pv.file=sun/meter.csv,absent.csv", "absent.csv"),
        ("--sweep 'network.links=none,[[roof, nobody]]'", "nobody"),
        ("--sweep time.days=1,1", "twice"),
        ("--sweep time.days=1 --sweep time.days=2", "twice"),
        ("--sweep time.days=1,", "empty"),
        ("--sweep time.days", "KEY=A,B"),
        ("--sweep seed=1,2", "more runs"),
        ("--sweep market.forecast=noisy --sweep market={}", "put it first"),
        ("--runs 0", "whole number from 1"),
        ("--runs 2000000", "limit"),
        ("--workers 0", "whole number from 1"),
        ("--workers 2 --scheduler tcp://127.0.0.1:8786", "not both"),
    ],
)
def test_a_bad_study_is_refused_before_any_run_and_leaves_no_folder(flags, words, ran):
    assert words in command(f"batch street.yaml --runs 2 --out out {flags}", code=2)
    assert not ran and not Path("out").exists()


def test_a_large_sweep_reads_its_file_once_checks_a_sample_of_its_data_and_shows_progress(monkeypatch, ran):
    parsed, previewed, heard = [], [], []
    parse, resolve = yaml_text.parse, preview.resolve
    monkeypatch.setattr(yaml_text, "parse", lambda text: parsed.append(text) or parse(text))
    monkeypatch.setattr(preview, "resolve", lambda one: previewed.append(one) or resolve(one))
    monkeypatch.setattr(preview, "MOST_PREVIEWS", 5)
    monkeypatch.setattr("peerwatt._batch._SILENT_SECONDS", -1)

    def stop_at_the_first(done, total):
        heard.append((done, total))
        if done:
            raise KeyboardInterrupt

    sweep = {"network.fee_per_kwh": np.arange(41) / 100, "network.ohm_per_km": [1, 2, 3, 4, 5]}
    with pytest.raises(KeyboardInterrupt):
        batch(sweep=sweep, progress=stop_at_the_first, out=None)
    assert len(parsed) == len(ran) == 1 and heard.count((0, 410)) > 205
    checked = [(one.network.fee_per_kwh, one.network.ohm_per_km) for one in previewed]
    assert checked == [(0, 1), (0.1, 2), (0.2, 3), (0.3, 4), (0.4, 5)]


def test_identical_replications_are_announced():
    fixed = community({"a": {"load": 1}, "b": {"pv": 2}}, "lyapunov")
    with pytest.warns(UserWarning, match="Nothing in this scenario is random"):
        assert batch(fixed, sweep=None, out=None).runs["total_cost"].nunique() == 1
    with pytest.warns(UserWarning, match=r"uncertainty\.load\.deviation=0\.0 is random"):
        study = batch(fixed, sweep={"uncertainty.load.deviation": np.array([0.0, 0.2])}, out=None)
    assert "identical" in study.summary["notices"][0]


def test_a_sweep_may_give_a_key_that_the_scenario_cannot_do_without():
    flags = "--set uncertainty.price.memory_hours=2 --sweep uncertainty.price.deviation=0.1,0.3"
    command(f"batch street.yaml --runs 1 {flags} --out out --no-report")
    assert pd.read_csv("out/runs.csv")["total_cost"].nunique() == 2


def test_a_study_on_a_feeder_shows_its_overloads_and_knows_that_its_customers_are_not_random():
    from feeders import pp, scenario, street

    net = street()
    pp.create_load(net, 3, p_mw=0.08)  # its cables carry 69 kVA
    scenario(net, Path.cwd())
    Path("grid.yaml").write_text(
        "{time: {start: 2016-06-01, slots: 3}, grid: {import_price: 0.3, export_price: 0.1}, "
        "market: {mechanism: none}, feeder: {file: net.json}}"
    )
    shown = command("batch grid.yaml --runs 2 --out out")
    assert "Nothing in this scenario is random" in shown and "groups" not in shown
    for text in (shown, Path("out/report.html").read_text()):
        assert "overloaded" in text and "3.0 ± 0.0" in text


def test_an_interrupted_study_resumes_with_nothing_lost_or_doubled(ran):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        batch(runs=3, progress=interrupt)
    assert len(pd.read_csv("out/runs.csv")) == 3
    assert "unfinished" in Path("out/summary.json").read_text()
    with open("out/journal.jsonl", "ab") as journal:
        journal.write(b'{"settings": {"market.mech')  # as a kill in mid-write leaves it
    batch(runs=3)
    batch(runs=3)
    assert len(ran) == len(set(ran)) == 6
    batch(runs=3, out="whole")
    for file in Path("whole").glob("*.*"):
        assert file.read_bytes() == Path("out", file.name).read_bytes()


def test_a_study_can_grow_and_move(ran, tmp_path):
    batch()
    shutil.copytree(tmp_path, tmp_path / "moved")
    sweep = {"market.mechanism": ["auction", "lyapunov", "none"]}
    assert len(batch("moved/street.yaml", runs=3, sweep=sweep, out="moved/out").runs) == len(ran) == 9


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("street.yaml", "import_price: 0.3", "import_price: 0.4", "grid.import_price was 0.3 and is now 0.4"),
        ("flat/meter.csv", ",2\n", ",7\n", "the data in meter.csv have changed"),
        ("out/journal.jsonl", '"version": "', '"version": "9.', "run with Peerwatt 9."),
        ("out/journal.jsonl", '"keys": ["', '"keys": ["other.', "it sweeps other."),
        ("out/journal.jsonl", '"digest"', "digest", "line 2 is damaged"),
        ("out/journal.jsonl", '{"format"', '{"mine"', "not a study's journal"),
    ],
)
def test_a_changed_study_is_not_mixed_in_and_the_old_one_is_kept(file, old, new, words):
    batch(runs=1)
    edit(file, old, new)
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    with pytest.raises(ScenarioError, match=words):
        batch(runs=2)
    assert before == {path: path.read_bytes() for path in Path("out").iterdir()}


def test_series_given_as_tables_count_by_their_content(ran):
    def with_load(kw):
        load = pd.Series(kw, index=pd.date_range("2024-06-03", periods=24, freq="h"))
        return peerwatt.load("street.yaml", {"agents.roof.load": load})

    batch(with_load(1.0))
    batch(with_load(1.0))
    assert len(ran) == 4
    with pytest.raises(ScenarioError, match="another study"):
        batch(with_load(2.0))


def test_data_that_change_during_a_study_are_not_used():
    def spoil(done, total):
        if done == 2:
            edit("flat/meter.csv", ",2\n", ",20\n")

    with pytest.warns(UserWarning, match="changed while the study ran"):
        assert batch(progress=spoil).runs["error"].notna().tolist() == [False, False, True, True]


def test_two_studies_cannot_share_a_folder_at_once():
    def second(done, total):
        with pytest.raises(ScenarioError, match="a study is running there"):
            batch()

    assert len(batch(runs=1, progress=second).runs) == 2


def test_a_failed_run_is_recorded_the_rest_go_on_and_resuming_tries_it_again(ran):
    def fussy(me):
        return Action(charge_kwh=0 / (not Path("broken").exists()))

    register_strategy("mine", fussy)
    Path("broken").touch()
    sweep = {"market.strategy": ["mine", "lyapunov"]}
    with pytest.warns(UserWarning, match="2 of 4 runs failed"):
        peerwatt.batch("street.yaml", runs=2, sweep=sweep, out="out")
    runs = pd.read_csv("out/runs.csv")
    assert runs["error"].str.contains("ZeroDivisionError.*roof").fillna(0).tolist() == [1, 0, 1, 0]
    assert runs["total_cost"].isna().tolist() == [True, False, True, False]
    assert "ZeroDivisionError" in Path("out/report.html").read_text()
    Path("broken").unlink()
    assert batch(sweep=sweep).summary["finished"] == 4 and len(ran) == 6


def test_a_study_in_which_every_run_fails_exits_with_one():
    shown = command("batch street.yaml --runs 2 --set market.mechanism=planner --out out", code=1)
    assert "2 of 2 runs failed" in shown and Path("out/report.html").exists()


def test_a_changed_strategy_is_not_mixed_in(ran):
    def charging(kwh):
        return lambda me: Action(charge_kwh=kwh)

    sweep = {"market.strategy": ["mine"]}
    for _ in range(2):
        register_strategy("mine", charging(0.1))
        batch(sweep=sweep)
    assert len(ran) == 2
    for other in (charging(0.2), lambda me: Action()):
        register_strategy("mine", other)
        with pytest.raises(
            ScenarioError, match=r"strategy or mechanism of market\.strategy=mine has changed"
        ):
            batch(sweep=sweep)


def test_a_strategy_begins_each_run_with_its_variables_as_they_were():
    calls = []

    def counting(me):
        calls.append(me.slot)
        assert len(calls) <= 48
        return Action()

    register_strategy("mine", counting)
    assert batch(sweep={"market.strategy": ["mine"]}).summary["finished"] == 2


def test_a_strategy_that_cannot_travel_is_refused_with_the_cause():
    lock = threading.Lock()
    register_strategy("mine", lambda me: lock and Action())
    with pytest.raises(ScenarioError, match=r"strategy 'mine' cannot be sent.*lock"):
        batch(sweep={"agents.roof.strategy": ["mine"]})


def test_the_manuals_examples_work():
    page = (Path(__file__).parents[3] / "docs" / "studies.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(python|yaml)\n(.*?)```", page, re.DOTALL)[::-1])  # the first of each
    exec(blocks["python"].replace("runs=6", "runs=1, report=False"), names := {})
    assert f"--seed {names['study'].runs['seed'][0]} " in page
    for table in ("statistics", "differences"):
        columns = getattr(names["study"], table).columns[2:]
        assert ", ".join(f"`{column}`" for column in columns) in page
    assert peerwatt.load("neighbourhood", yaml_text.parse(blocks["yaml"])).uncertainty.days.block_days == 2


def test_a_journal_that_cannot_grow_is_named_and_the_study_resumes(ran, monkeypatch):
    resource = pytest.importorskip("resource", reason="needs a limit on the size of files")
    batch(runs=1)
    journal, usual = Path("out/journal.jsonl"), resource.getrlimit(resource.RLIMIT_FSIZE)
    add = RunJournal.add

    def on_a_full_disk(*arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (journal.stat().st_size + 10, usual[1]))
        add(*arguments)

    try:
        with monkeypatch.context() as patch, pytest.raises(ScenarioError, match="a run was not saved"):
            patch.setattr(RunJournal, "add", on_a_full_disk)
            batch()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    ran.clear()
    assert batch().summary["finished"] == 4 and len(ran) == 2
