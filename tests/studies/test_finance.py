import numpy as np
import numpy_financial
import pytest
from peerwatt.scenarios.schema.appraisal import AppraisalSpec
from peerwatt.studies import finance


def test_a_case_worked_by_hand():
    flows = np.array([-1000.0, 300, 300, 300, 300, 300])
    assert finance.discounted(flows, 0.05).sum() == pytest.approx(298.84, abs=0.005)
    assert finance.payback_years(flows, 0.05) == pytest.approx(3.74, abs=0.005)
    assert finance.internal_rate(flows) == pytest.approx(0.1524, abs=0.00005)


def test_savings_grow_but_upkeep_and_replacements_do_not():
    option = {"name": "a", "outlay": 100, "grants": 30, "upkeep_per_year": 1}
    option["replacements"] = [{"year": 2, "cost": 5}]
    terms = AppraisalSpec(years=3, inflation=0.1, options=[option])
    assert finance.cash_flows(10, terms.options[0], terms) == pytest.approx([-70, 9, 5, 11.1])


@pytest.mark.parametrize("seed", range(30))
def test_npv_and_irr_equal_those_of_numpy_financial(seed):
    rng = np.random.default_rng(seed)
    flows = np.r_[-rng.uniform(100, 5000), rng.normal(rng.uniform(-50, 400), 150, rng.integers(1, 40))]
    rate, theirs = finance.internal_rate(flows), numpy_financial.irr(flows)
    assert finance.discounted(flows, 0.04).sum() == pytest.approx(numpy_financial.npv(0.04, flows))
    assert rate is None if np.isnan(theirs) else rate == pytest.approx(theirs)


@pytest.mark.parametrize(
    ("flows", "years"),
    [([-10, 20, -30, 40], 0.5), ([-10, 4, 4], None), ([-10, 5, 5], 2), ([0, 1], 0), ([0, -1, -1], None)],
)
def test_payback_is_the_first_crossing(flows, years):
    assert finance.payback_years(np.array(flows, dtype=float), 0) == years


@pytest.mark.parametrize("flows", [[0, 5, 5], [-5, -1, -1], [0, 0, 0], [-5, 0, 0]])
def test_flows_of_one_sign_have_no_rate_of_return(flows):
    assert finance.internal_rate(np.array(flows, dtype=float)) is None
