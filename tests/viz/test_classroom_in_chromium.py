"""The app as a class meets it: behind `--share`, by keyboard, on a phone, and with its own data."""

import os
import zipfile
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import parse_qs, urlsplit

import browsing
import peerwatt
import portals
import pytest
from apps import SMALL, zipped
from peerwatt.viz.app.lessons import LESSONS

pytestmark = pytest.mark.skipif(not browsing.chromium(), reason="no chromium on PATH or at PEERWATT_CHROMIUM")

LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 360, "height": 740}
TABLET = {"width": 1024, "height": 700}


@pytest.fixture(scope="module")
def link(tmp_path_factory):
    command = ["-m", "peerwatt", "serve", "--share", "--host=127.0.0.1", "--port=0"]
    command += [f"--set={key}={value}" for key, value in SMALL.items()]
    log = tmp_path_factory.mktemp("class") / "log"
    scratch = tmp_path_factory.mktemp("scratch")
    with browsing.serving(command, log, env=os.environ | {"TMPDIR": str(scratch)}) as (_, link):
        yield link
    assert not list(scratch.glob("peerwatt-*")), "uploads outlasted the server"
    assert "Traceback" not in log.read_text(), log.read_text()


@pytest.fixture(scope="module")
def kept_tab(link):
    with browsing.browser() as browser:
        yield browsing.App(browser.new_context(viewport=LAPTOP), link)


@pytest.fixture
def app(kept_tab):
    kept_tab.page.set_viewport_size(LAPTOP)
    kept_tab.open("slot=13")
    yield kept_tab
    complaints = kept_tab.complaints[:]
    kept_tab.complaints.clear()
    assert complaints == []


def test_nothing_is_served_without_the_token(link):
    parts = urlsplit(link)

    def status(path, method="GET", **headers):
        with closing(HTTPConnection(parts.netloc, timeout=240)) as connection:
            connection.request(method, path, headers=headers)
            return connection.getresponse().status

    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = "A" * 22 + "=="
    assert status(f"/?{parts.query}") == status(f"/static/assets/favicon.svg?{parts.query}") == 200
    for path in ("/", "/?token=", f"/?{parts.query[:-1]}", "/?token=%C3%A9", "/static/assets/favicon.svg"):
        assert status(path) == status(path, "POST") == 403
    # Uploads and downloads travel on the socket.
    assert status("/jupyter/api/kernels/1/channels?session_id=1", **upgrade) == 403


def test_a_handed_out_link_and_a_return_by_cookie_show_the_same_view(app, link):
    app.set("network.fee_per_kwh", "0,03")
    app.step(14)
    app.page.locator("[aria-label=Time]").fill("12")
    app.settle()
    app.press("Results")
    handed, picture = app.page.url, app.text("main")
    assert handed.startswith(link) and app.slot == 12 and "all 14 slots" in picture
    app.page.goto(handed.replace(f"?{urlsplit(link).query}", ""))
    app.settle()
    assert (app.page.url, app.text("main")) == (handed, picture)
    assert app.page.input_value("[name='network.fee_per_kwh']") == "0.03"
    assert app.copied_link() == handed

    app.enter(".speed input", 1)
    app.press("Play", wait=False)
    app.wait_for_slot(15)
    before, copied, after = app.slot, app.copied_link(), app.slot
    assert before <= int(parse_qs(urlsplit(copied).fragment)["slot"][0]) <= after
    app.press("Pause")
    app.page.fill("[name=seed]", "7")
    assert "seed=7" in app.copied_link()


def test_a_setting_says_beside_its_box_what_is_wrong_or_why_it_is_disabled(app):
    field = ".field:has([name='{}'])".format
    app.set("time.days", "2,5")
    assert app.text(field("time.days") + " .problem") == "Days: got 2.5; give a whole number"
    assert app.slot == 13 and app.serious_faults() == []
    app.set("time.days", 1)
    assert not app.count(".problem, [aria-invalid]")
    app.set("market.mechanism", "auction")
    assert app.page.is_disabled("[name='market.settlement']")
    assert "No effect. Under “Auction”" in app.text(field("market.settlement"))


def test_stop_ends_a_long_negotiation_and_the_run_goes_on_afterwards(app):
    app.open("groups.home.count=500&network.message_loss=97&slot=0")
    app.press("Step", wait=False)
    app.page.wait_for_selector(".busy:has-text('Negotiating')")
    app.press("Stop")
    assert app.slot == 0 and not app.count(".problem, .busy")
    app.set("groups.home.count", 5)
    app.set("network.message_loss", 0)
    app.press("Step")
    assert app.slot == 1


def test_dragging_the_time_bar_goes_back_and_charts_tell_their_values(app):
    now = app.figures
    bar, mouse = app.page.locator("[aria-label=Time]").bounding_box(), app.page.mouse
    for start, stop in ((0.98, 0.5), (0.5, 1.2)):
        mouse.move(bar["x"] + start * bar["width"], bar["y"] + bar["height"] / 2)
        mouse.down()
        mouse.move(bar["x"] + stop * bar["width"], bar["y"] + bar["height"] / 2, steps=3)
        mouse.up()
        app.settle()
        assert (5 < app.slot < 8 and app.figures != now) if stop < 1 else app.figures == now
    app.press("Charts")
    for plot in app.page.locator(".plot").all():
        plot.hover(position={"x": 30, "y": 20})
        assert app.count(".values span") >= 2


def test_keyboard_alone_runs_a_lesson_reads_a_chart_and_opens_an_agent(app):
    app.reach("aside [role=tab]")
    app.keys("ArrowRight", "Enter")
    app.reach("button.lesson")
    app.keys("Enter")
    assert not app.count(".finding")
    app.reach("button.guess")
    app.keys("Enter")
    assert "In fact" in app.text(".reveal") and "Neighbours share" in app.text(".finding")
    app.reach("[aria-label=Time]")
    app.keys("ArrowLeft")
    assert app.slot == 5
    app.reach(".plot")
    app.keys("ArrowRight")
    assert "08:00" in app.text(".values")
    app.reach(".map .agent")
    app.keys("ArrowRight", "Enter")
    assert app.page.url.endswith("tab=agent&agent=Ben")


def test_following_an_agent_through_its_rounds(app):
    app.open("slot=13&tab=follow&agent=home-01")
    first = app.text(".trays")
    app.press("Next")
    assert app.text(".where").startswith("Round 2 of") and app.text(".trays") != first
    app.click(".deals button >> nth=0")
    assert "Here is" in app.text(".trays")
    assert app.count(".trays li") and app.count("main .plot") == 2
    app.press("Go to that slot")
    app.press("Splitting the gain")
    assert app.slot == 1 and "My weight in the split" in app.text(".outbox")


def test_playing_a_home_by_keyboard_on_a_phone(app):
    app.page.set_viewport_size(PHONE)
    app.press("Play a home")
    app.press("Take it over")
    app.reach("[name=charge_kwh]")
    app.page.keyboard.type("1.5")
    app.reach("[data-next]")
    app.keys("Enter", "Enter")
    scores = app.figures
    assert app.slot == 2 and "imported" in app.text(".outcome") and "move=1_1.5_" in app.page.url
    assert scores["hindsight"] <= min(scores["you"], scores["controller"]) + 1e-6
    assert (app.too_wide, app.serious_faults()) == (False, [])
    app.page.fill("[name=bid_price]", "24")
    app.settle()
    assert "Did you mean 0.24?" in app.text(".finding.wrong")
    app.page.reload()
    app.settle()
    assert app.figures == scores and app.page.input_value("[name=bid_price]") == "24"

    app.page.fill("[name=bid_price]", "0,24")
    app.settle()
    for label in ("Play this slot", "Leave it to the controller"):
        slot, box = app.slot, app.page.locator(f"button:text-is('{label}')")
        box.click()
        app.settle()  # the worst case: the next slot is on show before the second click
        box.dispatch_event("click", {"detail": 2})
        box.dblclick()
        app.settle()
        assert app.slot == slot + 2
    scores = app.figures
    app.press("Hand it back")
    assert "4 moves" in app.text(".undo") and not app.count(".desk")
    app.press("Undo")
    assert app.figures == scores and not app.count(".undo")


@pytest.mark.parametrize("size", [TABLET, PHONE], ids=["tablet", "phone"])
def test_every_tab_fits_and_axe_finds_nothing_serious(app, size):
    app.page.set_viewport_size(size)
    for tab in app.tabs:
        app.press(tab)
        assert (tab, app.too_wide, app.hidden, app.serious_faults()) == (tab, False, [], [])
    app.open("grid.import_price=123456&slot=48")
    assert app.figures["total_cost"] > 1e6 and (app.too_wide, app.hidden) == (False, [])


def test_heat_tab_shows_gas_and_temperature(app):
    app.open("scenario=buildings&market.mechanism=none&slot=8&tab=heat")
    assert {"Gas burnt kW", "Indoor temperature °C"} < set(app.page.locator("main h2").all_inner_texts())
    assert app.count("main .plot") == 5 and app.serious_faults() == []


def test_devices_imbalance_and_a_battery_are_added_shown_played_and_linked(app):
    if not app.count("aside .panel"):
        app.press("☰")
    for key in ("groups.home.shares.building", "groups.home.shares.ev"):
        app.page.locator(f"[name='{key}']").fill("40")
        app.settle()
    app.set("grid.imbalance", "on")
    app.set("grid.imbalance.short_per_kwh", "0,15")
    app.set("community.battery_kwh", "12,5")
    app.step(27)
    assert app.count(".map .device") == 4 and app.figures["imbalance_cost"] > 0
    app.click(".agent:has(.device) >> nth=0")
    assert "Its heat pump" in app.text("main") and "why it bids" in app.text("main")
    app.press("Take agent out")
    app.step(2)
    app.page.locator("[aria-label=Time]").fill("26")
    app.settle()
    for size in (TABLET, PHONE):
        app.page.set_viewport_size(size)
        for tab in ("Market", "Agent", "Heat", "Imbalance", "Shared battery"):
            app.press(tab)
            faults = app.serious_faults() if size is PHONE else []
            assert (tab, app.too_wide, app.hidden, faults) == (tab, False, [], [])
    picture, link = app.text("main"), app.copied_link()
    app.open("slot=0")
    app.open(urlsplit(link).fragment)
    assert app.text("main") == picture and "Together" in picture
    app.press("Follow")
    assert app.count(".trays li")
    app.press("Play a home")
    app.press("Take it over")
    app.press("Play this slot")
    scores = app.figures
    assert app.slot == 1 and scores["hindsight"] <= min(scores["you"], scores["controller"]) + 1e-6


@pytest.mark.parametrize("name", LESSONS)
def test_every_lesson_asks_and_then_reveals_on_a_phone(app, name):
    if name == "feeder-prices":
        pytest.importorskip("pandapower")
    app.page.set_viewport_size(PHONE)
    app.open(f"lesson={name}")
    prediction = LESSONS[name].prediction
    assert prediction.why not in app.text("aside")
    app.press(prediction.options[prediction.right])
    assert f"Right: {prediction.options[prediction.right]}" in app.text(".reveal") and app.count(".finding")
    assert (app.too_wide, app.hidden, app.serious_faults()) == (False, [], [])


def test_dropped_exports_are_corrected_run_and_downloaded(app, tmp_path):
    folder = tmp_path / "exports"
    folder.mkdir()
    registers = {"Bezug (kWh)": portals.TAKEN, "Einspeisung (kWh)": portals.FED}
    (folder / "anna.csv").write_text(portals.table(registers, sep=";"))
    (folder / "bert.csv").write_text(portals.table({"Consumption (kWh)": portals.OTHER}))
    app.drop(folder)
    assert [app.page.input_value(f"[aria-label='Role of column {at}']") for at in (1, 2)] == [
        "import",
        "export",
    ]
    assert app.serious_faults() == []
    app.enter("[aria-label='Role of column 1']", "none")
    app.enter("[aria-label='Home of column 3']", "<b>Bert")
    app.enter("main label:has-text('Time zone') input", "Mars/Base")
    assert "unknown zone 'Mars/Base'" in app.text(".problem")
    app.enter("main label:has-text('Time zone') input", portals.ZONE)

    with app.page.expect_download() as download:
        app.press("Download it")
    zipfile.ZipFile(download.value.path()).extractall(tmp_path / "unpacked")
    result = peerwatt.run(tmp_path / "unpacked" / "own-data.yaml")
    assert result.agents["agent"].tolist() == ["anna", "<b>Bert"]
    assert result.slots["load_kwh"].sum() == pytest.approx(portals.OTHER.sum())
    app.press("Run this scenario")
    assert app.count(".flows .head")
    app.press("To the end")
    assert app.figures["total_cost"] == pytest.approx(result.summary["total_cost"])

    app.set("grid.import_price", "0,45")
    for name in ("carl", "dora"):
        export = portals.table({"Consumption (kWh)": portals.use(len(name) + ord(name[0]))})
        (tmp_path / f"{name}.zip").write_bytes(zipped({"export.csv": export}))
    (tmp_path / "bill.pdf").write_text("%PDF")
    app.drop(tmp_path / "carl.zip", tmp_path / "dora.zip", tmp_path / "bill.pdf")
    app.page.reload()
    app.settle()
    homes = app.page.eval_on_selector_all("[aria-label^='Home of']", "all => all.map((box) => box.value)")
    assert homes == ["anna", "<b>Bert", "carl", "dora"] and "bill.pdf: it was not read" in app.text("main")
    app.page.fill("[aria-label='Home of column 4']", "Charles")
    app.press("Run this scenario")
    assert app.count(".agent[aria-label=Charles]") and app.count(".agent") == 4
    assert app.page.input_value("[name='grid.import_price']") == "0.45"


@pytest.mark.parametrize(("tab", "title"), [("Results", "Outcome"), ("Agent", "Bill")])
def test_no_figure_of_a_short_table_is_hidden_on_a_laptop(app, tab, title):
    app.open("grid.imbalance=on&slot=13")  # which adds a row to each
    app.press(tab)
    table = app.page.locator(f".card:has(h2:has-text('{title}')) .scroll")
    hidden = table.evaluate("box => [box.scrollWidth - box.clientWidth, box.scrollHeight - box.clientHeight]")
    assert hidden == [0, 0]
