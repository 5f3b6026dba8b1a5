"""A building's parts within one slot: how they keep to the plan, and what their meters then show."""

import numpy as np

from ....kernels.decorators import jitable
from ....scenarios.arrays import Record, record_type
from .boiler import run_boiler
from .capture import run_capture
from .cchp import run_cchp
from .heat_load import advance_load, move_load
from .heat_store import advance_tank, run_tank, steer_tank, tank_state
from .part import PlantSlot
from .plant import PARTS
from .room import run_room, thermostat

WHOLE = record_type("carbon_price gas_co2_kg_per_kwh carbon_price_per_kg", flags="pump_bids cooling_bids")
PLANT = np.dtype([("whole", WHOLE), *((name, kind.RECORD) for name, kind in PARTS.items())], align=True)
"""A `Plant`, as compiled code holds it. A part that it lacks is all zeros."""

MOVES = "pumped_kwh stored_kwh heating_kwh cooled_kwh chilled_kwh"
"""The fields of what is open to decide in a slot, in kWh of heat. The boiler makes up what then lacks."""


@jitable
def begin(plant: Record, slot: PlantSlot) -> float:
    """Run the CCHP and the heat load, which never bid. Returns their cost apart from gas."""
    move_load(plant.load, slot)
    return run_cchp(plant.cchp, slot) if plant.cchp.is_there else 0.0


@jitable
def boiler_price(plant: Record, slot: PlantSlot) -> float:
    """Of a kWh of heat."""
    return (slot.read.gas_price + plant.whole.carbon_price) / plant.boiler.efficiency


@jitable
def _pumped_kwh(plant: Record, wanted_kwh: float, slot: PlantSlot) -> float:
    """Beside a boiler, the cheaper of the two adds to its plan first, and the dearer cuts first."""
    pumped_kwh, hours = wanted_kwh, slot.now.hours
    if plant.boiler.is_there:
        pumped_kwh = slot.plan.heat_pump_heat_kwh
        more_kwh = wanted_kwh - pumped_kwh - slot.plan.boiler_heat_kwh
        is_cheaper = slot.now.import_price / slot.read.cop < boiler_price(plant, slot)
        pumped_kwh += more_kwh if (more_kwh > 0) == is_cheaper else 0.0
        pumped_kwh = min(max(pumped_kwh, wanted_kwh - plant.boiler.max_kw * hours), wanted_kwh)
    return min(max(pumped_kwh, 0.0), plant.pump.max_kw * hours)


@jitable
def follow(plant: Record, moves: Record, slot: PlantSlot) -> None:
    """Heat pump and boiler take up any difference from the plan, and then the store.

    Past that, the room goes without heat before the heat load does.
    """
    load_kwh = slot.columns.heat_load_kwh
    spare_kwh = slot.columns.cchp_heat_kwh - load_kwh
    # Load that the plan sheds, for the sake of the room or a later slot, may be shed.
    reserve_kwh = (plant.boiler.max_kw + plant.pump.max_kw) * slot.now.hours
    reserve_kwh += min(slot.plan.heat_unserved_kwh, load_kwh)
    if plant.room.is_there:
        stored_kwh = -tank_state(plant.store)[1] if plant.store.is_there else 0.0
        most_kwh = max(spare_kwh + reserve_kwh + stored_kwh, 0.0)
        moves.heating_kwh, moves.cooled_kwh, moves.chilled_kwh = thermostat(plant.room, most_kwh, slot)
        spare_kwh -= moves.heating_kwh + moves.chilled_kwh / plant.room.chiller_cop
    if plant.store.is_there:
        moves.stored_kwh = steer_tank(plant.store, spare_kwh, reserve_kwh, slot)
    if plant.pump.is_there:
        moves.pumped_kwh = _pumped_kwh(plant, moves.stored_kwh - spare_kwh, slot)


@jitable
def _planned_gas_kwh(plant: Record, plan: Record) -> float:
    cchp_kwh = plan.cchp_kwh / plant.cchp.electric_efficiency if plant.cchp.is_there else 0.0
    return cchp_kwh + (plan.boiler_heat_kwh / plant.boiler.efficiency if plant.boiler.is_there else 0.0)


@jitable
def run(plant: Record, moves: Record, slot: PlantSlot) -> float:
    """Fill in the rest of a slot's columns, and return their cost. A surplus of heat is vented."""
    columns, hours, cost = slot.columns, slot.now.hours, 0.0
    spare_kwh = columns.cchp_heat_kwh - columns.heat_load_kwh + moves.pumped_kwh - moves.stored_kwh
    if plant.room.is_there:
        spare_kwh -= run_room(plant.room, moves, slot)
    if plant.store.is_there:
        cost += run_tank(plant.store, moves.stored_kwh, slot)
    if plant.boiler.is_there:
        spare_kwh += run_boiler(plant.boiler, -spare_kwh, slot)
    if plant.pump.is_there:
        columns.heat_pump_heat_kwh, columns.heat_pump_kwh = moves.pumped_kwh, moves.pumped_kwh / slot.read.cop
        spare_kwh *= abs(spare_kwh) > 1e-12 * plant.pump.max_kw * hours
    columns.heat_vented_kwh, columns.heat_unserved_kwh = max(0.0, spare_kwh), max(0.0, -spare_kwh)
    if plant.capture.is_there:
        cost += run_capture(plant.capture, _planned_gas_kwh(plant, slot.plan), slot)
    columns.gas_load_kwh = slot.read.gas_load_kw * hours
    columns.gas_kwh = gas_kwh = columns.gas_load_kwh + columns.cchp_gas_kwh + columns.boiler_gas_kwh
    columns.emissions_kg = gas_kwh * plant.whole.gas_co2_kg_per_kwh - columns.captured_kg
    columns.gas_cost = gas_kwh * slot.read.gas_price
    columns.carbon_cost = columns.emissions_kg * plant.whole.carbon_price_per_kg
    return cost + columns.gas_cost + columns.carbon_cost


@jitable
def advance(plant: Record, slot: PlantSlot) -> None:
    """Move its state by the slot's columns."""
    columns = slot.columns
    advance_load(plant.load, slot)
    advance_tank(plant.store, slot)
    plant.cchp.output_kw = columns.cchp_kwh / slot.now.hours
    plant.room.indoor_c, plant.capture.stored_kg = columns.indoor_c, columns.co2_stored_kg
