"""Stores that serve the community, and know of it only what the pool tells them."""

import numpy as np
import peerwatt
import pytest
from communities import column, community, random_community, run, shared_case
from peerwatt.agents.control.learned.controller import Learned
from peerwatt.market.sharing.stores import CommunityStores
from peerwatt.scenarios.schema.sharing import RULES
from replays import Departure, Recording, street

IDEAL = {"charge_efficiency": 1, "discharge_efficiency": 1, "min_soc": 0, "initial_soc": 0, "final_soc": 0}
STORE = {"serves": "community", "owner": "community", "battery": IDEAL | {"capacity_kwh": 10, "power_kw": 5}}
VILLAGE = {"roof": {"meter": {"export": [4, 4, 0, 0]}}, "flat": {"meter": {"import": [1, 1, 2, 9]}}}


def served(agents, fee=0.0, sharing=(), slots=4, **keys):
    market = {"sharing": dict(sharing)}
    return run(agents, "sharing", slots=slots, network={"fee_per_kwh": fee}, market=market, **keys)


def test_the_shared_case():
    summary = peerwatt.run(shared_case("planning/shared-battery")).summary
    assert [summary["total_cost"], summary["cost_without_market"]] == pytest.approx([0.38, 2.48])


@pytest.mark.parametrize(
    ("fee", "vat", "cycled_kwh"), [(0.03, 0, 6), (0.09, 0, 6), (0.11, 0, 0), (0.115, 0.2, 0)]
)
def test_a_battery_cycles_the_surplus_only_if_the_spread_pays_the_fee_twice(fee, vat, cycled_kwh):
    result = served(VILLAGE | {"store": STORE}, fee, grid={"vat": vat})
    spread, fee = 0.3 * (1 + vat) - 0.1, fee * (1 + vat)
    assert column(result, "charge_kwh")["store"].sum() == pytest.approx(cycled_kwh, abs=1e-6)
    assert result.summary["saving"] == pytest.approx(2 * (spread - fee) + cycled_kwh * (spread - 2 * fee))


def test_two_batteries_take_the_surplus_once_between_them():
    result = served(VILLAGE | {"one": STORE, "two": STORE}, 0.01)
    assert column(result, "charge_kwh").sum(axis=1).tolist() == pytest.approx([3, 3, 0, 0], abs=1e-6)
    assert result.summary["export_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("key", "kwh"), [(0.5, 2), (0, 0)])
def test_under_fixed_keys_it_takes_only_what_its_key_gives_it(key, kwh):
    keys = {"flat": 1 - key, "store": key}
    result = served(
        VILLAGE | {"store": STORE}, 0.01, {"rule": "fixed", "keys": keys}, grid={"export_price": 0}
    )
    assert column(result, "charge_kwh")["store"][:2].tolist() == pytest.approx([kwh] * 2, abs=1e-6)
    assert any("give nothing to 'store'" in text for text in result.summary["notices"]) == (key == 0)


def test_it_earns_a_virtual_premium_both_ways():
    result = served(VILLAGE | {"store": STORE}, 0, {"virtual": True, "premium_per_kwh": 0.12})
    assert result.summary["saving"] == pytest.approx(2 * 0.12 + 6 * (2 * 0.12 - 0.2))


def test_it_stores_output_that_a_negative_price_would_curtail():
    agents = VILLAGE | {"roof": {"pv": [4, 4, 0, 0]}, "store": STORE}
    summary = served(agents, 0.01, grid={"export_price": -0.05}).summary
    assert [summary["curtailed_kwh"], summary["import_kwh"]] == pytest.approx([0, 5], abs=1e-5)


@pytest.mark.parametrize("forecast", ["perfect", "history"])
@pytest.mark.parametrize("store", ["ev", "building"])
def test_a_vehicle_and_a_tank_wait_for_a_neighbours_sun(store, forecast):
    tank = {"capacity_kwh": 18, "power_kw": 9, "initial_soc": 0, "final_soc": 0}
    devices = {
        "ev": {"power_kw": 4, "arrival": "08:00", "departure": "18:00", "energy_kwh": 6},
        "building": {
            "heat_load": [0] * 6 + [3, 3],
            "heat_pump": {"max_kw": 9, "cop": 3},
            "heat_storage": tank,
        },
    }

    def imported_kwh(serves):
        agents = {"roof": {"pv": [0, 0, 0, 0, 4, 0, 0, 0]}, "home": {store: devices[store], "serves": serves}}
        keys = community(
            agents, "sharing", 32, 180, network={"fee_per_kwh": 0.02}, market={"forecast": forecast}
        )
        return column(peerwatt.run(keys), "import_kwh")["home"][16:].sum()

    assert imported_kwh("community") < 0.15 * 12 and imported_kwh("meter") > 0.6 * 12


def sharing_street(rule, forecast):
    scenario = street("sharing", forecast=forecast)
    scenario["market"]["sharing"] = {"rule": rule}
    for agent in scenario["agents"]:
        agent["serves"] = "community" if agent["name"] in ("roof", "garage", "house") else "meter"
    return scenario


@pytest.mark.parametrize(("rule", "forecast"), [("pro-rata", "history"), ("relative", "noisy")])
def test_every_member_alone_does_as_it_did_on_the_pools_messages(rule, forecast):
    recording = Recording(sharing_street(rule, forecast))
    assert recording.replay_all() >= {"SumPart", "DrawsAtPrices", "Metered"}
    assert set(recording.result.summary["messages_by_stage"]) == {"sharing"}
    model = peerwatt.MarketModel(
        sharing_street(rule, forecast), agent_class=type("Own", (peerwatt.Prosumer,), {})
    )
    model.run_model()
    assert model.result().slots.equals(recording.result.slots)


def test_a_store_that_reads_a_members_meter_is_caught(monkeypatch):
    price = Learned.price

    def price_with_a_look(self):
        price(self)
        seen = self.state.arrays.now["load_kwh"].sum() - self.state.arrays.now["load_kwh"][self.rows].sum()
        self.state.arrays.blocks["width_kwh"][self.rows] *= 1 - 1e-6 * np.tanh(seen)

    monkeypatch.setattr(Learned, "price", price_with_a_look)
    recording = Recording(
        community(
            VILLAGE | {"store": STORE | {"battery": IDEAL | {"capacity_kwh": 4, "power_kw": 1}}}, "sharing", 4
        )
    )
    with pytest.raises(Departure, match="store"):
        recording.replay_all()


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_stores_plant_rules_and_dues_passes_the_audit_and_keeps_its_books(seed):
    random, keys = np.random.default_rng(seed), random_community(seed, "sharing", awkward=seed % 2, slots=30)
    for agent in keys["agents"]:
        agent["serves"] = str(random.choice(["meter", "community"]))
    keys["agents"][0] |= {"owner": "community", "serves": "community"}
    keys["agents"][1]["joins"] = "2024-06-03 09:00"
    keys["grid"] |= [{"vat": 0.2}, {"capacity": {"per_kw_month": 9}}, {"netting": "month"}][seed % 3]
    keys["market"] |= {"forecast": str(random.choice(["perfect", "noisy", "history"]))}
    rule = {"rule": str(random.choice(RULES)), "period_minutes": int(random.choice([60, 120]))}
    keys["market"]["sharing"] = rule | {"buy_price": 0.2, "sell_price": 0.1}
    if rule["rule"] in ("fixed", "priority"):
        keys["market"]["sharing"]["keys"] = {agent["name"]: 0.15 for agent in keys["agents"]}
    result = peerwatt.run(keys | {"community": {"costs_per_year": 900, "member_fee_per_year": 50}})
    agents, account = result.agents, result.summary["community_account"]
    dues = result.tables["bills"]["dues"].sum()
    assert account["margin"] + account["member_fees"] == pytest.approx(dues)
    assert account["margin"] == pytest.approx(0.1 * result.summary["traded_kwh"], abs=1e-9)
    assert [agents["cost_without_market"][0], account["plant"]] == pytest.approx([0, -agents["cost"][0]])
    assert agents["gain"].sum() == pytest.approx(result.summary["saving"])


def test_under_keys_it_hears_only_of_the_surplus_and_need_within_its_reach(monkeypatch):
    heard, tell = [], CommunityStores._tell
    monkeypatch.setattr(
        CommunityStores, "_tell", lambda *given, **content: heard.append(content) or tell(*given, **content)
    )
    served(VILLAGE | {"store": STORE}, 0.01, {"rule": "fixed", "keys": {"flat": 0.75, "store": 0.25}})
    # Its key gives it 1 of the 3 kWh that are spare, and the flat is offered three quarters of what it gives.
    totals = [content["figures"][-4:].tolist() for content in heard if "figures" in content]
    assert pytest.approx([-1, -1, 1.5, 6.75]) in totals


@pytest.mark.parametrize(
    ("sharing", "said"),
    [
        ({"rule": "fixed"}, "takes an equal share from the members"),
        ({"period_minutes": 240}, "within one of"),
    ],
)
def test_a_store_that_may_cost_more_than_it_saves_gets_a_notice(sharing, said):
    small = STORE | {"battery": IDEAL | {"capacity_kwh": 0.1, "power_kw": 5}}
    village = VILLAGE | {"flat": {"meter": {"import": [3, 3, 2, 9]}}}
    without, result = (served(village | more, 0.01, sharing).summary for more in ({}, {"store": small}))
    assert result["saving"] < without["saving"]
    assert [any(said in text for text in each["notices"]) for each in (without, result)] == [False, True]
