"""The study of Masoumi and Kheirkhah 2024, on a tenth of `tehran`."""

import peerwatt
import pytest
from peerwatt.scenarios.inputs import resolve
from peerwatt.studies.papers import masoumi
from peerwatt.studies.papers.common import Request
from peerwatt.viz.papers.masoumi import figures

SMALL = {"groups.home.count": 10, "retailer.planner.effort": 0.01}
WHOLESALE = "retailer.wholesale_buy_price"


@pytest.fixture(scope="module")
def study():
    class Small(Request):
        def load(self, name, overrides=None):
            return super().load(name, SMALL | overrides)

    kept = {name: masoumi.VARIANTS[name] for name in ("as bundled", "cap at the base price")}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(masoumi, "VARIANTS", kept | {"no links": {"network.links": "none", WHOLESALE: 0.671}})
        return masoumi.reproduce(Small())


def test_tehran_has_the_papers_homes():
    homes = [own.spec for own in resolve(peerwatt.load("tehran")).agents]
    kinds = [(home.pv is not None, home.battery is not None) for home in homes]
    assert [kinds.count(kind) for kind in ((True, False), (True, True), (False, False))] == [20, 20, 60]


def test_the_compromise_lies_between_the_single_objectives_and_no_consumer_loses(study):
    money = study.tables["objectives"].set_index("run")
    for figure in ("retailer_profit", "prosumer_cost"):
        assert money[figure]["prosumer-cost"] < money[figure]["compromise"] < money[figure]["retailer-profit"]
    assert min(money["worst_consumer_gain"].min(), study.tables["table4"]["worst_consumer_gain"].min()) >= 0


def test_the_parts_of_the_figures_add_up(study):
    money, hours = study.tables["objectives"], study.tables["hours"]
    costs = "prosumer_purchases + device_costs + distance_charges - sales_to_consumers - buy_back"
    assert money.eval(costs).tolist() == pytest.approx(money["prosumer_cost"].tolist())
    load_kwh = peerwatt.run(peerwatt.load("tehran", SMALL | {"market.mechanism": "none"})).summary["load_kwh"]
    supply = hours.filter(like="load_from")
    assert supply.sum(axis=1).groupby(hours["run"]).sum().tolist() == pytest.approx([load_kwh] * 10)
    assert supply.min().min() > -1e-6


def test_every_row_has_our_figure_and_every_figure_is_drawn(study):
    assert study.comparison["figure"][study.comparison["ours"].isna()].tolist() == [
        "Sensitivity, no links: rise in F1 (%)"
    ]
    assert len(study.tables["table4"]) == 7
    assert all(figure.axes[0].has_data() for figure in figures(study).values())


def test_under_a_cap_at_the_base_price_consumers_pay_that_price_and_an_infeasible_variant_says_why(study):
    table = study.tables["sensitivity"].set_index("variant")
    slots = peerwatt.run(peerwatt.load("tehran", SMALL | {"market.mechanism": "none"})).slots
    by_home = slots.groupby("agent", observed=True)[["load_kwh", "generation_kwh", "curtailed_kwh"]].sum()
    load_kwh = by_home.query("generation_kwh + curtailed_kwh == 0")["load_kwh"].sum()
    assert table.loc["cap at the base price", "base_consumer_cost"] == pytest.approx(0.671 * load_kwh)
    assert table.loc["as bundled", "base_consumer_cost"] > 0.671 * load_kwh
    assert "elasticity" in table.loc["no links", "refused"]


@pytest.mark.parametrize("variant", masoumi.VARIANTS)
def test_every_variant_is_a_scenario_of_its_own(variant):
    differs = peerwatt.load("tehran", masoumi.VARIANTS[variant]) != peerwatt.load("tehran")
    assert differs == (variant != "as bundled")


def test_agents_left_free_curtail_what_the_planner_made_them_sell_below_cost(study):
    dictated, free = (row for _, row in study.tables["mechanisms"].iterrows())
    assert dictated["profit"] == pytest.approx(dictated["planned_profit"])
    assert free["buy_back_price"] < 1.9  # the cost of a kWh of PV
    assert free["bought_kwh"] < 1e-3 < dictated["bought_kwh"] and free["profit"] < free["planned_profit"] / 2
