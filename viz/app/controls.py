"""The settings that the page offers, and the scenario keys that they change."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ...scenarios.errors import ScenarioError
from ...scenarios.schema.choices import CHOICES
from ...scenarios.schema.grid import ImbalanceSpec
from ...scenarios.schema.groups import GroupSpec
from ...scenarios.schema.scenario import Scenario
from ...scenarios.schema.sharing import RULES, SharingSpec
from . import additions
from .choice import OFF, Choice
from .entries import for_page, number_in, without_file
from .glossary import term
from .rounding import price_unit

MOST_MEMBERS = 5000
MOST_GROUPS = 4  # with more, only their sizes are offered
OUTAGE_HOURS = 3
SHARED_DEVICES = {"pv": "With PV", "battery": "With a battery"}
HOME_DEVICES = {
    "building": ("With a heat pump", additions.HEAT_PUMP),
    "ev": ("With a vehicle", additions.VEHICLE),
}
BATTERY_KEY, IMBALANCE_KEY = "community.battery_kwh", "grid.imbalance"
PREMIUM_KEY = "market.sharing.premium_per_kwh"


@dataclass(frozen=True)
class Control:
    """A list if it has `options`, a slider if it is a `share`, and else a box for a number."""

    key: str
    label: str
    value: Any
    unit: str = ""
    options: tuple[str, ...] = ()
    share: bool = False
    whole: bool = False
    redraws: bool = False  # whether it can change which agents and links there are
    least: float = -math.inf
    most: float = math.inf
    blank: str = ""  # what an empty box, or a slider at zero, stands for
    implies: Mapping[str, Any] = field(default_factory=dict)
    as_value: Callable[[Any], Any] = lambda entered: entered  # of the key
    sets: str = ""  # the scenario's key, if that is not `key`

    @property
    def target(self) -> str:
        return self.sets or self.key

    @property
    def typed(self) -> str:
        """Its value as a user would enter it."""
        if self.share:
            return f"{100 * self.value:g}"
        return "" if self.value is None else str(self.value).removesuffix(".0")

    @property
    def said(self) -> str:
        """Its name and value, for a row of a table."""
        if self.options:
            return term(self.key, self.value).label
        return f"{self.label} {self.typed or self.blank}{'%' * self.share}"

    def changes(self, typed: str) -> dict[str, Any]:
        """The keys to change when the user has entered something. An empty box undoes the change."""
        if not typed.strip():
            return dict.fromkeys([self.target, *self.implies])
        if self.options:
            if typed not in self.options:
                raise ScenarioError(f"{self.label}: {typed!r} is not one of {', '.join(self.options)}")
            return {self.target: self.as_value(typed)}
        return {self.target: self.as_value(self.number(typed)), **self.implies}

    def number(self, typed: str) -> float:
        if math.isnan(value := number_in(typed, self.whole)):
            raise ScenarioError(f"{self.label}: {typed!r} is not a number; write it like 12 or 0.25")
        if value < self.least:
            raise ScenarioError(f"{self.label}: got {value:g}; give at least {self.least:g}")
        if value > self.most and self.redraws:
            raise ScenarioError(
                f"{self.label}: the page takes up to {self.most:,}; use `peerwatt run` for more"
            )
        if value > self.most:
            raise ScenarioError(f"{self.label}: got {value:g}; give at most {self.most:g}")
        return round(value / 100, 6) if self.share else value


def sections(scenario: Scenario) -> dict[str, list[Control]]:
    """The controls that suit a scenario, under their headings."""
    market, network = scenario.market, scenario.network
    error = market.forecast_error if market.forecast == "noisy" else 0.0
    return {
        "Market": [
            Control("market.mechanism", "Mechanism", market.mechanism, options=tuple(scenario.mechanisms())),
            *(_sharing(scenario) if market.mechanism == "sharing" or market.sharing else ()),
            Control("market.strategy", "Controller", market.strategy, options=tuple(CHOICES["strategy"])),
            Control(
                "market.settlement", "Settlement", market.settlement, options=tuple(CHOICES["settlement"])
            ),
            Control("market.forecast", "Forecast", market.forecast, options=tuple(CHOICES["forecaster"])),
            Control(
                "market.forecast_error",
                "Forecast error",
                error,
                share=True,
                blank="" if market.foresees else "unset",
                implies={"market.forecast": "noisy"},
            ),
            Control("seed", "Seed", scenario.seed, whole=True, redraws=True),
            Control("time.days", "Days", scenario.time.days, whole=True, blank="as stated"),
        ],
        "Community": [*_community(scenario), _shared_battery(scenario), *_liars(scenario)],
        f"Prices ({price_unit(scenario)})": [
            _price(scenario, "import_price", "Import price"),
            _price(scenario, "export_price", "Export price"),
            Control("network.fee_per_kwh", "Fee", network.fee_per_kwh),
            *_imbalance(scenario)[: None if scenario.grid.imbalance else 1],
        ],
        **({"Rest of the bill": stated} if (stated := _stated(scenario, _bill(scenario))) else {}),
        "Network and faults": [
            *_lines(scenario),
            Control("network.message_loss", "Messages lost", network.message_loss, share=True),
            Control(
                "network.message_delay_rounds", "Delay", network.message_delay_rounds, "rounds", whole=True
            ),
            _outages(scenario, "grid_outages", "Grid outages"),
            _outages(scenario, "link_outages", "Link outages"),
            _outages(scenario, "silences", "Silences"),
        ],
    }


def offered(scenario: Scenario) -> list[Control]:
    """With those that are on show only beside another's choice, so that their order never matters."""
    lists = *sections(scenario).values(), _sharing(scenario), _imbalance(scenario), _bill(scenario)
    return list({each.key: each for listed in lists for each in listed}.values())


def find(scenario: Scenario, key: str) -> Control | None:
    """The control of a key. No other key can be changed from the page."""
    return next((each for each in offered(scenario) if each.key == key), None)


def entered(choice: Choice, texts: Mapping[str, str]) -> Choice:
    """With what was typed for some keys. A key that is stated beats one that another implies.

    A text means what it does in the scenario as it was given, so it means the same in a link.
    """
    if not texts:
        return choice
    given, scenario = choice.as_given.changes, choice.as_given.scenario()
    choice = replace(choice, given=given)
    by_key = {each.key: each for each in offered(scenario)}
    for key, typed in texts.items():
        if key not in by_key:
            raise ScenarioError(f"the link sets {key!r}, which the page does not offer for this scenario")
        changes = by_key[key].changes(typed)
        if typed.strip():  # a choice that needs no change keeps what the command line gave
            changes = {name: given.get(name) if value is None else value for name, value in changes.items()}
        changes = {name: value for name, value in changes.items() if name == key or name not in texts}
        earlier = {name: text for name, text in choice.entered.items() if name not in changes}
        choice = replace(choice.changed(changes), entered=earlier | {key: typed})
    try:
        choice.scenario()
    except ScenarioError as error:
        raise ScenarioError(in_labels(str(error), choice, scenario)) from None
    return choice


def in_labels(message: str, choice: Choice, scenario: Scenario) -> str:
    """A message about `choice`, in the words of a scenario's controls. A user's own file keeps its keys."""
    listed = offered(scenario)
    if choice.upload and not choice.is_own_data:
        listed = [each for each in listed if each.key in choice.entered]
    else:
        message = without_file(message, choice.file)
    message = for_page(message, {each.key: each.label for each in listed})
    for control in (each for each in listed if message.startswith(f"{each.label}: ")):
        for option in control.options:
            message = re.sub(rf"(?<= ){option}(?![\w-])", f"“{term(control.key, option).label}”", message)
    return message


def same_network(scenario: Scenario, choice: Choice, other: Choice) -> bool:
    """Whether `other` is sure to have the agents and links of `choice`, whose scenario this is."""
    harmless = {key for each in offered(scenario) if not each.redraws for key in (each.key, *each.implies)}
    return choice.source == other.source and _differing(choice, other) <= harmless


def _differing(one: Choice, other: Choice) -> set[str]:
    return {key for key in {*one.changes, *other.changes} if one.changes.get(key) != other.changes.get(key)}


def changed(scenario: Scenario, choice: Choice, base: Choice) -> list[Control]:
    """The controls of `choice`, whose scenario this is, that the user has moved away from `base`."""
    keys = _differing(choice, base)
    return [each for each in offered(scenario) if each.target in keys] if keys else []


def row_label(scenario: Scenario, choice: Choice) -> str:
    """What was tried in a lesson, with the student's own settings. They may leave nothing of the try."""
    assert choice.lesson
    tried, own = choice.lesson.tries[choice.attempt], changed(scenario, choice, choice.without_own())
    implied = [pair for each in own for pair in each.implies.items()]
    said = [each.said for each in own if (each.key, each.value) not in implied]
    is_replaced = tried.changes and set(tried.changes) <= {each.target for each in own}
    return ", ".join(said if is_replaced else [tried.short, *said])


def _community(scenario: Scenario) -> Iterator[Control]:
    groups = {name: group for name, group in scenario.groups.items() if name != additions.SHARED_BATTERY}
    for name, group in groups.items():
        yield Control(
            f"groups.{name}.count",
            "Agents",
            group.count,
            f"in {name}",
            whole=True,
            redraws=True,
            most=MOST_MEMBERS,
        )
        if len(groups) <= MOST_GROUPS:
            yield from _devices(f"groups.{name}", group)


def _devices(where: str, group: GroupSpec) -> Iterator[Control]:
    """The shares that have each. Homes can be given a device that their group does not describe."""
    agent, load = group.agent, group.agent.get("load")
    for device, label in SHARED_DEVICES.items():
        if device in agent:
            yield Control(f"{where}.shares.{device}", label, group.shares.get(device, 1.0), share=True)
    for device, (label, example) in HOME_DEVICES.items():
        key = f"{where}.shares.{device}"
        if (stated := agent.get(device)) and (device == "ev" or "heat_pump" in stated):
            yield Control(key, label, group.shares.get(device, 1.0), share=True)
        elif not stated and isinstance(load, Mapping) and load.get("generate") == "household":
            yield Control(key, label, 0.0, share=True, implies={f"{where}.agent.{device}": example})


def _shared_battery(scenario: Scenario) -> Control:
    return Control(
        BATTERY_KEY,
        "Shared battery",
        additions.battery_kwh(scenario) or None,
        "kWh",
        redraws=True,
        least=0,
        most=1_000_000,
        blank="none",
        as_value=partial(additions.battery_value, scenario),
        sets=additions.battery_key(scenario),
    )


def _liars(scenario: Scenario) -> list[Control]:
    liars = {agent.name: agent.misreport for agent in scenario.agents if agent.misreport}
    return [
        Control(f"agents.{name}.misreport.price_shade", "Price shade", lie.price_shade, f"of {name}", least=0)
        for name, lie in list(liars.items())[:MOST_GROUPS]
    ]


def _imbalance(scenario: Scenario) -> list[Control]:
    """The switch, and then its terms. Switching it on keeps a scenario's own."""
    stated, values = scenario.grid.imbalance, {"off": OFF, "on": None}
    if stated is None:
        values["on"] = additions.IMBALANCE
    terms = stated or ImbalanceSpec()
    prices = {"short_per_kwh": "Short price", "long_per_kwh": "Long price"}
    return [
        Control(
            IMBALANCE_KEY, "Imbalance", "on" if stated else "off", options=(*values,), as_value=values.get
        ),
        *(
            Control(f"{IMBALANCE_KEY}.{key}", label, _flat(getattr(terms, key)), blank="varies")
            for key, label in prices.items()
        ),
        Control(f"{IMBALANCE_KEY}.party", "Charged on", terms.party, options=("agent", "community")),
    ]


def _bill(scenario: Scenario) -> list[Control]:
    """The further lines that a country's template has."""
    grid, sharing, money = scenario.grid, scenario.market.sharing or SharingSpec(), scenario.currency
    per_kw = grid.capacity.per_kw_month if grid.capacity else None
    return [
        Control(
            "grid.vat",
            "VAT",
            round(100 * grid.vat, 6),
            "%, on top of the prices",
            least=0,
            most=100,
            as_value=lambda percent: round(percent / 100, 8),
        ),
        Control("grid.standing_per_day", "Standing charge", grid.standing_per_day, f"{money} a day".strip()),
        Control("grid.capacity.per_kw_month", "Capacity charge", per_kw, f"{money} a kW and month".strip()),
        Control(PREMIUM_KEY, "Premium", _flat(sharing.premium_per_kwh), price_unit(scenario), blank="varies"),
    ]


def _stated(scenario: Scenario, listed: list[Control]) -> list[Control]:
    """Those whose keys the scenario gives."""

    def is_given(block: Any, key: str) -> bool:
        name, _, inner = key.partition(".")
        return name in getattr(block, "model_fields_set", ()) and (
            not inner or is_given(getattr(block, name), inner)
        )

    return [each for each in listed if is_given(scenario, each.key)]


def _flat(price: object) -> float | None:
    return price if isinstance(price, int | float) else None


def _sharing(scenario: Scenario) -> list[Control]:
    sharing = scenario.market.sharing or SharingSpec()
    blank = "midway" if sharing.price is None else "varies"
    return [
        Control("market.sharing.rule", "Key", sharing.rule, options=RULES),
        Control(
            "market.sharing.price", "Shared price", _flat(sharing.price), price_unit(scenario), blank=blank
        ),
    ]


def _lines(scenario: Scenario) -> list[Control]:
    """A feeder brings its own resistances."""
    if (feeder := scenario.feeder) is None:
        return [Control("network.ohm_per_km", "Resistance", scenario.network.ohm_per_km, "Ω/km")]
    storage = "idle" if feeder.idle_storage else "in use"
    return [
        Control("feeder.limits", "Limits", feeder.limits, options=("report", "keep")),
        Control(
            "feeder.source_voltage_pu", "Grid voltage", feeder.source_voltage_pu, "pu", blank="as stated"
        ),
        Control(
            "feeder.idle_storage",
            "Storage",
            storage,
            options=("in use", "idle"),
            redraws=True,
            as_value="idle".__eq__,
        ),
    ]


def _price(scenario: Scenario, key: str, label: str) -> Control:
    unit = "before the retailer's pricing" * (scenario.retailer is not None)
    return Control(f"grid.{key}", label, _flat(getattr(scenario.grid, key)), unit, blank="varies")


def _outages(scenario: Scenario, key: str, label: str) -> Control:
    """Seeded outages at a rate. A scenario's own timetable stands until the user enters one."""
    listed = getattr(scenario.network, key)
    plain = len(listed) == 1 and listed[0].model_fields_set == {"per_day", "hours"}
    rate = listed[0].per_day if plain and listed[0].hours == OUTAGE_HOURS else None

    def as_value(per_day: float) -> list[dict[str, float]]:
        return [{"per_day": per_day, "hours": OUTAGE_HOURS}] if per_day else []

    return Control(
        f"network.{key}",
        label,
        rate if listed else 0,
        f"{OUTAGE_HOURS} h, per day",
        blank="as stated",
        as_value=as_value,
    )
