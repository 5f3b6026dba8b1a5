"""When an agent's vehicles really come and go."""

import numpy as np

from ..agents.boundary.readings import Stay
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
    for k in np.argsort(arrival, kind="stable").tolist():
        start, end = max(arrival[k], 0), min(departure[k], clock.slots)
        if start >= end:
            continue
        first, stop = int(start), int(np.ceil(end))
        hours = np.diff(np.clip(np.arange(first, stop + 1), start, end)) * clock.hours
        need_kwh = float(stays.energy_kwh[k] * spec.count * (end - start) / (departure[k] - arrival[k]))
        due_kwh = min(need_kwh, float(hours.sum()) * spec.power_kw * spec.count)
        beyond_kwh = need_kwh - due_kwh if need_kwh > due_kwh * (1 + 1e-9) else 0.0
        lane = next((lane for lane, free in enumerate(lanes) if free <= first), len(lanes))
        lanes[lane : lane + 1] = [stop]
        found.append(Stay(len(found), lane, first, stop, hours, due_kwh, beyond_kwh))
    return found


def usual_charging_kw(spec: EvSpec, clock: Clock, price: Array) -> Array:
    """Each stay's need, spread over the cheaper half of its slots, by entry of the timeline."""
    stays, seconds = stays_of(spec, clock), 60 * clock.step_minutes
    edges = clock.timeline[0].timestamp() + seconds * np.arange(len(clock.timeline) + 1)
    drawn_kwh = np.zeros(len(clock.timeline))
    for arrival, departure, energy_kwh in zip(*stays, strict=True):
        first, stop = max(int(edges.searchsorted(arrival)) - 1, 0), int(edges.searchsorted(departure))
        shares = np.diff(np.clip(edges[first : stop + 1], arrival, departure)) / (departure - arrival)
        if len(shares):
            is_cheap = price[first:stop] <= np.median(price[first:stop])
            drawn_kwh[first:stop] += (
                energy_kwh * shares.sum() * (shares * is_cheap) / max(shares @ is_cheap, 1e-12)
            )
    return spec.count * drawn_kwh / clock.hours
