"""How the vehicles that are plugged in together share a slot."""

from typing import NamedTuple

import numpy as np

from ..billing.arrivals import level_for
from ..forecasting.forecast import Now
from ..valuation.marginal_value import Step
from .bids import urgent_price
from .plan_figures import MOST_DRAW, PEAK_PRICE
from .store import VEHICLE
from .vehicle import Vehicle


class Moves(NamedTuple):
    """What the vehicles could do in a slot, each by its place among those present, in the order of use."""

    firm_kwh: list[float]
    charge: list[tuple[Step, int]]
    lend: list[tuple[Step, int]]


def moves_of(vehicles: list[Vehicle], now: Now) -> Moves:
    moves, company = Moves([], [], []), tuple(each.stay.number for each in vehicles)
    order = sorted(range(len(vehicles)), key=lambda place: vehicles[place].stay.stop)
    held_kwh = _held_kwh(vehicles, order, now) if VEHICLE in now.held_kwh else None
    for place, vehicle in enumerate(vehicles):
        firm_kwh, (charge, lend) = vehicle.steps(now, held_kwh[place] if held_kwh else None, company)
        moves.firm_kwh.append(firm_kwh)
        moves.charge.extend((step, place) for step in charge if step[0] > 0)
        moves.lend.extend((step, place) for step in lend if step[0] > 0)
    if vehicles and now.bids and now.grid_up and held_kwh is None and not vehicles[0].spec.min_power_kw:
        _keep_to_peak(vehicles, order, moves, now)
    if len(vehicles) > 1:
        moves.charge.sort(key=lambda move: -move[0][1])
        moves.lend.sort(key=lambda move: move[0][1])
    return moves


def _held_kwh(vehicles: list[Vehicle], order: list[int], now: Now) -> list[float]:
    """A user's move for all, by vehicle. The first to leave is charged first, and lends last."""
    ranges_kwh = [each.range_kwh(now.slot) for each in vehicles]
    moves_kwh = [max(least_kwh, 0.0) for least_kwh, _ in ranges_kwh]
    left_kwh = now.held_kwh[VEHICLE] - sum(moves_kwh)
    for place in order if left_kwh > 0 else order[::-1]:
        kwh = min(max(moves_kwh[place] + left_kwh, ranges_kwh[place][0]), ranges_kwh[place][1])
        left_kwh, moves_kwh[place] = left_kwh - kwh + moves_kwh[place], kwh
    return moves_kwh


def _past_peak_kwh(leaving: list[Vehicle], now: Now) -> float:
    """This slot's draw, where their needs do not fit under the peak and are spread evenly above it; or 0."""
    expectation = leaving[0].expectation
    room_kwh = expectation.decisions[MOST_DRAW][expectation.alike(slice(now.slot, leaving[-1].stay.stop))]
    power_kwh, need_kwh, drawn_kwh = np.zeros(len(room_kwh)), 0.0, 0.0
    for vehicle in leaving:
        own_kwh = np.asarray(vehicle.store.most_kwh)[now.slot - vehicle.stay.first :]
        power_kwh[: len(own_kwh)] += own_kwh
        need_kwh += vehicle.need_kwh
        if need_kwh > np.minimum(room_kwh, power_kwh).sum() * (1 + 1e-6):
            drawn_kwh = max(drawn_kwh, room_kwh[0] + level_for(need_kwh, power_kwh, -room_kwh))
    return drawn_kwh


def _keep_to_peak(vehicles: list[Vehicle], order: list[int], moves: Moves, now: Now) -> None:
    """A peak is paid once and not by the kWh, so only what must pass it bids above its price."""
    figures = vehicles[0].expectation.decisions
    if not (peak_price := float(figures[PEAK_PRICE][0]) if PEAK_PRICE in figures else 0.0):
        return
    left_kwh = _past_peak_kwh([vehicles[place] for place in order], now) - sum(moves.firm_kwh)
    urgent_kwh, highest = [0.0] * len(vehicles), [0.0] * len(vehicles)
    for rank, place in enumerate(order):
        spare_kwh = vehicles[place].range_kwh(now.slot)[1] - moves.firm_kwh[place]
        urgent_kwh[place] = max(min(left_kwh, spare_kwh), 0.0)
        highest[place] = now.tariff[0] + (1 - rank / len(order)) * peak_price / 2
        left_kwh -= urgent_kwh[place]
    charge = [((kwh, urgent_price(now.prices)), place) for place, kwh in enumerate(urgent_kwh) if kwh]
    moves.lend[:] = [move for move in moves.lend if not urgent_kwh[move[1]]]
    for (kwh, value), place in moves.charge:
        cut_kwh = min(kwh, urgent_kwh[place])
        urgent_kwh[place] -= cut_kwh
        charge.append(((kwh - cut_kwh, min(value, highest[place])), place))
    moves.charge[:] = charge
