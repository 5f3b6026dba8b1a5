"""What a report's figures rest on, as a table that a reader can hold against bills and contracts."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from markupsafe import Markup

from ..scenarios import yaml_text
from ..scenarios.clock import Clock
from ..scenarios.schema.base import Spec
from ..scenarios.schema.scenario import Scenario
from ..scenarios.schema.series import FileSeries
from ..scenarios.schema.sharing import SharingSpec
from ..simulation.result import Result
from . import page
from .canvas import short

TITLE = "What these figures assume"
EXAMPLE_CO2_KG_PER_KWH = 0.25
RULES = {
    "pro-rata": "in proportion to what each member is using at the time",
    "fixed": "by fixed keys",
    "relative": "by keys, scaled so that each producer offers all it has",
    "repeated": "by keys, with what is left over offered again",
    "priority": "by keys, from each member's producers in order",
}
_MOST_NAMED = 6
_IN_OWN_ROWS = {"import_price", "export_price", "vat", "co2_kg_per_kwh", "standing_per_day"}
Row = tuple[str, str]


def table(scenario: Scenario, weather: Sequence[str], result: Result | None = None) -> Markup:
    """With a run's `result`, prices that change are also given as they turned out."""
    rows = [
        ("Period", _period(scenario)),
        *_tariff(scenario, result),
        *_sharing(scenario, result),
        *_plant(scenario),
        ("Weather", " ".join(weather) or "No series is computed from weather."),
        ("CO₂", _co2(scenario)),
    ]
    return page.terms(
        (title, re.sub("^(from|listed)", lambda word: word[0].title(), text)) for title, text in rows
    )


def _period(scenario: Scenario) -> str:
    time, clock = scenario.time, Clock.of(scenario.time, 1)
    first, days = clock.times[0], round(clock.slots * clock.hours / 24, 1)
    length = f"{days:.10g} days" if days > 1 else f"{clock.slots * clock.hours:.4g} hours"
    return (
        f"{length} from {first.day} {first:%B %Y}, in steps of {time.step_minutes} minutes ({time.timezone})."
    )


def _stated(value: Any) -> str:
    """A series or a block of keys, as the scenario has it."""
    if isinstance(value, FileSeries):
        said = PurePath(str(value.file)).name + (f", column {value.column}" if value.column else "")
        said += f", times {value.scale:g}" * (value.scale != 1) + f", plus {value.add:g}" * bool(value.add)
        return f"from {said}" + ", aligned by weekday" * bool(value.align)
    if isinstance(value, Spec):
        return short(yaml_text.inline(value.model_dump(mode="json", exclude_defaults=True)), 160)
    if isinstance(value, list):
        return f"listed, from {min(value):g} to {max(value):g}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _price(value: Any, scenario: Scenario, per: str = "a kWh") -> str:
    unit = f"{scenario.currency} {per}".strip()
    return f"{value:,.10g} {unit}" if isinstance(value, float) else _stated(value)


def _changed(block: Spec, but: set[str]) -> str:
    fields = type(block).model_fields
    changed = ((key, value) for key, value in block if value != fields[key].default and key not in but)
    return "; ".join(f"{key} {_stated(value)}" for key, value in changed)


def _some(items: list[str], between: str = ", ") -> str:
    more = f"{between}and {len(items) - _MOST_NAMED:,} more" * (len(items) > _MOST_NAMED)
    return between.join(items[:_MOST_NAMED]) + more


def _tariff(scenario: Scenario, result: Result | None) -> list[Row]:
    grid, rows = scenario.grid, []
    for title, key in (("Import price", "import_price"), ("Export price", "export_price")):
        said = f"{_price(getattr(grid, key), scenario)}, without VAT."
        if result and (prices := result.slots[key]).min() < prices.max():
            said += (
                f" Members met {prices.min():.4g} to {prices.max():.4g}, and {prices.mean():.4g} on average."
            )
        rows.append((title, said))
    own = [
        f"{agent.name}: {keys}"
        for agent in scenario.agents
        if agent.grid and (keys := _changed(agent.grid, set()))
    ]
    own += [f"the group {name}" for name, group in scenario.groups.items() if "grid" in group.agent]
    rows += [
        ("Standing charge", f"{_price(grid.standing_per_day, scenario, 'a day')}, for each meter."),
        ("VAT", f"{100 * grid.vat:g}%, on the supplier's charges and the fee, and not between members."),
        ("Other terms", _changed(grid, _IN_OWN_ROWS)),
        ("Own contracts", _some(own, ". ")),
        (
            "Network fee",
            f"{_price(scenario.network.fee_per_kwh, scenario)} from another member, without VAT.",
        ),
    ]
    return [row for row in rows if row[1]]


def _sharing(scenario: Scenario, result: Result | None) -> list[Row]:
    if scenario.market.mechanism != "sharing":
        market = scenario.market.mechanism
        rule = "Nothing is shared." if market == "none" else f"Members trade in a market ({market})."
        return [("Rule", rule), *[("Internal price", "The market sets it.")] * (market != "none")]
    spec = scenario.market.sharing or SharingSpec()
    rule = (
        f"{spec.rule}: {RULES[spec.rule]}, every {spec.period_minutes or scenario.time.step_minutes} minutes."
    )
    if spec.rule != "pro-rata" and not spec.sources:
        keys = [f"{name} {_stated(key)}" for name, key in (spec.keys or {}).items()]
        rule += f" Keys: {_some(keys) or 'equal, for all who import'}."
    rows = [("Rule", rule), ("Internal price", _internal_price(spec, scenario, result))]
    if spec.premium_per_kwh != 0:
        share = f"{100 * spec.premium_to_producers:g}% of it to those who send"
        rows.append(("Premium", f"{_price(spec.premium_per_kwh, scenario)}, {share}."))
    if books := scenario.community:
        costs, fee = (
            _price(each, scenario, "a year") for each in (books.costs_per_year, books.member_fee_per_year)
        )
        rows.append(("Cooperative", f"It costs {costs}, and each member pays it {fee}."))
    return rows


def _internal_price(spec: SharingSpec, scenario: Scenario, result: Result | None) -> str:
    if spec.virtual:
        return "There is none: suppliers bill every kWh."
    paid, got = (spec.price if each is None else each for each in (spec.buy_price, spec.sell_price))
    has_both = None not in (spec.buy_price, spec.sell_price)
    is_flat = isinstance(paid, float) and isinstance(got, float)
    if has_both and isinstance(paid, float) and isinstance(got, float):
        got, paid = sorted((paid, got))
    midway = "midway between the import and the export price"
    pays, gets = (midway if each is None else _price(each, scenario) for each in (paid, got))
    said = f"Receivers pay {pays}, and senders get {gets}."
    if paid == got:
        said = f"{pays[0].upper()}{pays[1:]}."
    elif has_both and not is_flat:
        said = (
            f"Receivers pay the price that is higher on average, and senders get the other: {pays}; {gets}."
        )
    if result and (fair := result.summary.get("fairness")) and not is_flat:
        mean, margin = fair["price"], fair["margin"]
        said += f" On average senders got {mean:.4g}, and receivers paid {mean + margin:.4g}."
    return said


def _plant(scenario: Scenario) -> list[Row]:
    owned = [agent.name for agent in scenario.agents if agent.owner == "community"]
    owned += [name for name, group in scenario.groups.items() if group.agent.get("owner") == "community"]
    alone = "Each member has the same tariff, roof and devices, and deals only with its supplier."
    rows = [("Without the community", alone + f" These do not exist: {_some(owned)}." * bool(owned))]
    serving = [agent.name for agent in scenario.agents if agent.serves == "community"]
    if serving and scenario.market.mechanism == "sharing":
        sight = (
            "past days" if scenario.market.forecast == "history" else f"a {scenario.market.forecast} forecast"
        )
        rows.append(("Stores", f"These serve the community, and go by {sight}: {_some(serving)}."))
    return rows


def _co2(scenario: Scenario) -> str:
    if (stated := scenario.grid.co2_kg_per_kwh) is None:
        return f"{EXAMPLE_CO2_KG_PER_KWH} kg for each kWh imported or exported, as an example."
    unit = " kg" if isinstance(stated, float) else ", in kg"
    return f"{_stated(stated)}{unit} for each kWh imported or exported."
