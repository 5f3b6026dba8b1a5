from pathlib import Path

import pandas as pd
import peerwatt
import pytest
from peerwatt.simulation import storage

HOURS = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Paris")
FORMAT_1 = Path(__file__).parent / "stored" / "format-1"  # as users hold it: never write it anew


@pytest.fixture(scope="module")
def result():
    scenario = {
        "time": {"start": "2024-10-27 00:00", "days": 1, "timezone": "Europe/Paris"},
        "grid": {"import_price": 0.3, "export_price": 0.1},
        "agents": [
            {
                "name": "=1+1",
                "pv": {"file": pd.Series(range(25), HOURS, float), "unit": "kW", "cumulative": False},
            },
            {"name": "007", "load": {"generate": "household"}},
            {"name": "NA", "load": 2, "battery": {"capacity_kwh": 5, "power_kw": 2}},
        ],
    }
    return peerwatt.run(peerwatt.load(scenario))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_saved_result_reads_back_as_it_was(result, tmp_path):
    back = peerwatt.Result.read(storage.save(result, tmp_path / "out"))
    assert back.summary == result.summary
    assert back.tables.keys() == result.tables.keys()
    pairs = [(getattr(back, name), getattr(result, name)) for name in ("slots", "trades", "agents")]
    for ours, original in pairs + [(back.tables[name], table) for name, table in result.tables.items()]:
        pd.testing.assert_frame_equal(ours.astype(object), original.astype(object), check_exact=True)


def test_the_saved_scenario_gives_the_same_files(result, tmp_path):
    first = storage.save(result, tmp_path / "first")
    second = storage.save(peerwatt.run(peerwatt.load(first / "scenario.yaml")), tmp_path / "second")
    for name in set(storage.FILES) - {"scenario.yaml"}:
        assert (first / name).read_bytes() == (second / name).read_bytes()


def test_a_rerun_saved_over_its_own_folder_keeps_the_data_it_reads(result, tmp_path):
    folder = storage.save(result, tmp_path / "out")
    for _ in range(2):
        storage.save(peerwatt.run(peerwatt.load(folder / "scenario.yaml")), folder)
    assert peerwatt.Result.read(folder).summary == result.summary


def test_a_failing_report_leaves_the_earlier_result(result, tmp_path):
    before = contents(storage.save(result, tmp_path / "out"))
    with pytest.raises(ZeroDivisionError):
        storage.save(result, tmp_path / "out", lambda draft: 1 / 0)
    assert contents(tmp_path / "out") == before


def test_a_stored_result_of_format_1_opens_whole_and_its_scenario_runs():
    stored = peerwatt.Result.read(FORMAT_1)
    tables = {"slots": stored.slots, "trades": stored.trades, "agents": stored.agents, **stored.tables}
    for file in FORMAT_1.glob("*.csv"):
        plain = pd.read_csv(file)
        assert len(tables[file.stem]) == len(plain)
        assert set(tables[file.stem]) >= set(plain)
    assert stored.agents["agent"].tolist() == ["roof", "007"]
    cost = 24 * (1 * 0.3 + 2 * 0.01)  # each hour, 1 kWh from the grid and the fee on 2 from the roof
    assert stored.summary["total_cost"] == pytest.approx(cost)
    assert peerwatt.run(stored.scenario).summary["total_cost"] == pytest.approx(cost)


def test_a_result_of_a_later_format_is_refused(result, tmp_path):
    summary = storage.save(result, tmp_path / "out") / "summary.json"
    summary.write_text(summary.read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(peerwatt.ScenarioError, match=r"has format 2.*upgrade"):
        peerwatt.Result.read(summary.parent)


def test_reading_a_folder_with_no_result_says_so(tmp_path):
    with pytest.raises(peerwatt.ScenarioError, match="not a whole result"):
        peerwatt.Result.read(tmp_path)
