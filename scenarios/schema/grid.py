"""The connection to the public grid."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from .base import Spec
from .bill import CapacitySpec, CreditCap, Netting, TiersSpec
from .series import LevelSeries, PriceSeries
from .time import TimeOfDay


class AgentGridSpec(Spec):
    """One agent's own tariff and limits. A key left out takes the value under `grid`."""

    import_price: PriceSeries | None = None
    """Price of a kWh from the grid."""
    export_price: PriceSeries | None = None
    """Payment for a kWh to the grid."""
    import_limit_kw: float | None = Field(None, ge=0)
    """Most that the agent may import."""
    export_limit_kw: float | None = Field(None, ge=0)
    """Most that the agent may export."""
    charge_from_grid: bool | None = None
    """Whether the agent's battery may charge from the grid."""
    netting: Netting | None = None
    """Period over which its export is set against its import."""
    credit_cap: CreditCap | None = None
    """Whether its credit for export is limited to each month's charge."""
    standing_per_day: float | None = Field(None, ge=0)
    """Its fixed charge for each day."""
    capacity: CapacitySpec | None = None
    """Its charge on each month's peak."""
    tiers: TiersSpec | None = None
    """The steps of its import price."""
    vat: float | None = Field(None, ge=0, le=1)
    """Its rate of VAT."""


class SubstationSpec(Spec):
    """Where the grid meters and bills. Each agent has a straight line to it, and pays for what that line
    and the transformer lose."""

    position_km: tuple[float, float] = (0.0, 0.0)
    """Place on the agents' map. Where they give degrees, that is east and north of the first agent."""
    voltage_kv: float = Field(ge=0.001)
    """Voltage of the lines."""
    ohm_per_km: float = Field(ge=0)
    """Resistance for each km of a line."""
    transformer_loss: float = Field(0.0, ge=0, le=0.5)
    """Share of the energy that the transformer loses."""


class ImbalanceSpec(Spec):
    """Each agent schedules its net import from the grid a day ahead, and pays on top of the tariff for
    deviating."""

    short_per_kwh: PriceSeries = 0.0
    """Charge on each kWh by which net import lies above the schedule. A negative one is a payment."""
    long_per_kwh: PriceSeries = 0.0
    """Charge on each kWh by which it lies below. Under single pricing it is minus `short_per_kwh`."""
    party: Literal["agent", "community"] = "agent"
    """Who is responsible. Under `community` only the sum of all deviations is charged, and those who
    deviated that way share it."""


class GridSpec(Spec):
    """The tariff and the limits that apply to each agent."""

    import_price: PriceSeries
    """Price of a kWh from the grid."""
    export_price: PriceSeries = 0.0
    """Payment for a kWh to the grid."""
    next_day_posted: TimeOfDay = "13:00"
    """Local time at which tomorrow's prices become known; `24:00` posts each day as it begins. A number, one
    day's list and a time-of-use tariff are always known."""
    import_limit_kw: float | None = Field(None, ge=0)
    """Most that each agent may import. Default: no limit."""
    export_limit_kw: float | None = Field(None, ge=0)
    """Most that each agent may export; 0 switches export off. Default: no limit."""
    charge_from_grid: bool = True
    """If false, an agent imports no more than its load and contracted sales lack of its own output, so
    batteries charge from that output and from peers alone. Vehicles, heat and flexible loads may still
    import. A plan that cannot reach `final_soc` then counts
    each missing kWh at what the day's highest import price would have charged for it."""
    substation: SubstationSpec | None = None
    """Losses between the grid and each agent. Default: none."""
    lost_load_price: float | None = Field(None, gt=0)
    """Price of unserved load in plans and in `planned_gain`, never in `cost`.
    Default: 100 times the day's highest price, and at least 10 times the agent's own marginal costs."""
    netting: Netting = "slot"
    """Calendar period over which export is set against import, kWh for kWh. `slot` nets nothing."""
    netting_ends: date | None = None
    """First day of the month from which no bill nets, such as `2027-01-01`. Default: netting goes on."""
    credit_cap: CreditCap = "none"
    """`month` limits each month's credit for export to that month's charge for import."""
    standing_per_day: float = Field(0.0, ge=0)
    """Fixed charge for each agent and day."""
    capacity: CapacitySpec | None = None
    """A charge on each month's peak import. Default: none."""
    tiers: TiersSpec | None = None
    """Steps in the import price, by the amount imported in a period. Default: none."""
    imbalance: ImbalanceSpec | None = None
    """Charges on deviations from a day-ahead schedule. Default: none."""
    vat: float = Field(0.0, ge=0, le=1)
    """VAT on charges and fees; 0.21 for 21%. Every price is stated without it."""
    co2_kg_per_kwh: LevelSeries | None = None
    """CO2 of a kWh from the grid, from 0 to 2. It gives `grid_emissions_kg`. Without it the board's report
    takes 0.25, marked as an example."""

    @field_validator("netting_ends")
    @classmethod
    def _begins_a_month(cls, day: date | None) -> date | None:
        if day and day.day != 1:
            raise ValueError("bills go by months; give the first day without netting, such as 2027-01-01")
        return day

    @model_validator(mode="after")
    def _capacity_has_a_price(self) -> Self:
        if self.capacity and self.capacity.per_kw_month is None:
            raise ValueError("capacity: per_kw_month is missing; give the price of a kW for a month")
        return self
