"""Copies of a running model, in this process or for another.

Plain pickling would part a NumPy view from the array that it looks into, and `copy.deepcopy` would leave a
user's closure pointing at the first model's agents. Both are rebuilt here.
"""

import io
import pickle
import sys
import uuid
from collections.abc import Iterable, Sequence
from functools import reduce
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import IO, Any, TypeVar
from weakref import WeakKeyDictionary, WeakValueDictionary

import cloudpickle
import mesa
import numpy as np
from mesa.discrete_space import Cell

from ..scenarios.errors import ScenarioError

Copied = TypeVar("Copied")
PROTOCOL = 4
_ATOMS = frozenset({int, float, bool, str, tuple, type(None)})

_tokens: WeakKeyDictionary[type, str] = WeakKeyDictionary()  # of the classes that have been pickled by value
_classes: WeakValueDictionary[str, type] = WeakValueDictionary()


def forked(root: Copied, shared: Iterable[object]) -> Copied:
    """A deep copy, which holds the very same `shared` objects, classes and plain functions."""
    _dump(forker := _Forker(stream := io.BytesIO(), shared), root)
    stream.seek(0)
    return _Rejoiner(stream, forker.ready).load()


def pickled(root: object) -> bytes:
    """With the code of any classes and functions that another process could not import."""
    _dump(_Traveller(stream := io.BytesIO(), protocol=PROTOCOL), root)
    return stream.getvalue()


def unpickled(data: bytes) -> Any:
    return pickle.loads(data)


def write_snapshot(root: object, file: IO[bytes], shared: Sequence[object]) -> None:
    """Pickled, but for the `shared` objects. Arrays go to the file with no copy between."""
    traveller = _Lightened(file, protocol=5)
    traveller.places = {id(each): place for place, each in enumerate(shared)}
    _dump(traveller, root)


def read_snapshot(file: IO[bytes], shared: Sequence[object]) -> Any:
    """`shared` holds the like of those that were left out."""
    return _Rejoiner(file, dict(enumerate(shared))).load()


def _dump(pickler: pickle.Pickler, root: object) -> None:
    try:
        pickler.dump(root)
    except (TypeError, pickle.PicklingError) as error:
        raise ScenarioError(
            f"the model cannot be copied ({error}); keep open files, locks and generators out of its agents"
        ) from error


def _reduced(value: Any) -> Any:
    """For what the standard means would copy wrongly, or without end."""
    if isinstance(value, mesa.Model | mesa.Agent):  # their own `__reduce_ex__` leads here
        return object.__reduce_ex__(value, PROTOCOL)
    kind = type(value)
    if isinstance(value, Cell):  # its cache leads from cell to cell, deeper than Python can recurse
        getattr(value, "__dict__", {}).pop("neighborhood", None)
    elif hasattr(kind, "__getattr__") and not (hasattr(kind, "__setstate__") or issubclass(kind, type)):
        # A wrapper that is still empty would look for `__setstate__` in a part that it does not yet have.
        reduced = value.__reduce_ex__(PROTOCOL)
        if isinstance(reduced, tuple) and len(reduced) == 5 and isinstance(reduced[2], dict):
            return *reduced, _fill_object
    elif kind is np.ndarray and (window := _window(value)):
        return _view, (value.base, *window)
    return NotImplemented


def _fill_object(value: object, state: dict[str, Any]) -> None:
    vars(value).update(state)


def _window(array: np.ndarray) -> tuple | None:
    """Where a view lies in its base."""
    base = array.base
    if not (array.size and type(base) is np.ndarray and base.flags.forc and not base.dtype.hasobject):
        return None
    return (
        array.shape,
        array.dtype,
        array.ctypes.data - base.ctypes.data,
        array.strides,
        array.flags.writeable,
    )


def _view(base: Any, shape: Any, dtype: Any, offset: int, strides: Any, is_writeable: bool) -> np.ndarray:
    view: np.ndarray = np.ndarray(shape, dtype, base.ravel("K").view(np.uint8), offset, strides)
    view.flags.writeable &= is_writeable
    return view


class _Forker(pickle.Pickler):
    """Shared objects and arrays go round the stream, which holds only their keys in `ready`."""

    def __init__(self, stream: io.BytesIO, shared: Iterable[object]) -> None:
        super().__init__(stream, protocol=PROTOCOL)
        self.ready: dict[int, Any] = {id(each): each for each in shared}  # what the copy holds in its place
        self._originals: list[np.ndarray] = []  # kept, so that no other object takes the id of one

    def persistent_id(self, value: Any) -> int | None:
        if (kind := type(value)) in _ATOMS:
            return None
        if (key := id(value)) in self.ready:
            return key
        if kind is np.ndarray and not value.dtype.hasobject:
            self._copy(value)
        elif issubclass(kind, type | ModuleType | CodeType) or (kind is FunctionType and _is_plain(value)):
            self.ready[key] = value
        else:
            return None
        return key

    def _copy(self, array: Any) -> np.ndarray:
        if id(array) not in self.ready:
            window = _window(array)
            self.ready[id(array)] = _view(self._copy(array.base), *window) if window else array.copy("A")
            self._originals.append(array)
        return self.ready[id(array)]

    def reducer_override(self, value: Any) -> Any:
        if (kind := type(value)) is FunctionType:
            self.ready[id(value.__globals__)] = value.__globals__
            parts = value.__code__, value.__globals__, value.__closure__
            state = value.__defaults__, value.__kwdefaults__, vars(value), value.__qualname__
            return _function, parts, state, None, None, _fill_function
        if kind is CellType:
            return _cell, (), None if value == CellType() else [value.cell_contents], None, None, _fill_cell
        if kind is MethodType:  # by its name, it would become whatever has since replaced it
            return MethodType, (value.__func__, value.__self__)
        return _reduced(value)


def _is_plain(function: FunctionType) -> bool:
    """Whether it can hold nothing of one model: it is importable, or closes over nothing."""
    return not (function.__closure__ or function.__defaults__ or function.__kwdefaults__) or _is_importable(
        function
    )


def _is_importable(value: Any) -> bool:
    found: Any = sys.modules.get(value.__module__)
    return reduce(lambda home, name: getattr(home, name, None), value.__qualname__.split("."), found) is value


def _function(code: CodeType, names: dict[str, Any], closure: tuple[CellType, ...] | None) -> FunctionType:
    return FunctionType(code, names, closure=closure)


def _fill_function(function: Any, state: tuple) -> None:
    function.__defaults__, function.__kwdefaults__, function.__dict__, function.__qualname__ = state


def _cell() -> CellType:
    return CellType()


def _fill_cell(cell: CellType, contents: list[Any]) -> None:
    cell.cell_contents = contents[0]


class _Rejoiner(pickle.Unpickler):
    def __init__(self, stream: IO[bytes], ready: dict[int, object]) -> None:
        super().__init__(stream)
        self._ready = ready

    def persistent_load(self, key: int) -> object:
        return self._ready[key]


class _Traveller(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and (value.__module__ == "__main__" or "<locals>" in value.__qualname__):
            token = _tokens.setdefault(value, uuid.uuid4().hex)
            _classes[token] = value
            return _class, (token, cloudpickle.dumps(value))
        reduced = _reduced(value)
        return super().reducer_override(value) if reduced is NotImplemented else reduced


class _Lightened(_Traveller):
    places: dict[int, int]  # of the shared objects, by their ids

    def persistent_id(self, value: Any) -> int | None:
        return self.places.get(id(value))


def _class(token: str, code: bytes) -> type:
    """The class itself where it lives, since loading its code again would rewrite its methods."""
    return _classes.get(token) or pickle.loads(code)
