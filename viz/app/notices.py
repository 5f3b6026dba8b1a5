"""What every tab has above it: a problem, work that was put aside, and what to know of the run."""

from markupsafe import Markup

from .. import feeder
from .additions import battery_kwh
from .entries import for_page
from .frame import Frame
from .markup import act, button, join, tag
from .script import Script
from .state import State

MOST_SWITCHES = 8
_SERVES = (
    "an agent's serves has"  # the page's shared battery states it for sharing, and its tab says how it runs
)


def messages(state: State) -> Markup:
    frame, result = state.frame, state.result
    notices = frame.notices if frame else []
    if frame and result and result.summary["slots"] == frame.slot:
        notices = result.summary["notices"]
    if frame and battery_kwh(frame.setting.scenario):
        notices = [notice for notice in notices if not notice.startswith(_SERVES)]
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
            *(tag("p.notice", for_page(notice)) for notice in notices),
        ]
    )


def stepping_in(script: Script) -> str:
    """What the user did to a run that its scenario does not hold, in words."""
    done = ["take-outs"] * bool(script.switches) + ["moves"] * bool(script.moves)
    return f"your {' and '.join(done)}" if done else ""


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
