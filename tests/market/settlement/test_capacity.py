"""`central` answers the capacity charge and VAT, against hand calculations and a plain linear program."""

import numpy as np
import peerwatt
import pytest
from scipy.optimize import linprog

IDEAL = {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 0, "final_soc": 0}


def run(home, mechanism="central", start="2025-06-01 00:00", step_minutes=60, others=(), slots=4, **grid):
    return peerwatt.run(
        {
            "time": {"start": start, "slots": slots, "step_minutes": step_minutes},
            "grid": {"import_price": 0.25, "export_price": 0.05, "capacity": {"per_kw_month": 9}} | grid,
            "network": {"ohm_per_km": 0},
            "market": {"mechanism": mechanism, "forecast": "perfect"},
            "agents": [{"name": "home", **home}, *others],
        }
    )


def peaks(result):
    return list(result.tables["bills"].query("agent == 'home'")["peak_kw"])


def battery(capacity_kwh=10, **keys):
    return {"capacity_kwh": capacity_kwh, "power_kw": 10, **IDEAL, **keys}


@pytest.mark.parametrize(
    ("home", "peak_kw"),
    [
        ({"load": [1, 1, 7, 1], "battery": battery()}, 3),
        ({"load": [1, 1, 7, 1], "battery": battery(2)}, 5),
        ({"load": [1, 1, 7, 1], "battery": battery(), "grid": {"capacity": {"floor_kw": 7}}}, None),
        ({"meter": {"import": [1, 1, 7, 1], "export": [0, 0, 2, 0]}, "battery": battery()}, 3),
        ({"load": [1, 1, 7, 1], "generator": {"max_kw": 3, "linear": 0.27}}, 4),
    ],
)
def test_the_peak_is_shaved_as_far_as_it_pays(home, peak_kw):
    # A kW costs 9 * 4 / 720 = 0.05 over these four hours, and a kWh through the battery less than that.
    if "battery" in home:
        home = home | {"battery": home["battery"] | {"wear_per_kwh": 0.005}}
    assert peaks(run(home)) == pytest.approx([peak_kw or 7], abs=1e-4)


def test_each_month_has_its_own_peak():
    result = run({"load": [0, 4, 0, 2], "battery": battery(2)}, start="2025-06-30 22:00")
    assert peaks(result) == pytest.approx([2, 1], abs=1e-4)


def test_buying_from_a_peer_does_not_shave_it():
    result = run({"load": [1, 1, 7, 1], "battery": battery()}, others=[{"name": "roof", "pv": 9}])
    assert peaks(result) == pytest.approx([3], abs=1e-3)


def test_no_load_is_shed_to_lower_the_charge():
    result = run({"load": [1, 1, 7, 1], "battery": battery(1)}, capacity={"per_kw_month": 1e5})
    assert result.summary["unserved_kwh"] < 1e-6 and peaks(result) == pytest.approx([6], abs=1e-4)


@pytest.mark.parametrize(("vat", "cost"), [(0, 0.25 - 0.22), (0.2, 0.2 * 0.3)])
def test_vat_can_make_storing_pay(vat, cost):
    # A stored kWh gives 0.8: worth 0.2 without VAT and 0.24 with it, against 0.22 for exporting it.
    home = {"pv": [1, 0], "load": [0, 1], "battery": battery(charge_efficiency=0.8)}
    result = run(home, slots=2, export_price=[0.22, 0], vat=vat, capacity=None)
    assert result.summary["total_cost"] == pytest.approx(cost, abs=1e-6)


def test_two_days_across_a_months_end_cost_what_a_plain_linear_program_says():
    rng, slots = np.random.default_rng(5), 96
    load, price = rng.gamma(2, 0.8, slots), rng.uniform(0.2, 0.3, slots)
    home = {"load": load.tolist(), "battery": battery(3, power_kw=2, charge_efficiency=0.9)}
    terms = {"import_price": price.tolist(), "vat": 0.06, "capacity": {"per_kw_month": 5, "floor_kw": 2.5}}
    result = run(home, start="2025-02-28 00:00", step_minutes=30, slots=slots, **terms)

    # Variables: charge and discharge in kW, and the two peaks. Exporting never pays.
    each, so_far, month = np.eye(slots), np.tri(slots) / 2, np.repeat(np.eye(2), slots // 2, axis=0)
    stored, draw = np.hstack([0.9 * so_far, -so_far, 0 * month]), np.hstack([each, -each, 0 * month])
    best = linprog(
        np.r_[price / 2, -price / 2, 5 / 28, 5 / 31],
        np.vstack([stored, -stored, -draw, np.hstack([each, -each, -month])]),
        np.r_[np.full(slots, 3), np.zeros(slots), load, -load],
        bounds=[(0, 2)] * 2 * slots + [(2.5, None)] * 2,
    )
    assert result.summary["total_cost"] == pytest.approx(1.06 * (best.fun + price @ load / 2), rel=1e-6)


@pytest.mark.parametrize("mechanism", ["two-settlement", "admm"])
def test_a_contract_that_misses_does_not_net_a_meters_registers(mechanism):
    # After a day of 4 kW, the home contracts for as much, and then imports 1 kW and exports 0.5.
    meter = {"import": [4] * 24 + [1] * 24, "export": [0] * 24 + [0.5] * 24}
    result = peerwatt.run(
        {
            "time": {"start": "2025-06-30 00:00", "days": 2, "step_minutes": 60},
            "grid": {"import_price": 0.25, "export_price": 0.05},
            "market": {"mechanism": mechanism},
            "agents": [{"name": "home", "meter": meter}, {"name": "roof", "pv": 4}],
        }
    )
    assert result.summary["day_ahead_kwh"] > 90 and peaks(result) == pytest.approx([4, 1])
