"""A group's agents follow their bills through each day. Row i of every array is agent i's alone."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Array, Indices
from ...scenarios.bill import BillCalendar, drawn_kwh
from ...scenarios.marginal_bill import SIDES
from ..boundary.reports import COLUMNS
from ..boundary.signals import ControlRule, LaterPrices
from ..devices.plan_figures import PEAK_PRICE
from ..dispatch.price_steps import PEAK, STEP, PriceSteps, spare_places, take_steps
from ..site import Site
from ..state import GroupState
from .account import Account, BillLog
from .billed_problem import idle_flows_kwh

_READ = [COLUMNS.index(f"{name}_kwh") for name in ("import", "export", "received", "sent", "curtailed")]
FIRM_SHARE = 0.2  # of the price of lost load: the most that a peak is worth, so that what must run still does
HELD_FACTOR = 1.1  # the same, for a battery that is held to a plan and is to leave it for the peak's sake


class BillKeeper:
    """Does nothing in a run whose bills go by each slot alone."""

    def __init__(self, state: GroupState, sites: Sequence[Site]) -> None:
        self.state, self.sites = state, [site for site in sites if site.keeps_account]
        self.defended_kwh = np.zeros(state.size)  # the peak that each tries not to pass, as a slot's mean
        self.peak_price = np.zeros(state.size)  # of a kWh more in every slot of a period
        self._answering: list[Site] = []  # those whose blocks take steps today
        self._slot = -1  # for which the steps were worked out
        if self.sites:
            self.log = BillLog(state.size, BillCalendar.of(state.clock))
            for site in self.sites:
                site.account = Account(site.bill_terms, self.log, site.row)

    def spare_places(self, sloping: int) -> int:
        """That today's steps may need among an agent's blocks."""
        return spare_places(self._excess.shape[1], sloping) if self._answering else 0

    def hear_later_prices(self, posted: LaterPrices) -> None:
        """Those of a day that has not begun wait for its plan."""
        self.state.later = self._later = posted
        sites = [site for site in self.sites if site.marginal_bill]
        if sites and posted.slot < sites[0].signal.day.stop:
            bought, sold = np.array(posted.import_price), np.array(posted.export_value)
            for site in sites:
                bought[site.row], sold[site.row] = site.later_prices(bought[site.row], sold[site.row])
            self.state.later = posted._replace(import_price=bought, export_value=sold)

    def begin_day(self) -> None:
        """Once the agents have taken up their plans."""
        if not self.sites:
            return
        agents, slots, calendar = self.state.size, self.sites[0].slots, self.log.calendar
        self._day = day = self.sites[0].signal.day
        self._month = int(calendar.period["month"][calendar.days_in(day).start])
        self._read = np.zeros((len(_READ), agents, slots))
        self.hear_later_prices(self._later)
        self._answering = [site for site in self.sites if site.marginal_bill or site.shaves_peak]
        count = max(
            (len(site.marginal_bill.thresholds) for site in self.sites if site.marginal_bill), default=0
        )
        self._heights, self._expected = np.zeros((slots, 2, agents, count)), np.zeros((slots, 2, agents, 1))
        self._excess = np.zeros((agents, count))
        self._steps = PriceSteps(np.zeros((agents, count), STEP), np.full(agents, -1), np.zeros(agents, PEAK))
        self.defended_kwh[:] = self.peak_price[:] = 0
        self._resellers: list[int] = []
        self._note_periods()
        for site in self._answering:
            self._note_thresholds(site)
            if site.shaves_peak and site.account:
                self.peak_price[site.row] = calendar.peak_price(site.bill_terms)[self._month]
                self.defended_kwh[site.row] = site.account.peak_kwh[self._month]
                for figures in site.plan.decisions if site.plan else ():
                    figures[PEAK_PRICE] = self._price_past_peak(
                        site.row, slice(None), site.prices.lost_load_price
                    )
        self.has_chosen = np.zeros(agents, dtype=bool)  # whose controller has chosen a peak
        self._unchosen = [site for site in self._answering if site.shaves_peak]
        self._with_vehicles = [site for site in self._unchosen if site.spec.ev]

    def _price_past_peak(self, rows: int | slice, t: int | slice, lost_load_price: Array) -> Array:
        """Of a kWh in one slot."""
        slots = self._stop[rows, t] - self._first[rows, t]
        return np.minimum(self.peak_price[rows] / slots, FIRM_SHARE * lost_load_price)

    def _note_thresholds(self, site: Site) -> None:
        if not (bill := site.marginal_bill):
            return
        row = site.row
        self._expected[:, :, row, 0] = bill.flows_kwh.T
        for place, each in enumerate(bill.thresholds):
            self._heights[:, :, row, place], self._excess[row, place] = each.step.T, each.excess
            self._steps.steps["weight"][row, place] = each.weight
        if site.prices.resale_value is not None:
            self._resellers.append(row)

    def _note_periods(self) -> None:
        """For each slot, where the period of the peak that holds it begins and ends."""
        self._charged = np.array(
            [site.row for site in self.sites if site.bill_terms.per_kw_month], dtype=np.int64
        )
        if not len(self._charged):
            return
        slots, known = self._read.shape[2], {}
        self._first, self._stop = (
            np.arange(slots) + np.arange(2)[:, None, None] + np.zeros((self.state.size, 1), int)
        )
        for site in self.sites:
            if minutes := site.bill_terms.period_minutes:
                if minutes not in known:
                    edges = self.log.calendar.peak_periods(site.bill_terms, self._day)
                    known[minutes] = np.repeat([edges[:-1], edges[1:]], np.diff(edges), axis=1)
                self._first[site.row], self._stop[site.row] = known[minutes]
        self._so_far_kwh, self._to_come_kwh = np.zeros(self.state.size), np.zeros((self.state.size, slots))

    def choose_peaks(self) -> None:
        """Each defends its plan's peak, or any higher one that its controller has chosen. Once a day."""
        for site in self._unchosen:
            row, plan = site.row, site.plan or (None if self.has_chosen[site.row] else site.solve())
            if plan and plan.peak_kwh is not None and plan.draw_kwh is not None:
                self.defended_kwh[row], draw_kwh = (
                    max(self.defended_kwh[row], plan.peak_kwh[0]),
                    plan.draw_kwh,
                )
            else:
                draw_kwh = np.minimum(idle_flows_kwh(site.problem)[0], self.defended_kwh[row])
            total_kwh = np.append(0, np.cumsum(np.maximum(draw_kwh, 0)))
            self._to_come_kwh[row] = total_kwh[self._stop[row]] - total_kwh[1:]
        self._unchosen = []

    def answer(self, rows: Indices) -> None:
        """Put the present slot's steps into the blocks that these agents have priced."""
        if self._answering:
            if self._slot != self.state.slot:
                self._slot = self.state.slot
                self._work_out_steps(self._slot - self._day.start)
            take_steps(self.state.arrays, rows, self._steps)

    def _work_out_steps(self, t: int) -> None:
        steps, resale_places, peaks = self._steps
        if t == 0:  # the last of the grid's blocks, which only that of unserved load follows
            resale_places[self._resellers] = self.state.arrays.me["planned_blocks"][self._resellers] - 2
        if steps.size:
            steps["on_import"], steps["on_export"] = self._heights[t]
            steps["excess"] = self._excess - self._added(t, slice(None), self._expected[t])
        if self.peak_price.any():
            self.choose_peaks()
            for site in self._with_vehicles:
                if site.plan and site.plan.peak_kwh is not None:  # it rises when a vehicle comes unplanned
                    self.defended_kwh[site.row] = max(self.defended_kwh[site.row], site.plan.peak_kwh[t])
            slots, lost = self._stop[:, t] - self._first[:, t], self.state.arrays.now["lost_load_price"]
            left_kwh = slots * self.defended_kwh - self._so_far_kwh - self._to_come_kwh[:, t]
            peaks["allowed_kwh"] = np.maximum(left_kwh, 0)
            peaks["price"] = peaks["battery_price"] = self._price_past_peak(slice(None), t, lost)
            if self.state.rules.control is ControlRule.FOLLOW_PLAN:
                peaks["battery_price"] = HELD_FACTOR * lost

    def _added(self, t: int, rows: Indices | slice, flows_kwh: Array) -> Array:
        """To each excess, by a slot's import and export."""
        return (SIDES[:, :, None] * self._heights[t][:, rows] * flows_kwh).sum(axis=0)

    def note(self, rows: Indices, measured: Array) -> None:
        """These agents have settled a slot, and `measured` has every agent's `COLUMNS`."""
        if not self.sites:
            return
        t = self.state.slot - self._day.start
        self._read[:, rows, t] = read = measured[rows][:, _READ].T
        if self._excess.size:
            self._excess[rows] += self._added(t, rows, read[:2, :, None] - self._expected[t][:, rows])
        if len(self._charged):
            self._note_draws(rows, t, drawn_kwh(read[0], read[1], read[2] - read[3]))
        if self.state.slot + 1 == self._day.stop:
            self._close_day(rows)

    def _note_draws(self, rows: Indices, t: int, draw_kwh: Array) -> None:
        """A draw past the defended peak is paid for, and so becomes the new one."""
        total_kwh, stop = self._so_far_kwh[rows] + draw_kwh, self._stop[rows, t]
        ends = stop == t + 1
        mean_kwh, self._so_far_kwh[rows] = total_kwh / (stop - self._first[rows, t]) * ends, total_kwh * ~ends
        for peak_kwh in (self.log.peak_kwh[:, self._month], self.defended_kwh):
            peak_kwh[rows] = np.maximum(peak_kwh[rows], mean_kwh)

    def _close_day(self, rows: Indices) -> None:
        settled = set(rows.tolist())
        sites = [site for site in self.sites if site.row in settled and site.bill_terms.has_thresholds]
        if not sites:
            return
        own, day = [site.row for site in sites], self.log.calendar.days_in(self._day).start
        imported, exported, received, sent, curtailed = self._read[:, own]
        posted = np.array([site.posted[:2] for site in sites]).transpose(1, 0, 2)
        net_kwh, both_kwh = imported - exported + received - sent - curtailed, np.minimum(imported, exported)
        untraded_kwh = np.maximum([net_kwh, -net_kwh], 0) + both_kwh
        for table, kwh in (
            (self.log.billed, np.array([imported, exported])),
            (self.log.untraded, untraded_kwh),
        ):
            table[own, day] = np.vstack([kwh, kwh * posted]).sum(axis=2).T
