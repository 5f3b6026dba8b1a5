"""An agent's connection to the public grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...network.losses import loss_per_kwh2
from ...network.substation import SubstationLine
from ...scenarios.arrays import Array
from ...scenarios.errors import ScenarioError
from ...scenarios.schema.agent import AgentSpec
from ...scenarios.schema.scenario import Scenario
from ..boundary.orders import Kind
from ..dispatch.blocks import Block, Offer, flat
from ..dispatch.connection import INVERTER_PV, DrawLimits
from ..forecasting.forecast import Forecast
from .base import Device, ScheduledDevice
from .substation import export_block, import_blocks

FREE_KINDS = (Kind.MUST_RUN, Kind.RENEWABLE)
_CHOSEN_USES = (
    "elastic_load",
    "flexible_demand",
    "reducible_load",
)  # the slot devices with blocks of `Kind.USE`


class Connection(Device):
    """Import and export within limits, and through a lossy line where the scenario has a substation."""

    def __init__(self, scenario: Scenario, agent: AgentSpec, devices: Sequence[Device], hours: float) -> None:
        def setting(key: str, default: Any) -> Any:
            stated = [getattr(source, key, None) for source in (agent.grid, scenario.grid)]
            return next((value for value in stated if value is not None), default)

        self.hours, self.where = hours, f"{scenario._label}: agent {agent.name!r}"
        self.import_limit_kw = setting("import_limit_kw", np.inf)
        self.export_limit_kw = setting("export_limit_kw", np.inf)
        self.line, self.limits = self._line(scenario, agent), DrawLimits.of(agent, hours)
        self.has_battery = (
            agent.battery is not None and agent.battery.capacity_kwh * agent.battery.power_kw > 0
        )
        self.charge_from_grid = setting("charge_from_grid", True)
        self.is_scheduled = any(isinstance(device, ScheduledDevice) for device in devices)
        self.chooses_uses = self.is_scheduled or any(getattr(agent, key) for key in _CHOSEN_USES)
        self.charge_from_grid |= self.is_scheduled and not self.has_battery
        # No block's width can keep the imports for such uses from the battery, so plans and limits do.
        self.imports_beside_battery = self.chooses_uses and self.has_battery and not self.charge_from_grid
        vehicles, plant = agent.ev, agent.building.cchp if agent.building else None
        self.feed_kwh = hours * (  # the most that its stores and plant can give in a slot
            (agent.battery.power_kw if agent.battery else 0.0)
            + (vehicles.discharge_kw * vehicles.count if vehicles else 0.0)
            + (plant.max_kw if plant else 0.0)
        )

    @property
    def terms(self) -> tuple[object, ...]:
        """All that its blocks and limits depend on."""
        barred = not self.charge_from_grid and (self.has_battery,)
        return self.import_limit_kw, self.export_limit_kw, self.line, self.limits, barred

    def _line(self, scenario: Scenario, agent: AgentSpec) -> SubstationLine | None:
        substation = scenario.grid.substation
        if substation is None:
            return None
        if scenario.retailer:
            raise ScenarioError(
                f"{scenario._label}: grid.substation has no meaning with a retailer, which bills at the "
                "agents' meters and has network charges of its own; remove one (--set grid.substation=null)"
            )
        if agent.position_km is None and substation.ohm_per_km:
            raise ScenarioError(
                f"{self.where} has no position_km, so its line to grid.substation has no length; "
                "give it one, or set grid.substation.ohm_per_km to 0"
            )
        ohm = substation.ohm_per_km * math.dist(agent.position_km or (0, 0), substation.position_km)
        loss = loss_per_kwh2(np.array(ohm), substation.voltage_kv, self.hours)
        return SubstationLine(loss, np.array(substation.transformer_loss))

    def blocks(self, forecast: Forecast, devices: Offer, contracted_kwh: Array | float) -> list[Block]:
        """The grid's blocks for an agent whose devices offer `devices`, with `contracted_kwh` bought net.

        What it imports for its peers, or exports for them, passes its connection like the rest.
        """
        prices, limits = forecast.prices, self.limits
        import_kwh = np.where(
            forecast.grid_up, np.minimum(self.import_limit_kw * self.hours, limits.most_kwh), 0.0
        )
        export_kwh = np.where(
            forecast.grid_up, np.minimum(self.export_limit_kw * self.hours, -limits.least_kwh), 0.0
        )
        if not (self.charge_from_grid or self.imports_beside_battery):
            lacking_kwh = np.subtract(
                devices.load_kwh + devices.width_kwh(Kind.USE), devices.width_kwh(*FREE_KINDS)
            )
            import_kwh = np.minimum(import_kwh, deficit_kwh(lacking_kwh, contracted_kwh))
        imports = (
            import_blocks(self.line, import_kwh, prices.import_price)
            if self.line
            else [flat(Kind.IMPORT, import_kwh, prices.import_price)]
        )
        export = self._export(export_kwh, prices.export_value)
        if prices.resale_value is None:
            return [*imports, export]
        # Only its own surplus earns its margin, or it would buy from a peer with a lower one just to export.
        own_kwh = (
            devices.width_kwh(*FREE_KINDS, Kind.GENERATION) + self.feed_kwh + np.maximum(contracted_kwh, 0)
        )
        own_kwh = np.maximum(own_kwh - (0.0 if self.is_scheduled else devices.load_kwh), 0)
        if devices.registers_kwh:
            own_kwh = np.maximum(own_kwh, devices.registers_kwh[1])
        own = self._export(np.minimum(export_kwh, own_kwh), prices.export_value)
        resale_value = np.minimum(prices.resale_value, own.last_price)
        return [*imports, own, flat(Kind.EXPORT, export.width_kwh - own.width_kwh, resale_value)]

    def _export(self, limit_kwh: Array, value: Array) -> Block:
        return export_block(self.line, limit_kwh, value) if self.line else flat(Kind.EXPORT, limit_kwh, value)

    def audit(self, columns: dict[str, Array], happened: Forecast) -> dict[str, Array]:
        imports, exports = columns["import_kwh"], columns["export_kwh"]
        errors = {
            "imports keep to their limit": np.maximum(imports - self.import_limit_kw * self.hours, 0),
            "exports keep to their limit": np.maximum(exports - self.export_limit_kw * self.hours, 0),
        }
        if self.limits.any:
            least_kwh, most_kwh, inverter_kwh, has_pv = self.limits
            traded_kwh = columns["received_kwh"] - columns["sent_kwh"]
            draw_kwh = imports - exports + traded_kwh
            inverted_kwh = (
                columns["discharge_kwh"] - columns["charge_kwh"] + (columns[INVERTER_PV] if has_pv else 0)
            )
            errors["its draw keeps to its connection"] = draw_kwh - np.clip(draw_kwh, least_kwh, most_kwh)
            errors["its trade keeps to its connection"] = traded_kwh - np.clip(
                traded_kwh, least_kwh, most_kwh
            )
            errors["its imports keep to its connection"] = np.maximum(imports - most_kwh, 0)
            errors["its exports keep to its connection"] = np.maximum(exports + least_kwh, 0)
            errors["PV and battery keep to their inverter"] = np.maximum(
                np.abs(inverted_kwh) - inverter_kwh, 0
            )
        if not self.charge_from_grid:
            beyond = imports - columns["load_kwh"] - columns["sent_kwh"]
            errors["no import charges the battery"] = np.maximum(beyond, 0) * self.has_battery
        if self.line:
            lost, lost_outward = columns["substation_loss_kwh"], self.line.lost_kwh(exports)
            lost_inward = self.line.lost_kwh(imports + lost - lost_outward)
            errors["its line loses what the flow implies"] = lost - lost_inward - lost_outward
        return errors


def deficit_kwh(lacking_kwh: Array, contracted_kwh: Array | float) -> Array:
    """The most to import without charging from the grid: what its load and its sales lack of free output."""
    return np.maximum(lacking_kwh + np.maximum(-contracted_kwh, 0), 0)
