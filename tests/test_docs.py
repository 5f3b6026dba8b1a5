"""The README's commands and the pages' examples run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import peerwatt
import pytest
import yaml
from peerwatt.cli.app import COMMANDS, app
from peerwatt.scenarios import yaml_text
from typer.testing import CliRunner

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").rglob("*.md"))]
# These wait, take long, or need files
TESTED_ELSEWHERE = ("serve", "batch", "init --from-files")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)


COMMAND_LINES = [
    shlex.split(line, comments=True)[1:]
    for block in blocks("README.md", "sh")
    for line in block.splitlines()
    if line.startswith("peerwatt ")
]


@pytest.mark.parametrize("words", COMMAND_LINES, ids=" ".join)
def test_readme_commands_run(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert words[0] in COMMANDS
    # With --help at the end, a command still refuses an option that it does not have.
    only_parse = ["--help"] if " ".join(words).startswith(TESTED_ELSEWHERE) else []
    outcome = CliRunner().invoke(app, [*words, *only_parse])
    assert outcome.exit_code == 0, outcome.output


@pytest.mark.parametrize("page", ["scenario", "bills", "buildings", "communities", "planning"])
def test_the_scenario_that_opens_a_page_runs(page):
    keys = yaml_text.parse(blocks(f"docs/{page}.md", "yaml")[0])
    keys["time"] |= {"days": 1} if "days" in keys["time"] else {}
    assert peerwatt.run(peerwatt.load(keys)).summary["converged"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_of_a_page_have_their_options(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    for words in (shlex.split(line, comments=True)[1:] for line in lines if line.startswith("peerwatt ")):
        assert CliRunner().invoke(app, [*words, "--help"]).exit_code == 0, words


@pytest.mark.parametrize("page", ["README.md", "docs/results.md", "docs/api.md"])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks(page, "python")[0], names)
    assert names["result"].summary["converged"]


def test_first_study_plots_a_saving_that_falls_with_the_fee(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks("docs/tutorials/first-study.md", "python")), names)
    assert names["study"].summary["failed"] == 0 and (tmp_path / "saving.png").exists()
    assert [list(np.sign(np.diff(line.get_ydata()))) for line in names["axes"].lines] == [[-1, -1]] * 2


def test_the_lesson_s_fee_stops_trade_where_the_tutorial_says():
    names = {}
    exec(blocks("docs/tutorials/lesson.md", "python")[0], names)
    assert list(names["shared"].values()) == pytest.approx([3, 3, 0], abs=0.01)


def test_citation_has_this_version_and_the_four_papers():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == peerwatt.__version__
    cited = re.findall(r"doi (10\.\S+)", (ROOT / "docs/papers.md").read_text(encoding="utf-8"))
    assert [paper["doi"] for paper in citation["references"]] == cited


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_and_functions_that_a_page_names_exist(page):
    text = page.read_text(encoding="utf-8")
    folders = "|".join(path.name for path in ROOT.iterdir() if path.is_dir() and path.name.isalpha())
    for name, path in re.findall(rf"(?:`([\w.]+)`\sin\s)?`((?:{folders})/[\w/]+\.py)`", text):
        assert (ROOT / path).exists(), path
        source = (ROOT / path).read_text(encoding="utf-8")
        assert all(re.search(rf"\b{part}\b", source) for part in name.split(".") if part), (name, path)
