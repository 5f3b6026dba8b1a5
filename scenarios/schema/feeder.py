"""The physical network under the market."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from .base import DataPath, Spec
from .devices import BatterySpec
from .groups import first_problem

PerUnit = Annotated[float, Field(ge=0.5, le=1.5)]


class FeederSpec(Spec):
    """The network that carries the agents. Give `simbench` or `file`; both need the `grid` extra."""

    simbench: str | None = None
    """Code of a SimBench grid, such as `1-LV-rural1--2-sw`. Its profiles cover 2016."""
    file: DataPath | None = None
    """A network saved by `pandapower.to_json`. Only its tables are read, so it can run no code."""
    customers: Literal["agents", "background", "none"] = "agents"
    """What becomes of the network's own loads, generators and storage: one agent for each bus that has any,
    named `bus-` and its index; a `background` that loads the feeder and does not trade; or `none`."""
    idle_storage: bool = False
    """Whether the network's own storage is left out."""
    battery: dict[str, Any] = Field(default_factory=dict)
    """Keys for every battery made from the network's storage, such as `{wear_per_kwh: 0.01}`."""
    power_factor: float = Field(0.95, ge=0.5, le=1)
    """Of the load of `agents` and `groups`, lagging. The network's customers state their reactive power."""
    source_voltage_pu: PerUnit | None = None
    """Voltage that the external grid holds. Default: the network's."""
    voltage_band_pu: tuple[PerUnit, PerUnit] | None = None
    """Least and most voltage allowed. Default: each bus's own limits, else `[0.9, 1.1]`."""
    limits: Literal["report", "keep"] = "report"
    """Under `report` the power flow only checks a run. Under `keep` an operator holds every slot within the
    allowed loadings and the voltage band."""
    details: bool = True
    """Whether results hold every bus and branch in every slot, besides the extremes."""

    @property
    def kvar_per_kw(self) -> float:
        return math.tan(math.acos(self.power_factor))

    @field_validator("battery")
    @classmethod
    def _keys_of_a_battery(cls, keys: dict[str, Any]) -> dict[str, Any]:
        try:
            full = {"capacity_kwh": 1, "power_kw": 1, "initial_soc": keys.get("max_soc", 1)}
            BatterySpec.model_validate(full | keys)
        except ValidationError as error:
            problem = first_problem(error, "battery").removeprefix("battery.")
            raise ValueError(f"{problem}; use the keys of an agent's battery") from None
        return keys

    @model_validator(mode="after")
    def _one_source_and_a_band(self) -> Self:
        if (self.simbench is None) == (self.file is None):
            raise ValueError("give either `simbench: CODE` or `file: NAME.json`")
        if self.voltage_band_pu and self.voltage_band_pu[0] >= self.voltage_band_pu[1]:
            raise ValueError("voltage_band_pu must rise, as in [0.95, 1.05]")
        return self
