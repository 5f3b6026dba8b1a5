"""The Mesa agent: a home, building or microgrid."""

from dataclasses import replace
from functools import partial

import mesa
import numpy as np

from ..scenarios.arrays import Array, Mask
from ..scenarios.clock import Clock
from ..scenarios.errors import within
from ..scenarios.inputs import AgentInputs
from ..scenarios.schema.scenario import Scenario
from .blocks import Kind, Offer, flat
from .devices.base import ScheduledDevice, SlotDevice
from .devices.battery import Batteries
from .devices.grid import Connection
from .devices.registry import build_devices
from .forecast import Forecaster
from .outlook import Now, Outlook, Prices
from .problem import Plan, Problem


class Prosumer(mesa.Agent):
    """Holds one participant's private data, and turns it into a problem to plan and blocks to run."""

    def __init__(
        self, model: mesa.Model, own: AgentInputs, battery: Batteries, scenario: Scenario, clock: Clock
    ) -> None:
        super().__init__(model)
        self.spec = own.spec
        self.name = own.spec.name
        self.clock = clock
        self.battery = battery
        self.devices = build_devices(own.spec)
        self.connection = Connection(scenario, own.spec, self.devices, clock.hours)
        with within(f"{scenario._label}: agents.{self.name}"):
            for device in self.devices:
                if derived := device.prepare(own.series, clock):
                    own = replace(own, series=own.series | derived)
        self.forecaster = Forecaster(own, clock, scenario.market, scenario.seed)
        self.slot_devices = [device for device in self.devices if isinstance(device, SlotDevice)]
        self.scheduled = [device for device in self.devices if isinstance(device, ScheduledDevice)]
        self._known = {key for device in self.devices for key in device.known}
        self._keys = [key for key in own.series if not key.startswith("grid.")]
        self.forecast: dict[str, Array] = {}  # today's, by series key
        self.has_forecast = False
        self.plan: Plan | None = None  # today's

    @property
    def dearest_price(self) -> float:
        """The highest marginal cost or value among its devices, on the first day."""
        first_day = self.unpriced(self.clock.days[0])
        return max((device.dearest_price(first_day) for device in self.devices), default=0.0)

    def unpriced(self, span: slice) -> Outlook:
        """Its true series, for those who read no price."""
        unknown = np.full(span.stop - span.start, np.nan)
        return self._actual(
            span, Prices(unknown, unknown, unknown, np.nan), np.ones(len(unknown), dtype=bool)
        )

    def now(self, slot: int, prices: Prices, grid_up: bool, bids: bool) -> Now:
        """What it knows as a slot arrives."""
        series, place = self.forecaster.own.series, self.clock.past + slot
        return Now(slot, self.clock, lambda key: float(series[key][place]), prices, grid_up, bids)

    def look_ahead(self, day: slice) -> None:
        """Forecast the day. With no past, it expects the day to stay as it begins, and makes no contracts."""
        self.has_forecast, self.forecast = True, {}
        for key in self._keys:
            expected = (self.forecaster.actual if key in self._known else self.forecaster.expected)(key, day)
            if expected is None:
                self.has_forecast = False
                expected = np.repeat(self.forecaster.actual(key, day)[0], day.stop - day.start)
            self.forecast[key] = expected

    def expected_problem(self, day: slice, prices: Prices, grid_up: Mask) -> Problem:
        """Its planning problem for the day that it has forecast."""
        foreseen = self.forecaster.market.forecast == "perfect"
        return self._problem(Outlook(self.clock, day, self.forecast.__getitem__, prices, grid_up, foreseen))

    def true_problem(self, span: slice, prices: Prices, grid_up: Mask) -> Problem:
        """Its planning problem with hindsight, for `central`."""
        return self._problem(self._actual(span, prices, grid_up))

    def live(self, day: slice, prices: Prices, grid_up: Mask, contracted_kwh: Array) -> Offer:
        """What it really has in each slot of the day, with empty places for its scheduled devices' blocks."""
        outlook = self._actual(day, prices, grid_up)
        offer = self._slot_offer(outlook)
        self.first_place = len(offer.blocks)
        if self.plan and self.scheduled:
            assert self.plan.expected is not None
            for device, decisions in zip(self.scheduled, self.plan.decisions, strict=True):
                device.adopt(decisions, self.plan.expected)
                offer += Offer([flat(Kind.USE, 0.0, 0.0)] * device.most_blocks)
        return self._connected(offer, outlook, contracted_kwh)

    def _actual(self, span: slice, prices: Prices, grid_up: Mask) -> Outlook:
        return Outlook(self.clock, span, partial(self.forecaster.actual, span=span), prices, grid_up, True)

    def _problem(self, outlook: Outlook) -> Problem:
        offer = self._connected(self._slot_offer(outlook), outlook, 0.0)
        return Problem(
            self.name, outlook, offer, self.battery, self.scheduled, self.connection.charge_from_grid
        )

    def _slot_offer(self, outlook: Outlook) -> Offer:
        return sum((device.offer(outlook) for device in self.slot_devices), start=Offer())

    def _connected(self, offer: Offer, outlook: Outlook, contracted_kwh: Array | float) -> Offer:
        unserved = flat(Kind.UNSERVED, np.maximum(offer.load_kwh, 0), outlook.prices.lost_load_price)
        return offer + Offer([*self.connection.blocks(outlook, offer, contracted_kwh), unserved])
