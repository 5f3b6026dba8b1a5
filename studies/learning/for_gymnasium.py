"""One learner's episodes, as Gymnasium wants them."""

from typing import Any

import gymnasium
import numpy as np

from ...scenarios.arrays import Array
from ...simulation.result import Result
from .episodes import Episodes


def box(names: list[str]) -> gymnasium.spaces.Box:
    """A number from -1 to 1 for each name."""
    return gymnasium.spaces.Box(-1.0, 1.0, (len(names),), np.float32)


class HomeEnv(gymnasium.Env):
    """`observation_names` and `action_names` say what each entry is."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes, self.learner = episodes, episodes.learners[0]
        self.observation_names = episodes.observation_names[self.learner]
        self.action_names = episodes.action_names[self.learner]
        self.observation_space, self.action_space = box(self.observation_names), box(self.action_names)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode. `seed` draws its first day, unless `options` has a `day`, counted from 0."""
        super().reset(seed=seed)
        (observation,), info = self._episodes.begin(self.np_random, options)
        return observation, info

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Run a slot. The reward is minus its cost. An episode is truncated at its end."""
        (observation,), (reward,), is_over = self._episodes.step([action])
        return observation, reward, False, is_over, {}

    def result(self) -> Result:
        """The audited tables of the episode so far."""
        return self._episodes.result()
