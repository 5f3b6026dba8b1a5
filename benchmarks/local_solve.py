"""A home's local solve, and a whole ADMM of 17 homes, beside parameterised CVXPY with Clarabel."""

from functools import partial
from operator import itemgetter
from unittest.mock import patch

import numpy as np
import peerwatt
from common import cpu_seconds, homes, report
from cvxpy_peer import ParameterisedHome
from devices import homes as electrified_homes
from peerwatt.agents.planning import branches
from peerwatt.agents.planning.planners import Planners


def main() -> None:
    model = peerwatt.MarketModel(homes(17, mechanism="admm", forecast="perfect"))
    day = model.clock.days[0]
    tariff, asked = model.supplier.post(day), []
    peers = [ParameterisedHome(model.inputs, row) for row in range(len(model.prosumers))]

    def negotiate() -> int:
        model.population.groups[0].contracting.last_terms = None
        plan = model.scheduler.schedule(day, tariff)
        assert plan.converged
        return plan.figures["iterations"]

    def by_cvxpy(
        planners: Planners, rows: np.ndarray, target: np.ndarray, slope: np.ndarray, _: None
    ) -> None:
        asked.append((target.copy(), slope.copy()))
        for row in rows:
            planners.price[row] = peers[row].price(target[row], slope[row])

    ours, fast = cpu_seconds(negotiate, repeats=5)
    with patch.object(Planners, "respond", by_cvxpy):
        peer, slow = cpu_seconds(negotiate)
    report(f"A day ahead for 17 homes, {fast} and {slow} iterations", ours, peer, "100")

    # One home with PV and a battery answers, a call at a time, the offers that it really met.
    row = next(row for row, agent in enumerate(model.prosumers) if agent.spec.battery)
    offers = [(target[row : row + 1], slope[row : row + 1]) for target, slope in asked]
    planner, first = Planners([model.prosumers[row].site.problem]).fast, np.zeros(1, dtype=np.int64)

    value = np.zeros_like(offers[0][0])

    def answer(target: np.ndarray, slope: np.ndarray) -> np.ndarray:
        price = np.empty(target.shape)
        planner.respond(first, target, slope, price, value)
        return price[0]

    ours, prices = cpu_seconds(lambda: [answer(*offer) for offer in offers], repeats=5)
    peer, expected = cpu_seconds(lambda: [peers[row].price(target[0], slope[0]) for target, slope in offers])
    assert np.abs(np.subtract(prices, expected)).max() < 1e-3
    report("One local solve, 24 slots", ours / len(offers), peer / len(offers), "100")


def with_heat_pump_and_vehicle() -> None:
    """Three homes answer the offers that they really met, a call at a time, each to the full tolerance."""
    keys = {"market.forecast": "perfect", "time.start": "2025-04-14 00:00"}
    model = peerwatt.MarketModel(peerwatt.load(electrified_homes(17, "admm", True, days=1), keys))
    day, asked, respond = model.clock.days[0], [], Planners.respond

    def noted(planners: Planners, rows: np.ndarray, target: np.ndarray, slope: np.ndarray, _: None) -> None:
        asked.append((target.copy(), slope.copy()))
        respond(planners, rows, target, slope)

    with patch.object(Planners, "respond", noted):
        model.open_slot()
    first, ours, peer, error = np.zeros(1, dtype=np.int64), 0.0, 0.0, 0.0
    for row in range(3):
        problem = model.prosumers[row].site.problem
        *devices, _ = next(problem.branches()) or ()
        home = ParameterisedHome(model.inputs, row, [branch for own in devices for branch in own])
        offers = [(target[row : row + 1], slope[row : row + 1]) for target, slope in asked[:100]]

        def answers(planners: Planners, offers: list = offers) -> list[np.ndarray]:
            return [planners.respond(first, *offer) or planners.price[0].copy() for offer in offers]

        with patch.object(branches, "SLACK", 0.0):
            seconds, prices = min(
                (cpu_seconds(partial(answers, Planners([problem]))) for _ in range(5)), key=itemgetter(0)
            )
        slow, expected = cpu_seconds(partial(list, (home.price(t[0], s[0]) for t, s in offers)))
        ours, peer = ours + seconds / len(offers) / 3, peer + slow / len(offers) / 3
        error = max(error, np.abs(np.subtract(prices, expected)).max())
    assert error < 1e-3
    report(f"With a heat pump and a vehicle, {day.stop} slots, prices within {error:.0e}", ours, peer, "50")


if __name__ == "__main__":
    main()
    with_heat_pump_and_vehicle()
