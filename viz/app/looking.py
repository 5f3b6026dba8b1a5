"""The actions that only change where the user is looking. Each `on_NAME` gives the new view."""

from dataclasses import replace

from .frame import Frame
from .moves import LABELS
from .state import View
from .tabs import TABS
from .tabs.negotiation import positions


def on_tab(view: View, _: Frame | None, tab: str) -> View:
    return replace(view, tab=tab, replaying=False) if tab in TABS else view


def on_side(view: View, _: Frame | None, side: str) -> View:
    return replace(view, side=side, side_open=True)


def on_fold(view: View, _: Frame | None) -> View:
    return replace(view, side_open=not view.side_open)


def on_agent(view: View, frame: Frame | None, row: int | str) -> View:
    if not frame or not 0 <= int(row) < len(frame.agent_in):
        return view
    tab = view.tab if TABS[view.tab].of_one_agent else "agent"
    return replace(view, agent=int(row), link=None, tab=tab, replaying=False, exchange=0)


def on_link(view: View, frame: Frame | None, link: int | None) -> View:
    return replace(view, link=link) if frame and (link is None or 0 <= link < len(frame.link_in)) else view


def on_subject(view: View, _: Frame | None, subject: str) -> View:
    return replace(view, subject=subject)


def on_stage(view: View, _: Frame | None, stage: str) -> View:
    return replace(view, stage=stage, position=0, replaying=False)


def on_slot_of_day(view: View, _: Frame | None, slot: str) -> View:
    return replace(view, slot_of_day=int(slot))


def on_seek(view: View, frame: Frame | None, position: int | str) -> View:
    return replace(view, position=min(max(int(position), 0), _last(view, frame)), replaying=False)


def on_exchange(view: View, _: Frame | None, place: int | str) -> View:
    return replace(view, exchange=max(int(place), 0))


def on_type(view: View, _: Frame | None, name: str, text: str) -> View:
    return replace(view, typed={**view.typed, name: text}) if name in LABELS else view


def on_replay(view: View, frame: Frame | None) -> View:
    position = 0 if view.position >= _last(view, frame) else view.position
    return replace(view, replaying=not view.replaying, position=position)


def on_tick(view: View, frame: Frame | None) -> View:
    """Move a replay on; the late iterations, in which little changes, pass faster."""
    if not view.replaying:
        return view
    view = on_seek(view, frame, view.position + 1 + view.position // 15)
    return replace(view, replaying=view.position < _last(view, frame))


def _last(view: View, frame: Frame | None) -> int:
    return max(positions(frame, view) - 1, 0) if frame else 0
