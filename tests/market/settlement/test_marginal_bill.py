"""The marginal bill is the slope of the bill, and `central` finds the least bill that CVXPY does."""

import numpy as np
import peerwatt
import pytest
from communities import community
from peerwatt.scenarios.bill import BillCalendar
from peerwatt.scenarios.inputs import resolve
from peerwatt.scenarios.marginal_bill import LEAST_SHARE, ExpectedRun, marginal_bill, totals_of
from peerwatt.scenarios.schema.bill import BillTerms

SLOTS = 12  # of six hours, across a month's end
TIME = {"start": "2025-05-30 00:00", "slots": SLOTS, "step_minutes": 360}


def tiers(period, *steps):
    return {"tiers": {"period": period, "steps": [{"above_kwh": kwh, "add": add} for kwh, add in steps]}}


@pytest.mark.parametrize("sun_kw", [0.5, 3])
@pytest.mark.parametrize(
    "terms",
    [
        {"netting": "month"},
        {"netting": "year", "netting_ends": "2025-06-01"},
        {"netting": "year", "credit_cap": "month"},
        {"credit_cap": "month"},
        tiers("day", (5, 0.1), (12, 0.05)),
        tiers("year", (20, -0.03)),
        {"netting": "month"} | tiers("month", (3, 0.1)),
        {"credit_cap": "month"} | tiers("day", (3, 0.1)),
    ],
    ids=lambda terms: " ".join(terms),
)
def test_marginal_prices_are_the_slope_of_the_bill(terms, sun_kw):
    random = np.random.default_rng(1)
    prices = np.array([random.uniform(0.2, 0.4, SLOTS), random.uniform(0.1, 0.15, SLOTS)])
    exports = np.arange(SLOTS) % 4 == 2
    flows_kw = random.uniform(0.5, 1, SLOTS) * np.array([~exports, 6 * sun_kw * exports])
    grid = {"import_price": prices[0].tolist(), "export_price": prices[1].tolist(), "vat": 0.2, **terms}

    def scenario(kw):
        home = {"meter": {"import": kw[0].tolist(), "export": kw[1].tolist()}}
        return community({"home": home}, "none", grid=grid, time=TIME)

    inputs, run = resolve(peerwatt.load(scenario(flows_kw))), slice(0, SLOTS)
    own, calendar = BillTerms.of(inputs.scenario.grid), BillCalendar.of(inputs.clock)
    posted = prices * np.array(own.vat_factors)[:, None]
    days = calendar.by_day(totals_of(6 * flows_kw, posted), run)
    bought, sold = marginal_bill(own, calendar, run, posted, 6 * flows_kw, ExpectedRun(days)).prices

    more_kw = 1e-5 * random.uniform(0, 1, SLOTS) * (flows_kw > 0)
    before, after = (
        peerwatt.run(scenario(kw)).summary["total_cost"] for kw in (flows_kw, flows_kw + more_kw)
    )
    felt = LEAST_SHARE * 6 * (posted * more_kw).sum() * (own.credit_cap == "month")
    assert after - before == pytest.approx(6 * (bought @ more_kw[0] - sold @ more_kw[1]), abs=3e-8 + felt)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["netting", "cap", "tiers"])
def test_central_finds_the_least_bill_of_a_convex_kind(kind, seed):
    cp = pytest.importorskip("cvxpy")
    random, slots = (
        np.random.default_rng(seed),
        24,
    )  # of two hours: the last day of June, and the first of July
    load, sun = random.gamma(2, 0.5, slots), np.tile(np.r_[np.zeros(4), np.ones(4), np.zeros(4)], 2)
    sun = sun * random.uniform(1, 5, slots)
    price = np.full(slots, 0.3) if kind == "netting" else random.uniform(0.2, 0.4, slots)
    terms = {"netting": {"netting": "month"}, "cap": {"credit_cap": "month"}, "tiers": tiers("day", (6, 0.2))}
    capacity = {"per_kw_month": 6, "floor_kw": 0.5, "period_minutes": 240}
    grid = {
        "import_price": price.tolist(),
        "export_price": 0.15,
        "vat": 0.1,
        "capacity": capacity,
        **terms[kind],
    }
    battery = {"capacity_kwh": 5, "power_kw": 2, "initial_soc": 0, "final_soc": 0}
    home = {"load": load.tolist(), "pv": sun.tolist(), "battery": battery}
    time = {"start": "2025-06-30 00:00", "slots": slots, "step_minutes": 120}
    result = peerwatt.run(community({"home": home}, "central", grid=grid, time=time))

    bought, sold, charge, discharge, used = (cp.Variable(slots, nonneg=True) for _ in range(5))
    stored = cp.cumsum(0.95 * charge - discharge / 0.95)
    rules = [stored >= 0, stored <= 5, charge <= 4, discharge <= 4, used <= 2 * sun]
    rules += [bought + discharge + used == 2 * load + sold + charge]
    cost = 0
    for day, days in ((slice(0, 12), 30), (slice(12, 24), 31)):
        imported, exported, charged = cp.sum(bought[day]), cp.sum(sold[day]), price[day] @ bought[day]
        cost += {
            "netting": cp.maximum(1.1 * 0.3 * (imported - exported), 0.15 * (imported - exported)),
            "cap": 1.1 * cp.pos(charged - 0.15 * exported),
            "tiers": 1.1 * (charged + 0.2 * cp.pos(imported - 6)) - 0.15 * exported,
        }[kind]
        cost += 1.1 * 6 / days * cp.maximum(0.5, cp.max(bought[day][::2] + bought[day][1::2]) / 4)
    assert result.summary["total_cost"] == pytest.approx(
        cp.Problem(cp.Minimize(cost), rules).solve(), abs=2e-3
    )
