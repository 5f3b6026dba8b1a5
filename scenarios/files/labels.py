"""What a heading, a title or a file's name says of a series: its flow, its register, and whose it is."""

import re
from dataclasses import dataclass
from functools import lru_cache

from . import vocabulary
from .table import folded
from .units import unit_in

_WORD = re.compile(r"[^\W_]+")
_HUMP = re.compile(r"(?<=[a-z])(?<!\bk)(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=[^\W\d]{5})(?=\d)")
# IEC 62056-61: quantity, how it is processed, and tariff.
_OBIS = re.compile(r"(?<![\d.])(?:\d-\d+:)?(\d{1,2})[._]([5-9]|29)[._](\d)(?:[.*]255)?(?![\d.])")
_OBIS_FLOWS = {"1": "import", "2": "export", "16": "net"}
_SIGNED = re.compile(r"(?<![^\W_])(?:([APQR])[ic]? ?([-+])|([-+])([APQR])[ic]?)(?![^\W_])", re.IGNORECASE)


@dataclass(frozen=True)
class Said:
    """`flow` is a key of `vocabulary.FLOWS`. `other` says why the series is no flow of electricity."""

    flow: str | None = None
    word: str = ""  # that names the flow
    two_way: bool = False
    price: bool = False
    tariff: bool = False
    other: str | None = None
    appliance: bool = False
    total: bool = False
    part: str = ""
    name: str = ""  # what is left for the name of a home
    key: tuple[str, ...] = ()  # its words that tell one home from another


class _Words:
    """A text as words, from which those that have a meaning are taken."""

    def __init__(self, text: str) -> None:
        self.text, self.spans = text, []
        for word in _WORD.finditer(text):
            cuts = [0, *(hump.start() for hump in _HUMP.finditer(word[0])), len(word[0])]
            self.spans += [
                (word.start() + cuts[at], word.start() + cuts[at + 1]) for at in range(len(cuts) - 1)
            ]
        self.words = [folded(text[start:stop]).replace(" ", "") for start, stop in self.spans]
        self.taken: set[int] = set()

    def find(self, pattern: str, take: bool = True) -> str:
        line, found = " ".join(self.words), []
        for match in _compiled(pattern).finditer(line):
            first = line.count(" ", 0, match.start())
            self.taken.update(range(first, first + match[0].count(" ") + 1) if take else ())
            found.append(match[0])
        return " ".join(found)

    def left(self) -> str:
        text = self.text
        for at in sorted(self.taken, reverse=True):
            text = text[: self.spans[at][0]] + text[self.spans[at][1] :]
        if self.taken:
            text = re.sub(r"([ _-])[ _.,-]+", r"\1", re.sub(r"[(\[]\W*[)\]]", "", text)).strip(" _-.,:/")
        return text.strip()


@lru_cache(maxsize=64)
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!\S)(?:{pattern})(?!\S)")


def _coded(text: str) -> tuple[str | None, str | None, str, str]:
    """By a code such as 1.8.1 or A+: the flow, the reason for no flow, the register, and that code."""
    if code := _OBIS.search(text):
        flow = _OBIS_FLOWS.get(code[1]) if code[2] != "6" else None
        return (
            flow,
            None if flow else "by its register code, no active energy",
            f"t{code[3]}" * (code[3] != "0"),
            code[0],
        )
    if code := _SIGNED.search(text):
        if (code[1] or code[4]).upper() in "QR":
            return None, "reactive or apparent power", "", code[0]
        return "import" if "+" in code[0] else "export", None, "", code[0]
    return None, None, "", ""


def _flow(words: _Words) -> tuple[str | None, str, bool]:
    found = {flow: word for flow, pattern in vocabulary.FLOWS.items() if (word := words.find(pattern))}
    if "import" in found and "export" in found:
        return "net", f"{found['import']} and {found['export']}", False
    for flow in ("net", "export", "import", "pv", "production"):
        if flow in found:
            return flow, found[flow], False
    for flow, pattern in vocabulary.TWO_WAY.items():
        if word := words.find(pattern):
            return flow, word, True
    return ("use", found["use"], False) if found else (None, "", False)


@lru_cache(maxsize=4096)
def said_by(text: str) -> Said:
    """Read a label."""
    flow, other, part, word = _coded(text := text[:300])
    plain = re.sub(
        r"\(.*?\)|\[.*?\]", lambda inner: "" if unit_in(inner[0]) and len(inner[0]) < 16 else inner[0], text
    )
    words = _Words(
        re.sub(r"(?i) #\d+$|\b\d+ ?-?min\w*|/hh\b", "", plain.replace(word, " ") if word else plain)
    )
    for reason, pattern in vocabulary.NO_FLOW.items():
        other = other or (reason if words.find(pattern, take=False) else None)
    spoken, spoken_word, two_way = _flow(words)
    if not flow:
        flow, word = spoken, spoken_word
    part = " ".join(filter(None, (part, words.find(vocabulary.PART))))
    price, tariff = bool(words.find(vocabulary.PRICE)), bool(words.find(vocabulary.TARIFF))
    total, appliance = bool(words.find(vocabulary.TOTAL)), bool(words.find(vocabulary.APPLIANCE, take=False))
    words.find(f"{vocabulary.FILLER}|{vocabulary.LINKING}" if flow else "[kmg]?wh?")
    name = words.left()
    words.find(vocabulary.FILLER)
    key = tuple(one for at, one in enumerate(words.words) if at not in words.taken)
    if len(key) == 1 and re.fullmatch(vocabulary.DWELLING, key[0]):
        flow, word = flow or "dwelling", word or key[0]
    if not words.words and not flow:  # a name of signs alone
        key = (name,) if name else ()
    return Said(
        flow, word, two_way and word == spoken_word, price, tariff, other, appliance, total, part, name, key
    )
