"""One participant and its devices."""

from typing import Any, Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from .base import Spec
from .building import BuildingSpec
from .choices import StrategyName
from .demand import FlexibleDemandSpec, ReducibleLoadSpec, ShiftableLoadSpec, check_response
from .devices import BatterySpec, ConnectionSpec, ElasticLoadSpec, GeneratorSpec
from .ev import EvSpec
from .forecast import SeriesForecast, by_dotted_key
from .grid import AgentGridSpec
from .meter import MeterSpec
from .outages import Moment
from .series import PowerSeries
from .wind import WindTurbineSpec


class MisreportSpec(Spec):
    """How an agent departs from the truth. Its devices still run at their true costs."""

    price_shade: float = Field(0.0, ge=0, le=1e9)
    """In real time it bids this much lower, and asks this much higher, for each kWh."""
    withheld_share: float = Field(0.0, ge=0, le=1)
    """In real time it offers to buy and to sell this share less. The rest goes to or comes from the grid."""
    hidden_saving_per_day: float = Field(0.0, ge=0, le=1e12)
    """In the bargaining it understates by this much what each day's contracts save it."""

    @property
    def in_orders(self) -> bool:
        """Whether it lies in real time."""
        return bool(self.price_shade or self.withheld_share)


class AgentSpec(Spec):
    """A home, building or microgrid. Every device is optional."""

    name: str = Field(min_length=1)
    """Unique name."""
    position_km: tuple[float, float] | None = None
    """Place on a flat map. Without one, the agent's links have no length unless they state it."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """Degrees north. With `longitude`, it stands in for `position_km`."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """Degrees east."""
    bus: StrictInt | str | None = None
    """Index or name of its bus on the `feeder`. Members of a group that name none are spread over the
    buses that have loads."""
    joins: Moment | None = None
    """Local time from which it is in the market. Until then it has only the grid. Default: from the start."""
    leaves: Moment | None = None
    """Local time at which it leaves the market. If that is before `joins`, it is away between the two."""
    serves: Literal["meter", "community"] = "meter"
    """With `community`, under `sharing` its stores follow the community's surplus and need, and not only
    its own meter."""
    owner: Literal["member", "community"] = "member"
    """With `community`, it would not exist without the community, so the baseline leaves it out."""
    bargaining_weight: float = Field(1.0, gt=0)
    """Under `nash`, the members of a trading group gain in proportion to this."""
    strategy: StrategyName | None = None
    """How the agent runs its battery and bids in real time. Default: `market.strategy`."""
    misreport: MisreportSpec | None = None
    """Its lies, to test a market. Default: it tells the truth."""
    levelized_cost_per_kwh: float = Field(0.0, ge=0)
    """What the strategy `zhu` asks for surplus output. The money is sunk, so it is no part of `cost`."""
    grid: AgentGridSpec | None = None
    """The agent's own tariff and limits."""
    connection: ConnectionSpec | None = None
    """Its fuse or contracted power. The limits under `grid` leave out trade with peers; these do not."""
    meter: MeterSpec | None = None
    """Its two registers, in place of `load`. Other devices, `pv` too, are additions behind that meter."""
    load: PowerSeries | None = None
    """Demand that must be served."""
    pv: PowerSeries | None = None
    """Solar power on offer; it may be curtailed."""
    pv_cost_per_kwh: float = Field(0.0, ge=0)
    """Cost of each kWh of `pv` that is used or sold."""
    pv_curtailment_cost_per_kwh: float = Field(0.0, ge=0)
    """Penalty for each kWh of `pv` that is curtailed."""
    battery: BatterySpec | None = None
    """A battery."""
    inverter_kw: float | None = Field(None, ge=0)
    """Limit, either way, on `pv` plus discharge less charge. The battery can store PV that would be
    clipped. Default: no limit."""
    generator: GeneratorSpec | None = None
    """A generator that burns fuel."""
    elastic_load: ElasticLoadSpec | None = None
    """Demand that responds to price."""
    wind_turbine: WindTurbineSpec | None = None
    """A wind turbine."""
    flexible_demand: FlexibleDemandSpec | None = None
    """Demand that may stray from an ideal profile, at a cost in comfort."""
    shiftable_load: ShiftableLoadSpec | None = None
    """The part of `load` that may move within the day."""
    reducible_load: ReducibleLoadSpec | None = None
    """The part of `load` that may be given up."""
    ev: EvSpec | None = None
    """Electric vehicles to be charged."""
    building: BuildingSpec | None = None
    """Heat, gas and carbon: CCHP, boiler, heat storage, indoor temperature and carbon capture."""
    forecast: dict[str, SeriesForecast] | None = None
    """By the key of a series, such as `load` or `wind_turbine.wind_speed`: its forecast, as a series of which
    each day is known as it begins, or as a forecaster's name. Default: `market.forecast`."""

    @field_validator("forecast", mode="before")
    @classmethod
    def _forecasts_name_series(cls, forecasts: Any) -> Any:
        return by_dotted_key(forecasts, cls)

    @model_validator(mode="after")
    def _meter_replaces_load(self) -> Self:
        if self.meter is not None and self.load is not None:
            raise ValueError(
                "`meter` stands beside `load`, but its import register already holds the load; remove one"
            )
        return self

    @model_validator(mode="after")
    def _response_has_load(self) -> Self:
        check_response(self.load is not None, self.shiftable_load, self.reducible_load)
        return self
