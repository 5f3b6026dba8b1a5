import numpy as np
import pandas as pd
import peerwatt
import pytest
from communities import column
from peerwatt.scenarios.inputs import resolve
from peerwatt.studies.papers import wang
from peerwatt.studies.papers.common import Request
from peerwatt.studies.papers.wang_sensitivity import Answer, RetailerTerms, Tariffs
from peerwatt.viz.papers import images
from scip_building import least_cost


@pytest.fixture(scope="module")
def shared():
    return peerwatt.run("buildings")


def test_admm_is_within_half_a_percent_of_an_independent_central_milp(shared):
    best, bound = least_cost(resolve(peerwatt.load("buildings")))
    day, summary = shared.tables["days"].iloc[0], shared.summary
    assert summary["converged"] and bound <= summary["total_cost"] <= 1.005 * bound
    assert day["central_cost"] == pytest.approx(best, rel=3e-4)
    assert day["admm_cost"] == pytest.approx(summary["total_cost"], rel=1e-6)
    missed = (summary["total_cost"] - best) / (day["cost_alone"] - best)
    assert summary["missed_gain_share"] == pytest.approx(missed, abs=2e-3)
    assert any("of the gain from trade" in notice for notice in summary["notices"])


def test_every_on_off_limit_and_the_comfort_band_hold(shared):
    inputs = resolve(shared.scenario)
    for own in inputs.agents:
        slots, cchp = shared.slots[shared.slots["agent"] == own.spec.name], own.spec.building.cchp
        output = np.append(0, slots["cchp_kwh"])
        assert output.any() and cchp.min_kw <= output[output > 0].min() and output.max() <= cchp.max_kw
        assert np.abs(np.diff(output)).max() <= cchp.ramp_kw_per_hour + 1e-4
        assert (np.diff(np.sign(output)) > 0).sum() <= cchp.max_starts
        moves = np.sign(slots["charge_kwh"] - slots["discharge_kwh"])
        assert np.count_nonzero(np.diff(moves[moves != 0])) <= own.spec.battery.max_switches
        lowest, highest = (
            own.series[f"building.indoor.{key}_c"][inputs.clock.past :] for key in ("min", "max")
        )
        assert slots["indoor_c"].between(lowest - 1e-6, highest + 1e-6).all()
    assert column(shared, "heat_unserved_kwh").to_numpy().max() < 1e-3


def test_no_building_is_worse_off_than_alone(shared):
    alone = peerwatt.run(peerwatt.load("buildings", {"network.links": "none"}))
    gain = alone.agents["cost"] - shared.agents["cost"]
    assert (gain > 0).all() and (shared.agents["gain"] > 0).all()
    assert np.allclose(gain, shared.agents["planned_gain"], rtol=1e-4)


class Quick(Request):
    """The buildings with no on/off decisions, and a swarm of two."""

    def load(self, name, overrides=None):
        keys = {"market.central_gap": True} | dict(overrides or {})
        for agent in ("residential", "industrial", "commercial"):
            keys[f"agents.{agent}.battery.max_switches"] = keys[
                f"agents.{agent}.building.cchp.max_starts"
            ] = None
            keys[f"agents.{agent}.building.cchp.min_kw"] = 0
        if "retailer" in keys:
            keys |= {
                "retailer.swarm.particles": 2,
                "retailer.swarm.iterations": 1,
                "retailer.swarm.finalists": 1,
            }
        return super().load(name, keys)


def test_the_study_gives_the_models_the_table_and_the_sensitivities(tmp_path, monkeypatch):
    studies = {key: (values[0], getattr(wang.BASE, key)) for key, values in wang.STUDIES.items()}
    monkeypatch.setattr(wang, "STUDIES", studies)
    monkeypatch.setattr(wang, "SWARM", (2, 1))
    study = wang.reproduce(Quick())
    study.save(tmp_path, images("wang", study))
    assert {f"fig{n}" for n in range(3, 10)} <= {path.name[:4] for path in tmp_path.glob("*.png")}
    assert "--full" in (tmp_path / "notes.txt").read_text()
    assert pd.read_csv(tmp_path / "comparison.csv")["ours"].isna().sum() <= 1
    models, table = study.tables["models"].set_index("model"), study.tables["redistribution"]
    assert models.loc["sharing", "buildings_cost"] < models.loc["alone", "buildings_cost"]
    assert models.loc["retailer", "retailer_profit"] >= -1e-3
    weight = np.expm1(table["contribution"] / table["contribution"].sum())
    assert np.allclose(table["share"], weight / weight.sum(), atol=1e-4)
    profit = (
        study.tables["sensitivity"].groupby("study")["retailer_profit"].agg(lambda each: np.diff(each)[0])
    )
    # A higher ceiling allows every tariff that a lower one does; a swarm of two need not find a better one.
    assert profit["max_price"] >= 0 and profit["mean_cap"] > 0 and profit["purchase_factor"] < 0
    cases = study.tables["assumptions"]
    assert np.allclose(cases["retailer_margin"] + cases["reward"], cases["retailer_profit"])
    assert np.allclose(cases["grid_income"] + cases["retailer_profit"], cases["electricity_bills"])
    assert (cases["reward"][cases["reward_per_kw"] == 0] == 0).all()
    assert cases["grid_income_without_retailer"].is_monotonic_increasing  # dearer gas, more bought


def test_the_studys_accounts_are_those_of_the_retailers_ledger():
    request, swarm = Quick(), wang.RETAILER | {"wholesale_discount": 0.2}
    usual = peerwatt.run(request.load("buildings"))
    run = peerwatt.run(request.load("buildings", {"retailer": swarm, "retailer.swarm.max_price": 0.8}))
    accounts = Tariffs(request, {}, usual).accounts(Answer.of(run), RetailerTerms(purchase_factor=0.8))
    books = run.summary["retailer"]
    assert accounts["grid_sales"] == pytest.approx(books["wholesale_purchases"] - books["wholesale_sales"])
    assert accounts["electricity_bills"] == pytest.approx(run.agents["grid_bill"].sum())
    margin = run.summary["retailer_profit"] - books["reward"]
    assert accounts["retailer_margin"] == pytest.approx(margin)


def test_a_point_takes_the_best_tariff_that_it_allows_at_its_own_purchase_price(shared):
    tariffs = Tariffs(Request(), {}, shared)
    night = tariffs.usual.price.argmin()
    low = tariffs.usual.price[night]

    def answer(price, kwh):
        bought = kwh * (np.arange(24) == night)
        return Answer(np.where(bought > 0, price, 0.4), bought, 0 * bought, shared.summary)

    tariffs.answers = [answer(low + 0.5, 10), answer(low + 0.1, 40)]

    def profit(**setting):
        return tariffs.best(RetailerTerms(reward_per_kw=0, **setting))["retailer_profit"]

    assert profit() == pytest.approx(5)
    assert profit(max_price=low + 0.2) == pytest.approx(4)
    assert profit(purchase_factor=0.5) == pytest.approx(4 + 20 * low)


def test_moving_whole_tiers_finds_profit_that_a_small_swarm_misses(shared, monkeypatch):
    def profit():
        tariffs, setting = Tariffs(Request(), {}, shared), RetailerTerms(mean_cap=0.7)
        tariffs.search(setting, *wang.SWARM)
        return tariffs.best(setting)["retailer_profit"]

    by_tier = profit()
    monkeypatch.setattr("peerwatt.studies.papers.wang_sensitivity.STEPS", ())
    assert by_tier > profit() + 100
