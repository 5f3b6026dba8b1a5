"""A building's heat, gas and carbon."""

from typing import Self

from pydantic import Field, model_validator

from .base import Spec
from .devices import StoreSpec
from .series import LevelSeries, PowerSeries, PriceSeries


class CchpSpec(Spec):
    """A gas turbine or engine for combined cooling, heat and power. Heat that nothing takes is vented."""

    max_kw: float = Field(ge=0)
    """Most electric output."""
    min_kw: float = Field(0.0, ge=0)
    """Least electric output while it is on."""
    electric_efficiency: float = Field(0.35, gt=0, le=1)
    """Share of the gas that becomes electricity."""
    heat_efficiency: float = Field(0.45, ge=0, le=1)
    """Share of the gas that becomes useful heat."""
    ramp_kw_per_hour: float | None = Field(None, gt=0)
    """Fastest change of output. A start or a stop may always step over `min_kw`. Default: no limit."""
    max_starts: int | None = Field(None, ge=0)
    """Most starts in one day. Default: no limit."""
    start_cost: float = Field(0.0, ge=0)
    """Cost of each start."""
    cost_per_kwh: float = Field(0.0, ge=0)
    """Upkeep for each kWh of electricity."""
    initial_kw: float = Field(0.0, ge=0)
    """Output just before the run; 0 is off."""

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(f"min_kw {self.min_kw:g} is above max_kw {self.max_kw:g}; lower it")
        if self.electric_efficiency + self.heat_efficiency > 1.11:
            raise ValueError(
                "electric_efficiency and heat_efficiency add up to more than the gas holds; lower one"
            )
        if self.initial_kw and not self.min_kw <= self.initial_kw <= self.max_kw:
            raise ValueError(
                f"initial_kw {self.initial_kw:g} is outside min_kw to max_kw; change it, or make it 0"
            )
        if not self.min_kw and self.max_kw and (self.max_starts is not None or self.start_cost):
            raise ValueError("with min_kw 0 it never has to stop, so starts would not count; give a min_kw")
        return self


class BoilerSpec(Spec):
    """A gas boiler."""

    max_kw: float = Field(ge=0)
    """Most heat output."""
    efficiency: float = Field(0.9, gt=0, le=1.11)
    """Heat for each kWh of gas."""


class HeatPumpSpec(Spec):
    """An electric heat pump. It serves the heat load, the heat store and `indoor`."""

    max_kw: float = Field(ge=0)
    """Most heat output."""
    cop: LevelSeries | None = None
    """Heat for each kWh of electricity. Default: `carnot_share` of the ideal COP between `outdoor_c` and
    `flow_c`."""
    outdoor_c: LevelSeries | None = None
    """Temperature of its source in °C. Default: `indoor.outdoor_c`, or else the generated weather."""
    flow_c: float = Field(45.0, ge=20, le=120)
    """Temperature of the heat that it delivers."""
    carnot_share: float = Field(0.4, gt=0, le=1)
    """Its COP as a share of the ideal one."""

    @model_validator(mode="after")
    def _one_cop(self) -> Self:
        if self.cop is not None and self.outdoor_c is not None:
            raise ValueError("outdoor_c only serves to work out the COP, and `cop` is given; remove one")
        return self


class HeatStorageSpec(StoreSpec):
    """A heat store. It follows the battery's equations."""

    charge_efficiency: float = Field(0.98, gt=0, le=1)
    """Share of the heat drawn that is stored."""
    discharge_efficiency: float = Field(0.98, gt=0, le=1)
    """Share of the heat taken from the store that is delivered."""


class IndoorSpec(Spec):
    """The indoor temperature, kept within a comfort band by heating and cooling."""

    outdoor_c: LevelSeries
    """Outdoor temperature in °C. It is forecast like a load."""
    min_c: LevelSeries = 20.0
    """Lower edge of the comfort band, at each slot's end."""
    max_c: LevelSeries = 26.0
    """Upper edge of the comfort band, at each slot's end."""
    initial_c: float | None = Field(None, ge=-50, le=60)
    """Temperature when the run begins. Default: the middle of the first slot's band."""
    capacity_kwh_per_c: float = Field(gt=0)
    """Heat that warms the building by one degree."""
    loss_kw_per_c: float = Field(gt=0)
    """Heat that flows out for each degree by which it is warmer indoors."""
    heating_kw: float = Field(0.0, ge=0)
    """Most heating, which draws on the building's heat."""
    cooling_kw: float = Field(0.0, ge=0)
    """Most cooling by the electric air conditioner, counted as heat removed."""
    cooling_cop: float = Field(3.0, gt=0)
    """Heat that the air conditioner removes for each kWh of electricity."""
    chiller_kw: float = Field(0.0, ge=0)
    """Most cooling by an absorption chiller, which draws on the building's heat."""
    chiller_cop: float = Field(0.7, gt=0)
    """Heat that the chiller removes for each kWh of heat that drives it."""


class CarbonCaptureSpec(Spec):
    """Capture of CO2 from the CCHP and the boiler. It runs where that is cheaper than emitting."""

    flue_share: float = Field(1.0, ge=0, le=1)
    """Most of the flue gas that can be led through it."""
    efficiency: float = Field(0.9, ge=0, le=1)
    """Share of the CO2 led through it that is captured."""
    cost_per_kg: float = Field(0.0, ge=0)
    """Cost of capturing a kg and disposing of it."""
    kwh_per_kg: float = Field(0.0, ge=0)
    """Electricity for each kg captured."""
    disposal_kg_per_hour: float | None = Field(None, ge=0)
    """Fastest rate at which captured CO2 is taken away. Default: no limit."""


class CarbonStorageSpec(Spec):
    """A tank where captured CO2 awaits disposal. Each plan leaves it no fuller than the run found it."""

    capacity_kg: float = Field(ge=0)
    """CO2 held when full."""
    initial_kg: float = Field(0.0, ge=0)
    """CO2 held when the run begins."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.initial_kg > self.capacity_kg:
            raise ValueError(
                f"initial_kg {self.initial_kg:g} is above capacity_kg {self.capacity_kg:g}; lower it"
            )
        return self


class BuildingSpec(Spec):
    """Devices that share one heat balance and one gas meter. Gas is counted in kWh."""

    heat_load: PowerSeries | None = None
    """Heat demand other than that of `indoor`, such as hot water or process heat."""
    shiftable_heat_share: float = Field(0.0, ge=0, le=1)
    """Share by which each slot's `heat_load` may move up or down. A day's moves add up to zero."""
    gas_load: PowerSeries | None = None
    """Gas demand other than that of the CCHP and the boiler, such as cooking."""
    gas_price: PriceSeries | None = None
    """Price of a kWh of gas. Needed wherever gas is burnt."""
    gas_co2_kg_per_kwh: float = Field(0.2, ge=0)
    """CO2 from burning a kWh of gas."""
    carbon_price_per_kg: float = Field(0.0, ge=0)
    """Price of each kg of CO2 that the building emits."""
    cchp: CchpSpec | None = None
    """Combined cooling, heat and power. Its cooling is `indoor.chiller_kw`."""
    boiler: BoilerSpec | None = None
    """A gas boiler."""
    heat_pump: HeatPumpSpec | None = None
    """An electric heat pump."""
    heat_storage: HeatStorageSpec | None = None
    """A heat store."""
    indoor: IndoorSpec | None = None
    """Indoor temperature, heating and cooling."""
    carbon_capture: CarbonCaptureSpec | None = None
    """Carbon capture."""
    carbon_storage: CarbonStorageSpec | None = None
    """A tank for captured CO2."""

    @model_validator(mode="after")
    def _parts_have_what_they_need(self) -> Self:
        burner, indoor, capture = self.cchp or self.boiler, self.indoor, self.carbon_capture
        heater, source = (
            burner or self.heat_pump,
            "has no source of heat; add a heat_pump, a boiler or a cchp",
        )
        lacking = {
            "gas is burnt but has no price; give gas_price": (burner or self.gas_load is not None)
            and self.gas_price is None,
            f"heat_load {source}": self.heat_load is not None and not heater,
            f"heat_storage {source}": self.heat_storage and not heater,
            f"indoor.heating_kw {source}": indoor and indoor.heating_kw and not heater,
            f"indoor.chiller_kw {source}": indoor and indoor.chiller_kw and not heater,
            "shiftable_heat_share has nothing to shift; give heat_load": self.shiftable_heat_share
            and self.heat_load is None,
            "carbon_capture has no flue gas; add a boiler or a cchp": capture and not burner,
            "carbon_storage has nothing to hold; add carbon_capture": self.carbon_storage and not capture,
            "carbon_storage would stay empty, since CO2 is taken away as fast as it is captured; "
            "give carbon_capture.disposal_kg_per_hour": self.carbon_storage
            and capture
            and capture.disposal_kg_per_hour is None,
        }
        for message, applies in lacking.items():
            if applies:
                raise ValueError(message)
        return self
