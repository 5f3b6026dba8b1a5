"""The settlement of imbalance: the schedules that agents lodge, and the charge on what their meters show."""

import numpy as np

from ...agents.boundary.group import AgentGroup
from ...agents.boundary.imbalance import ImbalancePrices, LodgedSchedules, SparedImbalance
from ...scenarios.arrays import Array
from ...scenarios.run_data import Inputs
from .ledger import EXPORT_COLUMN, IMPORT_COLUMN, Ledger

SCHEDULED, IMBALANCE, IMBALANCE_COST = "scheduled_kwh", "imbalance_kwh", "imbalance_cost"  # of slots.csv
IMBALANCE_ACCOUNT = "imbalance settlement"  # in the ledger


def imbalance_prices(inputs: Inputs, slots: slice) -> ImbalancePrices:
    """As the scenario states them."""
    entries = inputs.clock.on_timeline(slots)
    return ImbalancePrices(
        *(inputs.series[f"grid.imbalance.{key}"][entries].copy() for key in ImbalancePrices._fields)
    )


def community_shares_kwh(imbalance_kwh: Array) -> Array:
    """The sum of a slot's deviations, shared in proportion among those who deviated that way."""
    total_kwh = imbalance_kwh.sum()
    alike_kwh = np.where(imbalance_kwh * total_kwh > 0, imbalance_kwh, 0.0)
    return alike_kwh * min(total_kwh / alike_kwh.sum(), 1.0) if alike_kwh.any() else alike_kwh


class ImbalanceSettlement:
    """Sees schedules and meters, and no device."""

    def __init__(self, inputs: Inputs, agents: AgentGroup, ledger: Ledger, with_hindsight: bool) -> None:
        """A benchmark `with_hindsight` schedules the truth, so its agents are asked for nothing."""
        assert inputs.scenario.grid.imbalance
        self.inputs, self.agents, self.ledger, self.with_hindsight = inputs, agents, ledger, with_hindsight
        self.is_pooled = inputs.scenario.grid.imbalance.party == "community"

    def post(self, day: slice) -> None:
        """Before the agents take up their plans."""
        self._day, self._prices = day, imbalance_prices(self.inputs, day)
        if not self.with_hindsight:
            self.agents.notify(self._prices)

    def take_schedules(self) -> None:
        """Once they have."""
        if not self.with_hindsight:
            self._scheduled_kwh = self.agents.report(LodgedSchedules).kwh

    def settle(self, slot: int, measured: Array) -> dict[str, Array]:
        """Charge for what the meters have `measured`. Returns columns of slots.csv."""
        t, net_kwh = slot - self._day.start, measured[:, IMPORT_COLUMN] - measured[:, EXPORT_COLUMN]
        scheduled_kwh = net_kwh if self.with_hindsight else self._scheduled_kwh[:, t]
        charged_kwh = imbalance_kwh = net_kwh - scheduled_kwh
        if self.is_pooled and not self.with_hindsight:
            charged_kwh = community_shares_kwh(imbalance_kwh)
            self.agents.notify(SparedImbalance(np.abs(imbalance_kwh - charged_kwh)))
        short, long = (price[t] for price in self._prices)
        cost = np.where(charged_kwh > 0, short, -long) * charged_kwh
        self.ledger.bill(cost, IMBALANCE_ACCOUNT)
        return {SCHEDULED: scheduled_kwh, IMBALANCE: imbalance_kwh, IMBALANCE_COST: cost}
