"""A design of experiments: a table with a row for each case and a column for each dotted key."""

from collections import Counter
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...scenarios import yaml_text
from ...scenarios.errors import ScenarioError, within
from ...scenarios.paths import find
from .sweeps import OWN_SEEDS, Sweep, plain

_EMPTY: Any = object()
_NULL = "null for the key's default; in a DataFrame that is None, in a column of dtype object"
_FORMS = "give a DataFrame with a column for each dotted key, a file of one, or SALib's sampled ProblemSpec"


def checked_design(design: Any) -> Sweep:
    """Each key's value in each case. Cases keep their order, and may repeat, as SALib's do."""
    is_file = isinstance(design, str | PathLike)
    with within(f"design {design}" if is_file else "design"):
        columns = _of_file(find(Path(design), Path.cwd())) if is_file else _of_object(design)
        if len(columns) > 1 and _is_index(*columns[0]):
            del columns[0]
        if not columns or not columns[0][1]:
            raise ScenarioError("it has no cases; give a header of dotted keys, and a row for each case")
        for key, count in Counter(key for key, _ in columns).items():
            if not isinstance(key, str) or not key[:1].isalpha():
                raise ScenarioError(f"a column is headed {key!r}; head each with a key, like market.rho")
            if count > 1:
                raise ScenarioError(f"{count} columns are headed {key}; keep one")
            if key == "seed":
                raise ScenarioError(f"seed: {OWN_SEEDS}")
        return {key: _values(key, cells) for key, cells in columns}


def _is_index(key: Any, cells: list[Any]) -> bool:
    """Whether it is the column of row numbers that pandas writes."""
    return key in ("", "Unnamed: 0") and all(isinstance(cell, int) for cell in cells)


def _values(key: str, cells: list[Any]) -> list[Any]:
    values = []
    for case, cell in enumerate(cells):
        with within(f"case {case}, {key}"):
            if cell is _EMPTY:
                raise ScenarioError("it has no value; give one, or {_NULL}")
            values.append(plain(cell))
    return values


def _of_object(design: Any) -> list[tuple[Any, list[Any]]]:
    import pandas as pd

    if isinstance(design, Mapping) and "names" in design:
        if (samples := getattr(design, "samples", None)) is None:
            raise ScenarioError(
                "this SALib problem has no samples; sample it first, or give "
                "pandas.DataFrame(samples, columns=problem['names'])"
            )
        design = pd.DataFrame(np.asarray(samples), columns=list(design["names"]))
    if not isinstance(design, pd.DataFrame):
        raise ScenarioError(f"it is a {type(design).__name__}; {_FORMS}")
    if keys := [name for name in design.index.names if "." in str(name)]:
        raise ScenarioError(f"{keys[0]} is its index, which is not read; call reset_index() first")
    return [
        (key, [_EMPTY if cell is not None and pd.isna(cell) is True else cell for cell in cells.tolist()])
        for key, cells in design.items()
    ]


def _of_file(path: Path) -> list[tuple[Any, list[Any]]]:
    """A cell of text is YAML, as after `--set`."""
    from ...scenarios.files.formats.sources import open_cells

    if path.suffix.lower() == ".parquet":
        import pandas as pd

        try:
            table = pd.read_parquet(path)
        except (OSError, ValueError) as error:
            raise ScenarioError(f"it cannot be read as Parquet ({error})") from None
        return _of_object(table)
    cells = open_cells(path, None, None, holds_names=True)
    header, *rows = [row for at in range(len(cells)) if any(row := cells.row(at))] or [[]]
    if len(header) == 1 and " " in header[0]:  # as SALib's own files are
        header, *rows = (" ".join(row).removeprefix("# ").split() for row in (header, *rows))
    columns: list[tuple[Any, list[Any]]] = [(key, []) for key in header]
    for case, row in enumerate(rows):
        if any(row[len(header) :]):
            raise ScenarioError(f"case {case} has more cells than there are keys; quote a cell with commas")
        for (key, values), text in zip(columns, row + [""] * len(header), strict=False):
            with within(f"case {case}, {key}"):
                values.append(yaml_text.parse(text) if text else _EMPTY)
    return [(key, values) for key, values in columns if key or any(each is not _EMPTY for each in values)]
