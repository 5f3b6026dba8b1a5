"""Scenario files, overrides, saved copies, limits and confinement."""

import shutil
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from meter_files import KWH, TIMES, keys_of, tidy
from peerwatt.scenarios import limits
from peerwatt.scenarios.errors import ScenarioError
from peerwatt.scenarios.files.formats import sources
from peerwatt.scenarios.inputs import resolve
from peerwatt.scenarios.loading import changed, data_files, dump, load, parse_override, with_files

TOP = "time: {start: 2024-01-14, days: 2, step_minutes: 30}\ngrid: {import_price: 0.3}\n"
TRAPS = f"""{TOP}network:
  fee_per_kwh: 1e-3
  links: [[no, 007], [1.10, true], [18:00, null]]
agents:
  - {{name: no, battery: &small {{capacity_kwh: 010, power_kw: 2}}}}
  - {{name: 007, battery: {{<<: *small, power_kw: 3}}}}
  - {{name: 1.10, battery: *small}}
  - name: true
  - name: 18:00
  - name: null
  - name: Søren
"""


def written(folder, text, encoding="utf-8"):
    (folder / "town.yaml").write_bytes(text.encode(encoding))
    return folder / "town.yaml"


def loads(scenario):
    return [agent.series["load"][-96:].tolist() for agent in resolve(scenario).agents]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_yaml_traps_do_not_bite_in_any_windows_encoding(encoding, tmp_path):
    scenario = load(written(tmp_path, TRAPS.replace("\n", "\r\n"), encoding))
    assert [agent.name for agent in scenario.agents] == [
        "no",
        "007",
        "1.10",
        "true",
        "18:00",
        "null",
        "Søren",
    ]
    assert scenario.network.links == [("no", "007"), ("1.10", "true"), ("18:00", "null")]
    assert scenario.network.fee_per_kwh == 0.001
    assert (scenario.agents[1].battery.capacity_kwh, scenario.agents[1].battery.power_kw) == (10, 3)
    assert load(written(tmp_path, dump(scenario, tmp_path))).model_dump() == scenario.model_dump()


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} {{k: *a{n}}}\n" for n in range(1500))
BAD = {
    "seed: 1\nseed: 2": "line 4: the key 'seed' was already given on line 3",
    "market: {forcast: perfect}": r"market.forcast \(line 3\): unknown key; did you mean 'forecast'",
    "mechanism: admm": "did you mean 'market.mechanism'",
    "market: {forecast: perfet}": "did you mean 'perfect'",
    "agents:\n- name: a\n  load: {file: x, colum: y}": r"agents.a.load.colum \(line 5\).*mean 'column'",
    "agents: [{name: a, pv: {generate: pv, peak_kw: 1, tlit: 3}}]": "agents.a.pv.tlit.*did you mean 'tilt'",
    "groups: {g: {count: 1, agent: {batery: 1}}}": "groups.g.agent.batery.*did you mean 'battery'",
    "agents: [{name: a, battery: {capacity_kwh: 5}}]": "agents.a.battery.power_kw.*missing",
    "agents: [{name: a, load: [1, .nan]}]": "agents.a.load.1.*give a",
    "agents: [{name: a, load: true}]": "is no series",
    "agents: [{name: a, load: [1, 2]}]": "agents.a.load: the list has 2 values; give 96",
    "agents: [{name: a, load: -1}]": "agents.a.load: power is -1 kW",
    "agents: [{name: a, load: {file: twon.yaml}}]": "no file twon.yaml; did you mean 'town.yaml'",
    "network: {fee_per_kwh: 0,01}": "decimal point",
    "format: 2": "reads format 1",
    "market:\n\tforecast: perfect": "line 4.*spaces, not tabs",
    "seed: !!python/object/apply:os.getcwd []": "tag .* is not allowed",
    "agents: &all [*all]": "refers to nothing complete",
    "agents: " + "[" * 5000: "nested more than 40 deep",
    BOMB: "aliases written out this passes the limit",
    CHAIN: "line 42: with its aliases written out this is nested more than 40 deep",
    f"description: &s {'x' * 10**6}\nagents: [{'*s,' * 5000}]": "aliases written out this passes the limit",
    "groups: {a: &g {count: 100000, agent: {}}, b: *g}": "200,000 pass the limit",
}


@pytest.mark.parametrize("text", BAD, ids=[text[:40] for text in BAD])
def test_bad_scenario_names_file_key_and_cure(text, tmp_path):
    with pytest.raises(ScenarioError, match=f"town.yaml: .*{BAD[text]}"):
        resolve(load(written(tmp_path, TOP + text)))


VALUES, KEYS = "[" + "x," * 5000 + "]", "{" + "".join(f"k{n}: x," for n in range(5000)) + "}"
REPEATED = {
    "values": f"agents: [&a {{name: a, load: {VALUES}}}{', *a' * 9000}]",
    "keys": f"agents: [&a {KEYS}{', *a' * 4000}]",
    "groups": f"groups: {{a: &a {{count: 1, agent: {{load: {VALUES}}}}}, "
    + "".join(f"g{n}: *a," for n in range(9000))
    + "}",
    "outages": f"network: {{link_outages: [&a {{links: {VALUES}}}{', *a' * 9000}]}}",
}


@pytest.mark.parametrize("kind", REPEATED)
def test_millions_of_faults_behind_aliases_gather_few_errors(kind, tmp_path):
    with pytest.raises(ScenarioError, match="line 3") as refusal:
        load(written(tmp_path, TOP + REPEATED[kind]))
    assert refusal.value.__context__.error_count() <= 2


def test_the_faults_of_several_agents_are_told_at_once(tmp_path):
    agents = "".join(f"- {{name: a{n}, load: {'x' if n % 2 else 1}}}\n" for n in range(40))
    with pytest.raises(ScenarioError) as refusal:
        load(written(tmp_path, f"{TOP}agents:\n{agents}"))
    *lines, last = str(refusal.value).splitlines()
    assert last == "and more"
    assert all(f"agents.a{2 * n + 1}.load" in line for n, line in enumerate(lines)) and len(lines) == 8


def test_a_long_chain_of_merges_is_not_deep(tmp_path):
    merges = "".join(f"- &a{n + 1} {{<<: *a{n}, name: a{n + 1}}}\n" for n in range(100))
    scenario = load(written(tmp_path, f"{TOP}agents:\n- &a0 {{name: a0, load: [2]}}\n{merges}"))
    assert scenario.agents[100].load == [2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time.slots": 10**9}, "slots pass the limit"),
        ({"time.days": 30_000, "groups.g": {"count": 9000, "agent": {}}}, "slots pass the limit"),
        ({"time.step_minutes": 7}, "does not divide a day"),
        ({"time.timezone": "Paris"}, "did you mean 'Europe/Paris'"),
        ({"time.start": "01/02/2024"}, "year first"),
        ({"agents.hom.pv": 1}, "did you mean 'home'"),
        ({"agents.*.battery.power_kw": 1}, "no item of the list has battery"),
    ],
)
def test_bad_override_is_refused(change, message):
    with pytest.raises(ScenarioError, match=message):
        load(keys_of(1), change)


def test_fault_inside_an_override_is_not_laid_to_a_line_of_the_file(tmp_path):
    with pytest.raises(ScenarioError, match=r"load\.colum \(override\)"):
        load(written(tmp_path, TRAPS), dict([parse_override("agents[3].load={file: a.csv, colum: b}")]))


def test_overrides_reach_items_by_name_or_index_and_change_nothing_else(tmp_path):
    path = written(tmp_path, TRAPS)
    settings = ["agents.1.10.battery.power_kw=9", "agents[3].load=[1, 2e0]", "time.slots=2"]
    scenario = load(path, dict(map(parse_override, settings)))
    assert [agent.battery.power_kw for agent in scenario.agents[:3]] == [2, 3, 9]
    assert (scenario.agents[3].load, scenario.time.days) == ([1, 2], None)
    larger = changed(scenario, {"agents.*.battery.capacity_kwh": 20})
    assert [agent.battery and agent.battery.capacity_kwh for agent in larger.agents[:4]] == [20, 20, 20, None]
    assert (scenario.agents[0].battery.capacity_kwh, larger._folder) == (10, tmp_path)


def test_bundled_names_load_and_near_ones_are_suggested():
    assert load("neighbourhood")._label == "neighbourhood"
    with pytest.raises(ScenarioError, match="did you mean 'neighbourhood'"):
        load("neighborhood")


def test_loading_imports_nothing_heavy():
    code = (
        "import sys; from peerwatt.scenarios.loading import load; load('neighbourhood');"
        "print(*{'pandas', 'mesa', 'numba', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


def test_saved_and_shipped_copies_read_the_same_data(tmp_path):
    (tmp_path / "meter.csv").write_text(tidy())
    text = TOP + "agents: [{name: a, load: {file: meter.csv}}, {name: b}]\n"
    text += "groups: {g: {count: 2, agent: {load: {file: meter.csv, scale: {between: [1, 2]}}}}}"
    scenario = load(written(tmp_path, text), {"agents.b.load": pd.Series(KWH / 7, TIMES)})
    expected, out = loads(scenario), tmp_path / "results" / "one"
    assert loads(load(written(out, dump(scenario, out)))) == expected
    assert data_files(scenario) == [tmp_path / "meter.csv"]
    shutil.move(tmp_path / "meter.csv", out)
    assert loads(with_files(scenario, lambda path: out / path.name)) == expected


@pytest.mark.parametrize(
    "name", ["../secret.csv", "..\\secret.csv", "{outside}", "link.csv", "up/secret.csv"]
)
@pytest.mark.parametrize("key", ["load", "weather", "agents"])
def test_confined_scenario_reads_nothing_outside_its_folder(name, key, tmp_path):
    inside, secret = tmp_path / "upload", tmp_path / "secret.csv"
    inside.mkdir()
    for path in (secret, inside / "own.csv"):
        path.write_text(tidy())
    (inside / "link.csv").symlink_to(secret)
    (inside / "up").symlink_to(tmp_path)
    scenario = load(keys_of({"file": "own.csv"}), confine_to=inside)
    assert loads(scenario)[0] == pytest.approx(2 * KWH)
    name = name.format(outside=secret)
    change = {
        "load": {"agents.home.load.file": name},
        "weather": {"agents.home.pv": {"weather": name, "peak_kw": 1}},
        "agents": {"agents": {"file": name}},
    }
    with pytest.raises(ScenarioError, match="outside the scenario's folder"):
        resolve(changed(scenario, change[key]))


def test_oversized_files_are_refused_unread(tmp_path, monkeypatch):
    (tmp_path / "meter.csv").write_text(tidy())
    path = written(tmp_path, TOP + "agents: [{name: a, load: {file: meter.csv}}]")
    for limit, size in (("DATA_CELLS", 100), ("DATA_BYTES", 100), ("SCENARIO_BYTES", 10)):
        monkeypatch.setattr(limits, limit, size)
        with pytest.raises(ScenarioError, match=r"pass\w* the limit"):
            resolve(load(path))


def test_shared_file_is_read_once_and_equal_series_share_an_array(tmp_path, monkeypatch):
    (tmp_path / "meter.csv").write_text(tidy())
    opened, open_table = [], sources.open_table
    monkeypatch.setattr(sources, "open_table", lambda *source: opened.append(source) or open_table(*source))
    named = [("meter.csv", 1), ("meter.csv", 1), ("./meter.csv", 2), ("meter.csv", 3)]
    agents = [{"name": at, "load": {"file": file, "scale": scale}} for at, (file, scale) in enumerate(named)]
    first, second, *_ = (
        a.series["load"] for a in resolve(load(written(tmp_path, TOP), {"agents": agents})).agents
    )
    assert len(opened) == 1
    assert first is second
    assert not first.flags.writeable


ROWS = [
    [
        "Name",
        "lat",
        "lon",
        "load",
        "pv.file",
        "pv.scale",
        "battery.capacity_kwh",
        "battery.power_kw",
        "Tenant",
    ],
    ["007", 48.8566, 2.3522, "meter.csv", "meter.csv", 0.5, 6.4, 5, "A"],
    ["no", 51.5074, -0.1278, 1.25, None, None, None, None, "B"],
]


@pytest.mark.parametrize("kind", ["csv", "xlsx", "frame"])
def test_agents_table_stands_in_for_the_list(kind, tmp_path):
    (tmp_path / "meter.csv").write_text(tidy())
    frame, file = pd.DataFrame(ROWS[1:], columns=ROWS[0], dtype=object), f"agents.{kind}"
    if kind == "csv":
        (tmp_path / file).write_text(
            "Our street\n" + frame.infer_objects().to_csv(sep=";", decimal=",", index=False)
        )
    elif kind == "xlsx":
        book = openpyxl.Workbook()
        for row in ROWS:
            book.active.append(row)
        book.save(tmp_path / file)
    path, table = written(tmp_path, TOP), {"file": frame if kind == "frame" else file}
    with pytest.raises(
        ScenarioError, match=r"agents\.007\.tenant \(.* row \d\): unknown key.*agents\.ignore"
    ):
        load(path, {"agents": table})
    inputs = resolve(
        load(path, {"agents": table, "agents.ignore": ["tenant"], "agents.007.battery.power_kw": 4})
    )
    paris, london = inputs.agents
    assert (paris.spec.name, paris.spec.battery.capacity_kwh, paris.spec.battery.power_kw) == ("007", 6.4, 4)
    assert paris.series["pv"][-96:] == pytest.approx(KWH)
    assert (london.spec.name, london.spec.battery, london.series["load"][0]) == ("no", None, 1.25)
    apart = np.subtract(london.spec.position_km, paris.spec.position_km)
    assert np.hypot(*apart) == pytest.approx(343.56, abs=0.05)  # the great-circle distance
    assert apart[0] < 0 < apart[1]
