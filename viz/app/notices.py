"""What every tab has above it: a problem, work that was put aside, and what to know of the run."""

from markupsafe import Markup

from ...scenarios import bundled
from ...scenarios.idle_settings import NO_EFFECT
from .. import feeder
from .choice import Choice
from .controls import in_labels
from .frame import Frame
from .markup import act, button, join, tag
from .script import Script
from .state import State

MOST_SWITCHES = 8


def messages(state: State) -> Markup:
    frame, result = state.frame, state.result
    notices = frame.notices if frame else []
    if frame and result and result.summary["slots"] == frame.slot:
        notices = result.summary["notices"]
    notices = [each for each in notices if NO_EFFECT not in each or _names_own_key(each, state.choice)]
    if frame:
        notices = [in_labels(each, state.choice, frame.setting.scenario) for each in notices]
    problem = tag(
        "div.problem", tag("p", state.problem), button("Close", act("dismiss"), "small"), role="alert"
    )
    breaches = feeder.breaches(result) if result and state.view.tab != "feeder" else []
    see = button("See the feeder", act("tab", "feeder"), "small")
    return join(
        [
            problem if state.problem else None,
            _put_aside(state),
            tag("p.notice.alarm", " ".join(breaches), " ", see) if breaches else None,
            _take_outs(state.script, frame) if frame else None,
            *(tag("p.notice", notice) for notice in notices),
        ]
    )


def stepping_in(script: Script) -> str:
    """What the user did to a run that its scenario does not hold, in words."""
    done = ["take-outs"] * bool(script.switches) + ["moves"] * bool(script.moves)
    return f"your {' and '.join(done)}" if done else ""


def _names_own_key(notice: str, choice: Choice) -> bool:
    """Whether the user wrote what a notice is about. The side panel speaks for its own settings."""
    if choice.lesson or choice.is_own_data:
        return False
    given = choice.as_given.changes
    return choice.source not in bundled.paths() or any(key in notice for key in given)


def _put_aside(state: State) -> Markup | None:
    if not state.put_aside:
        return None
    *earlier, held = state.put_aside
    more = f" Undo again for {len(earlier)} more." * bool(earlier)
    return tag(
        "p.notice.undo",
        f"The run with {held} was put aside.{more} ",
        button("Undo", act("undo"), "small.lead"),
        " ",
        button("Forget it", act("forget"), "small"),
        role="status",
    )


def _take_outs(script: Script, frame: Frame) -> Markup | None:
    """They outlast a change of settings, so some may still lie ahead."""
    links, out, said = frame.setting.links, set[tuple[str, int]](), []
    for slot, kind, place in script.switches:
        out ^= {(kind, place)}
        name = links.names[place] if kind == "agent" else None
        name = name or f"the link between {links.names[links.a[place]]} and {links.names[links.b[place]]}"
        said.append(f"{name} {'out' if (kind, place) in out else 'back'} from slot {slot + 1:,}")
    if not said:
        return None
    more = f"; and {len(said) - MOST_SWITCHES} more" * (len(said) > MOST_SWITCHES)
    return tag("p.notice", f"Your take-outs: {'; '.join(said[:MOST_SWITCHES])}{more}. Reset puts all back.")
