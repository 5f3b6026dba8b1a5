"""The building as one device: its heat, gas and CO2 balances (Wang et al. 2023, eqs. 1 and 9 to 11)."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....scenarios.arrays import Array
from ....scenarios.clock import Clock
from ....scenarios.schema.agent import AgentSpec
from ....scenarios.schema.building import BuildingSpec
from ...blocks import Kind, Offer, flat
from ...outlook import Now, Outlook
from ...solvers.program import Program
from ..base import Device, Schedule, ScheduledDevice
from .boiler import Boiler
from .capture import Capture
from .cchp import Cchp
from .heat_load import HeatLoad
from .heat_store import HeatStore
from .part import PLAN_TOLERANCE, Columns, Decided, Part, Slot, Statement
from .room import HIGHEST, LOWEST, Room

GAS_PRICE = "building.gas_price"
HEAT_SUPPLY = ("cchp_heat_kwh", "boiler_heat_kwh", "heat_discharge_kwh", "heat_unserved_kwh")
HEAT_DEMAND = ("heat_load_kwh", "heating_kwh", "chiller_heat_kwh", "heat_charge_kwh", "heat_vented_kwh")
GAS_DEMAND = ("gas_load_kwh", "cchp_gas_kwh", "boiler_gas_kwh")
ELECTRIC_DEMAND = ("air_conditioner_kwh", "capture_kwh")
SIGNED = ("heat_shifted_kwh", "indoor_c", "outdoor_c", "gas_cost")


class Building(ScheduledDevice):
    """Plans its parts together, and balances heat in each slot without knowing any later one."""

    known = (GAS_PRICE, LOWEST, HIGHEST)
    totals = (
        "gas_kwh", "gas_cost", "emissions_kg", "captured_kg", "carbon_cost", "heat_load_kwh",
        "heat_unserved_kwh", "heat_vented_kwh", "discomfort_degree_hours",
    )  # fmt: skip

    def __init__(self, spec: BuildingSpec) -> None:
        self.spec, store = spec, spec.heat_storage
        self.load = HeatLoad(spec.heat_load is not None, spec.shiftable_heat_share)
        self.cchp = Cchp(spec.cchp) if spec.cchp else None
        self.boiler = Boiler(spec.boiler) if spec.boiler else None
        self.store = HeatStore(store) if store else None
        self.room = Room(spec.indoor) if spec.indoor else None
        self.capture = Capture(spec.carbon_capture, spec) if spec.carbon_capture else None
        # Capture comes last, since it needs the gas that the others burn.
        every = (self.load, self.cchp, self.boiler, self.store, self.room, self.capture)
        self.parts: list[Part] = [part for part in every if part]
        self.recorded: tuple[str, ...] = ()  # its columns
        self.most_blocks = int(self.cchp is not None)

    def typical_kw(self, expected: Outlook) -> float:
        indoor, cchp = self.spec.indoor, self.spec.cchp
        return (
            max(indoor.cooling_kw / indoor.cooling_cop if indoor else 0.0, cchp.max_kw if cchp else 0.0) / 2
        )

    def dearest_price(self, expected: Outlook) -> float:
        spec = self.spec
        if spec.cchp is None:
            return 0.0
        fuel_price = (
            float(expected.series(GAS_PRICE).max()) + spec.carbon_price_per_kg * spec.gas_co2_kg_per_kwh
        )
        return abs(fuel_price / spec.cchp.electric_efficiency + spec.cchp.cost_per_kwh)

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        for part in self.parts:
            part.prepare(series, clock)
        return {}

    def _gas(self, outlook: Outlook) -> tuple[Array, Array]:
        """The gas load in kWh, and the price of gas."""
        nothing = np.zeros(outlook.slots)
        load_kw = nothing if self.spec.gas_load is None else outlook.series("building.gas_load")
        return load_kw * outlook.hours, nothing if self.spec.gas_price is None else outlook.series(GAS_PRICE)

    def state(self, program: Program, outlook: Outlook) -> Schedule:
        gas_load_kwh, gas_price = self._gas(outlook)
        fuel_price = gas_price + self.spec.carbon_price_per_kg * self.spec.gas_co2_kg_per_kwh
        program.constant += float(gas_load_kwh @ fuel_price)
        demand_kwh = self.load.demand_kwh(outlook)
        vented = program.variables(outlook.slots)
        statement = Statement(program, outlook, program.equal([(vented, -1)], demand_kwh), fuel_price)
        statement.schedule.decisions["heat_vented_kwh"] = vented
        for part in self.parts:
            part.state(statement)
        return statement.schedule

    def adopt(self, decisions: dict[str, Array], expected: Outlook) -> None:
        super().adopt(decisions, expected)
        self.load.begin_day()
        if self.store:
            self.store.tank.begin_day()

    def _plan(self, now: Now) -> Decided:
        t = now.slot - self.expected.span.start
        return {name: float(values[t]) for name, values in self.decisions.items()}

    def offer(self, now: Now) -> Offer:
        slot: Slot = defaultdict(float)
        self._run(self._plan(now), now, slot)
        made = flat(Kind.MUST_RUN, slot["cchp_kwh"], min(float(now.prices.export_value[0]), 0.0))
        return Offer([made] if self.cchp else [], sum(slot[name] for name in ELECTRIC_DEMAND))

    def live(
        self, now: Now, used_kwh: Sequence[float], unserved_kwh: float
    ) -> tuple[dict[str, float], float]:
        spec, plan = self.spec, self._plan(now)
        slot: Slot = defaultdict(float)
        cost = self._run(plan, now, slot)
        for part in self.parts:
            part.advance(plan, slot, now.hours)
        slot["gas_load_kwh"] = 0.0 if spec.gas_load is None else now.reading("building.gas_load") * now.hours
        slot["gas_kwh"] = gas_kwh = sum(slot.get(name, 0.0) for name in GAS_DEMAND)
        slot["emissions_kg"] = gas_kwh * spec.gas_co2_kg_per_kwh - slot.get("captured_kg", 0.0)
        slot["gas_cost"] = 0.0 if spec.gas_price is None else gas_kwh * now.reading(GAS_PRICE)
        slot["carbon_cost"] = slot["emissions_kg"] * spec.carbon_price_per_kg
        self.recorded = tuple(slot)
        return slot, cost + slot["gas_cost"] + slot["carbon_cost"]

    def _run(self, plan: Decided, now: Now, slot: Slot) -> float:
        """Fill in one slot, and return its cost apart from gas and emissions.

        The boiler takes up any difference from the plan, and then the store. Past that, the room goes without
        heat before the heat load does; a surplus is vented.
        """
        hours = now.hours
        demand_kwh = now.reading("building.heat_load") * hours if self.load.stated else 0.0
        cost = self.cchp.run(plan, hours, slot) if self.cchp else 0.0
        load_kwh = self.load.run(plan, demand_kwh, slot)
        spare_kwh = slot.get("cchp_heat_kwh", 0.0) - load_kwh
        boiler_kwh = self.boiler.spec.max_kw * hours if self.boiler else 0.0
        # Load that the plan sheds, for the sake of the room or a later slot, may be shed.
        reserve_kwh = boiler_kwh + min(plan["heat_unserved_kwh"], load_kwh)
        if self.room:
            stored_kwh = self.store.most_discharge_kwh() if self.store else 0.0
            most_kwh = max(spare_kwh + reserve_kwh + stored_kwh, 0.0)
            spare_kwh -= self.room.run(plan, now, most_kwh, slot)
        if self.store:
            move_kwh = self.store.run(plan, spare_kwh, reserve_kwh, hours, slot)
            spare_kwh -= move_kwh
            cost += abs(move_kwh) * self.store.spec.wear_per_kwh
        if self.boiler:
            spare_kwh += self.boiler.run(-spare_kwh, hours, slot)
        slot["heat_vented_kwh"], slot["heat_unserved_kwh"] = max(0.0, spare_kwh), max(0.0, -spare_kwh)
        if self.capture:
            cost += self.capture.run(plan, self._planned_gas_kwh(plan), hours, slot)
        return cost

    def _planned_gas_kwh(self, plan: Decided) -> float:
        cchp_kwh = plan["cchp_kwh"] / self.cchp.spec.electric_efficiency if self.cchp else 0.0
        return cchp_kwh + (plan["boiler_heat_kwh"] / self.boiler.spec.efficiency if self.boiler else 0.0)

    def audit(self, columns: Columns, happened: Outlook) -> Columns:
        own = {name: columns[name] for name in self.recorded}
        gas_load_kwh, gas_price = self._gas(happened)
        released_kg = _total(own, ("emissions_kg", "captured_kg"))
        made_kwh = columns["generation_kwh"] + columns["curtailed_kwh"]
        rules = {f"{name} is never negative": np.minimum(own[name], 0) for name in own if name not in SIGNED}
        rules |= {
            "heat balances in each slot": _total(own, HEAT_SUPPLY) - _total(own, HEAT_DEMAND),
            "gas balances in each slot": own["gas_kwh"] - _total(own, GAS_DEMAND),
            "the gas load is served": own["gas_load_kwh"] - gas_load_kwh,
            "gas is paid at its price": (own["gas_cost"] - own["gas_kwh"] * gas_price)
            / (1 + np.abs(gas_price)),
            "CO2 is emitted or captured": released_kg - own["gas_kwh"] * self.spec.gas_co2_kg_per_kwh,
            "the CCHP's output is metered": np.maximum(_total(own, ("cchp_kwh",)) - made_kwh, 0),
            "the building's electricity is metered": np.maximum(
                _total(own, ELECTRIC_DEMAND) - columns["load_kwh"], 0
            ),
        }
        for part in self.parts:
            rules |= part.audit(own, happened)
        return rules

    def notices(self, columns: Columns) -> list[str]:
        short = columns["heat_unserved_kwh"].sum() > PLAN_TOLERANCE * columns["heat_load_kwh"].sum()
        unsettled_kwh = abs(columns["heat_shifted_kwh"].sum()) if self.load.share else 0.0
        troubles = {
            "Heat went unserved, as heat_unserved_kwh shows; a larger boiler would serve it": short,
            "The temperature left the comfort band, as discomfort_degree_hours shows; "
            "it needs more heating or cooling": self.room and columns["discomfort_degree_hours"].any(),
            "Shifted heat was not all made up when the run ended, so heat_shifted_kwh does not sum "
            "to zero": unsettled_kwh > PLAN_TOLERANCE * columns["heat_load_kwh"].sum(),
        }
        return [text for text, happened in troubles.items() if happened]


def _total(columns: Columns, names: tuple[str, ...]) -> Array:
    """The sum of those of the named columns that the building has."""
    return sum((columns[name] for name in names if name in columns), start=0 * columns["heat_load_kwh"])


def building(spec: AgentSpec) -> list[Device]:
    """An agent's building, if it has one."""
    return [Building(spec.building)] if spec.building else []
