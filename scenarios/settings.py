"""An agent's keys without its series, which the agent learns only as they happen."""

from typing import TypeVar

from .paths import marked_fields
from .schema.agent import AgentSpec
from .schema.base import Spec
from .schema.ev import EvSpec
from .schema.series import Quantity

Block = TypeVar("Block", bound=Spec)


def settings_of(spec: Block) -> Block:
    """The same keys, with 0 for each series that is stated, and no vehicle's stays but a daily one."""
    series = marked_fields(type(spec), Quantity)
    changes: dict[str, object] = {}
    for name, value in vars(spec).items():
        if value is None:
            continue
        if name in series:
            changes[name] = 0.0
        elif isinstance(spec, AgentSpec) and name == "forecast":
            changes[name] = {key: each if isinstance(each, str) else 0.0 for key, each in value.items()}
        elif isinstance(spec, EvSpec) and name == "stays":
            changes[name] = []
        elif isinstance(value, Spec) and (inner := settings_of(value)) is not value:
            changes[name] = inner
    return spec.model_copy(update=changes) if changes else spec
