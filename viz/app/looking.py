"""The actions that only change where the user is looking. Each `on_NAME` gives the new view."""

from dataclasses import replace

from .frame import Frame
from .moves import LABELS
from .state import Viewpoint
from .tabs import TABS
from .tabs.negotiation import positions


def on_tab(view: Viewpoint, _: Frame | None, tab: str) -> Viewpoint:
    return replace(view, tab=tab, replaying=False) if tab in TABS else view


def on_side(view: Viewpoint, _: Frame | None, side: str) -> Viewpoint:
    return replace(view, side=side, side_open=True)


def on_fold(view: Viewpoint, _: Frame | None) -> Viewpoint:
    return replace(view, side_open=not view.side_open)


def on_agent(view: Viewpoint, frame: Frame | None, row: int | str) -> Viewpoint:
    if not frame or not 0 <= int(row) < len(frame.agent_in):
        return view
    tab = view.tab if TABS[view.tab].of_one_agent else "agent"
    return replace(view, agent=int(row), link=None, tab=tab, replaying=False, exchange=0)


def on_link(view: Viewpoint, frame: Frame | None, link: int | None) -> Viewpoint:
    return replace(view, link=link) if frame and (link is None or 0 <= link < len(frame.link_in)) else view


def on_subject(view: Viewpoint, _: Frame | None, subject: str) -> Viewpoint:
    return replace(view, subject=subject)


def on_stage(view: Viewpoint, _: Frame | None, stage: str) -> Viewpoint:
    return replace(view, stage=stage, position=0, replaying=False)


def on_slot_of_day(view: Viewpoint, _: Frame | None, slot: str) -> Viewpoint:
    return replace(view, slot_of_day=int(slot))


def on_seek(view: Viewpoint, frame: Frame | None, position: int | str) -> Viewpoint:
    return replace(view, position=min(max(int(position), 0), _last(view, frame)), replaying=False)


def on_exchange(view: Viewpoint, _: Frame | None, place: int | str) -> Viewpoint:
    return replace(view, exchange=max(int(place), 0))


def on_type(view: Viewpoint, _: Frame | None, name: str, text: str) -> Viewpoint:
    return replace(view, typed={**view.typed, name: text}) if name in LABELS else view


def on_replay(view: Viewpoint, frame: Frame | None) -> Viewpoint:
    position = 0 if view.position >= _last(view, frame) else view.position
    return replace(view, replaying=not view.replaying, position=position)


def on_tick(view: Viewpoint, frame: Frame | None) -> Viewpoint:
    """Move a replay on; the late iterations, in which little changes, pass faster."""
    if not view.replaying:
        return view
    view = on_seek(view, frame, view.position + 1 + view.position // 15)
    return replace(view, replaying=view.position < _last(view, frame))


def _last(view: Viewpoint, frame: Frame | None) -> int:
    return max(positions(frame, view) - 1, 0) if frame else 0
