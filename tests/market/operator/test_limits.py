"""The operator's view of the feeder, and its two ways to keep a slot within the limits."""

import numpy as np
import pytest
from feeders import cable, pp, scenario, street
from peerwatt.market.operator.limits import Limits
from peerwatt.market.operator.relief import Slot, Steps, by_price, pro_rata
from peerwatt.scenarios.inputs import resolve

BUSES = [2, 3, 4]
FIRST = np.zeros(1, dtype=np.int64)


def limits_of(net, folder, **feeder):
    agents = [{"name": f"at-{bus}", "bus": bus} for bus in BUSES]
    inputs = resolve(scenario(net, folder, {"customers": "none", **feeder}, agents=agents))
    return Limits(inputs.feeder, inputs.scenario.feeder)


def loaded(net, draw_kw, kvar=(0, 0, 0)):
    net.load.drop(net.load.index, inplace=True)
    pp.create_loads(net, BUSES, np.divide(draw_kw, 1000), np.divide(kvar, 1000))
    pp.runpp(net, numba=False, tolerance_mva=1e-11)
    return net


def slot_of(limits):
    return Slot(limits, 0, np.zeros_like)


@pytest.mark.parametrize("shape", ["radial", "meshed", "regulated"])
def test_excess_and_slopes_are_those_of_pandapower(tmp_path, shape):
    net = street()
    if shape == "meshed":
        cable(net, 3, 4, 0.3)
    if shape == "regulated":
        pp.create_gen(net, 4, 0, vm_pu=0.97)
    limits = limits_of(net, tmp_path, voltage_band_pu=[0.95, 1.05])
    draw, kvar = np.array([30.0, 25, 10]), np.array([5.0, 8, -3])
    state = limits.check(FIRST, draw[None], kvar[None])

    def theirs(draw_kw):
        loaded(net, draw_kw, kvar)
        return np.array([net.res_line["loading_percent"][0] / 100 - 1, (0.95 - net.res_bus["vm_pu"][3]) * 10])

    watched = np.array([0, 2 * len(limits.circuit.branches) + 2 * limits.agent_nodes[1]])
    assert (np.sign(state.excess[0, watched]) == np.sign(theirs(draw))).all()
    assert state.excess[0, watched[1]] == pytest.approx(theirs(draw)[1], abs=1e-7)
    by_node, per_kw = limits.slopes(state, FIRST.repeat(2), watched)
    measured = np.array([(theirs(draw + step) - theirs(draw - step)) / 0.2 for step in 0.1 * np.eye(3)]).T
    ours = by_node[:, limits.agent_nodes] * per_kw[:, None]
    assert ours[1] == pytest.approx(measured[1], rel=1e-4, abs=1e-9)
    if shape != "regulated":  # the line is near its rating, where the tangent touches
        assert ours[0] == pytest.approx(measured[0], rel=5e-3)


def test_a_limit_is_broken_exactly_where_the_power_flow_says_so(tmp_path):
    limits = limits_of(street(), tmp_path)
    draw, kvar = np.random.default_rng(0).uniform(-70, 70, (2, 300, 3))
    state = limits.check(FIRST.repeat(300), draw, kvar)
    flow = limits.flow.solve(-state.fed_kva.T)
    overloaded = state.excess[:, :8].reshape(300, 4, 2).max(axis=2) > 0
    assert 0.1 < overloaded.mean() < 0.9
    assert (overloaded == (flow.loading_percent.T > 100)).all()


def test_prices_call_the_cheapest_step_behind_the_limit(tmp_path):
    net = street()
    slot, draw = slot_of(limits_of(net, tmp_path)), np.array([20.0, 40, 30])
    steps = Steps(np.arange(3), np.array([-10.0, -40, -30]), *np.array([[0.05, 0.3, 0.1]] * 2))
    moved, price = by_price(slot, draw, steps, 0.3)
    assert loaded(net, moved).res_line["loading_percent"].max() == pytest.approx(99.95, abs=0.05)
    assert moved[:2] == pytest.approx([10, 40], abs=1e-4)
    assert price[slot.limits.agent_nodes] == pytest.approx([0.1] * 3, rel=0.03)
    assert abs(price[slot.limits.circuit.nodes_of([1])]) < 0.002


def test_a_limit_that_cannot_be_kept_is_priced_at_the_dearest_step(tmp_path):
    slot, draw = slot_of(limits_of(street(), tmp_path)), np.array([80.0, 10, 0])
    moved, price = by_price(slot, draw, Steps(FIRST + 1, *np.array([[-10.0], [0.2], [0.2]])), 0.3)
    assert moved == pytest.approx([80, 0, 0], abs=1e-5)
    assert price.max() == pytest.approx(0.2)


@pytest.mark.parametrize("sign", [1, -1])
def test_caps_take_the_same_share_from_all_behind_the_limit(tmp_path, sign):
    net = street()
    draw, nothing = sign * np.array([20.0, 40, 30]), np.zeros((1, 3))
    capped = pro_rata(slot_of(limits_of(net, tmp_path)), draw, nothing, nothing)
    assert capped / draw == pytest.approx([capped[0] / draw[0]] * 3)
    assert loaded(net, capped).res_line["loading_percent"].max() == pytest.approx(99.98, abs=0.02)


def test_caps_spare_those_who_cannot_help(tmp_path):
    net = street()
    net.line.loc[0, "max_i_ka"] = 1.0
    draw = np.array([20.0, 80, 30])
    capped = pro_rata(slot_of(limits_of(net, tmp_path)), draw, np.array([[0, 75.0, 0]]), draw[None])
    assert capped.tolist() == [20, 75, 30]


def test_draws_that_would_collapse_the_voltage_are_brought_within_the_limits(tmp_path):
    net = street()
    slot, draw = slot_of(limits_of(net, tmp_path)), np.array([0.0, 5000, 0])
    steps = Steps(FIRST + 1, *np.array([[-5000.0], [0.1], [0.1]]))
    for moved in (by_price(slot, draw, steps, 0.3).draw_kw, pro_rata(slot, draw, 0 * draw[None], draw[None])):
        assert 99.8 < loaded(net, moved).res_line["loading_percent"].max() <= 100
