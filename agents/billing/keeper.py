"""A group's agents follow their bills through each day. Row i of every array is agent i's alone."""

from collections.abc import Sequence

import numpy as np

from ...scenarios.arrays import Array, Indices
from ...scenarios.bill import BillCalendar, drawn_kwh
from ...scenarios.marginal_bill import SIDES
from ..boundary.imbalance import ImbalancePrices
from ..boundary.reports import COLUMNS
from ..boundary.signals import LaterPrices
from ..dispatch.price_steps import PEAK, STEP, PriceSteps, spare_places, take_steps
from ..site import Site
from ..state import GroupState
from .account import Account, BillLog
from .peaks import DefendedPeaks
from .schedules import Schedules

_READ = [COLUMNS.index(f"{name}_kwh") for name in ("import", "export", "received", "sent")]


class BillKeeper:
    """Does nothing in a run whose bills go by each slot alone."""

    def __init__(self, state: GroupState, sites: Sequence[Site]) -> None:
        self.state, self.sites = state, [site for site in sites if site.keeps_account]
        self.peaks: DefendedPeaks | None = None  # today's
        self.schedules: Schedules | None = None  # once imbalance is priced
        self._everyone = sites
        self._flows_kwh: Array  # today's import and export, by agent and slot
        self._has_steps = False  # whether any agent's blocks take steps today
        self._slot = -1  # for which the steps were worked out
        if self.sites:
            self.log = BillLog(state.size, BillCalendar.of(state.clock))
            for site in self.sites:
                site.account = Account(site.bill_terms, self.log, site.row)

    def spare_places(self, sloping: int) -> int:
        """That today's steps may need among an agent's blocks."""
        return spare_places(self._steps.steps.shape[1], sloping) if self._has_steps else 0

    def hear_later_prices(self, posted: LaterPrices) -> None:
        """Those of a day that has not begun wait for its plan."""
        self.state.later = self._later = posted
        sites = [site for site in self.sites if site.marginal_bill]
        if sites and posted.slot < sites[0].signal.day.stop:
            bought, sold = np.array(posted.import_price), np.array(posted.export_value)
            for site in sites:
                bought[site.row], sold[site.row] = site.later_prices(bought[site.row], sold[site.row])
            self.state.later = posted._replace(import_price=bought, export_value=sold)

    def hear_imbalance_prices(self, posted: ImbalancePrices) -> None:
        """Those of the day that is about to begin."""
        if self.schedules:
            self.schedules.close_day(self._flows_kwh[0] - self._flows_kwh[1])
        else:
            self.schedules = Schedules(self.state, self._everyone)
        self.schedules.prices = posted

    def begin_day(self) -> None:
        """Once the agents have taken up their plans."""
        if not (self.sites or self.schedules):
            return
        self.hear_later_prices(self._later)
        agents, slots, self._day = self.state.size, self._everyone[0].slots, self._everyone[0].signal.day
        self._flows_kwh = np.zeros((2, agents, slots))
        answering = [site for site in self.sites if site.marginal_bill or site.shaves_peak]
        self._has_steps = bool(answering or self.schedules)
        bills = [site.marginal_bill for site in answering if site.marginal_bill]
        count = max((len(bill.thresholds) for bill in bills), default=0)
        # By slot, side, agent and threshold
        self._heights, self._expected = np.zeros((slots, 2, agents, count)), np.zeros((slots, 2, agents, 1))
        self._excess = np.zeros((agents, count))  # as expected, given the slots so far
        steps = np.zeros((agents, count + bool(self.schedules)), STEP)  # the last is at the schedule
        self._steps = PriceSteps(steps, np.full(agents, -1), np.zeros(agents, PEAK))
        self._resellers: list[int] = []
        for site in answering:
            self._note_thresholds(site)
        if charged := [site for site in self.sites if site.bill_terms.per_kw_month]:
            self.peaks = DefendedPeaks(charged, self.log)
        if self.schedules:
            self.schedules.begin_day()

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

    def answer(self, rows: Indices) -> None:
        """Put the present slot's steps into the blocks that these agents have priced."""
        if self._has_steps:
            if self._slot != self.state.slot:
                self._slot = self.state.slot
                self._work_out_steps(self._slot - self._day.start)
            take_steps(self.state.arrays, rows, self._steps)

    def _work_out_steps(self, t: int) -> None:
        steps, resale_places, peaks = self._steps
        if t == 0:  # the last of the grid's blocks, which only that of unserved load follows
            resale_places[self._resellers] = self.state.arrays.me["planned_blocks"][self._resellers] - 2
        if self.schedules:
            self.schedules.fill_in(t, steps[:, -1])
            steps = steps[:, :-1]
        if steps.size:
            steps["on_import"], steps["on_export"] = self._heights[t]
            steps["excess"] = self._excess - self._added(t, slice(None), self._expected[t])
        if self.peaks:
            self.peaks.fill_in(t, peaks)

    def _added(self, t: int, rows: Indices | slice, flows_kwh: Array) -> Array:
        """To each excess, by a slot's import and export."""
        return (SIDES[:, :, None] * self._heights[t][:, rows] * flows_kwh).sum(axis=0)

    def note(self, rows: Indices, measured: Array) -> None:
        """These agents have settled a slot, and `measured` has every agent's `COLUMNS`."""
        if not (self.sites or self.schedules):
            return
        t = self.state.slot - self._day.start
        read = measured.take(rows, axis=0).take(_READ, axis=1).T
        self._flows_kwh[:, rows, t] = read[:2]
        if self._excess.size:
            self._excess[rows] += self._added(t, rows, read[:2, :, None] - self._expected[t][:, rows])
        if self.peaks:
            self.peaks.note(rows, t, drawn_kwh(read[0], read[1], read[2] - read[3]))
        if self.state.slot + 1 == self._day.stop:
            self._close_day(rows)

    def _close_day(self, rows: Indices) -> None:
        settled = set(rows.tolist())
        sites = [site for site in self.sites if site.row in settled and site.bill_terms.has_thresholds]
        if not sites:
            return
        own, day = [site.row for site in sites], self.log.calendar.days_in(self._day).start
        flows_kwh, posted = (
            self._flows_kwh[:, own],
            np.array([site.posted[:2] for site in sites]).swapaxes(0, 1),
        )
        self.log.billed[own, day] = np.vstack([flows_kwh, flows_kwh * posted]).sum(axis=2).T
