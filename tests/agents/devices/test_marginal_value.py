import numpy as np
import peerwatt
import pytest
from communities import community, random_agent, run, shared_case
from peerwatt.agents.boundary.signals import Prices
from peerwatt.agents.devices.expectation import Expectation, Place
from peerwatt.agents.devices.plan_figures import CHEAP, MOST_DRAW, MOST_FEED
from peerwatt.agents.devices.store import Store
from peerwatt.agents.forecasting.forecast import Forecast, Now
from peerwatt.agents.valuation.arrays import CHARGING
from peerwatt.agents.valuation.marginal_value import Conversion, MarginalValues
from peerwatt.scenarios.inputs import resolve
from peerwatt.simulation.runner import simulate
from scipy.optimize import linprog


@pytest.mark.parametrize("seed", range(5))
def test_the_value_of_charge_is_the_slope_of_the_least_cost_to_go(seed):
    """A leaky, lossy tank with a heat load, behind a heat pump of changing COP and a boiler."""
    random, slots, each = np.random.default_rng(seed), 4, np.ones(3)
    (cheap, dear), cheap_kwh = np.sort(random.uniform(0.05, 0.4, (slots, 2))).T, random.uniform(0, 1, slots)
    cop, load_kwh = random.uniform(2, 4, slots), random.uniform(0.5, 2.5, slots)
    store = Store(-1.5, 2.0, 0.0, 5.0, random.uniform(-0.3, 0, slots), 0.002, 0.001, 0.95, 0.9, 1.2)
    heat = Conversion(cop, 0.0, 0.8, taken_kwh=load_kwh, fuel_kwh=2.0, fuel_price=0.09)
    clock = resolve(peerwatt.load(community({"a": {"load": 1}}, slots=slots))).clock
    prices, unlimited = Prices(dear, cheap, np.full(slots, 50.0), 0.4), np.full(slots, np.inf)
    expected = Forecast(clock, slice(0, slots), None, prices, np.ones(slots, dtype=bool), foreseen=True)
    expectation = Expectation({CHEAP: cheap_kwh, MOST_DRAW: unlimited, MOST_FEED: unlimited}, expected)
    now = Now(0, clock, None, prices, grid_up=True, bids=True)
    scenarios = expectation.scenarios(now, np.arange(slots), store, (heat, heat), Place(1.0))

    def cost_to_go(level_kwh):
        """Over charge, discharge, levels, the pump's draw and its imports, and fuel, after the first slot."""
        one, none = np.eye(slots - 1), np.zeros((slots - 1,) * 2)
        moved = np.hstack([0.9 * one, -1.2 * one, 0.95 * np.eye(slots - 1, k=-1) - one, none, none, none])
        served = np.hstack([-one, one, none, cop[1:] * one, none, one])
        given = np.append(-store.drift_kwh[1:] - 0.95 * level_kwh * one[0], load_kwh[1:])
        cost = np.concatenate(
            [0.001 * each, 0.002 * each, 0 * each, cheap[1:], (dear - cheap)[1:], 0.09 * each]
        )
        bounds = np.repeat([(0, 2), (0, 1.5), (0, 5), (0, 0.8), (0, np.inf), (0, 2)], slots - 1, axis=0)
        imported = np.hstack([none, none, none, one, -one, none])
        return linprog(cost, imported, cheap_kwh[1:], np.vstack([moved, served]), given, bounds).fun

    values = MarginalValues(1)
    for level_kwh in (0.5, 1.5):
        values.queries[0] = level_kwh, 0, 2, *now.tariff, 0, 1, True
        values.answer(0, lambda place: scenarios)
        gained = sum(kwh * price for kwh, price in values.answers[0, CHARGING])
        saved = cost_to_go(level_kwh) - cost_to_go(level_kwh + 1.8) - 0.002
        assert gained == pytest.approx(saved, abs=2e-3)  # the levels of value are rounded


@pytest.mark.parametrize("mechanism", ["two-settlement", "lyapunov"])
def test_shiftable_load_moves_into_sun_that_nobody_forecast(mechanism):
    home = {"load": 2, "shiftable_load": {"share": 0.5, "cost_per_kwh": 0.01}}
    agents = {"a": home, "roof": {"pv": [0] * 34 + [5] * 3 + [0] * 11}}
    result = run(agents, mechanism, slots=48, market={"forecast": "history"})
    shifted = result.slots.query("agent == 'a'")["shifted_kwh"].to_numpy()
    assert shifted[34:37] == pytest.approx([1, 1, 1])
    assert (shifted.sum(), np.abs(shifted).sum()) == pytest.approx((0, 6), abs=1e-6)


def random_home(random, slots, step_minutes):
    def pick(*options):
        return options[random.integers(len(options))]

    home = random_agent(random, slots, step_minutes) | {"load": random.uniform(0.2, 2, slots).tolist()}
    outdoor_c = (pick(-5, 12, 30) + random.uniform(-4, 4, slots)).tolist()
    room = {"outdoor_c": outdoor_c, "capacity_kwh_per_c": pick(1, 6), "loss_kw_per_c": 0.15, "heating_kw": 7}
    tank = {"capacity_kwh": 10, "power_kw": 4, "self_discharge_per_hour": pick(0, 0.01), "min_soc": 0.1}
    home["building"] = {
        "heat_load": random.uniform(0, 3, slots).tolist(),
        "shiftable_heat_share": pick(0, 0.2),
        "heat_pump": {"max_kw": pick(3, 12), "outdoor_c": outdoor_c},
        "heat_storage": pick(None, tank, tank, tank | {"max_switches": 2}, tank | {"min_power_kw": 1}),
        "indoor": pick(None, room, room | {"cooling_kw": 4}, room | {"cooling_kw": 1, "chiller_kw": 2}),
        **pick(
            {}, {}, {"boiler": {"max_kw": 3}, "gas_price": 0.09}, {"cchp": {"max_kw": 2}, "gas_price": 0.09}
        ),
    }
    stays = {"generate": pick("home", "work"), "spread_hours": 3}
    lending = pick({}, {"discharge_kw": 3, "spare_kwh": 6, "wear_per_kwh": 0.01})
    home["ev"] = {"stays": stays, "power_kw": pick(2, 7), "count": pick(1, 3), **lending}
    return home | pick({}, {"shiftable_load": {"share": 0.2, "cost_per_kwh": 0.01}})


def random_homes(seed, mechanism, forecast, slots=16, step_minutes=120):
    random = np.random.default_rng(seed)
    agents = {f"a{index}": random_home(random, slots, step_minutes) for index in range(2)}
    grid = {"import_price": random.uniform(-0.1 if seed % 4 == 3 else 0.15, 0.45, slots).tolist()}
    grid |= {"export_price": 0.05, "import_limit_kw": [None, 4, None][seed % 3]}
    return community(agents, mechanism, slots, step_minutes, grid, market={"forecast": forecast}, seed=seed)


@pytest.mark.parametrize("seed", range(8))
def test_any_home_passes_the_audit_and_uses_all_the_electricity_that_it_wins(seed):
    mechanism, forecast = ["lyapunov", "two-settlement", "none"][seed % 3], ["history", "noisy"][seed % 2]
    scenario = random_homes(seed, mechanism, forecast)
    for agent in scenario["agents"]:
        agent.pop("elastic_load", None)
    slots = peerwatt.run(scenario).slots
    parts = ["heat_pump_kwh", "air_conditioner_kwh", "ev_charge_kwh", "ev_short_kwh", "shifted_kwh"]
    fixed_kwh = 2 * np.column_stack([agent["load"] for agent in scenario["agents"]]).ravel()
    assert np.allclose(slots["load_kwh"], fixed_kwh + slots.filter(parts).sum(axis=1), rtol=0, atol=1e-8)


DAY = np.arange(24)
SUNNY_ROOF = {"pv": np.tile(np.where((DAY >= 11) & (DAY < 15), 3, 0), 3).tolist()}
CHEAP_NIGHT = {"import_price": np.where(DAY < 6, 0.2, 0.3).tolist(), "export_price": 0.02}
TANK = {"capacity_kwh": 20, "power_kw": 9, "initial_soc": 0, "final_soc": 0}
HEAT = {
    "heat_load": np.tile(2.0 * (DAY >= 16), 3).tolist(),
    "heat_pump": {"max_kw": 12, "cop": 4},
    "heat_storage": TANK,
}


@pytest.mark.parametrize(
    ("member", "column"),
    [
        ({"building": HEAT}, "heat_pump_kwh"),
        ({"ev": {"arrival": "00:00", "departure": "23:00", "energy_kwh": 8, "power_kw": 4}}, "ev_charge_kwh"),
    ],
    ids=["tank", "vehicle"],
)
def test_a_store_passes_up_the_night_s_tariff_once_it_has_heard_of_a_neighbour_s_sun(member, column):
    def drawn_at_night(**network):
        keys = {"grid": CHEAP_NIGHT, "market": {"forecast": "history"}, "network": network}
        slots = run({"a": member, "roof": SUNNY_ROOF}, "lyapunov", slots=72, **keys).slots
        return slots.query("agent == 'a'")[column].to_numpy().reshape(3, 24)[1:, :6].sum(axis=1)

    assert drawn_at_night() == pytest.approx([0, 0], abs=1e-6)
    assert drawn_at_night(links=[]).min() > 3.9


@pytest.mark.parametrize(
    ("start", "forecast", "mechanism", "none", "central", "share"),
    [
        ("03-10", "history", "two-settlement", 418.1, 285.7, 0.85),
        ("05-12", "history", "lyapunov", 267.1, 173.0, 0.92),
        ("10-06", "history", "lyapunov", 333.7, 229.8, 0.85),
        ("03-10", "perfect", "two-settlement", 418.1, 285.7, 0.95),
    ],
)
def test_electrified_homes_reach_their_share(start, forecast, mechanism, none, central, share):
    scenario = shared_case("electrified-homes", time__start=f"2025-{start} 00:00", market__forecast=forecast)
    cost = simulate(resolve(scenario), mechanism, baseline=False).summary["total_cost"]
    assert share < (none - cost) / (none - central) < 1
