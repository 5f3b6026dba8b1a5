"""One vehicle that is plugged in, and what it would do in a slot."""

import numpy as np

from ...scenarios.arrays import Array, Indices
from ...scenarios.schema.ev import EvSpec
from ..boundary.readings import Stay
from ..forecasting.forecast import Now
from ..valuation.marginal_value import Conversion, MarginalValue, Step, ValueSteps
from . import least_power
from .bids import TIE_BREAK, held_steps, urgent_price
from .expectation import Expectation, Place
from .plan_figures import CHEAP, MOST_DRAW, SURCHARGE
from .stays import as_store
from .store import Store

MOVE_TOLERANCE = 1e-7  # share of a slot's full charge, below which a planned move is none


class Vehicle:
    """A stay that is under way."""

    expectation: Expectation  # today's
    place: Place  # among the vehicles that are here

    def __init__(self, stay: Stay, spec: EvSpec) -> None:
        self.stay, self.spec, self.store = stay, spec, as_store(stay, spec, stay.first)
        self._least_kwh, self._most_kwh, self._lowest_kwh = (
            np.asarray(kwh).tolist() for kwh in self.store[:3]
        )
        self.level_kwh = 0.0  # energy that went unserved counts as drawn
        self._planned_kwh: Array | None = None  # its level at each of today's slots' ends, if the plan has it
        self._value: MarginalValue | None = None
        self._basis: tuple = ()  # from which that was worked out

    def begin_day(self, expectation: Expectation, is_planned: bool) -> None:
        """Or take up the day as it arrives."""
        self.expectation, plan, lane = expectation, expectation.decisions, self.stay.lane
        if is_planned:
            lent_kwh = self.store.inverse_discharge_efficiency * plan.get(f"lent_{lane}", 0.0)
            moves_kwh = plan[f"charge_{lane}"] - lent_kwh
            within = np.arange(len(moves_kwh)) >= self.stay.first - expectation.day.start
            self._planned_kwh = self.level_kwh + np.cumsum(moves_kwh * within)

    @property
    def need_kwh(self) -> float:
        return self.stay.due_kwh - self.level_kwh

    def range_kwh(self, slot: int) -> tuple[float, float]:
        """Its least and its most net charge in a slot."""
        t = slot - self.stay.first
        most_kwh = max(min(self._most_kwh[t], self.need_kwh), 0.0)
        if (lacking_kwh := self._lowest_kwh[t] - self.level_kwh) > 0:
            return min(lacking_kwh, most_kwh), most_kwh
        return max(self._least_kwh[t], lacking_kwh / self.store.inverse_discharge_efficiency), most_kwh

    def steps(self, now: Now, held_kwh: float | None, company: tuple[int, ...]) -> tuple[float, ValueSteps]:
        """What cannot wait, and its steps beyond that. Where it does not bid, they are its move.

        `company` names the stays that are under way.
        """
        least_kwh, most_kwh = moves_kwh = self.range_kwh(now.slot)
        firm_kwh = max(least_kwh, 0.0)
        if self.spec.min_power_kw:
            kwh = min(max(self._on_or_off_kwh(now, held_kwh), least_kwh), most_kwh)
            return max(kwh, 0.0), ValueSteps([], [(-kwh, -urgent_price(now.prices))])
        if held_kwh is not None:
            return firm_kwh, held_steps(held_kwh, least_kwh, most_kwh, now.prices)
        if self._planned_kwh is not None and not now.bids:
            kwh = min(max(self._as_planned_kwh(now), least_kwh), most_kwh)
            return firm_kwh, ValueSteps([(kwh - firm_kwh, 0.0)], [(-kwh, 0.0)])
        if most_kwh <= least_kwh:
            return firm_kwh, ValueSteps([], [])
        basis = *self.expectation.basis(now), company
        if self._value is None or basis != self._basis:
            sides = Conversion(), Conversion()
            self._value, self._basis = self.expectation.value(now, *self._rest(now), sides, self.place), basis
        dear, cheap = now.tariff
        tariff = dear if now.bids else dear - 2 * TIE_BREAK * now.prices.scale, cheap
        steps = self._value.steps(now.slot, self.level_kwh, moves_kwh, tariff)
        return firm_kwh, steps if now.bids else self._against_tariff(steps, firm_kwh, now)

    def _rest(self, now: Now) -> tuple[Indices, Store]:
        """Of its stay: the places in today's plan that stand for it, and the store."""
        alike = self.expectation.alike(slice(now.slot, self.stay.stop))
        store = as_store(self.stay, self.spec, now.slot, 3 * TIE_BREAK * now.prices.scale)
        if (surcharge := self.expectation.decisions.get(SURCHARGE)) is not None:
            # Congestion lifts a cheap slot's price to that of the others. It is no reserve, and must be used.
            store = store._replace(up_cost=store.up_cost * (surcharge[alike] < TIE_BREAK * now.prices.scale))
        return alike, store

    def _as_planned_kwh(self, now: Now) -> float:
        """The net charge that brings it to its plan."""
        assert self._planned_kwh is not None
        kwh = float(self._planned_kwh[now.slot - self.expectation.day.start]) - self.level_kwh
        if abs(kwh) <= MOVE_TOLERANCE * self._most_kwh[now.slot - self.stay.first]:
            return 0.0
        return kwh if kwh > 0 else kwh / self.store.inverse_discharge_efficiency

    def _on_or_off_kwh(self, now: Now, held_kwh: float | None) -> float:
        """Its net charge with a least power. It lends only by its plan, and waits out an outage."""
        t, expectation, is_held = now.slot - self.stay.first, self.expectation, held_kwh is not None
        least_kwh, most_kwh = least_power.least_kwh(self.stay, self.spec)[t:], np.array(self._most_kwh[t:])
        if held_kwh is None and self._planned_kwh is not None and (self.spec.discharge_kw or not now.bids):
            held_kwh = self._as_planned_kwh(now)
            if held_kwh <= 0 and self.spec.discharge_kw:
                return held_kwh
        elif held_kwh is None:
            alike, store = self._rest(now)
            prices, room_kwh = expectation.prices(now, alike), expectation.decisions[MOST_DRAW][alike]
            prices[1] = np.minimum(np.maximum(prices[1], 0), prices[0])
            # A slot in which a limit may leave too little room is taken last, and the tightest last of all.
            short_kwh = np.maximum(least_kwh * (1 - 1e-4) - room_kwh * self.place.share, 0)
            prices += store.up_cost + urgent_price(now.prices) * short_kwh / np.maximum(least_kwh, 1e-12)
            within_kwh = np.clip(room_kwh * self.place.share, least_kwh, most_kwh)
            cheap_kwh = expectation.cheap_kwh(now, alike, self.place)
            held_kwh = least_power.cheapest_kwh(self.need_kwh, least_kwh, within_kwh, cheap_kwh, prices)
        return least_power.allowed_kwh(
            held_kwh if now.grid_up or is_held else 0.0, self.need_kwh, least_kwh, most_kwh
        )

    def _against_tariff(self, steps: ValueSteps, firm_kwh: float, now: Now) -> ValueSteps:
        """The move of a vehicle that the plan lacks, on its owner's forecast. At a tie it charges."""
        t, plan = now.slot - self.expectation.day.start, self.expectation.decisions
        cheap_kwh, most_kwh = (float(plan[key][t]) * self.place.share for key in (CHEAP, MOST_DRAW))
        (charge, lend), (dear, cheap), tie_break = steps, now.tariff, TIE_BREAK * now.prices.scale

        def gained(steps: list[Step], price: float, sign: int) -> float:
            return sum(kwh for kwh, value in steps if sign * (value - price) + sign * tie_break > 0)

        drawn_kwh = max(gained(charge, dear, 1), min(gained(charge, cheap, 1), cheap_kwh - firm_kwh))
        lent_kwh = 0.0 if drawn_kwh else max(gained(lend, cheap, -1), min(gained(lend, dear, -1), -cheap_kwh))
        return ValueSteps([(min(drawn_kwh, most_kwh - firm_kwh), 0.0)], [(lent_kwh, 0.0)])
