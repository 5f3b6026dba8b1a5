"""Many agents from one template."""

import difflib
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from .agent import AgentSpec
from .base import Spec


class DrawSpec(Spec):
    """A value that each member of a group draws for itself. Give `between` or `one_of`."""

    between: tuple[float, float] | None = None
    """Least and greatest value; all between are equally likely."""
    step: float | None = Field(None, gt=0)
    """Draw only the least value plus whole multiples of this."""
    one_of: list[Any] | None = Field(None, min_length=1)
    """Equally likely choices: numbers, words or whole blocks of keys."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.between is None) == (self.one_of is None) or (self.one_of and self.step):
            raise ValueError("give either `between: [least, greatest]`, with `step` if wanted, or `one_of`")
        if self.between and self.between[0] > self.between[1]:
            raise ValueError(f"between: {self.between[0]:g} is above {self.between[1]:g}; swap them")
        return self

    def at(self, quantile: float) -> Any:
        """The value at a quantile in [0, 1)."""
        if self.one_of:
            return self.one_of[int(quantile * len(self.one_of))]
        assert self.between
        least, greatest = self.between
        if self.step is None:
            return least + quantile * (greatest - least)
        choices = int((greatest - least) / self.step + 1e-9) + 1
        return min(least + self.step * int(quantile * choices), greatest)


def _may_hold_draws(value: Any) -> bool:
    """Whether it is a list, and not one of the long ones that hold a series."""
    return isinstance(value, list) and any(
        not issubclass(kind, float | int | str) for kind in set(map(type, value))
    )


def parse_template(template: Any, key: str = "agent") -> Any:
    """A copy of a template in which each draw is a `DrawSpec`."""
    if _may_hold_draws(template):
        return [parse_template(item, f"{key}.{index}") for index, item in enumerate(template)]
    if not isinstance(template, dict):
        return template
    parsed = {name: parse_template(value, f"{key}.{name}") for name, value in template.items()}
    if "between" not in parsed and "one_of" not in parsed:
        return parsed
    try:
        return DrawSpec.model_validate(parsed)
    except ValidationError as error:
        raise ValueError(first_problem(error, key)) from None


def fill(template: Any, quantile_of: Callable[[str], float], key: str = "") -> Any:
    """A parsed template with each draw made at the quantile given for its dotted key."""
    if isinstance(template, DrawSpec):
        return fill(template.at(quantile_of(key)), quantile_of, f"{key}.one_of")
    if isinstance(template, dict):
        return {name: fill(value, quantile_of, f"{key}.{name}") for name, value in template.items()}
    if _may_hold_draws(template):
        return [fill(item, quantile_of, f"{key}.{index}") for index, item in enumerate(template)]
    return template


def first_problem(error: ValidationError, key: str) -> str:
    """The first complaint about a block, after its dotted key."""
    problem = error.errors()[0]
    parts = [str(part) for part in problem["loc"] if not str(part).startswith("<")]
    return f"{'.'.join([key, *parts])}: {problem['msg'].removeprefix('Value error, ')}"


class GroupSpec(Spec):
    """Agents drawn from the seed. Those of the group `home` are named `home-01`, `home-02` and so on."""

    count: int = Field(ge=0, le=100_000)
    """How many agents. Raising it leaves the earlier ones' sizes and series as they were."""
    area_km2: float | None = Field(None, ge=0)
    """Area of the square over which they are scattered. Default: room for all groups at 400 agents a km²."""
    centre_km: tuple[float, float] = (0.0, 0.0)
    """Middle of that square."""
    agent: dict[str, Any]
    """The keys of an agent, but for `name`. Any value may be a draw, such as `{between: [3, 8]}`."""
    shares: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)
    """Share of the members that have each key of `agent`, such as `{pv: 0.6, battery: 0.3}`; all have the
    keys not named. Those with a rarer device also have the commoner ones."""

    @field_validator("agent")
    @classmethod
    def _makes_valid_agents(cls, agent: dict[str, Any]) -> dict[str, Any]:
        if "name" in agent:
            raise ValueError("members are named after their group; leave `name` out")
        template = parse_template(agent)
        for quantile in (0.0, 0.5, 1 - 1e-12):
            AgentSpec.model_validate({"name": "member", **fill(template, lambda _, at=quantile: at)})  # type: ignore[misc]
        return agent

    @model_validator(mode="after")
    def _shares_name_keys(self) -> Self:
        for key in self.shares.keys() - self.agent.keys():
            near = difflib.get_close_matches(key, list(self.agent), n=1)
            cure = f"did you mean {near[0]!r}?" if near else "describe it there or remove the share"
            raise ValueError(f"shares: {key!r} is not a key of this group's `agent`; {cure}")
        return self
