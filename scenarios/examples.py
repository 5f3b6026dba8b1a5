"""A template's example prices, for as long as a scenario still has them."""

from typing import Any

from .schema.scenario import Scenario

EXAMPLES = "Example prices are still in use"


def examples_notice(scenario: Scenario) -> list[str]:
    """A warning that names each one, if there is any."""
    stated = scenario.examples if scenario.examples is not None else _unlisted(scenario)
    if not (left := _unchanged(scenario, stated)):
        return []
    named = ", ".join(f"{key} {value:g}" for key, value in left.items())
    return [
        f"{EXAMPLES}, so these figures are not yours: {named}. Put in your own. Where yours is the same, "
        f"{'set `examples: {}`' if scenario.examples is None else 'take it out of `examples`'}."
    ]


def _unchanged(scenario: Scenario, examples: dict[str, float]) -> dict[str, float]:
    return {key: value for key, value in examples.items() if _at(scenario, key) == value}


def _unlisted(scenario: Scenario) -> dict[str, float]:
    """Templates of release 0.2 list none. They are known by their currency, zone and three prices."""
    from .countries import COUNTRIES, example_prices

    fitting = [
        _unchanged(scenario, example_prices(country))
        for country in COUNTRIES.values()
        if (country.currency, country.timezone) == (scenario.currency, scenario.time.timezone)
    ]
    return max((each for each in fitting if len(each) >= 3), key=len, default={})


def _at(block: Any, key: str) -> Any:
    for part in key.split("."):
        block = getattr(block, part, None)
    return block
