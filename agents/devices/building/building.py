"""The building as one device: its heat, gas and CO2 balances (Wang et al. 2023, eqs. 1 and 9 to 11)."""

import numpy as np

from ....scenarios.arrays import Array
from ....scenarios.clock import Clock
from ....scenarios.schema.agent import AgentSpec
from ....scenarios.schema.building import BuildingSpec
from ...forecasting.forecast import Forecast, Now
from ...planning.solvers.program import Program
from ..base import Device, Schedule, ScheduledDevice
from ..bids import STEPS
from ..store import LEAST_STORAGE_KWH, ROOM, TANK, Branch, BranchFlow, Store, StoreState
from .group import Buildings
from .heat_store import tank_state
from .part import PLAN_TOLERANCE, BuildingProgram, Columns
from .plant import GAS_DEMAND, GAS_LOAD, GAS_PRICE, Plant
from .room import HIGHEST, LOWEST, OUTDOOR, room_state

HEAT_SUPPLY = (
    "cchp_heat_kwh",
    "boiler_heat_kwh",
    "heat_pump_heat_kwh",
    "heat_discharge_kwh",
    "heat_unserved_kwh",
)
HEAT_DEMAND = ("heat_load_kwh", "heating_kwh", "chiller_heat_kwh", "heat_charge_kwh", "heat_vented_kwh")
ELECTRIC_DEMAND = ("heat_pump_kwh", "air_conditioner_kwh", "capture_kwh")
SIGNED = ("heat_shifted_kwh", "indoor_c", "outdoor_c", "gas_cost")


class Building(ScheduledDevice):
    """Plans its parts together, and balances heat in each slot without knowing any later one."""

    known = (GAS_PRICE, LOWEST, HIGHEST)
    totals = (
        "gas_kwh", "gas_cost", "emissions_kg", "captured_kg", "carbon_cost", "heat_load_kwh",
        "heat_unserved_kwh", "heat_vented_kwh", "discomfort_degree_hours", "heat_pump_kwh",
        "heat_pump_heat_kwh",
    )  # fmt: skip
    shedding_priority, group = 1, Buildings

    def __init__(self, spec: BuildingSpec) -> None:
        self.spec, self.plant = spec, (plant := Plant(spec))
        self.columns = plant.columns
        self.most_blocks = bool(spec.cchp) + STEPS * (plant.pump_bids + plant.cooling_bids)
        stores = [part for part in (plant.store, plant.room) if part]
        is_more = len(plant.parts) > 2 + bool(stores) or plant.load.share or spec.gas_load is not None
        self.has_branches = bool(plant.pump and not is_more and all(part.is_branch for part in stores))

    def typical_kw(self, expected: Forecast) -> float:
        spec, pump = self.spec, self.plant.pump
        cooling_kw = spec.indoor.cooling_kw / spec.indoor.cooling_cop if spec.indoor else 0.0
        pumping_kw = pump.spec.max_kw / float(pump.cop(expected).mean()) if pump else 0.0
        return max(cooling_kw, pumping_kw, spec.cchp.max_kw if spec.cchp else 0.0) / 2

    def usual_kw(self, series: dict[str, Array], clock: Clock) -> Array:
        return np.add(*self.plant.usual_kw(series.__getitem__, len(clock.timeline)))

    def dearest_price(self, expected: Forecast) -> float:
        spec = self.spec
        if spec.cchp is None:
            return 0.0
        fuel_price = float(expected.series(GAS_PRICE).max()) + self.plant.carbon_price
        return abs(fuel_price / spec.cchp.electric_efficiency + spec.cchp.cost_per_kwh)

    def prepare(self, series: dict[str, Array], clock: Clock) -> dict[str, Array]:
        return {
            key: values for part in self.plant.parts for key, values in part.prepare(series, clock).items()
        }

    def _gas(self, forecast: Forecast) -> tuple[Array, Array]:
        """The gas load in kWh, and the price of gas."""
        nothing = np.zeros(forecast.slots)
        load_kw = nothing if self.spec.gas_load is None else forecast.series(GAS_LOAD)
        return load_kw * forecast.hours, nothing if self.spec.gas_price is None else forecast.series(
            GAS_PRICE
        )

    def add_constraints(self, program: Program, forecast: Forecast) -> Schedule:
        gas_load_kwh, gas_price = self._gas(forecast)
        fuel_price = gas_price + self.plant.carbon_price
        program.constant += float(gas_load_kwh @ fuel_price)
        plant, pump = self.plant, self.plant.pump
        vented = program.variables(forecast.slots, 0, 0 if pump and not plant.cchp else np.inf)
        heat = program.equal([(vented, -1)], plant.load.demand_kwh(forecast))
        may_waste = (forecast.prices.export_value < 0) & bool(pump)
        best_cop = max(float(pump.cop(forecast).max()), 1.0) if pump else 1.0
        lasting = self._lasting(forecast)
        statement = BuildingProgram(program, forecast, heat, fuel_price, may_waste, best_cop, lasting)
        decisions = statement.schedule.decisions
        decisions["heat_vented_kwh"] = vented
        for part in plant.parts:
            part.add_constraints(statement)
        if pump and plant.cchp:  # no heat is pumped to be vented, even at a negative price
            program.between([(vented, 1), (decisions["cchp_kwh"], -plant.cchp.heat_ratio)], upper=0)
        return statement.schedule

    def branches(self, forecast: Forecast, spare_kwh: Array | None) -> list[Branch] | None:
        """Its heat pump feeds the heat load, and a tank or a room. The backup is to go cold."""
        plant, pump = self.plant, self.plant.pump
        if not pump or (cop := pump.cop(forecast)).min() < 1:  # then going cold is cheaper than shedding
            return None
        names = {
            "heat_vented_kwh": BranchFlow.NOTHING,
            "heat_unserved_kwh": BranchFlow.BACKUP,
            "heat_pump_heat_kwh": BranchFlow.FED,
        }
        branch = Branch(
            Store(0.0, 0.0, 0.0, 0.0),
            forecast.slots,
            demand_kwh=plant.load.demand_kwh(forecast),
            draw_per_kwh=1 / cop,
            feed_kwh=pump.spec.max_kw * forecast.hours,
            backup_price=forecast.prices.lost_load_price * self._lasting(forecast),
            decisions=names,
        )
        if plant.store:
            return [plant.store.on(branch, forecast, float(cop.max()))]
        return [plant.room.on(branch, forecast) if plant.room else branch]

    def _lasting(self, forecast: Forecast) -> float:
        room = self.plant.room
        return 1.05 * min(forecast.slots, 1 / (1 - room.retention)) if room else 1.0

    def storage_kwh(self) -> dict[str, float]:
        plant, expected, sizes_kwh = self.plant, self.expected, {}
        cop = float(plant.pump.cop(expected).mean()) if plant.pump and plant.pump_bids else np.inf
        if plant.store and not plant.store.has_choices:
            sizes_kwh[TANK] = plant.store.usable_kwh / cop
        if room := plant.room:
            outdoor_c, lowest_c, highest_c = room.climate(expected).mean(axis=0)
            is_cooled = plant.cooling_bids and (outdoor_c > (lowest_c + highest_c) / 2 or not plant.pump_bids)
            band_kwh = (highest_c - lowest_c) * room.spec.capacity_kwh_per_c
            sizes_kwh[ROOM] = band_kwh / (room.spec.cooling_cop if is_cooled else cop)
        return {name: max(kwh, LEAST_STORAGE_KWH) for name, kwh in sizes_kwh.items()}

    def stores(self, now: Now | None) -> dict[str, StoreState]:
        tank, room, states = self.plant.store, self.plant.room, {}
        if tank:
            idle_kwh, *moves_kwh = tank_state(tank)
            states[TANK] = StoreState(idle_kwh, tank.usable_kwh, *(moves_kwh if now else (np.nan, np.nan)))
        if room and now:
            climate = now.reading(OUTDOOR), now.reading(LOWEST), now.reading(HIGHEST)
            idle_kwh, *moves_kwh = room_state(room, climate, 0.0)
            states[ROOM] = StoreState(idle_kwh, (climate[2] - climate[1]) / room.rise, *moves_kwh)
        elif room:
            states[ROOM] = StoreState(np.nan, np.nan, np.nan, np.nan)
        return states

    def audit(self, columns: Columns, happened: Forecast) -> Columns:
        own = {name: columns[name] for name in self.columns}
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
        for part in self.plant.parts:
            rules |= part.audit(own, happened)
        return rules

    def notices(self, columns: Columns) -> list[str]:
        short = columns["heat_unserved_kwh"].sum() > PLAN_TOLERANCE * columns["heat_load_kwh"].sum()
        unsettled_kwh = abs(columns["heat_shifted_kwh"].sum()) if self.plant.load.share else 0.0
        troubles = {
            "Heat went unserved, as heat_unserved_kwh shows; "
            f"a larger {'heat pump' if self.plant.pump else 'boiler'} would serve it": short,
            "The temperature left the comfort band, as discomfort_degree_hours shows; "
            "it needs more heating or cooling": self.plant.room and columns["discomfort_degree_hours"].any(),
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
