"""The electrical devices that most agents have."""

from typing import Self

from pydantic import Field, model_validator

from .base import Spec


class StoreSpec(Spec):
    """What every store of energy has."""

    capacity_kwh: float = Field(ge=0)
    """Energy held when full."""
    power_kw: float = Field(ge=0)
    """Limit on charge and on discharge."""
    min_power_kw: float = Field(0.0, ge=0)
    """Least charge or discharge in a slot in which it is not idle."""
    charge_efficiency: float = Field(0.95, gt=0, le=1)
    """Share of the energy drawn that is stored."""
    discharge_efficiency: float = Field(0.95, gt=0, le=1)
    """Share of the energy taken from the store that is delivered."""
    min_soc: float = Field(0.0, ge=0, le=1)
    """Least charge, as a share of capacity."""
    initial_soc: float = Field(0.5, ge=0, le=1)
    """Charge when the run begins."""
    final_soc: float | None = Field(None, ge=0, le=1)
    """Least charge that each day-ahead plan, and `central`'s whole run, leaves. Default: `initial_soc`."""
    wear_per_kwh: float = Field(0.0, ge=0)
    """Cost of each kWh charged or discharged."""
    self_discharge_per_hour: float = Field(0.0, ge=0, le=0.2)
    """Share of the charge above `min_soc` that leaks away each hour."""
    max_switches: int | None = Field(None, ge=0)
    """Most changes between charging and discharging in one day. Default: no limit."""

    @model_validator(mode="after")
    def _charge_within_bounds(self) -> Self:
        if self.min_power_kw > self.power_kw:
            raise ValueError(
                f"min_power_kw {self.min_power_kw:g} is above power_kw {self.power_kw:g}; lower it"
            )
        if self.initial_soc < self.min_soc:
            raise ValueError(f"initial_soc {self.initial_soc:g} is below min_soc {self.min_soc:g}; raise it")
        return self


class BatterySpec(StoreSpec):
    """A battery. Power and wear count at the grid side, for charge and discharge alike."""

    max_soc: float = Field(1.0, gt=0, le=1)
    """Most charge, as a share of capacity. A default `initial_soc` that is above it comes down to it."""
    wear_per_kwh2: float = Field(0.0, ge=0)
    """Further cost of a slot's use: this times the square of the kWh that enter or leave the store."""
    fade_per_kwh: float = Field(0.0, ge=0, le=0.1)
    """Capacity lost for good, in kWh, for each kWh charged or discharged."""
    fade_cost_per_kwh: float = Field(0.0, ge=0)
    """Cost of each kWh of capacity lost."""

    @model_validator(mode="after")
    def _charge_under_ceiling(self) -> Self:
        if "initial_soc" not in self.model_fields_set and self.min_soc <= self.max_soc < self.initial_soc:
            self.initial_soc = self.max_soc
        for key in ("min_soc", "initial_soc", "final_soc"):
            if (share := getattr(self, key) or 0) > self.max_soc:
                raise ValueError(f"{key} {share:g} is above max_soc {self.max_soc:g}; lower it")
        return self


class ConnectionSpec(Spec):
    """Limits on all that crosses an agent's meter, to the grid and to peers alike."""

    import_kw: float | None = Field(None, ge=0)
    """Most power drawn. Load past it that the agent cannot cover goes unserved. Default: no limit."""
    export_kw: float | None = Field(None, ge=0)
    """Most power fed in. Default: no limit."""


class _CurveSpec(Spec):
    min_kw: float = Field(0.0, ge=0)
    """Least power."""
    max_kw: float = Field(ge=0)
    """Most power."""
    linear: float
    """Money per kWh at zero power."""
    quadratic: float = Field(0.0, ge=0)
    """Change in the money per kWh for each further kW."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(f"min_kw {self.min_kw:g} is above max_kw {self.max_kw:g}; lower it")
        return self


class GeneratorSpec(_CurveSpec):
    """A generator that costs `linear * p + quadratic * p^2 / 2` an hour at power p."""


class ElasticLoadSpec(_CurveSpec):
    """A load that is worth `linear * p - quadratic * p^2 / 2` an hour at power p."""
