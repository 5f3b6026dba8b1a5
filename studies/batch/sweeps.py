"""Swept keys and their values, from the command line or from Python."""

import re
from collections.abc import Hashable, Iterable, Mapping
from datetime import date
from os import PathLike, fspath
from typing import Any

from ...scenarios import yaml_text
from ...scenarios.errors import ScenarioError, within
from ...scenarios.overrides import parse_override

Sweep = dict[str, list[Any]]
OWN_SEEDS = "each replication has a seed of its own; ask for more runs instead"
_PIECES = re.compile(r"""(?<![^\s,:\[{])(?:"(?:\\.|[^"\\])*"|'(?:''|[^'])*')|.""", re.DOTALL)


def parse_sweeps(texts: Iterable[str]) -> Sweep:
    """The keys and values in texts like `KEY=A,B`. Each value is YAML, as after `--set`."""
    sweep: Sweep = {}
    for text in texts:
        key, equals, listed = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise ScenarioError(f"--sweep {text!r} is not KEY=A,B; write it like market.mechanism=none,admm")
        if key in sweep:
            raise ScenarioError(f"--sweep {key} is given twice; list all its values in one")
        values = _split(listed)
        if not all(values):
            raise ScenarioError(f"--sweep {key}: a value is empty; remove the stray comma, or write null")
        with within("--sweep"):
            sweep[key] = [parse_override(f"{key}={value}")[1] for value in values]
    return sweep


def _split(listed: str) -> list[str]:
    """Cut at the commas that are outside brackets and quotes."""
    values, depth = [""], 0
    for piece in _PIECES.findall(listed):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and depth == 0:
            values.append("")
        else:
            values[-1] += piece
    return [value.strip() for value in values]


def checked_sweep(sweep: Mapping[str, Iterable[Any]] | None) -> Sweep:
    """The sweep as lists of distinct, plain values."""
    if not isinstance(sweep, Mapping | None):
        raise ScenarioError(
            "sweep: give keys with their values, as in {'market.mechanism': ['none', 'admm']}"
        )
    checked = {}
    for key, values in (sweep or {}).items():
        with within(f"sweep {key}"):
            if key == "seed":
                raise ScenarioError(OWN_SEEDS)
            if isinstance(values, str | Mapping | set | frozenset) or not isinstance(values, Iterable):
                raise ScenarioError("give its values as a list")
            listed = [plain(value) for value in values]
            if not listed:
                raise ScenarioError("it has no values; list at least one")
            seen = set()
            for value in listed:
                if (frozen := _frozen(value)) in seen:
                    raise ScenarioError(f"{spelling(value)} is listed twice; keep one")
                seen.add(frozen)
        checked[str(key)] = listed
    return checked


def _frozen(value: Any) -> Hashable:
    if isinstance(value, dict):
        return frozenset((key, _frozen(inner)) for key, inner in value.items())
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def plain(value: Any) -> Any:
    """A value as numbers, text, lists and mappings."""
    if hasattr(value, "iloc"):
        raise ScenarioError(
            "a table cannot label a row; save each as a file, and sweep over the files' names"
        )
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, PathLike | date):
        return fspath(value) if isinstance(value, PathLike) else str(value)
    if not isinstance(value, str | int | float | None):
        raise ScenarioError(f"a {type(value).__name__} is no value; give numbers, text, lists or mappings")
    return value


def spelling(value: Any) -> str:
    """A value as it would be typed after `--set KEY=`."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, str) and re.fullmatch(r"\w[\w./-]*", value) and yaml_text.scalar(value) == value:
        return value
    return yaml_text.inline(plain(value))


def cells(values: list[Any]) -> list[Any]:
    """A key's values as they stand in tables: numbers or booleans if all are, and otherwise text."""
    if all(isinstance(value, bool) for value in values):
        return values
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        kind = int if all(isinstance(value, int) for value in values) else float
        return [kind(value) for value in values]
    return [spelling(value) for value in values]
