"""The peaks that a group's agents defend under a capacity charge. Row i of every array is agent i's alone."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Array, Indices, Records
from ..boundary.signals import ControlRule
from ..devices.plan_figures import PEAK_PRICE
from ..site import Site
from .account import BillLog
from .billed_problem import idle_flows_kwh

FIRM_SHARE = 0.2  # of the price of lost load: the most that a peak is worth, so that what must run still does
HELD_FACTOR = 1.1  # the same, for a battery that is held to a plan and is to leave it for the peak's sake


class DefendedPeaks:
    """For one day. A peak is the mean draw in a slot of the highest period."""

    def __init__(self, sites: Sequence[Site], log: BillLog) -> None:
        """For these agents, which pay the charge, once they have taken up their plans."""
        calendar, agents, (day, slots) = (
            log.calendar,
            len(log.peak_kwh),
            (sites[0].signal.day, sites[0].slots),
        )
        self.month = int(calendar.period["month"][calendar.days_in(day).start])
        self.kwh, self.charge, self._so_far_kwh = np.zeros((3, agents))  # the charge is for a kWh of the peak
        self.price, self._battery_price, self._to_come_kwh = np.zeros((3, agents, slots))  # of a kWh past it
        self.is_chosen = np.zeros(agents, dtype=bool)  # by its controller
        self._log = log
        # Where each slot's period begins and ends
        self._first, self._stop = np.tile([[np.arange(slots)], [np.arange(slots) + 1]], (1, agents, 1))
        periods: dict[int, Array] = {}
        for site in sites:
            if minutes := site.bill_terms.period_minutes:
                if minutes not in periods:
                    edges = calendar.peak_periods(site.bill_terms, day)
                    periods[minutes] = np.repeat([edges[:-1], edges[1:]], np.diff(edges), axis=1)
                self._first[site.row], self._stop[site.row] = periods[minutes]
        self._unchosen = [site for site in sites if site.shaves_peak]
        self._with_vehicles = [site for site in self._unchosen if site.spec.ev]
        for site in self._unchosen:
            self._price(site)

    def _price(self, site: Site) -> None:
        row, account, lost = site.row, site.account, site.prices.lost_load_price
        assert account is not None
        self.kwh[row] = account.peak_kwh[self.month]
        self.charge[row] = account.calendar.peak_price(account.terms)[self.month]
        self.price[row] = np.minimum(
            self.charge[row] / (self._stop[row] - self._first[row]), FIRM_SHARE * lost
        )
        is_held = site.rules.control is ControlRule.FOLLOW_PLAN
        self._battery_price[row] = HELD_FACTOR * lost if is_held else self.price[row]
        for figures in site.plan.decisions if site.plan else ():
            figures[PEAK_PRICE] = self.price[row].copy()

    def choose(self) -> None:
        """Each defends its plan's peak, or any higher one that its controller has chosen."""
        for site in self._unchosen:
            row, plan = site.row, site.plan or (None if self.is_chosen[site.row] else site.solve())
            if plan and plan.peak_kwh is not None and plan.draw_kwh is not None:
                self.kwh[row] = max(self.kwh[row], plan.peak_kwh[0])
                self._expect(row, plan.draw_kwh)
            elif site.bill_terms.period_minutes:
                self._expect(row, np.minimum(idle_flows_kwh(site.problem)[0], self.kwh[row]))
        self._unchosen = []

    def _expect(self, row: int, draw_kwh: Array) -> None:
        """Note what is left to come in each slot's period."""
        total_kwh = np.append(0, np.cumsum(np.maximum(draw_kwh, 0)))
        self._to_come_kwh[row] = total_kwh[self._stop[row]] - total_kwh[1:]

    def fill_in(self, t: int, peaks: Records) -> None:
        """Every agent's `PEAK` in a slot of the day."""
        self.choose()
        for site in self._with_vehicles:
            if site.plan and site.plan.peak_kwh is not None:  # it rises when a vehicle comes unplanned
                self.kwh[site.row] = max(self.kwh[site.row], site.plan.peak_kwh[t])
        period_kwh = (self._stop[:, t] - self._first[:, t]) * self.kwh
        peaks["allowed_kwh"] = np.maximum(period_kwh - self._so_far_kwh - self._to_come_kwh[:, t], 0)
        peaks["price"], peaks["battery_price"] = self.price[:, t], self._battery_price[:, t]

    def note(self, rows: Indices, t: int, draw_kwh: Array) -> None:
        """A draw past the defended peak is paid for, and so becomes the new one."""
        total_kwh, stop = self._so_far_kwh[rows] + draw_kwh, self._stop[rows, t]
        ends = stop == t + 1
        mean_kwh, self._so_far_kwh[rows] = total_kwh / (stop - self._first[rows, t]) * ends, total_kwh * ~ends
        for peak_kwh in (self._log.peak_kwh[:, self.month], self.kwh):
            peak_kwh[rows] = np.maximum(peak_kwh[rows], mean_kwh)
