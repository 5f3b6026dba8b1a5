"""From a scenario to the data of its run: groups, series, the feeder's customers, then uncertainty."""

from dataclasses import replace

from .arrays import Array
from .clock import Clock
from .equipment import equipped
from .errors import ScenarioError, within
from .examples import examples_notice
from .forecasts import days_before_run, forecast_series
from .groups import expand
from .netting import netting_notices
from .places import on_flat_map
from .run_data import CO2, REACTIVE, AgentInputs, Inputs
from .schema.base import Spec
from .schema.scenario import Scenario
from .schema.series import Quantity
from .series import SeriesResolver
from .sharing import check_sharing, sharing_series
from .stays import check_drawn
from .uncertainty import with_uncertainty

__all__ = ["REACTIVE", "AgentInputs", "Inputs", "drawn", "resolve"]

MOST_CO2_KG_PER_KWH = 2


def resolve(scenario: Scenario, defer: bool = False) -> Inputs:
    """Read the scenario's files, and draw its generated parts and its uncertainty.

    With `defer`, agents' generated load and PV may stay as they are stated, until they are `drawn`.
    """
    stated = _as_stated(scenario, defer and not (scenario.uncertainty or scenario.feeder))
    inputs = with_uncertainty(stated, _as_stated)
    return replace(inputs, notices=(*examples_notice(scenario), *inputs.notices, *netting_notices(inputs)))


def drawn(inputs: Inputs) -> Inputs:
    """With the series that `resolve` has deferred."""
    resolver, power = SeriesResolver(inputs.scenario, inputs.clock), Quantity("power")

    def of(own: AgentInputs) -> dict[str, Array]:
        left = {key: each for key, each in own.series.items() if isinstance(each, Spec)}
        return own.series | {key: resolver.one(each, power, key, own.spec.name) for key, each in left.items()}

    return replace(inputs, agents=[replace(own, series=of(own)) for own in inputs.agents])


def _as_stated(scenario: Scenario, defer: bool = False) -> Inputs:
    specs = [*on_flat_map(scenario.agents, scenario._label), *expand(scenario)]
    market = scenario.market
    clock = Clock.of(scenario.time, market.history_days, days_before_run(market, specs))
    with within(scenario._label):
        check_drawn([spec.ev for spec in specs if spec.ev], clock)
    resolver = SeriesResolver(scenario, clock, defer)
    shared = resolver.all_in(scenario.grid, prefix="grid.") | sharing_series(resolver)
    if CO2 in shared:
        _check_co2(shared[CO2][clock.past :], scenario._label)
    if scenario.retailer:
        shared |= resolver.all_in(scenario.retailer, prefix="retailer.")
    agents = [
        AgentInputs(spec, resolver.all_in(spec, agent=spec.name) | forecast_series(resolver, spec))
        for spec in specs
    ]
    resolver.check_by_the_sun(agents)
    inputs = Inputs(scenario, clock, shared, agents, tuple(resolver.notes))
    if scenario.feeder:
        from .feeder.seating import on_feeder

        inputs = on_feeder(inputs, scenario.feeder)
    elif seated := [spec.name for spec in specs if spec.bus is not None]:
        raise ScenarioError(
            f"{scenario._label}: agents.{seated[0]}.bus: there is no `feeder`; add one or remove `bus`"
        )
    if not inputs.agents:
        raise ScenarioError(f"{scenario._label}: agents: there are none; list at least one")
    if sharing := scenario.market.sharing:
        with within(scenario._label):
            check_sharing(sharing, [own.spec for own in inputs.agents], shared, clock)
    return _with_weather(equipped(inputs, resolver), resolver)


def _with_weather(inputs: Inputs, resolver: SeriesResolver) -> Inputs:
    """Once all series are read."""
    resolver.weather.check_site_weather()
    weather = resolver.weather.uses.sentences()
    notices = dict.fromkeys((*inputs.notices, *resolver.notes))
    return replace(inputs, weather=weather, is_measured=resolver.has_measurements, notices=tuple(notices))


def _check_co2(kg_per_kwh: Array, label: str) -> None:
    for extreme in (kg_per_kwh.min(), kg_per_kwh.max()):
        if not 0 <= extreme <= MOST_CO2_KG_PER_KWH:
            raise ScenarioError(
                f"{label}: {CO2}: it reaches {extreme:g}; give 0 to {MOST_CO2_KG_PER_KWH} kg for a kWh. "
                "For a file in grams, set `scale: 0.001`"
            )
