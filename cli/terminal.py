"""What the commands print. Results go to standard output, and progress and errors to standard error.

Nothing here reads Rich's markup, so users' text is shown as it is.
"""

import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text


def _text(words: str, style: str = "") -> Text:
    """Control characters, which a terminal would obey, are spelled out."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], words), style)


def say(words: str = "", style: str = "") -> None:
    """Print a line."""
    Console().print(_text(words, style), soft_wrap=True)


def complain(words: str) -> None:
    """Print a line to standard error."""
    Console(stderr=True).print(_text(words, "red"), soft_wrap=True)


def show_notices(notices: Iterable[str]) -> None:
    """Print what a reader of the results must know."""
    for notice in notices:
        say(f"Note: {notice}", "yellow")


@contextmanager
def answer(title: str, notices: Sequence[str]) -> Iterator[None]:
    """Around a command's tables: the warning of example prices goes before them, and other notices after."""
    from ..viz.wording import examples_apart

    examples, notes = examples_apart(notices)
    say(title, "bold")
    show_notices(examples)
    yield
    show_notices(notes)


def show_saved(folder: Path) -> None:
    """Say where the results are."""
    say(f"\nResults: {folder}")
    if (report := folder / "report.html").exists():
        say(f"Report:  {report}")
    if (board := folder / "board.html").exists():
        say(f"Board:   {board}")


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)) -> None:
    """Print a table. Columns not in `left` hold figures, and are set to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column, title in enumerate(header):
        table.add_column(_text(title), justify="left" if column in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    console = Console()
    if not console.is_terminal:
        console.width = 120
    console.print(table)


@contextmanager
def progress_bar(doing: str) -> Iterator[Callable[..., None]]:
    """Show a bar while the block runs. It yields `update(done, total, doing=None)`; `total` may be None."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(doing, total=None)

        def update(done: int, total: int | None, doing: str | None = None) -> None:
            bar.update(task, completed=done, total=total, description=doing)

        yield update


def warn_of_compiling() -> None:
    """Explain the wait, if this is the first run since installing to need some solver."""
    from ..kernels.cache import when_compiling

    words = "First run: compiling the solvers. Later runs start at once."
    # A progress bar makes way for `print`, and not for another console.
    when_compiling(lambda: print(words, file=sys.stderr, flush=True))
