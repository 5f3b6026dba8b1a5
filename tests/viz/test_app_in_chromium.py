"""The app as a user meets it: built into a wheel, installed, served by its own command, and clicked."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from contextlib import closing
from http.client import HTTPConnection
from importlib.util import find_spec
from pathlib import Path

import browsing
import peerwatt
import pytest
from peerwatt.scenarios import bundled
from peerwatt.viz.app.papers import GUIDES

pytestmark = pytest.mark.skipif(not browsing.chromium(), reason="no chromium on PATH or at PEERWATT_CHROMIUM")

ROOT = Path(__file__).resolve().parents[2]
# Loaded as the server starts: it notes where the package came from, and every attempt to reach a host.
WATCHER = """
import importlib.util, sys
print("package:", importlib.util.find_spec("peerwatt").origin, flush=True)
def watch(event, details):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        print("reached out:", event, details, flush=True)
sys.addaudithook(watch)
"""
ODD_NAME = '<img src=x onerror=alert(1)> & "o\'k"'
STREET = f"""
description: <script>alert(1)</script>
currency: <b>
time: {{start: 2024-06-03 00:00, slots: 3}}
grid: {{import_price: 0.3, export_price: 0.1}}
network: {{ohm_per_km: 0, fee_per_kwh: 0.01}}
market: {{forecast: perfect}}
agents:
  - {{name: {json.dumps(ODD_NAME)}, pv: 5}}
  - {{name: buyer, load: {{file: data/meter.csv, unit: kW}}}}
"""
METER = "time,load\n2024-06-03 00:00,1\n2024-06-03 01:00,2\n2024-06-03 02:00,4\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    clutter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "results", "venv")
    shutil.copytree(ROOT, folder / "clone", ignore=clutter)
    flags = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    install = [sys.executable, "-m", "pip", "install", *flags, "--target", folder / "site", folder / "clone"]
    subprocess.run(install, check=True)
    # Kernels that the checkout has compiled serve the copy too, if their sources keep their dates.
    for index in ROOT.glob("[!.]*/**/__pycache__/*"):
        copy = folder / "site" / "peerwatt" / index.relative_to(ROOT)
        source = index.name.split(".")[0] + ".py"
        if index.suffix != ".pyc" and (copy.parents[1] / source).exists():
            copy.parent.mkdir(exist_ok=True)
            shutil.copy2(index, copy)
            shutil.copystat(index.parents[1] / source, copy.parents[1] / source)
    (folder / "watcher").mkdir()
    (folder / "watcher" / "sitecustomize.py").write_text(WATCHER)
    return folder / "site"


def installed(site, *more):
    return {"cwd": site.parent, "env": os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (site, *more)))}}


@pytest.fixture(scope="module")
def address(site):
    command, options = [site / "bin" / "peerwatt", "serve", "--port", "0"], installed(site, "watcher")
    with browsing.serving(command, site.parent / "log", **options) as (_, address):
        yield address


@pytest.fixture(scope="module")
def context():
    with browsing.browser() as browser:
        yield browser.new_context(viewport={"width": 1366, "height": 768})


@pytest.fixture(scope="module")
def kept_tab(context, address):
    """Loading the page costs more than most tests, so they take turns in one tab."""
    return browsing.App(context, address)


@pytest.fixture
def silent_server(address, site):
    log = site.parent / "log"
    earlier = log.read_text()
    yield
    assert log.read_text().removeprefix(earlier) == ""


@pytest.fixture
def app(silent_server, kept_tab):
    """The tab at the start of the default scenario."""
    kept_tab.press("Settings")
    kept_tab.enter("[aria-label=Scenario]", bundled.DEFAULT)
    kept_tab.press("Market")
    assert kept_tab.slot == 0
    yield kept_tab
    complaints = kept_tab.complaints[:]
    kept_tab.complaints.clear()
    assert complaints == []


def visit_every_tab(app):
    for label in app.tabs:
        app.press(label)
        assert app.count("main .card")
    app.press("Market")
    assert not app.count(".problem"), app.text(".problem")


def test_installed_package_serves_this_computer_only_and_calls_nobody(app, address, site):
    assert address.startswith("http://127.0.0.1:")
    assert (site.parent / "log").read_text().splitlines() == [
        f"package: {site / 'peerwatt' / '__init__.py'}",
        f"Peerwatt is at {address}",
        "Press Ctrl+C to stop.",
    ]
    assert app.page.title() == "Peerwatt"
    visit_every_tab(app)


def test_step_play_at_top_speed_pause_and_reset(app):
    app.set("time.days", 200)
    app.press("Step")
    assert app.slot == 1
    app.step(12)
    assert app.slot == 13 and app.count(".day_ahead .head") and app.count(".real_time .head")
    assert app.count(".map .loss") and app.count(".agent.surplus") and app.count(".agent .charge")
    first = app.figures

    app.enter(".speed input", 5)
    assert "top" in app.text(".speed")
    app.press("Play", wait=False)
    app.wait_for_slot(60)
    app.press("Charts", wait=False)
    app.page.wait_for_selector("[data-chart=book] svg")
    app.press("Pause")
    paused = app.slot
    app.press("Market")
    assert 60 <= paused == app.slot < 4800

    app.press("Reset")
    assert app.slot == 0 and app.page.input_value("[name='time.days']") == "200"
    app.step(13)
    assert app.figures == first


def test_changed_and_reset_run_equals_the_command_line(app, site, tmp_path):
    shares = {"groups.home.shares.pv": 80, "market.forecast_error": 30, "network.message_loss": 10}
    plain = {
        "time.days": 2,
        "seed": 7,
        "market.settlement": "marginal",
        "groups.home.count": 8,
        "grid.import_price": 0.35,
        "network.ohm_per_km": 2,
        "network.fee_per_kwh": 0.02,
    }
    for key, value in (plain | shares | {"network.grid_outages": 2}).items():
        app.set(key, value)
    app.step(5)
    app.press("Reset")
    app.press("To the end")

    keys = plain | {key: share / 100 for key, share in shares.items()}
    keys |= {"market.forecast": "noisy", "network.grid_outages": "[{per_day: 2, hours: 3}]"}
    command = [sys.executable, site / "bin" / "peerwatt", "run", "--no-report", "--out", tmp_path / "out"]
    command += [f"--set={key}={value}" for key, value in keys.items()]
    subprocess.run(command, check=True, capture_output=True, **installed(site))
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    shown = app.figures
    assert {"total_cost", "saving", "unserved_kwh"} < shown.keys()
    assert shown == pytest.approx({key: summary.get(key, shown[key]) for key in shown}, rel=1e-12)

    app.press("Results")
    with app.page.expect_download() as download:
        app.press("Download results")
    with zipfile.ZipFile(download.value.path()) as archive:
        assert "report.html" in archive.namelist()
        for name in ("summary.json", "slots.csv", "trades.csv", "agents.csv"):
            assert archive.read(name) == (tmp_path / "out" / name).read_bytes()


def test_click_an_agent_and_take_it_and_a_link_out(app):
    app.step(12)
    app.click(".agent[aria-label=home-08] .disc")
    titles = [title.split()[0] for title in app.page.locator("main h2").all_inner_texts()]
    assert titles == ["Forecast", "Plan", "Marginal", "Bids", "Bill", "Messages"]
    assert app.count("main .plot") == 4 and "sold" in app.text(".talk")

    app.press("Take agent out")
    app.press("Step")
    assert app.count(".agent.out") == 1
    assert "sold" not in app.text(".talk") and "bought" not in app.text(".talk")
    app.press("Put agent back")
    app.press("Step")
    assert "sold" in app.text(".talk")

    app.press("Market")
    box = app.page.locator(".link .reach").last.bounding_box()
    app.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    app.press("Take link out")
    app.press("Step")
    assert app.count(".link.out") == 1 and "Sent 0 kWh" in app.text(".popup")


def test_step_through_admm_and_matching_and_compare(app):
    app.set("time.days", 1)
    app.set("groups.home.count", 5)
    app.step(13)
    app.press("Negotiation")
    opening = app.page.inner_html(".map .flows")
    app.press("Next")
    assert app.text(".where").startswith("Iteration 2 of") and app.page.inner_html(".map .flows") != opening
    app.press("Replay")
    app.page.wait_for_function("!/^Iteration [1-3] /.test(document.querySelector('.where').innerText)")
    app.press("Last")
    assert "Agreed." in app.text("main")
    app.press("Real time: matching")
    assert not app.count(".flows .head")
    app.press("Next")
    assert app.text(".where").startswith("Round 1 of") and app.count(".real_time .head")

    app.press("Compare")
    for subject, row in (
        ("Mechanisms", "central"),
        ("Settlements", "marginal"),
        ("Message loss", "30% lost"),
    ):
        app.press(subject)
        app.press("Run the comparison")
        assert row in app.text(".ranking table")


def test_good_upload_runs_and_bad_input_shows_its_message_and_loses_nothing(app, tmp_path):
    files = {
        "street.yaml": STREET,
        "meter.csv": METER,
        "notes.pdf": "",
        "typo.yaml": STREET.replace("import_price", "import_prise"),
        "nosy.yaml": STREET.replace("data/meter.csv", str(tmp_path / "meter.csv")),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    app.upload(tmp_path / "street.yaml", tmp_path / "meter.csv")
    app.press("To the end")
    assert app.figures["shared_kwh"] == pytest.approx(7, abs=1e-3)
    assert app.page.get_attribute(".map .agent", "aria-label") == ODD_NAME
    assert "<script>alert(1)</script>" in app.text("aside")
    visit_every_tab(app)
    assert not app.count(".peerwatt img, .peerwatt script")

    for name, message in (
        ("typo.yaml", "import_prise"),
        ("nosy.yaml", "outside"),
        ("notes.pdf", "no scenario"),
    ):
        app.upload(tmp_path / name)
        assert message in app.text(".problem") and name in app.text(".problem")
    for typed, message in (("-1", "Fee: got -1;"), ("a lot", "not a number")):
        app.set("network.fee_per_kwh", typed)
        assert message in app.text(".field:has([name='network.fee_per_kwh']) .problem")
        assert app.page.input_value("[name='network.fee_per_kwh']") == typed
    assert app.slot == 3 and "street" in app.text("h1")


def test_two_tabs_do_not_share_a_model(app, context, address):
    app.set("seed", 5)
    app.step(3)
    other = browsing.App(context, address)
    assert other.count(".flows .head") and other.page.input_value("[name=seed]") == "1"
    other.press("Step")
    other.page.close()
    app.press("Step")
    assert app.slot == 4


@pytest.mark.parametrize("name", bundled.paths())
def test_every_bundled_scenario(app, name):
    app.enter("[aria-label=Scenario]", name)
    feeder = peerwatt.load(name).feeder
    if feeder and not find_spec("simbench"):
        assert "grid" in app.text(".problem")
        return
    opening = GUIDES[name].slot if name in GUIDES else 0
    assert bool(app.count(".guide")) == bool(app.count(".flows .head")) == (name in GUIDES)
    app.press("Step")
    assert name in app.text("h1") and app.slot == opening + 1
    visit_every_tab(app)
    if name == "tehran":
        app.press("Retailer")
        assert "Profit as planned" in app.text("main") and app.count("main .plot")
    if feeder:
        app.press("Feeder")
        assert "Lowest voltage" in app.text("main") and app.count(".map rect") > 10


def test_server_answers_only_its_own_pages_and_fetches_no_missing_file(address, site):
    def status(path, **headers):
        with closing(HTTPConnection(address.removeprefix("http://"), timeout=240)) as connection:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = "A" * 22 + "=="
    assert status("/", Origin=address) == 200
    assert status("/", Host="elsewhere.invalid") == 403
    assert status("/jupyter/api/kernels/1/channels?session_id=1", Origin="null", **upgrade) == 403
    assert status("/_solara/cdn/missing.js") == 404
    assert "reached out" not in (site.parent / "log").read_text()
