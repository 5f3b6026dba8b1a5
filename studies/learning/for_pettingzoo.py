"""Many learners' episodes, as PettingZoo wants them."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from ...scenarios.arrays import Array
from ...scenarios.errors import ScenarioError
from ...scenarios.text import listing, suggestion
from ...simulation.result import Result
from .episodes import Episodes
from .for_gymnasium import box

Infos = dict[str, dict[str, Any]]


class MarketEnv(ParallelEnv):
    """`observation_names` and `action_names` say, by learner, what each entry is."""

    metadata: ClassVar[dict[str, Any]] = {"name": "peerwatt_v0", "render_modes": []}  # type: ignore[misc]
    render_mode = None

    def __init__(self, episodes: Episodes) -> None:
        self._episodes, self._random = episodes, np.random.default_rng()
        self.possible_agents, self.agents = list(episodes.learners), list[str]()
        self.observation_names, self.action_names = episodes.observation_names, episodes.action_names
        self.observation_spaces = {name: box(names) for name, names in self.observation_names.items()}
        self.action_spaces = {name: box(names) for name, names in self.action_names.items()}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[self._known(agent)]

    def _known(self, agent: str) -> str:
        if agent not in self.action_spaces:
            hint = suggestion(str(agent), self.possible_agents)
            raise ScenarioError(f"{agent!r} is no learner; {hint}they are {listing(self.possible_agents)}")
        return agent

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple[dict[str, Array], Infos]:
        """Begin an episode. `seed` draws its first day, unless `options` has a `day`, counted from 0."""
        if seed is not None:
            self._random = np.random.default_rng(seed)
        observations, info = self._episodes.begin(self._random, options)
        self.agents = names = list(self.possible_agents)
        return dict(zip(names, observations, strict=True)), {name: dict(info) for name in names}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Run a slot. Each reward is minus that learner's cost. An episode is truncated at its end."""
        names = self.possible_agents
        if self.agents and not (isinstance(actions, Mapping) and actions.keys() == self.action_spaces.keys()):
            self._refuse(actions)
        observations, rewards, is_over = self._episodes.step([actions[name] for name in self.agents])
        if is_over:
            self.agents = []
        return (
            dict(zip(names, observations, strict=True)),
            dict(zip(names, rewards, strict=True)),
            dict.fromkeys(names, False),
            dict.fromkeys(names, is_over),
            {name: {} for name in names},
        )

    def _refuse(self, actions: Any) -> None:
        if not isinstance(actions, Mapping):
            raise ScenarioError(f"the actions are a {type(actions).__name__}; give a dict, by learner")
        for name in actions:
            self._known(name)
        missing = listing(name for name in self.agents if name not in actions)
        raise ScenarioError(f"there is no action for {missing}; give one for every learner")

    def result(self) -> Result:
        """The audited tables of the episode so far."""
        return self._episodes.result()
