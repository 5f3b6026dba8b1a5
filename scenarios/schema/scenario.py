"""A whole scenario."""

from collections import Counter
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from .agent import AgentSpec
from .appraisal import AppraisalSpec
from .base import Spec
from .choices import CHOICES
from .community import CommunitySpec
from .dynamic_pricing import DynamicPricingSpec
from .feeder import FeederSpec
from .grid import GridSpec
from .groups import GroupSpec
from .market import MarketSpec
from .network import NetworkSpec
from .retailer import RetailerSpec
from .series import SiteWeatherSpec
from .time import TimeSpec
from .uncertainty import UncertaintySpec


class Scenario(Spec):
    """A community, its data and the rules of its market."""

    format: Literal[1] = 1
    """Version of the file format."""
    description: str = ""
    """A line about the scenario, for people."""
    currency: str = ""
    """Name or sign of the money unit, for labels only."""
    seed: int = Field(1, ge=0)
    """Seed of everything random."""
    time: TimeSpec
    """When the run takes place."""
    weather: SiteWeatherSpec | None = None
    """The path of the site's weather file, or a block with it as `file`. Default: a bundled typical year."""
    grid: GridSpec
    """The public grid."""
    network: NetworkSpec = Field(default_factory=NetworkSpec)
    """The links between agents."""
    feeder: FeederSpec | None = None
    """A physical network from SimBench or pandapower, on which each slot's power flow is solved."""
    market: MarketSpec = Field(default_factory=MarketSpec)
    """The rules of the market."""
    community: CommunitySpec | None = None
    """The running costs and the member fee of the cooperative."""
    retailer: RetailerSpec | None = None
    """A retailer that sets each day's tariff."""
    dynamic_pricing: DynamicPricingSpec | None = None
    """Grid prices that follow the community's ratio of demand to supply. `{}` turns them on."""
    agents: list[AgentSpec] = Field(default_factory=list)
    """The participants: a list, or `{file: agents.csv}`, a CSV or xlsx table with a row each and a column
    for each dotted key."""
    groups: dict[str, GroupSpec] = Field(default_factory=dict)
    """Agents drawn from the seed, by the name of their group."""
    uncertainty: UncertaintySpec | None = None
    """Noise on the data and resampled days, drawn from the seed."""
    appraisal: AppraisalSpec | None = None
    """Investments for `peerwatt appraise` to weigh."""
    examples: dict[str, float] | None = None
    """A template's example prices, by dotted key. While a key still has that value, every report says so."""

    _folder: Path = PrivateAttr(default_factory=Path.cwd)  # relative paths start here
    _label: str = PrivateAttr("scenario")  # file or bundled name, for messages and titles
    _confine_to: Path | None = PrivateAttr(None)  # no file outside it may be read

    def mechanisms(self) -> list[str]:
        """The mechanisms to offer for it: `planner` where a retailer plans, `sharing` at stated tariffs."""
        plans = self.retailer is not None and self.retailer.strategy == "planner"
        fits = {
            "planner": plans,
            "sharing": not (self.retailer or self.dynamic_pricing or self.grid.substation),
        }
        return [name for name in CHOICES["mechanism"] if fits.get(name, True)]

    @field_validator("weather", mode="before")
    @classmethod
    def _a_path_will_do(cls, weather: Any) -> Any:
        return {"file": fspath(weather)} if isinstance(weather, str | PathLike) else weather

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        for name, count in Counter(agent.name for agent in self.agents).items():
            if count > 1:
                raise ValueError(f"agents: the name {name!r} is used {count} times; give each agent its own")
        return self

    @model_validator(mode="after")
    def _sharing_period_fits(self) -> Self:
        if self.market.sharing:
            self.market.sharing.check_period(self.time.step_minutes)
        return self

    @model_validator(mode="after")
    def _one_party_sets_prices(self) -> Self:
        if self.retailer and self.dynamic_pricing:
            raise ValueError("retailer and dynamic_pricing would both set the tariff; remove one")
        return self
