import copy
import json
from importlib import metadata

import numpy as np
import peerwatt
import pytest
from feeders import cable, pp, scenario, street, with_profiles
from peerwatt.network.topology import build_links
from peerwatt.scenarios.errors import ScenarioError
from peerwatt.scenarios.inputs import resolve

FLAT = {"name": "flat", "bus": 3}


@pytest.fixture(scope="module")
def plain():
    net = street()
    for bus in (2, 3, 3):
        pp.create_load(net, bus, 0.01, 0.002)
    pp.create_sgen(net, 4, 0.02)
    return with_profiles(net)


@pytest.fixture
def net(plain):
    return copy.deepcopy(plain)


@pytest.fixture(scope="module")
def base(plain, tmp_path_factory):
    return scenario(plain, tmp_path_factory.mktemp("street"), slots=2)


def link_figures(inputs, key):
    links = build_links(inputs)[0]
    ends = zip(links.a, links.b, getattr(links, key), strict=True)
    return {(links.names[a], links.names[b]): value for a, b, value in ends}


def test_each_bus_with_customers_is_an_agent_whose_energy_is_kept(base, plain):
    inputs = resolve(base)
    assert [(own.spec.name, own.spec.bus) for own in inputs.agents] == [
        ("bus-2", 2),
        ("bus-3", 3),
        ("bus-4", 4),
    ]
    quarters_kw = 10 * plain.profiles["load"][["load1_pload", "load2_pload"]].sum(axis=1).to_numpy()
    load_kw = inputs.agents[1].series["load"]
    assert load_kw[inputs.clock.past :] == pytest.approx(quarters_kw.reshape(2, 4).mean(axis=1))
    assert np.isnan(load_kw[: inputs.clock.past]).all()
    fine = resolve(peerwatt.load(base, {"time.step_minutes": 5, "time.slots": 3}))
    assert fine.agents[0].series["load"][-3:] == pytest.approx(10 * plain.profiles["load"]["load0_pload"][0])


def test_a_generator_and_a_store_whose_profiles_share_a_name_each_get_their_own(net, tmp_path):
    pp.create_storage(net, 2, 0.003, 0.01, profile="sgen0")
    net.profiles["storage"] = net.profiles["renewables"].assign(sgen0=0.5)
    feeder = resolve(scenario(net, tmp_path, {"customers": "background"}, agents=[FLAT], minutes=15)).feeder
    drawn_kw = (feeder.background_kva @ feeder.background_factors).real[feeder.circuit.nodes_of([2, 4]), 0]
    first = {name: table.iloc[0] for name, table in net.profiles.items()}
    expected_kw = [10 * first["load"]["load0_pload"] + 3 * 0.5, -20 * first["renewables"]["sgen0"]]
    assert drawn_kw == pytest.approx(expected_kw)


def test_a_profile_is_found_in_a_table_of_any_name_unless_two_differ(net, base, tmp_path):
    net.profiles["roofs"] = net.profiles.pop("renewables")
    moved = resolve(scenario(net, tmp_path, slots=2))
    assert moved.agents[2].series["pv"][-2:] == pytest.approx(resolve(base).agents[2].series["pv"][-2:])
    net.profiles["fields"] = net.profiles["roofs"].assign(sgen0=0.5)
    with pytest.raises(ScenarioError, match=r"differ on the profile 'sgen0'; .* named 'renewables'"):
        resolve(scenario(net, tmp_path))


def test_noise_on_a_load_keeps_its_power_factor(base):
    noisy = peerwatt.load(base, {"uncertainty.load.deviation": 0.3})
    before, after = (resolve(one).agents[0].series for one in (base, noisy))
    ratio = after["load"][-2:] / before["load"][-2:]
    assert not np.allclose(ratio, 1)
    assert after["reactive_kvar"][-2:] == pytest.approx(ratio * before["reactive_kvar"][-2:])


def test_the_stores_at_a_bus_become_one_battery(net, tmp_path):
    pp.create_storage(net, 4, 0, 0.01, soc_percent=20, sn_mva=0.004, efficiency_percent=90)
    pp.create_storage(
        net, 4, 0, 0.03, soc_percent=60, min_e_mwh=0.004, max_p_mw=0.005, efficiency_percent=0.9
    )
    loaded = scenario(net, tmp_path, {"battery": {"wear_per_kwh": 0.02}})
    battery = resolve(loaded).agents[2].spec.battery
    expected = {"capacity_kwh": 40, "power_kw": 9, "initial_soc": 0.5, "min_soc": 0.1}
    expected |= {"charge_efficiency": 0.9, "wear_per_kwh": 0.02}
    assert battery.model_dump(include=set(expected)) == pytest.approx(expected)
    assert resolve(peerwatt.load(loaded, {"feeder.idle_storage": True})).agents[2].spec.battery is None


def test_links_follow_the_cables_and_transformers(base):
    agents = [{"name": "mill", "bus": "station"}, {"name": "flat", "bus": 2}]
    inputs = resolve(peerwatt.load(base, {"agents": agents}))
    ohm, km = link_figures(inputs, "resistance_ohm"), link_figures(inputs, "length_km")
    assert (ohm["bus-3", "bus-4"], km["bus-3", "bus-4"]) == pytest.approx((0.05, 0.25))
    assert (ohm["flat", "bus-2"], km["flat", "bus-2"]) == (0, 0)
    assert ohm["mill", "bus-2"] == pytest.approx(0.02 + 0.0144 * 0.4**2 / 0.25, rel=1e-3)
    nearest = resolve(peerwatt.load(base, {"network.links": {"nearest": 1}}))
    assert set(link_figures(nearest, "length_km")) == {("bus-2", "bus-3"), ("bus-2", "bus-4")}


def test_paths_heed_parallel_cables_open_switches_and_separate_grids(net, tmp_path):
    cable(net, 3, 2, 0.2)
    pp.create_switch(net, 4, cable(net, 3, 4, 0.001), "l", closed=False)
    apart = pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, apart)
    inputs = resolve(scenario(net, tmp_path, agents=[{"name": "farm", "bus": int(apart)}]))
    assert link_figures(inputs, "resistance_ohm") == pytest.approx(
        {("bus-2", "bus-3"): 0.02, ("bus-2", "bus-4"): 0.01, ("bus-3", "bus-4"): 0.03}
    )
    assert "3 links are left out" in build_links(inputs)[1][0]


def test_a_group_is_dealt_out_over_the_buses_with_loads(base):
    keys = {"groups": {"home": {"count": 4, "agent": {"load": 1}}}, "feeder.customers": "none"}
    assert sorted(own.spec.bus for own in resolve(peerwatt.load(base, keys)).agents) == [2, 2, 3, 3]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"agents": [{"name": "flat"}]}, "agents.flat.bus: on a feeder each agent needs one"),
        ({"agents": [{"name": "flat", "bus": "staton"}]}, "no live bus 'staton'; did you mean 'station'"),
        ({"agents": [{"name": "bus-2", "bus": 2}]}, "already makes an agent 'bus-2'"),
        ({"agents": [{"name": "flat", "bus": 2}], "feeder": None}, "agents.flat.bus: .* no `feeder`"),
        ({"feeder.customers": "none"}, "agents: there are none"),
        ({"time.slots": 3}, "profiles run from 2016-06-01 00:00 to 2016-06-01 02:00"),
        ({"feeder.simbench": "1-LV-rural1--2-sw"}, "give either"),
        ({"feeder": {"simbench": "1-LV-rural1--2-sv"}}, "did you mean '1-LV-rural1--2-sw'"),
        ({"feeder.battery.wear": 1}, "feeder.battery: wear"),
        ({"feeder.voltage_band_pu": [1.1, 0.9]}, "must rise"),
    ],
)
def test_bad_keys_are_refused_with_a_cure(base, keys, message):
    with pytest.raises(ScenarioError, match=message):
        resolve(peerwatt.load(base, keys))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda net: net.ext_grid.drop(0, inplace=True), "no external grid"),
        (lambda net: net.profiles.pop("renewables"), "the profile 'sgen0' is missing"),
        (lambda net: net.line.drop(columns="r_ohm_per_km", inplace=True), "r_ohm_per_km"),
        (lambda net: net.load.replace({"bus": {2: 99}}, inplace=True), "load 0 is at bus 99"),
        (lambda net: pp.create_storage(net, 2, 0, np.nan), "storage at bus 2: it has no max_e_mwh"),
        (lambda net: pp.create_svc(net, 2, 1, -10, 1, 140), "no model of a `svc`"),
    ],
)
def test_a_faulty_network_is_refused(net, tmp_path, spoil, message):
    spoil(net)
    with pytest.raises(ScenarioError, match=message):
        resolve(scenario(net, tmp_path))


@pytest.mark.parametrize(
    ("name", "message"), [("net.p", "a pickle can run code"), ("net.json", "not a pandapower network")]
)
def test_only_json_networks_are_read(base, tmp_path, name, message):
    (tmp_path / name).write_text("[1, 2]")
    with pytest.raises(ScenarioError, match=message):
        resolve(peerwatt.load(base, {"feeder.file": str(tmp_path / name)}))


def test_a_module_that_a_file_names_is_never_imported(net, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("open(__file__ + '.ran', 'w').close()\nclass Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    loaded, planted = scenario(net, tmp_path), {"_module": "planted", "_class": "Thing", "_object": "{}"}
    document = json.loads((tmp_path / "net.json").read_text())
    entries = document["_object"]
    entries["name"] = entries["extra"] = planted
    entries["controller"]["_object"] = json.dumps({"columns": ["object"], "index": [0], "data": [[planted]]})
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert "controllers are not run" in resolve(loaded).notices[0]
    assert not (tmp_path / "planted.py.ran").exists()


def test_a_confined_scenario_reads_no_network_outside_its_folder(base, tmp_path):
    with pytest.raises(ScenarioError, match="outside the scenario's folder"):
        resolve(peerwatt.load(base, confine_to=tmp_path))


def test_without_the_extra_the_message_says_how_to_get_it(monkeypatch):
    def absent(package):
        raise metadata.PackageNotFoundError(package)

    monkeypatch.setattr(metadata, "version", absent)
    with pytest.raises(ScenarioError, match=r"rural-feeder: feeder.simbench: .*pip install \"\.\[grid\]\""):
        resolve(peerwatt.load("rural-feeder"))
