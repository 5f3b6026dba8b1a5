"""How kernels are compiled. Importing this module does not import Numba."""

import gc
import hashlib
import os
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

from ..scenarios.errors import ScenarioError

Function = TypeVar("Function", bound=Callable[..., Any])
CHECKS_TYPES = False
_waiting: list[Callable[[], None]] = []  # to be told when a kernel is next compiled
_unregistered: list[Callable[..., Any]] = []  # `local` functions that Numba has not been told of


def kernel(function: Function) -> Function:
    """Compile with Numba on first use, and keep the result on disk."""
    return _compiled(function)


def row_loop(function: Function) -> Function:
    """A kernel that calls `local` functions for many agents. It allocates nothing, so slices cost nothing."""
    from .subroutines import ShortLoops

    return _compiled(function, _nrt=False, pipeline_class=ShortLoops)


def day_loop(function: Function) -> Function:
    """A `row_loop` whose inner loops run over the slots of a day, and so are worth vectorising."""
    from .subroutines import LongLoops

    return _compiled(function, _nrt=False, pipeline_class=LongLoops)


def typed_once(compiled: Function) -> Function:
    """For a kernel that is called in every slot or round, and always with arguments of the same types.

    Numba takes ten times as long to find the types of named tuples as to pass them, so only the first call
    is typed. Where `CHECKS_TYPES` is set, as in the tests, a call with other types is an error.
    """
    from numba import typeof

    dispatcher: Any = compiled
    entry: Any = None

    def checked(*arguments: Any) -> Any:
        answer = dispatcher(*arguments)
        if len(dispatcher.overloads) > 1:
            raise TypeError(f"{compiled.__name__} is called with differing types: {dispatcher.signatures}")
        return answer

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = checked if CHECKS_TYPES else dispatcher.compile(tuple(map(typeof, arguments)))
        return entry(*arguments)

    return cast(Function, update_wrapper(call, compiled, updated=()))


def local(function: Function) -> Function:
    """A function that allocates nothing. It is compiled into the kernels that call it, and Python can too.

    Compiled, it takes arguments by position, and reads a named tuple only by its fields. There, and in a
    `row_loop`, an index that is not a constant must not be negative. `NUMBA_BOUNDSCHECK=1` tests that.
    """
    _unregistered.append(function)
    if _watch_the_compiler.cache_info().currsize:
        _register_locals()
    return function


def _register_locals() -> None:
    from .subroutines import register

    while _unregistered:
        register(_unregistered.pop())


def _compiled(function: Function, **options: Any) -> Function:
    from numba import njit

    _watch_the_compiler()
    _register_locals()
    # Numba's cache sees only edits to the kernel's own file, so its name also stands for those that it calls.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return cast(Function, njit(cache=True, **settings)(function))
    except RuntimeError:  # Numba found no folder that it can write to
        _say_that_nothing_is_kept()
        return cast(Function, njit(**settings)(function))


@cache
def _digest(module: str) -> str:
    """A fingerprint of the package's modules from which this one imports functions and classes."""
    package, homes = __name__.partition(".")[0], set()
    for value in vars(sys.modules[module]).values():
        home = getattr(value, "__module__", None)
        if callable(value) and isinstance(home, str) and home.startswith(f"{package}."):
            homes.add(home)
    sources = hashlib.blake2b(digest_size=4)
    for home in sorted(homes - {module, __name__}):
        if {"local", "kernel", "inline", "LANES"} & vars(sys.modules[home]).keys():
            sources.update(Path(sys.modules[home].__file__ or "").read_bytes() + _digest(home).encode())
    return sources.hexdigest()


@cache
def _say_that_nothing_is_kept() -> None:
    warnings.warn(
        "Peerwatt cannot write to its own folder or to a cache folder, so it compiles its solvers again in "
        "every run; set NUMBA_CACHE_DIR to a folder that you can write to",
        stacklevel=1,
    )


def inline(function: Function) -> Function:
    """Compile a small helper into the body of each kernel that calls it."""
    from numba import njit

    return cast(Function, njit(inline="always", error_model="numpy")(function))


def in_stretches(work: Callable[[slice], None], rows: int, least_rows: int) -> None:
    """Call `work` on stretches of independent rows, on several cores if each gets `least_rows`."""
    threads, pool = _threads(os.getpid())
    parts = min(threads, rows // max(least_rows, 1))
    if parts < 2:
        work(slice(0, rows))
        return
    stretches = [slice(rows * part // parts, rows * (part + 1) // parts) for part in range(parts)]
    others = [pool.submit(work, stretch) for stretch in stretches[1:]]
    work(stretches[0])
    for other in others:
        other.result()


@cache
def _threads(process: int) -> tuple[int, ThreadPoolExecutor]:
    """As many as `PEERWATT_THREADS` says, or the cores at hand. A forked process needs a pool of its own."""
    stated = os.environ.get("PEERWATT_THREADS", "")
    if stated and not (stated.isdecimal() and int(stated) > 0):
        raise ScenarioError(f"PEERWATT_THREADS is {stated!r}; give a whole number from 1, or unset it")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = int(stated) if stated else min(cores, 8)
    return count, ThreadPoolExecutor(count, "peerwatt")


def when_compiling(tell: Callable[[], None]) -> None:
    """Call `tell` once, as soon as a run is known to need a kernel that is not on disk."""
    if is_cached():
        _waiting[:] = [tell]
    else:
        tell()


@cache
def _watch_the_compiler() -> None:
    from numba.core import event

    class Watcher(event.Listener):
        """Compiling makes millions of objects and little garbage, so the collector rests meanwhile."""

        def __init__(self) -> None:
            self.collected: list[bool] = []  # as each of the nested compilations began

        def on_start(self, compiling: event.Event) -> None:
            self.collected.append(gc.isenabled())
            gc.disable()
            if _waiting:
                _waiting.pop()()

        def on_end(self, compiled: event.Event) -> None:
            if self.collected and self.collected.pop():
                gc.enable()

    event.register("numba:compile", Watcher())


def is_cached() -> bool:
    """Whether the kernels that every run needs are on disk already."""
    source = Path(__file__).parents[1] / "agents" / "slot.py"
    homes = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA", "~")}
    home = homes.get(sys.platform) or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    shared = Path(os.environ.get("NUMBA_CACHE_DIR") or os.path.expanduser(f"{home}/numba"))
    found = [*shared.glob("agents_*/slot.*.nbi"), *shared.glob("Cache/agents_*/slot.*.nbi")]
    if not os.environ.get("NUMBA_CACHE_DIR"):
        found += source.parent.glob("__pycache__/slot.*.nbi")
    return any(index.stat().st_mtime >= source.stat().st_mtime for index in found)
