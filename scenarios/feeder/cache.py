"""SimBench circuits kept on disk, since importing the libraries and extracting one takes many seconds."""

import hashlib
import os
import secrets
import zipfile
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from .circuit import Circuit

_LAYOUT = 5  # raise it whenever a network would give another `Circuit` than before


def _path(key: str) -> Path:
    home = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    return Path(
        home, "peerwatt", f"feeder-{hashlib.sha256(f'{_LAYOUT} {key}'.encode()).hexdigest()[:20]}.npz"
    )


def store(key: str, circuit: Circuit) -> None:
    """Keep a circuit as plain arrays, if there is a place for it."""
    arrays: dict[str, Any] = {}
    for name, value in vars(circuit).items():
        if isinstance(value, pd.DataFrame):
            for column, cells in value.items():
                arrays[f"{name}/{column}"] = cells.to_numpy(str if cells.dtype.kind == "O" else None)
        elif isinstance(value, csr_array):
            arrays |= {
                f"{name}/{part}": getattr(value, part) for part in ("data", "indices", "indptr", "shape")
            }
        else:
            arrays[f"{name}/"] = np.array(value)
    path = _path(key)
    draft = path.with_name(f".{secrets.token_hex(4)}-{path.name}")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            np.savez(draft, **arrays)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def fetch(key: str) -> Circuit | None:
    """The circuit kept under a key; None if it is absent or damaged."""
    parts: dict[str, dict[str, Any]] = {field.name: {} for field in fields(Circuit)}
    try:
        with _path(key).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            for entry in arrays.files:
                name, part = entry.split("/", 1)
                parts[name][part] = arrays[entry]
        return Circuit(**{field.name: _rebuilt(field.type, parts[field.name]) for field in fields(Circuit)})
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def _rebuilt(kind: Any, parts: dict[str, Any]) -> Any:
    if kind is pd.DataFrame:
        return pd.DataFrame(parts)
    if kind is csr_array:
        return csr_array((parts["data"], parts["indices"], parts["indptr"]), shape=tuple(parts["shape"]))
    return tuple(parts[""].tolist()) if kind == tuple[str, ...] else parts[""]
