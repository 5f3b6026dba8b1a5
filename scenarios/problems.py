"""What the schema finds wrong, in words that name the key and the cure."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, Tag, ValidationError

from .schema.agent import AgentSpec
from .text import suggestion

_MOST = 8
_WANTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text; put it in quotes",
    "bool": "true or false",
    "list": "a list, like [a, b]",
    "tuple": "a list, like [a, b]",
    "dict": "a block of keys, like {key: value}",
    "model": "a block of keys, like {key: value}",
    "date": "a date, like 2024-06-03",
    "datetime": "a time, like 2024-06-03 00:00",
}


def _blocks_in(annotation: Any, tag: str | None = None) -> Iterator[type[BaseModel]]:
    """The blocks of keys that a type admits; with `tag`, only those in that member of a union."""
    if get_origin(annotation) is Annotated:
        inner, *marks = get_args(annotation)
        yield from _blocks_in(inner, None if Tag(tag or "") in marks else tag)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if tag is None:
            yield annotation
    else:
        for inner in get_args(annotation):
            yield from _blocks_in(inner, tag)


def _is_tag(part: str | int) -> bool:
    return isinstance(part, str) and part.startswith("<") and part.endswith(">")


def _keys_of(block: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in block.model_fields.items()}


def _known_keys(root: type[BaseModel], location: tuple[str | int, ...]) -> list[str]:
    """The keys allowed in the block at `location`."""
    annotation: Any = root
    tag = None
    if len(location) > 2 and location[0] == "groups" and location[2] == "agent":  # a template of an agent
        location = ("agents", *location[3:])
    for part in location:
        if _is_tag(part):
            tag = str(part)
        for block in [] if _is_tag(part) else _blocks_in(annotation, tag):
            if part in _keys_of(block):
                annotation, tag = _keys_of(block)[str(part)], None
                break
    return list(dict.fromkeys(key for block in _blocks_in(annotation, tag) for key in _keys_of(block)))


def _homes_of(key: str, block: type[BaseModel], path: str = "") -> Iterator[str]:
    """Dotted keys near the top of the schema that end in `key`."""
    for name, annotation in _keys_of(block).items():
        if name == key:
            yield path + name
        if not path:
            for inner in _blocks_in(annotation):
                yield from _homes_of(key, inner, f"{name}.")


def _nearer(outer: str, inner: str) -> str:
    """The place to name. Lines within an override's value are not lines of the file."""
    return outer if outer == "override" and inner.startswith("line ") else inner


def _where(data: Any, location: tuple[str | int, ...]) -> str:
    """The dotted key, with items of lists by name, and the place where it was written."""
    words, place = [], ""
    for part in location:
        if _is_tag(part) or part == "[key]":
            continue
        word = part
        if isinstance(data, Mapping):
            place = _nearer(place, getattr(data, "places", {}).get(part, place))
            data = data.get(part)
        elif isinstance(data, list | tuple) and isinstance(part, int) and part < len(data):
            data = data[part]
            if isinstance(data, Mapping):
                place = _nearer(place, next(iter(getattr(data, "places", {}).values()), place))
                word = data["name"] if isinstance(data.get("name"), str | int | float) else part
        words.append(str(word)[:60] or str(part))
    return ".".join(words) + (f" ({place})" if place else "")


def _unknown_key(root: type[BaseModel], location: tuple[str | int, ...], value: Any, place: str) -> str:
    key, known = str(location[-1]), _known_keys(root, location[:-1])
    if value is None and key.isdigit():
        return "unknown key; if it is the end of a number, write the number with a decimal point"
    if value is None and ":" in key:
        return "unknown key; put a space after the colon"
    hint = suggestion(key, known)
    if not hint and (home := next(_homes_of(key, root), None)):
        hint = f"did you mean {home!r}? "
    in_table = " (list other columns under agents.ignore)" if " row " in place else ""
    return f"unknown key; {hint}the keys here are {', '.join(known)}{in_table}"


def _shown(value: Any) -> str:
    if isinstance(value, Mapping | list | tuple):
        return "a block of keys" if isinstance(value, Mapping) else f"a list of {len(value)}"
    return "nothing" if value is None else repr(value)[:60]


def _problem(root: type[BaseModel], found: Mapping[str, Any], place: str) -> str:
    kind, value, context = found["type"], found["input"], found.get("ctx", {})
    if kind in ("extra_forbidden", "invalid_key"):
        return _unknown_key(root, found["loc"], value, place)
    if kind == "missing":
        keys = _known_keys(root, found["loc"])
        return "missing; add it" + (
            f", with keys such as {', '.join(keys[:3])}" if 0 < len(keys) < 12 else ""
        )
    if kind in ("value_error", "assertion_error"):
        return str(context["error"])
    if kind == "unknown_generator":
        word = value.get("generate") if isinstance(value, Mapping) else None
        return suggestion(str(word), found["msg"].split("one of ")[-1].split(", ")) + found["msg"]
    if kind == "literal_error":
        if found["loc"] == ("format",):
            return f"this version reads format 1, not {_shown(value)}; upgrade Peerwatt or write format: 1"
        choices = str(context["expected"]).split("'")[1::2]
        hint = suggestion(value, choices) if isinstance(value, str) else ""
        return f"got {_shown(value)}; {hint}choose {context['expected']}"
    if kind.endswith(("_type", "_parsing", "_number", "from_float")) and kind.split("_")[0] in _WANTED:
        written = kind == "float_parsing" and any(sign.isdigit() for sign in str(value))
        how = ", with a decimal point and no unit" if written else ""
        return f"got {_shown(value)}; give {_WANTED[kind.split('_')[0]]}{how}"
    rule = found["msg"].replace("Input should", "it must").replace(" after validation", "")
    share = context.get("le") == 1 and isinstance(value, int | float) and 1 < value <= 100
    how = f"; for {value:g}% write {value / 100:g}" if share else ""
    return f"got {_shown(value)}; {rule[0].lower()}{rule[1:]}{how}"


def explain(error: ValidationError, root: type[BaseModel], data: Any, label: str) -> str:
    """One line for each of the first few problems."""
    found = _worth_telling(error)
    in_agents = [one["loc"][1] for one in found if one["loc"][:1] == ("agents",) and one["loc"][1:]]
    if in_agents and isinstance(data["agents"], list):
        found += _in_later_agents(data["agents"], in_agents[0], _MOST + 1 - len(found))
    lines = [
        ": ".join(filter(None, [label, place, _problem(root, problem, place)]))
        for problem in found[:_MOST]
        for place in [_where(data, problem["loc"])]
    ]
    return "\n".join(dict.fromkeys([*lines, "and more"] if len(found) > _MOST else lines))


def _worth_telling(error: ValidationError) -> list[dict[str, Any]]:
    """A key is not called missing from a block in which one is misspelt."""
    found: list[dict[str, Any]] = [dict(problem) for problem in error.errors(include_url=False)]
    misspelt = {problem["loc"][:-1] for problem in found if problem["type"] == "extra_forbidden"}
    return [one for one in found if one["type"] != "missing" or one["loc"][:-1] not in misspelt]


def _in_later_agents(agents: Any, first_bad: int, wanted: int) -> list[dict[str, Any]]:
    """Validation ends at the first bad item of a list, but a table of agents is best mended in one go."""
    found: list[dict[str, Any]] = []
    for index in range(first_bad + 1, len(agents)):
        if len(found) >= wanted:
            break
        try:
            AgentSpec.model_validate(agents[index])
        except ValidationError as error:
            found += [one | {"loc": ("agents", index, *one["loc"])} for one in _worth_telling(error)]
    return found
