"""What devices need from the scenario beyond the series that their keys name."""

from dataclasses import replace

from .errors import within
from .run_data import AgentInputs, Inputs
from .schema.generated import GeneratedHeat, GeneratedTemperature
from .schema.series import Quantity
from .series import SeriesResolver
from .stays import listed

OUTDOOR = "building.heat_pump.outdoor_c"
ASSUMED_WEATHER = (
    "A heat pump was given no `cop` and no `outdoor_c`, so its COP follows `{generate: temperature}`."
)


def equipped(inputs: Inputs, resolver: SeriesResolver) -> Inputs:
    """The inputs with vehicles' stays as lists, and with an outdoor temperature for each heat pump's COP."""
    agents, notices = [], dict.fromkeys(inputs.notices)
    for own in inputs.agents:
        spec, building = own.spec, own.spec.building
        if spec.ev and spec.ev.stays is not None:
            with within(f"{inputs.scenario._label}: agents.{spec.name}.ev.stays"):
                ev = listed(spec.ev, inputs.scenario, inputs.clock, spec.name)
            own = replace(own, spec=spec.model_copy(update={"ev": ev}))
        if building and building.heat_pump and building.heat_pump.cop is None and OUTDOOR not in own.series:
            own = _with_outdoor(own, resolver)
            if not building.indoor and not isinstance(building.heat_load, GeneratedHeat):
                notices[ASSUMED_WEATHER] = None
        agents.append(own)
    return replace(inputs, agents=agents, notices=tuple(notices))


def _with_outdoor(own: AgentInputs, resolver: SeriesResolver) -> AgentInputs:
    """With the room's outdoor temperature, or else that of the weather behind its heat load."""
    assert own.spec.building is not None
    outdoor_c, heat = own.series.get("building.indoor.outdoor_c"), own.spec.building.heat_load
    if outdoor_c is None:
        place = (
            heat.model_dump(include={"site", "shift_days", "offset"})
            if isinstance(heat, GeneratedHeat)
            else {}
        )
        weather = GeneratedTemperature(generate="temperature", **place)
        outdoor_c = resolver.one(weather, Quantity("level"), OUTDOOR, own.spec.name)
    return replace(own, series=own.series | {OUTDOOR: outdoor_c})
