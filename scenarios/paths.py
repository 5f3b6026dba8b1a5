"""The data files of a scenario: where they are, and whether it may read them."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, get_args

from .errors import ScenarioError, within
from .schema.base import NamesFile, Spec
from .schema.scenario import Scenario
from .schema.series import PandasSource
from .text import suggestion


def find(name: str | Path, folder: Path, confine_to: Path | None = None) -> Path:
    """The real path of an existing file. Every path that a scenario names passes through here."""
    text = str(name)
    if "://" in text:
        raise ScenarioError(f"{text} is an address; download the file and give its path")
    try:
        if "\\" in text and (confine_to or not (folder / text).exists()):  # written on Windows
            text = text.replace("\\", "/")
        wanted = folder / (text if confine_to else os.path.expanduser(text))
        outside = f"{name} lies outside the scenario's folder; put the file beside the scenario"
        if confine_to and wanted.drive.lower() != folder.drive.lower():  # resolving would contact a share
            raise ScenarioError(outside)
        path = wanted.resolve()
        if confine_to and not path.is_relative_to(confine_to.resolve()):
            raise ScenarioError(outside)
        if path.is_file():
            return path
        if path.exists():
            raise ScenarioError(f"{name} is not a file; name a file")
        may_list = path.parent.is_dir() and path != (confine_to and confine_to.resolve())
        hint = suggestion(path.name, os.listdir(path.parent)) if may_list else ""
    except ScenarioError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise ScenarioError(f"{name!r} cannot be opened ({error}); check the path") from None
    start = "the scenario's folder" if confine_to else folder
    raise ScenarioError(f"there is no file {name}; {hint}paths start at {start}")


def locate(scenario: Scenario, name: str | Path) -> Path:
    """The real path of a file that the scenario names, or a `ScenarioError` if it may not be read."""
    return find(name, scenario._folder, scenario._confine_to)


def path_from(home: Path, path: Path) -> str:
    """A relative path if both lie in one project, which may then be moved whole; else an absolute one."""
    shared = [parent for parent in (home, *home.parents)[:4] if path.is_relative_to(parent)]
    near = shared and shared[0] != shared[0].parent
    return Path(os.path.relpath(path, home) if near else path).as_posix()


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    check_size(path, limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise ScenarioError(f"it cannot be read ({error.strerror}); close it in other programs") from None


def check_size(path: Path, limit: int) -> None:
    """Refuse a file of more than `limit` bytes."""
    if (size := path.stat().st_size) > limit:
        raise ScenarioError(f"its {size / 2**20:,.0f} MB pass the limit of {limit // 2**20:,} MB; split it")


@cache
def marked_fields(spec: type[Spec], marker: type) -> dict[str, Any]:
    """The fields of a block of keys whose type carries a `marker`, each with its mark."""
    found = {}
    for name, field in spec.model_fields.items():
        nested = [mark for form in get_args(field.annotation) for mark in getattr(form, "__metadata__", ())]
        for mark in [*field.metadata, *nested]:
            if isinstance(mark, marker):
                found[name] = mark
    return found


@dataclass(frozen=True)
class FileKey:
    """A place in a scenario that names a file: a field of a block, or an entry of a group's template."""

    holder: Any
    entry: str | int
    key: str

    @property
    def file(self) -> str | PandasSource:
        file = (
            getattr(self.holder, str(self.entry))
            if isinstance(self.holder, Spec)
            else self.holder[self.entry]
        )
        return (
            PandasSource(file)
            if hasattr(file, "iloc")
            else file
            if isinstance(file, PandasSource)
            else str(file)
        )

    def point_at(self, name: str) -> None:
        if isinstance(self.holder, Spec):
            setattr(self.holder, str(self.entry), name)
        else:
            self.holder[self.entry] = name


def file_keys(value: Any, key: str = "") -> Iterator[FileKey]:
    """Every place within `value` that names a file."""
    if isinstance(value, Spec):
        marked = marked_fields(type(value), NamesFile)
        for name, inner in value:
            if name in marked and inner is not None:
                yield FileKey(value, name, key + name)
            elif isinstance(inner, Spec | dict | list | tuple) and name != "where":
                yield from file_keys(inner, f"{key}{name}.")
    elif isinstance(value, dict):
        for name, inner in value.items():
            if name not in ("file", "weather") or isinstance(inner, Spec):
                yield from file_keys(inner, f"{key}{name}.")
            elif isinstance(inner, dict):
                drawn = inner.get("one_of", [])
                yield from (FileKey(drawn, index, key + name) for index in range(len(drawn)))
            else:
                yield FileKey(value, name, key + name)
    elif isinstance(value, list | tuple) and not all(isinstance(item, float | str) for item in value):
        for index, inner in enumerate(value):
            yield from file_keys(inner, f"{key}{getattr(inner, 'name', index)}.")


def data_files(scenario: Scenario) -> list[Path]:
    """The real path of every data file that the scenario reads, once each."""
    found: dict[str, Path] = {}
    for place in file_keys(scenario):
        if isinstance(name := place.file, str) and name not in found:
            with within(f"{scenario._label}: {place.key}"):
                found[name] = locate(scenario, name)
    return list(dict.fromkeys(found.values()))


def with_files(scenario: Scenario, rename: Callable[[Path], str | Path]) -> Scenario:
    """A copy of the scenario that reads `rename(path)` in place of each of its `data_files`.

    The originals need not exist, so this also serves on a machine that has only the copies.
    """

    @cache
    def renamed(name: str) -> str:
        try:
            path = locate(scenario, name)
        except ScenarioError:
            if scenario._confine_to:
                raise
            path = Path(os.path.normpath(scenario._folder / name))
        return str(rename(path))

    copy = scenario.model_copy(deep=True)
    for place, file in [(place, place.file) for place in file_keys(copy)]:  # read first: blocks may be shared
        if isinstance(file, str):
            place.point_at(renamed(file))
    return copy
