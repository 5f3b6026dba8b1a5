"""What a study's report says that its savings are measured against."""

import peerwatt
import pytest
from communities import community
from peerwatt.viz.batch.report import write_study_report


@pytest.mark.parametrize(
    ("mechanisms", "said"),
    [
        (["admm"], "with the retailer only, at the prices that it posted."),
        (["none", "admm"], "that it posted, or where no retailer sets prices with no market."),
        (["none"], "same run with no market."),
    ],
)
def test_with_a_retailer_the_baseline_is_named(tmp_path, mechanisms, said):
    retailer = {"strategy": "swarm", "swarm": {"particles": 3, "iterations": 1}}
    scenario = community({"roof": {"pv": 2}, "flat": {"load": 1}}, "admm", 2, retailer=retailer)
    study = peerwatt.batch(scenario, runs=1, sweep={"market.mechanism": mechanisms}, workers=1)
    write_study_report(study, tmp_path)
    assert said in (tmp_path / "report.html").read_text(encoding="utf-8")
