"""The board's report: its words, its sums, and how it prints."""

import html
import os
import re
import shutil
import subprocess

import peerwatt
import pytest
from communities import community
from peerwatt.viz.report import write_run_report
from peerwatt.viz.statements import Ruled

HOSTILE = "<script>{{ 7 * 7 }}</script>"
COMMUNITY = {
    "currency": "<i>",
    "time": {"start": "2025-01-01 00:00", "days": 181, "step_minutes": 1440},
    "grid": {"import_price": 0.3, "export_price": 0.1, "co2_kg_per_kwh": 0.5},
    "market": {"mechanism": "sharing", "sharing": {"price": 0.05}},
    "agents": [
        {"name": HOSTILE, "meter": {"export": 1}},
        {"name": "shop", "meter": {"import": 4}},
        {"name": "shed", "meter": {}},
    ],
}


def words(path):
    page = re.sub(r"<style>.*</style>", "", path.read_text(encoding="utf-8"), flags=re.S)
    assert "<script" not in page and "<i>" not in page
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("board")
    peerwatt.run(COMMUNITY).save(folder)
    write_run_report(peerwatt.Result.read(folder), folder)
    return folder / "report.html"


def test_it_answers_in_plain_words_and_names_who_loses(report):
    # 4,344 kWh are shared at 0.05, in place of being sold at 0.1 and bought at 0.3.
    text = words(report)
    for said in (
        "The community saves 868.80 <i> in these 181 days.",
        "1 member gains: shop (1,086.00 <i>).",
        f"1 member loses: {HOSTILE} (217.20 <i>).",
        "25.0% is made in the community",
        "100.0% stays in it",
        "The community avoids none.",
        "imports cause 6,516 kg. Without the community they would cause 8,688 kg",
        "so you are 217.20 <i> worse off",
        "Feb 2025 604.80 33.60 638.40 806.40 168.00",
        "No member is worse off than alone at a price from 0.1 to 0.3 <i> a kWh.",
        "Internal price 0.05 <i> a kWh.",
    ):
        assert said in text
    assert not re.search(r"\b(nan|None)\b", text)


def test_a_market_on_meters_gets_the_boards_report_beside_its_own(tmp_path):
    changes = {"market.mechanism": "mid-market", "time.days": 1, "grid.co2_kg_per_kwh": None}
    write_run_report(peerwatt.run(peerwatt.load(COMMUNITY, changes)), tmp_path)
    assert "an example: set grid.co2_kg_per_kwh" in words(tmp_path / "board.html")
    assert "Outcome" in words(tmp_path / "report.html")


def test_a_bill_too_wide_for_the_page_is_set_in_parts_that_lose_no_line():
    header, figures = ["EUR", *"abcdefghijkl"], [f"{n:,.2f}" for n in range(10**7, 10**7 + 12)]
    parts = Ruled(header, [["Jan 2025", *figures]], ["Total", *figures]).in_parts()
    assert len(parts) > 1 and all(part.width <= 1 and part.rows[0][0] == "Jan 2025" for part in parts)
    assert [cell for part in parts for cell in part.total[1:]] == figures


@pytest.mark.skipif(
    not (shutil.which("chromium") and shutil.which("pdftotext")), reason="needs Chromium and Poppler"
)
def test_in_print_the_answers_fill_one_page_and_each_statement_has_its_own(report, tmp_path):
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--no-pdf-header-footer", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    pdf = tmp_path / "report.pdf"
    subprocess.run(["chromium", *flags, f"--print-to-pdf={pdf}", report.as_uri()], check=True, timeout=120)
    pages = subprocess.check_output(["pdftotext", pdf, "-"], encoding="utf-8").split("\f")[:-1]
    assert "moves no power" in " ".join(pages[0].split())
    headings = [
        "A fair price",
        "What these figures assume",
        "Month by month",
        "The members",
        *(f"Statement for {name}" for name in (HOSTILE, "shop", "shed")),
    ]
    assert [page.splitlines()[0] for page in pages[1:]] == headings


def test_it_says_when_shared_energy_includes_what_members_export(report, tmp_path):
    changes = {"market.sharing": {"rule": "fixed", "surplus": "member"}, "time.days": 1}
    write_run_report(peerwatt.run(peerwatt.load(COMMUNITY, changes)), tmp_path)
    said = "even the part that it cannot use and exports"
    assert said in words(tmp_path / "report.html") and said not in words(report)


def test_the_books_add_up_to_the_headline_and_example_prices_come_first(tmp_path):
    changes = {"time.days": 73, "agents.0.owner": "community", "examples": {"grid.import_price": 0.3}}
    changes |= {"community": {"costs_per_year": 2500, "member_fee_per_year": 10}}
    write_run_report(peerwatt.run(peerwatt.load(COMMUNITY, changes)), tmp_path)
    text = words(tmp_path / "report.html")
    # A fifth of a year: 1,752 kWh are shared at 0.05, two members pay 2 each, and it costs 500 to run.
    assert text.index("Example prices are still in use") < text.index("The community saves 25.60")
    assert "so they gain 434.00 <i>. Take off 408.40 <i> for the cooperative's account" in text
    assert "a fee of 1,031.00 <i> for each member and year, at which shed would be worse off" in text
    assert "The bills include 4.00 <i> of dues" in text and "With both, the community saves 25.60" in text


def board_of(folder, agents, grid=(), sharing=()):
    scenario = community(agents, "sharing", 2, grid=grid, market={"sharing": dict(sharing)})
    write_run_report(peerwatt.run(scenario), folder)
    return words(folder / "report.html")


ROOF, FLAT = {"meter": {"export": [10, 0]}}, {"meter": {"import": [2, 9]}}
LOSSY = {"capacity_kwh": 9, "power_kw": 9, "charge_efficiency": 0.75, "discharge_efficiency": 1}
STORE = {"serves": "community", "owner": "community", "battery": LOSSY | {"min_soc": 0, "initial_soc": 0}}


@pytest.mark.parametrize(
    ("more", "said"),
    [({"roof": ROOF | {"owner": "community"}}, "avoids 5.00 kg"), ({"store": STORE}, "adds 1.00 kg")],
)
def test_a_new_roof_avoids_co2_and_a_batterys_loss_adds_some(tmp_path, more, said):
    assert said in board_of(tmp_path, {"roof": ROOF, "flat": FLAT} | more, {"co2_kg_per_kwh": 0.5})


def test_a_battery_avoids_co2_by_moving_energy_to_a_dirtier_hour(tmp_path):
    agents = {"roof": ROOF, "flat": FLAT, "store": STORE}  # it takes 8 kWh at 0.1, and gives 6 at 0.5
    assert "avoids 2.20 kg" in board_of(tmp_path, agents, {"co2_kg_per_kwh": [0.1, 0.5]})


def test_the_assumptions_say_who_pays_which_price_from_either_side(tmp_path):
    text = board_of(tmp_path, {"roof": ROOF, "flat": FLAT}, sharing={"buy_price": 0.12, "sell_price": 0.2})
    assert "Receivers pay 0.2 a kWh, and senders get 0.12 a kWh." in text
