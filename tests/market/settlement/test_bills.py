"""Each line of the bill, against hand calculations."""

import numpy as np
import peerwatt
import pytest
from peerwatt.market.settlement.bills import Bills

LINES = list(Bills._fields)


def home(bought, sold=None, start="2025-12-31 22:00", step_minutes=60, **grid):
    time = {"start": start, "slots": len(bought), "step_minutes": step_minutes, "timezone": "Europe/Brussels"}
    return {
        "time": time,
        "grid": {"import_price": 0.25, "export_price": 0.1} | grid,
        "market": {"mechanism": "none"},
        "agents": [{"name": "home", "meter": {"import": bought, "export": sold}}],
    }


def bills(scenario):
    return peerwatt.run(scenario).tables["bills"]


@pytest.mark.parametrize(
    ("netting", "start", "totals"),
    [
        ("slot", "2025-05-31 22:00", [1 - 0.8, 1.5 - 0.1]),
        ("month", "2025-05-31 22:00", [-0.4, 1.25]),
        ("year", "2025-05-31 22:00", [0.1, 0.15]),
        ("year", "2025-12-31 22:00", [-0.4, 1.25]),
    ],
)
def test_netting_follows_the_local_calendar(netting, start, totals):
    assert list(bills(home([1, 3, 2, 4], [8, 0, 1, 0], start, netting=netting))["total"]) == pytest.approx(
        totals
    )


@pytest.mark.parametrize("netting", ["month", "year"])
def test_months_after_the_end_of_netting_neither_net_nor_count_in_the_year(netting):
    scenario = home(
        [1, 3, 2, 4], [8, 0, 1, 0], "2025-05-31 22:00", netting=netting, netting_ends="2025-06-01"
    )
    assert list(bills(scenario)["total"]) == pytest.approx([-0.4, 1.5 - 0.1])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ["Dutch netting ends on 2027-01-01"]),
        ({"grid.netting": "slot", "agents.home.grid.netting": "month"}, ["Dutch netting ends on 2027-01-01"]),
        ({"time.slots": 2}, []),
        ({"time.timezone": "Europe/Brussels"}, []),
        ({"grid.netting_ends": "2030-01-01"}, []),
        ({"grid.netting_ends": "2027-01-01"}, ["Netting ends on 2027-01-01"]),
        ({"grid.netting_ends": "2027-01-01", "grid.netting": "slot"}, ["grid.netting_ends has no effect"]),
    ],
)
def test_a_run_past_the_end_of_netting_says_so(changes, words):
    scenario = home([1, 3, 2], [8, 0, 1], "2026-12-31 22:00", netting="year")
    if "time.slots" in changes:
        scenario = home([1, 3], [8, 0], "2026-12-31 22:00", netting="year")
    result = peerwatt.run(peerwatt.load(scenario, {"time.timezone": "Europe/Amsterdam"} | changes))
    assert [text[: len("".join(words))] for text in result.summary["notices"]] == words


def test_netting_ends_with_a_month():
    with pytest.raises(peerwatt.ScenarioError, match="first day without netting"):
        peerwatt.load(home([1], netting="year", netting_ends="2026-12-31"))


def test_only_a_capped_credit_lowers_the_vat():
    plain, capped = (
        bills(home([1, 1, 2, 2], [9, 0, 1, 0], vat=0.2, credit_cap=cap)) for cap in ("none", "month")
    )
    assert list(plain["vat"]) == pytest.approx([0.1, 0.2])
    assert list(capped["credit_lost"]) == pytest.approx([0.4, 0])
    assert list(capped["total"]) == pytest.approx([0, 0.9 * 1.2])


def test_a_negative_charge_allows_no_credit():
    assert bills(home([2], [5], import_price=-0.1, credit_cap="month"))["total"].item() == pytest.approx(-0.2)


@pytest.mark.parametrize(
    ("start", "slots", "days"),
    [("2025-03-30 00:00", 23, 1), ("2025-10-26 00:00", 25, 1), ("2025-10-26 00:00", 5, 0.2)],
)
def test_a_slot_is_its_share_of_its_local_day(start, slots, days):
    assert bills(home([0] * slots, start=start, standing_per_day=2))["standing"].item() == pytest.approx(
        2 * days
    )


def test_capacity_is_charged_on_each_months_floored_peak_for_the_part_that_ran():
    scenario = home([1, 6, 2, 0], None, "2024-02-29 23:30", 15, capacity={"per_kw_month": 4, "floor_kw": 1})
    scenario["agents"][0]["grid"] = {"capacity": {"floor_kw": 2.5}}
    assert list(bills(scenario)["capacity"]) == pytest.approx([4 * 6 / 48 / 29, 4 * 2.5 / 48 / 31])


@pytest.mark.parametrize("mechanism", ["sharing", "two-settlement", "mid-market", "auction", "central"])
def test_under_every_mechanism_the_lines_add_up_and_peers_do_not_lower_the_peak(mechanism):
    terms = {"vat": 0.1, "standing_per_day": 1, "capacity": {"per_kw_month": 3}, "credit_cap": "month"}
    scenario = home([5, 3, 2, 4], **terms) | {"network": {"fee_per_kwh": 0.02}}
    scenario["market"] = {"mechanism": mechanism, "forecast": "perfect"}
    scenario["agents"].append({"name": "roof", "pv": [6, 1, 3, 3]})
    result = peerwatt.run(scenario)
    table = result.tables["bills"]
    own = table[table["agent"] == "home"]
    assert list(own["month"]) == ["2025-12", "2026-01"] and list(own["peak_kw"]) == pytest.approx([5, 4])
    np.testing.assert_allclose(own["fees"], 0.02 * own["from_peers_kwh"], rtol=1e-3)
    # The roof's credit would be lost under its cap, so where it bids it spends that on imports to sell.
    spent_kwh = 0.4 * (mechanism in ("two-settlement", "auction", "central"))
    assert list(own["from_peers_kwh"]) == pytest.approx([6 + spent_kwh, 5 + spent_kwh], rel=1e-2)
    np.testing.assert_allclose(
        own["vat"], 0.1 * own[["energy_charge", "energy_credit", "standing", "capacity", "fees"]].sum(axis=1)
    )
    np.testing.assert_allclose(table[LINES].sum(axis=1), table["total"])
    sums = table.groupby("agent", observed=True, sort=False)[["total", "fees", "p2p_paid"]].sum()
    np.testing.assert_allclose(sums, result.agents[["cost", "fees", "p2p_paid"]], atol=1e-12)
