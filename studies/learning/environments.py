"""`parallel_env` and `gym_env`. Importing this module needs neither of their libraries."""

from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...scenarios.errors import ScenarioError
from ...scenarios.schema.scenario import Scenario

if TYPE_CHECKING:
    from .for_gymnasium import HomeEnv
    from .for_pettingzoo import MarketEnv


def _need(library: str) -> None:
    if find_spec(library) is None:
        raise ImportError(f"{library} is not installed; in Peerwatt's folder, run pip install '.[learn]'")


def parallel_env(
    scenario: Scenario | str | Path | Mapping[str, Any] = "neighbourhood",
    learners: Iterable[str] | None = None,
    **settings: Any,
) -> "MarketEnv":
    """A PettingZoo `ParallelEnv` in which a step is a slot. The `learners` are all agents, unless named.

    `settings` are dotted keys, as after `--set`, and these: `episode_days`, for episodes of that length
    from random days; `slots_ahead`, how far tariff and forecast are shown; and `agent_class`, for the others.
    """
    _need("pettingzoo")
    from .episodes import Episodes
    from .for_pettingzoo import MarketEnv

    if "learner" in settings:
        raise ScenarioError("parallel_env takes a list, as learners=[NAME]; for one name, use gym_env")
    return MarketEnv(Episodes(scenario, learners, **settings))


def gym_env(
    scenario: Scenario | str | Path | Mapping[str, Any] = "neighbourhood",
    learner: str | None = None,
    **settings: Any,
) -> "HomeEnv":
    """The same for one `learner`, as a Gymnasium `Env`. It must be named, unless there is only one agent."""
    _need("gymnasium")
    from .episodes import Episodes
    from .for_gymnasium import HomeEnv

    if "learners" in settings or not isinstance(learner, str | None):
        raise ScenarioError("gym_env takes one name, as learner=NAME; for a list of them, use parallel_env")
    episodes = Episodes(scenario, None if learner is None else [learner], **settings)
    if len(episodes.learners) > 1:
        raise ScenarioError(f"learner: name one of the agents, as in learner={episodes.learners[0]!r}")
    return HomeEnv(episodes)
