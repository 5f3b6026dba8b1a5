"""Heat pumps, vehicles, imbalance and a shared battery, as the side panel adds them."""

import io
import json
import re
import shlex
import zipfile
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import peerwatt
import portals
import pytest
from apps import SMALL, after, dropped, live, opened, pages, refusal, settled, words
from communities import community
from peerwatt.cli.app import app
from peerwatt.scenarios.countries import COUNTRIES, example_prices
from peerwatt.viz.app import controls
from peerwatt.viz.app.additions import HEAT_PUMP
from peerwatt.viz.app.choice import Choice
from peerwatt.viz.app.effects import without_effect
from peerwatt.viz.app.state import State, Viewpoint
from peerwatt.viz.wording import benchmark

DAY = Choice("neighbourhood", SMALL | {"time.days": 1})
ALL = "groups.home.shares.building=40&groups.home.shares.ev=60&grid.imbalance=on&community.battery_kwh=20"
BATTERY = {"capacity_kwh": 10, "power_kw": 10, "initial_soc": 0}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1}


def words_of(run, tab, agent=0):
    return words(State(Viewpoint(tab, agent=agent), Choice("test"), run.frame()))


@pytest.mark.parametrize("mechanism", ["two-settlement", "sharing"])
def test_the_command_on_the_page_writes_the_figures_on_the_page(mechanism, tmp_path):
    with opened(f"{ALL}&market.mechanism={mechanism}&slot=24&tab=imbalance", DAY) as bench:
        state, results = settled(bench), after(bench, "tab", "results")
    app([*shlex.split(state.choice.command())[1:], "--out", str(tmp_path / "out")], standalone_mode=False)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    agents, slots = (pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("agents", "slots"))
    frame = state.frame
    assert "serves" not in str(summary["notices"])
    assert "own plant is in the saving" in words(results)
    for key in ("total_cost", "saving", "imbalance_cost"):
        assert frame.figures[key] == pytest.approx(summary[key])
    for key in ("cost", "gain", "imbalance_cost"):
        assert frame.accounts[key] == pytest.approx(agents[key].to_numpy(), abs=1e-6)
    for key in ("scheduled_kwh", "imbalance_kwh", "heat_pump_kwh", "ev_charge_kwh"):
        assert frame.columns[key].ravel() == pytest.approx(slots[key].to_numpy(), abs=1e-6)
        assert slots[key].any()
    short, long = (slots["imbalance_kwh"].mul(sign).clip(lower=0).sum() for sign in (1, -1))
    assert summary["imbalance_cost"] == pytest.approx(0.1 * short + 0.05 * long)
    assert (
        f"Short (kWh) {short:.1f} Long (kWh) {long:.1f} Paid (EUR) {summary['imbalance_cost']:.2f} "
        f"With no market {summary['without_market']['imbalance_cost']:.2f}"
    ) in words(state)
    assert [int(owners.sum()) for owners in frame.setting.has.values()] == [3, 2, 3]


@pytest.mark.parametrize("more", ["", "&market.mechanism=sharing", "&out=agent_3_5"])
def test_the_batterys_gains_are_the_bills_at_a_size_of_0_less_those_with_it(more):
    def frame(link):
        with opened(f"{link}&slot=24", DAY) as bench:
            return settled(bench).frame

    with_it = frame(f"community.battery_kwh=20{more}")
    without = frame(f"community.battery_kwh=0{more.replace('_3_', '_2_')}")  # the battery is the first agent
    gain = np.r_[0, without.accounts["cost"]] - with_it.accounts["cost"]
    assert with_it.accounts["gain_by_plant"] == pytest.approx(gain) and abs(gain.sum()) > 0.01


def test_a_scenarios_own_battery_gains_as_worked_by_hand():
    store = {"owner": "community", "serves": "community", "battery": BATTERY}
    agents = {"roof": {"pv": [4, 0]}, "flat": {"load": [0, 4]}, "store": store}
    scenario = community(agents, "sharing", 2, grid={"import_price": 0.3, "export_price": 0.1})
    run = live(peerwatt.load(scenario, {"market.sharing.price": 0.15, "network.fee_per_kwh": 0}), 2)
    assert run.frame().accounts["gain_by_plant"] == pytest.approx([4 * 0.05, 4 * 0.15, 0], abs=1e-3)
    said = words_of(run, "battery")
    assert "From members 4.0 From the grid 0.0 To members 4.0" in said and "Together 0.80" in said


def test_a_battery_that_the_user_then_links_by_name_still_opens():
    added = controls.entered(DAY, {"community.battery_kwh": "9"})
    run = live(added.changed({"network.links": [["shared-battery", "shop-01"]]}).scenario(), 20)
    assert "community.battery_kwh" not in without_effect(run.setting)
    assert np.flatnonzero(run.frame().accounts["gain_by_plant"].round(4)).tolist() == [0, 6]


def test_a_vehicle_bids_what_it_would_pay_later_and_its_card_says_so():
    ev = {"arrival": "00:00", "departure": "04:00", "energy_kwh": 5, "power_kw": 5}
    grid = {"import_price": [0.4, 0.2, 0.2, 0.2], "export_price": 0.05}
    scenario = community({"car": {"ev": ev}, "roof": {"pv": [2, 0, 0, 0]}}, "lyapunov", 4, grid=grid)
    run = live(peerwatt.load(scenario, {"time.start": "2025-06-02 00:00"}), 1)
    said = words_of(run, "agent")
    assert "plugged in from 00:00 to 04:00. It needs 5.0 kWh, and has drawn 2.0 kWh" in said
    assert "For its vehicle, sooner than later Buy 5.0 0.200" in said
    assert "car: deficit of 2.00 kWh, vehicle draws 2.0 kWh" in said


def test_orders_name_a_vehicle_only_while_it_is_plugged_in_and_say_when_it_discharges():
    ev = {"arrival": "00:00", "departure": "02:00", "energy_kwh": 1, "power_kw": 5}
    home = {"ev": ev | {"discharge_kw": 2, "spare_kwh": 3}, "building": HEAT_PUMP | {"heat_load": 1}}
    scenario = community({"home": home, "flat": {"load": 1}}, "lyapunov", 5, grid={"import_price": 0.3})
    run = live(peerwatt.load(scenario, {"time.start": "2025-06-02 00:00"}), 1)
    assert "For its heat pump or vehicle," in words_of(run, "agent")
    assert "From its vehicle Sell" in words_of(run, "agent")
    for _ in range(2):
        run.step()
    assert "For its heat pump, sooner" in words_of(run, "agent")


def test_imbalance_keeps_its_terms_while_it_is_off_and_a_scenarios_own_come_back():
    with opened("slot=0", DAY) as bench:
        for key, typed in (("", "on"), (".short_per_kwh", "0,2"), (".party", "community"), ("", "off")):
            state = after(bench, "set", f"grid.imbalance{key}", typed)
        assert state.frame.setting.scenario.grid.imbalance is None and "Imbalance" not in words(state, "tabs")
        terms = after(bench, "set", "grid.imbalance", "on").frame.setting.scenario.grid.imbalance
        assert (terms.short_per_kwh, terms.long_per_kwh, terms.party) == (0.2, 0.05, "community")
    for given in (Choice("balancing"), Choice("neighbourhood", {"grid.imbalance": {"long_per_kwh": 0.3}})):
        off = controls.entered(given, {"grid.imbalance": "off"})
        assert off.scenario().grid.imbalance is None and "--set grid.imbalance=null" in off.command()
        assert controls.entered(off, {"grid.imbalance": "on"}) == given


def test_take_outs_outlast_new_devices_and_imbalance_but_not_a_new_agent():
    with opened("out=link_1_2&slot=3", DAY) as bench:
        for key, typed in (("groups.home.shares.ev", "40"), ("grid.imbalance", "on")):
            assert after(bench, "set", key, typed).script.switches
        state = after(bench, "set", "community.battery_kwh", "7,5")
        assert not state.script.switches and "1 take-out was put aside" in words(state, "messages")
        assert "serves" not in words(state, "messages")


def test_a_player_sees_the_schedule_that_is_then_charged_and_may_bid_to_keep_it():
    setting = live(DAY.scenario()).setting
    owner = setting.links.names[setting.has_battery.argmax()]
    link = f"grid.imbalance=on&market.mechanism=auction&player={owner}&slot=20&tab=play"
    with opened(f"{link}&charge_kwh=2&bid_kwh=0", DAY) as bench:
        before = settled(bench)
        for price, is_warned in (
            ("0.49", False),
            ("0.51", True),
        ):  # the grid's 0.40, and 0.10 for being short
            after(bench, "type", "bid_kwh", "1")
            assert ("Play it anyway" in words(after(bench, "type", "bid_price", price))) == is_warned
        after(bench, "type", "bid_kwh", "0")
        state = after(bench, "move", 20)
    row = state.frame.scoreboard.row
    assert before.frame.scoreboard.imbalance == (0.1, 0.05, state.frame.now("scheduled_kwh")[row])
    apart = state.frame.now("imbalance_kwh")[row]
    assert f"would be {apart:.1f} kWh above your schedule" in words(before)
    assert f"counting {0.1 * apart:.2f} for imbalance" in words(state)


def test_a_key_with_no_effect_is_named_only_to_a_user_who_wrote_it():
    for given, is_named in (({}, False), ({"market.price_steps": 4}, True)):
        with opened("market.mechanism=sharing&slot=24", DAY.changed(given)) as bench:
            assert ("no effect" in words(settled(bench), "messages")) == is_named


def test_a_members_battery_that_cannot_serve_in_a_market_is_still_named():
    agents = {"roof": {"pv": [4]}, "flat": {"load": [4], "serves": "community", "battery": BATTERY}}
    assert "serves has no effect" in str(peerwatt.run(community(agents, "lyapunov", 1)).summary["notices"])


def test_tabs_explain_prices_beyond_the_grids_and_a_pooled_charge_and_show_no_gas_without_any():
    run = live(controls.entered(DAY, dict(parse_qsl(f"{ALL}&grid.imbalance.party=community"))).scenario(), 20)
    assert "only what is left is charged" in words_of(run, "imbalance")
    assert "Heat pump's electricity" in (heat := words_of(run, "heat")) and not re.search("Gas|CO₂", heat)
    for link, is_said in (("grid.imbalance=on", True), ("", False)):
        run = live(controls.entered(DAY, dict(parse_qsl(link))).scenario(), 24)
        assert (run.history["real_time_price"] > run.history["import_price"]).any() == is_said
        assert ("beyond the grid's prices" in words_of(run, "market")) == is_said


def test_a_ranking_says_that_its_shares_hold_imbalance_and_a_free_battery():
    for link, is_said in (("grid.imbalance=on&community.battery_kwh=9", True), ("", False)):
        scenario = controls.entered(DAY, dict(parse_qsl(link))).scenario()
        said = benchmark(peerwatt.compare(scenario, ["sharing"]))
        assert ("pays no imbalance" in said, "leave out its price" in said) == (is_said, is_said)


def test_an_ask_that_is_off_the_chart_is_told_in_words():
    engine = {"generator": {"max_kw": 2, "linear": 7}}
    run = live(
        community({"engine": engine, "flat": {"load": 1}}, "lyapunov", 1, grid={"import_price": 0.3}), 1
    )
    assert "the lowest ask is 7" in words_of(run, "agent")


def test_bad_sizes_and_prices_are_refused_under_their_labels():
    with opened("grid.imbalance=on&slot=0", DAY) as bench:
        assert refusal(bench, "community.battery_kwh", "-3") == "Shared battery: got -3; give at least 0"
        assert refusal(bench, "grid.imbalance.long_per_kwh", "1e300").startswith("Long price: ")


@pytest.mark.parametrize(
    ("source", "changes", "key", "typed"),
    [
        ("neighbourhood", {"market.mechanism": "none"}, "community.battery_kwh", "9"),
        ("neighbourhood", {"network.links": [["home-01", "shop-01"]]}, "community.battery_kwh", "9"),
        ("balancing", {"market.mechanism": "central"}, "grid.imbalance.short_per_kwh", "0.5"),
    ],
)
def test_where_an_addition_is_disabled_it_changes_no_members_bill(source, changes, key, typed):
    choice = Choice(source, DAY.changes | changes)
    assert key in without_effect(live(choice.scenario()).setting)
    before, then = (
        peerwatt.run(each.scenario()).agents["cost"].to_numpy()[-6:]
        for each in (choice, controls.entered(choice, {key: typed}))
    )
    assert then == pytest.approx(before, abs=1e-6)


def test_own_data_takes_a_battery_and_imbalance_into_its_download(tmp_path):
    saved = []
    registers = {"Bezug (kWh)": portals.TAKEN, "Einspeisung (kWh)": portals.FED}
    with opened("slot=0", DAY, lambda _, content: saved.append(content)) as bench:
        dropped(bench, ("anna.csv", portals.table(registers)))
        after(bench, "data", "timezone", portals.ZONE)
        after(bench, "run_data")
        for key, typed in (("community.battery_kwh", "5"), ("grid.imbalance", "on")):
            after(bench, "set", key, typed)
        after(bench, "download_data")
        state = after(bench, "finish")
    assert "Export price 0.08" in words(state, "messages")
    assert not re.search(r"[a-z][._][a-z]|`", words(state, "messages"))
    zipfile.ZipFile(io.BytesIO(saved[0])).extractall(tmp_path)
    result = peerwatt.run(tmp_path / "own-data.yaml")
    assert result.agents["agent"].tolist() == ["anna", "shared-battery-01"]
    for key in ("total_cost", "imbalance_cost"):
        assert state.frame.figures[key] == pytest.approx(result.summary[key])


def test_every_example_price_of_a_country_has_a_box():
    keys = {key for country in COUNTRIES.values() for key in example_prices(country)}
    assert keys <= {each.key for each in controls.offered(DAY.scenario())}
    assert "Rest of the bill" not in controls.sections(DAY.scenario())


def test_a_planner_replaces_a_countrys_whole_bill_and_the_warning_goes():
    typed = {"grid.import_price": "0,3", "grid.export_price": "0,05", "network.fee_per_kwh": "0,1"}
    typed |= {"market.sharing.price": "0,12", "grid.vat": "5,5", "grid.standing_per_day": "0,5"}
    with opened("slot=0", DAY) as bench:
        dropped(bench, ("bert.csv", portals.table({"Consumption (kWh)": portals.OTHER})))
        after(bench, "data", "country", "BE")
        state = after(bench, "run_data")
        assert re.search("Capacity charge 4.2, .* Standing charge 0.2,", words(state, "messages"))
        for key, text in (typed | {"grid.capacity.per_kw_month": "0"}).items():
            after(bench, "set", key, text)
        state = after(bench, "finish")
    assert "Example" not in words(state, "messages") and "Capacity charge" in words(state, "side")
    assert state.frame.figures["total_cost"] == pytest.approx(1.055 * (0.3 * portals.OTHER.sum() + 4 * 0.5))


@pytest.mark.parametrize("mechanism", DAY.scenario().mechanisms())
def test_every_tab_draws_with_all_of_them_under_every_mechanism(mechanism):
    typed = dict(parse_qsl(ALL)) | {"market.mechanism": mechanism}
    run = live(controls.entered(DAY, typed).scenario())
    for slots in (0, 2):
        for _ in range(slots):
            run.step(followed=1)
        assert not re.search(r"\bnan\b", "".join(pages(run)))
    assert "why it bids" in words_of(run, "agent", int(run.setting.has["heat pump"].argmax()))
