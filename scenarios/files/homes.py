"""Whose each column is: which files, and which of their columns, belong to one home."""

import re
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import PurePosixPath

from . import vocabulary
from .channels import Channel, grouped
from .labels import said_by
from .roles import DRAWS, FEEDS, confirm_feeds
from .sites import clash, levels_of, names_in_file

_DATE = re.compile(
    r"(?<![^\W_])(?:20[0-4]\d(?:[-_. ]?\d\d){1,2}(?:[t_ -]?\d\d(?:[-_.:]?\d\d){1,2})?"
    r"|(?:\d\d?[-_.]){1,2}20[0-4]\d"
    r"|20[0-4]\d(?:q[1-4])?|copy|kopie|to|bis)(?![^\W_])|\(\d+\)",
    re.IGNORECASE,
)


@dataclass(eq=False)
class _Home:
    name: str
    channels: list[Channel]
    folder: str
    by_file: bool  # whether its name is that of its file

    @property
    def key(self) -> tuple[str, ...]:
        return said_by(self.name).key

    @property
    def span(self) -> tuple[int, int]:
        return min(one.extent[0] for one in self.channels), max(one.extent[1] for one in self.channels)


def _apart(homes: list[_Home]) -> bool:
    return clash([channel for home in homes for channel in home.channels])


def _in_turn(homes: list[_Home]) -> bool:
    spans = sorted(home.span for home in homes)
    return all(
        one[1] - other[0] <= 0.2 * min(one[1] - one[0], other[1] - other[0]) for one, other in pairwise(spans)
    )


def _without(pattern: str, name: str) -> str:
    return re.sub(r"([ _-])[ _-]+", r"\1", re.sub(pattern, "", name, flags=re.IGNORECASE)).strip(" _-.")


def _merged(
    homes: list[_Home],
    rename: Callable[[_Home], str | None],
    fit: Callable[[list[_Home]], bool],
    across: bool = False,
) -> list[_Home]:
    """Join the homes that get the same name, wherever they `fit` together."""
    found = []

    def key(home: _Home) -> Hashable:
        return home if (name := rename(home)) is None else (across or home.folder, said_by(name).key)

    for group in grouped(homes, key):
        if len(group) > 1 and fit(group):
            channels = [channel for home in group for channel in home.channels]
            group = [_Home(rename(group[0]) or "", channels, group[0].folder, group[0].by_file)]
        found += group
    return found


def _across_files(homes: list[_Home]) -> list[_Home]:
    month = rf"(?<![^\W\d_])({vocabulary.MONTH})(?![^\W\d_])"

    def undated(home: _Home) -> str | None:
        name = _without(_DATE.pattern, home.name)
        return (_without(month, name) or name) if home.by_file else None

    def together(group: list[_Home]) -> bool:
        return not _apart(group)

    homes = _merged(homes, lambda home: home.name if home.by_file else None, lambda _: True)
    for home in homes:
        if home.by_file:
            confirm_feeds(home.channels)
    homes = _merged(homes, undated, together)
    for numbers in (r"\d+(?=\D*$)", r"^\d+", r"\d+"):
        homes = _merged(
            homes,
            lambda home, numbers=numbers: (
                _without(numbers, _without(month, home.name)) if home.by_file else None
            ),
            _in_turn,
        )  # type: ignore[misc]
    homes = _merged(homes, lambda home: home.name if home.key else None, together, across=True)
    for home in homes:
        confirm_feeds(home.channels)
    if len({home.folder for home in homes}) > 1:
        homes = _merged(homes, lambda home: said_by(PurePosixPath(home.folder).name).name or None, together)
        homes = _merged(homes, lambda home: home.name, _in_turn, across=True)
    return homes


def assign_homes(channels: list[Channel]) -> None:
    """Set the `home` of every flow that the user gave none."""
    homes = []
    for named in grouped([one for one in channels if one.home], lambda one: one.home):
        confirm_feeds(named)
    for in_file in grouped(
        [one for one in channels if one.role in DRAWS + FEEDS and not one.home], lambda one: one.file
    ):
        path, names = PurePosixPath(in_file[0].file), names_in_file(in_file)
        live = [channel for channel in in_file if channel.role != "none"]
        for group in grouped(
            live, lambda one, names=names: tuple(said.key for said in names[one] if said.key)
        ):  # type: ignore[misc]
            own = "-".join(said.name for said in names[group[0]] if said.key)
            homes.append(_Home(own or said_by(path.stem).name, group, str(path.parent), not own))
    by_column = {home.key: home for home in homes if not home.by_file}
    for home in homes:  # a table of one home, beside tables of several
        own = [said.key for said in levels_of(home.channels[0], False) if said.key in by_column]
        if home.by_file and own:
            home.name, home.by_file = by_column[own[0]].name, False
    homes = _across_files(homes)
    in_folder = Counter(home.folder for home in homes)
    for home in homes:
        if home.by_file and len(in_folder) > 1 and in_folder[home.folder] == 1:
            home.name = said_by(PurePosixPath(home.folder).name).name or home.name
        home.name = home.name or "home"
    counts, taken = Counter(home.name for home in homes), Counter[str]()
    for home in homes:
        path = PurePosixPath(home.channels[0].file)
        name = home.name
        if counts[name] > 1 and (prefix := path.parent.name if home.by_file else path.stem):
            name = f"{prefix}-{name}"
        taken[name] += 1
        for channel in home.channels:
            channel.home = name if taken[name] == 1 else f"{name}-{taken[name]}"
