"""How `central` cuts a run that is too large for one solve into overlapping windows of whole days."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...agents.devices.battery import Batteries
from ...scenarios.months import Months
from ..community import Community
from .disclosure import disclosed

MOST_FLOWS = 2_000_000  # that one program may hold
WHOLE_FLOWS = 300_000  # up to here a run is one program, in about a gigabyte
SCHEDULED_FLOWS = 15_000  # the same with scheduled devices, which make a program far slower
WINDOW_FLOWS = 1_000_000  # a window keeps fewer days where it would pass this
KEPT_PER_DAY_AHEAD = 3
MOST_DAYS_AHEAD = 14
WEEK, MONTH = 7, 31


class Windows(NamedTuple):
    """Each solve fixes the plans of the days from one edge to the next, and looks `days_ahead` further."""

    edges: list[int]  # the last is the number of days
    days_ahead: int
    notices: list[str]  # what a reader of the run must know

    def days_from(self, first: int) -> tuple[int, int]:
        """For the solve that begins on a day: the end of the days that it fixes, and of those it sees."""
        kept, days = self.edges[self.edges.index(first) + 1], self.edges[-1]
        return (kept, kept + self.days_ahead) if kept + self.days_ahead < days else (days, days)


def flows_in(community: Community, span: slice) -> int:
    """The size of a solve: each agent's exchange with the grid, and each link both ways, in each slot."""
    return (2 * len(community.links) + len(community.rows)) * (span.stop - span.start)


def choose_windows(community: Community, decomposes: bool) -> Windows | None:
    """None if the run is to be solved whole. A window that `decomposes` can be larger than one program."""
    clock, stated = community.clock, community.scenario.market.central_window_days
    days, flows, ahead = len(clock.days), flows_in(community, slice(0, clock.slots)), _days_ahead(community)
    has_scheduled = any(site.scheduled for site in disclosed(community).sites)
    is_small = flows <= ((SCHEDULED_FLOWS if has_scheduled else WHOLE_FLOWS) if decomposes else MOST_FLOWS)
    if is_small if stated is None else stated >= days:
        return None
    has_peaks = any(site.bill_terms.per_kw_month for site in disclosed(community).sites)
    affordable = (WINDOW_FLOWS if decomposes else WHOLE_FLOWS) * days // flows
    if stated is not None:
        ahead = min(ahead, stated - 1)
        kept = stated - ahead
    elif has_peaks and (decomposes or flows * (MONTH + max(ahead, WEEK)) <= MOST_FLOWS * days):
        # The charge with which a month ends bears on the whole of the next one's peak.
        ahead = max(ahead, WEEK, min(affordable - MONTH, MONTH))
        month = Months.of(clock).of_slot[[day.start for day in clock.days]]
        firsts = np.unique(month, return_index=True)[1].tolist()
        return _windows(firsts, days, ahead, f"a calendar month and {ahead} days", "slightly less")
    else:
        ahead = max(ahead, min(affordable // (2 * KEPT_PER_DAY_AHEAD), MOST_DAYS_AHEAD))
        kept = max(min(KEPT_PER_DAY_AHEAD * ahead, affordable - ahead), 1)
    doubt = "several per cent of the saving less, since each month's peak is weighed on too few days"
    length = f"{kept + ahead} days"
    return _windows(range(0, days, kept), days, ahead, length, doubt if has_peaks else "slightly less")


def _windows(firsts: Sequence[int], days: int, ahead: int, length: str, doubt: str) -> Windows:
    windows = Windows([*firsts, days], ahead, [])
    how = f"in overlapping windows of {length}" if windows.days_from(0)[0] < days else "by ADMM"
    notice = (
        f"Central solved the run {how}. The true optimum, which market.central_window_days: {days} would "
        f"find, may cost {doubt}."
    )
    return windows._replace(notices=[notice])


def _days_ahead(community: Community) -> int:
    """The least in which batteries forget how a window ends, even if the sun meets most of the load."""
    world, clock = disclosed(community), community.clock
    batteries = Batteries(np.concatenate([site.battery.records for site in world.sites]))
    usable_kwh = (batteries.max_soc * batteries.capacity_kwh - batteries.floor_kwh)[batteries.present]
    if not len(usable_kwh):
        return 1
    run = slice(0, clock.slots)
    load_kwh = clock.hours * sum(
        float(world.hindsight(row, run).series(key).mean())
        for row, site in enumerate(world.sites)
        for key in ("load", "meter.import")
        if key in site.keys
    )
    slowest = float((usable_kwh / batteries.power_kwh[batteries.present]).max())
    slots = max(2 * slowest, 5 * usable_kwh.sum() / load_kwh if load_kwh > 0 else 0)
    return int(np.clip(math.ceil(slots * clock.hours / 24), 1, MOST_DAYS_AHEAD))
