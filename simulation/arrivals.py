"""When an agent's vehicles really come and go."""

import numpy as np

from ..agents.boundary.readings import Stay
from ..kernels.decorators import kernel
from ..scenarios.arrays import Array
from ..scenarios.clock import Clock
from ..scenarios.schema.ev import EvSpec
from ..scenarios.stays import stays_of


def stays_in_run(spec: EvSpec, clock: Clock) -> list[Stay]:
    """By arrival. A stay that the run's start or end cuts short needs its energy in proportion."""
    stays, origin = stays_of(spec, clock), clock.times[0].timestamp()
    arrival, departure = ((times - origin) / (60 * clock.step_minutes) for times in stays[:2])
    found: list[Stay] = []
    lanes: list[int] = []  # the slot from which each is free
    order = np.argsort(arrival, kind="stable")
    for k in order[(np.maximum(arrival, 0) < np.minimum(departure, clock.slots))[order]].tolist():
        start, end = max(arrival[k], 0), min(departure[k], clock.slots)
        first, stop = int(start), int(np.ceil(end))
        edges = np.arange(first, stop + 1.0)
        edges[0], edges[-1] = start, end
        hours = (edges[1:] - edges[:-1]) * clock.hours
        need_kwh = float(stays.energy_kwh[k] * spec.count * (end - start) / (departure[k] - arrival[k]))
        due_kwh = min(need_kwh, float(hours.sum()) * spec.power_kw * spec.count)
        beyond_kwh = need_kwh - due_kwh if need_kwh > due_kwh * (1 + 1e-9) else 0.0
        lane = next((lane for lane, free in enumerate(lanes) if free <= first), len(lanes))
        lanes[lane : lane + 1] = [stop]
        found.append(Stay(len(found), lane, first, stop, hours, due_kwh, beyond_kwh))
    return found


@kernel
def _spread(
    arrival: float, departure: float, energy_kwh: float, edges: Array, price: Array, drawn_kwh: Array
) -> None:
    """One stay over its own slots, which have these edges."""
    here = cheap = 0.0
    for is_drawn in (False, True):
        for t in range(len(price)):
            share = (min(edges[t + 1], departure) - max(edges[t], arrival)) / (departure - arrival)
            cheaper = 0
            for other in price:
                cheaper += other < price[t]
            weight = share * (2 * cheaper < len(price))
            if is_drawn:
                drawn_kwh[t] += energy_kwh * here * weight / max(cheap, 1e-12)
            else:
                here, cheap = here + share, cheap + weight


def usual_charging_kw(spec: EvSpec, clock: Clock, price: Array) -> Array:
    """Each stay's need, spread over the cheaper half of its slots, by entry of the timeline."""
    stays, seconds = stays_of(spec, clock), 60 * clock.step_minutes
    edges = clock.timeline[0].timestamp() + seconds * np.arange(len(clock.timeline) + 1)
    drawn_kwh = np.zeros(len(clock.timeline))
    firsts, stops = np.maximum(edges.searchsorted(stays.arrival) - 1, 0), edges.searchsorted(stays.departure)
    listed = zip(*(each.tolist() for each in (firsts, stops, *stays)), strict=True)
    for first, stop, arrival, departure, energy_kwh in listed:
        _spread(arrival, departure, energy_kwh, edges[first:], price[first:stop], drawn_kwh[first:])
    return spec.count * drawn_kwh / clock.hours
