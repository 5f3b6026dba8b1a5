"""The key reference, made from the schema: `python -m peerwatt.scenarios.reference docs/scenario.md`."""

import sys
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from .schema.base import Spec
from .schema.choices import CHOICES
from .schema.groups import DrawSpec
from .schema.scenario import Scenario
from .schema.series import Quantity, Series

MARKER = "<!-- The rest is made from the schema by `make reference`. -->"
_WORDS = {
    float: "number",
    int: "whole number",
    bool: "true or false",
    str: "text",
    datetime: "date and time",
    date: "date",
    Any: "anything",
}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def updated(page: str) -> str:
    """The page with all that follows its marker made afresh."""
    titles = dict(_titles())
    blocks = (_block(spec, title, titles) for spec, title in titles.items())
    return "\n\n".join([page.partition(MARKER)[0] + MARKER, *blocks]) + "\n"


def _titles() -> Iterator[tuple[type[Spec], str]]:
    """Every block of keys, once, under the first dotted key at which it may stand."""
    seen: set[type[Spec]] = set()

    def visit(spec: type[Spec], key: str, title: str) -> Iterator[tuple[type[Spec], str]]:
        if spec not in seen:
            seen.add(spec)
            yield spec, title
            for name, field in spec.model_fields.items():
                blocks = list(_blocks_in(field.rebuild_annotation()))
                for inner, suffix in blocks:
                    place = f"{key}.{field.alias or name}{suffix}".lstrip(".")
                    has_rival = sum(other == suffix for _, other in blocks) > 1
                    form = f" with `{next(iter(inner.model_fields))}`" if has_rival else ""
                    yield from visit(inner, place, f"`{place}`{form}")

    yield from visit(Scenario, "", "Top level")
    yield from visit(DrawSpec, "", "A draw in a group's `agent`")
    for form, _ in _blocks_in(Series):
        key, field = next(pair for pair in form.model_fields.items() if pair[1].is_required())
        kinds = (
            f": {', '.join(get_args(field.annotation))}" if get_origin(field.annotation) is Literal else ""
        )
        yield from visit(form, "SERIES", f"SERIES with `{key}{kinds}`")


def _is_series(kind: Any) -> bool:
    return any(isinstance(mark, Quantity) for mark in getattr(kind, "__metadata__", ()))


def _blocks_in(kind: Any, suffix: str = "") -> Iterator[tuple[type[Spec], str]]:
    origin = get_origin(kind)
    if origin is None and isinstance(kind, type) and issubclass(kind, Spec):
        yield kind, suffix
    elif not _is_series(kind):
        for inner in get_args(kind):
            yield from _blocks_in(inner, suffix + {list: ".N", dict: ".NAME"}.get(origin, ""))


def _block(spec: type[Spec], title: str, titles: dict[type[Spec], str]) -> str:
    lines = [f"### {title}", "", _one_line(spec.__doc__), "", "| Key | Value | Default | Meaning |"]
    lines.append("| --- | --- | --- | --- |")
    for name, field in sorted(spec.model_fields.items(), key=lambda pair: not pair[1].is_required()):
        is_text = field.annotation in (str, str | None)
        kind = "forecaster" if name == "forecast" and is_text else name
        choices = CHOICES.get(kind) if is_text or field.default is None else None
        value = ", ".join(f"`{choice}`" for choice in choices or [])
        value = value or _value(field.rebuild_annotation(), titles)
        lines.append(
            f"| `{field.alias or name}` | {value} | {_default(field)} | {_one_line(field.description)} |"
        )
    return "\n".join(lines)


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.default
    if field.default_factory or default is None or default == "" or isinstance(default, Spec):
        return ""
    if isinstance(default, bool):
        return f"`{str(default).lower()}`"
    if isinstance(default, float):
        return f"`{default:g}`"
    return f"`{list(default) if isinstance(default, tuple) else default}`"


def _value(kind: Any, titles: dict[type[Spec], str]) -> str:
    """A type in words."""
    origin, inner = get_origin(kind), get_args(kind)
    if _is_series(kind):
        return "SERIES"
    if origin is Annotated:
        marks = [mark for outer in inner[1:] for mark in getattr(outer, "metadata", [outer])]
        bounds = [f"{_BOUNDS[name]} {getattr(mark, name):g}" for mark in marks for name in _bounds_of(mark)]
        return f"{_value(inner[0], titles)} {', '.join(bounds)}".strip()
    if origin in (Union, UnionType):
        forms = dict.fromkeys(_value(form, titles) for form in inner if form is not NoneType)
        return " or ".join(form for form in forms if form)
    if origin is Literal:
        return ", ".join(f"`{word}`" for word in inner)
    if origin is tuple and ... not in inner:
        return f"[{', '.join(_value(item, titles) for item in inner)}]"
    if origin in (list, tuple):
        return f"list of {_value(inner[0], titles)}"
    if origin is dict:
        return f"names, each with {_value(inner[1], titles)}"
    if kind in titles:
        anchor = "".join(letter for letter in titles[kind].lower() if letter.isalnum() or letter in " _-")
        return f"[keys](#{anchor.replace(' ', '-')})"
    return _WORDS.get(kind, "")


def _bounds_of(mark: Any) -> list[str]:
    return [name for name in _BOUNDS if getattr(mark, name, None) is not None]


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(updated(path.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
