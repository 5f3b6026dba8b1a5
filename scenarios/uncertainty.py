"""Apply a scenario's `uncertainty` to its data.

What comes out is the truth of the run. Agents forecast it from its past, as they would any other data.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from . import limits
from .arrays import Array
from .errors import ScenarioError, within
from .noise import Field, wandering
from .profiles.calendar import noise
from .resampling import drawn_entries
from .run_data import Inputs
from .schema.base import Spec
from .schema.scenario import Scenario
from .schema.tariff import TariffSeries
from .schema.uncertainty import AgentNoiseSpec, PriceNoiseSpec, ResampledDaysSpec

Read = Callable[[Scenario], Inputs]

AGENT_SERIES = {
    "load": ("load", "meter.import", "flexible_demand.ideal", "reactive_kvar"),
    "pv": ("pv", "meter.export"),
    "wind": ("wind_turbine.wind_speed",),
}
_IMPORT = ("grid.import_price", "retailer.wholesale_buy_price")
_EXPORT = ("grid.export_price", "retailer.wholesale_sell_price")
_PRICES = {"import": _IMPORT, "export": _EXPORT, "both": _IMPORT + _EXPORT}


def with_uncertainty(inputs: Inputs, read: Read) -> Inputs:
    """The data as this seed changes them. `read` gives a scenario's data as stated."""
    scenario, spec = inputs.scenario, inputs.scenario.uncertainty
    if spec is None:
        return inputs
    if spec.days:
        with within(f"{scenario._label}: uncertainty.days"):
            inputs = _resampled(inputs, spec.days, read)
    for kind in AGENT_SERIES:
        if (agent_noise := getattr(spec, kind)) and agent_noise.deviation:
            with within(f"{scenario._label}: uncertainty.{kind}"):
                inputs = _with_agent_noise(inputs, agent_noise, kind)
    if spec.price and spec.price.deviation:
        inputs = _with_price_noise(inputs, spec.price)
    return inputs


def _frozen(values: Array) -> Array:
    values.flags.writeable = False
    return values


def _scaled(series: dict[str, Array], keys: tuple[str, ...], factor: Array) -> dict[str, Array]:
    return series | {key: _frozen(series[key] * factor) for key in keys if key in series}


def _with_agent_noise(inputs: Inputs, spec: AgentNoiseSpec, kind: str) -> Inputs:
    keys, field = AGENT_SERIES[kind], Field(spec, inputs.clock, inputs.scenario.seed, kind)
    owners = [row for row, own in enumerate(inputs.agents) if own.series.keys() & keys]
    if not owners:
        notice = f"uncertainty.{kind} changes nothing, since no agent has `{keys[0]}`."
        return replace(inputs, notices=(*inputs.notices, notice))
    agents = list(inputs.agents)
    for row in owners:
        agent = agents[row].spec
        if spec.range_km is not None and agent.position_km is None:
            raise ScenarioError(f"{agent.name} has no place; give it position_km, or leave out range_km")
        factor = noise(field.at(agent.name, agent.position_km), spec.deviation)
        agents[row] = replace(agents[row], series=_scaled(agents[row].series, keys, factor))
    return replace(inputs, agents=agents)


def _with_price_noise(inputs: Inputs, spec: PriceNoiseSpec) -> Inputs:
    normal = wandering(inputs.clock, spec.memory_hours, inputs.scenario.seed, "price")[:, 0]
    keys, factor = _PRICES[spec.applies_to], noise(normal, spec.deviation)
    agents = [replace(own, series=_scaled(own.series, keys, factor)) for own in inputs.agents]
    return replace(inputs, series=_scaled(inputs.series, keys, factor), agents=agents)


def _resampled(inputs: Inputs, spec: ResampledDaysSpec, read: Read) -> Inputs:
    """The days before the run stay as they were, and so do tariffs that the calendar fixes."""
    pool = _pool(inputs, spec, read)
    entries = drawn_entries(spec, inputs.clock, pool.clock, inputs.scenario.seed)

    def redrawn(holder: Spec, stated: dict[str, Array], offered: dict[str, Array]) -> dict[str, Array]:
        return stated | {
            key: _frozen(np.concatenate([values[: inputs.clock.past], offered[key][entries]]))
            for key, values in stated.items()
            if not isinstance(_stated_at(holder, key), TariffSeries | float)
        }

    agents = [
        replace(own, series=redrawn(own.spec, own.series, donor.series))
        for own, donor in zip(inputs.agents, pool.agents, strict=True)
    ]
    notices = [
        f"In the pool of uncertainty.days: {text}" for text in pool.notices if text not in inputs.notices
    ]
    series = redrawn(inputs.scenario, inputs.series, pool.series)
    return replace(inputs, series=series, agents=agents, notices=(*inputs.notices, *notices))


def _pool(inputs: Inputs, spec: ResampledDaysSpec, read: Read) -> Inputs:
    if spec.first is None or spec.last is None:
        return inputs
    scenario, days = inputs.scenario, (spec.last - spec.first).days + 1
    limits.check_run("the pool", len(inputs.agents), days * 1440 // scenario.time.step_minutes)
    time = scenario.time.model_copy(update={"start": spec.first, "days": days, "slots": None})
    market = scenario.market.model_copy(update={"forecast": "perfect"})  # the pool needs no history
    pool = scenario.model_copy(update={"time": time, "market": market})
    pool._label = f"reading the pool from {spec.first} to {spec.last} as a run"
    return read(pool)


def _stated_at(holder: Any, key: str) -> Any:
    for part in key.split("."):
        holder = holder[int(part)] if isinstance(holder, list) else getattr(holder, part, None)
    return holder
