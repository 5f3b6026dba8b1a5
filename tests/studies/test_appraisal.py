import numpy_financial
import pandas as pd
import peerwatt
import pytest
import yaml
from peerwatt.cli.app import app
from typer.testing import CliRunner

PAIR = {
    "time": {"start": "2025-06-02 00:00", "days": 1, "step_minutes": 720},
    "grid": {"import_price": 0.3, "export_price": 0.1},
    "market": {"mechanism": "sharing"},
    "agents": [{"name": "roof", "meter": {"export": [0, 2]}}, {"name": "shop", "meter": {"import": 1}}],
}


def weighing(*options, **changes):
    return peerwatt.load(PAIR | {"appraisal": {"years": 10, "options": list(options)}}, changes)


def test_the_command_writes_each_options_figures_and_warns_of_a_short_run(tmp_path):
    name = "=<script>more</script>"
    option = {"name": name, "outlay": 2000, "upkeep_per_year": 38, "set": {"agents.roof.pv": [0, 1]}}
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(PAIR | {"appraisal": {"years": 10, "options": [option]}}))
    outcome = CliRunner().invoke(app, ["appraise", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "out")])
    row = pd.read_csv(tmp_path / "out" / "options.csv").iloc[0]
    flows = [-2000] + [400] * 10  # 12 kWh more are exported on each of 365 days, less the upkeep
    assert list(row.index[:6]) == ["option", "outlay", "yearly_saving", "npv", "payback_years", "irr"]
    assert (row["option"], row["yearly_saving"]) == (f"'{name}", pytest.approx(438))
    assert row["npv"] == pytest.approx(numpy_financial.npv(0.05, flows))
    assert row["irr"] == pytest.approx(numpy_financial.irr(flows))
    assert row["payback_years"] == pytest.approx(numpy_financial.nper(0.05, 400, -2000), abs=0.01)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "scaled up 365.0 times" in page and "scaled up" in outcome.output and "<script>" not in page


def test_a_new_member_brings_its_own_bill_and_a_new_plant_does_not():
    member = {"name": "member", "set": {"agents.flat": {"meter": {"import": 1}}}}
    plant = {"name": "plant", "set": {"agents.barn": {"pv": [0, 1]}}}
    appraisal = peerwatt.appraise(weighing(member, plant))
    assert list(appraisal.options["yearly_saving"]) == pytest.approx([12 * 365 * 0.2, 12 * 365 * 0.1])
    saved = appraisal.members.set_index(["option", "agent"])["yearly_saving"]["member"]
    assert saved.to_dict() == pytest.approx({"roof": 438, "shop": 0, "flat": 438})


def test_a_whole_leap_year_is_not_scaled():
    year = {
        "time": {"start": "2024-01-01 00:00", "days": 366, "step_minutes": 1440},
        "agents.roof.meter.export": 0,
    }
    appraisal = peerwatt.appraise(weighing({"name": "less", "set": {"agents.shop.meter.import": 0}}, **year))
    assert appraisal.options["yearly_saving"].item() == pytest.approx(366 * 24 * 0.3)
    assert appraisal.summary["notices"] == []


def test_a_mistake_in_the_last_option_is_named_before_any_run():
    options = [{"name": "fine"}, {"name": "typo", "set": {"agents.shops.pv": 1}}]
    with pytest.raises(peerwatt.ScenarioError, match=r"options\.typo: .*did you mean 'shop'"):
        peerwatt.appraise(weighing(*options), progress=lambda *_: pytest.fail("it ran"))


def test_a_scenario_with_no_options_is_told_what_to_add():
    with pytest.raises(peerwatt.ScenarioError, match="nothing to weigh"):
        peerwatt.appraise(PAIR)


def test_an_option_may_not_change_the_period():
    with pytest.raises(peerwatt.ScenarioError, match=r"summer.*would compare two periods"):
        peerwatt.appraise(weighing({"name": "summer", "set": {"time.start": "2025-07-01 00:00"}}))
