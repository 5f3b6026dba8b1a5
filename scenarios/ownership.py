"""Plant that the community owns, and that would not exist without it."""

from dataclasses import replace

from .run_data import AgentInputs, Inputs
from .schema.agent import AgentSpec

_PLACE = {"name", "position_km", "latitude", "longitude", "bus", "joins", "leaves", "owner"}
_NO_BILL = {"standing_per_day": 0, "capacity": {"per_kw_month": 0}}


def as_run(inputs: Inputs) -> Inputs:
    """Under `none`, each such agent is emptied of its devices and its bill. It keeps its row in tables."""

    def emptied(spec: AgentSpec) -> AgentInputs:
        return AgentInputs(AgentSpec.model_validate(spec.model_dump(include=_PLACE) | {"grid": _NO_BILL}), {})

    if inputs.scenario.market.mechanism != "none" or not has_community_plant(inputs):
        return inputs
    agents = [emptied(own.spec) if own.spec.owner == "community" else own for own in inputs.agents]
    return replace(inputs, agents=agents)


def has_community_plant(inputs: Inputs) -> bool:
    """Whether any agent has `owner: community`."""
    return any(own.spec.owner == "community" for own in inputs.agents)
