"""The series of `market.sharing`, and the checks that need to know the members."""

from collections.abc import Sequence

import numpy as np

from .arrays import Array
from .clock import Clock
from .errors import ScenarioError
from .schema.agent import AgentSpec
from .schema.series import Quantity
from .schema.sharing import SharingSpec
from .series import SeriesResolver
from .text import suggestion

PREFIX = "market.sharing."
KEYS, PRICE, PREMIUM = f"{PREFIX}keys.", f"{PREFIX}price", f"{PREFIX}premium_per_kwh"
BUY_PRICE, SELL_PRICE = f"{PREFIX}buy_price", f"{PREFIX}sell_price"
KEY_SUM_TOLERANCE = 1e-9


def sharing_series(resolver: SeriesResolver) -> dict[str, Array]:
    """The price, the premium and each member's key, by dotted key."""
    spec = resolver.scenario.market.sharing
    if spec is None:
        return {}
    series = resolver.all_in(spec.model_copy(update={"keys": None}), prefix=PREFIX)
    for name, key in (spec.keys or {}).items():
        series[KEYS + name] = resolver.one(key, Quantity("level"), KEYS + name, None)
    return series


def consumes(agent: AgentSpec) -> bool:
    """Whether it has `meter.import` or `load`, and so gets an equal share by default."""
    return agent.load is not None or (agent.meter is not None and "import" in agent.meter.registers)


def produces(agent: AgentSpec) -> bool:
    """Whether it has anything that could export."""
    plant = (
        agent.pv,
        agent.wind_turbine,
        agent.generator,
        agent.building,
        agent.meter and agent.meter.export,
    )
    return any(part is not None and part != 0 for part in plant)


def check_sharing(
    spec: SharingSpec, agents: Sequence[AgentSpec], series: dict[str, Array], clock: Clock
) -> None:
    """Refuse unknown members, negative keys, and keys that would give away more than a producer has."""
    names = {agent.name for agent in agents}
    named = [("keys", name) for name in spec.keys or {}]
    for member, sources in (spec.sources or {}).items():
        named += [("sources", member), *((f"sources.{member}", source.producer) for source in sources)]
    for place, name in named:
        if name not in names:
            raise ScenarioError(
                f"{PREFIX}{place}: unknown member {name!r}; {suggestion(name, names)}use a name from `agents`"
            )
    keys = {name: series[KEYS + name][clock.past :] for name in spec.keys or {}}
    for name, key in keys.items():
        if key.min() < 0:
            raise ScenarioError(
                f"{KEYS}{name}: it is {_extreme(key, key.argmin(), clock)}; make it 0 or more"
            )
    if spec.rule == "priority" and spec.sources:
        _check_sources(spec)
    elif spec.rule in ("fixed", "priority") and keys:
        _check_shares(keys, [agent.name for agent in agents if produces(agent)], clock)


def _extreme(values: Array, slot: np.intp, clock: Clock) -> str:
    when = "" if values.min() == values.max() else f" at {clock.times[int(slot)]:%Y-%m-%d %H:%M}"
    return f"{values[slot]:.10g}{when}"


def _check_shares(keys: dict[str, Array], producers: list[str], clock: Clock) -> None:
    for name, key in keys.items():
        if key.max() > 1 + KEY_SUM_TOLERANCE:
            cure = f"; for {key.max():g}% write {key.max() / 100:g}" if 2 <= key.max() <= 100 else ""
            raise ScenarioError(
                f"{KEYS}{name}: it is {_extreme(key, key.argmax(), clock)}, above 1; a key is a share{cure}"
            )
    total = np.sum(list(keys.values()), axis=0)
    for producer in producers:
        offered = total - keys.get(producer, 0)
        if offered.max() > 1 + KEY_SUM_TOLERANCE:
            raise ScenarioError(
                f"{PREFIX}keys: the keys to the export of {producer!r} sum to "
                f"{_extreme(offered, offered.argmax(), clock)}, more than 1; "
                "lower them, or use `rule: relative`"
            )


def _check_sources(spec: SharingSpec) -> None:
    offered: dict[str, float] = {}
    for sources in (spec.sources or {}).values():
        for source in sources:
            offered[source.producer] = offered.get(source.producer, 0) + source.key
    for producer, total in offered.items():
        if total > 1 + KEY_SUM_TOLERANCE:
            raise ScenarioError(
                f"{PREFIX}sources: the keys to the export of {producer!r} sum to {total:.10g}, more than 1; "
                "lower them"
            )
