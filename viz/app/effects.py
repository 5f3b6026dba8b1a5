"""Which settings can change nothing in a scenario as it is set, and why. Tests hold each against runs."""

from ...scenarios.schema.agent import AgentSpec
from ...scenarios.schema.scenario import Scenario
from .controls import BATTERY_KEY, IMBALANCE_KEY, PREMIUM_KEY
from .frame import Setting
from .glossary import term

_BY_RULE = ("mid-market", "supply-demand-ratio", "sharing", "none")
_NO_BIDS = (*_BY_RULE, "admm", "central", "planner")
_REAL_TIME = ("lyapunov", "auction", "truthful-auction")
_NO_BARGAINING = (*_BY_RULE, *_REAL_TIME, "central", "planner")
_NO_TALK = ("sharing", "none", "central")
_QUEUES = ("lyapunov", "zhu", "zhu-running-cost", "zero-intelligence")
_MESSAGES = ("network.message_loss", "network.message_delay_rounds")
_LINKS = ("network.ohm_per_km", "network.link_outages")
_FORECAST = ("market.forecast", "market.forecast_error")
_SHARING = ("market.sharing.rule", "market.sharing.price", PREMIUM_KEY)


def without_effect(setting: Setting) -> dict[str, str]:
    """The reason for each such key."""
    scenario, specs, links = setting.scenario, setting.specs, setting.links
    mechanism = scenario.market.mechanism
    under = f"Under “{term('market.mechanism', mechanism).label}”"
    # Dynamic prices rest on announcements of forecasts, and a retailer or an operator hears from agents too.
    announced = scenario.dynamic_pricing is not None
    priced = scenario.retailer is not None and mechanism != "none"
    overseen = announced or priced or _keeps_limits(scenario)
    strategies = {spec.strategy or scenario.market.strategy for spec in specs}
    real_time, by_queue = mechanism in _REAL_TIME, strategies <= set(_QUEUES)
    stores = bool(setting.has_battery.any())
    own_tariffs = not overseen and mechanism != "sharing"
    plain = not overseen and not any(spec.ev or spec.building or spec.shiftable_load for spec in specs)
    plain &= scenario.grid.imbalance is None or mechanism == "central"  # schedules rest on forecasts
    is_ruled = not (mechanism == "sharing" and any(spec.serves == "community" for spec in specs))
    shades = [f"agents.{spec.name}.misreport.price_shade" for spec in specs if spec.misreport]
    terms = [f"{IMBALANCE_KEY}.{key}" for key in ("short_per_kwh", "long_per_kwh", "party")]
    layout = scenario.network.links
    unlinked = mechanism != "sharing" and (layout == "none" or isinstance(layout, list))
    unlinked &= not setting.is_plant[links.owner].any()
    rules = [
        (mechanism in _NO_BIDS, shades, f"{under} nobody bids."),
        (mechanism == "central" and scenario.grid.imbalance, terms, f"{under} every schedule comes true."),
        (mechanism == "none", [BATTERY_KEY], f"{under} there is no community to own it."),
        (unlinked, [BATTERY_KEY], "This scenario gives it no link. Sharing by a key needs none."),
        (
            is_ruled and mechanism in _NO_BIDS,
            ["market.strategy"],
            f"{under} a plan or a rule runs every battery.",
        ),
        (all(spec.strategy for spec in specs), ["market.strategy"], "Every agent names its own."),
        (mechanism in _NO_BARGAINING, ["market.settlement"], f"{under} nobody bargains over contracts."),
        (mechanism != "sharing", _SHARING, "Only under “Sharing by a key”, and in its row on Compare."),
        (plain and is_ruled and mechanism in (*_BY_RULE, "central"), _FORECAST, f"{under} nobody forecasts."),
        (plain and real_time and not stores, _FORECAST, "There is no contract or battery to plan."),
        (
            plain and real_time and by_queue,
            _FORECAST,
            "With no contracts, this controller needs no forecast.",
        ),
        (priced and _replaces_export_price(scenario), ["grid.export_price"], "The retailer sets it."),
        *(
            (own_tariffs and _all_state(specs, key), [f"grid.{key}"], "Every agent has its own.")
            for key in ("import_price", "export_price")
        ),
        (mechanism == "none", ["network.fee_per_kwh"], f"{under} nobody trades."),
        (mechanism in ("sharing", "none"), _LINKS, f"{under} no energy goes over links."),
        (mechanism in _NO_TALK and not overseen, [*_MESSAGES, "network.silences"], f"{under} nobody talks."),
        (mechanism == "planner" and not _keeps_limits(scenario), _MESSAGES, f"{under} nobody talks."),
        (
            mechanism == "truthful-auction" and not overseen and by_queue,
            _MESSAGES,
            f"{under} every order reaches the operator.",
        ),
        (not len(links) and not overseen, [*_MESSAGES, "network.silences"], "This scenario has no links."),
        (not len(links), [*_LINKS, "market.settlement"], "This scenario has no links."),
        (not len(links) and mechanism != "sharing", ["network.fee_per_kwh"], "This scenario has no links."),
        (not links.length_km.any(), ["network.ohm_per_km"], "Its links have no length."),
    ]
    return {key: reason for holds, keys, reason in reversed(rules) if holds for key in keys}


def _all_state(specs: list[AgentSpec], price: str) -> bool:
    return all(spec.grid and getattr(spec.grid, price) is not None for spec in specs)


def _replaces_export_price(scenario: Scenario) -> bool:
    """The grid's stands in for a retailer's wholesale price, and a swarm's buy-back price, unless stated."""
    retailer = scenario.retailer
    if retailer is None or retailer.wholesale_sell_price is None:
        return False
    return retailer.strategy == "planner" or retailer.swarm.buy_back_price is not None


def _keeps_limits(scenario: Scenario) -> bool:
    return scenario.feeder is not None and scenario.feeder.limits == "keep"
