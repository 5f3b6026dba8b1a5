"""The bundled `microgrids` over its 90 days, and the study of Zhu et al. (2022) on a shorter run."""

import peerwatt
import pytest
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate
from peerwatt.studies.papers import zhu
from peerwatt.studies.papers.common import Request
from peerwatt.studies.papers.zhu_printed import TABLE_1, TABLE_2
from peerwatt.viz.papers import images


@pytest.mark.parametrize("seed", [1, 2])
def test_microgrids_come_near_the_papers_cost_saving_and_loss(seed):
    alone, trading = (
        simulate(resolve(peerwatt.load("microgrids", {"seed": seed} | keys)), baseline=False).summary
        for keys in ({"network.links": "none"}, {})
    )
    assert alone["total_cost"] / 90 == pytest.approx(132_302, rel=0.15)
    assert trading["total_cost"] <= 0.7 * alone["total_cost"]
    assert 0.02 <= trading["loss_kwh"] / trading["traded_kwh"] <= 0.04
    assert trading["export_kwh"] == 0


def test_the_printed_tables_agree_with_each_other():
    for case in ("alone", "layout 2", "layout 2, nearest"):
        assert sum(TABLE_1[case, "cost"]) == pytest.approx(TABLE_2[case]["cost"], abs=0.5)


@pytest.fixture(scope="module")
def study():
    return zhu.reproduce(Request(), days=1, hindsight_days=1)


def test_two_settlement_closes_half_the_gap_to_hindsight(study):
    cost = study.tables["mechanisms"].set_index("case")["cost"]
    assert cost["central"] < cost["lyapunov"]
    assert cost["two-settlement"] < (cost["lyapunov"] + cost["central"]) / 2


def test_a_layout_swaps_two_places_and_nothing_else(study):
    table = study.tables["microgrids"].set_index(["case", "microgrid"])
    first = table.loc["layout 1"]
    for layout, swap in (
        ("layout 2", {"MG3": "MG5", "MG5": "MG3"}),
        ("layout 3", {"MG5": "MG6", "MG6": "MG5"}),
    ):
        assert table.loc[layout, "x_km"].to_dict() == first["x_km"].rename(swap).to_dict()
        assert table.loc[layout, "load_mwh"].tolist() == first["load_mwh"].tolist()
        assert table.loc[layout, "cost"].sum() != first["cost"].sum()


def test_the_table_of_rules_has_every_combination_and_its_last_row_is_the_papers_market(study):
    table = study.tables["rules"]
    assert len(table[["payoff", "running_cost", "no_bar"]].drop_duplicates()) == 8
    market = {"matching": "payoff", "strategy": "zhu-running-cost", "battery_to_battery": True}
    keys = {f"market.{key}": value for key, value in market.items()} | {"time.days": 1}
    own = simulate(resolve(peerwatt.load("microgrids", keys)), baseline=False).summary
    assert table["cost"].iloc[-1] == pytest.approx(own["total_cost"])


def test_every_printed_number_has_ours_and_a_note_beside_it(study, tmp_path):
    comparison = study.comparison
    assert comparison["figure"].is_unique
    assert comparison["ours"].notna().all()
    assert (comparison["note"] != "").all()
    assert comparison["figure"].str.startswith("Table 1").sum() == 110
    study.save(tmp_path / "zhu", images("zhu", study))
    assert len(list((tmp_path / "zhu").glob("*.png"))) == 9
