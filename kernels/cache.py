"""Compiled kernels on disk. Numba loads whatever it finds there, so a kernel's files are checked first."""

import gc
import hashlib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

COMPILER = threading.RLock()
_PYTHON = "py{}{}".format(*sys.version_info)  # as in the names of Numba's files
_waiting: list[Callable[[], None]] = []  # to be told when a kernel is next compiled


class StoredKernel:
    """Numba's dispatcher of a function, with files that are named for `digest` and sealed by a checksum."""

    def __init__(self, function: Callable[..., Any], digest: str, options: Mapping[str, Any]) -> None:
        from numba import njit

        named = FunctionType(function.__code__, function.__globals__, None, None, function.__closure__)
        named.__qualname__, named.__module__ = f"{function.__name__}_{digest}", function.__module__
        self._uncached = njit(**options)(named)
        self._family = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self._name, self._any_name = (f"{self._family}_{end}" for end in (digest, "[0-9a-f]" * len(digest)))
        try:
            self.dispatcher: Any = njit(cache=True, **options)(named)
        except RuntimeError:  # Numba found no folder that it can write to
            self._keep_nothing()

    def compile(self, types: tuple[Any, ...]) -> Callable[..., Any]:
        """Load or build it. Processes take turns, so that one compiles it and the others then load that."""
        with self._turn(), _no_garbage_collection():
            if not (is_whole := self._is_sealed()):
                self._discard()
                if _waiting:
                    _waiting.pop()()
            try:
                entry = self.dispatcher.compile(types)
            except (
                ImportError,
                AttributeError,
            ):  # its files name a type that has since moved or been renamed
                self._discard()
                entry = self.dispatcher.compile(types)
            except OSError:  # as on a full disk
                self._keep_nothing()
                entry = self.dispatcher.compile(types)
            if not is_whole or self.dispatcher.stats.cache_misses:
                self.seal()
        return entry

    def seal(self) -> None:
        """Vouch for the files as Numba has just written them."""
        if self._folder:
            with suppress(OSError):
                self._seal.write_text(self._checksum())

    def _keep_nothing(self) -> None:
        self.dispatcher = self._uncached
        _say_that_nothing_is_kept()

    @property
    def _folder(self) -> Any:
        return None if self.dispatcher is self._uncached else Path(self.dispatcher.stats.cache_path)

    @property
    def _seal(self) -> Path:
        return self._folder / f"{self._name}.{_PYTHON}.sum"

    def _checksum(self) -> str:
        files = sorted(self._folder.glob(f"{self._name}-*.{_PYTHON}*.nb[ic]"))
        return " ".join(hashlib.blake2b(file.read_bytes(), digest_size=16).hexdigest() for file in files)

    def _is_sealed(self) -> bool:
        with suppress(OSError, UnicodeError):
            return bool(self._folder) and self._seal.read_text() == self._checksum() != ""
        return False

    def _discard(self) -> None:
        """Remove the files that are damaged, and those of the kernel's earlier forms."""
        try:
            for file in self._folder.glob(f"{self._any_name}[-.]*{_PYTHON}*") if self._folder else ():
                file.unlink(missing_ok=True)
        except OSError:
            self._keep_nothing()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        from filelock import FileLock

        with ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # with no lock, work is only repeated
                if self._folder:
                    held.enter_context(FileLock(self._folder / f"{self._family}.lock"))
            yield


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of objects and little garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _say_that_nothing_is_kept() -> None:
    warnings.warn(
        "Peerwatt cannot write to its own folder or to a cache folder, so it compiles its solvers again in "
        "every run; set NUMBA_CACHE_DIR to a folder that you can write to",
        stacklevel=1,
    )


def when_compiling(tell: Callable[[], None]) -> None:
    """Call `tell` once, as soon as a run needs a kernel that is not on disk."""
    _waiting[:] = [tell]


def is_cached() -> bool:
    """Whether the kernel that every run ends a slot with is on disk already."""
    source = Path(__file__).parents[1] / "simulation" / "record.py"
    homes = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA", "~")}
    home = homes.get(sys.platform) or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    shared = Path(os.environ.get("NUMBA_CACHE_DIR") or os.path.expanduser(f"{home}/numba"))
    found = [*shared.glob("simulation_*/record.*.sum"), *shared.glob("Cache/simulation_*/record.*.sum")]
    if not os.environ.get("NUMBA_CACHE_DIR"):
        found += source.parent.glob("__pycache__/record.*.sum")
    return any(seal.stat().st_mtime >= source.stat().st_mtime for seal in found)
