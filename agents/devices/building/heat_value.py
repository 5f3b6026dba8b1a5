"""What heat in a building's tank and in its rooms is worth, given what heat will cost in the slots ahead."""

from typing import Any

import numpy as np

from ....scenarios.arrays import Array
from ...forecasting.forecast import Now
from ...valuation.arrays import USUAL_PUMPING
from ...valuation.marginal_value import Conversion, Scenarios
from ..expectation import Ending, Expectation, Place
from ..store import ROOM, TANK
from .plant import GAS_PRICE, Plant


class HeatScenarios:
    """The tank and the room each expect the plant's other parts to do as the day's plan has it.

    Each expects the other to keep to the plan too; or, where they learn from the neighbourhood, to stay idle.
    """

    def __init__(
        self, plant: Plant, expectation: Expectation, storage_kwh: dict[str, float], now: Now
    ) -> None:
        self.plant, self.expectation, self.now = plant, expectation, now
        self._storage_kwh, self._learns = storage_kwh, expectation.neighbourhood is not None
        self._alike = expectation.alike(slice(now.slot, expectation.stop))

    def _planned(self, key: str) -> Any:
        values = self.expectation.decisions.get(key)
        return 0.0 if values is None else values[self._alike]

    def _usual_kwh(self) -> list[Array]:
        expected = self.expectation.expected
        return [
            kw[self._alike] * expected.hours for kw in self.plant.usual_kw(expected.series, expected.slots)
        ]

    def _others_kwh(self, drawn_kwh: Array | float) -> Array:
        """With what capture draws, and less what the CCHP makes."""
        per_kg = self.plant.capture.spec.kwh_per_kg if self.plant.capture else 0.0
        return drawn_kwh + self._planned("captured_kg") * per_kg - self._planned("cchp_kwh")

    def _heat(self, taken_kwh: Array, cooling_kwh: Array | float) -> Conversion:
        """The plant's heat, past the heat load and what else is `taken_kwh`."""
        plant, expected, alike = self.plant, self.expectation.expected, self._alike
        taken_kwh = taken_kwh + plant.load.demand_kwh(expected)[alike] + self._planned("heat_shifted_kwh")
        if plant.room and plant.room.spec.chiller_kw:
            taken_kwh += self._planned("chiller_cooling_kwh") / plant.room.spec.chiller_cop
        cop = plant.pump.cop(expected)[alike] if plant.pump else 1.0
        made_kwh = self._planned("cchp_kwh") * plant.cchp.heat_ratio if plant.cchp else 0.0
        heat = Conversion(
            gain=cop,
            least_kwh=0.0,
            most_kwh=plant.pump_kw * expected.hours / cop,
            usual_kwh=self._usual_kwh()[0],
            others_kwh=self._others_kwh(cooling_kwh),
            taken_kwh=np.maximum(taken_kwh, 0),
            free_kwh=made_kwh + np.maximum(-taken_kwh, 0),
        )
        if plant.boiler is None:
            return heat
        fuel_price = (expected.series(GAS_PRICE)[alike] + plant.carbon_price) / plant.boiler.spec.efficiency
        return heat._replace(fuel_kwh=plant.boiler_kw * expected.hours, fuel_price=fuel_price)

    def of_tank(self) -> Scenarios:
        tank, room, expected = self.plant.store, self.plant.room, self.expectation.expected
        assert tank is not None
        heating_kwh = self._planned("heating_kwh")
        if room and self._learns:
            heating_kwh = room.usual_kw(*room.climate(expected)[self._alike].T)[0] * expected.hours
        heat = self._heat(
            heating_kwh, self._planned("cooling_kwh") / (room.spec.cooling_cop if room else 1.0)
        )
        place, ending = Place(self._storage_kwh[TANK], USUAL_PUMPING), Ending(tank.final_kwh)
        return self.expectation.scenarios(self.now, self._alike, tank.store, (heat, heat), place, ending)

    def of_room(self) -> Scenarios:
        """Its move is heating less cooling, so the air conditioner's gain is negative."""
        plant, room, expected = self.plant, self.plant.room, self.expectation.expected
        assert room is not None
        stored_kwh = self._planned("heat_charge_kwh") - self._planned("heat_discharge_kwh")
        heat = self._heat(stored_kwh * (not self._learns), 0.0)
        cooling = Conversion(
            gain=-room.spec.cooling_cop,
            least_kwh=0.0,
            usual_kwh=self._usual_kwh()[1],
            others_kwh=self._others_kwh(self._planned("heat_pump_heat_kwh") / heat.gain),
        )
        store = room.store(expected, self._alike, self._planned("chiller_cooling_kwh"))
        place = Place(self._storage_kwh[ROOM], USUAL_PUMPING if plant.pump else 0)
        sides = heat, cooling if room.spec.cooling_kw else heat
        return self.expectation.scenarios(self.now, self._alike, store, sides, place)
