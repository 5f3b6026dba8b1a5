"""Small scenarios, drawn from a seed, in which every kind of store meets every part of the bill."""

import numpy as np
from communities import community

MARKETS = ("two-settlement", "lyapunov", "admm", "auction", "mid-market", "sharing")


def _building(pick, random, slots):
    outdoor_c = (pick(-5, 12, 30) + random.uniform(-4, 4, slots)).tolist()
    room = {"outdoor_c": outdoor_c, "capacity_kwh_per_c": pick(1, 6), "loss_kw_per_c": 0.15, "heating_kw": 7}
    tank = {"capacity_kwh": 10, "power_kw": 4, "self_discharge_per_hour": pick(0, 0.01), "final_soc": 0}
    return {
        "heat_load": random.uniform(0, 3, slots).tolist(),
        "heat_pump": {"max_kw": pick(4, 12, 12), "outdoor_c": outdoor_c},
        "heat_storage": pick(None, tank, tank),
        "indoor": pick(None, None, room | {"cooling_kw": 4}),
        **pick({}, {}, {}, {"boiler": {"max_kw": 3}, "gas_price": 0.09}),
    }


def _vehicle(pick):
    daily = {
        "arrival": pick("08:00", "18:30"),
        "departure": pick("07:00", "17:00"),
        "energy_kwh": pick(3, 14),
    }
    stays = pick(daily, {"stays": {"generate": pick("home", "work"), "spread_hours": 3}})
    lending = pick({}, {}, {"discharge_kw": 3, "spare_kwh": 6, "wear_per_kwh": 0.01})
    return {**stays, **lending, "power_kw": pick(3.7, 11), "min_power_kw": pick(0, 0, 0, 1.4)}


def _member(pick, random, slots, hours):
    sun = np.maximum(np.sin((np.arange(slots) * hours % 24 - 6) * np.pi / 12), 0)
    battery = {
        "capacity_kwh": pick(4, 12),
        "power_kw": pick(2, 5),
        "final_soc": 0,
        "wear_per_kwh": pick(0, 0.01),
    }
    return {
        "position_km": random.uniform(0, 1, 2).tolist(),
        "load": random.uniform(0.1, 2, slots).tolist(),
        "pv": pick(None, *[(pick(3, 9) * sun * random.uniform(0.3, 1, slots)).tolist()] * 2),
        "battery": pick(None, battery),
        "ev": pick(None, _vehicle(pick)),
        "building": pick(None, _building(pick, random, slots)),
        "shiftable_load": pick(None, None, None, {"share": 0.2, "cost_per_kwh": 0.01}),
        "connection": pick(None, None, {"import_kw": pick(4, 14), "export_kw": pick(2, 14)}),
    }


def mixture(seed, step_minutes=120, days=2):
    """Two or three members, over a month's end."""
    random, slots = np.random.default_rng(seed), days * 1440 // step_minutes

    def pick(*options):
        return options[random.integers(len(options))]

    agents = {name: _member(pick, random, slots, step_minutes / 60) for name in "abc"[: pick(2, 3)]}
    changing = random.uniform(pick(0.15, 0.15, -0.1), 0.45, slots).tolist()
    grid = {
        "import_price": pick(0.3, changing, changing),
        "export_price": pick(0.05, 0.05, 0, -0.03),
        "vat": pick(0, 0.21),
        "netting": pick("slot", "slot", "slot", "month"),
        "credit_cap": pick("none", "none", "none", "month"),
        "charge_from_grid": pick(True, True, True, False),
        "capacity": pick(None, {"per_kw_month": pick(3, 12), "period_minutes": pick(None, 2 * step_minutes)}),
        "tiers": pick(None, None, {"period": "day", "steps": [{"above_kwh": 12, "add": 0.1}]}),
    }
    network = {
        "ohm_per_km": pick(0, 0.4),
        "fee_per_kwh": pick(0, 0.01),
        "grid_outages": pick([], [], [], [{"start": "2024-06-01 04:00", "hours": 4}]),
    }
    market = {"forecast": pick("history", "perfect", "noisy"), "central_gap": False}
    mechanism = MARKETS[seed % len(MARKETS)]
    scenario = community(agents, mechanism, slots, step_minutes, grid, network, market, seed=seed)
    scenario["time"]["start"] = "2024-05-31 00:00"
    return scenario
