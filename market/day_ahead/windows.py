"""How `central` cuts a run that is too large for one solve into overlapping windows of whole days."""

import math
from typing import NamedTuple

import numpy as np

from ..community import Community

MOST_FLOWS = 2_000_000  # that one program may hold
WHOLE_FLOWS = 300_000  # up to here a run is one program, in about a gigabyte
WINDOW_FLOWS = 1_000_000  # a window keeps fewer days where it would pass this
KEPT_PER_DAY_AHEAD = 3
MOST_DAYS_AHEAD = 14


class Windows(NamedTuple):
    """Each solve fixes the plans of `kept_days`, and looks `days_ahead` further."""

    kept_days: int
    days_ahead: int

    def span(self, days: list[slice], first: int) -> slice:
        """The slots of the solve that begins on a day."""
        return slice(days[first].start, days[min(first + sum(self), len(days)) - 1].stop)

    def notice(self, days: int) -> str:
        """What a reader of a run of so many days must know."""
        how = f"in overlapping windows of {sum(self)} days" if sum(self) < days else "by ADMM"
        return (
            f"The true optimum may cost slightly less, as market.central_window_days: {days} would show, "
            f"because central solved the run {how}"
        )


def flows_in(community: Community, span: slice) -> int:
    """The size of a solve: each agent's exchange with the grid, and each link both ways, in each slot."""
    return (2 * len(community.links) + len(community.agents)) * (span.stop - span.start)


def choose_windows(community: Community, decomposes: bool) -> Windows | None:
    """None if the run is to be solved whole. A window that `decomposes` can be larger than one program."""
    days, stated = community.clock.days, community.scenario.market.central_window_days
    flows, ahead = flows_in(community, slice(0, community.clock.slots)), _days_ahead(community)
    if stated is not None:
        ahead = min(ahead, stated - 1)
        return Windows(stated - ahead, ahead) if stated < len(days) else None
    if flows <= (WHOLE_FLOWS if decomposes else MOST_FLOWS):
        return None
    affordable = (WINDOW_FLOWS if decomposes else WHOLE_FLOWS) * len(days) // flows
    return Windows(max(min(KEPT_PER_DAY_AHEAD * ahead, affordable - ahead), 1), ahead)


def _days_ahead(community: Community) -> int:
    """Long enough for the batteries to forget how a window ends: to be emptied by load, and filled again."""
    batteries, clock = community.population.state.batteries, community.clock
    usable_kwh = (batteries.max_soc * batteries.capacity_kwh - batteries.floor_kwh)[batteries.present]
    if not len(usable_kwh):
        return 1
    run = slice(0, clock.slots)
    load_kwh = clock.hours * sum(
        float(site.log.foreseen(key, run).mean())
        for site in community.population.sites
        for key in ("load", "meter.import")
        if key in site.log.keys
    )
    slowest = float((usable_kwh / batteries.power_kwh[batteries.present]).max())
    slots = max(2 * slowest, 2 * usable_kwh.sum() / load_kwh if load_kwh > 0 else 0)
    return int(np.clip(math.ceil(slots * clock.hours / 24), 1, MOST_DAYS_AHEAD))
