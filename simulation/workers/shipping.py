"""A user's functions and agent classes: how they reach workers, and whether they changed."""

import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from ...scenarios.errors import ScenarioError
from ...scenarios.schema.choices import BUILT_IN, CHOICES, offer
from ...scenarios.schema.scenario import Scenario

CLASS = "class"
_AUTOMATIC = ("__", "_abc_impl", "_ids")  # how the names begin that Python and Mesa put in a class
_PACKAGE = __name__.partition(".")[0]


class PackedFunction(NamedTuple):
    """A registry's entry or the agents' classes, ready to travel."""

    kind: str
    name: str
    pickled: bytes
    digest: str


def _registry(kind: str) -> dict[str, Any]:
    from ...agents.control.strategies import STRATEGIES
    from ...agents.forecasting.custom import FORECASTERS
    from ...market.mechanisms import MECHANISMS

    registries: dict[str, Any] = {"strategy": STRATEGIES, "mechanism": MECHANISMS, "forecaster": FORECASTERS}
    return registries[kind]


def _names(stated: Any) -> Iterator[str]:
    """The text within a key's value. In a group's template that may be a draw."""
    if isinstance(stated, str):
        yield stated
    elif isinstance(stated, Mapping) and not stated.keys() & {"file", "generate", "weather", "like"}:
        for inner in stated["one_of"] if "one_of" in stated else stated.values():
            yield from _names(inner)


def own_names(scenario: Scenario) -> list[tuple[str, str]]:
    """The kind and name of each part that the scenario uses and Peerwatt does not bring."""

    def stated(key: str) -> set[str]:
        values = [getattr(each, key) for each in (scenario.market, *scenario.agents)]
        values += [group.agent.get(key) for group in scenario.groups.values()]
        return {name for value in values for name in _names(value)}

    mechanism = {scenario.market.mechanism}
    used = {"strategy": stated("strategy"), "mechanism": mechanism, "forecaster": stated("forecast")}
    return [
        (kind, name)
        for kind, names in used.items()
        for name in CHOICES[kind]
        if name in names and name not in BUILT_IN[kind]
    ]


def pack(kind: str, name: str) -> PackedFunction:
    """A registry's entry."""
    return _packed(kind, name, _registry(kind)[name])


def pack_classes(agent_class: Any) -> PackedFunction:
    """A subclass of `Prosumer`, or a dict of them."""
    is_by_name = isinstance(agent_class, Mapping)
    return _packed(CLASS, "agent_class", dict(sorted(agent_class.items())) if is_by_name else agent_class)


def _packed(kind: str, name: str, entry: Any) -> PackedFunction:
    """With the code of the user's own modules, which a worker may not have."""
    import cloudpickle

    reader = _Reader()
    digest = hashlib.sha256("\n".join(reader.describe(entry)).encode(errors="replace")).hexdigest()
    theirs = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[module] for module in reader.modules - theirs if module in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return PackedFunction(kind, name, cloudpickle.dumps(entry), digest)
    except Exception as error:
        raise ScenarioError(
            f"the {kind} {name!r} cannot be sent to worker processes ({error}); "
            "open files, locks and connections inside the function, not outside it"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def install(parts: list[PackedFunction]) -> Any:
    """Register fresh copies, so that what one run leaves in a function's variables cannot reach another.

    Returns the `agent_class` among them, if there is one.
    """
    agent_class = None
    for part in parts:
        if part.kind == CLASS:
            agent_class = _unpacked(part)
        else:
            _registry(part.kind)[part.name] = _unpacked(part)
            offer(part.kind, part.name)
    return agent_class


def _unpacked(part: PackedFunction) -> Any:
    try:
        return pickle.loads(part.pickled)
    except Exception as error:
        raise ScenarioError(
            f"the {part.kind} {part.name!r} cannot be loaded on the worker ({error}); "
            "install what it imports there, with the same version of Python"
        ) from None


class _Reader:
    """Describes a value by the user's code and data that it reaches, alike in every process.

    A pickle would not do: it holds line numbers, paths and the order of sets.
    """

    def __init__(self) -> None:
        self.modules: set[str] = set()  # the user's own
        self._seen: dict[int, Any] = {}  # holding the values keeps their ids apart

    def describe(self, value: Any) -> Iterator[str]:
        if isinstance(value, str | bytes | int | float | complex | None):
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield from sorted("".join(_Reader().describe(item)) for item in value)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield type(value).__name__
            for inner in self._contents(value):
                yield from self.describe(inner)

    def _contents(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, MethodType | staticmethod | classmethod):
            return [value.__func__, getattr(value, "__self__", None)]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, type):
            made_at_run_time = getattr(sys.modules.get(value.__module__), value.__name__, None) is not value
            if not self._is_own(value.__module__) and not made_at_run_time:
                return [value.__qualname__]
            own = vars(value).items()
            kept = {name: inner for name, inner in own if callable(inner) or not name.startswith(_AUTOMATIC)}
            return [value.__bases__, kept]
        if isinstance(value, ModuleType):
            shown = vars(value).items() if self._is_own(value.__name__) else ()
            return [value.__name__, {name: inner for name, inner in shown if not name.startswith("__")}]
        return self._of_object(value)

    def _of_function(self, function: FunctionType) -> list[Any]:
        closure = [_attempt(lambda cell=cell: cell.cell_contents) for cell in function.__closure__ or ()]  # type: ignore[misc]
        if not self._is_own(function.__module__):
            return [function.__qualname__, closure]
        names = sorted(_names_in(function.__code__) & function.__globals__.keys())
        reached = [function.__globals__[name] for name in names]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, closure, reached]

    def _of_object(self, value: Any) -> list[Any]:
        if hasattr(value, "iloc"):
            return [value.to_csv()]
        if wrapped := getattr(value, "__wrapped__", None):
            return [wrapped]
        reduced = _attempt(lambda: value.__reduce_ex__(4))
        parts = reduced if isinstance(reduced, tuple) else [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in parts]

    def _is_own(self, module: str | None) -> bool:
        name = module or ""
        if name.partition(".")[0] in (_PACKAGE, *sys.stdlib_module_names):
            return False
        file = getattr(sys.modules.get(name), "__file__", None) or ""
        if name != "__main__":
            if "-packages" in file or file.startswith(sysconfig.get_path("stdlib")):
                return False
            self.modules.add(name)
        return True


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _attempt(get: Callable[[], Any]) -> Any:
    try:
        return get()
    except (TypeError, ValueError, AttributeError, pickle.PicklingError):  # it has nothing to show
        return None
