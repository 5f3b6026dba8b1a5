"""A look at a study's data before any run starts: faults, and whether seeds will matter."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

from ...network.conditions import Conditions
from ...network.topology import build_links
from ...scenarios.errors import within
from ...scenarios.inputs import Inputs, resolve
from ...scenarios.schema.base import Spec
from ...scenarios.schema.generated import GeneratedLoad, GeneratedSeries, GeneratedShape
from ...scenarios.schema.outages import OutageSpec
from ...scenarios.uncertainty import AGENT_SERIES
from ...simulation.runner import check_classes
from ...simulation.workers.shipping import own_names
from .plan import Checking, StudyPlan, Variant, unheard

MOST_PREVIEWS = 50
_NOTHING_RANDOM = (
    "Nothing in {} is random, so its replications are identical, but for the way ties are broken, and "
    "their intervals, chances and p-values say nothing about uncertainty. State some, as in "
    "--set uncertainty.load.deviation=0.2"
)
_REDRAWN = (
    "Each seed draws the members of the groups anew, so one name stands for a different building in each "
    "replication."
)


def preview(plan: StudyPlan, checking: Checking = unheard) -> tuple[list[str], list[str]]:
    """Read the variants' data with the first seed, which refuses bad ones.

    Returns a warning if replications will be identical, and the other notices.
    """
    notices: dict[str, None] = {}
    certain: list[Variant] = []
    families = _sample(plan)
    for done, members in enumerate(families):
        checking(done, len(families), "Checking the data")
        family = [plan.variants[index] for index in members]
        # A mechanism that forecasts asks the most of the data.
        variant = min(family, key=lambda member: member.scenario.market.mechanism in ("none", "central"))
        with within(f"sweep {variant.name}") if variant.name else nullcontext():
            inputs = resolve(variant.scenario.model_copy(update={"seed": plan.seeds[0]}))
            Conditions(inputs, build_links(inputs)[0])
            if plan.agent_class is not None:
                check_classes(
                    plan.agent_class, inputs, [each.scenario.market.mechanism for each in plan.variants]
                )
        notices |= dict.fromkeys(inputs.notices)
        if any(group.count for group in variant.scenario.groups.values()):
            notices[_REDRAWN] = None
        elif plan.agent_class is None and not _is_random(inputs):
            certain += [member for member in family if not own_names(member.scenario)]
    if not certain or len(plan.seeds) == 1:
        return [], list(notices)
    some = f"the variant {certain[0].name}" + (f" (and {len(certain) - 1} more)" * (len(certain) > 1))
    every = len(certain) == sum(map(len, families))
    return [_NOTHING_RANDOM.format("this scenario" if every else some)], list(notices)


def _sample(plan: StudyPlan) -> list[list[int]]:
    """Every family; or, of very many, those on a line from each key's first value to its last.

    Of a design, they are evenly spaced.
    """
    families = plan.families()
    if len(families) <= MOST_PREVIEWS:
        return families
    if plan.design:
        return [families[step * (len(families) - 1) // (MOST_PREVIEWS - 1)] for step in range(MOST_PREVIEWS)]
    values = {key: list(dict.fromkeys(one.spellings[key] for one in plan.variants)) for key in plan.keys}
    line = [
        {key: texts[round(step * (len(texts) - 1) / (MOST_PREVIEWS - 1))] for key, texts in values.items()}
        for step in range(MOST_PREVIEWS)
    ]
    chosen = dict.fromkeys(variant.family for variant in plan.variants if variant.spellings in line)
    return [families[family] for family in chosen]


def _is_random(inputs: Inputs) -> bool:
    scenario = inputs.scenario
    if scenario.retailer:  # its search is seeded
        return True
    if "zero-intelligence" in (own.spec.strategy or scenario.market.strategy for own in inputs.agents):
        return True
    forecasts = [each for own in inputs.agents for each in (own.spec.forecast or {}).values()]
    if "noisy" in (scenario.market.forecast, *forecasts) and scenario.market.forecast_error:
        return True
    if 0 < scenario.network.message_loss < 1 or scenario.network.message_delay_rounds:
        return True
    if stated := scenario.uncertainty:
        if stated.days or (stated.price and stated.price.deviation):
            return True
        for kind, keys in AGENT_SERIES.items():
            noise = getattr(stated, kind)
            if noise and noise.deviation and any(own.series.keys() & keys for own in inputs.agents):
                return True
    return any(map(_is_drawn, _blocks(scenario)))


def _blocks(value: Any) -> Iterator[Spec]:
    if isinstance(value, Spec):
        yield value
        for _, inner in value:
            yield from _blocks(inner)
    elif isinstance(value, list) and value and isinstance(value[0], Spec):
        for item in value:
            yield from _blocks(item)


def _is_drawn(block: Spec) -> bool:
    if isinstance(block, GeneratedShape):
        return bool(block.day_noise or block.slot_noise)
    if isinstance(block, GeneratedLoad):
        return bool(block.variety)
    if isinstance(block, GeneratedSeries):
        return bool(getattr(block, "shift_days", True))
    return isinstance(block, OutageSpec) and bool(block.per_day)
