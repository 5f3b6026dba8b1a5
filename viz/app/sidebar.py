"""The side panel: settings, or a lesson."""

from markupsafe import Markup

from . import controls
from .fields import fields
from .lesson_panel import lesson_panel
from .markup import act, button, hint, join, select, switcher, tag, upload_button
from .state import SIDES, State


def sidebar(state: State) -> Markup:
    if not state.view.side_open:
        return Markup()
    body = _settings(state) if state.view.side == "settings" else lesson_panel(state)
    return join([switcher(SIDES, state.view.side, "side"), tag(f"div.panel.{state.view.side}", body)])


def _settings(state: State) -> Markup:
    choice, frame = state.choice, state.frame
    sources = state.sources | {choice.key: state.sources.get(choice.key, choice.name)}
    parts = [
        select(sources, choice.key, act("scenario"), aria_label="Scenario"),
        hint(frame.setting.scenario.description) if frame else None,
        upload_button(
            "Upload a scenario, or meter exports",
            title="Choose a .yaml file together with the files that it names, meter exports alone, or a .zip",
        ),
    ]
    for heading, listed in controls.sections(frame.setting.scenario).items() if frame else ():
        parts += [tag("h2", heading), fields(state, listed)]
        if heading == "Community" and not any(each.key.startswith("groups.") for each in listed):
            parts.append(hint("This scenario names its agents, so their number and devices are fixed."))
    parts.append(hint("A change starts the run again."))
    parts.append(
        button(
            "Back to the scenario's own",
            act("defaults"),
            "small",
            disabled=choice == choice.without_own() and not state.entries,
        )
    )
    return join(parts)
