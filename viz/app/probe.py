"""The app's one window on a model. Nothing else here reads its parts, but for `recorder.py`."""

from collections.abc import Callable

import numpy as np

from ...agents.blocks import Kind
from ...agents.control.lyapunov import Lyapunov
from ...agents.control.zhu import Zhu
from ...agents.problem import Problem
from ...agents.site import Site
from ...scenarios.arrays import Array
from ...scenarios.inputs import Inputs
from ...simulation.model import MarketModel
from ...simulation.runner import with_mechanism
from .readings import STAGES, DayReading, Outturn, SlotReading, Standing, Transfers
from .recorder import Recorder

ACCOUNTS = ("cost", "grid_bill", "p2p_paid", "fees", "operating_cost", "planned_gain")


def columns_of(model: MarketModel) -> dict[str, Array]:
    """The columns of `slots.csv`, slots by agents. Rows that have run never change."""
    return model.columns


def costs_of(model: MarketModel) -> Array:
    """Each agent's cost so far."""
    return model.ledger.cost


def twin_of(model: MarketModel, inputs: Inputs) -> MarketModel:
    """A model of other `inputs`, to be stepped after this one, at any prices that its retailer posts."""
    twin = MarketModel(inputs)
    twin.supplier.echo(model.supplier)
    return twin


class Probe:
    """Steps a model, and copies out what the page shows."""

    def __init__(self, inputs: Inputs, report: Callable[[str], None]) -> None:
        """`report` is told what a slow step is doing, and may raise to abandon it."""
        self.model = model = MarketModel(inputs)
        alone = inputs.scenario.market.mechanism == "none"
        self.twin = model if alone else twin_of(model, with_mechanism(inputs, "none"))
        model.supplier.progress = lambda _: report("The retailer is setting the day's prices")
        model.community.observer = self._recorder = Recorder(
            lambda iteration: report(f"Negotiating the day's contracts: iteration {iteration:,}")
        )
        queued = np.array([isinstance(agent.controller, Lyapunov | Zhu) for agent in model.prosumers])
        self.has_battery = model.batteries.present
        self.has_queue = self.has_battery & queued

    def step(self) -> SlotReading:
        """Run one slot of the model, but not of its twin."""
        model, booked = self.model, len(self.model.ledger.entries)
        model.step()
        trades = {
            STAGES[each.stage]: Transfers(
                each.end, each.sent_kwh, each.received_kwh, each.price, np.zeros_like(each.end)
            )
            for each in model.ledger.entries[booked:]
        }
        return SlotReading(trades, self._recorder.take_clearings(), *self._queues())

    def switch(self, kind: str, index: int) -> None:
        """Take an `agent` or a `link` out of the market, or put it back."""
        switches = self.model.conditions.agent_in if kind == "agent" else self.model.conditions.link_in
        switches[index] = not switches[index]

    def standing(self) -> Standing:
        model, conditions, last = self.model, self.model.conditions, max(self.model.slot - 1, 0)
        return Standing(
            accounts={name: getattr(model.ledger, name).copy() for name in ACCOUNTS},
            messages_by_end=model.channel.by_end.copy(),
            capacity_kwh=model.batteries.capacity_kwh.copy(),
            agent_in=conditions.agent_in.copy(),
            link_in=conditions.link_in.copy(),
            talking=conditions.talking(last).copy(),
            grid_up=conditions.grid_up(slice(last, last + 1))[:, 0].copy(),
            notices=[
                *model.notices,
                *model.channel.notices,
                *model.supplier.notices,
                *(f"{text}." for text in model.record.daily_notices),
            ],
        )

    def day(self) -> DayReading:
        """To be called once, after the first slot of each day."""
        model, steered = self.model, self.model.population.state.arrays.me["has_plan"]
        slots, tariff = model.real_time.day, model.tariff
        planned = np.full((slots.stop - slots.start, len(steered)), np.nan)
        for row, agent in enumerate(model.prosumers):
            if agent.plan and steered[row]:
                planned[:, row] = agent.plan.stored_kwh
        return DayReading(
            len(model.days) - 1,
            slots,
            tariff.import_price.mean(axis=0),
            tariff.export_price.mean(axis=0),
            max(site.prices.scale for site in model.population.sites),
            [_forecasts(site) for site in model.population.sites],
            planned,
            model.ledger.contracts.flow_kwh,
            self._recorder.take_iterations(),
            model.days[-1]["converged"],
        )

    def _queues(self) -> tuple[Array, Array]:
        """Each virtual queue as the slot began, and the worth that it put on a stored kWh."""
        me = self.model.population.state.arrays.me
        return me["queue_kwh"].copy(), me["stored_value"].copy()


def _forecasts(site: Site) -> dict[str, Outturn]:
    """Its fixed `load`, and its free `output`, which its devices may work out from the weather."""
    posting, expected = site.posting, site.forecast
    lines = {
        name: Outturn(expected[key], site.log.foreseen(key, posting.day))
        for name, key in (("load", "load"), ("output", "pv"))
        if key in expected
    }
    if len(expected) > len(lines):
        grid_up = np.ones(posting.day.stop - posting.day.start, dtype=bool)
        true = site.true_problem(posting.day, posting.prices, posting.has_grid, grid_up)
        free = Outturn(_free_kw(site.problem), _free_kw(true))
        if free.expected_kw.any():
            lines["output"] = free
    return lines


def _free_kw(problem: Problem) -> Array:
    free_kwh = np.zeros(problem.outlook.slots)
    for block in problem.offer.blocks:
        if block.kind == Kind.RENEWABLE:
            free_kwh += block.width_kwh
    return free_kwh / problem.outlook.hours
