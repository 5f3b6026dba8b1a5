"""The community's tutorial, step by step, on three days in place of its year."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import yaml
from peerwatt.cli.app import app
from typer.testing import CliRunner

PAGE = Path(__file__).resolve().parents[1] / "docs" / "tutorials" / "community.md"


def test_it_leads_from_a_folder_of_exports_to_the_boards_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, text in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S):
        if language == "python":
            exec(text.replace("DAYS = 365", "DAYS = 3"), {})
        elif language == "yaml":
            keys, block = (yaml.safe_load(each) for each in (Path("scenario.yaml").read_text(), text))
            block["agents"] = keys["agents"] + block.get("agents", [])
            Path("scenario.yaml").write_text(yaml.safe_dump(keys | block, sort_keys=False))
        else:
            for line in text.splitlines():
                outcome = CliRunner().invoke(app, shlex.split(line)[1:])
                assert outcome.exit_code == 0, outcome.output

    bills = pd.read_csv("board/bills.csv").set_index("agent")
    page = Path("board/report.html").read_text(encoding="utf-8")
    for export in Path("meters").iterdir():
        registers, bill = pd.read_csv(export), bills.loc[export.stem]
        assert bill["import_kwh"] + bill["from_peers_kwh"] == pytest.approx(registers["Import (kWh)"].sum())
        assert bill["export_kwh"] + bill["to_peers_kwh"] == pytest.approx(registers["Export (kWh)"].sum())
        assert f"Statement for {export.stem}" in page
    assert pd.read_csv("rules/members.csv")["mechanism"].nunique() == 6
    assert pd.read_csv("rules/hindsight-keys.csv")["key"].max() > 0
    assert pd.read_csv("options/options.csv")["size"].iloc[0] >= 5
    assert "Example prices" in Path("today/board.html").read_text(encoding="utf-8")
    assert "Example prices" not in page and "aligned by weekday" in page and "It breaks even at a fee" in page
