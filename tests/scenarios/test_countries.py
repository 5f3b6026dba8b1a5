import re

import pandas as pd
import peerwatt
import pytest
import yaml
from peerwatt.cli.app import app
from peerwatt.scenarios.countries import COUNTRIES, EXAMPLE, country_scenario, find_country
from peerwatt.scenarios.inputs import resolve
from typer.testing import CliRunner


@pytest.mark.parametrize("code", COUNTRIES)
def test_each_template_runs_saves_money_and_marks_its_prices_as_examples(code):
    text = country_scenario(COUNTRIES[code])
    priced = re.findall(r"^ *(?:\w*price|standing\w+|vat|capacity|\w+_per_kwh):.*", text, re.M)
    assert len(priced) > 5 and all(EXAMPLE in line for line in priced)
    keys = yaml.safe_load(text.replace("# keys:", "keys:"))
    result = peerwatt.run(peerwatt.load(keys, {"time.start": "2025-06-02 00:00", "time.days": 1}))
    assert (result.summary["saving"] > 0) == (code != "NL")


def test_a_country_goes_by_code_or_name():
    assert find_country("be") is find_country("Flanders") is find_country("Belgium")
    with pytest.raises(peerwatt.ScenarioError, match="did you mean 'Austria'"):
        find_country("Austra")


@pytest.mark.parametrize(("code", "saved"), [("DE", 0.357 - 0.08 - 0.1785), ("de-building", 0.357 - 0.08)])
def test_in_germany_only_a_building_shares_without_network_charges(code, saved):
    keys = yaml.safe_load(country_scenario(find_country(code)))
    summary = peerwatt.run(peerwatt.load(keys, {"time.start": "2026-06-02 00:00", "time.days": 1})).summary
    assert summary["saving"] / summary["traded_kwh"] == pytest.approx(saved)


@pytest.mark.parametrize(("homes", "rounds"), [(99, 5), (100, 1)])
def test_a_czech_plant_counts_among_the_hundred_meters(tmp_path, monkeypatch, homes, rounds):
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2025-06-02", periods=96, freq="15min", name="Time")
    columns = {f"home{number} Import (kWh)": 0.1 + number / 1000 for number in range(homes)}
    sun = (times.hour > 7) & (times.hour < 17)
    pd.DataFrame(columns | {"barn Export (kWh)": 2.0 * sun}, times).to_csv("meters.csv")
    done = CliRunner().invoke(app, ["init", "--from-files", "meters.csv", "--country", "CZ"])
    assert done.exit_code == 0, done.output
    scenario = peerwatt.load("scenario.yaml")
    assert (len(scenario.agents), scenario.market.sharing.rounds) == (homes + 1, rounds)


def test_the_dutch_template_does_not_net_in_2027():
    keys = yaml.safe_load(country_scenario(COUNTRIES["NL"]))
    both = {"agents.school.meter.export": 1, "time.start": "2026-12-31 00:00", "time.days": 2}
    result = peerwatt.run(peerwatt.load(keys, both))
    netted = result.tables["bills"].query("agent == 'school'")["netting"]
    assert netted.tolist() == pytest.approx([-24 * (0.23 - 0.05), 0])
    assert any("1 of the run's 2 days" in text for text in result.summary["notices"])


@pytest.mark.parametrize("listed", [True, False])
def test_example_prices_are_named_first_until_they_are_replaced(listed):
    keys = yaml.safe_load(country_scenario(COUNTRIES["BE"]))
    examples = keys["examples"] if listed else keys.pop("examples")

    def notices(changes):
        return resolve(peerwatt.load(keys, {"time.days": 1} | changes)).notices

    (said,) = notices({"grid.import_price": 0.31})
    assert "grid.export_price 0.04" in said and "per_kw_month 4.2" in said and "import_price" not in said
    assert not notices({key: 1.1 * value for key, value in examples.items()})
