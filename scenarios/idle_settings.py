"""Settings that a scenario states, and that its mechanism does not read."""

from collections.abc import Iterator

from .run_data import Inputs
from .schema.base import Spec
from .text import listing

NO_EFFECT = " no effect under the mechanism "
_OF_MARKETS = (
    "settlement", "matching", "battery_to_battery", "price_steps", "tolerance", "max_iterations",
    "central_window_days", "central_gap",
)  # fmt: skip
_OF_LINKS = (
    "links", "voltage_kv", "ohm_per_km", "capacity_kw", "fee_per_kwh_km", "message_loss",
    "message_delay_rounds", "link_outages", "silences",
)  # fmt: skip
_WITHOUT_CONTRACTS = ("lyapunov", "auction", "mid-market", "supply-demand-ratio")


def idle_settings(inputs: Inputs) -> list[str]:
    """A notice of them. Under `none`, which any scenario is run with, only of what is left out."""
    mechanism = inputs.scenario.market.mechanism
    if mechanism == "none":
        owned = [own.spec.name for own in inputs.agents if own.spec.owner == "community"]
        said = f"With no community its plant does not exist, so {listing(owned, 5)} has{NO_EFFECT}none."
        return [said] * bool(owned)
    keys = list(_under_sharing(inputs) if mechanism == "sharing" else _in_a_market(inputs, mechanism))
    return [f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'}{NO_EFFECT}{mechanism}."] * bool(keys)


def _changed(block: Spec, prefix: str, keys: tuple[str, ...]) -> Iterator[str]:
    fields = type(block).model_fields
    for key in keys:
        if getattr(block, key) != fields[key].get_default(call_default_factory=True):
            yield prefix + key


def _stated(block: Spec, prefix: str, keys: tuple[str, ...]) -> Iterator[str]:
    """Those changed, and those spelt out at their default, unless all are: a saved scenario has every key."""
    is_saved = all(key in block.model_fields_set for key, value in block if value is not None)
    spelt = () if is_saved else block.model_fields_set
    for key in keys:
        if (key in spelt and isinstance(getattr(block, key), str | float | int)) or any(
            _changed(block, "", (key,))
        ):
            yield prefix + key


def _of_agents(inputs: Inputs, *keys: str) -> Iterator[str]:
    yield from dict.fromkeys(key for own in inputs.agents for key in _changed(own.spec, "an agent's ", keys))


def _under_sharing(inputs: Inputs) -> Iterator[str]:
    market, network = inputs.scenario.market, inputs.scenario.network
    yield from _stated(market, "market.", _OF_MARKETS)
    yield from _stated(network, "network.", _OF_LINKS)
    yield from _of_agents(inputs, "bargaining_weight")
    if not any(own.spec.serves == "community" for own in inputs.agents):
        yield from _stated(market, "market.", ("strategy",))
    if any(own.spec.strategy and own.spec.serves != "community" for own in inputs.agents):
        yield "the strategy of an agent that serves only its meter"
    if market.sharing and market.sharing.virtual:
        for key in (
            *_changed(market.sharing, "market.sharing.", ("price", "buy_price", "sell_price")),
            *_changed(network, "network.", ("fee_per_kwh",)),
        ):
            yield f"{key} (with `virtual`)"
    elif market.sharing and None not in (market.sharing.buy_price, market.sharing.sell_price):
        for key in _changed(market.sharing, "market.sharing.", ("price",)):
            yield f"{key} (beside buy_price and sell_price)"


def _in_a_market(inputs: Inputs, mechanism: str) -> Iterator[str]:
    scenario = inputs.scenario
    yield from _changed(scenario.market, "market.", ("sharing",))
    yield from _changed(scenario, "", ("community",))
    # In a market the community's own plant serves it by trading, for the community's account.
    if any(own.spec.serves == "community" and own.spec.owner != "community" for own in inputs.agents):
        yield "an agent's serves"
    if mechanism in _WITHOUT_CONTRACTS:
        yield from _changed(scenario.market, "market.", ("settlement",))
