"""The best size, fading, futures, applicants and the cooperative in an appraisal."""

import numpy as np
import numpy_financial
import pandas as pd
import peerwatt
import pytest
import yaml
from peerwatt.cli.app import app
from peerwatt.studies import sizing
from peerwatt.viz.investment import verdicts
from typer.testing import CliRunner

IDEAL = {"power_kw": 20, "charge_efficiency": 1, "discharge_efficiency": 1, "min_soc": 0, "initial_soc": 0}
HOME = {  # 9 kWh of the day's 12 could be kept for the night, and each saves 0.2
    "time": {"start": "2025-06-02 00:00", "days": 1, "step_minutes": 720},
    "grid": {"import_price": 0.3, "export_price": 0.1},
    "market": {"mechanism": "none"},
    "agents": [{"name": "home", "load": [0, 0.75], "pv": [1, 0]}],
}
BATTERY = {
    "name": "battery",
    "outlay": 100,
    "set": {"agents.home.battery": IDEAL | {"capacity_kwh": 1}},
    "size": {"key": "agents.home.battery.capacity_kwh", "between": [1, 40], "outlay_each": 300},
}
FUTURES = [{"name": "same", "weight": 4}, {"name": "dear export", "set": {"grid.export_price": 0.28}}]


def weighing(option, scenario=HOME, **terms):
    return scenario | {"appraisal": {"years": 10, "discount_rate": 0, "options": [option], **terms}}


def test_the_best_size_is_found_in_twenty_runs_with_its_curve_and_break_even_cost():
    steps = []
    appraisal = peerwatt.appraise(
        weighing(BATTERY), progress=lambda done, total, _: steps.append(done / total)
    )
    row, curve = appraisal.options.iloc[0], appraisal.sizes
    assert (row["size"], row["outlay"], row["npv"]) == pytest.approx((9, 2800, 9 * 730 - 2800))
    assert row["break_even_outlay_each"] == pytest.approx(730 - 100 / 9)
    used, unused = curve["size"].clip(upper=9), curve["size"].clip(9, 12) - 9  # that is not exported either
    assert list(curve["npv"]) == pytest.approx(list(730 * used - 365 * unused - 300 * curve["size"] - 100))
    assert appraisal.summary["runs"] == len(curve) + 1 <= 20 and steps == sorted(steps) and steps[-1] <= 1


def test_futures_are_weighed_on_workers_and_the_report_leads_with_the_answer(tmp_path):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(weighing(BATTERY, futures=FUTURES)))
    command = ["appraise", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "out"), "--workers", "2"]
    outcome = CliRunner().invoke(app, command)
    assert outcome.exit_code == 0, outcome.output
    row, npvs = pd.read_csv(tmp_path / "out" / "options.csv").iloc[0], [9 * 730 - 2800, 9 * 73 - 2800]
    assert (row["size"], row["chance_of_loss"]) == pytest.approx((9, 0.2))
    assert row["npv"] == pytest.approx(np.average(npvs, weights=[4, 1]))
    assert list(pd.read_csv(tmp_path / "out" / "futures.csv")["npv"]) == pytest.approx(npvs)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.index("The chance of a loss is 20%") < page.index("scaled up")
    assert (tmp_path / "out" / "sizes.csv").exists() and (tmp_path / "out" / "figures" / "sizes.png").exists()


@pytest.mark.parametrize("seed", range(30))
def test_the_search_reaches_the_peak_of_any_curve_of_falling_returns(seed):
    random = np.random.default_rng(seed)
    corners, slopes = random.uniform(2, 100, (2, random.choice([1, 3, 40])))
    cost = random.uniform(0.1, 0.9) * slopes.sum()

    def npv(size):
        return np.minimum(np.array(size)[..., None], corners) @ slopes - cost * size

    tried = {}
    while sizes := sizing.next_sizes(tried, 1.0, 120.0, whole=False):
        tried |= {size: npv(size) for size in sizes}
    assert len(tried) <= 19 and max(tried.values()) >= 0.99 * npv(np.linspace(1, 120, 5000)).max()


def test_a_key_that_counts_is_tried_in_whole_numbers():
    street = HOME | {"groups": {"roof": {"count": 1, "agent": {"pv": [1, 0]}}}}
    option = {"name": "roofs", "size": {"key": "groups.roof.count", "between": [1, 4], "outlay_each": 10}}
    appraisal = peerwatt.appraise(weighing(option, street))
    assert list(appraisal.sizes["size"]) == [1, 2, 3, 4]
    assert any("largest that was tried" in text for text in appraisal.summary["notices"])


def test_a_saving_fades_and_a_future_may_have_its_own_rates():
    option = {"name": "roof", "outlay": 500, "fade_per_year": 0.1, "set": {"agents.home.pv": [2, 0]}}
    rates = {"appraisal.inflation": 0.03, "appraisal.discount_rate": 0.06}
    appraisal = peerwatt.appraise(weighing(option, futures=[{"name": "dear", "set": rates}]))
    flows = [-500, *(438 * (0.9 * 1.03) ** year for year in range(10))]
    assert appraisal.options["npv"].item() == pytest.approx(numpy_financial.npv(0.06, flows))
    assert appraisal.options["break_even_outlay"].item() == pytest.approx(
        500 + appraisal.options["npv"].item()
    )


def test_an_applicants_gain_stands_apart_and_its_fee_stays_in_the_community():
    village = HOME | {"market": {"mechanism": "sharing", "sharing": {"price": 0.12}}}
    option = {"name": "shop", "set": {"agents.shop": {"meter": {"import": [1, 0]}}}}
    row = peerwatt.appraise(
        weighing(option, village | {"community": {"member_fee_per_year": 50}})
    ).options.iloc[0]
    shared_kwh = 12 * 365
    assert row["yearly_saving"] == pytest.approx(0.2 * shared_kwh)
    assert row["applicant_npv"] == pytest.approx(10 * (0.18 * shared_kwh - 50))
    assert row["present_members_npv"] == pytest.approx(10 * (0.02 * shared_kwh + 50))


def test_an_applicant_whose_gain_is_the_members_loss_is_not_said_to_pay():
    village = HOME | {"market": {"mechanism": "sharing", "sharing": {"price": 0.05}}}
    option = {"name": "shop", "set": {"agents.shop": {"meter": {"import": [1, 0]}}}}
    (said,) = verdicts(peerwatt.appraise(weighing(option, village)))
    assert "present members lose 2,190 in today's money, and the applicant gains 10,950" in said


def test_where_no_size_pays_it_says_at_what_cost_one_would():
    option = BATTERY | {"outlay": 0, "size": BATTERY["size"] | {"between": [0, 12], "outlay_each": 900}}
    appraisal = peerwatt.appraise(weighing(option))
    assert verdicts(appraisal) == ["battery: no size pays. Some size would break even at 730.00 a kWh."]


def test_an_option_that_sheds_load_saves_nothing_by_it():
    appraisal = peerwatt.appraise(weighing({"name": "fuse", "set": {"grid.import_limit_kw": 0.25}}))
    assert appraisal.options["yearly_saving"].item() == pytest.approx(0)
    assert any("6 kWh more of load unserved" in text for text in appraisal.summary["notices"])


def test_364_days_need_no_warning_and_generated_sun_always_does():
    year = HOME | {"time": {"start": "2025-01-01 00:00", "days": 364, "step_minutes": 720}}
    option = {"name": "roof", "set": {"agents.home.pv": {"generate": "pv", "peak_kw": 3}}}
    (warning,) = peerwatt.appraise(weighing(option, year)).summary["notices"]
    assert "North Carolina" in warning and "kWh per kW a year" in warning


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"appraisal.options.0.size.key": "agents.home.battery.capacity"},
            r"options\.battery: .*capacity_kwh",
        ),
        ({"appraisal.futures": [{"name": "odd", "set": {"grid.price": 1}}]}, r"futures\.odd: .*unknown key"),
        ({"appraisal.options.0.size.between": [9, 2]}, "the smaller first"),
    ],
)
def test_a_mistake_in_a_size_or_a_future_is_named_before_any_run(changes, cause):
    with pytest.raises(peerwatt.ScenarioError, match=cause):
        peerwatt.appraise(
            peerwatt.load(weighing(BATTERY), changes), progress=lambda *_: pytest.fail("it ran")
        )
