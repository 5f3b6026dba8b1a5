"""The study of what contracts save."""

import pandas as pd
import peerwatt
import pytest
import yaml
from communities import community
from peerwatt.cli.app import app
from peerwatt.studies.contracts import contracts
from typer.testing import CliRunner

CHARGES = {"imbalance": {"short_per_kwh": 0.05, "long_per_kwh": 0.02}}
PAIR = community({"roof": {"pv": 1}, "shop": {"load": 1}}, slots=2, grid=CHARGES)


def test_with_the_truth_contracts_save_the_charge_on_both_ends_of_each_trade():
    savings = contracts(PAIR, [0], [0, 1, 2], runs=2).savings.query("forecast == 'perfect'")
    assert list(savings["mean"]) == pytest.approx([0, 0.14, 0.28], abs=1e-3)


def test_the_command_saves_its_tables_and_its_figure(tmp_path):
    (path := tmp_path / "pair.yaml").write_text(yaml.safe_dump(PAIR))
    words = ["contracts", str(path), "--errors", "0.3", "--charges", "1", "--runs", "3"]
    outcome = CliRunner().invoke(app, [*words, "--out", str(tmp_path / "out")])
    assert outcome.exit_code == 0, outcome.output
    noisy = pd.read_csv(tmp_path / "out/savings.csv").iloc[0]
    assert noisy["ci_low"] < noisy["mean"] < noisy["ci_high"] and noisy["runs"] == 3
    assert (tmp_path / "out/figures/contracts.png").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"scenario": "neighbourhood"}, "grid.imbalance"),
        ({"errors": [-0.1]}, "errors"),
        ({"charges": [float("nan")]}, "charges"),
        ({"runs": 1}, "at least 2"),
    ],
)
def test_what_cannot_be_studied_is_refused(arguments, words):
    with pytest.raises(peerwatt.ScenarioError, match=words):
        contracts(**arguments)


def test_contracts_pay_in_the_bundled_scenario():
    study = contracts(peerwatt.load("balancing", {"time.days": 2}), [0.2], [1], runs=2)
    assert (study.runs.query("forecast == 'noisy'")["saving"] > 0).all()
