"""Fill an output folder completely or not at all.

Files are written to a hidden work folder first. A new output folder then appears in one rename. In one that
exists, the files that Peerwatt wrote last time, which a hidden list names, are swapped for the new ones; no
other file is touched. A swap that fails is undone, and one cut short by a kill is finished on the next visit.
"""

import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..scenarios.errors import ScenarioError

_LIST = ".peerwatt-files.json"
_WORK = ".peerwatt-unfinished-"
_ABANDONED_SECONDS = 7 * 86_400


def check_folder(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot be written, or in which `names` would replace someone else's files."""
    try:
        nearest = _nearest_existing(folder)
        if not nearest.is_dir():
            raise ScenarioError(f"{folder}: {nearest} is a file, not a folder; choose another folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise ScenarioError(f"{folder}: no permission to write in {nearest}; choose another folder")
        recover(folder)
        _check_names(folder, names)
    except OSError as error:
        raise _not_saved(folder, error) from error


def _check_names(folder: Path, names: Iterable[str]) -> None:
    ours = set(_listed(folder))
    for name in names:
        path = folder / name
        above = [folder / parent for parent in Path(name).parents[:-1]]
        clashes = [parent for parent in above if os.path.lexists(parent) and not parent.is_dir()]
        if clashes or path.is_dir() or (name not in ours and os.path.lexists(path)):
            raise ScenarioError(
                f"{(clashes or [path])[0]} is in the way and is not part of an earlier result; "
                "move it or choose another folder"
            )
        if locked := [parent for parent in above if parent.is_dir() and not os.access(parent, os.W_OK)]:
            raise ScenarioError(f"{folder}: no permission to write in {locked[0]}; choose another folder")


@contextmanager
def output_folder(folder: str | Path) -> Iterator[Path]:
    """Yield an empty folder to write in. Its files reach `folder` together, if the block ends well."""
    folder = Path(folder).expanduser()
    check_folder(folder)
    try:
        work = Path(tempfile.mkdtemp(prefix=_WORK, dir=_nearest_existing(folder)))
        try:
            new = work / "new"
            new.mkdir()
            yield new
            names = _seal(new)
            if not _renamed(new, folder):
                with _taking_turns(folder):
                    _finish_swaps(folder)
                    _check_names(folder, names)
                    _swap(work, folder)
        finally:
            if not (work / "leaving").exists() and not (work / "left").exists():
                shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise _not_saved(folder, error) from error


def keep(paths: Iterable[Path], folder: Path, draft: Path) -> None:
    """Copy to the draft those of `paths` that would else leave with the earlier result in `folder`."""
    earlier = {(folder / name).resolve(): draft / name for name in _listed(folder)}
    for path in paths:
        if path in earlier and not earlier[path].exists():
            earlier[path].parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, earlier[path])


def recover(folder: Path) -> None:
    """Finish a swap that was cut short, and clear away work that was abandoned long ago."""
    if any(folder.glob(f"{_WORK}*")):
        with _taking_turns(folder):
            _finish_swaps(folder)


def _finish_swaps(folder: Path) -> None:
    for work in folder.glob(f"{_WORK}*"):
        if (work / "leaving").exists() or (work / "left").exists():
            _swap(work, folder)
        elif time.time() - work.stat().st_mtime > _ABANDONED_SECONDS:
            shutil.rmtree(work, ignore_errors=True)


@contextmanager
def _taking_turns(folder: Path) -> Iterator[None]:
    """Keep two processes from swapping files in one folder at once, where the system can lock a folder."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _renamed(new: Path, folder: Path) -> bool:
    """Make `new` the folder, unless that exists or another process makes it first."""
    if folder.exists():
        return False
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        new.rename(folder)
    except OSError:
        if not folder.is_dir():
            raise
        return False
    return True


def _not_saved(folder: Path, error: OSError) -> ScenarioError:
    culprit = f" ({Path(error.filename).name})" if error.filename else ""
    return ScenarioError(
        f"{folder}: nothing was saved: {error.strerror or error}{culprit}; "
        "close programs that hold its files, make room, or choose another folder"
    )


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if path.exists())


def _listed(folder: Path) -> list[str]:
    """The files that Peerwatt wrote in `folder`, in the order in which they arrive."""
    try:
        names = json.loads((folder / _LIST).read_text(encoding="utf-8"))
        inside = [name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())]
    except (FileNotFoundError, ValueError, TypeError):
        return []
    return inside


def _seal(new: Path) -> list[str]:
    """List the new files and see that they are on the disk."""
    names = [path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file()]
    # A summary is the last to arrive and the first to leave, so it is never beside a part of a result.
    names.sort(key=lambda name: (name.endswith("summary.json"), name))
    (new / _LIST).write_text(json.dumps(names, indent=0) + "\n", encoding="utf-8", newline="\n")
    for name in [*names, _LIST]:
        with (new / name).open("rb+") as file:
            os.fsync(file.fileno())
    return names


def _swap(work: Path, folder: Path) -> None:
    """Move the earlier files out and the new ones in. The name of the bin records how far this has come."""
    new, leaving, left = work / "new", work / "leaving", work / "left"
    moves: list[tuple[Path, Path]] = []
    earlier: list[str] = []

    def move(source: Path, target: Path) -> None:
        moves.append((source, target))
        target.parent.mkdir(parents=True, exist_ok=True)
        source.rename(target)

    def move_files(names: list[str], source: Path, target: Path) -> None:
        for name in [*names, _LIST]:
            if (source / name).is_file():
                move(source / name, target / name)

    try:
        if not left.exists():
            leaving.mkdir(exist_ok=True)
            earlier = _listed(folder)[::-1]
            move_files(earlier, folder, leaving)
            move(leaving, left)
        move_files(_listed(new), new, folder)
    except BaseException:
        for source, target in reversed(moves):
            if target.exists() and not source.exists():
                target.rename(source)
        if not any(path.is_file() for path in leaving.rglob("*")):
            shutil.rmtree(leaving, ignore_errors=True)
        raise
    shutil.rmtree(work, ignore_errors=True)
    for subfolder in sorted({parent for name in earlier for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):  # it is still in use
            (folder / subfolder).rmdir()
