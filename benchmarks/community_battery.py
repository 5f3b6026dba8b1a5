"""A shared battery on a year of 17 measured homes, against a plain dispatch and against hindsight.

Give CityLearn's wheel, and then any of the cases by name. Hindsight is a linear program.
"""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import peerwatt
from public_cases import homes_keys
from scipy import sparse
from scipy.optimize import linprog

EXPORT, EFFICIENCY = 0.05, 0.95
REGISTERS = ("import", "received"), ("export", "sent")
CASES = {  # the homes with PV, those with a battery too, the shared battery's kWh and kW, the fee
    "PV on two roofs in three": (lambda home: home % 3, lambda home: False, 40, 20, 0.02),
    "and six batteries at home": (lambda home: home % 3, lambda home: home % 3 == 1, 40, 20, 0.02),
    "PV on every roof": (lambda home: True, lambda home: False, 40, 10, 0.01),
    "PV on one roof in three": (lambda home: home % 3 == 1, lambda home: False, 40, 20, 0.02),
    "a large battery and fee": (lambda home: home % 3, lambda home: False, 120, 30, 0.08),
    "a flat price": (lambda home: home % 3, lambda home: False, 40, 20, 0.02),
    "the rule repeated": (lambda home: home % 3, lambda home: False, 40, 20, 0.02),
    "the rule relative": (lambda home: home % 3, lambda home: False, 40, 20, 0.02),
}
CHANGES = {
    "a flat price": {"grid.import_price": 0.3},
    "the rule repeated": {"market.sharing.rule": "repeated"},
    "the rule relative": {"market.sharing.rule": "relative"},
}


def homes(keys: dict, has_pv, has_battery, fee: float) -> dict:
    """The community without the shared battery."""
    agents = []
    for home, agent in enumerate(keys["agents"], start=1):
        agents.append({key: agent[key] for key in ("name", "load", "pv") if key != "pv" or has_pv(home)})
        if has_battery(home):
            agents[-1]["battery"] = {"capacity_kwh": 6.4, "power_kw": 5}
    return {
        "time": {"start": "2016-08-01 00:00", "days": 364},
        "grid": keys["grid"],
        "network": {"fee_per_kwh": fee},
        "market": {"mechanism": "sharing"},
        "agents": agents,
    }


def bill(wanted, spare, price, fee: float) -> float:
    """The community's, under pro rata."""
    shared = np.minimum(wanted, spare)
    return float(price @ (wanted - shared) - EXPORT * (spare - shared).sum() + fee * shared.sum())


def plain(wanted, spare, price, fee: float, kwh: float, kw: float) -> float:
    """The bill if the battery takes any surplus and serves any need."""
    moves, stored = np.zeros(len(price)), 0.0
    for t, surplus in enumerate(spare - wanted):
        moves[t] = np.clip(surplus, -min(kw, stored * EFFICIENCY), min(kw, (kwh - stored) / EFFICIENCY))
        stored += moves[t] * (EFFICIENCY if moves[t] > 0 else 1 / EFFICIENCY)
    return bill(wanted + moves.clip(min=0), spare - moves.clip(max=0), price, fee)


def hindsight(wanted, spare, price, fee: float, kwh: float, kw: float) -> float:
    """The least bill. The variables are charge, discharge, shared energy and stored energy."""
    one, count = sparse.eye(len(price)), len(price)
    cost = np.concatenate([price, np.full(count, -EXPORT), EXPORT + fee - price, np.zeros(count)])
    within = sparse.bmat([[-one, None, one, 0 * one], [None, -one, one, None]])
    stored = sparse.hstack([-EFFICIENCY * one, one / EFFICIENCY, 0 * one, one - sparse.eye(count, k=-1)])
    bounds = np.repeat([[0, kw], [0, kw], [0, np.inf], [0, kwh]], count, axis=0)
    best = linprog(cost, within, np.concatenate([wanted, spare]), stored, np.zeros(count), bounds)
    return bill(wanted + best.x[:count], spare + best.x[count : 2 * count], price, fee)


def hindsight_under_relative(without: peerwatt.Result, price, fee: float, kwh: float, kw: float) -> float:
    """The most that it could save with an equal key. In `without`, the last agent has that key only.

    Each home is offered an equal part of a discharge, so less of it is shared as one after another is met.
    """
    wanted, spare = (
        (without.slots[f"{a}_kwh"] + without.slots[f"{b}_kwh"]).to_numpy().reshape(len(price), -1)[:, :-1]
        for a, b in REGISTERS
    )
    (count, others), offered = wanted.shape, spare.sum(axis=1) / wanted.shape[1]
    met_at = others * np.sort((wanted - offered[:, None] + spare / others).clip(min=0))
    steps = np.diff(met_at.clip(max=kw), prepend=0, append=kw).T
    earned = EXPORT + np.outer(np.linspace(1, 0, others + 1), price - EXPORT - fee)
    cost = np.concatenate([np.full(count, EXPORT + fee), price, -earned.ravel(), np.zeros(count)])
    most = np.concatenate(
        [offered.clip(max=kw), (kw - offered).clip(min=0), steps.ravel(), np.full(count, kwh)]
    )
    one = sparse.eye(count)
    moves = [-EFFICIENCY * one] * 2 + [one / EFFICIENCY] * len(steps)
    stored = sparse.hstack([*moves, one - sparse.eye(count, k=-1)])
    return -linprog(cost, A_eq=stored, b_eq=np.zeros(count), bounds=np.column_stack([0 * most, most])).fun


def measure(keys: dict, names: list[str]) -> None:
    """Print each case's shares."""
    for name in names:
        has_pv, has_battery, kwh, kw, fee = CASES[name]
        community, changes = (
            homes(keys, has_pv, has_battery, fee),
            CHANGES.get(name, {}),
        )
        without = peerwatt.run(peerwatt.load(community, changes))
        slots = without.slots.groupby("slot")
        wanted, spare = (slots[f"{a}_kwh"].sum() + slots[f"{b}_kwh"].sum() for a, b in REGISTERS)
        data = wanted.to_numpy(), spare.to_numpy(), slots["import_price"].first().to_numpy(), fee
        battery = {"capacity_kwh": kwh, "power_kw": kw, "min_soc": 0, "initial_soc": 0}
        battery |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
        community["agents"].append({"name": "store", "serves": "community", "battery": battery})
        ours = (
            without.summary["total_cost"]
            - peerwatt.run(peerwatt.load(community, changes)).summary["total_cost"]
        )
        simple, best = (bill(*data) - method(*data, kwh, kw) for method in (plain, hindsight))
        print(
            f"{name}: it saves {ours:,.0f}, {ours / best:.3f} of hindsight's {best:,.0f} under pro rata; "
            f"a plain dispatch {simple / best:.3f}",
            flush=True,
        )
        if name == "the rule relative":
            keyed = peerwatt.run(peerwatt.load(community, changes | {"agents.store.battery.capacity_kwh": 0}))
            key_cost = keyed.summary["total_cost"] - without.summary["total_cost"]
            best = hindsight_under_relative(keyed, *data[2:], kwh, kw) - key_cost
            print(f"  {ours / best:.3f} of {best:,.0f} under that rule; its key costs {key_cost:,.0f}")


if __name__ == "__main__":
    wheel = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        measure(homes_keys(wheel, Path(folder), mixed=False), sys.argv[2:] or list(CASES))
