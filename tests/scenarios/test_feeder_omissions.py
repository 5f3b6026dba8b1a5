import numpy as np
import pandas as pd
import peerwatt
import pytest
from feeders import assert_equals_pandapower, pp, scenario, street, with_profiles
from peerwatt.scenarios.inputs import resolve

ONLOOKER = [{"name": "onlooker", "bus": 2}]


def notices(net, folder):
    return resolve(scenario(net, folder, {"customers": "none"}, agents=ONLOOKER)).notices


def test_the_homes_of_the_ieee_european_feeder_are_customers(tmp_path):
    net = pytest.importorskip("pandapower.networks").ieee_european_lv_asymmetric()
    loaded = scenario(net, tmp_path)
    result = peerwatt.run(loaded)
    assert len(result.agents) == 55 and result.summary["load_kwh"] == pytest.approx(57.358, abs=1e-3)
    assert any("55 `asymmetric_load`" in text and "balanced" in text for text in result.summary["notices"])
    assert_equals_pandapower(result, 0, net)
    own = {"feeder.customers": "none", "groups": {"home": {"count": 55, "agent": {"load": 0.1}}}}
    result = peerwatt.run(peerwatt.load(loaded, own))
    assert sorted(result.tables["positions"]["bus"]) == sorted(net.asymmetric_load["bus"])
    assert result.summary["feeder_peak_supply_kw"] == pytest.approx(5.5, abs=0.05)


def test_customers_by_phase_add_to_the_others_and_follow_profiles(tmp_path):
    net = street()
    pp.create_load(net, 3, 0.001)
    pp.create_sgen(net, 4, 0.001)
    with_profiles(net)
    pp.create_asymmetric_load(net, 3, 0.001, 0.002, 0.004, scaling=0.5)
    pp.create_asymmetric_load(net, 3, 0.1, in_service=False)
    pp.create_asymmetric_sgen(net, 2, p_b_mw=0.003)
    net.asymmetric_sgen["profile"] = "sgen0"
    roof, home, _ = (own.series for own in resolve(scenario(net, tmp_path, minutes=15)).agents)
    assert home["load"][-1] == pytest.approx(3.5 + net.profiles["load"]["load0_pload"][0])
    assert roof["pv"][-1] == pytest.approx(3 * net.profiles["renewables"]["sgen0"][0])


def test_a_network_that_is_taken_whole_has_no_notice(tmp_path):
    net = street()
    net.line["max_loading_percent"] = [100, np.nan, 60]
    pp.create_sgen(net, 3, 0.01)
    pp.create_shunt(net, 3, 0.001, max_step=3)
    pp.create_storage(net, 3, 0, 0.01, min_p_mw=-0.005, max_p_mw=0.005)
    pp.create_motor(net, 3, 0.01, 0.9, in_service=False)
    pp.create_load(net, 3, 0.01, max_p_mw=0.001, in_service=False)
    pp.runpp(net, numba=False)
    assert notices(net, tmp_path) == ()


@pytest.mark.parametrize(
    ("add", "words"),
    [
        (lambda net: net.ext_grid.insert(0, "min_p_mw", 0), "ext_grid.min_p_mw (1)"),
        (lambda net: pp.create_sgen(net, 3, 0.01, max_p_mw=0.007), "sgen.max_p_mw (1)"),
        (lambda net: pp.create_gen(net, 3, 0.01, max_q_mvar=0.002), "gen.max_q_mvar (1)"),
        (lambda net: pp.create_switch(net, 2, 1, "l", in_ka=0.063), "switch.in_ka (1)"),
        (lambda net: pp.create_storage(net, 3, 0, 0.01, min_p_mw=-0.005, max_p_mw=0.002), "the larger"),
        (lambda net: pp.create_load(net, 3, 0.01, const_z_p_percent=50), "dependence on voltage"),
        (lambda net: pp.create_motor(net, 3, 0.01, 0.9), "no agents: 1 `motor`"),
        (lambda net: pp.create_ward(net, 3, 0.01, 0, 0, 0), "no agents: 1 `ward`"),
        (lambda net: pp.create_dcline(net, 3, 4, 0.001, 1, 0, 1, 1), "no agents: 1 `dcline`"),
        (lambda net: pp.create_bus_dc(net, 0.75), "left out: 1 `bus_dc`"),
        (lambda net: pp.create_poly_cost(net, 0, "ext_grid", 50), "not read: poly_cost"),
        (lambda net: net.update(heat_pump=pd.DataFrame({"bus": [3]})), "not read: heat_pump"),
        (lambda net: pp.create_bus(net, 0.4), "1 of the feeder's buses are cut off"),
    ],
)
def test_each_element_or_limit_that_is_left_out_is_named(tmp_path, add, words):
    net = street()
    add(net)
    assert [words in text for text in notices(net, tmp_path)] == [True]
