"""YAML without its traps.

`no`, `18:00` and dates stay text, `1e-3` is a number, and a number remembers its spelling, so that `007`
serves as a name. Values are built from the parser's events, which lets the limits apply before any recursion.
"""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import yaml

from . import limits
from .errors import ScenarioError

_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,99}(?<!_)")
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_NO_KEY = object()
_TOO_DEEP = f"nested more than {limits.YAML_DEPTH} deep, which is the limit; flatten it"


class PlacedMapping(dict[str, Any]):
    """A mapping that knows where each of its keys was written, such as `line 3`."""

    def __init__(self, *content: Any) -> None:
        super().__init__(*content)
        self.places: dict[str, str] = dict(getattr(content[0], "places", {})) if content else {}


class _Spelt:
    spelling = ""

    def __str__(self) -> str:
        return self.spelling


class _SpeltInt(_Spelt, int): ...


class _SpeltFloat(_Spelt, float): ...


def scalar(text: str, words: bool = True) -> Any:
    """The value of unquoted text. `words` says whether `true`, `false` and `null` have their meaning."""
    number: Any
    if _INTEGER.fullmatch(text) and "__" not in text:
        number, spelt = int(text), _SpeltInt
    elif _DECIMAL.fullmatch(text):
        number, spelt = float(text), _SpeltFloat  # type: ignore[assignment]
    else:
        return _WORDS.get(text.lower(), text) if words else text
    if str(number) != text:
        number = spelt(number)
        number.spelling = text
    return number


@dataclass
class _Open:
    """A mapping or list that is being filled."""

    content: Any
    anchor: str | None
    blocks_before: int
    values_before: int
    key: Any = _NO_KEY
    height: int = 1  # levels of nesting, itself included


class _Anchored(NamedTuple):
    """What an alias stands for, and its size when written out."""

    content: Any
    blocks: int
    values: int
    height: int


class _Builder:
    def __init__(self) -> None:
        self.root = _Open([], None, 0, 0)
        self.open = [self.root]
        self.anchors: dict[str, _Anchored] = {}
        self.blocks = self.values = self.line = 0

    def fail(self, problem: str) -> ScenarioError:
        return ScenarioError(f"line {self.line}: {problem}")

    def take(self, event: Any) -> None:
        self.line = event.start_mark.line + 1
        if getattr(event, "tag", None) not in (None, "!") and not re.search(
            ":(str|int|float|bool|null|map|seq)$", event.tag
        ):
            raise self.fail(f"the tag {event.tag!r} is not allowed; remove it")
        if isinstance(event, yaml.ScalarEvent):
            self._scalar(event)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self.open) > limits.YAML_DEPTH:
                raise self.fail(_TOO_DEEP)
            content: Any = PlacedMapping() if isinstance(event, yaml.MappingStartEvent) else []
            self.open.append(_Open(content, event.anchor, self.blocks, self.values))
            self.blocks += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            done = self.open.pop()
            if done.anchor:
                size = (self.blocks - done.blocks_before, self.values - done.values_before)
                self.anchors[done.anchor] = _Anchored(done.content, *size, done.height)
            self._add(done.content, done.height)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fail(
                    f"*{event.anchor} refers to nothing complete above it; quote it if it is text"
                )
            value, blocks, values, height = self.anchors[event.anchor]
            self.blocks += blocks
            self.values += values
            self._add(value, height)

    def _scalar(self, event: yaml.ScalarEvent) -> None:
        inside = self.open[-1]
        is_key = isinstance(inside.content, PlacedMapping) and inside.key is _NO_KEY
        value = event.value
        if not (event.style or is_key or (event.tag or "").endswith(":str")):
            may_be_name = inside.key == "name" or (inside is not self.root and inside.key is _NO_KEY)
            value = scalar(value, words=not may_be_name)
        size = 1 + len(event.value) // limits.YAML_VALUE_LETTERS
        if event.anchor:
            self.anchors[event.anchor] = _Anchored(value, 0, size, 0)
        self.values += size
        self._add(value, 0)

    def _add(self, value: Any, height: int) -> None:
        if self.blocks > limits.YAML_BLOCKS or self.values > limits.YAML_VALUES:
            raise self.fail(
                f"with its aliases written out this passes the limit of {limits.YAML_BLOCKS:,} blocks or "
                f"{limits.YAML_VALUES:,} values; move long series to a data file"
            )
        inside = self.open[-1]
        block = inside.content
        if height:
            if inside.key == "<<":  # merged keys stand beside the block's own
                height -= 2 if isinstance(value, list) else 1
            if len(self.open) - 1 + height > limits.YAML_DEPTH:
                raise self.fail(f"with its aliases written out this is {_TOO_DEEP}")
            inside.height = max(inside.height, height + 1)
        if isinstance(block, list):
            block.append(value)
        elif inside.key is _NO_KEY:
            if not isinstance(value, str):
                raise self.fail("a key must be a word; look for doubled or misplaced brackets")
            if value in block.places:
                raise self.fail(f"the key {value!r} was already given on {block.places[value]}; keep one")
            block.places[value] = f"line {self.line}"
            inside.key = value
        else:
            if inside.key == "<<":
                self._merge(block, value)
            else:
                block[inside.key] = value
            inside.key = _NO_KEY

    def _merge(self, block: PlacedMapping, sources: Any) -> None:
        del block.places["<<"]
        for source in sources if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                raise self.fail("<< takes a block of keys, such as <<: *battery")
            for key, value in source.items():
                block.setdefault(key, value)


def _syntax_error(error: yaml.YAMLError, text: str) -> ScenarioError:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return ScenarioError(f"not valid YAML ({str(error).splitlines()[0]}); remove that character")
    line = "".join(text.split("\n")[mark.line : mark.line + 1])
    problem = str(getattr(error, "problem", ""))
    cure = "check the indentation, quotes and brackets here and just above"
    if "nesting" in problem:  # the parser looks ahead, and may have a limit of its own
        return ScenarioError(f"line {mark.line + 1}: {_TOO_DEEP}")
    if "\t" in line:
        cure = "indent with spaces, not tabs"
    elif "escape" in problem or "hexdecimal" in problem:
        cure = "write a Windows path in single quotes, or with /"
    return ScenarioError(f"line {mark.line + 1}: not valid YAML ({problem}) at {line.strip()[:60]!r}; {cure}")


def parse(text: str) -> Any:
    """The one document in `text`."""
    if "\xa0" in text:  # pasted from a web page
        text = re.sub(r"(?m)(?:^|(?<=[-:,]))[ \xa0]+", lambda blank: " " * len(blank[0]), text)
    builder = _Builder()
    try:
        for event in yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            builder.take(event)
    except yaml.YAMLError as error:
        raise _syntax_error(error, text) from None
    except UnicodeError:
        raise ScenarioError("it holds bytes that are not text; type it again") from None
    documents = [document for document in builder.root.content if document is not None]
    if len(documents) > 1:
        raise ScenarioError("it holds several YAML documents; remove the `---` lines between them")
    return documents[0] if documents else None


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _quoted_if_needed(dumper: Any, text: str) -> Any:
    plain = isinstance(scalar(text), str)
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=None if plain else "'")


_Dumper.add_representer(PlacedMapping, _Dumper.represent_dict)
_Dumper.add_representer(str, _quoted_if_needed)
_Dumper.add_representer(_SpeltInt, lambda dumper, number: _quoted_if_needed(dumper, str(number)))
_Dumper.add_multi_representer(int, lambda dumper, number: dumper.represent_int(int(number)))
_Dumper.add_multi_representer(float, lambda dumper, number: dumper.represent_float(float(number)))


def write(data: Any) -> str:
    """Text that `parse`, and any other YAML reader, turns back into `data`."""
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )


def inline(data: Any) -> str:
    """`data` on one line."""
    text = yaml.dump(
        [data], Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=True, width=2**30
    )
    return text.strip()[1:-1]
