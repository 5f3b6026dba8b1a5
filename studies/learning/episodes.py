"""Runs that stop in each slot for the learners' actions. They know nothing of either library."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...agents.control.strategies import ControllerMaker
from ...agents.prosumer import Prosumer
from ...market.mechanisms import MECHANISMS
from ...scenarios.arrays import Array
from ...scenarios.errors import ScenarioError
from ...scenarios.inputs import Inputs
from ...scenarios.text import listing, suggestion
from ...simulation.mesa_parts import AgentClasses, classes_of, inputs_of
from ...simulation.model import MarketModel
from ...simulation.result import Result
from ..batch.plan import counted
from .learners import LearnerControl

ROUNDING = 1e-6  # by which an action may pass its bounds


def window(inputs: Inputs, slots: slice) -> Inputs:
    """The data of a run of only these slots. Those before them are its past."""
    clock, feeder, time = inputs.clock, inputs.feeder, inputs.scenario.time
    if slots == slice(0, clock.slots):
        return inputs
    entries = slice(slots.start, clock.past + slots.stop)

    def cut(series: dict[str, Array]) -> dict[str, Array]:
        return {key: values[entries] for key, values in series.items()}

    span = {
        "start": clock.times[slots.start].to_pydatetime(),
        "days": None,
        "slots": slots.stop - slots.start,
    }
    return replace(
        inputs,
        scenario=inputs.scenario.model_copy(update={"time": time.model_copy(update=span)}),
        clock=replace(clock, timeline=clock.timeline[entries], skipped=slots.start),
        series=cut(inputs.series),
        agents=[replace(own, series=cut(own.series)) for own in inputs.agents],
        feeder=feeder and replace(feeder, background_factors=feeder.background_factors[:, slots]),
    )


class _LearningModel(MarketModel):
    """One controller runs all the learners, under any mechanism."""

    def __init__(
        self, inputs: Inputs, names: list[str], maker: ControllerMaker, classes: AgentClasses
    ) -> None:
        self._controllers = dict.fromkeys(names, maker)
        super().__init__(inputs, agent_class=classes)
        self.collects, self.learners = False, self.population.controller_of(names[0])
        if not self.mechanism.clearing:
            name = inputs.scenario.market.mechanism
            self.notices.append(f"Under {name} nobody bids, so the learners' prices had no effect.")
        if stated := [own.spec.name for own in inputs.agents if own.spec.strategy and own.spec.name in names]:
            self.notices.append(
                f"A learner follows its actions, so strategy had no effect ({listing(stated)})."
            )


class Episodes:
    """One episode at a time. All that goes in or comes out is in the order of `learners`."""

    def __init__(
        self,
        scenario: Any,
        learners: Iterable[str] | None,
        *,
        episode_days: int | None = None,
        slots_ahead: int | None = None,
        agent_class: AgentClasses = Prosumer,
        **settings: Any,
    ) -> None:
        self.inputs = inputs = inputs_of(scenario, None, None, settings)
        self._classes, days, mechanism = agent_class, len(inputs.clock.days), inputs.scenario.market.mechanism
        self.learners = _checked_learners(learners, inputs, agent_class)
        if mechanism == "planner" or MECHANISMS[mechanism].scheduler.sees_ahead:
            raise ScenarioError(f"under {mechanism} a planner runs every device; choose another mechanism")
        self.days = days if episode_days is None else counted("episode_days", episode_days)
        if self.days > days:
            raise ScenarioError(f"episode_days is {self.days}, but the scenario has {days}; raise time.days")
        ahead = (
            1440 // inputs.clock.step_minutes if slots_ahead is None else counted("slots_ahead", slots_ahead)
        )
        self._maker = partial(LearnerControl, self.learners, ahead, None)
        first: Any = self._opened(0).learners
        self._maker = partial(LearnerControl, self.learners, ahead, first.sensors.scales)
        self.observation_names = dict(zip(self.learners, first.sensors.names(), strict=True))
        self.action_names = dict(zip(self.learners, first.action_names(), strict=True))
        self._sizes = [len(names) for names in self.action_names.values()]
        rows = {own.spec.name: row for row, own in enumerate(inputs.agents)}
        self._rows = np.array([rows[name] for name in self.learners])
        self.model: Any = None

    def _opened(self, day: int) -> _LearningModel:
        days = self.inputs.clock.days
        inputs = window(self.inputs, slice(days[day].start, days[day + self.days - 1].stop))
        model = _LearningModel(inputs, self.learners, self._maker, self._classes)
        model.open_slot()
        return model

    def begin(
        self, random: np.random.Generator, options: Mapping[str, Any] | None
    ) -> tuple[list[Array], dict[str, Any]]:
        """The first observations, and the day on which the episode starts."""
        last, day = len(self.inputs.clock.days) - self.days, _stated_day(options)
        if day is None:
            day = random.integers(last + 1)
        elif isinstance(day, bool) or not isinstance(day, int | np.integer) or not 0 <= day <= last:
            raise ScenarioError(f"options: day is {day!r}; give a whole number from 0 to {last}")
        self.model, self._paid = self._opened(int(day)), np.zeros(len(self.learners))
        start = self.model.clock.times[0].isoformat()
        return self.model.learners.sensors.observe(), {"day": int(day), "start": start}

    def step(self, actions: Sequence[Any]) -> tuple[list[Array], list[float], bool]:
        """The next observations, the rewards, and whether the episode is over."""
        if (model := self.model) is None or not model.running:
            raise ScenarioError("no episode is running; call reset() first")
        model.learners.take(self._checked(actions))
        model.step()
        before, self._paid = self._paid, model.ledger.cost[self._rows]
        model.open_slot()
        return model.learners.sensors.observe(), (before - self._paid).tolist(), not model.running

    def _checked(self, actions: Sequence[Any]) -> Array:
        """All of them, end to end."""
        try:
            joined = np.concatenate(actions, dtype=float)
            if (
                joined.ndim == 1
                and list(map(len, actions)) == self._sizes
                and abs(joined).max() <= 1 + ROUNDING
            ):
                return joined
        except (TypeError, ValueError):
            pass
        return np.concatenate([self._one(*each) for each in zip(self.learners, actions, strict=True)])

    def _one(self, learner: str, action: Any) -> Array:
        names, where = self.action_names[learner], f"the action of {learner} in slot {self.model.slot}"
        wanted = f"give {len(names)} numbers from -1 to 1: {', '.join(names)}"
        try:
            values = np.asarray(action, dtype=float)
        except (TypeError, ValueError):
            raise ScenarioError(f"{where} is {action!r}; {wanted}") from None
        if values.shape != (len(names),):
            raise ScenarioError(f"{where} has the shape {values.shape}; {wanted}")
        for name, value in zip(names, values.tolist(), strict=True):
            if not abs(value) <= 1 + ROUNDING:
                raise ScenarioError(
                    f"{where} has {value:g} for {name}; give a number from -1 to 1, or clip it"
                )
        return values

    def result(self) -> Result:
        if self.model is None or not self.model.slot:
            raise ScenarioError("no slot has run yet; call reset() and step() first")
        return self.model.result()


def _stated_day(options: Mapping[str, Any] | None) -> Any:
    """Wrappers pass options of their own, so one that is unknown gets only a warning."""
    if not isinstance(options, Mapping | None):
        raise ScenarioError(f"options is {options!r}; give a dict, such as {{'day': 0}}")
    if unknown := [key for key in options or () if key not in ("day", "options")]:  # PettingZoo's test
        warnings.warn(f"options: {listing(unknown)} has no effect; the only option is 'day'", stacklevel=4)
    return (options or {}).get("day")


def _checked_learners(learners: Iterable[str] | None, inputs: Inputs, agent_class: AgentClasses) -> list[str]:
    names = [own.spec.name for own in inputs.agents]
    if isinstance(learners, str) or not isinstance(learners, Iterable | None):
        raise ScenarioError(f"learners is {learners!r}; give a list of names, such as {names[:1]}")
    chosen, classes = list(names if learners is None else learners), classes_of(agent_class, names)
    if not chosen:
        raise ScenarioError(f"learners: none are named; choose from {listing(names)}")
    for name, count in Counter(each if isinstance(each, str) else repr(each) for each in chosen).items():
        if name not in names or name not in chosen:
            hint = suggestion(name, names)
            raise ScenarioError(f"learners: no agent is named {name!r}; {hint}they are {listing(names)}")
        if count > 1:
            raise ScenarioError(f"learners: {name!r} is named {count} times; name it once")
        if classes[names.index(name)] is not Prosumer:
            raise ScenarioError(f"agent_class: {name!r} is a learner; give a dict that names only the others")
    return chosen
