"""No member, correction, price or played day is lost."""

import io
import signal
import zipfile

import browsing
import peerwatt
import portals
import pytest
import yaml
from apps import after, dropped, live, opened, settled, small, words, zipped
from peerwatt.viz.app.download import archive
from peerwatt.viz.app.scenario_text import with_changes

SERVER = """
from peerwatt.viz.app import server, uploads
upload = uploads.Upload()
upload.add("meter.csv", b"private")
listener = server.listen("127.0.0.1", 0)
async def app(scope, receive, send):
    print(upload.fence, server.address(listener), flush=True)
server.run(app, listener)
"""


def export(seed):
    return portals.table({"Consumption (kWh)": portals.use(seed)})


def totals(state):
    return [channel.integral for channel in state.own_data.survey.channels]


@pytest.fixture
def saved():
    return {}


@pytest.fixture
def bench(saved):
    with opened(save=saved.__setitem__) as bench:
        yield bench


def test_files_of_one_name_are_all_members_however_they_come(bench):
    dropped(
        bench,
        *((f"{name}.zip", zipped({"export.csv": export(n)})) for n, name in enumerate(("anna", "bert"))),
    )
    dropped(bench, ("meter.csv", export(2)), ("meter.csv", export(3)))
    dropped(
        bench,
        ("anna.zip", zipped({"export.csv": export(4)})),
        ("bert.zip", zipped({"export.csv": export(1)})),
    )
    state = dropped(bench, ("street/all.zip", zipped({"carl.zip": zipped({"export.csv": export(5)})})))
    assert sorted(totals(state)) == pytest.approx(sorted(portals.use(n).sum() for n in range(6)))
    assert len(state.own_data.survey.members) == 6 and "two files have this name" in words(state)
    assert {"anna", "bert", "carl"} < set(after(bench, "run_data").frame.setting.links.names)


def test_every_file_that_is_not_read_is_named_even_while_a_question_is_open(bench):
    unread = ["a.ods", "b.xlsm", "folder/c.pdf", "folder/broken.zip"]
    files = [("odd.csv", portals.table({"value": portals.OTHER})), ("folder/.DS_Store", "x")]
    state = dropped(bench, *files, *((name, "x") for name in unread), ("d.zip", zipped({"e.docx": "x"})))
    assert state.own_data.obstacle and "DS_Store" not in words(state)
    assert [name for name in (*unread, "e.docx") if name.split("/")[-1] not in words(state)] == []
    assert "marked questions" in after(bench, "run_data").problem


def test_corrections_outlast_more_files_a_bad_drop_and_clearing(bench):
    dropped(bench, ("zoe.csv", export(0)))
    after(bench, "column", 1, "home", "Miller")
    after(bench, "data", "timezone", portals.ZONE)
    dropped(bench, ("abe.csv", export(1)))
    assert "late.csv" in dropped(bench, ("late.csv", "")).problem
    assert after(bench, "clear_data").own_data is None
    data = after(bench, "clear_data").own_data
    assert list(data.survey.members) == ["Miller", "abe"] and data.survey.timezone == portals.ZONE


def test_run_waits_for_the_name_that_was_just_typed_and_never_passes_a_refused_box(bench):
    dropped(bench, ("anna.csv", export(0)))
    bench.handle("column", 1, "home", "Miller")
    assert after(bench, "run_data").frame.setting.links.names == ["Miller"]
    for action in (("tab", "data"), ("column", 1, "home", "Smith"), ("data", "timezone", "Mars/Base")):
        bench.handle(*action)
    state = after(bench, "run_data")
    assert state.frame.setting.links.names == ["Miller"] and "marked box" in state.problem
    assert "unknown zone" in state.entries["timezone"].problem
    bench.handle("data", "timezone", "")
    state = after(bench, "run_data")
    assert (state.frame.setting.links.names, state.entries, state.problem) == (["Smith"], {}, "")


@pytest.mark.parametrize("country", ["", "AT"])
def test_prices_stay_when_own_data_run_again_and_in_their_download(bench, saved, tmp_path, country):
    dropped(bench, ("anna.csv", export(0)), ("bert.csv", export(1)))
    for action in (("data", "country", country), ("run_data",), ("set", "grid.import_price", "0,5")):
        after(bench, *action)
    for action in (("set", "time.days", "2"), ("column", 2, "home", "Bert"), ("run_data",), ("finish",)):
        state = after(bench, *action)
    scenario = state.frame.setting.scenario
    cost = 0.5 * (portals.use(0) + portals.use(1))[: 2 * 96].sum()
    cost = (cost + 2 * 2 * scenario.grid.standing_per_day) * (1 + scenario.grid.vat)
    assert state.frame.figures["total_cost"] == pytest.approx(cost)

    after(bench, "download_data")
    zipfile.ZipFile(io.BytesIO(saved["own-data.zip"])).extractall(tmp_path)
    assert peerwatt.run(tmp_path / "own-data.yaml").summary["total_cost"] == pytest.approx(cost)
    lines = (tmp_path / "own-data.yaml").read_text("utf-8").lower().splitlines()
    examples = [line for line in lines if "example" in line.partition("#")[2]]
    assert any("export_price" in line for line in examples)
    assert not any("import_price" in line for line in examples)


def test_a_scenarios_text_takes_any_change_and_keeps_its_other_comments():
    text = "time: {slots: 3}\ngrid:\n  import_price:\n    default: 1  # old\n  # kept\n  vat: 0.2  # too\n"
    changes = {
        "time.days": 2,
        "grid.import_price": 0.3,
        "grid.export_price": 0.1,
        "market.sharing.rule": "fixed",
    }
    changed = with_changes(text, changes | {"market.mechanism": "sharing"})
    assert yaml.safe_load(changed) == {
        "time": {"days": 2},
        "grid": {"import_price": 0.3, "export_price": 0.1, "vat": 0.2},
        "market": {"mechanism": "sharing", "sharing": {"rule": "fixed"}},
    }
    assert "# kept" in changed and "# too" in changed and "# old" not in changed


def test_a_new_run_of_own_data_leaves_a_colleagues_as_it_was(bench):
    dropped(bench, ("anna.csv", export(0)), ("bert.csv", export(1)))
    link = after(bench, "run_data").link
    with opened(link) as colleague:
        after(bench, "column", 2, "role", "none")
        assert after(bench, "run_data").frame.setting.links.names == ["anna"]
        for state in (after(colleague, "reset"), after(colleague, "open", link)):
            assert state.frame.setting.links.names == ["anna", "bert"]
            assert list(state.own_data.survey.members) == ["anna", "bert"]


def test_each_results_archive_stays_in_the_list(bench):
    for name, seed in (("may-results.zip", 1), ("june-results.zip", 2), ("may-results.zip", 3)):
        text = peerwatt.scenarios.loading.dump(small(seed=seed), ".")
        content = (
            archive(live(small(seed=seed), 1).result()) if seed == 1 else zipped({"scenario.yaml": text})
        )
        state = dropped(bench, (name, content))
    keys = {label: key for key, label in state.sources.items()}
    for label, seed in (("may-results", 1), ("june-results", 2), ("may-results (2)", 3)):
        assert after(bench, "scenario", keys[label]).frame.setting.scenario.seed == seed


GAME = "market.mechanism=lyapunov&player=home-02&move=0_1_0_0_0_0&move=2_-1_0_0_0_0&slot=4&tab=play"


@pytest.mark.parametrize(
    "actions",
    [
        [("hand_back",)],
        [("lesson", "why-trade")],
        [("set", "seed", "2"), ("set", "seed", "3")],
        [("reset",)],
        [("open", "slot=2")],
        [("time", 1), ("leave", 1)],
    ],
    ids=lambda actions: actions[-1][0],
)
def test_whatever_ends_a_game_can_be_undone(actions):
    with opened(GAME) as bench:
        before = settled(bench)
        for action in actions:
            state = after(bench, *action)
        assert "for home-02 was put aside" in words(state, "messages")
        after(bench, "undo")
        state = after(bench, "time", 4)
    assert (state.link, words(state), state.put_aside) == (before.link, words(before), [])


def test_undo_keeps_the_game_that_it_replaces():
    with opened(GAME) as bench:
        first = settled(bench).script
        after(bench, "reset")
        second = after(bench, "move", 0).script
        assert [after(bench, "undo").script for _ in range(2)] == [first, second] and first != second


def test_take_outs_outlast_a_setting_unless_the_network_changes_and_the_page_says_which():
    with opened("out=agent_1_5&slot=8") as bench:
        state = after(bench, "set", "network.fee_per_kwh", "0.02")
        assert "home-02 out from slot 6" in words(state, "messages") and not state.put_aside
        assert not after(bench, "finish").frame.columns["sent_kwh"][5:, 1].any()
        state = after(bench, "set", "groups.home.count", "3")
        assert not state.script.switches and "1 take-out was put aside" in words(state, "messages")


@pytest.mark.parametrize("ending", [name for name in ("SIGTERM", "SIGHUP") if hasattr(signal, "SIGHUP")])
def test_uploads_are_deleted_however_the_server_is_told_to_end(tmp_path, ending):
    if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN and ending == "SIGHUP":
        pytest.skip("under nohup the server rightly goes on")
    with browsing.serving(["-c", SERVER], tmp_path / "log") as (process, _):
        folder = tmp_path / (tmp_path / "log").read_text().split()[0]
        assert list(folder.rglob("meter.csv"))
        process.send_signal(getattr(signal, ending))
        process.wait(60)
    assert not folder.exists()
