"""A view as the part of an address after `#`, and back. An address can ask only for what the page offers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from urllib.parse import parse_qsl, urlencode

from ...scenarios.errors import ScenarioError
from . import controls
from .choice import Choice
from .lessons import LESSONS
from .moves import check
from .script import Move, Script, Switch
from .state import END, FIRST_TRADE, Opening, State, Viewpoint
from .tabs import TABS
from .uploads import Upload

MOST_CHARACTERS = 50_000


def write(state: State, sources: Mapping[str, Choice]) -> str:
    """`sources` are the scenarios on offer, by the names that they have in an address."""
    choice, frame, view, script = state.choice, state.frame, state.view, state.script
    assert frame
    words: list[tuple[str, object]]
    if choice.lesson:
        words, base = [("lesson", choice.lesson.name)], choice.without_own()
        words += [] if view.guess is None else [("guess", view.guess + 1), ("try", choice.attempt + 1)]
    else:
        words, base = [("upload" if choice.upload else "scenario", choice.key)], sources[choice.key]
        if base.changes.keys() - choice.changes.keys():
            words, base = [*words, ("plain", 1)], replace(base, changes={})
    words += [(each.key, each.typed) for each in controls.changed(frame.setting.scenario, choice, base)]
    words += [("out", f"{each.kind}_{each.place}_{each.slot}") for each in script.switches]
    words += [] if script.player is None else [("player", script.player)]
    words += [("move", "_".join(f"{figure:.12g}" for figure in move)) for move in script.moves]
    words += [("slot", frame.slot), ("tab", view.tab)]
    if TABS[view.tab].of_one_agent:
        words.append(("agent", frame.setting.links.names[view.agent]))
    return urlencode(words)


def read(text: str, sources: Mapping[str, Choice], start: Choice) -> Opening:
    """What an address asks for. An empty one opens `start` at its first trades."""
    if len(text) > MOST_CHARACTERS:
        raise ScenarioError(f"the link is longer than {MOST_CHARACTERS:,} characters; ask for it again")
    pairs = parse_qsl(text.removeprefix("#"), keep_blank_values=True)
    asked = dict(pairs)
    choice, view = _choice(asked, sources, start)
    script = Script(
        tuple(_switches(value for key, value in pairs if key == "out")),
        asked.pop("player", None),
        tuple(_move(value) for key, value in pairs if key == "move"),
    )
    slot = END if choice.lesson else 0 if script.player else FIRST_TRADE
    if "slot" in asked:
        slot = _whole(asked.pop("slot"), "slot", 0, END)
    if (tab := asked.pop("tab", view.tab)) not in TABS:
        raise ScenarioError(f"the link names the tab {tab!r}; choose from {', '.join(TABS)}")
    agent = asked.pop("agent", None)
    for key, typed in asked.items():
        if key in ("out", "move"):
            continue
        if (control := controls.find(choice.scenario(), key)) is None:
            raise ScenarioError(f"the link sets {key!r}, which the page does not offer for this scenario")
        changes = control.changes(typed)
        choice = choice.changed({name: changes[name] for name in changes if name == key or name not in asked})
    return Opening(choice, script, slot, replace(view, tab=tab), agent)


def _choice(asked: dict[str, str], sources: Mapping[str, Choice], start: Choice) -> tuple[Choice, Viewpoint]:
    """Takes the words that it uses out of `asked`."""
    if (name := asked.pop("lesson", None)) is not None:
        if (lesson := LESSONS.get(name)) is None:
            raise ScenarioError(f"the link names the lesson {name!r}; choose from {', '.join(LESSONS)}")
        guess = None
        if "guess" in asked:
            guess = _whole(asked.pop("guess"), "guess", 1, len(lesson.prediction.options)) - 1
        attempt = _whole(asked.pop("try", "1"), "try", 1, len(lesson.tries)) - 1
        return Choice.of_lesson(lesson, attempt), Viewpoint(lesson.tab, "lessons", guess=guess)
    choice = start
    if (key := asked.pop("upload", None)) is not None:
        if (upload := Upload.named(key)) is None:
            raise ScenarioError("the files of this link are no longer on the server; upload them again")
        choice = Choice(key, upload=upload)
    elif (name := asked.pop("scenario", None)) is not None:
        if name not in sources:
            raise ScenarioError(f"the link names the scenario {name!r}, which this server does not offer")
        choice = sources[name]
    return (replace(choice, changes={}) if asked.pop("plain", None) else choice), Viewpoint()


def _whole(text: str, what: str, least: int, most: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 12 and least <= int(text) <= most):
        raise ScenarioError(f"the link's {what} is {text!r}; give a whole number from {least} to {most:,}")
    return int(text)


def _switches(texts: Iterator[str]) -> Iterator[Switch]:
    for text in texts:
        kind, *numbers = text.split("_")
        if kind not in ("agent", "link") or len(numbers) != 2:
            raise ScenarioError(f"the link's out is {text!r}; it is written like agent_3_12")
        yield Switch(_whole(numbers[1], "out", 0, END), kind, _whole(numbers[0], "out", 0, END))


def _move(text: str) -> Move:
    slot, *rest = text.split("_")
    try:
        figures = [float(figure) for figure in rest]
    except ValueError:
        figures = []
    if len(figures) != len(Move._fields) - 1 or not all(map(math.isfinite, figures)):
        raise ScenarioError(f"the link's move is {text!r}; it is six numbers joined by _")
    check(move := Move(_whole(slot, "move", 0, END), *figures))
    return move
