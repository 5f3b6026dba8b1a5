"""What a user types into a box, and the page's answer when it cannot be used."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).parents[2]
_OWN_FOLDERS = re.compile(
    rf"(?:{re.escape(str(_PACKAGE))}[\w/\\-]*|\S*peerwatt-upload-\w+(?:[/\\](?:up|loaded|files))*)[/\\]"
)
# Messages name the command line's flags; the page has fields in their place.
_FLAGS = {
    r"give --timezone": "enter the time zone",
    r"; give --unit": "",
    r"(with|give) --role NUMBER=ROLE": "choose that under Role",
    r"with --home( 'FILE=NAME')?": "by giving them one name under Home",
    r", as in --home \S+": "",
    r",? or run without the retailer \(--set retailer=null\)": "",
    r" \(override\)": "",
}
_IN_FILE = {
    r" \(line \d+\)": "",
    r" Where yours is the same, take it out of `examples`\.": "",
    r"\bno position_km\b": "no place on a map",
    r"\bmisreport\.price_shade\b": "the price shade",
    r"\bmisreport\.hidden_saving_per_day\b": "hiding a saving",
    r"; `strategy: swarm` prices for what they will do": "",
    r"^time: ": "Days: ",
    r"^agents: (.*); list at least one": r"Agents: \1; give at least one",
    r"^retailer[a-z_.]*\b": "The retailer",
    r"the list has (\d+) values; .*": r"its data end after \1 slots; empty the box to run those",
    r"change (time\.)?start( or its length)?$": "give fewer days",
    r"; check its values and `scale`": ", which is too large",
    r"^agents\.([^:]+?)\.([a-z_.]+): ": r"\1's \2: ",
    r",? or [a-z ]*\b[a-z]+[._][a-z_.]+(: \S+)?( [a-z ]*)?$": "",  # a last cure, by a key
}


class BoxText(NamedTuple):
    """Text that stays in its box, since it is yet to be taken up or was refused."""

    typed: str
    problem: str = ""


def number_in(typed: str, whole: bool = False) -> float:
    """A figure with a decimal point or comma, or else NaN. In a `whole` number, commas mark thousands."""
    text = typed.strip().replace("\N{MINUS SIGN}", "-")
    if whole and re.fullmatch(r"\d{1,3}(,\d{3})+", text):
        text = text.replace(",", "")
    try:
        value = (
            int(text)
            if text.removeprefix("-").isdecimal() and len(text) < 30
            else float(text.replace(",", "."))
        )
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def without_file(message: str, file: str) -> str:
    """A message about a scenario whose file the user has never seen, so its lines and keys are of no use."""
    message = re.sub(rf"(^|(?<=: )){re.escape(file)}: ", "", message, flags=re.MULTILINE)
    for pattern, words in _IN_FILE.items():
        message = re.sub(pattern, words, message, flags=re.MULTILINE)
    return message


def for_page(message: str, labels: Mapping[str, str] | None = None) -> str:
    """A message without flags or the server's folders, and with dotted keys as their `labels`."""
    message = _OWN_FOLDERS.sub("", message)
    for flag, words in _FLAGS.items():
        message = re.sub(flag, words, message)
    for key, label in (labels or {}).items():
        whole_key = rf"(?<![\w.]){re.escape(key)}(\.\d+\.per_day)?(?!\.?\w)"
        message = re.sub(whole_key if "." in key else f"^{key}(?=:)", label, message)
    return message
