"""An agent's own forecasts: for each of its series, another series or the name of a forecaster."""

import difflib
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, get_args

from pydantic import Discriminator, Tag

from .base import Spec
from .choices import ForecasterName
from .series import Quantity, Series


def is_number(text: str) -> bool:
    """Whether text, as in a cell of a table, stands for a constant series and not for a forecaster."""
    try:
        float(text)
    except ValueError:
        return False
    return True


def _form(forecast: Any) -> str:
    return "<name>" if isinstance(forecast, str) and not is_number(forecast) else "<series>"


SeriesForecast = Annotated[
    Annotated[Series, Quantity("level"), Tag("<series>")] | Annotated[ForecasterName, Tag("<name>")],
    Discriminator(_form),
]


@cache
def series_keys(block: type[Spec]) -> dict[str, Quantity]:
    """The dotted key of every series that a block may hold, with what it measures."""
    found: dict[str, Quantity] = {}
    for name, field in block.model_fields.items():
        for form in (field.rebuild_annotation(), *get_args(field.annotation)):
            if isinstance(form, type) and issubclass(form, Spec) and not _quantities(field.metadata):
                found |= {f"{name}.{key}": quantity for key, quantity in series_keys(form).items()}
            for quantity in _quantities(getattr(form, "__metadata__", ())):
                found[name] = quantity
    return found


def _quantities(marks: Any) -> list[Quantity]:
    return [mark for mark in marks if isinstance(mark, Quantity)]


def by_dotted_key(forecasts: Any, agent: type[Spec]) -> Any:
    """`{meter: {import: ...}}` as `{meter.import: ...}`. Each key must be that of a series of an agent."""
    if forecasts is None:
        return None
    if not isinstance(forecasts, Mapping):
        raise ValueError("give a forecast for each series, as in {load: calendar, pv: {file: pv.csv}}")
    known = [key for key in series_keys(agent) if not key.startswith("grid.")]

    def flat(block: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for name, forecast in block.items():
            key = f"{prefix}{name}"
            if key in known:
                yield from [(key, forecast)] * (forecast is not None)
            elif isinstance(forecast, Mapping) and any(each.startswith(f"{key}.") for each in known):
                yield from flat(forecast, f"{key}.")
            elif key.partition(".")[0] == "grid":
                raise ValueError(f"{key}: the grid's prices are posted, and take no forecast; remove it")
            else:
                near = difflib.get_close_matches(key, known, n=1)
                hint = f"did you mean {near[0]!r}? " if near else ""
                raise ValueError(f"{key!r} is no series of an agent; {hint}choose from {', '.join(known)}")

    return dict(flat(forecasts, "")) or None
