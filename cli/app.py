"""The program and its commands.

A command's module imports the simulator inside its function, so `--help` and mistakes are answered at once.
"""

import io
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from .. import __version__
from ..scenarios.errors import ScenarioError
from .appraise import appraise
from .batch import batch
from .compare import compare
from .contracts import contracts
from .destination import claims
from .hosting import hosting
from .incentives import incentives
from .init import init
from .inspect import inspect
from .listing import list_scenarios
from .reproduce import reproduce
from .run import run
from .serve import serve
from .terminal import complain

COMMANDS: dict[str, Callable[..., None]] = {
    "run": run,
    "compare": compare,
    "appraise": appraise,
    "hosting": hosting,
    "contracts": contracts,
    "incentives": incentives,
    "batch": batch,
    "serve": serve,
    "reproduce": reproduce,
    "list": list_scenarios,
    "init": init,
    "inspect": inspect,
}


def _with_bare_flags(params: list[Any]) -> list[Any]:
    """Typer's help shows a flag's type, as if it took a value."""
    for param in params:
        if getattr(param, "is_flag", False):
            param.metavar = ""
    return params


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class _Commands(TyperGroup):
    """Ends with a message and an exit code, not a traceback, whenever the fault is not the program's."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))

    def invoke(self, ctx: Any) -> Any:
        try:
            with claims:
                return super().invoke(ctx)
        except ScenarioError as error:
            complain(f"Error: {error}")
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            complain("Stopped.")
            raise typer.Exit(130) from None
        except MemoryError:
            complain("Error: out of memory; try fewer agents, links or days")
            raise typer.Exit(1) from None


app = typer.Typer(cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for name, command in COMMANDS.items():
    app.command(name, cls=_Command)(command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"peerwatt {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate peer-to-peer electricity markets. Start with: peerwatt run"""


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console that lacks a letter of some name must not fail
    app(prog_name="peerwatt")
