"""The search for lies that pay."""

import pandas as pd
import peerwatt
import pytest
import yaml
from batches import register_for_one_test
from communities import community
from peerwatt.cli.app import app
from peerwatt.extend import Trade, register_mechanism
from typer.testing import CliRunner

AGENTS = {"roof": {"pv": 10}, "<b>shop": {"load": 6}, "flat": {"load": 2}}


def test_the_best_lies_are_those_worked_by_hand():
    study = peerwatt.incentives(
        community(AGENTS), ["lyapunov", "admm", "sharing"], settlements="nash,marginal"
    )
    tried = study.deviations.set_index(
        ["mechanism", "settlement", "agent", "misreport", "amount"]
    ).sort_index()
    figures = ["honest_gain", "extra_gain", "others_loss"]
    # Prices are midway, so a shade of 0.1 is worth 0.05 on each of 6 kWh. One of 0.2 ends the trade.
    shades = tried.loc[("lyapunov", "", "<b>shop", "price_shade"), figures]
    assert shades.loc[0.1].tolist() == pytest.approx([0.6, 0.3, 0.3])
    assert shades.loc[0.2].tolist() == pytest.approx([0.6, -0.6, 0.6])
    nash, marginal, sharing = study.markets.iloc[1:].to_dict("records")
    assert (nash["amount"], nash["extra_gain"]) == pytest.approx((1.5, 1.0), abs=1e-3)
    assert marginal["extra_gain"] == 0 and marginal["lies_tried"] and not sharing["lies_tried"]
    assert study.markets["share_of_attainable_saving"].tolist() == pytest.approx([1] * 4, abs=2e-3)
    assert "Under sharing nobody bids or bargains, so no lie was tried." in study.notices
    roles = dict(study.deviations[["agent", "role"]].to_numpy())
    assert roles == {"<b>shop": "largest buyer", "flat": "typical buyer", "roof": "largest seller"}


def test_a_row_can_be_repeated_with_the_key_and_the_scenario_s_own_lies_are_left_out():
    scenario = peerwatt.load(community(AGENTS, "auction"))
    study = peerwatt.incentives(
        peerwatt.load(scenario, {"agents.flat.misreport.price_shade": 1}), ["auction"]
    )
    best = study.markets.iloc[0]
    lied = peerwatt.load(scenario, {f"agents.{best['agent']}.misreport.{best['misreport']}": best["amount"]})
    gain = peerwatt.run(lied).agents.set_index("agent")["gain"][best["agent"]]
    assert gain == pytest.approx(best["honest_gain"] + best["extra_gain"])
    assert "lower bound" in study.notices[0] and "left out" in study.notices[1]


def test_ending_the_deal_is_among_the_lies():
    # Surplus makes the marginal price that of an export. With no contracts, the price is midway.
    study = peerwatt.incentives(community(AGENTS), ["two-settlement"], settlements=["marginal"])
    best = study.markets.iloc[0]
    assert (best["agent"], best["misreport"]) == ("roof", "hidden_saving_per_day")
    assert best["extra_gain"] == pytest.approx(8 * 0.1, abs=0.01)


def test_going_without_energy_is_no_gain():
    agents = {"plant": {"generator": {"max_kw": 9, "linear": 0.2}}, "shop": {"load": 6}}
    island = {"import_limit_kw": 0, "export_limit_kw": 0, "lost_load_price": 2}
    tried = peerwatt.incentives(community(agents, grid=island), ["lyapunov"]).deviations
    withheld = tried.query("agent == 'shop' and misreport == 'withheld_share'")
    assert withheld["extra_gain"].tolist() == pytest.approx((-6 * (2 - 1.1) * withheld["amount"]).tolist())


def test_a_user_s_mechanism_is_tested_too(monkeypatch):
    register_for_one_test(monkeypatch)

    def pay_as_ask(book):
        ask = book.asks[0]
        return [Trade(ask.agent, bid.agent, bid.kwh, ask.price) for bid in book.bids if bid.price > ask.price]

    register_mechanism("mine", pay_as_ask)
    best = peerwatt.incentives(community(AGENTS), ["mine"]).markets.iloc[0]
    assert (best["agent"], best["extra_gain"]) == ("roof", pytest.approx(8 * 0.15))


def test_the_command_writes_the_tables_and_a_report(tmp_path):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(community(AGENTS)))
    words = [
        "incentives",
        str(tmp_path / "s.yaml"),
        "--mechanisms",
        "auction",
        "--out",
        str(tmp_path / "out"),
    ]
    outcome = CliRunner().invoke(app, words)
    assert outcome.exit_code == 0 and "lower bound" in outcome.output
    columns = {"mechanism", "agent", "misreport", "amount", "honest_gain", "extra_gain", "others_loss"}
    assert set(pd.read_csv(tmp_path / "out" / "deviations.csv")) >= columns
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "lower bound" in page and "&lt;b&gt;shop" in page and "<b>shop" not in page


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mechanisms": ["auktion"]}, "did you mean 'auction'"),
        ({"mechanisms": ["none", "sharing"]}, "under none, sharing nobody bids or bargains"),
        ({"settlements": ["nahs"]}, "unknown settlement 'nahs'; did you mean 'nash'"),
        ({"settlements": []}, "settlements: none are named"),
        ({"mechanisms": ["auction"], "settlements": ["nash"]}, "none of these mechanisms has one"),
    ],
)
def test_a_wrong_name_is_refused(keys, words):
    with pytest.raises(peerwatt.ScenarioError, match=words):
        peerwatt.incentives(community(AGENTS), **keys)
