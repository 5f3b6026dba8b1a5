import json
import subprocess
import sys
from pathlib import Path

import pytest
from peerwatt.cli.app import COMMANDS, app
from peerwatt.simulation import runner
from typer.testing import CliRunner

SMALL = ["--set", "time.days=1", "--set", "groups.home.count=4", "--set", "groups.shop.count=1"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def peerwatt(*arguments, code=0):
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done.output


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_run_with_no_input_shows_the_table_and_saves_a_report():
    shown = peerwatt("run")
    summary = json.loads(Path("results/neighbourhood/summary.json").read_text())
    assert summary["saving"] > 0 and summary["converged"]
    for words in ("Self-sufficiency", "Curtailed", "Peak import", "gained", f"{summary['total_cost']:,.2f}"):
        assert words in shown
    assert Path("results/neighbourhood/report.html").exists()


def test_help_shows_no_value_after_a_flag_that_takes_none():
    assert [name for name in ("", *COMMANDS) if "<bool>" in peerwatt(*name.split(), "--help")] == []


def test_the_default_folder_is_always_new_and_no_save_writes_nothing():
    for flag in ("--no-report", "--no-report", "--no-save"):
        peerwatt("run", *SMALL, flag)
    assert sorted(path.name for path in Path("results").iterdir()) == ["neighbourhood", "neighbourhood-2"]


def test_the_same_seed_gives_the_same_files_and_another_does_not():
    for out in "ab":
        peerwatt("run", *SMALL, "--seed", "5", "--mechanism", "lyapunov", "--out", out)
    peerwatt("run", *SMALL, "--seed", "6", "--mechanism", "lyapunov", "--out", "c", "--no-report")
    assert contents("a") == contents("b")
    assert Path("a/slots.csv").read_bytes() != Path("c/slots.csv").read_bytes()
    assert json.loads(Path("a/summary.json").read_text())["mechanism"] == "lyapunov"


def test_compare_ranks_the_chosen_mechanisms():
    shown = peerwatt("compare", *SMALL, "--mechanisms", "none, central", "--out", "out")
    assert [line.split()[:2] for line in shown.splitlines() if line.startswith((" central", " none"))] == [
        ["central", "100.0%"],
        ["none", "0.0%"],
    ]
    assert {"ranking.csv", "report.html", "central"} <= {path.name for path in Path("out").iterdir()}


def test_notices_are_shown():
    assert "Note: " in peerwatt("run", *SMALL, "--set", "market.max_iterations=2", "--no-save")


def test_names_reach_the_terminal_as_text():
    agents = 'agents=[{name: "[/bold]", pv: 2}, {name: "a\\e[2Jb", load: 1}]'
    settings = ["groups={}", agents, "network.links=complete", "time.days=1"]
    shown = peerwatt("run", *(f"--set={setting}" for setting in settings), "--no-save")
    assert "[/bold]" in shown and "a\\x1b[2Jb" in shown


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "missing.yaml"], "missing.yaml"),
        (["run", "--set", "market.forcast=perfect"], "forecast"),
        (["run", "--set", "seed"], "seed"),
        (["run", "--mechanism", "adm"], "admm"),
        (["run", "--out", "x", "--no-save"], "--no-save"),
        (["compare", "--mechanisms", "none,centrl"], "central"),
        (["compare", "--mechanisms", ","], "none are named"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(arguments, words):
    assert words in peerwatt(*arguments, code=2)
    assert list(Path().iterdir()) == []


def test_a_users_file_in_the_way_is_found_before_the_run(monkeypatch):
    monkeypatch.setattr(runner, "simulate", None)
    Path("agents.csv").write_text("mine")
    assert "agents.csv is in the way" in peerwatt("run", "--out", ".", code=2)


def test_ctrl_c_stops_cleanly(monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(runner, "simulate", interrupted)
    assert "Stopped" in peerwatt("run", *SMALL, code=130)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    "arguments", [["--help"], ["list"], ["run", "--set", "sead=1"], ["compare", "nothing"]]
)
def test_help_and_mistakes_do_not_import_the_simulator(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "peerwatt", *arguments]
    errors = subprocess.run(command, capture_output=True, text=True).stderr
    imported = {line.split("|")[-1].strip() for line in errors.splitlines()}
    assert "typer" in imported and "Traceback" not in errors
    assert not imported & {"mesa", "numba", "matplotlib", "pvlib"}


@pytest.mark.parametrize("command", [("compare",), ("batch", "--runs", "2", "--workers", "1")])
def test_the_warning_of_example_prices_comes_before_the_table(command):
    examples = ["--set", "grid.export_price=0.04", "--set", "examples={grid.export_price: 0.04}"]
    shown = peerwatt(*command, *SMALL, *examples, "--no-report", "--out", "out")
    assert shown.count("Example prices") == 1 and shown.index("Example prices") < shown.index("─")
