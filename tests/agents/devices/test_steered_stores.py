"""A user's `Action` holds a vehicle, a tank, a room and shifted load to a move."""

import numpy as np
import peerwatt
import pytest
from communities import community
from mixtures import mixture
from peerwatt.extend import Action
from peerwatt.scenarios.errors import ScenarioError

TANK = {
    "capacity_kwh": 8,
    "power_kw": 4,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "initial_soc": 0.5,
}
ROOM = {"outdoor_c": 10, "capacity_kwh_per_c": 4, "loss_kw_per_c": 0.1, "heating_kw": 5, "initial_c": 21}
PUMP, BOILER = {"heat_pump": {"max_kw": 12, "cop": 3}}, {"boiler": {"max_kw": 12}, "gas_price": 0.1}
VEHICLE = {"arrival": "00:00", "departure": "04:00", "energy_kwh": 10, "power_kw": 4}
COLUMNS = ["slot", "agent", "ev_charge_kwh", "ev_discharge_kwh"]


def steered(scenario, decide):
    class Steered(peerwatt.Prosumer):
        def step(self):
            self.act(Action(stores=decide(self.view)))

    return peerwatt.run(scenario, agent_class=Steered)


@pytest.mark.parametrize("mechanism", ["lyapunov", "none"])
@pytest.mark.parametrize("source", [PUMP, BOILER], ids=["pump", "boiler"])
def test_each_store_makes_the_move_that_it_is_given_whatever_the_price(mechanism, source):
    building = {"heat_load": 2, "heat_storage": TANK, "indoor": ROOM, **source}
    home = {"load": 4, "shiftable_load": {"share": 0.5}, "ev": VEHICLE, "building": building}
    moves = {
        "vehicle": [3, 1, 4, 2],
        "tank": [2, -1, 0, 1],
        "room": [2, 0, 3, 1],
        "shifted_load": [1, -2, 2, -1],
    }
    scenario = community({"a": home}, mechanism, 4, grid={"import_price": [0.5, 0.1, 0.5, 0.1]})
    slots = steered(scenario, lambda me: {name: kwh[me.slot] for name, kwh in moves.items()}).slots
    slots["net_heat_kwh"] = slots["heat_charge_kwh"] - slots["heat_discharge_kwh"]
    made = slots[["ev_charge_kwh", "net_heat_kwh", "heating_kwh", "shifted_kwh"]]
    assert pytest.approx(np.array(list(moves.values())), abs=1e-6) == made.to_numpy().T


@pytest.mark.parametrize(("keys", "charged"), [({}, [0, 2, 4, 4]), ({"min_power_kw": 3}, [0, 3, 3, 4])])
def test_a_vehicle_that_is_told_to_wait_is_still_full_as_it_leaves(keys, charged):
    scenario = community({"a": {"ev": VEHICLE | keys}}, "lyapunov", 4)
    assert steered(scenario, lambda me: {"vehicle": 0}).slots["ev_charge_kwh"].tolist() == pytest.approx(
        charged
    )


def test_a_held_vehicle_gives_way_to_a_fuse_and_sheds_nothing():
    scenario = community({"a": {"load": 1, "ev": VEHICLE, "connection": {"import_kw": 4}}}, "lyapunov", 4)
    slots = steered(scenario, lambda me: {"vehicle": 99}).slots
    assert slots["ev_charge_kwh"].tolist() == pytest.approx([3, 3, 3, 1])


@pytest.mark.parametrize("seed", range(4))
def test_any_moves_pass_the_audit_and_lie_within_the_range_that_the_view_gave(seed):
    ranges = {}

    def at_random(me):
        ranges[me.slot, me.name] = me.stores.get("vehicle", (0,) * 4)[2:]
        return {name: me.random.uniform(-9, 9) for name in me.stores if me.random.random() < 0.8}

    slots = steered(mixture(seed), at_random).slots.reindex(columns=COLUMNS, fill_value=0.0)
    for slot, name, charged, lent in slots.itertuples(index=False):
        assert -lent >= min(ranges[slot, name][0], 0) - 1e-6 and charged <= ranges[slot, name][1] + 1e-6


@pytest.mark.parametrize(
    ("stores", "message"),
    [
        ({"tank": 1}, "names 'tank', but it has vehicle"),
        ({"vehicle": np.nan}, "vehicle"),
        (3, "give a move by name"),
    ],
)
def test_a_wrong_move_is_refused_by_name(stores, message):
    with pytest.raises(ScenarioError, match=message):
        steered(community({"a": {"ev": VEHICLE}}, "lyapunov", 4), lambda me: stores)
