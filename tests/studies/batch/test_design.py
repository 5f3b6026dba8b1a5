"""Studies whose cases come from a table."""

import numpy as np
import pandas as pd
import peerwatt
import pytest
from batches import register_for_one_test, run_in_this_process
from communities import community
from peerwatt.cli.app import app
from peerwatt.extend import Action, register_strategy
from typer.testing import CliRunner

FEE, PRICE = "network.fee_per_kwh", "grid.import_price"
PAIR = community({"roof": {"pv": 5}, "flat": {"load": 2}}, "lyapunov")
DESIGN = pd.DataFrame(
    {FEE: [0.05, 0.01, 0.05, 0.02], PRICE: [0.3, 0.4, 0.3, 0.25], "time.slots": [1, 2, 1, 1]}
)
SAVINGS = (2 * DESIGN["time.slots"] * (DESIGN[PRICE] - 0.1 - DESIGN[FEE])).tolist()


@pytest.fixture
def ran(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return run_in_this_process(monkeypatch)


def test_rows_keep_their_order_a_repeat_runs_once_and_a_longer_design_resumes(ran):
    peerwatt.batch(PAIR, design=DESIGN[:3], out="out", report=False)
    assert len(ran) == 2
    study = peerwatt.batch(PAIR, design=DESIGN, out="out", report=False)
    assert len(ran) == 3 and study.summary["finished"] == study.summary["planned"] == 4
    assert study.runs["saving"].tolist() == pytest.approx(SAVINGS)
    assert study.runs["case"].tolist() == [0, 1, 2, 3]
    pd.testing.assert_frame_equal(pd.read_csv("out/runs.csv")[list(DESIGN)], DESIGN)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("d.csv", lambda path: DESIGN.to_csv(path)),
        ("d.csv", lambda path: DESIGN.to_csv(path, sep=";", index=False)),
        ("d.txt", lambda path: np.savetxt(path, DESIGN, header=" ".join(DESIGN))),
        ("d.xlsx", lambda path: DESIGN.to_excel(path, index=False)),
        ("d.parquet", lambda path: DESIGN.to_parquet(path)),
    ],
)
def test_a_design_comes_from_a_file(name, write, ran):
    write(name)
    assert peerwatt.batch(PAIR, design=name).runs["saving"].tolist() == pytest.approx(SAVINGS)


def test_the_command_takes_words_and_blocks_and_draws_the_design(ran, tmp_path):
    (tmp_path / "d.csv").write_text('market.mechanism,network.links\nauction,"{nearest: 1}"\nlyapunov,none\n')
    small = ["--set", "time.days=1", "--set", "groups.home.count=2"]
    outcome = CliRunner().invoke(app, ["batch", "--design", "d.csv", "--out", "out", *small])
    assert outcome.exit_code == 0, outcome.output
    assert (pd.read_csv("out/runs.csv")["traded_kwh"] > 0).tolist() == [True, False]
    assert "The design" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_morris_finds_the_slopes_of_the_saving(ran):
    salib = pytest.importorskip("SALib")
    problem = salib.ProblemSpec(
        {"names": [FEE, PRICE], "bounds": [[0, 0.05], [0.2, 0.4]], "outputs": ["saving"]}
    )
    with pytest.raises(peerwatt.ScenarioError, match="has no samples"):
        peerwatt.batch(PAIR, design=problem)
    study = peerwatt.batch(PAIR, design=problem.sample_morris(8, seed=1))
    problem.set_results(study.runs["saving"].to_numpy()).analyze_morris(seed=1)
    assert problem.analysis["mu"].tolist() == pytest.approx([-2 * 0.05, 2 * 0.2])


def test_a_user_s_strategy_forecaster_and_class_go_to_the_workers(monkeypatch):
    register_for_one_test(monkeypatch)
    register_strategy("mine", lambda me: Action())

    class Halving:
        def expected(self, key, day):
            return np.ones(day.stop - day.start)

    class Own(peerwatt.Prosumer):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.forecaster = Halving()

    design = pd.DataFrame({"market.strategy": ["mine", "learned"], "market.mechanism": "two-settlement"})
    runs = peerwatt.batch(PAIR, design=design, workers=1, agent_class={"flat": Own}).runs
    assert runs[["day_ahead_kwh", "real_time_kwh"]].to_numpy() == pytest.approx(
        np.array([[1, 0], [1, 1]]), abs=0.01
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"design": DESIGN.rename(columns={FEE: "network.fee"})}, "case 0: .*network.fee .*unknown key"),
        ({"design": DESIGN.assign(**{FEE: [0, 0, 0, -1]})}, "case 3: network.fee_per_kwh=-1"),
        (
            {"design": DESIGN.assign(**{FEE: [0, np.nan, 0, 0]})},
            "case 1, network.fee_per_kwh: it has no value",
        ),
        ({"design": DESIGN.assign(seed=1)}, "seed: each replication has a seed"),
        ({"design": DESIGN[[FEE, FEE]]}, "2 columns are headed network.fee_per_kwh"),
        ({"design": DESIGN.set_index(FEE)}, "network.fee_per_kwh is its index"),
        ({"design": DESIGN[:0]}, "it has no cases"),
        ({"design": DESIGN.to_numpy()}, "it is a ndarray; give a DataFrame"),
        ({"design": pd.DataFrame(DESIGN.to_numpy())}, "a column is headed 0"),
        ({"design": "absent.csv"}, "absent.csv"),
        ({"design": DESIGN, "sweep": {"market.forecast": ["noisy"]}}, "a sweep or a design, not both"),
        ({}, "give the number of runs"),
    ],
)
def test_a_wrong_design_is_named_before_any_run(keys, words, ran):
    with pytest.raises(peerwatt.ScenarioError, match=words):
        peerwatt.batch(PAIR, **keys)
    assert not ran
