"""Small cases and helpers for the tests of an agent's parts and hooks."""

from communities import random_community

PAIR = {"roof": {"pv": 2}, "home": {"load": 2}}
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
BATTERY = {"capacity_kwh": 4, "power_kw": 4, "initial_soc": 0, **LOSSLESS}
RISING = {"import_price": [0.1, 0.5], "export_price": 0}


def notices(result):
    return " ".join(result.summary["notices"])


def mixed(mechanism, **market):
    scenario = random_community(4, mechanism, slots=12, step_minutes=180)
    scenario["market"] |= {"forecast": "noisy", **market}
    return scenario


def setting(name, value):
    return lambda agent: setattr(agent, name, value)
