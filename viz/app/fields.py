"""A setting as the user meets it."""

from markupsafe import Markup

from .controls import Control
from .glossary import term
from .markup import act, hint, join, select, tag


def field(control: Control) -> Markup:
    """A list explains its present choice beneath it."""
    action, unit, meaning = act("set", control.key), control.unit, ""
    if control.options:
        labels = {option: term(control.key, option).label for option in control.options}
        entry = select(labels, control.value, action, name=control.key)
        meaning = term(control.key, control.value).meaning
    elif control.share:
        percent = round(100 * control.value)
        entry = tag(
            "input", type="range", min=0, max=100, data_value=percent, data_act=action, name=control.key
        )
        unit = f"{percent}%" if percent or not control.blank else control.blank
    else:
        entry = tag(
            "input",
            inputmode="decimal",
            data_value=control.typed,
            placeholder=control.blank,
            data_act=action,
            name=control.key,
        )
    label = tag(
        "label.control", tag("span", control.label, " ", tag("small", unit)), entry, title=control.key
    )
    return join([label, hint(meaning) if meaning else None])
