"""One community's data under each sharing rule, for `compare`."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..scenarios.inputs import Inputs
from ..scenarios.schema.scenario import Scenario
from ..scenarios.schema.sharing import RULES, SharingSpec
from ..scenarios.sharing import KEYS, produces
from ..simulation.result import Result

HINDSIGHT = "sharing-hindsight"
VARIANTS = [*(f"sharing-{rule}" for rule in RULES), HINDSIGHT]
HINDSIGHT_NOTICE = (
    f"{HINDSIGHT} is the fixed rule with the constant keys that would have shared most. They were found in "
    "hindsight, from the whole run, so do not expect as much from them on other days."
)


def shares(scenario: Scenario) -> bool:
    """Whether the scenario is about sharing."""
    return scenario.market.mechanism == "sharing" or scenario.market.sharing is not None


def all_rules(scenario: Scenario) -> list[str]:
    """`sharing`, which is the scenario's own rule, then the other four and the hindsight keys."""
    own = (scenario.market.sharing or SharingSpec()).rule
    return ["sharing", *(name for name in VARIANTS if name != f"sharing-{own}")]


def under(inputs: Inputs, variant: str, baseline: Result) -> Inputs:
    """The same data and prices under one of the `VARIANTS`. `baseline` is their run with no market."""
    from ..market.sharing.allocation import idle_keys

    stated, series = inputs.scenario.market.sharing or SharingSpec(), inputs.series
    changes: dict[str, Any] = {"rule": "fixed" if variant == HINDSIGHT else variant.removeprefix("sharing-")}
    if changes["rule"] != stated.rule:
        changes["rounds"] = None
    if changes["rule"] == "priority" and stated.sources:
        changes["keys"] = None
    if variant == HINDSIGHT:
        keys = hindsight_keys(inputs, baseline)
        changes |= {"keys": keys, "surplus": "producer"}
        series = series | {
            KEYS + name: np.full(len(inputs.clock.timeline), key) for name, key in keys.items()
        }
    spec = stated.model_copy(update=changes)
    spec = spec.model_copy(update={key: SharingSpec.model_fields[key].default for key in idle_keys(spec)})
    market = inputs.scenario.market.model_copy(update={"mechanism": "sharing", "sharing": spec})
    return replace(inputs, scenario=inputs.scenario.model_copy(update={"market": market}), series=series)


def hindsight_keys(inputs: Inputs, baseline: Result) -> dict[str, float]:
    """Each member's constant key with which `fixed` would have shared most."""
    from ..market.sharing.hindsight import best_fixed_keys
    from ..market.sharing.periods import SharingPeriods
    from ..simulation.runner import simulate

    spec, agents = inputs.scenario.market.sharing or SharingSpec(), [own.spec for own in inputs.agents]
    periods = SharingPeriods.of(inputs.clock, spec.period_minutes)
    if any("community" in (agent.owner, agent.serves) for agent in agents):  # the baseline lacks their flows
        baseline = simulate(under(inputs, "sharing-pro-rata", baseline), baseline=False)
    import_kwh, export_kwh = (
        periods.total((baseline.slots[billed] + baseline.slots[shared]).to_numpy().reshape(-1, len(agents)))
        for billed, shared in (("import_kwh", "received_kwh"), ("export_kwh", "sent_kwh"))
    )
    producers = export_kwh.any(axis=0) | np.array([produces(agent) for agent in agents])
    keys = best_fixed_keys(import_kwh, export_kwh, producers)
    return {agent.name: float(key) for agent, key in zip(agents, keys, strict=True)}
