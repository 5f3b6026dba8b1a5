"""Draw the members of a scenario's groups."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from pydantic import ValidationError

from .arrays import Array
from .errors import ScenarioError
from .randomness import stream
from .schema.agent import AgentSpec
from .schema.groups import GroupSpec, fill, first_problem, parse_template
from .schema.scenario import Scenario

AGENTS_PER_KM2 = 400


def expand(scenario: Scenario) -> list[AgentSpec]:
    """The members of all groups, in order. The scenario's listed agents are not among them."""
    room_km2 = sum(group.count for group in scenario.groups.values()) / AGENTS_PER_KM2
    listed = {agent.name for agent in scenario.agents}
    members = []
    stated: dict[tuple[str, ...], set[str]] = {}  # Pydantic's set of a member's keys is as large as the rest
    for name, group in scenario.groups.items():
        where = f"{scenario._label}: groups.{name}"
        blocks: dict[tuple[str, str], object] = {}  # members that draw the same device share its keys
        for keys in _members(name, group, scenario.seed, room_km2):
            if keys["name"] in listed:
                raise ScenarioError(f"{where}: `agents` already has a {keys['name']!r}; rename one of them")
            drawn = {key: (key, repr(value)) for key, value in keys.items() if _is_plain_block(value)}
            known = {key: blocks[block] for key, block in drawn.items() if block in blocks}
            try:
                members.append(AgentSpec.model_validate(keys | known))
            except ValidationError as error:
                problem = first_problem(error, f"{where}.agent")
                raise ScenarioError(f"{problem} (as drawn for {keys['name']})") from None
            shared = stated.setdefault(tuple(keys), members[-1].model_fields_set)
            object.__setattr__(members[-1], "__pydantic_fields_set__", shared)
            blocks.update((block, getattr(members[-1], key)) for key, block in drawn.items())
    return members


def _is_plain_block(value: object) -> bool:
    return isinstance(value, dict) and all(isinstance(each, str | int | float) for each in value.values())


def _members(name: str, group: GroupSpec, seed: int, room_km2: float) -> Iterator[dict]:
    @cache
    def quantiles(key: str) -> Array:
        return stream(seed, "group", name, key).random(group.count)

    template = parse_template(group.agent)
    side_km = math.sqrt(room_km2 if group.area_km2 is None else group.area_km2)
    places = group.centre_km + side_km * (np.column_stack([quantiles("x"), quantiles("y")]) - 0.5)
    # One queue for every device: raising a share adds owners and takes none away.
    queue = quantiles("queue").argsort().argsort()
    owners = {key: math.floor(share * group.count + 0.5) for key, share in group.shares.items()}
    for member in range(group.count):
        owned = {key: value for key, value in template.items() if queue[member] < owners.get(key, math.inf)}
        drawn = fill(owned, lambda key, member=member: float(quantiles(key)[member]))  # type: ignore[misc]
        yield {"name": f"{name}-{member + 1:02d}", "position_km": places[member].round(4).tolist(), **drawn}
