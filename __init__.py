"""Peerwatt: an agent-based simulator of peer-to-peer electricity markets."""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# Each public name and its module, which is imported on first use so that the command line starts quickly.
_HOMES = {
    "load": "scenarios.loading",
    "run": "simulation.runner",
    "compare": "studies.compare",
    "appraise": "studies.appraisal",
    "hosting": "studies.hosting",
    "incentives": "studies.incentives",
    "batch": "_batch",
    "parallel_env": "studies.learning.environments",
    "gym_env": "studies.learning.environments",
    "MarketModel": "simulation.model",
    "Prosumer": "agents.prosumer",
    "Message": "network.messages",
    "Scenario": "scenarios.schema.scenario",
    "Result": "simulation.result",
    "Study": "studies.batch.study",
    "ScenarioError": "scenarios.errors",
}
__all__ = [*_HOMES, "extend", "__version__"]


def __getattr__(name: str) -> Any:
    if name == "extend":
        return import_module(".extend", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
