"""The app's one window on a model. Nothing else here reads its parts, but for `recorder.py`."""

from collections.abc import Callable, Mapping

import numpy as np

from ...agents.boundary.group import ControlRule
from ...agents.boundary.imbalance import LodgedSchedules
from ...agents.boundary.orders import Kind
from ...agents.planning.problem import Problem
from ...agents.prosumer import Prosumer
from ...market.settlement.imbalance import imbalance_prices
from ...scenarios.arrays import Array
from ...scenarios.inputs import Inputs
from ...simulation.baselines import twin_of
from ...simulation.model import MarketModel
from ...simulation.world import World
from .additions import without_plant
from .readings import (
    DIARY,
    STAGES,
    DayReading,
    Followed,
    ImbalanceTerms,
    Outturn,
    SlotReading,
    Standing,
    Transfers,
)
from .recorder import Recorder

ACCOUNTS = ("cost", "grid_bill", "p2p_paid", "fees", "operating_cost", "planned_gain")


def columns_of(model: MarketModel) -> dict[str, Array]:
    """The columns of `slots.csv`, slots by agents. Rows that have run never change."""
    return model.columns


def costs_of(model: MarketModel) -> Array:
    """Each agent's cost so far."""
    return model.ledger.cost


def tariff_of(model: MarketModel) -> tuple[Array, float]:
    """Each agent's mean import price today, and a typical price."""
    return model.tariff.import_price.mean(axis=1), max(site.prices.scale for site in model.world.sites)


def imbalance_terms(model: MarketModel, row: int) -> ImbalanceTerms | None:
    """Of the coming slot, where imbalance is charged."""
    if not (model.imbalance and model.running):
        return None
    slot, scheduled_kwh = model.slot, None
    if slot and slot < (day := model.real_time.day).stop:
        scheduled_kwh = float(model.population.report(LodgedSchedules).kwh[row, slot - day.start])
    short, long = imbalance_prices(model.inputs, slice(slot, slot + 1))
    return ImbalanceTerms(float(short[0]), float(long[0]), scheduled_kwh)


def switch(model: MarketModel, kind: str, index: int) -> None:
    """Take an `agent` or a `link` out of the market, or put it back."""
    switches = model.conditions.agent_in if kind == "agent" else model.conditions.link_in
    switches[index] = not switches[index]


class Diarist:
    """Keeps one agent's `DIARY`."""

    def __init__(self, model: MarketModel, row: int) -> None:
        self.model, self.row = model, row
        self.diary = np.zeros(model.clock.slots, DIARY)
        self._before = 0.0, 0.0

    def note(self) -> None:
        """To be called once after each slot."""
        model, row, agent = self.model, self.row, self.model.prosumers[self.row]
        ran = {name: values[model.slot - 1, row] for name, values in model.columns.items()}
        now, entry = model.population.records("now")[row], self.diary[model.slot - 1]
        so_far = agent.cost, agent.account["p2p_paid"] + agent.account["fees"]
        (cost, entry["paid_to_peers"]), self._before = np.subtract(so_far, self._before), so_far
        for name in ("load_kwh", "stored_kwh", "import_price"):
            entry[name] = ran[name]
        entry["export_price"], entry["lost_load_price"] = now["export_value"], now["lost_load_price"]
        entry["output_kwh"] = ran["generation_kwh"] + ran["curtailed_kwh"]
        entry["from_peers_kwh"] = ran["received_kwh"] - ran["sent_kwh"]
        for way in ("import", "export"):
            limit_kw = getattr(agent.site.connection, f"{way}_limit_kw") if now["grid_up"] else 0.0
            entry[f"most_{way}_kwh"] = limit_kw * model.clock.hours
        entry["cost"] = cost + ran["unserved_kwh"] * now["lost_load_price"]
        grid = ran["import_kwh"] * entry["import_price"] - ran["export_kwh"] * entry["export_price"]
        wear = agent.battery.wear(ran["charge_kwh"] - ran["discharge_kwh"])[0]
        imbalance = max(ran.get("imbalance_cost", 0.0), 0.0) * (1 + agent.site.bill_terms.vat)  # avoidable
        entry["other_cost"] = cost - grid - entry["paid_to_peers"] - wear - imbalance


class WithoutPlant:
    """The same market without what the community owns, and with the same take-outs."""

    def __init__(self, model: MarketModel) -> None:
        self.model, self.other = model, MarketModel(without_plant(model.inputs))
        self.other.collects = False
        rows = {name: row for row, name in enumerate(model.links.names)}
        self._rows = np.array([rows[name] for name in self.other.links.names])
        self._is_member = np.array([own.spec.owner == "member" for own in model.inputs.agents])[self._rows]
        pairs = zip(model.links.a.tolist(), model.links.b.tolist(), strict=True)
        places = {frozenset(pair): link for link, pair in enumerate(pairs)}
        pairs = zip(
            *(self._rows[end].tolist() for end in (self.other.links.a, self.other.links.b)), strict=True
        )
        self._links = np.array([places.get(frozenset(pair), -1) for pair in pairs], dtype=int)

    def step(self) -> None:
        switches, own = self.model.conditions, self.other.conditions
        own.agent_in[:] = switches.agent_in[self._rows] & self._is_member
        own.link_in[:] = np.append(switches.link_in, True)[self._links]  # one that the model lacks stays in
        self.other.step()

    def change(self, read: Callable[[MarketModel], Array]) -> Array:
        """What the plant adds to a figure of each agent."""
        change = read(self.model).copy()
        change[self._rows] -= read(self.other)
        return change


class Probe:
    """Steps a model, and copies out what the page shows."""

    def __init__(
        self, inputs: Inputs, report: Callable[[str], None], agent_class: Mapping[str, type[Prosumer]]
    ) -> None:
        """`report` is told what a slow step is doing, and may raise to abandon it."""
        self.model = model = MarketModel(inputs, agent_class=agent_class)
        self.twin = model if inputs.scenario.market.mechanism == "none" else twin_of(model, "none")
        if model.mechanism.keeps_to_self_consumption:
            self.unlinked = self.twin
        else:
            self.unlinked = twin_of(model, linked=False) if len(model.links) else model
        model.supplier.progress = lambda _: report("The retailer is setting the day's prices")
        model.community.observer = self._recorder = Recorder(
            lambda iteration: report(f"Negotiating the day's contracts: iteration {iteration:,}")
        )
        self.has_battery = model.batteries.present
        self.values_charge = self.has_battery & (model.mechanism.control is ControlRule.STRATEGY)
        owned = np.array([own.spec.owner == "community" for own in inputs.agents])
        self.without_plant = WithoutPlant(model) if (owned & self.has_battery).any() else None
        self._followed: int | None = None

    def step(self, followed: int | None) -> SlotReading:
        """Run one slot of the model and its twins."""
        model, booked = self.model, len(self.model.ledger.entries)
        for row in {followed, self._followed} if followed != self._followed else ():
            if row is not None:
                model.prosumers[row].follow(row == followed)
        self._followed = followed
        for each in dict.fromkeys([model, self.twin, self.unlinked]):
            each.step()
        if self.without_plant:
            self.without_plant.step()
        trades = {
            STAGES[each.stage]: Transfers(
                each.end, each.sent_kwh, each.received_kwh, each.energy_price, np.zeros_like(each.end)
            )
            for each in model.ledger.entries[booked:]
        }
        mail = (
            None if followed is None else Followed(followed, list(model.prosumers[followed].correspondence))
        )
        stored_value = model.population.records("me")["stored_value"]
        return SlotReading(trades, self._recorder.take_clearings(), stored_value, mail)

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
        model, steered = self.model, self.model.population.records("me")["has_plan"]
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
            tariff_of(model)[1],
            [_forecasts(model.world, row) for row in range(len(steered))],
            planned,
            model.ledger.contracts.flow_kwh,
            self._recorder.take_iterations(),
            model.days[-1]["converged"],
        )


def _forecasts(world: World, row: int) -> dict[str, Outturn]:
    """Its fixed `load`, and its free `output`, which its devices may work out from the weather."""
    site = world.sites[row]
    signal, expected = site.signal, site.expected
    lines = {
        name: Outturn(expected[key], world.values(row, signal.day, key))
        for name, key in (("load", "load"), ("output", "pv"))
        if key in expected
    }
    if len(expected) > len(lines):
        grid_up = np.ones(signal.day.stop - signal.day.start, dtype=bool)
        true = world.true_problem(row, signal.day, signal.prices, signal.has_grid, grid_up)
        free = Outturn(_free_kw(site.problem), _free_kw(true))
        if free.expected_kw.any():
            lines["output"] = free
    return lines


def _free_kw(problem: Problem) -> Array:
    free_kwh = np.zeros(problem.forecast.slots)
    for block in problem.offer.blocks:
        if block.kind == Kind.RENEWABLE:
            free_kwh += block.width_kwh
    return free_kwh / problem.forecast.hours
